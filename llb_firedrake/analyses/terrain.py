"""The energy as a function of nodal values, for walking over a pass."""

import math

import numpy as np

from ..errors import SolverError
from ..parallel import maxima, sums
from ..physics.nodal import Nodal, directions_of, lengths, set_vectors, times
from .landscape import Landscape
from .preconditioner import Preconditioner


class Terrain:
    """Over a landscape, whose u it overwrites. `size` is the largest |u| on the way. All calls are collective."""

    def __init__(self, landscape: Landscape, size: float) -> None:
        self.landscape = landscape
        self.model = model = landscape.model
        self.size = size
        self.mass = sums(model.comm, model.masses.sum())
        self._preconditioner = Preconditioner(model, size)

    def energy(self, u: Nodal) -> float:
        """E(u)."""
        set_vectors(self.landscape.u, u)
        return math.fsum(self.landscape.energy.parts().values())

    def slope(self, u: Nodal) -> Nodal:
        """The part of E′(u) that can move u."""
        set_vectors(self.landscape.u, u)
        return self.allowed(self.landscape.energy.gradient(), u)

    def torque(self, slope: Nodal) -> float:
        """The largest field of that at a node."""
        return self.largest(times(self.landscape.inverse_masses, slope))

    def largest(self, values: Nodal) -> float:
        """The largest length at a node."""
        largest = maxima(self.model.comm, np.nan_to_num(lengths(values), nan=np.inf).max(initial=0.0))
        if not largest < 1e300:
            raise SolverError("the field is not finite (DIVERGED_NANORINF)")
        return largest

    def allowed(self, v: Nodal, u: Nodal) -> Nodal:
        """What the constraints at u leave of a vector."""
        return times(self.model.is_free, self.model.length.allowed_change(v, directions_of(u)))

    def softened(self, load: Nodal, u: Nodal) -> Nodal:
        """A move that a load would bring about at u, and that is not too long for any mode."""
        return self._preconditioner(load, directions_of(u))

    def shortened(self, move: Nodal, longest: float) -> Nodal:
        """So that no node moves by more than this share of `size`."""
        return move / max(self.largest(move) / (longest * self.size), 1.0)

    def moved(self, u: Nodal, move: Nodal) -> Nodal:
        """A turn does not stretch u."""
        return self.model.length.moved(u, move)

    def product(self, first: Nodal, second: Nodal) -> float:
        """In L², with lumped mass."""
        return sums(self.model.comm, np.vdot(times(self.model.masses, first), second))

    def distance(self, first: Nodal, second: Nodal) -> float:
        """The root mean square of the difference."""
        return math.sqrt(self.product(first - second, first - second) / self.mass)
