"""An order of a mesh's cells in which any run of them is compact, so that equal runs serve as the ranks' shares."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from .data import MeshData

SMALLEST_PIECE = 64  # cells; a piece of no more is not divided
LEAST_PIECES = 1024  # but a small mesh is divided further


def in_compact_order(mesh: MeshData) -> MeshData:
    """The same mesh and tags in a new numbering. A cell keeps its corners' order, which refining may heed."""
    centres = np.column_stack([along[mesh.cells].mean(axis=1) for along in mesh.points.T])
    cell_order = _by_halving(centres)
    cells = mesh.cells[cell_order]
    _, first_use = np.unique(cells, return_index=True)
    point_order = np.argsort(first_use)
    new_cell = np.argsort(cell_order).astype(np.int32)
    new_point = np.argsort(point_order).astype(np.int32)
    return replace(
        mesh,
        points=mesh.points[point_order],
        cells=new_point[cells],
        groups=tuple(group._replace(members=np.sort(new_cell[group.members])) for group in mesh.groups),
        faces=tuple(group._replace(members=new_point[group.members]) for group in mesh.faces),
    )


def _by_halving(centres: np.ndarray) -> np.ndarray:
    """Halve every piece across its longest side, again and again. The half towards the piece before comes first."""
    order = np.arange(len(centres))
    bounds = np.array([0, len(centres)])
    largest = min(SMALLEST_PIECE, max(len(centres) // LEAST_PIECES, 1))
    while np.diff(bounds).max() > largest:
        points = centres[order]
        lower = np.minimum.reduceat(points, bounds[:-1])
        upper = np.maximum.reduceat(points, bounds[:-1])
        middles = np.pad((lower + upper) / 2, ((1, 1), (0, 0)), mode="edge")
        headings = middles[2:] - middles[:-2]  # from the piece before to the piece after
        axes = (upper - lower).argmax(axis=1)
        for (first, last), axis, heading in zip(pairwise(bounds), axes, headings, strict=True):
            along = points[first:last, axis] * (-1 if heading[axis] < 0 else 1)
            order[first:last] = order[first:last][np.argsort(along, kind="stable")]
        bounds = np.union1d(bounds, (bounds[:-1] + bounds[1:]) // 2)
    return order
