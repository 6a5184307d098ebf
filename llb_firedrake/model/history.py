"""The last three states: all that an analysis carries from one unit of work to the next."""

import math
from dataclasses import dataclass, field

import firedrake as fd
import numpy as np
from numpy.typing import ArrayLike

from .state import State

LEVELS = 3
Record = dict[str, float]  # a row of a table


@dataclass
class History:
    """All that a checkpoint must hold of a stage. Steps and times count from the stage's start."""

    levels: list[State]  # newest first
    known: int = 1  # how many of them hold a solution
    step: int = 0
    next_step: float = 0.0  # the size that an adaptive scheme will try next
    progress: dict[str, int] = field(default_factory=dict)  # the counters of an analysis
    measures: dict[str, float] = field(default_factory=dict)  # what was found on the way, and no state gives again
    records: dict[str, list[Record]] = field(default_factory=dict)  # whole tables of that

    @classmethod
    def starting_from(cls, state: State, stage: int = 0) -> "History":
        """Its newest level is that very state."""
        older = [state.copy() for _ in range(LEVELS - 1)]
        return cls([state, *older], progress={"stage": stage})

    @property
    def present(self) -> State:
        """The newest state that was accepted."""
        return self.levels[0]

    @property
    def times(self) -> list[float]:
        """Of the levels that hold a solution, newest first."""
        return [level.t for level in self.levels[: self.known]]

    def add_field(self, name: str, space: fd.FunctionSpace) -> None:
        """Give each level a further field, which starts at zero. Call it before any copy of them is made."""
        self.levels = [State({**level, name: fd.Function(space)}, level.t) for level in self.levels]

    def push(self, new: State) -> None:
        """Count a step, and take the values of its result."""
        for number in range(LEVELS - 1, 0, -1):
            self.levels[number].assign(self.levels[number - 1])
        self.present.assign(new)
        self.known = min(self.known + 1, LEVELS)
        self.step += 1

    def values(self, count: int = LEVELS, name: str = "u") -> np.ndarray:
        """This rank's values of a field in the newest levels: [level, node, component]."""
        return np.array([level[name].dat.data_ro for level in self.levels[:count]])

    def combine(self, weights: ArrayLike, name: str = "u") -> np.ndarray:
        """A weighted sum of those."""
        weights = np.asarray(weights)
        return np.tensordot(weights, self.values(weights.shape[-1], name), 1)

    def extrapolation(self, t: float, levels: int = LEVELS) -> list[float]:
        """The weights that give the value at t of the polynomial through the newest levels."""
        times = self.times[:levels]
        return [math.prod((t - other) / (own - other) for other in times if other != own) for own in times]

    def extrapolate(self, t: float, levels: int = LEVELS, name: str = "u") -> np.ndarray:
        """That value."""
        return self.combine(self.extrapolation(t, levels), name)

    def newton_terms(self, t: float) -> tuple[np.ndarray, np.ndarray]:
        """At t, what the line through two levels adds to the newest u, and what the parabola adds to the line."""
        u0, u1, u2 = (level.u.dat.data_ro for level in self.levels)
        t0, t1, t2 = (level.t for level in self.levels)
        if self.known == 1:
            return np.zeros_like(u0), np.zeros_like(u0)
        slope = (u0 - u1) * (1 / (t0 - t1))
        if self.known == 2:
            return (t - t0) * slope, np.zeros_like(u0)
        turn = slope - (u1 - u2) * (1 / (t1 - t2))
        return (t - t0) * slope, (t - t0) * (t - t1) / (t0 - t2) * turn

    def backward_difference(self, t: float) -> tuple[float, list[float]]:
        """a and [b₀, b₁] of BDF2, which takes  a y(t) − b₀y₀ − b₁y₁  for k dy/dt. The first step is backward Euler."""
        ratio = 0.0
        if self.known > 1:
            now, before = self.times[:2]
            ratio = (t - now) / (now - before)
        return (1 + 2 * ratio) / (1 + ratio), [1 + ratio, -(ratio**2) / (1 + ratio)]
