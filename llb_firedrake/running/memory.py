"""How much memory a run will need, and whether it fits."""

import math
import resource
from typing import Any

import psutil

from ..case import Case
from ..errors import InputError
from ..magnetostatics import memory_estimate
from ..meshing.build import box_cells
from .capacity import available_memory

PER_RANK = 0.3e9  # Python, Firedrake and PETSc
PER_CELL = {1: 300, 2: 550, 3: 1400}  # the mesh
PAIRS = {(1, 1): 3, (1, 2): 4, (2, 1): 7, (2, 2): 11.5, (3, 1): 15, (3, 2): 28.75}  # a node's neighbours
PER_NODE, PER_PAIR, PER_COMPACT_PAIR, PER_PAIR_MULTIGRID = 900, 125, 60, 200  # fitted to benchmarks/speed.py


def estimate(case: Case, dimension: int, cells: int, ranks: int, pc_type: str = "python") -> float:
    """Peak bytes, summed over the ranks. The default preconditioner is the leanest."""
    case = case.for_dimension(dimension)
    degree, stages = case.degree, case.stages
    nodes = cells * degree**dimension / math.factorial(dimension)
    pairs = PAIRS[dimension, degree] * (2.3 if case.scheme.name == "bdf2" and case.nu and not case.full else 1)
    per_node = PER_NODE * (1.5 if case.scheme.name == "nonlinear" else 1)
    is_compact = pc_type == "python" and not any(stage.full or stage.scheme.name == "nonlinear" for stage in stages)
    per_node += pairs * (PER_COMPACT_PAIR if is_compact else PER_PAIR + (pc_type == "mg") * PER_PAIR_MULTIGRID)
    if any(stage.full or stage.is_timeless for stage in stages):  # the exchange's matrix is kept beside the step's
        per_node += PER_NODE + 72 * pairs + any(stage.heat for stage in stages) * (400 + 40 * pairs)
    total = ranks * PER_RANK + cells * PER_CELL[dimension] + nodes * per_node
    if any(stage.has_stray_field for stage in stages):
        assert case.mesh
        total += memory_estimate(dimension, cells, degree, ranks=ranks, box=box_cells(case.mesh))
    return total


def require_room(case: Case, dimension: int, cells: int, comm: Any) -> None:
    if not (case.mesh and case.mesh.check_memory):
        return
    cells = min(cells, 10**100)
    need, room = estimate(case, dimension, cells, comm.size), available_memory(comm)
    if need > 1.25 * room:
        raise InputError(
            f"mesh: {cells:.3g} cells need about {need / 1e9:.3g} GB of memory, and this job has {room / 1e9:.3g} GB. "
            "Lower mesh.cells or mesh.refine, use more nodes, or try anyway with --set mesh.check_memory=false"
        )


def peaks(comm: Any) -> list[int]:
    """Bytes, for each rank."""
    return comm.allgather(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if psutil.MACOS else 1024))
