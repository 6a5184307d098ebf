"""A case's current density as a few fixed patterns, each with an amplitude that follows the time."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..case import Case, Formula
from ..case.signals import telling_times
from ..errors import InputError
from ..meshing.regions import Regions
from ..parallel import anywhere, maxima
from .circuit import Circuit

TIMES = 33  # at which a formula in space and time must show the same pattern
ROUNDING = 1e-9


class Pattern(NamedTuple):
    """J is amplitude(t) times `densities`, which has a vector for each local cell."""

    densities: np.ndarray
    amplitude: Callable[[float], float]


def patterns_of(case: Case, regions: Regions, circuit: Circuit | None) -> Iterator[Pattern]:
    """Of the contacts, or of each component of `current.density`. Collective."""
    assert case.current
    if circuit:
        yield Pattern(circuit.cell_densities, circuit.ohmic_voltage)
        return
    conducts = np.array([region.conducting for region in case.regions])[regions.number]
    for formula, axis in zip(case.current.density or (), np.eye(3), strict=False):
        if not formula.is_zero:
            profile, amplitude = _separated(formula, regions, conducts, case.time.end)
            yield Pattern(np.outer(profile, axis), amplitude)


def _separated(
    formula: Formula, regions: Regions, conducts: np.ndarray, end: float
) -> tuple[np.ndarray, Callable[[float], float]]:
    """g at the cells' centres and f, for a formula f(t) g(x)."""
    if not formula.varies_in_space:
        return 1.0 * conducts, lambda t: float(formula(t=t))
    comm = regions.comm
    centres = regions.corners().mean(axis=1)

    def at(t: float) -> np.ndarray:
        return np.where(conducts, np.nan_to_num(formula.at(centres.T, t)), 0.0)

    if "t" not in formula.variables:
        return at(0.0), lambda t: 1.0
    times = telling_times(formula, end, TIMES)
    peaks = maxima(comm, [abs(at(t)).max(initial=0.0) for t in times])
    if not peaks.any():
        raise InputError(f'field.oersted: current.density = "{formula.text}" is zero at all times that were tried')
    strongest = at(times[peaks.argmax()])
    is_the_peak = abs(strongest) == peaks.max()
    place = np.concatenate(comm.allgather(centres[is_the_peak][:1]))[:1].T

    def amplitude(t: float) -> float:
        return float(formula.at(place, t)[0])

    profile = strongest / amplitude(times[peaks.argmax()])
    if anywhere(comm, any((abs(at(t) - amplitude(t) * profile) > ROUNDING * peaks.max()).any() for t in times)):
        raise InputError(
            f'field.oersted: is found once for a stage, but current.density = "{formula.text}" changes its shape. '
            "Give a formula in x, y and z times one in t, or a stage for each shape"
        )
    return profile, amplitude
