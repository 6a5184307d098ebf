"""The part of the energy's Hessian that acts alike on each component of u, whatever its direction."""

import firedrake as fd
import numpy as np
import scipy.sparse
from firedrake.petsc import PETSc
from ufl import Measure, dot, grad
from ufl.core.expr import Expr

from ..assembly.sparse import from_rows, local_rows
from ..physics.quadrature import Quadrature
from .model import Model

ROUNDING = 1e-13  # of the diagonal


def isotropic_stiffness(model: Model) -> PETSc.Mat:
    """For one component, with a row for each sublattice at each node. It is symmetric, and never negative.

    It has the exchange, the bilinear term of the interfaces, and the square that couples the sublattices.
    """
    discretisation = model.discretisation
    count = model.sublattices
    parts = [exchange_rows(model, fd.dx)]
    if model.coupling:
        for n, part in enumerate(model.coupling.parts):
            bonds = model.coupling.bonds.links.copy()
            bonds.data[:] = part.strengths.entries
            parts.append(_for_sublattice(bonds, n, count))

    row = np.arange(len(model.masses))
    first_row = count * discretisation.first_node
    partner = row + count - 1 - 2 * (row % count)
    means = model.coefficients.node_means
    for entries, columns in ((means(lambda c: c.molecular), row), (-means(lambda c: c.coupling), partner)):
        parts.append(scipy.sparse.csr_array((model.masses * entries, (row, first_row + columns)), parts[0].shape))
    matrix = from_rows(sum(parts[1:], parts[0]) / 2, len(row), model.comm)
    # An entry near zero may be gone from one row and not from its mirror, and an ordering for factors needs both.
    matrix.axpy(1.0, matrix.transpose(PETSc.Mat()), PETSc.Mat.Structure.DIFFERENT_NONZERO_PATTERN)
    return matrix


def exchange_rows(model: Model, dx: Measure | Quadrature) -> scipy.sparse.csr_array:
    """This rank's rows of the exchange's part alone."""
    parts = [
        _for_sublattice(_exchange(model, eq.weight * eq.sigma, dx), n, model.sublattices)
        for n, eq in enumerate(model.equation.parts)
    ]
    return sum(parts[1:], parts[0])


def _exchange(model: Model, coefficient: Expr | float, dx: Measure | Quadrature) -> scipy.sparse.csr_array:
    """Half the entries of a box's cells are zero but for rounding, and are left out."""
    scalars = model.discretisation.scalars
    if not model.structure.is_continuum:
        return scipy.sparse.csr_array((model.discretisation.owned_nodes, scalars.dim()))
    density = (coefficient + fd.Constant(0.0)) * dot(grad(fd.TrialFunction(scalars)), grad(fd.TestFunction(scalars)))
    matrix = fd.assemble(density * dx, mat_type="aij").petscmat
    rows = local_rows(matrix)
    diagonal = matrix.getDiagonal().array.repeat(np.diff(rows.indptr))
    matrix.destroy()
    rows.data[abs(rows.data) < ROUNDING * diagonal] = 0.0
    rows.eliminate_zeros()
    return rows


def _for_sublattice(rows: scipy.sparse.csr_array, n: int, count: int) -> scipy.sparse.csr_array:
    return scipy.sparse.kron(rows, np.diag(np.eye(count)[n]), format="csr")
