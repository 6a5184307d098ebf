"""What keeps implicit transport stable; docs/schemes.md has the experiments behind it.

Both terms act on each component alike, so they are assembled for one. h is a cell's height over a facet, and the
`velocity` is β₁ν. Textures move against it, so they come in where its outward flux is positive.
"""

import math

import firedrake as fd
import numpy as np
from ufl import CellVolume, FacetArea, FacetNormal, Form, avg, dot, dS, ds, dx, grad, inner, jump, max_value, outer
from ufl.core.expr import Expr
from ufl.domain import extract_unique_domain

from ..assembly.by_firedrake import FiredrakeAssembler
from ..model import Model
from ..parallel import anywhere, maxima, sums
from ..physics.quadrature import degree_of
from .turning import TurningPenalty

INTERIOR = {1: 0.02, 2: 0.003}  # by degree
INFLOW = 2.0


def _height(mesh: fd.MeshGeometry) -> Expr:
    return mesh.geometric_dimension * CellVolume(mesh) / FacetArea(mesh)


def interior_form(velocity: Expr, degree: int, u: Expr, chi: Expr, weight: Expr = 1) -> Form:
    """The sum over interior facets of  h² |β₁ν·n| [∂u/∂n] [∂χ/∂n],  times a weight."""
    mesh = extract_unique_domain(chi)
    n = FacetNormal(mesh)
    facets = dS(degree=2 * degree - 2 + degree_of(velocity))
    strength = weight * avg(_height(mesh)) ** 2 * avg(abs(dot(velocity, n)))
    return strength * jump(grad(u), n) * jump(grad(chi), n) * facets


def inflow_density(velocity: Expr, test: Expr) -> Expr:
    """h (β₁ν·n) n nᵀ on the inflow boundary. Its mean around each vertex is a diffusion tensor D.

    Nothing upstream feeds those vertices, and plain Galerkin lets them grow. Diffusion along the normal,
    in one layer of cells, stops that; it is small on the exact solution, whose normal derivative is zero.
    """
    mesh = extract_unique_domain(test)
    n = FacetNormal(mesh)
    return _height(mesh) * max_value(dot(velocity, n), 0) * inner(outer(n, n), test)


class Penalty:
    """The entries of the matrix S that is added to ∂t u, for a body of one material.

    Facets are slow to assemble, so a current that only changes in strength reuses them.
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        discretisation = model.discretisation
        mesh = discretisation.mesh
        self._constant = INTERIOR[discretisation.degree]
        if model.dx.lumped:  # which makes the shortest ripple so many times heavier
            self._constant *= model.facts.dimension + 2
        self._formulas = model.case.current_formulas
        self._is_steady = not any("t" in formula.variables for formula in self._formulas)
        self._is_uniform = not any(formula.varies_in_space for formula in self._formulas)
        self._points = np.zeros((1, 1)) if self._is_uniform else model.body.sample_points()
        self._assembled_for = np.zeros((len(self._formulas), len(self._points)))
        self._terms: dict[bool, np.ndarray] = {}
        self._turning: TurningPenalty | None = None

        velocity = self._velocity()
        self._D = fd.Function(fd.TensorFunctionSpace(mesh, "CG", 1))
        inflow = inflow_density(velocity, fd.TestFunction(self._D.function_space()))
        self._inflow = FiredrakeAssembler(self._on_the_surface(inflow, 1 + degree_of(velocity)))
        self._moments = self._inflow.assemble()
        hat = fd.TestFunction(fd.FunctionSpace(mesh, "CG", 1))
        self._areas = fd.assemble(self._on_the_surface(hat, 1)).dat
        self._boundary = np.flatnonzero(self._areas.data_ro)

        # One form with a switch, so that both terms have one sparsity.
        u = fd.TrialFunction(discretisation.scalars)
        chi = fd.TestFunction(discretisation.scalars)
        self._inside = fd.Constant(1.0)
        interior = interior_form(velocity, discretisation.degree, u, chi, self._within_regions())
        layer = model.equation.presence * dot(self._D * grad(u), grad(chi)) * dx
        self._assembler = FiredrakeAssembler(self._inside * interior + (1 - self._inside) * layer, mat_type="aij")
        self._matrix = self._assembler.assemble()
        self.pattern = self._matrix.petscmat
        if self._is_steady:
            self.entries(0.0)

    def entries(self, t: float) -> np.ndarray:
        """Those of `pattern`, at the model's present time t."""
        is_known = self._is_steady and self._terms
        strength = 1.0 if is_known else self._strength(t)
        # Where the cell Péclet number is below 1, the exchange does the inflow term's work.
        diffusion = self._diffusion()
        peclet = strength * self._largest / (2 * diffusion) if diffusion else math.inf
        theta = INFLOW * (1 - 1 / max(peclet, 1))
        if self._turning:
            D = self._D.dat.data_ro_with_halos.reshape(-1, *self._D.ufl_shape)
            beta1 = self._model.coefficients.first.values[0].beta1
            return self._turning.entries(self._constant * beta1 * self._assembled_for.ravel(), theta * D)
        entries = strength * self._constant * self._term(inside=True)
        if theta:
            entries += strength * theta * self._term(inside=False)
        return entries

    def _velocity(self) -> Expr:
        return self._model.equation.beta1 * self._model.equation.nu

    def _diffusion(self) -> float:
        c = self._model.coefficients.first.values[0]
        return c.alpha * c.sigma

    def _on_the_surface(self, density: Expr, degree: int) -> Form:
        return density * ds(degree=degree)

    def _within_regions(self) -> Expr:
        return 1

    def _prepare_to_turn(self) -> None:
        if self._is_uniform:
            self._turning = TurningPenalty(self._model.discretisation, self._areas.data_ro_with_halos > 0)

    def _strength(self, t: float) -> float:
        """The present current over the one that the terms belong to. If there is no such ratio, start anew."""
        comm = self._model.comm
        old = self._assembled_for
        current = np.array([formula.at(self._points.T, t) for formula in self._formulas])
        if self._terms and not self._turning:
            square, product = sums(comm, [np.vdot(old, old), np.vdot(old, current)])
            ratio = product / square if square else 0.0
            is_parallel = not anywhere(comm, not np.allclose(current, ratio * old, rtol=1e-12, atol=0))
            if is_parallel and ratio >= 0:
                return ratio
            if square and not is_parallel:
                self._prepare_to_turn()
        moments = self._inflow.assemble(tensor=self._moments).dat.data_ro.reshape(-1, *self._D.ufl_shape)
        D = moments[self._boundary] / self._areas.data_ro[self._boundary, None, None]
        self._D.dat.data.reshape(moments.shape)[self._boundary] = D
        self._largest = maxima(comm, np.einsum("nii->n", D).max(initial=0.0))
        self._assembled_for = current
        self._terms = {}
        return 1.0

    def _term(self, inside: bool) -> np.ndarray:
        if inside not in self._terms:
            self._inside.assign(float(inside))
            _, _, self._terms[inside] = self._assembler.assemble(tensor=self._matrix).petscmat.getValuesCSR()
        return self._terms[inside]
