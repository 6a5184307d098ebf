"""A potential's finite elements along one axis of a box, and the eigenmodes of −d²/dx² in them.

The Laplacian of the whole box is a sum over its axes, so products of these modes diagonalise it.
"""

import math
from functools import cache
from typing import NamedTuple, Protocol

import numpy as np
import scipy.fft
import scipy.linalg
from numpy.polynomial import legendre

AIR_GROWTH = 2.0  # from one layer to the next. The layers then reflect 1e-5 of a potential, at most


class Axis(NamedTuple):
    """Equal cells from `lower` on, each with Lagrange elements of its own degree."""

    lower: float
    spacing: float
    degrees: np.ndarray
    is_periodic: bool

    @property
    def size(self) -> int:
        """The number of basis functions."""
        return int(self.degrees.sum()) + (not self.is_periodic)

    @property
    def length(self) -> float:
        return self.spacing * len(self.degrees)

    @property
    def starts(self) -> np.ndarray:
        """The first basis function of each cell."""
        return self.degrees.cumsum() - self.degrees


def lagrange(degree: int, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The values and the slopes of the basis on (0, 1), as [point, function]."""
    nodes = -np.cos(np.linspace(0, math.pi, degree + 1))
    coefficients = np.linalg.inv(legendre.legvander(nodes, degree))
    values = legendre.legval(2 * x - 1, coefficients)
    slopes = legendre.legval(2 * x - 1, 2 * legendre.legder(coefficients))
    return values.T, slopes.T


class Modes(Protocol):
    """Orthonormal in L². `squares` has their eigenvalues, in 1/m². Arrays have the axis as their last."""

    squares: np.ndarray

    def amplitudes(self, loads: np.ndarray) -> np.ndarray:
        """From integrals against the basis to integrals against the modes."""

    def combined(self, amplitudes: np.ndarray) -> np.ndarray:
        """The adjoint: the coefficients in the basis of a sum of modes."""


class PeriodicModes:
    """Of a potential that is exp(ikx) times a periodic one. An FFT over the cells leaves one small problem for each."""

    def __init__(self, axis: Axis, k: float, is_real: bool = False) -> None:
        """If the loads and the potential are real, half the modes stand for their conjugates too."""
        cells, degree = len(axis.degrees), int(axis.degrees[0])
        self._cells = cells
        self._degree = degree
        self._forth, self._back = (scipy.fft.rfft, scipy.fft.irfft) if is_real else (scipy.fft.fft, scipy.fft.ifft)
        waves = cells // 2 + 1 if is_real else cells
        closing = np.tile(np.eye(degree + 1, degree, dtype=complex), (waves, 1, 1))
        closing[:, degree, 0] = np.exp(2j * math.pi * np.arange(waves) / cells)
        mass, stiffness = (_adjoint(closing) @ part @ closing for part in _element(degree, k * axis.spacing))
        normalising = _adjoint(np.linalg.inv(np.linalg.cholesky(mass)))
        squares, vectors = np.linalg.eigh(_adjoint(normalising) @ stiffness @ normalising)
        if not k:
            squares[0, 0] = 0.0
        self.squares = np.maximum(squares.ravel(), 0) / axis.spacing**2
        self._vectors = normalising @ vectors / math.sqrt(axis.spacing)
        self._adjoints = _adjoint(self._vectors)

    def amplitudes(self, loads: np.ndarray) -> np.ndarray:
        others = loads.shape[:-1]
        waves = self._forth(loads.reshape(*others, self._cells, self._degree), axis=-2, norm="ortho")
        return _in_each_cell(self._adjoints, waves).reshape(*others, len(self.squares))

    def combined(self, amplitudes: np.ndarray) -> np.ndarray:
        others = amplitudes.shape[:-1]
        waves = _in_each_cell(self._vectors, amplitudes.reshape(*others, len(self._vectors), self._degree))
        by_cell = self._back(waves, self._cells, axis=-2, norm="ortho", overwrite_x=True)
        return by_cell.reshape(*others, self._cells * self._degree)


class OpenModes:
    """With free space beyond both ends, for potentials that decay there within `nearest` to `furthest` metres.

    Free space is a few layers of P1 that grow geometrically. With their mass by the midpoint rule, each has exactly
    the impedance of the half space, and absorbs the potentials that decay within about its own thickness.
    """

    def __init__(self, axis: Axis, nearest: float, furthest: float) -> None:
        count = math.ceil(math.log(furthest / nearest, AIR_GROWTH)) + 1
        air = nearest / axis.spacing * AIR_GROWTH ** np.arange(count)
        layers = [(np.full((2, 2), width / 4), np.array([[1, -1], [-1, 1]]) / width) for width in air]
        cells = [tuple(part.real for part in _element(int(degree), 0.0)) for degree in axis.degrees]
        mass, stiffness = np.zeros((2, axis.size + 2 * count, axis.size + 2 * count))
        first = 0
        for own_mass, own_stiffness in [*layers[::-1], *cells, *layers]:
            within = slice(first, first + len(own_mass))
            mass[within, within] += own_mass
            stiffness[within, within] += own_stiffness
            first += len(own_mass) - 1

        shift = 1 / (air[0] * air[-1])  # amid the eigenvalues, so that both their ends keep their digits
        inverses, vectors = scipy.linalg.eigh(mass, stiffness + shift * mass)
        squares = 1 / inverses - shift
        squares[-1] = 0.0  # of the constant
        self.squares = squares / axis.spacing**2
        self._vectors = vectors[count:-count] / np.sqrt(inverses * axis.spacing)

    def amplitudes(self, loads: np.ndarray) -> np.ndarray:
        return _times_real(loads, self._vectors)

    def combined(self, amplitudes: np.ndarray) -> np.ndarray:
        return _times_real(amplitudes, self._vectors.T)


@cache
def _element(degree: int, k: float) -> tuple[np.ndarray, np.ndarray]:
    """The mass and the stiffness of a cell of length 1, where d/dx has become d/dx + ik."""
    points, weights = legendre.leggauss(degree + 1)
    values, slopes = lagrange(degree, (points + 1) / 2)
    slopes = slopes + 1j * k * values
    return values.T * weights / 2 @ values, slopes.conj().T * weights / 2 @ slopes


def _adjoint(matrices: np.ndarray) -> np.ndarray:
    return matrices.conj().swapaxes(1, 2)


def _in_each_cell(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """`matmul` is slow on so many tiny matrices."""
    result = matrices[:, :, 0] * vectors[..., :1]
    for column in range(1, matrices.shape[2]):
        result += matrices[:, :, column] * vectors[..., column, None]
    return result


def _times_real(array: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """array @ matrix, as one real product."""
    columns = np.ascontiguousarray(array.reshape(math.prod(array.shape[:-1]), len(matrix)).T, complex)
    product = (matrix.T @ columns.view(float)).view(complex)
    return product.T.reshape(*array.shape[:-1], matrix.shape[1])
