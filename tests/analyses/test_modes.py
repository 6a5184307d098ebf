"""Normal modes, against closed forms, other codes and our own steps in time."""

import meshio
import numpy as np
import pytest
from samples import COLD, FAULTS, GAMMA, MU0, NM, PS, SPIN, block, timed, without
from scipy.optimize import curve_fit
from support import llb_command, long

import llb_firedrake as llb

MS, A, HBAR, CHARGE = 8e5, 1.3e-11, 1.054571817e-34, 1.602176634e-19
GHZ = 1e9
SIGMA = 2 * A / (MU0 * MS)
FILM = {"field.demagnetising": [0, 0, 1], "initial.u": [0, 1, 0], "field.applied": [0, 2e5, 0]}
KITTEL = SPIN | COLD | FILM | {"modes.count": 1}
FIXED_LAYER = {"slonczewski.fixed_layer": [0, -1, 0], "slonczewski.polarisation": 0.5, "mesh.thickness": "2 nm"}
PLATELET = block([40, 24], [10, 6]) | COLD | {
    "mesh.thickness": "4 nm", "field.demagnetising": True, "field.applied": [8e4, 5e4, 0], "initial.u": [1, 0.5, 0],
    "relax.torque": 1e-3, "material.damping": 0.02,
}  # fmt: skip


def eigenvalue(first, second, alpha):
    """Γ + iω of a cold uniform state with these stiffnesses, in A/m."""
    gamma = GAMMA / (1 + alpha**2)
    return gamma * (alpha * (first + second) / 2 + 1j * np.sqrt(first * second - alpha**2 * (first - second) ** 2 / 4))


def eigenvalues(result):
    modes = result.other_table("modes")
    return modes["decay_rate"] + 2j * np.pi * modes["frequency"]


def test_a_spin_has_kittels_frequency_and_its_width(run):
    result = run(KITTEL)
    expected = eigenvalue(2e5 + MS, 2e5, 0.1)
    assert eigenvalues(result) == pytest.approx([expected], rel=1e-9)
    assert result.other_table("modes")["line_width"] == pytest.approx([expected.real / np.pi], rel=1e-9)
    assert result.table["lowest_frequency"][-1] == pytest.approx(expected.imag / (2 * np.pi), rel=1e-9)
    assert result.table["growth_rate"][-1] == pytest.approx(-expected.real, rel=1e-9)


@pytest.mark.parametrize(
    ("temperature", "uniform", "decay", "standing", "longitudinal"),
    [(300, 8.75552, 9.63203e8, 20.2929, 8.71897e12), (860, 4.35149, 1.44592e9, 5.84007, 1.07984e11)],
)
def test_a_hot_films_modes_soften(run, outside, temperature, uniform, decay, standing, longitudinal):
    case = block([30], 60) | {
        "material.preset": "permalloy", "material.temperature": temperature, "material.bath_coupling": 0.01,
        "field.demagnetising": [1, 0, 0], "field.applied": [0, 8e4, 0], "initial.u": [0, 0.5, 0], "relax": True,
    }  # fmt: skip
    modes = run(case, {"modes.count": 2}).other_table("modes")
    ours = [*modes["frequency"] / GHZ, modes["decay_rate"][0]]
    name = f"modes of a permalloy film at {temperature} K"
    outside(name, ours, [uniform, standing, decay], rel=3e-4, source="the closed form")
    modes = run(case, {"modes.count": 200, "mesh.cells": 1}).other_table("modes")
    along = modes["longitudinal_share"] > 0.999
    assert modes["decay_rate"][along][0] == pytest.approx(longitudinal, rel=1e-4)
    assert not modes["frequency"][along].any() and (modes["longitudinal_share"][~along] < 1e-9).all()


def test_above_tc_the_papers_equation_has_three_decaying_modes(run):
    case = without(SPIN, "mesh.upper") | {"mesh.upper": [1], "initial.u": [0, 0, 0], "modes.count": 3}
    case |= {f"coefficients.{k}": v for k, v in {"gamma": 2, "alpha": 0.5, "sigma": 9, "kappa": 3, "mu": 0.7}.items()}
    result = run(case)
    assert eigenvalues(result) == pytest.approx([0.5 * 3 * 0.7] * 3, rel=1e-9)
    assert np.isnan(result.table["lowest_frequency"][-1]) and "raise modes.count" in result.summary["warnings"][-1]


