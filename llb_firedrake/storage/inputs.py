"""Digests of the files that a case reads, by which a later command tells whether they have changed."""

import hashlib
import re
from collections.abc import Mapping
from pathlib import Path

from ..case import Case
from ..meshing.formats.preamble import read_preamble
from .checkpoints import list_checkpoints
from .checksum import SIZE

PACKED = ("", ".gz", ".bz2", ".xz")
# Files that a reader finds by the name of the one that it was given.
TRIANGLE = (".node", ".ele", ".edge", ".face")
BESIDE = {".node": TRIANGLE, ".ele": TRIANGLE, ".xml": ("_physical_region.xml",)}
# Files that an XML file names: XDMF's arrays, and the pieces of a parallel VTK file.
NAMED = re.compile(rb"""Format=["'](?:HDF|Binary)["'][^<>]*>\s*([^<:]*[^<:\s])|<Piece\s[^<>]*Source=["']([^"']+)""")
SEARCHED_BYTES = 10**7


def input_paths(case: Case) -> dict[str, Path]:
    """The files and folders that it reads, by their keys."""
    return {key: value for key, value in case.settings().items() if isinstance(value, Path)}


class Inputs:
    """Reads each file once, however many cases name it. For rank 0."""

    def __init__(self) -> None:
        self._digests: dict[Path, str | None] = {}

    def digests(self, case: Case) -> dict[str, str]:
        """By key, of those inputs that exist."""
        found = {key: self._digest(path) for key, path in input_paths(case).items()}
        return {key: digest for key, digest in found.items() if digest}

    def changes(self, stored: Mapping[str, str], case: Case) -> dict[str, str]:
        """By key, a line for each input that is not what a stored run has read."""
        lines = {}
        for key, path in input_paths(case).items():
            if key not in stored:
                continue
            # A file that is gone is no mistake, but the runs that have read it must agree on its content.
            self._digests[path] = self._digest(path) or stored[key]
            if self._digests[path] != stored[key]:
                lines[key] = f"{key}: the content of {path} is not what the stored run has read"
        return lines

    def _digest(self, path: Path) -> str | None:
        if path not in self._digests:
            self._digests[path] = _of_run(path) if path.is_dir() else _of_files(path)
        return self._digests[path]


def file_digest(path: Path) -> str:
    """The SHA-256 of this one file. A converted mesh states that of its content, so it need not be read."""
    if (preamble := read_preamble(path)) and preamble.digest:
        return preamble.digest
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _of_run(folder: Path) -> str | None:
    """The checksum at the end of its newest checkpoint stands for all of that file."""
    checkpoints = list(list_checkpoints(folder).values())
    if not checkpoints:
        return None
    with checkpoints[-1].open("rb") as file:
        file.seek(max(checkpoints[-1].stat().st_size - SIZE, 0))
        return hashlib.sha256(file.read()).hexdigest()


def _of_files(path: Path) -> str | None:
    if not path.is_file():
        return None
    if read_preamble(path):
        return file_digest(path)
    parts = [part for part in (*_beside(path), *_named_in(path)) if part != path and part.is_file()]
    if not parts:
        return file_digest(path)
    digests = "".join(file_digest(part) for part in dict.fromkeys([path, *parts]))
    return hashlib.sha256(digests.encode()).hexdigest()


def _beside(path: Path) -> list[Path]:
    plain = path.with_suffix("") if path.suffix.lower() in PACKED else path
    endings = [spelling for ending in BESIDE.get(plain.suffix.lower(), ()) for spelling in (ending, ending.upper())]
    return [path.with_name(plain.stem + ending + packed) for ending in endings for packed in PACKED]


def _named_in(path: Path) -> list[Path]:
    with path.open("rb") as file:
        head = file.read(SEARCHED_BYTES)
    return [path.parent / (arrays or piece).decode(errors="replace") for arrays, piece in NAMED.findall(head)]
