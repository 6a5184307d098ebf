"""Each shipped case does what docs/gallery.md says. A case's tests begin with its name."""

import firedrake as fd
import numpy as np
import pytest
from samples import BOLTZMANN, COLD, MU0, NM, PS
from scipy.optimize import brentq, minimize
from scipy.signal import find_peaks
from scipy.special import exprel
from support import DATA, means

import llb_firedrake as llb
from benchmarks import standard_values
from benchmarks.closed_barriers import fept_barrier
from llb_firedrake.case import shipped_cases

# What the gallery states or draws is llb's own result. The other sources are independent of it.
GALLERY = "the gallery"
MEAN_FIELD = "the mean field"
THEORY = "theory"
FEPT_ANISOTROPY_FIELD = 2 * 8.202e6 / 1.0478e6  # in T


def equilibrium_length(tau):
    """The root of m = L(3m/τ), for τ = T/Tc."""
    return brentq(lambda m: 1 / np.tanh(3 * m / tau) - tau / (3 * m) - m, 0.01, 1)


def test_every_shipped_case_has_a_test():
    tests = [name.removeprefix("test_").replace("_", "-") for name in globals() if name.startswith("test_")]
    others = shipped_cases().keys() - standard_values.TITLES.keys()
    assert [case for case in others if not any(test.startswith(f"{case}-") for test in tests)] == []


@pytest.mark.long
@pytest.mark.parametrize("case", standard_values.TITLES)
def test_the_standard_problems(run, outside, case):
    table = run(case, {"output.fields_every": 0}).table
    for quantity in standard_values.quantities(case, table):
        outside(quantity.name, quantity.ours, quantity.theirs, abs=quantity.allowed, source=quantity.source)


@pytest.mark.long
def test_standard_problem_4_explicit_ends_within_a_hundredth_of_mumax3(run, outside):
    table = run("standard-problem-4-explicit", {"output.fields_every": 0}).table
    for quantity in standard_values.quantities("standard-problem-4", table):
        allowed = min(quantity.allowed, 0.01)
        outside(f"{quantity.name}, explicit", quantity.ours, quantity.theirs, abs=allowed, source=quantity.source)


def problem_2(width, cells, fields):
    """A bar of 5 : 1 : 0.1, whose width is in exchange lengths. The fields are along its [1, 1, 1], in Ms."""
    side = width * np.sqrt(2 * 1.3e-11 / (MU0 * 8e5**2))
    case = COLD | {"mesh.lower": [0, 0], "mesh.upper": [5 * side, side], "mesh.thickness": side / 10}
    case |= {"mesh.cells": [5 * cells, cells], "field.demagnetising": True, "initial.u": [1, 0.3, 0]}
    return case | {
        "hysteresis.direction": [1, 1, 1],
        "hysteresis.fields": 8e5 * np.array(fields),
        "output.fields_every": 0,
    }


def coercivity(table):
    """In Ms: where the mean of u along the field changes its sign, to half a step."""
    after = (table["u_along_field"] < 0).argmax()
    return -table["field"][after - 1 : after + 1].mean() / 8e5


@pytest.mark.long
def test_problem_2_has_the_coercivity_of_a_small_particle(run, outside):
    table = run(problem_2(0.1, 2, [0, *np.arange(-0.0565, -0.0575, -0.00002)])).table
    outside("Problem 2: Hc/Ms of a small particle", coercivity(table), 0.05707, abs=3e-5, source="Donahue and others")


@pytest.mark.long
def test_problem_2_has_magnumnps_remanence_and_coercivity(run, outside):
    """benchmarks/peers/magnumnp_problem_2.py prints them."""
    table = run(problem_2(30, 30, [0.08, 0.04, 0, -0.02, -0.04, *np.arange(-0.045, -0.0465, -0.0002)])).table
    remanence = means(table)[table["field"] == 0][-1, :2]
    outside(
        "Problem 2: the remanence at 30 exchange lengths", remanence, [0.96288, 0.0755], abs=1e-3, source="magnum.np"
    )
    outside("Problem 2: Hc/Ms there", coercivity(table), 0.0461, rel=0.01, source="magnum.np")


