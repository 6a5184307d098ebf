"""What decides how a run scales: each rank's memory, and what a step sends. The ranks may outnumber the cores.

scripts/python benchmarks/cluster.py [memory] [from_a_file] [counts]
"""

import ctypes
import json
import os
import sys
import tempfile
from pathlib import Path

import numpy as np
from common import B, heading, main, output, row
from mesh_reading import bar

import llb_firedrake as llb

os.environ |= {"OMPI_MCA_rmaps_base_oversubscribe": "1", "OMPI_MCA_mpi_yield_when_idle": "1"}
MOST_UNEVEN, STEPS, SETTLING = 1.2, 5, 3
BLOCKS = {2: [2, 1, 1], 4: [2, 2, 1], 8: [2, 2, 2], 16: [4, 2, 2]}  # each rank has the same cells


def memory() -> None:
    """Problem B on 44³ cells: a start with a snapshot and a checkpoint, a resume, and one on other ranks."""
    heading("unknowns", "ranks", "run", "median peak, MB", "largest over median")
    with tempfile.TemporaryDirectory() as scratch:
        file, folder = Path(scratch, "case.toml"), Path(scratch, "run")
        keys = B | {"mesh.cells": 44, "output.fields_every": 1, "output.fields_format": "vtkhdf"}
        for steps, (ranks, name) in enumerate([(8, "start"), (8, "resume"), (7, "resume")], 1):
            file.write_text(llb.load_case("simulation-1", keys | {"time.end": steps * 1e-6}).to_toml())
            command = [sys.executable, "-m", "llb_firedrake", "run", file, "-o", folder, "--resume"]
            output(["mpiexec", "-n", str(ranks), *command])
            summary = llb.load_run(folder).summary
            row(summary["dofs"], ranks, name, *_median_and_spread(summary))


def from_a_file() -> None:
    """A cold cube of 87³ cells with its stray field, from a converted file. It takes a step and writes a checkpoint."""
    heading("unknowns", "ranks", "median peak, MB", "largest over median")
    keys = {
        "mesh.scale": 2e-9, "material.saturation_magnetisation": 8e5, "material.exchange_stiffness": 1.3e-11,
        "material.damping": 0.1, "field.demagnetising": True, "initial.u": ["cos(x/(50 nm))", 0.3, 1],
        "time.step": "10 fs", "time.end": "10 fs", "output.fields_every": 0,
    }  # fmt: skip
    command = [sys.executable, "-m", "llb_firedrake"]
    with tempfile.TemporaryDirectory() as scratch:
        original, converted, file = (Path(scratch, name) for name in ("cube.msh", "cube.h5", "case.toml"))
        bar(87, 87).write(original, file_format="gmsh")
        output([*command, "convert", original, "-o", converted])
        file.write_text(llb.load_case(keys | {"mesh.file": converted}).to_toml())
        for ranks in (4, 8):
            folder = Path(scratch, str(ranks))
            output(["mpiexec", "-n", str(ranks), *command, "run", file, "-o", folder])
            summary = llb.load_run(folder).summary
            row(summary["dofs"], ranks, *_median_and_spread(summary))


def _median_and_spread(summary: dict) -> tuple[int, float]:
    """The ranks' median peak in MB, and the largest over that."""
    peaks = np.array(summary["peak_memory_bytes_by_rank"])
    if peaks.max() > MOST_UNEVEN * np.median(peaks):
        raise SystemExit(f"a rank needs more than {MOST_UNEVEN} times the median: {peaks}")
    return round(np.median(peaks) / 1e6), peaks.max() / np.median(peaks)


def cases(ranks: int) -> dict[str, llb.Case]:
    blocks = np.array(BLOCKS[ranks])
    paper = B | {"mesh.lower": [0, 0, 0], "mesh.upper": (blocks / 2).tolist(), "mesh.cells": (6 * blocks).tolist()}
    stiff = {f"coefficients.{name}": 1 for name in ("gamma", "alpha", "sigma", "kappa", "mu", "lambda")}
    laser = {
        "mesh.lower": [0, 0, 0], "mesh.upper": (12e-9 * blocks).tolist(), "mesh.cells": (12 * blocks).tolist(),
        "material.preset": "Ni", "material.temperature": 300, "output.fields_every": 0,
        "initial.u": ["0.6*cos(x/(5 nm))", "0.6*sin(x/(5 nm))", 0.5], "time.step": "5 fs", "time.end": STEPS * 5e-15,
        "laser.fluence": 10, "laser.duration": "50 fs", "laser.depth": "15 nm",
    }  # fmt: skip
    stiff |= {"current.nu": [1, 0, 0], "time.step": 0.01, "time.end": STEPS * 0.01}
    return {
        "`linear`, P2": llb.load_case("simulation-1", paper | {"time.end": STEPS * 1e-6}),
        "the same, stiff": llb.load_case("simulation-1", paper | stiff),
        "`bdf2` with a laser, P1": llb.load_case(laser),
    }


def count_here(scratch: Path) -> None:
    """On each rank, with the counting library preloaded."""
    from mpi4py.MPI import COMM_WORLD as comm

    counters = [ctypes.c_double.in_dll(ctypes.CDLL(None), name) for name in ("collectives", "messages", "bytes")]
    for name, case in cases(comm.size).items():
        seen: list[list[float]] = []
        run = llb.run(
            case,
            scratch / "run",
            overwrite=True,
            callback=lambda _, seen=seen: seen.append([c.value for c in counters]),
        )
        by_rank = comm.gather(np.subtract(seen[-1], seen[SETTLING - 1]) / (STEPS - SETTLING))
        if comm.rank == 0:
            collectives, messages, sent = np.max(by_rank, axis=0).tolist()
            iterations = run.table["linear_iterations"][SETTLING + 1 :].mean()
            print(json.dumps([name, comm.size, iterations, round(collectives), round(messages), round(sent / 1e3)]))


def counts() -> None:
    """For one step with its row of the table, on the busiest rank. Each has about 5,200 unknowns."""
    heading("step", "ranks", "iterations", "collectives", "messages", "kB sent")
    with tempfile.TemporaryDirectory() as scratch:
        library = Path(scratch, "count.so")
        output(["mpicc", "-O2", "-shared", "-fPIC", "-o", library, Path(__file__).with_name("count_mpi.c")])
        for ranks in BLOCKS:
            command = ["env", f"LD_PRELOAD={library}", sys.executable, __file__]
            printed = output(["mpiexec", "-n", str(ranks), *command], {"LLB_COUNT_INTO": scratch})
            for line in printed.splitlines():
                if line.startswith('["'):
                    row(*json.loads(line))


if __name__ == "__main__":
    if "LLB_COUNT_INTO" in os.environ:
        count_here(Path(os.environ["LLB_COUNT_INTO"]))
    else:
        main(__doc__, memory, from_a_file, counts)
