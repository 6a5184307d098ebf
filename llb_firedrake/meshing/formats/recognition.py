"""Tell a file's format by its content: many share the extensions .msh, .mesh, .inp, .geo and .dat."""

import re
from collections.abc import Callable
from functools import partial
from typing import NamedTuple
from xml.etree.ElementTree import ParseError

from ...errors import InputError
from ..raw import RawMesh
from . import libraries, listings
from .abaqus import parse_abaqus
from .comsol import parse_mphtxt
from .dolfin import parse_dolfin
from .exodus import parse_classic_exodus
from .fluent import parse_fluent
from .hdf5 import parse_hdf5
from .medit import parse_medit
from .msh import parse_msh
from .netgen import parse_vol
from .patran import parse_patran
from .preamble import MARK
from .source import Source
from .tecplot import parse_tecplot
from .universal import parse_unv


class Format(NamedTuple):
    name: str  # to follow "is"
    parse: Callable[[Source], RawMesh]


def _refused(name: str, advice: str) -> Format:
    def refuse(_: Source) -> RawMesh:
        raise InputError(f"is {name}. {advice}")

    return Format(name, refuse)


def _library(name: str, key: str) -> Format:
    return Format(name, partial(libraries.parse_with_library, name=key))


_BY_GMSH = "Open it in Gmsh, mesh it if need be, and save it as .msh"
_BY_PARAVIEW = "Open it in ParaView, and save it as .vtu"
_GEO = Format("a Gmsh source", libraries.mesh_geo)
_NODES = Format("a Triangle or TetGen mesh", listings.parse_nodes)
_ELEMENTS = Format("a Triangle or TetGen mesh", listings.parse_elements)
_NASTRAN = _library("a Nastran mesh", "nastran")
_START = rb"\A(?:\s|#[^\n]*\n)*+"  # past blank lines and comments

