"""What many tests share: sample cases, and starting the real command as a real process."""

import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from tolerances import unguarded_assert_allclose

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"
REFERENCES = sorted((DATA / "reference").glob("*.toml"))
SQUARE = DATA / "reference" / "square-p1-linear.toml"  # every term but an applied field, on a mesh file
# A copy of the variables from Python's start: MPI adds its own in C, and they would mislead a child.
ENVIRONMENT = os.environ | {
    "PYTHONPATH": os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")])),
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "OMPI_MCA_mpi_yield_when_idle": "1",
}


# A script's copies of two built-in terms, and the keys that give the originals.
OWN_TERMS = {
    "energies": {
        "axis": lambda u, x, t: 0.35 * (0.6 * u[0] + 0.8 * u[2]) ** 2,
        "field": lambda u, x, t: -x[0] * u[1] - (1 + t) * u[2],
    }
}
WITH_THESE_TERMS = {"coefficients.lambda": 0.7, "coefficients.axis": [3, 0, 4], "field.applied": [0, "x", "1 + t"]}


def long(*values, **options):
    """One set of a test's parameters that is left to scripts/validate."""
    return pytest.param(*values, marks=pytest.mark.long, **options)


def long_except(values, *quick):
    """The values of one parameter, of which scripts/test takes only those in `quick`."""
    assert all(value in values for value in quick)
    return [value if value in quick else long(value) for value in values]


def box(cells=4, dimension=2, u=("0.5*cos(pi*x)", "0.3*x", 0.4), **keys):
    """A small case in a unit box, as a dict; keys are written as time__step=0.1."""
    case = {
        "mesh": {"lower": [0] * dimension, "upper": [1] * dimension, "cells": cells},
        "coefficients": {"gamma": 1.5, "alpha": 0.8, "sigma": 0.05, "kappa": 1.2, "mu": 0.5},
        "time": {"step": 0.01, "end": 0.05},
        "output": {"fields_every": 0},
    } | ({"initial": {"u": list(u)}} if u is not None else {})
    for key, value in keys.items():
        section, name = key.split("__")
        case.setdefault(section, {})[name] = value
    return case


def python(*arguments, ranks=1):
    return [*(["mpiexec", "-n", str(ranks)] if ranks > 1 else []), sys.executable, *map(str, arguments)]


def start(*arguments, ranks=1, **options):
    """`llb` in the background."""
    return spawn(python("-m", "llb_firedrake", *arguments, ranks=ranks), **options)


def spawn(command, env=None, **options):
    """In a session of its own, with both streams in `stdout`."""
    return subprocess.Popen(
        command,
        env=ENVIRONMENT | (env or {}),
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
        **options,
    )


def finish(process, code=0, timeout=200):
    """Wait for a process, check its exit code (unless that is None), and return what it printed."""
    try:
        output, _ = process.communicate(timeout=timeout)
    except subprocess.TimeoutExpired:
        os.killpg(process.pid, signal.SIGTERM)
        raise
    assert code is None or process.returncode == code, output
    return output


def llb_command(*arguments, code=0, **options):
    return finish(start(*arguments, **options), code)


def assert_same_table(table, expected, tolerance=1e-8):
    """Iteration counts depend on the ranks, and are left out. The tolerance shrinks with columns far below 1."""
    assert table.keys() >= expected.keys()
    for name, column in expected.items():
        if not name.endswith("_iterations"):
            absolute = tolerance * min(1, 100 * size_of_kind(name, expected))
            unguarded_assert_allclose(table[name], column, rtol=tolerance, atol=absolute, err_msg=name)


def assert_same_columns(table, expected, tolerance=1e-6):
    """For SI units: relative to the largest value of a column, or of all that are its kind's."""
    assert table.keys() == expected.keys()
    for name, column in expected.items():
        if not name.endswith(("_iterations", "torque")):
            absolute = tolerance * size_of_kind(name, expected)
            unguarded_assert_allclose(table[name], column, rtol=0, atol=absolute, err_msg=name)


def size_of_kind(name, table):
    """The largest value among like columns. One of them may be only rounding, as a mean that vanishes by symmetry."""

    def kind(name):
        return re.sub(r"^([uMs]|oersted_)[xyz]_.*|^(energy)_(?!si).*", r"\1\2", name.replace("norm_max", "u"))

    return max(np.nanmax(np.abs(column), initial=0) for other, column in table.items() if kind(other) == kind(name))


def fenics_table(case_file):
    table = np.genfromtxt(case_file.with_suffix(".csv"), delimiter=",", names=True)
    return {name: table[name] for name in table.dtype.names}


def assert_as_fenics(outside, table, case_file, how):
    """Each column on its own, and the worst of all entries as a row for scripts/validate."""
    expected = fenics_table(case_file)
    ours = [table[name] for name in expected]
    outside(f"{case_file.stem}, {how}", ours, list(expected.values()), rel=1e-8, abs=1e-8, source="FEniCS")
    assert_same_table(table, expected)


def means(table):
    return np.column_stack([table[f"u{axis}_mean"] for axis in "xyz"])


def orders(errors):
    """For steps or meshes that halve."""
    return np.log2(np.divide(errors[:-1], errors[1:]))


def simulation(case, overrides=(), own=None):
    """A simulation that writes no files."""
    import firedrake

    from llb_firedrake import load_case
    from llb_firedrake.parallel import Notes
    from llb_firedrake.physics.own_terms import OwnTerms
    from llb_firedrake.running.simulation import Simulation

    world = firedrake.COMM_WORLD
    return Simulation(load_case(case, overrides), world, Notes(world), own or OwnTerms(), None)


def advanced(case, overrides=()):
    """The same, at its end time."""
    state = simulation(case, overrides)
    while not state.analysis.finished:
        state.advance()
    return state


def two_grains(path):
    """Writes a mesh of the squares [0, 1]^2 and [2, 3] x [0, 1]."""
    import meshio

    from llb_firedrake.meshing.box import box_arrays

    points, cells = box_arrays((0, 0), (1, 1), (5, 5))
    both = np.pad(np.vstack([points, points + [2, 0]]), ((0, 0), (0, 1)))
    mesh = meshio.Mesh(both, [("triangle", np.vstack([cells, cells + len(points)]))])
    meshio.write(path, mesh, "gmsh22", binary=False)
