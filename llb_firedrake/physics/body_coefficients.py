"""The coefficients of all sublattices together, for code that need not know how many there are."""

from collections.abc import Sequence
from types import SimpleNamespace

import numpy as np

from ..meshing.sites import Sites
from .coefficient_fields import CoefficientFields, Quantity
from .nodal import Mask, interleaved, ratios


class BodyCoefficients:
    """Of a body with one sublattice. `parts` has the coefficients of each, and `first` those of a.

    Every magnet has sublattice a. An array for the nodes has a row for each sublattice, as in nodal.py.
    """

    def __init__(self, parts: Sequence[CoefficientFields]) -> None:
        self.parts = parts
        self.first = first = parts[0]
        self.case = first.case
        self.sites = first.sites
        self.magnets = first.magnets

    @property
    def change(self) -> bool:
        """Whether any depends on the time, or on a temperature that is solved for."""
        return any(part.change for part in self.parts)

    def set_time(self, t: float, temperatures: np.ndarray | None = None) -> None:
        """`temperatures` are those at the sites, in K, if they are solved for. Collective."""
        for part in self.parts:
            part.set_time(t, temperatures)

    def temperatures(self, t: float, sites: Sites | None = None) -> np.ndarray:
        """What the case prescribes, in K, at each site; by default of u."""
        return self.first.temperatures(t, sites)

    def magnetic_sites(self) -> Mask:
        """Whether each site lies in a magnet."""
        return self.first.magnetic_sites()

    def node_means(self, quantity: Quantity) -> np.ndarray:
        """Weighted by moment where regions meet; 0 where there is no magnet."""
        return interleaved([part.node_means(quantity) for part in self.parts])

    def node_sums(self, quantity: Quantity, weights: np.ndarray) -> np.ndarray:
        """Over the sites of each node, which have these weights."""
        return interleaved([self.sites.at_nodes(weights * part.at_sites(quantity)) for part in self.parts])

    def largest(self, quantity: Quantity) -> float:
        """Over the magnets, at the present time. Collective."""
        return max(part.largest(quantity) for part in self.parts)

    def smallest(self, quantity: Quantity) -> float:
        """Over the magnets, at the present time. Collective."""
        return -self.largest(lambda c: -quantity(c))

    def smallest_when_locked(self, quantity: Quantity) -> float:
        """The same for the one magnet that the sublattices are while they turn together."""
        return self.smallest(quantity)

    def alignments(self) -> np.ndarray:
        """1 for a row that prefers to be parallel to sublattice a, and else −1."""
        return np.ones(self.sites.scalars.node_set.size)

    def shrinking_rates(self, squares: np.ndarray) -> np.ndarray:
        """At each node, the rate  α κ (μ + |u|²)  at which u shrinks by itself. `squares` has each row's |u|²."""
        means = self.node_means
        return means(lambda c: c.alpha * c.kappa * c.mu) + means(lambda c: c.alpha * c.kappa) * squares


class PairCoefficients(BodyCoefficients):
    """Of a body in which some magnets have two sublattices."""

    def smallest_when_locked(self, quantity: Quantity) -> float:
        """Each sublattice counts by its moment and its |u|², and the stray field is that of their net moment."""
        a, b = self.parts
        coupling = a.at_sites(lambda c: c.coupling)
        ratio = ratios(a.at_sites(lambda c: c.molecular), coupling, coupling != 0, elsewhere=-1.0)  # u_b/u_a
        own, other = (part.at_sites(lambda c: c.share) for part in self.parts)

        def mean(name: str, power: int = 2) -> np.ndarray:
            first, second = (part.at_sites(lambda c: getattr(c, name)) for part in (a, b))
            return own * first + other * ratio**power * second

        locked = SimpleNamespace(
            **{name: mean(name) for name in ("sigma", "lambda_", "dmi_bulk", "dmi_interfacial")},
            cubic=mean("cubic", 4),
            saturation=a.at_sites(lambda c: c.saturation / c.share) * (own + other * ratio) ** 2,
            mu=a.at_sites(lambda c: c.mu),
        )
        with np.errstate(divide="ignore", invalid="ignore"):
            values = np.where(self.magnetic_sites(), quantity(locked), np.inf)
        return -self.sites.largest(-np.nan_to_num(values, nan=np.inf, posinf=np.inf))

    def alignments(self) -> np.ndarray:
        is_parallel = self.parts[1].node_means(lambda c: c.coupling) > 0
        return interleaved([super().alignments(), np.where(is_parallel, 1.0, -1.0)])

    def shrinking_rates(self, squares: np.ndarray) -> np.ndarray:
        """That of the pair's slowest mode. One sublattice alone would give a rate even as it passes through zero."""

        def means(quantity: Quantity) -> np.ndarray:
            return self.node_means(quantity).reshape(-1, 2).T

        own = means(lambda c: c.kappa * c.mu + c.molecular) + means(lambda c: c.kappa) * squares.reshape(-1, 2).T
        coupling = means(lambda c: c.coupling)
        stiffness = np.array([[own[0], -coupling[0]], [-coupling[1], own[1]]])

        alpha = means(lambda c: c.alpha)
        gamma = means(lambda c: c.gamma)
        momentum = means(lambda c: c.saturation / c.gamma)
        taken = means(lambda c: c.exchange_relaxation)[1] * momentum[::-1] / np.maximum(momentum.sum(axis=0), 1e-300)
        mobility = np.array(
            [
                [alpha[0] + taken[0] * gamma[0], -taken[0] * gamma[1]],
                [-taken[1] * gamma[0], alpha[1] + taken[1] * gamma[1]],
            ]
        )
        (aa, ab), (ba, bb) = np.einsum("ijn,jkn->ikn", mobility, stiffness)
        slowest = (aa + bb) / 2 - np.sqrt(np.maximum((aa - bb) ** 2 / 4 + ab * ba, 0))
        return np.where(gamma[1] > 0, slowest, aa)
