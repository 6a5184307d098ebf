"""The energy's Hessian at an equilibrium, and the direction in which it curves least."""

from functools import cached_property

import firedrake as fd
import numpy as np

from ..assembly import IntegralAssembler, MatrixAssembler
from ..model import Model
from ..model.energy import multiplied
from ..parallel import sums
from ..physics.nodal import Nodal, across, directions_of, dots, lengths, set_vectors, times, vectors
from ..solvers.davidson import Eigenpair, Operator, lowest_eigenpair
from .landscape import Landscape

ACCURACY = 1e-3  # of the residual, relative to the curvature
MOST_ITERATIONS = 20_000
SOME_DIRECTION = np.array([0.48, 0.6, 0.64])  # along no axis or diagonal
ROUGHNESS = 0.3  # of the first guess, which is otherwise uniform, as the lowest modes are smooth


def some_direction(model: Model) -> Nodal:
    """One that is the same all over the body, and in which coupled sublattices can move together."""
    return np.outer(model.coefficients.alignments(), SOME_DIRECTION)


class Curvature:
    """W = E″/μ₀Ms in A/m, relative to the run's mass matrix.

    Where u turns at a fixed length, W has the further term (u·H)/|u|² across u. In the cold limit it acts only there.
    """

    def __init__(self, landscape: Landscape) -> None:
        self._landscape = landscape
        self._model = model = landscape.model
        self._mass = None
        if not model.dx.lumped:
            product = model.mass_form(fd.TrialFunction(model.space), fd.TestFunction(model.space))
            self._mass = MatrixAssembler(model.discretisation, product)()
        self._change = fd.Function(model.space)
        self._room = model.discretisation.vector()
        self.guess = times(model.is_free, some_direction(model) + ROUGHNESS * model.normals(1, 3))

    def linearise(self, force: Nodal) -> None:
        """At the landscape's u, where E′ is `force`."""
        u = vectors(self._landscape.u)
        self._directions = self._landscape.directions(u)
        self._tension = -dots(force, self._directions) / np.maximum(lengths(u), 1e-300)
        self._landscape.energy.linearise()

    def action(self, v: Nodal) -> Nodal:
        """The integrals of W v against the basis functions."""
        set_vectors(self._change, self._allowed(v))
        product = self._landscape.energy.hessian_action(self._change)
        return self._allowed(product + times(self._tension, across(v, self._directions)))

    def weighted(self, v: Nodal) -> Nodal:
        """The same of v itself."""
        if self._mass is None:
            return times(self._model.masses, v)
        set_vectors(self._change, v)
        return self._allowed(multiplied(self._mass, self._change, self._room))

    def along(self, v: Nodal) -> float:
        """The curvature in one direction, which is v·Wv/v·v."""
        above, below = sums(self._model.comm, [np.vdot(v, self.action(v)), np.vdot(v, self.weighted(v))])
        return above / below if below else 0.0

    def of_the_exchange(self, v: Nodal) -> float:
        """The exchange's part in that curvature."""
        square = sums(self._model.comm, np.vdot(v, self.weighted(v)))
        set_vectors(self._change, v)
        return 2 * self._exchange_energy()["exchange"] / square

    def lowest(self) -> Eigenpair:
        """To a thousandth, or to the landscape's tolerance."""
        return self.lowest_from(self.guess, self._landscape.response, ACCURACY)

    def lowest_from(
        self, start: Nodal, preconditioner: Operator, accuracy: float, beside: Nodal | None = None
    ) -> Eigenpair:
        """To this relative accuracy. With an eigenvector `beside`, it is the lowest of the others."""
        landscape = self._landscape
        comm = self._model.comm
        known = [] if beside is None else [(beside, self.weighted(beside))]

        def apart(v: Nodal, is_a_load: bool = False) -> Nodal:
            for mode, load in known:
                along, square = sums(comm, [np.vdot(v, mode if is_a_load else load), np.vdot(mode, load)])
                v = v - along / square * (load if is_a_load else mode)
            return v

        def is_good_enough(value: float, residual: float) -> bool:
            return residual <= max(accuracy * abs(value), landscape.tolerance)

        return lowest_eigenpair(
            comm,
            lambda v: apart(self.action(v), is_a_load=True),
            self.weighted,
            preconditioner,
            lambda v: apart(self._allowed(v)),
            start,
            landscape.inverse_masses[:, None],
            is_good_enough,
            MOST_ITERATIONS,
        )

    def lowest_of_each_node(self) -> tuple[np.ndarray, Nodal]:
        """For nodes that do not interact: each one's lowest curvature, and its direction."""
        model = self._model
        nodes, size = self._change.dat.data_ro.shape
        columns = [self.action(np.tile(axis, nodes).reshape(-1, 3)).reshape(nodes, size) for axis in np.eye(size)]
        scales = np.sqrt(self._landscape.inverse_masses).repeat(3).reshape(nodes, size)
        blocks = scales[:, :, None] * np.stack(columns, axis=2) * scales[:, None, :]
        model.length.hold(blocks, self._directions)
        values, eigenvectors = np.linalg.eigh(blocks)
        ways = directions_of(scales * eigenvectors[:, :, 0]).reshape(-1, 3)
        return values[:, 0], ways

    def _allowed(self, v: Nodal) -> Nodal:
        return times(self._model.is_free, self._model.length.allowed_change(v, self._directions))

    @cached_property
    def _exchange_energy(self) -> IntegralAssembler:
        form = self._model.energy_forms(self._change)["exchange"]
        return IntegralAssembler(self._model.discretisation, {"exchange": form})
