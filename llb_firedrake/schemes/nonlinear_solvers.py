"""The two ways to solve the equations of `nonlinear.py`: Newton's method, and the paper's fixed-point iteration."""

import math
from dataclasses import replace
from functools import cached_property

import firedrake as fd
from ufl import Form, dot
from ufl.core.expr import Expr

from ..assembly import IntegralAssembler
from ..errors import SolverError
from ..model import Model
from ..solvers.fallback import FallbackSolver
from ..solvers.mass import MassSolver
from ..solvers.methods import Method, Situation, Solver, Work, asks_for_jacobian
from ..solvers.newton import NEEDS_JACOBIAN, CoupledNewton, ProjectedField, ReducedNewton, ReducedSystem
from .linear import linear_form
from .nonlinear import evolution_form, field_form, fixed_point_form
from .paper import LinearStep, PaperScheme
from .products import effective_field


class Nonlinear(PaperScheme):
    """`scheme.name = "nonlinear"`, for the paper's equation."""

    def set_up(self) -> None:
        self._iteration = SOLVERS[self.model.case.scheme.solver](self)
        self.use(self._iteration.solver)

    def step(self) -> Work:
        try:
            return self._iteration.solve()
        except SolverError as error:
            # This multiplies the projection error in u × P(|u|²u), a term that is zero in the equation.
            gain = self.step_size * float(self.eq.gamma) * float(self.eq.kappa)
            if self.dx.lumped or gain < 1:
                raise
            raise SolverError(
                f"{error}. With k*gamma*kappa as large as {gain:.2g}, the step with consistent mass may have no "
                'solution nearby: try scheme.mass = "lumped", with degree 1'
            ) from None

    @classmethod
    def situation(cls, model: Model, k: float, size: float) -> Situation:
        return super().situation(model, k, size)._replace(newton=True)


class Iteration:
    """Solves a step's equations into the scheme's u. It keeps H, the field of an iterate w."""

    solver: FallbackSolver

    def __init__(self, scheme: PaperScheme, w: fd.Function) -> None:
        discretisation = scheme.model.discretisation
        self._scheme = scheme
        self._H = fd.Function(discretisation.space)
        self._mass = MassSolver(discretisation, scheme.dx.lumped)
        self._weak_field = effective_field(scheme.eq, scheme.dx, w, w, scheme.chi)
        self._field = ProjectedField(discretisation, self._weak_field, self._H, self._mass)

    def solve(self) -> Work:
        """Raises a `SolverError` if it does not converge."""
        raise NotImplementedError


class Newton(Iteration):
    """On u alone, with H eliminated; or on both, for a preconditioner that needs the Jacobian's entries."""

    def __init__(self, scheme: PaperScheme) -> None:
        super().__init__(scheme, scheme.u)
        self.solver = FallbackSolver(self._build, scheme.u, scheme.model.notes)

    def solve(self) -> Work:
        return self.solver.solve(self._scheme.methods(), self._scheme.u_old)

    def _build(self, method: Method) -> Solver:
        model = self._scheme.model
        if method.pc_type not in NEEDS_JACOBIAN and not asks_for_jacobian():
            return ReducedNewton(self._eliminated, method, model.body.prolongations, self._size_of_residual)
        c = model.coefficients.first.values[0]
        size_of_field = c.kappa * (1 + c.mu) + abs(c.lambda_) + c.sigma / model.facts.spacing**2
        return CoupledNewton(self._scheme.u, self._field, self._coupled, size_of_field, method, self._size_of_residual)

    def _size_of_residual(self) -> float:
        """About that of ⟨u_old, χ⟩ in it."""
        body = self._scheme.model.body
        (size,) = body.root_mean_squares(self._scheme.u_old.dat.data_ro)
        return size * body.facts.cells / math.sqrt(body.nodes)

    def _coupled(self, u: Expr, H: Expr, chi: Expr, psi: Expr) -> Form:
        scheme = self._scheme
        evolution = evolution_form(scheme.eq, scheme.dx, scheme.k, u, scheme.u_old, H, chi)
        field = field_form(scheme.eq, scheme.dx, u, H, psi)
        return scheme.scale * evolution + scheme.scale / scheme.k * field

    @cached_property
    def _eliminated(self) -> ReducedSystem:
        scheme = self._scheme
        discretisation = scheme.model.discretisation
        u = scheme.u
        rough = replace(scheme.dx, highest=2 * discretisation.degree)  # enough for a preconditioner
        evolution = evolution_form(scheme.eq, scheme.dx, scheme.k, u, scheme.u_old, self._H, scheme.chi)
        pointwise = linear_form(scheme.eq, rough, scheme.k, u, scheme.u_old, u, scheme.chi)
        forms = (scheme.scale * evolution, self._weak_field, scheme.scale * pointwise)
        return ReducedSystem(discretisation, u, self._field, forms, self._mass)


class FixedPoint(Iteration):
    """The algorithm of the paper's appendix. It converges for small steps only."""

    def __init__(self, scheme: PaperScheme) -> None:
        self._w = w = fd.Function(scheme.model.space)
        super().__init__(scheme, w)
        self._settings = scheme.model.case.scheme
        u = scheme.u
        form = fixed_point_form(scheme.eq, scheme.dx, scheme.k, u, scheme.u_old, w, self._H, scheme.chi)
        tolerance = min(1e-10, max(self._settings.fixed_point_tolerance, 1e-14))
        self._pass = LinearStep(scheme, form, w, tolerance=tolerance)
        self.solver = self._pass.solver
        squares = {"change": dot(u - w, u - w) * scheme.dx, "size": dot(u, u) * scheme.dx}
        self._squares = IntegralAssembler(scheme.model.discretisation, squares)

    def solve(self) -> Work:
        u = self._scheme.u
        u.assign(self._scheme.u_old)
        iterations = 0
        for passes in range(1, self._settings.fixed_point_passes + 1):
            self._w.dat.data_wo[:] = u.dat.data_ro
            self._field.update()
            iterations += self._pass.solve().linear_iterations
            squares = self._squares()
            if squares["change"] <= self._settings.fixed_point_tolerance**2 * squares["size"]:
                return Work(iterations, passes)
        change = math.sqrt(squares["change"] / squares["size"])
        raise SolverError(
            f"the fixed-point iteration ended with DIVERGED_MAX_IT: pass {passes} still changed u by {change:.1e}. "
            'It converges for small steps only; scheme.solver = "newton" solves the same equations'
        )


SOLVERS = {"newton": Newton, "fixed-point": FixedPoint}
