"""Spin transport and magnetoresistance, against Valet and Fert, the spin Hall torque, and Zhang and Li."""

import meshio
import numpy as np
import pytest
from samples import COLD, GAMMA, MU0, NM, block, timed
from support import assert_same_columns, long, means, orders, simulation

import llb_firedrake as llb

HBAR, CHARGE, BOHR_MAGNETON = 1.054571817e-34, 1.602176634e-19, 9.2740100783e-24
MS, AREA, J = 8e5, 1e-14, 1e11
THEORY, INDEPENDENT = "theory", "an independent code"
ONE_STEP = timed(1e-3, 1e-3)
METAL = COLD | {"material.resistivity": 1.5e-7, "material.polarisation": 0.6}
SPINS = {"spin_transport.enabled": True, "material.spin_diffusion_length": 5 * NM}
LENGTHS = {"material.spin_precession_length": 2 * NM, "material.spin_dephasing_length": NM}


def stack(length, cells, dimension=1):
    """Along x, between two contacts."""
    case = block([length, 100, 100][:dimension], [cells, 1, 1][:dimension])
    case |= {1: {"mesh.cross_section": AREA}, 2: {"mesh.thickness": 100 * NM}, 3: {}}[dimension]
    return case | {"current.contacts": ["x <= 0", f"x >= {length} nm"], "current.total": J * AREA}


def valve(second, cells=450, dimension=1):
    """The first magnet points along z."""
    case = stack(45, cells, dimension) | METAL | SPINS | LENGTHS
    case |= {"regions.spacer.where": "20 nm < x < 25 nm", "regions.spacer.magnetic": False}
    case |= {"regions.spacer.resistivity": 2e-8, "regions.spacer.spin_diffusion_length": 300 * NM}
    start = [f"if(x < 22 nm, {a}, {b})" for a, b in zip([0, 0, 1], second, strict=True)]
    return case | {"regions.free.where": "x > 25 nm", "initial.u": start}


def absorbed(case, start, end):
    """The integral of (2eμ₀Ms/ħγ) ∂t u over the magnets between two x in nm, without damping."""
    model, state = llb.load_model(case | ONE_STEP | {"material.damping": 0, "material.exchange_stiffness": 0})
    x = model.discretisation.positions[:, 0] / NM
    chosen = (start < x) & (x < end)
    rates = model.rate(state).dat.data_ro
    return 2 * CHARGE * MU0 * MS / (HBAR * GAMMA) * (model.masses * chosen) @ rates


@pytest.mark.parametrize("dimension", [1, long(2), long(3)])
def test_the_resistances_of_valet_and_fert(run, outside, dimension):
    states = ([0, 0, 1], [0, 0, -1], [1, 0, 0])
    ours = np.array([run(valve(u, 450, dimension) | ONE_STEP).table["resistance"][0] for u in states]) * AREA / 1e-15
    expected = np.array([6.134525, 6.941815, 6.24580])
    outside(f"a spin valve's RA in {dimension}D", ours, expected, rel=2e-4, source=THEORY)
    outside(f"and its share from the spins in {dimension}D", ours - 6.1, expected - 6.1, rel=4e-3, source=THEORY)


def test_the_spin_that_a_valves_free_layer_absorbs(outside):
    outside(
        "a spin valve's torque",
        absorbed(valve([1, 0, 0]), 22, 46) / J,
        [0, -0.0029, -0.4843],
        abs=3e-4,
        source=INDEPENDENT,
    )


def hall_bar(conductance, length=3000):
    """A cut along x through a metal under an insulating magnet."""
    case = block([length, 4], [30, 40]) | {"mesh.thickness": 100 * NM}
    case |= COLD | {"material.resistivity": 2e-7, "material.spin_hall_angle": 0.1, "material.polarisation": 0}
    case |= SPINS | {"material.spin_diffusion_length": 1.5 * NM, "material.spin_dephasing_length": NM}
    case |= {"regions.metal.where": "y < 3 nm", "regions.metal.magnetic": False}
    case |= {"regions.top.where": "y > 3 nm", "regions.top.conducting": False}
    case |= {"current.contacts": ["x <= 0", f"x >= {length} nm"], "current.voltage": J * 2e-7 * length * NM}
    return case | {"regions.top.mixing_conductance": conductance, "initial.u": [1, 0, 0]}


@pytest.mark.parametrize(
    ("conductance", "expected"), [long([1e20, 0], 0.73419), long([5e14], 0.17425), ([5e14, 1e14], 0.17551 + 0.02652j)]
)
def test_the_spin_hall_torque_is_that_of_spin_orbit(outside, conductance, expected):
    case = hall_bar(conductance)
    simple = {key: value for key, value in case.items() if "spin_" not in key and "mixing" not in key}
    simple |= {"spin_orbit.spin_hall_angle": 0.1 * expected.real, "spin_orbit.field_like": 0.1 * expected.imag}
    theirs = absorbed(simple | {"spin_orbit.normal": [0, 1, 0]}, 1499, 1501)
    ours = absorbed(case, 1499, 1501) / abs(theirs).max()
    outside(f"the spin Hall torque for G = {conductance}", ours, theirs / abs(theirs).max(), abs=2e-3, source=THEORY)


