"""What `llb check` says of two sublattices: their coupling, their lengths, and where they cancel."""

from collections.abc import Callable, Iterator
from functools import partial
from types import SimpleNamespace

import numpy as np
from scipy.optimize import brentq

from ..case import Region
from ..case.presets import FITTED, PAIR_PRESETS, PRESETS, unsourced
from ..case.sublattices import NAMES
from ..case.units import MU0
from ..model import Model
from ..model.findings import Lines
from ..parallel import maxima
from ..physics.precession import equilibrium_length

SAMPLES = np.linspace(1e-6, 1 - 1e-6, 200)  # of T/Tc, in the search for a change of sign


def sublattice_lines(model: Model) -> Lines:
    """For each magnet that has two, or each family of many. Collective."""
    if model.sublattices == 1:
        return {}
    lines: Lines = {}
    for n in model.coefficients.parts[1].families:
        region = model.case.regions[n]
        where = f" in {region.name}" * bool(region.name)
        own = dict(_values(region, _some_place(model, n)))
        if region.varies_in_space or (region.second and region.second.varies_in_space):
            where += " (at one point)"
        lines |= {label + where: text for label, text in (own | _origins(region)).items()}
    return lines


def _some_place(model: Model, n: int) -> np.ndarray:
    """The last of a region's sites, by x, then y, then z. It is the same on any number of ranks."""
    sites = model.coefficients.sites
    places = sites.places[sites.of_region[n]]
    place = np.empty(places.shape[1])
    for axis in range(len(place)):
        place[axis] = maxima(model.comm, places[:, axis].max(initial=-np.inf))
        places = places[places[:, axis] == place[axis]]
    return place


def _values(region: Region, place: np.ndarray) -> Iterator[tuple[str, str]]:
    assert region.second
    both = (region, region.second)
    a, b = (_local(each, place) for each in both)
    order = "parallel" if a.coupling > 0 else "antiparallel" if a.coupling < 0 else "free"
    fields = [f"{MU0 * abs(c.coupling):.4g} T on {name}" for name, c in zip(NAMES, (a, b), strict=True)]
    yield "sublattices", f"{order}, with |J|/Ms = {' and '.join(fields)}"
    if region.medium.damping is not None:
        return
    curie = float(region.medium.temperatures(partial(region.setting_at, points=place, t=0.0)).curie)
    yield "Curie temperature", f"{curie:.5g} K"
    yield "equilibrium lengths", f"{equilibrium_length(a):.5g} of a and {equilibrium_length(b):.5g} of b, at the start"
    if a.coupling > 0:
        return

    def excess(per_length: Callable[[SimpleNamespace], float], tau: float | np.ndarray) -> np.ndarray:
        """Of a over b."""
        first, second = (_local(each, place, tau * curie) for each in both)
        return np.log(per_length(first) * equilibrium_length(first) / (per_length(second) * equilibrium_length(second)))

    yield "M is compensated", _compensation(partial(excess, lambda c: c.saturation), curie)
    yield "angular momentum is compensated", _compensation(partial(excess, lambda c: c.saturation / c.gamma), curie)


def _local(region: Region, place: np.ndarray, temperature: float | np.ndarray | None = None) -> SimpleNamespace:
    return SimpleNamespace(**region.values(place, 0.0, None if temperature is None else {"temperature": temperature}))


def _compensation(excess: Callable[[float | np.ndarray], np.ndarray], curie: float) -> str:
    values = excess(SAMPLES)
    if abs(values).max() < 1e-9:
        return "at every temperature"
    crossings = np.flatnonzero(values[:-1] * values[1:] < 0)
    if not crossings.size:
        return f"at no temperature, since {'a' if values[0] > 0 else 'b'} always prevails"
    taus = [brentq(excess, *SAMPLES[n : n + 2]) for n in crossings]
    above = "a" if values[-1] > 0 else "b"
    return f"at {' and '.join(f'{tau * curie:.4g}' for tau in taus)} K, above which {above} prevails"


def _origins(region: Region) -> Lines:
    """Of the values of its preset that are in force."""
    preset = region.medium.preset
    if preset not in PAIR_PRESETS:
        return {}
    media = dict(zip(NAMES, region.media, strict=True))
    values = PRESETS[preset] | PAIR_PRESETS[preset]

    def is_in_force(key: str) -> bool:
        sublattice, _, name = key.rpartition(".")
        return getattr(media[sublattice or "a"], name) == values[key]

    lines = {}
    for label, keys in {"fitted values": FITTED[preset], "unsourced values": unsourced(preset)}.items():
        if in_force := list(filter(is_in_force, keys)):
            lines[label] = f"the preset {preset}'s {', '.join(in_force)}"
    return lines
