"""The conductivity of a tunnel barrier, which follows the two magnets that touch it."""

import firedrake as fd
import numpy as np
import scipy.sparse

from ..assembly import Discretisation
from ..assembly.pieces import pieces
from ..case import Case
from ..errors import InputError
from ..meshing.facets import Facets, facet_corners
from ..meshing.nearest import nearest_on_simplices, point_tree

CANDIDATES = 16  # the faces with the nearest centres, among which the nearest point is sought


class TunnelBarrier:
    """σ = (1 + p u₁·u₂)/(ρ (1 + p)),  with p = tmr/(2 + tmr), and u at each magnet's nearest point.

    `cells` are its local cells. Every rank keeps the faces on which the magnets touch it.
    """

    def __init__(self, case: Case, region: int, whole: Discretisation, facets: Facets) -> None:
        self._comm = comm = whole.comm
        regions = whole.regions
        tmr = case.regions[region].tmr
        assert tmr is not None
        self._p = tmr / (2 + tmr)
        self.cells = np.flatnonzero(regions.number == region)

        is_magnetic = np.array([each.magnetic for each in case.regions])[regions.number]
        owned = slice(whole.owned_cells)
        cell, opposite = np.nonzero(is_magnetic[owned, None] & (facets.beyond[owned] == region))
        corner = facet_corners(facets.outward.shape[2])[opposite]
        self._sites = regions.sites(1).of_cell[cell[:, None], corner].ravel()
        labels = fd.Function(whole.scalars)
        labels.dat.data_wo[:] = pieces(whole, is_magnetic[whole.cells])
        magnet = np.concatenate(comm.allgather(labels.dat.data_ro_with_halos[whole.cell_nodes[cell, 0]]))
        faces = np.concatenate(comm.allgather(regions.corners()[cell[:, None], corner]))
        magnets = np.unique(magnet)
        if len(magnets) != 2:
            raise InputError(
                f"regions.{case.regions[region].name}.tmr: a barrier must part two magnets, but it touches "
                f"{len(magnets)}. Magnets that touch each other count as one, and each junction needs a region"
            )
        centres = regions.corners()[self.cells].mean(axis=1)
        self._sides = [_to_nearest(centres, faces, np.flatnonzero(magnet == label)) for label in magnets]

    def conductivities(self, u: np.ndarray) -> np.ndarray:
        """In `cells`, over that of parallel magnets. u is at the sites of the whole mesh. Collective."""
        on_faces = np.concatenate(self._comm.allgather(u[self._sites]))
        first, second = (side @ on_faces for side in self._sides)
        return (1 + self._p * (first * second).sum(axis=1)) / (1 + self._p)


def _to_nearest(points: np.ndarray, faces: np.ndarray, chosen: np.ndarray) -> scipy.sparse.csr_array:
    """The interpolation from the corners of all faces, to each point's nearest place on the chosen ones."""
    count = min(CANDIDATES, len(chosen))
    corners = faces.shape[1]
    _, nearby = point_tree(faces[chosen].mean(axis=1)).query(points, range(1, count + 1))
    candidates = chosen[nearby.ravel()]
    repeated = points.repeat(count, axis=0)
    weights = nearest_on_simplices(repeated, faces[candidates])
    distances = np.linalg.norm(np.einsum("nc,nci->ni", weights, faces[candidates]) - repeated, axis=1)
    best = count * np.arange(len(points)) + distances.reshape(-1, count).argmin(axis=1)
    places = np.arange(len(points)).repeat(corners), (corners * candidates[best, None] + np.arange(corners)).ravel()
    return scipy.sparse.csr_array((weights[best].ravel(), places), shape=(len(points), corners * len(faces)))
