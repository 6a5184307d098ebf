"""How fast the fastest small motion of a cold magnet can be on its mesh, which limits an explicit step."""

import math

import numpy as np

from ..assembly.sparse import from_rows, local_rows
from ..parallel import maxima
from ..physics.coefficient_fields import Local
from ..physics.nodal import ratios
from .model import Model
from .stiffness import isotropic_stiffness

SWEEPS = 20  # of the power method. Each gives a bound, and a closer one than the last


class RateBound:
    """A call gives it in rad/s, at the model's present time. It knows nothing of a script's terms. Collective."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._first_stiffness = _largest_stiffness(model)
        self._first_couplings = self._couplings()
        self._rate = self._bound()

    def __call__(self) -> float:
        if self._model.coefficients.change:
            self._rate = self._bound()
        return self._rate

    def _couplings(self) -> np.ndarray:
        means = self._model.coefficients.node_means
        return np.concatenate([means(lambda c: c.sigma), means(lambda c: c.molecular)])

    def _stiffness(self) -> float:
        """The first, times the most that the exchange has grown anywhere since."""
        first = self._first_couplings
        growth = ratios(self._couplings(), first, first > 0, elsewhere=0.0)
        return self._first_stiffness * maxima(self._model.comm, growth.max(initial=1.0))

    def _bound(self) -> float:
        model = self._model
        coefficients = model.coefficients
        drives = model.drives
        shape = 1.0 if model.case.has_stray_field else float(np.ptp(model.case.demagnetising_factors))
        stiffest = self._stiffness()
        wavenumber = 2 * math.sqrt(model.facts.dimension) / model.facts.spacing

        def field(c: Local) -> np.ndarray:
            dmi = 2 * abs(c.dmi_bulk + c.dmi_interfacial) * wavenumber
            local = abs(c.lambda_) + 4 * abs(c.cubic) + shape * c.saturation / c.share
            return stiffest + dmi + local + drives.peak_field + drives.peak_spin_field

        turning = coefficients.largest(lambda c: np.hypot(c.gamma, c.alpha_perp) * field(c))
        carrying = coefficients.largest(lambda c: np.hypot(c.beta1, c.beta2)) * drives.peak_current * wavenumber / 2
        return turning + carrying + model.bond_rate


def _largest_stiffness(model: Model) -> float:
    """In A/m. With B = |M⁻¹K| for the lumped mass M, no eigenvalue exceeds the largest (Bx)ᵢ/xᵢ, for any x > 0."""
    is_free = model.is_free
    matrix = from_rows(abs(local_rows(isotropic_stiffness(model))), len(is_free), model.comm)
    inverse_masses = ratios(1.0, model.masses, is_free, elsewhere=0.0)
    x, product = matrix.createVecs()
    x.array_w[:] = is_free
    bound = 0.0
    for _ in range(SWEEPS):
        matrix.mult(x, product)
        image = inverse_masses * product.array_r
        bound = maxima(model.comm, ratios(image, x.array_r, x.array_r > 0, elsewhere=0.0).max(initial=0.0))
        if not bound:
            break
        x.array_w[:] = image / bound
    return bound
