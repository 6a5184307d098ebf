"""The elements of a tree, shared out among the ranks leaf by leaf."""

import math

import numpy as np
from mpi4py import MPI

from .integrals import Integrals
from .tree import Tree, starts

ByCluster = dict[int, np.ndarray]
_MIXER = np.uint64(0x9E3779B97F4A7C15)  # 2⁶⁴ over the golden ratio, whose multiples scatter evenly


class Shares:
    """Every rank knows the tree, but holds in `elements` only those of the leaves that it owns.

    The leaves of cluster c belong to the ranks from `owner[c]` to `last_owner[c]`. For each element that this rank
    has listed, `leaf` tells where it went, and `within_leaf` how many basis functions stand before its own there.
    """

    def __init__(self, listed: np.ndarray, integrals: Integrals, comm: MPI.Comm) -> None:
        """Collective. Several ranks may list one element."""
        self.comm = comm
        # Copies of an element meet on one rank, so that the tree counts it once.
        to_meeting = _Route(_scattered(listed, comm.size), comm)
        distinct, copy_of = _distinct(to_meeting.forth(listed))
        self.tree = tree = Tree(distinct, integrals.sizes(distinct), integrals.far_closeness, comm)

        self.owner = tree.first_function * comm.size // tree.functions[0]
        leaves = np.flatnonzero(tree.is_leaf)
        last_leaf = leaves[np.searchsorted(tree.first_function[leaves], tree.first_function + tree.functions) - 1]
        self.last_owner = self.owner[last_leaf]

        leaf = tree.leaves()
        to_owner = _Route(self.owner[leaf], comm)
        self.elements, within_leaf = _by_leaf(to_owner.forth(distinct), to_owner.forth(leaf), integrals)
        self.leaf = to_meeting.back(leaf[copy_of])
        self.within_leaf = to_meeting.back(to_owner.back(within_leaf)[copy_of])

    def own_pairs(self) -> tuple[np.ndarray, np.ndarray]:
        """This rank's share of the near pairs, and of the far ones."""
        has_own_leaf = (self.owner <= self.comm.rank) & (self.comm.rank <= self.last_owner)
        near, far = self.tree.pairs(has_own_leaf)
        return self._own(near), self._own(far)

    def _own(self, pairs: np.ndarray) -> np.ndarray:
        """Each pair goes to the owner of one of its clusters."""
        is_odd = pairs.sum(axis=1) % 2 == 1
        chosen = np.where(is_odd, pairs[:, 0], pairs[:, 1])
        return pairs[self.owner[chosen] == self.comm.rank]

    def completed(self, held: ByCluster, needed: np.ndarray) -> ByCluster:
        """The arrays that this rank holds, and those of the needed clusters from their owners. Collective."""
        requests: list[list[int]] = [[] for _ in range(self.comm.size)]
        for cluster in np.unique(needed).tolist():
            if cluster not in held:
                requests[self.owner[cluster]].append(cluster)
        answers = [{cluster: held[cluster] for cluster in request} for request in self.comm.alltoall(requests)]
        return held | {cluster: array for answer in self.comm.alltoall(answers) for cluster, array in answer.items()}


class _Route:
    """Takes each row of an array to its rank, and an answer for each row back. All its methods are collective."""

    def __init__(self, ranks: np.ndarray, comm: MPI.Comm) -> None:
        self._comm = comm
        self._order = np.argsort(ranks, kind="stable")
        self._sent = np.bincount(ranks, minlength=comm.size)
        self._received = np.empty_like(self._sent)
        comm.Alltoall(self._sent, self._received)

    def forth(self, rows: np.ndarray) -> np.ndarray:
        """The rows that arrive here."""
        return self._exchanged(rows[self._order], self._sent, self._received)

    def back(self, answers: np.ndarray) -> np.ndarray:
        """From one for each row that has arrived here, to one for each row that this rank has sent."""
        arrived = self._exchanged(answers, self._received, self._sent)
        in_order = np.empty_like(arrived)
        in_order[self._order] = arrived
        return in_order

    def _exchanged(self, rows: np.ndarray, sent: np.ndarray, received: np.ndarray) -> np.ndarray:
        width = math.prod(rows.shape[1:])
        arrived = np.empty((received.sum(), *rows.shape[1:]), rows.dtype)
        self._comm.Alltoallv((np.ascontiguousarray(rows), width * sent), (arrived, width * received))
        return arrived


def _scattered(elements: np.ndarray, ranks: int) -> np.ndarray:
    """A rank for each element, as if at random, that its corners decide."""
    words = (elements + 0.0).reshape(-1, 9).view(np.uint64)  # adding makes 0 of −0
    mixed = np.zeros(len(elements), np.uint64)
    for word in words.T:
        mixed = (mixed ^ word) * _MIXER
        mixed ^= mixed >> np.uint64(32)
    return (mixed % np.uint64(ranks)).astype(int)


def _sort_keys(elements: np.ndarray) -> np.ndarray:
    """For `np.lexsort`, which takes the last key first."""
    return elements.reshape(-1, 9).T[::-1]


def _distinct(elements: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each element once, and the number among these of each that was given."""
    order = np.lexsort(_sort_keys(elements))
    in_order = elements[order]
    is_new = np.ones(len(order), bool)
    is_new[1:] = (in_order[1:] != in_order[:-1]).any(axis=(1, 2))
    numbers = np.empty_like(order)
    numbers[order] = is_new.cumsum() - 1
    return in_order[is_new], numbers


def _by_leaf(elements: np.ndarray, leaf: np.ndarray, integrals: Integrals) -> tuple[ByCluster, np.ndarray]:
    """Each leaf's elements, in an order that their corners decide; and each element's first function in its leaf."""
    order = np.lexsort((*_sort_keys(elements), leaf))
    in_order = elements[order]
    leaves, firsts, counts = np.unique(leaf[order], return_index=True, return_counts=True)
    first_function = starts(integrals.sizes(in_order))
    within_leaf = np.empty_like(order)
    within_leaf[order] = first_function - first_function[firsts].repeat(counts)
    return dict(zip(leaves.tolist(), np.split(in_order, firsts)[1:], strict=True)), within_leaf
