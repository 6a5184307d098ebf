"""What every scheme is: a way from the last states of a model to the next one."""

from collections.abc import Collection

import firedrake as fd
import numpy as np

from ..case import methods
from ..errors import InputError, SolverError
from ..model import History, Model
from ..model.findings import Findings, Lines, assess_mesh
from ..model.heat import HEAT
from ..model.history import LEVELS
from ..physics.nodal import set_vectors, vectors
from ..solvers.methods import Work
from .heat import HeatStep

SMALL_TURN = 0.1  # radians in a step
TEMPORARIES = 16  # arrays like u that a step may make and drop


class Scheme:
    """A time step. A subclass gives `step`, which finds `self.new.u` from `self.old`, and may give `set_up`.

    `old` and `new` are the states at the step's two ends, and `k` is its length as a Firedrake constant.
    `history.levels` has the last three states, of which `history.known` hold a solution; a checkpoint keeps no more.
    A script's subclass declares its `order` in time, and the terms that it `takes` beside the local energies.
    """

    ALL_BUT_NOISE = methods.ALL_BUT_NOISE  # what `Model.rate` includes

    order = 1
    takes: Collection[str] = frozenset()
    advice = "Try a smaller time.step"  # for the user, when a step fails
    smallest_field = 1e-3  # an adaptive step's error is relative to u, or to this where u is smaller

    def __init__(self, model: Model, history: History) -> None:
        self.model = model
        self.history = history
        self.old = history.present
        self.new = self.old.copy()
        self.k = fd.Constant(model.case.time.step)
        self.size = model.body.largest(self.old.u)  # max|u|
        self._heat = HeatStep(model, history) if HEAT in self.old else None
        _keep_freed_memory(TEMPORARIES * self.old.u.dat.data_ro.nbytes)
        self.set_up()

    def set_up(self) -> None:
        """Make the forms and the solvers, once."""

    def step(self) -> Work | None:
        """Find `self.new.u`, which starts as a copy of the old one. The model is at the new time and temperatures."""
        raise NotImplementedError

    def attempt(self, t: float) -> Work:
        """Find the state `new` at the time t. The history stays as it is."""
        self.begin(t)
        self.new.u.assign(self.old.u)
        beyond_forms = {"the stray field": self.model.stray, "the interface energy": self.model.coupling}
        evaluations = {words: term.evaluations for words, term in beyond_forms.items() if term}
        try:
            work = self.step()
        except fd.ConvergenceError as error:  # of a script's own solver
            raise SolverError(" ".join(str(error).split())) from None
        name = type(self).__name__
        if not isinstance(work, Work | None):
            raise InputError(f"scheme: {name}.step must put its result into self.new.u, and return nothing")
        for (words, term), field in zip(beyond_forms.items(), ("stray_field", "interface_field"), strict=True):
            if term and term.evaluations == evaluations[words] and self.history.step == 0:
                raise InputError(
                    f"scheme: {name} takes {words}, but its step has not evaluated it. The forms lack it, so use "
                    f"model.{field}, model.field or model.rate"
                )
        self.model.constrain(self.new.u)
        self.size = self.model.body.largest(self.new.u)
        return work or Work()

    def begin(self, t: float, share: float = 1.0) -> None:
        """Step the heat to t, which needs no new u. Set the model to this share of the way there."""
        now = self.old.t
        self.new.t = t
        self.k.assign(t - now)
        if self._heat:
            self._heat.attempt(self.new)
        self.move_within(share)

    def move_within(self, share: float) -> None:
        """Set the model to this share of the step that has begun."""
        conduction = self.model.conduction
        if conduction and conduction.acts_on_u:
            levels = 2 if self.model.noise else LEVELS  # a higher order would magnify the kicks
            t = self.old.t + share * (self.new.t - self.old.t)
            conduction.extrapolate(self.history, self.history.extrapolation(t, levels))
        if share == 1:
            self.model.go_to(self.new)
        else:
            self.model.go_between(self.old, self.new, share)

    def accept(self) -> None:
        """Add the last attempt to the history."""
        frozen = self.model.frozen
        set_vectors(self.new.u, vectors(self.old.u)[frozen], frozen)
        self.history.push(self.new)

    @property
    def step_size(self) -> float:
        """k as a number."""
        return self.k.values().item()  # far quicker than UFL's float()

    @property
    def method(self) -> str:
        """How its equations are solved, for the summary."""
        return f"{type(self).__name__}'s own"

    def columns(self) -> dict[str, float]:
        """Its own columns of the table, for the newest step that was accepted."""
        return {}

    def step_limits(self) -> dict[str, float]:
        """By their causes. Beyond one, the next step could go wrong in a way that the error estimate does not show."""
        conduction = self.model.conduction
        return conduction.step_limits(self.old.u, self.old.t) if conduction else {}

    def conclude(self) -> None:
        """Say what is left to say, once its stage is over."""

    def accurate_turn(self) -> float:
        """Radians in a step, for which it errs little in the frequency, and damps far less than the magnet does."""
        return accurate_turn(self.model, self.order)

    @classmethod
    def assess(cls, model: Model, found: Findings) -> None:
        """Add what can be said before the first step: do the mesh and the step suit the model?"""
        assess_mesh(model, found)

    @classmethod
    def describe(cls, model: Model, size: float) -> tuple[Lines, str]:
        """Its lines of `llb check` where max|u| is `size`, and PETSc's name for its preconditioner."""
        return {"solver": f"{cls.__name__}'s own"}, "none"


def _keep_freed_memory(size: int) -> None:
    """Until it has freed a larger block, glibc returns memory to the system, and each reuse costs a page fault."""
    np.empty(min(size, 30 * 2**20), np.uint8)


def accurate_turn(model: Model, order: int) -> float:
    """That of backward differences of an order. The first damps by half the turn, and the second by its cube."""
    damping = model.coefficients.smallest(lambda c: c.alpha_perp / c.gamma)
    if order == 1:
        return min(max(damping / 10, 0.005), SMALL_TURN)
    return min(max((damping / 10) ** (1 / 3), 0.03), SMALL_TURN)


def local_tolerance(tolerance: float) -> float:
    """Steps with errors of this size add up, at second order, to an error in proportion to the tolerance."""
    return tolerance**1.5


def solver_tolerance(model: Model) -> float:
    """Of a step's linear solve: far below the error that the step may have."""
    return min(1e-10, local_tolerance(model.case.time.tolerance or 1) / 100)
