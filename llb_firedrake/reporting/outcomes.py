"""What happened in a run, as one sentence from its table.

Each function here either recognises one kind of motion or returns None. The last always has something to say.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from ..storage.stored import Run
from ..studies.loops import Loop, loops_of
from ..studies.spectra import Spectrum, places_of, ringing_spectra
from ..studies.stages import has_rows, stages_of, timed_stages
from . import modes, paths
from .axis_units import Unit, unit_for, unit_of_column
from .course import Course, draw_course
from .curves import draw_curves, label_of
from .equilibria import relaxations_of
from .medium import draw_track
from .own_columns import CAPTION as OWN_CAPTION
from .own_columns import draw_own_columns, own_columns
from .phrases import digits_to_tell, from_to, name_of, quantity, sentence, vector
from .spectrum import draw_spectrum
from .stages import field_unit, has_sublattices, is_decaying, leading_means

STILL = 1e-6  # of max|u|; a mean that changes by less is at rest


class Outcome(NamedTuple):
    """A clause that says what happened, and for a motion its columns and its figure."""

    clause: str
    columns: tuple[str, ...] = ()
    draw: Callable[[], Figure] | None = None
    caption: str = "What happened, against time."

    @property
    def sentence(self) -> str:
        return sentence(self.clause)


def outcome_of(run: Run) -> Outcome:
    """The outcome of any run. That of an unfinished one says so first."""
    outcome = _outcome_so_far(run)
    if run.status == "finished":
        return outcome
    endings = {"running": "has not finished", "failed": "failed", "stopped": "was stopped"}
    return outcome._replace(clause=f"the run {endings[run.status]}, and so far {outcome.clause}")


def _outcome_so_far(run: Run) -> Outcome:
    if not has_rows(run):
        return Outcome("it has no results")
    if loops := loops_of({"": run}):
        loop = list(loops.values())[-1]
        stage = f"in the stage {loop.stage.name}, " * (len(loops) > 1)
        return Outcome(stage + _hysteresis(loop) + _range_of_resistance(loop))
    for found in modes.modes_of(run)[-1:]:
        return Outcome(modes.clause_of(found), (), partial(modes.draw_modes, found), modes.caption_of(found))
    for path in paths.paths_of(run)[-1:]:
        return Outcome(paths.clause_of(path), (), partial(paths.draw_path, path), paths.CAPTION)
    if not timed_stages(run) and (task := run.case.stages[-1]).analysis.products:
        return Outcome(f"the {task.task} has no result")
    if run.table["step"][-1] == 0:
        return Outcome(f"the table has only the initial state, in which the mean of u is {_last_mean(run)}")
    if not timed_stages(run) and (own_columns(run) or not relaxations_of({"": run})):
        return _own_analysis(run)
    if not timed_stages(run):
        return Outcome(_relaxation(run))
    course = Course(run)
    if len(course.rows) < 2:
        return Outcome(f"the mean of u is {_last_mean(run)} at {course.when(course.t[-1])}")
    outcome = _with_resistance(course, next(filter(None, (recognise(course) for recognise in MOTIONS))))
    stage = f"from the stage {course.stages[0].name} on, " * (not course.is_whole)
    return outcome._replace(clause=stage + outcome.clause)


def _last_mean(run: Run) -> str:
    mean = vector([run.table[column][-1] for column in leading_means(run)], run.table["norm_max"][-1])
    return mean + " in sublattice a" * has_sublattices(run)


def _hysteresis(loop: Loop) -> str:
    down, up, remanence = loop.measures()
    step = loop.resolution()
    unit = field_unit(loop.run, abs(loop.field).max())
    if np.isnan(down) and not np.isnan(up):
        return f"the magnetisation reverses at {quantity(up, unit)}, to within the field step of {quantity(step, unit)}"
    if np.isnan(down):
        span = from_to(loop.field.max(), loop.field.min(), unit)
        return f"the magnetisation along the field does not change from positive to negative as the field goes {span}"
    within = f"to within the field step of {quantity(step, unit)}"
    if np.isnan(up):
        return f"the magnetisation reverses at {quantity(down, unit)}, {within}, and does not return"
    if abs(up + down) > step:
        return f"the magnetisation reverses at {quantity(down, unit)} and returns at {quantity(up, unit)}, {within}"
    if up - down < 0.01 * step:
        return f"the coercivity is zero, {within}"
    return f"the coercivity is {quantity((up - down) / 2, unit)}, {within}, and the remanence is {quantity(remanence)}"


def _range_of_resistance(loop: Loop) -> str:
    if "resistance" not in loop.read_out:
        return ""
    low, high = np.sort(loop.column("resistance"))[[0, -1]]
    ends = (quantity(value, unit_for("Ω", high), digits_to_tell(low, high)) for value in (low, high))
    return f". The resistance is between {' and '.join(ends)}"


def _with_resistance(course: Course, outcome: Outcome) -> Outcome:
    """Where it follows u, it is what a laboratory would see."""
    if not course.stages[-1].case.has_magnetoresistance:
        return outcome
    names = [name for name in ("resistance", "probe_resistance") if name in course.run.table]
    known = {name: course[name][np.isfinite(course[name])] for name in names}
    column = max(names, key=lambda name: np.ptp(known[name]) / (abs(known[name]).max() or 1.0))
    values = known[column]
    if abs(values[-1] - values[0]) <= max(STILL * known["resistance"][0], 0.1 * np.ptp(values)):
        return outcome
    change = sentence(f"{name_of(column)} goes {from_to(values[0], values[-1], course.unit(column))}")
    columns = (*outcome.columns[:1], column, "current", *["temperature"] * (course.temperature_range > 1))
    return Outcome(f"{outcome.clause}. {change[:-1]}", columns, partial(draw_curves, {"": course.run}, columns))


def relaxed_energies(run: Run) -> tuple[dict[str, float], Unit]:
    """The last energy of each stage, by the stage's name."""
    column = "energy_si" if "energy_si" in run.table else "energy"
    energies = {stage.name: run.table[column][stage.rows[-1]] for stage in stages_of(run)}
    return energies, unit_of_column(column, run.summary["units"], 0)


