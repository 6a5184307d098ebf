"""The energy around a state, in the coordinates in which a search for its minimum goes best."""

import math
from functools import cached_property
from typing import NamedTuple

import firedrake as fd
import numpy as np

from ..errors import SolverError
from ..model import Model
from ..model.energy import FreeEnergy
from ..parallel import anywhere, maxima
from ..physics.nodal import (
    Mask,
    Nodal,
    across,
    directions_of,
    dots,
    lengths,
    ratios,
    set_vectors,
    squares,
    times,
    vectors,
)
from .resistance import Resistance
from .softness import Softness

Move = np.ndarray  # for each node, a turn of u and then a change of its length; also a gradient by those

SHORTEST = 0.01  # what counts as |u| where an applied field holds a shorter one
OUTDATED = 4.0  # the factor by which a field must change for new coordinates to be worth a search's memory


class Coordinates(NamedTuple):
    """Which rows turn, and the fields a⊥ and a∥ that resist a smooth move.

    `diagonal` is near the inverse of the Hessian's diagonal, and None where the exchange is too stiff for that to do.
    """

    turns: Mask
    fields: np.ndarray
    diagonal: Move | None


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
        self._coordinates = self._best_coordinates()
        self._is_adapted = False

    def has_outdated_coordinates(self) -> bool:
        """Whether the length of u has changed so much that others would serve far better."""
        if not self.model.length.relaxes:
            return False
        best = self._best_coordinates()
        change = abs(np.log(best.fields / self._coordinates.fields)).max(initial=0.0)
        return anywhere(self.model.comm, (best.turns != self.turns).any() or change > math.log(OUTDATED))

    @property
    def turns(self) -> Mask:
        """The rows that move by a turn and a change of length."""
        return self._coordinates.turns

    def softened(self, gradient: Move) -> Move:
        """Near the inverse of the Hessian at the present u, times a gradient."""
        if self._coordinates.diagonal is not None:
            return self._coordinates.diagonal * gradient
        u = vectors(self.u)
        directions = self.directions(u)
        load = across(gradient[:, :-1], directions) + times(gradient[:, -1], directions)
        return self.as_move(self.response(load), u)

    def response(self, load: Nodal) -> Nodal:
        """The same for a force on u, as a change of u."""
        u = vectors(self.u)
        diagonal = self._coordinates.diagonal
        if diagonal is not None:
            sideways = across(load, self.directions(u))
            return times(diagonal[:, 0], sideways) + times(diagonal[:, -1], load - sideways)
        if not self._is_adapted:  # only now, since a row of the table needs no factors
            self._softness.adapt(self._coordinates.fields)
            self._is_adapted = True
        return self._softness(load, directions_of(u))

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
        return self.as_move(self.energy.gradient(keep=True), vectors(self.u))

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

    def _best_coordinates(self) -> Coordinates:
        model = self.model
        resistance = self._resistance
        mu = resistance.mu
        square = squares(vectors(self.u))
        along = resistance.kappa * (3 * square + mu)
        any_way = resistance.kappa * (3 * square + abs(mu))  # bounds the longitudinal term where u does not turn
        applied = model.drives.peak_field + abs(float(model.equation.sweep))
        holding = resistance.holding + self.tolerance
        against_a_turn = holding + applied / np.maximum(np.sqrt(square), SHORTEST)

        is_ordered = mu < 0
        is_near_equilibrium = square > -mu / 2
        is_coupled = self._softness.pays(np.where(model.length.turning(is_ordered), against_a_turn, holding + any_way))
        is_stiff = along > (against_a_turn if is_coupled else resistance.diagonal)
        turns = model.length.turning(is_ordered & is_near_equilibrium & is_stiff) & model.is_free
        turning = np.where(turns, against_a_turn, holding + any_way)
        fields = np.array([turning, turning + turns * abs(along)])
        if is_coupled:
            return Coordinates(turns, fields, None)

        sideways = resistance.diagonal + resistance.molecular + self.tolerance + np.where(turns, 0.0, any_way)
        softness_along = model.length.allowed_stretch(turns * self.inverse_masses / (sideways + abs(along)))
        return Coordinates(turns, fields, np.column_stack([*[self.inverse_masses / sideways] * 3, softness_along]))

    @cached_property
    def _resistance(self) -> Resistance:
        """No time passes in a search, so the coefficients stay as they are at its start."""
        return Resistance(self.model)

    @cached_property
    def _softness(self) -> Softness:
        return Softness(self.model, self._resistance)
