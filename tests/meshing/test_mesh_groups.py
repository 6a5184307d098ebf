"""Tagged volumes and faces survive reading and cleaning, however the file was saved."""

import numpy as np
import pytest
from mesh_support import BETWEEN, DATA, LAYERS, LEFT, TAGGED, boxes_of, gmsh_in, volume, volumes_of

from llb_firedrake.meshing.cleaning import clean
from llb_firedrake.meshing.data import Group
from llb_firedrake.meshing.raw import Block, RawMesh, by_tag
from llb_firedrake.meshing.reading import read_mesh


@pytest.mark.parametrize(
    "options",
    [{"MshFileVersion": 4.0}]
    + [
        {"MshFileVersion": version, "Binary": binary, **more}
        for version in (2.2, 4.1)
        for binary in (0, 1)
        for more in ({}, {"ElementOrder": 2}, {"partitions": 3, "PartitionCreateGhostCells": 1})
    ],
    ids=str,
)
def test_physical_groups(tmp_path, options):
    mesh = read_mesh(gmsh_in(tmp_path)(TAGGED + 'Physical Volume("all", 9) = {1, 2};', **options))
    assert volume(mesh) == pytest.approx(2)
    assert volumes_of(mesh) == {(3, None): 1.5, (7, "soft layer"): 0.5, (9, "all"): 2}
    assert boxes_of(mesh) == {(7, "left"): LEFT, (8, "between"): BETWEEN}


@pytest.mark.parametrize("options", [{"MshFileVersion": 1}, {"suffix": ".mesh", "SaveElementTagType": 2}], ids=str)
def test_formats_that_keep_tags_but_no_names(tmp_path, options):
    mesh = read_mesh(gmsh_in(tmp_path)(TAGGED, **options))
    assert volumes_of(mesh) == {(3, None): 1.5, (7, None): 0.5}
    assert boxes_of(mesh) == {(7, None): LEFT, (8, None): BETWEEN}


@pytest.mark.parametrize("version", [2.2, 4.1])
def test_volumes_without_physical_groups_keep_their_own_tags(tmp_path, version):
    mesh = read_mesh(gmsh_in(tmp_path)(LAYERS, MshFileVersion=version))
    assert volumes_of(mesh) == {(1, None): 0.5, (2, None): 1.5}
    assert mesh.faces == ()
    assert read_mesh(DATA / "square-untagged.msh").groups == ()


def test_a_magnet_in_air_is_described():
    mesh = read_mesh(DATA / "foreign" / "airbox.geo")
    assert mesh.outline().describe_groups(1) == '"magnet" (tag 1) of volume 2, "air" (tag 2) of volume 34'
    assert mesh.outline().describe_groups(1e-9).endswith("of volume 3.4e-26")


def test_groups_follow_cells_that_are_dropped_turned_or_renumbered():
    points = np.array([(9, 9), (0, 0), (2, 0), (1, 1), (0, 1), (3, 1)], float)
    cells = np.array([(3, 2, 1), (1, 3, 4), (1, 2, 3), (2, 5, 3)])
    edges = np.array([(4, 1), (2, 4), (0, 1), (1, 4)])  # a facet, no facet, a stray, and a repeat
    named = [Group(None, "a\nb", np.array([1])), Group(5, None, np.array([2]))]
    blocks = [Block("line", edges, by_tag(np.array([1, 1, 2, 1]))), Block("triangle", cells, named)]
    mesh = clean(RawMesh(points, blocks), allow_split=False)
    assert mesh.outline().describe_groups(2) == 'tag 5 of area 4, "a\\nb" of area 2, untagged cells of area 4'
    assert boxes_of(mesh) == {(1, None): ([0, 0], [0, 1])}
    assert len(mesh.faces[0].members) == 1


def test_many_grains_are_counted_not_listed():
    cells = np.arange(50)[:, None] + np.arange(2)
    mesh = clean(RawMesh(np.arange(51.0)[:, None], [Block("line", cells, by_tag(np.arange(50)))]), False)
    assert mesh.outline().describe_groups().endswith("tag 19 of length 1, 30 more")
