"""The `linear` scheme in DOLFINx, on one rank. Run it with setup.sh's `dolfinx-python`.

A variant is ASSEMBLY-KRYLOV-PRECONDITIONER, or `notes`: one plain form, GMRES with point-block
Jacobi, and a zero first guess. `iterations` counts Krylov iterations in a step.
"""

from collections.abc import Callable
from itertools import product
from typing import TypeAlias

import dolfinx
import numpy as np
import ufl
from dolfinx import fem, mesh
from dolfinx.fem import petsc
from mpi4py import MPI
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

Operator: TypeAlias = tuple[PETSc.Mat, Callable[[], None]]  # a matrix, and what refills it from the old field


def compiled(form: ufl.Form) -> fem.Form:
    return fem.form(form, jit_options={"cffi_extra_compile_args": [*COMPILER_FLAGS, "-g0"]})


def rotation(old: fem.Function, c: Coefficients, current: Expr) -> Expr:
    """The vector r that gathers the anisotropy's and the current's torques as r×u."""
    e = ufl.as_vector(c.axis)
    return c.gamma * c.lam * dot(e, old) * e + c.beta2 * dot(grad(old), current)


def integrands(old: fem.Function, c: Coefficients, current: Expr) -> tuple[list, list]:
    """The operator's constant and changing terms, each with its polynomial degree."""
    space = old.function_space
    u, v, e, r = ufl.TrialFunction(space), ufl.TestFunction(space), ufl.as_vector(c.axis), degree(old)
    precession = sum(dot(cross(old, u.dx(i)), v.dx(i)) for i in range(len(current)))
    constant = [
        (
            (1 / c.step + c.alpha * c.kappa * c.mu) * dot(u, v) + c.alpha * c.lam * dot(e, u) * dot(e, v),
            2 * r,
        ),
        (c.alpha * c.sigma * inner(grad(u), grad(v)), 2 * r - 2),
    ]
    changing = [
        (c.alpha * c.kappa * dot(old, old) * dot(u, v), 4 * r),
        (dot(cross(rotation(old, c, current), u), v), 3 * r),
        (-c.gamma * c.sigma * precession, 3 * r - 2),
    ]
    return constant, changing


def degree(u: fem.Function) -> int:
    return u.ufl_element().degree


def exactly(terms: list) -> fem.Form:
    # FFCx 0.11 reuses a field's value at a one-point rule in the form's other rules, which is wrong.
    return compiled(sum(term * dx(degree=max(order, 2)) for term, order in terms))


def plain(old: fem.Function, c: Coefficients, current: Expr) -> Operator:
    """One form with one quadrature rule, assembled whole."""
    constant, changing = integrands(old, c, current)
    form = exactly([(sum(term for term, _ in constant + changing), 4 * degree(old))])
    matrix = petsc.create_matrix(form, "baij")

    def refill() -> None:
        matrix.zeroEntries()
        petsc.assemble_matrix(matrix, form).assemble()

    return matrix, refill


