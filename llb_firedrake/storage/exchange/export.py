"""A run's snapshots, sampled on a grid and written as OVF."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ...case.sublattices import NAMES
from ...errors import InputError, LLBError
from ..durable import all_or_none
from ..fields import Entry, list_snapshots
from ..folder import is_signed
from ..stored import load_run
from .ovf import MARK, format_ovf
from .state import read_state

if TYPE_CHECKING:
    from .cells import Cells

MOST_CELLS = 10**8  # 2.4 GB a file
_BATCH = 2**20  # cells at a time


def export_ovf(
    folder: str | Path, output: str | Path, cells: Sequence[int] | None = None, sublattice: str | None = None
) -> list[Path]:
    """Write `output/step-N.ovf` for each snapshot: u at a grid's centres, and zero outside the magnets.

    The grid fills the body's box, with `cells` along each axis of the mesh. By default it is as fine as the nodes.
    Of two sublattices, u is the net M over the sum of their Ms, unless one of them is named.
    """
    folder, output = Path(folder), Path(output)
    run = load_run(folder)
    is_si = bool(run.summary.get("units"))
    regions = run.case.regions if (folder / "case.toml").exists() else ()
    if sublattice and not any(region.second for region in regions):
        raise InputError(f"--sublattice: the run in {folder} has no [sublattices]")
    if sublattice:
        regions = run.case.sublattices[NAMES.index(sublattice)].regions
    array = f"u_{sublattice}" if sublattice else "u"
    hollow = [number for number, region in enumerate(regions) if not region.magnetic]
    if not (entries := list_snapshots(folder)):
        raise InputError(f"{folder} has no snapshots. Run it with output.fields_every above 0")
    paths = [output / f"step-{entry.step:09d}.ovf" for entry in entries]
    first = _snapshot(folder, entries[0], array, hollow=[])
    counts, lower, upper = _grid(first, cells)
    try:
        _require_ours(output, paths)
        with all_or_none() as batch:  # a later snapshot may be damaged
            for entry, path in zip(entries, paths, strict=True):
                snapshot = first if entry is entries[0] and not hollow else _snapshot(folder, entry, array, hollow)
                batch.write(path, format_ovf(_on_grid(snapshot, counts, lower, upper), lower, upper, entry.t, is_si))
    except OSError as error:
        raise LLBError(f"cannot write to {output}: {error.strerror or error}") from None
    return paths


def _snapshot(folder: Path, entry: Entry, array: str, hollow: Sequence[int]) -> "Cells":
    from .cells import Cells  # VTK is slow to load

    sampler = read_state(folder / entry.file, array=array, hollow=hollow).sampler
    assert isinstance(sampler, Cells)
    return sampler


def _grid(snapshot: "Cells", cells: Sequence[int] | None) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The counts, and the box. An axis that the mesh lacks gets one cell, as thick as the shortest side of the rest."""
    extents = snapshot.upper - snapshot.lower
    d = int(np.count_nonzero(extents))
    if cells is None:
        cells = (snapshot.degree * np.rint(extents[:d] / snapshot.cell_extents[:d])).astype(int).tolist()
    if not d <= len(cells) <= 3 or min(cells) < 1 or any(count != 1 for count in cells[d:]):
        raise InputError(f"a {d}D run takes {d} positive count(s) of cells, not {', '.join(map(str, cells))}")
    if math.prod(cells) > MOST_CELLS:
        raise InputError(f"a grid of {' x '.join(map(str, cells))} is over the limit of {MOST_CELLS:.0e} cells")
    counts = np.array([*cells[:d], *[1] * (3 - d)])
    thickness = (extents[:d] / counts[:d]).min()
    return counts, snapshot.lower, np.where(extents, snapshot.upper, snapshot.lower + thickness)


def _on_grid(snapshot: "Cells", counts: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """As [z, y, x, component]."""
    values = np.empty((counts.prod(), 3))
    for start in range(0, len(values), _BATCH):
        rows = np.arange(start, min(start + _BATCH, len(values)))
        indices = np.column_stack(np.unravel_index(rows, tuple(counts), order="F"))
        values[rows], _ = snapshot.probe(lower + (indices + 0.5) * (upper - lower) / counts)
    return values.reshape(*counts[::-1], 3)


def _require_ours(output: Path, paths: list[Path]) -> None:
    if output.exists() and not output.is_dir():
        raise InputError(f"{output} is a file, but the export needs a folder")
    for path in paths:
        if path.exists() and not is_signed(path, MARK):
            raise InputError(f"{path} was not written by llb. Move it, or export to another folder")
