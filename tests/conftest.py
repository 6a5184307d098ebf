import itertools
import sys

import pytest

import llb_firedrake as llb


@pytest.fixture
def run(tmp_path):
    """Runs a case in this process, each time in a new folder."""
    numbers = itertools.count()

    def run(case, overrides=(), **options):
        return llb.run(case, tmp_path / f"run-{next(numbers)}", overrides=overrides, **options)

    return run


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    """After a failure on one rank the others would wait for ever, so end them all."""
    report = yield
    mpi = sys.modules.get("mpi4py.MPI")
    if report.failed and mpi and mpi.COMM_WORLD.size > 1:
        item.config.pluginmanager.getplugin("capturemanager").suspend_global_capture()
        print(
            f"\nFAILED on rank {mpi.COMM_WORLD.rank}: {item.nodeid}\n{report.longreprtext}",
            file=sys.stderr,
            flush=True,
        )
        mpi.COMM_WORLD.Abort(1)
    return report
