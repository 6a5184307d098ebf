"""Chebyshev's iteration on Jacobi passes, for the mass matrix and for operators that it dominates.

The eigenvalues of a diagonally scaled mass matrix lie between those of one cell's, on any mesh (Wathen,
1987). So the iteration needs no estimates and no dot products, and is the same on any number of ranks.
"""

import math
from typing import Any

import firedrake as fd
import numpy as np
import scipy.sparse
from FIAT.quadrature_schemes import create_quadrature
from firedrake.petsc import PETSc

from ..assembly import CompactAssembler, Layout, MatrixAssembler
from ..assembly.layout import Ghosted, Sparsity
from ..assembly.library import Library, from_file
from ..parallel import maxima


def library(comm: Any, real: type = np.float32) -> Library | None:
    c_type = "float" if real is np.float32 else "double"
    return from_file(__package__, "chebyshev.c", comm, f"#define REAL {c_type}\n")


class Spectrum:
    """Of the scaled mass matrix."""

    def __init__(self, layout: Layout) -> None:
        element = layout.scalars.finat_element.fiat_equivalent
        rule = create_quadrature(element.get_reference_element(), 2 * layout.degree)
        (basis,) = element.tabulate(0, rule.get_points()).values()
        mass = basis * rule.get_weights() @ basis.T
        scaled = mass / mass.diagonal()[:, None]
        self.lowest, *_, self.highest = np.sort(np.linalg.eigvals(scaled).real).tolist()
        self.row_sum = float(abs(scaled).sum(axis=1).max())

    def passes_for(self, reduction: float) -> int:
        root = math.sqrt(self.highest / self.lowest)
        return math.ceil(math.log(reduction / 2) / math.log((root - 1) / (root + 1)))

    def weights(self, passes: int, growth: float = 1.0) -> tuple[float, list[float]]:
        """The centre, and omega for each pass but the first, if the highest eigenvalue has grown."""
        highest = growth * self.highest
        spread, omegas = (highest - self.lowest) / (highest + self.lowest), [2.0]
        for _ in range(passes - 1):
            omegas.append(1 / (1 - spread**2 * omegas[-1] / 4))
        return (highest + self.lowest) / 2, omegas[1:]


class Passes:
    """The compiled iteration, for a scaled matrix that has `width` numbers in each block."""

    def __init__(self, compiled: Library, sparsity: Sparsity, scaled: np.ndarray, width: int, comm: Any, real: type):
        self._load: np.ndarray = np.zeros((sparsity.rows, 4), real)
        self._iterates = [Ghosted(sparsity, comm, 4, real) for _ in range(2)]
        x, y = (iterate.values for iterate in self._iterates)
        matrix = sparsity.rows, sparsity.starts, sparsity.columns, scaled
        self._begin = compiled.bound("begin", sparsity.rows, self._load, x, y)
        self._pass = [compiled.bound(f"pass_{width}", *matrix, self._load, *pair) for pair in ((x, y), (y, x))]
        self._add = [compiled.bound("add_result", sparsity.rows, newest) for newest in (x, y)]

    def add_solution(
        self, u: np.ndarray, b: np.ndarray, size: float, weights: tuple[float, list[float]], inverses: Any = None
    ) -> None:
        """`size` is about that of b, and keeps the work within the range of floats."""
        centre, omegas = weights
        self._begin(inverses, b, 1 / (size * centre))
        for n, omega in enumerate(omegas):
            self._iterates[n % 2].exchange()
            self._pass[n % 2](omega, centre)
        self._add[len(omegas) % 2](size, u)


