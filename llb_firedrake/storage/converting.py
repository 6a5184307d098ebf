"""`llb convert`: from a mesh file of any format to the one that converted.py reads. It works on one rank."""

import hashlib
import json
import os
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

import h5py
import numpy as np
from firedrake.mesh import plex_from_cell_list
from firedrake.petsc import PETSc
from mpi4py import MPI

from ..errors import InputError
from ..meshing.blocks import require_indices
from ..meshing.data import MeshData, Outline
from ..meshing.formats.preamble import LENGTH, Preamble
from ..meshing.ordering import in_compact_order
from ..meshing.reading import read_mesh
from ..meshing.tags import facet_points
from ..parallel import Notes
from . import checksum
from .converted import FORMAT, PLEX, fault_of_name, preamble_if_any
from .durable import commit, with_room
from .parallel_file import petsc_file

PETSC_VERSION = "3.0.0"  # of DMPlex's storage; the first that is loaded in parallel
PREFIX = "llb_convert_"
NUMBERS_PER_CELL = {1: 12, 2: 22, 3: 42}  # in the file, with some to spare


def convert(source: Path, path: Path, overwrite: bool, notes: Notes) -> Outline:
    """Write the mesh with all its tags. The file appears whole, or not at all."""
    _require_free(path, overwrite)
    if preamble_if_any(source):
        raise InputError(f"{source} is converted already. Give it as mesh.file")
    if path.suffix.lower() not in (".h5", ".hdf5"):
        notes.tell(f"{path}: whatever its name, it will be in llb's own HDF5 format")
    mesh = read_mesh(source, allow_split=True)  # the case that takes it decides
    outline = mesh.outline()
    for notice in outline.notices:
        notes.tell(f"{source}: {notice}")
    if outline.split:
        notes.tell(f"{path}: a case must set mesh.allow_split = true to take it")
    require_indices(outline.dimension, outline.cells)
    digest = _digest(mesh)
    mesh = in_compact_order(mesh)

    path.parent.mkdir(parents=True, exist_ok=True)
    part = with_room(path, _size_of(outline), "a mesh")
    try:
        _write(part, mesh, outline)
        with part.open("r+b") as file:
            file.write(Preamble(FORMAT, part.stat().st_size + checksum.SIZE, digest).encoded())
        checksum.append_checksum(part, MPI.COMM_SELF)
        _require_free(path, overwrite)  # minutes may have passed
        commit(part, path)
    finally:
        part.unlink(missing_ok=True)
    return outline


def _require_free(path: Path, overwrite: bool) -> None:
    if fault := fault_of_name(path):
        raise InputError(f"{path}: {fault}")
    if not os.path.lexists(path):
        return
    if not preamble_if_any(path):
        raise InputError(f"{path} exists, and is no converted mesh, so llb will not replace it. Choose another name")
    if not overwrite:
        raise InputError(f"{path} exists. Choose another name, or replace it with --overwrite")


def _digest(mesh: MeshData) -> str:
    """Not of the file's bytes, since HDF5 stamps them with the time, and a run shall resume on a second conversion."""
    groups = (*mesh.groups, *mesh.faces)
    arrays = [mesh.points, mesh.cells, *(group.members for group in groups)]
    digest = hashlib.sha256(json.dumps([[group.label for group in groups], [a.shape for a in arrays]]).encode())
    for array in arrays:
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()


def _size_of(outline: Outline) -> int:
    """In bytes, and rather more."""
    tagged = sum(group.members for group in outline.groups) + 2 * sum(group.members for group in outline.faces)
    numbers = NUMBERS_PER_CELL[outline.dimension] * outline.cells
    return 100_000 + np.dtype(PETSc.IntType).itemsize * numbers + 8 * tagged


def _write(path: Path, mesh: MeshData, outline: Outline) -> None:
    """All but the preamble and the checksum."""
    plex = plex_from_cell_list(outline.dimension, mesh.cells, mesh.points, MPI.COMM_SELF)
    plex.setName(PLEX)
    with h5py.File(path, "w", userblock_size=LENGTH, locking=False) as file:
        file["llb/outline"] = np.frombuffer(json.dumps(asdict(outline), default=int).encode(), np.uint8)
        _write_lists(file.create_group("llb/cells"), [group.members for group in mesh.groups])
        _write_lists(file.create_group("llb/faces"), [_sides(plex, group.members) for group in mesh.faces])

    options = PETSc.Options(PREFIX)
    options["dm_plex_view_hdf5_storage_version"] = PETSC_VERSION
    with petsc_file(path, "a", MPI.COMM_SELF) as viewer:
        viewer.setOptionsPrefix(PREFIX)
        viewer.pushFormat(PETSc.Viewer.Format.HDF5_PETSC)
        plex.topologyView(viewer)
        plex.coordinatesView(viewer)
        viewer.popFormat()
    del options["dm_plex_view_hdf5_storage_version"]
    plex.destroy()


def _sides(plex: PETSc.DMPlex, faces: np.ndarray) -> np.ndarray:
    """A face is stored with each of its cells, as its place in that cell's cone. So the cell's rank finds it."""
    per_cell = plex.getDimension() + 1
    sides = [
        per_cell * cell + plex.getCone(cell).tolist().index(facet)
        for facet in facet_points(plex, faces).tolist()
        for cell in plex.getSupport(facet).tolist()
    ]
    return np.sort(sides)


def _write_lists(group: h5py.Group, lists: Sequence[np.ndarray]) -> None:
    group["starts"] = np.cumsum([0, *map(len, lists)], dtype=np.int64)
    group["members"] = np.concatenate([np.zeros(0, np.int64), *lists])
