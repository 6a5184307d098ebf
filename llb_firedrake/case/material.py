"""A material in SI units, and the equation's coefficients that follow from it."""

from collections.abc import Collection
from typing import Any

import numpy as np

from .coefficients import Lookup, Values, absent
from .formula import Formula
from .presets import PRESETS
from .section import Direction, DirectionField, Section
from .thermal_laws import ANISOTROPY, CUBIC, CURVE_UNITS, DMI, EXCHANGE, LAWS, Curve, Curves, Law, Number, ThermalLaws
from .units import BOHR_MAGNETON, ELEMENTARY_CHARGE, MU0
from .values import (
    curve,
    direction,
    listed,
    number,
    one_of,
    positive,
    setting,
    varying,
    varying_direction,
    varying_positive,
    waveform,
)

NOMINAL_SATURATION = 1e6  # A/m; the unit of `energy` has it in place of an Ms that is a formula
MEASURED = (*CURVE_UNITS, *(law.exponent for law in LAWS), "kuzmin_s", "kuzmin_p", "reference_temperature")
# A change to the cold limit cannot drop these, since that would take an energy away.
ENERGY_CURVES = (*(law.curve for law in LAWS), "transverse_susceptibility_curve")
# Unused in the cold limit.
MEAN_FIELD = ("curie_temperature", "bath_coupling", "atomic_moment", "susceptibility")
ONLY_HOT = (*MEAN_FIELD, *(name for name in MEASURED if name not in ENERGY_CURVES))
MAGNETORESISTIVE = ("amr", "anomalous_hall_angle")
OF_SPINS = (
    "spin_diffusion_length", "spin_precession_length", "spin_dephasing_length", "spin_hall_angle", "mixing_conductance",
)  # fmt: skip
# What makes a material that material: a region with a preset of its own inherits none of these.
INTRINSIC = {name for preset in PRESETS.values() for name in preset} - {"axis", "anisotropy_form"}
INTRINSIC |= {"susceptibility", *MEASURED} - {"dmi_curve", "dmi_exponent"}
# Of the groups in a line, a medium may have keys of only one.
RIVALS = [
    (("magnetisation_curve",), ("kuzmin_s", "kuzmin_p")),
    *(((law.constant, law.exponent), (law.curve,)) for law in (EXCHANGE, CUBIC, DMI)),
    (("anisotropy", "anisotropy_exponent"), ("anisotropy_curve",), ("transverse_susceptibility_curve",)),
    (("atomic_moment",), ("susceptibility",), ("susceptibility_curve",)),
    (("bath_coupling",), ("damping_curve",), ("bath_coupling_curve",)),
]


def rivals_of(names: Collection[str]) -> set[str]:
    """The keys of a medium whose place these take."""
    found: set[str] = set()
    for groups in RIVALS:
        others = [group for group in groups if not any(name in names for name in group)]
        if len(others) < len(groups):
            found.update(*others)
    return found


def _curve(name: str, meaning: str) -> Any:
    return setting(curve(CURVE_UNITS[name]), meaning, None)


def _exponent(meaning: str) -> Any:
    return setting(number(None, 0, 100), meaning, None)


