"""The equation of two sublattices, for u = (u_a, u_b) with six components. Each has every term of a ferromagnet.

Three things join them: the coupling −J u_a·u_b, the demagnetising field of their sum, and the exchange relaxation

    ∂t u_a = … + R/s_a,     ∂t u_b = … − R/s_b,     R = Λ (γ_a H_a − γ_b H_b)

Here s = Ms/γ is a sublattice's angular momentum, and Λ = α_ex s_a s_b/(s_a + s_b).
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import ufl
from ufl import Identity, dot, inv
from ufl.core.expr import Expr

from ..assembly.cut import Uncut
from .body_coefficients import BodyCoefficients
from .calculus import Energy, split
from .equation import Equation
from .mobility import IsotropicMobility
from .own_terms import OwnTerms


def coupling(a: Equation, b: Equation, u: Expr) -> Expr:
    """−J u_a·u_b, over μ₀Ms."""
    return -b.weight * b.coupling * dot(*split(u))


def molecular(a: Equation, b: Equation, u: Expr) -> Expr:
    """|J|/2 (r |u_a|² + |u_b|²/r) over μ₀Ms, for the equilibrium's r = m_b/m_a. With the coupling it is a square."""
    u_a, u_b = split(u)
    return (a.weight * a.molecular * dot(u_a, u_a) + b.weight * b.molecular * dot(u_b, u_b)) / 2


def cold_coupling(a: Equation, b: Equation, u: Expr) -> Expr:
    """The coupling for unit vectors, as that square less |J|. So it does not grow where u is shorter between nodes."""
    return coupling(a, b, u) + molecular(a, b, u) - b.weight * b.molecular


def demagnetising(a: Equation, b: Equation, u: Expr) -> Expr:
    """Ms/2 Σ Nᵢmᵢ², where Ms is that of both, and m = M/Ms."""
    u_a, u_b = split(u)
    m = a.share * u_a + (1 - a.share) * u_b
    return a.weight * a.saturation / a.share**2 / 2 * sum(a.N[i] * m[i] ** 2 for i in range(3))


class Summand(NamedTuple):
    """An energy with its weight, and the part of a vector of the pair that it takes."""

    weight: Expr
    energy: Energy
    part_of: Callable[[Expr], Expr]


class PairEnergy:
    """A sum of energy densities. Its methods are those of an `Energy`."""

    def __init__(self, summands: Sequence[Summand]) -> None:
        self._summands = summands

    def __call__(self, u: Expr) -> Expr:
        return sum(weight * energy(part(u)) for weight, energy, part in self._summands)

    def variation(self, u: Expr, chi: Expr) -> Expr:
        """The density of dE(u)[χ]."""
        return sum(weight * energy.variation(part(u), part(chi)) for weight, energy, part in self._summands)

    def mean_variation(self, u: Expr, u_old: Expr, theta: Expr, chi: Expr) -> Expr:
        """Its mean over a step."""
        return sum(
            weight * energy.mean_variation(part(u), part(u_old), theta, part(chi))
            for weight, energy, part in self._summands
        )

    def descent(self, u: Expr, u_old: Expr, chi: Expr) -> Expr:
        """One that is no less than the change in the density."""
        return sum(weight * energy.descent(part(u), part(u_old), part(chi)) for weight, energy, part in self._summands)


class PairEquation(Equation):
    """`parts` are the equations of a and b alone, and a coefficient that is asked of the pair is a's.

    Its energies have the sublattices' weights within them.
    """

    weight = 1

    def __init__(self, cut: Uncut, coefficients: BodyCoefficients, mobility: IsotropicMobility, own: OwnTerms) -> None:
        super().__init__(cut, coefficients, mobility, own)
        self._parts = a, b = [self.of_sublattice(n, own) for n in range(2)]

        summands: dict[str, list[Summand]] = {}
        for n, part in enumerate(self.parts):
            for name, energy in part.terms.items():
                summands.setdefault(name, []).append(Summand(part.weight, energy, partial(_part, n)))

        def of_both(density: Callable[[Equation, Equation, Expr], Expr]) -> Summand:
            return Summand(1, Energy(density.__name__, partial(density, a, b), self.mesh, components=6), lambda u: u)

        if "demagnetising" in summands:
            summands["demagnetising"] = [of_both(demagnetising)]
        if self.case.is_cold:
            summands["coupling"] = [of_both(cold_coupling)]
        else:
            summands["longitudinal"].append(of_both(molecular))
            summands["coupling"] = [of_both(coupling)]
        self.energies = {name: PairEnergy(parts) for name, parts in summands.items()}

    @property
    def parts(self) -> list[Equation]:
        return self._parts

    def motion(self, u: Expr, H: Expr) -> Expr:
        a, b = self.parts
        H_a, H_b = split(H)
        alone = self.each(Equation.motion, u, H)
        return alone + self._exchanged(a.gamma * H_a - b.gamma * H_b)

    def friction(self, u: Expr, rate: Expr) -> Expr:
        """H = F (rate ∓ R/s) for each, where  [1 + Λ Σ γF/s] R/Λ = γ_a F_a rate_a − γ_b F_b rate_b."""
        a, b = self.parts
        alone = self.each(Equation.friction, u, rate)
        if isinstance(b.exchange_relaxation, int) or isinstance(alone, ufl.classes.Zero):
            return alone
        F_a, F_b = (part.friction_matrix(v) for part, v in zip(self.parts, split(u), strict=True))
        to_a, from_b = self._exchange_rates()
        H_a, H_b = split(alone)
        resistance = Identity(3) + to_a * a.gamma * F_a + from_b * b.gamma * F_b
        imbalance = dot(inv(resistance), a.gamma * H_a - b.gamma * H_b)
        return alone - self.each(Equation.friction, u, self._exchanged(imbalance))

    def motions(self, u: Expr) -> list[Expr]:
        return [self.each(lambda part, v: sum(part.motions(v)), u)]

    def driving_field(self, u: Expr) -> Expr:
        return self.each(Equation.driving_field, u)

    def _exchange_rates(self) -> tuple[Expr, Expr]:
        """Λ/s_a and Λ/s_b."""
        a, b = self.parts
        s_a = a.saturation / a.gamma
        s_b = b.saturation / b.gamma
        return b.exchange_relaxation * s_b / (s_a + s_b), b.exchange_relaxation * s_a / (s_a + s_b)

    def _exchanged(self, imbalance: Expr) -> Expr:
        """±R/s, for  imbalance = γ_a H_a − γ_b H_b."""
        to_a, from_b = self._exchange_rates()
        return ufl.as_vector([*(to_a * imbalance), *(-from_b * imbalance)])


def _part(n: int, u: Expr) -> Expr:
    return split(u)[n]
