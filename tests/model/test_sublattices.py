"""Two sublattices against closed forms, the tables of an independent code, and the ferromagnet."""

import meshio
import numpy as np
import pytest
from samples import BOLTZMANN, GAMMA, MU0, NM, PS, SPIN, TWIST, block, timed
from scipy.optimize import fsolve
from support import DATA, assert_same_columns, long, means

import llb_firedrake as llb
from llb_firedrake.case.idle import idle_parts
from llb_firedrake.case.pair_field import Temperatures, order
from llb_firedrake.cli import main

TABLES = DATA / "sublattices"
THEORY = "theory"
MS, A, K, J = 5e5, 5e-12, 1e5, -2e7  # of one sublattice
H_E, H_K, WIDTH = -J / (MU0 * MS), 2 * K / (MU0 * MS), np.sqrt(A / K)
ANTIFERROMAGNET = {
    "material.saturation_magnetisation": MS, "material.exchange_stiffness": A, "material.anisotropy": K,
    "material.axis": [0, 0, 1], "material.damping": 0.002, "sublattices.coupling": J, "initial.u": [0, 0, 1],
}  # fmt: skip
GDFECO = {"material.preset": "GdFeCo", "material.temperature": 300}
FERRI = Temperatures(own=523.6, pull=67.1, others_own=77.6, others_pull=201.3)


def of(table, sublattice):
    return np.column_stack([table[f"u{axis}_{sublattice}_mean"] for axis in "xyz"])


def langevin(x):
    return 1 / np.tanh(x) - 1 / x


def lengths(pair, T, fields=(0, 0)):
    """The mean field's, in fields that are given as temperatures."""
    matrix = np.array([[pair.own, pair.pull], [pair.others_pull, pair.others_own]])
    return fsolve(lambda m: langevin((3 * matrix @ m + fields) / T) - m, [1.0, 1.0], xtol=1e-13)


@pytest.mark.parametrize("T", [20.0, 250.0, 500.0, 550.0])
def test_the_quartic_has_the_mean_fields_lengths_and_susceptibilities(T):
    a, b = order(FERRI, T), order(Temperatures(*FERRI[2:], *FERRI[:2]), T)
    m = lengths(FERRI, T)
    assert np.sqrt([-a.mu, -b.mu]) == pytest.approx(m, rel=1e-7)
    nudges = 1e-3 * np.eye(2)
    susceptibilities = np.transpose([(lengths(FERRI, T, h) - lengths(FERRI, T, -h)) / 2e-3 for h in nudges])
    curvature = np.diag([-2 * a.stiffness * a.mu, -2 * b.stiffness * b.mu])
    curvature += 3 * np.array([[FERRI.pull * a.ratio, -FERRI.pull], [-FERRI.others_pull, FERRI.others_pull * b.ratio]])
    assert np.linalg.inv(curvature) == pytest.approx(susceptibilities, rel=1e-4, abs=0)


@pytest.mark.parametrize(
    "pair", [FERRI, Temperatures(600, 0.5, 0, 2), Temperatures(0, 300, 0, 300), Temperatures(90, 5, 700, 1)]
)
def test_a_pair_that_varies_in_space_has_the_tables_values_and_no_jump_at_tc(pair):
    T = pair.curie * np.array([1e-3, 0.3, 0.9, 1 - 1e-7, 1 - 1e-9, 1, 1 + 1e-9, 1.5])
    varying = pair._replace(pull=pair.pull * (1 + 1e-11 * np.arange(len(T))))
    tabled, solved = order(pair, T), order(varying, T)
    for name in ("mu", "stiffness", "ratio"):
        assert getattr(solved, name) == pytest.approx(getattr(tabled, name), rel=1e-5, abs=1e-9)
    assert solved.stiffness[3:] == pytest.approx(1.8 * pair.curie, rel=1e-6)
    assert solved.ratio[3:] == pytest.approx(float(pair.critical_ratio), rel=1e-6)


