"""The features that a case can combine, and the tiny case that has some of them. It can be turned or mirrored."""

import numpy as np
from samples import NM, PS
from ufl import as_vector, cross, dot

# The first value of each is the plainest.
FEATURES = {
    "dimension": ("1", "2", "3"),
    "degree": ("1", "2"),
    "task": ("bdf2", "linear", "nonlinear", "adaptive", "midpoint", "dissipative", "explicit", "relax", "loop"),
    "model": ("below-Tc", "above-Tc", "cold"),
    "body": ("box", "periodic", "grains", "medium"),
    "regions": ("-", "two-magnets", "metal", "frozen"),
    "interface": ("-", "touching", "gap"),
    "curves": ("-", "yes"),
    "profiles": ("-", "yes"),
    "exchange": ("yes", "-"),
    "anisotropy": ("-", "axial", "transverse"),
    "cubic": ("-", "yes"),
    "dmi": ("-", "bulk", "interfacial"),
    "field": ("-", "yes", "table"),
    "stray": ("-", "local", "whole", "layers"),
    "current": ("-", "density", "contacts", "read-out", "spins"),
    "slonczewski": ("-", "yes"),
    "spin_orbit": ("-", "yes"),
    "heat": ("-", "source", "laser"),
    "noise": ("-", "yes", "corrected"),
    "script": ("-", "energy", "torque"),
    "stages": ("-", "yes"),
    "ranks": ("1", "2", "3"),
    "sublattices": ("-", "yes"),
    "oersted": ("-", "yes"),
}
PLAIN = {name: values[0] for name, values in FEATURES.items()}
GRANULAR = ("grains", "medium")
WITH_CONTACTS = ("contacts", "read-out", "spins")
PRECESSION_LENGTH, DEPHASING_LENGTH = 6 * NM, 4 * NM
SIZES, CELLS = np.array([8, 6, 4]) * NM, np.array([4, 3, 2])
STEP, STEPS = 2e-4 * PS, 6
GAMMA_OF_B = 2e5
SOURCE, FLUENCE = 1e21, 1e-3
COUPLINGS = [[200, 0.08], [700, 0.13]]
SCRIPT_AXIS, PUSH = [0.6, 0.48, 0.64], 1e11


def turn(dimension):
    """A half turn that takes a box's cells to those of another."""
    return np.diag([-1, -1, 1]) if dimension == 1 else -mirror(dimension)


def mirror(dimension):
    return np.diag([-1, 1, 1]) if dimension == 1 else np.eye(3, dtype=int)[[1, 0, 2]]


class Frame:
    """An orthogonal map that permutes the axes, and may reverse some."""

    def __init__(self, matrix):
        self.matrix = np.eye(3, dtype=int) if matrix is None else matrix
        self.handedness = round(np.linalg.det(self.matrix))
        self.axes = abs(self.matrix).argmax(axis=0)  # where each goes
        self.signs = self.matrix.sum(axis=0)
        self.x, self.y, self.z = (f"({sign}*{'xyz'[axis]})" for sign, axis in zip(self.signs, self.axes, strict=True))

    def polar(self, vector):
        return (self.matrix @ vector).tolist()

    def axial(self, vector):
        return (self.handedness * self.matrix @ vector).tolist()

    def axial_formulas(self, formulas):
        return [f"{self.handedness * self.signs[i]} * ({formulas[i]})" for i in np.argsort(self.axes)]

    def per_axis(self, values):
        return (abs(self.matrix) @ values).tolist()


def case_of(features, matrix=None):
    """As dotted keys."""
    frame = Frame(matrix)
    keys = {"scheme.degree": int(features["degree"]), "initial.projection": "nodal", "output.fields_every": 1}
    parts = [_body, _interface, _material, _energies, _torques, _heat, _task, _curves, _profiles, _sublattices]
    for part in [*parts, _transport]:
        keys |= part(features, frame)
    return keys


def push(features):
    """The strength of the script's torque. A strong one would keep a loop's u in motion."""
    return PUSH * (1e-3 if features["task"] == "loop" else 1)


