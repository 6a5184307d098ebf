"""`llb report`: one page about runs, sweeps and scans. And a glance at one, for a notebook."""

import os
import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ..case.formula import formulas_in
from ..errors import InputError
from ..storage.stored import Run
from ..studies.kinds import SCAN, SWEEP
from ..studies.loops import loops_of
from ..studies.scan_results import Scan
from ..studies.stages import has_rows, timed_stages
from .axis_units import shared_units, unit_of_column
from .convergence import Sweep, add_rates, draw_errors
from .curves import draw_curves
from .equilibria import draw_relaxations, relaxations_of
from .lines import add_lines
from .looking import changing_component
from .material_curves import add_materials
from .modes import Modes, add_modes, modes_of
from .opening import open_with_runs, open_with_scan, outcome_of_scan, outcome_of_sweep
from .own_columns import CAPTION as OWN_CAPTION
from .own_columns import draw_own_columns, own_columns
from .page import Page, new_page, our_style
from .paths import EnergyPath, add_path, paths_of
from .pictures import add_snapshots
from .player import add_player
from .scans import add_scan
from .spectrum import add_spectra
from .stages import has_sublattices, loop_table, stage_table
from .sublattices import add_sublattices

Figures = dict[str, tuple[str, tuple[str, ...]]]  # by a figure's name: its caption, and patterns for its columns
CURVES: Figures = {
    "mean": ("The mean magnetisation.", ("ux_mean", "uy_mean", "uz_mean")),
    "grains": ("The share of the grains whose u is against their axis.", ("reversed_share",)),
    "track": ("The track, as it would be read at each time.", ("track_.+",)),
    "probes": ("The probes.", ("(wall|skyrmion|mean)_.+",)),
    "temperature": ("The temperature.", ("temperature", "temperature_max", "lattice_temperature", "heat_stored")),
    "circuit": ("The current between the contacts.", ("current", "voltage", "power", "(probe_)?resistance")),
    "energy": ("The energy.", ("energy", "energy_si")),
    "energy-parts": ("The parts of the energy that are not zero.", ("energy_(?!si$|joules$).+",)),
    "norms": ("The norms.", ("norm_max", "norm_l2", "seminorm_h1")),
    "errors": ("The errors.", ("error_l2", "error_h1")),
}
SOLVER_CURVES: Figures = {
    "iterations": ("The solver's iterations in a step.", ("linear_iterations", "nonlinear_iterations")),
    "cuts": ("How far each step was cut so that the energy falls.", ("step_share", "first_order_share")),
}
MOST_REGIONS = 12  # that get a figure each
DETAILS = "Solver details"
RELAXATION = "The largest torque at any node, and the energy. The table has a row for each 200 iterations."


def write_report(folders: list[Path], output: Path | None) -> Path:
    """`output` is the page, if it ends in .html, or else its folder."""
    runs, sweeps, scans = {}, {}, {}
    for label, folder in _labelled(folders).items():
        if (folder / "summary.json").is_file():
            runs[label] = Run(folder)
        elif SWEEP.is_in(folder):
            sweeps[label] = Sweep(folder)
        elif SCAN.is_in(folder):
            scans[label] = Scan(folder)
        else:
            raise InputError(
                f"{folder} holds no run or sweep; give a folder of `llb run`, `llb converge` or `llb scan`"
            )
    path = output or folders[0]
    if path.suffix.lower() not in (".html", ".htm") or path.is_dir():
        path = path / "report.html"
    is_comparison = len(runs) + len(sweeps) + len(scans) > 1
    # Pages that share a folder must not share figure files.
    prefix = "llb-comparison-" if is_comparison else "llb-"
    if path.name != "report.html":
        prefix = f"llb-{re.sub(r'[^A-Za-z0-9_.-]', '_', path.stem)}-"
    with new_page(path, ", ".join([*runs, *sweeps, *scans]), prefix) as page:
        if runs:
            open_with_runs(page, runs, is_comparison)
            _add_runs(page, runs)
        for label, sweep in sweeps.items():
            page.headlines.append(f"{label}: " * is_comparison + outcome_of_sweep(sweep))
        if sweeps:
            _add_sweeps(page, sweeps)
        for number, (label, scan) in enumerate(scans.items(), 1):
            page.headlines.append(f"{label}: " * is_comparison + outcome_of_scan(scan))
            if not page.first_blocks:
                open_with_scan(page, scan)
            page.heading(f"A scan of {', '.join(scan.keys)}")
            add_scan(page, label, scan, "scan" + f"-{number}" * (len(scans) > 1))
        if not runs:
            add_materials(page, {run.folder.name: run for scan in scans.values() for run in scan.runs if run})
        page.heading("The case")
        firsts = {f"{label}/{name}": run for label, s in sweeps.items() for name, run in [*s.levels.items()][:1]}
        for label, scan in scans.items():
            firsts |= {f"{label}/{run.folder.name}": run for run in [*filter(None, scan.runs)][:1]}
        for label, run in (runs | firsts).items():
            page.code(f"{label}/case.toml", (run.folder / "case.toml").read_text(encoding="utf-8"))
    return path


