"""The stretch of time that a report's first sentence is about, and its figure."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..storage.stored import Run
from ..studies.stages import Stage, stages_of, timed_stages
from .axis_units import Unit, unit_for, unit_of_column
from .curves import decimate, label_of, mark_stages
from .page import legend
from .phrases import quantity
from .stages import has_sublattices, leading_means

TEMPERATURES = ("temperature", "temperature_max", "lattice_temperature")


class Course:
    """A run's last stages in which time passes without a break.

    A relaxation or a new initial state is a break, since the jump of u there is no motion.
    """

    def __init__(self, run: Run) -> None:
        self.run = run
        self.means = _means_of_the_free_layer(run) or leading_means(run)
        self.stages: list[Stage] = []
        is_broken = True
        for number, stage in enumerate(stages_of(run)):
            starts_anew = number > 0 and run.case.starts_anew(number)
            if stage.case.is_timeless:
                is_broken = True
            elif is_broken or starts_anew:
                self.stages = [stage]
                first = stage.rows[0] if starts_anew else stage.from_start[0]
                is_broken = False
            else:
                self.stages.append(stage)
        self.rows = np.arange(first, self.stages[-1].rows[-1] + 1)
        self.t = self["t"]
        self.time = unit_for(run.summary["units"].get("t"), self.t[-1])
        self.size = float(self["norm_max"].max())

    def __getitem__(self, column: str) -> np.ndarray:
        return self.run.table[column][self.rows]

    @property
    def is_whole(self) -> bool:
        """Whether it has all the time that has passed in the run."""
        return len(self.stages) == len(timed_stages(self.run))

    @property
    def main_mean(self) -> str | None:
        """The column of the component along which the body starts, unless it starts far from uniform."""
        column = max(self.means, key=lambda column: abs(self[column][0]))
        return column if abs(self[column][0]) > 0.5 * self["norm_max"][0] else None

    @property
    def temperature_range(self) -> float:
        """How far the temperature varies in time, in K."""
        columns = [self[column] for column in TEMPERATURES if column in self.run.table]
        known = [values[np.isfinite(values)] for values in columns]
        return max((float(np.ptp(values)) for values in known if values.size), default=0.0)

    def unit(self, column: str) -> Unit:
        largest = np.fmax.reduce(abs(self[column]), initial=0.0)
        return unit_of_column(column, self.run.summary["units"], largest)

    def when(self, t: float) -> str:
        return f"t = {quantity(t, self.time)}"

    def crossings(self, column: str) -> np.ndarray:
        """The times at which a column changes its sign, taken as linear between the rows."""
        is_signed = abs(self[column]) > 1e-9 * self.size
        t = self.t[is_signed]
        y = self[column][is_signed]
        before = np.flatnonzero(np.sign(y[:-1]) != np.sign(y[1:]))
        share = y[before] / (y[before] - y[before + 1])
        return t[before] + share * (t[before + 1] - t[before])


def draw_course(course: Course, column: str, moment: float | None = None) -> Figure:
    """A panel for the column, and one for a temperature that changes. A dotted line marks the moment."""
    is_heated = course.temperature_range > 1
    heights = [3.0, 1.6] if is_heated else [3.0]
    figure = Figure((9, 4.3))
    grid = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    _draw_column(grid[0], course, column)
    if is_heated:
        _draw_temperatures(grid[-1], course)
    for axes in grid:
        stages = mark_stages(axes, [course.run], course.time) if course.is_whole else {}
        axes.grid(alpha=0.25)
        if moment is not None:
            axes.axvline(moment / course.time.size, color="k", linewidth=0.9, linestyle=":")
    grid[-1].set_xlabel(course.time.label("$t$"))
    figure.align_ylabels()
    if stages:
        legend(figure, stages)
    return figure


def _draw_column(axes: Axes, course: Course, column: str) -> None:
    """A mean of u stands out among the other two."""
    if column not in course.means:
        unit = course.unit(column)
        _plot(axes, course, course[column] / unit.size, "C0", 2.2)
        axes.set_ylabel(unit.label(label_of(column)))
        return
    is_a_pair = has_sublattices(course.run)
    for number, name in enumerate(course.means):
        width = 2.6 if name == column else 1.0
        _plot(axes, course, course[name], f"C{number}", width, f"$u_{name[1]}{'^a' * is_a_pair}$")
    if is_a_pair:
        _plot(axes, course, course[column.replace("_a_", "_b_")], "C4", 2.6, f"$u_{column[1]}^b$")
    axes.set_ylabel("mean of $u = M/M_s$")
    axes.legend(ncols=4, loc="best")
    if np.ptp(axes.get_ylim()) < 1e-6 * course.size:  # mere rounding
        axes.set_ylim(-course.size, course.size)


def _draw_temperatures(axes: Axes, course: Course) -> None:
    present = [column for column in TEMPERATURES if column in course.run.table]
    names = {"temperature": "mean", "temperature_max": "highest", "lattice_temperature": "lattice"}
    for column, colour in zip(present, ("C3", "C6", "C5"), strict=False):
        _plot(axes, course, course[column], colour, 1.5, names[column])
    material = course.stages[-1].case.material
    curie = material and material.ordering_temperature
    if curie and curie < 1.5 * axes.get_ylim()[1]:
        axes.axhline(curie, color="0.3", linewidth=0.9, linestyle="--", label="$T_c$")
    axes.set_ylabel("$T$ [K]")
    axes.legend(loc="best")


def _plot(axes: Axes, course: Course, values: np.ndarray, colour: str, width: float, label: str = "") -> None:
    t, y = decimate(course.t / course.time.size, values)
    axes.plot(t, y, color=colour, linewidth=width, label=label, marker="." * (len(t) < 30))


def _means_of_the_free_layer(run: Run) -> tuple[str, ...]:
    """In a spin valve or a junction, those of the one named magnet that is not frozen."""
    case = run.case.stages[-1]
    magnets = [region for region in case.regions[1:] if region.magnetic]
    free = [region.name for region in magnets if not region.frozen]
    if not (case.has_magnetoresistance and len(free) == 1 < len(magnets)) or has_sublattices(run):
        return ()
    columns = tuple(f"u{axis}_mean_{free[0]}" for axis in "xyz")
    return columns if columns[0] in run.table else ()
