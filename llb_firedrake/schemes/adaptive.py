"""Step size control for `bdf2`."""

import math

import numpy as np

from ..errors import InputError, SolverError
from ..solvers.methods import Work
from .base import Scheme

RUNGS = 8  # step sizes for each doubling. On a fixed ladder, rounding cannot change a resumed run's steps
SMALLEST_FIELD = 1e-3  # errors are relative to u, or to this where u is smaller


def local_tolerance(tolerance: float) -> float:
    """Steps with errors of this size add up, at second order, to an error in proportion to the tolerance."""
    return tolerance**1.5


class StepControl:
    def __init__(self, scheme: Scheme) -> None:
        self._scheme, self._history, self._time = scheme, scheme.history, scheme.problem.case.time
        self._drive = Drive(scheme)

    @property
    def finished(self) -> bool:
        return self._history.times[0] >= self._time.end * (1 - 1e-12)

    def advance(self) -> Work:
        history, time = self._history, self._time
        now, iterations = history.times[0], 0
        k = min(history.next_step or time.step, time.max_step or math.inf)
        while True:
            left = time.end - now
            t = time.end if left <= k * (1 + 1e-9) else now + min(k, left / 2)  # leave no sliver for the end
            if t - now <= 1e-14 * now or k < 1e-30 * time.end:
                raise SolverError(f"the step has shrunk to {k:.1e} without meeting time.tolerance")
            if self._drive.hides_something(now, t):
                k = self._on_ladder((t - now) / 2)
                continue
            try:
                work, error, power = self._attempt(t)
            except InputError:  # the Curie temperature lies within this step: close in on it
                if t - now < 1e-4 * t:
                    raise
                k = self._on_ladder((t - now) / 2)
                continue
            iterations += work
            change = 0.9 * (local_tolerance(time.tolerance or 0) / max(error, 1e-300)) ** (1 / power)
            # Variable-step BDF2 is stable for ratios below 1 + sqrt(2).
            k = self._on_ladder((t - now) * min(max(change, 0.1), 2.0))
            if change >= 0.9:
                history.push(self._scheme.u, t)
                history.next_step = k
                return Work(iterations)

    def _attempt(self, t: float) -> tuple[int, float, int]:
        """Iterations, the step's relative error, and the power of the step size in that error."""
        scheme, history = self._scheme, self._history
        now, iterations = history.times[0], 0
        if len(history.times) == 1:  # no past to extrapolate from, so take a half step
            iterations = scheme.attempt((now + t) / 2).linear_iterations
            prediction = 2 * scheme.u.dat.data_ro - scheme.u_old.dat.data_ro
        else:
            prediction = history.extrapolate(t)
        iterations += scheme.attempt(t).linear_iterations
        u, norm = scheme.u.dat.data_ro, scheme.problem.root_mean_square
        error = norm(u - prediction) / max(norm(u), SMALLEST_FIELD)
        if len(history.times) == 1:
            return iterations, 2 * error, 2
        # Milne's device: the share of the difference that is the corrector's own error.
        own = (t - now) * (t - history.times[1]) / (2 * t - now - history.times[1])
        return iterations, error * own / (own + t - history.times[-1]), len(history.times)

    def _on_ladder(self, k: float) -> float:
        rung = math.floor(RUNGS * math.log2(k / self._time.step) + 1e-6)
        return min(self._time.step * 2 ** (rung / RUNGS), self._time.max_step or math.inf)


class Drive:
    """Looks ahead at the formulas in t. The error estimate sees only a step's ends, and would miss a pulse."""

    def __init__(self, scheme: Scheme) -> None:
        case, facts = scheme.problem.case, scheme.problem.facts
        formulas = [
            *(case.nu or ()),
            *(case.applied or ()),
            case.temperature,
            *(case.exact.u if case.exact else ()),
        ]
        self._formulas = [formula for formula in formulas if formula is not None and "t" in formula.variables]
        self._spacing = min(max(case.time.step, case.time.end / 1e6), case.time.end / 1e5)
        self._negligible = local_tolerance(case.time.tolerance or 0)
        # The same points on any number of ranks.
        spread = np.random.default_rng(0).random((32, facts.dimension))
        self._points = (facts.lower + spread * np.subtract(facts.upper, facts.lower)).T[..., None]
        whole = np.linspace(0, case.time.end, 20001)
        self._ranges = [np.ptp(self._values(n, whole)) for n in range(len(self._formulas))]

    def _values(self, n: int, times: np.ndarray) -> np.ndarray:
        formula = self._formulas[n]
        values = formula.at(self._points if formula.variables - {"t"} else (), times[None])
        return np.where(np.isfinite(values), values, 0.0)

    def hides_something(self, start: float, end: float) -> bool:
        """Does a formula stray far from the straight line between its values at the two times?"""
        share = np.linspace(0, 1, 2 + int((end - start) / self._spacing))
        for n, whole_range in enumerate(self._ranges):
            values = self._values(n, start + (end - start) * share)
            stray = abs(values - values[:, :1] * (1 - share) - values[:, -1:] * share).max()
            rounding = 1e-12 * abs(values).max()
            if stray > max(np.ptp(values, axis=1).max() / 4, self._negligible * whole_range, rounding):
                return True
        return False