def spiral(period, cells):
    case = stack(2 * period, 2 * cells) | METAL | SPINS | {"material.spin_precession_length": NM}
    phase = f"2*pi*x/({period} nm)"
    return case | {"material.polarisation": 0.5, "initial.u": [f"cos({phase})", f"sin({phase})", 0]}


def test_a_slow_texture_feels_the_torques_of_zhang_and_li(outside):
    """With ξ = (1 - P²) l_J²/l_sf², the paper's β₁ and β₂ are 1 and -ξ, over 1 + ξ²."""

    def torques(period, keys=None):
        case = spiral(period, 1600) | ONE_STEP | {"material.damping": 0, "material.exchange_stiffness": 0}
        case |= {"material.gyromagnetic_ratio": 2 * MU0 * BOHR_MAGNETON / HBAR}
        model, state = llb.load_model(case, overrides=keys or ())
        middle = abs(model.discretisation.positions[:, 0] - period * NM).argmin()
        return model.rate(state).dat.data_ro[middle, 1:] / (
            0.5 * BOHR_MAGNETON * J / (CHARGE * MS) * 2 * np.pi / (period * NM)
        )

    outside("a spiral's two torques", torques(400), [0.99910, -0.02997], abs=2e-4, source=INDEPENDENT)
    zhang_li = torques(400, {"spin_transport": None, "material.nonadiabaticity": 0.03})
    gaps = [np.linalg.norm(torques(period) - zhang_li) for period in (15, 30, 60)]
    assert min(orders(gaps)) > 1.8 and gaps[-1] < 0.02


@pytest.mark.long
@pytest.mark.parametrize(("scheme", "order"), [("bdf2", 2), ("midpoint", 2), ("dissipative", 2), ("nonlinear", 1)])
def test_the_schemes_keep_their_order(run, scheme, order):
    case = valve([1, 0, 0.3], 90) | {"current.total": 10 * J * AREA, "scheme.name": scheme}
    ends = [means(run(case | timed(0.04 / n, 4)).table)[-1] for n in (1, 2, 4)]
    assert orders(np.linalg.norm(np.diff(ends, axis=0), axis=1))[0] > order - 0.25


@pytest.mark.long
def test_the_resistance_of_a_hot_valve_has_the_polarisation_of_its_length(run, outside):
    hot = {"material.damping": None, "material.preset": "Ni", "material.temperature": 500, "initial.equilibrium": True}
    table = run(valve([0, 0, -1]) | ONE_STEP, hot).table
    P = 0.6 * table["norm_max"][0]
    magnet, spacer = 1.5e-7 * 5 * NM * np.tanh(4) / (1 - P**2), 2e-8 * 300 * NM / np.tanh(5 / 600)
    ours = table["resistance"][0] * AREA / 1e-15 - 6.1
    outside("a spin valve at 500 K", ours, 2e15 * P**2 * magnet * spacer / (magnet + spacer), rel=1e-3, source=THEORY)


@pytest.mark.parametrize("dimension", [long(1), 2, long(3)])
def test_the_anisotropic_magnetoresistance_of_a_strip(run, outside, dimension):
    """In 3D the current may tilt, but a long strip holds it."""
    case = stack(30000, 150, dimension) | METAL | ONE_STEP | {"material.amr": 0.3, "initial.u": [0.6, 0, 0.8]}
    table = run(case).table
    ohmic = 1.5e-7 * 30000 * NM / AREA
    outside(f"AMR in {dimension}D", table["resistance"][0] / ohmic - 1, 0.3 * 0.36, rel=5e-3, source=THEORY)
    assert table["voltage"] == pytest.approx(table["current"] * table["resistance"], rel=1e-12, abs=0)


def test_the_anomalous_hall_voltage(run, outside):
    case = stack(1000, 40, 2) | METAL | ONE_STEP | {"mesh.cells": [40, 8], "initial.u": [0, 0.6, 0.8]}
    case |= {"probes.a.point": [500 * NM, 0], "probes.b.point": [500 * NM, 100 * NM], "material.amr": 0.01}
    table = run(case | {"material.anomalous_hall_angle": 0.05}).table
    ours = table["potential_at_a"][0] - table["potential_at_b"][0]
    outside("the anomalous Hall voltage", ours, 0.05 * 0.8 * 1.5e-7 * J * AREA / (100 * NM), rel=1e-4, source=THEORY)
    without_a_current = run(case | {"material.anomalous_hall_angle": 0.05, "current.total": 0}).table
    assert without_a_current["probe_resistance"][0] == pytest.approx(ours / (J * AREA), rel=1e-9)


