"""The coefficients on a mesh: as symbols for the forms, and as arrays.

Each symbol is the cheapest that can hold it: a plain zero, a Constant, a value for each region, or one for each site.
"""

from collections.abc import Callable
from operator import attrgetter
from types import SimpleNamespace
from typing import NamedTuple

import firedrake as fd
import numpy as np
import ufl
from ufl.core.expr import Expr

from ..assembly import Discretisation
from ..case import Case, Formula
from ..case.methods import SUBLATTICES
from ..errors import InputError
from ..meshing.sites import Sites
from ..parallel import anywhere, maxima, together
from .curie import CurieRule
from .families import families_of, sites_of
from .nodal import Mask
from .noise_correction import NoiseCorrection
from .structure import Continuum

Local = SimpleNamespace  # the coefficients of one region by name: numbers, or columns with a row for each site
Quantity = Callable[[Local], np.ndarray | float]
Times = np.ndarray | float

DIVISORS = (
    "gamma",
    "alpha",
    "alpha_perp",
    "saturation",
    "share",
)  # so they are 1 where there is no magnet; the others 0
TWO_TIMES = np.zeros(2)  # evaluated at these, a coefficient has the shape [site, time] as far as it depends on each


class Symbol(NamedTuple):
    """What a form holds for one scalar coefficient, and how it is filled."""

    holder: fd.Constant | fd.Function
    quantity: Quantity
    outside_magnets: float
    is_sitewise: bool


