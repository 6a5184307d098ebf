"""From a snapshot's files to values on a line or on a grid of pixels.

Simplices are arrays [simplex, vertex, (x, y, z, ux, uy, uz, ...)]. They are cut one by one, which is exact for
a body of any shape, and needs no matching of the ranks' pieces.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

import meshio
import numpy as np

from ..errors import InputError
from ..storage.fields import Entry, read_pieces

NEEL = "_neel"  # ends the name of that vector
TEMPERATURES = ("temperature", "lattice_temperature")
# Each of VTK's cells as straight simplices between its nodes.
PARTS = {
    "line": ["01"],
    "line3": ["02", "21"],
    "triangle": ["012"],
    "triangle6": ["035", "314", "542", "345"],
    "tetra": ["0123"],
    "tetra10": ["0467", "4158", "6529", "7893", "4678", "4568", "6789", "5689"],
}
# By a simplex's vertices and how many lie below the cut: the edges that each new simplex lies on.
CUTS = {
    (3, 1): [["01", "02"]],
    (3, 2): [["02", "12"]],
    (4, 1): [["01", "02", "03"]],
    (4, 2): [["02", "03", "13"], ["02", "13", "12"]],
    (4, 3): [["03", "13", "23"]],
}


class Snapshot:
    """In 3D it keeps only the three cuts through `centre`, by their normal axis; else everything, under 2.

    `scalars` names the values that follow u: temperatures, and `magnetic`, which is 0 in the regions `nonmagnetic`.
    """

    def __init__(
        self, folder: Path, entry: Entry, centre: np.ndarray, nonmagnetic: Sequence[int] = (), array: str = "u"
    ) -> None:
        """`array` is the vector that stands for u."""
        self.entry, self.largest = entry, 0.0
        found: dict[int, list[np.ndarray]] = {}
        with reading(folder, entry):
            for piece in read_pieces(folder, entry):
                self.scalars = [name for name in TEMPERATURES if name in piece.point_data]
                nodes = np.column_stack(
                    [piece.points, *(array_of(piece.point_data, name) for name in (array, *self.scalars))]
                )
                (block,) = piece.cells
                parts = [list(map(int, part)) for part in PARTS[block.type]]
                cells = block.data[:, parts].reshape(-1, len(parts[0]))
                self.largest = max(self.largest, float(np.linalg.norm(nodes[:, 3:6], axis=1).max()))
                if nonmagnetic:  # each node comes twice, so that the mark does not blur between cells
                    self.scalars.append("magnetic")
                    cells = cells + len(nodes) * np.repeat(_is_magnetic(piece, nonmagnetic), len(parts))[:, None]
                    nodes = np.vstack([np.pad(nodes, ((0, 0), (0, 1)), constant_values=mark) for mark in (0, 1)])
                if len(centre) < 3:
                    found.setdefault(2, []).append(nodes[cells])
                for axis in range(3) if len(centre) == 3 else ():
                    below = (nodes[:, axis] <= centre[axis])[cells]
                    crossed = nodes[cells[below.any(axis=1) & ~below.all(axis=1)]]
                    found.setdefault(axis, []).append(cut(crossed, axis, centre[axis]))
        self.simplices = {axis: np.concatenate(parts) for axis, parts in found.items()}


def array_of(fields: Mapping[str, np.ndarray], name: str) -> np.ndarray:
    """One that a snapshot holds, or the Néel vector of its two sublattices."""
    if stem := name.endswith(NEEL) and name.removesuffix(NEEL):
        return (fields[f"{stem}_a"] - fields[f"{stem}_b"]) / 2
    return fields[name]


@contextmanager
def reading(folder: Path, entry: Entry) -> Iterator[None]:
    """Within this, a snapshot that cannot be read raises an `InputError`."""
    try:
        yield
    except (OSError, ValueError, SyntaxError, KeyError, meshio.ReadError) as error:
        raise InputError(f"cannot read the snapshot {folder / entry.file}: {error}") from None


def _is_magnetic(piece: meshio.Mesh, nonmagnetic: Sequence[int]) -> np.ndarray:
    return ~np.isin(piece.cell_data["region"][0].ravel(), nonmagnetic)


def middle_of_magnet(folder: Path, entry: Entry, nonmagnetic: Sequence[int]) -> np.ndarray:
    """Of the magnets' box. A cut there that would meet none of them, as in a spacer, moves into the nearest."""
    with reading(folder, entry):
        pieces = read_pieces(folder, entry)
        corners = np.concatenate([p.points[p.cells[0].data[_is_magnetic(p, nonmagnetic), :4]] for p in pieces])
    low, high = corners.min(axis=1), corners.max(axis=1)
    middle, centres = (low.min(axis=0) + high.max(axis=0)) / 2, (low + high) / 2
    nearest = centres[abs(centres - middle).argmin(axis=0), range(3)]
    return np.where(((low <= middle) & (middle < high)).any(axis=0), middle, nearest)


def cut(simplices: np.ndarray, axis: int, level: float) -> np.ndarray:
    """Tetrahedra give triangles, and triangles give segments."""
    simplices = np.take_along_axis(simplices, np.argsort(simplices[:, :, axis], axis=1)[:, :, None], axis=1)
    below, results = (simplices[:, :, axis] <= level).sum(axis=1), []
    for count in range(1, simplices.shape[1]):
        chosen = simplices[below == count]
        for edges in CUTS[simplices.shape[1], count]:
            a, b = (chosen[:, [int(edge[end]) for edge in edges]] for end in (0, 1))
            results.append(a + ((level - a[..., axis]) / (b - a)[..., axis])[..., None] * (b - a))
    return np.concatenate(results)


def along(segments: np.ndarray, axis: int, places: np.ndarray) -> np.ndarray:
    """The values at these places on a line of segments; NaN outside the body."""
    ends = segments[:, :, axis]
    rounding = 1e-9 * (places[-1] - places[0])
    segments = segments[abs(ends[:, 1] - ends[:, 0]) > rounding]
    if not len(segments):
        return np.full((len(places), segments.shape[2] - 3), np.nan)
    starts = segments[:, :, axis].min(axis=1)
    order = np.argsort(starts)
    a, b = segments[order[np.searchsorted(starts[order], places, "right").clip(1) - 1]].transpose(1, 0, 2)
    share = ((places - a[:, axis]) / (b - a)[:, axis])[:, None]
    return np.where(abs(share - 0.5) <= 0.5 + 1e-6, (a + share * (b - a))[:, 3:], np.nan)


def raster(triangles: np.ndarray, plane: tuple[int, int], xs: np.ndarray, ys: np.ndarray) -> np.ndarray:
    """The values as [row, column, component]; NaN outside the body."""
    heights = triangles[:, :, plane[1]]
    low, high = heights.min(axis=1), heights.max(axis=1)
    return np.array([along(cut(triangles[(low <= y) & (y < high)], plane[1], y), plane[0], xs) for y in ys])