def script_terms(features, matrix=None):
    """The arguments of `llb.run`."""
    axis = as_vector(Frame(matrix).axial(SCRIPT_AXIS))
    return {
        "-": {},
        "energy": {"energies": {"quartic": lambda u, x, t: 4e5 * dot(axis, u) ** 4}},
        "torque": {"torques": {"push": lambda u, x, t: push(features) * cross(u, cross(axis, u))}},
    }[features["script"]]


def _body(features, frame):
    d = int(features["dimension"])
    phase = f"2*pi*{frame.x}/(8 nm)"
    across = " + ".join([f"0.05*{name}/(1 nm)" for name in (frame.y, frame.z)[: d - 1]] or ["0"])
    start = [f"0.6*cos(0.5*sin({phase}) + {across})", f"0.6*sin(0.5*sin({phase}) + {across})", "0.5"]
    keys = {"initial.u": frame.axial_formulas(start)}
    if features["body"] == "grains":
        keys |= {"grains.count": 7, "grains.volume": 30 * NM**3, "grains.volume_spread": 0.2}
        keys["initial.u"] = frame.axial([0.5, 0.3, 0.5])
        if d == 1:
            return keys
    if features["body"] == "medium":
        keys = _medium(frame)
        if d == 1:
            return keys
    half = np.array(frame.per_axis(SIZES)[:d]) / 2
    keys |= {"mesh.lower": -half, "mesh.upper": half, "mesh.cells": frame.per_axis(CELLS)[:d]}
    keys |= {1: {"mesh.thickness": 4 * NM, "mesh.cross_section": 24 * NM**2}, 2: {"mesh.thickness": 4 * NM}, 3: {}}[d]
    if features["body"] == "periodic":
        keys["mesh.periodic"] = "xyz"[frame.axes[0]]
    return keys


def _medium(frame):
    """Six equal grains, which each map of a 1D case takes to each other."""
    sites = [[x * NM, y * NM] for x in (2, 6, 10) for y in (2, 6)]
    keys = {"grains.layout": "voronoi", "grains.size": [12 * NM, 8 * NM], "grains.sites": sites}
    angle = f"0.5 + {frame.signs[0]} * (x - 6 nm)/(9 nm)"
    start = frame.axial_formulas([f"0.6*cos({angle})", f"0.6*sin({angle})", "0.5"])
    return keys | {"grains.thickness": 2 * NM, "initial.u": start}


def _interface(features, frame):
    """The spacer of the gap is a magnet too, so that it changes nothing else."""
    kind = features["interface"]
    if kind == "-":
        return {}
    if (kind, features["body"]) == ("touching", "medium"):
        return {"grains.exchange": 3e-3}
    keys = {"regions.side.where": f"{frame.x} < -2 nm", "interfaces.i.between": ["side", "material"]}
    if kind == "gap":
        keys |= {
            "regions.far.where": f"{frame.x} > 0",
            "interfaces.i.between": ["side", "far"],
            "interfaces.i.gap": 2 * NM,
        }
    keys |= {"interfaces.i.bilinear": 6e-3, "interfaces.i.biquadratic": -5e-4, "interfaces.i.bias": 2e-4}
    return keys | {"interfaces.i.bias_direction": frame.axial([1, -2, 2])}


def _material(features, frame):
    keys = {"material.preset": "Ni", "material.temperature": 660 if features["model"] == "above-Tc" else 300}
    if features["model"] == "cold":
        keys["material.damping"] = 0.1
        if features["heat"] == features["noise"] == "-":
            del keys["material.temperature"]
    if features["regions"] != "-":
        keys["regions.part.where"] = f"{frame.z} < 0" if features["dimension"] == "3" else f"{frame.x} > 2 nm"
    if features["regions"] == "two-magnets":
        keys |= {"regions.part.saturation_magnetisation": 8e5, "regions.part.exchange_stiffness": 1.3e-11}
    if features["regions"] == "frozen":
        keys["regions.part.frozen"] = True
    if features["exchange"] == "-":
        keys["material.exchange_stiffness"] = 0
    if features["regions"] == "metal":
        keys |= {"regions.part.magnetic": False, "regions.part.resistivity": 2e-8}
    return keys


