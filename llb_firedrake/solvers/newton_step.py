"""One step of Newton's method for a residual, with room for the caller to add to it between assembly and solve."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import firedrake as fd
import numpy as np
import scipy.sparse
import ufl
from firedrake.petsc import PETSc
from ufl.algorithms import expand_derivatives

from ..assembly import Discretisation, MatrixAssembler, VectorAssembler
from ..assembly.assemblers import Linked, ScaledRows
from ..assembly.library import Library, from_file
from ..assembly.split import SplitAssembler
from ..parallel import Notes
from .fallback import FallbackSolver
from .krylov import KrylovSolver, Prolongations
from .methods import CHEBYSHEV, ILU, NODE_BY_NODE, SPLIT, Method, Solver, Work
from .split import SplitSolver, macros

RELATIVE_TOLERANCE = 1e-10


class Additions(NamedTuple):
    """What is added to the form's Jacobian; see `MatrixAssembler`."""

    nodal: np.ndarray | None = None
    scaled: ScaledRows | None = None
    linked: Linked | None = None


class NewtonStep:
    """Solves  (F'(u) + D) du = -r  for a form F. The caller makes r from `residual`, and D has a block for each node.

    Arrays have a row for each of this rank's nodes.
    """

    def __init__(
        self,
        discretisation: Discretisation,
        form: ufl.Form,
        u: fd.Function,
        prolongations: Prolongations,
        notes: Notes,
        jacobian: ufl.Form | None = None,
        wider: PETSc.Mat | None = None,
        links: scipy.sparse.csr_array | None = None,
    ) -> None:
        """`jacobian` takes the place of F'(u), if it is given. `wider` and `links` are patterns of further terms."""
        form = expand_derivatives(form)
        if jacobian is None:
            jacobian = ufl.derivative(form, u, fd.TrialFunction(discretisation.space))
        self._jacobian_form = expand_derivatives(jacobian)
        self._wider = wider
        self._links = links
        self.additions = Additions()
        self.assemble_residual = VectorAssembler(discretisation, form)
        self._discretisation = discretisation
        self._prolongations = prolongations
        self._shape = (discretisation.owned_nodes, discretisation.unknowns)
        self._root_of_nodes = math.sqrt(discretisation.scalars.dim())
        self.load = discretisation.vector()
        self.change = fd.Function(discretisation.space)
        self.tolerance = 0.0  # of the change's Euclidean norm
        self.solver = FallbackSolver(self._build, self.change, notes)

    @cached_property
    def jacobian(self) -> MatrixAssembler:
        """With whole blocks, as PETSc's own methods need it. Collective."""
        return MatrixAssembler(self._discretisation, self._jacobian_form, self._wider, self._links)

    def residual(self) -> np.ndarray:
        """F(u), as an array that the caller may change."""
        return self.assemble_residual(self.load).array_r.reshape(self._shape).copy()

    def solve(
        self,
        residual: np.ndarray,
        blocks: np.ndarray | None,
        methods: Sequence[Method],
        tolerance: float,
        further: ScaledRows | None = None,
        linked: Linked | None = None,
    ) -> tuple[np.ndarray, Work]:
        """The change in u, to a root mean square of `tolerance`. `blocks` are added to the Jacobian's diagonal."""
        self.load.array_w[:] = -residual.ravel()
        self.additions = Additions(blocks, further, linked)
        self.tolerance = tolerance * self._root_of_nodes
        work = self.solver.solve(methods, self.change)
        return self.change.dat.data_ro.reshape(self._shape), work

    def _build(self, method: Method) -> Solver:
        discretisation = self._discretisation
        if method.name == SPLIT.name or (method is NODE_BY_NODE and discretisation.unknowns == 6):
            assembler = SplitAssembler(discretisation, self._jacobian_form, self._links)
            compiled = assembler.is_whole and from_file(__package__, "split.c", discretisation.comm, macros(assembler))
            if compiled:
                return _BySplitMatrix(self, SplitSolver(assembler, compiled, SPLIT, RELATIVE_TOLERANCE))
            method = ILU
        is_block_diagonal = method is NODE_BY_NODE and self.jacobian.is_diagonal
        has_kernel = is_block_diagonal and self._discretisation.unknowns == 3
        if has_kernel and (compiled := from_file(__package__, "blocks.c", self._discretisation.comm)):
            return _ByCramersRule(self, compiled)
        return _ByPetsc(self, method, self._prolongations)


class _ByCramersRule:
    """For 3x3 blocks on the diagonal. It is ten times as fast as PETSc's point-block Jacobi, which pivots."""

    def __init__(self, step: NewtonStep, compiled: Library) -> None:
        self._step = step
        self._compiled = compiled

    def solve(self) -> Work:
        jacobian = self._step.jacobian
        jacobian(None, *self._step.additions)
        load = self._step.load.array_r
        change = self._step.change.dat.data_wo
        self._compiled("solve_blocks", len(change), jacobian.diagonal, jacobian.values[0], load, change)
        return Work(1)


class _BySplitMatrix:
    """It stores and factors far less than PETSc's matrix of 6 x 6 blocks."""

    def __init__(self, step: NewtonStep, solver: SplitSolver) -> None:
        self._step = step
        self._solver = solver

    def solve(self) -> Work:
        self._solver.set_up(self._step.additions.nodal, self._step.additions.linked)
        with self._step.change.dat.vec_wo as change:
            return self._solver.solve(self._step.load, change, self._step.tolerance)


class _ByPetsc:
    """The rows differ in size by many powers of ten. Preconditioned from the left, a residual is in units of u.

    Chebyshev's passes need a flexible method, which measures the residual itself. They are only for rows of one size.
    """

    def __init__(self, step: NewtonStep, method: Method, prolongations: Prolongations) -> None:
        self._step = step
        self._solver = KrylovSolver(
            step.jacobian, method, prolongations, RELATIVE_TOLERANCE, flexible=method is CHEBYSHEV, from_guess=False
        )

    def solve(self) -> Work:
        self._step.jacobian(None, *self._step.additions)
        with self._step.change.dat.vec_wo as change:
            return self._solver.solve(self._step.load, change, self._step.tolerance)
