"""The explicit scheme: its order, its limits of stability, and that it solves the implicit schemes' equation."""

import numpy as np
import pytest
import scipy.linalg
from samples import CASES, COLD, GAMMA, MU0, NICKEL, PS, SPIN, TWIST, block, timed, without
from support import long, means, orders, simulation
from ufl import dot

import llb_firedrake as llb
from llb_firedrake.model.rate_bound import RateBound
from llb_firedrake.physics.nodal import set_vectors, vectors
from llb_firedrake.schemes.full import explicit

EXPLICIT = {"scheme.name": "explicit"}
WIRE = block([24], 8) | COLD | TWIST | EXPLICIT
FILM = without(CASES["explicit"], "regions", "current", "material.polarisation")


def test_a_spin_spirals_into_its_field_at_fourth_order(run):
    """The field grows in time, so each stage must be taken at its own."""
    case = SPIN | COLD | EXPLICIT | {"initial.u": [1, 0, 0], "field.applied": [0, 0, "1 T * (t/(20 ps))^2"]}
    angle = GAMMA / MU0 / 1.01 * 20 * PS / 3
    exact = np.array([np.cos(angle), np.sin(angle), np.sinh(0.1 * angle)]) / np.cosh(0.1 * angle)
    steps = (2, 1, 0.5)
    ends = [means(run(case | timed(step, 20) | {"material.exchange_stiffness": 0}).table)[-1] for step in steps]
    assert orders(np.linalg.norm(ends - exact, axis=1)) == pytest.approx([4, 4], abs=0.3)


def test_the_extrapolated_stray_field_leaves_third_order(run):
    ends = [means(run(FILM | timed(step, 8)).table)[-1] for step in (0.2, 0.1, 0.05, 0.025)]
    assert orders(np.linalg.norm(np.diff(ends, axis=0), axis=1)) == pytest.approx([3, 3], abs=0.3)


PROFILES = {"material.saturation_magnetisation": "8e5 * (1 + x/(40 nm))", "material.damping": "0.1 + x/(100 nm)"}
TWO_MAGNETS = {"regions.b.where": "x > 12 nm", "regions.b.damping": 0.5, "regions.b.gyromagnetic_ratio": 1.5e5}
STIFFENING = {"material.exchange_stiffness": "13 pJ/m * (1 + 5*t/(1 ps))"}


@pytest.mark.parametrize(
    "case",
    [CASES["explicit"], long(WIRE | PROFILES), long(WIRE | TWO_MAGNETS), long(WIRE | STIFFENING)],
    ids=["a film under a current", "profiles", "two magnets", "an exchange that grows"],
)
def test_it_solves_the_equation_of_the_implicit_schemes(run, case):
    ours = means(run(case | timed(0.02, 1)).table)
    theirs = means(run(case | timed(0.002, 1) | {"scheme.name": "midpoint"}).table)
    assert abs(ours[-1] - theirs[-1]).max() < 1e-4 * abs(theirs[-1] - theirs[0]).max()


def test_a_step_far_beyond_the_exchanges_limit_is_divided(run):
    case = WIRE | {"mesh.cells": 48, "initial.u": [1, "0.3*cos(pi*x/(24 nm))", 0]}
    long_steps, short_steps = (run(case | timed(step, 4)).table for step in (1, 0.01))
    assert long_steps["energy"][-1] == pytest.approx(short_steps["energy"][-1], rel=1e-6, abs=0)
    assert (np.diff(long_steps["energy"]) < 0).all()
    assert llb.check(case | timed(1, 4))["parts of a step"].startswith("36, ")  # γσ 4/h² is 9.1e13/s


@pytest.mark.parametrize("keys", [{}, long({"material.dmi": 5e-3, "material.dmi_kind": "bulk"})])
def test_the_bound_is_a_little_above_the_fastest_mode(keys):
    """Against the eigenvalues of the rate's Jacobian, which differences give."""
    state = simulation(without(FILM, "field") | timed(0.1, 1) | {"initial.u": [1, 0, 0]} | keys)
    present = state.history.present
    start = vectors(present.u).copy()

    def rate(change):
        set_vectors(present.u, start + change.reshape(-1, 3))
        return vectors(state.model.rate(present)).ravel()

    jacobian = [(rate(change) - rate(-change)) / 2e-6 for change in 1e-6 * np.eye(start.size)]
    fastest = abs(scipy.linalg.eigvals(jacobian)).max()
    assert fastest <= RateBound(state.model)() < (1.6 if keys else 1.05) * fastest


