"""The Oersted field of a current density that is constant on each cell:  H = curl (G * J) = G * curl J.

That curl lies on the faces at which J jumps. Between contacts, these are only the conductors' surfaces. In a film, G is
that of film.py, and H the mean through the thickness.
"""

import math
from importlib.resources import files

import numpy as np
from FIAT.quadrature_schemes import create_quadrature
from FIAT.reference_element import ufc_simplex
from numpy.polynomial.chebyshev import chebpts1, chebvander

from ..assembly.library import Library
from ..meshing.facets import NONE, Facets, facet_corners
from ..parallel import maxima
from .tree import Tree

NO_JUMP = 1e-9  # of the largest J
FAR = 2.5  # times a cluster's radius
TOLERANCE = 1e-6  # of the interpolation of G over a cluster
FACE_OVER_POINT = 30  # their costs
ANY_DIRECTION = np.array([1.0, math.e, math.pi])


class OerstedField:
    """Sums over a tree of the faces, in which a far cluster acts through a grid of Chebyshev points."""

    def __init__(self, facets: Facets, densities: np.ndarray, thickness: float | None) -> None:
        """`densities` has J in A/m² for each local cell. A mesh in 2D has a thickness. Collective."""
        comm = facets.regions.comm
        self._thickness = float(thickness or 0)
        self._library = Library(files(__package__).joinpath("oersted.c").read_text(), comm)
        corners, currents = (np.concatenate(comm.allgather(own)) for own in _jumps(facets, densities))
        self._tree = tree = Tree(corners, np.full(len(corners), 3), closeness=math.inf) if len(corners) else None
        self._corners = corners[tree.order] if tree else corners
        self._currents = currents[tree.order] if tree else currents
        rule = create_quadrature(ufc_simplex(1 if thickness else 2), 6)
        points = rule.get_points()
        self._barycentric = np.column_stack([1 - points.sum(axis=1), points, 0 * points])[:, :3]
        self._weights = rule.get_weights() / rule.get_weights().sum()

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """H in A/m, at any points."""
        points = np.pad(points, ((0, 0), (0, 3 - points.shape[1])))
        field = np.zeros(points.shape)
        tree = self._tree
        waiting = [(0, np.arange(len(points)))]
        while tree and waiting:
            cluster, chosen = waiting.pop()
            faces = slice(tree.first[cluster], tree.last[cluster])
            is_far = np.linalg.norm(points[chosen] - tree.centre[cluster], axis=1) > FAR * tree.radius[cluster]
            if is_far.any():
                field[chosen[is_far]] += self._from_afar(faces, tree.radius[cluster], points[chosen[is_far]])
            near = chosen[~is_far]
            if tree.is_leaf[cluster]:
                field[near] += self._exactly(faces, points[near])
            elif near.size:
                waiting += [(child, near) for child in tree.children[cluster]]
        return field

    def _exactly(self, faces: slice, points: np.ndarray) -> np.ndarray:
        field = np.zeros(points.shape)
        sources = len(self._corners[faces]), self._corners[faces], self._currents[faces]
        self._library("add_faces", len(points), points, *sources, self._thickness, field)
        return field

    def _from_afar(self, faces: slice, radius: float, points: np.ndarray) -> np.ndarray:
        corners = self._corners[faces]
        lower, upper = corners.min(axis=(0, 1)), corners.max(axis=(0, 1))
        middle, half = (upper + lower) / 2, np.maximum((upper - lower) / 2, TOLERANCE**2 * radius)
        counts = np.ceil(np.log(TOLERANCE) / np.log(half / (2 * FAR * radius))).astype(int)
        if counts.prod() > FACE_OVER_POINT * len(corners):
            return self._exactly(faces, points)

        samples = (self._barycentric @ corners).reshape(-1, 3)
        currents = (self._weights[:, None] * self._currents[faces, None]).reshape(-1, 3)
        x, y, z = map(_cardinals, counts, ((samples - middle) / half).T)
        in_plane = (x[:, :, None] * y[:, None]).reshape(len(samples), -1)
        on_grid = np.array([(in_plane.T @ (z * part[:, None])).ravel() for part in currents.T])
        lines = [centre + width * chebpts1(count) for centre, width, count in zip(middle, half, counts, strict=True)]
        grid = np.array(np.meshgrid(*lines, indexing="ij")).reshape(3, -1)
        field = np.zeros(points.shape)
        self._library("add_points", len(points), points, grid.shape[1], grid, on_grid, self._thickness, field)
        return field


def _cardinals(count: int, x: np.ndarray) -> np.ndarray:
    """Lagrange's polynomials of so many Chebyshev points, as [x, polynomial]."""
    return chebvander(x, count - 1) @ np.linalg.inv(chebvander(chebpts1(count), count - 1))


def _jumps(facets: Facets, densities: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The corners in space of this rank's faces at which J jumps, and the integral of curl J over each."""
    regions = facets.regions
    owned = slice(regions.mesh.cell_set.size)
    dimension = facets.outward.shape[2]
    outward = np.pad(facets.outward[owned], ((0, 0), (0, 0), (0, 3 - dimension)))
    beyond = np.vstack([densities, np.zeros(3)])[facets.neighbour[owned]]
    currents = np.cross(densities[owned, None] - beyond, outward)
    least = NO_JUMP * maxima(regions.comm, abs(densities).max(initial=0.0)) * np.linalg.norm(outward, axis=2)
    counts_here = (facets.neighbour[owned] == NONE) | (outward @ ANY_DIRECTION > 0)  # of its two sides, one does
    cell, opposite = np.nonzero(counts_here & (np.linalg.norm(currents, axis=2) > least))
    corners = regions.corners()[cell[:, None], facet_corners(dimension)[opposite][:, [0, 1, -1]]]
    return np.pad(corners, ((0, 0), (0, 0), (0, 3 - dimension))), currents[cell, opposite]
