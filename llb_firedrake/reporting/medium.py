"""How a granular medium is looked at: its grains as polygons, with the track drawn over them."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from ..case.granular import Track
from ..storage.fields import Entry, list_snapshots, read_pieces
from ..storage.polygons import read_polygons
from ..storage.stored import Run
from .axis_units import Unit, unit_for
from .page import Page
from .sampling import TEMPERATURES, Snapshot, array_of, reading
from .views import Frame, Grid, Panel, Shown, View, component_panel, limits_of, read_snapshots

MOST_OUTLINED = 3000  # grains; the outlines of more would hide their colours
MOST_MARKED = 100  # bits


class GrainSnapshot(Snapshot):
    """The polygons, and in `values` u and the `scalars` of each."""

    def __init__(self, folder: Path, entry: Entry, array: str = "u") -> None:
        with reading(folder, entry):
            self.corners, fields = read_polygons(read_pieces(folder, entry))
            self.scalars = [name for name in TEMPERATURES if name in fields]
            self.values = np.column_stack([array_of(fields, name) for name in (array, *self.scalars)])
        self.entry = entry
        self.largest = float(np.linalg.norm(self.values[:, :3], axis=1).max())


class Tiles(PolyCollection):
    """Polygons that take their values as an image does, with a row for each."""

    def set_data(self, values: np.ndarray) -> None:
        if values.ndim == 3:
            self.set_facecolor(values[:, 0].tolist())
        else:
            self.set_array(values[:, 0])


class GrainGrid(Grid):
    """A frame has a row for each grain, and one column."""

    def __init__(self, view: "MediumView", length: Unit, is_cold: bool, track: Track | None) -> None:
        super().__init__(view.lower, view.upper, 2, length, 1, is_cold)
        self._view = view
        self._track = track

    def draw(self, axes: Axes, panel: Panel, frame: Frame) -> tuple[Tiles, None]:
        size = self._length.size
        corners = self._view.corners
        outline = "face" if len(corners) > MOST_OUTLINED else (0, 0, 0, 0.45)
        norm = panel.colours.get("norm") or Normalize(panel.colours["vmin"], panel.colours["vmax"])
        polygons = [polygon / size for polygon in corners]
        tiles = Tiles(polygons, cmap=panel.colours["cmap"], norm=norm, edgecolors=outline, linewidths=0.25)
        tiles.set_data(panel.values(frame))
        axes.add_collection(tiles)
        if self._track:
            axes.plot(*_outline(self._track).T / size, color="limegreen", linewidth=0.8)
        right, top = self._view.upper / size
        axes.set(xlim=(0, right), ylim=(0, top), aspect=self.shape * right / top)
        axes.set(xlabel=self._length.label("$x$"), ylabel=self._length.label("$y$"))
        return tiles, None


class MediumView(View):
    """It learns the polygons from the first snapshot that it reads."""

    def __init__(
        self, run: Run, entries: list[Entry], pixels: int, is_a_change: bool = False, shown: Shown | None = None
    ) -> None:
        super().__init__(run, entries, pixels, is_a_change, shown)
        assert run.case.grains and run.case.grains.size
        self.lower = np.zeros(2)
        self.upper = np.array(run.case.grains.size)
        self.dimension = 2
        self.grains = 0  # since they need no histograms
        self.length = unit_for("m", self.upper.max())
        self.corners: list[np.ndarray] = []
        self.legend = "Each polygon is a grain." + " The track's bits are outlined in green." * bool(run.case.track)

    def read(self, entry: Entry, array: str = "u") -> GrainSnapshot:
        snapshot = GrainSnapshot(self._run.folder, entry, array + self.shown.suffix)
        self.corners = self.corners or snapshot.corners
        return snapshot

    def normals(self, snapshot: Snapshot) -> list[int]:
        return [2]

    def grid(self, normal: int) -> GrainGrid:
        return GrainGrid(self, self.length, self._is_cold, self._run.case.track)

    def frame(self, snapshot: Snapshot, normal: int) -> Frame:
        assert isinstance(snapshot, GrainSnapshot)
        values = snapshot.values[:, None]
        scalars = {name: values[..., 3 + n] for n, name in enumerate(snapshot.scalars)}
        nowhere = np.zeros(values.shape[:2], bool)
        return Frame(self._titles(snapshot.entry), snapshot.largest, normal, values[..., :3], scalars, nowhere)


def draw_track(run: Run) -> Figure | None:
    """u_z at the end, below u_z and the temperature halfway. None without snapshots."""
    entries = list_snapshots(run.folder)
    chosen = [entries[n] for n in dict.fromkeys([len(entries) // 2, len(entries) - 1])] if entries else []
    view = MediumView(run, chosen, pixels=1)
    frames = [view.frame(snapshot, 2) for snapshot in read_snapshots(Page(), view, chosen)]
    if not frames:
        return None
    grid = view.grid(2)
    heat = limits_of(frames[:-1])
    shown = [(component_panel(2), frames[-1])]
    if heat:
        *_, temperature = grid.panels(Normalize(), heat, 2)
        shown = [(temperature, frames[0]), (component_panel(2), frames[0]), *shown]
    width = 10 if grid.is_wide else 3.2 * len(shown) + 0.8
    height = len(shown) * (8.4 * grid.shape + 0.45) + 0.5 if grid.is_wide else 2.4 * grid.shape + 0.9
    figure = Figure((width, height), layout="compressed")
    rows = (len(shown), 1) if grid.is_wide else (1, len(shown))
    for axes, (panel, frame) in zip(figure.subplots(*rows, squeeze=False).flat, shown, strict=True):
        tiles, _ = grid.draw(axes, panel, frame)
        figure.colorbar(tiles, ax=axes, label=panel.label, pad=0.015, aspect=10 if grid.is_wide else 20)
        axes.set_title(frame.title)
        axes.label_outer()
    return figure


def _outline(track: Track) -> np.ndarray:
    """One line, with gaps: the track's two sides, and the edges of its bits."""
    low, high = track.centre - track.width / 2, track.centre + track.width / 2
    edges = track.start + track.bit_length * np.arange(track.bits + 1)
    if track.bits > MOST_MARKED:
        edges = edges[[0, -1]]
    strokes = [[(edges[0], y), (edges[-1], y)] for y in (low, high)] + [[(x, low), (x, high)] for x in edges]
    return np.pad(strokes, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, 2)
