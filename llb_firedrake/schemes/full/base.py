"""What the full model's schemes share: a first guess, Newton's method, and the care for a u that is nearly zero."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
from scipy.special import exprel
from ufl import Form

from ...errors import SolverError
from ...model import History, Model
from ...model.findings import Findings
from ...physics.nodal import Mask, Nodal, ratios, set_vectors, squares, times, vectors
from ...solvers.methods import Work, total
from ..base import accurate_turn
from ..implicit import ImplicitScheme
from .assessment import assess_full_model
from .newton import Correction
from .transport import StabilisedTransport
from .vanishing import SMALLEST, Vanishing

Load = Callable[[], Nodal | None]  # the stray field's, for the present iterate
MOST_PASSES = 50
MOST_STRAY_PASSES = 500  # the stray field is not in the Jacobian, so long steps converge slowly
MOST_STRAY_TURN = 0.5  # in radians


class FullScheme(ImplicitScheme):
    """A subclass gives `take_step`, and `be_first_order` unless its step is of first order already."""

    smallest_field = 1e-6  # a magnet may grow back from a tiny u
    stray_share = 0.0  # of the new u in the state whose stray field acts; zero if that field is extrapolated

    def __init__(self, model: Model, history: History) -> None:
        may_vanish = model.length.relaxes and not model.noise
        self._vanishing = Vanishing(model, history) if may_vanish else None
        super().__init__(model, history)

    def take_step(self, t: float) -> Work:
        """Find the state `new` at the time t."""
        raise NotImplementedError

    def be_first_order(self) -> None:
        """Make the form that of an implicit step of first order from u_old."""

    def attempt(self, t: float) -> Work:
        work = self.take_step(t)
        doubtful = self._doubtful_reversals()
        if doubtful is None:
            return work
        assert self._vanishing
        parts = self._vanishing.safe_parts(doubtful, self.step_size)
        return total(work, self._check_reversals(doubtful, parts))

    def accept(self) -> None:
        if self._vanishing and 0 < self.size < SMALLEST:
            self.u.dat.data[:] *= SMALLEST / self.size
            self.size = SMALLEST
        super().accept()

    def step_limits(self) -> dict[str, float]:
        limits = super().step_limits() | (self._vanishing.step_limits(self.size) if self._vanishing else {})
        if self.model.stray:
            size = self.size
            rate = self.model.coefficients.largest(lambda c: c.saturation * np.hypot(c.gamma * size, c.alpha_perp))
            limits["the stray field"] = MOST_STRAY_TURN / rate
        return limits

    @classmethod
    def assess(cls, model: Model, found: Findings) -> None:
        assess_full_model(model, found, accurate_turn(model, cls.order))

    def prepare_newton(self, form: Form, transport: StabilisedTransport | None = None) -> None:
        """For a form that vanishes at the new u, but for the stray field and a constraint."""
        self._correction = Correction(self, form, transport=transport)
        self.use(self._correction.solver)

    def converge(self, load: Load, tolerance: float, at_middle: bool = False) -> Work:
        """Correct u until no node changes by more than this share of max|u|.

        With `at_middle`, a constraint pushes along the mean of u and u_old.
        """
        iterations = 0
        most = MOST_STRAY_PASSES if self.model.stray and self.stray_share else MOST_PASSES
        partner = vectors(self.u_old) if at_middle else None
        for passes in range(1, most + 1):
            change, work = self._correction(load(), self.stray_share, partner)
            set_vectors(self.u, self.model.length.moved(vectors(self.u), change))
            iterations += work.linear_iterations
            changes = squares(change)
            size, largest = self.model.body.largest_with(self.u, math.sqrt(changes.max(initial=0.0)))
            if self.has_converged(changes, largest, tolerance * max(size, self.size)):
                self.size = size
                return Work(iterations, passes)
        raise SolverError(f"Newton's method ended with DIVERGED_MAX_IT after {most} passes")

    def has_converged(self, changes: np.ndarray, largest: float, tolerance: float) -> bool:
        """`changes` are this rank's, squared, and `largest` is over all ranks."""
        return not largest > tolerance

    def stray_load(self, is_part: bool = False) -> Load:
        """That of  s u + (1 − s) u_old,  for s = `stray_share`. In a part of a step, u_old is no accepted state."""
        stray = self.model.stray
        if stray is None:
            return lambda: None
        share = self.stray_share
        of_old = stray.load(self.u_old) if is_part else stray.kept_load(self.u_old)
        start = (1 - share) * of_old
        if not share:
            return lambda: start
        return lambda: start + share * stray.load(self.u)

    @contextmanager
    def divided(self, parts: int) -> Iterator[None]:
        """Within this, k is a part of the step, and u_old may be moved on from part to part."""
        step = self.step_size
        start = vectors(self.u_old).copy()
        self.k.assign(step / parts)
        try:
            yield
        finally:
            self.k.assign(step)
            set_vectors(self.u_old, start)

    def extrapolated(self, t: float) -> Nodal:
        """Direction and length each on its own, since the length is stiff; u_old where the steps resolve neither."""
        history = self.history
        if history.known == 1:
            return self.relaxed()
        levels = history.values(history.known).reshape(history.known, -1, 3)
        weights = history.extrapolation(t)
        guess = np.tensordot(weights, levels, 1)
        square = squares(guess)
        wanted = self.model.length.extrapolated_squares(weights, levels)
        is_near = abs(wanted - square) < 0.2 * square
        guess = times(np.sqrt(ratios(wanted, square, is_near, elsewhere=1.0)), guess)
        is_wild = squares(guess - levels[0]) > (self.size / 4) ** 2
        guess[is_wild] = levels[0, is_wild]
        return guess

    def relaxed(self) -> Nodal:
        """u_old after a step of the longitudinal field alone. A short u may lead Newton's method to a false root."""
        old = vectors(self.u_old)
        means = self.model.coefficients.node_means
        rate = 2 * self.step_size * means(lambda c: c.alpha * c.kappa)
        exponent = rate * np.minimum(means(lambda c: c.mu - c.mu_shift), 0)
        shrinking = np.exp(exponent) + squares(old) * rate * exprel(exponent)
        return old / np.sqrt(shrinking + 1e-300)[:, None]

    def _doubtful_reversals(self) -> Mask | None:
        if self._vanishing is None:
            return None
        return self._vanishing.doubtful_reversals(vectors(self.u), self.step_size)

    def _check_reversals(self, doubtful: Mask, parts: int) -> Work:
        """First-order steps cannot take u through zero by themselves. Where they keep its sense, they are right."""
        trial = vectors(self.u).copy()
        works = []
        with self.divided(parts):
            for _ in range(parts):
                self.be_first_order()
                set_vectors(self.u, vectors(self.u_old))
                works.append(self.converge(self.stray_load(is_part=True), 1e-7))
                set_vectors(self.u_old, vectors(self.u))
        if self.order > 1:  # elsewhere the trial is the more accurate
            assert self._vanishing
            stands = (~doubtful | self._vanishing.reverses(vectors(self.u))).repeat(self.model.sublattices)
            set_vectors(self.u, trial[stands], stands)
        self.size = self.model.body.largest(self.u)
        return total(*works)