def split(old: fem.Function, c: Coefficients, current: Expr) -> Operator:
    """The constant terms assembled once, and each of the others at its own quadrature degree."""
    constant, changing = map(exactly, integrands(old, c, current))
    fixed = petsc.assemble_matrix(constant, kind="baij")
    fixed.assemble()
    matrix = petsc.assemble_matrix(changing, kind="baij")
    matrix.assemble()

    def refill() -> None:
        fixed.copy(matrix, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
        petsc.assemble_matrix(matrix, changing).assemble()

    return matrix, refill


def scalars(old: fem.Function, c: Coefficients, current: Expr) -> Operator:
    """Four changing scalar matrices, which NumPy combines into the 3×3 blocks."""
    r, vectors = degree(old), old.function_space
    space = fem.functionspace(vectors.mesh, ("Lagrange", r))
    if not np.array_equal(space.dofmap.list, vectors.dofmap.list):
        raise RuntimeError("the scalar and the vector space number their nodes differently")
    p, q, turn = ufl.TrialFunction(space), ufl.TestFunction(space), rotation(old, c, current)
    mass, stiffness, identity = p * q, dot(grad(p), grad(q)), np.eye(3)
    changing = [exactly([(c.alpha * c.kappa * dot(old, old) * mass, 4 * r)])] + [
        exactly([(turn[i] * mass, 3 * r), (-c.gamma * c.sigma * old[i] * stiffness, 3 * r - 2)]) for i in range(3)
    ]
    constant = [exactly([(mass, 2 * r)]), exactly([(stiffness, 2 * r - 2)])]
    blocks = [
        identity,
        *(np.cross(identity, unit) for unit in identity),
        (1 / c.step + c.alpha * c.kappa * c.mu) * identity + c.alpha * c.lam * np.outer(c.axis, c.axis),
        c.alpha * c.sigma * identity,
    ]
    weights = np.array(blocks).reshape(-1, 9)
    parts = [fem.assemble_matrix(form) for form in changing + constant]
    entries = np.array([part.data for part in parts])
    starts, columns = (a.astype(PETSc.IntType) for a in (parts[0].indptr, parts[0].indices))
    values = np.empty((len(columns), 9))
    matrix = PETSc.Mat().createBAIJ(old.x.array.size, 3, csr=(starts, columns))

    def refill() -> None:
        for i, form in enumerate(changing):
            parts[i].data[:] = 0
            entries[i] = fem.assemble_matrix(parts[i], form).data
        np.matmul(entries.T, weights, out=values)
        matrix.setValuesBlockedCSR(starts, columns, values)
        matrix.assemble()

    return matrix, refill


VARIANTS = {"notes": (plain, "gmres", "pbjacobi")} | {
    f"{assembly.__name__}-{krylov}-{pc}": (assembly, krylov, pc)
    for assembly, krylov, pc in product((plain, split, scalars), ("gmres", "bcgs"), ("pbjacobi", "sor", "ilu"))
}
SHORTLIST = [
    "notes",
    "split-gmres-pbjacobi",
    "split-gmres-sor",
    "scalars-gmres-pbjacobi",
    "scalars-gmres-sor",
]


def stepper(u: fem.Function, c: Coefficients, current: Expr, variant: str) -> Callable[[], int]:
    """A function that advances u by one step."""
    assembly, krylov, preconditioner = VARIANTS[variant]
    tuned = variant != "notes"
    matrix, refill = assembly(u, c, current)
    source = u / c.step + c.beta1 * dot(grad(u), current)
    load = exactly([(dot(source, ufl.TestFunction(u.function_space)), 2 * degree(u))])
    right = fem.Function(u.function_space)
    solver = PETSc.KSP().create()
    solver.setOperators(matrix)
    solver.setType(krylov)
    solver.getPC().setType(preconditioner)
    solver.setTolerances(rtol=TOLERANCE)
    solver.setNormType(PETSc.KSP.NormType.UNPRECONDITIONED)
    solver.setInitialGuessNonzero(tuned)
    guess = Extrapolation()

    def advance() -> int:
        refill()
        right.x.array[:] = 0
        fem.assemble_vector(right.x.array, load)
        if tuned:
            u.x.array[:] = guess.after(u.x.array)
        # PETSc caches norms, and cannot see writes through NumPy.
        right.x.petsc_vec.stateIncrease()
        u.x.petsc_vec.stateIncrease()
        solver.solve(right.x.petsc_vec, u.x.petsc_vec)
        if solver.getConvergedReason() <= 0:
            raise RuntimeError(f"{variant}: the solve failed with reason {solver.getConvergedReason()}")
        return solver.getIterationNumber()

    return advance


def measure(u: fem.Function, c: Coefficients) -> dict[str, float]:
    terms = dot(u, u), inner(grad(u), grad(u)), dot(u, u) ** 2, dot(ufl.as_vector(c.axis), u) ** 2
    return diagnostics(c, *(fem.assemble_scalar(fem.form(term * dx)) for term in terms))


def kuhn_mesh(problem: Problem, cells: int) -> mesh.Mesh:
    """Both built-in meshes cut each square or cube along the diagonal from its lowest corner."""
    d = problem.dimension
    create = mesh.create_rectangle if d == 2 else mesh.create_box
    return create(MPI.COMM_SELF, [np.full(d, -0.5), np.full(d, 0.5)], [cells] * d)


def main() -> None:
    problem, cells, steps, variants = parse_arguments(VARIANTS, SHORTLIST)
    c = Coefficients()
    u = fem.Function(fem.functionspace(kuhn_mesh(problem, cells), ("Lagrange", problem.degree, (3,))))
    for variant in variants:
        u.interpolate(problem.start)
        timing = time_steps(stepper(u, c, ufl.as_vector(problem.current), variant), steps)
        report(variant=variant, version=dolfinx.__version__, **timing, **measure(u, c))


if __name__ == "__main__":
    main()
