"""Snapshots of the field: curves in 1D, arrows over colour in 2D, and the same on three cuts in 3D."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from ..storage.fields import Entry, list_snapshots
from ..storage.stored import Run
from .looking import view_of
from .page import Choice, Page, legend
from .sampling import Snapshot
from .stages import is_decaying
from .views import (
    COMPONENTS,
    GREY,
    Frame,
    Grid,
    Shown,
    View,
    colour_scale,
    component_panel,
    limits_of,
    read_snapshots,
    vectors_of,
)

SHOWN = 6
PIXELS = 360  # along the longer side


def add_snapshots(
    page: Page, runs: dict[str, Run], name: str, components: dict[str, int], times: Sequence[float] = ()
) -> None:
    """Each run opens with its own one of the components of u. All the runs share one scale of |u|."""
    films: dict[tuple[str, Shown], tuple[View, list[Snapshot]]] = {}
    for label, run in runs.items():
        entries = _chosen(run, times)
        for shown in vectors_of(run) if entries else ():
            view = view_of(run, entries, PIXELS, shown=shown)
            if film := list(read_snapshots(page, view, entries)):
                films[label, shown] = view, film
    labels = list(dict.fromkeys(label for label, _ in films))
    for (label, shown), (view, film) in films.items():
        alike = [film for (_, other), (_, film) in films.items() if other == shown]
        scale = colour_scale([snapshot.largest for film in alike for snapshot in film])
        stem = name + f"-{labels.index(label) + 1}" * (len(runs) > 1) + f"-{shown.symbol[-1]}" * bool(shown.words)
        for suffix, figure, caption, choice in _figures(view, film, scale, components[label]):
            page.figure(stem + suffix, figure, f"{label}: {caption}{shown.words}", choice)


def _chosen(run: Run, times: Sequence[float]) -> list[Entry]:
    entries = list_snapshots(run.folder)
    chosen = np.arange(len(entries))
    if entries and times:
        chosen = np.unique([np.argmin([abs(entry.t - t) for entry in entries]) for t in times])
    elif len(entries) > SHOWN:
        shares = np.linspace(0, 1, SHOWN) ** (2 if is_decaying(run) else 1)
        chosen = chosen[:SHOWN] + (shares * (len(entries) - SHOWN)).round().astype(int)
    return [entries[index] for index in chosen]


def _figures(
    view: View, film: list[Snapshot], scale: Normalize, component: int
) -> Iterator[tuple[str, Figure, str, Choice | None]]:
    for normal in view.normals(film[0]):
        frames = [view.frame(snapshot, normal) for snapshot in film]
        grey = f" Grey {'has no b' if view.shown.sublattice else 'is not magnetic'}." * bool(frames[0].is_other.any())
        if view.grains:
            some = f"{len(view.x):,} of " * (len(view.x) < view.grains)
            yield "", _histograms(view, frames), f"how u is distributed over {some}the {view.grains:,} grains.", None
        elif view.dimension == 1:
            yield "", _curves(view, frames, scale), f"the field along the interval.{grey}", None
        else:
            grid = view.grid(normal)
            first = "the direction of u" if grid.is_cold else "|u|"
            caption = f"{first}{view.where(normal)}, and one component of u. {view.legend}{grey}"
            figure, choice = _plane(view, grid, frames, scale, component)
            yield f"-{'xyz'[normal]}" * (view.dimension == 3), figure, caption, choice


def _colours(frames: list[Frame]) -> np.ndarray:
    return colormaps["viridis"](np.linspace(0, 0.85, len(frames)))


def _histograms(view: View, frames: list[Frame]) -> Figure:
    figure, lines = Figure((11, 3.1)), {}
    largest = 1.02 * (max(frame.largest for frame in frames) or 1)
    for n, (axes, label) in enumerate(zip(figure.subplots(1, 4, sharey=True), COMPONENTS, strict=True)):
        edges = np.linspace(-largest * (n < 3), largest, 42)
        for frame, colour in zip(frames, _colours(frames), strict=True):
            counts, _ = np.histogram(frame.components[n], edges)
            lines[frame.title] = axes.stairs(counts, edges, color=colour, linewidth=1.2)
        axes.set(xlabel=view.named(label), ylabel="grains" * (n == 0))
    legend(figure, lines)
    return figure


def _curves(view: View, frames: list[Frame], scale: Normalize) -> Figure:
    names = list(dict.fromkeys(name for frame in frames for name in frame.temperatures))
    figure, lines = Figure((11, 5.6 if names else 3.1)), {}
    shape = (2, 3) if names else (1, 4)
    panels = [figure.add_subplot(*shape, n + 1) for n in range(4 + len(names))]
    nothing = np.full(len(view.x), np.nan)
    for frame, colour in zip(frames, _colours(frames), strict=True):
        curves = *frame.components, *(frame.temperatures.get(n, nothing) for n in names)
        for axes, y in zip(panels, curves, strict=True):
            (lines[frame.title],) = axes.plot(view.x, y, color=colour)
    labels = *COMPONENTS, *(f"{name.replace('_', ' ')} [K]" for name in names)
    is_other = frames[0].is_other
    for axes, label in zip(panels, labels, strict=True):
        axes.set(xlabel=view.x_label, ylabel=view.named(label))
        if is_other.any():
            axes.fill_between(view.x, 0, 1, is_other, color=GREY, alpha=0.4, lw=0, transform=axes.get_xaxis_transform())
    for axes in panels[:3]:
        if np.ptp(axes.get_ylim()) < 1e-6 * (size := scale.vmax or 1):  # mere rounding
            axes.set_ylim(-1.1 * size, 1.1 * size)
    if isinstance(scale, LogNorm):
        panels[3].set(yscale="log", ylim=(scale.vmin, 1.5 * (scale.vmax or 1)))
    elif np.ptp(panels[3].get_ylim()) < 1e-3 * (scale.vmax or 1):  # a cold magnet's |u| is 1
        panels[3].set_ylim(0, 1.1 * (scale.vmax or 1))
    legend(figure, lines)
    return figure


def _plane(view: View, grid: Grid, frames: list[Frame], scale: Normalize, component: int) -> tuple[Figure, Choice]:
    panels = grid.panels(scale, limits_of(frames), component)
    count, shape = len(frames), grid.shape
    if grid.is_wide:  # time runs down the page
        figure = Figure((11, count * (9.8 / len(panels) * shape + 0.33) + 1.2))
        rows = figure.subplots(count, len(panels), sharex=True, sharey=True, squeeze=False).T
    else:
        width = 1.75 / max(shape, 1) ** 0.5
        figure = Figure((count * (width + 0.1) + 1.5, len(panels) * width * shape + 0.8))
        rows = figure.subplots(len(panels), count, sharex=True, sharey=True, squeeze=False)
    drawn = []
    for row, panel in zip(rows, panels, strict=True):
        images = [grid.draw(axes, panel, frame)[0] for axes, frame in zip(row, frames, strict=True)]
        place = {"location": "bottom", "aspect": 40} if grid.is_wide else {"pad": 0.015, "aspect": 14 * shape}
        bar = figure.colorbar(images[-1], ax=row, label=view.named(panel.label), shrink=0.9, **place)  # type: ignore[arg-type]
        drawn.append((images, bar))
    for axes, frame in zip(rows[0], frames, strict=True):
        lines = frame.title.split(", ") + [f"max|u| = {frame.largest:.3g}"] * (not grid.is_cold)
        axes.set_title((",  " if grid.is_wide else "\n").join(lines))
    for axes in rows.flat:
        axes.label_outer()

    def show(other: int) -> None:
        panel = component_panel(other)
        images, bar = drawn[1]
        for image, frame in zip(images, frames, strict=True):
            image.set_data(panel.values(frame))
        bar.set_label(view.named(panel.label))

    return figure, Choice(component, show)