@pytest.mark.long
@pytest.mark.parametrize(("name", "allowed"), [("gdfeco-toggles", 1e-4), ("antiferromagnet-rings", 2e-5)])
def test_the_tables_of_an_independent_code(run, outside, name, allowed):
    table = run(TABLES / f"{name}.toml").table
    theirs = np.genfromtxt(TABLES / f"{name}.csv", delimiter=",", names=True)
    ours, expected = (np.hstack([of(each, "a"), of(each, "b")]) for each in (table, theirs))
    outside(f"{name}: both sublattices", ours, expected, abs=allowed, source="an independent code")
    assert table["Mz_mean"] == pytest.approx(theirs["Mz_mean"], rel=0, abs=allowed * 1e6)


def test_the_preset_toggles_as_the_table_does(run):
    keys = {"sublattices": None, "material": None} | GDFECO | {"time.end": 2 * PS, "time.tolerance": 1e-3}
    table = run(TABLES / "gdfeco-toggles.toml", keys).table
    theirs = np.genfromtxt(TABLES / "gdfeco-toggles.csv", delimiter=",", names=True)[:21]
    assert theirs["uz_b_mean"][0] < 0 < theirs["uz_b_mean"][-1]
    for name in ("uz_a_mean", "uz_b_mean"):
        assert table[name] == pytest.approx(theirs[name], rel=0, abs=2e-3)


@pytest.mark.long
@pytest.mark.parametrize(("rate", "toggles"), [(0, False), (0.04, False), (0.05, True), (0.2, True), (0.25, False)])
def test_the_toggle_needs_the_exchange_relaxation(run, rate, toggles):
    keys = {"sublattices.exchange_relaxation": rate, "heat.cooling_time": None, "time.end": 20 * PS}
    assert (run("gdfeco-toggle-map", keys).table["uz_a_mean"][-1] < 0) == toggles


WHOLE = {"saturation_magnetisation": 4.9e5, "exchange_stiffness": 9e-12, "anisotropy": 4e5}
TWISTED = block([8], 4) | TWIST | {"material.axis": [1, 2, 3], "field.applied": [1e5, 0, -2e5]} | timed(0.01, 0.1)


@pytest.mark.parametrize("temperature", [300, long(650), long("500 K + 2000 K/ps * t")])
@pytest.mark.parametrize("scheme", ["bdf2", long("midpoint"), long("nonlinear")])
def test_two_equal_sublattices_are_the_ferromagnet(run, scheme, temperature):
    case = TWISTED | {"material.preset": "Ni", "material.temperature": temperature}
    case |= {"scheme.name": scheme, "scheme.mass": "lumped", "regions.all.where": "x > -1"}
    one = run(case | {f"material.{name}": value for name, value in WHOLE.items()}).table
    pull = 2e8 * 0.61e-23 / (3 * BOLTZMANN * 2.45e5)
    halves = {f"material.{name}": value / 2 for name, value in WHOLE.items()}
    halves |= {"sublattices.coupling": 2e8, "material.curie_temperature": 630 - pull}
    two = run(case | halves | {"sublattices.exchange_relaxation": 0.1}).table
    two["energy_longitudinal"] += two["energy_coupling"]
    assert_same_columns({name: two[name] for name in one}, one, 1e-7)


def test_the_exchange_relaxation_keeps_the_angular_momentum():
    case = block([8], 4) | GDFECO | TWIST | timed(1, 1) | {"initial.u_b": [0.1, "0.3*x/(8 nm)", -0.2]}
    case["sublattices.b.gyromagnetic_ratio"] = 1.9e5
    rates = []
    for rate in (0, 0.07):
        model, state = llb.load_model(case | {"sublattices.exchange_relaxation": rate})
        rates.append(model.rate(state).dat.data_ro)
    to_a, to_b = np.hsplit(rates[1] - rates[0], 2)
    momenta = 1.221e6 / GAMMA * to_a, 1.617e6 / 1.9e5 * to_b
    assert abs(sum(momenta)).max() < 1e-13 * abs(momenta[0]).max()


