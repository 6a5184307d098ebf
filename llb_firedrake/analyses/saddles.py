"""Telling a saddle from a minimum, and leaving it."""

import math

import numpy as np

from ..parallel import maxima, sums
from ..physics.nodal import Nodal, dots, lengths, squares, times, vectors
from .curvature import Curvature
from .landscape import Landscape

ESCAPES = 0.01 * 2.0 ** np.arange(-3, 7)  # moves off a saddle, in equilibrium lengths
NEARLY_FREE = 3e-3  # of the exchange in a mode. A curvature below that is within the error of the mesh
SEED = 1e-3  # a shorter u has too little torque to grow by itself
ROUNDING = 1e-3  # of the tolerance. A smaller force must not choose the side, or runs would not repeat


class SaddleTest:
    """For a body whose nodes are coupled, so that one mode is its softest."""

    def __init__(self, landscape: Landscape) -> None:
        self._landscape = landscape
        self._model = landscape.model
        self._u = landscape.u
        self._tolerance = landscape.tolerance
        self._curvature = Curvature(landscape)

    def softest(self) -> tuple[float, Nodal]:
        """The lowest curvature at the present u, and a change along which the energy falls if that is negative."""
        self._landscape.choose_coordinates()
        force = self._landscape.energy.gradient(keep=True)
        self._curvature.linearise(force)
        return self._softest(force)

    def is_nearly_free(self, curvature: float, way: Nodal) -> bool:
        """Whether a negative curvature is within the error of the mesh."""
        return curvature > -NEARLY_FREE * self._curvature.of_the_exchange(way)

    def escape(self, way: Nodal) -> bool:
        """Move u along a way for as long as the energy falls. False if it does not fall at all."""
        model = self._model
        start = vectors(self._u).copy()
        equilibrium = math.sqrt(max(model.coefficients.largest(lambda c: -c.mu), 0))
        length = max(model.body.largest(self._u), equilibrium) or 1.0
        move = length * self._landscape.as_move(way, start)
        reached = 0.0
        for share in ESCAPES:
            slope = sums(model.comm, np.vdot(self._landscape.gradient_after(start, share * move), move))
            if slope < 0:
                reached = share
            elif reached:
                break
        self._landscape.gradient_after(start, reached * move)
        return reached > 0

    def _softest(self, force: Nodal) -> tuple[float, Nodal]:
        u = vectors(self._u)
        curvature, way, has_converged = self._curvature.lowest()
        if not has_converged and curvature >= -self._tolerance:
            self._model.notes.warn("the test for a saddle did not converge, so an equilibrium may be no minimum")
        size = self._model.body.largest(self._u)
        if 0 < size < SEED and self._curvature.along(u / size) < -self._tolerance:
            return curvature, u / size  # what is left of u grows, as it would in time
        way = way / math.sqrt(maxima(self._model.comm, squares(way).max(initial=0.0)))
        return curvature, self._side(way, self._landscape.as_move(force, u)[:, :-1]) * way

    def _side(self, way: Nodal, force: Nodal) -> float:
        """1 or −1: downhill if there is a slope, and else a side that any number of ranks agree on."""
        guess = self._curvature.guess
        products = [np.vdot(force, way), np.vdot(force, force), np.vdot(way, way), np.vdot(guess, way)]
        slope, force_square, way_square, side = sums(self._model.comm, products)
        is_sloping = slope**2 > 0.01 * force_square * way_square
        if is_sloping and self._landscape.torque(force) > ROUNDING * self._tolerance:
            return math.copysign(1.0, -slope)
        return math.copysign(1.0, side)


class SaddleTestForEachNode(SaddleTest):
    """For grains that do not interact. Each one that is on a saddle has a way of its own."""

    def is_nearly_free(self, curvature: float, way: Nodal) -> bool:
        return False

    def _softest(self, force: Nodal) -> tuple[float, Nodal]:
        u = self._u.dat.data_ro  # with a row for each grain, as all arrays here
        curvatures, ways = self._curvature.lowest_of_each_node()
        ways = ways.reshape(u.shape)
        slopes = dots(force.reshape(u.shape), ways)
        is_sloping = abs(slopes) > ROUNDING * self._tolerance * self._model.masses[:: self._model.sublattices]
        sides = np.where(is_sloping, -slopes, dots(self._curvature.guess.reshape(u.shape), ways))
        ways = times(np.copysign(1.0, sides), ways)
        length = lengths(u)
        is_seed = (length > 0) & (length < SEED)
        ways[is_seed] = times(1 / length[is_seed], u[is_seed])
        lowest = -maxima(self._model.comm, -curvatures.min(initial=np.inf))
        return lowest, times(curvatures < -self._tolerance, ways).reshape(-1, 3)


def saddle_test(landscape: Landscape) -> SaddleTest:
    """The one that suits the model."""
    model = landscape.model
    if model.structure.is_continuum or model.coupling or model.stray:
        return SaddleTest(landscape)
    return SaddleTestForEachNode(landscape)