@pytest.mark.long
def test_nickel_demagnetisation_deepens_with_the_fluence_and_recovers(run, outside):
    tables = [run("nickel-demagnetisation", {"laser.fluence": fluence}).table for fluence in (5, 12, 22)]
    lowest = [table["uz_mean"][table["t"] < 1.2 * PS].min() for table in tables]
    outside("nickel-demagnetisation: the least u_z", lowest, [0.46, 0.09, 0], abs=0.01, source=GALLERY)
    last = [table["uz_mean"][-1] for table in tables]
    outside("nickel-demagnetisation: u_z at 6 ps", last, [0.76, 0.69, 0.29], abs=0.02, source=GALLERY)
    assert all(table["uz_mean"].min() > 0 for table in tables)  # nothing could reverse it

    weakest = tables[0]
    lengths = [equilibrium_length(temperature / 630) for temperature in weakest["temperature"][[0, -1]]]
    name = "nickel-demagnetisation: u_z before and after 5 J/m²"
    outside(name, weakest["uz_mean"][[0, -1]], lengths, rel=2e-3, source=MEAN_FIELD)


@pytest.mark.long
def test_notched_wire_lets_the_wall_go_only_with_joule_heat(run, outside):
    heated = run("notched-wire").table["wall_position"] / NM
    unheated = run("notched-wire", {"heat.joule": False}).table["wall_position"] / NM
    outside("notched-wire: the wall's last place, nm", heated[-1], 44, rel=0.1, source=GALLERY)
    outside("notched-wire: the same without heat", unheated[-1], 0, abs=3, source=GALLERY)
    assert abs(unheated).max() < 12  # the notch's half width


@pytest.mark.long
def test_wall_in_a_gradient_moves_to_the_hot_end(run, outside):
    places = run("wall-in-a-gradient").table["wall_position"] / NM
    assert (np.diff(places) > 0).all()
    outside("wall-in-a-gradient: the wall's last place, nm", places[-1], 185, rel=0.05, source=GALLERY)
    even = run("wall-in-a-gradient", {"material.temperature": 800}).table["wall_position"] / NM
    assert even[-1] < even[0]  # only the nearer end draws it


@pytest.mark.long
def test_heat_assisted_writing_needs_the_heat(run, outside):
    length = equilibrium_length(300 / 660)
    written = run("heat-assisted-writing").table["uz_mean"]
    name = "heat-assisted-writing: u_z before and after"
    outside(name, written[[0, -1]], [length, -length], rel=2e-3, source=MEAN_FIELD)

    cold = run("heat-assisted-writing", {"material.temperature": 300}).table
    outside("heat-assisted-writing: u_z without heat", cold["uz_mean"], length, rel=2e-3, source=MEAN_FIELD)
    angle = np.radians(10)  # of the field of 1 T
    tilt = np.sin(angle) / (FEPT_ANISOTROPY_FIELD - np.cos(angle) / length)
    outside("heat-assisted-writing: u_x without heat", cold["ux_mean"][-1], tilt, rel=2e-3, source=THEORY)


@pytest.mark.long
def test_write_probability_peaks_near_the_curie_temperature(run, outside):
    drawn = {560: 0, 640: 0.46, 660: 0.89, 720: 0.8}
    shares = {}
    for peak, share in drawn.items():
        shares[peak] = run("write-probability", {"material.temperature": peak}).table["reversed_share"][-1]
        error = max(np.sqrt(share * (1 - share) / 1000), 1 / 1000)
        outside(f"write-probability: the share at {peak} K", shares[peak], share, abs=4 * error, source=GALLERY)
    assert shares[720] < shares[660]


@pytest.mark.long
def test_nickel_nanowire_trails_its_spot_against_the_current(run, outside):
    centres = {}

    def note_the_centre(step):
        if step.step % 100 == 0:
            x, _, _ = fd.SpatialCoordinate(step.u.function_space().mesh())
            moment = fd.assemble(x * step.u[2] * fd.dx)
            centres[round(step.t / PS)] = moment / fd.assemble(step.u[2] * fd.dx) / NM

    case = run("nickel-nanowire", callback=note_the_centre).case
    time = case.coefficients_at(0).relaxation_time / PS
    outside("nickel-nanowire: the relaxation time, ps", time, 6.3, abs=0.05, source=GALLERY)
    outside("nickel-nanowire: the drift speed, m/s", case.nu[0](t=30 * PS), 940, abs=5, source=GALLERY)
    assert -6 < centres[40] < -4  # within speed times relaxation time, since the spot's peak fades faster
    assert [centres[20], centres[60]] == pytest.approx([0, 0], abs=0.3)


