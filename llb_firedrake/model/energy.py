"""The free energy and its first two derivatives, as numbers."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import firedrake as fd
import ufl
from firedrake.petsc import PETSc

from ..assembly import IntegralAssembler, MatrixAssembler, VectorAssembler
from ..physics.nodal import Nodal, vectors

if TYPE_CHECKING:
    from .model import Model


class FreeEnergy:
    """E, E′ and E″ of a model, with the whole stray field and the interfaces, at the present values of one function u.

    A derivative is an array of integrals against this rank's basis functions. All calls are collective.
    """

    def __init__(self, model: Model, u: fd.Function) -> None:
        self._model = model
        self._discretisation = model.discretisation
        self._u = u
        self._vector = model.discretisation.vector()

    def parts(self) -> dict[str, float]:
        """The terms of E(u), by name."""
        parts = self._integrals()
        if self._model.stray:
            parts["demagnetising"] = self._model.stray.energy(self._u)
        if self._model.coupling:
            parts["interface"] = self._model.coupling.energy(self._u)
        return parts

    def gradient(self, keep: bool = False) -> Nodal:
        """E′(u)[χ]. With `keep`, the stray field of this u is not evaluated again for the table or a step."""
        local = self._force(self._vector).array_r.reshape(-1, 3)
        return local + self._model.gradient_beyond_forms(self._u, keep)

    def linearise(self) -> None:
        """Take the Hessian at the present u."""
        self._matrix = self._hessian()
        if self._model.coupling:
            self._of_bonds = self._model.coupling.hessian(vectors(self._u))

    def hessian_action(self, v: fd.Function) -> Nodal:
        """E″(u)[v, χ], at the u of the last `linearise`."""
        local = multiplied(self._matrix, v, self._vector)
        if self._model.coupling:
            local += self._model.coupling.action(self._of_bonds, vectors(v))
        if self._model.stray:
            return local - self._model.stray.load(v)
        return local

    @cached_property
    def _integrals(self) -> IntegralAssembler:
        return IntegralAssembler(self._discretisation, self._model.energy_forms(self._u))

    @cached_property
    def _force_form(self) -> ufl.Form:
        return self._model.gradient_form(self._u, fd.TestFunction(self._discretisation.space))

    @cached_property
    def _force(self) -> VectorAssembler:
        return VectorAssembler(self._discretisation, self._force_form)

    @cached_property
    def _hessian(self) -> MatrixAssembler:
        trial = fd.TrialFunction(self._discretisation.space)
        return MatrixAssembler(self._discretisation, ufl.derivative(self._force_form, self._u, trial))


def multiplied(matrix: PETSc.Mat, v: fd.Function, room: PETSc.Vec) -> Nodal:
    """The product as an array of its own. `room` is overwritten."""
    with v.dat.vec_ro as vector:
        matrix.mult(vector, room)
    return room.array_r.reshape(-1, 3).copy()
