"""How fast the fields can turn u, which a fixed time step must follow."""

import numpy as np

from .body_coefficients import BodyCoefficients
from .coefficient_fields import Local


def equilibrium_length(c: Local) -> np.ndarray:
    """mₑ, which is zero above Tc."""
    return np.sqrt(np.maximum(-c.mu, 0))


def local_rates(coefficients: BodyCoefficients, size: float = 0.0) -> dict[str, float]:
    """γ|H| in rad/s for each field that a uniform u makes, if |u| is mₑ or at least `size`."""
    case = coefficients.case
    shape = 1.0 if case.has_stray_field else float(np.ptp(case.demagnetising_factors))

    def anisotropy(c: Local) -> np.ndarray:
        return _rate_per_field(c, size) * (abs(c.lambda_) + 2 * abs(c.cubic))

    def stray(c: Local) -> np.ndarray:
        return _rate_per_field(c, size) * shape * c.saturation

    return {"anisotropy": coefficients.largest(anisotropy), "stray": coefficients.largest(stray)}


def wave_rate(coefficients: BodyCoefficients, wavenumber: float, size: float = 0.0) -> float:
    """The same for the exchange and DMI, in a spin wave with this wavenumber in rad/m."""

    def rate(c: Local) -> np.ndarray:
        field = c.sigma * wavenumber**2 + 2 * abs(c.dmi_bulk + c.dmi_interfacial) * wavenumber
        return _rate_per_field(c, size) * field

    return coefficients.largest(rate)


def _rate_per_field(c: Local, size: float) -> np.ndarray:
    return c.gamma * np.maximum(equilibrium_length(c), size)