@pytest.mark.parametrize(("mesh", "axis"), [(SPIN | {"mesh.periodic": True, "mesh.cells": 3}, 0), long(SPIN, 1)])
def test_dmi_shifts_the_dispersion(run, outside, mesh, axis):
    """Along a periodic axis, or along one that the mesh lacks."""
    k, across = np.eye(3)[axis] * 5e7, np.cross([0, 0, 1], np.eye(3)[axis])
    case = KITTEL | mesh | {"material.damping": 1e-6, "material.dmi": 1e-3, "material.dmi_kind": "interfacial"}
    case |= {"initial.u": across, "field.applied": 2e5 * across, "modes.wavevectors": [k, -k, 0 * k]}
    modes = run(case, {"mesh.periodic": True, "mesh.cells": 3}).other_table("modes")
    assert modes[f"k{'xy'[axis]}"] == pytest.approx([5e7, -5e7, 0], abs=1)
    expected = [15.1787, 22.1794, GAMMA * np.sqrt(2e5 * 1e6) / (2 * np.pi * GHZ)]
    outside(
        f"spin waves along {'xy'[axis]} with DMI, GHz", modes["frequency"] / GHZ, expected, rel=1e-5, source="theory"
    )


def test_a_dispersion_is_drawn(run):
    result = run(KITTEL, {"modes.wavevectors": [[0, "0:100:25 rad/um", 0]]})
    assert "Over the 5 wave vectors" in llb.report(result.folder).read_text()


def test_a_current_shifts_a_spin_wave_by_doppler(run):
    case = KITTEL | {"mesh.periodic": True, "mesh.cells": 3, "material.nonadiabaticity": 0.1}
    case |= {"modes.wavevectors": [[5e7, 0, 0]]}
    still, carried = (
        eigenvalues(run(case, keys)) for keys in ({"material.nonadiabaticity": None}, {"current.nu": [50]})
    )
    assert carried - still == pytest.approx([-1j * 50 * 5e7], rel=1e-6)  # with ξ = α, the texture is only carried


def test_a_scan_finds_the_threshold_current(tmp_path, outside):
    case = KITTEL | FIXED_LAYER | {"field.applied": [0, 0, 0], "material.anisotropy": 2e4, "material.axis": [0, 1, 0]}
    case |= {"material.damping": 0.01, "slonczewski.density": 1}
    densities = [5e10, 6e10]
    table = llb.scan(case, tmp_path, {"slonczewski.density": densities}).table
    rates = table["growth_rate"]
    assert table["line_width"] == pytest.approx(-rates / np.pi)
    assert "the growth rate passes zero near density = 5.37·10¹⁰" in llb.report(tmp_path).read_text()
    assert rates[0] < 0 < rates[1]
    outside("the threshold current, A/m²", np.interp(0, rates, densities), 5.37364e10, rel=1e-5, source="theory")


def test_the_response_of_a_spin_is_polders(run):
    frequencies = np.array([5, 15.5, 16, 30]) * GHZ
    result = run(KITTEL, {"modes.drive": [100, 0, 0], "modes.frequencies": frequencies})
    response = result.other_table("response")
    w = 2 * np.pi * frequencies / GAMMA
    in_plane, normal = 2e5 - 0.1j * w, 1e6 - 0.1j * w
    ux = 100 * normal / (in_plane * normal - w**2)
    assert response["ux_amplitude"] * np.exp(1j * response["ux_phase"]) == pytest.approx(ux, rel=1e-7)
    assert response["uz_amplitude"] == pytest.approx(abs(ux * w / normal), rel=1e-7)
    assert response["power"] == pytest.approx(np.pi * frequencies * MU0 * MS * 100 * ux.imag * 4 * NM, rel=1e-7)


def test_the_response_of_a_wire_is_the_sum_over_its_standing_waves(run):
    frequencies = np.linspace(5, 60, 12) * GHZ
    case = KITTEL | block([100], 100) | {"field.demagnetising": False, "modes.frequencies": frequencies}
    power = run(case, {"modes.drive": ["x / (1 nm)", 0, 0]}).other_table("response")["power"]
    n = np.arange(1, 200, 2)[:, None]
    w = 2 * np.pi * frequencies / GAMMA

    def absorbed(k):
        stiffness = 2e5 + SIGMA * k**2 - 0.1j * w
        return (stiffness / (stiffness**2 - w**2)).imag

    total = 50**2 * absorbed(0) + ((400 / (np.pi * n) ** 2) ** 2 / 2 * absorbed(n * np.pi / (100 * NM))).sum(axis=0)
    assert power == pytest.approx(np.pi * frequencies * MU0 * MS * 100 * NM * total, rel=2e-3)


