"""Materials as they were measured."""

import shutil
import tomllib

import numpy as np
import pytest
from samples import MU0, NM, SPIN, block, timed
from support import DATA, assert_same_columns, fenics_table, llb_command, long_except

import llb_firedrake as llb
from llb_firedrake.case.presets import PRESETS, unsourced

THROUGH_TC = DATA / "measured" / "tables-through-tc.toml"
INDEPENDENT = "an independent code"
UP = {"initial.u": [0, 0, 1], "initial.equilibrium": True}
AT_300_K = {
    "material": {
        "saturation_magnetisation": 1e6, "exchange_stiffness": 15e-12, "anisotropy": 5e5, "axis": [0, 0, 1],
        "reference_temperature": 300, "curie_temperature": 750, "kuzmin_s": 0.35, "exchange_exponent": 1.8,
        "anisotropy_exponent": 3, "anisotropy_form": "transverse", "atomic_moment": 2e-23, "bath_coupling": 0.1,
        "temperature": 700,
    }
} | SPIN | UP | {"relax": True}  # fmt: skip


@pytest.mark.parametrize("scheme", long_except(["bdf2", "dissipative", "midpoint"], "bdf2"))
def test_tables_through_tc(run, outside, scheme):
    steps = {
        "bdf2": {"time.tolerance": 1e-3},
        "dissipative": {"time.tolerance": 1e-4},  # where the energy is not convex, it needs shorter steps
        "midpoint": {"time.tolerance": None, "time.step": 2e-15},
    }[scheme]
    table = run(THROUGH_TC, steps | {"scheme.name": scheme, "output.fields_every": 0}).table
    expected = fenics_table(THROUGH_TC)
    names = ("ux_mean", "uy_mean", "uz_mean")
    ours, theirs = ([each[name] for name in names] for each in (table, expected))
    outside(f"tables through Tc, {scheme}", ours, theirs, abs=2e-3, source=INDEPENDENT)
    assert table["Mz_mean"] == pytest.approx(expected["Mz_mean"], abs=1600)


def test_values_at_a_reference_temperature(run, outside):
    table = run(AT_300_K).table
    outside("Kuz'min's M at 700 K", table["Mz_mean"][-1], 545.65e3, rel=2e-5, source=INDEPENDENT)
    assert table["equilibrium_length"][-1] == pytest.approx(table["uz_mean"][-1])
    anisotropy_field = MU0 * table["lowest_curvature"][-1] * table["uz_mean"][-1]
    outside("its anisotropy field, T", anisotropy_field, 0.2977, rel=2e-3, source=INDEPENDENT)
    outside("its wall's width", float(llb.check(AT_300_K)["wall width"][:-2]), 7.878 * NM, rel=2e-4, source=INDEPENDENT)

    cubic = {"material.cubic_anisotropy": 4e4, "material.cubic_anisotropy_exponent": 10}
    assert "K1 = 93.58" in llb.check(AT_300_K, overrides=cubic)["at the start"]
    lines = llb.check(AT_300_K, overrides=cubic | {"material.temperature": 300})
    assert lines["at the start"].startswith("M = 1e+06 A/m, A = 1.5e-11 J/m, K = 5e+05 J/m^3, K1 = 40000 J/m^3")
    assert lines["at 0 K"].startswith(f"M = {1e6 / (1 - 0.35 * 0.4**1.5 - 0.65 * 0.4**2.5) ** (1 / 3):.5g} A/m")


@pytest.mark.parametrize(
    ("name", "length", "at_zero"), [("Ni", 0.9351, 524.0), ("Fe", 0.9802, 1744.6), ("Co", 0.9893, 1455.6)]
)
def test_the_measured_presets_have_their_values_at_room_temperature(run, outside, name, length, at_zero):
    case = SPIN | UP | {"material.preset": f"{name}-measured", "material.temperature": 300, "relax": True}
    table = run(case).table
    ours = [table["uz_mean"][-1], table["Mz_mean"][-1] / table["uz_mean"][-1] / 1e3]
    outside(f"{name}-measured: mₑ at 300 K, and Ms(0)", ours, [length, at_zero], rel=1e-4, source=INDEPENDENT)
    assert table["Mz_mean"][-1] == pytest.approx(PRESETS[name]["saturation_magnetisation"], rel=1e-6)
    assert "kuzmin_s" in unsourced(f"{name}-measured") and "kuzmin_s" in llb.check(case)["unsourced values"]
    assert "kuzmin_s" not in llb.check(case | {"material.kuzmin_s": 0.2})["unsourced values"]

    stored = tomllib.loads(llb.load_case(case | {"material.preset": name}).to_toml())
    assert llb.load_case(stored, {"material.preset": f"{name}-measured"}).flat() == llb.load_case(case).flat()