def test_steps_keep_the_angular_momentum_without_a_bath(run):
    keys = {"material.bath_coupling": 1e-9, "sublattices.a.anisotropy": 0, "sublattices.b.gyromagnetic_ratio": 1.9e5}
    start = {"initial.u": [0, 0, 0.3], "initial.u_b": [0, 0, -0.9]}
    table = run(SPIN | GDFECO | keys | start | timed(0.002, 0.2)).table
    momentum = 1.221e6 / GAMMA * table["uz_a_mean"] + 1.617e6 / 1.9e5 * table["uz_b_mean"]
    assert np.ptp(table["uz_a_mean"]) > 0.1
    assert momentum == pytest.approx(momentum[0], rel=1e-7)  # what so weak a bath takes


@pytest.mark.parametrize("field", [8e5, long(0)])
def test_antiferromagnetic_resonance(run, outside, field):
    keys = {"field.applied": [0, 0, field], "modes.count": 2, "material.damping": 1e-4}
    found = run(SPIN | ANTIFERROMAGNET | keys).other_table("modes")["frequency"]
    expected = GAMMA * (np.sqrt(H_K * (2 * H_E + H_K)) + np.array([-field, field])) / (2 * np.pi)
    outside(f"antiferromagnetic resonance in {field:g} A/m", found, expected, rel=1e-5, source=THEORY)


@pytest.mark.long
def test_the_same_two_frequencies_ring(run, outside):
    table = run(TABLES / "antiferromagnet-rings.toml", {"initial.u": [1e-3, 0, 1], "initial.u_b": [0, 0, -1]}).table
    signal = table["ux_a_mean"] + 1j * table["uy_a_mean"]
    recurrence, *_ = np.linalg.lstsq(np.column_stack([signal[1:-1], signal[:-2]]), signal[2:])  # Prony's method
    found = np.sort(abs(np.angle(np.roots([1, *-recurrence])))) / (2 * np.pi * 0.2 * PS)
    outside("antiferromagnetic resonance, by ringing", found, [130.65e9, 186.95e9], rel=3e-4, source=THEORY)


@pytest.mark.long
def test_the_spin_waves_of_an_antiferromagnet(run, outside):
    k = 2e8
    keys = {"modes.wavevectors": [[0, k, 0]], "modes.count": 1, "material.damping": 1e-4}
    stiff = H_K + 2 * A * k**2 / (MU0 * MS)
    found = run(SPIN | ANTIFERROMAGNET | keys).other_table("modes")["frequency"][0]
    expected = GAMMA * np.sqrt(stiff * (2 * H_E + stiff)) / (2 * np.pi)
    outside("an antiferromagnet's spin wave", found, expected, rel=1e-5, source=THEORY)


@pytest.mark.long
def test_the_spin_flop(run, outside):
    up = np.array([5.6, 5.643, 5.665, 5.675, 8])
    fields = np.concatenate([up, [5.643, 5.62, 5.61]]) / MU0
    table = run(SPIN | ANTIFERROMAGNET | {"hysteresis.direction": [0, 0, 1], "hysteresis.fields": fields}).table
    net, energy = table["uz_mean"][-8:], table["energy_si"][-8:]
    limit, balance = (MU0 * np.sqrt(H_K * (2 * H_E + sign * H_K)) for sign in (1, -1))
    back = balance**2 / limit
    assert up[2] < limit < up[3] and 5.61 < back < 5.62
    assert (net > 0.01).tolist() == [False, False, False, True, True, True, True, False]
    outside("the flopped state at 8 T", net[4], 8 / MU0 / (2 * H_E - H_K), rel=1e-6, source=THEORY)
    crossing = 5.643 + (energy[5] - energy[1]) / (2 * MS * net[5] * 4 * NM)
    outside("the spin flop's field of equal energies, in T", crossing, balance, rel=1e-5, source=THEORY)


