"""The command as a user meets it."""

import json
import os
import pty
import re
import subprocess

import pytest
from support import (
    DATA,
    ENVIRONMENT,
    ROOT,
    SQUARE,
    assert_same_table,
    fenics_table,
    finish,
    llb_command,
    long,
    long_except,
    python,
    spawn,
)

import llb_firedrake as llb
from llb_firedrake.case import shipped_cases
from llb_firedrake.cli.arguments import parse

MESHES = DATA / "meshes"
EXAMPLES = [*shipped_cases(), *sorted((ROOT / "meshes").glob("*.toml"))]
QUICK_EXAMPLES = ["nickel-demagnetisation", "standard-problem-4", "write-probability", ROOT / "meshes" / "disk.toml"]


@pytest.mark.parametrize(
    ("arguments", "code", "text"),
    [
        (["--help"], 0, "converge"),
        (["cases"], 0, "simulation-4"),
        (["cases", "simulation-1"], 0, "gamma = 2.2e5"),
        (["run", "simulation-1", "--set", "mesh.cels=3"], 2, "did you mean cells"),
        (["run", "simulation-1", "--wall-time", "soon"], 2, "--wall-time"),
        (["run", "simulation-1", "--resum"], 2, "--resum"),
        (["run", "simulation-1", "-resume"], 2, "two dashes"),
        (["run", "simulation-1", "-options_file", "absent"], 2, "absent"),
        (["converge", "simulation-1", "--cells", "4;8"], 2, "4,8,16"),
    ],
)
def test_answers_without_firedrake(tmp_path, arguments, code, text):
    output = llb_command(*arguments, code=code, cwd=tmp_path, env={"PYTHONPROFILEIMPORTTIME": "1"})
    assert text in output and "Traceback" not in output
    assert re.search(r"\| +llb_firedrake.cli\n", output) and not re.search(r"\| +(firedrake|petsc4py)\n", output)
    assert not list(tmp_path.iterdir())


def test_our_flags_and_petscs_are_kept_apart():
    line = "run c -ksp_monitor -o out -mat_shift -1e-3 --set a=-b -options_file f -log_view --resume"
    options, petsc = parse(line.split())
    assert petsc == ["-ksp_monitor", "-mat_shift", "-1e-3", "-options_file", "f", "-log_view"]
    assert (options.output, options.set, options.resume) == ("out", ["a=-b"], True)


@pytest.mark.parametrize(
    ("line", "case", "expected"),
    [
        ("run -ksp_monitor case.toml", "case.toml", "-ksp_monitor"),
        (
            "run -pc_type lu -ksp_monitor simulation-1 -ksp_rtol 1e-9",
            "simulation-1",
            "-pc_type lu -ksp_monitor -ksp_rtol 1e-9",
        ),
        ("-log_view check -ksp_view case.toml", "case.toml", "-log_view -ksp_view"),
        ("run -options_file mine.toml -ksp_monitor plain -o out", "plain", "-options_file mine.toml -ksp_monitor"),
        ("run -ksp_monitor plain case.toml", "case.toml", "-ksp_monitor plain"),
    ],
)
def test_a_petsc_flag_does_not_swallow_the_case(tmp_path, monkeypatch, line, case, expected):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "plain").touch()
    options, petsc = parse(line.split())
    assert (options.case, petsc) == (case, expected.split())


def test_a_missing_case_names_what_petsc_took():
    with pytest.raises(llb.InputError, match="-ksp_monitor simulaton-1. Put the case first"):
        parse(["run", "-ksp_monitor", "simulaton-1"])


def test_the_layers_of_petsc_options(tmp_path):
    (tmp_path / "options").write_text("-ksp_gmres_restart 17\n")
    output = llb_command(
        *(
            "run",
            SQUARE,
            "--set",
            "time.end=0.01",
            "--set",
            "petsc.ksp_rtol=1e-3",
            "--set",
            "petsc.pc_type=jacobi",
        ),
        *(
            "--set",
            "petsc.ksp_max_it=7",
            "-ksp_rtol",
            "1e-11",
            "-ksp_view",
            "-options_file",
            "options",
            "-ksp_tpye",
            "cg",
        ),
        "-log_view",
        env={"PETSC_OPTIONS": "-ksp_max_it 333 -ksp_rtol 1e-5"},
        cwd=tmp_path,
    )
    for text in ("relative=1e-11", "restart=17", "maximum iterations=333", "type: jacobi", "KSPSolve"):
        assert text in output
    summary = json.loads((tmp_path / "results" / SQUARE.stem / "summary.json").read_text())
    assert summary["warnings"][-1].endswith(": -ksp_tpye")


