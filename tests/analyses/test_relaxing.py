"""The work of a relaxation does not grow as the exchange gets stiffer."""

import shutil

import numpy as np
import pytest
from samples import COLD, MU0, NICKEL, block
from support import advanced, assert_same_columns, long, long_except, simulation

import llb_firedrake as llb

TWISTED = {
    "initial.u": ["cos(x/(9 nm))", "sin(x/(9 nm))", "0.5 + y/(40 nm)"],
    "field.applied": ["0.1 T", 0, "0.05 T"],
    "relax": True,
}
PAIR = {"sublattices.coupling": -2e7, "sublattices.b.saturation_magnetisation": 2e5}
KINDS = {
    "cold": COLD,
    "hot": NICKEL,
    "above Tc": NICKEL | {"material.temperature": 640},
    "across Tc": NICKEL | {"material.temperature": "560 K + 4 K * x/(1 nm)"},
    "short": NICKEL | {"initial.u": ["0.01*cos(x/(9 nm))", "0.01*sin(x/(9 nm))", 0.003]},
    "frozen": COLD | {"regions.edge.where": "x < 5 nm", "regions.edge.frozen": True},
    "interface": COLD | {
        "regions.left.where": "x < 15 nm", "interfaces.i.between": ["left", "material"], "interfaces.i.bilinear": -3e-3,
    },
    "sublattices": COLD | PAIR,
    "hot sublattices": NICKEL | PAIR | {"sublattices.b.curie_temperature": 580},
    "P2": COLD | {"scheme.degree": 2},
}  # fmt: skip


def iterations(case):
    """Of a relaxation that ends in its first unit of work."""
    state = advanced(case)
    assert state.step == 1
    return state.measure()["nonlinear_iterations"]


@pytest.mark.parametrize("kind", long_except(KINDS, "cold", "hot", "above Tc", "short"))
def test_a_finer_mesh_takes_hardly_more_iterations(kind):
    coarse, fine = (iterations(block([30, 30], cells) | TWISTED | KINDS[kind]) for cells in (12, 48))
    assert fine <= min(1.3 * coarse, 70)


@pytest.mark.long
@pytest.mark.parametrize("kind", ["cold", "hot", "frozen", "sublattices"])
def test_multigrid_serves_a_large_mesh_as_factors_do_a_small_one(kind):
    coarse, fine = (iterations(block([30, 30, 2], [cells, cells, 4]) | TWISTED | KINDS[kind]) for cells in (12, 30))
    assert fine <= min(1.5 * coarse, 70)


@pytest.mark.long
def test_flat_cells_take_few_iterations():
    assert iterations(block([60, 40, 0.5], [3, 2, 2]) | COLD | TWISTED | {"field.demagnetising": True}) <= 50


@pytest.mark.long
def test_strongly_coupled_grains_take_few_iterations():
    medium = {"grains.layout": "voronoi", "grains.size": ["100 nm", "100 nm"], "grains.pitch": "7 nm"}
    assert iterations(medium | {"grains.thickness": "8 nm", "grains.exchange": 3e-2} | COLD | TWISTED) <= 40


@pytest.mark.long
@pytest.mark.parametrize("name", ["standard-problem-4", "standard-problem-5"])
def test_a_standard_problem_relaxes_with_few_evaluations_of_the_stray_field(name):
    state = simulation(name)
    state.advance()
    assert state.stage_is_over and state.measure()["lowest_curvature"] > 0
    assert state.model.stray.evaluations <= 35


ANISOTROPY_FIELD = 2 * 5e5 / (MU0 * 8e5)
LOOP = block([4], 40) | {
    "material.anisotropy": 5e5, "material.axis": [0, 0, 1], "initial.u": ["x/(8 nm)", 0, 1],
    "hysteresis.field": 2.1 * ANISOTROPY_FIELD, "hysteresis.direction": [1, 0, 1],
}  # fmt: skip


def test_a_finely_meshed_grain_switches_at_half_its_anisotropy_field(run):
    """Stoner and Wohlfarth's, at 45°. The last field before it is 0.7% short, and leaves only a low barrier."""
    table = run(LOOP | COLD | {"hysteresis.steps": 55}).table
    down, up = np.flatnonzero(np.diff(np.sign(table["uz_mean"])))
    assert table["field"][down + 1] < -ANISOTROPY_FIELD / 2 < table["field"][down]
    assert table["field"][up] < ANISOTROPY_FIELD / 2 < table["field"][up + 1]
    assert table["nonlinear_iterations"].max() <= 60


@pytest.mark.parametrize("keys", [COLD, long(NICKEL)])
def test_a_resumed_loop_takes_the_iterations_of_an_unbroken_one(tmp_path, keys):
    """The factors outlast several fields, and those that a resumed run makes must be the same."""
    case = llb.load_case(LOOP | keys | {"hysteresis.steps": 6, "output.checkpoint_every": 5})
    folder = tmp_path / "broken"

    def copy_midway(step):
        if step.step == 6:
            shutil.copytree(tmp_path / "whole", folder)

    unbroken = llb.run(case, tmp_path / "whole", callback=copy_midway).table
    resumed = llb.run(case, folder, resume=True).table
    assert_same_columns(resumed, unbroken, 1e-10)
    assert list(resumed["nonlinear_iterations"]) == list(unbroken["nonlinear_iterations"])