@pytest.mark.long
@pytest.mark.parametrize(("staggered", "haste"), [(3e3, 1), (3e4, 1), (1.5e5, 4)])
def test_a_wall_nears_the_speed_of_the_spin_waves(run, outside, staggered, haste):
    """The formula needs an H_E far above the exchange field within the wall. So the narrowest has 16 times the J."""
    limit = haste * GAMMA * WIDTH * np.sqrt(2 * H_E * H_K)
    free = haste * GAMMA * WIDTH * staggered / 0.01
    keys = {"spin_orbit": None, "field.staggered": [0, 0, staggered], "mesh.upper": [600 * NM], "mesh.cells": 3000}
    keys |= {"sublattices.coupling": J * haste**2, "material.damping": 0.01 / haste, "output.fields_every": 0}
    keys |= timed(0.005 / haste, 60 / haste) | {"output.diagnostics_interval": 5 * PS / haste}
    speed = np.diff(run("antiferromagnetic-wall", keys).table["wall_position"])[-1] / (5 * PS / haste)
    name = f"an antiferromagnetic wall in a staggered field of {staggered:g} A/m, in m/s"
    outside(name, speed, free / np.hypot(1, free / limit), rel=5e-3, source=THEORY)


@pytest.mark.parametrize(("length", "cells"), [(4, 1), long(120, 120)])
def test_the_barrier_of_an_antiferromagnet(run, outside, length, cells):
    """It turns as a whole if it is short, and else through a wall."""
    table = run(block([length], cells) | ANTIFERROMAGNET | {"barrier.to": [0, 0, -1], "barrier.images": 9}).table
    expected = min(2 * K * length * NM, 8 * np.sqrt(A * K))
    outside(
        f"the barrier of {length} nm of antiferromagnet", table["barrier_si"][-1], expected, rel=2e-3, source=THEORY
    )


@pytest.mark.long
def test_the_coupling_does_not_limit_the_step(run, outside):
    """A ferrimagnet precesses as one magnet, with steps in which the coupling would turn a sublattice 200 times."""
    keys = {"sublattices.coupling": -2e9, "sublattices.b.saturation_magnetisation": 1e5, "material.anisotropy": 0}
    keys |= {"sublattices.b.gyromagnetic_ratio": 1.5e5, "material.damping": 0, "field.applied": [0, 0, 1e5]}
    table = run(SPIN | ANTIFERROMAGNET | keys | {"initial.u": [1, 0, 0]} | timed(0.4, 400)).table
    angle = np.unwrap(np.arctan2(table["uy_a_mean"], table["ux_a_mean"]))
    expected = (MS - 1e5) / (MS / GAMMA - 1e5 / 1.5e5) * 1e5
    outside("a ferrimagnet's precession", angle[-1] / (400 * PS), expected, rel=1e-3, source=THEORY)


def boltzmann_squares(case, T, volume):
    """⟨|u_a|²⟩, ⟨|u_b|²⟩ and ⟨u_a·u_b⟩ of a grain above Tc, by quadrature over the two lengths."""
    a, b = llb.load_case(case).regions[0].media
    curie = llb.load_case(case).material.ordering_temperature
    x, y = np.meshgrid(*[np.linspace(0, 1.5, 601)[1:]] * 2, indexing="ij")
    exponent = 0
    for medium, u in ((a, x), (b, y)):
        atoms = volume * medium.saturation_magnetisation / medium.atomic_moment
        exponent -= atoms * (3 * (T - medium.curie_temperature) * u**2 / 2 + 1.8 * curie * u**4 / 4) / T
    pull = abs(a.coupling) * volume * x * y / (BOLTZMANN * T)
    weights = (x * y) ** 2 * np.exp(exponent + pull) * -np.expm1(-2 * pull) / pull
    return [np.average(value, weights=weights) for value in (x**2, y**2, -x * y * langevin(pull))]


