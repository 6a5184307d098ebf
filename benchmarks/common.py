"""Problems A and B as cases, and running the real command on them."""

import os
import platform
import re
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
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


def nickel(sizes: list[int], changes: dict | None = None, laser: bool = False) -> llb.Case:
    """A twisted block at 300 K, with cells of 1 nm, for 60 steps."""
    keys = {
        "mesh.lower": [0] * len(sizes), "mesh.upper": [size * 1e-9 for size in sizes], "mesh.cells": sizes,
        "material.preset": "Ni", "material.temperature": 300, "output.fields_every": 0, "scheme.name": "bdf2",
        "initial.u": ["0.6*cos(x/(5 nm))", "0.6*sin(x/(5 nm))", 0.5], "time.step": "5 fs", "time.end": "0.3 ps",
    }  # fmt: skip
    keys |= {"mesh.thickness": "16 nm"} if len(sizes) == 2 else {}
    if laser:
        keys |= {"laser.fluence": 10, "laser.duration": "50 fs", "laser.spot": "30 nm", "laser.depth": "15 nm"}
    return llb.load_case(keys | (changes or {}))


def simulation_1(overrides: dict, steps: int) -> llb.Case:
    case = llb.load_case("simulation-1", overrides)
    return llb.load_case(case, {"time.end": steps * case.time.step})


def quickest(*jobs: Callable[[], dict]) -> list[dict]:
    """Each job's best of three rounds, taken in turn, since other users of a machine can only slow it."""
    rounds = [[job() for job in jobs] for _ in range(3)]
    return [min(runs, key=milliseconds) for runs in zip(*rounds, strict=True)]


def best_times(*cases: llb.Case) -> list[float]:
    return [*map(milliseconds, quickest(*(partial(run, case) for case in cases)))]


def milliseconds(result: dict) -> float:
    """Of a step."""
    return 1000 * result["seconds_per_step"]


def run(case: llb.Case, ranks: int = 1, variables: dict | None = None) -> dict:
    """In a process of its own. Returns its summary, with its table."""
    with tempfile.TemporaryDirectory() as scratch:
        file, folder = Path(scratch, "case.toml"), Path(scratch, "run")
        file.write_text(case.to_toml())
        launcher = ["mpiexec", "-n", str(ranks)] if ranks > 1 else []
        output([*launcher, sys.executable, "-m", "llb_firedrake", "run", file, "-o", folder], variables)
        stored = llb.load_run(folder)
        return stored.summary | {"table": stored.table}


def output(command: list, variables: dict | None = None) -> str:
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | (variables or {}))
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


def processor() -> str:
    """Its name, and its widest vectors."""
    info = Path("/proc/cpuinfo").read_text() if Path("/proc/cpuinfo").exists() else ""
    name = re.search(r"model name\s*: (.*)", info)
    widths = {"avx512f": "AVX-512", "avx2": "AVX2", "asimd": "NEON", "sse2": "SSE2"}
    found = [width for flag, width in widths.items() if flag in info.split()]
    return f"{name[1] if name else platform.machine()}, with {found[0] if found else 'unknown vectors'}"


def main(usage: str, *parts: Callable[[], None]) -> None:
    """Run the parts that the command line names, or all."""
    named = {part.__name__: part for part in parts}
    if unknown := set(sys.argv[1:]) - named.keys():
        raise SystemExit(f"no such part: {unknown}\n{usage}")
    print(processor())
    for name in sys.argv[1:] or named:
        named[name]()
