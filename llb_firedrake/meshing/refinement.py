"""Uniform refinement, shared among the ranks. A label tells which level each vertex comes from.

It follows the mesh through checkpoints, and multigrid needs no more than that to find the coarser meshes again.
"""

from typing import Any

import numpy as np
from firedrake.petsc import PETSc

from ..parallel import sums

LEVELS = "llb_level"  # the vertices of the finest level have no value
FEWEST_CELLS = 200  # for each rank; a coarser mesh is refined on rank 0 first, so that the shares come out even
DIAGONALS = np.array([[1, 1, -1, -1], [-1, 1, 1, -1], [1, -1, 1, -1]]) / 2  # after no turn, one and two
TIE = 1e-6  # between their lengths, which rounding must not decide


def refined(plex: PETSc.DMPlex, times: int, comm: Any, is_shared: bool = False) -> tuple[PETSc.DMPlex, bool]:
    """`is_shared` tells whether the ranks have their shares of the plex, and the second result the same after."""
    if times:
        plex.createLabel(LEVELS)
    for level in range(times):
        if not is_shared and comm.size > 1 and sums(comm, plex.getHeightStratum(0)[1]) >= FEWEST_CELLS * comm.size:
            plex.getPartitioner().setFromOptions()
            plex.distribute(overlap=0)
            is_shared = True
        new = np.setdiff1d(np.arange(*plex.getDepthStratum(0)), np.concatenate([[], *_vertices(plex, level)]))
        indices = PETSc.IS().createGeneral(new.astype(PETSc.IntType), comm=PETSc.COMM_SELF)
        plex.getLabel(LEVELS).setStratumIS(level, indices)
        if plex.getDimension() == 3:
            _turn_to_shortest_diagonals(plex)
        plex.setRefinementUniform(True)
        coarse, plex = plex, plex.refine()
        coarse.destroy()
    return plex, is_shared


def _turn_to_shortest_diagonals(plex: PETSc.DMPlex) -> None:
    """PETSc cuts a tetrahedron's inner octahedron from the middle of its edge 01 to that of 23, however long that is.

    The shortest of the three diagonals gives children that are no flatter than their parent.
    """
    cells = range(*plex.getHeightStratum(0))
    if not cells:
        return
    vertices = np.array([plex.getTransitiveClosure(cell)[0][-4:] for cell in cells]) - plex.getDepthStratum(0)[0]
    corners = plex.getCoordinatesLocal().array_r.reshape(-1, 3)[vertices]
    lengths = np.linalg.norm(DIAGONALS @ corners, axis=2)
    is_shortest = lengths <= (1 + TIE) * lengths.min(axis=1, keepdims=True)
    for cell, turns in enumerate(is_shortest.argmax(axis=1).tolist()):
        for _ in range(turns):
            _turn(plex, cell)


def _turn(plex: PETSc.DMPlex, cell: int) -> None:
    """Make a tetrahedron's corners 1, 2, 0 its corners 0, 1, 2. petsc4py has `orientPoint` for it only from 3.26 on."""
    order = [0, 3, 1, 2]
    orientations = plex.getConeOrientation(cell)[order]
    is_mirrored = orientations < 0
    turned = (orientations + [1, 1, 2, 0]) % 3 - 3 * is_mirrored
    plex.setCone(cell, plex.getCone(cell)[order], turned.astype(PETSc.IntType))


def vertex_levels(mesh: Any, times: int) -> np.ndarray:
    """[local cell, vertex]: how many refinements it took to make that vertex. All 0 for a mesh without the label."""
    plex, corners = mesh.topology_dm, mesh.cell_closure[:, : mesh.geometric_dimension + 1]
    if not plex.hasLabel(LEVELS):
        return np.zeros(corners.shape, int)
    levels = np.full(plex.getChart()[1], times)
    for level, vertices in enumerate(_vertices(plex, times)):
        levels[vertices] = level
    return levels[corners]


def _vertices(plex: PETSc.DMPlex, levels: int) -> list[np.ndarray]:
    none = np.zeros(0, int)
    return [plex.getStratumIS(LEVELS, n).indices if plex.getStratumSize(LEVELS, n) else none for n in range(levels)]
