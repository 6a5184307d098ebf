"""The sections of a case file. Each setting is declared here once, and the reference is made from it."""

import math
from pathlib import Path

from pydantic import BaseModel, ConfigDict

from .formula import Formula
from .values import direction, flag, formula, listed, number, one_of, path, positive, setting, whole

Vector = tuple[Formula, Formula, Formula]


class Section(BaseModel):
    model_config = ConfigDict(
        frozen=True, extra="forbid", populate_by_name=True, arbitrary_types_allowed=True, defer_build=True
    )


class Mesh(Section):
    """A box (`lower`, `upper`, `cells`) or a `file`. May be left out with `initial.from`."""

    lower: tuple[float, ...] = setting(listed(number("m"), 1), "The box's lower corner: 1 to 3 lengths.", ())
    upper: tuple[float, ...] = setting(listed(number("m"), 1), "The box's upper corner.", ())
    cells: tuple[int, ...] = setting(listed(whole(1, 10**9), 1), "Cells along every axis, or a count for each.", ())
    file: Path | None = setting(path, "A mesh file.", None)
    refine: int = setting(whole(0, 30), "Uniform refinements.", 0)
    scale: float = setting(positive("m"), "Multiplies the coordinates; formulas see the result.", 1.0)
    allow_split: bool = setting(flag, "Accept coincident nodes that separate touching bodies.", False)
    check_memory: bool = setting(flag, "Refuse a mesh that is too large for the memory.", True)

    @property
    def dimension(self) -> int | None:
        return len(self.lower) or None


class Coefficients(Section):
    """The equation's coefficients. Give this section or `[material]`."""

    gamma: float = setting(positive(), "γ > 0, precession.")
    alpha: float = setting(positive(), "α > 0, damping.")
    sigma: float = setting(positive(), "σ > 0, exchange.")
    kappa: float = setting(positive(), "κ > 0, the strength of the longitudinal field −κ(μ + u·u)u.")
    mu: float = setting(positive(), "μ > 0, the distance above the Curie temperature.")
    lambda_: float = setting(number(), "λ, anisotropy: an easy plane if positive, else an easy axis.", 0.0, "lambda")
    axis: tuple[float, float, float] = setting(
        direction, "The anisotropy's axis, normalised on reading. Required unless λ = 0.", (0.0, 0.0, 1.0)
    )
    beta1: float = setting(number(), "β₁, the factor of the torque (ν·∇)u.", 0.0)
    beta2: float = setting(number(), "β₂, the factor of the torque u×(ν·∇)u.", 0.0)

    @property
    def relaxation_time(self) -> float:
        return 1 / self.alpha / self.kappa / self.mu

    @property
    def correlation_length(self) -> float:
        return math.sqrt(self.sigma / self.kappa / self.mu)


class Initial(Section):
    """The state at t = 0: `u` or `from`. With `[exact]`, give neither."""

    u: Vector | None = setting(listed(formula(None, "xyz")), "Three formulas in x, y, z.", None)
    from_: Path | None = setting(path, "The output folder of a run whose last state is the start.", None, "from")
    projection: str = setting(
        one_of("l2", "ritz", "nodal"), "`l2`, `ritz` or `nodal`. For `nonlinear` the default is `ritz`.", "l2"
    )


class Current(Section):
    """Optional: `nu` or `density`, with one formula for each axis of the mesh. Spare zeros are dropped."""

    nu: tuple[Formula, ...] | None = setting(listed(formula("m/s"), 1), "ν; in m/s with a material.", None)
    density: tuple[Formula, ...] | None = setting(
        listed(formula("A/m^2"), 1), "Current density J in A/m². Needs `material.polarisation`.", None
    )


class Field(Section):
    """Optional."""

    applied: Vector = setting(listed(formula("A/m")), "Three formulas, in A/m. Values in T are divided by μ₀.")


class Exact(Section):
    """Optional: a manufactured solution, which gives the start, the source and the errors."""

    u: Vector = setting(listed(formula()), "Three formulas, with ∂u/∂n = 0 on the boundary.")


class Scheme(Section):
    """Optional."""

    name: str = setting(one_of("linear", "nonlinear", "bdf2"), "`linear`, `nonlinear` or `bdf2`.", "linear")
    degree: int | None = setting(whole(1, 2), "The elements' degree, 1 or 2. By default 2 in 3D, else 1.", None)
    solver: str = setting(one_of("newton", "fixed-point"), "`nonlinear` only: `newton` or `fixed-point`.", "newton")
    mass: str = setting(
        one_of("consistent", "lumped"),
        "`nonlinear` only: `consistent`, or `lumped` with degree 1.",
        "consistent",
    )
    fixed_point_tolerance: float = setting(positive(), "`nonlinear` only: the change that ends the passes.", 1e-10)
    fixed_point_passes: int = setting(whole(1), "`nonlinear` only: the most passes in a step.", 200)


class Time(Section):
    """A run starts at t = 0."""

    step: float = setting(positive("s"), "The time step; with `tolerance`, the first one.")
    end: float = setting(positive("s"), "The end time. Without `tolerance`, a multiple of `step`.")
    tolerance: float | None = setting(
        number(None, 1e-8, 0.1), "`bdf2` only: adapt the step to this error, from 1e-8 to 0.1.", None
    )
    max_step: float | None = setting(positive("s"), "With `tolerance`: the largest step.", None)

    @property
    def steps(self) -> int:
        return max(1, round(self.end / self.step))


class Output(Section):
    """Optional."""

    diagnostics_every: int = setting(whole(1), "Steps between rows of `diagnostics.csv`.", 1)
    fields_every: int = setting(whole(0), "Steps between snapshots; 0 writes none.", 100)
    checkpoint_every: int | None = setting(whole(1), "Steps between checkpoints.", None)
    checkpoint_seconds: float = setting(
        positive("s"), "Wall time between checkpoints, unless `checkpoint_every` is given.", 600.0
    )
    checkpoints_kept: int = setting(whole(2), "How many of the newest checkpoints stay; at least 2.", 3)
