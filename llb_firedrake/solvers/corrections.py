"""One step of Newton's method for a residual, with room for the caller to add to it between assembly and solve."""

import math
from typing import NamedTuple

import firedrake as fd
import numpy as np
import ufl
from firedrake.petsc import PETSc
from ufl.algorithms import expand_derivatives

from ..assembly import Layout, MatrixAssembler, VectorAssembler
from ..assembly.library import Library, from_file
from ..parallel import Notes
from .krylov import Preconditioner, Prolongations, solve
from .methods import NODE_BY_NODE, Ladder, Method, Solver, Work
from .options import configure, given, underneath


class Corrections:
    def __init__(
        self, layout: Layout, form: ufl.Form, u: fd.Function, prolongations: Prolongations, notes: Notes
    ) -> None:
        form = expand_derivatives(form)
        jacobian = expand_derivatives(ufl.derivative(form, u, fd.TrialFunction(layout.space)))
        self.matrix = MatrixAssembler(layout, jacobian)
        self._vector = VectorAssembler(layout, form)
        self.load, self.change, self.tolerance = layout.vector(), fd.Function(layout.space), 0.0
        self._root_of_nodes = math.sqrt(layout.scalars.dim())

        def build(method: Method) -> Solver:
            is_direct = method is NODE_BY_NODE and self.matrix.is_diagonal
            if is_direct and (compiled := from_file(__package__, "blocks.c", layout.comm)):
                return _NodeByNode(self, compiled)
            return _Solver(self, method, prolongations)

        self.ladder = Ladder(build, self.change, notes)

    def residual(self) -> np.ndarray:
        """A row for each of this rank's nodes."""
        return self._vector(self.load).array_r.reshape(-1, 3).copy()

    def solve(
        self, residual: np.ndarray, blocks: np.ndarray | None, methods: list[Method], tolerance: float
    ) -> tuple[np.ndarray, Work]:
        """The change in u, to a root mean square of `tolerance`. `blocks` are added to the Jacobian's diagonal."""
        self.load.array_w[:] = -residual.ravel()
        self.matrix(nodal=blocks)
        self.tolerance = tolerance * self._root_of_nodes
        work = self.ladder.solve(methods, self.change)
        return self.change.dat.data_ro, work


class _NodeByNode(NamedTuple):
    """Ten times as fast as PETSc's point-block Jacobi, which pivots."""

    system: Corrections
    compiled: Library

    def solve(self) -> Work:
        matrix, load, change = self.system.matrix, self.system.load.array_r, self.system.change.dat.data_wo
        self.compiled("solve_blocks", len(change), matrix.diagonal, matrix.values[0], load, change)
        return Work(1)


class _Solver:
    """The rows differ in size by many powers of ten. Preconditioned from the left, a residual is in units of u."""

    def __init__(self, system: Corrections, method: Method, prolongations: Prolongations) -> None:
        self._system, self._ksp = system, PETSc.KSP().create(system.load.comm)
        self._preconditioner = Preconditioner(self._ksp, method, system.matrix, prolongations, flexible=False)
        self._options = self._preconditioner.options | {"ksp_rtol": 1e-10, "ksp_min_it": 1}
        self._is_ours = not {"ksp_rtol", "ksp_atol"} & given().keys()
        configure(self._ksp, self._options)
        self._ksp.setInitialGuessNonzero(False)

    def solve(self) -> Work:
        system = self._system
        self._ksp.setOperators(system.matrix.matrix, self._preconditioner.matrix())
        if self._is_ours:
            self._ksp.atol = system.tolerance
        with system.change.dat.vec_wo as change, underneath(self._options):
            solve(self._ksp, system.load, change, "the linear solve")
        return Work(self._ksp.getIterationNumber())
