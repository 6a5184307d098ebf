"""scripts/test runs these on 2 and on 3 ranks."""

import firedrake as fd
import numpy as np
import pytest
from currents import CHANGING_CURRENTS, assert_penalty_follows
from mpi4py.MPI import COMM_SELF, COMM_WORLD
from own_schemes import Heun
from samples import CASES as FULL_CASES
from samples import HOT
from support import (
    DATA,
    OWN_TERMS,
    REFERENCES,
    SQUARE,
    WITH_THESE_TERMS,
    assert_as_fenics,
    assert_same_columns,
    assert_same_table,
    box,
    fenics_table,
    long,
    long_except,
    means,
    simulation,
    two_grains,
)

import llb_firedrake as llb
from llb_firedrake.assembly.library import try_to_build
from llb_firedrake.solvers.methods import HAS_MUMPS
from llb_firedrake.storage.fields import list_snapshots

pytestmark = pytest.mark.mpi(min_size=2)
STIFF = {"coefficients__sigma": 4, "time__end": 0.04}


@pytest.fixture
def folder(tmp_path):
    return COMM_WORLD.bcast(tmp_path)


def alone(case, path, **options):
    """The table of a run on rank 0 alone."""
    return COMM_WORLD.bcast(llb.run(case, path, comm=COMM_SELF, **options).table if COMM_WORLD.rank == 0 else None)


@pytest.mark.parametrize("case", REFERENCES, ids=lambda path: path.stem)
def test_fenics_tables(folder, outside, case):
    result = llb.run(case, folder)
    assert result.summary["ranks"] == COMM_WORLD.size
    assert_as_fenics(outside, result.table, case, "the table")


def test_all_ranks_cut_a_dissipative_step_alike(folder):
    case = DATA / "dissipative" / "long-steps.toml"
    expected = fenics_table(case)
    del expected["norm_l2"]  # the prototype's is lumped
    assert_same_table(llb.run(case, folder).table, expected, 1e-6)  # long steps magnify the solver's error


@pytest.mark.long
@pytest.mark.parametrize("keys", [{"scheme.name": "dissipative"}, {"scheme.mass": "lumped"}])
def test_stabilised_transport_in_gilberts_form(folder, keys):
    case = llb.load_case("simulation-2", keys | {"mesh.cells": 8, "time.end": 2e-5})
    assert_same_table(llb.run(case, folder / "all").table, alone(case, folder / "one"), 1e-7)


def test_a_scheme_from_a_script(folder):
    assert_same_table(llb.run(box(), folder / "all", scheme=Heun).table, alone(box(), folder / "one", scheme=Heun))


@pytest.mark.parametrize("scheme", ["linear", long("nonlinear"), long("bdf2"), long("dissipative")])
def test_mild_steps_give_the_table_of_a_direct_solve(folder, scheme):
    keys = {"coefficients__sigma": 0.005, "coefficients__gamma": 0.5, "coefficients__lambda": 3, "current__nu": [1, 2]}
    case = box(8, scheme__name=scheme, coefficients__beta1=0.2, coefficients__axis=[1, 2, 2], **keys)
    result = llb.run(case, folder / "all")
    assert "Chebyshev" in result.summary["solver"]
    assert_same_table(result.table, alone(case, folder / "one", overrides=["petsc.pc_type=lu"]))


@pytest.mark.parametrize("scheme", ["linear", long("nonlinear")])
def test_mumps(folder, scheme):
    case = DATA / "reference" / f"square-p1-{scheme}.toml"
    options = {"petsc.ksp_type": "preonly", "petsc.pc_type": "lu", "petsc.pc_factor_mat_solver_type": "mumps"}
    if HAS_MUMPS:
        assert_same_table(llb.run(case, folder, overrides=options).table, fenics_table(case))
    else:
        with pytest.raises(llb.InputError, match="PETSc refused an option.*mumps"):
            llb.run(case, folder, overrides=options)


CASES = {
    "multigrid": box(24, **STIFF),
    "multigrid-3d": box(5, 3, **STIFF),
    "aggregation": llb.load_case(
        box(scheme__name="nonlinear", **STIFF), {"mesh.file": DATA / "meshes/square.msh", "mesh.refine": 2}
    ),
    "fixed-point": llb.load_case(SQUARE, ["scheme.name=nonlinear", "scheme.solver=fixed-point"]),
    "lumped": llb.load_case(SQUARE, ["scheme.name=nonlinear", "scheme.mass=lumped"]),
    "bdf2": llb.load_case(SQUARE, ["scheme.name=bdf2", "scheme.degree=2", "coefficients.beta1=5"]),
    "bdf2-1d": box(9, 1, scheme__name="bdf2", coefficients__beta1=1, current__nu=["9*t + 3"]),
    "more-ranks-than-cells": box(1, 1, scheme__name="nonlinear", output__fields_every=2),
}


@pytest.mark.parametrize("name", long_except(CASES, "multigrid", "bdf2-1d", "more-ranks-than-cells"))
def test_a_run_begun_on_one_rank_goes_on_on_several(folder, name):
    alone(CASES[name], folder / "a", overrides={"time.end": 0.02})
    resumed, unbroken = llb.run(CASES[name], folder / "a", resume=True), alone(CASES[name], folder / "b")
    assert_same_table(resumed.table, unbroken)
    assert_same_table(llb.run(CASES[name], folder / "c").table, unbroken)
    if name.startswith("multigrid"):
        assert "multigrid" in resumed.summary["solver"] and resumed.table["linear_iterations"].max() <= 25


