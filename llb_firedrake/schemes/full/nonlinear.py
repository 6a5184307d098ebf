"""`nonlinear` for the full model: of first order, and the energy falls though it is not convex."""

from ufl import Form
from ufl.core.expr import Expr

from ...model import Model
from ...model.coupling import ALL_THE_WAY, Rule
from ...physics.nodal import set_vectors, vectors
from ...solvers.methods import Work
from .base import FullScheme

TOLERANCE = 1e-7  # for the last change, of max|u|


def nonlinear_form(model: Model, k: Expr, u: Expr, u_old: Expr, chi: Expr) -> Form:
    """With χ = u − u_old, the friction is positive, and the force is no less than the change in E."""
    eq = model.equation
    force = sum(eq.weight * energy.descent(u, u_old, chi) * model.dx for energy in eq.energies.values())
    return model.friction_form(u_old, (u - u_old) / k, chi) - model.drive_form(u_old, u, chi) + force


class FullNonlinear(FullScheme):
    """`scheme.name = "nonlinear"`, for the full model."""

    stray_share = 0.5

    def set_up(self) -> None:
        self.prepare_newton(nonlinear_form(self.model, self.k, self.u, self.u_old, self.chi))

    def take_step(self, t: float) -> Work:
        self.begin(t)
        set_vectors(self.u, vectors(self.u_old) if self.history.step else self.relaxed())
        return self.converge(self.stray_load(), TOLERANCE, at_middle=True)

    def bond_rule(self) -> tuple[float, Rule]:
        return 1.0, ALL_THE_WAY  # the first term is convex, and the second is not
