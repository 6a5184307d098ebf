"""∂t u in the cold limit with lumped mass, where each node's friction can be inverted by itself."""

import firedrake as fd
import numpy as np
import scipy.sparse

from ..assembly import VectorAssembler
from ..assembly.library import from_file
from ..assembly.sparse import GhostedArray, Sparsity
from ..physics.nodal import Nodal, ratios, times, vectors
from .model import Model
from .stiffness import exchange_rows

NO_BOND = 1e-13  # of the largest entry in its row: what rounding leaves of a box's diagonals


class NodalRate:
    """Solves  a v + b u × v = L  across u, for the present values of one function u.

    L is the load of all fields and torques. a and b are the node's integrals of α⊥/(α⊥² + γ²) and γ/(α⊥² + γ²),
    weighted with Ms. So this is the equation that the implicit schemes solve, also where regions meet.
    """

    def __init__(self, model: Model, u: fd.Function) -> None:
        self._model = model
        self._u = u
        eq = model.equation
        chi = fd.TestFunction(model.space)
        energies = dict(eq.energies)
        rows = exchange_rows(model, model.dx)
        if model.coefficients.change:
            rows *= 0.0
        else:  # a stored matrix is far quicker than a loop over the cells
            del energies["exchange"]
        gradient = sum(eq.weight * energy.variation(u, chi) * model.dx for energy in energies.values())
        self._load = VectorAssembler(model.discretisation, model.drive_form(u, u, chi) - gradient)
        self._vector = model.discretisation.vector()
        self._keep_exchange(rows)
        self._mobility = self._nodal_mobility()
        self._compiled = from_file(__package__, "nodal_rate.c", model.comm)

    def __call__(self, stray_load: Nodal | None) -> Nodal:
        """At the model's present time. Collective."""
        model = self._model
        u = vectors(self._u)
        load = self._load(self._vector).array_r.reshape(-1, 3)
        if stray_load is not None:
            load = load + stray_load
        if model.coupling:
            load = load - model.coupling.gradient(u)
        if model.coefficients.change:
            self._mobility = self._nodal_mobility()
        self._with_ghosts.owned[:] = u
        self._with_ghosts.exchange()
        damping, precession = self._mobility
        exchange = self._exchange
        if not self._compiled:
            torque = np.cross(u, load - exchange @ self._with_ghosts.values)
            return -times(precession, torque) - times(damping, np.cross(u, torque))
        rate = np.empty(u.shape)
        matrix = exchange.indptr, exchange.indices, exchange.data
        self._compiled("rate", len(u), *matrix, self._with_ghosts.values, damping, precession, load, rate)
        return rate

    def _keep_exchange(self, rows: scipy.sparse.csr_array) -> None:
        model = self._model
        largest = abs(rows).max(axis=1).toarray().ravel()
        rows.data[abs(rows.data) <= NO_BOND * largest.repeat(np.diff(rows.indptr))] = 0.0
        rows.eliminate_zeros()
        sparsity = Sparsity.of(rows, model.sublattices * model.discretisation.first_node)
        self._with_ghosts = GhostedArray(sparsity, model.comm, 3)
        shape = (sparsity.rows, len(self._with_ghosts.values))
        self._exchange = scipy.sparse.csr_array((rows.data, sparsity.columns, sparsity.starts), shape)

    def _nodal_mobility(self) -> list[np.ndarray]:
        """a and b, each over a² + b². They are zero at a node that cannot move."""
        model = self._model
        coefficients = model.coefficients
        shares = coefficients.sites.shares
        a = coefficients.node_sums(lambda c: c.weight * c.alpha_perp / (c.alpha_perp**2 + c.gamma**2), shares)
        b = coefficients.node_sums(lambda c: c.weight * c.gamma / (c.alpha_perp**2 + c.gamma**2), shares)
        return [ratios(part, a**2 + b**2, model.is_free, elsewhere=0.0) for part in (a, b)]
