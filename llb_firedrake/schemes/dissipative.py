"""`dissipative`: a linear scheme of order 1 or 2 that lowers the true energy at any step; see docs/dissipative.md.

A step linearises Gilbert's form of the equation about a known state w, and solves for the change d:

    ⟨F(w) (∂ₖ(w + d) − T) − h(w), χ⟩ + E′(w)[χ] + a(w; d, χ) = 0

∂ₖ is backward Euler's quotient with w = uⁿ, or BDF2's with w = 2uⁿ − uⁿ⁻¹. The form a is a convex part of E″. A result
v is kept if G(v) ≤ 0, and is otherwise drawn back until that holds:

    G(v) = E(v) − E(uⁿ) − ⟨F(uⁿ) T(uⁿ) + h(uⁿ), v − uⁿ⟩ + ⟨φ(uⁿ) (v − uⁿ), v − uⁿ⟩/2k
"""

import math
from typing import NamedTuple

import firedrake as fd
import numpy as np
import ufl
from ufl import Form, as_vector, dot, grad, inner, max_value
from ufl.core.expr import Expr

from ..assembly import IntegralAssembler
from ..model import Model
from ..model.findings import Findings
from ..parallel import anywhere
from ..physics.nodal import Mask, Nodal, dots
from ..solvers.methods import Situation, Work, total
from .backward_difference import BackwardDifference
from .base import accurate_turn
from .full.assessment import assess_explicit_steps, assess_full_model
from .full.base import FullScheme
from .full.bdf2 import bdf2_form
from .full.newton import Correction
from .full.transport import StabilisedTransport
from .implicit import has_chebyshev

ROUNDING = 1e-14  # of the sizes of the energy's terms, by which G may be above zero
MOST_HALVINGS = 40
MOST_UNEVEN = 10  # γ|u|/α, up to which the matrix is enough like a mass matrix for Chebyshev's preconditioner
OFTEN = 0.1  # the share of cut steps of which the user hears
VERDICT_EVERY = 100  # steps, and at a stage's end


def convex_form(model: Model, w: Expr, d: Expr, chi: Expr) -> Form:
    """a(w; d, χ) = σ⟨∇d, ∇χ⟩ + κ⟨max(μ + |w|², 0) d + 2 (w·d) w, χ⟩ + ⟨C d, χ⟩,  which is never negative for χ = d.

    C is the Hessian of the local demagnetising factors, and that of the anisotropy where it is convex.
    """
    c = model.equation
    along_axis = dot(c.axis, d) * c.axis
    hard_axis = (1 - c.transverse) * (abs(c.lambda_) + c.lambda_) / 2
    easy_axis = c.transverse * (abs(c.lambda_) - c.lambda_) / 2
    fields = [
        c.kappa * (max_value(c.mu + dot(w, w), 0) * d + 2 * dot(w, d) * w),
        hard_axis * along_axis + easy_axis * (d - along_axis),
        c.saturation * as_vector([c.N[i] * d[i] for i in range(3)]),
    ]
    exchange = c.weight * c.sigma * inner(grad(d), grad(chi)) * model.dx
    return exchange + sum(c.weight * dot(field, chi) * model.dx for field in fields)


def step_form(model: Model, rate: Expr, implicit: Expr, w: fd.Function, d: Expr, chi: Expr) -> Form:
    """The terms in d. `rate` is their difference quotient, and `implicit` is 1 if the current carries d too, else 0."""
    carried = ufl.Coefficient(model.space)
    form = model.friction_form(w, rate, chi) + convex_form(model, w, d, chi)
    for torque in model.equation.torques:
        transport = model.friction_form(w, implicit * torque(w, carried), chi)
        form -= ufl.replace(ufl.algorithms.expand_derivatives(ufl.derivative(transport, carried, d)), {carried: w})
    return form


class Verdict(NamedTuple):
    """G(v), what rounding allows it to be, and the work of the torques in it."""

    excess: float
    allowed: float
    work: float

    @property
    def holds(self) -> bool:
        """Whether v obeys the energy law."""
        return self.excess <= self.allowed


