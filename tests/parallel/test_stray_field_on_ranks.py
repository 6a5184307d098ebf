"""scripts/test runs these on 2 and on 3 ranks."""

import numpy as np
import pytest
from magnets import LARGE_SOLVERS, Magnet, ball, joined, moved, prism, shaken
from mpi4py.MPI import COMM_SELF, COMM_WORLD
from samples import COLD, block, timed
from support import long_except

import llb_firedrake as llb
from llb_firedrake.magnetostatics import neumann
from llb_firedrake.magnetostatics.tree import Tree
from llb_firedrake.model.stray import Stray

pytestmark = pytest.mark.mpi(min_size=2)


def regions(x, *_):
    return np.select([x < 8, x < 12], [1, 0], 0.5)


BAR, SHEET = prism((40, 8, 4), (20, 4, 2)), prism((40, 20), (30, 20))
MAGNETS = {
    "bodies": {"arrays": joined(ball(5, 4), moved(ball(3, 2), 9), moved(prism((2, 2, 2), (1, 1, 1)), -20))},
    "regions": {"arrays": BAR, "saturation": regions},
    "regions-p2": {"arrays": BAR, "saturation": regions, "degree": 2},
    "one-rank-magnetic": {"arrays": BAR, "saturation": lambda x, y, z: x < 2},
    "six-cells": {"arrays": prism((2, 3, 4), (1, 1, 1))},
    "film": {"arrays": shaken(SHEET, 0.2), "saturation": regions, "thickness": 2},
    "film-p2": {"arrays": ball(15, 6, dimension=2), "saturation": regions, "thickness": 2, "degree": 2},
    "film-fft": {"arrays": SHEET, "thickness": 2, "box": (30, 20)},
    "two-cells": {"arrays": prism((2, 3), (1, 1)), "thickness": 2},
}


def sorted_load(comm, **options):
    magnet = Magnet(**options, comm=comm)
    x, y = magnet.x.T[:2]
    load = magnet.load(np.column_stack([np.cos(x / 3), np.sin(x * y), magnet.x[:, -1] / 10]))
    positions, load = np.concatenate(comm.allgather(magnet.x)), np.concatenate(comm.allgather(load))
    return load[np.lexsort(positions.round(6).T)]


def assert_as_on_one_rank(options, tolerance):
    expected = COMM_WORLD.bcast(sorted_load(COMM_SELF, **options) if COMM_WORLD.rank == 0 else None)
    np.testing.assert_allclose(
        sorted_load(COMM_WORLD, **options), expected, rtol=0, atol=tolerance * abs(expected).max()
    )


@pytest.mark.parametrize("name", long_except(MAGNETS, "regions", "one-rank-magnetic", "film", "film-fft", "two-cells"))
def test_the_same_field_as_on_one_rank(name):
    assert_as_on_one_rank(MAGNETS[name], 1e-10)


@pytest.mark.parametrize("solver", LARGE_SOLVERS)
def test_the_same_field_with_the_solvers_for_large_meshes(monkeypatch, solver):
    monkeypatch.setattr(neumann, "choose_solver", lambda *_: solver)
    assert_as_on_one_rank(MAGNETS["bodies"], 1e-8)


def test_the_ranks_share_the_blocks_even_if_one_owns_the_magnet():
    def stored(comm):
        magnet = Magnet(prism((120, 24), (120, 24)), saturation=lambda x, y: x < 30, thickness=2, comm=comm)
        return magnet.field.hmatrix.bytes

    whole = COMM_WORLD.bcast(stored(COMM_SELF) if COMM_WORLD.rank == 0 else None)
    assert max(COMM_WORLD.allgather(stored(COMM_WORLD))) < 1.4 * whole / COMM_WORLD.size


def test_a_rank_holds_little_more_than_its_share_of_the_elements_and_skeletons():
    def held(comm):
        hmatrix = Magnet(prism((400, 4), (400, 4)), thickness=2, comm=comm).field.hmatrix
        return np.array([hmatrix.elements_held, hmatrix.points_held])

    whole = COMM_WORLD.bcast(held(COMM_SELF) if COMM_WORLD.rank == 0 else None)
    assert whole[0] == 2 * 400 * 4 + 2 * (400 + 4)  # triangles, and the segments of the rim
    assert (np.array(COMM_WORLD.allgather(held(COMM_WORLD))) < 1.3 * whole / COMM_WORLD.size).all()


@pytest.mark.parametrize("name", long_except(["regions", "film"], "film"))
def test_the_same_field_beside_the_magnets_as_on_one_rank(name):
    def field(comm):
        magnet = Magnet(**MAGNETS[name], comm=comm)
        magnet.u.dat.data[:] = np.cos(magnet.x[:, :1] / [3, 5, 7])
        points = np.array([[10, 2, 1], [-5, 30, 9]])[:, : magnet.dimension] * 1e-9
        return magnet.field.outside(magnet.u, points)

    expected = COMM_WORLD.bcast(field(COMM_SELF) if COMM_WORLD.rank == 0 else None)
    np.testing.assert_allclose(field(COMM_WORLD), expected, rtol=0, atol=1e-9 * abs(expected).max())


def test_the_tree_does_not_depend_on_where_its_elements_lie():
    elements = np.random.default_rng(0).random((2000, 1, 3)) + np.eye(3) / 50
    own = elements[COMM_WORLD.rank - 1 :: COMM_WORLD.size - 1] if COMM_WORLD.rank else elements[:0]
    shared, whole = Tree(own, np.ones(len(own)), 0.2, COMM_WORLD), Tree(elements, np.ones(len(elements)), 0.2)
    for name in ("children", "centre", "radius", "reach", "functions", "first_function"):
        np.testing.assert_array_equal(getattr(shared, name), getattr(whole, name))
    assert COMM_WORLD.allreduce(shared.last - shared.first).tolist() == whole.functions.tolist()


PERIODIC = {
    "film": block([24, 16], [6, 4]) | {"mesh.periodic": "xy", "mesh.thickness": 2e-9, "regions.a.where": "x < y"},
    "strip": block([8, 24], [3, 6]) | {"mesh.periodic": "x", "mesh.thickness": 2e-9},
    "slab": block([24, 2, 16], [6, 1, 4]) | {"mesh.periodic": "xz"},
    "wire": block([12, 4, 2], [3, 2, 1]) | {"mesh.periodic": "x"},
    "layers": block([12], 6) | {"field.demagnetising": "layers"},
}


@pytest.mark.parametrize("name", long_except(PERIODIC, "film", "slab"))
def test_the_same_field_of_a_periodic_box_as_on_one_rank(name):
    case = COLD | timed(1, 1) | {"field.demagnetising": True, "initial.u": [1, 0, 0]} | PERIODIC[name]
    if "regions.a.where" in case:
        case["regions.a.saturation_magnetisation"] = 3e5

    def loads(comm):
        model, _ = llb.load_model(case, comm=comm)
        x = model.discretisation.positions / 1e-9
        v = np.exp(1j * np.outer(x @ [0.7, 0.3, 0.2][: x.shape[1]], [1, 2, 3]))
        wave = Stray(model.body, model.coefficients).of_a_wave((0, 1e8, 0) if name == "layers" else (1e8, 0, 0))
        return np.concatenate(comm.allgather(wave(v)))[np.lexsort(np.concatenate(comm.allgather(x)).round(6).T)]

    expected = COMM_WORLD.bcast(loads(COMM_SELF) if COMM_WORLD.rank == 0 else None)
    assert abs(loads(COMM_WORLD) - expected).max() < 1e-9 * abs(expected).max()
