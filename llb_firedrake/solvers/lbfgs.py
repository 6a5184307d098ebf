"""L-BFGS from gradients alone. Near a minimum, differences of a stiff energy would be lost in rounding."""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from ..parallel import sums

MEMORY = 10  # secant pairs
ATTEMPTS = 10  # of a line search
SHORTEST = 0.05  # of a move, when it is shortened
LARGEST_SCALE = 1e12


class SecantPair(NamedTuple):
    """A move s, the change y that it made in the gradient, and their product."""

    move: np.ndarray
    change: np.ndarray
    curvature: float


class LBFGS:
    """The limited-memory BFGS method. `gradient` is that at the present point.

    Arrays hold this rank's unknowns. `softened` multiplies by something near the inverse of the Hessian.
    """

    def __init__(self, comm: MPI.Comm, gradient: np.ndarray, softened: Callable[[np.ndarray], np.ndarray]) -> None:
        self.gradient = gradient
        self._comm = comm
        self._softened = softened
        self._scale = 1.0
        self._pairs: deque[SecantPair] = deque(maxlen=MEMORY)

    def direction(self) -> np.ndarray:
        """The quasi-Newton step  -H g,  by the two-loop recursion."""
        direction = -self.gradient
        alphas = []
        for move, change, curvature in reversed(self._pairs):
            alpha = self._dot(move, direction) / curvature
            direction -= alpha * change
            alphas.append(alpha)
        direction = self._scale * self._softened(direction)
        for move, change, curvature in self._pairs:
            beta = self._dot(change, direction) / curvature
            direction += (alphas.pop() - beta) * move
        return direction

    def search(self, move: np.ndarray, gradient_after: Callable[[np.ndarray], np.ndarray]) -> None:
        """Shorten a move until the slopes at its two ends say that the energy has fallen. The last one tried holds."""
        for attempt in range(1, ATTEMPTS + 1):
            gradient = gradient_after(move)
            first_slope, last_slope = sums(self._comm, [np.vdot(self.gradient, move), np.vdot(gradient, move)]).tolist()
            has_fallen = last_slope <= -0.9 * first_slope
            if has_fallen or attempt == ATTEMPTS:
                break
            zero_of_slope = first_slope / (first_slope - last_slope)
            move = move * max(zero_of_slope, SHORTEST)
        self._remember(SecantPair(move, gradient - self.gradient, last_slope - first_slope))
        self.gradient = gradient

    def _remember(self, pair: SecantPair) -> None:
        if pair.curvature > 0:
            self._pairs.append(pair)
            self._scale = pair.curvature / self._dot(pair.change, self._softened(pair.change))
        else:  # on a ridge, where only longer moves help
            self._pairs.clear()
            self._scale = min(4 * self._scale, LARGEST_SCALE)

    def _dot(self, first: np.ndarray, second: np.ndarray) -> float:
        return sums(self._comm, np.vdot(first, second))
