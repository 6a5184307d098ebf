"""Finding where a magnet comes to rest under spin torques, which have no energy that could be lowered."""

import math
from typing import NamedTuple

import numpy as np

from ..case import Time
from ..model import History, Model, State
from ..model.findings import Findings
from ..model.small_motions import SmallMotions
from ..physics.nodal import set_vectors, vectors
from ..schemes.full.bdf2 import FullBDF2
from .eigenmodes import Mode, slowest_modes
from .resolvent import Resolvent
from .step_control import AdaptiveSteps

WATCHED_MODES = 4  # the slowest
NEUTRAL = 1e-6  # of the rate of precession in all fields. A slower growth is rounding
REACH = 0.15  # of max|u|. An equilibrium that is further away need not be the one to which u goes
KICK = 0.1  # of max|u|, along a mode that grows
STEPS = 200  # in one unit of work
TOLERANCE = 2e-3  # of those steps
FIRST_STEP = 0.01  # radians of precession in all fields
LONGEST_STEP = 1e4
LONGEST_TURN = 0.15  # radians of a growing mode in a step, so that the steps do not damp it


def assess_torques(model: Model, found: Findings) -> None:
    """Where no time passes, the transport is never stabilised."""
    if model.drives.torques_act and (peclet := model.peclet_number()) > 1:
        found.warnings.append(f"the cell Péclet number is {peclet:.3g}, so the mesh is too coarse for this current")


class Outcome(NamedTuple):
    """Of one unit of work. The growth rate is NaN unless u is at rest."""

    steps: int
    growth_rate: float = math.nan
    torque: float = math.nan


class Settling:
    """Newton's method finds an equilibrium, and its modes say whether that is stable. Else u is followed in time.

    It works on the state `new`. The length of its steps is carried in the `measures` of a history.
    """

    def __init__(self, model: Model, new: State, tolerance: float) -> None:
        self._model = model
        self._new = new
        self._tolerance = tolerance
        self._motions = SmallMotions(model, new.u)

    def advance(self, measures: dict[str, float]) -> Outcome:
        """`measures` is empty at the start of a search, and again at its end."""
        u = self._new.u
        start = vectors(u).copy()
        self._motions.linearise()
        resolvent = Resolvent(self._motions)
        if resolvent.balance(self._tolerance, REACH):
            mode = min(slowest_modes(resolvent, WATCHED_MODES), key=lambda mode: mode.eigenvalue.real)
            if mode.eigenvalue.real > -NEUTRAL * resolvent.rate:
                measures.clear()
                return Outcome(0, 0.0 - mode.eigenvalue.real, self._motions.torque)
            if "longest_step" not in measures:
                measures["longest_step"] = LONGEST_TURN / abs(mode.eigenvalue)
                start = self._kicked(mode, start)
        set_vectors(u, start)
        step = measures.get("next_step", FIRST_STEP / resolvent.rate)
        measures["next_step"] = self._follow(step, measures.get("longest_step", LONGEST_STEP / resolvent.rate))
        return Outcome(STEPS)

    def _kicked(self, mode: Mode, start: np.ndarray) -> np.ndarray:
        """The equilibrium, moved along a mode to the side on which u was before."""
        model = self._model
        equilibrium = vectors(self._new.u)
        side = model.comm.allreduce(np.vdot(start - equilibrium, mode.shape.real))
        is_clear = abs(side) > 1e-6 * model.comm.allreduce(np.vdot(mode.shape.real, mode.shape.real))
        size = model.body.largest(self._new.u) or 1.0
        return model.length.moved(equilibrium, KICK * size * (np.sign(side) if is_clear else 1) * mode.shape.real)

    def _follow(self, step: float, longest: float) -> float:
        """Take some steps in time, and give the length of the next."""
        time = Time.model_construct(step=step / 8, end=2 * STEPS * longest, tolerance=TOLERANCE, max_step=longest)
        output = self._model.case.output.model_copy(update={"diagnostics_interval": None, "fields_interval": None})
        history = History.starting_from(State({"u": self._new.u.copy(deepcopy=True)}))
        steps = AdaptiveSteps(_AtOneMoment(self._model.varied(time=time, output=output), history), signals=[])
        for _ in range(STEPS):
            steps.advance()
        self._new.u.assign(history.present.u)
        return history.next_step


class _AtOneMoment(FullBDF2):
    """The fields, the currents and the temperatures stay as they are."""

    is_stabilised = False  # or its states of rest would not be those of R = 0

    def begin(self, t: float, share: float = 1.0) -> None:
        self.new.t = t
        self.k.assign(t - self.old.t)