@pytest.mark.long
def test_a_solver_failure_speaks_once_on_two_ranks(tmp_path):
    output = llb_command("run", SQUARE, "-o", tmp_path, "-ksp_max_it", 1, ranks=2, code=3)
    assert output.count("error: step 1") == 1 and "Traceback" not in output


@pytest.mark.parametrize("change", ["mesh.cels=3", f"mesh.file={MESHES}/square-truncated.msh"])
def test_bad_input_speaks_once_on_three_ranks(tmp_path, change):
    output = llb_command("run", SQUARE, "-o", tmp_path / "out", "--set", change, ranks=3, code=2)
    assert output.count("error: ") == 1 and "Traceback" not in output
    assert not (tmp_path / "out").exists()


@pytest.mark.long
def test_a_terminal_gets_a_progress_bar(tmp_path):
    ours, theirs = pty.openpty()
    command = python("-m", "llb_firedrake", "run", SQUARE, "-o", tmp_path, "--set", "time.step=1e-4")
    process = subprocess.Popen(command, env=ENVIRONMENT | {"TERM": "xterm"}, stdin=theirs, stdout=theirs, stderr=theirs)
    os.close(theirs)
    screen = b""
    with pytest.raises(OSError):  # how a terminal says that its last writer has gone
        while True:
            screen += os.read(ours, 4096)
    assert process.wait() == 0
    assert re.search(rb"\d%.* 0:00:\d\d left", screen) and b"\x1b[" in screen


@pytest.mark.parametrize(
    "form",
    ["v22", "v40", "binary", "v22-binary", "crlf", "untagged", "lifted", "nm", "stray-point", "stray-line"],
)
def test_every_form_of_the_square_gives_its_result(run, form):
    overrides = {"mesh.file": MESHES / f"square-{form}.msh", "mesh.scale": 0.01 if form == "nm" else 1}
    assert_same_table(run(SQUARE, overrides).table, fenics_table(SQUARE))


def test_a_vtk_file_gives_the_gmsh_files_result(run):
    case = DATA / "reference" / "cube-p2-linear.toml"
    assert_same_table(run(case, {"mesh.file": MESHES / "cube.vtk"}).table, fenics_table(case))


def test_check_shows_a_wrong_scale():
    lines = llb.check(SQUARE, overrides={"mesh.file": MESHES / "square-nm.msh"})
    assert (lines["dimension"], lines["cells"], lines["volume"]) == ("2", "42", "10000")
    assert lines["bounding box"] == "[-50, 50] x [-50, 50]"
    assert lines["cell size"].startswith("smallest 22.54, largest 31.12")


@pytest.mark.parametrize("case", long_except(EXAMPLES, *QUICK_EXAMPLES), ids=os.path.basename)
def test_each_example_starts_without_a_warning(run, case):
    loaded = llb.load_case(case)
    ends = ["time.end", *(key for key in loaded.named if key.endswith("time.end"))]
    brief = dict.fromkeys(ends, 3 * loaded.time.step) if loaded.time.step else {}
    if loaded.laser:
        brief["time.end"] = loaded.laser.arrival or 3 * loaded.laser.duration
    if any(stage.relax for stage in loaded.stages):
        brief["relax.torque"] = "0.05 T"
    result = run(case, brief)
    assert result.status == "finished"
    expected = ["at the saddle u turns within a single cell"] * (case == "skyrmion-collapse")  # as the gallery says
    assert [warning.partition(",")[0] for warning in result.summary["warnings"]] == expected
    assert result.table["energy"][-1] != result.table["energy"][0]


@pytest.mark.parametrize("page", ["README.md", long("docs/python.md")])
def test_the_python_examples_run(tmp_path, page):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
    assert blocks
    assert finish(spawn(python("-c", "\n".join(blocks)), cwd=tmp_path))
    assert list(tmp_path.rglob("diagnostics.csv"))


def test_a_failure_on_one_rank_fails_a_parallel_test_run(tmp_path):
    (tmp_path / "test_uneven.py").write_text(
        "from mpi4py.MPI import COMM_WORLD as world\n"
        "def test_uneven():\n"
        "    assert world.rank == 0\n"
        "    world.barrier()\n"
    )
    command = python("-m", "pytest", "--with-mpi", "-p", "conftest", ranks=2)
    paths = os.pathsep.join([str(ROOT / "tests"), ENVIRONMENT["PYTHONPATH"]])
    assert "FAILED on rank 1" in finish(spawn(command, cwd=tmp_path, env={"PYTHONPATH": paths}), 1)
