"""Chebyshev's iteration on Jacobi passes, for the mass matrix and for operators that it dominates.

The eigenvalues of a diagonally scaled mass matrix lie between those of one cell's, on any mesh (Wathen,
1987). So the iteration needs no estimates and no dot products, and is the same on any number of ranks.
"""

import math
from typing import NamedTuple

import numpy as np
from FIAT.quadrature_schemes import create_quadrature
from firedrake.petsc import PETSc
from mpi4py import MPI

from ..assembly import CompactAssembler, Discretisation, MatrixAssembler
from ..assembly.library import Library, from_file
from ..assembly.sparse import GhostedArray, Sparsity
from ..parallel import maxima
from .options import Options

UNKNOWNS = 3  # at a node, for which chebyshev.c is written
PADDED = 4  # it keeps them in a vector of this length
REDUCTION = 5e-3  # of one application of the preconditioner, if the operator were the mass matrix


def library(discretisation: Discretisation, real: type[np.floating] = np.float32) -> Library | None:
    """The compiled passes. None for other than three unknowns at a node, or without llb's own C."""
    if discretisation.unknowns != UNKNOWNS:
        return None
    c_type = "float" if real is np.float32 else "double"
    return from_file(
        __package__, "chebyshev.c", discretisation.comm, f"#define REAL {c_type}\n#define REAL_IS_{c_type}\n"
    )


class Weights(NamedTuple):
    """The coefficients of Chebyshev's three-term recurrence."""

    centre: float  # of the spectrum
    omegas: list[float]  # for each pass but the first


class MassSpectrum:
    """Bounds on the eigenvalues of the mass matrix, scaled by its diagonal. `row_sum` is Gershgorin's."""

    def __init__(self, discretisation: Discretisation) -> None:
        element = discretisation.scalars.finat_element.fiat_equivalent
        rule = create_quadrature(element.get_reference_element(), 2 * discretisation.degree)
        (basis,) = element.tabulate(0, rule.get_points()).values()
        mass = basis * rule.get_weights() @ basis.T
        scaled = mass / mass.diagonal()[:, None]
        eigenvalues = np.linalg.eigvals(scaled).real
        self.lowest = float(eigenvalues.min())
        self.highest = float(eigenvalues.max())
        self.row_sum = float(abs(scaled).sum(axis=1).max())

    def passes_for(self, reduction: float) -> int:
        """How many passes multiply the error by at most `reduction`."""
        root = math.sqrt(self.highest / self.lowest)
        rate = (root - 1) / (root + 1)
        return math.ceil(math.log(reduction / 2) / math.log(rate))

    def passes_to_precondition(self) -> int:
        """An odd number, since a polynomial of odd degree stays positive beyond the bound."""
        return self.passes_for(REDUCTION) | 1

    def weights(self, passes: int, growth: float = 1.0) -> Weights:
        """For so many passes, if the highest eigenvalue has grown by a factor."""
        highest = growth * self.highest
        spread = (highest - self.lowest) / (highest + self.lowest)
        omegas = [2.0]
        for _ in range(passes - 1):
            omegas.append(1 / (1 - spread**2 * omegas[-1] / 4))
        return Weights((highest + self.lowest) / 2, omegas[1:])


class Passes:
    """The compiled iteration, for a scaled matrix that has `width` numbers in each block."""

    def __init__(
        self,
        compiled: Library,
        sparsity: Sparsity,
        scaled: np.ndarray,
        width: int,
        comm: MPI.Comm,
        real: type[np.floating],
    ) -> None:
        self._load = np.zeros((sparsity.rows, PADDED), real)
        self._iterates = [GhostedArray(sparsity, comm, PADDED, real) for _ in range(2)]
        x, y = (iterate.values for iterate in self._iterates)
        system = (sparsity.rows, sparsity.starts, sparsity.columns, scaled, self._load)
        self._begin = compiled.bound("begin", sparsity.rows, self._load, x, y)
        # The two iterates take turns as the newest.
        self._pass = [compiled.bound(f"pass_{width}", *system, *pair) for pair in ((x, y), (y, x))]
        self._add = [compiled.bound("add_result", sparsity.rows, newest) for newest in (x, y)]

    def add_solution(
        self, u: np.ndarray, b: np.ndarray, size: float, weights: Weights, inverses: np.ndarray | None = None
    ) -> None:
        """Add about  A^-1 b  to u. `size` is about that of b, and keeps the work within the range of floats.

        Without the `inverses` of the diagonal blocks, b is scaled already.
        """
        centre, omegas = weights
        self._begin(inverses, b, 1 / (size * centre))
        for n, omega in enumerate(omegas):
            self._iterates[n % 2].exchange()
            self._pass[n % 2](omega, centre)
        self._add[len(omegas) % 2](size, u)


class BlockPreconditioner:
    """Chebyshev passes of point-block Jacobi, as the context of a PETSc PC of type `python`.

    With floats it is not quite linear, and needs a flexible method.
    """

    def __init__(
        self, assembler: MatrixAssembler | CompactAssembler, compiled: Library, real: type[np.floating]
    ) -> None:
        sparsity = assembler.sparsity
        width = assembler.block_width
        self._assembler = assembler
        self._comm = assembler.discretisation.comm
        self._spectrum = MassSpectrum(assembler.discretisation)
        self._inverses = np.zeros(UNKNOWNS * PADDED * sparsity.rows, np.float32)
        self._scaled = np.zeros(width * len(sparsity.columns) + 1, np.int16)
        pattern = (sparsity.rows, sparsity.starts, sparsity.columns, assembler.diagonal)
        self._scale_rows = compiled.bound(f"scale_{width}", *pattern, self._inverses, self._scaled)
        self._passes = Passes(compiled, sparsity, self._scaled, width, self._comm, real)

    def setUp(self, _: PETSc.PC) -> None:
        """PETSc calls it when the matrix has changed."""
        row_sum = maxima(self._comm, self._scale_rows(*self._assembler.values))
        # Exchange may raise the largest eigenvalue; take it to rise as Gershgorin's bound does.
        growth = max(1.0, row_sum / self._spectrum.row_sum)
        self._weights = self._spectrum.weights(self._spectrum.passes_to_precondition(), growth)

    def apply(self, _: PETSc.PC, b: PETSc.Vec, x: PETSc.Vec) -> None:
        """Set x to about  A^-1 b."""
        x.zeroEntries()
        self._passes.add_solution(x.array_w, b.array_r, 1.0, self._weights, self._inverses)

    def view(self, _: PETSc.PC, viewer: PETSc.Viewer) -> None:
        """For -ksp_view."""
        viewer.printfASCII("  Chebyshev passes of point-block Jacobi\n")


def by_petsc(discretisation: Discretisation) -> Options:
    """The same preconditioner from PETSc's own parts, for where there is no `library`. It is slower."""
    spectrum = MassSpectrum(discretisation)
    return {
        "pc_type": "ksp",
        "ksp_ksp_type": "chebyshev",
        "ksp_ksp_max_it": spectrum.passes_to_precondition(),
        "ksp_ksp_norm_type": "none",
        # Both bounds are multiples of PETSc's estimate of the highest eigenvalue.
        "ksp_ksp_chebyshev_esteig": f"0,{spectrum.lowest / spectrum.highest},0,1.1",
        "ksp_pc_type": "pbjacobi",
    }