def growth(damping, stray_turn, parts):
    """The largest factor by which a step multiplies a spin wave, whose stray field has any two factors Nx + Ny ≤ 1."""
    mobility = (np.array([[0, -1], [1, 0]]) - damping * np.eye(2)) / np.hypot(1, damping)
    turns = np.linspace(0, explicit.STABLE_TURN * parts - stray_turn, 100 * parts)[:, None, None, None]
    factors = np.array([(0, 1), (0, 0.5), (0.5, 0.5), (0.2, 0.8), (0, 0.2)])
    stray = mobility @ (stray_turn * factors[:, :, None] * np.eye(2))
    new, old, older = np.eye(6).reshape(3, 2, 6)

    def rate(y, s):
        extrapolated = (s + 1) * (s + 2) / 2 * new - s * (s + 2) * old + s * (s + 1) / 2 * older
        return (turns * mobility @ y + stray @ extrapolated) / parts

    y = new
    for start in np.arange(parts) / parts:
        a = rate(y, start)
        b = rate(y + a / 2, start + 0.5 / parts)
        c = rate(y + b / 2, start + 0.5 / parts)
        y = y + (a + 2 * b + 2 * c + rate(y + c, start + 1 / parts)) / 6
    matrices = np.concatenate([y, np.broadcast_to(np.eye(4, 6), (*y.shape[:2], 4, 6))], axis=2)
    return abs(np.linalg.eigvals(matrices)).max()


@pytest.mark.parametrize("damping", [0, 0.005, 0.02, 0.1, 0.3, 1])
def test_no_spin_wave_grows_within_the_limits_of_the_extrapolation(damping):
    assert growth(damping, explicit.STRAY_TURN, 1) < 1 + 1e-7
    for parts in (2, 3, 6):
        assert growth(damping, min(damping, explicit.DAMPED_STRAY_TURN), parts) < 1 + 1e-7


def test_beyond_those_limits_the_stray_field_is_evaluated_in_each_stage():
    assert growth(0.005, explicit.STRAY_TURN, 2) > 1.01
    for step, evaluations in [(0.2, 1), (0.9, 8)]:
        case = FILM | timed(step, 10 * step) | {"material.damping": 0.005}
        state = simulation(case)
        counts = []
        for _ in range(6):
            state.advance()
            counts.append(state.model.stray.evaluations)
        assert counts[-1] - counts[-2] == evaluations
        assert llb.check(case)["stray fields in a step"].startswith(str(evaluations))


def test_a_stiff_term_of_a_script_stops_the_run(run):
    """The bound does not know of it, and the constraint on |u| would hide the instability."""
    with pytest.raises(llb.SolverError, match="the explicit step is unstable"):
        run(WIRE | timed(0.1, 10), energies={"stiff": lambda u, x, t: 1e8 * dot(u, u) * u[2] ** 2})


@pytest.mark.parametrize(
    ("case", "cause"),
    [
        (block([4], 2) | NICKEL | TWIST | EXPLICIT, "needs the cold limit"),
        (WIRE | {"scheme.degree": 2}, "needs scheme.degree = 1"),
        (WIRE | {"scheme.mass": "consistent"}, "needs scheme.degree = 1"),
        (WIRE | {"time.tolerance": 1e-3}, "time.tolerance: applies only to"),
        (WIRE | {"noise.seed": 1, "material.temperature": 300, "mesh.cross_section": 1e-17}, r"cannot take \[noise\]"),
    ],
)
def test_what_it_cannot_do_is_refused(case, cause):
    with pytest.raises(llb.InputError, match=cause):
        llb.load_case(case | timed(0.1, 1))


def test_the_check_advises_it_only_where_it_is_quicker():
    implicit = without(FILM, "scheme")
    assert 'scheme.name = "explicit"' in llb.check(implicit | timed(0.2, 1))["quicker"]
    assert "quicker" not in llb.check(implicit | timed(5, 10))
    assert "quicker" not in llb.check(implicit | timed(0.2, 1, 1e-3))


def test_a_step_is_judged_by_its_parts(caplog):
    wire = block([40], 40) | COLD | {"scheme.name": "explicit", "field.applied": [0, 0, "1 T"], "initial.u": [1, 0, 0]}
    llb.check(wire | timed(10, 10))
    assert not caplog.text
    llb.check(wire | timed(1000, 1000))
    assert "parts, to follow the fastest spin wave" in caplog.text and "Larmor" not in caplog.text
    with pytest.raises(llb.InputError, match="time.step: an explicit step of 1 s needs .* Look at its unit"):
        llb.check(wire | {"time.step": 1, "time.end": 1})
