"""The products that the paper's schemes are made of, and the one place that says which factors they freeze.

u is the unknown, w a known state that stands for it, and χ the test function.
"""

from dataclasses import replace

from ufl import Form, cross, dot
from ufl.core.expr import Expr

from ..physics.equation import Equation
from ..physics.quadrature import Quadrature


def effective_field(eq: Equation, dx: Quadrature, u: Expr, w: Expr, chi: Expr) -> Form:
    """⟨H, χ⟩ of (1.4), with |u|² frozen:  −σ⟨∇u, ∇χ⟩ − κ⟨(μ + |w|²) u, χ⟩ − λ⟨(e·u) e, χ⟩ + ..."""
    return -sum(energy.variation(u, chi, w) * dx for energy in eq.terms.values())


def precession(eq: Equation, dx: Quadrature, u: Expr, w: Expr, chi: Expr) -> Form:
    """−γ⟨u × H, χ⟩ = γ E′(u)[χ × u],  with one factor of each cross product frozen.

    The exchange gives  γσ⟨w × ∇u, ∇χ⟩,  and the anisotropy  γλ⟨(e·w) u × e, χ⟩.
    """
    axes = range(eq.dimension)
    form = 0
    for energy in eq.terms.values():
        _, flux = energy.derivatives(u, w)
        local, directed_flux = energy.directed(w)
        form += dot(local, cross(chi, u)) * dx
        form += sum(dot(flux[:, i], cross(chi.dx(i), w)) for i in axes) * dx
        form += sum(dot(directed_flux[:, i], cross(chi, w.dx(i))) for i in axes) * dx
    return eq.gamma * form


def torques(eq: Equation, dx: Quadrature, u: Expr, carried: Expr, chi: Expr) -> Form:
    """β₁⟨(ν·∇) carried, χ⟩ + β₂⟨u × (ν·∇) carried, χ⟩:  each gradient is that of `carried`."""
    return sum(dot(torque(u, carried), chi) * dx for torque in eq.torques)


def source(eq: Equation, dx: Quadrature, chi: Expr) -> Form:
    """⟨f, χ⟩, for a manufactured solution."""
    return dot(eq.source, chi) * replace(dx, data_degree=eq.case.degree + 4)
