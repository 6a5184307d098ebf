"""The densities whose integrals add up to E(u). Fields, Jacobians, columns and sources are derived from them.

With a material they are in A/m, which is J/m³ over μ₀Ms. `c` has each coefficient by its name.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from ufl import as_vector, cross, dot, grad, inner, zero
from ufl.core.expr import Expr

if TYPE_CHECKING:
    from .equation import Equation


def exchange(c: Equation, u: Expr) -> Expr:
    """σ/2 |∇u|², where σ = 2A/μ₀Ms."""
    return c.sigma / 2 * inner(grad(u), grad(u))


def longitudinal(c: Equation, u: Expr) -> Expr:
    """κ (μ |u|²/2 + |u|⁴/4). Below Tc, μ = −mₑ², and its minimum is at |u| = mₑ. `noise.correction` shifts μ."""
    return c.kappa * ((c.mu - c.mu_shift) / 2 * dot(u, u) + dot(u, u) ** 2 / 4)


def anisotropy(c: Equation, u: Expr) -> Expr:
    """λ/2 (e·u)², where λ = −2K/μ₀Ms. The transverse form takes λ/2 |u|² away from that."""
    return c.lambda_ / 2 * (dot(c.axis, u) ** 2 - c.transverse * dot(u, u))


def zeeman(c: Equation, u: Expr) -> Expr:
    """−B·u, for the applied field B."""
    return -dot(c.B, u)


def cubic(c: Equation, u: Expr) -> Expr:
    """Kc/μ₀Ms (u₁²u₂² + u₂²u₃² + u₃²u₁²), in the crystal's axes."""
    third_axis = cross(c.cubic_axis_1, c.cubic_axis_2)
    first = dot(c.cubic_axis_1, u) ** 2
    second = dot(c.cubic_axis_2, u) ** 2
    third = dot(third_axis, u) ** 2
    return c.cubic * (first * second + second * third + third * first)


def dmi(c: Equation, u: Expr) -> Expr:
    """The Dzyaloshinskii–Moriya interaction: D/μ₀Ms times u·curl u in bulk, or u_z div u − u·∇u_z at an interface."""
    return dmi_of(c, u, *(u.dx(i) if i < c.dimension else zero(3) for i in range(3)))


def dmi_of(c: Equation, u: Expr, dx: Expr, dy: Expr, dz: Expr) -> Expr:
    """The same, given the three derivatives."""
    curl = as_vector([dy[2] - dz[1], dz[0] - dx[2], dx[1] - dy[0]])
    # The interface is normal to z, so the two terms with d/dz cancel.
    interfacial = u[2] * (dx[0] + dy[1]) - u[0] * dx[2] - u[1] * dy[2]
    return c.dmi_bulk * dot(u, curl) + c.dmi_interfacial * interfacial


def demagnetising(c: Equation, u: Expr) -> Expr:
    """Ms/2 Σ Nᵢuᵢ², with local factors N. The whole stray field has no density; see magnetostatics."""
    return c.saturation / 2 * sum(c.N[i] * u[i] ** 2 for i in range(3))


def oersted(c: Equation, u: Expr) -> Expr:
    """−H·u, for the field H of the current."""
    return -dot(c.H_current, u)


ENERGIES = [exchange, longitudinal, anisotropy, zeeman, cubic, dmi, demagnetising, oersted]
ALWAYS_LISTED = ("exchange", "longitudinal", "anisotropy", "zeeman")  # the others have a column only if present