@pytest.mark.parametrize("assembly", ["fast", long("firedrake")])
def test_a_scripts_terms_across_a_change_of_ranks(folder, monkeypatch, assembly):
    tight = {"petsc__ksp_rtol": 1e-13}  # the two assemblies have different preconditioners, and ux_mean is nearly zero
    expected = alone(box(**tight), folder / "b", overrides=WITH_THESE_TERMS)
    monkeypatch.setenv("LLB_ASSEMBLY", assembly)
    alone(box(time__end=0.02, **tight), folder / "a", **OWN_TERMS)
    table = llb.run(box(**tight), folder / "a", resume=True, **OWN_TERMS).table
    assert_same_table(table, {name: expected[name] for name in ("energy", "norm_l2", "ux_mean")})


@pytest.mark.parametrize("case", ["periodic", long("file, P2"), long("ball")])
def test_the_penalty_of_a_turning_current(case):
    assert_penalty_follows(CHANGING_CURRENTS[case])


def test_ranks_whose_kernels_differ_each_run_their_own():
    for value in (0, COMM_WORLD.rank, COMM_WORLD.rank + 1):  # only rank 0 has seen the second
        assert try_to_build(f"double constant(void) {{ return {value}; }}", COMM_WORLD)("constant") == value


def test_adaptive_steps_do_not_depend_on_the_ranks(folder):
    case = llb.load_case(SQUARE, ["scheme.name=bdf2", "time.tolerance=1e-3"])
    assert list(llb.run(case, folder / "a").table["t"]) == list(alone(case, folder / "b")["t"])


def test_states_from_before_and_after_a_change_of_ranks_can_be_subtracted(folder):
    case = llb.load_case(SQUARE, ["scheme.degree=2", "output.checkpoint_every=5"])
    alone(case, folder / "a", overrides={"time.end": 0.05})
    changed, unbroken = llb.run(case, folder / "a", resume=True), llb.run(case, folder / "b")
    distances = [fd.norm(result.field(10) - result.field(5), "H1") for result in (changed, unbroken)]
    assert distances[0] == pytest.approx(distances[1], rel=1e-7)
    assert fd.norm(changed.field(5)) == pytest.approx(changed.table["norm_l2"][5])


def test_ritz_projection_keeps_each_grains_mean(folder):
    if COMM_WORLD.rank == 0:
        two_grains(folder / "grains.msh")
    u = simulation(box(u=["x^3", 0, 1], scheme__name="nonlinear"), {"mesh.file": folder / "grains.msh"}).u
    left = fd.conditional(fd.SpatialCoordinate(u.function_space().mesh())[0] < 1.5, 1, 0)
    assert [fd.assemble(side * u[0] * fd.dx) for side in (left, 1 - left)] == pytest.approx([1 / 4, 65 / 4])


def test_a_periodic_mesh_file_does_not_hang(folder):
    assert llb.run(SQUARE, folder, overrides={"mesh.file": DATA / "meshes/square-periodic.msh"}).status == "finished"


def test_a_formula_that_fails_on_one_rank_is_refused_on_all(folder):
    with pytest.raises(llb.InputError, match="initial.u"):
        llb.run(box(8, u=["1/(x + y)", 0, 0]), folder)


@pytest.mark.long
def test_a_sweep_in_3d(folder):
    case = llb.load_case(
        DATA / "reference/cube-p2-linear.toml",
        ["time.end=0.02", "mesh.scale=1e-8", "coefficients.sigma=4e-18", "current="],
    )
    error = llb.converge(case, folder / "a", cells=[1, 2]).rows[0]["error_h1"]
    if COMM_WORLD.rank == 0:
        serial = llb.converge(case, folder / "b", cells=[1, 2], comm=COMM_SELF).rows[0]["error_h1"]
        assert error == pytest.approx(serial, rel=1e-3, abs=0) and serial > 0


def test_vtk_joins_the_pieces(folder):
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkIOXML import vtkXMLPUnstructuredGridReader

    llb.run(box(4, u=["x", "y", 1], output__fields_every=5), folder)
    reader = vtkXMLPUnstructuredGridReader(file_name=str(folder / list_snapshots(folder)[0].file))
    reader.Update()
    grid = reader.GetOutput()
    assert grid.GetNumberOfCells() == 32
    points, u = vtk_to_numpy(grid.GetPoints().GetData()), vtk_to_numpy(grid.GetPointData().GetArray("u"))
    np.testing.assert_allclose(u[:, :2], points[:, :2], atol=1e-11)


@pytest.mark.parametrize("name", long_except(FULL_CASES, "noise", "stages", "grains"))
def test_the_full_model_gives_the_table_of_one_rank(folder, name):
    case = llb.load_case(FULL_CASES[name])
    unbroken = alone(case, folder / "one")
    assert_same_columns(llb.run(case, folder / "several").table, unbroken)
    if not (case.time.tolerance or case.stage_cases):
        alone(case, folder / "both", overrides={"time.end": case.time.end / 2})
        assert_same_columns(llb.run(case, folder / "both", resume=True).table, unbroken)


@pytest.mark.long
@pytest.mark.parametrize("name", ["chiral-bilayer", "laser-on-nickel", "wall-under-a-hot-spot"])
def test_finite_difference_tables(folder, outside, name):
    case = HOT / f"{name}.toml"
    table = llb.run(case, folder, overrides={"time.tolerance": 3e-3, "output.fields_every": 0}).table
    outside(f"{name}, the means", means(table), means(fenics_table(case)), abs=2e-3, source="finite differences")
