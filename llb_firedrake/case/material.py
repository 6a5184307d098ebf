"""A material in SI units, and the equation's coefficients that follow from it."""

import math
from typing import Any

from ..errors import InputError
from .formula import Formula
from .sections import Coefficients, Section
from .units import BOHR_MAGNETON, BOLTZMANN, ELEMENTARY_CHARGE, MU0
from .values import direction, formula, number, one_of, positive, setting

# The measured values are finmag's (github.com/fangohr/finmag, src/finmag/physics/llb/material.py),
# with FePt's rounded. The axis and the bath coupling are our choice.
PRESETS: dict[str, dict[str, Any]] = {
    "FePt": {
        "curie_temperature": 660.0, "saturation_magnetisation": 1.0478e6, "exchange_stiffness": 2.148e-11,
        "anisotropy": 8.202e6, "atomic_moment": 2.99e-23, "bath_coupling": 0.1, "axis": (0.0, 0.0, 1.0),
    },
    "Ni": {
        "curie_temperature": 630.0, "saturation_magnetisation": 4.9e5, "exchange_stiffness": 9e-12,
        "anisotropy": 0.0, "atomic_moment": 0.61e-23, "bath_coupling": 0.1,
    },
}  # fmt: skip


def above_curie(temperature: float, curie: float, t: float) -> float:
    if not math.isfinite(temperature):
        raise InputError(f"material.temperature: is {temperature} at t = {t:g} s; it must stay finite")
    if temperature <= curie:
        raise InputError(
            f"material.temperature: is {temperature:g} K at t = {t:g} s, but this equation holds only "
            f"above the Curie temperature, {curie:g} K"
        )
    return temperature


class Material(Section):
    """A material in SI units, instead of `[coefficients]`. A preset supplies the keys that you leave out."""

    preset: str | None = setting(one_of(*PRESETS), "`FePt` or `Ni`.", None)
    temperature: Formula = setting(formula("K", "t"), "T in K, above Tc: a number or a formula in t.")
    curie_temperature: float = setting(positive("K"), "Tc in K.")
    saturation_magnetisation: float = setting(positive("A/m"), "Ms at 0 K in A/m, or μ₀Ms in T.")
    exchange_stiffness: float = setting(positive("J/m"), "A at 0 K in J/m.")
    anisotropy: float = setting(number("J/m^3"), "K at 0 K in J/m³; positive for an easy axis.", 0.0)
    axis: tuple[float, float, float] = setting(
        direction, "The anisotropy's axis, normalised on reading. Required unless K = 0.", (0.0, 0.0, 1.0)
    )
    bath_coupling: float = setting(positive(), "λ_b, the coupling to the heat bath.")
    atomic_moment: float | None = setting(positive("J/T"), "μ_at in J/T, for the mean-field susceptibility.", None)
    susceptibility: float | None = setting(
        positive("m/A"), "χ∥ in m/A, instead of `atomic_moment`; the same at every temperature.", None
    )
    polarisation: float | None = setting(number(None, -1, 1), "P, the current's spin polarisation.", None)
    nonadiabaticity: float = setting(number(), "ξ.", 0.0)
    gyromagnetic_ratio: float = setting(positive("m/(A s)"), "γ₀ in m/(A s), which includes μ₀.", 2.211e5)
    g_factor: float = setting(positive(), "g, used only to turn a current density into ν.", 2.0)

    @property
    def energy_scale(self) -> float:
        """Turns the equation's energy density into J/m³."""
        return MU0 * self.saturation_magnetisation

    @property
    def drift_per_density(self) -> float:
        """ν / J."""
        moment = (self.polarisation or 0.0) * self.g_factor * BOHR_MAGNETON
        xi = self.nonadiabaticity
        return moment / (2 * ELEMENTARY_CHARGE) / self.saturation_magnetisation / (1 + xi * xi)

    def coefficients_at(self, t: float) -> Coefficients:
        curie = self.curie_temperature
        temperature = above_curie(float(self.temperature(t=t)), curie, t)
        mu = 5 * (temperature - curie) / (3 * curie)
        if self.atomic_moment is not None:
            stiffness = 3 * BOLTZMANN * (temperature - curie) / MU0 / self.atomic_moment
        else:
            stiffness = 1 / (self.susceptibility or math.nan)
        values = {
            "gamma": self.gyromagnetic_ratio,
            "alpha": self.gyromagnetic_ratio * 2 * self.bath_coupling * temperature / (3 * curie),
            "sigma": 2 * self.exchange_stiffness / MU0 / self.saturation_magnetisation,
            "kappa": stiffness / mu if mu else math.nan,
            "mu": mu,
        }
        anisotropy = 0.0 - 2 * self.anisotropy / MU0 / self.saturation_magnetisation
        if not (all(0 < value < math.inf for value in values.values()) and math.isfinite(anisotropy)):
            raise InputError(f"material: at t = {t:g} s the coefficients overflow or vanish; check the units")
        return Coefficients.model_construct(
            None, **values, lambda_=anisotropy, axis=self.axis, beta1=1.0, beta2=0.0 - self.nonadiabaticity
        )
