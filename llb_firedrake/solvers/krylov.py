"""Krylov solves with a step's operator."""

import re
from collections.abc import Callable
from typing import Any

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc

from ..assembly import CompactAssembler, MatrixAssembler
from ..errors import SolverError
from .chebyshev import BlockPreconditioner
from .methods import CHEAP, Method, Work
from .options import configure, given, require_convergence, underneath

Prolongations = Callable[[], list[PETSc.Mat]]
TAKES_BLOCKS = {"none", "jacobi", "pbjacobi", "sor", "bjacobi", "ilu"}  # PETSc's other preconditioners get AIJ
OWN_KRYLOV = {"ksp_type", "ksp_pc_side", "ksp_norm_type"}


def only_multiplies(method: Method) -> bool:
    """Whether neither the method nor an option needs a matrix of PETSc's own."""
    return method.name == CHEAP.name and not any(key in OWN_KRYLOV or re.search("mat|_scale", key) for key in given())


class Preconditioner:
    """Sets a KSP up for a method, and hands it the assembler's matrix in the format that the method needs."""

    def __init__(
        self,
        ksp: PETSc.KSP,
        method: Method,
        assembler: MatrixAssembler | CompactAssembler,
        prolongations: Prolongations,
        flexible: bool = True,
    ) -> None:
        self._blocks, self._converted = assembler.matrix, PETSc.Mat()
        self._takes_blocks = method.options["pc_type"] in TAKES_BLOCKS or method.name == CHEAP.name
        self.options: dict[str, Any] = {"ksp_type": "gmres", "ksp_atol": 0.0} | method.options
        if flexible := flexible and not OWN_KRYLOV & given().keys():
            # It measures the true residual, and needs one application of the preconditioner less.
            self.options["ksp_type"] = "fgmres"
            if "mg_levels_ksp_type" in self.options:  # safer under strong precession, but not a linear map
                self.options["mg_levels_ksp_type"] = "gmres"
        if method.name == CHEAP.name:
            ksp.pc.setType("python")
            ksp.pc.setPythonContext(BlockPreconditioner(assembler, np.float32 if flexible else np.float64))
        elif method.options["pc_type"] == "mg":
            matrices = prolongations()
            ksp.pc.setType("mg")
            ksp.pc.setMGLevels(len(matrices) + 1)
            for level, matrix in enumerate(reversed(matrices), start=1):
                ksp.pc.setMGInterpolation(level, matrix)
            if not matrices:  # the mesh is its own coarsest level
                self.options |= {"mg_levels_pc_type": "redundant", "mg_levels_ksp_type": "preonly"}

    def matrix(self) -> PETSc.Mat:
        return self._blocks if self._takes_blocks else self._blocks.convert("aij", self._converted)


class LinearSolver:
    """Assembles A, and solves A u = b from the unknown's present value. `scalar` gives the assembler's argument."""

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
        self._assemble, self._scalar, self._load, self._unknown = assembler, scalar, load, unknown
        self._ksp = PETSc.KSP().create(load.comm)
        self._preconditioner = Preconditioner(self._ksp, method, assembler, prolongations)
        # Without one iteration at least, a motion slower than the tolerance would never start.
        self._options = self._preconditioner.options | {"ksp_rtol": tolerance, "ksp_min_it": 1}
        configure(self._ksp, self._options)

    def solve(self) -> Work:
        self._ksp.setOperators(self._assemble(self._scalar()), self._preconditioner.matrix())
        with self._unknown.dat.vec as u, underneath(self._options):
            solve(self._ksp, self._load, u, "the linear solve")
        return Work(self._ksp.getIterationNumber())


def solve(ksp: PETSc.KSP, load: PETSc.Vec, u: PETSc.Vec, what: str) -> None:
    if ksp.getInitialGuessNonzero() and load.norm() == 0:  # a relative tolerance could never be met
        u.zeroEntries()
    ksp.solve(load, u)
    require_convergence(ksp, what)
    if ksp.getType() == "preonly":  # which reports success whatever the preconditioner was
        residual = load.duplicate()
        ksp.getOperators()[0].mult(u, residual)
        residual.axpy(-1.0, load)
        if not residual.norm() <= 1e-6 * (size := load.norm()):
            raise SolverError(f"{what} with `preonly` left a relative residual of {residual.norm() / size:.1e}")
