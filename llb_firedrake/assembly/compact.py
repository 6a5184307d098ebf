"""Matrices that need five numbers for a block instead of nine, as those of the paper's linear steps do.

A block is  s + w x  + m C.  Mass, damping and transport make s, and precession makes the vector w. C is one 3x3 matrix
for the whole mesh, such as that of the anisotropy, and m is the entry of the mass matrix.
"""

from importlib.resources import files

import numpy as np
import ufl
from firedrake.petsc import PETSc
from ufl.algorithms import expand_derivatives

from ..parallel import anywhere
from .assemblers import find_slots
from .kernels import CompactSource
from .layout import Ghosted, Layout, Sparsity, local_rows
from .library import Library, try_to_build
from .loops import Loop


class CompactAssembler:
    """Stands in for a MatrixAssembler, but its matrix can only multiply."""

    @classmethod
    def of(cls, layout: Layout, form: ufl.Form, wider: PETSc.Mat | None = None) -> "CompactAssembler | None":
        """None if the form's blocks have another shape."""
        source = CompactSource(expand_derivatives(form).integrals(), layout.space)
        if anywhere(layout.comm, any(source.left)) or not (code := source.code()):
            return None
        library = try_to_build(code + (files(__package__) / "compact.c").read_text(), layout.comm)
        return cls(layout, Loop(layout, source, library), library, wider) if library else None

    def __init__(self, layout: Layout, loop: Loop, library: Library, wider: PETSc.Mat | None) -> None:
        self.layout, self._loop = layout, loop
        layout.assembled_by.add("fast")
        pattern = mass = layout.mass
        if wider is not None:  # the ones keep scipy from dropping entries
            pattern = local_rows(wider)
            pattern.data[:] = 1.0
            mass = 1j * pattern + mass
        self.sparsity = sparsity = Sparsity.of(pattern, layout.first_node)
        self.diagonal, self._slots = find_slots(layout, pattern, np.ones(pattern.nnz, bool))
        self.values = np.zeros((pattern.nnz, 4)), np.ascontiguousarray(mass.data.real), np.zeros(9)  # w and s, m, C

        size, product = (3 * layout.owned_nodes, None), _Product(library, sparsity, self.values, layout)
        self.matrix = PETSc.Mat().createPython((size, size), product, layout.comm)

    def __call__(self, scalar: np.ndarray | None = None) -> PETSc.Mat:
        """`scalar` has entries of `wider`, to add to s."""
        blocks, _, constant = self.values
        blocks.fill(0.0)
        self._loop([blocks, constant], self._slots, len(blocks))
        if scalar is not None:
            blocks[:, 3] += scalar
        self.matrix.assemble()
        return self.matrix


class _Product:
    """The context of a PETSc Mat of type `python`."""

    def __init__(self, library: Library, sparsity: Sparsity, values: tuple[np.ndarray, ...], layout: Layout) -> None:
        self._x, self._arrays = Ghosted(sparsity, layout.comm), (sparsity.starts, sparsity.columns, *values)
        self._multiply = library.bound("multiply", sparsity.rows, *self._arrays, self._x.values)

    def mult(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        self._x.owned[:] = x.array_r.reshape(-1, 3)
        self._x.exchange()
        self._multiply(y.array_w)
