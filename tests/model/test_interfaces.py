"""Interfaces at which u jumps: their energy, and that every scheme and analysis has it."""

import firedrake as fd
import meshio
import numpy as np
import pytest
from magnets import prism_factors
from samples import BOLTZMANN, GAMMA, MU0, NM, PS, timed, without
from scipy.optimize import brentq
from stacks import COBALT, J1, J2, LAYER, MS, NICKEL, STIFFNESS, bilayer, layers, unit
from support import DATA, assert_same_columns, llb_command, long, long_except, means, orders

import llb_firedrake as llb
from llb_firedrake.studies.loops import loops_of

AREA = 16 * NM**2
RELAX = {"relax.enabled": True}
TABLE = np.loadtxt(DATA / "interfaces" / "synthetic-antiferromagnet.csv", delimiter=",", skiprows=1)
INDEPENDENT = "an independent code"


def joules(case, name="interface"):
    model, state = llb.load_model(case | RELAX)
    material = model.case.material
    return model.energies(state)[name] * material.energy_scale * model.case.true_depth(model.facts.dimension)


@pytest.mark.parametrize(
    ("dimension", "degree", "spacer"),
    [
        (1, 1, 0),
        (1, 1, 1),
        (3, 1, 0),
        long(2, 2, 1),
        long(1, 2, 0),
        long(2, 1, 0),
        long(3, 1, 2),
        long(3, 2, 0),
        long(3, 2, 1),
    ],
)
def test_the_energy_of_two_uniform_layers_is_the_formulas(dimension, degree, spacer):
    a, b, p = np.array([0.3, -0.5, 0.4]), np.array([0.6, 0.2, -0.1]), unit([1, 2, 2])
    case = bilayer(dimension, spacer=spacer, material=NICKEL) | layers(a, b, LAYER * (1 + spacer / 4))
    case |= {"scheme.degree": degree, "interfaces.ru.bias": 3e-4, "interfaces.ru.bias_direction": p}
    for sign in (1, -1):
        bilinear = 1e-3 / 2 * np.sum((a - sign * b) ** 2)
        biquadratic = 2e-4 * (np.sum(np.cross(a, b) ** 2) if sign > 0 else (a @ b) ** 2)
        ours = joules(case | {"interfaces.ru.bilinear": sign * 1e-3, "interfaces.ru.biquadratic": sign * 2e-4})
        assert ours == pytest.approx(AREA * (bilinear + biquadratic - 3e-4 * a @ p), rel=1e-12, abs=0)


@pytest.mark.long
def test_a_strength_may_vary_along_the_interface_and_in_time(run):
    case = bilayer(2) | layers([1, 0, 0], [1, 0, 0]) | timed(1, 2) | {"interfaces.ru.biquadratic": 0}
    table = run(case, {"interfaces.ru.bilinear": "-1e-6 * y/(4 nm) * (1 + t/(1 ps))"}).table
    assert table["energy_joules"] == pytest.approx(AREA * 1e-6 * np.array([1, 2, 3]), rel=1e-9, abs=0)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("degree", long_except([1, 2], 1))
def test_the_gradient_and_the_hessian_pass_taylors_test(sign, degree):
    case = bilayer(2, spacer=1, material=NICKEL) | RELAX | {"scheme.degree": degree, "interfaces.ru.bias": 30}
    case |= {"interfaces.ru.bilinear": sign * 20, "interfaces.ru.biquadratic": sign * 50}
    model, state = llb.load_model(case | {"interfaces.ru.bias_direction": [1, 2, 3]})
    v = fd.Function(model.space)
    v.dat.data[:] = np.random.default_rng(1).normal(size=v.dat.data.shape)
    energy = model.energy(state)
    slope, curvature = (
        np.vdot(f.dat.data_ro, v.dat.data_ro) for f in (model.gradient(state), model.hessian_action(state, v))
    )
    errors = []
    for h in 2e-3 / 2.0 ** np.arange(3):
        moved = state.copy()
        moved.u.dat.data[:] += h * v.dat.data_ro
        errors.append(abs(model.energy(moved) - energy - h * slope - h**2 / 2 * curvature))
    assert orders(errors) == pytest.approx(3, abs=0.1)


