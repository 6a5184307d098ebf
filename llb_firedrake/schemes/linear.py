"""The paper's first scheme: one linear solve a step."""

import firedrake as fd
from ufl import Form, dot
from ufl.core.expr import Expr

from ..physics.equation import Equation, Quadrature
from ..physics.terms import effective_field, expanded_precession, source, spin_torque
from ..solvers.methods import Work
from .base import LinearStep, Scheme


def linear_form(eq: Equation, dx: Quadrature, k: Expr, u: Expr, u_old: Expr, w: Expr, chi: Expr) -> Form:
    """The scheme is this form with w = u_old."""
    return (
        dot((u - u_old) / k, chi) * dx(2)
        - expanded_precession(eq, dx, u, w, chi)
        - eq.alpha * effective_field(eq, dx, u, w, chi)
        - spin_torque(eq, dx, u, u_old, chi)
        - source(eq, dx, chi)
    )


class Linear(Scheme):
    def set_up(self) -> None:
        u, chi = fd.TrialFunction(self.layout.space), fd.TestFunction(self.layout.space)
        self._step = LinearStep(self, linear_form(self.eq, self.dx, self.k, u, self.u_old, self.u_old, chi))
        self.ladder = self._step.ladder

    def solve(self) -> Work:
        return self._step.solve()
