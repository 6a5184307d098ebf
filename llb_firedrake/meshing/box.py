"""Boxes, cut into simplices along each cell's main diagonal.

Such a mesh is nested in every mesh of the same box whose counts are one whole multiple of its own.
"""

from collections.abc import Sequence
from itertools import permutations

import numpy as np


def box_arrays(lower: Sequence[float], upper: Sequence[float], cells: Sequence[int]) -> tuple[np.ndarray, ...]:
    """The points, and the vertices of each simplex."""
    d = len(cells)
    axes = [np.linspace(a, b, n + 1) for a, b, n in zip(lower, upper, cells, strict=True)]
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, d)
    numbers = np.arange(len(points), dtype=np.int32).reshape([n + 1 for n in cells])
    strides = np.array(numbers.strides) // numbers.itemsize
    paths = []
    for order in permutations(range(d)):
        path = np.cumsum([0, *strides[list(order)]], dtype=np.int32)
        if np.linalg.det(np.eye(d)[list(order)]) < 0:
            path[[0, 1]] = path[[1, 0]]
        paths.append(path)
    return points, (numbers[(slice(-1),) * d].reshape(-1, 1, 1) + np.array(paths)).reshape(-1, d + 1)


def interpolation_weights(where: np.ndarray, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """P1 interpolation on the unit box: for each point, the numbers of d + 1 vertices and their weights."""
    scaled = where * cells
    scaled = np.where(abs(scaled - scaled.round()) < 1e-6, scaled.round(), scaled)
    corner = np.clip(scaled.astype(int), 0, cells - 1)
    order = np.argsort(corner - scaled, axis=1)
    inside = np.take_along_axis(scaled - corner, order, axis=1)
    strides = np.cumprod([1, *(cells + 1)[:0:-1]])[::-1]
    vertices = np.column_stack([corner @ strides, strides[order]]).cumsum(axis=1)
    return vertices, -np.diff(inside, axis=1, prepend=1.0, append=0.0)
