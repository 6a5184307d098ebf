"""For each key of a case: another value, and what else the case needs so that the key can act.

Text in braces names a file that the test makes. None removes a key.
"""

from typing import NamedTuple

from samples import NM, PS


class Row(NamedTuple):
    value: object
    needs: dict = {}


BASE = {
    "mesh.lower": [0], "mesh.upper": [6 * NM], "mesh.cells": 3,
    "mesh.thickness": 2 * NM, "mesh.cross_section": 9 * NM**2,
    "material.preset": "Ni", "material.anisotropy": 2e6, "material.axis": [1, 2, 3], "field.applied": [1e5, 2e5, -3e5],
    "initial.u": ["0.5*cos(x/(3 nm))", "0.5*sin(x/(3 nm))", 0.4], "output.fields_every": 0,
}  # fmt: skip
TIME = {"time.step": 0.002 * PS, "time.end": 0.006 * PS}
LOOP = {"hysteresis.field": 2e6, "hysteresis.direction": [3, 1, 2], "hysteresis.steps": 1}
ABOVE, BELOW = {"material.temperature": 640}, {"material.temperature": 300}
MODES = {
    "linear": TIME | ABOVE | {"scheme.name": "linear"},
    "nonlinear above Tc": TIME | ABOVE | {"scheme.name": "nonlinear"},
    "bdf2 above Tc": TIME | ABOVE | {"scheme.name": "bdf2"},
    "nonlinear": TIME | BELOW | {"scheme.name": "nonlinear"},
    "bdf2": TIME | BELOW | {"scheme.name": "bdf2"},
    "midpoint": TIME | BELOW | {"scheme.name": "midpoint"},
    "dissipative": TIME | BELOW | {"scheme.name": "dissipative"},
    "dissipative above Tc": TIME | ABOVE | {"scheme.name": "dissipative"},
    "relax": BELOW | {"relax.enabled": True},
    "loop": BELOW | LOOP,
}
TIMELESS = ("relax", "loop")
# Each scheme once. The other modes are the paper's forms of three of them.
MAIN_MODES = ("linear", "nonlinear", "bdf2", "midpoint", "dissipative", *TIMELESS)

