"""Converted meshes, of which each rank reads its share."""

import numpy as np
import pytest
from converted import BAD_FILES, SAMPLE, TAGGED_CASE, converted, write_line
from mpi4py.MPI import COMM_SELF, COMM_WORLD
from samples import NICKEL, timed
from support import DATA, ROOT, assert_same_columns, box, long_except

import llb_firedrake as llb
from llb_firedrake.meshing.build import WORTH_CONVERTING, build_mesh
from llb_firedrake.meshing.regions import Regions
from llb_firedrake.meshing.tags import marked, tags_of
from llb_firedrake.parallel import Notes, on_root
from llb_firedrake.storage.converted import open_converted

pytestmark = pytest.mark.mpi(min_size=2)
BAR = SAMPLE.with_suffix(".geo")
PLAIN = NICKEL | timed(1, 1) | {"initial.u": [1, 0, 0], "mesh.scale": 3e-9}
OF_A_LINE = PLAIN | {
    "regions.a.tag": 1, "current.contacts": [5, "x <= 0"], "current.total": 1e-6, "material.polarisation": 0.5,
    "mesh.cross_section": 1e-18,
}  # fmt: skip
# A file, or the number of cells of a line; and the case.
MESHES = {
    "bar": (BAR, TAGGED_CASE | {"mesh.refine": 0}),
    "refined-bar": (BAR, TAGGED_CASE | {"mesh.refine": 2}),
    "square": (DATA / "meshes/square.msh", PLAIN),
    "refined-ball": (ROOT / "meshes/ball.msh", PLAIN | {"mesh.refine": 1}),
    "line": (18, OF_A_LINE),  # on 3 ranks, its tagged node lies between two
    "one-cell": (1, PLAIN),
    "one-refined-cell": (1, PLAIN | {"mesh.refine": 5}),
}


@pytest.fixture
def folder(tmp_path):
    return COMM_WORLD.bcast(tmp_path)


def tagged_cells(case, comm):
    """This rank's own cells and those of its halo, each as its corners with their tags."""
    shared_file = open_converted(case.mesh.file, comm)
    mesh = build_mesh(case, comm, Notes(comm), lambda *_: None, shared_file=shared_file)
    corners = Regions(mesh).corners()
    marks = [np.broadcast_to(marked(mesh, tag).T, corners.shape[1::-1]).T for tag in tags_of(case)]
    cells = [tuple(sorted(map(tuple, cell))) for cell in np.dstack([corners, *marks]).tolist()]
    return cells[: mesh.cell_set.size], cells[mesh.cell_set.size :]


@pytest.mark.parametrize("name", long_except(MESHES, "bar", "refined-bar", "line", "one-cell", "one-refined-cell"))
def test_the_shares_are_even_and_make_up_the_original_with_its_tags(folder, name):
    source, keys = MESHES[name]
    if isinstance(source, int):
        source = on_root(COMM_WORLD, lambda: write_line(folder / "line.msh", MESHES[name][0]))
    path = on_root(COMM_WORLD, lambda: converted(source, folder / "mesh.h5"))
    whole, _ = on_root(COMM_WORLD, lambda: tagged_cells(llb.load_case(keys, {"mesh.file": source}), COMM_SELF))
    own = tagged_cells(llb.load_case(keys, {"mesh.file": path}), COMM_WORLD)
    shares, halos = map(COMM_WORLD.allgather, own)
    assert sorted(sum(shares, [])) == sorted(whole)
    assert set(sum(halos, [])) <= set(whole)
    assert max(map(len, shares)) <= 1.1 * len(whole) / COMM_WORLD.size + 1


def test_a_rank_loads_only_its_share():
    file = open_converted(SAMPLE, COMM_WORLD)
    loaded = COMM_WORLD.allgather(file.load({}).getHeightStratum(0)[1])
    assert sum(loaded) == file.outline.cells and max(loaded) - min(loaded) <= 1


@pytest.mark.long
def test_a_run_with_noise_regions_and_contacts_gives_the_numbers_of_the_original(folder):
    path = on_root(COMM_WORLD, lambda: converted(BAR, folder / "bar.h5"))
    ours, theirs = (llb.run(TAGGED_CASE, folder / file.suffix, overrides={"mesh.file": file}) for file in (path, BAR))
    assert_same_columns(ours.table, theirs.table, 1e-8)


@pytest.mark.parametrize("name", BAD_FILES)
def test_all_ranks_refuse_a_bad_file_alike(folder, name):
    make, cause = BAD_FILES[name]
    on_root(COMM_WORLD, lambda: make(folder / "bad.h5"))
    with pytest.raises(llb.InputError, match=cause) as caught:
        llb.check(box(), overrides={"mesh.file": folder / "bad.h5"})
    assert len(set(COMM_WORLD.allgather(str(caught.value)))) == 1


@pytest.mark.parametrize("cells", [WORTH_CONVERTING - 1, WORTH_CONVERTING])
def test_a_large_ordinary_file_draws_a_notice(folder, caplog, cells):
    def refuse(*_):
        raise llb.InputError("far enough")

    path = on_root(COMM_WORLD, lambda: write_line(folder / "line.msh", cells))
    with pytest.raises(llb.InputError, match="far enough"):
        build_mesh(llb.load_case(box(), {"mesh.file": path}), COMM_WORLD, Notes(COMM_WORLD), refuse)
    assert COMM_WORLD.bcast(f"`llb convert {path} -o FILE.h5`" in caplog.text) == (cells == WORTH_CONVERTING)
