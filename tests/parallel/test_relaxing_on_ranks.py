"""A relaxation's preconditioner on several ranks."""

import pytest
from mpi4py.MPI import COMM_SELF, COMM_WORLD
from samples import COLD, NICKEL, TWIST, block
from support import long, means

import llb_firedrake as llb

pytestmark = pytest.mark.mpi(min_size=2)
FIELD = {"field.applied": ["0.1 T", 0, "0.05 T"], "relax": True}
FROZEN = {"regions.edge.where": "x < 2 nm", "regions.edge.frozen": True}


@pytest.mark.parametrize(
    "keys",
    [
        pytest.param(block([12, 6], [24, 12]) | NICKEL, id="factors"),
        long(block([12, 12, 1], [30, 30, 4]) | COLD | FROZEN, id="multigrid"),
        long(block([12, 12, 6], [10, 10, 5]) | NICKEL | {"scheme.degree": 2}, id="multigrid-p2"),
    ],
)
def test_a_relaxation_takes_the_iterations_of_one_rank(tmp_path, keys):
    folder = COMM_WORLD.bcast(tmp_path)
    case = keys | TWIST | FIELD
    alone = COMM_WORLD.bcast(llb.run(case, folder / "one", comm=COMM_SELF).table if COMM_WORLD.rank == 0 else None)
    table = llb.run(case, folder / "all").table
    assert means(table)[-1] == pytest.approx(means(alone)[-1], abs=1e-5)
    assert table["nonlinear_iterations"].sum() <= 1.3 * alone["nonlinear_iterations"].sum()
