"""Named materials. docs/materials.md gives their sources in full."""

from typing import Any

from .units import BOHR_MAGNETON

PRESETS: dict[str, dict[str, Any]] = {
    "FePt": {
        "curie_temperature": 660.0, "saturation_magnetisation": 1.0478e6, "exchange_stiffness": 2.148e-11,
        "anisotropy": 8.202e6, "atomic_moment": 2.99e-23, "bath_coupling": 0.1, "axis": (0.0, 0.0, 1.0),
    },
    "Ni": {
        "curie_temperature": 630.0, "saturation_magnetisation": 4.9e5, "exchange_stiffness": 9e-12,
        "anisotropy": 0.0, "atomic_moment": 0.61e-23, "bath_coupling": 0.1,
        "electron_heat_capacity": 1069.0, "electron_lattice_coupling": 1.7e18,
        "lattice_heat_capacity": 3.94e6, "thermal_conductivity": 81.4, "resistivity": 7e-8,
    },
    "Fe": {
        "curie_temperature": 1044.0, "saturation_magnetisation": 1.71e6, "exchange_stiffness": 2.1e-11,
        "anisotropy": 0.0, "atomic_moment": 2.22 * BOHR_MAGNETON, "bath_coupling": 0.1, "cubic_anisotropy": 4.8e4,
        "lattice_heat_capacity": 3.54e6, "thermal_conductivity": 79.5, "resistivity": 1e-7,
    },
    "Co": {
        "curie_temperature": 1360.0, "saturation_magnetisation": 1.44e6, "exchange_stiffness": 3.1e-11,
        "anisotropy": 4.1e5, "atomic_moment": 1.72 * BOHR_MAGNETON, "bath_coupling": 0.1, "axis": (0.0, 0.0, 1.0),
        "lattice_heat_capacity": 3.75e6, "thermal_conductivity": 122.0, "resistivity": 5.9e-8,
    },
    "permalloy": {
        "curie_temperature": 870.0, "saturation_magnetisation": 8e5, "exchange_stiffness": 1.3e-11,
        "anisotropy": 0.0, "atomic_moment": BOHR_MAGNETON, "bath_coupling": 0.1,
        "lattice_heat_capacity": 3.76e6, "thermal_conductivity": 46.4, "resistivity": 1.5e-7,
    },
}  # fmt: skip

# The same numbers as values at room temperature, with Kuz'min's shape and Callen and Callen's exponents.
_AT_ROOM_TEMPERATURE = {
    "reference_temperature": 300.0, "anisotropy_form": "transverse", "anisotropy_exponent": 3.0,
    "cubic_anisotropy_exponent": 10.0,
}  # fmt: skip
_SHAPES = {"Ni": (0.15, 2.5), "Fe": (0.35, 4.0), "Co": (0.11, 2.5)}
PRESETS |= {
    f"{name}-measured": PRESETS[name] | _AT_ROOM_TEMPERATURE | {"kuzmin_s": s, "kuzmin_p": p}
    for name, (s, p) in _SHAPES.items()
}

# Gd₂₅(FeCo)₇₅, in which a is FeCo and b is Gd. What its sublattices do not share has the keys of [sublattices].
PRESETS["GdFeCo"] = {
    "bath_coupling": 0.02, "anisotropy_form": "transverse", "axis": (0.0, 0.0, 1.0),
    "electron_heat_capacity": 700.0, "electron_lattice_coupling": 1.7e18, "lattice_heat_capacity": 3e6,
    "thermal_conductivity": 10.0,
}  # fmt: skip
PAIR_PRESETS: dict[str, dict[str, float]] = {
    "GdFeCo": {
        "coupling": -1.905e8, "exchange_relaxation": 0.07,
        "a.saturation_magnetisation": 1.221e6, "a.atomic_moment": 1.781e-23, "a.curie_temperature": 523.6,
        "a.exchange_stiffness": 4e-12, "a.anisotropy": 4e4,
        "b.saturation_magnetisation": 1.617e6, "b.atomic_moment": 7.076e-23, "b.curie_temperature": 77.6,
        "b.exchange_stiffness": 1e-12,
    },
}  # fmt: skip
FITTED = {"GdFeCo": ("coupling", "exchange_relaxation", "a.curie_temperature", "b.curie_temperature")}

_MAGNETIC = ("curie_temperature", "saturation_magnetisation", "exchange_stiffness", "anisotropy", "atomic_moment")
_THERMAL = ("lattice_heat_capacity", "thermal_conductivity", "resistivity")
_MOMENTS = ("a.atomic_moment", "b.atomic_moment", "a.saturation_magnetisation", "b.saturation_magnetisation")
# By element, the values that stand in a source. Any other is unsourced, or is our choice.
SOURCES = {
    "FePt": dict.fromkeys(_MAGNETIC, "finmag"),
    "Ni": dict.fromkeys(_MAGNETIC, "finmag") | dict.fromkeys(("lattice_heat_capacity", "resistivity"), "Boris"),
    "Fe": dict.fromkeys((*_MAGNETIC, *_THERMAL, "cubic_anisotropy"), "Boris"),
    "Co": dict.fromkeys((*_MAGNETIC, *_THERMAL, "axis"), "Boris"),
    "permalloy": dict.fromkeys((*_MAGNETIC, *_THERMAL), "Boris"),
    "GdFeCo": dict.fromkeys(("bath_coupling", *_MOMENTS), "Vampire"),
}
NO_MEASUREMENTS = ("axis", "anisotropy_form")  # they only orient the sample, or choose a formula


def unsourced(preset: str) -> list[str]:
    """The keys of a preset whose values have no source that we could check."""
    others = (*SOURCES[preset.removesuffix("-measured")], *FITTED.get(preset, ()), *NO_MEASUREMENTS)
    return [name for name in (*PRESETS[preset], *PAIR_PRESETS.get(preset, ())) if name not in others]