def _relaxation(run: Run) -> str:
    energies, unit = relaxed_energies(run)
    if len(energies) > 1:
        lowest, *_, highest = sorted(energies, key=energies.__getitem__)
        span = from_to(energies[lowest], energies[highest], unit)
        return f"the {len(energies)} stages reach energies {span}, the lowest in {lowest} and the highest in {highest}"
    (energy,) = energies.values()
    verb = "relaxes to" if run.status == "finished" else "has come to"
    return f"the magnet {verb} a state with the energy {quantity(energy, unit, 4)} and the mean u = {_last_mean(run)}"


def _own_analysis(run: Run) -> Outcome:
    """Of one that the report knows only by the columns that it asks for."""
    start = f"after {run.table['step'][-1]:.0f} steps"
    lasts = []
    for name, unit in own_columns(run).items():
        values = run.table[name]
        lasts.append(f"{name} is {values[np.isfinite(values)][-1]:.4g} {unit}".rstrip())
    if not lasts:
        return Outcome(f"{start} the mean of u is {_last_mean(run)}")
    return Outcome(f"{start}, {' and '.join(lasts[:3])}", (), partial(draw_own_columns, {"": run}), OWN_CAPTION)


def _motion(course: Course, clause: str, column: str, moment: float | None = None) -> Outcome:
    caption = sentence(f"{name_of(column)} against time")
    if moment is not None:
        caption += f" The dotted line is at {course.when(moment)}."
    return Outcome(clause, (column,), partial(draw_course, course, column, moment), caption)


def _against_time(course: Course, clause: str, *columns: str) -> Outcome:
    """With the curves of the rest of the page, which have logarithmic axes and exact bounds."""
    return Outcome(clause, columns, partial(draw_curves, {"": course.run}, columns))


def _errors(course: Course) -> Outcome | None:
    if "error_l2" not in course.run.table or np.isnan(course["error_l2"]).any():
        return None
    l2, h1 = (quantity(course[column].max(), course.unit(column)) for column in ("error_l2", "error_h1"))
    clause = f"the largest error against the exact solution is {l2} in L² and {h1} in H¹"
    return _against_time(course, clause, "error_l2", "error_h1")