def glance_at_run(run: Run) -> str:
    """HTML without scripts, which a notebook would not run. It writes no file."""
    runs, page = dict.fromkeys(_labelled([run.folder]), run), Page()
    page.warnings += troubles(runs)
    with our_style():
        open_with_runs(page, runs)
        _add_stages(page, runs)
        if loops := loops_of(runs):
            page.table(*loop_table(loops))
        add_snapshots(page, runs, "field", dict.fromkeys(runs, changing_component(run)))
    with page.folded(DETAILS):
        _add_facts(page, runs)
    return page.html("blocks")


def glance_at_scan(scan: Scan) -> str:
    page = Page()
    page.headlines.append(outcome_of_scan(scan))
    with our_style():
        add_scan(page, next(iter(_labelled([scan.folder]))), scan, "scan", briefly=True)
    return page.html("blocks")


def _labelled(folders: list[Path]) -> dict[str, Path]:
    """By as much of their paths as tells them apart."""
    if not folders:
        raise InputError("a report needs at least one folder")
    full = {folder.resolve(): folder for folder in folders}
    common = os.path.commonpath([path.parent for path in full])
    distinct = len({path.name for path in full}) == len(full)
    names = {path.name if distinct else str(path.relative_to(common)): folder for path, folder in full.items()}
    return {os.fsencode(name).decode(errors="replace"): folder for name, folder in names.items()}


def troubles(runs: dict[str, Run]) -> list[str]:
    """Unfinished runs first, and then the warnings."""
    lines = []
    for label, run in runs.items():
        if run.status == "running":
            lines.append(f"{label}: not finished. It is still running, or was killed")
        elif run.status != "finished":
            lines.append(f"{label}: not finished: {run.summary['message']}")
    return lines + [f"{label}: {text}" for label, run in runs.items() for text in run.summary["warnings"]]


def _add_facts(page: Page, runs: dict[str, Run]) -> None:
    rows = []
    for label, run in runs.items():
        summary, scheme = run.summary, run.case.stages[-1].scheme
        # The summary of a running job is as old as its last checkpoint.
        steps = max([summary["steps"], *run.table["step"][-1:]]) if has_rows(run) else summary["steps"]
        own_scheme = "".join(summary.get("own_terms", {}).get("scheme", []))
        tasks = [stage.task if stage.is_timeless else own_scheme or stage.task for stage in run.case.stages]
        method = ", ".join(dict.fromkeys(tasks))
        method += f", P{scheme.degree}" + ", lumped" * (scheme.mass == "lumped")
        sizes = f"{steps:,}", f"{summary['dofs']:,}", summary["ranks"]
        rows.append([label, run.status, method, *sizes, summary["solver"]])
    page.table(["run", "status", "scheme", "steps", "unknowns", "ranks", "solver"], rows)


def _add_runs(page: Page, runs: dict[str, Run]) -> None:
    page.warnings += troubles(runs)
    units = [run.summary["units"] for run in runs.values()]
    if not all(own.items() <= shared_units(runs.values()).items() for own in units):
        page.warnings.append("The runs have different units. An axis whose unit they do not share shows none")
    page.warnings += [f"{label}: no diagnostics yet" for label, run in runs.items() if not has_rows(run)]
    begun = {label: run for label, run in runs.items() if has_rows(run)}
    if loops := loops_of(begun):
        page.table(*loop_table(loops))
    _add_stages(page, begun)
    if analysed := {label: run for label, run in begun.items() if own_columns(run)}:
        page.figure("analysis", draw_own_columns(analysed), OWN_CAPTION)
    _add_products(page, begun)
    _add_fields(page, runs)
    add_lines(page, begun)
    _add_last_probes(page, {label: run for label, run in begun.items() if not timed_stages(run)})
    timed = {label: run for label, run in begun.items() if timed_stages(run)}
    if timed:
        page.heading("Against time")
        _add_curves(page, timed, {"mean": CURVES["mean"]} | _places(timed) | CURVES)
    add_materials(page, runs)
    with page.folded(DETAILS):
        _add_facts(page, runs)
        if relaxations := relaxations_of(begun):
            page.figure("relaxation", draw_relaxations(relaxations), RELAXATION)
        _add_curves(page, timed, SOLVER_CURVES)


def _add_products(page: Page, runs: dict[str, Run]) -> None:
    """The figure that the page opens with is not drawn again."""
    everything: list[tuple[str, Callable[..., None], EnergyPath | Modes]] = []
    everything += [(label, add_path, path) for label, run in runs.items() for path in paths_of(run)]
    everything += [(label, add_modes, modes) for label, run in runs.items() for modes in modes_of(run)]
    for number, (label, add, product) in enumerate(everything, 1):
        is_the_opening = len(runs) == 1 and number == len(everything) and not loops_of(runs)
        add(page, label, product, None if is_the_opening else f"{product.stem}-{number}")


