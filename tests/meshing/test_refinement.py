"""Refining keeps the shape of tetrahedra."""

from itertools import combinations

import numpy as np
import pytest
from mpi4py.MPI import COMM_SELF
from support import ROOT

import llb_firedrake as llb
from llb_firedrake.meshing.build import build_mesh
from llb_firedrake.meshing.regions import Regions
from llb_firedrake.parallel import Notes


def ball(keys):
    case = llb.load_case(ROOT / "meshes/ball.toml", keys)
    return build_mesh(case, COMM_SELF, Notes(COMM_SELF), lambda *_: None)


def volumes_and_shapes(mesh):
    """The shape is the volume over the cube of the edges' root mean square."""
    corners = Regions(mesh).corners()
    volumes = abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) / 6
    squares = [((corners[:, a] - corners[:, b]) ** 2).sum(axis=1) for a, b in combinations(range(4), 2)]
    return volumes, volumes / np.mean(squares, axis=0) ** 1.5


def test_the_children_fill_the_body_and_are_no_flatter_than_the_flattest_parent():
    coarse, fine = (ball({"mesh.refine": times}) for times in (0, 2))
    volumes, shapes = volumes_and_shapes(coarse)
    fine_volumes, fine_shapes = volumes_and_shapes(fine)
    assert np.sort(fine_volumes) == pytest.approx(np.sort(volumes).repeat(64) / 64, rel=1e-9)
    assert fine.exterior_facets.set.size == 16 * coarse.exterior_facets.set.size
    assert fine_shapes.min() > 0.999 * shapes.min() and np.median(fine_shapes) >= np.median(shapes)


def test_the_unit_of_length_does_not_change_the_children():
    shapes = [np.sort(volumes_and_shapes(ball({"mesh.refine": 1, "mesh.scale": s}))[1]) for s in (1, 3e-9)]
    assert shapes[1] == pytest.approx(shapes[0], rel=1e-9)
