"""Krylov solves with a step's operator."""

from collections.abc import Callable

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc

from ..assembly import CompactAssembler, MatrixAssembler
from . import chebyshev
from .linear import LinearSolver, use_multigrid
from .methods import CHEBYSHEV, NEEDS_ENTRIES, Method, Work, has_users_krylov_method
from .options import OptionValue, given

Prolongations = Callable[[], list[PETSc.Mat]]  # finest first; only multigrid asks for them
TAKES_BLOCKS = {"none", "jacobi", "pbjacobi", "sor", "bjacobi", "ilu"}  # PETSc's other preconditioners get AIJ


def only_multiplies(method: Method) -> bool:
    """Whether neither the method nor an option needs a matrix of PETSc's own."""
    if method.name != CHEBYSHEV.name or has_users_krylov_method():
        return False
    return not any(key.startswith(NEEDS_ENTRIES) for key in given())


class Preconditioner:
    """What a KSP needs for a method: its `options`, what no option can say, and the matrix in the right format.

    With `flexible`, the Krylov method is flexible GMRES, unless the user has chosen another.
    """

    def __init__(
        self,
        method: Method,
        assembler: MatrixAssembler | CompactAssembler,
        prolongations: Prolongations,
        flexible: bool = True,
    ) -> None:
        self.options: dict[str, OptionValue] = {"ksp_type": "gmres", "ksp_atol": 0.0, **method.options}
        self._blocks = assembler.matrix
        self._converted = PETSc.Mat()
        self._takes_blocks = method.pc_type in TAKES_BLOCKS
        self._context: chebyshev.BlockPreconditioner | None = None
        self._prolongations: list[PETSc.Mat] | None = None

        is_flexible = flexible and not has_users_krylov_method()
        if is_flexible:
            # It measures the true residual, and needs one application of the preconditioner less.
            self.options["ksp_type"] = "fgmres"
            if "mg_levels_ksp_type" in self.options:  # safer under strong precession, but not a linear map
                self.options["mg_levels_ksp_type"] = "gmres"
        if method.name == CHEBYSHEV.name:
            self._choose_chebyshev(assembler, np.float32 if is_flexible else np.float64)
        elif method.pc_type == "mg":
            self._choose_multigrid(prolongations())

    def _choose_chebyshev(self, assembler: MatrixAssembler | CompactAssembler, real: type[np.floating]) -> None:
        self._takes_blocks = True
        if library := chebyshev.library(assembler.discretisation, real):
            self._context = chebyshev.BlockPreconditioner(assembler, library, real)
        else:
            self.options |= chebyshev.by_petsc(assembler.discretisation)

    def _choose_multigrid(self, prolongations: list[PETSc.Mat]) -> None:
        self._prolongations = prolongations
        if not prolongations:  # the mesh is its own coarsest level
            self.options |= {"mg_levels_pc_type": "redundant", "mg_levels_ksp_type": "preonly"}

    def prepare(self, pc: PETSc.PC) -> None:
        """Before the PC reads its options."""
        if self._context is not None:
            pc.setType("python")
            pc.setPythonContext(self._context)
        if self._prolongations is not None:
            use_multigrid(pc, self._prolongations)

    def matrix(self) -> PETSc.Mat:
        """What was last assembled."""
        if self._takes_blocks:
            return self._blocks
        return self._blocks.convert("aij", self._converted)


class KrylovSolver:
    """Solves  A x = b  by one method, for the matrix that an assembler has last made. Its options have no prefix."""

    def __init__(
        self,
        assembler: MatrixAssembler | CompactAssembler,
        method: Method,
        prolongations: Prolongations,
        tolerance: float,
        *,
        flexible: bool = True,
        from_guess: bool = True,
    ) -> None:
        self._preconditioner = Preconditioner(method, assembler, prolongations, flexible)
        # Without one iteration at least, a motion slower than the tolerance would never start.
        defaults = self._preconditioner.options | {"ksp_rtol": tolerance, "ksp_min_it": 1}
        self._solver = LinearSolver(
            assembler.matrix,
            "the linear solve",
            "",
            defaults,
            from_guess=from_guess,
            prepare=self._preconditioner.prepare,
        )

    def solve(self, load: PETSc.Vec, unknown: PETSc.Vec, absolute_tolerance: float | None = None) -> Work:
        """It ends at the relative tolerance, or at the absolute one."""
        self._solver.precondition_with(self._preconditioner.matrix())
        return Work(self._solver.solve(load, unknown, absolute_tolerance))


class AssemblingSolver:
    """Assembles A, and solves  A u = b  from the unknown's present value. `scalar` gives the assembler's argument."""

    def __init__(
        self,
        assembler: MatrixAssembler | CompactAssembler,
        scalar: Callable[[], np.ndarray | None],
        load: PETSc.Vec,
        unknown: fd.Function,
        method: Method,
        prolongations: Prolongations,
        tolerance: float,
    ) -> None:
        self._assemble = assembler
        self._scalar = scalar
        self._load = load
        self._unknown = unknown
        self._solver = KrylovSolver(assembler, method, prolongations, tolerance)

    def solve(self) -> Work:
        """With the present values of the form's coefficients, and of the load."""
        self._assemble(self._scalar())
        with self._unknown.dat.vec as u:
            return self._solver.solve(self._load, u)
