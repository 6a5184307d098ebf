"""What the stages of a run share: the mesh with its spaces, and what is dear to set up on it."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import TypeVar, cast

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc

from ..assembly import Discretisation
from ..assembly.bonds import Bonds
from ..assembly.cut import Cut, Uncut
from ..case import Case
from ..errors import SolverError
from ..magnetostatics import StrayField, periodic_stray_field, stray_field
from ..magnetostatics.periodic import Box
from ..magnetostatics.prisms import PrismStrayField
from ..meshing.build import box_cells, measure_mesh
from ..meshing.cutting import cut_open
from ..meshing.facets import Facets
from ..meshing.regions import Regions
from ..meshing.voronoi import Tessellation
from ..parallel import maxima, sums
from ..physics.medium import tessellation_of
from ..physics.nodal import squares, vectors
from ..solvers.multigrid import prolongations
from .contacts import declared_pairs, grain_bonds, interface_bonds, own_grains

LARGEST_SQUARE = 1e140  # of |u|, since |u|⁴ must be finite too

T = TypeVar("T")


class Body:
    """A case's mesh and regions, with the `discretisation` of u on them.

    `cut` leads to the mesh without its interfaces, and `bonds` join their sides. A medium has a `tessellation`.
    """

    def __init__(self, case: Case, mesh: fd.MeshGeometry, names_by_bits: bool = False) -> None:
        """With `names_by_bits`, random numbers follow the nodes' places to the last bit, as grains' always do."""
        assert case.mesh
        self._settings = case.mesh
        self.facts = measure_mesh(mesh)
        unknowns = 3 * len(case.sublattices)
        whole = Discretisation(mesh, case.degree, Regions(mesh, case.regions, case.mesh.periods), unknowns)
        self.cut = Uncut(whole)
        self.bonds: Bonds | None = None
        self.warnings: list[str] = []
        if case.interfaces:
            self._cut_open(case)
        self.discretisation = self.cut.discretisation
        self.discretisation.regions.names_by_bits = names_by_bits or bool(case.grains)
        self._grains = case.grains
        self.tessellation: Tessellation | None = None
        if case.has_layout:
            self._lay_out(case)
        self.comm = self.discretisation.comm
        self.nodes = self.discretisation.scalars.dim()
        self.cell_volume = self.facts.volume / self.facts.cells
        is_whole = self.discretisation is whole  # a grid of the box knows nothing of a cut
        self._box = box_cells(case.mesh) if is_whole and not case.mesh.periodic else ()
        self._refinements = case.mesh.refine * is_whole
        self._stray_fields: dict[tuple[float, ...], StrayField] = {}
        self._kept: dict[Callable[[Discretisation], object], object] = {}

    def kept(self, find: Callable[[Discretisation], T]) -> T:
        """What a function finds of the discretisation. It is called only once."""
        if find not in self._kept:
            self._kept[find] = find(self.discretisation)
        return cast(T, self._kept[find])

    def prolongations(self) -> list[PETSc.Mat]:
        """Multigrid's transfers, finest first. They are made when they are first asked for."""
        return self._prolongations

    @cached_property
    def _prolongations(self) -> list[PETSc.Mat]:
        return prolongations(self.discretisation, self.facts, self._box, self._refinements)

    def stray_field(self, saturations: tuple[float, ...]) -> StrayField:
        """The operator for these values of Ms in the regions. Only the last one is kept."""
        if saturations not in self._stray_fields:
            self._stray_fields.clear()
            self._stray_fields[saturations] = self._new_stray_field(saturations)
        return self._stray_fields[saturations]

    def sample_points(self) -> np.ndarray:
        """This rank's nodes and cell centres."""
        discretisation = self.discretisation
        if self.tessellation:
            return discretisation.places
        corners = discretisation.vertices[discretisation.cell_vertices[: discretisation.owned_cells]]
        return np.vstack([discretisation.positions, corners.mean(axis=1)])

    @property
    def extent(self) -> tuple[np.ndarray, np.ndarray]:
        """The two corners of the box around all places."""
        if self.tessellation:
            return np.zeros(2), np.array(self.tessellation.size)
        return np.array(self.facts.lower), np.array(self.facts.upper)

    def scattered_points(self) -> np.ndarray:
        """Some points all over that box, which are the same on any number of ranks."""
        lower, upper = self.extent
        shares = np.random.default_rng(0).random((32, len(lower)))
        return lower + shares * (upper - lower)

    def root_mean_squares(self, *arrays: np.ndarray) -> list[float]:
        """Of each array over all nodes, given this rank's values."""
        totals = sums(self.comm, [np.vdot(values, values) for values in arrays])
        return np.sqrt(totals / self.nodes).tolist()

    def largest(self, u: fd.Function) -> float:
        """The largest |u| at a node, which must be finite."""
        size, _ = self.largest_with(u, 0.0)
        return size

    def largest_with(self, u: fd.Function, other: float) -> tuple[float, float]:
        """The same, and in the same reduction the largest of another number."""
        with np.errstate(over="ignore", invalid="ignore"):
            square = float(squares(vectors(u)).max(initial=0.0))
        if not square < LARGEST_SQUARE:
            square = math.inf
        square, other = maxima(self.comm, [square, other])
        if square == math.inf:
            raise SolverError("the solution is not finite (DIVERGED_NANORINF)")
        return math.sqrt(square), float(other)

    def _cut_open(self, case: Case) -> None:
        whole = self.cut.whole
        facets = Facets(whole.regions)
        is_magnetic = np.array([region.magnetic for region in case.regions])
        if mesh := cut_open(facets, declared_pairs(case), is_magnetic):
            self.cut = Cut(whole, mesh)
        bonds, self.warnings = interface_bonds(case, self.cut, facets)
        self.bonds = Bonds(self.cut.discretisation.with_unknowns(3), bonds)

    def _lay_out(self, case: Case) -> None:
        assert case.grains
        self.tessellation = tessellation_of(case.grains)
        self.discretisation.regions.tessellation = self.tessellation
        if case.grains.exchange:
            bonds = grain_bonds(case, self.tessellation, self.discretisation)
            self.bonds = Bonds(self.discretisation.with_unknowns(3), bonds)

    def _new_stray_field(self, saturations: tuple[float, ...]) -> StrayField:
        discretisation = self.discretisation.with_unknowns(3)
        if self.tessellation:
            assert self._grains and self._grains.thickness
            prisms = self.tessellation, self._grains.thickness, self._grains.packing or 1.0
            return PrismStrayField(*prisms, saturations[0], own_grains(discretisation), self.comm)
        saturation = discretisation.regions.function(saturations)
        mesh = self._settings
        if mesh.periodic or self.facts.dimension == 1:
            box = Box(self.facts.lower, self.facts.upper, box_cells(mesh), mesh.periods)
            is_cut = self.discretisation is not self.cut.whole
            return periodic_stray_field(discretisation, saturation, box, mesh.thickness, is_cut)
        return stray_field(discretisation, saturation, mesh.thickness, self._box)