NO_BOX = {"mesh.lower": None, "mesh.upper": None, "mesh.cells": None}
FILM = {"mesh.lower": [0, 0], "mesh.upper": [6 * NM, 4 * NM], "mesh.cells": [3, 2], "mesh.cross_section": None}
BLOCK = {"mesh.lower": [0, 0, 0], "mesh.upper": [6 * NM, 2 * NM, 2 * NM], "mesh.cells": [3, 1, 1]}
BLOCK |= {"mesh.thickness": None, "mesh.cross_section": None}
LISTED = {"hysteresis.field": None, "hysteresis.steps": None}
LISTED |= {"hysteresis.fields": [2e6, -2e6], "hysteresis.direction": [3, 1, 2]}
MODAL = {"relax.enabled": True, "modes.count": 1}
DRIVEN = MODAL | {"modes.drive": [1, 0, 0], "modes.frequencies": [1e9]}
PATH = {"barrier.to": [-1, -2, -3], "barrier.images": 5, "initial.u": [0.1, 0.2, 0.3]}
DISK = NO_BOX | {"mesh.shape": "disk", "mesh.size": 6 * NM, "mesh.cell_size": 3 * NM, "mesh.cross_section": None}
FILE = NO_BOX | {"mesh.file": "{wire}"}
STRAY = FILM | {"field.demagnetising": True}
GRAINS = {"mesh": None, "grains.count": 4, "grains.volume": 1e-25, "initial.u": [0.3, 0.2, 0.5]}
MEDIUM = {"mesh": None, "grains.layout": "voronoi", "grains.size": [24 * NM, 12 * NM], "grains.thickness": 3 * NM}
MEDIUM |= {"grains.pitch": 6 * NM, "material.anisotropy": "2e6 * (1 + x/(30 nm))"}
SITES = MEDIUM | {"grains.pitch": None, "grains.sites": [[2 * NM, 3 * NM], [15 * NM, 8 * NM]]}
TRACK = MEDIUM | {"track.start": 0, "track.bit_length": 5 * NM, "track.bits": 3}
TRACK |= {"track.centre": 6 * NM, "track.width": 4 * NM}
UNITLESS = {
    "material": None, "coefficients.gamma": 2e5, "coefficients.alpha": 1e4, "coefficients.sigma": 3e-11,
    "coefficients.kappa": 2e9, "coefficients.mu": 0.02, "coefficients.lambda": -6e6, "coefficients.axis": [1, 2, 3],
}  # fmt: skip
DRIFT = UNITLESS | {"current.nu": [1e3], "coefficients.beta1": 1, "coefficients.beta2": 0.1}
DRIFT |= {"field.applied": ["1e6 * x/(6 nm)", 2e5, -3e5]}  # a uniform equilibrium feels no current
COLD = {"material.damping": 0.1, "material.temperature": None}
CUBIC = {"material.cubic_anisotropy": 1e6, "material.cubic_axis_1": [1, 0, 0], "material.cubic_axis_2": [0, 1, 0]}
DMI = {"material.dmi": 2e-3, "material.dmi_kind": "interfacial"}
CURRENT = {"current.density": [1e13], "material.polarisation": 0.5, "material.nonadiabaticity": 0.1}
CONTACTS = {"current.contacts": ["x <= 0", "x >= 6 nm"], "material.polarisation": 0.5}
VOLTAGE = CONTACTS | {"current.voltage": 0.004}
FIXED_LAYER = {"slonczewski.density": 1e13, "slonczewski.fixed_layer": [1, 2, 2], "slonczewski.polarisation": 0.5}
SPIN_ORBIT = {"spin_orbit.spin_hall_angle": 0.3, "spin_orbit.density": [1e13, 2e13, 1e13]}
STACK = SPIN_ORBIT | {
    "mesh.upper": [8 * NM], "mesh.cells": 4, "spin_orbit.normal": [1, 0, 0], "spin_orbit.layer": "a",
    "regions.a.where": "x < 2 nm", "regions.a.magnetic": False,
    "regions.b.where": "4 nm < x < 6 nm", "regions.b.magnetic": False,
}  # fmt: skip
HEAT = {"heat.source": "1e22 * x/(6 nm)"}
LASER = {"laser.fluence": 0.1, "laser.duration": 0.004 * PS, "laser.arrival": 0.002 * PS, "laser.depth": 5 * NM}
SPOT = LASER | {"laser.side": "+z", "laser.spot": 8 * NM}
NOISE = {"noise.seed": 1}
NO_FORMULA = {"initial.u": None}
# Off the middle, or the table's means would be the same for both polarities.
WALL = NO_FORMULA | {"initial.state": "wall", "initial.centre": [2.5 * NM], "initial.equilibrium": False}
STATE_FILE = NO_FORMULA | {"initial.file": "{wide.ovf}"}
FIXED_POINT = {"scheme.solver": "fixed-point"}
ADAPTIVE = {"time.tolerance": 0.1, "time.end": 0.02 * PS}
SHAKEN = {"field.applied": ["1e8*sin(t/(0.002 ps))", 2e5, -3e5]}  # so that u moves after a relaxation too
# Against the field, on the line of the loop's. Above Tc the energy has no saddle.
ON_A_SADDLE = BELOW | {"initial.u": [0.6, 0.2, 0.4], "material.axis": [3, 1, 2], "field.applied": [-9e6, -3e6, -6e6]}
SNAPSHOTS = {"output.fields_every": 1}
END = {"regions.end.where": "x > 4 nm"}
JOINT = END | {
    "regions.end.axis": [3, 1, 1],
    "interfaces.i.between": ["material", "end"],
    "interfaces.i.bilinear": 1e-3,
}
BIASED = JOINT | {"interfaces.i.bias": 1e-3, "interfaces.i.bias_direction": [1, 0, 0]}
SPACED = JOINT | {"regions.spacer.where": "2 nm < x < 4 nm", "regions.spacer.magnetic": False}
LINE = {"probes.p.start": [0], "probes.p.end": [6 * NM]}
PAIR = {"sublattices.coupling": -2e7, "sublattices.b.saturation_magnetisation": 2e5}
OERSTED = FILM | CURRENT | {"current.density": [1e13, 0]}
# No current, since a loop takes none with spins. The resistance shows them all the same.
SENSING = CONTACTS | {"current.total": 0, "material.exchange_stiffness": 1e-13, "regions.first.where": "x < 2 nm"}
SENSING |= {"regions.first.frozen": True}
SPINS = SENSING | {"spin_transport.enabled": True, "material.spin_diffusion_length": 5 * NM}
SPINS |= {"material.spin_dephasing_length": NM}
INSULATOR = SPINS | FILM | {"material.spin_hall_angle": 0.5, "regions.end.where": "y > 2 nm"}
INSULATOR |= {"regions.end.conducting": False, "regions.first.where": "y < 2 nm", "regions.first.frozen": None}
INSULATOR |= {"regions.first.magnetic": False}
BARRIER = SENSING | {"regions.end.where": "2 nm < x < 4 nm", "regions.end.magnetic": False}
BARRIER |= {"regions.end.resistivity": 1e-5}

