"""The energy of interfaces, and of the exchange between grains. It is a sum over bonds, so no form holds it.

With u = a at one end of a bond and u = b at the other, its density in J/m² is

    σ = |J₁|/2 |a − sign(J₁) b|² + max(J₂, 0) |a|²|b|² − J₂ (a·b)² − J_b a·p

Between two magnets with two sublattices, a is bound to a and b to b, each with half of J₁ and J₂. Any other bond joins
the two sublattices a. Half of a bias acts on sublattice a, and half on b, with the sign of their coupling.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import firedrake as fd
import numpy as np
import scipy.sparse

from ..assembly.assemblers import Linked
from ..assembly.bonds import Bonds
from ..case import Formula
from ..case.interfaces import Interface
from ..errors import InputError
from ..parallel import maxima, sums, together
from ..physics import biquadratic
from ..physics.nodal import Nodal, dots, interleaved, ratios, squares, times, vectors
from .contacts import declared_pairs

if TYPE_CHECKING:
    from .model import Model

TERMS = ("bilinear", "biquadratic", "bias")
Rule = Sequence[tuple[float, float]]  # shares of the way from an old u to a new one, each with a weight
AT_THE_END: Rule = [(1.0, 1.0)]
ALL_THE_WAY: Rule = [(0.5 - 12**-0.5, 0.5), (0.5 + 12**-0.5, 0.5)]  # Gauss's, which is exact for a quartic's slope


class Strengths(NamedTuple):
    """J₁, J₂ and J_b p at each bond, times its area and over μ₀Ms. `matrix` is the Hessian of the first term."""

    bilinear: np.ndarray
    biquadratic: np.ndarray
    bias: np.ndarray
    entries: np.ndarray
    matrix: scipy.sparse.csr_array
    bias_load: Nodal


class Coupling:
    """At the model's present time. A derivative is as in `FreeEnergy`, and all calls are collective."""

    def __init__(self, model: Model, bonds: Bonds) -> None:
        self.bonds = bonds
        self.evaluations = 0
        self.parts = [BondEnergy(model, bonds, n) for n in range(model.sublattices)]
        # In A/m, at the start. The two ends of a bond swing against each other in twice their own field.
        self.largest_field = 2 * maxima(model.comm, self.fields().max(initial=0.0))

    def energy(self, u: fd.Function) -> float:
        """The sum of σ, in the unit of `Model.energy`."""
        return sum(part.energy(own) for part, own, _ in self._each(vectors(u)))

    def gradient(self, u: Nodal, old: Nodal | None = None, share: float = 1.0, rule: Rule = AT_THE_END) -> Nodal:
        """E′. On a way from `old` to u, the first term is taken at this share of it, and the second by a rule."""
        self.evaluations += 1
        return interleaved([part.gradient(own, its_old, share, rule) for part, own, its_old in self._each(u, old)])

    def hessian(
        self, u: Nodal, old: Nodal | None = None, share: float = 1.0, rule: Rule = AT_THE_END, convex: bool = False
    ) -> Linked:
        """The derivative of that gradient by u. With `convex`, it is a part which is never negative."""
        parts = [part.hessian(own, its_old, share, rule, convex) for part, own, its_old in self._each(u, old)]
        blocks = [part.blocks for part in parts if part.blocks is not None]
        return Linked(interleaved([part.scalars for part in parts]), interleaved(blocks) if blocks else None)

    def action(self, hessian: Linked, v: Nodal) -> Nodal:
        """The product of a Hessian and v."""
        products = []
        for (_, scalars, blocks), (_, own, _) in zip(self._each(*hessian), self._each(v), strict=True):
            values = self.bonds.gathered(own)
            product = self.bonds.matrix(np.ascontiguousarray(scalars)) @ values
            if blocks is not None:
                product += (self.bonds.matrix(np.ascontiguousarray(blocks)) @ values.ravel()).reshape(own.shape)
            products.append(product)
        return interleaved(products)

    def fields(self, terms: Sequence[str] = TERMS) -> np.ndarray:
        """In each row, the size in A/m of the field with which these terms resist a turn of u."""
        return interleaved([part.fields(terms) for part in self.parts])

    def _each(
        self, values: np.ndarray, others: np.ndarray | None = None
    ) -> Iterator[tuple[BondEnergy, np.ndarray, np.ndarray | None]]:
        count = len(self.parts)
        for n, part in enumerate(self.parts):
            yield part, values[n::count], None if others is None else others[n::count]


