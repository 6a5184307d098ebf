"""The choice of a method for a mesh, and the memory that it will take."""

import math
from typing import Protocol

import firedrake as fd
import numpy as np

from ..assembly import Discretisation
from ..errors import InputError
from ..parallel import anywhere, maxima
from .body import BodyStrayField
from .box_film import BoxFilmStrayField, is_box
from .film import FilmStrayField
from .neumann import choose_solver
from .periodic import Box, PeriodicStrayField

MOST_RANKS_FOR_FFT = 4  # one rank does the transforms, and more than these outrun it with the general method

# Bytes.
PER_SURFACE_NODE = 15.5e3
PER_FILM_NODE = 8.5e3
PER_FFT_NODE = 3.2e3
PER_NODE_AND_RANK = 40  # each rank knows the tree of clusters of the whole surface, or film
PER_VOLUME_NODE = 2e3
PER_FACTORED_NODE = 2e3


class StrayField(Protocol):
    """The linear operator from u to the field H_d of M = Ms u, with  curl H_d = 0  and  div(H_d + M) = 0."""

    method: str  # for the summary

    def load(self, u: fd.Function) -> np.ndarray:
        """Collective. For each owned node i, the integral of Ms H_d φ_i, in 2D per unit thickness.

        The map is linear and symmetric, and the energy is −μ₀/2 times the sum of u_i·load_i."""

    def outside(self, u: fd.Function, points: np.ndarray) -> np.ndarray:
        """Collective. H_d in A/m at this rank's points, which lie in no magnet and on none."""


def stray_field(
    discretisation: Discretisation, saturation: fd.Function, thickness: float | None = None, box: tuple[int, ...] = ()
) -> StrayField:
    """The operator that suits the mesh. Collective.

    `saturation` is Ms in A/m, in DG0, and zero where the mesh is not magnetic.
    A 2D mesh is a film of the given thickness. `box` has the cell counts of a mesh from meshing/box.py.
    """
    comm = discretisation.comm
    dimension = discretisation.vertices.shape[1]
    if dimension == 1:
        raise InputError("the whole stray field needs a mesh in 2D or 3D; in 1D, give the factors [Nx, Ny, Nz]")
    in_cells = _in_cells(discretisation, saturation)
    is_valid = np.isfinite(in_cells) & (in_cells >= 0)
    if anywhere(comm, not is_valid.all()):
        raise InputError("the stray field needs a saturation magnetisation that is finite and not negative")
    lowest = -maxima(comm, -in_cells.min(initial=np.inf))
    highest = maxima(comm, in_cells.max(initial=0.0))
    if highest == 0:
        raise InputError("the stray field needs a magnet, but the saturation magnetisation is zero in every cell")
    if dimension == 3:
        return BodyStrayField(discretisation, saturation, in_cells)
    if thickness is None or not 0 < thickness < math.inf:
        raise InputError("the stray field of a mesh in 2D is that of a film, and needs a positive mesh.thickness")
    is_uniform = lowest == highest
    if is_uniform and _suits_transforms(box, discretisation.degree, comm.size) and is_box(discretisation, box):
        return BoxFilmStrayField(discretisation, highest, thickness, box)
    return FilmStrayField(discretisation, saturation, in_cells, thickness)


def periodic_stray_field(
    discretisation: Discretisation, saturation: fd.Function, box: Box, thickness: float | None, is_cut: bool
) -> PeriodicStrayField:
    """The same for a periodic box, or for waves in a stack of layers. `is_cut` says whether u may jump."""
    in_cells = _in_cells(discretisation, saturation)
    return PeriodicStrayField(discretisation, saturation, in_cells, box, thickness, is_cut)


def _in_cells(discretisation: Discretisation, function: fd.Function) -> np.ndarray:
    return function.dat.data_ro_with_halos[discretisation.nodes_in(function.function_space())[:, 0]]


def _suits_transforms(box: tuple[int, ...], degree: int, ranks: int) -> bool:
    return len(box) == 2 and min(box) > 1 and degree == 1 and ranks <= MOST_RANKS_FOR_FFT


def memory_estimate(
    dimension: int, cells: int, degree: int, surface_nodes: int | None = None, ranks: int = 1, box: tuple[int, ...] = ()
) -> float:
    """Peak bytes, summed over the ranks; fitted to benchmarks/stray_field.py.

    With neither `surface_nodes` nor `box`, a mesh in 3D is taken for a cube, and a flat one will need more.
    A film on a box is taken to have one Ms.
    """
    nodes = _nodes(dimension, cells, degree, box)
    if dimension < 3:
        if _suits_transforms(box, degree, ranks):
            return nodes * PER_FFT_NODE
        return nodes * (PER_FILM_NODE + ranks * PER_NODE_AND_RANK)
    surface = surface_nodes or _surface_nodes(nodes, degree, box)
    nodes = max(nodes, surface)
    factors = {"Cholesky": ranks * PER_FACTORED_NODE, "MUMPS": 2 * PER_FACTORED_NODE, "multigrid": 0}
    solver = choose_solver(nodes, surface, ranks)
    per_node = degree * (PER_VOLUME_NODE + factors[solver])
    per_surface_node = PER_SURFACE_NODE + ranks * PER_NODE_AND_RANK
    return nodes * per_node + surface * per_surface_node


def _nodes(dimension: int, cells: int, degree: int, box: tuple[int, ...]) -> float:
    if box:
        return math.prod(degree * n + 1 for n in box)
    return cells * degree**dimension / math.factorial(dimension)


def _surface_nodes(nodes: float, degree: int, box: tuple[int, ...]) -> float:
    """Of the box, or else of a cube."""
    if box:
        inner_nodes = math.prod(degree * n - 1 for n in box)
        return nodes - inner_nodes
    return min(6 * nodes ** (2 / 3), nodes)
