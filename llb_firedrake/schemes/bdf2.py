"""Our second-order scheme: one linear solve a step, with implicit transport and an interior penalty."""

import firedrake as fd
import numpy as np
import ufl
from mpi4py import MPI
from ufl import Form, avg, dot, grad, jump
from ufl.core.expr import Expr

from ..physics.equation import Equation, Quadrature, degree_of
from ..physics.terms import effective_field, expanded_precession, source, spin_torque
from ..problem import Problem
from ..solvers.methods import Work
from .adaptive import StepControl, local_tolerance
from .base import LinearStep, Scheme

# Interior and boundary constants for each degree; docs/schemes.md has the experiment behind them.
PENALTY = {1: (0.02, 0.5), 2: (0.005, 0.1)}


def bdf2_form(eq: Equation, dx: Quadrature, rate: Expr, u: Expr, phi: Expr, chi: Expr) -> Form:
    """All but the penalty. `rate` is the difference quotient, and phi the extrapolated solution."""
    return (
        dot(rate, chi) * dx(2)
        - expanded_precession(eq, dx, u, phi, chi)
        - eq.alpha * effective_field(eq, dx, u, phi, chi)
        - spin_torque(eq, dx, phi, u, chi)
        - source(eq, dx, chi)
    )


def penalty_form(eq: Equation, degree: int, u: Expr, chi: Expr) -> Form:
    """S(u, chi) for one component; h is a cell's height over the facet."""
    mesh = eq.mesh
    n, d = ufl.FacetNormal(mesh), mesh.geometric_dimension
    h = d * ufl.CellVolume(mesh) / ufl.FacetArea(mesh)
    flux = abs(eq.beta1 * dot(eq.nu, n))
    interior, boundary = PENALTY[degree]
    exact = {"domain": mesh, "degree": 2 * degree - 2 + degree_of(eq.nu)}
    return (
        fd.Constant(interior) * avg(h) ** 2 * avg(flux) * jump(grad(u), n) * jump(grad(chi), n) * ufl.dS(**exact)
        + fd.Constant(boundary) * h**2 * flux * dot(grad(u), n) * dot(grad(chi), n) * ufl.ds(**exact)
    )  # fmt: skip


class Penalty:
    """The matrix of S. Facets are slow to assemble, so a current that only changes in strength reuses it."""

    def __init__(self, problem: Problem) -> None:
        self._layout, self._nu = problem.layout, problem.case.nu or ()
        u, chi = fd.TrialFunction(self._layout.scalars), fd.TestFunction(self._layout.scalars)
        # The mass term only reserves the entries of cells that have no interior facet.
        self._form = (
            penalty_form(problem.equation, self._layout.degree, u, chi) + fd.Constant(0) * u * chi * fd.dx
        )
        self.matrix = fd.assemble(self._form, mat_type="aij")
        self._assembled_for: np.ndarray | None = None
        self._steady = not any("t" in formula.variables for formula in self._nu)
        varies_in_space = any(formula.variables - {"t"} for formula in self._nu)
        self._points = problem.sample_points() if varies_in_space else np.zeros((1, 1))

    def factor(self, t: float) -> float:
        """What to multiply the matrix by, to get S at the equation's present time t."""
        if self._steady:
            return 1.0
        comm, old = self._layout.comm, self._assembled_for
        new = np.array([formula(*self._points.T, t=t) for formula in self._nu])
        if old is not None and (square := comm.allreduce(np.vdot(old, old))):
            ratio = comm.allreduce(np.vdot(old, new)) / square
            if comm.allreduce(np.allclose(new, ratio * old, rtol=1e-12, atol=0), MPI.LAND):
                return abs(ratio)
        if not comm.allreduce(bool(new.any()), MPI.LOR):
            return 0.0
        fd.assemble(self._form, tensor=self.matrix)
        self._assembled_for = new
        return 1.0


class BDF2(Scheme):
    order = 2

    def set_up(self) -> None:
        space, time = self.layout.space, self.problem.case.time
        u, chi = fd.TrialFunction(space), fd.TestFunction(space)
        self._weight, self._past, self._phi = fd.Constant(1.0), fd.Function(space), fd.Function(space)
        form = bdf2_form(self.eq, self.dx, (self._weight * u - self._past) / self.k, u, self._phi, chi)
        self._penalty = Penalty(self.problem) if self.problem.case.nu and self.eq.beta1 != 0 else None
        self._control = StepControl(self) if time.tolerance else None
        self._step = LinearStep(
            self,
            form,
            self._penalty.matrix.petscmat if self._penalty else None,
            tolerance=min(1e-10, local_tolerance(time.tolerance or 1) / 100),
        )
        self.ladder = self._step.ladder

    @property
    def finished(self) -> bool:
        return self._control.finished if self._control else super().finished

    def advance(self) -> Work:
        return self._control.advance() if self._control else super().advance()

    def attempt(self, t: float) -> Work:
        times = self.history.times
        k = t - times[0]
        ratio = k / (times[0] - times[1]) if times[1:] else 0.0  # zero gives backward Euler
        self.k.assign(k)
        self._weight.assign((1 + 2 * ratio) / (1 + ratio))
        self._past.dat.data_wo[:] = self.history.combine([1 + ratio, -(ratio**2) / (1 + ratio)])
        self._phi.dat.data_wo[:] = self.history.combine([1 + ratio, -ratio])
        self._t = t
        return super().attempt(t)

    def solve(self) -> Work:
        factor = self._penalty.factor(self._t) if self._penalty else 0.0
        return self._step.solve(factor * float(self.k) / self.problem.cell_volume)