ROWS = {
    "field.oersted": Row(True, OERSTED),
    "spin_transport.enabled": Row(False, SPINS),
    "material.amr": Row(0.1, SENSING),
    "material.anomalous_hall_angle": Row(0.1, SENSING | FILM),
    "material.spin_diffusion_length": Row(3 * NM, SPINS),
    "material.spin_precession_length": Row(2 * NM, SPINS),
    "material.spin_dephasing_length": Row(2 * NM, SPINS),
    "material.spin_hall_angle": Row(0.2, SPINS | FILM),
    "material.mixing_conductance": Row([1e15, 1e14], INSULATOR),
    "regions.end.tmr": Row(1, BARRIER),
    "output.transport": Row(True, SENSING | SNAPSHOTS),
    "sublattices.enabled": Row(False, PAIR),
    "sublattices.coupling": Row(-3e7, PAIR),
    "sublattices.exchange_relaxation": Row(0.1, PAIR),
    "initial.u_b": Row([0.1, 0.5, 0.3], PAIR),
    "field.staggered": Row([2e5, 0, 1e5], PAIR),
    "probes.p.sublattice": Row("b", PAIR | {"probes.p.point": [NM]}),
    "mesh.lower": Row([-NM]),
    "mesh.upper": Row([7 * NM]),
    "mesh.cells": Row(4),
    "mesh.periodic": Row(True),
    "mesh.file": Row("{longer_wire}", FILE),
    "mesh.shape": Row("ball", DISK | {"mesh.thickness": None}),
    "mesh.size": Row(7 * NM, DISK),
    "mesh.cell_size": Row(NM, DISK),  # below the 1.2 nm that the rim needs anyway
    "mesh.thickness": Row(3 * NM, STRAY),
    "mesh.cross_section": Row(20 * NM**2, NOISE),
    "mesh.refine": Row(1),
    "mesh.scale": Row(1.1),
    "mesh.allow_split": Row(True, NO_BOX | {"mesh.file": "{split_wire}"}),
    "mesh.check_memory": Row(False),
    "grains.count": Row(5, GRAINS),
    "grains.volume": Row(2e-25, GRAINS),
    "grains.layout": Row("voronoi", {key: value for key, value in MEDIUM.items() if key != "grains.layout"}),
    "grains.size": Row([25 * NM, 12 * NM], MEDIUM),
    "grains.thickness": Row(4 * NM, MEDIUM),
    "grains.pitch": Row(5 * NM, MEDIUM),
    "grains.sites": Row([[4 * NM, 3 * NM], [15 * NM, 8 * NM]], SITES),
    "grains.packing": Row(0.8, MEDIUM),
    "grains.exchange": Row(2e-3, MEDIUM | {"grains.exchange": 1e-3}),
    "track.start": Row(NM, TRACK),
    "track.bit_length": Row(6 * NM, TRACK),
    "track.bits": Row(4, TRACK),
    "track.centre": Row(4 * NM, TRACK),
    "track.width": Row(8 * NM, TRACK),
    "interfaces.i.between": Row(["end", "material"], BIASED),
    "interfaces.i.bilinear": Row(-1e-3, JOINT),
    "interfaces.i.biquadratic": Row(-1e-3, JOINT),
    "interfaces.i.bias": Row(2e-3, BIASED),
    "interfaces.i.bias_direction": Row([0, 1, 0], BIASED),
    "interfaces.i.gap": Row(2 * NM, SPACED),
    "output.region_columns": Row(False, END),
    "grains.volume_spread": Row(0.2, GRAINS),
    "grains.curie_spread": Row(0.02, GRAINS),
    "grains.anisotropy_spread": Row(0.2, GRAINS),
    "grains.axis_spread": Row(0.2, GRAINS),
    "grains.seed": Row(1, GRAINS | {"grains.volume_spread": 0.2}),
    "coefficients.gamma": Row(3e5, UNITLESS),
    "coefficients.alpha": Row(2e4, UNITLESS),
    "coefficients.alpha_perp": Row(3e4, UNITLESS | {"coefficients.alpha_perp": 2e4}),
    "coefficients.sigma": Row(4e-11, UNITLESS),
    "coefficients.kappa": Row(3e9, UNITLESS),
    "coefficients.mu": Row(0.03, UNITLESS),
    "coefficients.lambda": Row(-3e6, UNITLESS),
    "coefficients.axis": Row([3, 2, 1], UNITLESS),
    "coefficients.beta1": Row(2, DRIFT),
    "coefficients.beta2": Row(0.5, DRIFT),
    "material.preset": Row("FePt", {"material.curie_temperature": 630}),
    "material.temperature": Row(650),
    "material.curie_temperature": Row(620),
    "material.bath_coupling": Row(0.2),
    "material.damping": Row(0.3, COLD),
    "material.saturation_magnetisation": Row(6e5),
    "material.exchange_stiffness": Row(2e-11, DMI),
    "material.anisotropy": Row(1e6),
    "material.axis": Row([3, 2, 1]),
    "material.anisotropy_form": Row("transverse"),
    "material.cubic_anisotropy": Row(2e6, CUBIC),
    "material.cubic_axis_1": Row([1, 0, 1], CUBIC),
    "material.cubic_axis_2": Row([0, 1, 1], CUBIC),
    "material.dmi": Row(3e-3, DMI),
    "material.dmi_kind": Row("bulk", DMI),
    "material.dmi_convention": Row("boris", DMI),
    "material.atomic_moment": Row(1e-23),
    "material.susceptibility": Row(2e-8, {"material.susceptibility": 1e-8}),
    "material.magnetisation_curve": Row([[0, 4.9e5], [500, 4e5]], BELOW),
    "material.kuzmin_s": Row(0.2, BELOW),
    "material.kuzmin_p": Row(4, BELOW | {"material.kuzmin_s": 0.2}),
    "material.reference_temperature": Row(200),
    "material.exchange_exponent": Row(1.5, DMI),
    "material.anisotropy_exponent": Row(3),
    "material.cubic_anisotropy_exponent": Row(10, CUBIC),
    "material.dmi_exponent": Row(1.5, DMI),
    "material.exchange_curve": Row("2e-11 * me", DMI),
    "material.anisotropy_curve": Row([[200, 1e6], [600, 1e5]], {"material.anisotropy": None}),
    "material.cubic_anisotropy_curve": Row([[200, 1e6], [600, 1e4]]),
    "material.dmi_curve": Row("1e-3 * me^2", {"material.dmi_kind": "bulk"}),
    "material.susceptibility_curve": Row([[200, 1e-9], [600, 1e-8]]),
    "material.transverse_susceptibility_curve": Row([[200, 1e-6], [600, 2e-6]], {"material.anisotropy": None}),
    "material.damping_curve": Row([[200, 0.2], [600, 0.4]], {"material.damping_curve": [[200, 0.1], [600, 0.3]]}),
    "material.bath_coupling_curve": Row([[200, 0.2], [700, 0.4]], {"material.bath_coupling_curve": "0.1 + T/(1e4 K)"}),
    "material.polarisation": Row(0.7, CURRENT),
    "material.nonadiabaticity": Row(0.3, CURRENT),
    "material.nonadiabaticity_form": Row("gilbert", CURRENT),
    "material.gyromagnetic_ratio": Row(2e5),
    "material.g_factor": Row(2.2, CURRENT),
    "material.electron_heat_capacity": Row(500, HEAT),
    "material.electron_lattice_coupling": Row(1e19, HEAT),
    "material.lattice_heat_capacity": Row(1e6, HEAT),
    "material.thermal_conductivity": Row(10, HEAT),
    "material.resistivity": Row(2e-7, VOLTAGE),
    "initial.u": Row([-0.3, -0.5, -0.4]),
    "initial.from": Row("{other_run}", NO_FORMULA | {"initial.from": "{run}"}),
    "initial.file": Row("{other.ovf}", STATE_FILE),
    "initial.scale": Row(0.8, STATE_FILE),
    "initial.centred": Row(True, STATE_FILE),
    "initial.stretched": Row(True, STATE_FILE),
    "initial.unit": Row("T", STATE_FILE),
    "initial.state": Row("random", WALL | {"initial.centre": None}),
    "initial.centre": Row([2 * NM], WALL),
    "initial.size": Row(3 * NM, WALL),
    "initial.polarity": Row(-1, WALL),
    "initial.angle": Row(1, WALL),
    "initial.seed": Row(2, NO_FORMULA | {"initial.state": "random", "initial.equilibrium": False}),
    "initial.equilibrium": Row(True),
    "initial.projection": Row("nodal", {"initial.projection": "l2"}),
    "current.nu": Row([2e3], {"current.nu": [1e3]}),
    "current.density": Row([2e13], CURRENT),
    "current.contacts": Row(["x >= 6 nm", "x <= 0"], VOLTAGE),
    "current.voltage": Row(0.008, VOLTAGE),
    "current.total": Row(2e-4, CONTACTS | {"current.total": 1e-4}),
    "field.applied": Row([2e5, 1e5, -3e5]),
    "field.demagnetising": Row([0.2, 0.3, 0.5]),
    "slonczewski.density": Row(2e13, FIXED_LAYER),
    "slonczewski.fixed_layer": Row([2, 1, 2], FIXED_LAYER),
    "slonczewski.polarisation": Row(0.7, FIXED_LAYER),
    "slonczewski.lambda": Row(2, FIXED_LAYER),
    "slonczewski.epsilon_prime": Row(0.1, FIXED_LAYER),
    "slonczewski.free_layer_thickness": Row(NM, FIXED_LAYER),
    "slonczewski.fixed_layer_position": Row("bottom", FIXED_LAYER),
    "spin_orbit.spin_hall_angle": Row(0.1, SPIN_ORBIT),
    "spin_orbit.field_like": Row(0.1, SPIN_ORBIT),
    "spin_orbit.density": Row([2e13, 1e13, 1e13], SPIN_ORBIT),
    "spin_orbit.layer": Row("b", STACK),
    "spin_orbit.normal": Row([0, 1, 0], SPIN_ORBIT),
    "spin_orbit.free_layer_thickness": Row(NM, SPIN_ORBIT),
    "spin_orbit.convention": Row("boris", SPIN_ORBIT),
    "heat.enabled": Row(False, HEAT),
    "heat.source": Row("2e22 * x/(6 nm)", HEAT),
    "heat.cooling_time": Row(0.01 * PS, HEAT),
    "heat.joule": Row(False, CURRENT | {"heat.enabled": True}),
    "laser.fluence": Row(0.2, LASER),
    "laser.duration": Row(0.005 * PS, LASER),
    "laser.arrival": Row(0.003 * PS, LASER),
    "laser.depth": Row(2 * NM, LASER),
    "laser.side": Row("+x", LASER),
    "laser.spot": Row(5 * NM, SPOT),
    "laser.centre": Row([NM], SPOT),
    "laser.pulses": Row(2, LASER | {"laser.period": 0.004 * PS}),
    "laser.period": Row(0.003 * PS, LASER | {"laser.period": 0.004 * PS, "laser.pulses": 2}),
    "noise.seed": Row(2, NOISE),
    "noise.correction": Row(True, NOISE | BLOCK),
    "exact.u": Row([0.2, 0.1, 0.4], NO_FORMULA | {"exact.u": [0.1, 0.2, 0.3]}),
    "scheme.name": Row("midpoint"),
    "scheme.degree": Row(2),
    "scheme.order": Row(1),
    "scheme.solver": Row("fixed-point", {"scheme.fixed_point_tolerance": 0.1}),
    "scheme.mass": Row("lumped", {"scheme.mass": "consistent"}),
    "scheme.fixed_point_tolerance": Row(0.1, FIXED_POINT),
    "scheme.fixed_point_passes": Row(1, FIXED_POINT),
    "relax.enabled": Row(False, TIME | {"relax.enabled": True}),
    "relax.torque": Row(1e6, {"relax.enabled": True}),
    "relax.iterations": Row(2, {"relax.enabled": True}),
    "relax.stable": Row(False, ON_A_SADDLE | {"relax.enabled": True}),
    "hysteresis.field": Row(3e6, LOOP),
    "hysteresis.direction": Row([1, 3, 2], LOOP),
    "hysteresis.steps": Row(2, LOOP),
    "hysteresis.fields": Row([2e6, -1e6], LISTED),
    "hysteresis.field_step": Row(2e6, LISTED),
    "modes.enabled": Row(False, MODAL),
    "modes.count": Row(2, MODAL),
    "modes.wavevectors": Row([[0, 1e8, 0]], MODAL),
    "modes.drive": Row([0, 1, 0], DRIVEN),
    "modes.frequencies": Row([2e9], DRIVEN),
    "barrier.to": Row(
        [0, 1, 0], PATH | CUBIC | {"barrier.to": [1, 0, 0], "material.anisotropy": 1e3, "field.applied": [9e3, 0, 0]}
    ),
    "barrier.via": Row([2, -1, 0], PATH),
    "barrier.images": Row(7, PATH),
    "time.step": Row(0.001 * PS, TIME),
    "time.end": Row(0.004 * PS, TIME),
    "time.until": Row("t > 0.003 ps", TIME),
    "time.tolerance": Row(0.01, TIME | ADAPTIVE | SHAKEN),
    "time.max_step": Row(0.002 * PS, TIME | ADAPTIVE),
    "output.diagnostics_every": Row(2),
    "output.diagnostics_interval": Row(0.004 * PS),
    "output.fields_every": Row(1),
    "output.fields_interval": Row(0.004 * PS, {"output.fields_every": None}),
    "output.fields_format": Row("vtkhdf", SNAPSHOTS),
    "output.demagnetising_field": Row(True, STRAY | SNAPSHOTS),
    "output.checkpoint_every": Row(1),
    "output.checkpoint_seconds": Row(1e-9),
    "output.checkpoints_kept": Row(2, {"output.checkpoint_every": 1}),
    "regions.end.where": Row("x > 2 nm", END | {"regions.end.anisotropy": 1e6}),
    "regions.end.tag": Row(2, FILE | {"regions.end.tag": 1, "regions.end.anisotropy": 1e6}),
    "regions.end.magnetic": Row(False, END),
    "regions.end.frozen": Row(True, END),
    "regions.end.conducting": Row(False, END | CURRENT),
    "regions.end.transparent": Row(True, END | LASER),
    "regions.end.absorption_depth": Row(NM, END | LASER),
    "probes.p.point": Row([2 * NM], {"probes.p.point": [NM]}),
    "probes.p.start": Row([NM], LINE),
    "probes.p.end": Row([5 * NM], LINE),
    "probes.p.points": Row(3, LINE),
    "probes.p.mean": Row("uy", {"probes.p.mean": "ux"}),
    "probes.p.wall": Row("x"),
    "probes.p.skyrmion_number": Row(True, FILM),
    "probes.p.skyrmion": Row(True, FILM),
}

