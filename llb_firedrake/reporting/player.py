"""The snapshots as the frames of a film: one figure, whose data change."""

import io
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from ..storage.fields import Entry, list_snapshots
from ..storage.stored import Run
from .looking import view_of
from .page import Page
from .views import COMPONENTS, Frame, Grid, Panel, View, colour_scale, in_plane, limits_of, read_snapshots

MOST_FRAMES = 60
MOST_VALUES = 2e7  # to read for one film, which takes about a minute
DPI = 110
STYLES: list[dict[str, Any]] = [{"color": "C0"}, {"color": "C1"}, {"color": "C2"}, {"color": "k", "linestyle": ":"}]
Update = Callable[[Frame], None]


def chosen_entries(run: Run) -> list[Entry]:
    entries = list_snapshots(run.folder)
    count = min(len(entries), MOST_FRAMES, max(int(MOST_VALUES / run.summary["dofs"]), 6))
    return [entries[n] for n in np.linspace(0, len(entries) - 1, count).round().astype(int)]


def add_player(page: Page, label: str, run: Run, component: int) -> None:
    """It opens with this component of u, and in 2D and 3D has a film for each of the others."""
    entries = chosen_entries(run)
    if len(entries) < 2:
        return
    view = view_of(run, entries, pixels=220)
    frames = [view.frame(snapshot, view.broadest(snapshot)) for snapshot in read_snapshots(page, view, entries)]
    if len(frames) < 2:
        return
    stored = len(list_snapshots(run.folder))
    count = f"{len(frames)} of " * (len(frames) < stored) + f"{stored} snapshots"
    add_film(page, view, frames, component, f"{label}: {count}{view.where(frames[0].normal)}.")


def add_film(page: Page, view: View, frames: list[Frame], component: int, caption: str) -> None:
    """The same for any frames."""
    others = [other for other in range(3) if other != component and view.dimension > 1]
    films = {}
    for shown in (component, *others):
        figure, updates = figure_for(view, frames, shown)
        films["xyz"[shown]] = list(_images(figure, updates, frames))
    page.player(
        [frame.title for frame in frames], films, round(100 * figure.get_figwidth()), caption + view.shown.words
    )


def figure_for(view: View, frames: list[Frame], component: int) -> tuple[Figure, list[Update]]:
    """A figure with scales that suit all the frames, and what puts one of them into it. It shows the first."""
    heat = limits_of(frames)
    if view.dimension == 1:
        figure = Figure((9 if heat else 6, 3.2), DPI)
        first, *rest = figure.subplots(1, 1 + bool(heat), squeeze=False)[0]
        return figure, [_curves(first, view, frames), *(_temperatures(axes, view, frames) for axes in rest)]
    grid, count = view.grid(frames[0].normal), 2 + bool(heat)
    if grid.is_wide:
        figure = Figure((9, count * (7.4 * grid.shape + 0.25) + 0.6), DPI)
        row = figure.subplots(count, 1, sharex=True)
    else:
        width = min(3.1, 3.6 / grid.shape)
        figure = Figure((count * (width + 0.75) + 0.6, width * grid.shape + 0.75), DPI)
        row = figure.subplots(1, count, sharey=True)
    scale = colour_scale([frame.largest for frame in frames])
    labelled = [panel._replace(label=view.named(panel.label)) for panel in grid.panels(scale, heat, component)]
    panels = zip(row, labelled, strict=True)
    return figure, [_picture(axes, grid, panel, frames[0]) for axes, panel in panels]


def _picture(axes: Axes, grid: Grid, panel: Panel, first: Frame) -> Update:
    image, arrows = grid.draw(axes, panel, first)
    bar = axes.inset_axes((1.015, 0, 0.018, 1) if grid.is_wide else (1.04, 0, 0.05, 1))
    axes.figure.colorbar(image, cax=bar, label=panel.label)
    axes.label_outer()

    def update(frame: Frame) -> None:
        image.set_data(panel.values(frame))
        if arrows:
            arrows.set_UVC(*in_plane(frame, grid))

    return update


def _curves(axes: Axes, view: View, frames: list[Frame]) -> Update:
    styles = zip(STYLES, COMPONENTS, frames[0].components, strict=True)
    lines = [axes.plot(view.x, y, label=view.named(label), **style | view.marks)[0] for style, label, y in styles]
    largest = 1.08 * (max(frame.largest for frame in frames) or 1)
    axes.set(xlabel=view.x_label, ylim=(-largest, largest))
    axes.legend(ncols=4, loc="lower center", bbox_to_anchor=(0.5, 1))
    axes.grid(alpha=0.25)

    def update(frame: Frame) -> None:
        for line, y in zip(lines, frame.components, strict=True):
            line.set_ydata(y)

    return update


def _temperatures(axes: Axes, view: View, frames: list[Frame]) -> Update:
    names = dict.fromkeys(name for frame in frames for name in frame.temperatures)
    nothing = np.full(len(view.x), np.nan)
    lines = {
        name: axes.plot(view.x, nothing, label=name.replace("_", " "), **style | view.marks)[0]
        for name, style in zip(names, STYLES[1::2], strict=False)
    }
    low, high = limits_of(frames) or (0, 1)
    axes.update_datalim([(view.x[0], low), (view.x[-1], high)])
    axes.autoscale_view()
    axes.set(xlabel=view.x_label, ylabel="$T$ [K]")
    axes.legend(ncols=2, loc="lower center", bbox_to_anchor=(0.5, 1))
    axes.grid(alpha=0.25)

    def update(frame: Frame) -> None:
        for name, line in lines.items():
            line.set_ydata(frame.temperatures.get(name, nothing))

    update(frames[0])
    return update


def _images(figure: Figure, updates: list[Update], frames: list[Frame]) -> Iterator[bytes]:
    """As JPEG. The axes and their text are slow to draw, so they are drawn once."""
    canvas = FigureCanvasAgg(figure)
    moving = [artist for axes in figure.axes for artist in (*axes.images, *axes.collections, *axes.lines)]
    for artist in moving:
        artist.set_animated(True)
    canvas.draw()
    background = canvas.copy_from_bbox(figure.bbox)
    for frame in frames:
        canvas.restore_region(background)
        for update in updates:
            update(frame)
        for artist in moving:
            figure.draw_artist(artist)
        file = io.BytesIO()
        Image.fromarray(np.asarray(canvas.buffer_rgba())[..., :3]).save(file, "jpeg", quality=80, optimize=True)
        yield file.getvalue()