def _energies(features, frame):
    keys = {}
    if features["anisotropy"] != "-":
        keys |= {"material.anisotropy": 6e5, "material.axis": frame.axial([1, 2, 3])}
        keys["material.anisotropy_form"] = features["anisotropy"]
    if features["cubic"] != "-":
        keys |= {"material.cubic_axis_1": frame.axial([1, 2, 2]), "material.cubic_axis_2": frame.axial([2, 1, -2])}
        keys["material.cubic_anisotropy"] = 5e5
    if features["dmi"] != "-":
        sign = frame.handedness if features["dmi"] == "bulk" else frame.signs[2]
        keys |= {"material.dmi": 1e-3 * sign, "material.dmi_kind": features["dmi"]}
    if features["field"] != "-":
        keys["field.applied"] = frame.axial([3e5, -5e5, 4e5])
    if features["field"] == "table":
        keys["field.applied"] = [[[0, part / 2], [STEP, part]] for part in keys["field.applied"]]
    if features["stray"] != "-":
        kinds = {"whole": True, "layers": "layers", "local": frame.per_axis([0.1, 0.2, 0.7])}
        keys["field.demagnetising"] = kinds[features["stray"]]
    if features["oersted"] != "-":
        keys["field.oersted"] = True
    return keys


def _torques(features, frame):
    d, keys = int(features["dimension"]), {}
    strong = 1e-3 if features["task"] in ("loop", "modes") else 1  # these need a state of rest
    if features["current"] != "-":
        keys |= {"material.polarisation": 0.5, "material.nonadiabaticity": 0.2}
    if features["current"] == "density":
        keys["current.density"] = frame.polar(strong * np.array([1e13, 4e12, 2e12]) * (np.arange(3) < d))
    if features["current"] in WITH_CONTACTS:
        axis, half = (frame.x, "4 nm") if d == 1 else (frame.y, "3 nm")
        keys |= {"current.contacts": [f"{axis} <= -{half}", f"{axis} >= {half}"], "current.voltage": strong * 4e-3}
    if features["current"] == "read-out" and strong < 1:
        keys["current.total"] = keys.pop("current.voltage") / 20
    if features["slonczewski"] != "-":
        keys |= {"slonczewski.density": strong * 1e13, "slonczewski.fixed_layer": frame.axial([2, 1, 2])}
        keys |= {"slonczewski.polarisation": 0.5, "slonczewski.lambda": 1.5, "slonczewski.epsilon_prime": 0.1}
    if features["spin_orbit"] != "-":
        keys |= {"spin_orbit.spin_hall_angle": 0.3, "spin_orbit.field_like": 0.1}
        keys["spin_orbit.normal"] = frame.polar([0, 0, 1])
        if features["current"] == "-":
            keys["spin_orbit.density"] = frame.polar([strong * 1e13, strong * 5e12, 0])
    if features["body"] in GRANULAR:
        keys |= {
            f"{title}.free_layer_thickness": 2 * NM for title in ("slonczewski", "spin_orbit") if features[title] != "-"
        }
    return keys


def _heat(features, frame):
    keys = {"noise.seed": 1} if features["noise"] != "-" else {}
    if features["noise"] == "corrected":
        keys["noise.correction"] = True
    if features["heat"] == "source":
        keys["heat.source"] = SOURCE
    if features["heat"] == "laser":
        axis = int(features["dimension"]) - 1
        keys |= {
            "laser.fluence": FLUENCE,
            "laser.duration": 10 * STEP,
            "laser.arrival": 3 * STEP,
            "laser.depth": 5 * NM,
        }
        keys["laser.side"] = f"{'-' if frame.signs[axis] > 0 else '+'}{'xyz'[frame.axes[axis]]}"
    return keys


