"""Solves with the mass matrix, by Chebyshev's iteration."""

import math

import firedrake as fd
import numpy as np
import scipy.sparse
from firedrake.petsc import PETSc

from ..assembly import Discretisation
from ..assembly.sparse import GhostedArray, Sparsity
from ..parallel import maxima
from .chebyshev import MassSpectrum, Passes, library
from .row_pairs import RowPairs

GAIN_OF_A_ROUND = 3e-6  # what passes in floats can gain, before they need a new residual


class MassSolver:
    """Solves  <u, chi> = b(chi),  with a number of passes that is known beforehand.

    For three unknowns at a node, compiled passes in floats correct against residuals in doubles. SciPy does the rest.
    """

    def __init__(self, discretisation: Discretisation, lumped: bool = False) -> None:
        mass = discretisation.mass
        sparsity = Sparsity.of(mass, discretisation.first_node)
        diagonal = mass.sum(axis=1) if lumped else mass.diagonal(discretisation.first_node)
        self._comm = discretisation.comm
        self._spectrum = MassSpectrum(discretisation)
        self._sparsity = sparsity
        self._is_lumped = lumped
        self._inverse = 1 / diagonal
        self._scaled = mass.data / np.repeat(diagonal, np.diff(mass.indptr))
        self._u = GhostedArray(sparsity, self._comm, discretisation.unknowns)
        self._passes = None
        if not lumped and (compiled := library(discretisation)):
            pairs = RowPairs(sparsity)
            rounded = pairs.arranged(self._scaled.astype(np.float32))
            self._passes = Passes(compiled, pairs, self._comm, rounded)
            self._residual = np.zeros_like(self._u.owned)
            self._sizes = np.zeros(2)  # the largest entries of the residual and of the load, both scaled
            matrix = (sparsity.rows, sparsity.starts, sparsity.columns, self._scaled, self._inverse)
            self._take_residual = compiled.bound("mass_residual", *matrix, self._u.values, self._residual, self._sizes)

    def solve(self, load: PETSc.Vec, unknown: fd.Function, tolerance: float, improve: bool = False) -> None:
        """To a relative tolerance. With `improve`, the unknown holds a first guess."""
        u = self._u.owned
        b = load.array_r.reshape(u.shape)
        if self._is_lumped:
            u[:] = self._inverse[:, None] * b
        elif self._passes:
            u[:] = unknown.dat.data_ro if improve else 0.0
            self._refine(self._passes, b, tolerance, improve)
        else:
            self._solve_with_scipy(self._inverse[:, None] * b, tolerance)
        values = unknown.dat.data_wo
        values[:] = u.reshape(values.shape)  # with one unknown at a node, Firedrake's array is flat

    def _refine(self, passes: Passes, b: np.ndarray, tolerance: float, has_guess: bool) -> None:
        self._update_residual(b, has_guess)
        residual_size, load_size = maxima(self._comm, self._sizes).tolist()
        if has_guess and not residual_size < load_size:  # the guess is worse than none
            self._u.owned[:] = 0.0
            residual_size = load_size
            self._update_residual(b, has_guess=False)
        if not residual_size > tolerance * load_size:
            return
        reduction = tolerance * load_size / residual_size
        rounds = math.ceil(math.log(reduction, GAIN_OF_A_ROUND))
        weights = self._spectrum.weights(self._spectrum.passes_for(reduction ** (1 / rounds)))
        for n in range(rounds):
            if n:
                self._update_residual(b, has_guess=True)
            passes.add_solution(self._u.owned, self._residual, residual_size, weights)

    def _update_residual(self, b: np.ndarray, has_guess: bool) -> None:
        if has_guess:
            self._u.exchange()
        self._take_residual(b, has_guess)

    def _solve_with_scipy(self, load: np.ndarray, tolerance: float) -> None:
        u = self._u
        entries = (self._scaled, self._sparsity.columns, self._sparsity.starts)
        matrix = scipy.sparse.csr_array(entries, shape=(len(load), len(u.values)))
        centre, omegas = self._spectrum.weights(self._spectrum.passes_for(tolerance))
        change = load / centre
        u.owned[:] = change
        for omega in omegas:
            u.exchange()
            change = (omega - 1) * change + omega * (load - matrix @ u.values) / centre
            u.owned += change
