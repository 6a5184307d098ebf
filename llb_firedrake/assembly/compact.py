"""Matrices that need five numbers for a 3x3 block instead of nine, as those of the paper's linear steps do.

A block is  s + w x  + m C.  Mass, damping and transport make s, and precession makes the vector w. C is one 3x3 matrix
for the whole mesh, such as that of the anisotropy, and m is the entry of the mass matrix.
"""

from importlib.resources import files
from typing import NamedTuple

import numpy as np
import ufl
from firedrake.petsc import PETSc
from mpi4py import MPI
from ufl.algorithms import expand_derivatives

from ..parallel import anywhere
from .discretisation import Discretisation
from .kernels import CompactSource
from .library import Library, try_to_build
from .loops import CellLoop, Loop
from .pattern import Slots, pattern_rows
from .sparse import GhostedArray, Sparsity


class CompactValues(NamedTuple):
    """The numbers of a compact matrix."""

    blocks: np.ndarray  # a row for each block: w, then s
    mass: np.ndarray  # m, for each block
    constant: np.ndarray  # C, by columns


class CompactAssembler:
    """Stands in for a MatrixAssembler, but its matrix can only multiply."""

    block_width = 4  # w and s

    @classmethod
    def of(
        cls, discretisation: Discretisation, form: ufl.Form, wider: PETSc.Mat | None = None
    ) -> "CompactAssembler | None":
        """None if the form's blocks have another shape."""
        if discretisation.unknowns != 3:
            return None
        source = CompactSource(expand_derivatives(form).integrals(), discretisation.space)
        if anywhere(discretisation.comm, any(source.left)):
            return None
        code = source.code()
        if not code:
            return None
        library = try_to_build(code + (files(__package__) / "compact.c").read_text(), discretisation.comm)
        if not library:
            return None
        return cls(discretisation, CellLoop(discretisation, source, library), library, wider)

    def __init__(self, discretisation: Discretisation, loop: Loop, library: Library, wider: PETSc.Mat | None) -> None:
        self.discretisation = discretisation
        self._loop = loop
        discretisation.assembled_by.add("fast")

        mass = pattern_rows(discretisation, wider)
        self._slots = Slots(discretisation, mass, ghosts_apart=False)
        self.sparsity = self._slots.sparsity
        self.diagonal = self._slots.diagonal
        self.values = CompactValues(np.zeros((mass.nnz, self.block_width)), mass.data, np.zeros(9))

        size = (3 * discretisation.owned_nodes, None)
        product = _Product(library, self.sparsity, self.values, discretisation.comm)
        self.matrix = PETSc.Mat().createPython((size, size), product, discretisation.comm)

    def __call__(self, scalar: np.ndarray | None = None) -> PETSc.Mat:
        """`scalar` has entries of `wider`, to add to s."""
        blocks = self.values.blocks
        blocks.view(np.uint8).fill(0)  # only bytes are filled by memset
        self._loop([blocks, self.values.constant], self._slots.of_cells, self._slots.split)
        if scalar is not None:
            blocks[:, 3] += scalar
        self.matrix.assemble()
        return self.matrix


class _Product:
    """The context of a PETSc Mat of type `python`."""

    def __init__(self, library: Library, sparsity: Sparsity, values: CompactValues, comm: MPI.Comm) -> None:
        self._x = GhostedArray(sparsity, comm, 3)
        self._arrays = (sparsity.starts, sparsity.columns, *values)
        self._multiply = library.bound("multiply", sparsity.rows, *self._arrays, self._x.values)

    def mult(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        self._x.owned[:] = x.array_r.reshape(-1, 3)
        self._x.exchange()
        self._multiply(y.array_w)
