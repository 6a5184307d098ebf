"""What the built-in schemes share: the symbols of their forms, and the choice of a linear solver."""

import firedrake as fd

from ..assembly import Discretisation
from ..assembly.library import switched_off
from ..model import History, Model
from ..model.coupling import AT_THE_END, Rule
from ..model.findings import Lines
from ..solvers import chebyshev
from ..solvers.fallback import FallbackSolver
from ..solvers.methods import Method, Situation, methods_for
from ..solvers.options import underneath
from .base import Scheme


class ImplicitScheme(Scheme):
    """Its forms are in the unknown `u`, the last solution `u_old` and the test function `chi`."""

    solver: FallbackSolver
    advice = (
        'Try a smaller time.step, scheme.name = "bdf2" under a strong current, or other PETSc options: '
        "-ksp_monitor and -snes_monitor show the solve, and -pc_type lu is the most robust"
    )

    def __init__(self, model: Model, history: History) -> None:
        self.eq = model.equation
        self.dx = model.dx
        self.chi = fd.TestFunction(model.space)
        super().__init__(model, history)

    @property
    def u(self) -> fd.Function:
        """uⁿ, the unknown."""
        return self.new.u

    @property
    def u_old(self) -> fd.Function:
        """uⁿ⁻¹."""
        return self.old.u

    @property
    def method(self) -> str:
        return self.solver.method

    def use(self, solver: FallbackSolver) -> None:
        """Take this as the step's solver."""
        self.solver = solver
        solver.prepare(self.methods()[0])  # so that a bad option shows before the first step

    def bond_rule(self) -> tuple[float, Rule]:
        """The share of a step at which the interfaces' bilinear term acts, and the rule for the biquadratic one."""
        return 1.0, AT_THE_END

    def methods(self) -> list[Method]:
        """The method that suits the present step, then its fallbacks."""
        return methods_for(self.situation(self.model, self.step_size, self.size))

    @classmethod
    def situation(cls, model: Model, k: float, size: float) -> Situation:
        """What decides the solver of a step k, where max|u| is `size`."""
        h = model.facts.spacing / model.discretisation.degree
        return Situation(
            damping=k * model.extremes.damping / h**2,
            precession=k * model.extremes.precession * size / h**2,
            courant=k * cls.implicit_speed(model) / h,
            dimension=model.facts.dimension,
            unknowns=model.discretisation.unknowns * model.body.nodes,
            newton=False,
            chebyshev=False,
            lumped=model.dx.lumped,
            ordered=model.extremes.is_ordered,
            uncoupled=not (model.structure.is_continuum or model.coupling),
            bonds=k * model.bond_rate,
            split=model.case.full and model.dx.lumped and model.body.kept(_has_own_kernels),
            sublattices=model.sublattices,
        )

    @classmethod
    def implicit_speed(cls, model: Model) -> float:
        """The largest |β₁ν| in the step's matrix."""
        return model.extremes.transport * model.drives.peak_current

    @classmethod
    def describe(cls, model: Model, size: float) -> tuple[Lines, str]:
        situation = cls.situation(model, model.case.time.step, size)
        with underneath(model.case.petsc):
            first, *fallbacks = methods_for(situation)
        lines = {
            "stiffness": f"{situation.stiffness:.3g}",
            "solver": first.name,
            "fallback": ", then ".join(method.name for method in fallbacks) or "none",
        }
        return lines, first.pc_type


def has_chebyshev(model: Model) -> bool:
    """Whether that preconditioner's kernels can be had. The first call is collective."""
    return model.body.kept(chebyshev.library) is not None


def _has_own_kernels(discretisation: Discretisation) -> bool:
    return not switched_off(discretisation.comm)
