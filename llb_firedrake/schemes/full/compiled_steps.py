"""Noisy steps of `midpoint` in one call to C, since on a small mesh Python would take nearly all of their time.

They are the steps of midpoint.py, with the same kernels, guesses and tolerances. One that fails here is left to that.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from ...assembly.library import Library, from_file
from ...assembly.loops import pointers
from ...model import Model
from ...model.noise import Noise
from ...physics.length import HOLD
from ...physics.nodal import Nodal, set_vectors, vectors
from ...solvers.methods import Situation, Work
from ...solvers.options import given
from ..base import solver_tolerance
from ..implicit import ImplicitScheme
from .base import MOST_PASSES
from .newton import Correction

METHOD = "block Gauss-Seidel"
MOST_COUPLING = 0.6  # of a node to its neighbours, over its own block. The sweeps converge about as its powers do
MOST_SWEEPS = 60
SOLVER_OPTIONS = ("ksp_", "pc_", "sub_", "mat_", "mg_")
NODES_AHEAD = 20_000  # the nodes times the steps of one call
MOST_AHEAD = 128


class Tolerances(NamedTuple):
    """For the last change of Newton's method, as shares of max|u|."""

    mean: float
    largest: float


class Step(NamedTuple):
    """One that has been computed. `start` has the bytes of the u from which it leads on."""

    occasion: int
    start: bytes
    u: Nodal
    size: float
    work: Work


def suits(model: Model, situation: Situation) -> bool:
    """Whether the model has nothing but forms, and nobody has chosen the solver."""
    is_alone = model.comm.size == model.sublattices == model.discretisation.regions.count == 1
    has_more = model.case.has_stray_field or model.coupling or model.conduction
    is_mild = situation.uncoupled or situation.coupling <= MOST_COUPLING
    has_options = any(key.startswith(SOLVER_OPTIONS) for key in given())
    return bool(model.noise) and is_alone and is_mild and not (has_more or has_options)


class CompiledSteps:
    """While nothing depends on the time, it computes many steps ahead, and hands them out one by one."""

    def __init__(
        self, scheme: ImplicitScheme, correction: Correction, noise: Noise, library: Library, tolerances: Tolerances
    ) -> None:
        self._scheme = scheme
        self._correction = correction
        self._noise = noise
        self._model = model = scheme.model
        residual, jacobian = correction.assemblers
        self._loops = [*residual.loops, *jacobian.loops]
        nodes = model.discretisation.owned_nodes
        self._arrays = [
            *jacobian.sparsity[:2],
            jacobian.diagonal,
            *(function.dat.data_ro for function in (scheme.u, scheme.u_old, *noise.functions)),
            *(np.zeros(size) for size in (9 * nodes, 9 * len(jacobian.sparsity.columns), 9 * nodes)),
            *np.zeros((2, 3 * nodes)),
        ]
        flags = np.array([nodes, not model.length.relaxes, jacobian.is_diagonal, jacobian.has_steady_cells], np.uintp)
        self._problem = np.concatenate([*residual.records(), *jacobian.records(), flags, pointers(self._arrays)])
        limits = (MOST_PASSES, MOST_SWEEPS, *tolerances, solver_tolerance(model))
        self._steps = library.bound("steps", self._problem, *limits)

        has_own_terms = model.own.energies or model.own.torques
        self._is_steady = not (model.drives.signals or model.heat or has_own_terms)
        self._ahead: deque[Step] = deque()

    @classmethod
    def if_possible(
        cls, scheme: ImplicitScheme, correction: Correction, tolerances: Tolerances
    ) -> "CompiledSteps | None":
        """None if they do not suit the model, or llb's own C is not to be had for all of it."""
        model = scheme.model
        if not suits(model, scheme.situation(model, model.case.time.step, 1.0)):
            return None
        assert model.noise
        is_compiled = all(assembler.is_compiled for assembler in correction.assemblers)
        library = from_file(__package__, "compiled_steps.c", model.comm) if is_compiled else None
        return cls(scheme, correction, model.noise, library, tolerances) if library else None

    def take_known(self, occasion: int, t: float) -> Work | None:
        """Make the scheme's new state that of a step which was computed ahead, if there is one from the present u."""
        scheme = self._scheme
        if not self._ahead:
            return None
        step = self._ahead.popleft()
        if step.occasion != occasion or step.start != vectors(scheme.u_old).tobytes():
            self._ahead.clear()
            return None
        set_vectors(scheme.u, step.u)
        scheme.new.t = t
        scheme.size = step.size
        return step.work

    def take(self, occasion: int, temperatures: np.ndarray) -> Work | None:
        """The same for the step that the scheme has begun. None if it fails."""
        scheme = self._scheme
        model = self._model
        k = model.case.time.step
        scheme.k.assign(k)  # the difference of two times has a rounding that would depend on where a call starts
        count = self._count()
        means = model.coefficients.node_means
        coefficients = [
            *self._noise.deviations(k, temperatures),
            k * means(lambda c: c.alpha * c.kappa),
            means(lambda c: c.mu - c.mu_shift),
            HOLD * self._correction.stiffness(),
        ]
        normals = self._noise.normals_ahead(occasion, count)
        for loop in self._loops:
            loop.refresh()

        states = np.empty((count + 1, *vectors(scheme.u).shape))
        states[0] = vectors(scheme.u_old)
        facts = np.empty((count, 3))
        done = int(
            self._steps(pointers(coefficients), normals, normals.shape[-1], count, scheme.size, states[1:], facts)
        )
        set_vectors(scheme.u_old, states[0])
        are_finite = np.isfinite(states[1 : done + 1]).all(axis=(1, 2))
        self._ahead.clear()
        for n, (size, sweeps, passes) in enumerate(facts[: are_finite.cumprod().sum()].tolist()):
            work = Work(int(sweeps), int(passes))
            self._ahead.append(Step(occasion + n, states[n].tobytes(), states[n + 1], size, work))
        return self.take_known(occasion, scheme.new.t)

    def _count(self) -> int:
        if not self._is_steady:
            return 1
        left = self._model.case.time.steps - self._scheme.history.step
        return max(1, min(left, MOST_AHEAD, NODES_AHEAD // self._model.discretisation.owned_nodes))
