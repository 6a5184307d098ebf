"""A new run's mesh, and the stored state that it starts from."""

from typing import NamedTuple

import firedrake as fd
import numpy as np
from mpi4py import MPI

from ..case import Case
from ..case.granular import Grains
from ..errors import InputError
from ..meshing.build import build_mesh
from ..meshing.tags import is_marked, tags_of
from ..parallel import Notes, on_root
from ..physics.medium import tessellation_of
from ..storage.checkpoints import Checkpoint, newest_checkpoint
from ..storage.compatibility import mesh_digest, same_mesh, with_mesh_of
from ..storage.converted import open_converted
from ..storage.stored import stored_case
from . import memory


class Placed(NamedTuple):
    """A case on its mesh."""

    case: Case  # complete for the mesh
    mesh: fd.MeshGeometry
    digest: str | None  # of the mesh file
    start: fd.Function | None  # on this mesh or on another


def place(case: Case, comm: MPI.Comm, notes: Notes, name: str = "mesh") -> Placed:
    """On the mesh of the run in `initial.from` if that is the case's, and else on a new one with this name."""
    start = None
    if case.initial.from_:
        checkpoint, start = stored_start(case, comm, notes)
        earlier = stored_case(checkpoint)
        digest = checkpoint.header["mesh_sha256"]
        mesh = start.function_space().mesh()
        if on_root(comm, lambda: same_mesh(earlier, digest, case)):
            case = with_mesh_of(earlier, case)
            if all(is_marked(mesh, tag) for tag in tags_of(case)):
                return Placed(case.for_dimension(mesh.geometric_dimension), mesh, digest, start)

    def require_room(dimension: int, cells: int) -> None:
        memory.require_room(case, dimension, cells, comm)

    shared_file = open_converted(case.mesh.file, comm) if case.mesh and case.mesh.file else None
    mesh = build_mesh(case, comm, notes, require_room, name, shared_file)
    digest = on_root(comm, lambda: mesh_digest(case))
    return Placed(case.for_dimension(mesh.geometric_dimension), mesh, digest, start)


def stored_start(case: Case, comm: MPI.Comm, notes: Notes) -> tuple[Checkpoint, fd.Function]:
    """The newest checkpoint of the run in `initial.from`, and its u."""
    origin = case.initial.from_
    assert origin
    checkpoint = newest_checkpoint(origin, comm, notes)
    if not checkpoint:
        raise InputError(f"initial.from: {origin} holds no checkpoint")
    header = checkpoint.header
    if not header["finished"]:
        notes.warn(f"initial.from: the run in {origin} has not finished; starting from its t = {header['t']:g}")
    grains = stored_case(checkpoint).grains
    if grains and not (case.grains and case.grains.total == grains.total):
        raise InputError(f"initial.from: {origin} holds {grains.total} grains; give [grains] that count")
    if grains and case.grains and grains.layout and case.grains.layout and not _lie_alike(grains, case.grains):
        raise InputError(
            f"initial.from: the grains in {origin} lie elsewhere; give [grains] that run's size, and its sites or its "
            "pitch, volume_spread and seed"
        )
    (u,) = checkpoint.load(comm, "mesh", ["u"])
    return checkpoint, u


def _lie_alike(first: Grains, second: Grains) -> bool:
    return np.array_equal(tessellation_of(first).sites, tessellation_of(second).sites)