class BondEnergy:
    """The same for one sublattice."""

    def __init__(self, model: Model, bonds: Bonds, sublattice: int) -> None:
        case = model.case
        assert case.material
        self.bonds = bonds
        self._sublattice = sublattice
        self._model = model
        self._energy_scale = case.material.energy_scale
        self._interfaces = case.interfaces
        if case.grains:
            self._interfaces = {"": Interface.model_construct(bilinear=case.grains.exchange or 0.0)}
        settings = [getattr(interface, term) for interface in self._interfaces.values() for term in TERMS]
        self._changes = any(isinstance(value, Formula) and "t" in value.variables for value in settings)
        self._is_quartic = any(interface.biquadratic for interface in self._interfaces.values())
        self._time = 0.0
        self._strengths = self._at(0.0)

    @property
    def strengths(self) -> Strengths:
        """At the present time."""
        if self._changes and (now := self._model.equation.now) != self._time:
            self._strengths = self._at(now)
            self._time = now
        return self._strengths

    def energy(self, u: Nodal) -> float:
        """The sum of σ."""
        J = self.strengths
        a, b = self._at_ends(u)
        parts = abs(J.bilinear) / 2 * squares(a - times(np.sign(J.bilinear), b)) - dots(J.bias, a)
        if self._is_quartic:
            parts += biquadratic.density(J.biquadratic, a, b)
        return sums(self._model.comm, parts[self.bonds.is_own].sum())

    def gradient(self, u: Nodal, old: Nodal | None, share: float, rule: Rule) -> Nodal:
        """E′."""
        J = self.strengths
        force = J.matrix @ self.bonds.gathered(_between(old, u, share)) - J.bias_load
        for place, weight in rule if self._is_quartic else ():
            a, b = self._at_ends(_between(old, u, place))
            force += self.bonds.load(0, biquadratic.slope(weight * J.biquadratic, a, b))
            force += self.bonds.load(1, biquadratic.slope(weight * J.biquadratic, b, a))
        return force

    def hessian(self, u: Nodal, old: Nodal | None, share: float, rule: Rule, convex: bool) -> Linked:
        """E″."""
        J = self.strengths
        if not self._is_quartic:
            return Linked(share * J.entries, None)
        entries = self.bonds.entries
        blocks = np.zeros((len(J.entries), 3, 3))
        for place, weight in rule:
            a, b = self._at_ends(_between(old, u, place))
            J2 = place * weight * J.biquadratic
            mixed = biquadratic.mixed_curvature(J2, a, b, convex)
            blocks += entries(0, 0, biquadratic.own_curvature(J2, b)) + entries(0, 1, mixed)
            blocks += entries(1, 1, biquadratic.own_curvature(J2, a)) + entries(1, 0, mixed.swapaxes(1, 2))
        return Linked(share * J.entries, blocks)

    def fields(self, terms: Sequence[str]) -> np.ndarray:
        """At each of this rank's nodes, in A/m."""
        J = self._strengths
        sizes = {"bilinear": abs(J.bilinear), "biquadratic": 2 * abs(J.biquadratic), "bias": np.sqrt(squares(J.bias))}
        size = sum(sizes[term] for term in terms)
        masses = self._model.masses[self._sublattice :: self._model.sublattices]
        loads = sum(abs(end[:, : len(masses)]).T @ size for end in self.bonds.ends)
        return ratios(loads, masses, masses > 0, elsewhere=0.0)

    def _at_ends(self, u: Nodal) -> tuple[np.ndarray, np.ndarray]:
        values = self.bonds.gathered(u)
        first, second = self.bonds.ends
        return first @ values, second @ values

    def _at(self, t: float) -> Strengths:
        bonds = self.bonds
        weights = bonds.list.area / self._energy_scale
        J1, J2, Jb = together(self._model.comm, lambda: [weights * self._setting(term, t) for term in TERMS])
        of_a_bond, of_a_bias = together(self._model.comm, self._shares)
        J1, J2, Jb = of_a_bond * J1, of_a_bond * J2, of_a_bias * Jb
        directions = np.array([interface.bias_direction or (0, 0, 0) for interface in self._interfaces.values()])
        bias = times(Jb, directions[bonds.list.kind])
        own = bonds.entries(0, 0, abs(J1)) + bonds.entries(1, 1, abs(J1))
        entries = own - bonds.entries(0, 1, J1) - bonds.entries(1, 0, J1)
        return Strengths(J1, J2, bias, entries, bonds.matrix(entries), bonds.load(0, bias))

    def _shares(self) -> tuple[np.ndarray, np.ndarray]:
        """This sublattice's, in J₁ and J₂ and in the bias, at each bond."""
        case = self._model.case
        bonds = self.bonds.list
        is_b = bool(self._sublattice)
        of_a_bond, of_a_bias = np.full((2, len(bonds.kind)), 1.0 - is_b)
        for kind, numbers in enumerate(declared_pairs(case) or [(0, 0)]):
            first, second = (case.regions[n] for n in numbers)
            if not first.second:
                continue
            is_chosen = bonds.kind == kind
            if second.second:
                of_a_bond[is_chosen] = 0.5
            is_opposed = is_b and first.setting_at("coupling", bonds.point[is_chosen].T, 0.0) <= 0
            of_a_bias[is_chosen] = np.where(is_opposed, -0.5, 0.5)
        return of_a_bond, of_a_bias

    def _setting(self, term: str, t: float) -> np.ndarray:
        """In J/m² at each bond."""
        bonds = self.bonds.list
        settings = {name: getattr(interface, term) for name, interface in self._interfaces.items()}
        numbers = [math.nan if isinstance(value, Formula) else value for value in settings.values()]
        values = np.array(numbers)[bonds.kind]
        for kind, (name, formula) in enumerate(settings.items()):
            if not isinstance(formula, Formula):
                continue
            is_chosen = bonds.kind == kind
            values[is_chosen] = formula.at(bonds.point[is_chosen].T, t)
            if not np.isfinite(values[is_chosen]).all():
                raise InputError(f'interfaces.{name}.{term}: "{formula.text}" is not finite there at t = {t:g} s')
        return values


def _between(old: Nodal | None, new: Nodal, share: float) -> Nodal:
    if old is None or share == 1:
        return new
    return old + share * (new - old)
