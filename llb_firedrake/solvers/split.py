"""GMRES for a split matrix, with an incomplete factorisation that changes only the diagonal blocks (DILU)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from firedrake.petsc import PETSc

from ..assembly.assemblers import Linked
from ..assembly.library import Library
from ..assembly.sparse import VECTOR, GhostedArray, Sparsity
from ..assembly.split import SplitAssembler, with_room
from .linear import LinearSolver
from .methods import Method, Work


def macros(assembler: SplitAssembler) -> str:
    """Those that split.c needs."""
    size = assembler.discretisation.unknowns
    values = {
        "SIZE": size,
        "DIAGONAL": int(assembler.stored == list(range(0, size * size, size + 1))),
        "STORED": len(assembler.stored),
        "ENTRIES": ", ".join(map(str, [*assembler.stored, 0])),
    }
    return "".join(f"#define {name} {value}\n" for name, value in values.items())


class SplitSolver:
    """Each rank factors its own rows. Where nothing joins the nodes, that alone is the solve."""

    def __init__(self, assembler: SplitAssembler, compiled: Library, method: Method, tolerance: float) -> None:
        discretisation = assembler.discretisation
        self._assemble = assembler
        sparsity = assembler.sparsity
        self._mirrors = _mirrors(sparsity)
        self._inverses = with_room(*assembler.nodal.shape)
        self._work = np.zeros((sparsity.rows + len(sparsity.ghosts), VECTOR))
        pattern = sparsity.rows, sparsity.starts, sparsity.columns
        triangles = *pattern, assembler.diagonal, assembler.between
        self._add_blocks = compiled.bound("add_along_diagonals", sparsity.rows, assembler.nodal)
        self._factor = compiled.bound("factor", *triangles, assembler.nodal, self._mirrors, self._inverses)
        self._kernels = kernels = _Kernels(
            compiled.bound("multiply", *pattern, assembler.nodal, assembler.between),
            compiled.bound("sweep", *triangles, self._inverses, self._work),
            GhostedArray(sparsity, discretisation.comm, discretisation.unknowns),
        )

        def prepare(pc: PETSc.PC) -> None:
            pc.setType("python")
            pc.setPythonContext(kernels)

        size = (discretisation.unknowns * sparsity.rows, None)
        matrix = PETSc.Mat().createPython((size, size), kernels, discretisation.comm)
        matrix.setUp()
        defaults = {"ksp_type": "gmres", "ksp_atol": 0.0, "ksp_rtol": tolerance, "ksp_min_it": 1, **method.options}
        self._solver = LinearSolver(matrix, "the linear solve", "", defaults, from_guess=False, prepare=prepare)

    def set_up(self, blocks: np.ndarray | None, linked: Linked | None) -> None:
        """Assemble and factor. `blocks` has a 3 x 3 block to add for each sublattice at each node."""
        self._assemble(linked)
        if blocks is not None:
            self._add_blocks(np.ascontiguousarray(blocks))
        self._factor()

    def solve(self, load: PETSc.Vec, unknown: PETSc.Vec, absolute_tolerance: float) -> Work:
        """It ends at the relative tolerance, or at the absolute one."""
        if self._assemble.stored:
            return Work(self._solver.solve(load, unknown, absolute_tolerance))
        self._kernels.apply(None, load, unknown)
        return Work(1)


class _Kernels(NamedTuple):
    """The context of PETSc's matrix, and of its preconditioner."""

    multiply: Callable[..., float]
    sweep: Callable[..., float]
    x: GhostedArray

    def mult(self, _: object, x: PETSc.Vec, y: PETSc.Vec) -> None:
        self.x.owned.ravel()[:] = x.array_r
        self.x.exchange()
        self.multiply(self.x.values, y.array_w)

    def apply(self, _: object, b: PETSc.Vec, x: PETSc.Vec) -> None:
        self.sweep(b.array_r, x.array_w)


def _mirrors(sparsity: Sparsity) -> np.ndarray:
    """For each entry (i, j) in this rank's own columns, the slot of (j, i)."""
    rows = np.repeat(np.arange(sparsity.rows, dtype=np.int64), np.diff(sparsity.starts))
    own = np.flatnonzero(sparsity.columns < sparsity.rows)
    keys = rows[own] * sparsity.rows + sparsity.columns[own]
    mirrors = np.zeros(len(rows), np.intc)
    mirrors[own] = own[np.searchsorted(keys, sparsity.columns[own] * np.int64(sparsity.rows) + rows[own])]
    return mirrors
