"""`midpoint`, the scheme for noise. It converges to Stratonovich's solution, and damps no mode of its own accord.

So a mode gets its share of the thermal energy even if the step does not resolve it, as with the stiff length of u.
"""

from contextlib import suppress

import firedrake as fd
import numpy as np
from ufl import Form
from ufl.core.expr import Expr

from ...assembly.library import switched_off
from ...errors import SolverError
from ...model import Model
from ...model.coupling import ALL_THE_WAY, Rule
from ...model.findings import Findings, Lines
from ...model.noise import Kicks, Noise
from ...physics.nodal import Nodal, dots, set_vectors, squares, times, vectors
from ...solvers.methods import NODE_BY_NODE, Situation, Work, total
from ...solvers.options import underneath
from ..base import SMALL_TURN
from . import compiled_steps
from .assessment import assess_full_model
from .base import FullScheme, Load
from .compiled_steps import CompiledSteps, Tolerances

DAMPED_STEPS = 2  # a hot magnet's first are backward Euler, or a start off the equilibrium length would ring
PARTS = (1, 8, 64)  # of a noisy step, as Newton's method needs
TOLERANCE = 1e-6  # for the last change, of max|u|; what is left is near its square
STRAY_TOLERANCE = 1e-9  # the same with the stray field, which converges only linearly
STRAY_HEATING = 3e-3  # what its lag may bring in under noise, of what the damping takes out
NOISY_TOLERANCE = 1e-3  # for the last change's root mean square
NOISY_LARGEST = 2e-2  # and for its largest
WEAK = 0.03  # radians in a step, below which what grains do to each other need not be implicit
ACCURATE_TURN = 1.5 * SMALL_TURN  # it does not damp, and errs a quarter as much as bdf2
STEPS_OF_A_STAGE = 2**41  # more than any can have, so that no two steps of a run share their random numbers


def midpoint_form(model: Model, rate: Expr, u: Expr, u_old: Expr, theta: Expr, chi: Expr) -> Form:
    """⟨F(ū) (rate − T(ū)) − h(ū), χ⟩ + E′[χ],  with E′ averaged over the step. θ = 1 takes E′ at its end."""
    eq = model.equation
    middle = (u + u_old) / 2
    force = sum(eq.weight * energy.mean_variation(u, u_old, theta, chi) * model.dx for energy in eq.energies.values())
    return model.friction_form(middle, rate, chi) - model.drive_form(middle, middle, chi) + force


