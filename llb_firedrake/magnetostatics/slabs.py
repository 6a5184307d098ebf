"""An array [field, first axis, second axis, ...] that is shared among the ranks in slabs, for transforms."""

import math

import numpy as np
import scipy.sparse
from mpi4py import MPI


def share_of(length: int, comm: MPI.Comm) -> slice:
    """This rank's slab along an axis."""
    bounds = _bounds(length, comm)
    return slice(bounds[comm.rank], bounds[comm.rank + 1])


def reslabbed(array: np.ndarray, whole: int, shared: int, length: int, comm: MPI.Comm) -> np.ndarray:
    """Share out the axis that is `whole`, and collect the one that is `shared`, which has this length. Collective."""
    if comm.size == 1:
        return array
    pieces = np.split(array, _bounds(array.shape[whole], comm)[1:-1], axis=whole)
    own = pieces[comm.rank].shape
    shapes = [(*own[:shared], width, *own[shared + 1 :]) for width in np.diff(_bounds(length, comm))]
    counts = np.array([math.prod(shape) for shape in shapes])
    sent = np.concatenate([piece.ravel() for piece in pieces])
    received = np.split(_exchanged(sent, np.array([piece.size for piece in pieces]), counts, comm), counts.cumsum())
    return np.concatenate([part.reshape(shape) for part, shape in zip(received, shapes, strict=False)], axis=shared)


class Delivery:
    """Between some entries of the whole array, which each rank names, and the slabs along its second axis."""

    def __init__(self, entries: np.ndarray, shape: tuple[int, ...], comm: MPI.Comm) -> None:
        """`entries` are flat indices. `order` is the order in which this rank must hold their values."""
        self._comm = comm
        bounds = _bounds(shape[2], comm)
        self._slab = (*shape[:2], bounds[comm.rank + 1] - bounds[comm.rank], *shape[3:])
        owners = np.searchsorted(bounds, np.unravel_index(entries, shape)[2], side="right") - 1
        self.order = np.argsort(owners, kind="stable")
        self._sent = np.bincount(owners, minlength=comm.size)
        self._received = np.array(comm.alltoall(self._sent.tolist()))
        indices = list(np.unravel_index(_exchanged(entries[self.order], self._sent, self._received, comm), shape))
        indices[2] = indices[2] - bounds[comm.rank]
        self._places = np.ravel_multi_index(indices, self._slab) if indices[0].size else indices[0]
        count = len(self._places)
        where = self._places, np.arange(count)
        self._summing = scipy.sparse.csr_array((np.ones(count), where), shape=(math.prod(self._slab), count))

    def summed(self, values: np.ndarray) -> np.ndarray:
        """This rank's slab of the sum of all ranks' values. Collective."""
        return (self._summing @ _exchanged(values, self._sent, self._received, self._comm)).reshape(self._slab)

    def fetched(self, slab: np.ndarray) -> np.ndarray:
        """The array's values at this rank's entries. Collective."""
        return _exchanged(slab.take(self._places), self._received, self._sent, self._comm)


def _bounds(length: int, comm: MPI.Comm) -> np.ndarray:
    return length * np.arange(comm.size + 1) // comm.size


def _exchanged(values: np.ndarray, sent: np.ndarray, received: np.ndarray, comm: MPI.Comm) -> np.ndarray:
    """`sent` and `received` count the values for and from each rank."""
    if comm.size == 1:
        return values
    result = np.empty(received.sum(), values.dtype)
    comm.Alltoallv([np.ascontiguousarray(values), sent], [result, received])
    return result
