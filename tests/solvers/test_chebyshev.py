"""The Chebyshev preconditioner, and the layout of its matrix."""

import firedrake as fd
import numpy as np
import pytest
import scipy.sparse
from support import box, simulation

from llb_firedrake.assembly import CompactAssembler, MatrixAssembler
from llb_firedrake.assembly.sparse import Sparsity
from llb_firedrake.solvers import chebyshev
from llb_firedrake.solvers.row_pairs import RowPairs


@pytest.mark.parametrize("rows", [0, 1, 2, 7, 1201])
def test_pairs_of_rows_hold_the_same_matrix(rows):
    random = np.random.default_rng(rows)
    dense = np.eye(rows) + random.normal(size=(rows, rows)) * (random.random((rows, rows)) < 0.01 + 1 / (rows + 1))
    matrix = scipy.sparse.csr_array(dense)
    pairs = RowPairs(Sparsity.of(matrix, 0))
    entries = pairs.arranged(matrix.data)

    found = np.zeros_like(dense)
    for pair in range(pairs.count):
        for place in range(pairs.starts[pair], pairs.starts[pair + 1]):
            found[pairs.rows[2 * pair + place % 2], pairs.columns[place]] += entries[place]
    np.testing.assert_array_equal(found, dense)
    assert len(entries) <= 1.05 * matrix.nnz + 4 * np.diff(matrix.indptr).max(initial=0)


@pytest.mark.parametrize("assembler", [CompactAssembler.of, MatrixAssembler])
@pytest.mark.parametrize("real", [np.float32, np.float64])
def test_one_application_gains_as_much_whether_the_blocks_turn_or_not(assembler, real):
    """With scalars alone, the stronger of these turns would leave too much."""
    layout = simulation(box(8, 2)).model.discretisation  # 81 nodes, so a row is left over
    u, chi = fd.TrialFunction(layout.space), fd.TestFunction(layout.space)
    x, y = fd.SpatialCoordinate(layout.space.mesh())
    turn = fd.Constant(0.0)
    w = turn * fd.as_vector([x, y, 1 - x])
    mass = fd.dot(u, chi) * fd.dx(degree=2)
    anisotropy = turn * u[2] * chi[2] * fd.dx(degree=3)
    precession = sum(fd.dot(fd.cross(w, u.dx(i)), chi.dx(i)) for i in range(2))
    area = fd.Constant(layout.mass.diagonal().max())
    matrix = assembler(layout, mass + anisotropy + area * precession * fd.dx(degree=1))
    preconditioner = chebyshev.BlockPreconditioner(matrix, chebyshev.library(layout, real), real)

    load, found, product = (layout.vector() for _ in range(3))
    load.array[:] = np.random.default_rng(0).normal(size=load.size)
    for size in (0, 1e-4, 1e-3, 1e-2):
        turn.assign(size)
        matrix()
        preconditioner.setUp(None)
        preconditioner.apply(None, load, found)
        matrix.matrix.mult(found, product)
        assert (product - load).norm() < chebyshev.REDUCTION * load.norm()