@pytest.mark.long
@pytest.mark.parametrize(
    ("dimension", "cells", "degree", "spacer"),
    [(1, 30, 1, 0), (1, 3, 2, 1), (2, 10, 1, 3), (3, 10, 1, 0), (3, 2, 2, 0)],
)
def test_a_synthetic_antiferromagnet_has_the_independent_codes_curve(run, outside, dimension, cells, degree, spacer):
    case = bilayer(dimension, cells, spacer) | {"scheme.degree": degree, "hysteresis.direction": [1, 0, 0]}
    table = run(case, {"hysteresis.fields": TABLE[:, 0]}).table
    name = f"a synthetic antiferromagnet in {dimension}D, P{degree}" + ", with a spacer" * bool(spacer)
    outside(name, table["u_along_field"][-len(TABLE) :], TABLE[:, 1], abs=2e-3, source=INDEPENDENT)


def test_it_saturates_where_the_twist_of_its_layers_lets_it(run, outside):
    q = brentq(lambda q: STIFFNESS * q * np.tanh(q * LAYER) - abs(J1) - 2 * abs(J2), 1e6, 1e10)
    saturating = 2 * STIFFNESS * q**2 / (MU0 * MS)
    case = bilayer(cells=30) | RELAX | {"initial.u": [1, 0, 0], "field.applied": [1e6, 0, 0]}
    outside(
        "its saturation field", 1e6 - run(case).table["lowest_curvature"][-1], saturating, rel=1e-3, source="theory"
    )


@pytest.mark.long
def test_a_bias_from_an_antiferromagnet_shifts_a_loop_by_its_field(run, outside):
    case = bilayer() | {"regions.top.magnetic": False, "interfaces.ru.bilinear": 0, "interfaces.ru.biquadratic": 0}
    case |= {"interfaces.ru.bias": 1e-5, "interfaces.ru.bias_direction": [1, 0, 0]}
    shift = 1e-5 / (MU0 * MS * LAYER)
    fields = shift * np.array([0, -0.98, -1.02, -0.98])
    table = run(case, {"hysteresis.fields": fields, "hysteresis.direction": [1, 0, 0]}).table
    outside("a biased layer around its shift", table["u_along_field"][-4:], [1, 1, -1, 1], abs=1e-3, source="theory")


@pytest.mark.long
@pytest.mark.parametrize(("coupling", "expected"), [(0.1, 1.571), (0.01, 1.596), (0.005, 1.632)])
def test_a_weakened_boundary_pins_a_wall_more_strongly(run, outside, coupling, expected):
    keys = {"interfaces.boundary.between": ["soft", "material"], "interfaces.boundary.bilinear": coupling}
    keys |= {"time": None, "output": None, "field": None, "output.fields_every": 0, "hysteresis.direction": [1, 0, 0]}
    table = run("standard-problem-6", keys | {"hysteresis.fields": np.arange(1.55, 1.65, 0.002) / MU0}).table
    depinning = MU0 * table["field"][table["ux_mean"] > 0.9][0]
    outside(f"standard problem 6 with J1 = {coupling}", depinning, expected, rel=3e-3, source=INDEPENDENT)


EVERYTHING = {
    "initial.u": ["0.5*cos(x/(3 nm))", "0.5*sin(x/(3 nm) + y/(5 nm))", 0.4], "material.polarisation": 0.5,
    "current.contacts": ["x <= 0", "x >= 6 nm"], "current.voltage": 0.003, "field.demagnetising": True,
    "laser.fluence": 0.5, "laser.duration": 0.02 * PS, "laser.depth": 4 * NM, "laser.side": "-x", "laser.arrival": 0,
    "slonczewski.density": 1e13, "slonczewski.fixed_layer": [1, 2, 2], "slonczewski.polarisation": 0.5,
    "regions.top.saturation_magnetisation": 7e5, "regions.top.resistivity": 2e-7,
} | timed(0.002, 0.02)  # fmt: skip


