"""scripts/test runs these on 2 and on 3 ranks."""

import numpy as np
import pytest
from mpi4py.MPI import COMM_SELF, COMM_WORLD
from samples import CASES
from support import long

import llb_firedrake as llb
from llb_firedrake.model import conduction

pytestmark = pytest.mark.mpi(min_size=2)

BARRIER = {"regions.barrier.where": "4 nm < x < 6 nm", "regions.barrier.magnetic": False, "regions.barrier.tmr": 1}
INSULATOR = {"regions.top.where": "z > 2 nm", "regions.top.conducting": False, "regions.top.mixing_conductance": 1e15}


@pytest.mark.parametrize("keys", [BARRIER | {"regions.barrier.resistivity": 1e-4}, long(INSULATOR)])
def test_multigrid_finds_the_torque_and_the_resistance_that_factors_find_on_one_rank(monkeypatch, keys):
    def found(comm):
        model, state = llb.load_model(CASES["spins"], overrides=keys | {"mesh.cells": [12, 6, 4]}, comm=comm)
        reading = model.conduction.reading(state.u)
        sites = model.coefficients.sites
        return model.conduction.method, [reading.conductance, *sites.integrals(abs(reading.spin_field)).sum(axis=0)]

    method, expected = COMM_WORLD.bcast(found(COMM_SELF) if COMM_WORLD.rank == 0 else None)
    monkeypatch.setitem(conduction.MOST_FACTORED_UNKNOWNS, 3, 0)
    other, ours = found(COMM_WORLD)
    assert "LU" in method and "multigrid" in other
    assert np.divide(ours, expected) == pytest.approx(1, rel=1e-6)
