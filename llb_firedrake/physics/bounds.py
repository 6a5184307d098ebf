"""What the exact solution is known to obey."""

from typing import NamedTuple

import numpy as np

from ..case import Case


class Bounds(NamedTuple):
    rate: float  # of decay: 2 alpha kappa mu
    mu: float
    has_current: bool

    @classmethod
    def of(cls, case: Case) -> "Bounds | None":
        """None unless nothing but a current feeds the magnet."""
        cooling = case.temperature is not None and "t" in case.temperature.variables
        if case.full or case.stage_cases or case.is_timeless or case.applied or case.exact or cooling:
            return None
        c, values = case.coefficients_at(0.0), case.regions[0].values((), 0.0)
        if c.lambda_ < 0 or any(values[name] for name in ("transverse", "cubic", "dmi_bulk", "dmi_interfacial")):
            return None
        return cls(2 * c.alpha * c.kappa * c.mu, c.mu, bool(case.nu))

    def magnitude(self, start: float, t: np.ndarray | float) -> np.ndarray:
        """max|u(t)| stays below the size of a uniform field that starts from `start` = max|u(0)|."""
        return start * np.sqrt(np.exp(-self.rate * t) / (1 - start**2 * np.expm1(-self.rate * t) / self.mu))

    def energy(self, start: float, t: np.ndarray | float) -> np.ndarray | None:
        """Without a current, E(t) stays below this, for `start` = E(0)."""
        return None if self.has_current else start * np.exp(-self.rate * t)
