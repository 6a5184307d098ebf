"""Kill runs at random moments, on changing ranks. Each must end in the unbroken run's table and snapshots.

    scripts/python tests/soak.py [KILLS] [SEED]

The cases take turns, each until it finishes. The seed fixes the ranks and the delays; where exactly each kill falls
is up to the machine.
"""

import contextlib
import gc
import importlib
import itertools
import multiprocessing
import os
import random
import shutil
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np
import psutil
from samples import CASES
from support import ENVIRONMENT, SQUARE, assert_same_columns, llb_command, python

import llb_firedrake as llb
from llb_firedrake.case.units import look_up
from llb_firedrake.cli import main as command_line
from llb_firedrake.storage.fields import list_snapshots, piece_files, read_pieces

WITHOUT_MPI = [
    "sympy", "loopy", "ufl", "finat", "FIAT", "gem", "matplotlib.pyplot", "scipy.optimize", "scipy.spatial",
    "scipy.sparse.csgraph", "meshio", "vtkmodules.vtkCommonDataModel",
]  # fmt: skip
OUTPUT = {"output.checkpoint_every": 5, "output.fields_every": 7}
SOAKED = {
    "paper": llb.load_case(SQUARE, OUTPUT | {"scheme.name": "bdf2", "time.step": 2e-4, "time.end": 0.02}),
    "heat": llb.load_case(CASES["laser"], OUTPUT | {"time.tolerance": 2e-2, "output.fields_format": "vtkhdf"}),
    "noise": llb.load_case(CASES["noise"], OUTPUT | {"time.end": "0.5 ps"}),
    "stages": llb.load_case(CASES["stages"], OUTPUT | {"stages.ring.time.end": "6 ps"}),
}


class Launched:
    """`llb` under mpiexec, or for one rank a fork of this process, which saves half of the imports."""

    def __init__(self, arguments, ranks):
        reading, writing = os.pipe()
        if not (pid := os.fork()):
            os.dup2(writing, 1), os.dup2(writing, 2)
            if ranks > 1:
                os.execvpe("mpiexec", python("-m", "llb_firedrake", *arguments, ranks=ranks), ENVIRONMENT)
            os._exit(command_line(list(map(str, arguments))))
        os.close(writing)
        self._process, self.output, self._code = psutil.Process(pid), os.fdopen(reading), None

    def is_running(self, seconds):
        """After so long."""
        if self._code is None:
            with contextlib.suppress(psutil.TimeoutExpired):
                self._code = self._process.wait(seconds)
        assert not self._code, self.output.read()
        return self._code is None

    def kill(self):
        for member in [*self._process.children(recursive=True)[::-1], self._process]:
            with contextlib.suppress(psutil.NoSuchProcess):
                member.kill()
        self.output.read()
        self._process.wait()


def attempt(file, folder, ranks, dice, starts):
    """Where the kill fell; None if the run finished first. `starts` has how long the last start took, by ranks."""
    kind, delay, began = dice.choice(["early", "soon", "patient"]), dice.random(), time.monotonic()
    run = Launched(["run", file, "-o", folder, "--resume"], ranks)
    if is_early := kind == "early" and ranks in starts:  # while loading, setting up, or cutting the table back
        wait = (0.5 + 0.5 * delay) * starts[ranks]
    else:
        any("unknowns on" in line for line in run.output)
        starts[ranks], wait = time.monotonic() - began, 0.4 * delay
    if kind == "patient":  # so that a slow run gets on between kills
        known = set(folder.glob("checkpoints/*.h5"))
        while run.is_running(0.005) and set(folder.glob("checkpoints/*.h5")) <= known:
            pass
    if not run.is_running(wait):
        return None
    run.kill()
    if is_early:
        return "start"
    return "checkpoint" if list(folder.glob("checkpoints/*.llb-part")) else "loop"


def require_same(killed, unbroken):
    assert_same_columns(llb.load_run(killed).table, llb.load_run(unbroken).table)
    ours, theirs = list_snapshots(killed), list_snapshots(unbroken)
    assert [entry.step for entry in ours] == [entry.step for entry in theirs]
    listed = {path for entry in ours for path in (killed / entry.file, *piece_files(killed, entry))}
    assert listed == set(killed.glob("fields/*"))
    for pair in zip(ours, theirs, strict=True):
        sums = [
            sum(piece.point_data["u"][piece.cells[0].data].sum(axis=(0, 1)) for piece in read_pieces(folder, entry))
            for folder, entry in zip((killed, unbroken), pair, strict=True)
        ]
        np.testing.assert_allclose(*sums, rtol=0, atol=1e-3)


def main(kills=1000, seed=0):
    dice, places, launches, runs = random.Random(seed), Counter(), Counter(), Counter()
    scratch = Path(tempfile.mkdtemp(prefix="llb-soak-"))  # which stays after a failure
    for module in WITHOUT_MPI:
        importlib.import_module(module)
    look_up("Oe")  # reads Pint's units
    gc.freeze()
    starts = {}
    for name in itertools.cycle(SOAKED):
        file, killed, unbroken = scratch / f"{name}.toml", scratch / "killed", scratch / name
        if not unbroken.exists():
            file.write_text(SOAKED[name].to_toml())
            llb_command("run", file, "-o", unbroken)
        while places.total() < kills:
            (ranks,) = dice.choices([1, 2, 3], [17, 2, 1])
            if not (place := attempt(file, killed, ranks, dice, starts)):
                break
            places[place] += 1
            launches[ranks] += 1
            if (killed / "summary.json").exists() and llb.load_run(killed).status == "finished":
                break
        else:
            llb_command("run", file, "-o", killed, "--resume")
        # Reading VTKHDF starts MPI, after which this process could not fork.
        comparison = multiprocessing.get_context("fork").Process(target=require_same, args=(killed, unbroken))
        comparison.start()
        comparison.join()
        assert comparison.exitcode == 0
        shutil.rmtree(killed)
        runs[name] += 1
        print(f"{places.total()} kills {dict(places)}, by ranks {dict(launches)}; whole runs {dict(runs)}", flush=True)
        if places.total() >= kills:
            break
    shutil.rmtree(scratch)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
