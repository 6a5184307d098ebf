"""The largest eigenvalues of an operator, by SLEPc's Krylov–Schur method."""

from types import ModuleType
from typing import NamedTuple

import numpy as np
from firedrake.petsc import PETSc
from mpi4py import MPI

from ..errors import InputError, SolverError
from .davidson import Operator
from .linear import configure
from .operators import Shell, flat

MOST_RESTARTS = 300
SPARE_VECTORS = 8  # in the Krylov space, beyond twice the wanted ones


class Subspace(NamedTuple):
    """An invariant one, with the largest size of its eigenvalues."""

    vectors: list[np.ndarray]
    largest: float


def slepc() -> ModuleType:
    """The library, or an error that says how to get it."""
    try:
        from slepc4py import SLEPc
    except ImportError:
        raise InputError(
            "normal modes, and a loop under a torque, need SLEPc, which this Firedrake lacks. Let scripts/install.sh "
            "add it, or install slepc4py for its PETSc"
        ) from None
    return SLEPc


def dominant_subspace(
    comm: MPI.Comm, operator: Operator, start: np.ndarray, count: int, beside: list[np.ndarray], tolerance: float
) -> Subspace:
    """That of `count` eigenvalues or more, beside those of a known invariant subspace. Options start with modes_."""
    SLEPc = slepc()
    failures: list[Exception] = []

    def guarded(v: np.ndarray) -> np.ndarray:
        """An exception would leave SLEPc unable to clean up. On the identity, its search ends at once."""
        try:
            return v if failures else operator(v)
        except (InputError, SolverError) as error:
            failures.append(error)
            return v

    shell = Shell(guarded, start)
    matrix = shell.matrix(comm)

    def vector(values: np.ndarray) -> PETSc.Vec:
        result = matrix.createVecRight()
        result.array_w[:] = flat(values)
        return result

    solver = SLEPc.EPS().create(comm)
    solver.setOperators(matrix)
    solver.setProblemType(SLEPc.EPS.ProblemType.NHEP)
    solver.setWhichEigenpairs(SLEPc.EPS.Which.LARGEST_MAGNITUDE)
    solver.setDimensions(count, 2 * count + SPARE_VECTORS)
    solver.setTolerances(tolerance, MOST_RESTARTS)
    configure(solver, "the search for the modes", "modes_", {})
    solver.setInitialSpace([vector(start)])
    if beside:
        solver.setDeflationSpace([vector(values) for values in beside])
    solver.solve()
    if failures:
        raise failures[0]
    if solver.getConvergedReason() <= 0:
        raise SolverError(
            f"the search for the modes found {solver.getConverged()} of {count} eigenvalues in "
            f"{solver.getIterationNumber()} restart(s). Its PETSc options start with -modes_, as in -modes_eps_ncv 100"
        )
    found = Subspace([shell.array(each) for each in solver.getInvariantSubspace()], abs(solver.getEigenvalue(0)))
    solver.destroy()
    return found
