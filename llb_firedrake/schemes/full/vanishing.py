"""A hot magnet whose u is nearly zero, where the longitudinal field makes it fall or grow exponentially.

There du/dt = -rate u, with rate = α κ (μ + |u|²). The sign of what is left decides how the magnet orders again, and
its size when. Neither shows in an error that is measured against the equilibrium length. Two sublattices
count as one vector, since either alone may well pass through zero.
"""

import math
from functools import reduce

import numpy as np

from ...model import History, Model
from ...parallel import anywhere, maxima
from ...physics.coefficient_fields import Quantity
from ...physics.nodal import Mask, Nodal, by_sublattice, dots, squares, vectors

SMALL = 0.01  # of the equilibrium length, or above Tc of saturation
SMALLEST = 1e-100  # max|u| is held here, far above where its square would underflow
SOLVER_NOISE = 1e-9  # of max|u|
MOST_CHANGE = 0.25  # of ln|u| in one step
GROWTH, FALL = "the growth of a small |u| below Tc", "the fall of a small |u| above Tc"


class Vanishing:
    """Judges a step at the equation's present coefficients. Rates are in 1/s, or per unit of time."""

    def __init__(self, model: Model, history: History) -> None:
        self._comm = model.comm
        self._coefficients = model.coefficients
        self._sublattices = model.sublattices
        self._history = history

    def _by_node(self, rows: np.ndarray) -> np.ndarray:
        return reduce(np.add, by_sublattice(rows, self._sublattices))

    def _means(self, quantity: Quantity) -> np.ndarray:
        return self._by_node(self._coefficients.node_means(quantity))

    def _squares(self, level: int) -> np.ndarray:
        return self._by_node(squares(vectors(self._history.levels[level].u)))

    def _rates(self) -> np.ndarray:
        return self._coefficients.shrinking_rates(squares(vectors(self._history.present.u)))

    def reverses(self, new: Nodal) -> Mask:
        """Whether the present u would be reversed, at each node."""
        return self._by_node(dots(new, vectors(self._history.present.u))) < 0

    def _longest_step(self, rates: np.ndarray) -> float:
        fastest = maxima(self._comm, rates.max(initial=0.0))
        if fastest <= 0:
            return math.inf
        return MOST_CHANGE / fastest

    def step_limits(self, size: float) -> dict[str, float]:
        """The longest steps that follow a small u, by what each is for. `size` is max|u|."""
        square = self._squares(0)
        is_small = square < SMALL**2
        if not anywhere(self._comm, is_small.any()):
            return {}
        rates = self._rates()
        is_seed = square < -(SMALL**2) * self._means(lambda c: c.mu)
        is_known = square > max(SOLVER_NOISE * size, 2 * SMALLEST) ** 2
        is_falling = is_small & is_known & self._falls_freely(rates)
        return {GROWTH: self._longest_step(-rates[is_seed]), FALL: self._longest_step(rates[is_falling])}

    def _falls_freely(self, rates: np.ndarray) -> Mask:
        """Where the last two steps have shortened u at about its rate, so that no field holds it up."""
        times = self._history.times
        falls = (rates > 0) & (len(times) == 3)
        for level in range(len(times) - 1):
            exponent = np.maximum(rates, 0) * (times[level] - times[level + 1])
            least_fall = np.minimum(exponent / 4, math.log(2))  # a long implicit step lags far behind
            falls &= self._squares(level) < np.exp(-2 * least_fall) * self._squares(level + 1)
        return falls

    def doubtful_reversals(self, new: Nodal, k: float) -> Mask | None:
        """The nodes where a step k has reversed u, though it does not resolve |u|. None if no rank has reversed any."""
        is_reversed = self.reverses(new)
        if not anywhere(self._comm, is_reversed.any()):
            return None
        is_stiff = k * abs(self._rates()) > MOST_CHANGE
        if self._history.known > 1:  # two-step formulas carry a steep fall on through zero
            is_stiff |= 9 * self._squares(0) < self._squares(1)
        doubtful = is_reversed & is_stiff
        return doubtful if anywhere(self._comm, doubtful.any()) else None

    def safe_parts(self, nodes: Mask, k: float) -> int:
        """Into how many first-order parts a step k must be divided, so that none reverses u here by itself."""
        transverse = self._means(lambda c: c.alpha_perp * (abs(c.lambda_) + c.saturation))
        rates = np.maximum(-2 * self._rates(), transverse)
        return max(1, math.ceil(k * maxima(self._comm, rates[nodes].max(initial=0.0))))
