"""The full model across a real kill, and on other ranks afterwards."""

import signal

import pytest
from samples import CASES
from support import assert_same_columns, finish, llb_command, long, python, spawn

import llb_firedrake as llb

KILLED = """
import os, signal, sys
import llb_firedrake as llb

def die(step):
    if step.step == int(sys.argv[3]):
        os.kill(os.getpid(), signal.SIGKILL)

llb.run(sys.argv[1], sys.argv[2], callback=die)
"""


DISSIPATIVE = {"scheme.name": "dissipative"}


@pytest.mark.parametrize(
    ("name", "ranks", "keys"),
    [
        long("crossing", 1, {}),
        ("laser", 2, {}),
        long("noise", 3, {}),
        long("stages", 1, {}),
        long("spins", 2, {}),
        long("laser", 3, DISSIPATIVE),
        long("crossing", 2, DISSIPATIVE),
    ],
)
def test_a_killed_run_goes_on_to_the_unbroken_one(run, tmp_path, name, ranks, keys):
    case = llb.load_case(CASES[name], keys | {"output.checkpoint_every": 7})
    unbroken, file, folder = run(case).table, tmp_path / "case.toml", tmp_path / "killed"
    file.write_text(case.to_toml())
    last = unbroken["step"][abs(unbroken["t"] - unbroken["t"][-1] * 0.4).argmin()]  # for the laser, in mid-pulse
    finish(spawn(python("-c", KILLED, file, folder, last)), -signal.SIGKILL)
    assert 0 < llb.load_run(folder).checkpoint_steps[-1] < last
    assert "resuming from step" in llb_command("run", file, "-o", folder, "--resume", ranks=ranks)
    assert_same_columns(llb.load_run(folder).table, unbroken)


@pytest.mark.long
def test_check_in_a_process_of_its_own(tmp_path):
    (tmp_path / "case.toml").write_text(llb.load_case(CASES["laser"]).to_toml())
    output = llb_command("check", tmp_path / "case.toml")
    assert all(words in output for words in ("two temperatures", "resistance", "not magnetic", "exchange length"))
