"""Real materials against outside values, and the same problem in any units."""

import firedrake as fd
import numpy as np
import pytest
from support import DATA, long, means

import llb_firedrake as llb
from llb_firedrake.case import units

MU0, GAMMA = 4e-7 * np.pi, 2.211e5


def material(u, time, cells=2, **sections):
    return {
        "mesh": {"lower": [0], "upper": ["1 nm"], "cells": cells},
        "material": {"preset": "Ni", "temperature": 700} | sections.pop("material", {}),
        "initial": {"u": u},
        "scheme": {"name": "bdf2"},
        "time": dict(zip(("step", "end"), time, strict=True)),
        "output": {"fields_every": 0},
    } | sections


def test_ferrets_relaxation_time(run, outside):
    ferret = {"curie_temperature": 660, "susceptibility": 2.272037113e-8, "gyromagnetic_ratio": GAMMA / 1.01}
    table = run(material([0, 0, 1e-5], ("2 fs", "1 ps"), material=ferret)).table
    time = 0.5e-12 / np.log(table["uz_mean"][250] / table["uz_mean"][500])
    outside("the relaxation time above Tc, s", time, 1.46786193e-12, rel=2e-6, source="Ferret")


def test_a_texture_moves_at_the_drift_speed(run, outside):
    permalloy = {
        "saturation_magnetisation": 8e5,
        "polarisation": 1,
        "nonadiabaticity": 0.05,
        "bath_coupling": 1e-6,
    }
    sections = {
        "mesh": {"lower": ["-60 nm"], "upper": ["60 nm"], "cells": 240},
        "current": {"density": [1e12]},
    }
    case = material([0, 0, "1e-3*exp(-(x/(8 nm))^2)"], ("1 ps", "100 ps"), material=permalloy, **sections)
    u = run(case).field()
    centre = fd.assemble(fd.SpatialCoordinate(u.function_space().mesh())[0] * u[2] * fd.dx) / fd.assemble(u[2] * fd.dx)
    speed = centre / 100e-12  # with the electrons, against the current
    outside("Problem 5: the drift speed, m/s", speed, -72.17, rel=2e-4, source="µMAG")


@pytest.mark.parametrize("scheme", ["linear", "nonlinear", "bdf2"])
def test_equilibrium_in_a_uniform_field(run, scheme):
    result = run(material([0.1, 0, 0], ("0.1 ps", "10 ps"), field={"applied": [0, 0, "50 T"]}, scheme={"name": scheme}))
    chi, mu = MU0 * 0.61e-23 / (3 * 1.380649e-23 * 70), 5 * 70 / (3 * 630)
    root = max(np.roots([1 / (mu * chi), 0, 1 / chi, -50 / MU0]).real)
    assert means(result.table)[-1] == pytest.approx([0, 0, root], abs=1e-8)
    assert result.table["energy_si"][-1] == pytest.approx(MU0 * 4.9e5 * result.table["energy"][-1], rel=1e-8, abs=0)
    assert result.summary["units"]["energy_si"] == "J/m^2"


def test_larmor_precession_turns_anticlockwise_about_the_field(run):
    case = material(
        [1e-3, 0, 0], ("0.02 ps", "5 ps"), field={"applied": [0, 0, "1 T"]}, material={"bath_coupling": 1e-7}
    )
    ux, uy, _ = means(run(case).table)[-1]
    assert np.arctan2(uy, ux) == pytest.approx(GAMMA / MU0 * 5e-12, rel=1e-4)


def test_the_linear_scheme_stops_at_the_curie_temperature_with_a_checkpoint(tmp_path):
    case = material([0, 0, 0.1], ("0.1 ps", "2 ps"), material={"temperature": "695 K - 100 K * t/(1 ps)"})
    with pytest.raises(llb.InputError, match=r"7e-13.*bdf2"):
        llb.run(case, tmp_path, overrides=["scheme.name=linear"])
    stored = llb.load_run(tmp_path)
    assert stored.checkpoint_steps == [6]
    assert stored.table["temperature"][-1] == pytest.approx(635)


def test_with_a_constant_susceptibility_adaptive_steps_close_in_on_the_curie_temperature(tmp_path):
    case = material([0, 0, 1e-6], ("0.1 ps", "2 ps"), material={"temperature": "695 K - 100 K * t/(1 ps)"})
    with pytest.raises(llb.InputError, match="Curie"):
        llb.run(case, tmp_path, overrides=["time.tolerance=1e-2", "material.susceptibility=2e-8"])
    assert llb.load_run(tmp_path).summary["t"] == pytest.approx(0.65e-12, rel=1e-3, abs=0)


def test_check_gives_the_scales_and_warns_of_coarse_ones(caplog):
    lines = llb.check(material([0, 0, 0.1], ("1 ps", "2 ps"), cells=1))
    assert lines["relaxation time"].endswith("e-13 s") and lines["correlation length"].endswith("e-10 m")
    assert "mesh is too coarse" in caplog.text and "time.step is too coarse" in caplog.text


def scaled(length, second, field, sigma, mesh):
    x, y, t = f"(x/{length})", f"(y/{length})", f"(t/{second})"
    rate = 1 / (second * field)
    return {
        "mesh": mesh | {"scale": length},
        "coefficients": {
            "gamma": 2 * rate,
            "alpha": 0.7 * rate,
            "sigma": sigma * field * length**2,
            "kappa": 1.4 * field,
        }
        | {"mu": 0.3, "lambda": 0.9 * field, "axis": [0, 3, 4], "beta1": 0.6, "beta2": -0.4},
        "initial": {"u": [f"{x}*{y} + 0.3", f"cos(3*{x})", f"{y}^3 - {x}"]},
        "current": {"nu": [f"{3 * length / second}*(1 - {y})", f"{length / second}*4*{t}"]},
        "field": {"applied": [f"{field}*{t}", 0, f"{field}*{x}"]},
        "time": {"step": 0.01 * second, "end": 0.04 * second},
    }


@pytest.mark.parametrize(
    ("sigma", "overrides"),
    [
        (0.01, []),
        long(3.0, ["mesh.refine=2"]),
        long(0.01, ["scheme.name=nonlinear"]),
        long(0.01, ["scheme.name=nonlinear", "petsc.pc_type=lu"]),
        long(0.01, ["scheme.name=nonlinear", "scheme.solver=fixed-point"]),
        long(3.0, ["scheme.name=nonlinear", "scheme.mass=lumped", "mesh.refine=2"]),
        long(0.01, ["scheme.name=bdf2", "time.tolerance=1e-3"]),
    ],
)
def test_units_do_not_matter(run, sigma, overrides):
    mesh = {"file": DATA / "meshes" / "square.msh"}
    plain, si = (run(scaled(*units, sigma, mesh), overrides).table for units in ((1, 1, 1), (1e-8, 1e-14, 1e7)))
    for name, unit in {"t": 1e-14, "ux_mean": 1, "norm_max": 1, "norm_l2": 1e-8, "energy": 1e-9}.items():
        np.testing.assert_allclose(si[name] / unit, plain[name], rtol=1e-8, err_msg=name)
    assert abs(si["linear_iterations"] - plain["linear_iterations"]).max() <= 3


def test_the_units_that_do_without_pint_are_pints_to_the_last_bit():
    """Or a stored case would no longer equal the file that it came from."""
    assert {name: units.by_pint(name) for name in units.COMMON} == units.COMMON