DYNAMICS = "It sets how fast u moves, and not where it comes to rest."
ONE_STEP = "This relaxation takes one step, whose row, snapshot and checkpoint are always written."
# The modes in which a key neither changes the result nor is refused, and why that is right.
EXCEPTIONS = {
    "mesh.check_memory": (tuple(MODES), "It matters only for a mesh that is too large; test_warnings.py has that."),
    "coefficients.gamma": (TIMELESS, DYNAMICS),
    "coefficients.alpha": (TIMELESS, DYNAMICS),
    "coefficients.alpha_perp": (TIMELESS, DYNAMICS),
    "sublattices.exchange_relaxation": (TIMELESS, DYNAMICS),
    "material.bath_coupling": (TIMELESS, DYNAMICS),
    "material.damping_curve": (TIMELESS, DYNAMICS),
    "material.bath_coupling_curve": (TIMELESS, DYNAMICS),
    "material.damping": (TIMELESS, DYNAMICS),
    "material.gyromagnetic_ratio": (TIMELESS, DYNAMICS),
    "scheme.name": (TIMELESS, "No time passes, and a stored case spells the key out."),
    "relax.enabled": (("loop",), "A loop relaxes at each of its points anyway."),
    "output.diagnostics_every": (TIMELESS, "A loop writes every point. " + ONE_STEP),
    "output.diagnostics_interval": (TIMELESS, "Where no time passes, every row is written."),
    "output.fields_interval": (TIMELESS, "No time passes, and a notice says so."),
    "output.checkpoint_every": (("relax",), ONE_STEP),
    "output.checkpoint_seconds": (("relax",), ONE_STEP),
    "output.checkpoints_kept": (("relax",), ONE_STEP),
}
