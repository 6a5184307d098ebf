"""In every mode, another value of a key changes the result or is refused. Else key_rows.py must say why not."""

import functools
import shutil

import meshio
import numpy as np
import pytest
from key_rows import BASE, END, EXCEPTIONS, MAIN_MODES, MODES, NM, PAIR, ROWS, TIMELESS
from support import long, long_except, size_of_kind

import llb_firedrake as llb
from llb_firedrake.case.settings import KEYS, NAMED, keys_of
from llb_firedrake.case.sublattices import MAGNETIC, Pair
from llb_firedrake.storage.exchange.ovf import format_ovf

ACTS, REFUSED, IDLE = "acts", "is refused", "does nothing"
OTHER_SCHEME = {"midpoint": "bdf2"}  # where the row's value is the mode's own
LIMITS = ("scheme.fixed_point_passes", "relax.iterations")  # these act by ending a run as failed
QUICK_IN_A_STAGE = ("mesh.cells", "material.anisotropy", "initial.u", "current.density", "laser.fluence", "time.end")
ROUNDING = 1e-11  # of the largest value in columns of one kind


class Trials:
    """Runs cases, each only once, and holds the files that they name."""

    def __init__(self, folder):
        self._folder = folder
        self._results = {}

    def result(self, case, changes):
        """The table, with a column for each file and each array of a snapshot. Or the error that ended the run."""
        name = repr((case, changes))
        if name not in self._results:
            filled_in = {key: self._filled_in(value) for key, value in changes.items()}
            try:
                self._results[name] = self._run(llb.load_case(case, filled_in))
            except (llb.InputError, llb.SolverError) as error:
                self._results[name] = error.with_traceback(None)
        return self._results[name]

    def _run(self, case):
        folder = self._folder / "trial"
        shutil.rmtree(folder, ignore_errors=True)
        table = llb.run(case, folder).table
        files = [str(path.relative_to(folder)) for path in folder.rglob("*")]
        arrays = [name for path in sorted(folder.rglob("*.vtu"))[:1] for name in meshio.read(path).point_data]
        for other in {"modes", "response", "path"} & {path.stem.partition("-")[0] for path in folder.glob("*.csv")}:
            rows = llb.load_run(folder).other_table(next(folder.glob(f"{other}*.csv")).stem)
            table = table | {f"{name} of {other}": column for name, column in rows.items()}
        return table | {f"has {name}": np.ones(1) for name in files + arrays}

    def _filled_in(self, value):
        return self._file(value[1:-1]) if isinstance(value, str) and value.startswith("{") else value

    @functools.cache  # noqa: B019
    def _file(self, name):
        path = self._folder / name
        if name.endswith("run"):
            return llb.run(BASE | MODES["bdf2"] | {"initial.u": [0.1, len(name) / 20, 0.5]}, path).folder
        if name.endswith(".ovf"):
            ramp = np.linspace(0, 1, 10)[:, None] * [0.3, 0, 0] + [0, len(name) / 40, 0.3]
            path.write_bytes(format_ovf(ramp[None, None], np.zeros(3), np.array([10, 2, 2]) * NM, 0.0, True))
            return path
        x = {"wire": [0, 2, 4, 6], "longer_wire": [0, 2, 4, 7], "split_wire": [0, 2, 4, 4, 6]}[name]
        lines = [[0, 1], [1, 2], [len(x) - 2, len(x) - 1]]
        tags = {"gmsh:physical": [[1, 1, 2]], "gmsh:geometrical": [[1, 1, 2]]}
        mesh = meshio.Mesh(np.outer(x, [NM, 0, 0]), [("line", lines)], cell_data=tags)
        meshio.write(path.with_suffix(".msh"), mesh, "gmsh22", binary=False)
        return path.with_suffix(".msh")


@pytest.fixture(scope="module")
def trials(tmp_path_factory):
    return Trials(tmp_path_factory.mktemp("keys"))


def differ(first, second):
    def same(name):
        a, b = np.nan_to_num(first[name]), np.nan_to_num(second[name])
        return a.shape == b.shape and not (abs(a - b) > ROUNDING * size_of_kind(name, first)).any()

    ignored = ("_iterations", "torque", "lowest_curvature")  # they tell how a result was reached
    return first.keys() != second.keys() or not all(same(name) for name in first if not name.endswith(ignored))


