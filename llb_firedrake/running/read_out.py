"""What the table, the snapshots and `llb check` say of a current: its resistance, its potential, spins and field."""

from functools import cached_property

import numpy as np

from ..case.units import MU0
from ..model import Model, State
from ..model.findings import Findings, Lines
from ..model.means import Columns
from ..parallel import sums
from .probes import interpolation, probe_points

AT_POINTS = ("potential", "sx", "sy", "sz")


class ReadOut:
    """Of a model that is at the state which is asked about. All calls are collective."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._points = probe_points(model) if model.conduction or model.oersted else {}
        self._interpolation = interpolation(model, self._points) if self._points else None

    def columns(self, state: State) -> Columns:
        """In Ω, V and A/m."""
        model = self._model
        columns: Columns = {}
        if model.conduction:
            columns["resistance"] = 1 / model.conduction.reading(state.u).conductance
        if model.conduction and self._interpolation is not None:
            solution = model.body.cut.from_vertices(model.conduction.reading(state.u).solution)
            for_a_volt = dict(zip(self._points, sums(model.comm, self._interpolation @ solution), strict=True))
            voltage = self._voltage(state)
            for name, values in for_a_volt.items():
                named = zip(AT_POINTS, (voltage * values).tolist(), strict=False)
                columns |= {f"{quantity}_at_{name}": value for quantity, value in named}
            points = [for_a_volt[name][0] for name in self._terminals]
            if len(points) > 1:
                columns["probe_resistance"] = float(points[0] - points[1]) * columns["resistance"]
        if model.oersted and self._points:
            rows = (self._oersted_patterns @ model.oersted.amplitudes(state.t)).tolist()
            for name, row in zip(self._points, rows, strict=True):
                columns |= {f"oersted_{axis}_at_{name}": value for axis, value in zip("xyz", row, strict=True)}
        return columns

    def fields(self, state: State) -> dict[str, np.ndarray]:
        """At the sites of u, where J is the mean of the cells around."""
        model = self._model
        conduction = model.conduction
        if not (conduction and model.case.output.transport):
            return {}
        reading, voltage = conduction.reading(state.u), self._voltage(state)
        potentials = voltage * model.body.cut.from_vertices(reading.solution)
        sites = model.body.cut.whole.regions.sites(model.discretisation.degree)
        in_cells = voltage * conduction.cell_densities(reading)
        means = np.column_stack([sites.from_cells(part[:, None]) / sites.from_cells(1.0) for part in in_cells.T])
        fields = {"potential": potentials[:, 0], "current_density": means[model.body.cut.whole_sites]}
        return fields | ({"spin_accumulation": potentials[:, 1:]} if model.case.spin_transport else {})

    @cached_property
    def _terminals(self) -> list[str]:
        """The point probes that lie in a conductor or on one."""
        model = self._model
        assert self._interpolation is not None
        sites = model.body.cut.whole.regions.sites(1)
        conducts = np.array([region.conducting for region in model.case.regions])[sites.region]
        is_conductor = np.bincount(sites.node, conducts, sites.scalars.node_set.total_size) > 0
        shares = sums(model.comm, self._interpolation @ model.body.cut.from_vertices(1.0 * is_conductor))
        probes = model.case.probes
        return [name for name, share in zip(self._points, shares, strict=True) if name in probes and share > 1 - 1e-6]

    @cached_property
    def _oersted_patterns(self) -> np.ndarray:
        assert self._model.oersted
        return self._model.oersted.at(np.array(list(self._points.values())))

    def _voltage(self, state: State) -> float:
        conduction = self._model.conduction
        assert conduction
        circuit = conduction.circuit
        return circuit.drive(state.t) * circuit.flow_at(conduction.reading(state.u).conductance).voltage


def assess_current(model: Model, found: Findings) -> None:
    """Add what can be said before a run."""
    case = model.case
    if model.conduction:
        found.warnings += model.conduction.warnings()
    if model.oersted:
        found.notices.append(
            "field.oersted is that of the current within the mesh. Leads that the mesh lacks make no field, so a "
            "short pillar gets far too little"
        )
        for title in ("slonczewski", "spin_orbit"):
            if getattr(getattr(case, title), "density", None):
                found.warnings.append(f"{title}.density makes no Oersted field; only the current of [current] does")


def current_lines(model: Model) -> Lines:
    """For `llb check`."""
    lines = {}
    if conduction := model.conduction:
        lines["resistance"] = f"{1 / conduction.circuit.conductance:.6g} ohm"
        if conduction.method:
            lines["resistance"] += " by the resistivities alone; the run's follows u"
            lines["spin transport" if model.case.spin_transport else "magnetoresistance"] = conduction.method
    regions = model.discretisation.regions
    for region, cells in zip(model.case.regions, regions.cells, strict=True) if model.case.spin_transport else ():
        if cells and region.conducting and region.tmr is None:
            medium = region.medium
            values = f"resistivity {medium.resistivity:g} ohm m, l_sf {medium.spin_diffusion_length:g} m"
            lines[f"spins in {region.name or 'the rest'}"] = f"{values}, Hall angle {medium.spin_hall_angle or 0:g}"
    if model.oersted:
        peak = model.drives.peak_oersted_field
        lines["Oersted field"] = f"up to {peak:.4g} A/m ({1e3 * MU0 * peak:.3g} mT) in the magnets"
    return lines
