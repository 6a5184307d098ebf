"""The terms of  du/dt = -gamma u x H + alpha H + beta1 (nu.grad)u + beta2 u x (nu.grad)u.

`chi` is a test function, `dx` a `Quadrature`, and `w` stands for u where a scheme freezes it.
"""

import ufl
from ufl import Form, cross, dot, grad, inner
from ufl.core.expr import Expr

from .equation import Equation, Quadrature


def energies(eq: Equation, dx: Quadrature, u: Expr) -> dict[str, Form]:
    """The parts of E(u)."""
    return {
        "exchange": eq.sigma / 2 * inner(grad(u), grad(u)) * dx(2, gradients=2),
        "longitudinal": eq.kappa * (eq.mu / 2 * dot(u, u) + dot(u, u) ** 2 / 4) * dx(4),
        "anisotropy": eq.lambda_ / 2 * dot(eq.e, u) ** 2 * dx(2),
        "zeeman": -dot(eq.B, u) * dx(1, data=eq.B),
    }


def effective_field(eq: Equation, dx: Quadrature, u: Expr, w: Expr, chi: Expr) -> Form:
    """<H, chi>  for  H = sigma Laplace(u) - kappa (mu + |w|^2) u - lambda e (e.u) + B."""
    return (
        -eq.sigma * inner(grad(u), grad(chi)) * dx(2, gradients=2)
        - eq.kappa * (eq.mu + dot(w, w)) * dot(u, chi) * dx(4)
        - eq.lambda_ * dot(eq.e, u) * dot(eq.e, chi) * dx(2)
        + dot(eq.B, chi) * dx(1, data=eq.B)
    )


def precession(eq: Equation, dx: Quadrature, u: Expr, H: Expr, chi: Expr) -> Form:
    """-gamma <u x H, chi>."""
    return -eq.gamma * dot(cross(u, H), chi) * dx(3)


def expanded_precession(eq: Equation, dx: Quadrature, u: Expr, w: Expr, chi: Expr) -> Form:
    """-gamma <u x H, chi>  with H written out. Its longitudinal part is parallel to u, and drops."""
    exchange = sum(dot(cross(w, u.dx(i)), chi.dx(i)) for i in range(eq.mesh.geometric_dimension))
    return (
        eq.gamma * eq.sigma * exchange * dx(3, gradients=2)
        + eq.gamma * eq.lambda_ * dot(eq.e, w) * dot(cross(u, eq.e), chi) * dx(3)
        - eq.gamma * dot(cross(u, eq.B), chi) * dx(2, data=eq.B)
    )


def spin_torque(eq: Equation, dx: Quadrature, u: Expr, carried: Expr, chi: Expr) -> Form:
    """beta1 <(nu.grad) carried, chi> + beta2 <u x (nu.grad) carried, chi>."""
    drift = dot(grad(carried), eq.nu)
    adiabatic = eq.beta1 * dot(drift, chi) * dx(2, gradients=1, data=eq.nu)
    return adiabatic + eq.beta2 * dot(cross(u, drift), chi) * dx(3, gradients=1, data=eq.nu)


def source(eq: Equation, dx: Quadrature, chi: Expr) -> Form:
    """<f, chi>, where f is what the manufactured solution leaves over in the strong form."""
    f = ufl.zero(3)
    if (u := eq.exact) is not None:
        laplacian, drift = eq.laplacian(u), dot(eq.gradient(u), eq.nu)
        H = eq.sigma * laplacian - eq.kappa * (eq.mu + dot(u, u)) * u - eq.lambda_ * dot(eq.e, u) * eq.e + eq.B
        rate = -eq.gamma * cross(u, H) + eq.alpha * H + eq.beta1 * drift + eq.beta2 * cross(u, drift)
        f = ufl.diff(u, eq.t) - rate
    return dot(f, chi) * dx(1, data=f, cap=dx.degree + 4)
