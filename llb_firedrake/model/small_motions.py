"""The equation for a small motion v about a state:  F ∂t v = −J v.

The whole equation is F ∂t u = R(u), with R = H + h + F T. So J = −R′, which is the energy's Hessian if no torque acts.
"""

from functools import cached_property

import firedrake as fd
import numpy as np
import ufl
from firedrake.petsc import PETSc

from ..assembly import MatrixAssembler, VectorAssembler
from ..errors import InputError
from ..magnetostatics.periodic import Load
from ..parallel import anywhere, maxima
from ..physics.bloch import bloch_forms
from ..physics.nodal import Nodal, directions_of, dots, lengths, ratios, set_vectors, vectors
from .energy import multiplied
from .model import Model
from .stray import Stray

ROUNDING = 1e-6  # of a phase, in radians


class SmallMotions:
    """About the present values of one function u. Vectors may be complex, and are within what the model allows.

    A product is an array of integrals against this rank's basis functions. All calls are collective.
    """

    def __init__(self, model: Model, u: fd.Function) -> None:
        self.model = model
        self.u = u
        discretisation = model.discretisation
        chi = fd.TestFunction(model.space)
        v = fd.TrialFunction(model.space)
        imbalance = model.gradient_form(u, chi) - model.drive_form(u, u, chi)
        self._form = ufl.derivative(imbalance, u, v)
        self._imbalance = VectorAssembler(discretisation, imbalance)
        self._assemble_stiffness = MatrixAssembler(discretisation, self._form)
        self._assemble_friction = MatrixAssembler(discretisation, model.friction_form(u, v, chi))
        self._k = fd.Constant([0.0, 0.0, 0.0])
        self._bloch: list[PETSc.Mat] = []
        self._stray_wave: Load | None = None
        self._v = fd.Function(model.space)
        self._room = discretisation.vector()

    def linearise(self) -> None:
        """Take J and F at the present u. `imbalance` is then −R, and `torque` its largest field at a node."""
        model = self.model
        u = vectors(self.u)
        self.directions = directions_of(u)
        force = self._imbalance(self._room).array_r.reshape(u.shape) + model.gradient_beyond_forms(self.u)
        if model.coupling:
            self._of_bonds = model.coupling.hessian(u)
        self.imbalance = self.allowed(force)
        fields = ratios(lengths(self.imbalance), model.masses, model.is_free, elsewhere=0.0)
        self.torque = maxima(model.comm, np.nan_to_num(fields, nan=np.inf).max(initial=0.0))
        self._tension = dots(self.imbalance - force, self.directions)  # u·H, where a constraint holds |u|
        self._stiffness = self._assemble_stiffness()
        self._friction = self._assemble_friction()

    def set_wavevector(self, k: tuple[float, ...]) -> None:
        """From now on, the motion is v exp(ik·x)."""
        if self.model.coupling:
            spans = self.model.coupling.bonds.list.span
            if anywhere(self.model.comm, (abs(spans @ k[: spans.shape[1]]) > ROUNDING).any()):
                raise InputError("modes.wavevectors: a wave cannot run across the gap of [interfaces], only along it")
        self._k.assign(k)
        self._bloch = [assemble() for assemble in self._assemble_bloch] if any(k) else []
        self._stray_wave = self._stray.of_a_wave(k) if any(k) and self._stray else None

    def allowed(self, v: Nodal) -> Nodal:
        """What the constraint on |u|, the frozen regions and the magnets' extent leave of a vector."""
        if np.iscomplexobj(v):
            return self.allowed(v.real) + 1j * self.allowed(v.imag)
        return self.model.is_free[:, None] * self.model.length.allowed_change(v, self.directions)

    def stiffness(self, v: Nodal) -> Nodal:
        """J v."""
        product = self._product(self._stiffness, v, is_stiffness=True) + self._tension[:, None] * v
        if self._bloch:
            odd, even = (self._product(matrix, v) for matrix in self._bloch)
            product = product + 1j * odd + even
        if self._stray_wave:
            product -= self._stray_wave(v)
        return self.allowed(product)

    def friction(self, v: Nodal) -> Nodal:
        """F v."""
        return self.allowed(self._product(self._friction, v))

    def _product(self, matrix: PETSc.Mat, v: Nodal, is_stiffness: bool = False) -> Nodal:
        if np.iscomplexobj(v):
            return self._product(matrix, v.real, is_stiffness) + 1j * self._product(matrix, v.imag, is_stiffness)
        set_vectors(self._v, v)
        product = multiplied(matrix, self._v, self._room)
        if is_stiffness and self.model.stray and not self._stray_wave:
            product -= self.model.stray.load(self._v)
        if is_stiffness and self.model.coupling:
            product += self.model.coupling.action(self._of_bonds, v)
        return product

    @cached_property
    def _stray(self) -> Stray | None:
        """Layers need it only for waves."""
        model = self.model
        return Stray(model.body, model.coefficients) if model.case.has_layers else model.stray

    @cached_property
    def _assemble_bloch(self) -> list[MatrixAssembler]:
        model = self.model
        forms = bloch_forms(model.equation, model.rough_dx, self._form, self._k)
        return [MatrixAssembler(model.discretisation, form) for form in forms]
