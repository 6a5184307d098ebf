"""A step of the heat equations, by BDF2. Every scheme takes it first, since heat depends only on the u before it.

The unknown of the difference quotient is the stored energy, so that none is lost. The lattice has no
conduction of its own, and is eliminated at each node.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..model import History, Model, State
from ..model.heat import ELECTRONS, HEAT, LATTICE
from ..parallel import anywhere, sums
from ..solvers.linear import LinearSolver
from ..solvers.options import Options

OPTIONS: Options = {
    "ksp_type": "cg",
    "pc_type": "bjacobi",
    "sub_pc_type": "icc",
    "ksp_rtol": 1e-12,
    "ksp_max_it": 10_000,
}
TOLERANCE = 1e-10  # of the temperature
# A source may jump. Fixed steps often end just there, while an adaptive step must see a jump anywhere within it.
GAUSS = {0.5 - 12**-0.5: 1 / 2, 0.5 + 12**-0.5: 1 / 2}
SIMPSON = {0.0: 1 / 6, 0.5: 2 / 3, 1.0: 1 / 6}
STALE = 0.05  # factoring costs as much as solving, so it waits for such a change in the diagonal
SMALL_CHANGE = 3e-3  # of the temperature. The fluxes then see one that is off by half the square of this
MOST_PASSES = 50


class Balance(NamedTuple):
    """A step's equation for the electrons:  rate heat(T) + loss T + conduction(T) = gain.

    The lattice then has the temperature  offset + slope T.
    """

    rate: float
    loss: np.ndarray
    gain: np.ndarray
    offset: np.ndarray
    slope: np.ndarray


class HeatStep:
    """Solves that balance by Newton's method."""

    def __init__(self, model: Model, history: History) -> None:
        assert model.heat
        self._heat = heat = model.heat
        self._history = history
        assert model.case.heat
        self._current = model.conduction if model.case.heat.joule else None
        self._comm = model.comm
        self._rule = SIMPSON if model.case.time.tolerance else GAUSS
        self._supplied = lru_cache(4)(self._supply)  # each interval serves two steps
        self._has_one_temperature = (heat.coupling == 0).astype(float)

        self._conduction = heat.conduction()
        self._diagonal = self._conduction.getDiagonal().array
        self._unit = model.case.time.step / (model.body.cell_volume * heat.largest_capacity)
        self._matrix = self._conduction * self._unit
        self._x, self._load = self._matrix.createVecs()
        self._solver = LinearSolver(self._matrix, "the solve for the temperature", "heat_", OPTIONS, from_guess=False)
        self._factored = np.zeros(len(self._diagonal))  # the diagonal that the preconditioner was made for

    def attempt(self, new: State) -> None:
        """Fill in the temperatures of a state, at its time."""
        heat = self._heat
        levels = self._history.values(name=HEAT)
        electrons = levels[..., ELECTRONS]
        balance = self._balance(new.t, electrons, levels[..., LATTICE])
        extrapolated = self._history.extrapolation(new.t) @ electrons[: self._history.known]
        T = np.clip(extrapolated, electrons[0] / 2, 2 * electrons[0])
        mean, is_broken = sums(self._comm, [T.sum() / self._x.size, not np.isfinite(balance.gain).all()])
        if is_broken:
            raise InputError(f"heat: a source is not finite at t = {new.t:g} s")
        for _ in range(MOST_PASSES):
            residual = balance.rate * heat.of_electrons(T) + balance.loss * T - balance.gain + self._conducted(T)
            diagonal = balance.rate * (heat.gamma * T + heat.joint) + balance.loss
            change = self._solve(diagonal, -residual, TOLERANCE * mean)
            T = T + change
            is_unsettled = (heat.gamma > 0) & (abs(change) > SMALL_CHANGE * T)
            unsettled, frozen = sums(self._comm, [is_unsettled.sum(), (T <= 0).sum()])
            if frozen or not unsettled:
                break
        if frozen or unsettled:
            raise InputError(
                f"heat: the temperature falls to 0 K by t = {new.t:g} s; a source or time.step is too large"
            )
        # The electrons get just the energy that the linearised equation gave them.
        excess = 0.5 * heat.gamma * change**2 / (heat.gamma * T + heat.joint)
        temperatures = new[HEAT].dat.data_wo
        temperatures[:, ELECTRONS] = T - excess
        temperatures[:, LATTICE] = balance.offset + balance.slope * T

    def _balance(self, t: float, electrons: np.ndarray, lattice: np.ndarray) -> Balance:
        """For a step to t, from the temperatures of the last levels."""
        heat = self._heat
        times = self._history.times
        k = t - times[0]
        weight, past = self._history.backward_difference(t)
        rate = weight / k
        past_rates = np.divide(past, k)
        G = heat.coupling
        from_substrate = heat.cooling * heat.substrate(t)

        lag = 1 / (heat.lattice * (rate + heat.cooling) + G + self._has_one_temperature)
        offset = lag * heat.lattice * (past_rates @ lattice[:2] + from_substrate)
        slope = lag * G + self._has_one_temperature
        loss = G * (1 - slope) + heat.joint * heat.cooling
        gain = past_rates @ heat.of_electrons(electrons[:2]) + G * offset + heat.joint * from_substrate
        # The same quotient of the heat that has come in, rather than the power at t, keeps the balance exact.
        gain += rate * self._supplied(times[0], t)
        if past[1]:
            gain += past_rates[1] * self._supplied(times[1], times[0])
        return Balance(rate, loss, gain, offset, slope)

    def _supply(self, start: float, end: float) -> np.ndarray | float:
        """The heat that the sources give to each node between two times. The resistance is that at the first."""
        if self._current:
            self._current.heat_as(self._history.levels[self._history.times.index(start)].u)
        samples = [(start + (end - start) * share, weight) for share, weight in self._rule.items()]
        return (end - start) * sum(weight * source(t) for source in self._heat.sources for t, weight in samples)

    def _conducted(self, T: np.ndarray) -> np.ndarray:
        self._x.array_w[:] = T
        self._conduction.mult(self._x, self._load)
        return self._load.array_r.copy()

    def _solve(self, diagonal: np.ndarray, load: np.ndarray, tolerance: float) -> np.ndarray:
        """With the conduction plus a diagonal, to a root mean square of `tolerance`."""
        np.multiply(self._unit, self._diagonal + diagonal, out=self._x.array_w)
        self._matrix.setDiagonal(self._x)
        is_stale = anywhere(self._comm, (abs(diagonal - self._factored) > STALE * diagonal).any())
        self._solver.reuse_preconditioner(not is_stale)
        if is_stale:
            self._factored = diagonal
        np.multiply(self._unit, load, out=self._load.array_w)
        self._solver.solve(self._load, self._x, absolute_tolerance=tolerance * math.sqrt(self._x.size))
        return self._x.array_r.copy()
