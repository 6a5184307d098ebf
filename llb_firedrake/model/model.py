"""The physics of one stage, with no time step in it."""

import math
from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import firedrake as fd
import numpy as np
from ufl import Form
from ufl.core.expr import Expr

from ..assembly import VectorAssembler
from ..case import Case
from ..case.methods import FROZEN, OWN_TORQUES
from ..case.section import Section
from ..errors import InputError
from ..parallel import Notes, anywhere, sums
from ..physics.coefficient_fields import CoefficientFields
from ..physics.nodal import Mask, Nodal, interleaved, set_vectors, vectors
from ..physics.own_terms import OwnTerms
from ..physics.precession import equilibrium_length
from ..physics.quadrature import Quadrature
from ..physics.randomness import START, Stream, site_names
from .body import Body
from .conduction import Conduction, Magnetotransport
from .configuration import configuration_of
from .coupling import Coupling
from .drives import Drives
from .energy import FreeEnergy
from .heat import HEAT, Heat
from .means import sublattice_names
from .noise import Noise
from .oersted import Oersted
from .projection import Projection
from .state import State
from .stray import Stray


class Extremes(NamedTuple):
    """The largest coefficients in the body at a stage's start, which decide a step's solver."""

    damping: float  # σα⊥
    precession: float  # σγ
    transport: float  # |β₁|
    is_ordered: bool  # whether some part is below Tc


