"""The string method: states on a path slide downhill, and are then spaced evenly along it again."""

from itertools import pairwise

import numpy as np

from ..parallel import maxima, sums
from ..physics.nodal import Nodal, across, directions_of, dots, lengths, ratios, squares, times
from .curvature import some_direction
from .terrain import Terrain

Path = np.ndarray  # [image, node, component]

LONGEST_MOVE = 0.2  # of max|u|
OPPOSED = 0.05  # two directions that are within this angle of opposed turn about a common axis
LEAD = 0.3  # of the way, by which one end of the body goes ahead of the middle


def joined(terrain: Terrain, start: Nodal, end: Nodal, count: int) -> Path:
    """Each node turns along a great circle, and its length changes in proportion.

    One side of the body leads. So a long magnet reverses by one wall, where an even turn would make several.
    """
    model = terrain.model
    first, last = (directions_of(u) for u in (start, end))
    first = np.where(lengths(first)[:, None] > 0, first, last)
    cosines = np.where(lengths(last) > 0, dots(first, last), 1.0)
    sideways = across(last, first)
    angles = np.arctan2(lengths(sideways), cosines)
    towards = directions_of(sideways + times(OPPOSED * np.maximum(-cosines, 0), across(some_direction(model), first)))

    extents = np.subtract(model.facts.upper, model.facts.lower)
    offsets = (model.discretisation.positions - model.facts.lower) / extents - 0.5
    lead = (LEAD * 2 * offsets @ extents**2 / (extents**2).sum()).repeat(model.sublattices)
    if sums(model.comm, model.masses @ angles) < terrain.mass * maxima(model.comm, angles.max(initial=0.0)) / 2:
        lead[:] = 0  # only a texture changes, and a lead would shift it
    path = np.empty((count, *start.shape))
    for n, even_share in enumerate(np.linspace(0, 1, count)):
        share = even_share + lead * np.sin(np.pi * even_share)
        directions = times(np.cos(share * angles), first) + times(np.sin(share * angles), towards)
        path[n] = times((1 - share) * lengths(start) + share * lengths(end), directions_of(directions))
    path[:, model.frozen] = start[model.frozen]
    path[0], path[-1] = start, end
    return path


def slide(terrain: Terrain, path: Path, stride: float, pinned: list[int]) -> None:
    """One iteration, in place. Each image steps by −stride S E′. The `pinned` ones stay, and so do the ends."""
    anchors = sorted({0, *pinned, len(path) - 1})
    for n in sorted(set(range(len(path))) - set(anchors)):
        move = -stride * terrain.softened(terrain.slope(path[n]), path[n])
        path[n] = terrain.moved(path[n], terrain.shortened(move, stride * LONGEST_MOVE))
    for first, last in pairwise(anchors):
        _space_evenly(terrain, path[first : last + 1])


def distances(terrain: Terrain, path: Path) -> np.ndarray:
    """Of each image from the first, along the path."""
    return np.cumsum([0.0, *(terrain.distance(*pair) for pair in pairwise(path))])


def between(terrain: Terrain, first: Nodal, second: Nodal, share: float) -> Nodal:
    """On the straight line; but where u keeps its length at both ends, that line must not shorten it."""
    model = terrain.model
    u = first + share * (second - first)
    mu = model.coefficients.node_means(lambda c: c.mu)
    turns = model.length.turning((mu < 0) & (np.minimum(squares(first), squares(second)) > -mu / 2))
    wanted = (1 - share) * lengths(first) + share * lengths(second)
    return times(ratios(wanted, lengths(u), turns & (lengths(u) > 0), elsewhere=1.0), u)


def _space_evenly(terrain: Terrain, path: Path) -> None:
    along = distances(terrain, path)
    old = path.copy()
    places = np.interp(np.linspace(0, along[-1], len(path)), along, np.arange(len(path)))
    for n, place in enumerate(places[1:-1], 1):
        before = min(int(place), len(path) - 2)
        path[n] = between(terrain, old[before], old[before + 1], place - before)
