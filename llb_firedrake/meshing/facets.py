"""Which cell lies across each facet of a mesh."""

from functools import cached_property

import firedrake as fd
import numpy as np

from .regions import Regions

NONE = -1  # the cell, or the region, beyond the mesh's boundary


def facet_corners(dimension: int) -> np.ndarray:
    """Row i lists a cell's corners but i."""
    return np.array([np.delete(np.arange(dimension + 1), i) for i in range(dimension + 1)])


def twins(cell_vertices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The two sides of each inner facet. A side is a flat index into [cell, the corner opposite the facet]."""
    dimension = cell_vertices.shape[1] - 1
    facets = np.sort(cell_vertices[:, facet_corners(dimension)], axis=2).reshape(-1, dimension)
    order = np.lexsort(facets.T)
    is_twin_of_next = (facets[order[1:]] == facets[order[:-1]]).all(axis=1)
    return order[:-1][is_twin_of_next], order[1:][is_twin_of_next]


class Facets:
    """Arrays are [local cell, corner], and a corner stands for the facet opposite it.

    They are complete for the facets at each vertex of this rank's own cells. `vertices` has global numbers.
    """

    def __init__(self, regions: Regions) -> None:
        self.regions = regions
        self.scalars = fd.FunctionSpace(regions.mesh, "CG", 1)
        self.local_vertices = self.scalars.cell_node_map().values_with_halo
        self.vertices = self.scalars.dof_dset.lgmap.indices[self.local_vertices]

    @cached_property
    def neighbour(self) -> np.ndarray:
        """The cell across each facet, or NONE."""
        one_side, other_side = twins(self.vertices)
        corners = self.vertices.shape[1]
        neighbour = np.full(self.vertices.size, NONE)
        neighbour[one_side] = other_side // corners
        neighbour[other_side] = one_side // corners
        return neighbour.reshape(self.vertices.shape)

    @cached_property
    def outward(self) -> np.ndarray:
        """Each facet's normal times its size, as [cell, corner, axis]."""
        corners = self.regions.corners()
        slopes = np.linalg.inv(corners[:, 1:] - corners[:, :1]).swapaxes(1, 2)  # of the hat functions but the first
        slopes = np.concatenate([-slopes.sum(axis=1, keepdims=True), slopes], axis=1)
        return -corners.shape[2] * self.regions.cell_sizes[:, None, None] * slopes

    @cached_property
    def beyond(self) -> np.ndarray:
        """That cell's region, or NONE."""
        return np.append(self.regions.number, NONE)[self.neighbour]
