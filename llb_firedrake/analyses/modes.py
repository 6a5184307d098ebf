"""The normal modes of an equilibrium, for each wave vector, and its response to a small field."""

import math
from functools import cached_property

import firedrake as fd
import numpy as np

from ..assembly import VectorAssembler
from ..case.values import without_tesla
from ..errors import InputError, SolverError
from ..model import History, Model
from ..model.findings import Findings
from ..model.history import Record
from ..model.small_motions import SmallMotions
from ..parallel import sums
from ..physics.calculus import joined
from ..solvers.eigenvalues import slepc
from ..solvers.methods import Work
from .base import Description, Products, Shape
from .eigenmodes import Mode, slowest_modes
from .relax import Relax
from .resolvent import Resolvent
from .response import responses
from .settling import NEUTRAL, assess_torques

COLUMNS = ("lowest_frequency", "line_width", "growth_rate")
NEARLY_BALANCED = 100  # times relax.torque. Newton's method takes a state that is so near to its equilibrium there


class Modes(Relax):
    """Its units of work are those of `[relax]` if the case has it, the balance, each wave vector, and the response."""

    method = "Krylov–Schur"
    may_be_nan = (*Relax.may_be_nan, *COLUMNS)

    def __init__(self, model: Model, history: History, time_before: float = 0.0) -> None:
        super().__init__(model, history)
        assert model.case.modes
        self._modes = model.case.modes
        self._wavevectors = self._modes.wavevectors or ((0.0, 0.0, 0.0),)
        self._motions = SmallMotions(model, self._new.u)
        history.progress.setdefault("tasks", 0)  # that are done, after the relaxation

    @property
    def finished(self) -> bool:
        return self.history.progress["tasks"] > len(self._wavevectors) + bool(self._modes.drive)

    def advance(self) -> Work:
        self.return_to_present()
        progress = self.history.progress
        if self.model.case.relax and not progress["equilibria"]:
            return self.descend()
        self._new.assign(self.history.present)
        self._motions.linearise()
        task = progress["tasks"]
        if task == 0:
            iterations = self._balance()
        elif task <= len(self._wavevectors):
            iterations = self._find_modes(self._wavevectors[task - 1])
        else:
            iterations = self._respond()
        self.history.push(self._new)
        progress["tasks"] += 1
        return Work(iterations)

    def columns(self, row: dict[str, float]) -> dict[str, float]:
        columns = super().columns(row) | dict.fromkeys(COLUMNS, math.nan)
        if self.history.progress["tasks"]:
            self._motions.linearise()
            columns["torque"] = self._motions.torque
        if modes := self.history.records.get("modes"):
            if oscillating := [(mode["frequency"], mode["line_width"]) for mode in modes if mode["frequency"]]:
                columns["lowest_frequency"], columns["line_width"] = min(oscillating)
            columns["growth_rate"] = 0.0 - min(mode["decay_rate"] for mode in modes)
        return columns

    @classmethod
    def assess(cls, model: Model, found: Findings) -> None:
        super().assess(model, found)
        assert model.case.modes
        slepc()
        assess_torques(model, found)
        model.drives.peak("modes.drive", model.case.modes.drive, range(1))  # which refuses one that is not finite

    @classmethod
    def describe(cls, model: Model, size: float) -> Description:
        modes = model.case.modes
        assert modes
        lines = {"modes": f"the slowest {modes.count}, about the {'relaxed' if model.case.relax else 'initial'} state"}
        if modes.wavevectors:
            lines["wave vectors"] = str(len(modes.wavevectors))
        if modes.frequencies:
            lines["response"] = f"at {len(modes.frequencies)} frequencies"
        return Description(lines)

    @cached_property
    def _unit_of_field(self) -> str:
        return " A/m" if self.model.case.material else ""

    def _balance(self) -> int:
        torque = self._motions.torque
        tolerance = self._landscape.tolerance
        if torque <= tolerance:
            return 0
        if not self.model.drives.torques_act and torque > NEARLY_BALANCED * tolerance:
            raise InputError(
                f"modes: the state is not in balance, since a node feels a field of {torque:.3g}{self._unit_of_field}. "
                "Add [relax], or in a stage relax = true"
            )
        resolvent = Resolvent(self._motions)
        if not resolvent.balance(tolerance):
            raise SolverError(
                "modes: the state is not in balance under its torques, and Newton's method finds none nearby that is: "
                f"a node still feels {self._motions.torque:.3g}{self._unit_of_field}. A texture that the current "
                "carries along has no equilibrium. Else take a weaker current, or let a stage in time come near "
                "to it first"
            )
        return resolvent.solve.iterations

    def _find_modes(self, wavevector: tuple[float, ...]) -> int:
        resolvent = Resolvent(self._motions, wavevector)
        modes = slowest_modes(resolvent, self._modes.count)
        if any(mode.eigenvalue.real < -NEUTRAL * resolvent.rate for mode in modes):
            self.model.notes.tell("a mode grows, so this state is unstable; see the column growth_rate")
        if not any(mode.eigenvalue.imag for mode in modes):
            self.model.notes.warn(
                f"none of the {len(modes)} slowest modes oscillates. Near Tc the slowest only change the length of u, "
                "so raise modes.count to reach a resonance"
            )
        earlier = self.history.records.get("modes", [])
        rows = earlier + [self._row(number, wavevector, mode) for number, mode in enumerate(modes, 1)]
        shapes = [
            Shape("modes", len(earlier) + n, {"real": mode.shape.real, "imaginary": mode.shape.imag})
            for n, mode in enumerate(modes)
        ]
        self.history.records["modes"] = rows
        self.products = Products({"modes": rows}, shapes)
        return resolvent.solve.iterations

    def _row(self, number: int, wavevector: tuple[float, ...], mode: Mode) -> Record:
        along = (mode.shape * self._motions.directions).sum(axis=1)
        masses = self.model.masses
        longitudinal, whole = sums(self.model.comm, [masses @ abs(along) ** 2, masses @ (abs(mode.shape) ** 2).sum(1)])
        return {
            "mode": number,
            **dict(zip(("kx", "ky", "kz"), wavevector, strict=True)),
            "frequency": mode.eigenvalue.imag / (2 * math.pi),
            "decay_rate": mode.eigenvalue.real,
            "line_width": mode.eigenvalue.real / math.pi,
            "longitudinal_share": float(longitudinal / whole),
            "residual": mode.residual,
        }

    def _respond(self) -> int:
        """The mean of v, and the mean power  (ω/2) μ₀ ∫ Ms b·Im v."""
        model = self.model
        assert self._modes.drive and self._modes.frequencies
        b = model.equation.vector([without_tesla(part) for part in self._modes.drive]) + fd.Constant([0.0] * 3)
        form = model.mass_form(joined([b] * model.sublattices), fd.TestFunction(model.space))
        load = VectorAssembler(model.discretisation, form)(model.discretisation.vector()).array_r.reshape(-1, 3).copy()
        weights = model.mean_weights()
        names = [pattern.format(axis) for pattern in weights for axis in "xyz"]
        means = [np.outer(values, axis) for values in weights.values() for axis in np.eye(3)]
        omegas = [2 * math.pi * frequency for frequency in self._modes.frequencies]

        resolvent = Resolvent(self._motions)
        found = responses(resolvent, load, omegas, np.array([*means, load]))
        unit = model.case.material.energy_scale * model.structure.depth_of_energy if model.case.material else 1.0
        rows = []
        for frequency, (*mean, work) in zip(self._modes.frequencies, found, strict=True):
            row = {"frequency": frequency}
            for name, part in zip(names, mean, strict=True):
                row |= {f"{name}_amplitude": float(abs(part)), f"{name}_phase": float(np.angle(part))}
            rows.append(row | {"power": float(math.pi * frequency * unit * work.imag)})
        if min(mode["decay_rate"] for mode in self.history.records["modes"]) < -NEUTRAL * resolvent.rate:
            model.notes.warn(
                "the state is unstable, so the magnet would never settle into the response in response.csv"
            )
        self.products = Products({"response": rows}, [])
        return resolvent.solve.iterations
