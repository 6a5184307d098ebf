"""A body's coefficients for the transport of charge and spin, on its whole mesh."""

from collections.abc import Iterator
from itertools import compress

import firedrake as fd
import numpy as np
from ufl.core.expr import Expr

from ..assembly import Discretisation
from ..case import Case
from ..case.messages import refusal
from ..case.transport_rules import spin_mistakes
from ..meshing.facets import Facets, facet_corners
from ..parallel import maxima
from ..physics.transport import Conductor
from .findings import rounded_down
from .tunnelling import TunnelBarrier


class Conductors:
    """`symbols` are for the forms. `conductivity` and `spin_conductivity` have σ for each region, in S/m.

    `precession` and `dephasing` are the rates at which each site's magnet takes up spin, in S/m³.
    """

    def __init__(self, case: Case, whole: Discretisation) -> None:
        present = compress(case.regions, whole.regions.cells) if case.spin_transport else ()
        if mistakes := [mistake for region in present for mistake in spin_mistakes(region)]:
            raise refusal("the case", mistakes)
        self._case = case
        self._regions = regions = whole.regions
        self._sites = sites = regions.sites(1)
        self._facets = Facets(regions)
        self._is_magnetic = is_magnetic = np.array([region.magnetic for region in case.regions])
        conducts = np.array([region.conducting for region in case.regions])
        barriers = [n for n, region in enumerate(case.regions) if region.tmr is not None]
        self._barriers = [TunnelBarrier(case, n, whole, self._facets) for n in barriers]

        self.conductivity = conducts * self._inverses("resistivity")
        self.spin_conductivity = self.conductivity * bool(case.spin_transport)
        self.spin_conductivity[barriers] = 0.0
        of_faces = 2 * self._mixing_conductances()[sites.region] * self._faces_over_volumes()[:, None]
        self.dephasing = (is_magnetic * self._rates("spin_dephasing_length"))[sites.region] + of_faces[:, 0]
        self.precession = (is_magnetic * self._rates("spin_precession_length"))[sites.region] + of_faces[:, 1]

        sigma = regions.function(self.conductivity)
        self._tunnelling = fd.Function(sigma.function_space()).assign(1.0)
        self.symbols = Conductor(
            u=sites.function(3),
            sigma=sigma * self._tunnelling if barriers else sigma,
            amr=self._by_region(is_magnetic * self._values("amr")),
            anomalous_hall_angle=self._by_region(is_magnetic * self._values("anomalous_hall_angle")),
            spin_sigma=self._by_region(self.spin_conductivity),
            polarisation=self._by_region(is_magnetic * self._values("polarisation")),
            spin_hall_angle=self._by_region(self._values("spin_hall_angle")),
            flipping=self._by_region(self._rates("spin_diffusion_length")),
            precession=self._by_site(self.precession),
            dephasing=self._by_site(self.dephasing),
        )

    def follow(self, u: np.ndarray) -> None:
        """Give the symbols their values for a u at the sites. Collective."""
        self._sites.fill(self.symbols.u, u)
        places = self._tunnelling.cell_node_map().values[:, 0]
        for barrier in self._barriers:
            is_own = barrier.cells < len(places)
            self._tunnelling.dat.data[places[barrier.cells[is_own]]] = barrier.conductivities(u)[is_own]

    def warnings(self) -> Iterator[str]:
        """Collective."""
        if self._case.spin_transport:
            yield from self._idle_magnets_and_borrowed_values()
            yield from self._thick_cells()

    def _idle_magnets_and_borrowed_values(self) -> Iterator[str]:
        for n, region in enumerate(self._case.regions):
            if region.magnetic and not (region.conducting or region.frozen or self._mixing_conductances()[n].any()):
                yield f"regions.{region.name}: feels no torque, since it neither conducts nor has a mixing_conductance"
            if region.magnetic or not self.spin_conductivity[n] or not self._regions.cells[0]:
                continue
            own = region.medium.model_fields_set
            for name in ("spin_diffusion_length", *["resistivity"] * ("preset" not in own)):
                if name not in own:
                    yield f"regions.{region.name}.{name}: is not given, so this metal has the magnet's"

    def _thick_cells(self) -> Iterator[str]:
        """Where a magnet meets a metal."""
        case, regions = self._case, self._regions
        beyond_is_a_magnet = np.append(self._is_magnetic, False)[self._facets.beyond]
        meets = np.where(self._is_magnetic[regions.number, None], self._beyond_is_a_metal(), beyond_is_a_magnet)
        cell, opposite = np.nonzero(meets[: regions.mesh.cell_set.size])
        areas = np.linalg.norm(self._facets.outward[cell, opposite], axis=1)
        thickest = np.zeros(regions.count)
        np.maximum.at(thickest, regions.number[cell], self._facets.outward.shape[2] * regions.cell_sizes[cell] / areas)
        for n, (region, thickness) in enumerate(zip(case.regions, maxima(regions.comm, thickest), strict=True)):
            names = ["spin_diffusion_length", *["spin_precession_length", "spin_dephasing_length"] * region.magnetic]
            length, name = min((getattr(region.medium, name) or np.inf, name) for name in names)
            if self.spin_conductivity[n] and thickness > 0.501 * length:
                yield (
                    f"the mesh is too coarse for {region.key(name)} = {length:.3g} m: where a magnet meets a metal, "
                    f"cells are up to {thickness:.3g} m thick. Take {rounded_down(length / 2):g} m or less there, "
                    "and see that the regions' border lies on a plane of the mesh, or it is jagged"
                )

    def _values(self, name: str) -> np.ndarray:
        return np.array([getattr(region.medium, name) or 0.0 for region in self._case.regions])

    def _inverses(self, name: str) -> np.ndarray:
        values = self._values(name)
        return np.divide(1.0, values, out=np.zeros(len(values)), where=values > 0)

    def _rates(self, length: str) -> np.ndarray:
        return self.spin_conductivity * self._inverses(length) ** 2

    def _mixing_conductances(self) -> np.ndarray:
        """G_r and G_i of each region."""
        both = [(*(region.medium.mixing_conductance or ()), 0.0, 0.0)[:2] for region in self._case.regions]
        return self._is_magnetic[:, None] * np.array(both)

    def _beyond_is_a_metal(self) -> np.ndarray:
        """For each facet of each local cell, whether spins flow beyond it, and no magnet lies there."""
        return np.append((self.spin_conductivity > 0) & ~self._is_magnetic, False)[self._facets.beyond]

    def _faces_over_volumes(self) -> np.ndarray:
        """At each site, in 1/m, for the faces towards a metal."""
        cell, opposite = np.nonzero(self._beyond_is_a_metal())
        dimension = self._facets.outward.shape[2]
        shares = np.linalg.norm(self._facets.outward[cell, opposite], axis=1) / dimension
        on_faces = self._sites.of_cell[cell[:, None], facet_corners(dimension)[opposite]]
        return np.bincount(on_faces.ravel(), shares.repeat(dimension), len(self._sites)) / self._sites.volumes

    def _by_region(self, values: np.ndarray) -> Expr | int:
        return self._regions.function(values) if values.any() else 0

    def _by_site(self, values: np.ndarray) -> Expr | int:
        if not maxima(self._regions.comm, values.any()):
            return 0
        function = self._sites.function()
        self._sites.fill(function, values)
        return function
