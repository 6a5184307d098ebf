"""What the exact solution is known to obey."""

from typing import NamedTuple

import numpy as np

from ..case import Case

# The bounds are proved for these coefficients. Any other, such as a new term's, must be zero.
WITHIN_THE_BOUND = {
    "gamma", "alpha", "alpha_perp", "sigma", "kappa", "mu", "lambda_", "axis", "beta1", "beta2", "drift",
    "saturation", "share", "cubic_axis_1", "cubic_axis_2",
}  # fmt: skip


class Bounds(NamedTuple):
    """How fast max|u| and the energy must decay, in the paper's equation."""

    rate: float  # of decay: 2 alpha kappa mu
    mu: float
    has_current: bool

    @classmethod
    def of(cls, case: Case) -> "Bounds | None":
        """None unless nothing but a current feeds the magnet."""
        if case.full or case.stage_cases or case.is_timeless:
            return None
        temperature_changes = case.temperature is not None and "t" in case.temperature.variables
        if case.applied or case.exact or temperature_changes:
            return None
        c = case.coefficients_at(0.0)
        values = case.regions[0].values((), 0.0)
        has_other_terms = any(np.any(value) for name, value in values.items() if name not in WITHIN_THE_BOUND)
        if c.lambda_ < 0 or has_other_terms:
            return None
        return cls(rate=2 * c.alpha * c.kappa * c.mu, mu=c.mu, has_current=bool(case.nu))

    def magnitude(self, start: float, t: np.ndarray | float) -> np.ndarray:
        """max|u(t)| stays below the size of a uniform field that starts from `start` = max|u(0)|.

        That is  start √(d / (1 + start² (1 − d)/mu)),  with d = exp(−rate t).
        """
        decay = np.exp(-self.rate * t)
        quartic_damping = 1 - start**2 * np.expm1(-self.rate * t) / self.mu
        return start * np.sqrt(decay / quartic_damping)

    def energy(self, start: float, t: np.ndarray | float) -> np.ndarray | None:
        """Without a current, E(t) stays below  E(0) exp(−rate t),  for `start` = E(0). With one, None."""
        if self.has_current:
            return None
        return start * np.exp(-self.rate * t)
