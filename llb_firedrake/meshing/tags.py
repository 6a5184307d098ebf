"""A mesh file's tags, kept as DMPlex labels, which follow the mesh through refinement, ranks and checkpoints."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from firedrake.petsc import PETSc

from ..case import Case, Formula
from ..errors import InputError
from .data import Group, MeshData, Part, listed


class Tag(NamedTuple):
    kind: str  # cells or faces
    name: int | str

    @property
    def label(self) -> str:
        """HDF5 takes a label's name for a path, so it must be plain."""
        return f"llb_{self.kind}_{str(self.name).encode().hex()}"


def tags_of(case: Case) -> dict[Tag, str]:
    """Those that a case asks for, each with its key."""
    tags = {Tag("cells", part.tag): f"regions.{part.name}.tag" for part in case.regions if part.tag is not None}
    faces = [face for stage in case.stages if stage.current for face in stage.current.contacts or ()]
    return tags | {Tag("faces", face): "current.contacts" for face in faces if not isinstance(face, Formula)}


def matching(groups: Sequence[Group | Part], tag: Tag, key: str) -> list[int]:
    """The places of the groups with that name, or else with that number. There must be one at least."""
    found = [place for place, group in enumerate(groups) if group.name == tag.name]
    found = found or [place for place, group in enumerate(groups) if str(group.tag) == str(tag.name)]
    if not found:
        others = f"it has {listed(groups)}" if groups else f"it has no tagged {tag.kind} at all"
        raise InputError(f"{key}: the mesh has no {tag.kind} with the tag {tag.name!r}; {others}")
    return found


def members(data: MeshData, tag: Tag, key: str) -> np.ndarray:
    groups = data.groups if tag.kind == "cells" else data.faces
    return np.concatenate([groups[place].members for place in matching(groups, tag, key)])


def mark(plex: PETSc.DMPlex, tags: Iterable[Tag], found: dict[Tag, np.ndarray]) -> None:
    """On a plex that is as it was made from the file's arrays. Only rank 0 has `found` anything."""
    for tag in tags:
        points = found.get(tag, np.zeros(0, int))
        if tag.kind == "faces" and len(points):
            points = facet_points(plex, points)
        mark_points(plex, tag, points)


def facet_points(plex: PETSc.DMPlex, faces: np.ndarray) -> np.ndarray:
    """The plex's points for faces that are given as rows of the vertices that it was made from."""
    vertices = (faces + plex.getDepthStratum(0)[0]).astype(PETSc.IntType)
    if plex.getDimension() == 1:
        return vertices[:, 0]
    return np.array([plex.getFullJoin(face)[0] for face in vertices])


def mark_points(plex: PETSc.DMPlex, tag: Tag, points: np.ndarray) -> None:
    """Give the tag to these of this rank's points. Every rank calls it, also with none."""
    plex.createLabel(tag.label)
    if len(points):
        indices = PETSc.IS().createGeneral(np.unique(points).astype(PETSc.IntType), comm=PETSc.COMM_SELF)
        plex.getLabel(tag.label).setStratumIS(1, indices)


def is_marked(mesh: Any, tag: Tag) -> bool:
    return mesh.topology_dm.hasLabel(tag.label)


def marked(mesh: Any, tag: Tag) -> np.ndarray:
    """Of all local cells: whether it has the tag, or whether each of its vertices lies on a face that has it."""
    plex, d = mesh.topology_dm, mesh.geometric_dimension
    points = plex.getStratumIS(tag.label, 1).indices if plex.getStratumSize(tag.label, 1) else []
    if tag.kind == "cells":
        return np.isin(mesh.cell_closure[:, -1], points)
    facets = np.isin(mesh.cell_closure[:, -d - 2 : -1], points)
    # In 1D a facet is a vertex. Else each lies opposite the vertex of its number.
    return facets if d == 1 else facets.sum(axis=1, keepdims=True) > facets