def junction(second, dimension=1):
    case = valve(second, 9, dimension) | {"regions.spacer.resistivity": 1e-3, "regions.spacer.tmr": 1.5}
    return {key: value for key, value in case.items() if "spin_" not in key}


@pytest.mark.parametrize(("dimension", "spins"), [(1, {}), long(3, {}), long(2, SPINS | LENGTHS)])
def test_the_tunnel_magnetoresistance(run, outside, dimension, spins):
    cases = [junction(u, dimension) | spins | ONE_STEP for u in ([0, 0, 1], [0, 0, -1], [1, 0, 0])]
    ours = np.array([run(case).table["resistance"][0] for case in cases]) * AREA / (1e-3 * 5 * NM)
    leads = ours[0] - 1
    assert 0 < leads < 2e-3
    outside(f"TMR in {dimension}D", ours[1:] - leads, [2.5, 1 + 1.5 / 3.5], rel=1e-7, source=THEORY)


@pytest.mark.long
def test_the_domains_of_a_junction_conduct_in_parallel(run):
    case = junction([0, 0, "if(y < 25 nm, 1, -1)"], 2) | {"mesh.cells": [9, 50]} | ONE_STEP
    conductance = 1e-3 * 5 * NM / AREA / run(case).table["resistance"][0]
    assert conductance == pytest.approx(0.25 + 0.75 / 2.5, rel=2e-3)


@pytest.mark.parametrize("drive", [{}, long({"current.total": None, "current.voltage": 0.5})])
def test_the_joule_heat_is_the_power_of_the_present_resistance(run, drive):
    keys = {"material.lattice_heat_capacity": 3e6, "material.thermal_conductivity": 50, "material.temperature": 300}
    keys |= {"heat.enabled": True, "field.applied": [0, 1e6, 0], "regions.first.where": "x < 20 nm"}
    case = junction([0, 0, -1]) | keys | {"regions.first.frozen": True} | timed(0.02, 8)
    table = run(case, drive).table
    assert np.ptp(table["resistance"]) > 0.3 * table["resistance"][0]
    heat = np.ptp(table["heat_stored"]) * AREA
    assert heat == pytest.approx(np.trapezoid(table["power"], table["t"]), rel=2e-3, abs=0)


def test_a_loop_without_a_current_draws_the_resistance(run):
    keys = {"current.total": 0, "regions.first.where": "x < 20 nm", "regions.first.frozen": True}
    keys |= {"hysteresis.field": 1e5, "hysteresis.direction": [0, 0.01, 1], "hysteresis.steps": 1}
    result = run(valve([0, 0, 1], 180) | keys)
    assert result.table["resistance"][1:] * AREA / 1e-15 == pytest.approx([6.1345, 6.9418, 6.1345], rel=3e-4)
    assert "The resistance is between 613 mΩ and 694 mΩ" in llb.report(result.folder).read_text()


def test_snapshots_and_probes_have_the_potential_the_current_and_the_spins(run):
    keys = {"output.transport": True, "output.fields_every": 1, "probes.p.point": [22.5 * NM]}
    result = run(valve([0, 0, -1]) | ONE_STEP | keys)
    table, snapshot = result.table, meshio.read(min(result.folder.glob("fields/*.vtu")))
    assert table["potential_at_p"][0] == pytest.approx(table["voltage"][0] / 2, rel=1e-6)
    assert snapshot.point_data["potential"].max() == pytest.approx(table["voltage"][0], rel=1e-12)
    assert snapshot.point_data["current_density"][:, 0] == pytest.approx(J, rel=1e-5)
    # Electrons come from the second magnet, and bring its moment.
    spins = -(table["resistance"][0] * AREA - 6.1e-15) * J / (2 * 0.6)
    assert table["sz_at_p"][0] == pytest.approx(spins, rel=1e-3)
    assert snapshot.point_data["spin_accumulation"][:, 2].min() == pytest.approx(spins, rel=1e-3)


@pytest.mark.long
def test_a_declared_interface_lets_the_spins_cross(run):
    joint = {
        "interfaces.i.between": ["material", "free"],
        "interfaces.i.bilinear": 1e3,
        "regions.free.where": "x > 20 nm",
    }
    case = spiral(20, 80) | timed(0.01, 0.2)
    plain = run(case).table
    cut = run(case | joint).table
    assert_same_columns(*({name: t[name] for name in ("resistance", "uz_mean")} for t in (cut, plain)), 1e-3)