def _add_fields(page: Page, runs: dict[str, Run]) -> None:
    page.heading("The magnetisation")
    before = len(page.blocks)
    components = {label: changing_component(run) for label, run in runs.items()}
    for label, run in runs.items():
        add_player(page, label, run, components[label])
    add_snapshots(page, runs, "field", components)
    if len(page.blocks) == before:
        page.text("There are no snapshots; output.fields_every sets how often a run writes one.")


def _add_stages(page: Page, runs: dict[str, Run]) -> None:
    for label, run in runs.items():
        if run.case.stage_cases and has_rows(run):
            page.text(f"{label}: the stages, each with its last row.")
            page.table(*stage_table(run))


def _add_last_probes(page: Page, runs: dict[str, Run]) -> None:
    """For runs that have no curves against time."""
    pattern = r"(wall|skyrmion|mean)_.+|\w+_at_[^.]+|temperature_mean_.+|u[xyz](_[ab])?_mean(_.+)?"
    pattern += "|reversed_share|(probe_)?resistance"
    names = dict.fromkeys(name for run in runs.values() for name in run.table if re.fullmatch(pattern, name))
    rows = []
    for name in names:
        values = [run.table[name][-1] if name in run.table else np.nan for run in runs.values()]
        unit = unit_of_column(name, shared_units(runs.values()), np.nanmax(np.abs(values)))
        rows.append([unit.label(name), *("" if np.isnan(value) else f"{value / unit.size:.5g}" for value in values)])
    if rows:
        page.heading("At the end")
        page.table(["column", *runs], rows)


def _places(runs: dict[str, Run]) -> Figures:
    """As CURVES, for each point and each region."""
    cases = [run.case for run in runs.values()]
    figures: Figures = {}
    for name in (name for case in cases for name, probe in case.probes.items() if probe.point):
        figures[f"point-{name}"] = f"At the point {name}.", (f"(u[xyz]|temperature)_at_{name}",)
        figures[f"current-at-{name}"] = f"The current at {name}.", (f"(potential|s[xyz]|oersted_[xyz])_at_{name}",)
    regions = list(dict.fromkeys(case.regions[n].name for case in cases for n in case.regions_with_columns))
    only = f" Only the first {MOST_REGIONS} of {len(regions):,} regions are drawn." * (len(regions) > MOST_REGIONS)
    for name in regions[:MOST_REGIONS]:
        figures[f"region-{name}"] = (
            f"The means over the region {name}.{only}",
            (f"(u[xyz](_[ab])?|temperature)_mean_{name}",),
        )
    saturations = [{r.medium.saturation_magnetisation for r in case.regions} for case in cases if case.material]
    if any(map(has_sublattices, runs.values())):
        figures["magnetisation"] = "The mean of the net M.", ("M[xyz]_mean",)
    elif any(len(values) > 1 or formulas_in(tuple(values)) for values in saturations):
        figures["magnetisation"] = "The mean of M = Ms u, with each region's Ms.", ("M[xyz]_mean",)
    return figures


def _add_curves(page: Page, runs: dict[str, Run], figures: Figures) -> None:
    columns = dict.fromkeys(column for run in runs.values() for column in run.table)
    for name, (caption, patterns) in figures.items():
        present = [column for pattern in patterns for column in columns if re.fullmatch(pattern, column)]
        if name in ("energy-parts", "iterations"):
            present = [column for column in present if any(np.any(run.table.get(column, 0)) for run in runs.values())]
        if all(run.case.grains for run in runs.values()):  # they have no mesh
            present = [column for column in present if column not in ("norm_l2", "seminorm_h1")]
        if present:
            page.figure(name, draw_curves(runs, present), caption)
        if name == "mean":
            add_sublattices(page, runs)
            add_spectra(page, runs)


def _add_sweeps(page: Page, sweeps: dict[str, Sweep]) -> None:
    page.heading("Convergence")
    levels = {f"{label}/{name}": run for label, sweep in sweeps.items() for name, run in sweep.levels.items()}
    for label, sweep in sweeps.items():
        if not sweep.collected:
            page.warnings.append(f"{label}: the sweep is not complete. Only its finished levels are plotted")
    page.warnings += troubles(levels)
    for variable, name in (("h", "convergence"), ("time_step", "convergence-in-time")):
        if alike := {label: s for label, s in sweeps.items() if s.rows and s.record["variable"] == variable}:
            with page.opening():
                page.figure(name, draw_errors(alike, variable), "The largest errors over time, and reference slopes.")
    for label, sweep in sweeps.items():
        if sweep.rows:
            add_rates(page, label, sweep)
    with page.folded(DETAILS):
        _add_facts(page, levels)
