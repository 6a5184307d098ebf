"""A rough inverse of a scalar matrix of diffusion, as a fixed and symmetric linear map."""

import numpy as np
from firedrake.petsc import PETSc

from .aggregation import aggregated
from .linear import LinearSolver, use_multigrid
from .options import Options

FACTORS: Options = {
    "ksp_type": "preonly",
    "pc_type": "redundant",
    "redundant_pc_type": "cholesky",
    "redundant_pc_factor_mat_ordering_type": "nd",
}
ONE_CYCLE: Options = {
    "ksp_type": "richardson",
    "ksp_max_it": 1,
    "ksp_norm_type": "none",
    "pc_mg_galerkin": "both",
    "mg_levels_ksp_type": "richardson",
    "mg_levels_ksp_max_it": 1,
    "mg_levels_pc_type": "sor",
    "mg_coarse_pc_type": "redundant",
}


class RoughInverse:
    """Cholesky's factors on each rank if `is_factored`, and else one cycle of algebraic multigrid."""

    def __init__(self, matrix: PETSc.Mat, is_factored: bool, name: str, prefix: str) -> None:
        """The matrix is symmetric and positive definite, with entries of at most about 1."""
        matrix.setOption(PETSc.Mat.Option.SPD, True)
        prolongations = [] if is_factored else aggregated(matrix, 1)

        def prepare(pc: PETSc.PC) -> None:
            if prolongations:
                use_multigrid(pc, prolongations)

        options = ONE_CYCLE if prolongations else FACTORS
        self._solver = LinearSolver(matrix, name, prefix, options, from_guess=False, prepare=prepare)
        self._unknown, self._load = matrix.createVecs()

    def __call__(self, loads: np.ndarray) -> np.ndarray:
        """For each column of this rank's rows. Collective."""
        result = np.empty(loads.shape)
        for i, column in enumerate(loads.T):
            self._load.array_w[:] = column
            self._solver.solve(self._load, self._unknown)
            result[:, i] = self._unknown.array_r
        return result
