"""A noisy step on 77 nodes, and an ensemble of such runs, for docs/performance.md:

scripts/python benchmarks/small_noise.py [step] [ensemble]

Each is compared with the general route, which a larger step, several ranks or any PETSc option takes.
"""

import tempfile
import time

from common import heading, main, row

import llb_firedrake as llb

FILM = {
    "mesh.lower": [0, 0], "mesh.upper": ["30 nm", "18 nm"], "mesh.cells": [10, 6], "mesh.thickness": "3 nm",
    "material.preset": "Ni", "material.temperature": 400, "initial.u": [0.7, 0, 0], "noise.seed": 1,
    "time.step": "5 fs", "time.end": "10 ps", "output.diagnostics_every": 100, "output.fields_every": 0,
}  # fmt: skip
GENERAL = {"petsc.ksp_rtol": 1e-10}  # the default
RUNS = 100


def mean_step(keys: dict) -> float:
    """In ms. The median would miss the steps that compute those after them."""
    with tempfile.TemporaryDirectory() as scratch:
        summary = llb.run(keys, scratch).summary
    return 1000 * summary["seconds"]["solve"] / summary["steps"]


def step() -> None:
    heading("77 nodes", "ms a step, in C", "by the general route", "ratio")
    cold = {"material.damping": 0.1}
    for name, keys in {"hot": FILM, "cold": FILM | cold}.items():
        rounds = [[mean_step(keys), mean_step(keys | GENERAL)] for _ in range(3)]
        compiled, general = map(min, zip(*rounds, strict=True))
        row(name, compiled, general, compiled / general)


def ensemble() -> None:
    heading(f"seconds for {RUNS} runs of 2,000 steps, in C", "by the general route", "ratio")
    seconds = []
    for keys in (FILM, FILM | GENERAL):
        with tempfile.TemporaryDirectory() as scratch:
            began = time.perf_counter()
            llb.scan(keys, scratch, {"noise.seed": range(RUNS)})
            seconds.append(time.perf_counter() - began)
    row(*seconds, seconds[0] / seconds[1])


if __name__ == "__main__":
    main(__doc__, step, ensemble)
