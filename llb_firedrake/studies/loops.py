"""The hysteresis loops in a stored run's table, with their coercive fields and their remanence."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..storage.stored import Run
from .stages import Stage, stages_of

UNCHANGED = 1e-9  # of the resistance
COMPENSATED = 1e-5  # of the largest mean of u. A smaller one has only the sign that relaxing has left it with


class Loop(NamedTuple):
    """A row for each field, in their order."""

    run: Run
    stage: Stage
    rows: np.ndarray

    @property
    def field(self) -> np.ndarray:
        return self.run.table["field"][self.rows]

    @property
    def u(self) -> np.ndarray:
        return self.run.table["u_along_field"][self.rows]

    def column(self, name: str) -> np.ndarray:
        """NaN if the table lacks it."""
        return self.run.table[name][self.rows] if name in self.run.table else np.full(len(self.rows), np.nan)

    @property
    def read_out(self) -> list[str]:
        """Those of the resistances that change."""
        least = UNCHANGED * self.column("resistance").max()
        return [name for name in ("resistance", "probe_resistance") if np.ptp(self.column(name)) > least]

    @property
    def _clean_u(self) -> np.ndarray:
        return np.where(abs(self.u) > COMPENSATED * abs(self.u).max(), self.u, 0.0)

    def branches(self) -> list[tuple[slice, bool]]:
        """The rows from each turn of the field to the next, and whether the field falls along them."""
        falls = np.diff(self.field) < 0
        turns = [0, *np.flatnonzero(falls[1:] != falls[:-1]) + 1, len(falls)]
        return [(slice(start, end + 1), bool(falls[start:end].all())) for start, end in pairwise(turns)]

    def measures(self) -> tuple[float, float, float]:
        """The fields at which u first changes sign on a way down and on a way up, and the remanence; or NaN."""
        branches = self.branches()
        if len(branches) > 2 and not branches[0][1]:  # the virgin curve is no part of the loop
            branches = branches[1:]
        u = self._clean_u
        downs = [_where_it_reverses(u[rows], self.field[rows]) for rows, falls in branches if falls]
        ups = [_where_it_reverses(-u[rows], self.field[rows]) for rows, falls in branches if not falls]
        down, up = (next(filter(np.isfinite, fields), np.nan) for fields in (downs, ups))
        return down, up, _where_it_falls(self.field, u)

    def resolution(self) -> float:
        """The largest field step across which u changes sign, or else the largest of all."""
        steps = abs(np.diff(self.field))
        reverses = np.diff(np.sign(self._clean_u)) != 0
        return float(steps[reverses].max(initial=0) or steps.max(initial=0))


def _where_it_reverses(u: np.ndarray, field: np.ndarray) -> float:
    """The field at which u first goes from positive to negative. If it rests at zero on the way, the middle of that."""
    for before, after in pairwise(np.flatnonzero(u)):
        if not u[before] > 0 > u[after]:
            continue
        if after > before + 1:
            return float(field[before + 1] + field[after - 1]) / 2
        return _where_it_falls(u[before:], field[before:])
    return np.nan


def _where_it_falls(y: np.ndarray, x: np.ndarray) -> float:
    """x where y first falls through zero, taken as linear between the rows."""
    for n in np.flatnonzero((y[:-1] > 0) & (y[1:] <= 0)):
        return float(x[n] + (x[n + 1] - x[n]) * y[n] / (y[n] - y[n + 1]))
    return np.nan


def loops_of(runs: dict[str, Run]) -> dict[str, Loop]:
    """By as much of the run's and the stage's names as tells them apart."""
    loops = {}
    for label, run in runs.items():
        stages = [stage for stage in stages_of(run) if stage.case.hysteresis]
        for stage in stages:
            names = [label] * (len(runs) > 1 or len(stages) == 1) + [stage.name] * (len(stages) > 1)
            if len(rows := stage.rows[run.table["step"][stage.rows] > 0]):  # the start is no equilibrium
                loops[", ".join(names)] = Loop(run, stage, rows)
    return loops