def _track(course: Course) -> Outcome | None:
    run = course.run
    if not (track := run.case.track):
        return None
    level, ratio = course["track_level"][-1], course["track_snr"][-1]
    shift, jitter = (quantity(course[name][-1], course.unit(name)) for name in ("track_shift", "track_jitter"))
    clause = f"the track of {track.bits} bits reads with a level of {quantity(level)}"
    if np.isfinite(ratio):
        clause += f" and a signal-to-noise ratio of {ratio:.1f} dB"
    clause += f", and its transitions are shifted by {shift} with a jitter of {jitter}"
    in_time = _against_time(course, clause, "track_level")
    figure = draw_track(run)
    if figure is None:
        return in_time
    return in_time._replace(draw=lambda: figure, caption="The grains, with the track's bits outlined in green.")


def _grains(course: Course) -> Outcome | None:
    if not (grains := course.run.case.grains):
        return None
    shares = course["reversed_share"]
    percent = Unit("%", 0.01)
    first, last = (quantity(share, percent).replace(" ", "") for share in shares[[0, -1]])
    clause = f"{last} of the {grains.total:,} grains point against their axis at {course.when(course.t[-1])}"
    return _motion(course, f"{clause}, and {first} did at the start", "reversed_share")


def _domain_wall(course: Course) -> Outcome | None:
    case = course.run.case
    for name, probe in case.probes.items():
        column = f"wall_{name}"
        if not probe.wall or np.isnan(course[column][0]):
            continue
        is_there = np.logical_and.accumulate(np.isfinite(course[column]))
        t = course.t[is_there]
        places = course[column][is_there]
        unit = course.unit(column)
        path = f"along {probe.wall} {from_to(places[0], places[-1], unit)}"
        if not is_there.all():
            clause = f"the domain wall moves {path}, and has gone by {course.when(course.t[len(t)])}"
            return _motion(course, clause, column, course.t[len(t)])
        if abs(places[-1] - places[0]) < course.run.summary["mesh"]["spacing"]:
            reach = quantity(abs(places - places[0]).max(), unit, 2)
            clause = f"the domain wall ends within a cell of its start, and is never more than {reach} from there"
            return _motion(course, clause, column)
        clause = f"the domain wall moves {path} by {course.when(t[-1])}"
        if case.material and not (case.mesh and case.mesh.periodic):  # it may have gone round
            speed = abs(places[-1] - places[0]) / (t[-1] - t[0])
            clause += f", at {quantity(speed, Unit('m/s'))} on average"
        return _motion(course, clause, column)
    return None


def _skyrmions(course: Course) -> Outcome | None:
    for name, probe in course.run.case.probes.items():
        column = f"skyrmion_{'charge' if probe.skyrmion else 'number'}_{name}"
        if (probe.skyrmion or probe.skyrmion_number) and abs(course[column][-1] - course[column][0]) > 0.5:
            first, last = course[column][[0, -1]].round(2)
            return _motion(course, f"the skyrmion number goes {from_to(first, last)}", column)
        if probe.skyrmion and (outcome := _moving_skyrmion(course, name)):
            return outcome
    return None


def _moving_skyrmion(course: Course, name: str) -> Outcome | None:
    columns = [f"skyrmion_{axis}_{name}" for axis in "xy"]
    column = max(columns, key=lambda column: np.ptp(course[column]))
    if not np.ptp(course[column]) > course.run.summary["mesh"]["spacing"]:
        return None
    first, last = (", ".join(quantity(course[c][row], course.unit(column)) for c in columns) for row in (0, -1))
    return _motion(course, f"the skyrmion moves from ({first}) to ({last}) by {course.when(course.t[-1])}", column)


def _has_settled_reversed(course: Course, column: str) -> bool:
    """A precession passes through the reversed state too, so the last third of the stay there must be calm."""
    start = course[column][0]
    share = course[column] / start
    if share[-1] > -0.5:
        return False
    crossings = course.crossings(column)
    stay = course.t[-1] - crossings[-1]
    late = slice(np.searchsorted(course.t, course.t[-1] - stay / 3, "right") - 1, None)
    if share[late].max() > -0.5 or np.ptp(share[late]) > 0.25 * abs(share[late].min()):
        return False
    if stay < 2 * np.diff(crossings).max(initial=0):
        return False
    # The other components may ring on, but only after a stay that is far longer than the way there.
    is_ringing = any(np.ptp(course[name][late]) > 0.25 * abs(start) for name in course.means if name != column)
    transit = np.diff(course.t)[abs(share[1:]) < 0.5].sum()
    return bool(not is_ringing or stay > 2.5 * transit)


