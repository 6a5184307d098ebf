"""Chebyshev's iteration on Jacobi passes, for the mass matrix and for operators that it dominates.

The eigenvalues of a diagonally scaled mass matrix lie between those of one cell's, on any mesh (Wathen,
1987). So the iteration needs no estimates and no dot products, and is the same on any number of ranks.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from FIAT.quadrature_schemes import create_quadrature
from firedrake.petsc import PETSc
from mpi4py import MPI

from ..assembly import CompactAssembler, Discretisation, MatrixAssembler
from ..assembly.library import Library, from_file
from ..assembly.sparse import GhostedArray
from ..parallel import maxima
from .options import Options
from .row_pairs import RowPairs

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
        root = math.sqrt(self.highest / self.lowest)
        self.rate = (root - 1) / (root + 1)  # by which a pass multiplies the error

    def passes_for(self, reduction: float) -> int:
        """How many passes multiply the error by at most `reduction`."""
        return math.ceil(math.log(reduction / 2) / math.log(self.rate))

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
    """The compiled iteration, for a matrix that is scaled by its diagonal and laid out as `pairs`.

    `scalars` has the multiple of the identity that is nearest to each block. Where they differ, `blocks` has these.
    """

    def __init__(
        self, compiled: Library, pairs: RowPairs, comm: MPI.Comm, scalars: np.ndarray, blocks: np.ndarray | None = None
    ) -> None:
        rows = pairs.sparsity.rows
        real = scalars.dtype.type
        self._load = np.zeros((rows, PADDED), real)
        self._iterates = [GhostedArray(pairs.sparsity, comm, PADDED, real) for _ in range(2)]
        self._kept = (pairs, scalars, blocks)  # C reads their arrays
        x, y = (iterate.values for iterate in self._iterates)

        def in_turns(width: int, entries: np.ndarray) -> list[Callable[..., float]]:
            system = (pairs.count, pairs.rows, pairs.starts, pairs.columns, entries, self._load)
            return [compiled.bound(f"pass_{width}", *system, newest, older) for newest, older in ((x, y), (y, x))]

        self._begin = compiled.bound("begin", rows, self._load, x, y)
        self._with_scalars = in_turns(1, scalars)
        self._with_blocks = self._with_scalars if blocks is None else in_turns(blocks.shape[1], blocks)
        self._add = [compiled.bound("add_result", rows, newest) for newest in (x, y)]

    def add_solution(
        self,
        u: np.ndarray,
        b: np.ndarray,
        size: float,
        weights: Weights,
        inverses: np.ndarray | None = None,
        whole_passes: int = 0,
    ) -> None:
        """Add about  A^-1 b  to u. `size` is about that of b, and keeps the work within the range of floats.

        Without the `inverses` of the diagonal blocks, b is scaled already. The last `whole_passes` read the blocks,
        and those before them the scalars.
        """
        centre, omegas = weights
        self._begin(inverses, b, 1 / (size * centre))
        for n, omega in enumerate(omegas):
            passes = self._with_scalars if n < len(omegas) - whole_passes else self._with_blocks
            self._iterates[n % 2].exchange()
            passes[n % 2](omega, centre)
        self._add[len(omegas) % 2](size, u)


class BlockPreconditioner:
    """Chebyshev passes of point-block Jacobi, as the context of a PETSc PC of type `python`.

    The scaled blocks are close to multiples of the identity, which are far cheaper to apply. So the first passes take
    those, and leave to the last ones an error that these can remove. With floats it is not quite linear, and needs a
    flexible method.
    """

    def __init__(
        self, assembler: MatrixAssembler | CompactAssembler, compiled: Library, real: type[np.floating]
    ) -> None:
        sparsity = assembler.sparsity
        width = assembler.block_width
        pairs = RowPairs(sparsity)
        self._assembler = assembler
        self._comm = assembler.discretisation.comm
        self._spectrum = MassSpectrum(assembler.discretisation)
        self._inverses = np.zeros(UNKNOWNS * PADDED * sparsity.rows, np.float32)
        self._row_sums = np.zeros(2)  # the largest, of the scalars and of the rest

        scalars = np.zeros(len(pairs.columns), real)
        blocks = np.zeros((len(pairs.columns) + 1, width), np.int16)  # the spare is for reads of four numbers
        pattern = (sparsity.rows, sparsity.starts, sparsity.columns, assembler.diagonal, pairs.places)
        self._scale_rows = compiled.bound(f"scale_{width}", *pattern, self._inverses, blocks, scalars, self._row_sums)
        self._passes = Passes(compiled, pairs, self._comm, scalars, blocks)

    def setUp(self, _: PETSc.PC) -> None:
        """PETSc calls it when the matrix has changed."""
        self._scale_rows(*self._assembler.values)
        row_sum, rest = maxima(self._comm, self._row_sums).tolist()
        # Exchange may raise the largest eigenvalue; take it to rise as Gershgorin's bound does.
        growth = max(1.0, row_sum / self._spectrum.row_sum)
        passes = self._spectrum.passes_to_precondition()
        self._weights = self._spectrum.weights(passes, growth)
        # The scalars leave an error of about `rest`, which each whole pass then cuts by the rate.
        self._whole_passes = sum(rest * self._spectrum.rate**n > REDUCTION for n in range(passes))

    def apply(self, _: PETSc.PC, b: PETSc.Vec, x: PETSc.Vec) -> None:
        """Set x to about  A^-1 b."""
        x.zeroEntries()
        self._passes.add_solution(x.array_w, b.array_r, 1.0, self._weights, self._inverses, self._whole_passes)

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
