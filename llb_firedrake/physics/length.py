"""What a model allows the length of u to do: to follow the longitudinal field, or to stay at 1."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from ufl import zero
from ufl.core.expr import Expr

from .mobility import along
from .nodal import Mask, Nodal, across, add_to_diagonals, by_sublattice, dots, ratios, squares, times

if TYPE_CHECKING:
    from .body_coefficients import BodyCoefficients

HOLD = 1e6  # how much stiffer than anything else a constraint is made


class FreeLength:
    """No constraint: |u| is an unknown, as in the Landau–Lifshitz–Bloch equation."""

    relaxes = True  # whether |u| has a motion of its own, which is stiff and may take it near zero

    def at_equilibrium(self, coefficients: BodyCoefficients) -> np.ndarray:
        """The length at each node for which the longitudinal field vanishes."""
        kappa = coefficients.node_means(lambda c: c.kappa)
        kappa_mu = coefficients.node_means(lambda c: c.kappa * c.mu)
        return np.sqrt(np.maximum(-kappa_mu / np.maximum(kappa, 1e-300), 0))

    def demanded(self, coefficients: BodyCoefficients) -> np.ndarray | None:
        """The length that each node must have, or None if any will do."""
        return None

    def extrapolated_squares(self, weights: list[float], levels: np.ndarray) -> np.ndarray:
        """|u|² at each node, extrapolated with these weights from the values of u in some levels."""
        return weights @ squares(levels)

    def allowed_change(self, change: Nodal, directions: Nodal) -> Nodal:
        """What the constraint leaves of a small change, where u has these directions."""
        return change

    def allowed_stretch(self, stretch: np.ndarray) -> np.ndarray:
        """What it leaves of a change along u."""
        return stretch

    def turning(self, nodes: Mask) -> Mask:
        """The nodes at which a change must be taken as a turn, given those at which that would be better."""
        return nodes

    def retracted(self, values: Nodal) -> Nodal:
        """The nearest values that meet the constraint."""
        return values

    def moved(self, u: Nodal, change: Nodal) -> Nodal:
        """u plus a change, without the second-order gain in length that a turn along the tangent brings."""
        new = u + change
        square = squares(u)
        is_turn = squares(change) < square / 4
        reached = np.sqrt(square) * np.sqrt(squares(new))
        return times(ratios(dots(u, new), reached, is_turn, elsewhere=1.0), new)

    def constrain(
        self, residual: Nodal, u: Nodal, stiffness: np.ndarray, partner: Nodal | None = None, convex: bool = False
    ) -> np.ndarray | None:
        """Add the constraint's force to a residual of Newton's method, and give the Jacobian's block at each node.

        `stiffness` is the size of that Jacobian's diagonal. The force is along u, or along its mean with a `partner`.
        With `convex`, the blocks leave out the force's slope where that is negative.
        """
        return None

    def held_part(self, w: Expr, v: Expr) -> Expr:
        """The part of a vector that the constraint forbids, where u is w."""
        return zero(*v.ufl_shape)

    def hold(self, blocks: np.ndarray, directions: Nodal) -> None:
        """Make the directions that the constraint forbids the stiffest of each node's symmetric block, in place."""


class UnitLength(FreeLength):
    """The cold limit: |u| = 1 at each node of a magnet."""

    relaxes = False

    def at_equilibrium(self, coefficients: BodyCoefficients) -> np.ndarray:
        return (coefficients.node_means(lambda c: 1.0) > 0) * 1.0

    def demanded(self, coefficients: BodyCoefficients) -> np.ndarray | None:
        return self.at_equilibrium(coefficients)

    def extrapolated_squares(self, weights: list[float], levels: np.ndarray) -> np.ndarray:
        return np.ones(levels.shape[1])

    def allowed_change(self, change: Nodal, directions: Nodal) -> Nodal:
        return across(change, directions)

    def allowed_stretch(self, stretch: np.ndarray) -> np.ndarray:
        return np.zeros(len(stretch))

    def turning(self, nodes: Mask) -> Mask:
        return np.ones(len(nodes), bool)

    def retracted(self, values: Nodal) -> Nodal:
        return times(1 / np.sqrt(np.maximum(squares(values), 1e-300)), values)

    def moved(self, u: Nodal, change: Nodal) -> Nodal:
        return self.retracted(u + change)

    def constrain(
        self, residual: Nodal, u: Nodal, stiffness: np.ndarray, partner: Nodal | None = None, convex: bool = False
    ) -> np.ndarray | None:
        normal = u
        share_of_u = 1.0
        if partner is not None:
            normal = (u + partner) / 2
            share_of_u = 0.5
        multiplier = dots(residual, normal) / np.maximum(squares(normal), 1e-30)
        residual -= times(multiplier, normal)
        blocks = _outer(times(HOLD * stiffness, normal), u)
        slope = -share_of_u * multiplier  # u·H
        add_to_diagonals(blocks, np.maximum(slope, 0) if convex else slope)
        return blocks

    def held_part(self, w: Expr, v: Expr) -> Expr:
        return along(w, v)

    def hold(self, blocks: np.ndarray, directions: Nodal) -> None:
        beyond_all_eigenvalues = 1 + 2 * abs(blocks).sum(axis=(1, 2))
        count = blocks.shape[1] // 3
        for n, own in enumerate(by_sublattice(directions, count)):
            within = slice(3 * n, 3 * n + 3)
            blocks[:, within, within] += _outer(times(beyond_all_eigenvalues, own), own)


def _outer(first: Nodal, second: Nodal) -> np.ndarray:
    return first[:, :, None] * second[:, None, :]