# The first pattern that is found in a file's beginning decides. `^` is the start of any line.
_SIGNATURES = [
    (rb"\A\x89HDF", Format("an HDF5 mesh", parse_hdf5)),
    (
        rb"\A" + MARK,
        _refused("a mesh that `llb convert` has written", "It cannot be read while it is packed: unpack it"),
    ),
    (rb"\ACDF[\x01\x02]", Format("an Exodus mesh", parse_classic_exodus)),
    (rb"\ACDF\x05", _refused("a netCDF file of kind CDF-5", "If it is Exodus, convert it with `nccopy -k netCDF-4`")),
    (
        rb"\A(?:\x01\0\0\0[\x01-\x04]\0\0\0|\0\0\0\x01\0\0\0[\x01-\x04])(?:\x03\0\0\0|\0\0\0\x03)",
        _library("a Medit mesh", "medit"),
    ),
    (rb"\APK\x03\x04", _refused("a zip archive or a COMSOL model", "Unpack it, or export the mesh as .mphtxt")),
    (rb"\A#!TDV", _refused("a binary Tecplot file", "In Tecplot, write it as ASCII")),
    (rb"\A\s*(?i:# vtk DataFile)", _library("a VTK file", "vtk")),
    (rb"\A\s*<(?s:.*?)(?<=<)VTKFile\b", Format("a VTK file", libraries.parse_vtk_xml)),
    (rb"\A\s*<(?s:.*?)(?<=<)Xdmf\b", _library("an XDMF mesh", "xdmf")),
    (rb"\A\s*<(?s:.*?)(?<=<)dolfin\b", Format("a DOLFIN mesh", parse_dolfin)),
    (rb"^[ \t]*\$(?:MeshFormat|NOD)\s", Format("a Gmsh mesh", parse_msh)),
    (rb"\A\s*# PYFEM", Format("an nmag mesh", listings.parse_nmesh)),
    (rb"\A\s*(?i:# *OOMMF)", _refused("an OVF file: a state on a grid, not a mesh", "Give it as initial.file")),
    (_START + rb"(?i:MeshVersionFormatted|Dimension\s+\d)", Format("a Medit mesh", parse_medit)),
    (_START + rb"mesh3d\s+[a-z]", Format("a Netgen mesh", parse_vol)),
    (
        _START + rb"(?:algebraic3d|splinecurves2d)",
        _refused("a Netgen geometry", "Mesh it in Netgen, and give the .vol file"),
    ),
    (_START + rb"MFEM ", _refused("an MFEM mesh", "Save it with Mesh::PrintVTK")),
    (_START + rb"0 1\s(?:\s|#[^\n]*\n)*+\d+\s(?:\s|#[^\n]*\n)*+\d+ [A-Za-z]", Format("a COMSOL mesh", parse_mphtxt)),
    (
        _START + rb"(?i:(?:TITLE|VARIABLES|FILETYPE)\s*=(?![^\n]*;)(?s:.*?)^[ \t]*ZONE\b)",
        Format("a Tecplot mesh", parse_tecplot),
    ),
    (_START + rb"\d+\s+(?:data|geom|data_geom)\s", _refused("an AVS file of several steps", _BY_PARAVIEW)),
    (rb"\A\s*\(\d+[\s(\"]", Format("a Fluent mesh", parse_fluent)),
    (rb"\A\s*-1\s+\d+b?\s*$", Format("a universal file", parse_unv)),
    (rb"\A\s*(?:25|26)(?:[ \t]+\d+){8}\s*$", Format("a Patran mesh", parse_patran)),
    (rb"^(?i:\*KEYWORD)", _refused("an LS-DYNA file", "In LS-PrePost, export it for Nastran or Abaqus")),
    (rb"^[ \t]*(?i:\*(?:Heading|Node|Part|Include))[ \t]*(?:,|\r?$)", Format("an Abaqus mesh", parse_abaqus)),
    (rb"^(?:BEGIN BULK|GRID[ *,][ ,]*\d)", _NASTRAN),
    (rb"^\s*\*\* GAMBIT NEUTRAL FILE", _refused("a Gambit neutral file", _BY_PARAVIEW)),
    (rb"^(?i:NBLOCK,|/PREP7)", _refused("an ANSYS archive", "In ANSYS, export the mesh for Nastran or Abaqus")),
    (rb"^\s*Finite element mesh \(GridFE\)", _refused("a Diffpack grid", "In Netgen, save the mesh as .vol")),
    (rb"\Asurfacemesh\s", _refused("a Netgen surface mesh", "In Netgen, mesh the volume and save it as .vol")),
    (
        rb"\A\s*(?:ISO-10303-21|DBRep_|CASCADE Topology)|\A.{72}S[ 0]{6}1",
        _refused("a CAD geometry, not a mesh", _BY_GMSH),
    ),
    (rb"^NDIME *=", _library("an SU2 mesh", "su2")),
    (rb"^\$ENTER COMPONENT", _library("a PERMAS mesh", "permas")),
    (rb"^Begin (?:ModelPartData|Nodes)", _library("a Kratos mesh", "mdpa")),
    (rb"\Aply\s", _library("a PLY mesh", "ply")),
    (rb"\AOFF\s", _library("an OFF mesh", "off")),
    (rb"\A\s*solid\b[^\n]*\s+facet\s", _library("an STL surface", "stl")),
    (rb"^[ \t]*(?:SetFactory|Point|Box|Sphere|Cylinder|Disk|Rectangle)\s*\(", _GEO),
]
# Formats that have no mark of their own, or one that a file may lack.
_SUFFIXES = {
    ".node": _NODES,
    ".ele": _ELEMENTS,
    **dict.fromkeys([".edge", ".face"], _refused("a part of a Triangle or TetGen mesh", "Give its .ele file")),
    **dict.fromkeys(
        [".poly", ".smesh"], _refused("an outline for Triangle or TetGen", "Mesh it there, and give the .ele file")
    ),
    **dict.fromkeys([".bdf", ".nas", ".fem"], _NASTRAN),
    **{f".{key}": _library(f"a .{key} mesh", key) for key in ("obj", "off", "stl", "ugrid", "wkt")},
    ".f3grid": _library("a FLAC3D mesh", "flac3d"),
    ".mphbin": _refused("a binary COMSOL file", "In COMSOL, export the mesh as .mphtxt"),
    ".bin": _refused("a binary file, perhaps Netgen's", "In Netgen, save the mesh as .vol"),
}
_UNKNOWN = _refused(
    "in no mesh format that llb knows, or has lost its beginning",
    "Save it as Gmsh (.msh), VTK (.vtu), Netgen (.vol), Exodus (.e), Abaqus (.inp) or a universal file (.unv)",
)


def parse(source: Source) -> RawMesh:
    found = recognise(source)
    try:
        return found.parse(source)
    except (ValueError, LookupError, TypeError, OverflowError, ParseError):
        raise InputError(
            f"starts as {found.name}, but does not hold what it announces. Unless its own program opens it, it is "
            "truncated or damaged: save or copy it again"
        ) from None


def recognise(source: Source) -> Format:
    head = source.content[: 2**16]
    for pattern, found in _SIGNATURES:
        if re.search(pattern, head, re.MULTILINE):
            return found
    return _SUFFIXES.get(source.suffix) or _by_counts(head) or (_GEO if source.suffix == ".geo" else _UNKNOWN)


def _by_counts(head: bytes) -> Format | None:
    """Formats without a word in them differ in how many numbers their first two lines hold."""
    lines = [line.split() for line in re.sub(rb"#.*", b"", head).splitlines() if line.strip()]
    if len(lines) < 2 or not all(word.isdigit() and len(word) < 12 for word in lines[0]):
        return None
    if not all(re.fullmatch(rb"[-+.\deE]+", word) for word in lines[1]):
        return None
    match [int(word) for word in lines[0]], len(lines[1]):
        case [_], 2 | 3:
            return Format("a neutral mesh of Netgen", listings.parse_neutral)
        case [_, _, _], 3 | 4:
            return Format("a FreeFEM mesh", listings.parse_freefem)
        case [_, _, _, _, _], 4:
            return Format("an AVS mesh", listings.parse_avs)
    return None