@pytest.mark.long
@pytest.mark.parametrize(("dimension", "degree"), [(2, 1), (3, 1), (2, 2)])
def test_a_strong_bond_gives_the_uncut_magnet_with_heat_current_and_the_stray_field(run, dimension, degree):
    case = bilayer(dimension, material=NICKEL) | EVERYTHING | {"scheme.degree": degree}
    cut = run(case, {"interfaces.ru.bilinear": 1e4, "interfaces.ru.biquadratic": 0}).table
    whole = run(without(case, "interfaces")).table
    assert abs(cut.pop("energy_interface")).max() < 1e-5 * whole["energy_exchange"].max()
    assert_same_columns(cut, whole, 1e-5)
    assert abs(means(cut) - means(whole)).max() < 2e-3 * abs(means(whole) - means(whole)[0]).max()


@pytest.mark.parametrize("dimension", long_except([2, 3], 2))
def test_the_stray_field_has_the_charges_of_the_jump(outside, dimension):
    case = bilayer(dimension) | layers([1, 0, 0], [-1, 0, 0]) | {"field.demagnetising": True}
    half, whole = (prism_factors(length, 4, 4)[0] * length * NM * AREA for length in (3, 6))
    expected = MU0 * MS**2 / 2 * (4 * half - whole)
    ours = joules(case, "demagnetising")
    outside(f"two layers head to head, in {dimension}D", ours, expected, rel=1e-4, source="Aharoni")


@pytest.mark.parametrize("sign", long_except([1, -1], -1))
def test_midpoint_keeps_the_energy_without_damping(run, sign):
    case = bilayer() | {"material.damping": 1e-9, "scheme.name": "midpoint", "interfaces.ru.biquadratic": sign * 2e-3}
    table = run(case | timed(0.5, 10)).table
    assert np.ptp(table["energy"]) < 1e-6 * np.ptp(table["energy_interface"])


@pytest.mark.parametrize("scheme", [long("nonlinear"), "dissipative"])
@pytest.mark.parametrize("sign", long_except([1, -1], -1))
def test_the_energy_falls_on_long_steps(run, scheme, sign):
    case = bilayer() | {"scheme.name": scheme, "interfaces.ru.biquadratic": sign * 1e-3}
    energy = run(case | timed(3, 60)).table["energy"]
    assert (np.diff(energy) <= 1e-12 * energy[0]).all() and energy[-1] < 0.9 * energy[0]


@pytest.mark.parametrize(
    ("scheme", "order"), [("bdf2", 2), long("midpoint", 2), long("dissipative", 2), long("nonlinear", 1)]
)
def test_each_scheme_has_its_order_for_two_spins_that_turn_against_each_other(run, scheme, order):
    """In the cold limit the angle φ between two rigid layers obeys  d tan(φ/2)/dt = −2αγH/(1 + α²) tan(φ/2)."""
    case = (
        bilayer(cells=1) | layers([1, -1, 0], [1, 1, 0]) | {"material.exchange_stiffness": 1e-6, "scheme.name": scheme}
    )
    case |= {"interfaces.ru.bilinear": 1e-3, "interfaces.ru.biquadratic": 0}
    rate = GAMMA * 1e-3 / (MU0 * MS * LAYER)
    expected = np.cos(np.arctan(np.exp(-rate * 20 * PS)))
    errors = [abs(run(case | timed(20 / n, 20)).table["ux_mean"][-1] - expected) for n in (40, 80)]
    assert orders(errors)[-1] == pytest.approx(order, abs=0.25)


