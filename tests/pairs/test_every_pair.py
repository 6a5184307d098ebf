"""Each pair of features is refused with a cause, or is in a case that obeys the laws that apply to it."""

import os
import re
import signal

import numpy as np
import pytest
from balance import last_steps_energies
from covering import ALL_PAIRS, REFUSED_ON_A_MESH, pairs_of, plainest_with, refusal, stored_array
from features import FLUENCE, GAMMA_OF_B, PLAIN, SIZES, SOURCE, STEP, case_of, mirror, script_terms, turn
from samples import BOLTZMANN, GAMMA
from scipy.special import erf
from support import ROOT, assert_same_columns, finish, means, python, spawn

import llb_firedrake as llb
from llb_firedrake.physics.nodal import directions_of, vectors

ARRAY = stored_array()
QUICK = (25, 31)  # the sample for scripts/test


def cases(applies=lambda features: True):
    return pytest.mark.parametrize(
        "features",
        [
            pytest.param(features, id=f"{n}-{features['task']}", marks=[] if n in QUICK else pytest.mark.long)
            for n, features in enumerate(ARRAY)
            if applies(features)
        ],
    )


def has(features, *names):
    return any(features[name] != "-" for name in names)


def curvatures(table):
    """Finite at each equilibrium. Under a torque, the slowest decay takes the place of the lowest curvature."""
    return np.fmax(table["lowest_curvature"], -table.get("growth_rate", np.nan))


def ends_in_time(features):
    return features["task"] not in ("relax", "loop") or has(features, "stages")


@pytest.fixture(scope="module")
def result_of(tmp_path_factory):
    """Runs a case once, on one rank."""
    results = {}

    def result(features, overrides=()):
        if (name := str((features, overrides))) not in results:
            folder = tmp_path_factory.mktemp("case")
            results[name] = llb.run(case_of(features), folder, overrides=overrides, **script_terms(features))
        return results[name]

    return result


@pytest.fixture
def plain(result_of):
    """The table of a case as it is."""
    return lambda features: result_of(features).table


def test_the_array_has_every_pair_that_is_not_refused(capsys):
    covered = set().union(*map(pairs_of, ARRAY))
    others = [pair for pair in ALL_PAIRS if pair not in covered]
    for pair in others:
        assert plainest_with(pair) is None, f"{pair} is in no case; run covering.py"
        features = PLAIN | dict(pair)
        with pytest.raises(llb.InputError, match=r"[a-z_.\]]+( \(push\))?: \S+ \w+"):  # a key, and then a cause
            llb.check(case_of(features), **script_terms(features))
    with capsys.disabled():
        print(f"\n{len(ARRAY)} cases have {len(covered)} of {len(ALL_PAIRS)} pairs, and {len(others)} are refused")


@pytest.mark.parametrize(("combination", "cause"), REFUSED_ON_A_MESH)
def test_what_the_array_leaves_out_for_its_mesh_is_refused(combination, cause):
    with pytest.raises(llb.InputError, match=re.escape(cause)):
        llb.check(case_of(PLAIN | combination))


def with_known_coefficients(features):
    """Overrides that give grains one volume, and make the heat too faint to change the longitudinal energy."""
    keys = {"grains.volume_spread": 1e-12} if features["body"] == "grains" else {}
    if has(features, "heat") and features["model"] != "cold":
        keys |= {"heat.joule": False, "heat.source" if features["heat"] == "source" else "laser.fluence": 1e-30}
    if features["task"] == "nonlinear" and has(features, "sublattices"):  # of first order, in the coupling's 100 T
        keys["time.step"] = STEP / 2
    return keys or ()


def is_stabilised(features):
    """Without exchange every current is strong, and the penalties take energy that the balance does not count."""
    is_strong = features["current"] not in ("-", "spins") and not has(features, "exchange", "sublattices")
    return is_strong and features["task"] != "explicit"


@cases(lambda features: ends_in_time(features) and not has(features, "noise") and not is_stabilised(features))
def test_the_energy_balances(result_of, features):
    result = result_of(features, with_known_coefficients(features))
    change = np.diff(result.table["energy_si"])[-1]
    lost, given = last_steps_energies(result, features)
    # The balance is taken at the step's middle. A first-order step is off by 0.7% there.
    assert change == pytest.approx(given - lost, rel=0, abs=0.01 * lost)


@cases(lambda features: features["task"] in ("relax", "loop"))
def test_an_equilibrium_is_a_minimum(plain, features):
    table = plain(features)
    settled = np.isfinite(curvatures(table))
    assert settled.sum() == (3 if features["task"] == "loop" else 1)
    assert (table["torque"][settled] <= 1e-2).all() and (curvatures(table)[settled] > -1e-2).all()
    assert features["task"] == "loop" or table["energy"][settled][0] < table["energy"][0]


