"""The part of the energy's Hessian that acts alike on each component of u, whatever its direction."""

import firedrake as fd
import numpy as np
import scipy.sparse
from firedrake.petsc import PETSc
from ufl import Measure, dot, grad

from ..assembly.sparse import from_rows, local_rows
from ..physics.quadrature import Quadrature
from .model import Model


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
    matrix = from_rows(sum(parts[1:], parts[0]), len(row), model.comm)
    matrix.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, False)  # a row outside the magnets has no diagonal
    return matrix


def exchange_rows(model: Model, dx: Measure | Quadrature) -> scipy.sparse.csr_array:
    """This rank's rows of the exchange's part alone."""
    v = fd.TrialFunction(model.discretisation.scalars)
    chi = fd.TestFunction(model.discretisation.scalars)
    parts = []
    for n, eq in enumerate(model.equation.parts):
        exchange = eq.weight * eq.sigma + fd.Constant(0.0)
        rows = local_rows(fd.assemble(exchange * dot(grad(v), grad(chi)) * dx, mat_type="aij").petscmat)
        parts.append(_for_sublattice(rows, n, model.sublattices))
    return sum(parts[1:], parts[0])


def _for_sublattice(rows: scipy.sparse.csr_array, n: int, count: int) -> scipy.sparse.csr_array:
    return scipy.sparse.kron(rows, np.diag(np.eye(count)[n]), format="csr")
