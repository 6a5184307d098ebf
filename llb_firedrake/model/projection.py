"""From integrals against the basis functions to a function on the magnets."""

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc

from ..physics.equation import Equation
from ..physics.nodal import Nodal
from ..physics.quadrature import Quadrature
from ..solvers.linear import LinearSolver
from ..solvers.options import Options
from .body import Body

OPTIONS: Options = {"ksp_type": "cg", "pc_type": "jacobi", "ksp_rtol": 1e-13}  # Jacobi takes 1 for the empty rows


class Projection:
    """Solves  ⟨weight v, χ⟩ = load  with a model's own mass matrix. v is zero at the nodes of no magnet."""

    def __init__(self, body: Body, equation: Equation, dx: Quadrature, held: np.ndarray | None = None) -> None:
        """v and χ are zero at this rank's nodes in `held` too. All ranks must give that, or none."""
        self._body = body
        self._held = held
        v = fd.TrialFunction(body.discretisation.scalars)
        chi = fd.TestFunction(body.discretisation.scalars)
        self._solvers = []  # one for each sublattice
        for part in equation.parts:
            mass = fd.assemble(part.weight * v * chi / fd.Constant(body.cell_volume) * dx).petscmat
            if held is not None:
                mass.zeroRowsColumns((held + mass.owner_range[0]).astype(PETSc.IntType))
            self._solvers.append(LinearSolver(mass, "the projection onto the nodes", "projection_", OPTIONS))
        self._component, self._load = mass.createVecs()

    def __call__(self, load: Nodal) -> fd.Function:
        projected = fd.Function(self._body.discretisation.space)
        for i, column in enumerate(load.reshape(projected.dat.data_ro.shape).T):
            self._load.array_w[:] = column / self._body.cell_volume
            if self._held is not None:
                self._load.array[self._held] = 0.0
            self._component.zeroEntries()
            self._solvers[i // 3].solve(self._load, self._component)
            projected.dat.data[:, i] = self._component.array_r
        return projected
