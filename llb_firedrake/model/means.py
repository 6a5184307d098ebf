"""The means and the norms of u, as each kind of model reports them."""

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import NamedTuple

import firedrake as fd
import numpy as np
from ufl import Form, dot, grad, inner
from ufl.core.expr import Expr

from ..case.sublattices import NAMES
from ..parallel import sums
from ..physics.calculus import split
from ..physics.coefficient_fields import CoefficientFields
from ..physics.equation import Equation
from ..physics.quadrature import Quadrature
from .body import Body

Columns = dict[str, float]
MEAN_OF_U = tuple(f"u{axis}_mean" for axis in "xyz")


class Means:
    """Of a body that is one magnet. The table integrates `forms` along with its own, and hands back the results."""

    def __init__(self, body: Body, equation: Equation, dx: Quadrature, u: fd.Function) -> None:
        self._body = body
        self._equation = equation
        self._dx = dx
        self._u = u

    def squares(self) -> dict[str, Form]:
        """Of the norms in L² and H¹."""
        dx = Quadrature(self._equation.mesh)
        return {
            "norm_l2": self._by_share(lambda u: dot(u, u)) * dx,
            "seminorm_h1": self._by_share(lambda u: inner(grad(u), grad(u))) * dx,
        }

    def forms(self) -> dict[str, Form]:
        """The integrals that `columns` needs."""
        exact_for_squares = fd.dx(degree=2 * self._body.discretisation.degree)  # a rule that the kernel has anyway
        return {name: self._u[i] * exact_for_squares for i, name in enumerate(MEAN_OF_U)}

    def columns(self, integrals: Mapping[str, float]) -> Columns:
        """The mean of u, and whatever goes with it."""
        return {name: integrals[name] / self._body.facts.volume for name in MEAN_OF_U}

    def _by_share(self, density: Callable[[Expr], Expr]) -> Expr:
        """In the magnets, the mean over the sublattices, which each count by their Ms."""
        parts = zip(self._equation.parts, split(self._u), strict=True)
        return sum(part.presence * part.share * density(u) for part, u in parts)


class RegionMeans(Means):
    """Over all the magnets, and over each that has a name. With a material, also the mean of M in A/m.

    Of two sublattices, u is M over the sum of their Ms, and each has its own means too.
    """

    def forms(self) -> dict[str, Form]:
        return {}

    def columns(self, integrals: Mapping[str, float]) -> Columns:
        parts = self._equation.coefficients.parts
        by_sublattice = [self._integrals(part, u) for part, u in zip(parts, self._at_sites(), strict=True)]
        _, net, M, _ = (np.sum(each, axis=0) for each in zip(*by_sublattice, strict=True))
        volumes = by_sublattice[0].volume
        columns = vector_columns("u{}_mean", net.sum(axis=0) / volumes.sum())
        if self._equation.case.material:
            columns |= vector_columns("M{}_mean", M.sum(axis=0) / volumes.sum())
        columns |= self._of_regions("u{}_mean", net, volumes)
        for name, (own, *_, volumes) in zip(sublattice_names(len(parts)), by_sublattice, strict=False):
            columns |= vector_columns(f"u{{}}_{name}_mean", own.sum(axis=0) / volumes.sum())
            columns |= self._of_regions(f"u{{}}_{name}_mean", own, volumes)
        return columns

    def _integrals(self, sublattice: CoefficientFields, u: np.ndarray) -> "Integrals":
        presence = sublattice.at_sites(lambda c: c.presence)
        u = presence[:, None] * u
        M = sublattice.at_sites(lambda c: c.saturation)[:, None] * u
        shared = sublattice.at_sites(lambda c: c.share)[:, None] * u
        totals = sublattice.sites.integrals(np.column_stack([u, shared, M, presence]))
        return Integrals(totals[:, :3], totals[:, 3:6], totals[:, 6:9], totals[:, 9])

    def _of_regions(self, pattern: str, moments: np.ndarray, volumes: np.ndarray) -> Columns:
        columns: Columns = {}
        for n in self._with_columns:
            if volumes[n]:
                columns |= vector_columns(f"{pattern}_{self._equation.case.regions[n].name}", moments[n] / volumes[n])
        return columns

    @cached_property
    def _with_columns(self) -> list[int]:
        return self._equation.case.regions_with_columns

    def _at_sites(self) -> list[np.ndarray]:
        values = self._u.dat.data_ro_with_halos[self._equation.coefficients.sites.node]
        return np.hsplit(values, len(self._equation.parts))


class Integrals(NamedTuple):
    """Of one sublattice, over each region: its u, its part in M/Ms, its M, and 1."""

    u: np.ndarray
    shared: np.ndarray
    M: np.ndarray
    volume: np.ndarray


class GrainMeans(RegionMeans):
    """Grains have nothing between them, and also report the share in which (sublattice a's) u is against its axis."""

    def squares(self) -> dict[str, Form]:
        square = self._by_share(lambda u: dot(u, u))
        return {"norm_l2": square * self._dx, "seminorm_h1": 0 * square * self._dx}

    def columns(self, integrals: Mapping[str, float]) -> Columns:
        coefficients = self._equation.coefficients.first
        u, *_ = self._at_sites()
        along_axis = coefficients.at_sites(lambda c: sum(c.axis[i] * u[:, i, None] for i in range(3)))
        count = sums(self._body.comm, (along_axis[coefficients.sites.owned] < 0).sum())
        return super().columns(integrals) | {"reversed_share": count / self._body.nodes}


def sublattice_names(count: int) -> tuple[str, ...]:
    """Those that have columns and fields of their own. One alone has none."""
    return NAMES if count > 1 else ()


def vector_columns(pattern: str, values: Iterable[float]) -> Columns:
    """One for each axis, whose letter fills the pattern."""
    return {pattern.format(axis): float(value) for axis, value in zip("xyz", values, strict=True)}
