"""How a run's body is looked at: its cuts, their pixels and arrows, and the panels that show a frame."""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm, Normalize

from ..errors import InputError
from ..storage.fields import Entry
from ..storage.stored import Run
from .axis_units import Unit, unit_for
from .page import Page
from .sampling import NEEL, Snapshot, along, middle_of_magnet, raster
from .stages import Titles, has_sublattices, nonmagnetic_regions

PLANES = {2: (0, 1), 1: (0, 2), 0: (1, 2)}  # by their normal
COMPONENTS = ("$u_x$", "$u_y$", "$u_z$", "$|u|$")
GREY = "0.62"  # of cells that are not magnetic


class Shown(NamedTuple):
    """One of the vectors that a snapshot offers: the end of its array's name, its symbol, and words for a caption."""

    suffix: str = ""
    symbol: str = "u"
    words: str = ""
    sublattice: int = 0  # which must be present
    is_a_sum: bool = False


OF_A_PAIR = (
    Shown("_a", "u^a", " Here u is sublattice a."),
    Shown("_b", "u^b", " Here u is sublattice b.", sublattice=1),
    Shown("", "m", " Here u is the net magnetisation m, which is M over the sum of the two Ms.", is_a_sum=True),
    Shown(NEEL, "n", " Here u is the Néel vector n, half the difference of the two sublattices.", 1, is_a_sum=True),
)


def vectors_of(run: Run) -> tuple[Shown, ...]:
    """Those that are worth a picture, from the one that says most."""
    return OF_A_PAIR if has_sublattices(run) else (Shown(),)


class Frame(NamedTuple):
    """A snapshot at the pixels of a cut, or along a line. Values are NaN where they do not exist."""

    title: str
    largest: float
    normal: int
    u: np.ndarray
    temperatures: dict[str, np.ndarray]
    is_other: np.ndarray  # part of the body, but not magnetic

    @property
    def components(self) -> list[np.ndarray]:
        """Those of COMPONENTS, along a line."""
        return [*self.u.T, np.linalg.norm(self.u, axis=1)]


class Panel(NamedTuple):
    label: str
    values: Callable[[Frame], np.ndarray]
    colours: dict[str, Any]
    arrows: dict[str, Any] | None


def component_panel(component: int) -> Panel:
    """Relative to the snapshot's max|u|, so that a faded texture stays visible."""
    return Panel(
        rf"$u_{'xyz'[component]}\,/\,\max|u|$",
        lambda frame: frame.u[..., component] / (frame.largest or 1),
        {"cmap": "coolwarm", "vmin": -1, "vmax": 1},
        {"color": "k"},
    )


def colour_scale(maxima: list[float]) -> Normalize:
    """Logarithmic if a linear one would leave some snapshot dark all over."""
    sizes = [size for size in maxima if size > 0] or [1.0]
    return LogNorm(min(sizes) / 5, max(sizes), True) if max(sizes) > 5 * min(sizes) else Normalize(0, max(sizes))


def limits_of(frames: Sequence[Frame]) -> tuple[float, float] | None:
    """Of their temperatures, if they have any."""
    values = np.concatenate([[], *(T[np.isfinite(T)] for frame in frames for T in frame.temperatures.values())])
    return (values.min(), max(values.max(), values.min() + 0.01)) if values.size else None


