"""The one place that tells the paper's equation, the full model, the cold limit, grains and sublattices apart.

Each is a choice of parts. All other code asks those parts to act, and never which ones they are.
"""

from dataclasses import dataclass, replace

from ..case import Case
from ..case.methods import SUBLATTICES
from ..physics import curie
from ..physics.body_coefficients import BodyCoefficients, PairCoefficients
from ..physics.equation import Equation
from ..physics.length import FreeLength, UnitLength
from ..physics.mobility import GilbertMobility, IsotropicMobility, LLBMobility, SublatticeMobility
from ..physics.pair_equation import PairEquation
from ..physics.structure import Continuum, Grains
from .means import GrainMeans, Means, RegionMeans
from .noise import Noise, SublatticeNoise, TransverseNoise


@dataclass(frozen=True)
class Configuration:
    """The parts of a model."""

    name: str  # for `llb check`
    mobility: IsotropicMobility
    length: FreeLength
    curie_rule: curie.CurieRule
    noise: type[Noise]
    means: type[Means]
    has_exact_quadrature: bool  # which needs integrands that are polynomials
    listed: tuple[str, ...]  # the coefficients, and what follows from them, that `llb check` prints
    structure: type[Continuum] = Continuum
    coefficients: type[BodyCoefficients] = BodyCoefficients
    equation: type[Equation] = Equation
    is_physical: bool = True  # false for the paper's equation in numbers without units, where any step is wanted


_HOT = ("gamma", "alpha", "sigma", "kappa", "mu", "lambda_", "beta1", "beta2")
_SCALES = ("relaxation time", "correlation length")

PAPER = Configuration(
    name="",
    mobility=IsotropicMobility(),
    length=FreeLength(),
    curie_rule=curie.stay_above,
    noise=Noise,
    means=Means,
    has_exact_quadrature=True,
    listed=(*_HOT, *_SCALES),
)
FULL = replace(
    PAPER,
    name="the full model",
    mobility=LLBMobility(),
    curie_rule=curie.cross_if_finite,
    means=RegionMeans,
    has_exact_quadrature=False,
    listed=(*_HOT, "alpha_perp", "equilibrium |u|", *_SCALES),
)
COLD = replace(
    FULL,
    name="the cold limit, with |u| = 1",
    mobility=GilbertMobility(),
    length=UnitLength(),
    curie_rule=curie.no_limit,
    noise=TransverseNoise,
    listed=("gamma", "sigma", "lambda_", "beta1", "beta2", "alpha_perp"),
)


def configuration_of(case: Case) -> Configuration:
    """For one stage."""
    chosen = PAPER
    if case.full:
        chosen = FULL
    if case.is_cold:
        chosen = COLD
    if SUBLATTICES in case.terms:
        name = f"{chosen.name}, for two sublattices"
        chosen = replace(chosen, name=name, coefficients=PairCoefficients, equation=PairEquation, listed=())
        if not case.is_cold:
            chosen = replace(chosen, mobility=SublatticeMobility(), noise=SublatticeNoise)
    if not case.material:  # then mu is given, and no temperature
        chosen = replace(chosen, curie_rule=curie.no_limit, is_physical=chosen is not PAPER)
    if case.grains:
        chosen = replace(chosen, structure=Grains, means=GrainMeans)
    return chosen
