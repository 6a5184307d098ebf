"""The lowest eigenvalue of  A x = c B x,  by Davidson's method with locally optimal restarts.

It needs only products, and no SLEPc. SciPy's solvers cannot work on vectors that are shared among ranks.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from ..parallel import sums

Operator = Callable[[np.ndarray], np.ndarray]  # on this rank's part of a vector; collective
WIDEST = 8  # directions in the search space
KEPT = 3  # of its lowest modes, when it is full. With one, two modes of nearly one eigenvalue would part only slowly
DEPENDENT = 1e-14  # a new direction is none if less than this share of its squared length lies outside the space


class Eigenpair(NamedTuple):
    """The value is never below the true one, whether it has converged or not."""

    value: float
    vector: np.ndarray
    has_converged: bool


def lowest_eigenpair(
    comm: MPI.Comm,
    stiffness: Operator,
    mass: Operator,
    preconditioner: Operator,
    allowed: Operator,
    start: np.ndarray,
    weights: np.ndarray,
    is_good_enough: Callable[[float, float], bool],
    iterations: int,
) -> Eigenpair:
    """A is symmetric, and B positive on the space of the search, onto which `allowed` projects.

    `is_good_enough` gets the value and the residual's norm, which `weights` make near that of the inverse of B.
    """
    space = _SearchSpace(comm, stiffness, mass, allowed, start.shape)
    if not space.add(start):
        return Eigenpair(math.nan, start, False)
    earlier = np.zeros(0)
    for iteration in range(iterations + 1):
        values, modes = space.modes()
        value = float(values[0])
        best = modes[:, 0]
        x, Ax, Bx = space.combined(best)
        residual = Ax - value * Bx
        has_converged = is_good_enough(value, np.sqrt(sums(comm, np.vdot(residual, weights * residual))))
        if has_converged or iteration == iterations:
            break
        if len(best) == WIDEST:
            kept, _ = np.linalg.qr(np.column_stack([modes[:, :KEPT], np.append(earlier, 0.0)]))
            space.narrow(kept)
            best = best @ kept
        earlier = best
        if not space.add(preconditioner(residual)):
            break
    return Eigenpair(value, x, has_converged)


class _SearchSpace:
    """Directions that are orthonormal under B, with their products by A and B."""

    def __init__(
        self, comm: MPI.Comm, stiffness: Operator, mass: Operator, allowed: Operator, shape: tuple[int, ...]
    ) -> None:
        self._comm = comm
        self._stiffness = stiffness
        self._mass = mass
        self._allowed = allowed
        self._shape = shape
        self._rows = np.empty((3, WIDEST, math.prod(shape)))  # x, Ax and Bx
        self._projected = np.zeros((WIDEST, WIDEST))  # A, in the lower triangle
        self._count = 0

    def add(self, direction: np.ndarray) -> bool:
        """False if the space has that direction already."""
        n = self._count
        X, _, BX = self._rows[:, :n]
        x = direction.ravel()
        shares = sums(self._comm, BX @ x)
        # Rounding leaves a little of the known directions and of forbidden ones, which must not add up.
        x = self._allowed((x - shares @ X).reshape(self._shape)).ravel()
        x = x - sums(self._comm, BX @ x) @ X
        Bx = self._mass(x.reshape(self._shape)).ravel()
        square = sums(self._comm, x @ Bx)
        if not square > DEPENDENT * (shares @ shares):
            return False
        length = np.sqrt(square)
        x = x / length
        self._rows[0, n] = x
        self._rows[1, n] = self._stiffness(x.reshape(self._shape)).ravel()
        self._rows[2, n] = Bx / length
        self._projected[n, : n + 1] = sums(self._comm, self._rows[0, : n + 1] @ self._rows[1, n])
        self._count += 1
        return True

    def modes(self) -> tuple[np.ndarray, np.ndarray]:
        """Rayleigh and Ritz's values, lowest first, and a column of shares for each."""
        return np.linalg.eigh(self._projected[: self._count, : self._count])

    def combined(self, shares: np.ndarray) -> np.ndarray:
        """x, Ax and Bx for a sum of the directions."""
        return (shares @ self._rows[:, : self._count]).reshape(3, *self._shape)

    def narrow(self, kept: np.ndarray) -> None:
        """To some sums of the directions, whose shares are orthonormal columns."""
        n, count = kept.shape
        lower = np.tril(self._projected[:n, :n])
        self._projected[:count, :count] = kept.T @ (lower + np.tril(lower, -1).T) @ kept
        for rows in self._rows:
            rows[:count] = kept.T @ rows[:n]
        self._count = count
