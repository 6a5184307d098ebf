"""Linear solves: with a step's operator, and with the mass matrix."""

from collections.abc import Callable
from typing import Any

import firedrake as fd
from firedrake.petsc import PETSc

from ..assembly import Layout
from ..assembly.layout import from_rows, local_rows
from ..errors import SolverError
from .methods import Method, Work
from .options import configure, given, require_convergence, underneath

TAKES_BLOCKS = {"none", "jacobi", "pbjacobi", "sor", "bjacobi", "ilu"}  # the other preconditioners get AIJ


class Preconditioner:
    """Sets a KSP up for a method, and hands it the block matrix in the format that the method needs."""

    def __init__(self, ksp: PETSc.KSP, method: Method, prolongations: Callable[[], list[PETSc.Mat]]) -> None:
        self._ksp, self._converted = ksp, None
        self._takes_blocks = method.options["pc_type"] in TAKES_BLOCKS
        self.options: dict[str, Any] = {"ksp_type": "gmres", "ksp_atol": 0.0} | method.options
        if not {"ksp_type", "ksp_pc_side"} & given().keys():
            self.options["ksp_norm_type"] = "unpreconditioned"
        if method.options["pc_type"] == "mg":
            matrices = prolongations()
            ksp.pc.setType("mg")
            ksp.pc.setMGLevels(len(matrices) + 1)
            for level, matrix in enumerate(reversed(matrices), start=1):
                ksp.pc.setMGInterpolation(level, matrix)
            if not matrices:  # the mesh is its own coarsest level
                self.options |= {"mg_levels_pc_type": "redundant", "mg_levels_ksp_richardson_scale": 1.0}

    def set(self, operator: PETSc.Mat, blocks: PETSc.Mat) -> None:
        if not self._takes_blocks:
            blocks = self._converted = blocks.convert("aij", self._converted or PETSc.Mat())
        self._ksp.setOperators(operator, blocks)


class LinearSolver:
    """Solves A u = b as they stand, starting from the unknown's present value."""

    def __init__(
        self,
        matrix: PETSc.Mat,
        load: PETSc.Vec,
        unknown: fd.Function,
        method: Method,
        prolongations: Callable[[], list[PETSc.Mat]],
        tolerance: float,
    ) -> None:
        self._matrix, self._load, self._unknown = matrix, load, unknown
        self._ksp = PETSc.KSP().create(matrix.comm)
        self._preconditioner = Preconditioner(self._ksp, method, prolongations)
        # Without one iteration at least, a motion slower than the tolerance would never start.
        self._options = self._preconditioner.options | {"ksp_rtol": tolerance, "ksp_min_it": 1}
        configure(self._ksp, self._options)

    def solve(self) -> Work:
        self._preconditioner.set(self._matrix, self._matrix)
        with self._unknown.dat.vec as u, underneath(self._options):
            solve(self._ksp, self._load, u, "the linear solve")
        return Work(self._ksp.getIterationNumber())


class MassSolver:
    """Solves <u, chi> = b(chi). Its options have the prefix `mass_`."""

    def __init__(self, layout: Layout, cell_volume: float, lumped: bool = False) -> None:
        scalar = layout.scalar_matrix(mass=1 / cell_volume)
        self._cell_volume = cell_volume
        self._matrix = from_rows(local_rows(scalar), layout.owned_nodes, layout.comm, components=3)
        scalar.destroy()
        self._lumped = self._matrix.getRowSum() if lumped else None
        self._ksp = PETSc.KSP().create(layout.comm)
        self._ksp.setOperators(self._matrix)
        self._options = {"ksp_type": "cg", "pc_type": "jacobi", "ksp_rtol": 1e-13, "ksp_atol": 0.0}
        configure(self._ksp, self._options, "mass_")
        self._tolerance = self._ksp.rtol

    def solve(self, load: PETSc.Vec, unknown: fd.Function, tolerance: float = 0.0) -> None:
        """Overwrites the load. A tolerance can only loosen the default."""
        load.scale(1 / self._cell_volume)
        with unknown.dat.vec as u, underneath(self._options, "mass_"):
            if self._lumped is not None:
                u.pointwiseDivide(load, self._lumped)
            else:
                self._ksp.rtol = max(tolerance, self._tolerance)
                solve(self._ksp, load, u, "the solve with the mass matrix")


def solve(ksp: PETSc.KSP, load: PETSc.Vec, u: PETSc.Vec, what: str) -> None:
    if (size := load.norm()) == 0:  # a relative tolerance could never be met
        u.zeroEntries()
    ksp.solve(load, u)
    require_convergence(ksp, what)
    if ksp.getType() == "preonly":  # which reports success whatever the preconditioner was
        residual = load.duplicate()
        ksp.getOperators()[0].mult(u, residual)
        residual.axpy(-1.0, load)
        if not residual.norm() <= 1e-6 * size:
            raise SolverError(
                f"{what} with `preonly` left a relative residual of {residual.norm() / size:.1e}"
            )