@pytest.mark.long
def test_fept_grain_forgets_its_start_and_turns_towards_its_axis(run, outside):
    result = run("fept-grain")
    t = result.table["t"]
    ux, _, uz = means(result.table).T
    angles = np.degrees(np.arctan2(ux, uz))
    assert np.interp(2 * PS, t, angles) == pytest.approx(45, abs=5)
    outside("fept-grain: the last angle to the axis, degrees", angles[-1], 22, abs=0.5, source=GALLERY)
    outside("fept-grain: the number of steps", result.summary["steps"], 216, rel=0.2, source=GALLERY)

    # At rest, both components of H vanish. With the field's equal components, that fixes u_x/u_z.
    excess = result.table["temperature"][-1] - 660
    susceptibility = MU0 * 2.99e-23 / (3 * BOLTZMANN * excess)
    stiffness = MU0 / susceptibility * (1 + (ux[-1] ** 2 + uz[-1] ** 2) / (5 * excess / (3 * 660)))  # in T
    at_rest = [1 / stiffness, 1 / (stiffness - FEPT_ANISOTROPY_FIELD)]
    outside("fept-grain: the last u_x and u_z", [ux[-1], uz[-1]], at_rest, rel=5e-3, source=MEAN_FIELD)


def assert_decays_as_a_uniform_field(run, outside, case, alpha_kappa):
    """With μ near zero, |u| falls as d|u|/dt = −ακ|u|³ once the current has carried the texture away."""
    table = run(case, {"output.fields_every": 0}).table
    assert (np.diff(table["energy"]) < 0).all()
    size = (table["norm_max"][0] ** -2 + 2 * alpha_kappa * table["t"][-1]) ** -0.5
    outside(f"{case}: the last norm_max", table["norm_max"][-1], size, rel=0.01, source=THEORY)


@pytest.mark.long
def test_simulation_1_decays(run, outside):
    assert_decays_as_a_uniform_field(run, outside, "simulation-1", 1e5)


@pytest.mark.long
def test_simulation_2_decays(run, outside):
    assert_decays_as_a_uniform_field(run, outside, "simulation-2", 1e5)


@pytest.mark.long
def test_simulation_3_decays(run, outside):
    assert_decays_as_a_uniform_field(run, outside, "simulation-3", 4e5)


@pytest.mark.long
def test_simulation_4_loses_energy_at_each_of_its_steps(run, outside):
    energy = run("simulation-4", {"output.fields_every": 0}).table["energy"]
    outside("simulation-4: steps that lower the energy", np.sum(np.diff(energy) < 0), 1000, abs=0, source="the paper")


@pytest.mark.long
def test_manufactured_3d_converges_at_the_rates_of_p2(tmp_path, outside):
    sweep = llb.converge("manufactured-3d", tmp_path, cells=[4, 8, 16], step_power=3, overrides={"time.step": 0.04})
    rates = [sweep.rows[-1]["rate_l2"], sweep.rows[-1]["rate_h1"]]
    outside("manufactured-3d: the rates in L² and H¹", rates, [3, 2], abs=0.1, source=THEORY)


@pytest.mark.long
def test_measured_coercivity_is_half_the_anisotropy_field(tmp_path, outside):
    """Stoner and Wohlfarth's at 45°, with K in proportion to M³. The lengths are three rows of the file."""
    scan = llb.scan("measured-coercivity", tmp_path, {"material.temperature": [100, 300, 600]})
    taus = np.array([100, 300, 600]) / 700
    lengths = (1 - 0.6 * taus**1.5 - 0.4 * taus**2.5) ** (1 / 3)
    expected = 3e6 / 1.1e6 * lengths**2
    outside("measured-coercivity: μ₀Hc, T", MU0 * scan.table["coercivity"], expected, abs=0.05, source=THEORY)
    assert scan.table["remanence"] == pytest.approx(lengths / 2**0.5, rel=1e-3)
    assert "the coercivity ranges from" in llb.report(tmp_path).read_text()


