"""Estimates of the fields that resist a move of u. They steer a search, and have no say in where it ends."""

import math

import numpy as np

from ..model import Model
from ..physics.coefficient_fields import Local

OF_A_CUBE = 1 / 3  # its demagnetising factors


class Resistance:
    """Each array has a field for each row, at the model's present time.

    `coupling` ties a row to others, by the exchange, the bonds and the other sublattice, and grows on a finer mesh.
    `holding` resists the smoothest turn, and `shape` adds to that for the component along `hard_axis`.
    `diagonal` is about the largest curvature of a turn of one node.
    """

    def __init__(self, model: Model) -> None:
        means = model.coefficients.node_means
        self.kappa = means(lambda c: c.kappa)
        self.mu = means(lambda c: c.mu)
        self.molecular = means(lambda c: c.molecular)

        wavenumber_squared = 2 * model.facts.dimension * (model.discretisation.degree / model.facts.spacing) ** 2
        exchange = wavenumber_squared * means(lambda c: c.sigma)
        bilinear = model.coupling.fields(["bilinear"]) if model.coupling else 0.0
        self.coupling = exchange + bilinear + self.molecular

        local = means(lambda c: abs(c.lambda_) + abs(c.cubic))
        if model.coupling:
            local = local + model.coupling.fields(["biquadratic", "bias"])
        self.diagonal = exchange + bilinear + local + model.case.has_demagnetising_field * means(lambda c: c.saturation)

        longest = float(np.subtract(model.facts.upper, model.facts.lower).max())

        def of_a_long_wave(c: Local) -> np.ndarray:
            return c.sigma * (math.pi / longest) ** 2 + (c.dmi_bulk + c.dmi_interfacial) ** 2 / np.maximum(
                c.sigma, 1e-300
            )

        factors = _demagnetising_factors(model)
        saturation = means(lambda c: c.saturation / c.share)
        self.holding = means(of_a_long_wave) + local + np.median(factors) * saturation
        self.hard_axis = int(factors.argmax())
        self.shape = (factors.max() - np.median(factors)) * saturation


def _demagnetising_factors(model: Model) -> np.ndarray:
    """The case's own, or for the whole stray field roughly those of the box around the body."""
    case = model.case
    if not case.has_stray_field:
        return np.array(case.demagnetising_factors, float)
    assert case.mesh
    if case.grains or len(case.mesh.periods) == 3:
        return np.full(3, OF_A_CUBE)
    sides = np.subtract(model.facts.upper, model.facts.lower)
    if len(sides) == 2:
        sides = np.append(sides, case.depth)
    sides[list(case.mesh.periods)] = np.inf
    factors = 1 / sides / (1 / sides).sum()
    # In a film of thickness t, a wave feels Ms kt/2. That exceeds its exchange σk² by at most Ms² t²/16σ.
    waves = sides.min() ** 2 / 16 * model.coefficients.largest(lambda c: c.saturation / np.maximum(c.sigma, 1e-100))
    return np.maximum(factors, min(waves, OF_A_CUBE))
