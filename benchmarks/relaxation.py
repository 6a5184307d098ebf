"""The tables of the preconditioner in docs/stages.md.

scripts/python benchmarks/relaxation.py [meshes] [standard]
"""

import time

import firedrake as fd
from common import heading, main, row

import llb_firedrake as llb
from llb_firedrake.parallel import Notes
from llb_firedrake.physics.own_terms import OwnTerms
from llb_firedrake.running.simulation import Simulation

SQUARE = {
    "mesh.lower": [0, 0], "mesh.upper": ["30 nm", "30 nm"], "field.applied": ["0.1 T", 0, "0.05 T"], "relax": True,
    "initial.u": ["cos(x/(9 nm))", "sin(x/(9 nm))", "0.5 + y/(40 nm)"],
}  # fmt: skip
COLD = {"material.saturation_magnetisation": 8e5, "material.exchange_stiffness": 1.3e-11, "material.damping": 0.1}
HOT = {"material.preset": "Ni", "material.temperature": 300}
KINDS = {
    "permalloy in the cold limit": COLD,
    "the same with P2": COLD | {"scheme.degree": 2},
    "with a frozen edge": COLD | {"regions.edge.where": "x < 5 nm", "regions.edge.frozen": True},
    "with an antiparallel interface": COLD | {
        "regions.left.where": "x < 15 nm", "interfaces.i.between": ["left", "material"], "interfaces.i.bilinear": -3e-3,
    },
    "with two sublattices": COLD | {"sublattices.coupling": -2e7, "sublattices.b.saturation_magnetisation": 2e5},
    "nickel at 300 K": HOT,
    "nickel from 560 K to 680 K, across Tc": HOT | {"material.temperature": "560 K + 4 K * x/(1 nm)"},
}  # fmt: skip


def relax(case: dict | str) -> tuple[int, int, float]:
    """The first stage's iterations, evaluations of the stray field, and processor seconds after that is set up."""
    simulation = Simulation(llb.load_case(case), fd.COMM_WORLD, Notes(fd.COMM_WORLD), OwnTerms(), None)
    stray = simulation.model.stray
    began = time.process_time()
    iterations = 0
    while not simulation.analysis.finished:
        iterations += simulation.analysis.advance().nonlinear_iterations
    return iterations, stray.evaluations if stray else 0, time.process_time() - began


def meshes() -> None:
    sizes = (12, 48, 192)
    heading("Magnet", *(f"{cells}² cells" for cells in sizes))
    for name, keys in KINDS.items():
        row(name, *(relax(SQUARE | keys | {"mesh.cells": cells})[0] for cells in sizes))


def standard() -> None:
    heading("Case", "Iterations", "Evaluations of the stray field", "Processor seconds")
    for name in ("standard-problem-4", "standard-problem-5"):
        row(f"`{name}`", *min(relax(name) for _ in range(3)))


if __name__ == "__main__":
    main(__doc__, meshes, standard)
