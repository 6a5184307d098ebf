"""The whole stray field as a term of a model. It has no density, so no form holds it."""

from typing import NamedTuple

import firedrake as fd
import numpy as np

from ..case import Formula, Region
from ..magnetostatics.periodic import Load, PeriodicStrayField
from ..magnetostatics.prisms import PrismStrayField
from ..parallel import anywhere, sums
from ..physics.body_coefficients import BodyCoefficients
from ..physics.nodal import Nodal, by_sublattice, ratios, times, vectors
from .body import Body
from .history import LEVELS, History

OFF_THE_SURFACE = 0.1  # of the way to the middle of the cells around a site


class Known(NamedTuple):
    """The values of some u, and its load."""

    u: Nodal
    load: Nodal


class Stray:
    """H_d(u) in A/m. A load is the integral of weight H_d against each of this rank's basis functions."""

    def __init__(self, body: Body, coefficients: BodyCoefficients) -> None:
        case = coefficients.case
        assert case.material
        saturations = _mean_saturations(coefficients)
        self._operator = body.stray_field(tuple(saturations.tolist()))
        self._reference = case.material.reference_saturation
        self._profile = _profile(coefficients, saturations)
        self._scaled_u = fd.Function(body.discretisation.with_unknowns(3).space)
        self._count = len(coefficients.parts)
        self._coefficients = coefficients
        self._comm = body.comm
        self._known: list[Known] = []  # the last that were asked for come first
        self.evaluations = 0
        self.method = self._operator.method

    def load(self, u: fd.Function) -> Nodal:
        """It is linear in u. Collective."""
        self.evaluations += 1
        load = self._operator.load(self._scaled(u)) / self._reference
        return self._shared_out(load)

    def of_a_wave(self, k: tuple[float, ...]) -> Load:
        """The same for v exp(ik·x), as a function of the complex v. In layers, only what the wave adds. Collective."""
        assert isinstance(self._operator, PeriodicStrayField)
        load = self._operator.of_a_wave(k)
        return lambda v: self._shared_out(load(self._net(v)) / self._reference)

    def kept_load(self, u: fd.Function) -> Nodal:
        """The same for an accepted state, which the table and the next steps will ask for again. Do not change it."""
        values = vectors(u)
        differences = sums(self._comm, [not np.array_equal(values, known.u) for known in self._known])
        if differences.all():
            known = Known(values.copy(), self.load(u))
        else:
            known = self._known.pop(int(differences.argmin()))
        self._known = [known, *self._known[:LEVELS]]
        return known.load

    @property
    def is_of_grains(self) -> bool:
        """Whether it has an `own_load`."""
        return isinstance(self._operator, PrismStrayField)

    def own_load(self, u: Nodal) -> Nodal:
        """The part of the load that each grain gives to itself."""
        assert isinstance(self._operator, PrismStrayField)
        return self._shared_out(self._operator.own_load(self._net(u)) / self._reference)

    def combined_load(self, history: History, weights: list[float]) -> Nodal:
        """That of a weighted sum of the newest levels."""
        oldest_first = reversed(list(zip(weights, history.levels, strict=False)))  # so the newest are kept longest
        return np.sum([weight * self.kept_load(level.u) for weight, level in oldest_first], axis=0)

    def energy(self, u: fd.Function) -> float:
        """−½ ∫ weight H_d·u."""
        return -sums(self._comm, np.vdot(self.kept_load(u), vectors(u))) / 2

    def at_sites(self, u: fd.Function, in_magnets: fd.Function) -> np.ndarray:
        """H_d at all sites, given its projection onto the magnets' nodes."""
        is_outside = ~self._coefficients.magnetic_sites()
        field = in_magnets.dat.data_ro_with_halos[self._coefficients.sites.node, :3]
        if anywhere(self._comm, is_outside.any()):
            field[is_outside] = self._operator.outside(self._scaled(u), self._places()[is_outside])
        return field

    def _scaled(self, u: fd.Function) -> fd.Function:
        """M over the region's mean Ms, which is all that the operator knows."""
        if self._profile is None:
            return u
        self._scaled_u.dat.data_wo[:] = self._net(vectors(u))
        return self._scaled_u

    def _net(self, u: Nodal) -> Nodal:
        if self._profile is None:
            return u
        return np.sum(by_sublattice(times(self._profile, u), self._count), axis=0)

    def _shared_out(self, load: Nodal) -> Nodal:
        """The transpose of `_net`."""
        if self._profile is None:
            return load
        return times(self._profile, load.repeat(self._count, axis=0))

    def _places(self) -> np.ndarray:
        """The sites. Those on a magnet's surface, where H_d jumps or is infinite, are moved a little off it."""
        sites = self._coefficients.sites
        centres = sites.regions.corners().mean(axis=1)
        moments = np.column_stack([sites.from_cells(x[:, None]) for x in centres.T])
        amid_cells = moments / sites.from_cells(1.0)[:, None]
        is_on_a_magnet = np.isin(sites.node, sites.node[self._coefficients.magnetic_sites()])
        return sites.points + OFF_THE_SURFACE * is_on_a_magnet[:, None] * (amid_cells - sites.points)


def _mean_saturations(coefficients: BodyCoefficients) -> np.ndarray:
    """Of each region, in A/m; zero where it is not magnetic."""
    sites = coefficients.sites
    regions = coefficients.case.regions
    integrals = sites.integrals(coefficients.first.at_sites(lambda c: c.saturation / c.share)[:, None])[:, 0]
    means = np.zeros(len(regions))
    for n, region in enumerate(regions):
        if not _has_profile(region):
            means[n] = region.magnetic and region.medium.reference_saturation
        elif n in coefficients.magnets:
            means[n] = integrals[n] / sites.regions.volumes[n]
    return means


def _profile(coefficients: BodyCoefficients, means: np.ndarray) -> np.ndarray | None:
    """In each row, Ms over those means. None if that is 1."""
    count = len(coefficients.parts)
    if count == 1 and not any(map(_has_profile, coefficients.case.regions)):
        return None
    sites = coefficients.sites
    moments = coefficients.node_sums(lambda c: c.saturation, sites.shares)
    of_the_means = sites.at_nodes(sites.shares * means[sites.region]).repeat(count)
    return ratios(moments, of_the_means, of_the_means > 0, elsewhere=0.0)


def _has_profile(region: Region) -> bool:
    return any(isinstance(medium.saturation_magnetisation, Formula) for medium in region.media)
