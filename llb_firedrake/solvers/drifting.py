"""Solves with a matrix that drifts from one solve to the next, and a preconditioner that is kept while it pays."""

import numpy as np
from firedrake.petsc import PETSc

from .linear import LinearSolver, use_multigrid
from .options import Options

KRYLOV: Options = {"ksp_type": "gmres", "ksp_rtol": 1e-9, "ksp_max_it": 1000, "ksp_gmres_restart": 100}
FACTORS: Options = {"pc_type": "redundant", "redundant_pc_type": "lu", "redundant_pc_factor_mat_ordering_type": "nd"}
MULTIGRID: Options = {
    "pc_mg_cycle_type": "w",  # with a V, the iterations would grow with the levels
    "pc_mg_galerkin": "both",
    "pc_use_amat": False,
    "mg_levels_ksp_type": "richardson",
    "mg_levels_ksp_max_it": 1,
    "mg_levels_pc_type": "bjacobi",
    "mg_coarse_pc_type": "redundant",
    "mg_coarse_redundant_pc_factor_shift_type": "nonzero",
}
ITERATIONS_FOR_A_SET_UP = 30  # about what a new preconditioner costs


class DriftingSolver:
    """By GMRES, with multigrid if there are `prolongations` (finest first), and else with LU factors on each rank.

    The unknowns that are `fixed` stay zero. The matrix changes in place, and each solve clears their rows in it.
    """

    def __init__(
        self, matrix: PETSc.Mat, fixed: np.ndarray, prolongations: list[PETSc.Mat], name: str, prefix: str
    ) -> None:
        """`fixed` is a mask of this rank's unknowns."""
        self._matrix = matrix
        self._fixed = (np.flatnonzero(fixed) + matrix.owner_range[0]).astype(PETSc.IntType)
        matrix.setOption(PETSc.Mat.Option.KEEP_NONZERO_PATTERN, True)
        matrix.setOption(PETSc.Mat.Option.NO_OFF_PROC_ZERO_ROWS, True)

        def prepare(pc: PETSc.PC) -> None:
            if prolongations:
                use_multigrid(pc, prolongations)

        options = {**KRYLOV, **(MULTIGRID if prolongations else FACTORS)}
        self._solver = LinearSolver(matrix, name, prefix, options, from_guess=False, prepare=prepare)
        self.method = f"GMRES with {'algebraic multigrid' if prolongations else 'LU factors'}"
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
        unknown.array[self._fixed - self._matrix.owner_range[0]] = 0.0
        self._fewest = iterations if is_new else min(self._fewest, iterations)
        self._wasted = 0 if is_new else self._wasted + iterations - self._fewest
        return iterations

    def _renew(self) -> None:
        """Galerkin products do not take a matrix of blocks."""
        fresh = self._matrix.convert("aij", PETSc.Mat())
        fresh.setOption(PETSc.Mat.Option.KEEP_NONZERO_PATTERN, True)
        fresh.zeroRowsColumns(self._fixed, 1.0)
        if self._copy is None:
            self._copy = fresh
            self._solver.precondition_with(fresh)
        else:
            fresh.copy(self._copy, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
            fresh.destroy()
