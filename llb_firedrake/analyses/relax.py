"""Going to the nearest minimum of the energy, by L-BFGS. No time passes, and no torque acts."""

import math

import numpy as np

from ..case.sections import Relax as Settings
from ..errors import SolverError
from ..model import History, Model
from ..parallel import maxima
from ..physics.nodal import across, lengths, vectors
from ..physics.scales import torque_tolerance
from ..solvers.lbfgs import LBFGS
from ..solvers.methods import Work
from .base import Analysis
from .landscape import Landscape
from .saddles import saddle_test

ITERATIONS = 200  # in one unit of work. Each starts with no memory, so a resumed run repeats an unbroken one
REVIEWS = (5, 10, 20, 40, 80)  # the iterations after which it may start anew, in coordinates that suit u better
LONGEST_MOVE = 0.2  # of |u| at a node in one iteration, so as not to jump a barrier
SHORTEST_REACH = 0.2  # what counts as |u| in that, where u is shorter and free to grow


class Relax(Analysis):
    """It ends where no node feels a field above `relax.torque`, and the Hessian has no negative direction."""

    method = "L-BFGS"
    may_be_nan: tuple[str, ...] = ("lowest_curvature",)

    def __init__(self, model: Model, history: History, time_before: float = 0.0) -> None:
        super().__init__(model, history)
        self._settings = model.case.relax or Settings.model_construct()
        model.equation.set_time(0.0)  # so that a resumed run has the tolerance of an unbroken one
        tolerance = self._settings.torque or torque_tolerance(model.equation, model.facts, model.drives.peak_field)
        self._new = history.present.copy()
        self._landscape = Landscape(model, self._new.u, tolerance)
        self._saddles = saddle_test(self._landscape)
        history.progress.setdefault("iterations", 0)  # towards the next equilibrium
        history.progress.setdefault("equilibria", 0)
        self.return_to_present()

    @property
    def finished(self) -> bool:
        return self.history.progress["equilibria"] > 0

    def advance(self) -> Work:
        self.return_to_present()
        return self.descend()

    def descend(self) -> Work:
        """One unit of work, in the model as it is now set."""
        progress = self.history.progress
        landscape = self._restarted()
        search = LBFGS(self.model.comm, landscape.gradient(), landscape.softened)
        left = self._settings.iterations - progress["iterations"]
        iterations = 0
        while not (has_settled := self._is_flat(search)) and iterations < min(ITERATIONS, left):
            self._iterate(search)
            iterations += 1
            if iterations in REVIEWS and landscape.has_outdated_coordinates():
                landscape.choose_coordinates()
                search = LBFGS(self.model.comm, landscape.gradient(), landscape.softened)
        curvature = math.nan
        if has_settled:
            curvature, way = self._saddles.softest()
            if self._must_leave(curvature, way) and self._saddles.escape(way):
                has_settled = False
                iterations += 1
        if not has_settled and iterations >= left:
            raise SolverError(self._why_unsettled(search, curvature))

        self.history.push(self._new)
        self.history.measures = {}
        progress["iterations"] += iterations
        if has_settled:
            self.history.measures["lowest_curvature"] = curvature
            progress["iterations"] = 0
            progress["equilibria"] += 1
        return Work(0, iterations)

    def columns(self, row: dict[str, float]) -> dict[str, float]:
        landscape = self._restarted()
        return {"torque": landscape.torque(landscape.gradient()), "lowest_curvature": math.nan} | self.history.measures

    def _restarted(self) -> Landscape:
        self._new.assign(self.history.present)
        self._landscape.choose_coordinates()
        return self._landscape

    def _is_flat(self, search: LBFGS) -> bool:
        return self._landscape.torque(search.gradient) <= self._landscape.tolerance

    def _iterate(self, search: LBFGS) -> None:
        landscape = self._landscape
        start = vectors(landscape.u).copy()
        move = search.direction()
        move[:, :-1] = across(move[:, :-1], landscape.directions(start))
        length = lengths(start)
        reach = LONGEST_MOVE * np.where(landscape.turns, length, np.maximum(length, SHORTEST_REACH))
        excess = maxima(self.model.comm, (lengths(move) / reach).max(initial=0.0))
        search.search(move / max(excess, 1.0), lambda tried: landscape.gradient_after(start, tried))

    def _must_leave(self, curvature: float, way: np.ndarray) -> bool:
        if curvature >= -self._landscape.tolerance or not self._settings.stable:
            return False
        if self._settings.torque is None and self._saddles.is_nearly_free(curvature, way):
            self.model.notes.warn(
                "an equilibrium has a slightly negative lowest_curvature, as a free wall has between two ends that "
                "attract it, and u is left there. To leave such a saddle too, give relax.torque"
            )
            return False
        return True

    def _why_unsettled(self, search: LBFGS, curvature: float) -> str:
        spent = f"after relax.iterations = {self._settings.iterations}"
        if not math.isnan(curvature):
            return (
                f"{spent}, u is on a saddle with the curvature {curvature:.3g}; raise it, or set relax.stable = false"
            )
        torque = self._landscape.torque(search.gradient)
        tolerance = self._landscape.tolerance
        return f"{spent}, the torque is {torque:.3g}, and relax.torque is {tolerance:.3g}; raise one of them"
