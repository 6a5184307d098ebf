"""The columns of the table, and the fields of a snapshot."""

import math

import firedrake as fd
import numpy as np
from ufl import Form, dot, grad, inner

from ..analyses import Analysis, analysis_for
from ..assembly import IntegralAssembler
from ..case.messages import suggestion
from ..errors import InputError, SolverError
from ..model import History, Model
from ..model.means import MEAN_OF_U, Columns
from ..physics.nodal import vectors
from ..physics.precession import equilibrium_length
from ..solvers.methods import Work
from .probes import Probes
from .read_out import ReadOut
from .temperatures import temperature_columns, temperature_fields
from .track import TrackReader

MAY_BE_NAN = ("wall_", "skyrmion_x_", "skyrmion_y_", "track_snr")


class Diagnostics:
    """Of the present state of an analysis. All integrals are taken in one pass over the cells."""

    def __init__(self, analysis: Analysis) -> None:
        self._analysis = analysis
        self._model = model = analysis.model
        self._state = analysis.history.present
        u = self._state.u
        self._means = model.configuration.means(model.body, model.equation, model.dx, u)
        self._energies = {f"energy_{name}": form for name, form in model.energy_forms(u).items()}
        self._norms = self._means.squares()
        self._errors = _squared_errors(model, u)
        forms = self._energies | self._norms | self._means.forms() | self._errors
        self._integrate = IntegralAssembler(model.discretisation, forms)
        self._probes = Probes(model, u) if model.case.probes else None
        self._read_out = ReadOut(model)
        self._track = TrackReader(model) if model.case.track else None
        case = model.case
        self._has_length_column = case.corrects_noise or any(
            case.material and r.medium.is_measured for r in case.regions
        )

    def measure(self) -> tuple[Columns, Columns]:
        """The columns that every run has, and those that only some have."""
        model = self._model
        state = self._state
        if model.conduction:
            model.conduction.follow(state.u)
        self._analysis.return_to_present()
        integrals = self._integrate()
        means = self._means.columns(integrals)

        energies = {name: integrals[name] for name in self._energies}
        if model.stray:
            energies["energy_demagnetising"] = model.stray.energy(state.u)
        if model.coupling:
            energies["energy_interface"] = model.coupling.energy(state.u)
        elif model.body.tessellation:  # so that a scan over the exchange may start from zero
            energies["energy_interface"] = 0.0
        usual = {"energy": math.fsum(energies.values()), **energies}
        usual |= {name: math.sqrt(abs(integrals[name])) for name in self._norms}
        usual["norm_max"] = model.body.largest(state.u)
        usual |= {name: means.pop(name) for name in MEAN_OF_U}

        extra = {name: math.sqrt(abs(integrals[name])) for name in self._errors}
        extra |= temperature_columns(model, state)
        if material := model.case.material:
            extra["energy_si"] = material.energy_scale * usual["energy"] * model.structure.depth_of_energy
        extra |= means
        extra |= self._analysis_columns(usual, extra)
        if model.equation.circuit:
            extra |= model.equation.circuit.columns(state.t)
        if self._probes:
            extra |= self._probes.measure(state)
        if self._track:
            extra |= self._track.measure(state.u)
        return usual, extra

    def conclude(self) -> None:
        """Say what is left to say, once the run is over."""
        if self._track:
            self._track.conclude(self._state.u)

    def last_columns(self, row: Columns) -> Columns:
        """Those that stand after all others, so that a script may still find the others by their place."""
        model = self._model
        case = model.case
        columns = {}
        if case.material and (depth := case.true_depth(model.facts.dimension)):
            columns["energy_joules"] = case.material.energy_scale * row["energy"] * depth
        if self._has_length_column:
            coefficients = model.coefficients.first
            presence = coefficients.at_sites(lambda c: c.presence)
            lengths = presence * coefficients.at_sites(equilibrium_length)
            total, volume = coefficients.sites.integrals(np.column_stack([lengths, presence])).sum(axis=0)
            columns["equilibrium_length"] = float(total / volume)
        return columns | self._read_out.columns(self._state)

    def _analysis_columns(self, usual: Columns, extra: Columns) -> Columns:
        columns = self._analysis.columns(usual)
        for name, value in columns.items():
            if name in usual or name in extra or name in ("step", "t", "stage", *Work._fields):
                raise RuntimeError(f"{type(self._analysis).__name__}: the column {name} is taken; choose another name")
            if math.isnan(value) and not self.may_be_nan(name):
                raise SolverError(f"{type(self._analysis).__name__} gives nan for {name}, which is not in `may_be_nan`")
        return columns

    def may_be_nan(self, column: str) -> bool:
        """As a wall's position is where there is no wall."""
        return column in self._analysis.may_be_nan or column.startswith(MAY_BE_NAN)

    def fields(self) -> dict[str, np.ndarray]:
        """At the sites, so that each may differ on the two sides of an interface."""
        model = self._model
        u = self._state.u
        fields = model.at_sites("u", vectors(u))
        fields |= temperature_fields(model, self._state)
        if model.stray and model.case.output.demagnetising_field:
            fields["demagnetising_field"] = model.stray.at_sites(u, model.to_function(model.stray.kept_load(u)))
        return fields | self._read_out.fields(self._state)


def _squared_errors(model: Model, u: fd.Function) -> dict[str, Form]:
    """In L² and in the seminorm of H¹, against a manufactured solution."""
    eq = model.equation
    if eq.exact is None:
        return {}
    error = u - eq.exact
    slope = grad(u) - eq.gradient(eq.exact)
    dx = fd.dx(degree=2 * model.discretisation.degree + 4)
    return {"error_l2": eq.presence * dot(error, error) * dx, "error_h1": eq.presence * inner(slope, slope) * dx}


def require_column(model: Model, diagnostics: Diagnostics | None = None) -> None:
    """Refuses a `time.until` that names no column. Without `diagnostics`, the stage is set up on trial."""
    ending = model.case.time.ending
    if not ending:
        return
    if diagnostics is None:
        history = History.starting_from(model.new_state({}))
        diagnostics = Diagnostics(analysis_for(model.case)(model, history))
    usual, extra = diagnostics.measure()
    columns = ["step", "t", *usual, *Work._fields, *extra, *diagnostics.last_columns(usual)]
    if ending.column not in columns:
        raise InputError(f"time.until: the table has no column {ending.column}; {suggestion(ending.column, columns)}")
