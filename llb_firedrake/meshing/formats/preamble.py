"""The lines of text that stand before the HDF5 of a converted mesh. They can be read even if the rest is lost."""

import re
from pathlib import Path
from typing import NamedTuple

MARK = b"llb-mesh "
LENGTH = 512  # bytes; the least that HDF5 leaves to its user at the start of a file
_LINES = re.compile(MARK + rb"(?:(\d{1,9})\n(?:(\d{1,20})\n([0-9a-f]{64})\n)?)?")


class Preamble(NamedTuple):
    """What cannot be read is 0 or empty. Later versions need keep only the first line."""

    version: int
    size: int  # of the whole file, in bytes
    digest: str  # of the mesh and its tags

    def encoded(self) -> bytes:
        """As it stands in the file."""
        return MARK + f"{self.version}\n{self.size}\n{self.digest}\n".encode()


def read_preamble(path: Path) -> Preamble | None:
    """None if the file does not start as a converted mesh."""
    with path.open("rb") as file:
        found = _LINES.match(file.read(LENGTH))
    if not found:
        return None
    version, size, digest = found.groups(b"")
    return Preamble(int(version or 0), int(size or 0), digest.decode())
