"""The preconditioner of a relaxation in which the exchange is stiff. It follows the state and the applied field."""

import math
from functools import cached_property, partial

import numpy as np
from firedrake.petsc import PETSc

from ..model import Model
from ..model.stiffness import isotropic_stiffness
from ..parallel import anywhere
from ..physics.nodal import Nodal, ratios, times
from .preconditioner import Inverse, ScalarSolver, turned_and_stretched
from .resistance import Resistance

# The coupling of the rows over the field that holds one. Below these, the Hessian's diagonal is the cheaper.
STIFF = 2.0
STIFF_IF_CHEAP = {1: 6.0, 2: 6.0, 3: 25.0}  # by the dimension, in the cold limit without the whole stray field
MOST_FACTORED_NODES = {1: math.inf, 2: 50_000, 3: 3_000}  # a search is so short that larger factors would not pay


class Softness:
    """S of preconditioner.py, with a Z⊥ that is stiffer for a component which the body's shape disfavours.

    It depends only on what `adapt` was last given, so a resumed run has that of an unbroken one.
    All calls are collective.
    """

    def __init__(self, model: Model, resistance: Resistance) -> None:
        self._model = model
        self._resistance = resistance
        self._fields = np.zeros(0)
        self._is_isotropic = False
        self._across: Inverse | None = None
        self._hard: Inverse | None = None
        self._along: Inverse | None = None

    def pays(self, turning: np.ndarray) -> bool:
        """Whether it is worth its cost, where this field a⊥ holds each row."""
        model = self._model
        is_cheap = not (model.case.has_stray_field or model.length.relaxes)
        return self._is_stiff(turning, STIFF_IF_CHEAP[model.facts.dimension] if is_cheap else STIFF)

    def adapt(self, fields: np.ndarray) -> None:
        """To a⊥ and a∥ in each row. They are rounded to powers of 2, so that the factors outlast small changes."""
        model = self._model
        rounded = np.exp2(np.rint(np.log2(fields)))
        if not anywhere(model.comm, not np.array_equal(rounded, self._fields)):
            return
        self._forget()
        turning, stretching = rounded
        self._across = self._solver(turning)
        if anywhere(model.comm, (self._resistance.shape > turning).any()):
            self._hard = self._solver(turning + self._resistance.shape)
        self._is_isotropic = model.length.relaxes and not anywhere(model.comm, (turning != stretching).any())
        if model.length.relaxes and not self._is_isotropic:
            self._along = self._solver(stretching) if self._is_stiff(stretching, STIFF) else self._diagonal(stretching)
        self._fields = rounded

    def __call__(self, load: Nodal, directions: Nodal) -> Nodal:
        """S times a load, where u has these directions."""
        load = times(self._model.is_free, load)
        if self._is_isotropic:
            return self._turn(load)
        return turned_and_stretched(self._turn, self._along, load, directions)

    def _turn(self, load: Nodal) -> Nodal:
        assert self._across
        if self._hard is None:
            return self._across(load)
        is_hard = np.arange(3) == self._resistance.hard_axis
        move = np.empty(load.shape)
        move[:, is_hard] = self._hard(load[:, is_hard])
        move[:, ~is_hard] = self._across(load[:, ~is_hard])
        return move

    def _is_stiff(self, field: np.ndarray, ratio: float) -> bool:
        return anywhere(self._model.comm, (self._model.is_free & (self._resistance.coupling > ratio * field)).any())

    def _solver(self, field: np.ndarray) -> Inverse:
        return ScalarSolver(self._model, self._stiffness, field, MOST_FACTORED_NODES)

    def _diagonal(self, field: np.ndarray) -> Inverse:
        model = self._model
        stiffness = model.masses * (field + self._resistance.coupling)
        return partial(times, ratios(1.0, stiffness, model.is_free, elsewhere=0.0))

    def _forget(self) -> None:
        """On several ranks PETSc frees factors only when it is asked to, and a loop would pile them up."""
        self._fields = np.zeros(0)
        self._across = self._hard = self._along = None
        PETSc.garbage_cleanup(self._stiffness.comm)

    @cached_property
    def _stiffness(self) -> PETSc.Mat:
        return isotropic_stiffness(self._model)
