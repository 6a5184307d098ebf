"""Kill a run at random moments on changing ranks; it must end in the unbroken run's table.

    scripts/python tests/soak.py [KILLS] [SEED]

The seed fixes the ranks and the delays. Where exactly each kill falls is up to the machine.
"""

import contextlib
import random
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import psutil
from support import SQUARE, assert_same_table, finish, llb_command, start

import llb_firedrake as llb
from llb_firedrake.storage.fields import list_snapshots, piece_files

SETTINGS = ["scheme.name=bdf2", "current.nu=['1 - y', 'x']", "time.step=2e-4", "output.fields_every=7"]


def arguments(folder, steps, *more):
    settings = [*SETTINGS, f"time.end={steps * 2e-4}", *more]
    return ["run", SQUARE, "-o", folder, "--resume", *(word for text in settings for word in ("--set", text))]


def main(kills=100, seed=0):
    dice, where = random.Random(seed), Counter()
    with tempfile.TemporaryDirectory() as scratch:
        killed, unbroken = Path(scratch, "killed"), Path(scratch, "unbroken")
        for kill in range(kills):
            ranks, early, delay = dice.choice([1, 2, 3]), dice.random() < 0.2, dice.random()
            process = start(*arguments(killed, 10**6, "output.checkpoint_every=10"), ranks=ranks)
            if early:  # while starting, loading, or cutting the table back
                time.sleep(1 + 2 * delay)
            else:
                assert any("unknowns on" in line for line in process.stdout), "the run did not resume"
                time.sleep(0.6 * delay)
            assert process.poll() is None, finish(process, None)
            family = psutil.Process(process.pid)
            for member in [*family.children(), family]:
                with contextlib.suppress(psutil.NoSuchProcess):
                    member.kill()
            finish(process, None)
            place = "start" if early else "checkpoint" if list(killed.glob("checkpoints/*.llb-part")) else "loop"
            where[place] += 1
            print(f"kill {kill + 1} on {ranks} rank(s): in the {place}", flush=True)

        steps = llb.load_run(killed).checkpoint_steps[-1] + 25
        for folder in (killed, unbroken):
            llb_command(*arguments(folder, steps))
        assert_same_table(llb.load_run(killed).table, llb.load_run(unbroken).table)
        ours, theirs = list_snapshots(killed), list_snapshots(unbroken)
        assert [entry[:2] for entry in ours] == [entry[:2] for entry in theirs]
        assert {path for entry in ours for path in piece_files(killed, entry)} == set(killed.glob("fields/*.vtu"))
    print(f"{kills} kills {dict(where)}; all {steps + 1} rows and {len(ours)} snapshots match the unbroken run")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