@cases(lambda features: has(features, "heat"))
def test_the_heat_balances(result_of, features):
    has_joule_heat = has(features, "current", "slonczewski", "spin_orbit")
    keys = {"heat.joule": False} if has_joule_heat else {}
    if (features["task"], features["heat"]) == ("adaptive", "laser"):  # its own tolerance would give three steps
        keys["time.tolerance"] = 1e-5
    table = result_of(features, keys or ()).table
    sizes = SIZES[: int(features["dimension"])]
    stages = [table["stage"] == stage for stage in np.unique(table["stage"])] if "stage" in table else [table["t"] >= 0]
    durations = np.diff([0, *(table["t"][rows][-1] for rows in stages)])
    if features["heat"] == "source":
        expected = SOURCE * sizes.prod() * durations.sum()
    else:  # each stage has the pulse again
        rate = 2 * np.sqrt(np.log(2)) / (10 * STEP)
        expected = FLUENCE * sizes[:-1].prod() * (erf(rate * (durations - 3 * STEP)) + erf(rate * 3 * STEP)).sum() / 2
    stored = table["heat_stored"]
    assert stored[-1] - stored[0] == pytest.approx(expected, rel=2e-5, abs=0)


@cases()
def test_the_length_of_u_keeps_its_bound(result_of, features):
    is_coarse = (features["degree"], features["regions"]) == ("2", "frozen") and features["task"] in ("relax", "loop")
    finer = {"mesh.cells": [2 * n for n in case_of(features)["mesh.cells"]]} if is_coarse else ()  # P2 overshoots there
    lengths = result_of(features, finer).table["norm_max"]
    if features["model"] == "cold":
        assert lengths == pytest.approx(1, abs=1e-12)
    else:  # the fields lengthen u beyond 0.802 by a little, and so does noise
        longest = max(lengths[0], 0.802 * (features["model"] == "below-Tc"))
        noise = 0.07 if features["dimension"] == "3" else 0.05  # a block's corners stand for very little volume
        assert 0 < lengths.max() <= longest + (noise if has(features, "noise") else 0.01)


@cases(lambda features: not has(features, "noise"))
@pytest.mark.parametrize("mapping", [turn, mirror])
def test_a_turned_or_mirrored_case_has_the_turned_or_mirrored_result(run, plain, features, mapping):
    matrix = mapping(int(features["dimension"]))
    table, mapped = plain(features), run(case_of(features, matrix), **script_terms(features, matrix)).table
    if features["task"] in ("relax", "loop"):  # a free direction may end anywhere
        first, second = (each["energy"][np.isfinite(curvatures(each))] for each in (table, mapped))
        assert second == pytest.approx(first, abs=1e-8 * abs(table["energy"]).max())
        return
    motion = abs(means(table) - means(table)[0]).max()
    # Quadrature rules and the stray field's compression depend on the order of the vertices.
    assert abs(means(mapped) - np.linalg.det(matrix) * means(table) @ matrix.T).max() < 1e-3 * motion
    assert mapped["energy"] == pytest.approx(table["energy"], abs=1e-5 * abs(table["energy"]).max())


def directions_in_time(run, features, keys):
    """u/|u| at the nodes, after each step."""
    seen = []
    run(
        case_of(features),
        keys,
        callback=lambda step: seen.append(directions_of(vectors(step.u))),
        **script_terms(features),
    )
    return np.array(seen)


@cases(lambda features: features["model"] == "cold" and features["degree"] == "1")
def test_the_cold_limit_is_that_of_the_hot_magnet(run, plain, features):
    """With consistent mass a stiff length locks the mesh, so this is for P1."""
    hot = {
        "material.damping": None, "material.temperature": 300, "material.curie_temperature": 3e6,
        "material.atomic_moment": 6e-20, "material.bath_coupling": 0.1, "material.gyromagnetic_ratio": GAMMA / 1.01,
        "material.nonadiabaticity_form": "gilbert", "initial.equilibrium": True,
    }  # fmt: skip
    if has(features, "sublattices"):
        hot["sublattices.b.gyromagnetic_ratio"] = GAMMA_OF_B / 1.01
    if features["task"] == "adaptive":  # the case's own tolerance allows an error larger than the whole motion
        hot["time.tolerance"] = 1e-7
    if features["task"] == "explicit":  # which is only for the cold limit
        hot["scheme.name"] = "midpoint"
    if features["task"] == "loop":  # so stiff a length has a field of 0.01 A/m from rounding alone
        hot["stages.first." * has(features, "stages") + "relax.torque"] = 0.1
    if features["task"] == "explicit" and features["current"] == "density":
        # On so few cells, transport without penalties changes the hot length from node to node, and with it the means.
        cold, warm = (directions_in_time(run, features, keys) for keys in ({}, hot))
        assert abs(warm - cold).max() < 0.02 * abs(cold[-1] - cold[0]).max()
        return
    cold, warm = means(plain(features)), means(run(case_of(features), hot, **script_terms(features)).table)
    warm /= 1 - 1e-4 / 3
    if is_stabilised(features):  # the penalties also change the hot length, which is slow to come back
        warm *= np.linalg.norm(cold, axis=1, keepdims=True) / np.linalg.norm(warm, axis=1, keepdims=True)
    assert abs(warm[-1] - cold[-1]).max() < (0.05 if has(features, "noise") else 0.02) * abs(cold[-1] - cold[0]).max()


