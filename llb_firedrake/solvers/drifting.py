"""Solves with a matrix that drifts from one solve to the next, and a preconditioner that is kept while it pays."""

import numpy as np
from firedrake.petsc import PETSc

from .linear import LinearSolver
from .options import Options

ITERATIONS_FOR_A_SET_UP = 40  # about what a new preconditioner costs


class DriftingSolver:
    """The unknowns that are `fixed` stay zero. The matrix changes in place, and each solve clears their rows in it."""

    def __init__(self, matrix: PETSc.Mat, fixed: np.ndarray, name: str, prefix: str, defaults: Options) -> None:
        """`fixed` is a mask of this rank's unknowns."""
        self._matrix = matrix
        self._fixed = (np.flatnonzero(fixed) + matrix.owner_range[0]).astype(PETSc.IntType)
        matrix.setOption(PETSc.Mat.Option.KEEP_NONZERO_PATTERN, True)
        matrix.setOption(PETSc.Mat.Option.NO_OFF_PROC_ZERO_ROWS, True)
        self._solver = LinearSolver(matrix, name, prefix, defaults, from_guess=False)
        self._copy: PETSc.Mat | None = None
        self._fewest = 0  # iterations, in a solve with this preconditioner
        self._wasted = 0

    def solve(self, load: PETSc.Vec, unknown: PETSc.Vec, absolute_tolerance: float) -> int:
        """Returns the number of iterations. The load must vanish at the fixed unknowns."""
        self._matrix.zeroRows(self._fixed, 1.0)
        is_new = self._copy is None or self._wasted > ITERATIONS_FOR_A_SET_UP
        if is_new:
            self._renew()
        self._solver.reuse_preconditioner(not is_new)
        iterations = self._solver.solve(load, unknown, absolute_tolerance)
        self._fewest = iterations if is_new else min(self._fewest, iterations)
        self._wasted = 0 if is_new else self._wasted + iterations - self._fewest
        return iterations

    def _renew(self) -> None:
        """Algebraic multigrid does not take a matrix of blocks."""
        old, self._copy = self._copy, self._matrix.convert("aij", PETSc.Mat())
        self._copy.zeroRowsColumns(self._fixed, 1.0)
        self._solver.precondition_with(self._copy)
        if old is not None:
            old.destroy()