class EnergyLaw:
    """G(v) for the present values of the functions v and u = uⁿ, in the model as it is now set."""

    def __init__(self, model: Model, k: Expr, v: fd.Function, u: fd.Function) -> None:
        self._model = model
        self._v = v
        self._u = u
        eq = model.equation
        change = v - u
        self._terms = list(eq.energies)
        forms = {f"new {name}": form for name, form in model.energy_forms(v).items()}
        forms |= {f"old {name}": form for name, form in model.energy_forms(u).items()}
        forms["work"] = model.drive_form(u, u, change)
        forms["friction"] = eq.weight * eq.least_friction(u) * dot(change, change) / (2 * k) * model.rough_dx
        self._integrate = IntegralAssembler(model.discretisation, forms)

    def __call__(self) -> Verdict:
        integrals = self._integrate()
        old = self._energies(integrals, "old", self._u)
        new = self._energies(integrals, "new", self._v)
        excess = math.fsum(new) - math.fsum(old) - integrals["work"] + integrals["friction"]
        return Verdict(excess, ROUNDING * sum(map(abs, old)), integrals["work"])

    def old_energies(self) -> list[float]:
        """The terms of E(uⁿ)."""
        return self._energies(self._integrate(), "old", self._u)

    def _energies(self, integrals: dict[str, float], which: str, u: fd.Function) -> list[float]:
        energies = [integrals[f"{which} {name}"] for name in self._terms]
        if self._model.stray:
            energies.append(self._model.stray.energy(u))
        if self._model.coupling:
            energies.append(self._model.coupling.energy(u))
        return energies


