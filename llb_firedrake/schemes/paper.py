"""What the schemes for the paper's equation share: the first guess, and the solve of a linear form."""

from functools import cache, cached_property

import firedrake as fd
import numpy as np
import ufl
from firedrake.petsc import PETSc

from ..assembly import CompactAssembler, MatrixAssembler, VectorAssembler
from ..assembly.linearisation import linearised
from ..model import Model
from ..model.findings import Findings
from ..solvers.fallback import FallbackSolver
from ..solvers.krylov import AssemblingSolver, only_multiplies
from ..solvers.methods import Method, Situation, Work
from .implicit import ImplicitScheme, has_chebyshev
from .paper_assessment import assess_explicit_transport, assess_paper


class PaperScheme(ImplicitScheme):
    """A subclass gives `step`, which starts from a guess in `u`. By default its transport is explicit."""

    @cached_property
    def scale(self) -> ufl.core.expr.Expr:
        """Times this, a step's matrix has entries near 1 in any units, so no absolute threshold of PETSc's bites."""
        return self.k / fd.Constant(self.model.body.cell_volume)

    def attempt(self, t: float) -> Work:
        self.new.t = t
        self.eq.set_time(t)
        self.u.dat.data_wo[:] = self._guess(t)
        work = self.step()
        self.size = self.model.body.largest(self.u)
        return work or Work()

    def _guess(self, t: float) -> np.ndarray:
        """The parabola through the last three states. Where the steps do not resolve the motion, that would do harm."""
        last = self.u_old.dat.data_ro
        stride, bend = self.history.newton_terms(t)
        stride_size, bend_size = self.model.body.root_mean_squares(stride, bend)
        if bend_size <= stride_size / 2:
            return last + stride + bend
        return last

    @classmethod
    def situation(cls, model: Model, k: float, size: float) -> Situation:
        return super().situation(model, k, size)._replace(chebyshev=has_chebyshev(model), lumped=False)

    @classmethod
    def implicit_speed(cls, model: Model) -> float:
        return 0.0

    @classmethod
    def assess(cls, model: Model, found: Findings) -> None:
        assess_paper(model, found, assess_explicit_transport)


class LinearStep:
    """A form in a scheme's `u`, ready to be solved for it. Terms that are not linear in u are linearised about w.

    `pattern` is a matrix for one component, whose entries a solve may add.
    """

    def __init__(
        self,
        scheme: PaperScheme,
        form: ufl.Form,
        w: fd.Function,
        pattern: PETSc.Mat | None = None,
        tolerance: float = 1e-10,
    ) -> None:
        discretisation = scheme.model.discretisation
        bilinear, linear = linearised(scheme.scale * form, scheme.u, w)
        self._scheme = scheme
        self._entries: np.ndarray | None = None
        self._load = discretisation.vector()
        self._assemble_load = VectorAssembler(discretisation, linear)

        @cache
        def whole_matrix() -> MatrixAssembler:
            return MatrixAssembler(discretisation, bilinear, pattern)

        def build(method: Method) -> AssemblingSolver:
            compact = CompactAssembler.of(discretisation, bilinear, pattern) if only_multiplies(method) else None
            matrix = compact or whole_matrix()
            prolongations = scheme.model.body.prolongations
            return AssemblingSolver(
                matrix, lambda: self._entries, self._load, scheme.u, method, prolongations, tolerance
            )

        self.solver = FallbackSolver(build, scheme.u, scheme.model.notes)

    def solve(self, entries: np.ndarray | None = None) -> Work:
        """`entries` are those of `pattern`, to add to all components."""
        self._entries = entries
        self._assemble_load(self._load)
        return self.solver.solve(self._scheme.methods(), self._scheme.u_old)
