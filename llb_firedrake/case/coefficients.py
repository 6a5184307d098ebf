"""The equation's coefficients, as a case without units gives them."""

import math
from collections.abc import Callable
from typing import Any

from .section import DirectionField, Section
from .values import setting, varying, varying_direction, varying_positive

Values = dict[str, Any]  # each coefficient as a number or an array; a vector as three of those
Lookup = Callable[[str], Any]  # a setting's value, where and when it is asked for

# What only a material brings.
UNITLESS: Values = {
    "saturation": 1.0, "drift": 0.0, "transverse": 0.0, "dmi_bulk": 0.0, "dmi_interfacial": 0.0,
    "mu_shift": 0.0, "cubic": 0.0, "cubic_axis_1": (1.0, 0.0, 0.0), "cubic_axis_2": (0.0, 1.0, 0.0),
    "coupling": 0.0, "molecular": 0.0, "exchange_relaxation": 0.0, "share": 1.0,
}  # fmt: skip


class Coefficients(Section):
    """The equation's coefficients. Give this section or `[material]`. Each scalar may be a formula."""

    gamma: Any = setting(varying_positive(), "γ > 0, precession.")
    alpha: Any = setting(varying_positive(), "α > 0, damping; along u, if `alpha_perp` is given.")
    alpha_perp: Any = setting(varying_positive(), "α⊥ > 0, the damping across u. By default α.", None)
    sigma: Any = setting(varying_positive(), "σ > 0, exchange.")
    kappa: Any = setting(varying_positive(), "κ > 0, the strength of the longitudinal field −κ(μ + u·u)u.")
    mu: Any = setting(varying(), "μ: positive above the Curie temperature, and −mₑ² below it.")
    lambda_: Any = setting(varying(), "λ, anisotropy: an easy plane if positive, else an easy axis.", 0.0, "lambda")
    axis: DirectionField = setting(
        varying_direction("xyz"),
        "The anisotropy's axis, which is normalised and may be formulas in x, y, z. Required unless λ = 0.",
        (0.0, 0.0, 1.0),
    )
    beta1: Any = setting(varying(), "β₁, the factor of the torque (ν·∇)u.", 0.0)
    beta2: Any = setting(varying(), "β₂, the factor of the torque u×(ν·∇)u.", 0.0)

    @property
    def relaxation_time(self) -> float:
        """Of a small change in |u|."""
        return 1 / self.alpha / self._stiffness if self._stiffness else math.inf

    @property
    def correlation_length(self) -> float:
        return math.sqrt(self.sigma / self._stiffness) if self._stiffness else math.inf

    @property
    def _stiffness(self) -> float:
        """1/χ∥."""
        return self.kappa * max(self.mu, -2 * self.mu)

    def values(self, at: Lookup) -> Values:
        values = UNITLESS | {name: at(name) for name in Coefficients.model_fields}
        return values | ({"alpha_perp": values["alpha"]} if self.alpha_perp is None else {})


def absent() -> Values:
    """The value of each coefficient that a case may leave out."""
    return UNITLESS | {name: f.default for name, f in Coefficients.model_fields.items() if not f.is_required()}
