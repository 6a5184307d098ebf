"""The sources of heat, each as the power that it gives to this rank's P1 nodes at a time."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ..case import Case, Formula, Region
from ..case.methods import SUBLATTICES
from ..meshing.build import MeshFacts
from ..meshing.sites import Sites
from .equation import Equation
from .laser import Light

Source = Callable[[float], np.ndarray]
Joule = Callable[[float], np.ndarray]  # the power at the sites, for each component of J: [site, axis]


def sources(eq: Equation, sites: Sites, facts: MeshFacts) -> list[Source]:
    """In W, per unit of the length or area that the mesh lacks."""
    case = eq.case
    assert case.heat
    found = []
    if case.heat.source:
        found.append(_prescribed(case.heat.source, sites))
    if case.laser:
        found.append(Light(case, sites, facts))
    if case.heat.joule and (currents := list(_currents(eq, sites))):
        found.append(_joule_heat(currents, sites))
    return found


def currents_without_heat(eq: Equation) -> Iterator[str]:
    """A sentence for each current that cannot heat the body, though `[heat]` asks for that."""
    case = eq.case
    if not (case.heat and case.heat.joule):
        return
    way_out = "or set heat.joule = false"
    conductors = [region for region in case.regions if region.conducting]
    lacks_resistivity = not all(region.medium.resistivity for region in conductors)
    if case.slonczewski and lacks_resistivity:
        yield f"slonczewski.density does not heat where there is no resistivity; give material.resistivity, {way_out}"
    has_profile = case.material and isinstance(case.material.saturation_magnetisation, Formula)
    if case.current and case.current.nu and has_profile:
        yield f"current.nu does not heat where Ms is a formula; give current.density instead, {way_out}"
    elif case.current and case.current.nu and SUBLATTICES in case.terms:
        yield f"current.nu does not heat a magnet with [sublattices]; give current.density instead, {way_out}"
    elif case.current and case.current.nu and (lacks_resistivity or not _drift(case)):
        yield f"current.nu does not heat without material.polarisation and material.resistivity; give both, {way_out}"
    if case.spin_orbit and case.spin_orbit.density:
        metal = eq.layers.metal
        if metal is None or not case.regions[metal].medium.resistivity:
            yield (
                "spin_orbit.density does not heat, since its layer is no region of the mesh with a resistivity; "
                f"add that region, or put its heat into heat.source, {way_out}"
            )


def _prescribed(formula: Formula, sites: Sites) -> Source:
    volumes = sites.at_nodes(sites.volumes)
    return lambda t: volumes * formula.sparingly(sites.node_points.T, t)


def _joule_heat(currents: list[Joule], sites: Sites) -> Source:
    def power(t: float) -> np.ndarray:
        # Two sections may describe the same current, so of each component only the largest counts.
        by_component = np.max([current(t) for current in currents], axis=0)
        return sites.at_nodes(by_component.sum(axis=1))

    return power


def _drift(case: Case) -> float:
    """ν/J; zero unless it is one number."""
    if not case.material or isinstance(case.material.saturation_magnetisation, Formula) or SUBLATTICES in case.terms:
        return 0.0
    return case.material.drift_per_density


def _currents(eq: Equation, sites: Sites) -> Iterator[Joule]:
    case = eq.case
    zero = Formula(0)
    if eq.circuit:
        yield eq.circuit.powers
    if case.current and case.current.density:
        yield _of_formulas(case.current.density, case.regions, sites)
    if case.current and case.current.nu and _drift(case):
        yield _of_formulas([part.scaled(1 / _drift(case)) for part in case.current.nu], case.regions, sites)
    if case.slonczewski:
        yield _of_formulas([zero, zero, case.slonczewski.density], case.regions, sites)
    if case.spin_orbit and case.spin_orbit.density and eq.layers.metal is not None:
        yield _of_formulas(case.spin_orbit.density, case.regions, sites, only=eq.layers.metal)


def _of_formulas(density: Sequence[Formula], regions: Sequence[Region], sites: Sites, only: int | None = None) -> Joule:
    """ρJ², in all conductors or `only` in one region."""
    resistivities = np.array([region.conducting and (region.medium.resistivity or 0.0) for region in regions], float)
    resistances = sites.volumes * resistivities[sites.region]
    if only is not None:
        resistances *= sites.region == only

    def power(t: float) -> np.ndarray:
        powers = np.zeros((len(sites), 3))
        for axis, part in enumerate(density):
            powers[:, axis] = resistances * part.sparingly(sites.points.T, t) ** 2
        return powers

    return power
