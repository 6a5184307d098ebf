"""Newton's method through SNES, for a pair of forms  evolution(u, H) = 0  and  <H, psi> = field(u)."""

import math
from collections.abc import Callable
from typing import Any

import firedrake as fd
import ufl
from firedrake.petsc import PETSc

from ..assembly import Layout, MatrixAssembler, VectorAssembler
from .chebyshev import MassSolver
from .krylov import Preconditioner, Prolongations
from .methods import CHEAP, Method, Work
from .options import NEGLIGIBLE, configure, given, require_convergence, underneath

NEEDS_JACOBIAN = {"lu", "cholesky", "svd", "redundant", "fieldsplit"}
NEWTON = {
    "snes_rtol": 1e-10,
    "snes_stol": 1e-12,
    "snes_atol": 0.0,
    "snes_max_it": 50,
    "ksp_min_it": 1,
}


class Field:
    """H as a function of u."""

    def __init__(self, layout: Layout, form: ufl.Form, H: fd.Function, mass: MassSolver) -> None:
        self.H, self._mass, self._load = H, mass, layout.vector()
        self._assemble = VectorAssembler(layout, form)

    def update(self, tolerance: float = 1e-12, improve: bool = True) -> None:
        self._mass.solve(self._assemble(self._load), self.H, tolerance, improve)


class Eliminated:
    """The system with H eliminated: its residual, its Jacobian's action, and a sparse matrix near that."""

    def __init__(
        self,
        layout: Layout,
        u: fd.Function,
        field: Field,
        forms: tuple[ufl.Form, ufl.Form, ufl.Form],
        mass: MassSolver,
    ) -> None:
        evolution, weak_field, pointwise_evolution = forms
        self.layout, self.u, self.field = layout, u, field
        self._du, dH = fd.Function(layout.space), fd.Function(layout.space)
        self._change_of_field = Field(layout, ufl.derivative(weak_field, u, self._du), dH, mass)
        self._residual = VectorAssembler(layout, evolution)
        self._action = VectorAssembler(layout, ufl.derivative(evolution, (u, field.H), (self._du, dH)))
        self.approximation = MatrixAssembler(layout, fd.derivative(pointwise_evolution, u))
        self.tolerance, self.is_exact = 0.0, True

    def residual(self, _: PETSc.SNES, x: PETSc.Vec, out: PETSc.Vec) -> None:
        _copy(x, self.u)
        self.field.update()
        self._residual(out)

    def mult(self, _: PETSc.Mat, x: PETSc.Vec, out: PETSc.Vec) -> None:
        if not self.is_exact:
            self.approximation.matrix.mult(x, out)
            return
        _copy(x, self._du)
        self._change_of_field.update(self.tolerance, improve=False)
        self._action(out)


class Newton:
    """What both variants share: one SNES, and a tolerance measured against the size of the solution."""

    def __init__(self, snes: PETSc.SNES, options: dict[str, Any], size: Callable[[], float]) -> None:
        self._snes, self._options, self._size = snes, NEWTON | options, size
        configure(snes, self._options)
        self._atol, self._linear_atol = snes.atol, snes.ksp.atol

    def _iterate(self, x: PETSc.Vec) -> Work:
        # Relative to the first residual alone, a good first guess would ask for more than rounding allows.
        self._snes.atol = max(self._atol, self._snes.rtol * (size := self._size()), NEGLIGIBLE)
        self._snes.setForceIteration(size > 1e10 * NEGLIGIBLE)  # or a motion slower than the tolerance never starts
        self._snes.ksp.atol = self._linear_atol or self._snes.atol / 2  # the last linear solve may stop early
        with underneath(self._options):
            self._snes.solve(None, x)
        require_convergence(self._snes, "Newton's method")
        return Work(self._snes.getLinearSolveIterations(), self._snes.getIterationNumber())


