"""PETSc's options in layers: the command line and environment, then `[petsc]`, then our defaults."""

import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from firedrake.petsc import PETSc

from ..errors import InputError, SolverError

NEGLIGIBLE = 1e-130  # of a scaled residual; not far below, its square underflows


def given() -> dict[str, str]:
    """The options that are set now. Unlike a query, this marks none as used."""
    return {key.lower(): value for key, value in PETSc.Options().getAll().items()}


def unused() -> list[str]:
    database = PETSc.Options()
    # PETSc also collects the arguments of a script that calls us. Its own have one dash and an underscore.
    foreign = {word.lstrip("-") for word in sys.argv if word.startswith("--") or "_" not in word} | {"options_left"}
    return [key for key in database.getAll() if key.lstrip("-") not in foreign and not database.used(key)]


@contextmanager
def underneath(options: Mapping[str, Any], prefix: str = "") -> Iterator[None]:
    """For a while, set those of the options that are not set already."""
    database, present = PETSc.Options(), given()
    added = {prefix + key: value for key, value in options.items() if (prefix + key).lower() not in present}
    for key, value in added.items():
        # Monitors would take `true` or `false` for the name of a viewer.
        if not (value is False and re.search("monitor|view|converged_reason", key)):
            database[key] = None if value is True else value
    try:
        yield
    finally:
        for key in added:
            del database[key]


def configure(solver: PETSc.KSP | PETSc.SNES, defaults: Mapping[str, Any], prefix: str = "") -> None:
    """PETSc reads the options of inner solvers later, so solve `underneath` the same defaults."""
    solver.setOptionsPrefix(prefix)
    with underneath(defaults, prefix):
        try:
            solver.setFromOptions()
        except PETSc.Error as error:
            raise refused_option(error) from None
    ksp = solver.ksp if isinstance(solver, PETSc.SNES) else solver
    ksp.addConvergenceTest(_nothing_left, prepend=True)
    if ksp is solver and ksp.getType() != "preonly" and prefix + "ksp_initial_guess_nonzero" not in given():
        ksp.setInitialGuessNonzero(True)


def _nothing_left(ksp: PETSc.KSP, iteration: int, residual: float) -> int:
    """Overrules `ksp_min_it`, since a Krylov method divides by the residual's norm."""
    return ksp.ConvergedReason.CONVERGED_ATOL if residual < NEGLIGIBLE else ksp.ConvergedReason.ITERATING


def refused_option(error: PETSc.Error) -> InputError:
    return InputError(f"PETSc refused an option: {explain(error)}")


def explain(error: PETSc.Error) -> str:
    """The cause that PETSc gives, without its call stack."""
    lines = [line.partition("] ")[2] for line in str(error).splitlines() if "() at " not in line]
    return " ".join(filter(None, lines)) or str(error)


def require_convergence(solver: PETSc.KSP | PETSc.SNES, what: str) -> None:
    if solver.getConvergedReason() < 0:
        inner = f", {_reason(solver.ksp)} in its linear solve" if _failed_inside(solver) else ""
        raise SolverError(f"{what} ended with {_reason(solver)}{inner} at iteration {solver.getIterationNumber()}")


def _failed_inside(solver: PETSc.KSP | PETSc.SNES) -> bool:
    return isinstance(solver, PETSc.SNES) and solver.ksp.getConvergedReason() < 0


def _reason(solver: PETSc.KSP | PETSc.SNES) -> str:
    names = {code: name for name, code in vars(solver.ConvergedReason).items() if name.startswith("DIVERGED")}
    return names.get(solver.getConvergedReason(), f"reason {solver.getConvergedReason()}")
