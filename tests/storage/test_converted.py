"""`llb convert`, and its files on one rank. tests/parallel/test_converted_on_ranks.py has them on several."""

import gzip
import shutil
import signal
import time

import numpy as np
import psutil
import pytest
from converted import BAD_FILES, SAMPLE, TAGGED_CASE, converted
from mesh_support import SHIPPED, TWO_BOXES, boxes_of, shapes, volumes_of
from mpi4py.MPI import COMM_SELF
from support import DATA, assert_same_columns, box, finish, llb_command, start

import llb_firedrake as llb
from llb_firedrake.meshing.build import build_mesh
from llb_firedrake.meshing.ordering import in_compact_order
from llb_firedrake.meshing.reading import read_mesh
from llb_firedrake.meshing.regions import Regions
from llb_firedrake.meshing.tags import Tag, marked
from llb_firedrake.parallel import Notes
from llb_firedrake.storage.converted import open_converted
from llb_firedrake.storage.converting import convert
from llb_firedrake.storage.inputs import Inputs

SQUARE = DATA / "meshes" / "square.msh"
BAR = SAMPLE.with_suffix(".geo")


def test_format_1_is_still_read():
    keys = {"mesh.file": SAMPLE, "mesh.scale": 1, "mesh.refine": 0, "regions.a.tag": 3, "regions.b.tag": "both"}
    case = llb.load_case(TAGGED_CASE, keys)
    mesh = build_mesh(case, COMM_SELF, Notes(COMM_SELF), lambda *_: None, shared_file=open_converted(SAMPLE, COMM_SELF))
    regions = Regions(mesh)
    for name, volume in {"soft layer": 0.5, 3: 1.5, "both": 2}.items():
        assert regions.cell_sizes[marked(mesh, Tag("cells", name))].sum() == pytest.approx(volume)
    for name, x in {"between": 0.5, 9: 2}.items():
        is_marked = marked(mesh, Tag("faces", name))
        has_a_face_there = (regions.corners()[..., 0] == x).sum(axis=1) == 3
        assert is_marked.any(axis=1).tolist() == has_a_face_there.tolist()
        assert set(regions.corners()[is_marked][:, 0]) == {x}


def test_the_command_lists_the_tags_and_replaces_a_file_only_when_told(tmp_path):
    path = tmp_path / "a: ${b}" / "bar.h5"
    printed = llb_command("convert", BAR, "-o", path)
    assert '"soft layer" (tag 7) of volume 0.5' in printed and '"between" (tag 8), tag 9' in printed
    before = path.read_bytes()
    with pytest.raises(llb.InputError, match="exists. Choose another name, or replace it with --overwrite"):
        converted(SQUARE, path)
    assert path.read_bytes() == before
    convert(SQUARE, path, True, Notes(COMM_SELF))
    assert open_converted(path, COMM_SELF).outline.dimension == 2
    assert list(path.parent.iterdir()) == [path]


def test_no_other_file_is_replaced_even_when_told(tmp_path):
    source = shutil.copy(SQUARE, tmp_path / "square.msh")
    for path in (source, tmp_path):
        with pytest.raises(llb.InputError, match="is no converted mesh, so llb will not replace it"):
            convert(source, path, True, Notes(COMM_SELF))
    assert source.read_bytes() == SQUARE.read_bytes()


@pytest.mark.parametrize(
    ("source", "name", "cause"),
    [
        (DATA / "meshes" / "square-quads.msh", "a.h5", "has quadrilaterals"),
        (SAMPLE, "a.h5", "is converted already"),
        (SQUARE, "a${b}.h5", "parallel HDF5 cannot take a name"),
    ],
)
def test_a_refused_conversion_leaves_nothing(tmp_path, source, name, cause):
    with pytest.raises(llb.InputError, match=cause):
        converted(source, tmp_path / name)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", BAD_FILES)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, name):
    make, cause = BAD_FILES[name]
    make(tmp_path / "bad.h5")
    with pytest.raises(llb.InputError, match=f"bad.h5.*{cause}"):
        llb.check(box(), overrides={"mesh.file": tmp_path / "bad.h5"})


