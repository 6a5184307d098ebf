"""A mesh that is cut open between some of its regions, so that a continuous function on it may jump there.

The cells around a vertex on a cut fall into groups: two belong together if a chain of facets joins them through
magnets, without crossing the cut. Each group gets a vertex of its own. This also settles triple lines and rims.
"""

from collections.abc import Collection
from typing import NamedTuple

import firedrake as fd
import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from ..parallel import anywhere
from .blocks import plex_of_shares
from .build import DISTRIBUTION
from .facets import NONE, Facets, facet_corners
from .nearest import point_tree
from .periodic import unfolded
from .regions import Regions


class CutMesh(NamedTuple):
    """The new mesh with its regions. For each of its local cells, the old cell and the old place of each corner.

    A cell that is not magnetic may join either side of a cut, and which one depends on the numbering.
    """

    regions: Regions
    cell: np.ndarray
    corner: np.ndarray
    is_magnetic: np.ndarray


def cut_open(facets: Facets, pairs: Collection[tuple[int, int]], is_magnetic: np.ndarray) -> CutMesh | None:
    """Where these pairs of regions touch; None if they do nowhere. Each rank keeps its own cells. Collective."""
    whole = facets.regions
    is_declared = np.zeros((whole.count, whole.count + 1), bool)  # the last column is for NONE
    for first, second in pairs:
        is_declared[first, second] = is_declared[second, first] = is_magnetic[first] and is_magnetic[second]
    is_cut = is_declared[whole.number[:, None], facets.beyond]
    if not anywhere(whole.comm, is_cut.any()):
        return None
    mesh = _with_copies(facets, _copies(facets, is_cut, is_magnetic[whole.number]))

    old_corners = whole.corners()
    new_corners = Regions(mesh).corners()
    _, cell = point_tree(old_corners.mean(axis=1)).query(new_corners.mean(axis=1))
    distances = np.linalg.norm(new_corners[:, :, None] - old_corners[cell][:, None], axis=3)
    return CutMesh(whole.on(mesh, cell), cell, distances.argmin(axis=2), is_magnetic[whole.number[cell]])


def _copies(facets: Facets, is_cut: np.ndarray, is_magnetic: np.ndarray) -> np.ndarray:
    """For each corner of each cell, the copy of its vertex that it takes. A cell of no magnet takes the first."""
    vertices = facets.vertices
    of_facets = facet_corners(vertices.shape[1] - 1)
    is_on_the_cut = np.isin(vertices, vertices[:, of_facets][is_cut]) & is_magnetic[:, None]

    joins = ~is_cut & (facets.neighbour != NONE) & is_magnetic[facets.neighbour]
    is_on_facet = ~np.eye(vertices.shape[1], dtype=bool)
    cell, facet, corner = np.nonzero(joins[:, :, None] & is_on_facet & is_on_the_cut[:, None, :])
    neighbour = facets.neighbour[cell, facet]
    same_corner = (vertices[neighbour] == vertices[cell, corner, None]).argmax(axis=1)
    ends = [np.ravel_multi_index(end, vertices.shape) for end in ((cell, corner), (neighbour, same_corner))]
    graph = scipy.sparse.csr_array((np.ones(len(cell), bool), ends), shape=(vertices.size, vertices.size))
    _, groups = connected_components(graph, directed=False)

    # All ranks put a vertex's groups in the same order, that of their lowest cells.
    cells, _ = np.nonzero(is_on_the_cut)
    groups = groups[is_on_the_cut.ravel()]
    lowest = np.full(vertices.size, np.iinfo(np.int64).max)
    np.minimum.at(lowest, groups, _global_cells(facets.regions.mesh)[cells])
    keys, place = np.unique(np.column_stack([vertices[is_on_the_cut], lowest[groups]]), axis=0, return_inverse=True)
    within_vertex = np.arange(len(keys)) - np.searchsorted(keys[:, 0], keys[:, 0])
    copies = np.zeros(vertices.shape, int)
    copies[is_on_the_cut] = within_vertex[place.ravel()]
    return copies


def _global_cells(mesh: fd.MeshGeometry) -> np.ndarray:
    space = fd.FunctionSpace(mesh, "DG", 0)
    return space.dof_dset.lgmap.indices[space.cell_node_map().values_with_halo[:, 0]]


def _with_copies(facets: Facets, copies: np.ndarray) -> fd.MeshGeometry:
    whole = facets.regions
    comm = whole.comm
    owned_cells = slice(whole.mesh.cell_set.size)
    counts = np.ones(facets.scalars.node_set.total_size, int)
    np.maximum.at(counts, facets.local_vertices, copies + 1)
    counts = counts[: facets.scalars.node_set.size]
    first_copy = fd.Function(facets.scalars)
    first_copy.dat.data_wo[:] = comm.scan(int(counts.sum())) - counts.sum() + counts.cumsum() - counts
    cells = first_copy.dat.data_ro_with_halos[facets.local_vertices[owned_cells]] + copies[owned_cells]

    plex = plex_of_shares(cells, whole.sites(1).node_points.repeat(counts, axis=0), comm)
    name = f"{whole.mesh.name}_cut"
    plex.setName(f"{name}_topology")
    mesh = fd.Mesh(plex, name=name, distribution_parameters=DISTRIBUTION | {"partition": False}, comm=comm)
    return unfolded(mesh, whole.periods, name) if whole.periods else mesh
