"""States to and from other programs: `read_state` opens OVF and VTK files, and `export_ovf` writes a run as OVF.

All of it is serial, and needs no Firedrake.
"""

from .export import export_ovf
from .state import StoredState, has_sublattices, read_state

__all__ = ["StoredState", "export_ovf", "has_sublattices", "read_state"]
