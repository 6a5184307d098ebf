"""Prolongations for multigrid. They come from the fine mesh alone, so they survive a restart on other ranks.

The coarse operators are Galerkin products, and no coarse mesh is ever built.
"""

import numpy as np
import scipy.sparse
from firedrake.petsc import PETSc

from ..assembly.layout import Layout, from_rows, local_rows
from ..meshing.box import interpolation_weights
from ..meshing.build import MeshFacts
from .options import underneath

COARSEST = 200  # nodes
Level = tuple[scipy.sparse.csr_array, int]  # this rank's rows, and how many coarse nodes it owns


def prolongations(layout: Layout, facts: MeshFacts, box: tuple[int, ...]) -> list[PETSc.Mat]:
    """Finest first. `box` has the cells along each axis, and is empty for a mesh from a file."""
    levels = _geometric(layout, facts, box) if box else _algebraic(layout, facts)
    return [from_rows(rows, owned, layout.comm, components=3) for rows, owned in levels]


def _geometric(layout: Layout, facts: MeshFacts, box: tuple[int, ...]) -> list[Level]:
    """P1 on ever coarser grids. The nodes of P2 are themselves a grid, of half the spacing."""
    comm, extent = layout.comm, np.subtract(facts.upper, facts.lower)
    where, cells, levels = (layout.positions - facts.lower) / extent, np.array(box) * layout.degree, []
    while np.prod(cells + 1) > COARSEST:
        # Point smoothers smooth only along the finest axes, so only those may be coarsened.
        spacing = np.where(cells > 1, extent / cells, np.inf)
        coarse = np.where(spacing < 1.5 * spacing.min(), (cells + 1) // 2, cells)
        vertices, weights = interpolation_weights(where, coarse)
        total = int(np.prod(coarse + 1))
        rows = np.repeat(np.arange(len(where)), vertices.shape[1])
        matrix = scipy.sparse.csr_array((weights.ravel(), (rows, vertices.ravel())), shape=(len(where), total))
        matrix.eliminate_zeros()
        mine = np.arange(total * comm.rank // comm.size, total * (comm.rank + 1) // comm.size)
        levels.append((matrix, len(mine)))
        where, cells = np.column_stack(np.unravel_index(mine, coarse + 1)) / coarse, coarse
    return levels


def _algebraic(layout: Layout, facts: MeshFacts) -> list[Level]:
    """Smoothed aggregation on the scalar Laplacian. On the step's own operator, which is far from
    symmetric, GAMG's smoothing of the aggregates fails."""
    if layout.scalars.dim() <= COARSEST:
        return []
    unit = facts.spacing ** (2 - facts.dimension)
    laplacian = layout.scalar_matrix(mass=1e-4 * unit / facts.spacing**2, stiffness=unit)
    pc = PETSc.PC().create(layout.comm)
    pc.setOptionsPrefix("aggregation_")
    pc.setOperators(laplacian)
    options = {"pc_type": "gamg", "pc_gamg_coarse_eq_limit": COARSEST, "pc_gamg_threshold": 0.02}
    with underneath(options | {"pc_gamg_aggressive_coarsening": 0}, "aggregation_"):
        pc.setFromOptions()
        pc.setUp()
    scalar = [pc.getMGInterpolation(level) for level in range(pc.getMGLevels() - 1, 0, -1)]
    return [(local_rows(matrix), matrix.getLocalSize()[1]) for matrix in scalar]
