"""Linear maps that are known only by their action, as PETSc's matrices, and their inverses.

A vector is this rank's array, real or complex. PETSc sees a complex one as twice as many real numbers.
"""

import numpy as np
from firedrake.petsc import PETSc
from mpi4py import MPI

from .davidson import Operator
from .linear import LinearSolver
from .options import Options

GMRES: Options = {
    "ksp_type": "gmres",
    "ksp_gmres_restart": 200,
    "ksp_atol": 0.0,
    "ksp_max_it": 5000,
}


class Shell:
    """An operator on arrays that are `like` a given one, as the `matrix` or as the context of a preconditioner."""

    def __init__(self, operator: Operator, like: np.ndarray) -> None:
        self._operator = operator
        self._like = like

    def matrix(self, comm: MPI.Comm) -> PETSc.Mat:
        """A new one."""
        size = (flat(self._like).size, None)
        matrix = PETSc.Mat().createPython((size, size), self, comm)
        matrix.setUp()
        return matrix

    def array(self, vector: PETSc.Vec) -> np.ndarray:
        """A copy of a vector's values."""
        return vector.array_r.copy().view(self._like.dtype).reshape(self._like.shape)

    def mult(self, _: object, x: PETSc.Vec, y: PETSc.Vec) -> None:
        """For PETSc."""
        y.array_w[:] = flat(self._operator(self.array(x)))

    apply = mult


def flat(values: np.ndarray) -> np.ndarray:
    """As real numbers in a row."""
    return np.ascontiguousarray(values).ravel().view(float)


class Inverse:
    """Of an operator, by GMRES. The tolerance is relative, and for the preconditioned residual."""

    def __init__(
        self,
        comm: MPI.Comm,
        operator: Operator,
        preconditioner: Operator,
        like: np.ndarray,
        name: str,
        prefix: str,
        tolerance: float,
    ) -> None:
        """`name` and `prefix` are those of a `LinearSolver`."""

        def prepare(pc: PETSc.PC) -> None:
            pc.setType("python")
            pc.setPythonContext(Shell(preconditioner, like))

        self._shell = Shell(operator, like)
        matrix = self._shell.matrix(comm)
        options = {**GMRES, "ksp_rtol": tolerance}
        self._solver = LinearSolver(matrix, name, prefix, options, from_guess=False, prepare=prepare)
        self._unknown, self._load = matrix.createVecs()
        self.iterations = 0  # of all solves

    def __call__(self, load: np.ndarray) -> np.ndarray:
        self._load.array_w[:] = flat(load)
        self.iterations += self._solver.solve(self._load, self._unknown)
        return self._shell.array(self._unknown)
