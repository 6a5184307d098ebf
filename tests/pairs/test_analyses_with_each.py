"""Modes and barriers, with each other feature: refused with a cause, or in a case that obeys their laws."""

import os
import random
import signal

import numpy as np
import pytest
from covering import COMPANIONS, refusal
from features import FEATURES, PLAIN, case_of, mirror, script_terms
from support import ROOT, finish, long, python, simulation, spawn
from test_every_pair import RESUME

import llb_firedrake as llb
from llb_firedrake.physics.own_terms import OwnTerms

# These give a case an equilibrium that cannot turn freely, or two with a pass between them.
NEEDS = {"modes": {"field": "yes"}, "barrier": {"anisotropy": "axial", "field": "-"}}
# Here there is only one minimum or a free direction, as in tests/analyses. A later stage is tested there too.
APART = {
    "modes": {("field", "-"), ("stages", "yes")},
    "barrier": {("anisotropy", "-"), ("model", "above-Tc"), ("stages", "yes")},
}
VALUES = {(name, value) for name, values in FEATURES.items() for value in values if name not in ("task", "sublattices")}
RESULTS = {"modes": ["lowest_frequency", "growth_rate"], "barrier": ["barrier_si", "barrier_back_si"]}


def is_usable(features):
    """Steps in time stabilise a current without exchange, and a pinned or closed wall needs a finer mesh."""
    is_stabilised = features["exchange"] == "-" and features["current"] != "-"
    is_a_wall = features["task"] == "barrier" and features["regions"] == "frozen" and features["exchange"] == "yes"
    return not (is_stabilised or is_a_wall or refusal(features))


def covering(task):
    """Few cases, which have each value of each feature that the analysis takes. Also the values that are left.

    Each comes again with two sublattices.
    """
    chance, left, cases = random.Random(0), VALUES - APART[task], []
    for companion in [
        {},
        {},
        {},
        {"exchange": "-"},
        {"exchange": "-"},
        *COMPANIONS[2::2],
        {},
        {"dimension": "2", "current": "read-out"},
    ]:
        features = PLAIN | NEEDS[task] | companion | {"task": task}
        for name, value in 2 * chance.sample(sorted(left), len(left)):
            is_free = features[name] == (PLAIN | NEEDS[task])[name]
            if is_free and is_usable(features | {name: value}):
                features[name] = value
        if left & features.items() and not refusal(features):
            cases.append(features)
            left -= features.items()
    with_two = [features | {"sublattices": "yes", "curves": "-"} for features in cases]
    return cases + list(filter(is_usable, with_two)), left


COVERINGS = {task: covering(task) for task in NEEDS}


def cases(*tasks):
    chosen = [long(case, id=f"{task}-{n}") for task in tasks for n, case in enumerate(COVERINGS[task][0])]
    return pytest.mark.parametrize("features", chosen)


def arguments(features, matrix=None):
    """The field is weak enough to leave two minima."""
    weak = {"material.anisotropy": 4e6} if features["task"] == "barrier" else {}
    return {"overrides": weak} | script_terms(features, matrix)


def results(features, run):
    return [run.table[name][-1] for name in RESULTS[features["task"]]]


@pytest.mark.parametrize("task", NEEDS)
def test_what_is_in_no_case_is_refused(task):
    for name, value in COVERINGS[task][1]:
        features = PLAIN | NEEDS[task] | {"task": task, "dimension": "3", name: value}
        with pytest.raises(llb.InputError, match=r"[a-z_.\]]+( \(push\))?: \S+ \w+"):
            llb.check(case_of(features), **script_terms(features))


@cases("modes")
def test_a_mode_moves_as_steps_in_time_move_it(features):
    own = OwnTerms(**script_terms(features))
    found = simulation(case_of(features), own=own)
    while not found.analysis.finished:
        found.advance()
    mode, (_, _, shape) = found.history.records["modes"][0], found.analysis.products.shapes[0]
    eigenvalue = mode["decay_rate"] + 2j * np.pi * mode["frequency"]
    v = (shape["real"] + 1j * shape["imaginary"]).reshape(found.u.dat.data_ro.shape)

    def moved(size):
        end = 0.2 / abs(eigenvalue)
        keys = {"relax": None, "modes": None, "time.step": end / 40, "time.end": end}
        if features["field"] == "table":
            keys["field.applied"] = [rows[0][1] for rows in case_of(features)["field.applied"]]
        ringing = simulation(case_of(features), keys, own)
        ringing.u.dat.data[:] = found.u.dat.data_ro + size * v.real
        while not ringing.analysis.finished:
            ringing.advance()
        return ringing.u.dat.data_ro

    change = (moved(1e-4) - moved(-1e-4)) / 2e-4 - v.real
    expected = (v * np.expm1(-0.2 * eigenvalue / abs(eigenvalue))).real
    assert abs(change - expected).max() < 0.01 * abs(expected).max()


@cases("barrier")
def test_a_path_goes_over_a_saddle(run, features):
    result = run(case_of(features), **arguments(features))
    path, last = result.other_table("path"), {name: column[-1] for name, column in result.table.items()}
    assert last["torque"] <= 1e-2 and last["lowest_curvature"] < 0
    assert last["energy_si"] == pytest.approx(path["energy_si"].max(), rel=1e-6, abs=0)
    ends = []
    for start in (case_of(features)["initial.u"], case_of(features)["barrier.to"]):
        keys = arguments(features)
        keys["overrides"] |= {"barrier": None, "relax.enabled": True, "initial.u": start}
        ends.append(run(case_of(features), **keys).table["energy_si"][-1])
    count = 1 if features["regions"] == "frozen" else 2  # the other end has the start's frozen part
    assert results(features, result)[:count] == pytest.approx(
        last["energy_si"] - np.array(ends[:count]), rel=1e-6, abs=0
    )


@cases("modes", "barrier")
def test_a_mirrored_case_has_the_same_numbers(run, features):
    matrix = mirror(int(features["dimension"]))
    ours, mirrored = (run(case_of(features, each), **arguments(features, each)) for each in (None, matrix))
    assert results(features, mirrored) == pytest.approx(results(features, ours), rel=1e-3, abs=0, nan_ok=True)


@cases("modes", "barrier")
def test_a_stopped_run_goes_on_to_the_same_numbers_on_other_ranks(run, tmp_path, features):
    unbroken, folder = run(case_of(features), **arguments(features)), tmp_path / "stopped"

    def stop(step):
        if step.step == unbroken.table["step"][-1] - 1:
            os.kill(os.getpid(), signal.SIGUSR1)

    assert llb.run(case_of(features), folder, callback=stop, **arguments(features)).status == "stopped"
    paths = {"PYTHONPATH": os.pathsep.join(map(str, [ROOT, ROOT / "tests", ROOT / "tests" / "pairs"]))}
    script = RESUME.replace("resume=True", f"resume=True, overrides={arguments(features)['overrides']}")
    finish(spawn(python("-c", script, features, folder, ranks=int(features["ranks"])), env=paths))
    expected = pytest.approx(results(features, unbroken), rel=1e-5, abs=0, nan_ok=True)  # where none oscillates
    assert results(features, llb.load_run(folder)) == expected