def last_snapshots(result, count):
    pieces = [meshio.read(path).point_data for path in sorted(result.folder.glob("fields/*.vtu"))[-count:]]
    return (np.vstack([piece[name] for piece in pieces]) for name in ("u_a", "u_b"))


@pytest.mark.long
@pytest.mark.parametrize("rate", [0, 0.5])
def test_noise_gives_boltzmanns_distribution_above_tc(run, outside, rate):
    case = GDFECO | {
        "material.temperature": 650,
        "sublattices.exchange_relaxation": rate,
        "sublattices.a.anisotropy": 0,
    }
    case |= {"grains.count": 3000, "grains.volume": 8 * NM**3, "noise.seed": 1, "initial.u": [0, 0, 0.1]}
    case |= {"material.bath_coupling": 0.1, "output.fields_every": 200} | timed(0.002, 8)
    a, b = last_snapshots(run(case), 12)
    ours = [(first * second).sum(axis=1).mean() for first, second in ((a, a), (b, b), (a, b))]
    expected = boltzmann_squares(case, 650, 8 * NM**3)
    outside(f"the fluctuations of GdFeCo, α_ex = {rate}", ours, expected, rel=0.02, source="Boltzmann")


@pytest.mark.long
@pytest.mark.parametrize("step", [0.01, 0.1])
def test_noise_gives_boltzmanns_distribution_in_the_cold_limit(run, outside, step):
    volume, T = 100 * NM**3, 300
    case = ANTIFERROMAGNET | {"material.damping": 0.05, "material.anisotropy": 0, "material.temperature": T}
    case |= {"grains.count": 3000, "grains.volume": volume, "noise.seed": 1, "output.fields_interval": 2 * PS}
    a, b = last_snapshots(run(case | timed(step, 30)), 10)
    expected = 1 - langevin(-J * volume / (BOLTZMANN * T))
    ours = 1 + (a * b).sum(axis=1).mean()
    outside(f"an antiferromagnet's canting by noise, {step} ps", ours, expected, rel=0.02, source="Boltzmann")


@pytest.mark.long
def test_a_ferrimagnet_has_the_stray_field_of_its_net_moment(run, outside):
    keys = {"sublattices.b.saturation_magnetisation": 2e5, "field.demagnetising": True} | timed(1e-3, 1e-3)
    energy = run(block([6, 6, 6], 3) | ANTIFERROMAGNET | keys).table["energy_demagnetising"][0] * MU0 * 7e5
    outside("the stray field of a ferrimagnetic cube", energy, MU0 * 3e5**2 / 6 * 216 * NM**3, rel=1e-4, source=THEORY)


@pytest.mark.long
def test_a_ferromagnet_beside_a_ferrimagnet_holds_its_sublattice_a(run):
    keys = {"regions.cobalt.where": "x > 4 nm", "regions.cobalt.preset": "Co", "relax.enabled": True}
    keys |= {"initial.u": ["0.3*x/(8 nm)", 0, 1], "initial.equilibrium": True, "output.fields_every": 1}
    result = run(block([8], 8) | GDFECO | keys)
    table = result.table
    assert "uz_b_mean_cobalt" not in table
    assert table["uz_a_mean_cobalt"][-1] > 0.9 and table["uz_b_mean"][-1] < -0.5
    assert means(table)[-1, :2] == pytest.approx([0, 0], abs=1e-4)
    net = (1.221e6 * 0.7733 - 1.617e6 * 0.5319 + 1.44e6 * table["uz_mean_cobalt"][-1]) / 2
    assert table["Mz_mean"][-1] == pytest.approx(net, rel=0.02)


FILM = block([8, 4], [4, 2]) | GDFECO | TWIST | timed(0.001, 0.003) | {"output.fields_every": 3}
FILM |= {"initial.u_b": [0.1, "0.3*x/(8 nm)", -0.2], "mesh.thickness": 2 * NM}


