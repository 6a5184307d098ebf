"""The keys of a magnet with two sublattices, and the material that each of the two is."""

from functools import partial
from typing import Any

import numpy as np

from ..errors import InputError
from . import pair_field
from .coefficients import Lookup, Values
from .formula import Formula
from .material import MAGNETORESISTIVE, MEASURED, NOMINAL_SATURATION, OF_SPINS, Material
from .section import Section
from .thermal_laws import Number, ThermalLaws
from .units import BOLTZMANN, MU0
from .values import flag, setting, varying, varying_positive

TITLE = "sublattices"
NAMES = ("a", "b")
NOT_FOR_A_PAIR = ("susceptibility", *MEASURED)
SHARED = (
    "preset", "temperature", "electron_heat_capacity", "electron_lattice_coupling", "lattice_heat_capacity",
    "thermal_conductivity", "resistivity", *MAGNETORESISTIVE, *OF_SPINS,
)  # fmt: skip
MAGNETIC = tuple(name for name in Material.model_fields if name not in (*SHARED, *NOT_FOR_A_PAIR))
OF_THE_OTHER = {f"others_{name}": name for name in ("saturation_magnetisation", "atomic_moment", "curie_temperature")}


class Pair(Section):
    """Optional: [two sublattices](sublattices.md), for a ferrimagnet or an antiferromagnet.

    `[sublattices.a]` and `[sublattices.b]` take any magnetic key of `[material]`, and inherit the others. There,
    `curie_temperature` is that of the sublattice alone, and may be 0. A region has these tables too.
    """

    enabled: bool = setting(flag, "`false` leaves one sublattice. A region may say `sublattices = false`.", True)
    coupling: float | Formula | None = setting(
        varying("J/m^3"),
        "Required: J in J/m³†, with the energy −J u_a·u_b. A negative J makes them antiparallel.",
        None,
    )
    exchange_relaxation: float | Formula = setting(
        varying(None, 0), "α_ex†, the rate at which a hot pair exchanges angular momentum.", 0.0
    )


class Sublattice(Material, Pair):
    """One of the two, with what its mean field needs to know of the other."""

    curie_temperature: Any = setting(varying("K", 0), "The temperature in K† at which it would order alone.", None)
    others_curie_temperature: Any = setting(varying("K", 0), "", None)
    others_saturation_magnetisation: Any = setting(varying_positive("A/m", "xyz"), "")
    others_atomic_moment: Any = setting(varying_positive("J/T"), "", None)

    @property
    def reference_saturation(self) -> float:
        """That of both together."""
        both = self.saturation_magnetisation, self.others_saturation_magnetisation
        if any(isinstance(value, Formula) for value in both):
            return NOMINAL_SATURATION
        return sum(both)

    @property
    def ordering_temperature(self) -> float | None:
        needed = ("coupling", *OF_THE_OTHER, *OF_THE_OTHER.values())
        if not all(isinstance(getattr(self, name), float) for name in needed):
            return None
        return float(self.temperatures(partial(getattr, self)).curie)

    @property
    def ordering_settings(self) -> tuple[str, ...]:
        if self.damping is not None:
            return ()
        return "curie_temperature", "others_curie_temperature", "coupling"

    def temperatures(self, at: Lookup) -> pair_field.Temperatures:
        """Those of a hot pair's mean field, in K."""
        J = abs(at("coupling"))
        if not np.all(J):
            raise InputError("sublattices.coupling: is zero somewhere, which only the cold limit (LLG) allows")
        atoms = at("saturation_magnetisation") / at("atomic_moment")
        others_atoms = at("others_saturation_magnetisation") / at("others_atomic_moment")
        return pair_field.Temperatures(
            own=at("curie_temperature"),
            pull=J / (3 * BOLTZMANN * atoms),
            others_own=at("others_curie_temperature"),
            others_pull=J / (3 * BOLTZMANN * others_atoms),
        )

    def values(self, at: Lookup) -> Values:
        """Beside a ferromagnet's:  coupling = J/μ₀Ms,  molecular = |coupling| m′/m,  share = Ms/(Ms + Ms′)."""
        values = super().values(at)
        coupling = at("coupling") / MU0 / values["saturation"]
        ratio = values.pop("length_ratio", 1.0)
        return values | {
            "coupling": coupling,
            "molecular": abs(coupling) * ratio,
            "exchange_relaxation": at("exchange_relaxation"),
            "share": values["saturation"] / (values["saturation"] + at("others_saturation_magnetisation")),
        }

    def _longitudinal(self, at: Lookup, laws: ThermalLaws) -> tuple[Number, Values]:
        mu, stiffness, ratio, tau = pair_field.order(self.temperatures(at), at("temperature"))
        return tau, {"mu": mu, "kappa": stiffness * BOLTZMANN / MU0 / at("atomic_moment"), "length_ratio": ratio}
