"""`explicit`, for the cold limit with lumped mass: Runge and Kutta's classical method, which solves no system.

A step is divided into as many parts as the exchange needs. The stray field is the dear term and a weak one, so it is
extrapolated from the last three states wherever that is stable; docs/model.md has the limits.
"""

import math
from collections.abc import Callable

import numpy as np

from ...errors import InputError, SolverError
from ...model import Model
from ...model.findings import Findings, Lines, rounded_down
from ...model.history import LEVELS
from ...model.nodal_rate import NodalRate
from ...model.rate_bound import RateBound
from ...parallel import sums
from ...physics.nodal import Nodal, set_vectors, squares, vectors
from ...solvers.methods import Work
from ..base import Scheme
from .assessment import assess_full_model

STABLE_TURN = 2.6  # radians in a part. The method is stable in the left half of a disc with this radius
UNSTABLE_TURN = 3.0  # and unstable everywhere beyond this one
ACCURATE_TURN = 0.2
STRAY_TURN = 0.18  # in a step of one part, up to which the extrapolation is stable without any damping
DAMPED_STRAY_TURN = 0.3  # with several parts, the limit is Gilbert's α, but no more than this
MANY_PARTS = 1000
MOST_PARTS = 10**6  # a run can stop and save itself only between steps
ROUNDING = 1e-9  # of |u|: a motion that is too small to be judged
METHOD = "Runge-Kutta, with no system to solve"

StrayLoad = Callable[[float], Nodal | None]  # for the present u, at a share of the step


def parts_of(step: float, rate: float) -> int:
    """How many a step needs, if no mode is faster than this rate."""
    return max(1, math.ceil(step * rate / STABLE_TURN))


def extrapolates(model: Model, step: float, parts: int) -> bool:
    """Whether the stray field may be."""
    return step <= _longest_extrapolated(model, parts)


def _longest_extrapolated(model: Model, parts: int) -> float:
    """The longest step of so many parts that may extrapolate the stray field. None is known for two sublattices."""
    if model.sublattices > 1:
        return 0.0
    coefficients = model.coefficients
    rate = coefficients.largest(lambda c: c.saturation * np.hypot(c.gamma, c.alpha_perp))
    limit = STRAY_TURN
    if parts > 1:
        limit = min(coefficients.smallest(lambda c: c.alpha_perp / c.gamma), DAMPED_STRAY_TURN)
    return limit / rate


def is_quicker(model: Model) -> bool:
    """Whether it could take this case's own step in one part, and with one evaluation of the stray field."""
    case = model.case
    if model.length.relaxes or not model.dx.lumped or case.time.tolerance or model.peclet_number() > 1:
        return False
    step = case.time.step
    is_one_part = parts_of(step, RateBound(model)()) == 1
    return is_one_part and (not case.has_stray_field or extrapolates(model, step, 1))


class Explicit(Scheme):
    """`scheme.name = "explicit"`."""

    order = 4

    def set_up(self) -> None:
        self._rate = NodalRate(self.model, self.new.u)
        self._bound = RateBound(self.model)
        self._share = 0.0  # of the step, to which the model is set
        if self.model.stray:
            self.order = 3
        if self.model.heat or self.model.conduction:  # which are stepped, or extrapolated, on their own
            self.order = 2

    @property
    def method(self) -> str:
        return METHOD

    def attempt(self, t: float) -> Work:
        self.begin(t)
        self._share = 1.0
        parts = parts_of(self.step_size, self._bound())
        stray_load = self._stray_load(parts)
        u = vectors(self.old.u)
        for part in range(parts):
            u = self._part(u, part / parts, (part + 1) / parts, stray_load)
        set_vectors(self.new.u, u)
        self.size = self.model.body.largest(self.new.u)
        return Work()

    def accurate_turn(self) -> float:
        return ACCURATE_TURN

    @classmethod
    def assess(cls, model: Model, found: Findings) -> None:
        step = model.case.time.step
        parts = parts_of(step, RateBound(model)())
        need = f"an explicit step of {step:g} s needs {parts:,} parts, to follow the fastest spin wave of this mesh"
        remedy = 'a shorter time.step, larger cells or scheme.name = "bdf2"'
        if parts > MOST_PARTS:
            raise InputError(f"time.step: {need}. Look at its unit, or take {remedy}")
        if parts > MANY_PARTS:
            found.warnings.append(f"{need}, and so takes long. Consider {remedy}")
        assess_full_model(model, found, ACCURATE_TURN, parts=parts)

    @classmethod
    def describe(cls, model: Model, size: float) -> tuple[Lines, str]:
        step = model.case.time.step
        rate = RateBound(model)()
        parts = parts_of(step, rate)
        longest_part = STABLE_TURN / max(rate, 1e-300)
        lines = {"solver": METHOD, "parts of a step": f"{parts}, of at most {longest_part:.3g} s"}
        if model.case.has_stray_field:
            lines["stray fields in a step"] = "1" if extrapolates(model, step, parts) else str(4 * parts)
            longest = max(min(_longest_extrapolated(model, 1), longest_part), _longest_extrapolated(model, 2))
            if 0 < longest < step:
                lines["stray fields in a step"] += f"; a step of {rounded_down(longest):g} s would need only 1"
        return lines, "none"

    def _part(self, u: Nodal, start: float, end: float, stray_load: StrayLoad) -> Nodal:
        """From one share of the step to another."""
        k = (end - start) * self.step_size
        middle = (start + end) / 2

        def rate(values: Nodal, share: float) -> Nodal:
            set_vectors(self.new.u, values)
            self._go_to(share)
            return self._rate(stray_load(share))

        first = rate(u, start)
        second = rate(u + k / 2 * first, middle)
        third = rate(u + k / 2 * second, middle)
        fourth = rate(u + k * third, end)
        self._require_stability(k * (second - first), k * (third - second))
        return self.model.length.retracted(u + k / 6 * (first + 2 * (second + third) + fourth))

    def _go_to(self, share: float) -> None:
        if share != self._share:
            self.move_within(share)
            self._share = share

    def _stray_load(self, parts: int) -> StrayLoad:
        stray = self.model.stray
        history = self.history
        if stray is None:
            return lambda share: None
        if history.known < LEVELS or not extrapolates(self.model, self.step_size, parts):
            return lambda share: stray.load(self.new.u)
        oldest_first = [stray.kept_load(level.u) for level in reversed(history.levels)]
        loads = np.reshape(oldest_first[::-1], (LEVELS, -1))
        return lambda share: (history.extrapolation(self.old.t + share * self.step_size) @ loads).reshape(-1, 3)

    def _require_stability(self, change: Nodal, response: Nodal) -> None:
        """The response is k/2 times the Jacobian times the change, so their ratio shows a rate that the bound missed.

        Without this, the constraint on |u| would keep an unstable run finite, and wrong.
        """
        masses = self.model.masses
        own = [masses @ squares(change), masses @ squares(response), masses.sum()]
        of_change, of_response, of_u = np.sqrt(sums(self.model.comm, own))
        turn = 2 * of_response / max(of_change, ROUNDING * of_u)
        if turn > UNSTABLE_TURN:
            raise SolverError(f"the explicit step is unstable, as a mode turns by {turn:.2g} rad in one part of it")
