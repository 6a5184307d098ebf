"""A converted mesh file, of which each rank reads its own share. docs/meshes.md describes the format.

The cells are stored in an order that makes the equal runs of PETSc's loader good shares, so no partitioner is needed.
"""

import json
from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from firedrake.petsc import PETSc
from mpi4py import MPI

from ..errors import InputError
from ..meshing.data import Outline, Part
from ..meshing.formats.preamble import Preamble, read_preamble
from ..meshing.tags import Tag, mark_points
from ..parallel import on_root, together
from .checksum import has_valid_checksum
from .parallel_file import petsc_file

if TYPE_CHECKING:
    import h5py

FORMAT = 1
PLEX = "mesh"  # its name in the file
LONGEST_NAME = 200  # bytes
_AGAIN = "Copy it again, or make it again with `llb convert`"


class ConvertedMesh:
    """A file that has been found whole. It is a `SharedFile`."""

    def __init__(self, path: Path, comm: MPI.Comm) -> None:
        self._path = path
        self._comm = comm
        self.outline = together(comm, self._read_outline)  # which also shows that every rank can reach the file

    def load(self, tags: Mapping[Tag, Sequence[int]]) -> PETSc.DMPlex:
        """Collective. Each tag marks the members of the outline's groups, or faces, at these places."""
        plex = PETSc.DMPlex().create(self._comm)
        plex.setName(PLEX)
        with petsc_file(self._path, "r", self._comm) as viewer:
            viewer.pushFormat(PETSc.Viewer.Format.HDF5_PETSC)
            from_file = plex.topologyLoad(viewer)
            plex.coordinatesLoad(viewer, from_file)
            viewer.popFormat()
        from_file.destroy()
        count = plex.getHeightStratum(0)[1]
        last = sum(self._comm.allgather(count)[: self._comm.rank + 1])
        found = together(self._comm, lambda: self._tagged_points(plex, range(last - count, last), tags))
        for tag, points in found.items():
            mark_points(plex, tag, points)
        return plex

    def _tagged_points(
        self, plex: PETSc.DMPlex, cells: range, tags: Mapping[Tag, Sequence[int]]
    ) -> dict[Tag, np.ndarray]:
        """Of a rank that has loaded these cells of the file."""
        sides = self.outline.dimension + 1
        found = {}
        with self._opened() as file:
            for tag, places in tags.items():
                if tag.kind == "cells":
                    found[tag] = _within(file["llb/cells"], places, cells.start, cells.stop)
                else:
                    own_sides = _within(file["llb/faces"], places, sides * cells.start, sides * cells.stop)
                    found[tag] = np.array([plex.getCone(side // sides)[side % sides] for side in own_sides], int)
        return found

    def _read_outline(self) -> Outline:
        with self._opened() as file:
            stored = json.loads(file["llb/outline"][:].tobytes())
        parts = {key: tuple(Part(*part) for part in stored[key]) for key in ("groups", "faces")}
        return Outline(**stored | parts | {"notices": tuple(stored["notices"])})

    @contextmanager
    def _opened(self) -> Iterator["h5py.File"]:
        """By this rank alone, and without HDF5's locks."""
        import h5py

        with self._path.open("rb") as raw, h5py.File(raw, "r") as file:
            yield file


def _within(lists: "h5py.Group", places: Sequence[int], lowest: int, end: int) -> np.ndarray:
    """The numbers in a range, counted from its start, of some ascending lists. It reads little else of them."""
    members = lists["members"]
    found = []
    for place in places:
        first, last = lists["starts"][place : place + 2].tolist()
        found.append(members[bisect_left(members, lowest, first, last) : bisect_left(members, end, first, last)])
    return np.concatenate(found) - lowest


def open_converted(path: Path, comm: MPI.Comm) -> ConvertedMesh | None:
    """None if `llb convert` has not written the file. One of its files that is not whole is refused. Collective."""
    preamble = on_root(comm, lambda: preamble_if_any(path))
    if not preamble:
        return None
    fault = on_root(comm, lambda: _fault(preamble, path.stat().st_size)) or fault_of_name(path)
    if not fault and not has_valid_checksum(path, comm):
        fault = f"is damaged: its bytes have changed since `llb convert` wrote it. {_AGAIN}"
    if fault:
        raise InputError(f"mesh file {path}: {fault}")
    return ConvertedMesh(path, comm)


def preamble_if_any(path: Path) -> Preamble | None:
    """None too for what cannot be read. The ordinary readers tell why."""
    try:
        return read_preamble(path) if path.is_file() else None
    except OSError:
        return None


def _fault(preamble: Preamble, size: int) -> str | None:
    if preamble.version > FORMAT:
        return (
            f"has mesh format version {preamble.version}, and this llb reads versions up to {FORMAT}. "
            "Take a newer llb, or convert the original mesh with this one"
        )
    if not preamble.size:
        return f"is cut short or damaged within its first lines. {_AGAIN}"
    if size < preamble.size:
        return f"is cut short: it has {size:,} of its {preamble.size:,} bytes. {_AGAIN}"
    return None


def fault_of_name(path: Path) -> str | None:
    """Why the libraries would stumble over the file's own name, as `parallel_file` explains. Any folder will do."""
    if ":" in path.name or "${" in path.name or len(path.name.encode(errors="replace")) > LONGEST_NAME:
        return f'parallel HDF5 cannot take a name that has ":", "${{" or over {LONGEST_NAME} bytes. Choose another'
    return None
