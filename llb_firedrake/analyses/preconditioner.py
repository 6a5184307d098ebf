"""An approximate inverse of the energy's Hessian, from two scalar matrices that do not depend on the direction of u."""

import math
from collections.abc import Callable, Mapping

import numpy as np
from firedrake.petsc import PETSc

from ..model import Model
from ..model.stiffness import isotropic_stiffness
from ..physics.coefficient_fields import Local
from ..physics.nodal import Nodal, across, times
from ..solvers.definite import RoughInverse

Inverse = Callable[[Nodal], Nodal]  # of a scalar matrix, for each component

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
        stiffness = isotropic_stiffness(model)
        self._across = ScalarSolver(model, stiffness, turning)
        self._along = None
        if model.length.relaxes:
            self._along = ScalarSolver(model, stiffness, turning + model.coefficients.node_means(against_a_stretch))

    def __call__(self, load: Nodal, directions: Nodal) -> Nodal:
        """S times a load, where u has these directions. Collective."""
        if np.iscomplexobj(load):
            return self(load.real, directions) + 1j * self(load.imag, directions)
        return turned_and_stretched(self._across, self._along, times(self._model.is_free, load), directions)


def turned_and_stretched(turn: Inverse, stretch: Inverse | None, load: Nodal, directions: Nodal) -> Nodal:
    """S times a load, given Z⊥⁻¹ and Z∥⁻¹. The second is None where the length is held."""
    sideways = across(load, directions)
    if stretch is None:
        return across(turn(sideways), directions)
    return stretch(load) + across(turn(sideways) - stretch(sideways), directions)


class ScalarSolver:
    """Z⁻¹ for one a in each row, on the rows that are free. `stiffness` is the rest of Z, and stays as it is."""

    def __init__(
        self,
        model: Model,
        stiffness: PETSc.Mat,
        field: np.ndarray,
        most_factored: Mapping[int, float] = MOST_FACTORED_NODES,
    ) -> None:
        matrix = stiffness.copy()
        matrix.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, False)  # outside the magnets, a row is empty
        diagonal = matrix.getDiagonal()
        diagonal.array[:] += field * model.masses
        matrix.setDiagonal(diagonal)
        _, unit = diagonal.max()
        # Multigrid takes a constant for the softest vector, so an antiparallel sublattice changes its sign.
        self._scales = model.coefficients.alignments() / math.sqrt(unit)
        diagonal.array[:] = self._scales
        matrix.diagonalScale(diagonal, diagonal)
        matrix.zeroRowsColumns((np.flatnonzero(~model.is_free) + matrix.owner_range[0]).astype(PETSc.IntType))
        is_small = matrix.size[0] <= most_factored[model.facts.dimension]
        is_factored = is_small and model.comm.size <= MOST_FACTORING_RANKS
        self._inverse = RoughInverse(matrix, is_factored, "the Hessian's preconditioner", "hessian_")

    def __call__(self, load: Nodal) -> Nodal:
        return times(self._scales, self._inverse(times(self._scales, load)))
