"""What a case's formulas come to on a mesh: how strong each drive gets, and when and where it changes."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from ..case import Formula
from ..case.signals import Signal, signals_of, strongest, telling_places
from ..errors import InputError
from ..parallel import anywhere, maxima
from ..physics.equation import Equation
from ..physics.laser import Spot, pulses
from ..physics.torques import SPIN_PER_CHARGE, TORQUES
from .body import Body
from .oersted import Oersted

UNSEEN = ("probes.", "laser.centre")  # formulas that are no source themselves
EVALUATIONS = 2e6  # of a formula in space and time, in the search for where it acts
TIMES_FOR_ALL_POINTS = 20
TIMES_FOR_SOME_POINTS = 100_000


class Drives:
    """All that is asked of it is collective. A formula that is not finite raises an `InputError`."""

    def __init__(self, body: Body, equation: Equation, oersted: Oersted | None) -> None:
        self._oersted = oersted
        self._body = body
        self._equation = equation
        self._case = equation.case
        self._current_formulas = equation.case.current_formulas

    @cached_property
    def peak_current(self) -> float:
        """The largest |ν|; with a material, in m/s."""
        current = self._case.current
        if not current or current.nu:
            return self.peak("current.nu", self._case.nu)
        density = self._peak_density  # which refuses a formula that is not finite
        if self._case.spin_transport:
            return 0.0
        return density * self._equation.coefficients.largest(lambda c: abs(c.drift))

    @cached_property
    def peak_field(self) -> float:
        """The largest applied field, with the current's own; with a material, in A/m."""
        with_the_start = range(self._case.time.steps + 1)  # E(0) needs it too
        applied = self.peak("field.applied", self._case.applied, with_the_start)
        return applied + self.peak("field.staggered", self._case.staggered, with_the_start) + self.peak_oersted_field

    @cached_property
    def peak_oersted_field(self) -> float:
        """A bound on it in the magnets, in A/m."""
        if not (self._oersted and self._oersted.largest):
            return 0.0
        times = self.telling_times(201)
        return float((abs(np.array([self._oersted.amplitudes(t) for t in times])) @ self._oersted.largest).max())

    @cached_property
    def peak_spin_field(self) -> float:
        """The largest field of the spin currents, in A/m."""
        thicknesses = self._equation.layers.thicknesses
        total = 0.0
        if top := self._case.slonczewski:
            efficiency = abs(top.polarisation) * max(top.lambda_**2, 1) / 2 + abs(top.epsilon_prime)
            total += efficiency * self.peak("slonczewski.density", [top.density]) / thicknesses["slonczewski"][0]
        if below := self._case.spin_orbit:
            density = self.peak("spin_orbit.density", below.density) if below.density else self._peak_density
            efficiency = (abs(below.spin_hall_angle) + abs(below.field_like)) / 2
            total += efficiency * density / thicknesses["spin_orbit"][0]
        return SPIN_PER_CHARGE * total / self._equation.coefficients.smallest(lambda c: c.saturation / c.share)

    @cached_property
    def torques_act(self) -> bool:
        """Whether a current flows at t = 0, or a script has added a torque."""
        case = self._case
        drives = {"current": self._current_formulas}
        if case.slonczewski:
            drives["slonczewski.density"] = (case.slonczewski.density,)
        if case.spin_orbit and case.spin_orbit.density:
            drives["spin_orbit.density"] = case.spin_orbit.density
        has_own = len(self._equation.torques) > len(TORQUES)
        return has_own or any(self.peak(key, formulas, range(1)) for key, formulas in drives.items())

    @cached_property
    def signals(self) -> list[Signal]:
        """All that the case makes depend on time. The points are the same on any number of ranks."""
        case = self._case
        found = []
        for key, formula in case.formulas():
            if "t" in formula.variables and not key.startswith(UNSEEN):
                places, times = self._where_it_acts(formula)
                points = np.vstack([self._body.scattered_points(), places])
                found += signals_of(key, formula, points.T, case.time.end, times)
        if case.laser:
            found.append(pulses(case.laser))
            found += Spot(case.laser, self._body.facts).passage(case.time.end)
        return found

    def current_flows(self, t: float) -> bool:
        """Whether that of `[current]` is other than zero anywhere at the time t."""
        formulas = self._current_formulas
        if not any("t" in formula.variables for formula in formulas):
            return self.peak_current > 0
        points = self._body.scattered_points()[:1]
        if any(formula.varies_in_space for formula in formulas):
            points = self._body.discretisation.places
        return anywhere(self._body.comm, any(formula.at(points.T, t).any() for formula in formulas))

    def telling_times(self, count: int) -> list[float]:
        """So many times all over the stage, and the first at which each signal does something."""
        marks = [t for signal in self.signals for t in signal.landmarks[:5].tolist()]
        return sorted({*np.linspace(0, self._case.time.end, count).tolist(), *marks})

    def peak(self, key: str, formulas: Sequence[Formula] | None, steps: range | None = None) -> float:
        """The largest length of a vector of formulas on the mesh, in these steps or else in all."""
        if not formulas:
            return 0.0
        largest = 0.0
        complaint = None
        for places, moments in self._samples(formulas, steps or range(1, self._case.time.steps + 1)):
            values = np.array([formula.at(places.T[..., None], moments) for formula in formulas])
            if not np.isfinite(values).all():
                component, place, moment = np.argwhere(~np.isfinite(values))[0]
                where = ", ".join(f"{axis} = {x:.6g}" for axis, x in zip("xyz", places[place], strict=False))
                complaint = f'{key}: "{formulas[component].text}" is not finite at {where}, t = {moments[moment]:.6g}'
                break
            largest = max(largest, float(np.linalg.norm(values, axis=0).max(initial=0.0)))
        for text in filter(None, self._body.comm.allgather(complaint)):
            raise InputError(text)
        return maxima(self._body.comm, largest)

    def _samples(self, formulas: Sequence[Formula], steps: range) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Points and times: everywhere at a few of the steps, and in a few places at all of them."""
        variables = frozenset().union(*(formula.variables for formula in formulas))
        points = self._body.sample_points()
        if not variables - {"t"}:
            points = points[:1]
        if "t" not in variables:
            steps = steps[:1]
        time = self._case.time
        may_fall_anywhere = bool(time.tolerance and "t" in variables and steps[-1])

        def times(count: int) -> np.ndarray:
            if may_fall_anywhere:
                return np.linspace(steps[0] * time.end / count, time.end, count)
            return np.linspace(steps[0], steps[-1], min(count, len(steps))).round() * time.step

        for moment in times(TIMES_FOR_ALL_POINTS)[:, None]:
            yield points, moment
        for point in points[:: 1 + len(points) // 32, None]:
            yield point, times(TIMES_FOR_SOME_POINTS)

    @cached_property
    def _peak_density(self) -> float:
        """The largest |J|, in A/m²."""
        current = self._case.current
        circuit = self._equation.circuit
        assert current
        if circuit is None:
            return self.peak("current.density", current.density)
        if current.total:
            return self.peak("current.total", [current.total]) / circuit.conductance * circuit.largest_density
        assert current.voltage
        return self.peak("current.voltage", [current.voltage]) * circuit.largest_density

    def _where_it_acts(self, formula: Formula) -> tuple[np.ndarray, np.ndarray]:
        """Nodes that a source passes as it moves, and when. A few points at random would miss a narrow one."""
        body = self._body
        if not formula.varies_in_space:
            return body.discretisation.places[:0], np.empty(0)
        end = self._case.time.end
        count = int(np.clip(EVALUATIONS / body.nodes, 64, 100_000))
        own = telling_places(formula, body.discretisation.places, end, count)
        best = strongest(np.concatenate(body.comm.allgather(own)), end)
        return best[:, 2:], best[:, 1]
