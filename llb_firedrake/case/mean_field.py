"""Langevin's mean field, as functions of tau = T/Tc that are continuous through 1."""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike

AT_CURIE = 1.8  # the stiffness at and above Tc
INTERVALS = 2**14


@cache
def _tables() -> list[np.ndarray]:
    """m^2/(1 - tau) and tau times the stiffness, at even steps of tau. Both are good to 1e-8 when interpolated.

    m = L(3m/tau) needs no solving, since each argument of L gives an m and a tau.
    """
    share = np.linspace(1, 0, 100_001)[1:-1]
    argument = np.sqrt(15 * share) / (1 - share)
    m = 1 / np.tanh(argument) - 1 / argument
    slope = 1 / argument**2 - 1 / np.sinh(np.minimum(argument, 300)) ** 2
    tau = 3 * m / argument
    ratio = m**2 / (1 - tau)
    # The same as (tau - 3 L')/(2 L' m^2), which would lose its digits near Tc.
    stiffness = 3 * (ratio - 1) / (2 * ratio * slope)
    curves = np.r_[1, ratio, 5 / 3], np.r_[4.5, tau * stiffness, AT_CURIE]
    return [np.interp(np.arange(INTERVALS + 2) / INTERVALS, np.r_[0, tau, 1], curve) for curve in curves]


def interpolated(table: np.ndarray, tau: ArrayLike) -> np.ndarray:
    """From a table at even steps of tau, without the search that np.interp makes for each node."""
    place = np.fmax(np.fmin(tau, 1.0), 0.0) * INTERVALS
    left = place.astype(np.intp)
    start = table[left]
    return start + (place - left) * (table[left + 1] - start)


def mu(tau: ArrayLike) -> np.ndarray:
    """-m_e^2 below Tc."""
    return np.subtract(tau, 1) * interpolated(_tables()[0], tau)


def stiffness(tau: ArrayLike) -> np.ndarray:
    """kappa, in units of k_B Tc/(mu_0 mu_at)."""
    return interpolated(_tables()[1], tau) / np.minimum(tau, 1)
