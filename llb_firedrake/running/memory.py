"""How much memory a run will need, and whether it fits."""

import math
import resource

import psutil
from mpi4py import MPI

from ..case import Case
from ..errors import InputError
from ..magnetostatics import memory_estimate
from ..meshing.build import box_cells
from .capacity import available_memory

PER_RANK = 0.3e9  # Python, Firedrake and PETSc
PER_CELL = {1: 300, 2: 550, 3: 1400}  # the mesh
PAIRS = {(1, 1): 3, (1, 2): 4, (2, 1): 7, (2, 2): 11.5, (3, 1): 15, (3, 2): 28.75}  # a node's neighbours

# Bytes, fitted to benchmarks/speed.py.
PER_NODE = 900
PER_PAIR = 133
PER_COMPACT_PAIR = 68
PER_PAIR_MULTIGRID = 200
PER_PAIR_WITH_SPINS = 600
PER_GRAIN_WITH_STRAY_FIELD = 12e3
PER_PERIODIC_NODE = 3e3  # with the stray field
WIDER_BY_PENALTY = 2.3  # the pairs of a matrix that couples the two cells at each facet


def estimate(case: Case, dimension: int, cells: int, ranks: int, pc_type: str = "python") -> float:
    """Peak bytes, summed over the ranks. The default preconditioner is the leanest."""
    case = case.for_dimension(dimension)
    nodes = cells * case.degree**dimension / math.factorial(dimension)
    per_node = max(_per_node(stage, dimension, pc_type) for stage in case.stages)
    if any(stage.spin_transport for stage in case.stages):
        per_node += PAIRS[dimension, 1] * PER_PAIR_WITH_SPINS
    total = ranks * PER_RANK + cells * PER_CELL[dimension] + nodes * per_node
    if any(stage.has_stray_field for stage in case.stages) and case.mesh and case.mesh.periodic:
        total += nodes * PER_PERIODIC_NODE
    elif any(stage.has_stray_field for stage in case.stages) and not case.grains:
        assert case.mesh
        total += memory_estimate(dimension, cells, case.degree, ranks=ranks, box=box_cells(case.mesh))
    elif any(stage.has_stray_field for stage in case.stages):
        total += nodes * PER_GRAIN_WITH_STRAY_FIELD
    return total


def _per_node(stage: Case, dimension: int, pc_type: str) -> float:
    pairs = PAIRS[dimension, stage.degree]
    is_newtons = stage.scheme.name == "nonlinear"
    is_papers_step = not stage.full and stage.scheme.name in ("linear", "bdf2")
    if is_papers_step and stage.scheme.name == "bdf2" and stage.nu:
        pairs *= WIDER_BY_PENALTY
    per_pair = PER_PAIR
    if is_papers_step and pc_type == "python":
        per_pair = PER_COMPACT_PAIR
    if pc_type == "mg":
        per_pair += PER_PAIR_MULTIGRID
    need = PER_NODE + pairs * per_pair
    if is_newtons:
        need += PER_NODE / 2
    if stage.full or stage.is_timeless:  # the exchange's matrix is kept beside the step's
        need += PER_NODE + 72 * pairs
    if len(stage.sublattices) > 1:  # its blocks are four times as large, but a step stores few of their entries
        need *= 4 if stage.is_timeless or stage.scheme.mass != "lumped" else 2
    if stage.heat:
        need += 400 + 40 * pairs
    return need


def require_room(case: Case, dimension: int, cells: int, comm: MPI.Comm) -> None:
    """Refuses a mesh that is clearly too large for the job."""
    if not (case.mesh and case.mesh.check_memory):
        return
    cells = min(cells, 10**100)
    need = estimate(case, dimension, cells, comm.size)
    room = available_memory(comm)
    if need > 1.25 * room:
        raise InputError(
            f"mesh: {cells:.3g} cells need about {need / 1e9:.3g} GB of memory, and this job has {room / 1e9:.3g} GB. "
            "Lower mesh.cells or mesh.refine, use more nodes, or try anyway with --set mesh.check_memory=false"
        )


def peaks(comm: MPI.Comm) -> list[int]:
    """Bytes, for each rank."""
    unit = 1 if psutil.MACOS else 1024
    return comm.allgather(unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
