"""Columns of `diagnostics.csv` against time: a panel for each column, a curve for each run."""

import math
import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..physics.bounds import Bounds
from ..storage.stored import Run
from ..studies.stages import timed_stages
from .axis_units import Unit, shared_units, unit_for, unit_of_column
from .page import legend
from .stages import is_decaying, timed_rows

LABELS = {
    "energy": "energy $E$",
    "energy_change": "change of $E$ in a step",
    "energy_si": "energy in SI units",
    "temperature": "temperature",
    "norm_max": r"$\max\,|u|$",
    "norm_l2": r"$\|u\|_{L^2}$",
    "seminorm_h1": r"$\|\nabla u\|_{L^2}$",
    "error_l2": "error in $L^2$",
    "error_h1": "error in the $H^1$ seminorm",
    "linear_iterations": "linear iterations",
    "nonlinear_iterations": "nonlinear iterations",
    "step_share": r"step_share $\theta$",
    "first_order_share": "first_order_share $s$",
    "energy_zeeman": "Zeeman energy",
    "probe_resistance": "resistance between the probes",
    "energy_oersted": "Oersted field's energy",
    "energy_dmi": "DMI energy",
    "energy_demagnetising": "stray field energy",
    "temperature_max": "highest temperature",
    "lattice_temperature": "lattice temperature",
    "lowest_frequency": "lowest frequency",
    "line_width": "line width",
    "barrier_joules": "energy barrier",
    "growth_rate": "growth rate",
    "barrier_si": "energy barrier",
    "barrier_back_si": "barrier of the way back",
    "barrier_over_kt": "energy barrier over $k_B T$",
    "peak_frequency": "frequency of the ringing",
    "heat_stored": "stored heat",
    "track_level": "level of the bits",
    "track_snr": "signal-to-noise ratio",
    "track_shift": "shift of the transitions",
    "track_jitter": "jitter",
    "reversed_share": "share of grains reversed",
    "u_along_field": "mean of $u$ along the field",
}
NAMED = {  # by pattern
    "energy_(.+)": "{} energy",
    "([uM])([xyz])_mean": "mean of ${}_{}$",
    "u([xyz])_mean_(.+)": "mean of $u_{}$ in {}",
    "u([xyz])_([ab])_mean": "mean of $u_{}^{}$",
    "u([xyz])_([ab])_mean_(.+)": "mean of $u_{}^{}$ in {}",
    "u([xyz])_at_(.+)": "$u_{}$ at {}",
    "temperature_mean_(.+)": "temperature in {}",
    "temperature_at_(.+)": "temperature at {}",
    "potential_at_(.+)": "potential at {}",
    "s([xyz])_at_(.+)": "spin accumulation $s_{}$ at {}",
    "oersted_([xyz])_at_(.+)": "Oersted field $H_{}$ at {}",
    "mean_(.+)": "mean {}",
    "skyrmion_(x|y|radius|charge)_(.+)": "{} of the skyrmion {}",
    "wall_(.+)": "domain wall {}",
    "skyrmion_number_(.+)": "skyrmion number {}",
}
OF_ONE_SIZE = ("oersted_[xyz]_at_.+", "s[xyz]_at_.+", "(probe_)?resistance")  # beside the largest, some are rounding
SHADES = ("#fdeedd", "#e2edf8", "#e5f3e0", "#f3e6f3", "#fbf8d6", "#ececec", "#fbe2e2", "#dff4f2")
DASHES = ("-", (0, (5, 1.5)), (0, (4, 1, 1, 1)))  # so that curves which coincide can still be seen


def label_of(column: str) -> str:
    for pattern, label in NAMED.items() if column not in LABELS else ():
        if match := re.fullmatch(pattern, column):
            return label.format(*match.groups())
    return LABELS.get(column, column)


def panels(count: int, widest: int = 4) -> tuple[Figure, list[Axes]]:
    """In rows that leave few gaps."""
    across = count if count <= widest else min((3, widest), key=lambda across: -count % across)
    rows = math.ceil(count / across)
    figure = Figure((max(5.5, min(3.7 * across, 11)), 0.5 + 2.7 * rows))
    grid = [figure.add_subplot(rows, across, n + 1) for n in range(count)]
    for axes in grid:
        axes.grid(alpha=0.25)
    return figure, grid


