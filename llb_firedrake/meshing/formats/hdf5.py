"""The formats that live in HDF5, told apart by the names inside."""

import io
import math
import re
from typing import TYPE_CHECKING, Any

import numpy as np

from ...errors import InputError
from ..raw import PERIODIC, SIMPLICES, Block, RawMesh, by_tag
from .exodus import exodus_mesh
from .libraries import parse_with_library
from .numbers import DAMAGED
from .source import Source, require_unpackable

if TYPE_CHECKING:
    import h5py

_FOR_MESHIO = {"ENS_MAA": "med", "tstt": "h5m", "Base": "cgns", "domain": "hmf"}
_MESH_ARRAYS = r"mesh/.*|coord[xyz]?|connect\d+|(?:elem|side)_ss\d+|(?:eb|ss)_(?:prop1|names)"  # not the results
_OTHERS = {
    "topologies": (
        "a Firedrake checkpoint or a mesh of PETSc's, but none as `llb convert` writes it. "
        "Start from its run with initial.from, or save its mesh with VTKFile"
    ),
    "VTKHDF": "a VTKHDF file. In ParaView, save it as .vtu",
    "CGNSLibraryVersion": "a CGNS file. Open it in Gmsh or ParaView, and save it as .msh or .vtu",
    "meshes": "a Fluent CFF file. In Fluent, write the mesh in the legacy format, as text",
}


def parse_hdf5(source: Source) -> RawMesh:
    import h5py

    try:
        with h5py.File(io.BytesIO(source.content), "r") as file:
            names = set(file)
            require_unpackable(unpacked_bytes(file, _MESH_ARRAYS), len(source.content))
            if "mesh/simplices" in file:
                return _nmesh(file["mesh"])
            if names & {"coord", "coordx"}:
                return exodus_mesh(file, {name: file[name].attrs.get("elem_type", b"") for name in names})
    except (OSError, RuntimeError) as error:
        raise InputError(f"HDF5 cannot read it ({error}). {DAMAGED}") from None
    for name, description in _OTHERS.items():
        if name in names:
            raise InputError(f"is {description}")
    for name, library_format in _FOR_MESHIO.items():
        if name in names:
            return parse_with_library(source, library_format)
    raise InputError("is an HDF5 file, but no nmesh, Exodus or MED mesh. If an .xdmf file belongs to it, give that")


def unpacked_bytes(file: "h5py.File", pattern: str) -> int:
    """The size in memory of the arrays whose paths match. HDF5 may pack them, and need not store what is constant."""
    import h5py

    paths: list[str] = []
    file.visit(paths.append)
    found = [file[path] for path in paths if re.fullmatch(pattern, path)]
    return sum(math.prod(each.shape or ()) * each.dtype.itemsize for each in found if isinstance(each, h5py.Dataset))


def _nmesh(mesh: Any) -> RawMesh:
    cells = np.array(mesh["simplices"], np.int64)
    regions = (
        by_tag(np.array(mesh["simplicesregions"], np.int64).reshape(len(cells))) if "simplicesregions" in mesh else []
    )
    notices = [PERIODIC] if "periodicpointindices" in mesh and mesh["periodicpointindices"].size else []
    return RawMesh(
        np.array(mesh["points"], np.float64), [Block(SIMPLICES[cells.shape[1] - 1], cells, regions)], notices
    )