def test_snapshots_probes_exports_and_the_report_have_each_sublattice(run, tmp_path):
    probes = {"probes.a.point": [2 * NM, 0], "probes.b.point": [2 * NM, 0], "probes.b.sublattice": "b"}
    result = run(FILM | probes)
    a, b = last_snapshots(result, 1)
    net = meshio.read(max(result.folder.glob("fields/*.vtu"))).point_data["u"]
    assert net == pytest.approx((1.221 * a + 1.617 * b) / 2.838, abs=1e-12)
    assert result.table["uy_at_a"][0] == pytest.approx(0.5 * np.sin(2 / 3))
    assert result.table["uy_at_b"][0] == pytest.approx(0.075)

    for name in "ab":
        assert main(["export", str(result.folder), "--ovf", "--sublattice", name]) == 0
        start = {"initial.u": None, "initial.file": str(min(result.folder.glob(f"ovf-{name}/*.ovf")))}
        again = run(FILM | {"initial.u_b": None}, start | {"material.preset": "Ni"}).table
        assert means(again)[0] == pytest.approx(of(result.table, name)[0], abs=0.01)

    llb.report(result.folder)
    figures = {path.stem for path in result.folder.glob("figures/*.png")}
    assert figures >= {"llb-sublattices", *(f"llb-field-{name}" for name in "abmn")}


@pytest.mark.long
def test_a_start_from_a_snapshot_or_a_run_has_both_sublattices(run):
    first = run(FILM)
    no_formulas = {"initial.u": None, "initial.u_b": None}
    snapshot = max(first.folder.glob("fields/*.vtu"))
    for start in ({"initial.file": str(snapshot)}, {"initial.from": str(first.folder)}):
        table = run(FILM, no_formulas | start).table
        for name in "ab":
            assert of(table, name)[0] == pytest.approx(of(first.table, name)[-1], abs=1e-9)

    nickel = no_formulas | {"material.preset": "Ni"}
    with pytest.raises(llb.InputError, match=r"initial\.from: .*sublattices"):
        run(FILM, nickel | {"initial.from": str(first.folder)})
    ferromagnet = run(FILM, nickel | TWIST)
    table = run(FILM, no_formulas | {"initial.from": str(ferromagnet.folder)}).table
    assert of(table, "b")[0] == pytest.approx(-means(ferromagnet.table)[-1], abs=1e-9)


def test_check_names_the_compensation_and_the_values_without_a_source():
    lines = llb.check(FILM)
    assert lines["Curie temperature"].startswith("552.0") and lines["M is compensated"].startswith("at 250.5 K")
    assert "exchange_relaxation" in lines["fitted values"] and "a.anisotropy" in lines["unsourced values"]
    assert "exchange_relaxation" not in llb.check(FILM | {"sublattices.exchange_relaxation": 0.1})["fitted values"]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"material.curie_temperature": 500}, "replaces the two different values of the preset"),
        ({"material.polarisation": 0.5, "current.density": [1e11, 0]}, "each sublattice takes the whole of it"),
        ({"sublattices.a.g_factor": 2.2}, "give each sublattice its gyromagnetic_ratio"),
        ({"sublattices.coupling": -20}, "sublattices.coupling: is weaker than the anisotropy"),
    ],
)
def test_values_that_may_mislead_are_named(keys, words):
    def said(case):
        found = idle_parts(llb.load_case(case))
        return " ".join(found.warnings + found.notices)

    assert words in said(FILM | keys) and not said(FILM)


def test_the_couplings_column_is_its_plain_energy(run):
    table = run(SPIN | GDFECO | timed(1e-3, 1e-3) | {"initial.u": [0, 0, 1], "initial.equilibrium": True}).table
    ours = table["energy_coupling"][0] * MU0 * 2.838e6
    assert ours == pytest.approx(-1.905e8 * 0.77334 * 0.53192 * 4 * NM, rel=1e-4)
