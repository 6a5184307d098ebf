"""A report's first screen: a sentence on what happened, and the one figure that shows it."""

import re
from itertools import pairwise

import numpy as np
from matplotlib.figure import Figure

from ..storage.fields import list_snapshots
from ..storage.stored import Run
from ..studies.loops import loops_of
from ..studies.scan_results import Scan
from ..studies.stages import has_rows, timed_stages
from .axis_units import Unit
from .convergence import Sweep
from .curves import draw_curves, label_of
from .equilibria import CAPTION, draw_loops, draw_relaxations, relaxations_of
from .looking import changing_component, view_of
from .outcomes import outcome_of, relaxed_energies
from .page import Page, plain
from .phrases import digits_to_tell, name_of, quantity, sentence, without_rounding
from .player import figure_for
from .scan_table import (
    OF_A_WHOLE_RUN,
    loops_of_scan,
    name_of_group,
    results_of,
    telling_columns,
    unit_of_key,
    unit_of_result,
    with_error,
)
from .scans import draw_last_rows, draw_some_loops
from .stages import loop_unit
from .views import read_snapshots

MEAN = "u[xyz](_[ab])?_mean"


def open_with_runs(page: Page, runs: dict[str, Run], is_comparison: bool = False) -> None:
    """A sentence for each run, and one figure for all. Hysteresis loops come before any other figure."""
    outcomes = {label: outcome_of(run) for label, run in runs.items()}
    for label, outcome in outcomes.items():
        page.headlines.append(f"{label}: " * is_comparison + outcome.sentence)
    begun = {label: run for label, run in runs.items() if has_rows(run)}
    timed = {label: run for label, run in begun.items() if timed_stages(run)}
    columns = list(dict.fromkeys(column for outcome in outcomes.values() for column in outcome.columns))
    first = next(iter(outcomes.values()))
    with page.opening():
        if loops := loops_of(begun):
            page.figure("hysteresis", draw_loops(loops), CAPTION)
        elif len(runs) == 1 and first.draw:
            page.figure("outcome", first.draw(), first.caption)
        elif columns:
            page.figure("outcome", draw_curves(timed, columns[:3]), "What happened in each run, against time.")
        elif first.draw and not first.columns:
            page.figure("outcome", first.draw(), f"{next(iter(runs))}: {first.caption}")
        elif len(runs) == 1:
            _add_last_state(page, *runs.values())
        elif relaxations := relaxations_of(begun):
            page.figure("outcome", draw_relaxations(relaxations), "The torque and the energy of each relaxation.")


def _add_last_state(page: Page, run: Run) -> None:
    """For a run in which no time has passed."""
    relaxations = relaxations_of({"": run})
    if len(relaxations) > 1:
        page.figure("outcome", _draw_energies(*relaxed_energies(run)), "The last energy of each stage.")
        return
    if last := list_snapshots(run.folder)[-1:]:
        view = view_of(run, last, pixels=360)
        for snapshot in read_snapshots(page, view, last):
            frame = view.frame(snapshot, view.broadest(snapshot))
            figure, _ = figure_for(view, [frame], changing_component(run))
            page.figure(
                "outcome", figure, f"The last snapshot{view.where(frame.normal)}: {frame.title}.{view.shown.words}"
            )
            return
    if relaxations:
        page.figure("outcome", draw_relaxations(relaxations), "The torque and the energy of the relaxation.")


def _draw_energies(energies: dict[str, float], unit: Unit) -> Figure:
    figure = Figure((7, min(1.2 + 0.4 * len(energies), 6)))
    axes = figure.subplots()
    axes.plot(list(energies.values()), range(len(energies)), "o")
    axes.set_yticks(range(len(energies)), [plain(name) for name in energies])
    axes.invert_yaxis()
    axes.set_xlabel(unit.label(label_of("energy")))
    axes.grid(alpha=0.25)
    return figure


def outcome_of_sweep(sweep: Sweep) -> str:
    """The last rates, beside the expected ones."""
    start = "" if sweep.collected else "the sweep is not complete, and so far "
    last = sweep.rows[-1] if sweep.rows else {}
    if any(last.get(name) is None or not np.isfinite(last[name]) for name in ("rate_l2", "rate_h1")):
        return sentence(f"{start}its errors give no rate of convergence")
    variable = "the cell size" if sweep.record["variable"] == "h" else "the time step"
    rates = f"{last['rate_l2']:.2f} in L² and {last['rate_h1']:.2f} in H¹"
    clause = f"{start}the last rates of convergence in {variable} are {rates}"
    if expected := sweep.record["expected"]:
        clause += f", where {expected['rate_l2']:g} and {expected['rate_h1']:g} are expected"
    return sentence(clause)


