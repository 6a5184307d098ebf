"""A scan in words and in a short table, for the terminal and for the page."""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..studies.loops import Loop, loops_of
from ..studies.measures import UNITS
from ..studies.scan_results import Scan
from .axis_units import Unit, shared_units, unit_of_column
from .stages import field_unit

# What a scan is most likely about comes first. The time varies only if a condition ends the runs.
TELLING = (
    "track_snr", "track_jitter", "track_level", "track_shift",
    "coercivity", "remanence", "barrier_over_kt", "barrier(_si)?", "barrier_back(_si)?", "lowest_frequency",
    "line_width", "growth_rate", "t", "reversed_share", "(mean|wall|skyrmion)_.+", "peak_frequency",
    "u[xyz]_a_mean", "u[xyz]_b_mean", "u[xyz]_mean", "norm_max", "temperature(_max)?",
    "energy_si", "energy", "(probe_)?resistance", "current|voltage", r"potential_at_[^.]+",
    "u[xyz]_mean_.+", r"(u[xyz]|temperature)_at_[^.]+", "error_(l2|h1)",
)  # fmt: skip
OF_A_WHOLE_RUN = (
    "coercivity|remanence|(peak|lowest)_frequency|line_width|growth_rate|barrier.*"  # and of no single time
)
MOST_NAMED = 20


def results_of(scan: Scan) -> dict[str, np.ndarray]:
    """A row for each combination of the parameters."""
    return scan.ensemble or scan.table


def units_of(scan: Scan) -> dict[str, str]:
    units = shared_units(filter(None, scan.runs))
    return units and units | UNITS


def telling_columns(scan: Scan) -> list[str]:
    """Those that differ between the points by more than the solvers' noise; failing that, the mean of u."""

    def varies(name: str) -> bool:
        values = scan.table[name][np.isfinite(scan.table[name])]
        floor = 1e-7 * (1 if name.startswith("u") else abs(values).max(initial=0))
        is_a_key = any(np.array_equal(scan.table[name], scan.table[key]) for key in scan.keys)
        if name == "peak_frequency" and len(values) < sum(map(len, scan.groups.values())):  # not all points ring
            return False
        return len(values) > 1 and np.ptp(values) > floor and not is_a_key

    names = [name for pattern in TELLING for name in scan.columns if re.fullmatch(pattern, name)]
    names = [name for name in names if name != "energy" or "energy_si" not in names]
    return list(filter(varies, names)) or [name for name in names if re.fullmatch("u[xyz]_mean", name)]


def unit_of_key(scan: Scan, key: str) -> Unit:
    return Unit(scan.keys[key]["unit"], scan.keys[key]["size"])


def unit_of_result(scan: Scan, name: str) -> Unit:
    largest = np.fmax.reduce(abs(scan.table[name]), initial=0.0)
    if name == "coercivity":
        return field_unit(next(filter(None, scan.runs)), largest)
    return unit_of_column(name, units_of(scan), largest)


def show_value(scan: Scan, key: str, value: Any) -> str:
    unit = unit_of_key(scan, key)
    return f"{value / unit.size:.10g} {unit.name}".strip() if scan.keys[key]["numeric"] else str(value)


def scan_table(scan: Scan, most_columns: int) -> tuple[list[str], list[list[str]]]:
    results = results_of(scan)
    columns = {key: [show_value(scan, key, value) for value in results[key]] for key in scan.parameters}
    for name in telling_columns(scan)[:most_columns]:
        unit = unit_of_result(scan, name)
        errors = results.get(f"{name}_stderr", np.full(len(results[name]), np.nan))
        columns[unit.label(name)] = list(map(with_error, results[name] / unit.size, errors / unit.size))
    last = "seeds" if scan.has_seeds else "status"
    columns[last] = list(map(str, results[last]))
    return list(columns), [list(row) for row in zip(*columns.values(), strict=True)]


def with_error(value: float, error: float) -> str:
    """A mean with its standard error, and with as many digits as that error leaves."""
    if not error > 0:
        return "" if np.isnan(value) else f"{value:.5g}"
    digits = 2 + math.floor(math.log10(abs(value) or error)) - math.floor(math.log10(error))
    return f"{value:.{min(max(digits, 1), 7)}g} ± {error:.2g}"


def name_of_point(scan: Scan, number: int) -> str:
    return f"point {number} ({', '.join(show_value(scan, key, scan.rows[number][key]) for key in scan.keys)})"


def unfinished_points(scan: Scan) -> list[str]:
    """The failed ones first."""
    verbs = {"failed": "failed", "missing": "has not begun", "running": "is running, or was killed"}
    numbers = [number for number, row in enumerate(scan.rows) if row["status"] != "finished"]
    lines = []
    for number in sorted(numbers, key=lambda number: scan.rows[number]["status"] != "failed")[:MOST_NAMED]:
        row = scan.rows[number]
        reason = f": {row['message']}" if row["message"] else ""
        lines.append(f"{name_of_point(scan, number)} {verbs.get(row['status'], 'is not finished')}{reason}")
    return lines + [f"{len(numbers) - MOST_NAMED} more points are not finished"] * (len(numbers) > MOST_NAMED)


def shortened(text: str) -> str:
    return text if len(text) <= 30 else f"{text[:14]}…{text[-15:]}"


def name_of_group(scan: Scan, keys: Sequence[str], values: Sequence[Any]) -> str:
    return ", ".join(
        f"{key.rpartition('.')[2]} = {shortened(show_value(scan, key, value))}"
        for key, value in zip(keys, values, strict=True)
    )


def loops_of_scan(scan: Scan) -> dict[str, Loop]:
    finished = [number for members in scan.groups.values() for number in members]
    names = {n: name_of_group(scan, list(scan.keys), [scan.rows[n][key] for key in scan.keys]) for n in finished}
    return loops_of({names[n]: run for n in finished if "u_along_field" in scan.columns and (run := scan.runs[n])})