def test_the_two_modes_of_a_synthetic_antiferromagnet(run, outside):
    exchange, anisotropy = 1e-4 / (MU0 * MS * LAYER), 2 * 2e5 / (MU0 * MS)
    case = bilayer() | layers([0, 0, 1], [0, 0, -1]) | RELAX | {"modes.count": 2, "field.applied": [0, 0, 5e4]}
    case |= {"material.exchange_stiffness": 1e-8, "material.anisotropy": 2e5, "material.axis": [0, 0, 1]}
    case |= {"material.damping": 1e-4, "interfaces.ru.bilinear": -1e-4, "interfaces.ru.biquadratic": 0}
    expected = GAMMA / (2 * np.pi) * (np.sqrt(anisotropy * (anisotropy + 2 * exchange)) + np.array([-5e4, 5e4]))
    ours = run(case).other_table("modes")["frequency"]
    outside("antiferromagnetic resonance of two layers", ours, expected, rel=1e-4, source="Kittel's formula")


@pytest.mark.long
def test_two_layers_cross_their_barrier_together(run, outside):
    case = bilayer() | layers([0.1, 0, 1], [-0.1, 0, -1]) | {"material.anisotropy": 1e5, "material.axis": [0, 0, 1]}
    case |= {"interfaces.ru.biquadratic": 0, "barrier.to": layers([0.1, 0, -1], [-0.1, 0, 1])["initial.u"]}
    ours = run(case).table["barrier_joules"][-1]
    outside("the barrier of an antiparallel pair", ours, 1e5 * 2 * LAYER * AREA, rel=1e-4, source="KV")


@pytest.mark.long
def test_noise_gives_boltzmanns_distribution_across_an_interface(run, outside):
    """Without exchange each pair of copies is two spins, whose mean product is Langevin's function of J a/kT."""
    case = bilayer(2, cells=1) | {"mesh.upper": [2 * LAYER, 2000 * NM], "mesh.cells": [2, 500], "mesh.periodic": "y"}
    case |= {"material.exchange_stiffness": 0, "material.temperature": 300, "noise.seed": 1}
    case |= {"material.saturation_magnetisation": 1e5, "output.diagnostics_every": 10}  # so that they decorrelate fast
    table = run(case | {"interfaces.ru.bilinear": -5e-4, "interfaces.ru.biquadratic": 0} | timed(0.02, 120)).table
    x = 5e-4 * AREA / (BOLTZMANN * 300)
    energy = table["energy_joules"][table["t"] > 15 * PS].mean() / (500 * 5e-4 * AREA)
    outside("two noisy spins on a bond", 1 - energy, 1 / np.tanh(x) - 1 / x, abs=0.01, source="Langevin's function")


SQUARE = (
    {"mesh.lower": [0, 0], "mesh.upper": [4 * NM, 4 * NM], "mesh.cells": 4, "initial.u": [1, 0, 0]} | COBALT | RELAX
)
A, B = {"regions.a.where": "x < 2 nm and y < 2 nm"}, {"regions.b.where": "x > 2 nm and y < 2 nm"}
AB = A | B | {"interfaces.ab.between": ["a", "b"]}


@pytest.mark.parametrize(
    ("keys", "copies"),
    [
        (AB, 2),  # it ends in a third magnet, which joins both sides
        (AB | {"regions.air.where": "y > 2 nm", "regions.air.magnetic": False}, 3),
        (AB | {"interfaces.a.between": ["a", "material"], "interfaces.b.between": ["material", "b"]}, 8),
        ({"regions.a.where": "(x - 2 nm) * (y - 2 nm) > 0", "interfaces.a.between": ["a", "material"]}, 11),
        (AB | {"mesh.periodic": "x"}, 4 - 5),
    ],
)
def test_a_node_has_a_copy_for_each_group_of_cells_around_it(keys, copies):
    model, _ = llb.load_model(SQUARE | keys)
    assert model.body.nodes == 25 + copies