def outcome_of_scan(scan: Scan) -> str:
    """The range of the coercivity or of the most telling column, with the points at its two ends."""
    finished = sum(row["status"] == "finished" for row in scan.rows)
    if not finished:
        return "No point of the scan has finished."
    points = f"over the {finished:,} points" if finished > 1 else "in the one point"
    if finished < len(scan.rows):
        points += f" of {len(scan.rows):,} that finished"
    if coercivities := _coercivities(scan):
        unit = loop_unit(loops_of_scan(scan))
        lacking = len(loops_of_scan(scan)) - len(coercivities)
        remark = f"; {lacking} of the loops do not reverse both ways" * (lacking > 0)
        return sentence(f"{points}, the coercivity {_extremes(coercivities, unit)}{remark}")
    if threshold := _threshold(scan):
        return sentence(f"{points}, the growth rate passes zero near {threshold}, so the stability changes there")
    column = _main_column(scan)
    unit = unit_of_result(scan, column)
    results = results_of(scan)
    subject = _subject(column)
    if scan.has_seeds and not scan.parameters:
        mean = with_error(results[column][0] / unit.size, results[f"{column}_stderr"][0] / unit.size)
        return sentence(f"{points}, {subject} is {mean} {unit.name}".strip() + " on average")
    size = 1.0 if re.fullmatch(MEAN, column) else np.nanmax(abs(results[column]))
    values = {
        name_of_group(scan, scan.parameters, [results[key][row] for key in scan.parameters]): without_rounding(y, size)
        for row, y in enumerate(results[column])
        if np.isfinite(y)
    }
    averaged = ", averaged over the seeds," * scan.has_seeds
    return sentence(f"{points}, {subject}{averaged} {_extremes(values, unit)}")


def open_with_scan(page: Page, scan: Scan) -> None:
    """The figure of `outcome_of_scan`, if the scan has one yet."""
    with page.opening():
        loops = loops_of_scan(scan)
        if loops and "coercivity" not in telling_columns(scan):
            page.figure("outcome", draw_some_loops(loops), CAPTION)
        elif telling_columns(scan):
            for _, figure in draw_last_rows(scan, [_main_column(scan)]):
                page.figure("outcome", figure, f"For each point, {_subject(_main_column(scan))}.")
                break


def _subject(column: str) -> str:
    is_a_last_value = not re.fullmatch(OF_A_WHOLE_RUN, column)
    return name_of(column) + " at the end" * is_a_last_value


def _coercivities(scan: Scan) -> dict[str, float]:
    """Half the width of each loop that reverses both ways."""
    widths = {}
    for name, loop in loops_of_scan(scan).items():
        down, up, _ = loop.measures()
        if np.isfinite(up - down):
            widths[name] = without_rounding((up - down) / 2, abs(loop.field).max())
    return widths


def _threshold(scan: Scan) -> str | None:
    """Where the growth rate first changes its sign along a scan's one key, by linear interpolation."""
    if "growth_rate" not in scan.columns or [scan.keys[key]["numeric"] for key in scan.keys] != [True]:
        return None
    (key,) = scan.keys
    points = sorted((x, y) for x, y in zip(scan.table[key], scan.table["growth_rate"], strict=True) if np.isfinite(y))
    rounding = 1e-6 * max((abs(rate) for _, rate in points), default=0.0)
    for (first, before), (second, after) in pairwise(points):
        if (before > rounding) != (after > rounding):
            zero = first + (second - first) * before / (before - after)
            return f"{key.rpartition('.')[2]} = {quantity(zero, unit_of_key(scan, key))}"
    return None


def _main_column(scan: Scan) -> str:
    """The first of the telling columns; among the means of u, the one that differs most."""
    columns = telling_columns(scan)
    if _threshold(scan):
        return "growth_rate"
    if not re.fullmatch(MEAN, columns[0]):
        return columns[0]

    def spread(column: str) -> tuple[float, float]:
        values = scan.table[column]
        return round(np.nanmax(values) - np.nanmin(values), 7), np.nanmax(abs(values))

    return max((f"u{axis}{columns[0][2:]}" for axis in "xyz"), key=spread)


def _extremes(values: dict[str, float], unit: Unit) -> str:
    least = min(values, key=values.__getitem__)
    greatest = max(values, key=values.__getitem__)
    digits = digits_to_tell(values[least], values[greatest])
    low, high = (quantity(values[name], unit, digits) for name in (least, greatest))
    if low == high:
        return f"is {low}"
    return f"ranges from {low} ({least}) to {high} ({greatest})"
