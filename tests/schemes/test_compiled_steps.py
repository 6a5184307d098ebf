"""Noisy steps in one call to C are those that Python takes."""

import os
import signal

import numpy as np
import pytest
from samples import CASES, COLD, NICKEL, TWIST, block, timed
from support import assert_same_columns, long

import llb_firedrake as llb
from llb_firedrake.schemes.full import compiled_steps
from llb_firedrake.schemes.full.compiled_steps import CompiledSteps

FILM = block([30, 18], [10, 6]) | TWIST | {"mesh.thickness": "3 nm", "noise.seed": 3} | timed(0.02, 4)
HOT = FILM | NICKEL
CURRENT = {
    "material.polarisation": 0.5,
    "current.density": [2e12, 0],
    "material.dmi": 1e-3,
    "material.dmi_kind": "bulk",
}
BY_PYTHON = {"petsc.ksp_max_it": 1000}


@pytest.fixture
def steps_in_c(monkeypatch):
    """Counts those that succeed, without changing them."""
    taken = []
    take = CompiledSteps.take_known

    def counted(self, *arguments):
        work = take(self, *arguments)
        taken.extend([work] if work else [])
        return work

    monkeypatch.setattr(CompiledSteps, "take_known", counted)
    return taken


@pytest.mark.parametrize(
    "case",
    [
        pytest.param(HOT, id="hot"),
        long(FILM | COLD | {"material.temperature": 300}, id="cold"),
        long(HOT | CURRENT, id="a current and DMI"),
        long(HOT | {"material.temperature": 640}, id="above Tc"),
        long(HOT | {"field.applied": [0, "1 T * sin(t/(1 ps))", 0]}, id="a field in time"),
        long(HOT | {"material.temperature": "300 K + 50 K * t/(1 ps)"}, id="a temperature in time"),
        long(HOT | {"laser.fluence": 1, "laser.duration": "0.3 ps", "laser.depth": "15 nm"}, id="a laser"),
        long(CASES["grains"], id="grains"),
    ],
)
def test_they_are_the_steps_of_python(run, steps_in_c, case):
    theirs = run(case | BY_PYTHON).table
    assert not steps_in_c
    ours = run(case).table
    assert len(steps_in_c) == ours["step"][-1] - 2
    assert_same_columns(ours, theirs)
    assert (ours["nonlinear_iterations"] == theirs["nonlinear_iterations"]).all()


def test_a_resumed_run_repeats_an_unbroken_one_to_the_last_bit(run, tmp_path):
    def stop(step):
        if step.step == 37:
            os.kill(os.getpid(), signal.SIGUSR1)

    assert llb.run(HOT, tmp_path / "stopped", callback=stop).status == "stopped"
    resumed = llb.run(HOT, tmp_path / "stopped", resume=True)
    assert np.array_equal(resumed.table["energy"], run(HOT).table["energy"])
    assert resumed.summary["solver"] == llb.check(HOT)["solver"] == "block Gauss-Seidel"


def test_steps_that_were_computed_ahead_are_dropped_if_a_script_changes_u(run):
    def reverse(step):
        if step.step == 20:
            step.u.dat.data[:] *= -1

    ours, theirs = (run(case, callback=reverse).table for case in (HOT, HOT | BY_PYTHON))
    assert ours["uz_mean"][-1] < -0.3
    assert_same_columns(ours, theirs)


@pytest.mark.long
def test_a_step_that_fails_in_c_is_left_to_python(run, steps_in_c, monkeypatch):
    case = CASES["grains"] | {"grains.volume": "2 nm^3", "material.temperature": 655} | timed(0.2, 20)
    theirs = run(case | BY_PYTHON).table
    monkeypatch.setattr(compiled_steps, "MOST_PASSES", int(np.median(theirs["nonlinear_iterations"])))
    assert_same_columns(run(case).table, theirs)
    assert 0 < len(steps_in_c) < 98