def test_a_gap_pairs_meshes_that_do_not_match_and_balances_their_torques(tmp_path):
    """Two strips, of which the upper one has other nodes and covers only a part of the lower."""
    from llb_firedrake.meshing.box import box_arrays

    (low, low_cells), (high, high_cells) = box_arrays((0, 0), (12, 2), (12, 1)), box_arrays((2, 3), (9, 5), (5, 1))
    points = np.pad(np.vstack([low, high]), ((0, 0), (0, 1)))
    mesh = meshio.Mesh(points * NM, [("triangle", np.vstack([low_cells, high_cells + len(low)]))])
    meshio.write(tmp_path / "strips.msh", mesh, "gmsh22", binary=False)
    case = (
        COBALT | RELAX | {"mesh.file": tmp_path / "strips.msh", "mesh.thickness": NM, "regions.top.where": "y > 2.5 nm"}
    )
    case |= {"interfaces.ru.between": ["material", "top"], "interfaces.ru.bilinear": J1, "interfaces.ru.gap": 2 * NM}
    assert joules(case | {"initial.u": [0, 0, 1]}) == pytest.approx(2 * abs(J1) * 7 * NM**2, rel=1e-12, abs=0)
    model, state = llb.load_model(case | {"initial.u": ["cos(x/(3 nm))", "sin(x/(3 nm) + y/(1 nm))", 0.5]})
    torques = np.cross(state.u.dat.data_ro, model.coupling.gradient(state.u.dat.data_ro))
    assert abs(torques.sum(axis=0)).max() < 1e-12 * abs(torques).max()


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"interfaces.ru.gap": 0}, "material and top do not touch. They are 1.5e-09 m apart"),
        ({"interfaces.ru.gap": NM}, "no face of material looks at top across 1e-09 m or less. They are 1.5e-09 m"),
        ({"interfaces.ru.between": ["material", "tpo"]}, "there is no region .tpo.; did you mean top"),
        ({"interfaces.ru.between": ["top", "top"]}, "names top twice"),
        ({"interfaces.ru.between": ["ru", "top"]}, "ru is not magnetic; the magnet comes first"),
        ({"interfaces.ru.between": ["top", "ru"]}, "ru is not magnetic, so it can only give a bias"),
        ({"interfaces.ru.between": None}, "between: is missing"),
        ({"interfaces.again.between": ["top", "material"]}, "names the same regions as interfaces.ru"),
        ({"interfaces.ru.bias": 1e-4}, "bias_direction: is missing"),
        ({"interfaces.ru.bilinear": "1 J/m"}, "must have the dimension of J/m"),
        ({"interfaces.ru.bilinear": "log(x - 1)"}, "bilinear: .* is not finite"),
        ({"regions.rest.where": "x < 3 nm"}, "material has no cell"),
        ({"stages.later.interfaces.ru.gap": 2 * NM, "stages.later.relax": True}, "holds for the whole run"),
    ],
)
def test_a_bad_interface_is_refused_with_its_cause(keys, cause):
    with pytest.raises(llb.InputError, match=cause):
        llb.check(bilayer(spacer=1) | RELAX, overrides=keys)


def test_check_says_where_an_interface_lies_and_what_it_prefers():
    line = llb.check(bilayer(3) | RELAX)["interface ru"]
    assert "on 1.6e-17 m^2" in line and "prefers antiparallel" in line and "prefers a right angle" in line
    assert f"|J|/Ms d = {abs(J1) / (MS * LAYER):.3g} T" in line
    assert "across up to 1.5e-09 m" in llb.check(bilayer(spacer=1) | RELAX)["interface ru"]


@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        ({}, ""),
        ({"regions.ru.magnetic": True}, "ru fills its gap and is magnetic"),
        ({"regions.ru": None}, "no spacer"),
    ],
)
def test_a_gap_that_has_no_true_spacer_draws_a_warning(run, keys, warning):
    warnings = run(bilayer(spacer=1) | RELAX, keys).summary["warnings"]
    assert [warning in each for each in warnings if each.startswith("interfaces.ru")] == [True] * bool(warning)


@pytest.mark.parametrize(("lowest", "expected"), [(0, np.nan), (-1e6, 0)])
def test_layers_that_cancel_give_no_coercive_field_from_rounding(run, lowest, expected):
    case = bilayer() | layers([0, 0.01, 1], [0, 0, -1]) | {"material.anisotropy": 1e5, "material.axis": [0, 0, 1]}
    case |= {"hysteresis.direction": [0, 0, 1], "hysteresis.fields": [0, 1e6, 1e5, 0, *[-1e5, lowest] * bool(lowest)]}
    (loop,) = loops_of({"": run(case)}).values()
    assert loop.measures() == pytest.approx((expected, np.nan, 0), nan_ok=True)


