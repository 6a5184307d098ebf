"""The standard problems against OOMMF, for docs/performance.md. Run it on a quiet machine:

scripts/python benchmarks/oommf.py [problem_4] [problem_5]

Each time is that of whole commands on one core, relaxing included, as the best of three rounds that take turns. OOMMF
needs one command to relax and one for the motion. Its script needs micromamba, `ip`, and the right to make namespaces.
"""

import contextlib
import os
import shutil
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from common import heading, main, output, row
from standard_values import ENDS

import llb_firedrake as llb

PEERS = Path(__file__).resolve().parent / "peers"
ROUNDS = 3
QUICK_STEPS = ["time.step=2.5 ps", "petsc.ksp_rtol=1e-6"]
AS_A_FILM = [
    "mesh.lower=[-5e-8, -5e-8]", "mesh.upper=[5e-8, 5e-8]", "mesh.cells=48", "mesh.thickness=1e-8",
    "current.density=[1e12, 0]",
]  # fmt: skip


class Result(NamedTuple):
    seconds: float
    means: np.ndarray  # of u, at the end


def by_oommf(problem: str, cell: float) -> Result:
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        shutil.copy(PEERS / problem, problem)  # it writes beside its input
        began = time.perf_counter()
        output([PEERS / "oommf.sh", "-parameters", f"cell {cell!r}", problem])
        (start,) = Path().glob("relax*.omf")
        output([PEERS / "oommf.sh", "-parameters", f"cell {cell!r} stage motion start {start}", problem])
        seconds = time.perf_counter() - began
        return Result(seconds, np.loadtxt("motion.odt")[-1, -5:-2])  # the last two columns are the step and the time


def by_llb(case: str, *keys: str) -> Result:
    options = [f"--set={key}" for key in keys]
    with tempfile.TemporaryDirectory() as scratch:
        began = time.perf_counter()
        output([sys.executable, "-m", "llb_firedrake", "run", case, *options, "-o", scratch])
        seconds = time.perf_counter() - began
        table = llb.load_run(scratch).table
        return Result(seconds, np.array([table[f"u{axis}_mean"][-1] for axis in "xyz"]))


def race(case: str, runners: dict[str, Callable[[], Result]]) -> None:
    """The first runner is the one that the others are compared with."""
    output([PEERS / "oommf.sh"])
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    heading(case, "seconds", "over the first", "largest gap to mumax3's means")
    rounds = [[runner() for runner in runners.values()] for _ in range(ROUNDS)]
    best = [min(results, key=lambda result: result.seconds) for results in zip(*rounds, strict=True)]
    reference, _ = ENDS[case]
    for name, (seconds, means) in zip(runners, best, strict=True):
        row(name, seconds, seconds / best[0].seconds, f"{abs(means - reference).max():.4f}")


def problem_4() -> None:
    case = "standard-problem-4"
    runners = {"OOMMF, 100 × 25 cells": partial(by_oommf, "problem_4.mif", 5e-9)}
    race(case, runners | {name: partial(by_llb, name) for name in (f"{case}-explicit", case)})


def problem_5() -> None:
    case = "standard-problem-5"
    runners = {f"OOMMF, {n} × {n} × 2 cells": partial(by_oommf, "problem_5.mif", 100e-9 / n) for n in (25, 20, 32)}
    variants = {"llb, as shipped": [], "llb, with longer steps": QUICK_STEPS, "llb, as a film": QUICK_STEPS + AS_A_FILM}
    race(case, runners | {name: partial(by_llb, case, *keys) for name, keys in variants.items()})


if __name__ == "__main__":
    main(__doc__, problem_4, problem_5)
