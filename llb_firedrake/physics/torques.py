"""What drives u beside the energy: torques, which are added to ∂t u, and fields, which are added to H.

A spin current is shared by two sublattices, so its Ms is that of both.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from ufl import cross, dot, grad, zero
from ufl.core.expr import Expr

from ..case.units import ELEMENTARY_CHARGE, HBAR, MU0

if TYPE_CHECKING:
    from .equation import Equation

SPIN_PER_CHARGE = HBAR / ELEMENTARY_CHARGE / MU0


def adiabatic(c: Equation, u: Expr) -> Expr:
    """Zhang and Li's adiabatic torque β₁ (ν·∇)u, for the drift velocity ν."""
    return c.beta1 * dot(grad(u), c.nu)


def nonadiabatic(c: Equation, u: Expr) -> Expr:
    """Their non-adiabatic torque β₂ u × (ν·∇)u."""
    return c.beta2 * cross(u, dot(grad(u), c.nu))


def slonczewski(c: Equation, u: Expr) -> Expr:
    """The field ħJ/(e μ₀Ms d) (ε u × p + ε′p) in A/m, where ε = PΛ²/(Λ² + 1 + (Λ² − 1) p·u)."""
    layer = c.case.slonczewski
    if not layer:
        return zero(3)
    J = c.scalar(layer.density) * layer.sign
    p = c.fixed_layer
    square = layer.lambda_**2
    epsilon = layer.polarisation * square / (square + 1 + (square - 1) * dot(p, u))
    strength = SPIN_PER_CHARGE * J / (c.saturation / c.share * c.thickness["slonczewski"])
    return strength * (epsilon * cross(u, p) + layer.epsilon_prime * p)


def spin_orbit(c: Equation, u: Expr) -> Expr:
    """The field ħ/(2e μ₀Ms d) (θ u × s + ξ s) in A/m, where s = ±n × J for the current in the layer below."""
    layer = c.case.spin_orbit
    if not layer:
        return zero(3)
    spin = layer.spin_sign * cross(c.constant(layer.normal), c.J_below)
    strength = SPIN_PER_CHARGE / 2 / (c.saturation / c.share * c.thickness["spin_orbit"])
    return strength * (layer.spin_hall_angle * cross(u, spin) + layer.field_like * spin)


def spin_accumulation(c: Equation, u: Expr) -> Expr:
    """The field ħσ/(2e μ₀Ms) (s/l_J² + u × s/l_φ²) in A/m, which `[spin_transport]` finds for a known u."""
    return c.spin_field


TORQUES = [adiabatic, nonadiabatic]
DRIVING_FIELDS = [slonczewski, spin_orbit, spin_accumulation]
