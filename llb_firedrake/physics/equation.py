"""∂t u = M(u) (H + h(u)) + T(u),  H = −E′(u):  a case's coefficients and terms as UFL."""

import sys
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import cast

import firedrake as fd
import numpy as np
import ufl
from ufl.core.expr import Expr
from ufl.domain import extract_domains

from ..assembly.cut import Uncut
from ..case import Formula
from ..case.drives import SpinOrbit
from ..case.formula import formulas_in
from ..case.methods import INTERFACES, SUBLATTICES
from ..case.regions import unit_vectors
from ..case.section import Direction, DirectionField
from ..errors import InputError
from ..parallel import together
from .body_coefficients import BodyCoefficients
from .calculus import Density, Energy, Term, joined, split
from .circuit import Circuit
from .current_patterns import patterns_of
from .energies import ALWAYS_LISTED, ENERGIES
from .layers import Layers
from .mobility import IsotropicMobility
from .own_terms import OwnFormula, OwnTerms
from .symbolic import to_ufl
from .torques import DRIVING_FIELDS, TORQUES


class Equation:
    """The symbols of one stage. Each coefficient is an attribute; an absent one is a plain zero, which UFL drops.

    `energies` has the densities by name, and `torques` the terms of T. `B` is the applied field, `J` the current
    density, `nu` the drift velocity, `N` the local demagnetising factors, and `exact` a manufactured solution.
    `spin_field` is that of the spin accumulation, and `H_current` the Oersted field. The model fills in their patterns.
    """

    def __init__(
        self,
        cut: Uncut,
        coefficients: BodyCoefficients,
        mobility: IsotropicMobility,
        own: OwnTerms,
    ) -> None:
        sys.setrecursionlimit(max(sys.getrecursionlimit(), 10_000))  # for derivatives of deeply nested formulas
        self.coefficients = coefficients
        self._symbols = coefficients.first.symbols
        self.case = case = coefficients.case
        self.mesh = cut.discretisation.mesh
        self._cut = cut
        self.x = self._coordinates()
        self.dimension = self.mesh.geometric_dimension
        self._mobility = mobility
        self._clock = fd.Constant(0.0)
        self._voltage = fd.Constant(0.0)
        self._tables = {formula.table: fd.Constant(0.0) for _, formula in case.formulas() if formula.table}
        self.sweep = fd.Constant(0.0)  # the field of a hysteresis loop
        self.t = ufl.variable(self._clock)

        has_contacts = case.current and case.current.contacts
        self.circuit = Circuit(case, cut.whole.regions) if has_contacts else None
        self.layers = Layers(case, cut, self.circuit)
        self.J = self._current_density()
        self._drive = fd.Constant(0.0)
        self.spin_pattern = coefficients.sites.function(3) if case.spin_transport else ufl.zero(3)
        self.spin_field = self._drive * self.spin_pattern
        patterns = patterns_of(case, cut.whole.regions, self.circuit) if case.has_oersted_field else ()
        self.oersted_parts = [(pattern, fd.Constant(0.0), coefficients.sites.function(3)) for pattern in patterns]
        self.H_current = sum((amplitude * field for _, amplitude, field in self.oersted_parts), ufl.zero(3))
        self.N = self.constant(case.demagnetising_factors)
        self.exact = self.vector(case.exact.u) if case.exact else None
        self.J_below = self._spin_orbit_density(case.spin_orbit) if case.spin_orbit else ufl.zero(3)
        self.thickness = self._thicknesses()
        if top := case.slonczewski:
            self.fixed_layer = self.direction("slonczewski.fixed_layer", top.fixed_layer)
        self._pose(0, own)
        self.set_time(0.0)

    def __getattr__(self, name: str) -> Expr:
        try:
            return vars(self)["_symbols"][name]
        except KeyError:
            raise AttributeError(name) from None

    @property
    def parts(self) -> list["Equation"]:
        """The equation of each sublattice."""
        return [self]

    def of_sublattice(self, n: int, own: OwnTerms) -> "Equation":
        """That of one sublattice alone, with the same time and the same currents."""
        part = object.__new__(Equation)
        vars(part).update(vars(self))
        part._pose(n, own)
        return part

    def each(self, formula: Callable[..., Expr], *vectors: Expr) -> Expr:
        """The vector that a formula gives for each sublattice, from its equation and its parts of some vectors."""
        return joined([formula(*arguments) for arguments in zip(self.parts, *map(split, vectors), strict=True)])

    def inner(self, v: Expr, chi: Expr) -> Expr:
        """v·χ, weighted with each sublattice's Ms."""
        return sum(part.weight * ufl.dot(*both) for part, *both in zip(self.parts, split(v), split(chi), strict=True))

    def set_time(self, t: float, temperatures: np.ndarray | None = None) -> None:
        """Give all symbols their values at t. `temperatures` are those at the sites, if they are solved for."""
        self.coefficients.set_time(t, temperatures)
        self._clock.assign(t)
        for table, value in self._tables.items():
            value.assign(float(table(t)))
        if self.circuit:
            self._drive.assign(self.circuit.drive(t))
            self._voltage.assign(self.circuit.ohmic_voltage(t))
        for pattern, amplitude, _ in self.oersted_parts:
            amplitude.assign(pattern.amplitude(t))

    @property
    def now(self) -> float:
        """The time that was last set."""
        return self._clock.values().item()

    def motion(self, u: Expr, H: Expr) -> Expr:
        """M(u) H, the rate at which a field moves u."""
        return self._mobility.motion(self, u, H)

    def friction(self, u: Expr, rate: Expr) -> Expr:
        """F(u) rate, the field that makes u move at that rate. F is the inverse of M."""
        return self._mobility.friction(self, u, rate)

    def friction_matrix(self, u: Expr) -> Expr:
        """F(u) itself."""
        columns = [self.friction(u, axis) for axis in ufl.unit_vectors(3)]
        return ufl.as_matrix([[column[i] for column in columns] for i in range(3)])

    def least_friction(self, u: Expr) -> Expr:
        """φ(u), the largest number with  F(u) v·v ≥ φ |v|²  for all v."""
        return self._mobility.least_friction(self, u)

    def motions(self, u: Expr) -> list[Expr]:
        """The terms of T(u), with a manufactured source among them."""
        return [*(torque(u) for torque in self.torques), self.source]

    def driving_field(self, u: Expr) -> Expr:
        """h(u), the part of the field that has no energy."""
        return sum((field(self, u) for field in DRIVING_FIELDS), ufl.zero(3))

    @property
    def source(self) -> Expr:
        """What the manufactured solution leaves over in the strong form."""
        u = self.exact
        if u is None:
            return ufl.zero(3)
        H = sum((energy.field(u) for energy in self.terms.values()), self.driving_field(u))
        rate = sum((torque(u) for torque in self.torques), self.motion(u, H))
        return ufl.diff(u, self.t) - rate

    def scalar(self, formula: Formula, **others: Expr) -> Expr:
        """One of the case's formulas."""
        if formula.table:
            return self._tables[formula.table]
        return to_ufl(formula, self.x, self.t, **others)

    def vector(self, formulas: Sequence[Formula] | None) -> Expr:
        """Some of the case's formulas, filled up with zeros to three components."""
        padded = [*(formulas or ()), *[Formula(0)] * 3][:3]
        return ufl.as_vector([self.scalar(formula) for formula in padded])

    def constant(self, vector: Sequence[float]) -> Expr:
        """A vector whose values need no kernel of their own, and whose zeros drop out of the forms."""
        return ufl.as_vector([fd.Constant(part) if part else 0 for part in vector])

    def direction(self, key: str, direction: DirectionField) -> Expr:
        """A unit vector. One that formulas give is normalised at the sites, and refused where it is zero."""
        formulas = formulas_in(direction)
        if not formulas:
            return self.constant(cast(Direction, direction))
        sites = self.coefficients.sites
        is_magnetic = self.coefficients.magnetic_sites()
        parts = together(sites.comm, lambda: unit_vectors(key, formulas, sites.places[is_magnetic].T, 0.0))
        values = np.zeros((len(sites), 3))
        for i, part in enumerate(parts):
            values[is_magnetic, i] = part
        field = sites.function(3)
        sites.fill(field, values)
        return field

    def gradient(self, formula: Expr) -> Expr:
        """UFL's `grad` needs a mesh, which a formula without x, y or z does not name."""
        if extract_domains(formula):
            return ufl.grad(formula)
        return ufl.zero(3, self.dimension)

    def _pose(self, sublattice: int, own: OwnTerms) -> None:
        self._symbols = self.coefficients.parts[sublattice].symbols
        self.nu = self._drift_velocity()
        self.B = self._applied_field() + (-1) ** sublattice * self.vector(self.case.staggered)
        self.terms: dict[str, Energy] = {}  # the energies, with all that the paper's schemes ask of them
        for density in ENERGIES:
            energy = Energy(density.__name__, partial(density, self), self.mesh)
            if density.__name__ in ALWAYS_LISTED or not energy.is_zero:
                self.terms[density.__name__] = energy
        self.energies: Mapping[str, Density] = self.terms
        self.torques = [Term(torque.__name__, partial(torque, self), self.mesh) for torque in TORQUES]
        self._add(own)

    def _coordinates(self) -> Expr:
        """x, as a formula sees it."""
        if not self.case.has_layout:
            return ufl.SpatialCoordinate(self.mesh)
        sites = self.coefficients.sites
        places = sites.function(2)
        sites.fill(places, sites.places)
        return places

    def _current_density(self) -> Expr:
        if self.circuit:
            return self._voltage * self._cut.of_cells(self.circuit.density)
        return self.vector(self.case.current.density if self.case.current else None)

    def _drift_velocity(self) -> Expr:
        current = self.case.current
        if self.case.spin_transport:  # whose field has that torque
            return ufl.zero(self.dimension)
        nu = self.vector(current.nu) if current and current.nu else self.drift * self.J
        return ufl.as_vector([nu[i] for i in range(self.dimension)])

    def _applied_field(self) -> Expr:
        B = self.vector(self.case.applied)
        if self.case.hysteresis:
            B += self.sweep * self.constant(self.case.hysteresis.direction)
        return B

    def _spin_orbit_density(self, layer: SpinOrbit) -> Expr:
        """J in the layer that the magnet lies on. If that is not in the mesh, the magnet's own J stands for it."""
        if layer.density and layer.layer:
            return self.vector(layer.density) * self.layers.on_the_metal()
        if layer.density:
            return self.vector(layer.density)
        if self.layers.metal is None:
            return self.J
        if self.circuit:
            return self._voltage * self.layers.density_in_the_metal()
        return self.J * self.layers.on_the_metal()

    def _thicknesses(self) -> dict[str, float | Expr]:
        """d for the spin current of each section."""
        found = {}
        if top := self.case.slonczewski:
            found["slonczewski"] = self.layers.thickness("slonczewski", top.free_layer_thickness, (0, 0, 1))
        if below := self.case.spin_orbit:
            found["spin_orbit"] = self.layers.thickness("spin_orbit", below.free_layer_thickness, below.normal)
        return found

    def _add(self, own: OwnTerms) -> None:
        taken = {*self.energies, "si", "joules"}
        if self.case.has_stray_field:
            taken.add("demagnetising")
        if INTERFACES in self.case.terms:
            taken.add("interface")
        if SUBLATTICES in self.case.terms:
            taken.add("coupling")
        for name, density in sorted(own.energies.items()):
            if name in taken:
                raise InputError(f"energies: the column energy_{name} is taken; choose another name")
            self.terms[name] = Energy(name, partial(self._checked, name, density, ()), self.mesh)
        for name, torque in sorted(own.torques.items()):
            self.torques.append(Term(name, partial(self._checked, name, torque, (3,)), self.mesh))

    def _checked(self, name: str, formula: OwnFormula, shape: tuple[int, ...], u: Expr) -> Expr:
        result = formula(u, self.x, self.t)
        if not isinstance(result, Expr) or result.ufl_shape != shape or result.ufl_free_indices:
            raise InputError(f"{name}: must return a UFL {'vector of length 3' if shape else 'scalar'}, without dx")
        return result
