"""From the top of a path to a true saddle: uphill along the Hessian's lowest mode, and downhill across it."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from ..parallel import sums
from ..physics.nodal import Nodal, set_vectors, times
from ..solvers.davidson import Eigenpair
from ..solvers.lbfgs import LBFGS
from .curvature import Curvature
from .terrain import Terrain

CYCLES = 25  # in one unit of work
DESCENTS = 20  # iterations across the mode, in a cycle
LONGEST_CLIMB = 0.1  # of max|u| at a node, in a cycle
LONGEST_DESCENT = 0.05  # likewise. Further away the mode is another, and the descent would slip off the ridge
LEAST_OVERLAP = 0.15  # of a mode with the path. With less, the mode is a shift of the texture, and no way up
ROUGH = 0.05  # the accuracy of the mode on the way
PUSH = 0.1  # of max|u|, off a point that has no torque but is no saddle of the first order
FLAT = 100  # times relax.torque. A curvature below that is a free direction


class Climb(NamedTuple):
    """Where a unit of work has ended. The curvature is NaN unless that is the saddle."""

    u: Nodal
    iterations: int
    curvature: float = math.nan


class Climber:
    """Hybrid eigenvector following, after Munro and Wales."""

    def __init__(self, terrain: Terrain, caution: float = 1.0) -> None:
        """Its moves are shorter by the factor `caution`."""
        self._caution = caution
        self._terrain = terrain
        self._tolerance = terrain.landscape.tolerance
        self._curvature = Curvature(terrain.landscape)

    def climb(self, u: Nodal, chord: Nodal) -> Climb:
        """`chord` is the direction of the path at u."""
        terrain = self._terrain
        way = chord
        longest = LONGEST_CLIMB / self._caution
        last_rise = 0.0
        iterations = 0
        for _ in range(CYCLES):
            slope = terrain.slope(u)
            if terrain.torque(slope) <= self._tolerance:
                return self._judged(u, way, iterations + 1)
            curvature, way = self._way_up(u, way)
            rise = sums(terrain.model.comm, np.vdot(slope, way))
            if rise * last_rise < 0 and abs(rise) > abs(last_rise) / 2:  # it has stepped over the top
                longest /= 2
            last_rise = rise
            u = terrain.moved(u, terrain.shortened(rise / max(abs(curvature), self._tolerance) * way, longest))
            goal = max(self._tolerance / 2, 0.05 * abs(rise) * terrain.largest(way))
            u, descents = self._descend_across(u, way, goal)
            iterations += 1 + descents
        return Climb(u, iterations)

    def _way_up(self, u: Nodal, earlier: Nodal) -> tuple[float, Nodal]:
        """The lowest mode if that is near the earlier way, or else that way; with its curvature."""
        terrain = self._terrain
        earlier = self._normalised(terrain.allowed(earlier, u))
        self._linearise(u)
        curvature, mode, _ = self._lowest(u, earlier, accuracy=ROUGH)
        mode = self._normalised(mode)
        overlap = terrain.product(mode, earlier)
        if abs(overlap) < LEAST_OVERLAP:
            return self._curvature.along(earlier), earlier
        return curvature, math.copysign(1.0, overlap) * mode

    def _descend_across(self, u: Nodal, way: Nodal, goal: float) -> tuple[Nodal, int]:
        terrain = self._terrain
        comm = terrain.model.comm
        weighted = times(terrain.model.masses, way)

        def slope_after(start: Nodal, move: Nodal) -> Nodal:
            nonlocal u
            u = terrain.moved(start, move)
            slope = terrain.slope(u)
            return terrain.allowed(slope - sums(comm, np.vdot(slope, way)) * weighted, u)

        def softened(load: Nodal) -> Nodal:
            move = terrain.softened(load, u)
            return move - sums(comm, np.vdot(move, weighted)) * way

        first = u
        reach = LONGEST_DESCENT / self._caution
        search = LBFGS(comm, slope_after(u, 0 * u), softened)
        for iteration in range(DESCENTS):
            if terrain.torque(search.gradient) <= goal or terrain.largest(u - first) > reach * terrain.size / 2:
                return u, iteration
            move = terrain.shortened(terrain.allowed(search.direction(), u), reach)
            search.search(move, partial(slope_after, u))
        return u, DESCENTS

    def _judged(self, u: Nodal, way: Nodal, iterations: int) -> Climb:
        """A saddle has one negative curvature, or none on a flat top. Any other point is left along its wrong mode."""
        terrain = self._terrain
        self._linearise(u)
        guess = self._curvature.guess
        first = self._lowest(u, self._normalised(terrain.allowed(way, u)) + 0.1 * self._normalised(guess))
        second = self._lowest(u, guess, beside=first.vector)
        flat = max(FLAT * self._tolerance, 1e-3 * abs(first.value))
        if first.value <= flat and second.value >= -flat:
            if not second.has_converged:
                terrain.model.notes.warn("the test of the saddle did not converge, so a lower one may lie beside it")
            return Climb(u, iterations, first.value)
        wrong = first.vector
        if first.value <= flat:  # of the two, the one that is less along the path
            wrong = min((first.vector, second.vector), key=lambda v: abs(terrain.product(self._normalised(v), way)))
        side = math.copysign(1.0, terrain.product(wrong, guess))
        return Climb(terrain.moved(u, side * PUSH * terrain.size / terrain.largest(wrong) * wrong), iterations)

    def _linearise(self, u: Nodal) -> None:
        landscape = self._terrain.landscape
        set_vectors(landscape.u, u)
        landscape.choose_coordinates()
        self._curvature.linearise(landscape.energy.gradient())

    def _lowest(self, u: Nodal, start: Nodal, beside: Nodal | None = None, accuracy: float = 1e-3) -> Eigenpair:
        return self._curvature.lowest_from(start, partial(self._terrain.softened, u=u), accuracy, beside)

    def _normalised(self, v: Nodal) -> Nodal:
        return v / math.sqrt(self._terrain.product(v, v))
