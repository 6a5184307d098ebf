"""`bdf2` for the full model: one step of Newton's method from the extrapolated solution, so one linear solve."""

import math

from ufl import Form
from ufl.core.expr import Expr

from ...model import Model
from ...model.findings import Findings, Lines
from ...model.history import LEVELS
from ...physics.nodal import set_vectors
from ...solvers.methods import Work
from ..backward_difference import BackwardDifference
from ..base import accurate_turn
from .assessment import assess_full_model
from .base import FullScheme
from .explicit import is_quicker
from .transport import StabilisedTransport

LARGEST_CHANGE = 0.01  # of max|u|. A fixed step that lands further from its guess is corrected again
FIRST_CHANGES = 1e-6  # the same in the first two steps, whose guesses have less to go by


def bdf2_form(model: Model, rate: Expr, u: Expr, chi: Expr) -> Form:
    """⟨F(u) (rate − T(u)) − h(u), χ⟩ + E′(u)[χ],  where `rate` is the difference quotient."""
    return model.friction_form(u, rate, chi) - model.drive_form(u, u, chi) + model.gradient_form(u, chi)


class FullBDF2(FullScheme):
    """`scheme.name = "bdf2"`, for the full model. The stray field is extrapolated."""

    order = 2
    is_stabilised = True  # under a current that is too strong for the mesh

    def set_up(self) -> None:
        self._difference = BackwardDifference(self.history)
        form = bdf2_form(self.model, self._difference(self.u) / self.k, self.u, self.chi)
        transport = StabilisedTransport.if_needed(self.model) if self._stabilises(self.model) else None
        self.prepare_newton(form, transport)

    def take_step(self, t: float) -> Work:
        self.begin(t)
        self._difference.of_second_order(t)
        set_vectors(self.u, self.extrapolated(t))
        stray = self.model.stray
        load = stray.combined_load(self.history, self.history.extrapolation(t)) if stray else None
        work = self.converge(lambda: load, self._largest_change())
        return work._replace(nonlinear_iterations=work.nonlinear_iterations - 1)

    def be_first_order(self) -> None:
        self._difference.of_first_order()

    @classmethod
    def assess(cls, model: Model, found: Findings) -> None:
        assess_full_model(model, found, accurate_turn(model, cls.order), cls._stabilises(model))

    @classmethod
    def describe(cls, model: Model, size: float) -> tuple[Lines, str]:
        lines, pc_type = super().describe(model, size)
        if is_quicker(model):
            lines["quicker"] = 'scheme.name = "explicit", which is stable for this step'
        return lines, pc_type

    @classmethod
    def _stabilises(cls, model: Model) -> bool:
        """The penalties know one drift velocity, and each sublattice has its own."""
        return cls.is_stabilised and model.sublattices == 1

    def _largest_change(self) -> float:
        if self.model.case.time.tolerance:  # then a step that lands far from its guess is rejected
            return math.inf
        if self.history.known < LEVELS:
            return FIRST_CHANGES
        return LARGEST_CHANGE
