"""Stages in which no time passes: hysteresis loops, and a relaxation's way down."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from ..case.methods import TIMELESS
from ..storage.stored import Run
from ..studies.loops import Loop
from ..studies.stages import Stage, stages_of
from .axis_units import Unit, shared_units, unit_of_column
from .curves import label_of, panels
from .page import legend
from .stages import loop_unit

CAPTION = "Hysteresis. The field falls along the solid line, and rises along the dashed one."


def draw_loops(loops: dict[str, Loop], colours: Sequence[Any] = ()) -> Figure:
    """The mean of u along the field. Beside it stand the resistances, if they change."""
    columns = dict.fromkeys(column for loop in loops.values() for column in ("u_along_field", *loop.read_out))
    figure, grid = panels(len(columns), widest=3)
    if len(columns) == 1:
        figure.set_size_inches(6.5, 4.4)
    for axes, column in zip(grid, columns, strict=True):
        lines = _draw_branches(axes, loops, column, colours)
    grid[0].axhline(color="0.6", linewidth=0.6, zorder=0)
    if len(loops) > 1:
        legend(figure, lines)
    return figure


def _draw_branches(axes: Axes, loops: dict[str, Loop], column: str, colours: Sequence[Any]) -> dict[str, Line2D]:
    unit = loop_unit(loops)
    largest = max(np.nan_to_num(abs(loop.column(column))).max() for loop in loops.values())
    own_unit = unit_of_column(column, shared_units(loop.run for loop in loops.values()), largest)
    lines: dict[str, Line2D] = {}
    for number, (name, loop) in enumerate(loops.items()):
        x, y = loop.field / unit.size, loop.column(column) / own_unit.size
        style: dict[str, Any] = {"marker": "." if len(x) < 250 else "", "markersize": 4}
        style["color"] = colours[number] if colours else f"C{number}"
        for rows, falls in loop.branches():
            (line,) = axes.plot(x[rows], y[rows], "-" if falls else "--", **style)
            lines.setdefault(name, line)
    axes.axvline(color="0.6", linewidth=0.6, zorder=0)
    axes.set(xlabel=unit.label(r"$\mu_0 H$" if unit.name else "field"), ylabel=own_unit.label(label_of(column)))
    return lines


def relaxations_of(runs: dict[str, Run]) -> dict[str, tuple[Run, Stage]]:
    return {
        ", ".join(filter(None, [label * (len(runs) > 1), stage.name])): (run, stage)
        for label, run in runs.items()
        for stage in stages_of(run)
        if stage.case.analysis is TIMELESS["relax"]
    }


def draw_relaxations(relaxations: dict[str, tuple[Run, Stage]]) -> Figure:
    runs = [run for run, _ in relaxations.values()]
    units, energy = shared_units(runs), "energy_si" if all("energy_si" in run.table for run in runs) else "energy"
    # The table counts the iterations of a row's own step only.
    is_whole = all((np.diff(run.table["step"][stage.from_start]) == 1).all() for run, stage in relaxations.values())
    figure, grid = panels(2)
    lines = {}
    for name, (run, stage) in relaxations.items():
        table, rows = run.table, stage.rows
        steps = table["step"][rows] - table["step"][stage.from_start[0]]
        x = np.cumsum(table["nonlinear_iterations"][rows]) if is_whole else steps
        for axes, column in zip(grid, ("torque", energy), strict=True):
            (lines[name],) = axes.plot(x, table[column][rows], "o:" if len(rows) < 60 else "-", markersize=4)
    if any((run.table["torque"][stage.rows] > 0).any() for run, stage in relaxations.values()):
        grid[0].set_yscale("log")
    for axes, column in zip(grid, ("torque", energy), strict=True):
        axes.set(xlabel="iteration" if is_whole else "step", ylabel=Unit(units.get(column, "")).label(label_of(column)))
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    if len(lines) > 1:
        legend(figure, lines)
    return figure
