"""The default methods for a step's linear system, and which of them suit a step."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from firedrake.petsc import PETSc

from .options import Options, given, is_given


@dataclass(eq=False, frozen=True)
class Method:
    """A preconditioned Krylov method or a direct solve: its name for the user, and its default options."""

    name: str
    options: Options

    @property
    def pc_type(self) -> str:
        """PETSc's name for its preconditioner."""
        return str(self.options["pc_type"])

    def without_limit(self) -> "Method":
        """For when no other method may take over."""
        return Method(self.name, {**self.options, "ksp_max_it": 10000})


HAS_MUMPS = PETSc.Sys.hasExternalPackage("mumps")
FACTORISATION: Options = {"pc_type": "redundant"}  # each rank factors the whole matrix
if HAS_MUMPS:
    FACTORISATION = {
        "pc_type": "lu",
        "pc_factor_mat_solver_type": "mumps",
        "mat_mumps_icntl_14": 100,  # room for pivoting
    }
# Before 3.26, point-block Jacobi keeps the first step's inverses of an AIJ matrix for good.
SMOOTHER = "pbjacobi" if PETSc.Sys.getVersion() >= (3, 26) else "bjacobi"

CHEBYSHEV = Method("GMRES with Chebyshev-Jacobi", {"pc_type": "python", "ksp_max_it": 60})
ILU = Method("GMRES with block ILU", {"pc_type": "bjacobi", "sub_pc_type": "ilu", "ksp_max_it": 200})
JACOBI = Method("GMRES with point-block Jacobi", {"pc_type": "pbjacobi", "ksp_max_it": 60})
SPLIT = Method("GMRES with diagonal block ILU", {"pc_type": "python", "ksp_max_it": 200})
NODE_BY_NODE = Method("a direct solve for each node", {"ksp_type": "preonly", "pc_type": "pbjacobi"})
DEEP_ILU = Method("GMRES with block ILU(2)", {**ILU.options, "sub_pc_factor_levels": 2})
MULTIGRID = Method(
    "GMRES with multigrid",
    {
        "pc_type": "mg",
        "pc_mg_galerkin": "both",
        "pc_use_amat": False,
        "mg_levels_ksp_type": "chebyshev",  # a fixed damping diverges for P2 on unstructured tetrahedra
        "mg_levels_ksp_max_it": 3,
        "mg_levels_pc_type": SMOOTHER,
        "ksp_max_it": 150,
    },
)
DIRECT = Method("LU factorisation", {**FACTORISATION, "ksp_max_it": 30})
SCHWARZ = Method(
    "GMRES with overlapping ILU(1)",
    {"pc_type": "asm", "sub_pc_factor_levels": 1, "ksp_gmres_restart": 100, "ksp_max_it": 2000},
)

# In the stiffness; see docs/solvers.md.
MULTIGRID_FROM = 1.5
LUMPED_MULTIGRID_FROM = 20.0
JACOBI_UP_TO = 0.15
SPLIT_UP_TO = 0.6
FLAT_CHEBYSHEV_UP_TO = 0.7  # in 1D and 2D
# In the Courant number.
ILU_FROM = 0.25
DEEP_ILU_FROM = 4.0
LARGEST_DIRECT = {1: math.inf, 2: 2e6, 3: 2e5}  # unknowns, by dimension; beyond, the factors may not fit in memory
# The starts of the options with which a step's KSP reads or changes the entries of its matrix.
NEEDS_ENTRIES = ("mat_view", "ksp_view_mat", "ksp_view_pmat", "ksp_diagonal_scale")
# Whoever sets one of these has chosen the solver or its limits, and gets no other.
OWN_CHOICE = {"ksp_type", "pc_type", "ksp_max_it", "snes_type", "snes_max_it"}


class Work(NamedTuple):
    """The iterations that a solve took."""

    linear_iterations: int = 0
    nonlinear_iterations: int = 0


def total(*works: Work) -> Work:
    """The iterations of several solves, added up."""
    return Work(*map(sum, zip(*works, strict=True)))


class Solver(Protocol):
    """A system together with one method for it."""

    def solve(self) -> Work:
        """Solve into the system's unknown, or raise a `SolverError`."""


