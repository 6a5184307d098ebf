"""A step of Newton's method on Gilbert's form, with what no form holds: the stray field, bonds and a constraint."""

import firedrake as fd
import numpy as np
from ufl import Form

from ...assembly.assemblers import Linked, MatrixAssembler, ScaledRows, VectorAssembler
from ...case.methods import FROZEN
from ...physics.nodal import Nodal, add_to_diagonals, set_vectors, vectors
from ...solvers.methods import Work
from ...solvers.newton_step import NewtonStep
from ..base import solver_tolerance
from ..implicit import ImplicitScheme
from .transport import StabilisedTransport

FREEZE = 1e12  # how much stiffer than any other a frozen node is made


class Correction:
    """Solves  J d = −(form(u) − stray load)  at a scheme's u. J is the form's derivative, unless one is given."""

    def __init__(
        self,
        scheme: ImplicitScheme,
        form: Form,
        jacobian: Form | None = None,
        transport: StabilisedTransport | None = None,
    ) -> None:
        self._scheme = scheme
        self._transport = transport
        self._model = model = scheme.model
        largest = model.coefficients.largest
        self._mobility = largest(lambda c: np.hypot(c.gamma, c.alpha_perp))
        self._exchange = 2 * model.facts.dimension * largest(lambda c: c.sigma) / model.facts.spacing**2
        self._exchange += largest(lambda c: c.molecular)
        self._exchange += model.coupling.largest_field if model.coupling else 0.0
        # A unit that does not follow the step lets the assembler keep the exchange's matrix when the step changes.
        self._unit = model.case.time.step * self._mobility / model.body.cell_volume
        self._tolerance = solver_tolerance(model)
        self._masses = self._unit * model.masses
        # The demagnetising operator lies between 0 and Ms. With the middle in the Jacobian, any step converges.
        self._stray_stiffness = self._masses * model.coefficients.node_means(lambda c: c.saturation / c.share) / 2
        self._is_linked = not scheme.situation(model, model.case.time.step, scheme.size).uncoupled
        unit = fd.Constant(self._unit)
        self._newton = NewtonStep(
            model.discretisation,
            unit * form,
            scheme.u,
            model.body.prolongations,
            model.notes,
            jacobian=None if jacobian is None else unit * jacobian,
            wider=transport.pattern if transport else None,
            links=model.coupling.bonds.links if model.coupling and self._is_linked else None,
        )
        self.solver = self._newton.solver

    @property
    def assemblers(self) -> tuple[VectorAssembler, MatrixAssembler]:
        """Of the form and of J, in the unit of the system."""
        return self._newton.assemble_residual, self._newton.jacobian

    def stiffness(self) -> np.ndarray:
        """The size of J's diagonal in each row, in that unit."""
        return (1 / (self._scheme.step_size * self._mobility) + self._exchange) * self._masses

    def __call__(
        self, load: Nodal | None, stray_share: float, partner: Nodal | None = None, convex: bool = False
    ) -> tuple[Nodal, Work]:
        """The change d. `load` is the stray field's, of a state in which u has that share.

        A constraint pushes along u, or along its mean with a `partner`, which does no work between the two.
        With `convex`, it adds nothing negative to J.
        """
        scheme = self._scheme
        model = self._model
        frozen = model.frozen
        if FROZEN in model.terms:  # on all ranks, since it makes the halo stale
            set_vectors(scheme.u, vectors(scheme.u_old)[frozen], frozen)
        u = vectors(scheme.u)
        residual = self._newton.residual().reshape(u.shape)
        if load is not None:
            residual -= self._unit * load
        linked = None
        if model.coupling:
            way = vectors(scheme.u_old), *scheme.bond_rule()
            residual += self._unit * model.coupling.gradient(u, *way)
        if model.coupling and self._is_linked:
            scalars, bond_blocks = model.coupling.hessian(u, *way, convex=convex)
            linked = Linked(self._unit * scalars, None if bond_blocks is None else self._unit * bond_blocks)
        penalty = None
        if self._transport:
            force, entries, friction = self._transport.linearised(u, scheme.new.t)
            residual += self._unit * force
            penalty = ScaledRows(entries, self._unit * friction)
        stiffness = self.stiffness()
        blocks = model.length.constrain(residual, u, stiffness, partner, convex)
        has_stray_stiffness = load is not None and stray_share > 0
        if has_stray_stiffness or model.outside.size or frozen.size:
            size = u.shape[1]
            if blocks is None:
                blocks = np.zeros((len(u), size, size))
            if has_stray_stiffness:
                add_to_diagonals(blocks, stray_share * self._stray_stiffness)
            blocks[model.outside] = np.eye(size)
            blocks[frozen] = FREEZE * stiffness[frozen, None, None] * np.eye(size)
            residual[frozen] = 0.0
        tolerance = self._tolerance * scheme.size
        change, work = self._newton.solve(residual, blocks, scheme.methods(), tolerance, penalty, linked)
        return change.reshape(u.shape), work
