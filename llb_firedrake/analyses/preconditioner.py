"""An approximate inverse of the energy's Hessian, from two scalar matrices that do not depend on the direction of u."""

import math

import firedrake as fd
import numpy as np

from ..model import Model
from ..model.stiffness import isotropic_stiffness
from ..physics.coefficient_fields import Local
from ..physics.nodal import Nodal, across, times
from ..solvers.linear import LinearSolver
from ..solvers.options import Options

FACTORS: Options = {
    "ksp_type": "preonly",
    "pc_type": "redundant",
    "redundant_pc_type": "cholesky",
    "redundant_pc_factor_mat_ordering_type": "nd",
}
ONE_CYCLE: Options = {"ksp_type": "richardson", "ksp_max_it": 1, "ksp_norm_type": "none", "pc_type": "gamg"}
MOST_FACTORED_NODES = {1: math.inf, 2: 300_000, 3: 25_000}  # by the dimension; each rank has a copy of the factors
MOST_FACTORING_RANKS = 4


class Preconditioner:
    """S = Z∥⁻¹ + P (Z⊥⁻¹ − Z∥⁻¹) P,  where P projects across u, and  Z = σ⟨∇v, ∇χ⟩ + ⟨a v, χ⟩  for each component.

    Z also has the bonds and the coupling of the sublattices; see model/stiffness.py.
    a⊥ bounds the fields that resist a turn of u, and a∥ has the stiffness of its length too. Where that is held, Z∥⁻¹
    is zero. `field` is the largest a⊥, in A/m with a material.
    """

    def __init__(self, model: Model, size: float, stray_share: float = 1.0, wavenumber: float = 0.0) -> None:
        """For a u of at most this size. a⊥ counts this share of Ms for a demagnetising field."""
        self._model = model
        case = model.case
        longest = float(np.subtract(model.facts.upper, model.facts.lower).max())
        shape = stray_share * case.has_demagnetising_field
        applied = model.drives.peak_field + model.drives.peak_spin_field
        if case.hysteresis:
            applied += abs(case.hysteresis.values).max()

        def against_a_turn(c: Local) -> np.ndarray:
            exchange = c.sigma * (wavenumber**2 + (math.pi / longest) ** 2)
            dmi = (c.dmi_bulk + c.dmi_interfacial) ** 2 / np.maximum(c.sigma, 1e-300)
            zeeman = np.maximum(applied / max(size, 0.01), c.kappa * c.mu)
            return exchange + dmi + zeeman + abs(c.lambda_) + 2 * abs(c.cubic) + shape * c.saturation / c.share

        def against_a_stretch(c: Local) -> np.ndarray:
            return 2 * c.kappa * np.maximum(-c.mu, size**2)

        self.field = model.coefficients.largest(against_a_turn) or 1.0
        turning = np.maximum(model.coefficients.node_means(against_a_turn), 1e-6 * self.field)
        if model.coupling:
            turning += model.coupling.fields(["biquadratic", "bias"])
        self._across = _ScalarSolver(model, turning)
        self._along = None
        if model.length.relaxes:
            self._along = _ScalarSolver(model, turning + model.coefficients.node_means(against_a_stretch))

    def __call__(self, load: Nodal, directions: Nodal) -> Nodal:
        """S times a load, where u has these directions. Collective."""
        if np.iscomplexobj(load):
            return self(load.real, directions) + 1j * self(load.imag, directions)
        load = times(self._model.is_free, load)
        sideways = across(load, directions)
        if self._along is None:
            return across(self._across(sideways), directions)
        return self._along(load) + across(self._across(sideways) - self._along(sideways), directions)


class _ScalarSolver:
    """Z⁻¹ for one a at each node, on the nodes that are free."""

    def __init__(self, model: Model, stiffness: np.ndarray) -> None:
        matrix = isotropic_stiffness(model)
        diagonal = matrix.getDiagonal()
        diagonal.array[:] += stiffness * model.masses
        matrix.setDiagonal(diagonal)
        _, self._unit = diagonal.max()
        matrix.scale(1 / self._unit)
        matrix.zeroRowsColumns((np.flatnonzero(~model.is_free) + matrix.owner_range[0]).astype(fd.PETSc.IntType))
        matrix.setOption(fd.PETSc.Mat.Option.SPD, True)
        is_small = matrix.size[0] <= MOST_FACTORED_NODES[model.facts.dimension]
        options = FACTORS if is_small and model.comm.size <= MOST_FACTORING_RANKS else ONE_CYCLE
        self._solver = LinearSolver(matrix, "the Hessian's preconditioner", "hessian_", options, from_guess=False)
        self._unknown, self._load = matrix.createVecs()

    def __call__(self, load: Nodal) -> Nodal:
        result = np.empty(load.shape)
        for i, column in enumerate(load.T):
            np.divide(column, self._unit, out=self._load.array_w)
            self._solver.solve(self._load, self._unknown)
            result[:, i] = self._unknown.array_r
        return result
