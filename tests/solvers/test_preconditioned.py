"""The rough inverse of a scalar matrix, and the lowest eigenpair."""

import numpy as np
import pytest
import scipy.sparse
from mpi4py.MPI import COMM_SELF

from llb_firedrake.assembly.sparse import from_rows
from llb_firedrake.solvers.davidson import lowest_eigenpair
from llb_firedrake.solvers.definite import RoughInverse


@pytest.mark.parametrize(("is_factored", "error"), [(True, 1e-10), (False, 0.7)])
def test_a_rough_inverse_is_symmetric_and_near_the_true_one(is_factored, error):
    line = scipy.sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(40, 40))
    rows = scipy.sparse.csr_array(scipy.sparse.kronsum(line, line) / 4)
    inverse = RoughInverse(from_rows(rows, 1600, COMM_SELF), is_factored, "it", "rough_")
    exact = np.column_stack([np.ones(1600), np.random.default_rng(0).normal(size=1600)])
    loads = rows @ exact
    found = inverse(loads)
    assert (np.linalg.norm(found - exact, axis=0) < error * np.linalg.norm(exact, axis=0)).all()
    assert found[:, 0] @ loads[:, 1] == pytest.approx(found[:, 1] @ loads[:, 0], rel=1e-9)


def test_the_lower_of_two_close_eigenvalues_is_found_within_the_allowed_space():
    values = np.concatenate([[-5, 1, 1.001], np.linspace(2, 100, 200)])
    is_allowed = values > 0
    ones = np.ones(len(values))
    value, vector, has_converged = lowest_eigenpair(
        COMM_SELF,
        stiffness=lambda x: values * x,
        mass=lambda x: x,
        preconditioner=lambda x: x,
        allowed=lambda x: is_allowed * x,
        start=ones,
        weights=ones,
        is_good_enough=lambda value, residual: residual < 1e-8,
        iterations=300,
    )
    assert has_converged and value == pytest.approx(1, rel=1e-12) and abs(vector[1]) == pytest.approx(1)