class Material(Section):
    """A material in SI units, instead of `[coefficients]`. A preset supplies the keys that you leave out.
    Those marked † may be formulas in x, y, z and t, and those marked ‡ in x, y and z. A curve is
    [a table or a formula in the temperature](measured.md)."""

    preset: str | None = setting(one_of(*PRESETS), "A name from the table below.", None)
    temperature: Formula | None = setting(
        waveform("K"), "T in K†, or a table in time. With `[heat]`: the start, and the substrate's.", None
    )
    curie_temperature: Any = setting(varying_positive("K"), "Tc in K†.", None)
    bath_coupling: Any = setting(varying_positive(), "λ_b†, the coupling to the heat bath.", None)
    damping: Any = setting(
        varying(None, 0), "Gilbert's α†, instead of the three above. It selects the cold limit, the LLG equation.", None
    )
    saturation_magnetisation: Any = setting(varying_positive("A/m", "xyz"), "Ms at 0 K in A/m‡, or μ₀Ms in T.")
    exchange_stiffness: Any = setting(
        varying("J/m", 0), "Required on a mesh: the exchange constant A at 0 K in J/m†, which may be zero.", None
    )
    anisotropy: Any = setting(
        varying("J/m^3"), "The uniaxial constant K at 0 K in J/m³†; positive for an easy axis.", 0.0
    )
    axis: DirectionField = setting(
        varying_direction("xyz"), "The anisotropy's axis‡, which is normalised. Required unless K = 0.", (0.0, 0.0, 1.0)
    )
    anisotropy_form: str = setting(
        one_of("axial", "transverse"), "`axial`: −K(u·e)². `transverse`: K(u·u − (u·e)²).", "axial"
    )
    cubic_anisotropy: Any = setting(varying("J/m^3"), "K₁ in J/m³†; positive for easy cube edges.", None)
    cubic_axis_1: Direction | None = setting(direction, "An edge of the cube; by default x.", None)
    cubic_axis_2: Direction | None = setting(direction, "Another edge, at a right angle; by default y.", None)
    dmi: Any = setting(varying("J/m^2"), "The Dzyaloshinskii–Moriya (DMI) constant D at 0 K in J/m²†.", None)
    dmi_kind: str | None = setting(one_of("bulk", "interfacial"), "`bulk` or `interfacial`. Required with D.", None)
    dmi_convention: str | None = setting(
        one_of("mumax3", "boris"), "Whose sign an interfacial D has: `mumax3`, the default, or `boris`.", None
    )
    atomic_moment: Any = setting(varying_positive("J/T"), "μ_at in J/T†, for the mean-field susceptibility.", None)
    susceptibility: Any = setting(
        varying_positive("m/A"), "χ∥ in m/A†, instead of `atomic_moment`; it does not follow the temperature.", None
    )
    magnetisation_curve: Curve | None = setting(
        curve("A/m", ("T", "tau")), "M(T) in A/m, in place of the mean field's. mₑ is M/Ms.", None
    )
    kuzmin_s: float | None = setting(number(None, 0, 2.5), "Instead: s in mₑ³ = 1 − sτ^1.5 − (1 − s)τ^p.", None)
    kuzmin_p: float | None = setting(number(None, 1.5, 100), "p in that formula; by default 2.5.", None)
    reference_temperature: float | None = setting(
        positive("K"), "Ms, A, K, K₁ and D are the effective values at this temperature, and not at 0 K.", None
    )
    exchange_exponent: float | None = _exponent("The effective A is A mₑⁿ, with this n; by default 2.")
    anisotropy_exponent: float | None = _exponent("The same for K; by default 2. Callen and Callen's law has 3.")
    cubic_anisotropy_exponent: float | None = _exponent("The same for K₁; by default 4. Their law has 10.")
    dmi_exponent: float | None = _exponent("The same for D; by default 2.")
    exchange_curve: Curve | None = _curve("exchange_curve", "The effective A(T), instead of A and its exponent.")
    anisotropy_curve: Curve | None = _curve("anisotropy_curve", "The same for K.")
    cubic_anisotropy_curve: Curve | None = _curve("cubic_anisotropy_curve", "The same for K₁.")
    dmi_curve: Curve | None = _curve("dmi_curve", "The same for D.")
    susceptibility_curve: Curve | None = _curve("susceptibility_curve", "χ∥(T) in m/A, instead of `atomic_moment`.")
    transverse_susceptibility_curve: Curve | None = _curve(
        "transverse_susceptibility_curve", "χ⊥(T) in m/A, instead of K. It implies `transverse`."
    )
    damping_curve: Curve | None = _curve("damping_curve", "Gilbert's α(T), instead of `bath_coupling`.")
    bath_coupling_curve: Curve | None = _curve("bath_coupling_curve", "Or λ_b(T) itself.")
    polarisation: float | None = setting(number(None, -1, 1), "P, the current's spin polarisation.", None)
    nonadiabaticity: Any = setting(varying(), "ξ† of the Zhang–Li torque, which is often called β.", 0.0)
    nonadiabaticity_form: str | None = setting(
        one_of("gilbert", "landau-lifshitz"),
        "The equation that ξ belongs to. By default `gilbert` in the cold limit, and else `landau-lifshitz`.",
        None,
    )
    gyromagnetic_ratio: Any = setting(varying_positive("m/(A s)"), "γ₀ in m/(A s)†, which includes μ₀.", 2.211e5)
    g_factor: float = setting(positive(), "g, used only to turn a current density into ν.", 2.0)
    electron_heat_capacity: float | None = setting(
        number("J/(m^3 K^2)", 0), "γₑ in J/(m³ K²), with Cₑ = γₑTₑ. Zero gives one temperature.", None
    )
    electron_lattice_coupling: float | None = setting(positive("W/(m^3 K)"), "G in W/(m³ K).", None)
    lattice_heat_capacity: float | None = setting(positive("J/(m^3 K)"), "C_l in J/(m³ K).", None)
    thermal_conductivity: float | None = setting(number("W/(m K)", 0), "k in W/(m K).", None)
    resistivity: float | None = setting(positive("ohm m"), "ρ in Ω m, for contacts and Joule heat.", None)
    amr: float | None = setting(
        number(None, -0.9, 100), "The anisotropic magnetoresistance (ρ∥ − ρ⊥)/ρ⊥ at |u| = 1; by default 0.", None
    )
    anomalous_hall_angle: float | None = setting(
        number(None, -10, 10), "The anomalous Hall resistivity over ρ at |u| = 1; by default 0.", None
    )
    spin_diffusion_length: float | None = setting(
        positive("m"), "Valet and Fert's l_sf. With `[spin_transport]`, each conductor needs it.", None
    )
    spin_precession_length: float | None = setting(positive("m"), "l_J, in which a spin precesses about u.", None)
    spin_dephasing_length: float | None = setting(
        positive("m"), "l_φ, in which u absorbs a spin. A conducting magnet then needs it, or l_J.", None
    )
    spin_hall_angle: float | None = setting(number(None, -100, 100), "θ for `[spin_transport]`; by default 0.", None)
    mixing_conductance: tuple[float, ...] | None = setting(
        listed(number("S/m^2"), 1, 2), "[G_r, G_i] in S/m², on the faces of an insulating magnet with a metal.", None
    )

    @property
    def reference_saturation(self) -> float:
        """Ms at 0 K as one number, in A/m."""
        if isinstance(self.saturation_magnetisation, Formula):
            return NOMINAL_SATURATION
        return self.saturation_magnetisation / Curves(self).reference_length

    @property
    def energy_scale(self) -> float:
        """Turns the equation's energy density into J/m³."""
        return MU0 * self.reference_saturation

    @property
    def is_measured(self) -> bool:
        """Whether anything in it follows the temperature other than by the mean field."""
        return any(getattr(self, name) is not None for name in MEASURED)

    @property
    def has_own_length(self) -> bool:
        """Whether mₑ(T) is other than Langevin's."""
        return self.magnetisation_curve is not None or self.kuzmin_s is not None

    @property
    def ordering_temperature(self) -> float | None:
        """Tc in K, if it is one number."""
        return self.curie_temperature if isinstance(self.curie_temperature, float) else None

    @property
    def ordering_settings(self) -> tuple[str, ...]:
        """Those that a grain's own Curie temperature is in proportion to."""
        return ("curie_temperature",)

    def has(self, law: Law) -> bool:
        """Whether that energy is present, by a constant or by a curve."""
        has_susceptibility = law is ANISOTROPY and self.transverse_susceptibility_curve is not None
        return bool(getattr(self, law.constant)) or getattr(self, law.curve) is not None or has_susceptibility

    @property
    def has_gilberts_torque(self) -> bool:
        """Whether ξ is that of Gilbert's equation, in which a wall that keeps its angle moves at ξν/α."""
        if self.nonadiabaticity_form is None:
            return self.damping is not None
        return self.nonadiabaticity_form == "gilbert"

    @property
    def drift_per_density(self) -> float:
        """ν / J; its upper limit, if ξ is a formula."""
        xi = 0.0 if isinstance(self.nonadiabaticity, Formula) else self.nonadiabaticity
        return float(self._drift(xi, self.reference_saturation))

    def _drift(self, xi: Number, saturation: Number) -> Number:
        moment = (self.polarisation or 0.0) * self.g_factor * BOHR_MAGNETON
        return moment / (2 * ELEMENTARY_CHARGE) / saturation / (1 + xi * xi)

    def values(self, at: Lookup) -> Values:
        """The equation's coefficients, where and when `at` gives the settings."""
        laws = ThermalLaws(self, at)

        def field(law: Law) -> Number:
            return laws.coefficient(law) / MU0 / laws.saturation if self.has(law) else 0.0

        is_transverse = self.anisotropy_form == "transverse" or self.transverse_susceptibility_curve is not None
        values = absent() | {
            "saturation": laws.saturation,
            "drift": self._drift(at("nonadiabaticity"), laws.saturation),
            "sigma": 2 * field(EXCHANGE),
            "lambda_": 0.0 - 2 * field(ANISOTROPY),
            "axis": at("axis"),
            "transverse": float(is_transverse),
            "cubic": field(CUBIC),
        }
        if self.dmi_kind:
            is_reversed = self.dmi_kind == "interfacial" and self.dmi_convention == "boris"
            values[f"dmi_{self.dmi_kind}"] = 0.0 - field(DMI) if is_reversed else field(DMI)
        if self.cubic_axis_1:
            values |= {"cubic_axis_1": at("cubic_axis_1"), "cubic_axis_2": at("cubic_axis_2")}
        return values | (self._hot(at, laws) if self.damping is None else self._cold(at))

    def _longitudinal(self, at: Lookup, laws: ThermalLaws) -> tuple[Number, Values]:
        """T/Tc, and the coefficients that hold the length of u."""
        mu, kappa = laws.longitudinal()
        return laws.tau, {"mu": mu, "kappa": kappa}

    def _hot(self, at: Lookup, laws: ThermalLaws) -> Values:
        gamma = at("gyromagnetic_ratio")
        coupling = gamma * laws.bath_coupling()
        tau, values = self._longitudinal(at, laws)
        alpha_perp = coupling * np.maximum(1 - tau / 3, 2 * tau / 3)
        values |= {"gamma": gamma, "alpha": coupling * 2 * tau / 3, "alpha_perp": alpha_perp}
        if not self.has_gilberts_torque:
            return values | _landau_lifshitz_torque(at("nonadiabaticity"))
        length = np.sqrt(np.maximum(-values["mu"], 0))
        return values | _gilbert_torque(at("nonadiabaticity"), alpha_perp / gamma, length)

    def _cold(self, at: Lookup) -> Values:
        """Gilbert's equation in Landau and Lifshitz's form. The schemes hold |u| at 1."""
        damping = at("damping")
        gamma = at("gyromagnetic_ratio") / (1 + damping * damping)
        values = {"gamma": gamma, "alpha": 0.0, "alpha_perp": gamma * damping, "kappa": 0.0, "mu": -1.0}
        if not self.has_gilberts_torque:
            return values | _landau_lifshitz_torque(at("nonadiabaticity"))
        return values | _gilbert_torque(at("nonadiabaticity"), damping, 1.0)


def _landau_lifshitz_torque(xi: Number) -> Values:
    return {"beta1": 1.0, "beta2": 0.0 - xi}


def _gilbert_torque(xi: Number, damping: Number, length: Number) -> Values:
    """For u of this length, whose direction has Gilbert's α = damping/length."""
    divisor = length * length + damping * damping
    return {"beta1": length * (length + damping * xi) / divisor, "beta2": (damping - xi * length) / divisor}
