"""What the nodes of a mesh stand for: the points of a continuous body, or grains."""

import math
from collections.abc import Callable

import numpy as np

from ..case import Case
from ..case.coefficients import Values
from ..meshing.build import MeshFacts
from ..meshing.regions import Regions
from ..parallel import together
from .medium import tessellation_of
from .randomness import GRAINS, Stream

Setting = Callable[[str], np.ndarray | float | None]  # the value that the case gives to a key of the medium


class Continuum:
    """A body whose nodes the exchange couples."""

    is_continuum = True  # whether a gradient between the nodes has a meaning

    def __init__(self, case: Case, regions: Regions) -> None:
        self._case = case

    def drawn_settings(self, mean: Setting) -> Values:
        """The medium's settings that differ from site to site, though the case gives one value."""
        return {}

    def own_coefficients(self, of_the_medium: Values) -> Values:
        """The coefficients that replace the medium's."""
        return {}

    def node_volume(self, facts: MeshFacts, nodes: int) -> float:
        """The mean volume that a node stands for, in m³."""
        return self._case.depth * (facts.volume / nodes)

    @property
    def depth_of_energy(self) -> float:
        """What the column `energy_si` multiplies the mesh's integral by. A film's is per unit of its thickness."""
        return 1.0


class Grains(Continuum):
    """Macrospins, as the nodes of a line with no exchange along it. Each has its own draw of the material.

    The spreads are log-normal, with the mean 1, but a layout gives the volumes. Arrays have a row for each site.
    """

    is_continuum = False

    def __init__(self, case: Case, regions: Regions) -> None:
        super().__init__(case, regions)
        grains = case.grains
        assert grains
        sites = regions.sites(case.degree)
        numbers = sites.points[:, 0].round()
        normals = Stream(GRAINS, grains.seed).normals(numbers.astype(np.uint64), 0, 5).T[..., None]
        self._factors = dict.fromkeys(
            case.regions[0].medium.ordering_settings, _log_normal(normals[0], grains.curie_spread)
        )
        self._factors["anisotropy"] = _log_normal(normals[1], grains.anisotropy_spread)
        # The vertex rule gives the line's two ends half the weight of the others.
        is_at_an_end = np.isin(numbers, (0, grains.total - 1))[:, None]
        volumes = _log_normal(normals[2], grains.volume_spread)
        if grains.layout:
            areas = tessellation_of(grains).areas
            volumes = areas[numbers.astype(int), None] / areas.mean()
        self._weight = volumes * (1 + is_at_an_end)
        angles = normals[3:] * grains.axis_spread / math.sqrt(2)
        axis = together(regions.comm, lambda: case.regions[0].setting_at("axis", sites.places.T[..., None], 0.0))
        self._axis = _tilted(np.hstack([part + np.zeros((len(numbers), 1)) for part in axis]), *angles)

    def drawn_settings(self, mean: Setting) -> Values:
        drawn: Values = {"axis": self._axis}
        for name, factor in self._factors.items():
            value = mean(name)
            if value is not None:
                drawn[name] = value * factor
        return drawn

    def own_coefficients(self, of_the_medium: Values) -> Values:
        return {"weight": of_the_medium["weight"] * self._weight, "presence": self._weight, "sigma": 0.0}

    def node_volume(self, facts: MeshFacts, nodes: int) -> float:
        return self._case.depth

    @property
    def depth_of_energy(self) -> float:
        return self._case.depth


def _log_normal(normal: np.ndarray, spread: float) -> np.ndarray:
    variance = math.log1p(spread**2)
    return np.exp(math.sqrt(variance) * normal - variance / 2)


def _tilted(axis: np.ndarray, first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, ...]:
    """The components of axes [site, component] that are tilted by two angles, at right angles to each other."""
    one_side = np.cross(axis, np.eye(3)[abs(axis).argmin(axis=1)])
    one_side /= np.linalg.norm(one_side, axis=1, keepdims=True)
    other_side = np.cross(axis, one_side)
    angle = np.hypot(first, second)
    tilted = np.cos(angle) * axis + np.sinc(angle / np.pi) * (first * one_side + second * other_side)
    return tuple(tilted.T[..., None])