def test_curves_mean_what_an_experiment_finds(run):
    """The susceptibilities from small fields, and Gilbert's damping from a ring-down."""
    keys = {
        "material.magnetisation_curve": "0.8 MA/m * sqrt(1 - tau^2)", "material.saturation_magnetisation": 8e5,
        "material.curie_temperature": 600, "material.temperature": 360, "material.exchange_curve": "10 pJ/m * me^1.8",
        "material.susceptibility_curve": "2e-9 m/A * T / (360 K)", "material.damping_curve": "0.01 + T / (36000 K)",
        "material.transverse_susceptibility_curve": [[260, 1e-6], [460, 4e-6]], "material.axis": [0, 0, 1],
    } | SPIN | UP  # fmt: skip
    table = run(keys, {"field.applied": [100, 0, 100], "relax.torque": 1e-4}).table
    assert table["ux_mean"][-1] / 100 == pytest.approx(1.6e-6, rel=1e-3)  # 1/χ is linear
    along = run(keys, {"field.applied": [0, 0, 1e4], "relax.torque": 1e-3}).table["uz_mean"][-1]
    assert (along - 0.8) / 1e4 == pytest.approx(2e-9, rel=1e-3, abs=0)
    hot = run(keys, {"field.applied": [0, 0, 1e4], "relax.torque": 1e-3, "material.temperature": 720}).table
    assert hot["uz_mean"][-1] / 1e4 == pytest.approx(4e-9, rel=1e-3, abs=0)

    table = run(keys | timed(0.25, 50), {"initial.u": [0.01, 0, 1]}).table
    logarithm = np.log(table["ux_mean"] + 1j * table["uy_mean"])
    damping = -np.polyfit(np.unwrap(logarithm.imag), logarithm.real, 1)[0]
    assert damping == pytest.approx(0.02, rel=0.01)


def test_grains_and_regions_read_the_curves_at_their_own_temperatures(run):
    material = {"material.preset": "Ni", "material.magnetisation_curve": [[0, 4.9e5]] + [[315, 4.9e5 * 0.5**0.5]]}
    material |= UP | {"material.temperature": 400, "relax": True}  # so mₑ² = 1 − τ

    grains = {"grains.count": 20, "grains.volume": 1e-25, "grains.curie_spread": 0.05}
    langevin = llb.load_model(material | grains, overrides={"material.magnetisation_curve": None})[0]
    c = langevin.coefficients.first.values[0]
    taus = 1.5 * c.alpha[:, 0] / (0.1 * c.gamma)
    assert np.ptp(taus) > 0.05
    assert run(material | grains).table["uz_mean"][-1] == pytest.approx(np.sqrt(1 - taus).mean())

    parts = {"regions.a.where": "x > 2 nm", "regions.a.kuzmin_s": 1, "regions.a.curie_temperature": 800}
    table = run(material | block([4], 2) | parts).table
    assert table["equilibrium_length"][0] == pytest.approx(((1 - 400 / 630) ** 0.5 + (1 - 0.5**1.5) ** (1 / 3)) / 2)


def test_a_solved_temperature_moves_u_along_the_curve(run):
    keys = SPIN | UP | timed(0.1, 20) | {"material.preset": "Fe-measured", "material.temperature": 300}
    table = run(keys | {"heat.source": "3.54e6 * 500 / 10e-12 * (t < 10 ps)"}).table
    tau = 800 / 1044
    assert table["temperature"][-1] == pytest.approx(800)
    assert table["uz_mean"][-1] == pytest.approx((1 - 0.35 * tau**1.5 - 0.65 * tau**4) ** (1 / 3), rel=1e-5)


def test_a_run_keeps_its_tables_and_resumes_without_the_files(tmp_path, run):
    folder = shutil.copytree(THROUGH_TC.parent, tmp_path / "case")
    (folder / "b.txt").write_text("t (ps)\tB (mT)\n0\t0\n0.05\t900\n1\t900\n")
    case = folder / THROUGH_TC.name
    keys = {"time.tolerance": None, "time.step": 1e-14, "field.applied": [0, {"file": str(folder / "b.txt")}, 0]}
    whole = run(case, keys | {"time.end": 1e-13})
    llb.run(case, tmp_path / "run", overrides=keys | {"time.end": 5e-14})
    llb.scan(case, tmp_path / "scan", {"material.curie_temperature": [600]}, overrides=keys | {"time.end": 5e-14})
    keys["time.end"] = 1e-13

    (folder / "magnetisation.csv").write_text("0,8e5\n500,5e5\n")
    with pytest.raises(llb.InputError, match="magnetisation_curve: was a table of 6 rows"):
        llb.run(case, tmp_path / "run", overrides=keys, resume=True)
    for name in ("magnetisation.csv", "b.txt"):
        (folder / name).unlink()
    with pytest.raises(llb.InputError, match="magnetisation.csv: cannot be read"):
        llb.run(case, tmp_path / "new", overrides=keys, resume=True)
    assert_same_columns(llb.run(case, tmp_path / "run", overrides=keys, resume=True).table, whole.table, 1e-9)
    scan = llb.scan(case, tmp_path / "scan", {"material.curie_temperature": [600, 610]}, overrides=keys, resume=True)
    assert scan.status == "finished" and scan.table["ux_mean"][0] == pytest.approx(whole.table["ux_mean"][-1])

    page = llb.report(tmp_path / "run")
    assert "Circles are the rows of the tables" in page.read_text()
    assert (page.parent / "figures" / "llb-material-1.png").exists()