class BlockPreconditioner:
    """The context of a PETSc PC of type `python`. With floats it is not quite linear, and needs a flexible method."""

    REDUCTION = 5e-3  # of one application, if the operator were the mass matrix

    def __init__(self, assembler: MatrixAssembler | CompactAssembler, real: type) -> None:
        self._assembler, self._comm, sparsity = assembler, assembler.layout.comm, assembler.sparsity
        self._spectrum, width = Spectrum(assembler.layout), 4 if isinstance(assembler, CompactAssembler) else 9
        self._inverses, self._scaled = (
            np.zeros(12 * sparsity.rows, np.float32),
            np.zeros(width * len(sparsity.columns) + 1, np.int16),
        )
        compiled = library(self._comm, real)
        assert compiled
        matrix = sparsity.rows, sparsity.starts, sparsity.columns, assembler.diagonal
        self._scale = compiled.bound(f"scale_{width}", *matrix, self._inverses, self._scaled)
        self._passes = Passes(compiled, sparsity, self._scaled, width, self._comm, real)

    def setUp(self, _: PETSc.PC) -> None:
        # Exchange may raise the largest eigenvalue; take it to rise as Gershgorin's bound does.
        self._growth = max(1.0, maxima(self._comm, self._scale(*self._assembler.values)) / self._spectrum.row_sum)

    def apply(self, _: PETSc.PC, b: PETSc.Vec, x: PETSc.Vec) -> None:
        passes = self._spectrum.passes_for(self.REDUCTION) | 1  # an odd degree stays positive beyond the bound
        x.zeroEntries()
        weights = self._spectrum.weights(passes, self._growth)
        self._passes.add_solution(x.array_w, b.array_r, 1.0, weights, self._inverses)

    def view(self, _: PETSc.PC, viewer: PETSc.Viewer) -> None:
        viewer.printfASCII("  Chebyshev passes of point-block Jacobi\n")


class MassSolver:
    """Solves <u, chi> = b(chi), with a number of passes that is known beforehand."""

    ROUND = 3e-6  # what passes in floats can gain, before they need a new residual

    def __init__(self, layout: Layout, lumped: bool = False) -> None:
        mass, self._comm, self._spectrum = layout.mass, layout.comm, Spectrum(layout)
        self._sparsity = sparsity = Sparsity.of(mass, layout.first_node)
        diagonal = mass.sum(axis=1) if lumped else mass.diagonal(layout.first_node)
        self._lumped, self._inverse = lumped, 1 / diagonal
        self._scaled = mass.data / np.repeat(diagonal, np.diff(mass.indptr))
        self._u, self._left, self._sizes = Ghosted(sparsity, self._comm), np.zeros((sparsity.rows, 3)), np.zeros(2)
        self._passes = None
        if not lumped and (compiled := library(self._comm)):
            self._rounded = self._scaled.astype(np.float32)
            self._passes = Passes(compiled, sparsity, self._rounded, 1, self._comm, np.float32)
            matrix = sparsity.rows, sparsity.starts, sparsity.columns, self._scaled, self._inverse
            self._residual = compiled.bound("mass_residual", *matrix, self._u.values, self._left, self._sizes)

    def solve(self, load: PETSc.Vec, unknown: fd.Function, tolerance: float, improve: bool = False) -> None:
        """To a relative tolerance. With `improve`, the unknown holds a first guess."""
        b, u = load.array_r.reshape(-1, 3), self._u.owned
        if self._lumped:
            u[:] = self._inverse[:, None] * b
        elif self._passes:
            u[:] = unknown.dat.data_ro if improve else 0.0
            self._refine(self._passes, b, tolerance, improve)
        else:
            self._solve_with_scipy(self._inverse[:, None] * b, tolerance)
        unknown.dat.data_wo[:] = u

    def _refine(self, passes: Passes, b: np.ndarray, tolerance: float, has_guess: bool) -> None:
        self._update_residual(b, has_guess)
        left, whole = maxima(self._comm, self._sizes).tolist()
        if has_guess and not left < whole:  # it is worse than none
            self._u.owned[:], left = 0.0, whole
            self._update_residual(b, has_guess=False)
        if not left > tolerance * whole:
            return
        rounds = math.ceil(math.log(tolerance * whole / left, self.ROUND))
        weights = self._spectrum.weights(self._spectrum.passes_for((tolerance * whole / left) ** (1 / rounds)))
        for n in range(rounds):
            if n:
                self._update_residual(b, has_guess=True)
            passes.add_solution(self._u.owned, self._left, left, weights)

    def _update_residual(self, b: np.ndarray, has_guess: bool) -> None:
        if has_guess:
            self._u.exchange()
        self._residual(b, has_guess)

    def _solve_with_scipy(self, load: np.ndarray, tolerance: float) -> None:
        u, (starts, columns, _) = self._u, self._sparsity
        matrix = scipy.sparse.csr_array((self._scaled, columns, starts), (len(load), len(u.values)))
        centre, omegas = self._spectrum.weights(self._spectrum.passes_for(tolerance))
        u.owned[:], change = load / centre, load / centre
        for omega in omegas:
            u.exchange()
            change = (omega - 1) * change + omega * (load - matrix @ u.values) / centre
            u.owned += change
