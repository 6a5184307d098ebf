"""Normal modes on the page: a spectrum with its modes beside it, a dispersion diagram, and modes that play."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..storage.products import list_members, read_rows, stem_of
from ..storage.stored import Run
from .axis_units import Unit, unit_for
from .looking import view_of
from .page import Page
from .phrases import quantity
from .player import add_film
from .shapes import LEGEND, frame_of, strongest_component, thumbnail
from .views import Frame, vectors_of

MOST_DRAWN = 6
MOST_PLAYED = 2
MOST_ROWS = 60
PHASES = 16  # frames in a period

Columns = dict[str, np.ndarray]


class Modes(NamedTuple):
    """What one stage has found."""

    run: Run
    stem: str
    table: Columns
    response: Columns | None

    @property
    def wavevectors(self) -> np.ndarray:
        """Of each row."""
        return np.column_stack([self.table[name] for name in ("kx", "ky", "kz")])

    @property
    def is_a_dispersion(self) -> bool:
        """Whether there are several wave vectors."""
        return bool(np.ptp(self.wavevectors, axis=0).any())

    @property
    def oscillating(self) -> np.ndarray:
        """The rows that have a frequency, from the lowest."""
        rows = np.flatnonzero(self.table["frequency"])
        return rows[self.table["frequency"][rows].argsort(kind="stable")]

    @property
    def hertz(self) -> Unit:
        """For its frequencies."""
        return unit_for("Hz" if self.run.case.material else None, self.table["frequency"].max())


def modes_of(run: Run) -> list[Modes]:
    """Of each stage that has found some."""
    found = []
    for number in (number for number, stage in enumerate(run.case.stages) if stage.modes):
        stem = stem_of(run.case, number, "modes")
        if table := read_rows(run.folder, stem):
            found.append(Modes(run, stem, table, read_rows(run.folder, stem_of(run.case, number, "response"))))
    return found


def clause_of(modes: Modes) -> str:
    """What the report opens with."""
    table = modes.table
    per_second = Unit("/s" if modes.run.case.material else "")
    growth = -table["decay_rate"].min()
    rows = modes.oscillating
    if not len(rows):
        clause = f"no mode oscillates, and the slowest decays at the rate {quantity(-growth, per_second)}"
    elif modes.is_a_dispersion:
        lowest = np.array([table["frequency"][row] for row in np.flatnonzero(table["mode"] == 1)])
        span = f"{quantity(lowest.min(), modes.hertz, 4)} to {quantity(lowest.max(), modes.hertz, 4)}"
        clause = f"over the {len(lowest)} wave vectors, the slowest mode's frequency ranges from {span}"
    else:
        frequency, width = (table[name][rows[0]] for name in ("frequency", "line_width"))
        which = "the lowest mode" if rows[0] == 0 else "the lowest mode that oscillates"
        clause = f"{which} has the frequency {quantity(frequency, unit_for(modes.hertz.name and 'Hz', frequency), 4)}"
        if width > 1e-6 * frequency:
            clause += f" and the line width {quantity(width, unit_for(modes.hertz.name and 'Hz', width))}"
    if modes.response and len(modes.response["power"]) > 2:
        peak = modes.response["frequency"][modes.response["power"].argmax()]
        if modes.response["frequency"].min() < peak < modes.response["frequency"].max():
            clause += f", and the drive is absorbed most at {quantity(peak, modes.hertz, 4)}"
        else:
            clause += ", and the absorption is strongest at an end of modes.frequencies"
    if growth > 1e-6 * np.hypot(table["decay_rate"], 2 * np.pi * table["frequency"]).max():
        clause = f"the state is unstable, with a mode that grows at the rate {quantity(growth, per_second)}; {clause}"
    return clause


def caption_of(modes: Modes) -> str:
    """Of `draw_modes`."""
    if modes.is_a_dispersion:
        return "The dispersion relation: the frequency and the line width of each mode, against the wave vector."
    spectrum = "The absorbed power" if modes.response else "A line for each mode, with its width"
    shown = "Each picture shows the change of u at the phase of its furthest swing"
    return f"{spectrum}, and the lowest modes. {shown}. {LEGEND}{vectors_of(modes.run)[0].words}"


def draw_modes(modes: Modes) -> Figure:
    """The dispersion if there are several wave vectors, and else the spectrum with the first modes."""
    if modes.is_a_dispersion:
        return _draw_dispersion(modes)
    rows = (modes.oscillating if len(modes.oscillating) else np.arange(len(modes.table["mode"])))[:MOST_DRAWN]
    figure = Figure((11, 4.2))
    left, right = np.ravel(figure.subfigures(1, 2, squeeze=False))
    _draw_spectrum(left.subplots(), modes, rows)
    entries = list_members(modes.run.folder, modes.stem)
    view = view_of(modes.run, entries, pixels=160)
    frames = [frame_of(view, entries[row], "real", _title(modes, row)) for row in rows]
    across = min(len(rows), 2 if view.dimension > 1 and view.grid(frames[0].normal).is_wide else 3)
    for n, frame in enumerate(frames):
        component = strongest_component(frame)
        if view.dimension > 1:
            frame = frame._replace(title=f"{frame.title}, $\\delta u_{'xyz'[component]}$")
        thumbnail(right.add_subplot(-(-len(rows) // across), across, n + 1), view, frame, component)
    if view.dimension == 1:
        right.legend(
            right.axes[0].lines, [rf"$\delta u_{axis}$" for axis in "xyz"], loc="outside lower center", ncols=3
        )
    return figure


def _title(modes: Modes, row: int) -> str:
    return f"{modes.table['mode'][row]}: {modes.hertz.show(modes.table['frequency'][row])}"


def _draw_spectrum(axes: Axes, modes: Modes, numbered: np.ndarray) -> None:
    hertz = modes.hertz
    frequencies = modes.table["frequency"] / hertz.size
    if modes.response:
        x = modes.response["frequency"] / hertz.size
        order = x.argsort()
        axes.plot(x[order], modes.response["power"][order], "-" if len(x) > 30 else "o-")
        unit = modes.run.summary["units"].get("energy_si", "").replace("J", "W")
        axes.set_ylabel(Unit(unit).label("absorbed power"))
        if (modes.response["power"] > 0).all():
            axes.set_yscale("log")
    else:
        x = np.union1d(np.linspace(0, 1.15 * frequencies.max() or 1, 2000), frequencies)
        for frequency, width in zip(frequencies, abs(modes.table["line_width"]) / hertz.size, strict=True):
            if frequency:
                axes.plot(x, 1 / (1 + (2 * (x - frequency) / max(width, 1e-4 * x[-1])) ** 2), color="C0")
        axes.set(ylabel="each mode's line, to the height 1", ylim=(0, 1.12))
    for row in (row for row in numbered if x.min() <= frequencies[row] <= x.max()):
        axes.axvline(frequencies[row], color="0.6", linewidth=0.6, linestyle=":")
        axes.text(frequencies[row], 1.01, modes.table["mode"][row], transform=axes.get_xaxis_transform(), ha="center")
    axes.set_xlabel(hertz.label("frequency"))
    axes.grid(alpha=0.25)


def _draw_dispersion(modes: Modes) -> Figure:
    k = modes.wavevectors
    axis, *others = np.flatnonzero(np.ptp(k, axis=0))
    along = np.cumsum([0, *np.linalg.norm(np.diff(k, axis=0), axis=1)]) if others else k[:, axis]
    unit = Unit("rad/µm", 1e6) if modes.run.case.material else Unit()
    figure = Figure((10, 4))
    for axes, column in zip(figure.subplots(1, 2), ("frequency", "line_width"), strict=True):
        hertz = unit_for(modes.hertz.name and "Hz", abs(modes.table[column]).max())
        for number in np.unique(modes.table["mode"]):
            rows = np.flatnonzero(modes.table["mode"] == number)
            rows = rows[along[rows].argsort(kind="stable")]
            axes.plot(along[rows] / unit.size, modes.table[column][rows] / hertz.size, ".-", linewidth=0.8)
        axes.set_xlabel(unit.label("way through the wave vectors" if others else f"$k_{'xyz'[axis]}$"))
        axes.set_ylabel(hertz.label(column.replace("_", " ")))
        axes.grid(alpha=0.25)
    return figure


def add_modes(page: Page, label: str, modes: Modes, figure_name: str | None) -> None:
    """Their table and their films, and their figure if that has a name."""
    page.heading("Normal modes")
    if figure_name:
        page.figure(figure_name, draw_modes(modes), f"{label}: {caption_of(modes)}")
    hertz = modes.hertz
    sizes = dict.fromkeys(("mode", *(("kx", "ky", "kz") if modes.wavevectors.any() else ())), Unit())
    sizes |= {"frequency": hertz, "line_width": hertz, "longitudinal_share": Unit()}
    columns = [(modes.table[name] / unit.size).round(12)[:MOST_ROWS] for name, unit in sizes.items()]
    header = [unit.label(name) for name, unit in sizes.items()]
    page.table(header, ([f"{value:.6g}" for value in row] for row in zip(*columns, strict=True)))
    if len(modes.table["mode"]) > MOST_ROWS:
        page.text(f"These are the first {MOST_ROWS} rows of {modes.stem}.csv.")

    entries = list_members(modes.run.folder, modes.stem)
    view = view_of(modes.run, entries, pixels=220, is_a_change=True)
    for row in modes.oscillating[:MOST_PLAYED]:
        frames = _period(*(frame_of(view, entries[row], array) for array in ("real", "imaginary")))
        caption = f"{label}: the change of u in one period of the mode {_title(modes, row).replace(':', ', at')}."
        add_film(page, view, frames, strongest_component(*frames), caption)


def _period(real: Frame, imaginary: Frame) -> list[Frame]:
    """Re(v exp(−iωt))."""
    angles = np.linspace(0, 360, PHASES, endpoint=False)
    return [
        real._replace(title=f"ωt = {angle:g}°", largest=1.0, u=np.cos(phase) * real.u + np.sin(phase) * imaginary.u)
        for angle, phase in zip(angles, np.radians(angles), strict=True)
    ]