def test_a_packed_file_or_one_with_an_awkward_name_is_refused(tmp_path):
    (tmp_path / "bar.h5.gz").write_bytes(gzip.compress(SAMPLE.read_bytes()))
    shutil.copy(SAMPLE, tmp_path / "a:b.h5")
    for name, cause in {"bar.h5.gz": "unpack it", "a:b.h5": "cannot take a name"}.items():
        with pytest.raises(llb.InputError, match=cause):
            llb.check(box(), overrides={"mesh.file": tmp_path / name})


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"regions.soft.tag": "hard"}, 'no cells with the tag .hard.; it has tag 3, "both" .tag 4., "soft layer"'),
        ({"current.contacts": ["left", 3]}, 'no faces with the tag 3; it has "left" .tag 7., "between"'),
        ({"mesh.refine": 11}, "5.67e.11 cells need about"),
    ],
)
def test_a_case_that_does_not_fit_the_file_is_refused(keys, cause):
    with pytest.raises(llb.InputError, match=cause):
        llb.check(TAGGED_CASE, overrides={"mesh.file": SAMPLE} | keys)


def test_the_case_decides_on_a_split_mesh_and_hears_the_files_notices(tmp_path, caplog):
    (tmp_path / "split.geo").write_text(TWO_BOXES + "\n")
    keys = {"mesh.file": converted(tmp_path / "split.geo", tmp_path / "split.h5"), "mesh.scale": 2}
    assert "must set mesh.allow_split" in caplog.text
    with pytest.raises(llb.InputError, match="has duplicate nodes.*set mesh.allow_split"):
        llb.load_model(box(), overrides=keys)
    caplog.clear()
    llb.load_model(box(), overrides=keys | {"mesh.allow_split": True})
    assert "no exchange acts across the cut" in caplog.text
    assert "taken as one magnet: tag 1 of volume 8, tag 2 of volume 8" in caplog.text


def test_check_says_the_same_as_of_the_original(tmp_path):
    path = converted(SQUARE, tmp_path / "square.h5")
    ours, theirs = (llb.check(box(), overrides={"mesh.file": file}) for file in (path, SQUARE))
    assert ours == theirs


def test_a_run_resumes_on_a_second_conversion_but_not_on_another_mesh(tmp_path):
    path = converted(SQUARE, tmp_path / "mesh.h5")
    case = llb.load_case(box(), {"mesh.file": path})
    llb.run(case, tmp_path / "run", overrides={"time.end": 0.02})
    digests = Inputs().digests(case)
    convert(SQUARE, path, True, Notes(COMM_SELF))
    assert Inputs().digests(case) == digests
    assert llb.run(case, tmp_path / "run", overrides={"time.end": 0.03}, resume=True).summary["steps"] == 3
    with pytest.raises(llb.InputError, match="other.h5 does not exist"):
        llb.run(case, tmp_path / "run", overrides={"mesh.file": tmp_path / "other.h5"}, resume=True)
    convert(SHIPPED / "disk.msh", path, True, Notes(COMM_SELF))
    with pytest.raises(llb.InputError, match="mesh.file: the content"):
        llb.run(case, tmp_path / "run", resume=True)


def test_the_new_order_keeps_the_mesh_and_its_tags():
    old = read_mesh(BAR)
    new = in_compact_order(old)
    assert new.cells.tolist() != old.cells.tolist()
    assert shapes(new) == shapes(old) and boxes_of(new) == boxes_of(old)
    assert volumes_of(new) == {(tag, name): old.sizes()[rows].sum() for tag, name, rows in old.groups}


@pytest.mark.parametrize("ranks", [3, 7, 8])
def test_equal_runs_of_cells_have_short_borders(ranks):
    """Slices of a pie would share a radius each, which has 11 nodes on this disk."""
    mesh = in_compact_order(read_mesh(SHIPPED / "disk.msh"))
    shared_nodes = sum(len(np.unique(cells)) for cells in np.array_split(mesh.cells, ranks)) - len(mesh.points)
    assert shared_nodes < 2.2 * 11 * ranks


@pytest.mark.long
def test_a_killed_run_resumes_on_other_ranks_with_the_numbers_of_the_original_file(tmp_path, run):
    keys = {"time.end": "1 ps", "output.checkpoint_every": 10, "field.demagnetising": True}
    case = llb.load_case(TAGGED_CASE, keys | {"mesh.file": converted(BAR, tmp_path / "bar.h5")})
    (tmp_path / "case.toml").write_text(case.to_toml())
    command = ("run", tmp_path / "case.toml", "-o", tmp_path / "killed", "--resume")
    process = start(*command, ranks=3)
    while process.poll() is None and not list(tmp_path.glob("killed/checkpoints/step-*[1-9]0.h5")):
        time.sleep(0.02)
    ranks = psutil.Process(process.pid).children()
    ranks[-1].send_signal(signal.SIGKILL)
    finish(process, code=None)
    assert llb.load_run(tmp_path / "killed").status != "finished"
    llb_command(*command, ranks=2)
    assert_same_columns(llb.load_run(tmp_path / "killed").table, run(case, {"mesh.file": BAR}).table)
