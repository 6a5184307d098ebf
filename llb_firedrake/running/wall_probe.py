"""Where a domain wall is."""

import math

import firedrake as fd
import numpy as np
import ufl

from ..model import Model
from ..parallel import sums
from ..physics.nodal import squares, times

SLICES = 128  # of the body, across the axis
DISTINCT = 0.5  # two directions belong to different domains if they are this far apart
WITHIN_A_DOMAIN = 0.07  # of that distance
SHORT = 0.7  # of its neighbours' length. A shorter u is in a linear wall, where the direction alone would jump
ONE_WALL = 0.05  # the least share of the body's mean cross-section that a wall covers


class WallProbe:
    """The position ∫ x ∂x F / ∫ ∂x F along one axis, where F runs from 1 in one domain to -1 in the other.

    F = tanh(3 artanh s), for the component s of the direction of u along the difference of the two domains. It is so
    flat near them that neither noise nor the tilt at an edge counts. The domains are read at equal distances from
    the wall, where its two tails tilt them alike, and so leave their difference as it is.
    """

    def __init__(self, model: Model, axis: int, sublattice: int) -> None:
        discretisation = model.discretisation
        facts = model.facts
        coefficients = model.coefficients.parts[sublattice]
        self._discretisation = discretisation
        presence = coefficients.at_sites(lambda c: c.presence)
        self._volumes = coefficients.sites.at_nodes(coefficients.sites.shares * presence)
        is_magnetic = np.isin(discretisation.regions.number[discretisation.cells], coefficients.magnets)
        self._magnetic_cells = discretisation.cell_nodes[is_magnetic]
        slope = model.equation.parts[sublattice].presence * fd.TestFunction(discretisation.scalars).dx(axis)
        x = ufl.SpatialCoordinate(discretisation.mesh)[axis]
        self._weights = np.array([fd.assemble(f * slope * ufl.dx).dat.data_ro for f in (1, x)])
        length = facts.upper[axis] - facts.lower[axis]
        self._cross_section = sums(discretisation.comm, self._volumes.sum()) / length
        self._is_periodic = axis in discretisation.regions.periods
        self._places = np.linspace(facts.lower[axis], facts.upper[axis], SLICES)
        place = (discretisation.positions[:, axis] - facts.lower[axis]) / length * (SLICES - 1)
        self._slice = place.astype(int).clip(0, SLICES - 2)
        self._beyond = (place - self._slice).clip(0, 1)  # a node is shared by two slices, so rounding moves nothing

    def position(self, u: np.ndarray) -> float | None:
        """NaN if there is one domain only. None if walls come in pairs, as around a domain or a skyrmion.

        u has the sublattice's values at this rank's nodes, and in their halo.
        """
        m = self._directions(u)
        places, volumes, means = self._slices(m)
        position = None if self._is_periodic else self._between(m, *_domains(volumes, means))
        if position is not None:
            refined = self._between(m, *_domains_around(position, places, means))
            return position if refined is None else refined
        is_reversed = (m @ (volumes @ means) < 0) & (self._volumes > 0)
        return None if sums(self._discretisation.comm, is_reversed.sum()) else math.nan

    def _between(self, m: np.ndarray, first: np.ndarray, second: np.ndarray) -> float | None:
        """The position of the one wall between domains of these directions, if there is one."""
        gap = first - second
        if np.linalg.norm(gap) <= DISTINCT:
            return None
        s = (2 * (m - (first + second) / 2) @ gap / (gap @ gap)).clip(-1, 1)
        F = s * (3 + s**2) / (1 + 3 * s**2)
        change, moment = sums(self._discretisation.comm, self._weights @ F)
        return float(moment / change) if abs(change) > 2 * ONE_WALL * self._cross_section else None

    def _directions(self, u: np.ndarray) -> np.ndarray:
        lengths = np.sqrt(squares(u))
        around = np.zeros(len(lengths))
        np.maximum.at(around, self._magnetic_cells, lengths[self._magnetic_cells].max(axis=1, keepdims=True))
        divisors = np.maximum(lengths, SHORT * around)[: self._discretisation.owned_nodes]
        return times(1 / np.maximum(divisors, 1e-150), u[: len(divisors)])

    def _slices(self, m: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The place, the volume and the mean of m of each slice that has some magnet."""
        moments = self._volumes * np.vstack([np.ones(len(m)), m.T])
        own = [
            np.bincount(self._slice, row * (1 - self._beyond), SLICES)
            + np.bincount(self._slice + 1, row * self._beyond, SLICES)
            for row in moments
        ]
        totals = sums(self._discretisation.comm, own).T
        has_magnet = totals[:, 0] > 1e-6 * totals[:, 0].max()
        totals = totals[has_magnet]
        return self._places[has_magnet], totals[:, 0], totals[:, 1:] / totals[:, :1]


def _domains(volumes: np.ndarray, means: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The commonest direction on each side of the step that fits the slices' means best."""
    before = np.cumsum(volumes)[:-1]
    after = volumes.sum() - before
    moments = np.cumsum(volumes[:, None] * means, axis=0)
    left = moments[:-1] / before[:, None]
    right = (moments[-1] - moments[:-1]) / after[:, None]
    step = (before * after * squares(left - right)).argmax()
    reach = WITHIN_A_DOMAIN * max(float(np.linalg.norm(left[step] - right[step])), DISTINCT)
    sides = slice(step + 1), slice(step + 1, None)
    first, second = (_near_the_mode(volumes[side], means[side], reach) @ means[side] for side in sides)
    return first, second


def _domains_around(position: float, places: np.ndarray, means: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The directions at those equal distances before and behind a wall at which their difference is the commonest."""
    room = max(min(position - places[0], places[-1] - position), 0.0)
    distances = np.linspace(0, room, SLICES // 2)
    before, behind = (
        np.column_stack([np.interp(position + side * distances, places, component) for component in means.T])
        for side in (-1, 1)
    )
    gaps = before - behind
    reach = WITHIN_A_DOMAIN * max(math.sqrt(squares(gaps).max()), DISTINCT)
    shares = _near_the_mode(np.ones(len(gaps)), gaps, reach)
    return shares @ before, shares @ behind


def _near_the_mode(volumes: np.ndarray, means: np.ndarray, reach: float) -> np.ndarray:
    """Each slice's share in the commonest direction: by the mean shift, from the slice with most others within reach.

    The reach shrinks as far as noise allows, since the wall's tail would draw the mode towards itself.
    """

    def weights(direction: np.ndarray) -> np.ndarray:
        return volumes * np.exp(-squares(means - direction) / (2 * reach**2))

    mode = means[weights(means[:, None]).sum(axis=1).argmax()]
    for _ in range(20):
        near = weights(mode)
        mode = np.average(means, axis=0, weights=near)
        spread = math.sqrt(np.average(squares(means - mode), weights=near))
        reach = min(reach, max(2 * spread, 1e-3))
    return near / near.sum()
