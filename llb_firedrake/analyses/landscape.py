"""The energy around a state, in the coordinates in which a search for its minimum goes best."""

import math

import firedrake as fd
import numpy as np

from ..errors import SolverError
from ..model import Model
from ..model.energy import FreeEnergy
from ..parallel import maxima
from ..physics.nodal import Mask, Nodal, across, dots, lengths, ratios, set_vectors, squares, times, vectors

Move = np.ndarray  # for each node, a turn of u and then a change of its length; also a gradient by those


class Landscape:
    """A node moves by a turn and a change of length, so that a stiff length does not bend the valley.

    Where u has no length to keep, the turn is any change of u. `tolerance` is a field that counts as none.
    """

    def __init__(self, model: Model, u: fd.Function, tolerance: float) -> None:
        self.model = model
        self.u = u
        self.tolerance = tolerance
        self.energy = FreeEnergy(model, u)
        self.inverse_masses = ratios(1.0, model.masses, model.is_free, elsewhere=0.0)

    def choose_coordinates(self) -> None:
        """For the present u. They hold until this is called again."""
        means = self.model.coefficients.node_means
        square = squares(vectors(self.u))
        mu = means(lambda c: c.mu)
        kappa = means(lambda c: c.kappa)
        along = kappa * (3 * square + mu)
        sideways = self._curvature_of_a_turn()

        is_ordered = mu < 0
        is_near_equilibrium = square > -mu / 2
        is_stiff = along > sideways
        keeps_its_length = self.model.length.turning(is_ordered & is_near_equilibrium & is_stiff)
        self.turns: Mask = keeps_its_length & self.model.is_free

        sideways += means(lambda c: c.molecular)  # which need not be overcome, as sublattices turn together
        sideways += self.tolerance + np.where(self.turns, 0.0, kappa * (3 * square + abs(mu)))
        self.softness_across = self.inverse_masses / sideways
        softness_along = self.inverse_masses / (sideways + abs(along))
        self.softness_along = self.model.length.allowed_stretch(softness_along * self.turns)

    def softness(self) -> Move:
        """Near the inverse of the Hessian's diagonal."""
        return np.column_stack([*[self.softness_across] * 3, self.softness_along])

    def directions(self, u: Nodal) -> Nodal:
        """u/|u|, and zero at a node that does not turn."""
        return times(ratios(1.0, lengths(u), self.turns, elsewhere=0.0), u)

    def as_move(self, change: Nodal, u: Nodal) -> Move:
        """A change of u, or a force on it, split into its parts across and along u."""
        directions = self.directions(u)
        along = self.model.length.allowed_stretch(dots(change, directions))
        move = np.column_stack([across(change, directions), along])
        move[self.model.frozen] = 0.0
        return move

    def gradient(self) -> Move:
        """At the present u."""
        return self.as_move(self.energy.gradient(), vectors(self.u))

    def gradient_after(self, start: Nodal, move: Move) -> Move:
        """Sets u to the start, turned and stretched by a move."""
        turned = start + move[:, :-1]
        wanted = lengths(start) + move[:, -1]
        set_vectors(self.u, times(ratios(wanted, lengths(turned), self.turns, elsewhere=1.0), turned))
        return self.gradient()

    def torque(self, gradient: Move) -> float:
        """The largest field that is still free to move a node."""
        own = float((lengths(gradient) * self.inverse_masses).max(initial=0.0))
        largest = maxima(self.model.comm, own if math.isfinite(own) else math.inf)
        if largest == math.inf:
            raise SolverError("the field is not finite (DIVERGED_NANORINF)")
        return largest

    def _curvature_of_a_turn(self) -> np.ndarray:
        """About the largest at each node."""
        model = self.model
        wavenumber_squared = 2 * model.facts.dimension * (model.discretisation.degree / model.facts.spacing) ** 2
        shape = float(model.case.has_demagnetising_field)
        bonds = model.coupling.fields() if model.coupling else 0.0
        return bonds + model.coefficients.node_means(
            lambda c: wavenumber_squared * c.sigma + abs(c.lambda_) + abs(c.cubic) + shape * c.saturation
        )