def _toggling(course: Course) -> Outcome | None:
    """Heat reverses two sublattices, one after the other: in the whole body, or else at a probe's point."""
    column = course.main_mean
    if column is None or not has_sublattices(course.run) or course.run.case.is_cold or course.temperature_range <= 1:
        return None
    points = [name for name, probe in course.run.case.probes.items() if probe.point and probe.sublattice != "b"]
    for watched in (column, *(f"{column[:2]}_at_{name}" for name in points)):
        crossings = course.crossings(watched)
        stays = np.split(abs(course[watched]), course.t.searchsorted(crossings))
        if not len(crossings) or min(stay.max() for stay in stays) < 0.5 * abs(course[watched][0]):
            continue
        *earlier, last = [quantity(t, course.time) for t in crossings[:5]] + ["later"] * (len(crossings) > 5)
        times = " and ".join(filter(None, [", ".join(earlier), last]))
        count = {1: "once", 2: "twice"}.get(len(crossings), f"{len(crossings)} times")
        if watched != column:
            point = watched.partition("_at_")[2]
            return _motion(course, f"at the probe {point} the magnet toggles {count}, at t = {times}", watched)
        clause = f"the magnet toggles {count}: sublattice a passes through zero at t = {times}"
        for later in course.crossings(column.replace("_a_", "_b_"))[:1]:
            clause += f", and b {'first ' * (len(crossings) > 1)}at {quantity(later, course.time)}"
        return _motion(course, clause, column)
    return None


def _switching(course: Course) -> Outcome | None:
    """The main component ends reversed, and has settled there."""
    column = course.main_mean
    if column is None or is_decaying(course.run):
        return None
    if not _has_settled_reversed(course, column):
        return None
    crossings = course.crossings(column)
    change = f"{name_of(column)} goes {from_to(course[column][0], course[column][-1])}"
    if len(crossings) > 1:
        change += f", and this is the last of its {len(crossings)} changes of sign"
    elif course.temperature_range > 1:  # above Tc the sign can change long before there is much to reverse
        half = course[column][-1] / 2
        halfway = course.t[np.argmax(course[column] / half > 1)]
        change += f", and is past {quantity(half)} by {course.when(halfway)}"
    clause = f"the magnetisation switches at {course.when(crossings[-1])}: {change}"
    return _motion(course, clause, column, crossings[-1])


def _demagnetisation(course: Course) -> Outcome | None:
    """The magnet is heated, and u gets shorter. A mean also falls when u only turns, but its norm does not."""
    column = course.main_mean
    if column is None or course.temperature_range <= 1:
        return None
    values = course[column]
    share = values / values[0]
    least = int(share.argmin())
    is_heated = np.nanmax(course["temperature"][: least + 1]) > course["temperature"][0] + 1
    is_shorter = course["norm_l2"][least] < 0.95 * course["norm_l2"][0]
    if not (is_heated and is_shorter and -0.05 < share[least] < 0.95):
        return None
    lowest = round(share[least], 4) * values[0]
    clause = f"the magnet demagnetises: {name_of(column)} goes {from_to(values[0], lowest)}"
    clause += f" at {course.when(course.t[least])}"
    if share[-1] > share[least] + 0.01:
        clause += f", and recovers to {quantity(values[-1])} by {course.when(course.t[-1])}"
    return _motion(course, clause, column, course.t[least])


def _resistance_to_a_field(course: Course) -> Outcome | None:
    """A uniform field ends up against the main component, which has hardly given way."""
    column = course.main_mean
    stage = course.stages[-1]
    applied = stage.case.applied
    if (
        column is None
        or has_sublattices(course.run)
        or not applied
        or any(component.varies_in_space for component in applied)
    ):
        return None
    field = np.array([float(component(t=stage.end - stage.start)) for component in applied])
    values = course[column]
    is_opposed = np.sign(values[0]) * field[course.means.index(column)] < -0.5 * np.linalg.norm(field)
    if not is_opposed or (values / values[0]).min() < 0.8:
        return None
    nearest = quantity(values[abs(values).argmin()])
    clause = f"the magnetisation has not switched by {course.when(course.t[-1])}, though the field opposes it"
    return _motion(course, f"{clause}: {name_of(column)} comes no nearer to zero than {nearest}", column)