class EliminatedNewton(Newton):
    """In a mild step, the sparse matrix stands in for the Jacobian as long as each iteration gains enough."""

    ENOUGH, ROUGH_SOLVE = 0.03, 1e-2

    def __init__(
        self,
        system: Eliminated,
        method: Method,
        prolongations: Prolongations,
        size: Callable[[], float],
    ) -> None:
        layout = system.layout
        self._system, self._x = system, layout.vector()
        snes = PETSc.SNES().create(layout.comm)
        self._preconditioner = Preconditioner(snes.ksp, method, system.approximation, prolongations)
        self._jacobian = PETSc.Mat().createPython((self._x.sizes, self._x.sizes), context=system, comm=layout.comm)
        snes.setFunction(system.residual, layout.vector())
        snes.setJacobian(self._linearise, self._jacobian, self._jacobian)
        options = {"ksp_rtol": 1e-4, "snes_linesearch_type": "basic" if method.name == CHEAP.name else "bt"}
        super().__init__(snes, self._preconditioner.options | options, size)
        self._rtol, system.tolerance = snes.ksp.rtol, max(snes.ksp.rtol, 1e-14)
        self._is_mild, self._norm = method.name == CHEAP.name and "ksp_rtol" not in given(), math.inf

    def _linearise(self, snes: PETSc.SNES, x: PETSc.Vec, *_: PETSc.Mat) -> None:
        # The last residual was taken at x, so u and H are in place.
        system, norm = self._system, snes.getFunctionNorm()
        system.is_exact, self._norm = system.is_exact or not norm < self.ENOUGH * self._norm, norm
        snes.ksp.rtol = self._rtol if system.is_exact else self.ROUGH_SOLVE
        self._jacobian.assemble()

    def solve(self) -> Work:
        with self._system.u.dat.vec_ro as u:
            u.copy(self._x)
        self._system.approximation()
        self._system.is_exact, self._norm = not self._is_mild, math.inf
        self._snes.setJacobian(self._linearise, self._jacobian, self._preconditioner.matrix())
        work = self._iterate(self._x)
        _copy(self._x, self._system.u)
        return work


class CoupledNewton(Newton):
    """For u and H together, with the true Jacobian as Firedrake assembles it: what a direct solver needs.

    `forms(u, H, chi, psi)` gives the residual. H is measured in `unit`, so that its size does not matter.
    """

    def __init__(
        self,
        u: fd.Function,
        field: Field,
        forms: Callable[..., ufl.Form],
        unit: float,
        method: Method,
        size: Callable[[], float],
    ) -> None:
        space = u.function_space() * u.function_space()
        self._u, self._field, self._unit, self._pair = u, field, unit, fd.Function(space)
        (v, H), (chi, psi) = fd.split(self._pair), fd.TestFunctions(space)
        self._form = forms(v, fd.Constant(unit) * H, chi, psi / fd.Constant(unit))
        self._derivative = fd.derivative(self._form, self._pair)
        self._jacobian = fd.assemble(self._derivative, mat_type="aij")
        self._x = self._jacobian.petscmat.createVecRight()
        snes = PETSc.SNES().create(space.comm)
        snes.setFunction(self._residual, self._x.duplicate())
        snes.setJacobian(self._linearise, self._jacobian.petscmat)
        options = method.options | {"ksp_atol": 0.0, "ksp_rtol": 1e-8}
        super().__init__(snes, options, size)
        if snes.ksp.pc.getType() == "fieldsplit":
            snes.ksp.pc.setFieldSplitIS(*zip("01", space.dof_dset.field_ises, strict=True))

    def _residual(self, _: PETSc.SNES, x: PETSc.Vec, out: PETSc.Vec) -> None:
        _copy(x, self._pair)
        with fd.assemble(self._form).dat.vec_ro as residual:
            residual.copy(out)

    def _linearise(self, _: PETSc.SNES, x: PETSc.Vec, operator: PETSc.Mat, *others: PETSc.Mat) -> None:
        _copy(x, self._pair)
        fd.assemble(self._derivative, tensor=self._jacobian)
        operator.assemble()  # it is another matrix under -snes_mf_operator

    def solve(self) -> Work:
        self._field.update()
        u, H = self._pair.subfunctions
        u.dat.data_wo[:], H.dat.data_wo[:] = self._u.dat.data_ro, self._field.H.dat.data_ro / self._unit
        with self._pair.dat.vec_ro as pair:
            pair.copy(self._x)
        work = self._iterate(self._x)
        _copy(self._x, self._pair)
        self._u.dat.data_wo[:] = u.dat.data_ro
        return work


def _copy(x: PETSc.Vec, function: fd.Function) -> None:
    with function.dat.vec_wo as target:
        x.copy(target)