@pytest.mark.long
def test_standard_problem_fmr_has_its_two_peaks(run, outside):
    result = run("standard-problem-fmr")
    modes, response = result.other_table("modes"), result.other_table("response")
    source = "Baker et al."
    outside("standard-problem-fmr: GHz", modes["frequency"][[0, 3]] / 1e9, [8.267, 11.229], rel=5e-3, source=source)
    outside("standard-problem-fmr: widths, MHz", modes["line_width"][[0, 3]] / 1e6, [205, 219], rel=0.01, source=source)
    peaks, _ = find_peaks(response["power"])
    assert response["frequency"][peaks[:2]] == pytest.approx(modes["frequency"][[0, 3]], abs=0.02e9)
    assert "absorbed most at 8.24 GHz" in llb.report(result.folder).read_text()


@pytest.mark.long
def test_skyrmion_collapse_tends_to_the_energy_of_belavin_and_polyakov(run, outside):
    """A skyrmion of no size has the energy 8πA in the continuum. Cells lower that."""
    results = [run("skyrmion-collapse", {"mesh.cells": cells}) for cells in (48, 72)]
    coarse, fine = (result.table["barrier_back_si"][-1] / (8 * np.pi * 1e-11) for result in results)
    assert 0.75 < coarse < fine < 1
    assert "depends on the size of the cells" in results[0].summary["warnings"][-1]
    table = results[0].table
    outside("skyrmion-collapse: the barrier in kT", table["barrier_over_kt"][-1], 9.05, rel=0.01, source=GALLERY)
    assert table["skyrmion_charge_core"][1] == pytest.approx(-1, abs=1e-6)


@pytest.mark.long
def test_fept_barrier_turns_linear_near_tc(tmp_path, outside):
    temperatures = np.array([300, 500, 600, 640, 650, 655, 659])
    scan = llb.scan("fept-barrier", tmp_path, {"material.temperature": temperatures})
    expected = [fept_barrier(temperature) for temperature in temperatures]
    outside("fept-barrier: J/m³", scan.table["barrier_si"] / (3 * NM), expected, rel=1e-4, source=THEORY)


def test_synthetic_antiferromagnet_closes_like_scissors(run, outside):
    table = run("synthetic-antiferromagnet", {"output.fields_every": 0}).table
    rising = {name: table[name][-81:] for name in ("field", "u_along_field")}
    fields, expected = np.loadtxt(DATA / "interfaces" / "synthetic-antiferromagnet.csv", delimiter=",", skiprows=1).T
    ours = np.interp(fields, rising["field"], rising["u_along_field"])
    outside("synthetic-antiferromagnet: its loop", ours, expected, abs=2e-3, source="an independent code")
    saturating = MU0 * rising["field"][(rising["u_along_field"] > 1 - 1e-6).argmax()]
    assert 0.6074 < saturating < 0.6074 + 0.02


@pytest.mark.long
def test_standard_problem_6_lets_its_wall_go_at_the_pinning_field(run, outside):
    table = run("standard-problem-6", {"output.fields_every": 0}).table
    outside("Problem 6: the pinning field, T", 1.5 + 2e7 * table["t"][-1], 1.568, rel=0.01, source="µMAG")


@pytest.mark.long
def test_written_track_has_the_independent_codes_level_and_jitter(run, outside):
    """Within three standard deviations of one track of ten bits."""
    table = run("written-track", {"output.fields_every": 0}).table
    source = "an independent code"
    outside("written-track: the level", table["track_level"][-1], 0.777, abs=0.06, source=source)
    outside("written-track: the jitter, nm", table["track_jitter"][-1] / NM, 1.29, abs=0.9, source=source)
    assert abs(table["track_shift"][-1]) < 2 * NM


@pytest.mark.long
def test_gdfeco_toggle_spot_toggles_with_each_pulse(run):
    result = run("gdfeco-toggle-spot", {"mesh.cells": 20})
    table = result.table
    before_each = table["t"].searchsorted(np.array([0, 29, 59, 89]) * PS)
    assert table["uz_at_FeCo"][before_each] == pytest.approx([0.77, -0.77, 0.77, -0.77], abs=0.01)
    assert table["uz_at_Gd"][before_each] == pytest.approx([-0.53, 0.52, -0.52, 0.52], abs=0.01)
    assert table["uz_a_mean"][-1] > 0
    assert "the magnet toggles 3 times, at t = 0.38" in llb.report(result.folder).read_text()


