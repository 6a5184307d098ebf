"""Warnings that only a run itself can give: of a fixed step that turns out too long."""

import math
import re
from functools import cached_property

import numpy as np
from firedrake.petsc import PETSc

from ..model.findings import advised_step
from ..model.statistics_step import statistics_step
from ..parallel import sums
from ..physics.nodal import Nodal, across, squares, times, vectors
from ..physics.precession import local_rates, wave_rate
from ..schemes import Scheme
from ..schemes.full.vanishing import SMALLEST

EVERY = 8  # steps between two looks at what is dear to find; the first so many squared are all looked at
VERDICT_EVERY = 1024  # steps, and at a stage's end
SATURATED = 0.8  # radians in a step; the steps no longer show how much faster the motion really is
ADVICE = re.compile(r"time\.step is too .*take (\S+)(?: s)? or less")
NEGLIGIBLE = 1e-5  # of |u|: the root mean square of all motion, below which it is not judged


class StepWatcher:
    """Of one stage in time. What it has added up is in the history's `measures`, and so in a checkpoint."""

    def __init__(self, scheme: Scheme, time_before: float) -> None:
        self._scheme = scheme
        self._model = model = scheme.model
        self._history = scheme.history
        self._time_before = time_before
        self._time = model.case.time
        self._follows_motion = model.configuration.is_physical and not (self._time.tolerance or model.noise)
        self._was_held = False

    def before_step(self) -> None:
        """Warn if the next step is beyond one of the scheme's limits."""
        model = self._model
        self._was_held = 0 < self._scheme.size <= 2 * SMALLEST
        if self._time.tolerance:
            return  # an adaptive step keeps within the limits by itself
        limits = self._scheme.step_limits()
        if model.noise and model.heat and self._history.step % EVERY == EVERY - 1:
            limit = statistics_step(model, model.temperatures(self._history.present))
            if self._time.step > 2 * limit:
                limits["the statistics of the noise"] = limit
        for cause, limit in limits.items():
            if self._time.step > limit:
                self._warn(cause, limit, "" if model.noise else ", or set time.tolerance")

    def after_step(self) -> None:
        """Keep count of how far the steps turn u."""
        if self._was_held and self._model.coefficients.largest(lambda c: -c.mu) > 0:
            self._model.notes.warn(
                f"|u| has fallen below {SMALLEST:g}, where it is held, so it orders again too early. In a real magnet "
                "noise would decide when, and which way: add [noise], or a field"
            )
        step = self._history.step
        if not self._follows_motion:
            return
        if 2 <= step <= EVERY**2:
            self._add_motion(1)
        elif step % EVERY == 0:
            self._add_motion(EVERY)
        if step % VERDICT_EVERY == 0:
            self.judge_motion()

    def judge_motion(self) -> None:
        """Warn if the steps so far have not resolved the motion."""
        measures = self._history.measures
        if measures.get("motion", 0.0) < NEGLIGIBLE**2:
            return
        seen = math.sqrt(measures["bend"] / measures["motion"])
        turn = math.sqrt(measures["turn"] / measures["motion"])
        accurate = self._scheme.accurate_turn()
        if seen > max(0.25, 4 * accurate):
            cause = "the motion of u in its anisotropy, exchange, stray and applied fields"
            self._warn(cause, self._time.step * accurate / turn, ', or set time.tolerance with scheme.name = "bdf2"')

    def _warn(self, cause: str, limit: float, more: str) -> None:
        """Unless an earlier warning has advised a step that will do."""
        notes = self._model.notes
        start = f"time.step is too long for {cause}"
        earlier = [match for match in map(ADVICE.match, notes.warnings) if match]
        if any(float(match[1]) <= limit for match in earlier):
            return
        if any(match.string.startswith(start) for match in earlier):
            limit /= 2  # since it is still falling
        t = self._time_before + self._history.present.t
        notes.warn(f"{start} at t = {t:.6g}: take {advised_step(limit, self._time.end)} or less{more}")

    def _add_motion(self, weight: int) -> None:
        """A motion that turns by θ in a step has second differences θ times as large as its first."""
        new, old, older = (vectors(level.u) for level in self._history.levels)
        directions = times(1 / np.sqrt(np.maximum(squares(old), 1e-300)), old)
        # The stiff length need not be resolved.
        last = across(new - old, directions)
        before = across(old - older, directions)
        *strides, bend, size = self._model.body.root_mean_squares(last, before, last - before, old)
        stride = max(strides)
        if stride <= 1e-9 * size or not stride:
            return
        seen = bend / stride
        turn = seen
        if seen > SATURATED:
            turn = max(seen, self._time.step * self._fastest_rate(last - before))
        motion = stride / max(size, self._scheme.size / 10)
        measures = self._history.measures
        for name, value in {"motion": 1.0, "bend": seen, "turn": turn}.items():
            measures[name] = measures.get(name, 0.0) + weight * (motion * value) ** 2

    @cached_property
    def _stiffness(self) -> PETSc.Mat:
        return self._model.discretisation.scalar_matrix(stiffness=1.0)

    def _fastest_rate(self, change: Nodal) -> float:
        """In rad/s, of a spin wave that is as rough as this change of u."""
        coefficients = self._model.coefficients
        x, product = self._stiffness.createVecs()
        change = change.reshape(-1, self._model.discretisation.unknowns)
        slopes = 0.0
        for component in change.T:
            x.array_w[:] = component
            self._stiffness.mult(x, product)
            slopes += x.dot(product)
        volumes = coefficients.sites.at_nodes(coefficients.sites.shares)
        wavenumber = math.sqrt(max(slopes, 0.0) / sums(self._model.comm, volumes @ squares(change)))
        local = sum(local_rates(coefficients, self._scheme.size).values())
        applied = self._model.drives.peak_field * coefficients.largest(lambda c: c.gamma)
        return local + applied + wave_rate(coefficients, wavenumber, self._scheme.size)