def test_the_parts_of_a_file_can_be_overridden_and_a_shipped_case_runs_from_a_copy(tmp_path):
    copy = tmp_path / "copy.toml"
    copy.write_text(llb_command("cases", "measured-coercivity"))
    assert llb.load_case(copy).flat() == llb.load_case("measured-coercivity").flat()
    (tmp_path / "m.csv").write_text("0,1000\n300,900\n")
    parts = [f"material.magnetisation_curve.file={tmp_path / 'm.csv'}", "material.magnetisation_curve.unit=kA/m"]
    assert llb.load_case(copy, parts).material.magnetisation_curve.rows == ((0, 1e6), (300, 9e5))


NICKEL = SPIN | UP | {"material.preset": "Ni", "material.temperature": 300, "relax": True}
TABLE = {"material.magnetisation_curve": [[0, 4.9e5], [600, 1e5]]}
PART = {"mesh.cells": 2, "regions.a.where": "x > 2 nm"}


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        (TABLE | {"material.kuzmin_s": 0.2}, "cannot be given together with material.kuzmin_s"),
        (TABLE | {"material.preset": "Ni-measured"}, "together with reference_temperature"),
        (TABLE | {"material.curie_temperature": "630 + x"}, "needs one curie_temperature"),
        (TABLE | PART | {"regions.a.curie_temperature": 700}, "for which material.magnetisation_curve was measured"),
        (TABLE | PART | {"regions.a.saturation_magnetisation": 7e5}, "give the region a curve of its own"),
        (PART | {"regions.a.dmi": 1e-3, "regions.a.dmi_curve": 1e-3}, "regions.a.dmi: cannot be given together"),
        ({"material.magnetisation_curve": [[0, 490], [600, 100]]}, "check the units"),
        ({"material.magnetisation_curve": [[0, 4.9e5], [600, 0]]}, "is 0 at 600 K, where it must be finite and pos"),
        ({"material.magnetisation_curve": "4.9e5 * me"}, "may depend only on T, tau"),
        ({"material.magnetisation_curve": "m.csv"}, "write a file's name as"),
        ({"material.exchange_curve": "1e-11 * (1 - T/500)"}, "must be finite and positive"),
        ({"material.exchange_curve": "1e-11 * x"}, "uses x"),
        ({"material.damping_curve": [[700, 0.1], [800, 0.2]]}, "no row below the Curie temperature"),
        ({"material.susceptibility_curve": [[100, 0.01], [300, 0.02]]}, "divide the SI value by Ms"),
        ({"material.anisotropy_curve": 1e5}, "material.axis: is missing"),
        ({"material.anisotropy": [[300, 1e5], [400, 5e4]]}, "expected a number or a formula"),
        ({"material.dmi_curve": 1e-3}, "dmi_kind: is missing"),
        ({"material.kuzmin_s": 2.5, "material.kuzmin_p": 8}, "does not fall steadily"),
        ({"material.kuzmin_p": 3}, "kuzmin_s: is missing"),
        ({"material.reference_temperature": 625}, "must be below 0.99 Tc"),
        ({"material.kuzmin_s": 0.2, "material.damping": 0.1}, "needs a temperature, which the cold limit"),
        ({"material.exchange_curve": 1e-11, "stages.a.material.damping": 0.1}, "exchange_curve: needs a temperature"),
    ],
)
def test_refusals(keys, cause):
    with pytest.raises(llb.InputError, match=cause):
        llb.load_case(NICKEL | keys)


@pytest.mark.parametrize(
    ("keys", "remark"),
    [
        ({"material.magnetisation_curve": [[0, 5.2e5], [600, 1e5]]}, "reaches 1.061 times saturation_magnetisation"),
        ({"material.magnetisation_curve": [[0, 4.9e5], [600, 1e5], [640, 10]]}, "1 row(s) at or above Tc = 630 K"),
        ({"material.kuzmin_s": 0.2, "material.anisotropy": 1e5, "material.axis": [0, 0, 1]}, '"axial" lengthens u'),
    ],
)
def test_remarks(caplog, keys, remark):
    llb.check(NICKEL | TABLE)
    assert "material." not in caplog.text
    llb.check(NICKEL | keys)
    assert remark in caplog.text
