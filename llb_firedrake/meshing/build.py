"""Build a case's mesh and spread it over the ranks; measure a mesh."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import firedrake as fd
import numpy as np
from firedrake.mesh import plex_from_cell_list
from firedrake.petsc import PETSc
from mpi4py import MPI

from ..case import Case, Mesh
from ..errors import InputError
from ..parallel import Notes, on_root
from .blocks import box_plex, require_indices
from .data import MeshData, Outline, split_error
from .periodic import unfolded
from .refinement import FEWEST_CELLS, refined
from .tags import Tag, mark, matching, members, tags_of

# With all cells around its nodes at hand, a rank assembles its rows without messages.
DISTRIBUTION = {"overlap_type": (fd.DistributedMeshOverlapType.VERTEX, 1)}
WORTH_CONVERTING = 200_000  # cells, which cost rank 0 about as much memory as a rank needs to start


class SharedFile(Protocol):
    """A mesh file of which each rank can read its own share."""

    outline: Outline

    def load(self, tags: Mapping[Tag, Sequence[int]]) -> PETSc.DMPlex:
        """Collective. Each tag marks the members of the outline's groups, or faces, at these places."""


def build_mesh(
    case: Case,
    comm: Any,
    notes: Notes,
    approve: Callable[[int, int], None],
    name: str = "mesh",
    shared_file: SharedFile | None = None,
) -> fd.MeshGeometry:
    """`approve(dimension, cells)` may refuse the mesh before it takes any memory.

    Without a `shared_file`, rank 0 reads the case's file.
    """
    spec = case.mesh
    assert spec

    def admit(dimension: int, cells: int) -> None:
        approve(dimension, cells)
        require_indices(dimension, cells)

    if counts := box_cells(spec):
        admit(len(counts), math.prod(counts) * math.factorial(len(counts)))
        plex, is_shared = box_plex(spec, counts, comm), True
    elif shared_file:
        plex = _shared_plex(case, spec, shared_file, notes, admit)
        # Refining would magnify the unevenness of small shares, so those are cut anew.
        is_even = not spec.refine or shared_file.outline.cells >= FEWEST_CELLS * comm.size
        plex, is_shared = refined(plex, spec.refine, comm, is_even)
    else:
        plex, is_shared = refined(_coarse_plex(case, spec, comm, notes, admit), spec.refine, comm)
    plex.setName(f"{name}_topology")
    mesh = fd.Mesh(plex, name=name, distribution_parameters=DISTRIBUTION | {"partition": not is_shared}, comm=comm)
    return unfolded(mesh, spec.periods, name) if spec.periodic else mesh


def _shared_plex(
    case: Case, spec: Mesh, file: SharedFile, notes: Notes, admit: Callable[[int, int], None]
) -> PETSc.DMPlex:
    """Every rank knows the outline, so all refuse it alike."""
    outline = file.outline
    if outline.split and not spec.allow_split:
        raise InputError(f"mesh file {spec.file}: {split_error(outline.split)}")
    _tell_of_file(case, spec, outline, notes)
    parts = {"cells": outline.groups, "faces": outline.faces}
    places = {tag: matching(parts[tag.kind], tag, key) for tag, key in tags_of(case).items()}
    admit(outline.dimension, outline.cells * 2 ** (outline.dimension * spec.refine))
    plex = file.load(places)
    coordinates = plex.getCoordinatesLocal()
    coordinates.scale(spec.scale)
    plex.setCoordinatesLocal(coordinates)
    return plex


