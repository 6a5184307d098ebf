"""The `nonlinear` scheme in legacy FEniCS, on one rank. Run it with setup.sh's `fenics-python`.

A variant is METHOD-KRYLOV-PRECONDITIONER, or `notes`: the fixed-point iteration with one plain
form, GMRES with ILU, and zero first guesses. `iterations` counts nonlinear passes in a step.
"""

import logging
import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from functools import partial
from itertools import product

import dolfin as df
import numpy as np
import ufl
from petsc4py import PETSc
from problems import (
    COMPILER_FLAGS,
    TOLERANCE,
    Coefficients,
    Extrapolation,
    Problem,
    diagnostics,
    parse_arguments,
    report,
    time_steps,
)
from ufl import cross, dot, dx, grad, inner
from ufl.core.expr import Expr

MAX_PASSES = 200
df.parameters["form_compiler"]["cpp_optimize_flags"] = " ".join(COMPILER_FLAGS)


def exactly(terms: list) -> ufl.Form:
    """The integral of terms, each given with its polynomial degree."""
    return sum(term * dx(degree=order) for term, order in terms)


def vec(function: df.Function) -> PETSc.Vec:
    return df.as_backend_type(function.vector()).vec()


class Assembled:
    """A form compiled once, with the PETSc matrix or vector that every assembly reuses."""

    def __init__(self, form: ufl.Form, blocked: bool = False) -> None:
        self.form, self.assembler = df.Form(form), df.Assembler()
        if self.form.rank() == 1:
            self.tensor = df.PETScVector()
        else:
            self.tensor = df.PETScMatrix()
            if blocked:
                PETSc.Options()["blocked_mat_type"] = "baij"
                self.tensor.set_options_prefix("blocked_")
        self.assembler.assemble(self.tensor, self.form)
        self.petsc = self.tensor.vec() if self.form.rank() == 1 else self.tensor.mat()

    def update(self, constant: PETSc.Mat | None = None) -> PETSc.Mat | PETSc.Vec:
        self.assembler.add_values = constant is not None
        if constant is not None:
            constant.copy(self.petsc, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
        self.assembler.assemble(self.tensor, self.form)
        return self.petsc


def linear_solver(
    matrix: PETSc.Mat, krylov: str, preconditioner: str, warm: bool, tolerance: float = TOLERANCE
) -> Callable[[PETSc.Vec, PETSc.Vec], None]:
    solver = PETSc.KSP().create()
    solver.setOperators(matrix)
    solver.setType(krylov)
    solver.getPC().setType(preconditioner)
    solver.setTolerances(rtol=tolerance)
    solver.setNormType(PETSc.KSP.NormType.UNPRECONDITIONED)
    solver.setInitialGuessNonzero(warm)

    def solve(right: PETSc.Vec, solution: PETSc.Vec) -> None:
        solver.solve(right, solution)
        if solver.getConvergedReason() <= 0:
            raise RuntimeError(f"a linear solve failed with reason {solver.getConvergedReason()}")

    return solve


def energy_derivative(u: Expr, v: Expr, c: Coefficients, r: int) -> list:
    """The terms of −⟨H(u), v⟩."""
    e = ufl.as_vector(c.axis)
    return [
        (c.sigma * inner(grad(u), grad(v)), 2 * r - 2),
        (c.kappa * c.mu * dot(u, v) + c.lam * dot(e, u) * dot(e, v), 2 * r),
        (c.kappa * dot(u, u) * dot(u, v), 4 * r),
    ]


def fixed_point(
    old: df.Function, c: Coefficients, current: Expr, krylov: str, preconditioner: str, tuned: bool = True
) -> Callable[[], int]:
    """The iteration of the paper's appendix, as a function that advances `old` by one step."""
    space, r, e = old.function_space(), old.ufl_element().degree(), ufl.as_vector(c.axis)
    u, v, w, field = df.TrialFunction(space), df.TestFunction(space), df.Function(space), df.Function(space)
    drift = dot(grad(old), current)
    constant = [
        (
            (1 / c.step + c.alpha * c.kappa * c.mu) * dot(u, v) + c.alpha * c.lam * dot(e, u) * dot(e, v),
            2 * r,
        ),
        (c.alpha * c.sigma * inner(grad(u), grad(v)), 2 * r - 2),
    ]
    changing = [
        (c.alpha * c.kappa * dot(w, w) * dot(u, v), 4 * r),
        (dot(cross(u, c.gamma * field - c.beta2 * drift), v), 3 * r),
    ]
    field_terms = [(-term, order) for term, order in energy_derivative(w, v, c, r)]
    mass = Assembled(exactly([(dot(u, v), 2 * r)]), blocked=tuned).petsc
    if tuned:
        fixed = Assembled(exactly(constant), blocked=True).petsc
        solve_field = linear_solver(mass, "cg", "sor", warm=True)
    else:
        fixed = None
        changing = [(sum(term for term, _ in constant + changing), 4 * r)]
        field_terms = [(sum(term for term, _ in field_terms), 4 * r)]
        solve_field = linear_solver(mass, krylov, preconditioner, warm=False)
    operator, field_load = Assembled(exactly(changing), blocked=tuned), Assembled(exactly(field_terms))
    load = Assembled(exactly([(dot(old / c.step + c.beta1 * drift, v), 2 * r)]))
    solve = linear_solver(operator.petsc, krylov, preconditioner, warm=tuned)
    iterate, change, guess = vec(w), vec(w).duplicate(), Extrapolation()

    def advance() -> int:
        right = load.update()
        iterate.array = guess.after(vec(old).array_r) if tuned else vec(old).array_r
        for passes in range(1, MAX_PASSES):
            solve_field(field_load.update(), vec(field))
            operator.update(fixed)
            iterate.copy(change)
            solve(right, iterate)
            change.axpy(-1, iterate)
            if change.norm() <= TOLERANCE * iterate.norm():
                iterate.copy(vec(old))
                return passes
        raise RuntimeError("the fixed-point iteration did not converge")

    return advance


def newton(old: df.Function, c: Coefficients, current: Expr, krylov: str, preconditioner: str) -> Callable[[], int]:
    """Inexact Newton for (u, H), with one Jacobian a step, taken at the extrapolated guess."""
    r = old.ufl_element().degree()
    space = df.VectorFunctionSpace(old.function_space().mesh(), "Lagrange", r, dim=6)
    state = df.Function(space)
    (u, field), (v, psi) = (
        [ufl.as_vector([pair[first + i] for i in range(3)]) for first in (0, 3)]
        for pair in (state, df.TestFunction(space))
    )
    drift = dot(grad(old), current)
    # The first equation is multiplied by the step, so that the two are of like size.
    terms = [
        (dot(u - old - c.step * (c.alpha * field + c.beta1 * drift), v) + dot(field, psi), 2 * r),
        (c.step * dot(cross(u, c.gamma * field - c.beta2 * drift), v), 3 * r),
        *energy_derivative(u, psi, c, r),
    ]
    residual = Assembled(exactly(terms))
    # Only the residual decides the answer, so the Jacobian can do with the mass matrix's rule.
    jacobian = Assembled(df.derivative(sum(term for term, _ in terms) * dx(degree=2 * r), state), blocked=True)
    solve = linear_solver(jacobian.petsc, krylov, preconditioner, warm=False, tolerance=1e-3)
    iterate, change, guess = vec(state), vec(state).duplicate(), Extrapolation()
    # Where each of old's values sits in the state.
    places = np.empty(vec(old).size, dtype=int)
    for i, cell in product(range(3), range(space.mesh().num_cells())):
        places[old.function_space().sub(i).dofmap().cell_dofs(cell)] = space.sub(i).dofmap().cell_dofs(cell)
    iterate.array[places] = vec(old).array_r

    def advance() -> int:
        iterate.array = guess.after(iterate.array_r)
        jacobian.update()
        for passes in range(1, MAX_PASSES):
            solve(residual.update(), change)
            iterate.axpy(-1, change)
            if np.linalg.norm(change.array_r[places]) <= TOLERANCE * np.linalg.norm(vec(old).array_r):
                vec(old).array = iterate.array_r[places]
                return passes
        raise RuntimeError("Newton's method did not converge")

    return advance


VARIANTS = {"notes": partial(fixed_point, krylov="gmres", preconditioner="ilu", tuned=False)} | {
    f"{name}-{krylov}-{pc}": partial(method, krylov=krylov, preconditioner=pc)
    for name, method in (("fixed", fixed_point), ("newton", newton))
    for krylov, pc in product(("gmres", "bcgs"), ("pbjacobi", "sor", "ilu"))
}
SHORTLIST = ["notes", "fixed-gmres-sor", "newton-gmres-sor", "newton-gmres-ilu"]


def measure(u: df.Function, c: Coefficients) -> dict[str, float]:
    terms = dot(u, u), inner(grad(u), grad(u)), dot(u, u) ** 2, dot(ufl.as_vector(c.axis), u) ** 2
    return diagnostics(c, *(df.assemble(term * dx) for term in terms))


def kuhn_mesh(problem: Problem, cells: int) -> df.Mesh:
    """Both built-in meshes cut each square or cube along the diagonal from its lowest corner."""
    d = problem.dimension
    create = df.RectangleMesh if d == 2 else df.BoxMesh
    return create(df.Point(*[-0.5] * d), df.Point(*[0.5] * d), *[cells] * d)


def interpolate(u: df.Function, start: Callable[[np.ndarray], np.ndarray]) -> None:
    space = u.function_space()
    values = start(space.tabulate_dof_coordinates().T)
    for i in range(3):
        dofs = space.sub(i).dofmap().dofs()
        vec(u).array[dofs] = values[i, dofs]


def main() -> None:
    problem, cells, steps, variants = parse_arguments(VARIANTS, SHORTLIST)
    # The compilers' progress messages would land among the JSON lines.
    df.set_log_level(df.LogLevel.WARNING)
    for compiler in ("FFC", "UFL"):
        logging.getLogger(compiler).setLevel(logging.ERROR)
    c = Coefficients()
    u = df.Function(df.VectorFunctionSpace(kuhn_mesh(problem, cells), "Lagrange", problem.degree, dim=3))
    for variant in variants:
        interpolate(u, problem.start)
        with redirect_stdout(sys.stderr):
            timing = time_steps(VARIANTS[variant](u, c, ufl.as_vector(problem.current)), steps)
            final = measure(u, c)
        report(variant=variant, version=df.__version__, **timing, **final)


if __name__ == "__main__":
    main()