def draw_curves(runs: dict[str, Run], columns: Sequence[str]) -> Figure:
    shared, rows = shared_units(runs.values()), {label: timed_rows(run) for label, run in runs.items()}
    time = unit_for(shared.get("t"), max(run.table["t"][-1] for run in runs.values()))
    figure, grid = panels(len(columns))
    lines: dict[str, Any] = {}
    marks: dict[str, Any] = {}
    for axes, column in zip(grid, columns, strict=True):
        curves = {label: _curve(run, column, rows[label]) for label, run in runs.items() if column in run.table}
        values = np.concatenate([y[np.isfinite(y)] for _, y in curves.values()])
        unit = unit_of_column(column, shared, abs(values).max(initial=0))
        for label, (t, y) in curves.items():
            n = list(runs).index(label)
            style: dict[str, Any] = {"color": f"C{n}", "marker": "." if len(t) < 30 else ""}
            (lines[label],) = axes.plot(t / time.size, y / unit.size, linestyle=DASHES[n % 3], **style)
            if (bound := exact_bound(runs[label], column, t)) is not None:
                (marks["exact upper bound"],) = axes.plot(t / time.size, bound, "k:", scaley=False)
        if len(values):
            _scale(axes, column, values / unit.size, list(runs.values()))
        marks |= mark_stages(axes, list(runs.values()), time)
        axes.set(xlabel=time.label("$t$"), ylabel=unit.label(label_of(column)))
    if entries := (lines if len(runs) > 1 else {}) | marks:
        legend(figure, entries)
    return figure


def _curve(run: Run, column: str, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if column.endswith("_iterations") and "torque" in run.table:  # not those of a relaxation
        rows = rows[np.isnan(run.table["torque"][rows])]
    values = run.table[column][rows]
    for pattern in OF_ONE_SIZE:
        if re.fullmatch(pattern, column):
            size = max(np.nanmax(abs(run.table[name])) for name in run.table if re.fullmatch(pattern, name))
            values = np.where(abs(values) < 1e-9 * size, 0.0, values)
    return decimate(run.table["t"][rows], values)


def _scale(axes: Axes, column: str, values: np.ndarray, runs: list[Run]) -> None:
    low, high = values.min(), values.max()
    size = max(run.table["norm_max"].max() for run in runs) if re.match("u[xyz]_", column) else max(-low, high)
    may_decay = column.startswith("error") or (re.match("energy|(semi)?norm", column) and any(map(is_decaying, runs)))
    if column.endswith("_iterations"):
        axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    elif low > 0 and high > 30 * low and may_decay:
        axes.set_yscale("log")
        axes.set_ylim(low / 2, high * 2)  # a bound may fall to nothing
    elif high - low < 1e-12 * size:  # mere rounding
        axes.set_ylim(low - 0.05 * size, high + 0.05 * size)


def mark_stages(axes: Axes, runs: list[Run], time: Unit) -> dict[str, Any]:
    """Shade them, and return the legend's entries. If the runs' stages differ, or are many, a line ends each."""
    courses = [[(s.name, s.start / time.size, s.end / time.size) for s in timed_stages(run)] for run in runs]
    if all(course == courses[0] for course in courses) and 1 < len(courses[0]) <= len(SHADES):
        spans = zip(courses[0], SHADES, strict=False)
        return {f"stage {name}": axes.axvspan(a, b, color=shade, lw=0, zorder=0) for (name, a, b), shade in spans}
    ends = [end for course in courses for _, _, end in course[:-1]]
    rules = [axes.axvline(end, color="0.5", linewidth=0.6, zorder=0) for end in ends]
    return {"end of a stage": rules[0]} if rules else {}


def exact_bound(run: Run, column: str, t: np.ndarray) -> np.ndarray | None:
    if run.summary.get("own_terms") or not (bounds := Bounds.of(run.case)):
        return None
    if column == "norm_max":
        return bounds.magnitude(run.summary["start_max"], t)
    if column in ("energy", "energy_si") and run.table["t"][0] == 0:
        return bounds.energy(run.table[column][0], t)
    return None


def decimate(t: np.ndarray, y: np.ndarray, spans: int = 1000) -> tuple[np.ndarray, np.ndarray]:
    """Keeps the ends, and the least and the greatest value of each span of time, so no spike is lost."""
    if len(t) <= 4 * spans:
        return t, y
    edges = np.unique([*np.searchsorted(t, np.linspace(t[0], t[-1], spans + 1)), len(t)])
    extremes = [a + pick(y[a:b]) for a, b in pairwise(edges) for pick in (np.argmin, np.argmax)]
    kept = np.unique([0, *extremes, len(t) - 1])
    return t[kept], y[kept]