@pytest.mark.long
def test_the_iterations_do_not_grow_with_the_mesh():
    counts = []
    for n in (1, 2, 4):
        case = valve([1, "y/(20 nm)", 0], 1, 3) | {"mesh.upper": [45 * NM, 12 * NM, 12 * NM]} | ONE_STEP
        found = simulation(case | {"mesh.cells": [45 * n, 4 * n, 4 * n], "material.spin_hall_angle": 0.1})
        found.model.conduction.reading(found.u)
        assert "multigrid" in found.model.conduction.method
        counts.append(found.model.conduction.iterations)
    assert counts[-1] <= counts[0] + 4 < 30, counts


def test_the_solve_takes_options(run):
    with pytest.raises(llb.SolverError, match="the solve for the spin accumulation"):
        run(valve([1, 0, 0]) | ONE_STEP | {"petsc.transport_pc_type": "none", "petsc.transport_ksp_max_it": 2})


def test_a_coarse_mesh_and_a_long_step_get_a_warning_with_a_size_that_works(run, caplog):
    llb.check(valve([1, 0, 0], 45) | ONE_STEP)
    assert "material.spin_dephasing_length = 1e-09 m" in caplog.text and "Take 5e-10 m or less" in caplog.text
    assert not run(valve([1, 0, 0], 90) | ONE_STEP).summary["warnings"]
    warnings = run(valve([1, 0, 0], 90) | timed(100, 100)).summary["warnings"]
    assert any("too long for the torque of the spin accumulation" in text for text in warnings)


LOOP = {"time": None, "hysteresis.field": 1e5, "hysteresis.direction": [0, 0, 1]}


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"spin_orbit.spin_hall_angle": 0.1, "mesh.thickness": NM}, "spin_orbit: would count .* twice"),
        (
            {"slonczewski.density": J, "slonczewski.fixed_layer": [0, 0, 1], "slonczewski.polarisation": 0.5},
            "slonczewski: would count .* twice",
        ),
        ({"material.mixing_conductance": 1e15}, "mixing_conductance: would count the torque twice"),
        ({"material.spin_diffusion_length": None}, "material.spin_diffusion_length: is missing"),
        (dict.fromkeys(LENGTHS), "material.spin_dephasing_length: is missing"),
        ({"regions.spacer.conducting": False}, "no conducting path joins the two"),
        ({"current.density": [J]}, "spin_transport: needs current.contacts"),
        ({"material.polarisation": 1}, "polarisation: must lie strictly between"),
        ({"sublattices.coupling": -1e7}, r"spin_transport: does not know how \[sublattices\]"),
        ({"scheme.degree": 2}, "spin_transport: needs scheme.degree = 1"),
        ({"regions.free.tmr": 1}, "regions.free.tmr: a tunnel barrier has magnetic = false"),
        ({"regions.spacer.tmr": 1, "regions.free.magnetic": False}, "must part two magnets, but it touches 1"),
        ({"regions.spacer.tmr": 1, "regions.spacer.resistivity": None}, "a tunnel barrier needs its own"),
        (LOOP, "spin_transport: a loop cannot take its torque"),
        (
            LOOP | {"spin_transport": None, "material.amr": 0.1, "current.voltage": 1},
            "current.voltage: a loop cannot take .* give current.total",
        ),
    ],
)
def test_what_is_refused(keys, cause):
    with pytest.raises(llb.InputError, match=cause):
        llb.check(valve([1, 0, 0], 9) | ONE_STEP, overrides=keys)


def test_a_metal_with_the_magnets_values_gets_a_warning(caplog):
    lines = llb.check(valve([1, 0, 0], 90) | ONE_STEP, overrides={"regions.spacer.spin_diffusion_length": None})
    assert "regions.spacer.spin_diffusion_length: is not given, so this metal has the magnet's" in caplog.text
    assert "l_sf 5e-09 m" in lines["spins in spacer"]


@pytest.mark.long
def test_the_spin_hall_magnetoresistance_between_two_probes_in_the_metal(run, outside):
    """The formula of Chen and others holds to the order θ². The first probe, in the insulator, is passed over."""
    places = {"top": [1500, 4], "a": [1000, 0], "b": [2000, 3]}
    case = hall_bar([5e14]) | ONE_STEP | {f"probes.{name}.point": np.multiply(x, NM) for name, x in places.items()}
    along, across = (run(case | {"initial.u": u}).table["probe_resistance"][0] for u in ([1, 0, 0], [0, 0, 1]))
    g = 2 * 5e14 * 2e-7 * 1.5 * NM
    expected = 0.1**2 * 1.5 / 3 * np.tanh(1) ** 2 * g / (1 + g / np.tanh(2))
    assert across == pytest.approx(2e-7 * 1000 / (3 * 100 * NM), rel=0.01)
    outside("the spin Hall magnetoresistance", along / across - 1, expected, rel=0.02, source=THEORY)