class Midpoint(FullScheme):
    """`scheme.name = "midpoint"`."""

    order = 2

    def set_up(self) -> None:
        self._theta = fd.Constant(0.5)
        motion = self.u - self.u_old
        if self.model.noise:
            motion -= self.model.noise.motion((self.u + self.u_old) / 2)
        model = self.model
        stray_rate = model.coefficients.largest(lambda c: c.gamma * c.saturation)
        self._extrapolates_others = bool(model.noise) and model.case.time.step * stray_rate < WEAK
        self.prepare_newton(midpoint_form(self.model, motion / self.k, self.u, self.u_old, self._theta, self.chi))
        self._compiled = CompiledSteps.if_possible(self, self._correction, Tolerances(NOISY_TOLERANCE, NOISY_LARGEST))

    @property
    def method(self) -> str:
        if self._compiled and self.solver.method != NODE_BY_NODE.name:
            return compiled_steps.METHOD
        return super().method

    def take_step(self, t: float) -> Work:
        if self._compiled and (work := self._compiled.take_known(self._occasion, t)):
            return work
        self.begin(t, share=0.5)
        is_damped = self.history.step < DAMPED_STEPS and self.model.length.relaxes
        self._set_theta(1.0 if is_damped else 0.5)
        if self.model.noise:
            return self._noisy_step(self.model.noise)
        set_vectors(self.u, self.extrapolated(t))
        tolerance = STRAY_TOLERANCE if self.model.stray else TOLERANCE
        return self.converge(self.stray_load(), tolerance, at_middle=True)

    def be_first_order(self) -> None:
        self._set_theta(1.0)

    def bond_rule(self) -> tuple[float, Rule]:
        if self.stray_share == 1:
            return super().bond_rule()
        return 0.5, ALL_THE_WAY

    def has_converged(self, changes: np.ndarray, largest: float, tolerance: float) -> bool:
        if not self.model.noise:
            return super().has_converged(changes, largest, tolerance)
        # A node that passes through u = 0, where the noise has no direction, need not settle as well as the rest.
        if largest > NOISY_LARGEST / NOISY_TOLERANCE * tolerance:
            return False
        root_mean_squares = self.model.body.root_mean_squares
        if not self.model.stray:
            (change,) = root_mean_squares(np.sqrt(changes))
            return change <= tolerance
        change, motion = root_mean_squares(np.sqrt(changes), vectors(self.u) - vectors(self.u_old))
        return change <= min(tolerance, max(self._harmless_lag() * motion, STRAY_TOLERANCE))

    def stray_load(self, is_part: bool = False) -> Load:
        """Under noise, the field that grains give to each other is extrapolated, so a step evaluates it once.

        A lagging field heats where it follows the very kicks that it acts on, and only a grain's own field does that.
        """
        stray = self.model.stray
        if not (stray and stray.is_of_grains and self._extrapolates_others):
            return super().stray_load(is_part)
        share = self.stray_share
        weights = self.history.extrapolation(self.old.t + share * (self.new.t - self.old.t), levels=2)
        own_part = (1 - share) * vectors(self.u_old) - self.history.combine(weights).reshape(-1, 3)
        known = stray.combined_load(self.history, weights) + stray.own_load(own_part)
        return lambda: known + stray.own_load(share * vectors(self.u))

    def accurate_turn(self) -> float:
        return ACCURATE_TURN

    @classmethod
    def assess(cls, model: Model, found: Findings) -> None:
        assess_full_model(model, found, ACCURATE_TURN)

    @classmethod
    def situation(cls, model: Model, k: float, size: float) -> Situation:
        situation = super().situation(model, k, size)
        return situation._replace(uncoupled=situation.uncoupled or cls._lags_bonds(model))

    @classmethod
    def describe(cls, model: Model, size: float) -> tuple[Lines, str]:
        lines, pc_type = super().describe(model, size)
        situation = cls.situation(model, model.case.time.step, 1.0)
        with underneath(model.case.petsc):
            is_compiled = compiled_steps.suits(model, situation) and not switched_off(model.comm)
        if is_compiled and not situation.uncoupled:
            stronger = [lines["solver"], *[lines["fallback"]] * (lines["fallback"] != "none")]
            lines |= {"solver": compiled_steps.METHOD, "fallback": ", then ".join(stronger)}
        return lines, pc_type

    @staticmethod
    def _lags_bonds(model: Model) -> bool:
        """Between noisy grains they stay out of the matrix, if each of Newton's passes still settles them well."""
        return bool(model.noise and model.body.tessellation) and model.case.time.step * model.bond_rate < WEAK

    def _set_theta(self, theta: float) -> None:
        self._theta.assign(theta)
        self.stray_share = theta

    def _noisy_step(self, noise: Noise) -> Work:
        temperatures = self.model.coefficients.first.present_temperatures(self._middle)
        compiled = self._compiled if self.history.step >= DAMPED_STEPS else None
        if compiled and (work := compiled.take(self._occasion, temperatures)):
            return work
        kicks = noise.draw(self._occasion, self.step_size, temperatures)
        for parts in PARTS[:-1]:
            with suppress(SolverError):
                return self._in_parts(parts, noise, kicks)
        return self._in_parts(PARTS[-1], noise, kicks)

    @property
    def _occasion(self) -> int:
        return self.history.progress["stage"] * STEPS_OF_A_STAGE + self.history.step

    @property
    def _middle(self) -> float:
        return (self.old.t + self.new.t) / 2

    def _in_parts(self, parts: int, noise: Noise, kicks: Kicks) -> Work:
        """Each part gets an equal share of the same kicks, so that dividing a hard step does not bias the noise."""
        share = Kicks(kicks.across / parts, kicks.any_way / parts)
        noise.apply(share)
        across = noise.at_nodes(share.across)
        any_way = noise.at_nodes(share.any_way)
        works = []
        with self.divided(parts):
            for part in range(parts):
                set_vectors(self.u, self._guess(across, any_way))
                works.append(self.converge(self.stray_load(is_part=part > 0), NOISY_TOLERANCE, at_middle=True))
                set_vectors(self.u_old, vectors(self.u))
        return total(*works)

    def _harmless_lag(self) -> float:
        """The share of a step's motion by which the stray field may lag, as it brings in energy when it does."""
        damping_time = self.model.coefficients.smallest(lambda c: c.alpha_perp / (c.gamma**2 * c.saturation))
        return 4 * STRAY_HEATING * damping_time / self.step_size

    def _guess(self, across: Nodal, any_way: Nodal) -> Nodal:
        """A turn by the noise, and a linearised step for the length alone."""
        if not self.history.step:
            return self.relaxed()
        old = vectors(self.u_old)
        square = np.maximum(squares(old), 1e-30)
        turn = across + any_way
        turn -= times(dots(turn, old) / square, old)

        means = self.model.coefficients.node_means
        rate = self.step_size * means(lambda c: c.alpha * c.kappa)
        mu = means(lambda c: c.mu - c.mu_shift)
        push = dots(any_way, old) / square - rate * (mu + square)
        stiffness = 1 + self._theta.values()[0] * rate * (mu + 3 * square)
        gain = 1 + push / np.maximum(stiffness, 0.5)

        sideways = squares(turn)
        is_turn = self.model.length.turning(sideways < square / 4)
        stretch = np.where(is_turn, gain * np.sqrt(square / (square + sideways)), 1.0)
        return times(np.where(is_turn, stretch, gain), old) + times(stretch, turn)
