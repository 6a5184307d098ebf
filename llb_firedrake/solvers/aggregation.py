"""Prolongations for a scalar matrix of diffusion, whose cells may be flat and whose coefficient may jump.

PETSc would smooth its aggregates with the whole matrix, which fills the coarse levels of a flat mesh. Here only the
strong entries smooth them.
"""

import numpy as np
import scipy.sparse
from firedrake.petsc import PETSc

from ..assembly.sparse import from_rows, local_rows
from .failures import explained_errors
from .linear import configure
from .multigrid import COARSEST
from .options import Options, underneath

STRONG = 0.2  # of the geometric mean of the largest entries beside the diagonal in the two rows
DAMPING = 2 / 3  # of the Jacobi step that smooths an aggregate
ONE_LEVEL: Options = {
    "pc_gamg_aggressive_coarsening": 1,
    "pc_gamg_agg_nsmooths": 0,
    "mg_coarse_pc_type": "none",
    "mg_levels_ksp_type": "richardson",
}


def aggregated(matrix: PETSc.Mat, components: int) -> list[PETSc.Mat]:
    """Finest first, each for so many unknowns at a node. The matrix is symmetric. Collective."""
    comm = matrix.comm.tompi4py()
    prolongations = []
    while matrix.size[0] > COARSEST:
        strong = _strong_part(matrix)
        aggregates = _aggregates(strong)
        if aggregates is None:
            break
        prolongation = strong.matMult(aggregates)
        prolongation.diagonalScale(-DAMPING / strong.getDiagonal())
        prolongation.axpy(1.0, aggregates)
        prolongations.append(from_rows(local_rows(prolongation), prolongation.getLocalSize()[1], comm, components))
        matrix = matrix.ptap(prolongation)
    return prolongations


def _strong_part(matrix: PETSc.Mat) -> PETSc.Mat:
    """The weak entries go to the diagonal, so that a constant stays without energy."""
    first, _ = matrix.owner_range
    entries = local_rows(matrix).tocoo()
    is_diagonal = entries.col == entries.row + first
    scales = matrix.createVecLeft()
    largest = np.zeros(entries.shape[0])
    np.maximum.at(largest, entries.row, np.where(is_diagonal, 0.0, -entries.data))
    scales.array_w[:] = np.divide(1.0, np.sqrt(largest), out=np.zeros(len(largest)), where=largest > 0)
    scaled = matrix.copy()
    scaled.diagonalScale(scales, scales)
    is_strong = -local_rows(scaled).tocoo().data > STRONG
    scaled.destroy()
    columns = np.where(is_strong, entries.col, entries.row + first)
    rows = scipy.sparse.csr_array((entries.data, (entries.row, columns)), shape=entries.shape)
    strong = from_rows(rows, entries.shape[0], matrix.comm.tompi4py())
    diagonal = strong.getDiagonal()
    diagonal.pointwiseMax(diagonal, matrix.getDiagonal() / 100)  # a row may have no strong entry
    strong.setDiagonal(diagonal)
    return strong


def _aggregates(matrix: PETSc.Mat) -> PETSc.Mat | None:
    """A column of ones for each, so that a constant is constant on every level. None if there are none."""
    name = "the coarsening for multigrid"
    prefix = "aggregation_"
    pc = PETSc.PC().create(matrix.comm)
    pc.setOperators(matrix)
    pc.setType("gamg")
    pc.setGAMGLevels(2)
    configure(pc, name, prefix, ONE_LEVEL)
    with underneath(ONE_LEVEL, prefix), explained_errors(name):
        pc.setUp()
    if pc.getMGLevels() == 1:
        return None
    normalised = pc.getMGInterpolation(1)
    return from_rows(1.0 * (local_rows(normalised) != 0), normalised.getLocalSize()[1], matrix.comm.tompi4py())