@pytest.mark.long
def test_gdfeco_toggle_map_has_a_threshold_that_rises_with_the_pulses_length(tmp_path, outside):
    """The independent code has the threshold 0.475 mJ/cm² for 50 fs, without cooling."""
    vary = {"laser.fluence": [4.7, 4.8], "laser.duration": [0.05 * PS, 0.45 * PS]}
    case = llb.load_case("gdfeco-toggle-map", {"heat.cooling_time": None})
    table = llb.scan(case, tmp_path, vary).table
    toggled = table["uz_a_mean"] < 0
    assert table["laser.duration"][toggled] == pytest.approx([0.05 * PS], rel=1e-9, abs=0)
    outside("gdfeco-toggle-map: J/m²", table["laser.fluence"][toggled], [4.75], abs=0.051, source="an independent code")


@pytest.mark.long
def test_antiferromagnetic_wall_has_the_speed_of_its_closed_form(run, outside):
    table = run("antiferromagnetic-wall", {"output.fields_every": 0}).table
    speed = np.polyfit(table["t"][-50:], table["wall_position"][-50:], 1)[0]
    outside("antiferromagnetic-wall: m/s", speed, 2319, rel=3e-3, source=THEORY)


@pytest.mark.long
def test_spin_valve_ends_with_the_resistance_of_opposed_layers(run):
    result = run("spin-valve")
    table = result.table
    assert table["uz_mean_free"][-1] == pytest.approx(-1, abs=1e-3)
    assert table["resistance"][-1] / table["resistance"][0] == pytest.approx(1.105, abs=0.002)
    page = llb.report(result.folder).read_text()
    assert "The magnetisation switches at t = 0.56 ns" in page and "The resistance goes from 738 mΩ to 815 mΩ" in page
    assert run("spin-valve", {"current.total": "-3 mA", "time.end": "0.5 ns"}).table["uz_mean_free"][-1] > 0.999


@pytest.mark.long
def test_hall_bar_switches_only_with_its_field(run):
    table = run("hall-bar", {"output.fields_every": 0}).table
    assert table["uz_mean"][-1] < -0.7 and table["temperature"].max() == pytest.approx(405, abs=5)
    assert table["probe_resistance"][[0, -1]] == pytest.approx([-0.33, 0.31], abs=0.01)
    other = run("hall-bar", {"field.applied": ["50 mT", 0, 0], "initial.u": [0.2, 0, 1]}).table
    assert other["uz_mean"][-1] > 0.7


def best_stripes(A=1e-11, K=4.5e5, Ms=8e5, d=12 * NM):
    """The period of straight stripes with Bloch walls that has the least energy, among walls of any width."""

    def energy(sizes):
        period, width = sizes * NM
        x = (np.arange(512) + 0.5) * period / 512
        u_z = np.tanh(period / (2 * np.pi * width) * np.sin(2 * np.pi * x / period))
        turning = np.gradient(np.arccos(u_z), x)
        p = exprel(-2 * np.pi * d * abs(np.fft.fftfreq(512, period / 512)))
        return np.mean(A * turning**2 - K * u_z**2) + MU0 * Ms**2 / 2 * p @ abs(np.fft.fft(u_z) / 512) ** 2

    return minimize(energy, [150, 8], method="Nelder-Mead").x[0] * NM


@pytest.mark.long
def test_straight_stripes_have_their_least_energy_at_the_period_of_the_theory(run, outside):
    def energy_density(period):
        strip = {"mesh.upper": [period, 6 * NM], "mesh.cells": [100, 3], "initial": None, "time": None, "output": None}
        start = [0, f"cos(2*pi*x/{period})", f"3*sin(2*pi*x/{period})"]
        return run("stripe-domains", strip | {"initial.u": start, "relax": True}).table["energy_si"][-1] / period

    periods = np.array([180, 200, 220])
    parabola = np.polynomial.Polynomial.fit(periods, [energy_density(period * NM) for period in periods], 2)
    (best,) = parabola.deriv().roots()
    outside("stripe-domains: straight stripes' period, nm", best, best_stripes() / NM, rel=0.03, source=THEORY)


@pytest.mark.long
def test_stripe_domains_coarsen_towards_that_period(run):
    """The minimum is shallow: at 0.7 of the best period, the energy is only 3% higher. So a maze stays finer."""
    u = run("stripe-domains", {"output.fields_every": 0}).field()
    u_z, side = u[2], 512 * NM
    walls = fd.assemble(fd.sqrt(fd.dot(fd.grad(u_z), fd.grad(u_z))) * fd.dx) / 2  # their length
    assert 0.6 < 2 * side**2 / walls / best_stripes() < 1
