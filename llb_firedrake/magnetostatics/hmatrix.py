"""The sum over all pairs of elements, as a symmetric H² matrix whose blocks are shared among the ranks.

Near leaves interact by their exact integrals. From afar, a cluster acts as charges on a few of its own points, its
skeleton. The tree depends on the geometry alone, so the matrix is the same on any number of ranks.
"""

from collections.abc import Iterable, Iterator
from importlib.resources import files

import numpy as np
import scipy.sparse
from firedrake.petsc import PETSc
from mpi4py import MPI

from ..assembly.library import Library
from ..parallel import sums
from .integrals import Integrals
from .shares import ByCluster, Shares
from .skeletons import Skeletons
from .sources import Sources
from .tree import Tree, spans, starts


class HMatrix:
    """Q' V Q, where Q gives the three densities of the sources, and V is the H² matrix of their interactions.

    Its vectors consist of segments: number c holds the densities of leaf c, and number len(tree) + c the charges
    on the skeleton of cluster c. A rank stores only the segments that it touches.

    While it is built, a rank holds the elements and the skeletons of its own blocks, and no others. `elements_held`
    and `points_held` count them.
    """

    def __init__(self, sources: Sources, integrals: Integrals, comm: MPI.Comm) -> None:
        self._library = Library(files(__package__).joinpath("blocks.c").read_text(), comm)
        shares = Shares(sources.elements, integrals, comm)
        tree = shares.tree
        near, far = shares.own_pairs()
        is_far = sums(comm, np.bincount(far.ravel(), minlength=len(tree))) > 0
        skeletons = Skeletons(shares, tree.with_descendants(is_far), integrals, self._library)
        elements = shares.completed(shares.elements, near)
        points = shares.completed(skeletons.points, far)
        self.elements_held = sum(map(len, elements.values()))
        self.points_held = sum(map(len, points.values()))

        transfers = skeletons.transfers
        upward = np.array(sorted(transfers, reverse=True), int).reshape(-1, 2)  # children before their parents
        across = np.concatenate([near, far + len(tree)])
        lengths = _segment_lengths(tree, skeletons.sizes)
        is_touched = np.zeros(len(lengths), bool)
        for segments in (upward, across, shares.leaf):
            is_touched[segments] = True
        offsets = starts(np.where(is_touched, lengths, 0))
        self._upward = _Blocks(upward, offsets, lengths, (transfers.pop((a, b)) for a, b in upward.tolist()))
        self._across = _Blocks(across, offsets, lengths, _interactions(integrals, near, elements, far, points))

        slots = spans(starts(lengths)[is_touched], lengths[is_touched])  # the numbers that all ranks agree on
        first_charge = np.searchsorted(slots, lengths[: len(tree)].sum())
        self._sum_densities = _SumOverRanks(slots, slice(0, first_charge), comm)
        self._sum_charges = _SumOverRanks(slots, slice(first_charge, None), comm)
        self._x = np.zeros((3, len(slots)))
        self._y = np.zeros((3, len(slots)))
        self._q = _density_matrix(sources, offsets[shares.leaf] + shares.within_leaf, len(slots))
        self._q_transposed = self._q.T

    @property
    def bytes(self) -> int:
        """The memory of this rank's blocks."""
        return self._upward.values.nbytes + self._across.values.nbytes

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """The product, from and to this rank's part of a vector. Collective."""
        x = self._x
        y = self._y
        stride = x.shape[1]
        x.reshape(-1)[:] = self._q @ values
        self._sum_densities(x)
        self._library("upward", *self._upward.arguments, stride, x)
        self._sum_charges(x)
        y.fill(0.0)
        self._library("across", *self._across.arguments, stride, x, y)
        self._sum_charges(y)
        self._library("downward", *self._upward.arguments, stride, y)
        self._sum_densities(y)
        return self._q_transposed @ y.reshape(-1)


def _segment_lengths(tree: Tree, skeleton_sizes: np.ndarray) -> np.ndarray:
    """Rounded up to multiples of four, for blocks.c."""
    densities = np.where(tree.is_leaf, tree.functions, 0)
    lengths = np.concatenate([densities, skeleton_sizes])
    padding = -lengths % 4
    return lengths + padding


def _interactions(
    integrals: Integrals, near: np.ndarray, elements: ByCluster, far: np.ndarray, points: ByCluster
) -> Iterator[np.ndarray]:
    """The blocks of V, one at a time: exact for the near pairs, then between skeletons for the far ones."""
    for a, b in near.tolist():
        yield integrals.between(elements[a], elements[b], halved=a == b)
    for a, b in far.tolist():
        yield integrals.between_points(points[a], points[b])


def _density_matrix(sources: Sources, first_slots: np.ndarray, stride: int) -> scipy.sparse.csc_array:
    """Q, for sources whose elements start at these places in each of the three rows of a vector."""
    rows = sources.density * stride + first_slots[sources.element] + sources.basis_function
    return scipy.sparse.csc_array((sources.value, (rows, sources.input)), shape=(3 * stride, sources.inputs))


class _Blocks:
    """Matrices between pairs of segments, laid out for blocks.c."""

    def __init__(
        self, pairs: np.ndarray, offsets: np.ndarray, lengths: np.ndarray, matrices: Iterable[np.ndarray]
    ) -> None:
        areas = lengths[pairs].prod(axis=1)
        table = np.column_stack([offsets[pairs], lengths[pairs], starts(areas)])
        self.values = np.zeros(areas.sum(), np.float32)
        for (_, _, rows, columns, start), matrix in zip(table.tolist(), matrices, strict=True):
            block = self.values[start : start + rows * columns].reshape(rows, columns)
            block[: matrix.shape[0], : matrix.shape[1]] = matrix
        self.arguments = (len(table), np.ascontiguousarray(table, np.int64), self.values)


class _SumOverRanks:
    """Replaces some columns of an array of three rows by their sums over the ranks that hold the same slots."""

    def __init__(self, slots: np.ndarray, columns: slice, comm: MPI.Comm) -> None:
        self._columns = columns
        self._is_alone = comm.size == 1
        if self._is_alone:
            return
        numbers = 3 * slots[columns] + np.arange(3)[:, None]
        lowest = min(comm.allgather(numbers.min(initial=np.iinfo(int).max)))
        highest = max(comm.allgather(numbers.max(initial=-1)))
        self._buffer = np.zeros(numbers.shape)
        self._local = PETSc.Vec().createWithArray(self._buffer, comm=PETSc.COMM_SELF)
        self._total = PETSc.Vec().createMPI(max(highest + 1 - lowest, 0), comm=comm)
        places = (numbers.ravel() - lowest).astype(PETSc.IntType)
        indices = PETSc.IS().createGeneral(places, comm=PETSc.COMM_SELF)
        self._scatter = PETSc.Scatter().create(self._total, indices, self._local, None)

    def __call__(self, array: np.ndarray) -> None:
        if self._is_alone:
            return
        self._buffer[:] = array[:, self._columns]
        self._total.zeroEntries()
        self._scatter.scatter(self._local, self._total, addv=True, mode=PETSc.ScatterMode.REVERSE)
        self._scatter.scatter(self._total, self._local)
        array[:, self._columns] = self._buffer