class Dissipative(FullScheme):
    """`scheme.name = "dissipative"`, for the paper's equation and for the full model."""

    order = 2
    stray_share = 1.0  # which puts Ms/2, half the bound on the stray field's Hessian, into C

    def set_up(self) -> None:
        model = self.model
        self.order = model.case.scheme.order
        self._difference = BackwardDifference(self.history)
        self._implicit = fd.Constant(0.0)
        self._transport = StabilisedTransport.if_needed(model)
        d = fd.TrialFunction(model.space)
        known = bdf2_form(model, self._difference(self.u) / self.k, self.u, self.chi)  # where u is w
        unknown = step_form(model, self._difference.weight * d / self.k, self._implicit, self.u, d, self.chi)
        self._correction = Correction(self, known, unknown, self._transport)
        self.use(self._correction.solver)
        self._law = EnergyLaw(model, self.k, self.u, self.u_old)
        self._step_share = 1.0  # θ
        self._first_order_share = 0.0  # s
        self._is_cut = False

    def attempt(self, t: float) -> Work:
        self.begin(t)
        self._step_share = 1.0
        self._is_cut = False
        if self.order == 2 and self.history.known > 1:
            work = self._second_order_step()
        else:
            self._first_order_share = 1.0
            work = self._first_order_step()
        self.size = self.model.body.largest(self.u)
        return work

    def accept(self) -> None:
        super().accept()
        history = self.history
        history.measures |= {"step_share": self._step_share, "first_order_share": self._first_order_share}
        history.progress["cut_steps"] = history.progress.get("cut_steps", 0) + self._is_cut
        if history.step % VERDICT_EVERY == 0:
            self.conclude()

    def columns(self) -> dict[str, float]:
        at_the_start = {"step_share": 1.0, "first_order_share": 0.0}
        return {name: self.history.measures.get(name, value) for name, value in at_the_start.items()}

    def conclude(self) -> None:
        if self.history.progress.get("cut_steps", 0) > OFTEN * self.history.step:
            self.model.notes.warn(
                "over a tenth of the steps were cut so that the energy falls. Such steps are stable but late, so the "
                "run's times are not to be trusted: take a smaller time.step, or set time.tolerance. The columns "
                "step_share and first_order_share show the cuts"
            )

    @classmethod
    def assess(cls, model: Model, found: Findings) -> None:
        order = model.case.scheme.order
        assess_full_model(model, found, accurate_turn(model, order), is_stabilised=True)
        if order == 1 and not StabilisedTransport.is_needed(model):
            assess_explicit_steps(model, found)

    @classmethod
    def situation(cls, model: Model, k: float, size: float) -> Situation:
        situation = super().situation(model, k, size)
        is_uniform = model.discretisation.regions.count == 1 and not model.coefficients.first.vary_in_space
        has_even_friction = situation.precession < MOST_UNEVEN * situation.damping
        return situation._replace(chebyshev=is_uniform and has_even_friction and has_chebyshev(model))

    def _first_order_step(self) -> Work:
        """uⁿ + θd, for the first θ of 1, ½, ¼, ... that obeys the law."""
        start = self.u_old.dat.data_ro
        # No cut can make explicit transport stable on a mesh that is too coarse for the current.
        is_swept = self._transport is not None and self.model.drives.current_flows(self.new.t)
        self._difference.of_first_order()
        change, work = self._solve(start, [1.0], implicit=is_swept)
        for halvings in range(MOST_HALVINGS + 1):
            self._step_share = 0.5**halvings
            self._try(start + self._step_share * change)
            if is_swept or self._law().holds:
                return work
            self._is_cut = True
        self._step_share = 0.0
        self.u.dat.data_wo[:] = start
        return work

    def _second_order_step(self) -> Work:
        """v = w + d; or if that breaks the law without a drive, a point on the way from v to the step of order 1."""
        t = self.new.t
        self._first_order_share = 0.0
        self._difference.of_second_order(t)
        weights = self.history.extrapolation(t, levels=2)
        w = self.model.length.retracted(self.history.combine(weights))
        change, work = self._solve(w, weights, implicit=True)
        v = self._try(w + change)
        y = None
        if (doubtful := self._doubtful_reversals()) is not None:
            y, work = self._second_solve(work)
            v = self._try(self._without_false_reversals(v, y, doubtful))
        if self.model.drives.current_flows(t):
            return work
        of_v = self._law()
        if of_v.holds or of_v.work or self._energy_is_driven():
            return work
        if y is None:
            y, work = self._second_solve(work)
        self._blend(v, of_v, y)
        return work

    def _second_solve(self, work: Work) -> tuple[Nodal, Work]:
        """The step of order 1, and the work of both solves."""
        more = self._first_order_step()
        return self.u.dat.data_ro.copy(), total(work, more, Work(nonlinear_iterations=1))

    def _blend(self, v: Nodal, of_v: Verdict, y: Nodal) -> None:
        """v + s (y − v). The first s is twice that at which G would vanish if it were linear."""
        self._is_cut = True
        self.u.dat.data_wo[:] = y
        gain = of_v.excess - min(self._law().excess, 0.0)
        share = 2 * of_v.excess / gain
        while share < 1:
            self._try(v + share * (y - v))
            if self._law().holds:
                self._first_order_share = share
                return
            share *= 2
        self._first_order_share = 1.0
        self.u.dat.data_wo[:] = y

    def _solve(self, w: Nodal, weights: list[float], implicit: bool) -> tuple[Nodal, Work]:
        """d. The stray field of w is that of the newest levels with these weights."""
        self.u.dat.data_wo[:] = w
        self._implicit.assign(float(implicit))
        stray = self.model.stray
        load = stray.combined_load(self.history, weights) if stray else None
        change, work = self._correction(load, self.stray_share, convex=True)
        return change.copy(), work

    def _try(self, values: Nodal) -> Nodal:
        """Make them the new u, within the model's constraint."""
        values = self.model.length.retracted(values)
        self.u.dat.data_wo[:] = values
        return values

    def _energy_is_driven(self) -> bool:
        """Whether a field or a temperature has changed within the step, so that uⁿ has another energy."""
        after = self._law.old_energies()
        self.model.go_to(self.old)
        before = self._law.old_energies()
        self.model.go_to(self.new)
        return after != before

    def _without_false_reversals(self, v: Nodal, y: Nodal, doubtful: Mask) -> Nodal:
        """BDF2 can carry a steep fall of |u| on through zero, and the step y of order 1 cannot."""
        is_false = doubtful & (dots(y, self.u_old.dat.data_ro) >= 0)
        self._is_cut = anywhere(self.model.comm, is_false.any())
        return np.where(is_false[:, None], y, v)
