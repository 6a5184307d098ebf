"""A mesh as arrays: the simplices that a run is given, and the tagged parts among them."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..errors import InputError

_MOST_DESCRIBED = 20  # a film of grains can have thousands
_MOST_LISTED = 50


class Group(NamedTuple):
    """A part of a mesh, by the number or the name that its file gives it, or both. Groups may overlap."""

    tag: int | None
    name: str | None
    members: np.ndarray

    @property
    def label(self) -> str:
        return _label(self.tag, self.name)


class Part(NamedTuple):
    """A group without its members, but with their number. Of cells, it has their length, area or volume too."""

    tag: int | None
    name: str | None
    members: int
    size: float = 0.0

    @property
    def label(self) -> str:
        """As messages name it."""
        return _label(self.tag, self.name)


def listed(groups: Sequence[Group | Part]) -> str:
    """Their labels, for a message."""
    return ", ".join(group.label for group in groups[:_MOST_LISTED]) + ", ..." * (len(groups) > _MOST_LISTED)


def _label(tag: int | None, name: str | None) -> str:
    if name is None:
        return f"tag {tag}"
    quoted = json.dumps(name, ensure_ascii=False)
    return quoted if tag is None else f"{quoted} (tag {tag})"


@dataclass(frozen=True)
class Outline:
    """What there is to say of a mesh without its arrays."""

    dimension: int
    cells: int
    notices: tuple[str, ...]
    split: str | None  # as in MeshData
    groups: tuple[Part, ...]
    faces: tuple[Part, ...]
    untagged_size: float  # of the cells in no group

    def describe_groups(self, scale: float = 1.0) -> str:
        """Such as `"magnet" (tag 1) of volume 2, "air" (tag 2) of volume 34`, with lengths times `scale`."""
        measure = ("length", "area", "volume")[self.dimension - 1]
        factor = scale**self.dimension
        parts = [f"{group.label} of {measure} {factor * group.size:.4g}" for group in self.groups]
        if len(parts) > _MOST_DESCRIBED:
            parts[_MOST_DESCRIBED:] = [f"{len(parts) - _MOST_DESCRIBED} more"]
        if self.untagged_size:
            parts.append(f"untagged cells of {measure} {factor * self.untagged_size:.4g}")
        return ", ".join(parts)


@dataclass(frozen=True)
class MeshData:
    """Distinct, positively oriented simplices that use every point."""

    points: np.ndarray  # (n, d) float64
    cells: np.ndarray  # (m, d + 1) int32
    notices: tuple[str, ...]
    groups: tuple[Group, ...] = ()  # members: ascending rows of `cells`
    faces: tuple[Group, ...] = ()  # members: (k, d) rows of `points`, each a facet of a cell
    split: str | None = None  # where parts touch without sharing nodes, to follow "the mesh"

    def sizes(self) -> np.ndarray:
        """Each cell's length, area or volume."""
        corners = self.points[self.cells]
        return np.linalg.det(corners[:, 1:] - corners[:, :1]) / math.factorial(self.points.shape[1])

    def outline(self) -> Outline:
        """Its counts and its parts."""
        sizes = self.sizes()
        is_untagged = np.ones(len(sizes), bool)
        for group in self.groups:
            is_untagged[group.members] = False
        return Outline(
            dimension=self.points.shape[1],
            cells=len(self.cells),
            notices=self.notices,
            split=self.split,
            groups=tuple(Part(tag, name, len(rows), float(sizes[rows].sum())) for tag, name, rows in self.groups),
            faces=tuple(Part(tag, name, len(rows)) for tag, name, rows in self.faces),
            untagged_size=float(sizes[is_untagged].sum()),
        )


def split_error(split: str) -> InputError:
    """For a split mesh in a case that does not allow one."""
    return InputError(
        f"{split}, so the body is split and no exchange acts across the cut. Join the parts "
        "(in Gmsh: BooleanFragments or Coherence), "
        "or set mesh.allow_split = true if they are meant to be apart"
    )
