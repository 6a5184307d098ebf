"""The mobility M(u), which turns a field into a motion, and the friction F(u), which is its inverse.

With a material, γ and the dampings are in m/(A s).
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from ufl import cross, dot, max_value, min_value
from ufl.core.expr import Expr

if TYPE_CHECKING:
    from .equation import Equation

GUARD = 1e-240  # keeps the direction of u finite where u is zero, and is far below the least |u|² that a run keeps
SHORT = 0.01  # u₀, below which a sublattice's damping becomes the same in all directions


def along(u: Expr, v: Expr) -> Expr:
    """The part of v that is parallel to u."""
    return dot(u, v) / (dot(u, u) + GUARD) * u


class IsotropicMobility:
    """The paper's, above Tc:  M(u) H = −γ u × H + α H."""

    def motion(self, c: Equation, u: Expr, H: Expr) -> Expr:
        """M(u) H, the rate at which a field moves u."""
        return -c.gamma * cross(u, H) + c.alpha * H

    def friction(self, c: Equation, u: Expr, v: Expr) -> Expr:
        """F(u) v, the field that makes u move at the rate v."""
        return _isotropic_friction(c.gamma, c.alpha, u, v)

    def least_friction(self, c: Equation, u: Expr) -> Expr:
        """φ(u), the largest number with  F(u) v·v ≥ φ |v|²  for all v."""
        return c.alpha / (c.alpha**2 + c.gamma**2 * dot(u, u))


class LLBMobility(IsotropicMobility):
    """Garanin's: u precesses with γ, and is damped with α⊥ across itself and with α along itself."""

    def motion(self, c: Equation, u: Expr, H: Expr) -> Expr:
        return -c.gamma * cross(u, H) + c.alpha_perp * H - (c.alpha_perp - c.alpha) * along(u, H)

    def friction(self, c: Equation, u: Expr, v: Expr) -> Expr:
        isotropic = _isotropic_friction(c.gamma, c.alpha_perp, u, v)
        return isotropic + (1 / c.alpha - 1 / c.alpha_perp) * along(u, v)

    def least_friction(self, c: Equation, u: Expr) -> Expr:
        return min_value(1 / c.alpha, c.alpha_perp / (c.alpha_perp**2 + c.gamma**2 * dot(u, u)))


class SublatticeMobility(LLBMobility):
    """The same, but continuous at u = 0, through which a sublattice passes: α⊥ − α fades as |u|²/u₀² below u₀."""

    def motion(self, c: Equation, u: Expr, H: Expr) -> Expr:
        excess = (c.alpha_perp - c.alpha) / max_value(dot(u, u), SHORT**2)
        return -c.gamma * cross(u, H) + c.alpha * H - excess * cross(u, cross(u, H))

    def friction(self, c: Equation, u: Expr, v: Expr) -> Expr:
        excess = (c.alpha_perp - c.alpha) / max_value(dot(u, u), SHORT**2)
        alpha_perp = c.alpha + excess * dot(u, u)
        lengthwise = (c.gamma**2 + excess * alpha_perp) / c.alpha * dot(u, v) * u
        return (alpha_perp * v + c.gamma * cross(u, v) + lengthwise) / (alpha_perp**2 + c.gamma**2 * dot(u, u))


class GilbertMobility(LLBMobility):
    """That of the Landau–Lifshitz–Gilbert equation, for |u| = 1. Only the friction's part across u has a meaning."""

    def friction(self, c: Equation, u: Expr, v: Expr) -> Expr:
        return (c.alpha_perp * v + c.gamma * cross(u, v)) / (c.alpha_perp**2 + c.gamma**2)

    def least_friction(self, c: Equation, u: Expr) -> Expr:
        return c.alpha_perp / (c.alpha_perp**2 + c.gamma**2)


def _isotropic_friction(gamma: Expr, alpha: Expr, u: Expr, v: Expr) -> Expr:
    """The inverse of  H ↦ −γ u × H + α H."""
    turned = alpha * v + gamma * cross(u, v)
    lengthwise = gamma**2 / alpha * dot(u, v) * u
    return (turned + lengthwise) / (alpha**2 + gamma**2 * dot(u, u))