def _free_decay(course: Course) -> Outcome | None:
    """The paper's equation without a field, which is judged by its energy."""
    energy = course["energy"]
    is_driven = any(stage.case.applied for stage in course.stages)
    if not is_decaying(course.run) or is_driven or not np.ptp(energy):
        return None
    change = from_to(energy[0], energy[-1], course.unit("energy"))
    if rises := int((np.diff(energy) > 1e-12 * abs(energy[:-1])).sum()):
        clause = f"the energy goes {change}, rising in {rises:,} of the table's {len(energy) - 1:,} intervals"
    else:
        clause = f"the energy falls {change} without ever rising between two rows"
    sizes = course["norm_max"]
    return _against_time(course, f"{clause}, and max|u| goes {from_to(sizes[0], sizes[-1])}", "energy", "norm_max")


def _oscillation(course: Course) -> Outcome | None:
    stage = course.stages[-1]
    spectra = ringing_spectra(course.run, stage)
    if not spectra:
        return None
    place, parts = next(iter(spectra.items()))
    ringing = {axis: part for axis, part in parts.items() if part.peak}
    axis = max(ringing, key=lambda axis: ringing[axis].height)
    column = places_of(course.run)[place].format(axis)
    hertz = "Hz" if course.run.case.material else None
    frequency = ringing[axis].frequency
    clause = f"{name_of(column)} oscillates with the frequency {quantity(frequency, unit_for(hertz, frequency))}"
    if len(course.stages) > 1:
        clause += f" in the stage {stage.name}"
    if np.median(np.diff(course.run.table["step"][stage.rows])) > 1:  # the steps may resolve what the rows do not
        highest = ringing[axis].frequencies[-1]
        limit = quantity(highest, unit_for(hertz, highest), 2)
        clause += f", unless the motion is faster than the {limit} that the table's rows resolve"
    draw = partial(_draw_oscillation, course, column, place, parts)
    return Outcome(clause, (column,), draw, "The signal, and the spectrum of each component.")


def _draw_oscillation(course: Course, column: str, place: str, parts: dict[str, Spectrum]) -> Figure:
    figure = Figure((10, 3.8))
    signal, spectrum = figure.subplots(1, 2, width_ratios=[3, 2])
    signal.plot(course.t / course.time.size, course[column], color=f"C{'xyz'.index(column[1])}")
    signal.set(xlabel=course.time.label("$t$"), ylabel=label_of(column))
    lines = draw_spectrum(spectrum, place, parts, bool(course.run.case.material))
    spectrum.legend(lines.values(), lines.keys())
    for axes in (signal, spectrum):
        axes.grid(alpha=0.25)
    return figure


def _largest_change(course: Course) -> Outcome:
    """Only what the curves show, with no name for it."""
    column = max(course.means, key=lambda column: np.ptp(course[column]))
    values = course[column]
    until = course.when(course.t[-1])
    if np.ptp(values) <= STILL * course.size:
        mean = vector([course[name][-1] for name in course.means], course.size)
        clause = f"the mean of u stays at {mean}{' in sublattice a' * has_sublattices(course.run)} until {until}"
        energy = course["energy"]
        if abs(energy[-1] - energy[0]) <= STILL * abs(energy[0]):
            return _motion(course, clause, max(course.means, key=lambda column: abs(course[column][0])))
        column = "energy_si" if "energy_si" in course.run.table else "energy"
        change = from_to(course[column][0], course[column][-1], course.unit(column))
        return _motion(course, f"{clause}, while the energy goes {change}", column)
    values = np.where(abs(values) > 1e-3 * np.ptp(values), values, 0)  # what is invisible in the figure
    first, last = values[[0, -1]]
    clause = f"{name_of(column)} changes most, and goes {from_to(first, last)} by {until}"
    crossings = course.crossings(column)
    if abs(last - first) < 0.8 * np.ptp(values):
        extremes = sorted([values.argmin(), values.argmax()])
        turns = [quantity(values[row]) for row in extremes if values[row] not in (first, last)]
        clause += f", by way of {' and '.join(turns)}"
    elif len(crossings) == 1 and first:
        return _motion(course, f"{clause}, crossing zero at {course.when(crossings[0])}", column, crossings[0])
    return _motion(course, clause, column)


# What a case asks to have measured comes first, and then what is most striking.
MOTIONS: tuple[Callable[[Course], Outcome | None], ...] = (
    _errors,
    _track,
    _grains,
    _domain_wall,
    _skyrmions,
    _toggling,
    _switching,
    _demagnetisation,
    _free_decay,
    _resistance_to_a_field,
    _oscillation,
    _largest_change,
)
