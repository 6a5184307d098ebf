"""What the tests of converted meshes share."""

from functools import partial

import h5py
import numpy as np
from mpi4py.MPI import COMM_SELF
from samples import NICKEL, TWIST, timed
from support import DATA

from llb_firedrake.parallel import Notes
from llb_firedrake.storage.converting import convert

SAMPLE = DATA / "mesh-format-1" / "bar.h5"  # two layers along x, which meet at 0.5
# A case for that bar that takes tags of both kinds, by name and by number.
TAGGED_CASE = NICKEL | TWIST | timed(0.005, 0.02) | {
    "mesh.scale": 4e-9, "mesh.refine": 1, "regions.soft.tag": "soft layer", "regions.soft.preset": "Co",
    "current.contacts": ["between", 9], "current.total": "40 uA", "material.polarisation": 0.5,
    "noise.seed": 5, "output.fields_every": 0,
}  # fmt: skip


def converted(source, path):
    convert(source, path, False, Notes(COMM_SELF))
    return path


def write_line(path, cells):
    """A wire of unit length, whose first third has the tag 1, and whose node there has the tag 5."""
    third = cells // 3
    lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat", "$Nodes", cells + 1]
    lines += [f"{n + 1} {n / cells} 0 0" for n in range(cells + 1)]
    lines += ["$EndNodes", "$Elements", cells + 1]
    lines += [f"{n + 1} 1 2 {1 + (n >= third)} 1 {n + 1} {n + 2}" for n in range(cells)]
    lines += [f"{cells + 1} 15 2 5 1 {third + 1}", "$EndElements", ""]
    path.write_text("\n".join(map(str, lines)))
    return path


def _cut(length, path):
    path.write_bytes(SAMPLE.read_bytes()[:length])


def _flipped(place, path):
    content = bytearray(SAMPLE.read_bytes())
    content[place] ^= 1
    path.write_bytes(content)


def _foreign(name, path):
    with h5py.File(path, "w") as file:
        file[name] = np.arange(3)


# How to make a bad file, and what its refusal says.
BAD_FILES = {
    "half": (partial(_cut, 30_000), "is cut short: it has 30,000 of its"),
    "last-byte": (partial(_cut, -1), "is cut short"),
    "first-line": (partial(_cut, 12), "is cut short or damaged within its first lines"),
    "digest": (partial(_flipped, 30), "is (cut short or )?damaged"),
    "superblock": (partial(_flipped, 512), "is damaged: its bytes have changed"),
    "arrays": (partial(_flipped, 60_000), "is damaged: its bytes have changed"),
    "mark": (partial(_flipped, 0), "has lost its beginning"),
    "longer": (lambda path: path.write_bytes(SAMPLE.read_bytes() + b"\n"), "is damaged"),
    "newer": (lambda path: path.write_bytes(b"llb-mesh 2\nanything"), "format version 2, and this llb reads"),
    "foreign": (partial(_foreign, "values"), "is an HDF5 file, but no"),
    "petsc": (partial(_foreign, "topologies/plex/x"), "a mesh of PETSc's, but none as `llb convert` writes it"),
    "missing": (lambda _: None, "does not exist"),
}