def _coarse_plex(case: Case, spec: Mesh, comm: Any, notes: Notes, admit: Callable[[int, int], None]) -> Any:
    """A shape or a file, on rank 0."""
    tags = tags_of(case)
    arrays: list[Any] = [None, None]
    found: dict[Tag, np.ndarray] = {}

    def read() -> tuple[int, int]:
        data = _unstructured(case, spec, notes)
        if spec.file and comm.size > 1 and len(data.cells) >= WORTH_CONVERTING:
            notes.tell(
                f"{spec.file}: one of the {comm.size} ranks reads and holds all its {len(data.cells):,} cells. "
                f"`llb convert {spec.file} -o FILE.h5` makes a mesh.file of which each rank reads only its share"
            )
        found.update({tag: members(data, tag, key) for tag, key in tags.items()})
        arrays[:] = data.cells, data.points * spec.scale
        return data.points.shape[1], len(data.cells)

    if spec.shape:
        from .shapes import estimated_cells

        assert spec.cell_size
        admit(len(spec.size), estimated_cells(spec.shape, spec.size, spec.cell_size))
    d, count = on_root(comm, read)
    admit(d, count * 2 ** (d * spec.refine))
    plex = plex_from_cell_list(d, *arrays, comm)
    mark(plex, tags, found)
    return plex


def _unstructured(case: Case, spec: Mesh, notes: Notes) -> MeshData:
    # The readers and the mesher are slow to import.
    if not spec.file:
        from .shapes import shape_mesh

        assert spec.shape and spec.cell_size
        data = shape_mesh(spec.shape, spec.size, spec.cell_size)
        for notice in data.notices:
            notes.tell(f"mesh.shape: {notice}")
        return data
    from .reading import read_mesh

    data = read_mesh(spec.file, spec.allow_split)
    _tell_of_file(case, spec, data.outline(), notes)
    return data


def _tell_of_file(case: Case, spec: Mesh, outline: Outline, notes: Notes) -> None:
    for notice in outline.notices:
        notes.tell(f"{spec.file}: {notice}")
    if len(case.regions) == 1 and any(group.members < outline.cells for group in outline.groups):
        notes.tell(
            f"{spec.file}: its parts are taken as one magnet: {outline.describe_groups(spec.scale)}. "
            "To tell them apart, give [regions.NAME] a tag, and magnetic = false for air or a substrate"
        )


def box_cells(spec: Mesh) -> tuple[int, ...]:
    """The cells along each axis of a box; empty for a shape or a file."""
    return tuple(n * 2**spec.refine for n in spec.cells)


@dataclass(frozen=True)
class MeshFacts:
    dimension: int
    cells: int
    lower: tuple[float, ...]
    upper: tuple[float, ...]
    volume: float
    smallest: float  # of the cells' longest edges
    largest: float
    spacing: float  # the h of a box mesh on which the Laplacian is as stiff, on average

    @property
    def box(self) -> str:
        return " x ".join(f"[{a:g}, {b:g}]" for a, b in zip(self.lower, self.upper, strict=True))


def measure_mesh(mesh: fd.MeshGeometry) -> MeshFacts:
    comm, d = mesh.comm, mesh.geometric_dimension
    corners = mesh.coordinates.dat.data_ro_with_halos.reshape(-1, d)[mesh.coordinates.cell_node_map().values]
    edges = corners[:, 1:] - corners[:, :1]
    lengths = [np.linalg.norm(corners[:, a] - corners[:, b], axis=1) for a in range(d + 1) for b in range(a)]
    longest = np.max(lengths, axis=0)
    slopes = np.linalg.inv(edges)  # of the hat functions, all but the first
    cells = comm.allreduce(len(corners))
    stiffness = comm.allreduce(float((slopes**2).sum() + (slopes.sum(axis=2) ** 2).sum())) / cells
    return MeshFacts(
        dimension=d,
        cells=cells,
        lower=tuple(comm.allreduce(float(corners[..., i].min(initial=np.inf)), MPI.MIN) for i in range(d)),
        upper=tuple(comm.allreduce(float(corners[..., i].max(initial=-np.inf)), MPI.MAX) for i in range(d)),
        volume=comm.allreduce(float(abs(np.linalg.det(edges)).sum())) / math.factorial(d),
        smallest=comm.allreduce(float(longest.min(initial=np.inf)), MPI.MIN),
        largest=comm.allreduce(float(longest.max(initial=0.0)), MPI.MAX),
        spacing=math.sqrt(2 * d / stiffness),
    )
