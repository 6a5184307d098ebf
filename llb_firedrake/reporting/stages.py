"""A run's course, in words and tables: its stages, its loops, and what to call a snapshot. It draws nothing."""

import numpy as np

from ..case.units import MU0
from ..storage.fields import Entry
from ..storage.stored import Run
from ..studies.loops import Loop
from ..studies.stages import stages_of, timed_stages
from .axis_units import Unit, unit_for, unit_of_column


def timed_rows(run: Run) -> np.ndarray:
    """The rows to draw against time. Of a relaxation, that is only the state from which time goes on."""
    rows = [stage.from_start for stage in timed_stages(run)]
    return np.unique(np.concatenate(rows)) if rows else np.arange(0)


def stage_table(run: Run) -> tuple[list[str], list[list[str]]]:
    """Each stage, and its last row."""
    table, units, stages = run.table, run.summary["units"], stages_of(run)
    time, energy = unit_for(units.get("t"), table["t"][-1]), "energy_si" if "energy_si" in table else "energy"
    columns = [*leading_means(run), *["reversed_share"] * ("reversed_share" in table)]
    rows, steps_before = [], 0
    for stage in stages:
        last, ending = stage.rows[-1], stage.case.time.ending
        lasted = "" if stage.case.is_timeless else time.show(stage.end - stage.start)
        lasted += f", until {ending}" if ending and ending.holds(table[ending.column][last]) else ""
        values = [f"{table[name][last]:.5g}" for name in columns] + [f"{table[energy][last]:.7g}"]
        rows.append([stage.name, stage.case.task, f"{table['step'][last] - steps_before:,}", lasted, *values])
        steps_before = table["step"][last]
    return ["stage", "task", "steps", "lasted", *columns, unit_of_column(energy, units, 0).label(energy)], rows


def field_unit(run: Run, largest: float) -> Unit:
    """Takes a field in A/m to μ₀H."""
    if not run.case.material:
        return Unit()
    tesla = unit_for("T", MU0 * largest)
    return Unit(tesla.name, tesla.size / MU0)


def loop_unit(loops: dict[str, Loop]) -> Unit:
    if len({bool(loop.run.case.material) for loop in loops.values()}) > 1:
        return Unit()
    return field_unit(next(iter(loops.values())).run, max(abs(loop.field).max() for loop in loops.values()))


def loop_table(loops: dict[str, Loop]) -> tuple[list[str], list[list[str]]]:
    unit, rows = loop_unit(loops), []
    for name, loop in loops.items():
        down, up, remanence = loop.measures()
        values = down / unit.size, up / unit.size, loop.resolution() / unit.size, remanence
        rows.append([name, *("none" if np.isnan(value) else f"{value:.3g}" for value in values)])
    fields = map(unit.label, ("coercive field, down", "up", "field step"))
    return ["loop", *fields, "remanence"], rows


def nonmagnetic_regions(run: Run, sublattice: int = 0) -> list[int]:
    regions = run.case.sublattices[sublattice].regions
    return [number for number, region in enumerate(regions) if not region.magnetic]


def has_sublattices(run: Run) -> bool:
    """Whether any of its magnets has two."""
    return len(run.case.sublattices) > 1


def leading_means(run: Run) -> tuple[str, ...]:
    """The columns that say most of its motion. Two sublattices may cancel, so they are then those of a."""
    return tuple(f"u{axis}{'_a' * has_sublattices(run)}_mean" for axis in "xyz")


def is_decaying(run: Run) -> bool:
    """The paper's equation has no equilibrium to keep u alive, so most happens early."""
    return not any(stage.full or stage.is_timeless for stage in run.case.stages)


class Titles:
    """Of snapshots: the time; or where none passes, the field or the step."""

    def __init__(self, run: Run, entries: list[Entry]) -> None:
        self._run, self._stages = run, stages_of(run)
        self._time = unit_for(run.summary["units"].get("t"), entries[-1].t)

    def __call__(self, entry: Entry) -> str:
        if not self._stages:
            return f"step {entry.step}"
        steps = self._run.table["step"]
        stage = next((stage for stage in self._stages if entry.step <= steps[stage.rows[-1]]), self._stages[-1])
        rows = np.flatnonzero(steps == entry.step)
        if not stage.case.is_timeless:
            title = f"t = {self._time.show(entry.t if entry.step else 0)}"
        elif entry.step == 0:
            title = "start"
        elif stage.case.hysteresis and len(rows):
            unit = field_unit(self._run, abs(stage.case.hysteresis.values).max())
            title = f"{'μ₀H' if unit.name else 'field'} = {unit.show(self._run.table['field'][rows[0]])}"
        else:
            is_over = stage is not self._stages[-1] or self._run.status == "finished"
            reached = "saddle" if stage.case.barrier else "relaxed"
            title = reached if is_over and entry.step == steps[stage.rows[-1]] else f"step {entry.step}"
        is_named = any(key.startswith("stages.") for key in self._run.case.named)
        return f"{stage.name}, {title}" if is_named else title