class Grid:
    """The pixels of one cut."""

    def __init__(
        self, lower: np.ndarray, upper: np.ndarray, normal: int, length: Unit, pixels: int, is_cold: bool
    ) -> None:
        self.is_cold = is_cold
        self.normal, self.plane, self._length = normal, PLANES[normal], length
        lower, upper = lower[list(self.plane)], upper[list(self.plane)]
        true_shape = float(np.divide(*(upper - lower)[::-1]))
        self.shape = min(max(true_shape, 1 / 10), 2.5)  # height over width; a sliver is stretched
        self.is_wide = self.shape < 0.45
        sides = np.array([1, self.shape]) / max(self.shape, 1)
        arrows = np.maximum((sides * (36 if self.is_wide else 13)).round(), 1).astype(int)
        stride = 2 * (max(pixels, 360 * self.is_wide) // max(arrows) // 2) + 1  # odd: an arrow stands on a pixel
        self.xs, self.ys = (
            np.linspace(a, b, 2 * n * stride + 1)[1::2] for a, b, n in zip(lower, upper, arrows, strict=True)
        )
        self.some = slice(stride // 2, None, stride)
        self._image: dict[str, Any] = {"origin": "lower", "aspect": self.shape / true_shape}
        self._image["extent"] = np.column_stack([lower, upper]).ravel() / length.size
        self._arrow: dict[str, Any] = {"pivot": "mid", "units": "width", "scale": 1.15 * arrows[0]}
        self._arrow |= {"width": 0.1 / arrows[0], "headwidth": 3.6, "headlength": 3.8, "headaxislength": 3.4}

    def panels(self, scale: Normalize, heat: tuple[float, float] | None, component: int) -> list[Panel]:
        """The size of u or its angle, one of its components, and the temperature if there is one."""
        size = Panel(
            "$|u|$",
            lambda frame: np.linalg.norm(frame.u, axis=2),
            {"cmap": "viridis", "norm": scale},
            {"color": "w", "ec": "k", "lw": 0.25},
        )
        first, second = self.plane
        angle = Panel(
            f"angle from ${'xyz'[first]}$ to ${'xyz'[second]}$ [°]",
            self._angles,
            {"cmap": "hsv", "vmin": -180, "vmax": 180},
            {"color": "k"},
        )
        temperature = Panel(
            "$T$ [K]",
            lambda frame: frame.temperatures.get("temperature", np.full(frame.is_other.shape, np.nan)),
            {"cmap": "inferno", "norm": Normalize(*heat or ())},
            None,
        )
        return [angle if self.is_cold else size, component_panel(component), temperature][: 2 + bool(heat)]

    def _angles(self, frame: Frame) -> np.ndarray:
        """As colours, which fade where u leaves the plane."""
        a, b = np.moveaxis(np.nan_to_num(frame.u[..., list(self.plane)]), 2, 0)
        return colormaps["hsv"](np.arctan2(b, a) / (2 * np.pi) + 0.5, alpha=0.85 * np.hypot(a, b).clip(max=1))

    def draw(self, axes: Axes, panel: Panel, frame: Frame) -> tuple[Any, Any]:
        """The image, and the arrows if the panel has them."""
        size = self._length.size
        if frame.is_other.any():
            axes.imshow(np.where(frame.is_other, 0, np.nan), cmap=ListedColormap([GREY]), **self._image)
        image = axes.imshow(panel.values(frame), **panel.colours, **self._image)
        places = self.xs[self.some] / size, self.ys[self.some] / size
        arrows = panel.arrows and axes.quiver(
            *places, *in_plane(frame, self), minlength=0.6, **panel.arrows, **self._arrow
        )
        axes.set_xlabel(self._length.label(f"${'xyz'[self.plane[0]]}$"))
        axes.set_ylabel(self._length.label(f"${'xyz'[self.plane[1]]}$"))
        return image, arrows


def in_plane(frame: Frame, grid: Grid) -> np.ndarray:
    """The arrows' two components. The longest has the length 1, unless it is mere noise."""
    flat = np.moveaxis(frame.u[grid.some, grid.some][..., list(grid.plane)], 2, 0) / (frame.largest or 1)
    return flat / max(np.nanmax(np.hypot(*flat), initial=0), 0.02)


class View:
    def __init__(
        self, run: Run, entries: list[Entry], pixels: int, is_a_change: bool = False, shown: Shown | None = None
    ) -> None:
        """A change of u has no fixed length, even in the cold limit."""
        self.shown = shown or vectors_of(run)[0]
        self._symbol = r"\delta " * is_a_change + self.shown.symbol
        self.legend = "Arrows show the part in the plane, scaled anew in each snapshot."
        self._is_cold = run.case.is_cold and not (is_a_change or self.shown.is_a_sum)
        mesh, self._run, self._entries, self._pixels = run.summary["mesh"], run, entries, pixels
        self.lower, self.upper = np.array(mesh["lower"]), np.array(mesh["upper"])
        self.dimension, self._titles = len(self.lower), Titles(run, entries)
        self.length = unit_for(run.summary["units"].get("length"), max(self.upper - self.lower))
        self.grains = grains = run.case.grains.total if run.case.grains else 0
        self._places = np.linspace(self.lower[0], self.upper[0], min(grains, 2000) or 4001)
        self._places = self._places.round() if grains else self._places
        self.x, self.x_label = self._places / self.length.size, "grain" if grains else self.length.label("$x$")
        self.marks: dict[str, Any] = {"linestyle": "", "marker": ".", "markersize": 2 if grains > 200 else 5}
        self.marks = self.marks if grains else {}

    @cached_property
    def centre(self) -> np.ndarray:
        """Where the cuts meet."""
        if self.dimension == 3 and (others := nonmagnetic_regions(self._run)):
            return middle_of_magnet(self._run.folder, self._entries[0], others)
        return (self.lower + self.upper) / 2

    def read(self, entry: Entry, array: str = "u") -> Snapshot:
        others = nonmagnetic_regions(self._run, self.shown.sublattice)
        return Snapshot(self._run.folder, entry, self.centre, others, array + self.shown.suffix)

    def named(self, label: str) -> str:
        """With its own symbol in place of u."""
        return re.sub(r"\bu(?=[_|])", lambda _: self._symbol, label)

    def normals(self, snapshot: Snapshot) -> list[int]:
        """Of the cuts that meet the body."""
        return [normal for normal in PLANES if len(snapshot.simplices.get(normal, ()))]

    def broadest(self, snapshot: Snapshot) -> int:
        extents = np.pad(self.upper - self.lower, (0, 3 - self.dimension))
        return min(self.normals(snapshot) or [2], key=lambda normal: round(extents[normal] / max(extents), 1))

    def where(self, normal: int) -> str:
        if self.dimension < 3:
            return ""
        level = self.centre[normal] * (abs(self.centre[normal]) > 1e-9 * max(self.upper - self.lower))
        return f" on the cut {'xyz'[normal]} = {self.length.show(level + 0.0)}"

    def grid(self, normal: int) -> Grid:
        return Grid(self.lower, self.upper, normal, self.length, self._pixels, self._is_cold)

    def frame(self, snapshot: Snapshot, normal: int) -> Frame:
        if self.dimension == 1:
            values = along(snapshot.simplices[2], 0, self._places)
        else:
            grid = self.grid(normal)
            values = raster(snapshot.simplices[normal], grid.plane, grid.xs, grid.ys)
        scalars = dict(zip(snapshot.scalars, np.moveaxis(values[..., 3:], -1, 0), strict=True))
        is_magnet = scalars.pop("magnetic", np.ones(values.shape[:-1])) > 0.5
        u = np.where(is_magnet[..., None], values[..., :3], np.nan)
        is_other = np.isfinite(values[..., 0]) & ~is_magnet
        return Frame(self._titles(snapshot.entry), snapshot.largest, normal, u, scalars, is_other)


def read_snapshots(page: Page, view: View, entries: Sequence[Entry]) -> Iterator[Snapshot]:
    """One that cannot be read becomes a warning."""
    for entry in entries:
        try:
            yield view.read(entry)
        except InputError as error:
            page.warnings += [str(error)] * (str(error) not in page.warnings)