def test_a_scripts_scheme_cannot_drop_the_interfaces(run):
    class Forgetful(llb.Scheme):
        takes = llb.Scheme.ALL_BUT_NOISE

        def step(self):
            pass

    with pytest.raises(llb.InputError, match="takes the interface energy, but its step has not evaluated it"):
        run(bilayer() | timed(1, 1), scheme=Forgetful)


def test_both_copies_are_in_snapshots_and_in_runs_that_start_from_one(run):
    case = bilayer(2) | timed(0.1, 0.2) | {"output.fields_every": 2}
    first = run(case)
    path = sorted(first.folder.glob("fields/*.vtu"))[-1]
    snapshot = meshio.read(path)
    at_the_interface = snapshot.point_data["u"][abs(snapshot.points[:, 0] - LAYER) < 1e-3 * NM]
    assert sorted(np.sign(at_the_interface[:, 1])) == [-1] * 3 + [1] * 3
    assert fd.assemble(first.field()[0] * fd.dx) == pytest.approx(
        first.table["ux_mean"][-1] * 24 * NM**2, rel=1e-12, abs=0
    )

    starts = [{"initial.from": first.folder}, {"initial.from": first.folder, "mesh.refine": 1}, {"initial.file": path}]
    for start in starts:
        energy = run(case, start).table["energy_interface"][0]
        assert energy == pytest.approx(first.table["energy_interface"][-1], rel=1e-3, abs=0)


@pytest.mark.parametrize(
    ("ranks", "keys"),
    [
        (2, bilayer(2, material=NICKEL) | EVERYTHING | {"noise.seed": 1}),
        long(3, bilayer(3, spacer=1, material=NICKEL) | EVERYTHING | {"scheme.degree": 2}),
        long(3, bilayer(3) | {"mesh.periodic": "y", "mesh.cells": [4, 3, 2]} | timed(0.002, 0.02)),
        long(3, bilayer(1) | timed(0.002, 0.02)),
    ],
)
def test_a_run_goes_on_to_the_same_table_on_other_ranks(run, tmp_path, ranks, keys):
    folder = tmp_path / "parts"
    case = tmp_path / "case.toml"
    case.write_text(llb.load_case(keys).to_toml())
    llb_command("run", case, "-o", folder, "--set", "time.end=0.01 ps", ranks=ranks)
    assert_same_columns(llb.run(keys, folder, resume=True).table, run(keys).table, 1e-6)


def test_a_metal_at_the_rim_of_an_interface_mixes_nothing_of_one_side_into_the_other():
    """Which side its cells join depends on the numbering, and so may change when a run resumes."""
    rim = {"mesh.lower": [0, 0], "mesh.upper": [4 * NM, 4 * NM], "mesh.cells": 2, "mesh.thickness": NM}
    rim |= {"regions.left.where": "x < 2 nm", "regions.metal.where": "y < 2 nm", "regions.metal.magnetic": False}
    rim |= {"interfaces.i.between": ["left", "material"], "interfaces.i.bilinear": -1e-3}
    model, state = llb.load_model(rim | COBALT | RELAX | {"initial.u": [0, 0, "if(x < 2 nm, 1, -1)"]})
    assert model.energies(state)["exchange"] == pytest.approx(0, abs=1e-30)

    cut = model.body.cut
    stored = cut.stored(state.u)
    (_, y) = fd.SpatialCoordinate(cut.whole.mesh)
    is_metal = fd.Function(fd.FunctionSpace(cut.whole.mesh, "DG", 0)).interpolate(fd.conditional(y < 2 * NM, 1, 0))
    of_the_other_side = fd.Function(stored.function_space()).interpolate((1 - 2 * is_metal) * stored)
    in_magnets = model.masses > 0
    assert cut.restored(of_the_other_side).dat.data_ro[in_magnets] == pytest.approx(state.u.dat.data_ro[in_magnets])
