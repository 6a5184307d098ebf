"""Small cases of the full model, as dotted keys, and the constants to judge them by."""

import numpy as np
from support import DATA

NM, PS, MU0, GAMMA, BOLTZMANN = 1e-9, 1e-12, 4e-7 * np.pi, 2.211e5, 1.380649e-23
HOT = DATA / "hot"
FAULTS = DATA / "faults"

PERMALLOY = {"material.saturation_magnetisation": 8e5, "material.exchange_stiffness": 1.3e-11}
COLD = PERMALLOY | {"material.damping": 0.1}
NICKEL = {"material.preset": "Ni", "material.temperature": 300}


def block(sizes, cells):
    """A box from the origin, in nanometres."""
    return {
        "mesh.lower": [0] * len(sizes),
        "mesh.upper": [size * NM for size in sizes],
        "mesh.cells": cells,
        "output.fields_every": 0,
    }


def timed(step, end, tolerance=None):
    """In picoseconds."""
    return {"time.step": step * PS, "time.end": end * PS} | ({"time.tolerance": tolerance} if tolerance else {})


def without(case, *prefixes):
    return {key: value for key, value in case.items() if not key.startswith(prefixes)}


SPIN = block([4], 1)  # with a uniform start, a single spin
TWIST = {"initial.u": ["0.5*cos(x/(3 nm))", "0.5*sin(x/(3 nm))", 0.4]}
LEAD = {
    "regions.lead.where": "x > 9 nm",
    "regions.lead.magnetic": False,
    "regions.lead.resistivity": 2e-8,
    "regions.lead.electron_heat_capacity": 0,
}
# Together these have every part of the full model that keeps a state, or that needs the ranks to agree.
CASES = {
    "crossing": block([12, 4], [12, 3]) | NICKEL | TWIST | timed(0.001, 0.3, 1e-2) | {
        "material.temperature": "500 K + 300 K * sin(pi*t/(0.3 ps)) * x/(12 nm)",
        "regions.hard.where": "y > 2 nm", "regions.hard.preset": "FePt",
        "output.diagnostics_interval": "20 fs", "probes.middle.point": ["6 nm", "1 nm"],
    },
    "laser": block([12, 4], [12, 3]) | NICKEL | TWIST | LEAD | timed(0.001, 0.4, 1e-2) | {
        "laser.fluence": 3, "laser.duration": "50 fs", "laser.spot": "8 nm", "laser.depth": "15 nm",
        "mesh.thickness": "5 nm", "material.polarisation": 0.5,
        "current.contacts": ["x <= 0", "x >= 12 nm"], "current.total": "40 uA",
    },
    "noise": block([12, 4], [6, 2]) | NICKEL | TWIST | LEAD | timed(0.005, 0.2) | {
        "noise.seed": 5, "mesh.thickness": "5 nm", "heat.source": 1e20,
        "material.polarisation": 0.5, "current.density": [1e12, 0],
    },
    "stages": block([24, 12, 4], [6, 3, 1]) | COLD | {
        "initial.u": [1, 0.2, 0.1], "field.demagnetising": True, "stages.rest.relax": True, "relax.torque": 1e-5,
        "stages.push.field.applied": [0, "0.2 T", 0], "stages.push.time.until": "uy_mean > 0.02",
        "stages.ring.time.end": "2 ps",
    } | timed(0.1, 20),
    "grains": {
        "grains.count": 50, "grains.volume": "100 nm^3", "grains.curie_spread": 0.03, "grains.axis_spread": "5 deg",
        "grains.volume_spread": 0.2, "material.preset": "FePt", "material.temperature": "700 K - 500 K/ps * t",
        "initial.u": [0, 0, 0.1], "noise.seed": 2, "output.fields_every": 0,
    } | timed(0.005, 0.2),
    "spins": block([12, 6, 4], [6, 3, 4]) | NICKEL | TWIST | timed(0.005, 0.1) | {
        "regions.metal.where": "z < 2 nm", "regions.metal.magnetic": False, "regions.metal.spin_hall_angle": 0.3,
        "spin_transport.enabled": True, "material.polarisation": 0.5, "material.spin_diffusion_length": "4 nm",
        "material.spin_dephasing_length": "2 nm", "material.amr": 0.1, "heat.enabled": True, "field.oersted": True,
        "current.contacts": ["x <= 0", "x >= 12 nm"], "current.voltage": "5 mV", "probes.p.point": ["6 nm", 0, "2 nm"],
    },
    "explicit": block([24, 12], [6, 3]) | COLD | TWIST | timed(0.2, 4) | {
        "scheme.name": "explicit", "mesh.thickness": "3 nm", "field.demagnetising": True,
        "regions.end.where": "x > 20 nm", "regions.end.frozen": True,
        "material.polarisation": 0.5, "current.density": [2e12, 0],
    },
    "periodic": block([12, 6], [6, 3]) | COLD | timed(0.05, 1) | {
        "mesh.periodic": True, "initial.state": "random", "material.dmi": 1e-3, "material.dmi_kind": "bulk",
        "output.fields_every": 10, "probes.all.skyrmion_number": True, "material.damping": 1,
    },
}  # fmt: skip
