"""A case placed on a mesh: the space, the equation's symbols, and its formulas' values there."""

import math
from collections.abc import Sequence
from functools import cached_property

import firedrake as fd
import numpy as np
from mpi4py import MPI

from .assembly import Layout
from .case import Case, Formula
from .errors import InputError, SolverError
from .meshing.build import box_cells, measure_mesh
from .parallel import Notes
from .physics.equation import Equation, Quadrature


class Problem:
    def __init__(self, case: Case, mesh: fd.MeshGeometry, notes: Notes) -> None:
        self.case = case = case.for_dimension(mesh.geometric_dimension)
        assert case.scheme.degree and case.mesh
        self.comm, self.notes = mesh.comm, notes
        self.facts, self.box = measure_mesh(mesh), box_cells(case.mesh)
        self.cell_volume = self.facts.volume / self.facts.cells
        self.layout = Layout(mesh, case.scheme.degree)
        self.equation = Equation(case, mesh)
        self.dx = Quadrature(mesh, case.scheme.degree, lumped=case.scheme.mass == "lumped")

    @property
    def start_formulas(self) -> tuple[str, Sequence[Formula]]:
        """With their key. There are none when the run starts from a stored state."""
        return ("exact.u", self.case.exact.u) if self.case.exact else ("initial.u", self.case.initial.u or ())

    def sample_points(self) -> np.ndarray:
        """This rank's nodes and cell centres."""
        layout = self.layout
        centres = layout.vertices[layout.cell_vertices[: layout.owned_cells]].mean(axis=1)
        return np.vstack([layout.positions, centres])

    @cached_property
    def peak_current(self) -> float:
        current = self.case.current
        return self.peak("current.density" if current and current.density else "current.nu", self.case.nu)

    def peak(self, key: str, formulas: Sequence[Formula] | None, in_time: bool = True) -> float:
        """The largest length of a vector of formulas on the mesh, which must be finite.

        A formula in t alone is tried at every step (a million at most), others at some twenty times.
        """
        if not formulas:
            return 0.0
        variables = frozenset().union(*(formula.variables for formula in formulas))
        time, points = self.case.time, self.sample_points()
        times = np.zeros(1)
        if in_time and "t" in variables:
            steps = max(time.steps, 10**5) if time.tolerance else time.steps
            count = min(steps, 20 if variables - {"t"} else 10**6)
            times = np.linspace(1, steps, count).round() * (time.end / steps if time.tolerance else time.step)
        if not variables - {"t"}:
            points = points[:1]
        largest, complaint = 0.0, None
        for chunk in np.array_split(times, len(times) if len(points) > 1 else 1):
            values = np.array([formula.at(points.T[..., None], chunk) for formula in formulas])
            if not np.isfinite(values).all():
                i, point, moment = np.argwhere(~np.isfinite(values))[0]
                place = ", ".join(f"{n} = {x:.6g}" for n, x in zip("xyz", points[point], strict=False))
                complaint = f'{key}: "{formulas[i].text}" is not finite at {place}, t = {chunk[moment]:.6g}'
                break
            largest = max(largest, float(np.linalg.norm(values, axis=0).max(initial=0.0)))
        if complaints := [text for text in self.comm.allgather(complaint) if text]:
            raise InputError(complaints[0])
        return self.comm.allreduce(largest, MPI.MAX)

    def largest(self, u: fd.Function) -> float:
        """The largest nodal |u|, which must be finite."""
        values = u.dat.data_ro
        square = float(np.einsum("ni,ni->n", values, values).max(initial=0.0))
        square = self.comm.allreduce(square if square < 1e140 else math.inf, MPI.MAX)  # |u|^4 must be finite too
        if square == math.inf:
            raise SolverError("the solution is not finite (DIVERGED_NANORINF)")
        return math.sqrt(square)
