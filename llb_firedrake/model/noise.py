"""Thermal noise, in the form of Evans and others, which gives Boltzmann's distribution at every temperature."""

import math
from typing import NamedTuple

import numpy as np
from ufl import dot, min_value, sqrt
from ufl.core.expr import Expr

from ..case.units import BOLTZMANN
from ..physics.body_coefficients import BodyCoefficients
from ..physics.calculus import joined, split
from ..physics.coefficient_fields import Quantity
from ..physics.mobility import GUARD, SHORT, along
from ..physics.nodal import Nodal, interleaved, times
from ..physics.randomness import NOISE, NOISE_BETWEEN, NOISE_OF_B, Stream, site_names


class Kicks(NamedTuple):
    """The changes of u that the noise of one step brings, with a row for each sublattice at each site."""

    across: np.ndarray  # acts only across u
    any_way: np.ndarray


class Noise:
    """A step k has kicks of the variances  2k kB T (α⊥ − α)/μ₀MsV  and  2k kB T α/μ₀MsV,  at a site of volume V."""

    width = 6  # the random numbers of a row in a step

    def __init__(self, coefficients: BodyCoefficients) -> None:
        case = coefficients.case
        assert case.noise and case.material
        self._parts = coefficients.parts
        self._count = count = len(self._parts)
        self._sites = sites = coefficients.sites
        self._seed = case.noise.seed
        self._streams = [Stream(purpose, self._seed) for purpose in (NOISE, NOISE_OF_B)[:count]]
        self._names = site_names(sites)
        self._moments = self._at_sites(lambda c: c.weight) * sites.volumes.repeat(count)
        self._node_moments = np.maximum(coefficients.node_sums(lambda c: c.weight, sites.volumes), 1e-300)
        moments_or_infinity = np.where(self._moments > 0, self._moments, math.inf)
        self._energies = case.material.energy_scale * case.depth * moments_or_infinity
        self._across = sites.function(3 * count)
        self._any_way = sites.function(3 * count)
        self.functions = (self._across, self._any_way)  # which `motion` reads

    def motion(self, u: Expr) -> Expr:
        """What the kicks that were last applied add to a step, where the magnetisation is u."""
        parts = zip(split(u), split(self._across), split(self._any_way), strict=True)
        return joined([self._motion(*each) for each in parts])

    def draw(self, occasion: int, k: float, temperatures: np.ndarray) -> Kicks:
        """For a step k, at these temperatures of the sites. An occasion always has the same random numbers."""
        across, any_way = self.deviations(k, temperatures)
        normals = self._normals(occasion)
        return Kicks(times(across, normals[:, :3]), times(any_way, normals[:, 3:]))

    def deviations(self, k: float, temperatures: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of each component of the two kicks, in each row."""
        variance = self._variance(k, temperatures)
        excess = self._at_sites(lambda c: np.maximum(c.alpha_perp - c.alpha, 0))
        return np.sqrt(variance * excess), np.sqrt(variance * self._at_sites(lambda c: c.alpha))

    def normals_ahead(self, first: int, occasions: int) -> np.ndarray:
        """What `draw` multiplies those by, on so many occasions: [occasion, site, number]. For one sublattice."""
        (stream,) = self._streams
        return stream.normals_ahead(self._names, first, occasions, self.width)

    def apply(self, kicks: Kicks) -> None:
        """Put them into `motion`."""
        self._sites.fill(self._across, self._by_site(kicks.across))
        self._sites.fill(self._any_way, self._by_site(kicks.any_way))

    def at_nodes(self, kick: np.ndarray) -> Nodal:
        """Where regions meet, the mean by moment."""
        if self._sites.regions.count == 1:
            return self._sites.at_nodes(self._by_site(kick)).reshape(-1, 3)
        moments = self._sites.at_nodes(self._by_site(self._moments[:, None] * kick))
        return moments.reshape(-1, 3) / self._node_moments[:, None]

    def thermal_square(self, thermal: np.ndarray, kappa: np.ndarray) -> np.ndarray | float:
        """The |u|² that the noise itself keeps up near Tc, where kB T/μ₀MsV and κ have these values in A/m."""
        return np.sqrt(thermal / kappa)

    def _motion(self, u: Expr, across: Expr, any_way: Expr) -> Expr:
        return across + (any_way - along(u, across))

    def _at_sites(self, quantity: Quantity) -> np.ndarray:
        return interleaved([part.at_sites(quantity) for part in self._parts])

    def _by_site(self, kick: np.ndarray) -> np.ndarray:
        return kick.reshape(-1, 3 * self._count)

    def _normals(self, occasion: int) -> np.ndarray:
        return interleaved([stream.normals(self._names, occasion, self.width) for stream in self._streams])

    def _variance(self, k: float, temperatures: np.ndarray) -> np.ndarray:
        return 2 * k * BOLTZMANN * temperatures.repeat(self._count) / self._energies


class SublatticeNoise(Noise):
    """Of two hot sublattices. The exchange relaxation R has the variance 2Λ kB T/μ₀Vk, and kicks both."""

    def __init__(self, coefficients: BodyCoefficients) -> None:
        super().__init__(coefficients)
        self._between = Stream(NOISE_BETWEEN, self._seed)

    def draw(self, occasion: int, k: float, temperatures: np.ndarray) -> Kicks:
        kicks = super().draw(occasion, k, temperatures)
        momenta = self._at_sites(lambda c: c.saturation / c.gamma).reshape(-1, 2)
        others_share = momenta[:, ::-1] / np.maximum(momenta.sum(axis=1, keepdims=True), 1e-300)
        damping = self._at_sites(lambda c: c.exchange_relaxation * c.gamma) * others_share.ravel()  # γΛ/s
        normals = self._between.normals(self._names, occasion, 3)
        exchanged = times(np.sqrt(self._variance(k, temperatures) * damping), interleaved([normals, -normals]))
        return Kicks(kicks.across, kicks.any_way + exchanged)

    def _motion(self, u: Expr, across: Expr, any_way: Expr) -> Expr:
        """The kicks across u fade below u₀, as their damping does."""
        fading = sqrt(min_value(dot(u, u) / SHORT**2, 1) + GUARD)
        return fading * (across - along(u, across)) + any_way


class TransverseNoise(Noise):
    """Brown's, for the cold limit. The constraint takes away what acts along u."""

    width = 3

    def draw(self, occasion: int, k: float, temperatures: np.ndarray) -> Kicks:
        deviation, _ = self.deviations(k, temperatures)
        across = times(deviation, self._normals(occasion))
        return Kicks(across, np.zeros(across.shape))

    def thermal_square(self, thermal: np.ndarray, kappa: np.ndarray) -> np.ndarray | float:
        return 0.0

    def _motion(self, u: Expr, across: Expr, any_way: Expr) -> Expr:
        return across