def outcome(trials, case, needs, change):
    after = trials.result(case, needs | change)
    if isinstance(after, llb.InputError):
        return REFUSED
    before = trials.result(case, needs)
    assert not isinstance(before, llb.SolverError), before
    if isinstance(after, llb.SolverError):
        assert any(key.endswith(LIMITS) for key in change), after
        return ACTS
    return ACTS if isinstance(before, llb.InputError) or differ(before, after) else IDLE


def test_every_key_has_a_row():
    named = [*keys_of(NAMED["regions"], "regions.end."), *keys_of(NAMED["probes"], "probes.p.")]
    named += keys_of(NAMED["interfaces"], "interfaces.i.")
    named += keys_of(Pair, "sublattices.")
    assert sorted(ROWS) == sorted([*KEYS, *named])
    assert EXCEPTIONS.keys() <= ROWS.keys()


@pytest.mark.parametrize("key", ROWS)
@pytest.mark.parametrize("modes", [pytest.param(MAIN_MODES, id="main"), long(tuple(MODES), id="all")])
def test_a_key_acts_or_is_refused_in_every_mode(trials, key, modes):
    row, outcomes = ROWS[key], {}
    if key.startswith("scheme."):  # some of these act only in the paper's forms
        modes = tuple(MODES)
    for mode in modes:
        value = OTHER_SCHEME.get(mode, row.value) if key == "scheme.name" else row.value
        outcomes[mode] = outcome(trials, BASE | MODES[mode], row.needs, {key: value})
    excepted, _ = EXCEPTIONS.get(key, ((), ""))
    assert [mode for mode in modes if outcomes[mode] == IDLE] == [mode for mode in modes if mode in excepted], outcomes
    assert ACTS in outcomes.values() or len(excepted) == len(MODES), "the row's case is refused in every mode"


@pytest.mark.parametrize("key", long_except([key for key in ROWS if not key.startswith("output.")], *QUICK_IN_A_STAGE))
def test_a_key_acts_or_is_refused_in_a_later_stage(trials, key):
    needs = ROWS[key].needs | {"stages.first": {}, "stages.second.relax": "relax.enabled" in ROWS[key].needs}
    if key.startswith(("hysteresis.", "relax.", "modes.", "barrier.")):
        needs = {f"stages.second.{name}": value for name, value in ROWS[key].needs.items() if name[:5] != "time."}
        needs = {"stages.first": {}} | needs
    if key == "mesh.allow_split":  # its row's mesh is refused without it
        needs[key] = True
    if key in ("grains.layout", "interfaces.i.gap"):  # and so are these rows
        needs[key] = ROWS[key].value
    mode = "midpoint" if "noise.seed" in needs else "bdf2"
    if key.startswith("scheme.") and key not in ("scheme.name", "scheme.mass"):
        mode = "dissipative" if key == "scheme.order" else "nonlinear above Tc"
    assert isinstance(unchanged := trials.result(BASE | MODES[mode], needs), dict), unchanged
    assert outcome(trials, BASE | MODES[mode], needs, {f"stages.second.{key}": ROWS[key].value}) != IDLE


@pytest.mark.parametrize("key", [key for key in ROWS if key.startswith(("material.", "coefficients."))])
def test_a_key_of_the_medium_acts_in_a_region(trials, key):
    change = {f"regions.end.{key.partition('.')[2]}": ROWS[key].value}
    assert outcome(trials, BASE | MODES["bdf2"], END | ROWS[key].needs, change) == ACTS


@pytest.mark.long
@pytest.mark.parametrize("name", MAGNETIC)
@pytest.mark.parametrize("table", ["sublattices.a", "sublattices.b", "regions.end.sublattices.b"])
def test_a_magnetic_key_acts_in_a_sublattice(trials, table, name):
    row = ROWS[f"material.{name}"]
    assert outcome(trials, BASE | MODES["bdf2"], row.needs | PAIR | END, {f"{table}.{name}": row.value}) == ACTS


@pytest.mark.parametrize("key", [key for key in ROWS if key.startswith("material.") and ROWS[key].needs])
def test_a_key_without_what_it_needs_acts_or_is_named(caplog, trials, key):
    change = {key: ROWS[key].value}
    if outcome(trials, BASE | MODES["bdf2"], {}, change) == IDLE:
        caplog.clear()
        llb.check(BASE | MODES["bdf2"] | change)
        assert f"{key}: no effect without" in caplog.text


@pytest.mark.parametrize("mode", TIMELESS)
def test_a_time_between_snapshots_is_named_where_no_time_passes(caplog, mode):
    llb.check(BASE | MODES[mode], overrides={"output.fields_interval": "1 ps"})
    assert "output.fields_interval: no effect without a stage in which time passes" in caplog.text