class Situation(NamedTuple):
    """What decides a step's solver. The first three are terms of its matrix, each over the mass term."""

    damping: float  # by the exchange
    precession: float
    courant: float  # implicit transport
    dimension: int
    unknowns: int  # in all
    newton: bool
    chebyshev: bool  # whether that preconditioner can serve
    lumped: bool = False  # with the full model: the matrix is its diagonal blocks, and the exchange
    ordered: bool = False  # the length of u is stiff, and coarse grids cannot keep it
    uncoupled: bool = False  # grains, with nothing between them in the matrix
    bonds: float = 0.0  # the term of the interfaces, over the mass term
    split: bool = False  # whether a split matrix can serve; see split.py
    sublattices: int = 1

    @property
    def stiffness(self) -> float:
        """The size of the terms with second derivatives, over that of the mass term."""
        return math.hypot(self.damping, self.precession)

    @property
    def coupling(self) -> float:
        """With lumped mass, the size of all that joins a node to others, over that of the mass term."""
        return 2 * self.dimension * self.stiffness + self.courant + self.bonds


def asks_for_jacobian() -> bool:
    """Whether the options ask SNES for more of the Jacobian than its action."""
    options = given()
    is_replaced = any(key.startswith(("snes_mf", "snes_fd", "snes_test_jacobian")) for key in options)
    has_trust_region = options.get("snes_type", "").startswith("newtontr")
    return is_replaced or has_trust_region


def has_users_krylov_method() -> bool:
    """Whether the options choose the step's Krylov method or its norm, so that it may not be flexible GMRES."""
    return is_given("ksp_type", "ksp_pc_side", "ksp_norm_type")


def methods_for(step: Situation) -> list[Method]:
    """The method that suits the step, then its fallbacks."""
    options = given()
    if "pc_type" in options:
        return [_users_method(options["pc_type"])]
    if options.get("ksp_type") == "preonly" or (step.newton and asks_for_jacobian()):
        return [DIRECT]
    if not OWN_CHOICE.isdisjoint(options):
        return [_iterative_methods(step._replace(split=False))[0].without_limit()]
    if any(key.startswith((*NEEDS_ENTRIES, "sub_", "pc_bjacobi")) for key in options):
        step = step._replace(split=False)
    if step.uncoupled:
        return [NODE_BY_NODE]
    if step.unknowns <= LARGEST_DIRECT[step.dimension]:
        return [*_iterative_methods(step), DIRECT]
    return [*_iterative_methods(step), SCHWARZ]


def _users_method(pc_type: str) -> Method:
    defaults: Options = {"pc_type": pc_type}
    if pc_type == "mg":
        defaults = MULTIGRID.options
    elif pc_type == "lu" and HAS_MUMPS:
        defaults = DIRECT.options
    return Method(f"PETSc's {pc_type}, as the options ask", defaults).without_limit()


def _iterative_methods(step: Situation) -> list[Method]:
    if step.lumped or step.ordered:
        return _for_strong_diagonal_blocks(step)
    if step.courant > max(ILU_FROM, step.stiffness):
        return _for_transport(step)
    if step.stiffness > MULTIGRID_FROM:
        return [MULTIGRID, ILU] if step.courant else [MULTIGRID]
    if _suits_chebyshev(step):
        return [CHEBYSHEV, ILU, MULTIGRID]
    return [ILU, MULTIGRID]


def _for_strong_diagonal_blocks(step: Situation) -> list[Method]:
    if step.split and step.sublattices > 1:
        return [SPLIT, ILU, MULTIGRID]
    if step.lumped and step.coupling < JACOBI_UP_TO:
        return [JACOBI, ILU]
    if step.stiffness > LUMPED_MULTIGRID_FROM and not step.ordered and step.dimension > 1:
        return [MULTIGRID, ILU]
    if step.split and step.stiffness < SPLIT_UP_TO and not (step.courant or step.bonds):  # which would fill its blocks
        return [SPLIT, ILU, MULTIGRID]
    return [ILU, MULTIGRID]


def _for_transport(step: Situation) -> list[Method]:
    if step.dimension == 3:  # more fill costs more than it saves
        return [ILU]
    if step.courant > DEEP_ILU_FROM:
        return [DEEP_ILU]
    return [ILU, DEEP_ILU]


def _suits_chebyshev(step: Situation) -> bool:
    is_flat = step.dimension < 3
    # Chebyshev's iteration needs eigenvalues near the real axis, and precession moves them off it.
    harmless_precession = 0.04 if is_flat else 0.005
    is_nearly_real = step.precession <= 1.5 * step.damping + harmless_precession
    is_too_stiff = is_flat and step.stiffness > FLAT_CHEBYSHEV_UP_TO
    return step.chebyshev and is_nearly_real and not is_too_stiff
