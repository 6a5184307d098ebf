"""A start that is given by formulas: their nodal interpolant, L2 projection or Ritz projection."""

from collections.abc import Sequence

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc
from ufl import dot, grad, inner

from ..assembly import VectorAssembler
from ..assembly.pieces import pieces
from ..case import Formula
from ..errors import InputError
from ..model import Model
from ..parallel import sums
from ..physics.nodal import Nodal
from ..physics.quadrature import Quadrature, degree_of
from ..solvers.linear import LinearSolver
from ..solvers.mass import MassSolver
from ..solvers.options import Options

DATA_DEGREE = 8  # polynomials up to this degree are projected exactly
HAIR = 1e-8  # of a cell
JUMP = 1e-5  # more than a formula that the mesh resolves changes within that
RITZ: Options = {"ksp_type": "cg", "pc_type": "gamg", "ksp_rtol": 1e-14, "ksp_atol": 0.0}


def projected(model: Model, key: str, formulas: Sequence[Formula]) -> Nodal:
    """One sublattice's, as `initial.projection` says."""
    discretisation = model.discretisation.with_unknowns(3)
    u = fd.Function(discretisation.space)
    u.dat.data_wo[:] = np.column_stack([_at_nodes(model, formula) for formula in formulas])
    if model.case.initial.projection == "nodal":
        return u.dat.data_ro

    def load(form: fd.Form) -> PETSc.Vec:
        vector = VectorAssembler(discretisation, form)(discretisation.vector())
        if not np.isfinite(vector.norm()):
            raise InputError(f"{key}: the formula or its gradient is not finite inside some cell of the mesh")
        return vector

    nodal = u.dat.data_ro.copy()
    u0 = model.equation.vector(formulas)
    chi = fd.TestFunction(discretisation.space)
    moments = load(dot(u0, chi) * Quadrature(discretisation.mesh, data_degree=DATA_DEGREE))
    MassSolver(discretisation).solve(moments, u, 1e-15, improve=True)
    if model.case.initial.projection != "ritz":
        return u.dat.data_ro

    (l2_gap,) = model.body.root_mean_squares(u.dat.data_ro - nodal)
    degree = max(discretisation.degree - 2 + degree_of(u0, DATA_DEGREE + 1), 0)
    slopes = load(inner(model.equation.gradient(u0), grad(chi)) * fd.dx(discretisation.mesh, degree=degree))
    u.dat.data_wo[:] = _ritz(model, slopes.array.reshape(nodal.shape), moments.array.reshape(nodal.shape))
    gap, size = model.body.root_mean_squares(u.dat.data_ro - nodal, nodal)
    if gap > max(2 * l2_gap, 0.02 * size):
        model.notes.warn(
            f"{key}: the Ritz projection is off the formula by {gap:.2g} on average, where |u| is {size:.2g}. "
            'It cannot see a jump, or a wall thinner than a cell: set initial.projection = "l2" or "nodal"'
        )
    return u.dat.data_ro


def _at_nodes(model: Model, formula: Formula) -> np.ndarray:
    """Where a formula jumps at an interface, each side takes its own limit."""
    values = formula(*model.discretisation.places.T)
    if not model.case.interfaces:
        return values
    limits = formula(*model.body.cut.sides(HAIR).T)
    return np.where(abs(limits - values) > JUMP * (abs(values) + abs(limits) + 1), limits, values)


def _ritz(model: Model, slopes: Nodal, moments: Nodal) -> Nodal:
    """The u with  ⟨∇u, ∇χ⟩ = `slopes`,  whose mean over each connected body is that of `moments`."""
    discretisation = model.discretisation
    unit = model.facts.spacing**2 / model.body.cell_volume
    matrix = discretisation.scalar_matrix(stiffness=unit)
    bodies = pieces(discretisation)
    component, load = matrix.createVecs()
    # One node of each body is held at zero, which fixes its free constant.
    load.array[:] = bodies == discretisation.global_nodes[: discretisation.owned_nodes]
    matrix.setDiagonal(load, PETSc.InsertMode.ADD)
    solver = LinearSolver(matrix, "the Ritz projection", "ritz_", RITZ)
    values = np.empty_like(slopes)
    for i, column in enumerate(slopes.T):
        load.array[:] = unit * column
        component.zeroEntries()
        solver.solve(load, component)
        values[:, i] = component.array_r

    volumes = discretisation.mass.sum(axis=1)
    names = np.unique(np.concatenate(model.comm.allgather(np.unique(bodies))))
    body = np.searchsorted(names, bodies)
    lacking = moments - volumes[:, None] * values
    own_totals = np.zeros((len(names), lacking.shape[1] + 1))
    np.add.at(own_totals, body, np.column_stack([lacking, volumes]))
    totals = sums(model.comm, own_totals)
    return values + totals[body, :-1] / totals[body, -1:]