class Model:
    """∂t u = M(u) (H + h(u)) + T(u),  H = −E′(u):  the equation of one stage of a case, on its mesh.

    With a material, fields are in A/m and E is in J over μ₀Ms, per unit of the lengths that the mesh lacks.
    Under MPI, all ranks make the same calls.
    """

    def __init__(self, case: Case, body: Body, notes: Notes, own: OwnTerms) -> None:
        """The case is one stage, and complete for the mesh's dimension."""
        self.case = case
        self.body = body
        self.notes = notes
        self.own = own
        self.discretisation = body.discretisation
        self.facts = body.facts
        self.comm = body.comm
        self.space = body.discretisation.space

        self.configuration = parts = configuration_of(case)
        self.length = parts.length
        self.sublattices = len(case.sublattices)  # each node has a row for each; see physics/nodal.py
        self.structure = parts.structure(case, self.discretisation.regions)
        self.coefficients = parts.coefficients([self._coefficients_of(part) for part in case.sublattices])
        self.equation = parts.equation(body.cut, self.coefficients, parts.mobility, own)
        self.oersted = Oersted(body, self.equation) if case.has_oersted_field else None
        self.drives = Drives(body, self.equation, self.oersted)
        conduction = Magnetotransport if case.has_magnetoresistance else Conduction
        self.conduction = conduction(body, self.equation) if self.equation.circuit else None
        self.heat = Heat(body, self.equation) if case.heat else None
        exact = Quadrature(self.discretisation.mesh, lumped=case.scheme.mass == "lumped")
        # For integrands that are no polynomials, such as the friction.
        self.rough_dx = replace(exact, highest=1 if exact.lumped else 2 * case.degree + 2)
        self.dx = exact if parts.has_exact_quadrature else self.rough_dx

        largest = self.coefficients.largest
        self.extremes = Extremes(
            damping=largest(lambda c: c.sigma * c.alpha_perp),
            precession=largest(lambda c: c.sigma * c.gamma),
            transport=largest(lambda c: abs(c.beta1)),
            is_ordered=largest(lambda c: -c.mu) > 0,
        )
        self.coupling = Coupling(self, body.bonds) if body.bonds else None  # of the interfaces, or between grains
        self.bond_rate = 0.0  # in 1/s, at which the two sides of a bond move against each other at most
        if self.coupling:
            self.bond_rate = self.coupling.largest_field * largest(lambda c: np.hypot(c.gamma, c.alpha_perp))
        if FROZEN in case.terms and not anywhere(self.comm, self.is_free.any()):
            raise InputError("regions: every node of a magnet touches a frozen region, so nothing could move")

    # Numbers, for a state.

    def energy(self, state: State) -> float:
        """E(u), which is the table's column `energy`."""
        return math.fsum(self.energies(state).values())

    def energies(self, state: State) -> dict[str, float]:
        """The terms of E(u) by name, the stray field's and a script's included."""
        return self._energy_at(state).parts()

    def gradient(self, state: State) -> fd.Cofunction:
        """E′(u), the linear functional that takes v to the derivative of E along v."""
        return self._functional(self._energy_at(state).gradient())

    def hessian_action(self, state: State, v: fd.Function) -> fd.Cofunction:
        """E″(u) v, the derivative of the gradient along v. It knows nothing of a constraint on |u|."""
        energy = self._energy_at(state)
        energy.linearise()
        return self._functional(energy.hessian_action(v))

    def field(self, state: State) -> fd.Function:
        """The effective field H in the space of u, with  ⟨weight H, χ⟩ = −E′(u)[χ]  for all χ."""
        return self.to_function(-self._energy_at(state).gradient())

    def rate(self, state: State) -> fd.Function:
        """∂t u of the equation that is discrete in space alone. It has every term but the noise."""
        self._H.assign(self._to_free_function(-self._energy_at(state).gradient()))
        load = self._rate(self.discretisation.vector())
        return self._to_free_function(load.array_r.reshape(-1, 3))

    def stray_field(self, state: State) -> fd.Function:
        """The whole stray field's part in `field`. It is zero for a model without one."""
        self._energy_at(state)
        if not self.stray:
            return fd.Function(self.space)
        return self.to_function(self.stray.load(self._u))

    def interface_field(self, state: State) -> fd.Function:
        """The same for the interfaces, or for the exchange between grains."""
        self._energy_at(state)
        if not self.coupling:
            return fd.Function(self.space)
        return self.to_function(-self.coupling.gradient(vectors(self._u)))

    def constrain(self, u: fd.Function) -> None:
        """Bring u back to what the model allows, in place: length 1 in the cold limit, and zero outside the magnets."""
        set_vectors(u, self.length.retracted(vectors(u)))
        set_vectors(u, 0.0, self.outside)

    # Forms, without the whole stray field and the interfaces.

    def energy_forms(self, u: Expr) -> dict[str, Form]:
        """The terms of E(u), by name."""
        weight = self.equation.weight
        return {name: weight * energy(u) * self.dx for name, energy in self.equation.energies.items()}

    def gradient_form(self, u: Expr, chi: Expr) -> Form:
        """E′(u)[χ]."""
        weight = self.equation.weight
        return sum(weight * energy.variation(u, chi) * self.dx for energy in self.equation.energies.values())

    def mass_form(self, v: Expr, chi: Expr) -> Form:
        """⟨v, χ⟩, the run's own inner product: lumped or not, and weighted with Ms where regions differ in that."""
        return self.equation.inner(v, chi) * self.dx

    def equation_form(self, u: Expr, rate: Expr, chi: Expr, field: Expr | None = None) -> Form:
        """friction + gradient − drive,  which vanishes if u moves at this rate. `field` is added to H.

        In the cold limit that holds across u, and along u the form asks for  rate·u = 0.
        """
        eq = self.equation
        held = eq.each(lambda _, w, v: self.length.held_part(w, v), u, chi)
        free = chi - held
        form = self.friction_form(u, rate, free) + self.gradient_form(u, free) - self.drive_form(u, u, free)
        if field is not None:
            form -= self.mass_form(field, free)
        return form + eq.inner(eq.each(lambda part, v: v / part.gamma, rate), held) * self.rough_dx

    def friction_form(self, w: Expr, rate: Expr, chi: Expr) -> Form:
        """⟨F(w) rate, χ⟩, where the friction F is the inverse of the mobility M."""
        eq = self.equation
        return eq.inner(eq.friction(w, rate), chi) * self.rough_dx

    def drive_form(self, w: Expr, u: Expr, chi: Expr) -> Form:
        """⟨F(w) T(u) + h(u), χ⟩, with a manufactured source in T. Gilbert's form is  friction + gradient = drive."""
        eq = self.equation
        torques = sum(self.friction_form(w, motion, chi) for motion in eq.motions(u))
        return torques + eq.inner(eq.driving_field(u), chi) * self.rough_dx

    # For the analyses.

    def gradient_beyond_forms(self, u: fd.Function, keep: bool = False) -> Nodal | float:
        """The part of E′(u) that `gradient_form` lacks. `keep` is for a u whose stray field may be asked for again."""
        gradient = self.coupling.gradient(vectors(u)) if self.coupling else 0.0
        if not self.stray:
            return gradient
        return gradient - (self.stray.kept_load(u) if keep else self.stray.load(u))

    @property
    def terms(self) -> dict[str, str]:
        """Those that some scheme or analysis cannot take, each with the words for it; see case/methods.py."""
        if self.own.torques:
            return self.case.terms | {OWN_TORQUES: "the script's torques"}
        return self.case.terms

    def varied(self, **sections: Section) -> "Model":
        """The same physics, with the very same symbols, under a case that has another start, time or output."""
        other = copy(self)
        other.case = self.case.model_copy(update=sections)
        return other

    def new_state(self, fields: Mapping[str, fd.Function]) -> State:
        """At t = 0, with those of these fields that it has. The others start as the case says, and u at zero."""
        makers = {"u": lambda: fd.Function(self.space, name="u")}
        if self.heat:
            makers[HEAT] = self.heat.start
        return State({name: fields[name] if name in fields else make() for name, make in makers.items()})

    def go_to(self, state: State) -> None:
        """Give the equation's symbols their values at a state's time and temperatures."""
        self.equation.set_time(state.t, self.heat.at_sites(state) if self.heat else None)

    def go_between(self, old: State, new: State, share: float) -> None:
        """The same at this share of the way from one state to another."""
        temperatures = None
        if self.heat:
            temperatures = share * self.heat.at_sites(new) + (1 - share) * self.heat.at_sites(old)
        self.equation.set_time(old.t + share * (new.t - old.t), temperatures)

    def at_sites(self, name: str, values: Nodal) -> dict[str, np.ndarray]:
        """Vectors at this rank's nodes, as they are at the sites: zero outside the magnets. Collective.

        Two sublattices have NAME_a and NAME_b, and NAME is their mean by Ms.
        """
        function = fd.Function(self.space)
        set_vectors(function, values)
        at_sites = np.hsplit(function.dat.data_ro_with_halos[self.coefficients.sites.node], self.sublattices)
        shares = [part.at_sites(lambda c: c.share)[:, None] for part in self.coefficients.parts]
        # A snapshot has a node between two magnets only once, so b keeps its value on a ferromagnet's border.
        parts = [np.where(shares[0] > 0, part, 0.0) for part in at_sites]
        fields = {f"{name}_{own}": part for own, part in zip(sublattice_names(self.sublattices), parts, strict=False)}
        return {name: np.sum(np.multiply(shares, parts), axis=0)} | fields

    def normals(self, occasion: int, count: int) -> np.ndarray:
        """So many random numbers for each row, to start a search from. They are the same on any number of ranks."""
        sites = self.coefficients.sites
        streams = [Stream(START, seed) for seed in range(self.sublattices)]
        return interleaved([sites.at_nodes(stream.normals(site_names(sites), occasion, count)) for stream in streams])

    def mean_weights(self) -> dict[str, np.ndarray]:
        """For the mean of u, and of each sublattice's, the weight of each row. A key is a pattern for the columns."""
        volumes = self.coefficients.sites.volumes
        weights = {"u{}": self.coefficients.node_sums(lambda c: c.presence * c.share, volumes)}
        own = self.coefficients.node_sums(lambda c: c.presence, volumes)
        for n, name in enumerate(sublattice_names(self.sublattices)):
            weights[f"u{{}}_{name}"] = own * (np.arange(len(own)) % self.sublattices == n)
        return {pattern: values / sums(self.comm, values.sum()) for pattern, values in weights.items()}

    def temperatures(self, state: State) -> np.ndarray:
        """In K at the sites: the electrons' if it is solved for, and else what the case prescribes."""
        if self.heat:
            return self.heat.at_sites(state)
        return self.coefficients.temperatures(state.t)

    def ripple_diffusion(self) -> float:
        """The least of  D = σ √(α⊥² + γ²mₑ²),  with which the exchange spreads a ripple."""
        return self.coefficients.smallest(lambda c: c.sigma * np.hypot(c.alpha_perp, c.gamma * equilibrium_length(c)))

    def peclet_number(self) -> float:
        """|β₁ν| h/2D in the largest cell."""
        speed = self.extremes.transport * self.drives.peak_current
        if not speed:
            return 0.0
        diffusion = self.ripple_diffusion()
        if not diffusion:
            return math.inf
        return speed * self.facts.largest / self.discretisation.degree / (2 * diffusion)

    @cached_property
    def stray(self) -> Stray | None:
        """The whole stray field, which is set up when it is first needed."""
        return Stray(self.body, self.coefficients) if self.case.has_stray_field else None

    @cached_property
    def noise(self) -> Noise | None:
        """The thermal noise."""
        return self.configuration.noise(self.coefficients) if self.case.noise else None

    @cached_property
    def regions_with_columns(self) -> list[int]:
        """The numbers of those that have columns of their own in the table."""
        return self.case.regions_with_columns

    @cached_property
    def has_one_temperature(self) -> bool:
        """Whether the case prescribes it, and alike for the whole body."""
        formulas = {region.medium.temperature for region in self.case.regions}
        return not self.heat and len(formulas) == 1 and not formulas.pop().varies_in_space

    @cached_property
    def masses(self) -> np.ndarray:
        """The weighted volume that each row stands for."""
        return self.coefficients.node_sums(lambda c: c.weight, self.coefficients.sites.shares)

    @cached_property
    def outside(self) -> np.ndarray:
        """The numbers of the rows that touch no magnet, where u stays zero."""
        return np.flatnonzero(self.masses == 0)

    @cached_property
    def frozen(self) -> np.ndarray:
        """The numbers of the rows that touch a frozen region, where u stays as it is."""
        sites = self.coefficients.sites
        is_frozen = np.array([region.frozen for region in self.case.regions], float)
        return np.flatnonzero(sites.at_nodes(is_frozen[sites.region]).repeat(self.sublattices))

    @cached_property
    def is_free(self) -> Mask:
        """Whether u can move, in each row."""
        is_free = self.masses > 0
        is_free[self.frozen] = False
        return is_free

    @cached_property
    def to_function(self) -> Projection:
        """Turns a load into a function."""
        return Projection(self.body, self.equation, self.dx)

    @cached_property
    def _to_free_function(self) -> Projection:
        if FROZEN not in self.terms:
            return self.to_function
        return Projection(self.body, self.equation, self.dx, np.unique(self.frozen // self.sublattices))

    @cached_property
    def _u(self) -> fd.Function:
        return fd.Function(self.space)

    @cached_property
    def _H(self) -> fd.Function:
        return fd.Function(self.space)

    @cached_property
    def _free_energy(self) -> FreeEnergy:
        return FreeEnergy(self, self._u)

    @cached_property
    def _rate(self) -> VectorAssembler:
        eq = self.equation
        u = self._u
        chi = fd.TestFunction(self.space)
        motions = [eq.motion(u, self._H + eq.driving_field(u)), *eq.motions(u)]
        return VectorAssembler(self.discretisation, sum(self.mass_form(part, chi) for part in motions))

    def _coefficients_of(self, sublattice: Case) -> CoefficientFields:
        parts = self.configuration
        structure = parts.structure(sublattice, self.discretisation.regions)
        return CoefficientFields(sublattice, self.discretisation, structure, parts.curie_rule)

    def _energy_at(self, state: State) -> FreeEnergy:
        if state.u.function_space() != self.space:
            raise InputError("the state is not on this model's mesh; interpolate its u into model.space first")
        if self.conduction and self.conduction.acts_on_u:
            self.conduction.follow(state.u)
        self.go_to(state)
        set_vectors(self._u, vectors(state.u))
        return self._free_energy

    def _functional(self, load: Nodal) -> fd.Cofunction:
        functional = fd.Cofunction(self.space.dual())
        set_vectors(functional, load)
        return functional