def can_be_halved(features):
    is_taken = not refusal(features | {"sublattices": "yes"})
    return is_taken and not has(features, "sublattices", "noise") and not is_stabilised(features)


def halved(keys):
    """The same magnet as two equal sublattices that are held parallel, with a Tc of 630 K in the body."""
    nickel = {"material.saturation_magnetisation": 4.9e5, "material.exchange_stiffness": 9e-12}
    energies = ("saturation_magnetisation", "exchange_stiffness", "anisotropy", "dmi", "material.polarisation")
    keys = nickel | keys
    keys |= {key: f"({value})/2" for key, value in keys.items() if key.endswith(energies)}
    for prefix in ("material.", "regions.part."):
        if saturation := keys.get(prefix + "saturation_magnetisation"):
            coupling = f"{3 * BOLTZMANN * 30 / 0.61e-23} * {saturation}"
            keys[prefix.removeprefix("material.") + "sublattices.coupling"] = coupling
    if "material.damping" not in keys:
        keys |= {"material.curie_temperature": 600, "sublattices.exchange_relaxation": 0.1}
    return keys


@pytest.mark.long
@cases(can_be_halved)
def test_two_equal_sublattices_are_the_ferromagnet(run, plain, features):
    one, two = plain(features), run(halved(case_of(features)), **script_terms(features)).table
    if features["task"] in ("relax", "loop"):  # the way to an equilibrium may differ
        one, two = ({name: t[name][np.isfinite(curvatures(t))] for name in t} for t in (one, two))
    names = [name for name in one if re.match("energy_(?!si|joules|longitudinal)|norm_max|[uM][xyz]_mean", name)]
    if features["task"] in ("relax", "loop"):  # and a free direction may end anywhere
        names = [name for name in names if name.startswith("energy")]
    assert_same_columns(*({name: table[name] for name in names} for table in (two, one)))


RESUME = """
import ast, sys
import llb_firedrake as llb
from features import case_of, script_terms

features = ast.literal_eval(sys.argv[1])
assert llb.run(case_of(features), sys.argv[2], resume=True, **script_terms(features)).status == "finished"
"""


@cases()
def test_a_run_that_is_stopped_goes_on_to_the_same_result_on_other_ranks(tmp_path, plain, features):
    unbroken = plain(features)
    middle = max(unbroken["step"][-1] // 2, 1)

    def stop(step):
        if step.step == middle:
            os.kill(os.getpid(), signal.SIGUSR1)

    has_steps = unbroken["step"][-1] > 1
    if has_steps:
        assert llb.run(case_of(features), tmp_path, callback=stop, **script_terms(features)).status == "stopped"
    if features["ranks"] == "1":
        llb.run(case_of(features), tmp_path, resume=True, **script_terms(features))
    else:
        paths = {"PYTHONPATH": os.pathsep.join(map(str, [ROOT, ROOT / "tests", ROOT / "tests" / "pairs"]))}
        finish(spawn(python("-c", RESUME, features, tmp_path, ranks=int(features["ranks"])), env=paths))
    table = llb.load_run(tmp_path).table
    if features["task"] in ("relax", "loop"):  # rounding changes the way to an equilibrium, and so the steps
        rows = [np.isfinite(curvatures(each)) | (each["t"] > 0) for each in (table, unbroken)]
        table, unbroken = (
            {name: column[chosen] for name, column in each.items() if name != "step"}
            for each, chosen in zip((table, unbroken), rows, strict=True)
        )
    assert_same_columns(table, unbroken)


@cases()
def test_firedrakes_assembly_gives_the_same_table(run, plain, monkeypatch, features):
    ours = plain(features)
    monkeypatch.setenv("LLB_ASSEMBLY", "firedrake")
    result = run(case_of(features), **script_terms(features))
    assert result.summary["assembly"] == "firedrake"
    assert_same_columns(
        *({name: column[-1:] for name, column in t.items() if name != "step"} for t in (result.table, ours))
    )
