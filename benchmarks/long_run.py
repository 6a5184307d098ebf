"""Memory and the cost of a checkpoint over 20,000 steps and 500 checkpoints: scripts/python benchmarks/long_run.py"""

import tempfile
import time

import numpy as np
import psutil
from common import heading, row

import llb_firedrake as llb

STEPS, EVERY, PARTS = 20_000, 40, 5


def main() -> None:
    moments, memory = np.ones(STEPS + 1), np.ones(PARTS + 1)

    def note(step) -> None:
        moments[step.step] = time.perf_counter()
        memory[-(-step.step * PARTS // STEPS)] = psutil.Process().memory_info().rss

    overrides = {
        "mesh.cells": 24,
        "time.end": STEPS * 1e-6,
        "output.checkpoint_every": EVERY,
        "output.fields_every": 1000,
    }
    with tempfile.TemporaryDirectory() as folder:
        llb.run("simulation-3", folder, overrides=overrides, callback=note)
    # A checkpoint falls between the callbacks of its step and the next.
    gaps = np.diff(moments).reshape(PARTS, -1, EVERY) * 1000
    heading("up to step", "resident MB", "ms a step", "ms a checkpoint")
    for part in range(PARTS):
        step = float(np.median(gaps[part]))
        row(
            (part + 1) * STEPS // PARTS,
            f"{memory[part + 1] / 1e6:.1f}",
            step,
            float(np.median(gaps[part, :, 0])) - step,
        )


if __name__ == "__main__":
    main()