def test_both_modes_of_a_double_eigenvalue_are_found(run):
    result = run(KITTEL | block([120], 120), {"mesh.periodic": True, "modes.count": 5, "output.fields_every": 1})
    stiffness = 2e5 + SIGMA * (2 * np.sin(np.pi * np.array([0, 1, 1, 2, 2]) / 120) / NM) ** 2
    assert eigenvalues(result) == pytest.approx(eigenvalue(stiffness + MS, stiffness, 0.1), rel=1e-6)
    shapes = [meshio.read(path).point_data for path in sorted(result.folder.glob("fields/modes.*.vtu"))]
    vectors = np.array([shape["real"] + 1j * shape["imaginary"] for shape in shapes])
    assert np.linalg.norm(vectors, axis=2).max(axis=1) == pytest.approx(1, rel=1e-6)
    assert np.linalg.matrix_rank(vectors.reshape(5, -1), tol=1e-2) == 5


def test_a_free_direction_is_a_mode_without_a_frequency(run, caplog):
    modes = run(KITTEL | block([100], 100), {"field.applied": [0, 0, 0], "modes.count": 3}).other_table("modes")
    assert abs(modes["decay_rate"][0]) < 1e3 and modes["frequency"][0] == 0
    assert "unstable" not in caplog.text


def test_a_frozen_region_pins_the_waves(run):
    case = KITTEL | block([60], 120) | {"regions.pin.where": "x > 50 nm", "regions.pin.frozen": True}
    stiffness = 2e5 + SIGMA * (np.pi / (100 * NM)) ** 2
    assert eigenvalues(run(case)) == pytest.approx([eigenvalue(stiffness + MS, stiffness, 0.1)], rel=1e-5)


def ringing(t, amplitude, phase, rate, omega):
    return amplitude * np.exp(-rate * t) * np.cos(omega * t + phase)


@pytest.mark.long
@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"material.damping": None, "material.preset": "permalloy", "material.temperature": 750},
        FIXED_LAYER | {"slonczewski.density": 5e10, "current.nu": [100, 30], "material.nonadiabaticity": 0.1},
    ],
    ids=["cold", "hot", "driven"],
)
def test_a_ring_down_ends_in_the_slowest_mode(run, outside, request, keys):
    case = llb.load_case(PLATELET, keys)
    modes = eigenvalues(run(case, {"modes.count": 3}))
    mode = modes[modes.real.argmin()]
    stages = {"stages.rest.relax": True, "stages.rest.field.applied": [8e4, 5.1e4, 0], "stages.ring": {}}
    table = run(case, stages | timed(0.25, 2500)).table
    late = table["t"] > 1200 * PS
    t, uz = table["t"][late], table["uz_mean"][late]
    t = (t - t[0]) * abs(mode)
    guess = [np.ptp(uz) / 2, 0, mode.real / abs(mode), mode.imag / abs(mode), uz.mean()]
    fitted, _ = curve_fit(lambda t, a, p, r, w, c: ringing(t, a, p, r, w) + c, t, uz, guess)
    name = f"the slowest mode of a {request.node.callspec.id} platelet"
    outside(f"{name}: ω", mode.imag, fitted[3] * abs(mode), rel=1e-3, source="our ring-down")
    outside(f"{name}: Γ", mode.real, fitted[2] * abs(mode), rel=2e-2, source="our ring-down")


@pytest.mark.long
def test_the_square_of_magnum_np(run, outside):
    case = block([100, 100], 40) | {
        "mesh.thickness": "3 nm", "material.saturation_magnetisation": 1 / MU0, "material.damping": 1e-6,
        "material.exchange_stiffness": 5.71e-9**2 / (2 * MU0), "material.gyromagnetic_ratio": 2.2127616e5,
        "field.applied": [0, 0, "1.2 T"], "field.demagnetising": True, "initial.u": [0, 0, 1], "relax": True,
    }  # fmt: skip
    frequencies = run(case, {"modes.count": 5}).other_table("modes")["frequency"] / GHZ
    theirs = [8.23469, 10.29219, 10.36023, 12.28227, 13.60508]
    outside("modes of a square along its normal, GHz", frequencies, theirs, rel=3e-3, source="magnum.np")


def test_modes_in_a_stage_have_its_name(run):
    stages = {"stages.low.modes.count": 1, "stages.high.modes.count": 1, "stages.high.field.applied": [0, 3e5, 0]}
    result = run(without(KITTEL, "modes") | stages)
    found = [result.other_table(f"modes-{name}")["frequency"][0] for name in ("low", "high")]
    assert found == pytest.approx(eigenvalue(np.array([1e6, 1.1e6]), np.array([2e5, 3e5]), 0.1).imag / (2 * np.pi))


