"""Sparse matrices whose rows are shared among ranks, between PETSc's formats, SciPy's and our kernels'."""

from typing import NamedTuple

import numpy as np
import scipy.sparse
from firedrake.petsc import PETSc
from mpi4py import MPI

VECTOR = 8  # doubles in the widest that a kernel reads


class Sparsity(NamedTuple):
    """This rank's rows of a scalar matrix, as in CSR. The columns count its own nodes first, and then the ghosts."""

    starts: np.ndarray
    columns: np.ndarray
    ghosts: np.ndarray  # global numbers

    @classmethod
    def of(cls, rows: scipy.sparse.csr_array, first: int) -> "Sparsity":
        """From rows with global column numbers. `first` is the global number of the first row."""
        owned = rows.shape[0]
        is_ghost = (rows.indices < first) | (rows.indices >= first + owned)
        ghosts, places = np.unique(rows.indices[is_ghost], return_inverse=True)
        columns = (rows.indices - first).astype(np.intc)
        columns[is_ghost] = owned + places
        return cls(rows.indptr.astype(np.intc), columns, ghosts.astype(PETSc.IntType))

    @property
    def rows(self) -> int:
        """How many there are."""
        return len(self.starts) - 1


class GhostedArray:
    """`width` numbers for each column of a sparsity. Spares follow the last, so that C may read past a node."""

    def __init__(self, sparsity: Sparsity, comm: MPI.Comm, width: int, real: type[np.floating] = np.float64) -> None:
        nodes = sparsity.rows + len(sparsity.ghosts)
        doubles = width * np.dtype(real).itemsize // 8  # PETSc only copies them, so two floats travel as one double
        memory = np.zeros(doubles * nodes + VECTOR)
        self.values: np.ndarray = memory[:-VECTOR].view(real).reshape(nodes, width)
        self.owned: np.ndarray = self.values[: sparsity.rows]
        self._vector = None
        if comm.size > 1:
            size = (doubles * sparsity.rows, None)
            self._vector = PETSc.Vec().createGhostWithArray(sparsity.ghosts, memory, size, doubles, comm)

    def exchange(self) -> None:
        """Fetch the ghosts' values from their owners. It is collective."""
        if self._vector is not None:
            self._vector.ghostUpdate()


def local_rows(matrix: PETSc.Mat) -> scipy.sparse.csr_array:
    """This rank's rows of an AIJ matrix, with global column numbers."""
    starts, columns, values = matrix.getValuesCSR()
    return scipy.sparse.csr_array((values, columns, starts), shape=(len(starts) - 1, matrix.size[1]))


def from_rows(rows: scipy.sparse.csr_array, local_columns: int, comm: MPI.Comm, components: int = 1) -> PETSc.Mat:
    """The AIJ matrix that acts as `rows` on each of several interleaved components."""
    rows = scipy.sparse.kron(rows, scipy.sparse.identity(components), format="coo").tocsr()
    row_sizes = (rows.shape[0], None)
    column_sizes = (components * local_columns, rows.shape[1])
    csr = (rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType), rows.data)
    return PETSc.Mat().createAIJ((row_sizes, column_sizes), bsize=components, csr=csr, comm=comm)
