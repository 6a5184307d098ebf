"""The lengths that a mesh must resolve, and the fields that an equilibrium must."""

import math

import numpy as np

from ..meshing.build import MeshFacts
from .coefficient_fields import Local
from .equation import Equation


def lengths(eq: Equation) -> dict[str, float]:
    """Each is the smallest in the body, and absent where it does not apply."""
    formulas = {"wall width": _wall_width, "DMI length": _dmi_length}
    if eq.case.material:
        formulas["exchange length"] = _exchange_length
    found = {name: eq.coefficients.smallest_when_locked(formula) for name, formula in formulas.items()}
    return {name: length for name, length in found.items() if 0 < length < math.inf}


def torque_tolerance(eq: Equation, facts: MeshFacts, applied: float) -> float:
    """The default of `relax.torque`: 1e-6 Ms, or less if the fields that hold u are far below Ms.

    `applied` is the largest applied field. Without a material, 0.01 κ(1 + |μ|) stands for Ms.
    """
    case = eq.case
    largest = eq.coefficients.largest
    longitudinal = largest(lambda c: c.kappa * (1 + abs(c.mu)))
    saturation = largest(lambda c: c.saturation / c.share) if case.material else 0.01 * longitudinal
    sigma = largest(lambda c: c.sigma)

    holding = [largest(_anisotropy_field), applied]
    if case.hysteresis:
        holding.append(10 * float(np.median(abs(np.diff(case.hysteresis.values)))))
    if not any(holding) and not case.has_stray_field:  # then the longest spin wave is the softest
        extent = np.subtract(facts.upper, facts.lower).max()
        holding = [sigma * (math.pi / extent) ** 2]
    wanted = 1e-4 * min(filter(None, holding), default=math.inf)

    stiffest = longitudinal + largest(lambda c: c.molecular) + sigma * (case.degree / facts.spacing) ** 2
    rounding = 1e-13 * max(stiffest, saturation)
    return min(1e-6 * saturation, max(wanted, rounding))


def _anisotropy_field(c: Local) -> np.ndarray:
    return abs(c.lambda_) + 2 * abs(c.cubic)


def _wall_width(c: Local) -> np.ndarray:
    """√(A/K)."""
    return _where_ordered(c, np.sqrt(np.divide(c.sigma, _anisotropy_field(c))))


def _dmi_length(c: Local) -> np.ndarray:
    """2A/D."""
    return np.divide(c.sigma, abs(c.dmi_bulk + c.dmi_interfacial))


def _exchange_length(c: Local) -> np.ndarray:
    """√(2A/μ₀Ms²)."""
    return _where_ordered(c, np.sqrt(c.sigma / c.saturation))


def _where_ordered(c: Local, length: np.ndarray) -> np.ndarray:
    """Without exchange there are no textures to resolve."""
    return np.where(np.less(c.mu, 0) & np.greater(c.sigma, 0), length, np.inf)