@pytest.mark.long
def test_petsc_options_reach_the_solvers(tmp_path):
    (tmp_path / "case.toml").write_text(llb.load_case(KITTEL | block([100], 100)).to_toml())
    options = {"PETSC_OPTIONS": "-modes_eps_view -modes_ksp_type bcgs -modes_ksp_converged_reason"}
    output = llb_command("run", tmp_path / "case.toml", "-o", tmp_path / "out", env=options)
    assert "type: krylovschur" in output and "Linear modes_ solve converged" in output


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"initial.u": [1, 1, 0]}, r"not in balance, since a node feels a field of .* Add \[relax\]"),
        ({"modes.wavevectors": [[1e7, 0, 0]]}, "modes.wavevectors: .*periodic"),
        ({"modes.wavevectors": [[0, 1e7, 0]], "field.demagnetising": True}, "field.demagnetising: .*layers"),
        ({"modes.drive": [1, 0, 0]}, "modes.frequencies"),
        ({"modes.frequencies": [1e9]}, "modes.drive"),
        ({"modes.drive": ["1/x", 0, 0], "modes.frequencies": [1e9]}, "modes.drive.* not finite"),
        ({"noise.seed": 1, "material.temperature": 300, "mesh.cross_section": 1e-17}, "noise: "),
    ],
)
def test_what_has_no_modes_is_refused(run, keys, message):
    with pytest.raises(llb.InputError, match=message):
        run(KITTEL, keys)


def test_a_wall_that_a_current_carries_has_no_modes(run):
    case = llb.load_case(FAULTS / "loop-ignores-current.toml", {"hysteresis": None, "relax": True, "modes.count": 1})
    with pytest.raises(llb.SolverError, match="not in balance under its torques"):
        run(case, {"mesh.periodic": True, "material.anisotropy": 2e5, "initial.state": None} | TWO_WALLS)


TWO_WALLS = {"initial.u": ["cos(pi*x/(60 nm))", 0, "3*sin(pi*x/(60 nm))"], "mesh.cells": 120}


def test_a_loop_under_a_spin_torque_is_shifted(run, outside):
    keys = {"hysteresis.field": None, "hysteresis.steps": None}
    fields = ["0.4 T", "-0.30 T", "-0.32 T", "0.18 T", "0.2 T"]
    table = run(FAULTS / "loop-ignores-slonczewski.toml", keys | {"hysteresis.fields": fields}).table
    at_rest = np.isfinite(table["growth_rate"])
    assert (table["growth_rate"][at_rest] < 0).all()
    assert table["uz_mean"][at_rest] == pytest.approx([1, 1, -1, -1, 1], abs=1e-6)


@pytest.mark.long
def test_the_whole_shifted_loop(tmp_path, outside):
    table = llb.run(FAULTS / "loop-ignores-slonczewski.toml", tmp_path).table
    table = {name: column[np.isfinite(table["growth_rate"])] for name, column in table.items()}
    after = np.flatnonzero(abs(np.diff(table["uz_mean"])) > 1) + 1
    shift = HBAR * 6e10 * 0.5 / (2 * CHARGE * MS * 2 * NM * 0.1)
    expected = [-0.25 - shift, 0.25 - shift]
    outside("the loop under a spin torque, T", MU0 * table["field"][after], expected, abs=0.008, source="theory")


@pytest.mark.long
def test_a_loop_under_a_current_has_the_state_of_a_run_in_time(run):
    case = FAULTS / "loop-ignores-current.toml"
    table = run(case).table
    at_zero = np.isfinite(table["growth_rate"]) & (table["field"] == 0)
    in_time = run(case, {"hysteresis": None} | timed(0.1, 20000, 1e-5)).table["uz_mean"][-1]
    assert in_time == pytest.approx(-0.014, abs=0.002)
    assert table["uz_mean"][at_zero] == pytest.approx([in_time] * 2, rel=1e-3)


@pytest.mark.long
def test_a_loop_under_a_torque_says_when_rounding_is_above_its_tolerance(run):
    keys = {"hysteresis.field": None, "hysteresis.steps": None, "hysteresis.fields": ["0.4 T", "0.3 T"]}
    with pytest.raises(llb.SolverError, match="at rest, but rounding leaves a torque of"):
        run(FAULTS / "loop-ignores-current.toml", keys | {"hysteresis.direction": [1, 2, 3], "relax.torque": 1e-20})
