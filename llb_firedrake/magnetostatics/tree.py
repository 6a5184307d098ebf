"""Elements in a binary tree of clusters, and the pairs of clusters that are near to or far from each other."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from ..parallel import maxima, sums

LEAF = 72  # basis functions, at most
SEPARATION = 2.0  # a cluster's reach over its radius


class Tree:
    """A cluster tree, numbered depth first. Of this rank's elements, cluster c holds `order[first[c] : last[c]]`.

    Those of all ranks lie within `radius[c]` of `centre[c]`. Beyond `reach[c]`, the cluster counts as far. They have
    `functions[c]` basis functions, and the leaves before them have `first_function[c]`.
    """

    def __init__(
        self, elements: np.ndarray, sizes: np.ndarray, closeness: float, comm: MPI.Comm = MPI.COMM_SELF
    ) -> None:
        """Collective. Each element lies on one rank, and the clusters do not depend on which.

        Beyond a cluster's reach, no element of it has a radius of more than `closeness` times its distance.
        """
        self.order = np.arange(len(elements))
        by_level = _Clusters(*map(np.concatenate, zip(*_levels(self.order, elements, sizes, comm), strict=True)))
        depth_first = np.lexsort((by_level.depth, by_level.first_function))
        clusters = _Clusters(*(column[depth_first] for column in by_level))
        self.first = clusters.first
        self.last = clusters.last
        self.depth = clusters.depth
        self.first_function = clusters.first_function
        self.functions = clusters.functions
        self.is_leaf = clusters.is_leaf
        self.centre = clusters.centre
        self.radius = clusters.radius
        margin = clusters.element_radius / closeness / 2
        self.reach = np.maximum(SEPARATION * self.radius, self.radius + margin)

        # Level by level, all clusters but the root come in pairs, in the order of their parents.
        numbers = np.argsort(depth_first)
        self.children = np.full((len(self), 2), -1)
        self.children[numbers[~by_level.is_leaf]] = numbers[1:].reshape(-1, 2)

    def __len__(self) -> int:
        return len(self.first)

    def leaves(self) -> np.ndarray:
        """The leaf of each of this rank's elements."""
        leaves = np.flatnonzero(self.is_leaf)
        of_elements = np.empty_like(self.order)
        of_elements[self.order] = leaves.repeat(self.last[leaves] - self.first[leaves])
        return of_elements

    def pairs(self, is_chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Near pairs of leaves, and far pairs. With their mirror images they hold each pair of elements once.

        Pairs without a chosen cluster are left out. The parent of a chosen cluster must be chosen too.
        """
        near = []
        far = []
        pairs = np.zeros((1, 2), int)  # the root with itself
        while len(pairs):
            pairs = pairs[is_chosen[pairs].any(axis=1)]
            a, b = pairs.T
            distance = np.linalg.norm(self.centre[a] - self.centre[b], axis=1)
            is_far = distance >= np.maximum(self.reach[a] + self.radius[b], self.reach[b] + self.radius[a])
            is_near = ~is_far & self.is_leaf[a] & self.is_leaf[b]
            far.append(pairs[is_far])
            near.append(pairs[is_near])
            pairs = self._divided(pairs[~is_far & ~is_near])
        return _sorted(near), _sorted(far)

    def _divided(self, pairs: np.ndarray) -> np.ndarray:
        """A cluster with itself gives the three pairs of its children. Of two clusters, the larger is divided."""
        is_same = pairs[:, 0] == pairs[:, 1]
        children = self.children[pairs[is_same, 0]]
        within = children[:, [0, 0, 0, 1, 1, 1]].reshape(-1, 2)
        distinct = pairs[~is_same]
        radii = np.where(self.is_leaf[distinct], 0, self.radius[distinct])
        is_first_larger = radii[:, :1] >= radii[:, 1:]
        larger, other = np.where(is_first_larger, distinct, distinct[:, ::-1]).T
        between = np.column_stack([self.children[larger].ravel(), other.repeat(2)])
        return np.concatenate([within, between])

    def with_descendants(self, is_marked: np.ndarray) -> np.ndarray:
        """A mask of the marked clusters and of all below them."""
        is_marked = is_marked.copy()
        for depth in range(self.depth.max()):
            is_marked[self.children[is_marked & ~self.is_leaf & (self.depth == depth)]] = True
        return is_marked


class _Clusters(NamedTuple):
    """A row for each cluster. Only `first` and `last` differ from rank to rank."""

    first: np.ndarray
    last: np.ndarray
    depth: np.ndarray
    first_function: np.ndarray
    functions: np.ndarray
    is_leaf: np.ndarray
    centre: np.ndarray
    radius: np.ndarray
    element_radius: np.ndarray  # the largest


def _levels(order: np.ndarray, elements: np.ndarray, sizes: np.ndarray, comm: MPI.Comm) -> Iterator[_Clusters]:
    """Halve the elements' box along its longest side, again and again, and rearrange `order` to match.

    The ranks exchange only maxima and counts, which no rounding touches.
    """
    middles = elements.mean(axis=1)
    element_radii = np.linalg.norm(elements - middles[:, None], axis=2).max(axis=1)
    extremes = np.column_stack([middles, -middles, elements.max(axis=1), -elements.min(axis=1), element_radii])
    first = np.zeros(1, int)
    last = np.full(1, len(order))
    start_of_parent = np.zeros(1, int)  # its first function
    depth = 0
    while len(first):
        counts = last - first
        rows = np.arange(len(first))
        cluster = rows.repeat(counts)
        places = spans(first, counts)
        members = order[places]

        found = maxima(comm, _maxima_of_runs(extremes[members], counts))
        highest, lowest, upper, lower = found[:, 0:3], -found[:, 3:6], found[:, 6:9], -found[:, 9:12]
        centre = (lower + upper) / 2
        distances = np.linalg.norm(elements[members] - centre[cluster, None], axis=2)
        radius = maxima(comm, _maxima_of_runs(distances, counts).max(axis=1))
        functions = sums(comm, np.bincount(cluster, sizes[members], len(first))).astype(int)
        first_function = start_of_parent.copy()
        first_function[1::2] += functions[:-1:2]

        axis = (highest - lowest).argmax(axis=1)
        middle = (lowest + highest)[rows, axis] / 2
        is_divided = (functions > LEAF) & (lowest[rows, axis] < middle)  # elements in one place cannot be parted
        depths = np.full(len(first), depth)
        yield _Clusters(first, last, depths, first_function, functions, ~is_divided, centre, radius, found[:, 12])

        is_upper = is_divided[cluster] & (middles[members, axis[cluster]] >= middle[cluster])
        order[places] = members[np.argsort(2 * cluster + is_upper, kind="stable")]
        cut = last - np.bincount(cluster[is_upper], minlength=len(first))
        first = np.column_stack([first, cut])[is_divided].ravel()
        last = np.column_stack([cut, last])[is_divided].ravel()
        start_of_parent = first_function[is_divided].repeat(2)
        depth += 1


def starts(lengths: np.ndarray) -> np.ndarray:
    """Where pieces of these lengths start, if they are laid end to end."""
    return lengths.cumsum() - lengths


def spans(firsts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """The ranges that start at `firsts` and have these lengths, one after another."""
    return np.arange(lengths.sum()) + (firsts - starts(lengths)).repeat(lengths)


def _maxima_of_runs(rows: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Of each column, over runs of so many rows. An empty run has −∞."""
    found = np.full((len(lengths), rows.shape[1]), -np.inf)
    found[lengths > 0] = np.maximum.reduceat(rows, starts(lengths)[lengths > 0])
    return found


def _sorted(batches: list[np.ndarray]) -> np.ndarray:
    """All the pairs in order, each with its lower number first."""
    pairs = np.sort(np.concatenate(batches), axis=1)
    return np.unique(pairs, axis=0)
