"""Our second-order scheme for the paper's equation: one linear solve a step, with implicit transport.

It is the linear scheme with BDF2's difference quotient, and with the extrapolated φ = 2uⁿ⁻¹ − uⁿ⁻² in place of uⁿ⁻¹.
"""

import firedrake as fd
from ufl import Form, dot
from ufl.core.expr import Expr

from ..model import Model
from ..model.findings import Findings
from ..parallel import anywhere
from ..physics.equation import Equation
from ..physics.nodal import dots
from ..physics.quadrature import Quadrature
from ..solvers.methods import Work, total
from .backward_difference import BackwardDifference
from .base import solver_tolerance
from .paper import LinearStep, PaperScheme
from .paper_assessment import assess_paper
from .penalty import Penalty
from .products import effective_field, precession, source, torques

STIFF_DECAY = 0.25  # the step times the rate at which |u| relaxes


def bdf2_form(eq: Equation, dx: Quadrature, rate: Expr, u: Expr, phi: Expr, chi: Expr) -> Form:
    """All but the penalty. `rate` is the difference quotient, and phi the extrapolated solution."""
    return (
        dot(rate, chi) * dx
        - precession(eq, dx, u, phi, chi)
        - eq.alpha * effective_field(eq, dx, u, phi, chi)
        - torques(eq, dx, phi, u, chi)
        - source(eq, dx, chi)
    )


class BDF2(PaperScheme):
    """`scheme.name = "bdf2"`, for the paper's equation."""

    order = 2

    def set_up(self) -> None:
        model = self.model
        self._difference = BackwardDifference(self.history)
        self._phi = fd.Function(model.space)
        form = bdf2_form(self.eq, self.dx, self._difference(self.u) / self.k, self.u, self._phi, self.chi)
        has_transport = model.case.nu and self.eq.beta1 != 0
        self._penalty = Penalty(model) if has_transport else None
        pattern = self._penalty.pattern if self._penalty else None
        self._system = LinearStep(self, form, self._phi, pattern, solver_tolerance(model))
        self.use(self._system.solver)

    def attempt(self, t: float) -> Work:
        self.k.assign(t - self.old.t)
        self._difference.of_second_order(t)
        self._phi.dat.data_wo[:] = self.history.extrapolate(t, levels=2)
        work = super().attempt(t)
        if self.history.known > 1 and self._is_stiff():
            return total(work, self._check_reversals())
        return work

    def step(self) -> Work:
        if not self._penalty:
            return self._system.solve()
        scale = self.step_size / self.model.body.cell_volume
        return self._system.solve(scale * self._penalty.entries(self.new.t))

    def _is_stiff(self) -> bool:
        """Whether the step is so long that this formula would let a decaying u swing through zero."""
        c = self.model.coefficients.first.values[0]
        return self.step_size * c.alpha * c.kappa * (c.mu + self.size**2) > STIFF_DECAY

    def _check_reversals(self) -> Work:
        """Backward Euler cannot take u through zero by itself. Where it keeps the sense of u, it is right."""
        old = self.u_old.dat.data_ro
        trial = self.u.dat.data_ro.copy()
        is_reversed = dots(trial, old) < 0
        if not anywhere(self.model.comm, is_reversed.any()):
            return Work()
        self._difference.of_first_order()
        work = self.step()
        is_confirmed = dots(self.u.dat.data_ro, old) < 0
        stands = ~is_reversed | is_confirmed
        self.u.dat.data[stands] = trial[stands]
        self.size = self.model.body.largest(self.u)
        return work

    @classmethod
    def implicit_speed(cls, model: Model) -> float:
        return model.extremes.transport * model.drives.peak_current

    @classmethod
    def assess(cls, model: Model, found: Findings) -> None:
        assess_paper(model, found)