def _task(features, frame):
    """With stages, a relaxation or a loop is followed by steps in time, and steps by more steps."""
    task, time = features["task"], {"time.step": STEP, "time.end": STEPS * STEP}
    timeless = {"relax.torque": 1e-2}
    if task == "loop":
        timeless["hysteresis.direction"] = frame.axial([2, 3, 1])
        if features["field"] == "-":
            timeless |= {"hysteresis.field": 3e6, "hysteresis.steps": 1}
        else:
            timeless["hysteresis.fields"] = [3e6, -3e6, 2e6]
    if task == "modes":
        timeless |= {"relax.enabled": True, "modes.count": 2}
    if task == "barrier":
        timeless |= {"barrier.to": frame.axial([-0.5, -0.3, -0.5]), "barrier.images": 7}
    if task in ("relax", "loop", "modes", "barrier"):
        if features["stages"] == "-":
            return timeless
        pushed = {"stages.second.field.applied": frame.axial([5e5, 5e5, -2e5])}
        return time | {f"stages.first.{key}": value for key, value in timeless.items()} | pushed
    keys = time | ({"scheme.name": "bdf2", "time.tolerance": 1e-3} if task == "adaptive" else {"scheme.name": task})
    if features["stages"] != "-":
        keys |= {"stages.first.time.end": 2 * STEP, "stages.second.field.applied": frame.axial([5e5, 5e5, -2e5])}
    return keys


def _curves(features, frame):
    """They keep the mean field's length at 300 K. A magnetisation curve needs one Ms, and Kuz'min's shape does not."""
    if features["curves"] == "-":
        return {}
    keys = {"material.bath_coupling_curve": COUPLINGS}
    keys["material.susceptibility_curve"] = [[200, 3e-10], [600, 1e-8], [700, 4e-9]]
    if features["profiles"] != "-" or features["regions"] == "two-magnets":
        keys |= {"material.kuzmin_s": 1.9, "material.kuzmin_p": 2.5}
    else:
        keys["material.magnetisation_curve"] = [[0, 4.9e5], [300, 3.9e5], [600, 1.3e5]]
    if features["exchange"] != "-":
        keys["material.exchange_curve"] = "9e-12 * me^1.7"
    exponents = {"anisotropy": "anisotropy", "cubic": "cubic_anisotropy", "dmi": "dmi"}
    return keys | {f"material.{key}_exponent": 3 for name, key in exponents.items() if features[name] != "-"}


def _profiles(features, frame):
    """Ms, the axis and the fixed layer vary along x, by the amount of a parameter."""
    if features["profiles"] == "-":
        return {}
    wave = "ripple * cos(x)" if features["body"] in GRANULAR else f"ripple * cos(2*pi*{frame.x}/(8 nm))"
    keys = {"parameters.ripple": 0.1, "material.saturation_magnetisation": f"4.9e5 * (1 + {wave})"}
    if features["anisotropy"] != "-":
        keys["material.axis"] = frame.axial_formulas([f"1 + {wave}", 2, 3])
    if features["slonczewski"] != "-":
        keys["slonczewski.fixed_layer"] = frame.axial_formulas([2, f"1 + {wave}", 2])
    return keys


def _sublattices(features, frame):
    """A ferrimagnet, whose Tc is near nickel's. Of two magnets, the other one is a ferromagnet."""
    if features["sublattices"] == "-":
        return {}
    keys = {"sublattices.coupling": -2e7, "sublattices.b.saturation_magnetisation": 2e5}
    keys["sublattices.b.gyromagnetic_ratio"] = GAMMA_OF_B
    if features["model"] != "cold":
        keys |= {"sublattices.exchange_relaxation": 0.05, "sublattices.b.curie_temperature": 580}
    if features["regions"] == "two-magnets":
        keys["regions.part.sublattices"] = False
    if features["field"] != "-":
        keys["field.staggered"] = frame.axial([1e5, 1e5, -5e4])
    return keys


def _transport(features, frame):
    """The read-out has a tunnel barrier too, wherever one can part the magnet."""
    keys = {}
    if features["current"] in ("read-out", "spins"):
        keys |= {"material.amr": 0.2, "material.anomalous_hall_angle": 0.1, "output.transport": True}
    if features["current"] == "read-out" and features["body"] == "box" and features["interface"] != "touching":
        keys |= {"regions.barrier.where": f"-2 nm < {frame.x} < 0", "regions.barrier.magnetic": False}
        keys |= {"regions.barrier.tmr": 1, "regions.barrier.resistivity": 7e-8}
    if features["current"] == "spins":
        keys |= {"spin_transport.enabled": True, "material.spin_diffusion_length": 8 * NM}
        keys |= {"material.spin_precession_length": PRECESSION_LENGTH, "material.spin_hall_angle": 0.2}
        keys["material.spin_dephasing_length"] = DEPHASING_LENGTH
    return keys
