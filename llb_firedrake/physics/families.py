"""Regions whose materials differ only in numbers. Their coefficients are found together, so that many cost little."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from ..case import Region
from ..case.coefficients import Values
from ..case.material import MAGNETORESISTIVE, OF_SPINS
from ..meshing.sites import Sites

FEW = 8  # magnets, up to which each is evaluated on its own, as a plain number
# The settings that a medium reads only through the lookup that it is given, or not at all.
FREE = frozenset(
    [
        "exchange_stiffness",
        "anisotropy",
        "cubic_anisotropy",
        "dmi",
        "axis",
        "cubic_axis_1",
        "cubic_axis_2",
        "damping",
        "bath_coupling",
        "atomic_moment",
        "gyromagnetic_ratio",
        "nonadiabaticity",
        "resistivity",
        *MAGNETORESISTIVE,
        *(name for name in OF_SPINS if name != "mixing_conductance"),
        "electron_heat_capacity",
        "electron_lattice_coupling",
        "lattice_heat_capacity",
        "thermal_conductivity",
        "gamma",
        "alpha",
        "alpha_perp",
        "sigma",
        "kappa",
        "mu",
        "lambda_",
        "beta1",
        "beta2",
    ]
)
FREE_IN_MEAN_FIELD = FREE | {"saturation_magnetisation", "curie_temperature"}  # which curves are scaled by


class Family(NamedTuple):
    """The numbers of its regions, its sites, and as columns over those the settings in which its regions differ."""

    members: list[int]
    sites: slice | np.ndarray
    settings: Values


def families_of(regions: Sequence[Region], magnets: list[int], sites: Sites) -> dict[int, Family]:
    """By the number of each one's first region."""
    kinds: dict[Hashable, list[int]] = {}
    for n in magnets:
        kinds.setdefault(_kind(regions[n]) if len(magnets) > FEW else n, []).append(n)
    return {members[0]: _family(regions, members, sites) for members in kinds.values()}


def sites_of(members: list[int], sites: Sites) -> slice | np.ndarray:
    """Those of some regions; as a slice if they lie together."""
    if members == list(range(members[0], members[-1] + 1)):
        return slice(sites.of_region[members[0]].start, sites.of_region[members[-1]].stop)
    return np.flatnonzero(np.isin(sites.region, members))


def _kind(region: Region) -> Hashable:
    """All that is not a free number. Of one that is, it only matters whether it is zero."""
    medium = region.medium
    follows_mean_field = not getattr(medium, "is_measured", False) and getattr(medium, "susceptibility", None) is None
    free = FREE_IN_MEAN_FIELD if follows_mean_field else FREE
    settings = [bool(value) if name in free and _is_plain(value) else value for name, value in vars(medium).items()]
    return region.conducting, *(("flag", value) if isinstance(value, bool) else value for value in settings)


def _is_plain(value: object) -> bool:
    return all(isinstance(part, float) for part in (value if isinstance(value, tuple) else [value]))


def _family(regions: Sequence[Region], members: list[int], sites: Sites) -> Family:
    own_sites = sites_of(members, sites)
    member = np.searchsorted(members, sites.region[own_sites])
    settings: Values = {}
    for name, first in vars(regions[members[0]].medium).items():
        values = [getattr(regions[n].medium, name) for n in members]
        if any(value != first for value in values):
            columns = np.array(values)[member].T[..., None]
            settings[name] = tuple(columns) if isinstance(first, tuple) else columns
    return Family(members, own_sites, settings)
