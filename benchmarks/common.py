"""Problems A and B as cases, and running the real command on them."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import llb_firedrake as llb

COMMON = {"scheme.name": "linear", "initial.projection": "nodal", "output.fields_every": 0}
A = COMMON | {"mesh.cells": 128}
B = COMMON | {
    "mesh.lower": [-0.5] * 3,
    "mesh.upper": [0.5] * 3,
    "mesh.cells": 12,
    "initial.u": ["cos(pi*x)", "sin(pi*y)", "cos(2*pi*z)"],
    "current.nu": [1e4, 0, 0],
}
PROBLEMS = {"A": A, "B": B}


def measure(overrides: dict, steps: int, ranks: int = 1) -> dict:
    """Run Simulation 1 with changes, in a process of its own. Returns its summary, with its table."""
    case = llb.load_case("simulation-1", overrides)
    case = llb.load_case(case, {"time.end": steps * case.time.step})
    with tempfile.TemporaryDirectory() as scratch:
        file, folder = Path(scratch, "case.toml"), Path(scratch, "run")
        file.write_text(case.to_toml())
        launcher = ["mpiexec", "-n", str(ranks)] if ranks > 1 else []
        output([*launcher, sys.executable, "-m", "llb_firedrake", "run", file, "-o", folder])
        run = llb.load_run(folder)
        return run.summary | {"table": run.table}


def output(command: list) -> str:
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ)
    if done.returncode:
        raise SystemExit(f"{command} failed:\n{done.stdout}{done.stderr}")
    return done.stdout


def row(*cells: object) -> None:
    print(
        "|",
        " | ".join(f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells),
        "|",
        flush=True,
    )


def heading(*cells: str) -> None:
    print()
    row(*cells)
    row(*["---"] * len(cells))