class CoefficientFields:
    """The coefficients of one sublattice at one time, which `set_time` moves.

    Beside the case's own, `weight` is Ms over that of the body's medium, and `presence` is 1 in a magnet and else 0.
    `magnets` has the numbers of the magnetic regions, which fall into `families`. `values` has the coefficients of each
    family, by its first region.
    """

    def __init__(self, case: Case, discretisation: Discretisation, structure: Continuum, curie_rule: CurieRule) -> None:
        self.case = case
        self._regions = regions = discretisation.regions
        self._comm = regions.comm
        self._structure = structure
        self._curie_rule = curie_rule
        self.magnets = [n for n, region in enumerate(case.regions) if region.magnetic and regions.cells[n]]
        if not self.magnets:
            is_second = SUBLATTICES in case.terms and not any(region.second for region in case.regions)
            raise InputError(f"regions: no cell {'has two sublattices' if is_second else 'is magnetic'}")
        self.families = families_of(case.regions, self.magnets, self.sites)
        self._is_one_family = len(self.families) == 1 and regions.cells[self.magnets].sum() == regions.cells.sum()
        self._sites_by_temperature: dict[Sites, dict[int, slice | np.ndarray]] = {}
        has_profile = any(region.varies_in_space for region in case.regions)
        has_profile |= any(family.settings for family in self.families.values())
        self.vary_in_space = bool(has_profile or case.heat or not structure.is_continuum or case.corrects_noise)
        self._correction: NoiseCorrection | None = None
        if case.corrects_noise:
            self._correction = NoiseCorrection(discretisation, self.families, self._evaluate(0.0, None))
        self._time = 0.0
        self._solved_temperatures: np.ndarray | None = None
        self._changing: list[Symbol] = []

        twice_the_start = np.tile(self.temperatures(0.0)[:, None], 2) if case.heat else None
        samples = list(self._evaluate(TWO_TIMES, twice_the_start).values())
        self.values = self._evaluate(0.0, None)
        self.began_above_tc = {n: self.largest(lambda c: c.mu, [n]) > 0 for n in self.families}
        curie_rule(self, 0.0)
        self.symbols = {name: self._symbol(name, samples) for name in vars(samples[0])}

    @property
    def sites(self) -> Sites:
        """Those of u."""
        return self._regions.sites(self.case.degree)

    @property
    def change(self) -> bool:
        """Whether any depends on the time, or on a temperature that is solved for."""
        return bool(self._changing)

    def set_time(self, t: float, temperatures: np.ndarray | None = None) -> None:
        """`temperatures` are those at the sites, in K, if they are solved for. Collective."""
        if not self._changing:
            self._solved_temperatures = temperatures  # the noise still needs them
            return
        if self._is_at(t, temperatures):
            return
        self._time = np.nan  # in case this fails
        column = None if temperatures is None else temperatures[:, None]
        self.values = self._evaluate(t, column)
        self._curie_rule(self, t)
        for symbol in self._changing:
            self._fill(symbol)
        self._time = t
        self._solved_temperatures = temperatures

    def temperatures(self, t: float, sites: Sites | None = None) -> np.ndarray:
        """What the case prescribes, in K, at each site; by default of u."""
        chosen = self.sites if sites is None else sites

        def evaluate() -> np.ndarray:
            values = np.empty((len(chosen), 1))
            for n, rows in self._with_one_temperature(chosen).items():
                points = chosen.places[rows].T[..., None] if self.vary_in_space else ()
                values[rows] = self.case.regions[n].setting_at("temperature", points, t)
            return values[:, 0]

        return together(self._comm, evaluate)

    def present_temperatures(self, t: float) -> np.ndarray:
        """In K at the sites, at the present time t: those that were solved for, or else what the case prescribes."""
        if self._solved_temperatures is not None:
            return self._solved_temperatures
        return self.temperatures(t)

    def at_temperature(self, temperature: float) -> dict[int, Local]:
        """What `values` would be at t = 0, if the whole body had this temperature in K. Collective."""
        return self._evaluate(0.0, np.full((len(self.sites), 1), temperature))

    def at_sites(self, quantity: Quantity, elsewhere: float = 0.0) -> np.ndarray:
        """A quantity at each site of a magnet, and a fixed number at the others."""
        values = (
            np.empty((len(self.sites), 1)) if self._is_one_family else np.full((len(self.sites), 1), float(elsewhere))
        )
        for n, family in self.families.items():
            values[family.sites] = quantity(self.values[n])
        return values[:, 0]

    def node_means(self, quantity: Quantity) -> np.ndarray:
        """At this rank's nodes, weighted by moment where regions meet; 0 where there is no magnet."""
        sites = self.sites
        values = self.at_sites(quantity)
        if self._regions.count == 1:
            return sites.at_nodes(values)
        moments = sites.shares * self.at_sites(lambda c: c.weight)
        return sites.at_nodes(moments * values) / np.maximum(sites.at_nodes(moments), 1e-300)

    def magnetic_sites(self) -> Mask:
        """Whether each site lies in a magnet."""
        return self.at_sites(lambda c: 1.0) > 0

    def largest(self, quantity: Quantity, families: list[int] | None = None) -> float:
        """Over the magnets, or over some families of them, at the present time. Collective."""
        with np.errstate(divide="ignore", invalid="ignore"):
            value = max(float(np.max(quantity(self.values[n]), initial=-np.inf)) for n in families or self.values)
        if self.vary_in_space:
            return maxima(self._comm, value)
        return value

    def smallest(self, quantity: Quantity) -> float:
        """Over the magnets, at the present time. Collective."""
        return -self.largest(lambda c: -quantity(c))

    def _is_at(self, t: float, temperatures: np.ndarray | None) -> bool:
        if t != self._time:
            return False
        if temperatures is None or self._solved_temperatures is None:
            return temperatures is self._solved_temperatures
        return not anywhere(self._comm, (temperatures != self._solved_temperatures).any())

    def _with_one_temperature(self, sites: Sites) -> dict[int, slice | np.ndarray]:
        """The sites of the regions that share a formula for it, by the first of those."""
        if sites not in self._sites_by_temperature:
            sharing: dict[Formula | None, list[int]] = {}
            for n, region in enumerate(self.case.regions):
                sharing.setdefault(getattr(region.medium, "temperature", None), []).append(n)
            self._sites_by_temperature[sites] = {members[0]: sites_of(members, sites) for members in sharing.values()}
        return self._sites_by_temperature[sites]

    def _points(self, n: int) -> np.ndarray | tuple[()]:
        if not self.vary_in_space:
            return ()
        return self.sites.places[self.families[n].sites].T[..., None]

    def _evaluate(self, t: Times, temperatures: np.ndarray | None) -> dict[int, Local]:
        def evaluate() -> dict[int, Local]:
            values = {n: self._of_region(n, t, temperatures) for n in self.families}
            if self._correction:
                shifts = self._correction.shifts(values, {n: self._temperature(n, t, temperatures) for n in values})
                for n, local in values.items():
                    local.mu_shift = shifts[self.families[n].sites]
            return values

        if self.vary_in_space:  # then a formula may fail on one rank alone
            return together(self._comm, evaluate)
        return evaluate()

    def _temperature(self, n: int, t: Times, temperatures: np.ndarray | None) -> np.ndarray:
        if temperatures is None:
            return self.case.regions[n].setting_at("temperature", self._points(n), t)
        return temperatures[self.families[n].sites]

    def _of_region(self, n: int, t: Times, temperatures: np.ndarray | None) -> Local:
        region = self.case.regions[n]
        points = self._points(n)
        known = self._structure.drawn_settings(lambda name: region.setting_at(name, points, t))
        known |= self.families[n].settings
        if temperatures is not None:
            known["temperature"] = self._temperature(n, t, temperatures)
        values = region.values(points, t, known)
        reference = self.case.material.reference_saturation if self.case.material else 1.0
        values |= {"weight": values["saturation"] / reference, "presence": 1.0}
        if not region.conducting:
            values |= {"beta1": 0.0, "beta2": 0.0}
        return Local(**values | self._structure.own_coefficients(values))

    def _symbol(self, name: str, samples: list[Local]) -> Expr:
        whole = attrgetter(name)

        def component(i: int) -> Quantity:
            return lambda c: whole(c)[i]

        is_vector = isinstance(whole(samples[0]), tuple)
        if is_vector:
            return ufl.as_vector([self._scalar(name, component(i), samples) for i in range(3)])
        return self._scalar(name, whole, samples)

    def _scalar(self, name: str, quantity: Quantity, samples: list[Local]) -> Expr:
        arrays = [np.asarray(quantity(sample)) for sample in samples]
        axes = max(array.ndim for array in arrays)
        if axes == 0 and not any(arrays):
            return 0
        if axes == 0 and self._is_one_family and name in ("weight", "presence") and arrays[0] == 1:
            return 1
        if axes == 0 and name == "share" and all(array == 1 for array in arrays):
            return 1
        is_sitewise = axes == 2
        if is_sitewise:
            holder = self.sites.function()
        elif self._is_one_family:
            holder = fd.Constant(0.0)
        else:
            holder = self._regions.function(np.zeros(self._regions.count))
        symbol = Symbol(holder, quantity, float(name in DIVISORS), is_sitewise)
        self._fill(symbol)
        if any(array.shape[-1:] == TWO_TIMES.shape for array in arrays):
            self._changing.append(symbol)
        return holder

    def _fill(self, symbol: Symbol) -> None:
        holder, quantity, outside_magnets, is_sitewise = symbol
        if is_sitewise:
            self.sites.fill(holder, self.at_sites(quantity, outside_magnets))
        elif self._is_one_family:
            holder.assign(float(quantity(self.values[self.magnets[0]])))
        else:
            values = np.full(self._regions.count, outside_magnets)
            for n, local in self.values.items():
                values[self.families[n].members] = quantity(local)
            self._regions.fill(holder, values)
