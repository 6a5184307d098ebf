"""The stray field at points outside the magnets, summed directly from its sources. Each pair costs some 10 ns."""

from importlib.resources import files

import numpy as np
from mpi4py import MPI

from ..assembly.library import Library
from .integrals import is_segment
from .sources import Sources

# The means of an element's basis functions, by the degree of u.
ON_TRIANGLES = {1: [1.0, 0.0, 0.0], 2: [1 / 3, 1 / 3, 1 / 3]}
ON_SEGMENTS = {1: [1 / 2, 1 / 2, 0.0], 2: [1 / 6, 1 / 6, 2 / 3]}


def beside_a_body(
    currents: Sources, potential: np.ndarray, degree: int, points: np.ndarray, comm: MPI.Comm
) -> np.ndarray:
    """H in A/m, by Biot and Savart's law for the surface current -n × grad g of body.py. Collective."""
    slopes = _slopes(currents, potential, degree, points, 0.0, comm)
    return np.column_stack([slopes[:, j, i] - slopes[:, i, j] for i, j in ((1, 2), (2, 0), (0, 1))])


def beside_a_film(
    charges: Sources, u: np.ndarray, degree: int, points: np.ndarray, thickness: float, comm: MPI.Comm
) -> np.ndarray:
    """H in A/m, as its mean through the thickness:  grad(G * div M) in the plane, and -div(G * grad M_z) across it."""
    points_in_space = np.pad(points, ((0, 0), (0, 1)))
    slopes = _slopes(charges, u.ravel(), degree, points_in_space, thickness, comm)
    in_plane = -slopes[:, 0, :2]
    across = slopes[:, 1, 0] + slopes[:, 2, 1]
    return np.column_stack([in_plane, across])


def _slopes(
    sources: Sources, inputs: np.ndarray, degree: int, points: np.ndarray, thickness: float, comm: MPI.Comm
) -> np.ndarray:
    """-grad G * density, as [point, density, axis]. Each element's densities are taken as constant."""
    means = np.where(is_segment(sources.elements)[:, None], ON_SEGMENTS[degree], ON_TRIANGLES[degree])
    entries = means[sources.element, sources.basis_function] * sources.value * inputs[sources.input]
    own = np.zeros((len(sources.elements), 3))
    np.add.at(own, (sources.element, sources.density), entries)
    has_any = own.any(axis=1)
    share = (sources.elements[has_any], own[has_any])
    points = np.ascontiguousarray(points)
    slopes = np.zeros((len(points), 3, 3))
    library = Library(files(__package__).joinpath("outside.c").read_text(), comm)
    for rank in range(comm.size):  # one share at a time, so that no rank holds the whole surface
        elements, densities = comm.bcast(share, root=rank)
        library("slopes", len(points), points, len(elements), elements, densities, thickness, slopes)
    return slopes
