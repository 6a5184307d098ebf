"""Noise against Boltzmann's distribution. Each test is seeded, and allows four standard errors or less."""

import numpy as np
import pytest
from samples import BOLTZMANN, CASES, COLD, MU0, NM, block, timed
from support import long, simulation

import llb_firedrake as llb

GRAINS = {
    "grains.count": 4000, "grains.volume": "150 nm^3", "noise.seed": 1,
    "material.curie_temperature": 660, "material.temperature": 620, "material.saturation_magnetisation": 1e6,
    "material.atomic_moment": "3.23 muB", "material.exchange_stiffness": 1e-11, "material.bath_coupling": 0.1,
    "initial.u": [0, 0, 0.31],
}  # fmt: skip


def samples(case, skipped, every):
    """[sample, node, component], with the nodes in the order of x."""
    state, found = simulation(case), []
    while not state.finished:
        state.advance()
        if state.step > skipped and state.step % every == 0:
            found.append(state.u.dat.data_ro.copy())
    return np.array(found)[:, np.argsort(state.model.discretisation.positions[:, 0])]


def assert_mean(values, expected, largest_error):
    """The last axis has independent members, which give the standard error."""
    members = values.reshape(-1, values.shape[-1]).mean(axis=0)
    error = members.std(ddof=1) / np.sqrt(len(members))
    assert error < largest_error
    assert members.mean() == pytest.approx(expected, abs=4 * error)


def test_the_length_of_the_reference_grain():
    """The older form of the noise gives a mean of 0.309989, which is over 30 standard errors away."""
    lengths = np.linalg.norm(samples(GRAINS | timed(0.1, 40), 50, 5), axis=2)
    assert_mean(lengths, 0.313085, 1e-4)
    assert_mean((lengths - 0.313085) ** 2, 0.021594**2, 3e-6)


def test_the_variance_above_the_curie_temperature():
    keys = {"material.temperature": 800, "grains.volume": "15000 nm^3", "initial.u": [0, 0, 0]}
    susceptibility = MU0 * 3.23 * 9.2740101e-24 / (3 * BOLTZMANN * 140)
    variance = BOLTZMANN * 800 * susceptibility / (MU0 * 1e6 * 15000 * NM**3)
    assert_mean(samples(GRAINS | keys | timed(0.1, 10), 30, 5).swapaxes(1, 2) ** 2 / variance, 1, 0.005)


@pytest.mark.parametrize("is_cold", [long(False), True])
def test_boltzmanns_distribution_of_the_direction(is_cold):
    keys = {"grains.volume": "10 nm^3", "material.temperature": 300, "field.applied": [0, 0, "1 T"]}
    keys |= {"material.damping": 1} if is_cold else {"material.bath_coupling": 1, "initial.equilibrium": True}
    case = llb.load_case(GRAINS | {"grains.count": 2000} | timed(0.05 if is_cold else 0.025, 40), keys)
    u = samples(case, 300 if is_cold else 500, 20)
    lengths = np.linalg.norm(u, axis=2)
    strength = 1e6 * 10 * NM**3 * lengths / (BOLTZMANN * 300)
    # Given the length, this is the cumulative distribution of the cosine, so it is uniform.
    rank = np.expm1(strength * (u[..., 2] / lengths + 1)) / np.expm1(2 * strength)
    for quantile in (0.1, 0.5, 0.9):
        assert_mean(rank < quantile, quantile, 0.008)


def test_equipartition_among_the_spin_waves_of_a_chain():
    cells, spacing, area, field = 32, 4 * NM, 2500 * NM**2, 1.0
    keys = {
        "mesh.periodic": True, "mesh.cross_section": area, "noise.seed": 3, "material.temperature": 10,
        "material.damping": 1, "initial.u": [0, 0, 1], "field.applied": [0, 0, "1 T"], "mesh.cells": 50 * cells,
    }  # fmt: skip
    cells *= 50
    u = samples(block([4 * cells], cells) | COLD | timed(0.5, 200) | keys, 60, 4)
    waves = abs(np.fft.fft(u[..., 0] + 1j * u[..., 1], axis=1)) ** 2 / cells
    angles = 2 * np.pi * np.fft.fftfreq(cells)
    stiffness = 8e5 * field + 2 * 1.3e-11 * (2 * np.sin(angles / 2) / spacing) ** 2
    energies = waves * stiffness * area * spacing / 2 / (BOLTZMANN * 10)
    for band in np.split(np.argsort(abs(angles)), 4):
        assert_mean(energies[:, band], 1, 0.015)


def test_grains_survive_a_quench_that_the_step_cannot_follow(run):
    keys = {"material.temperature": 720, "stages.hot.time.end": "1 ps", "stages.cold.time.end": "1 ps"}
    table = run("write-probability", keys | {"field": None, "initial.u": [0, 0, 0], "time.step": "0.1 ps"}).table
    assert table["reversed_share"][-1] == pytest.approx(0.5, abs=4 * np.sqrt(0.25 / 1000))
    assert table["norm_l2"][-1] / np.sqrt(1000) == pytest.approx(0.81, abs=0.02)


def test_the_seed_decides(run):
    first, again, other = (run(CASES["grains"] | {"noise.seed": seed}).table["uz_mean"] for seed in (1, 1, 2))
    assert (first == again).all() and (first != other)[1:].all()


def test_grains_have_the_spreads_that_were_asked_for():
    keys = {"grains.curie_spread": 0.03, "grains.anisotropy_spread": 0.1, "grains.volume_spread": 0.2}
    keys |= {"grains.axis_spread": "5 deg", "material.anisotropy": 1e6, "material.axis": [0, 0, 1]}
    c = simulation(GRAINS | timed(0.1, 1) | keys).model.coefficients.first.values[0]
    curie = 620 * 2 * 0.1 * 2.211e5 / (3 * c.alpha)
    for values, mean, spread in ((curie, 660, 0.03), (-c.lambda_, 2 / MU0, 0.1), (c.weight, 1, 0.2)):
        assert values.mean() == pytest.approx(mean, rel=4 * spread / 4000**0.5)
        assert values.std() / mean == pytest.approx(spread, rel=0.06)
    assert np.degrees(np.sqrt(np.mean(np.arccos(c.axis[2]) ** 2))) == pytest.approx(5, rel=0.04)


def test_check_names_the_step_and_warns_of_small_cells(caplog):
    lines = llb.check(CASES["noise"] | {"mesh.cells": [48, 16], "mesh.thickness": "1 nm"})
    assert lines["step for the statistics"].endswith("at the first temperature")
    assert "Smaller cells count the short spin waves twice" in caplog.text
    assert "too coarse for the statistics" in caplog.text
