"""Langevin's mean field of two sublattices:  m = L(ξ),  ξ = 3 (T₀ m + θ m′)/T,  and the same with the two exchanged.

T₀ is the temperature at which a sublattice would order alone, θ = |J|/3nkB stands for the other's pull, and a prime
marks the other. Each has the quartic stiffness  q = T (1/L′(ξ) − ξ/m)/2m²,  which is 9Tc/5 from Tc on.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .mean_field import AT_CURIE, INTERVALS, interpolated
from .thermal_laws import Number

COLDEST = 1e-9  # of Tc
HOTTEST = 1 - 1e-8  # above it, the limit at Tc stands in
SERIES_BELOW = 0.05  # in ξ, where the closed forms lose their digits
MOST_ITERATIONS = 200


class Temperatures(NamedTuple):
    """T₀ and θ of one sublattice, and then of the other."""

    own: Number
    pull: Number
    others_own: Number
    others_pull: Number

    @property
    def curie(self) -> Number:
        """The temperature at which the pair orders."""
        half_gap = (self.own - self.others_own) / 2
        return (self.own + self.others_own) / 2 + np.sqrt(half_gap**2 + self.pull * self.others_pull)

    @property
    def critical_ratio(self) -> Number:
        """m′/m at Tc. Of the two forms, it takes the one that does not cancel."""
        distance = self.curie - np.minimum(self.own, self.others_own)
        return np.where(self.own < self.others_own, distance / self.pull, self.others_pull / distance)


class Order(NamedTuple):
    """Of one sublattice: μ, which is −m² below Tc; q in K; m′/m, which keeps its last value above Tc; and T/Tc."""

    mu: np.ndarray
    stiffness: np.ndarray
    ratio: np.ndarray
    tau: Number


def order(pair: Temperatures, temperature: Number) -> Order:
    """All temperatures are in K. A table serves where the pair is the same everywhere, but for its Tc."""
    curie = pair.curie
    tau = temperature / curie
    reduced = Temperatures(*(value / curie for value in pair))
    if all(np.size(value) and np.ptp(value) < 1e-13 for value in reduced):
        tables = _tables(*(float(f"{np.max(value):.13g}") for value in reduced))
        square, others_square, stiffness = (interpolated(table, tau) for table in tables)
    else:
        square, others_square, stiffness = _solved(reduced, tau)
    mu = (tau - 1) * np.where(tau < 1, square, 3 / AT_CURIE)
    return Order(mu, curie * stiffness / np.minimum(tau, 1), np.sqrt(others_square / square), tau)


@lru_cache(64)
def _tables(*temperatures: float) -> list[np.ndarray]:
    return _solved(Temperatures(*temperatures), np.arange(INTERVALS + 2) / INTERVALS)


def _solved(pair: Temperatures, tau: Number) -> list[np.ndarray]:
    """m²/(1 − τ), the same of m′, and τq/Tc, for a pair in units of Tc. All three are smooth from 0 K to Tc."""
    held = np.clip(tau, COLDEST, HOTTEST)
    m, other = _lengths(pair, held)
    xi = 3 * (pair.own * m + pair.pull * other) / held
    value, slope = _langevin(xi)
    near_tc = AT_CURIE * (1 + 22 / 105 * xi**2)
    stiffness = held**2 * np.where(xi < SERIES_BELOW / 5, near_tc, (1 / slope - xi / value) / (2 * value**2))

    r = pair.critical_ratio
    at_tc = 5 / 3 * (pair.others_pull + pair.pull * r**2) / (pair.others_pull + pair.pull * r**4)
    below = m**2 / (1 - held), other**2 / (1 - held), stiffness
    return [np.where(tau < HOTTEST, *values) for values in zip(below, (at_tc, at_tc * r**2, AT_CURIE), strict=True)]


def _lengths(pair: Temperatures, tau: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By Newton's method from saturation. L is concave, so that falls steadily to the ordered root."""
    m = other = np.ones(np.broadcast(*pair, tau).shape)
    for _ in range(MOST_ITERATIONS):
        value, slope = _langevin(3 * (pair.own * m + pair.pull * other) / tau)
        others_value, others_slope = _langevin(3 * (pair.others_own * other + pair.others_pull * m) / tau)
        a, b = 1 - 3 * slope * pair.own / tau, -3 * slope * pair.pull / tau
        c, d = -3 * others_slope * pair.others_pull / tau, 1 - 3 * others_slope * pair.others_own / tau
        determinant = a * d - b * c
        change = (d * (value - m) - b * (others_value - other)) / determinant
        others_change = (a * (others_value - other) - c * (value - m)) / determinant
        m = m + change
        other = other + others_change
        if not (np.maximum(abs(change / m), abs(others_change / other)) > 1e-6).any():
            break
    return m, other


def _langevin(xi: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """L(ξ) and L′(ξ)."""
    is_small = xi < SERIES_BELOW
    x2 = xi**2
    large = np.maximum(xi, SERIES_BELOW)
    value = 1 / np.tanh(large) - 1 / large
    slope = 1 / large**2 - 1 / np.sinh(np.minimum(large, 300)) ** 2
    value_series = xi * (1 / 3 - x2 * (1 / 45 - x2 * (2 / 945 - x2 / 4725)))
    slope_series = 1 / 3 - x2 * (1 / 15 - x2 * (2 / 189 - x2 / 675))
    return np.where(is_small, value_series, value), np.where(is_small, slope_series, slope)
