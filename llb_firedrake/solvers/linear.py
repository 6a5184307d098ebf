"""The one door to PETSc's linear solvers."""

from collections.abc import Callable, Sequence

from firedrake.petsc import PETSc

from .failures import explained_errors, failure, refused_option, require_convergence
from .options import Options, is_given, underneath

NEGLIGIBLE = 1e-130  # of a scaled residual; not far below, its square underflows
DIRECT_RESIDUAL = 1e-6  # relative; a direct solve that leaves more has failed


class LinearSolver:
    """Solves  A x = b  with a KSP that takes options at run time, and raises a `SolverError` if it fails.

    `name` stands in its errors, as in "the Ritz projection". The user's options that start with `prefix` beat the
    `defaults`, which are written without it. A solve starts from the unknown's value if `from_guess`, else from zero.
    `prepare` gives the preconditioner what no option can, such as the levels of multigrid.
    The matrix may change in place between solves.
    """

    def __init__(
        self,
        matrix: PETSc.Mat,
        name: str,
        prefix: str,
        defaults: Options,
        *,
        from_guess: bool = True,
        prepare: Callable[[PETSc.PC], None] | None = None,
    ) -> None:
        self._matrix = matrix
        self._name = name
        self._prefix = prefix
        self._defaults = defaults
        self._has_users_tolerance = is_given(prefix + "ksp_rtol", prefix + "ksp_atol")
        self._proven_state: int | None = None  # PETSc's count of the matrix's changes, at the last good solve

        self._ksp = PETSc.KSP().create(matrix.comm)
        self._ksp.setOptionsPrefix(prefix)  # already now, since the levels of multigrid take it as they are made
        if prepare:
            prepare(self._ksp.pc)
        configure(self._ksp, name, prefix, defaults)
        stop_at_negligible_residual(self._ksp)
        self._ksp.setOperators(matrix)  # only now, or PETSc might choose a factorisation for this matrix's format

        self._is_direct = self._ksp.getType() == "preonly"
        if not from_guess:
            self._ksp.setInitialGuessNonzero(False)
        elif not self._is_direct and not is_given(prefix + "ksp_initial_guess_nonzero"):
            self._ksp.setInitialGuessNonzero(True)

    def precondition_with(self, matrix: PETSc.Mat) -> None:
        """Build the preconditioner from this matrix, instead of from A."""
        self._ksp.setOperators(self._matrix, matrix)

    def reuse_preconditioner(self, reuse: bool) -> None:
        """Whether to keep the preconditioner when the matrix changes. A direct solve never does."""
        self._ksp.pc.setReusePreconditioner(reuse and not self._is_direct)

    def set_up(self) -> None:
        """Build the preconditioner now, and have the inner solvers read their options."""
        load = self._matrix.createVecLeft()
        self.solve(load, load.duplicate())

    def solve(self, load: PETSc.Vec, unknown: PETSc.Vec, absolute_tolerance: float | None = None) -> int:
        """Returns the number of iterations. A tolerance that the user has set beats `absolute_tolerance`."""
        if absolute_tolerance is not None and not self._has_users_tolerance:
            self._ksp.atol = absolute_tolerance
        if self._ksp.getInitialGuessNonzero() and load.norm() == 0:  # a relative tolerance could never be met
            unknown.zeroEntries()

        if self._matrix.stateGet() == self._proven_state:
            self._iterate(load, unknown)
        else:
            self._solve_with_new_matrix(load, unknown)
        return self._ksp.getIterationNumber()

    def _solve_with_new_matrix(self, load: PETSc.Vec, unknown: PETSc.Vec) -> None:
        with underneath(self._defaults, self._prefix):  # inner solvers read their options only now
            self._iterate(load, unknown)
        if self._is_direct:
            if load.norm() == 0:  # any preconditioner gets that right
                return
            self._require_small_residual(load, unknown)
        self._proven_state = self._matrix.stateGet()

    def _iterate(self, load: PETSc.Vec, unknown: PETSc.Vec) -> None:
        with explained_errors(self._name):
            self._ksp.solve(load, unknown)
        require_convergence(self._ksp, self._name)

    def _require_small_residual(self, load: PETSc.Vec, unknown: PETSc.Vec) -> None:
        """`preonly` reports success whatever the preconditioner was."""
        residual = load.duplicate()
        self._matrix.mult(unknown, residual)
        residual.axpy(-1.0, load)
        if not residual.norm() <= DIRECT_RESIDUAL * load.norm():
            relative = residual.norm() / load.norm()
            raise failure(self._ksp, f"{self._name} with `preonly` left a relative residual of {relative:.1e}")


def configure(solver: PETSc.KSP | PETSc.SNES | PETSc.PC, name: str, prefix: str, defaults: Options) -> None:
    """Have it read its options. Its inner solvers read theirs later, so solve `underneath` the same defaults."""
    solver.setOptionsPrefix(prefix)
    with underneath(defaults, prefix):
        try:
            solver.setFromOptions()
        except PETSc.Error as error:
            raise refused_option(error, name) from None


def stop_at_negligible_residual(ksp: PETSc.KSP) -> None:
    """This overrules `ksp_min_it`, since a Krylov method divides by the residual's norm."""
    ksp.addConvergenceTest(_test_for_negligible_residual, prepend=True)


def _test_for_negligible_residual(ksp: PETSc.KSP, iteration: int, residual: float) -> int:
    if residual < NEGLIGIBLE and ksp.getNormType() != ksp.NormType.NONE:  # without a norm, PETSc gives zero
        return ksp.ConvergedReason.CONVERGED_ATOL
    return ksp.ConvergedReason.ITERATING


def use_multigrid(pc: PETSc.PC, prolongations: Sequence[PETSc.Mat]) -> None:
    """With these prolongations, of which the finest comes first."""
    pc.setType("mg")
    pc.setMGLevels(len(prolongations) + 1)
    for level, prolongation in enumerate(reversed(prolongations), start=1):
        pc.setMGInterpolation(level, prolongation)
