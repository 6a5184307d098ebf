"""What the command shows: messages, progress and tables, from one rank."""

import logging
import sys
import time
from collections.abc import Iterable, Sequence
from datetime import timedelta
from typing import TYPE_CHECKING, Any

from ..meshing.data import Outline, listed
from ..parallel import log
from ..reporting.scan_table import loops_of_scan, scan_table, unfinished_points
from ..reporting.stages import loop_table, stage_table
from ..storage.stored import Run
from ..studies.loops import loops_of
from ..studies.scan_results import ENSEMBLE, TABLE, Scan
from ..studies.stages import has_rows

if TYPE_CHECKING:
    from ..running.driver import Step
    from ..studies.rates import Convergence


class Messages(logging.Handler):
    """Looks the streams up each time, since a progress bar redirects them to print above itself."""

    def emit(self, record: logging.LogRecord) -> None:
        print(
            record.getMessage(),
            file=sys.stderr if record.levelno >= logging.WARNING else sys.stdout,
            flush=True,
        )


class Progress:
    """A bar on a terminal; in a log, lines that grow rarer."""

    def __init__(self) -> None:
        self._case: object = None
        self._bar: Any = None

    def __call__(self, step: "Step") -> None:
        duration = sum(stage.time.end for stage in step.case.stages)  # 0 if it only relaxes
        now, share = time.monotonic(), step.t / duration if duration else 0.0
        if step.case is not self._case:
            self._case, self._began, self._first_share, self._next_line = step.case, now, share, now + 5
            self._open_bar(has_end=bool(duration))
        pace = (now - self._began) / (share - self._first_share) if share > self._first_share else None
        left = timedelta(seconds=round(min(max(pace * (1 - share), 0), 1e9))) if pace else "?"
        text = f"step {step.step}" + f", t = {step.t:.4g}" * bool(duration)
        if self._bar:
            self._bar.update(self._task, completed=share, description=text, left=left)
        elif now >= self._next_line:
            log.info("%s", f"{text} ({share:.0%}), {left} left" if duration else text)
            self._next_line = now + min(now - self._began, 300)

    def _open_bar(self, has_end: bool) -> None:
        self.close()
        if sys.stderr.isatty() and sys.stdout.isatty():
            from rich import progress

            columns = (
                progress.BarColumn(),
                progress.TaskProgressColumn(),
                "{task.fields[left]} left",
                "{task.description}",
            )
            self._bar = progress.Progress(*columns, transient=True, refresh_per_second=4)
            self._task = self._bar.add_task("", total=1.0 if has_end else None, left="?")
            self._bar.start()

    def close(self) -> None:
        if self._bar:
            self._bar.stop()


def print_columns(rows: Iterable[Sequence[str]], align: str = "<") -> None:
    """Plain text that no terminal's width folds, for logs and for grep."""
    rows = list(rows)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(f"{text:{align}{width}}" for text, width in zip(row, widths, strict=True)).rstrip())


def print_conversion(path: str, outline: Outline) -> None:
    """What a converted mesh holds."""
    rows = [("mesh", f"{path}: {outline.cells:,} cells in {outline.dimension}D")]
    if outline.groups:
        rows.append(("tagged cells", outline.describe_groups()))
    if outline.faces:
        rows.append(("tagged faces", listed(outline.faces)))
    print_columns(rows)


def print_convergence(result: "Convergence", units: dict[str, str]) -> None:
    formats = {"cells": "d", "h": ".4g", "time_step": ".4g", "dofs": "d"}
    formats |= {"error_l2": ".3e", "rate_l2": ".2f", "error_h1": ".3e", "rate_h1": ".2f"}
    header = [f"{name} [{units[name]}]" if units.get(name) else name for name in formats]
    rows = [
        ["" if row[name] is None else format(row[name], spec) for name, spec in formats.items()] for row in result.rows
    ]
    theory = [
        "expected",
        *(f"{result.expected[name]:.2f}" if name in result.expected else "" for name in list(formats)[1:]),
    ]
    reference = "[exact]" if result.against == "exact" else "the next level"
    print(f"Largest errors over time, against {reference}; rates in {result.variable}")
    print_columns([header, *rows, theory], ">")
    for remark in result.remarks:
        print(remark)


def _print_table(header: list[str], rows: list[list[str]]) -> None:
    print_columns([header, *rows], ">")


def _print_products(run: Run) -> None:
    from ..reporting import modes, paths, phrases  # which loads Matplotlib

    for found in modes.modes_of(run):
        print(phrases.sentence(modes.clause_of(found)))
    for path in paths.paths_of(run):
        print(phrases.sentence(paths.clause_of(path)))


def print_run(run: Run) -> None:
    """The last line says how it ended."""
    summary = run.summary
    if run.case.stage_cases and has_rows(run):
        _print_table(*stage_table(run))
    if any(stage.hysteresis for stage in run.case.stages) and (loops := loops_of({run.folder.resolve().name: run})):
        _print_table(*loop_table(loops))
    if any(stage.analysis.products for stage in run.case.stages):
        _print_products(run)
    when = "" if all(stage.is_timeless for stage in run.case.stages) else f", t = {summary['t']:g}"
    warned = f", with {len(summary['warnings'])} warning(s)" if summary["warnings"] else ""
    print(f"{summary['message'] or 'finished'} at step {summary['steps']}{when}{warned}: {run.folder}")


def print_scan(scan: Scan) -> None:
    _print_table(*scan_table(scan, most_columns=5))
    if loops := loops_of_scan(scan):
        _print_table(*loop_table(loops))
    for line in unfinished_points(scan):
        print(line)
    print(", ".join(str(scan.folder / name) for name in (TABLE, ENSEMBLE)[: 1 + scan.has_seeds]))
