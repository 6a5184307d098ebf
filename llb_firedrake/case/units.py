"""Physical dimensions, and the meaning of a unit's name."""

import functools
import math
from typing import Any

from ..errors import InputError
from .messages import shown

# CODATA 2022.
MU0 = 1.25663706127e-6
BOLTZMANN = 1.380649e-23
BOHR_MAGNETON = 9.2740100657e-24
HBAR = 1.054571817e-34
ELEMENTARY_CHARGE = 1.602176634e-19

Dimension = tuple[float, ...]
# Degrees have a dimension of their own, so that "700 degrees" is never taken for a temperature of 12 K.
BASE_UNITS = {"[mass]": "kg", "[length]": "m", "[time]": "s", "[current]": "A", "[temperature]": "K", "[angle]": "deg"}
PURE: Dimension = (0, 0, 0, 0, 0, 0)
ANGLE: Dimension = (0, 0, 0, 0, 0, 1)
SI: dict[str, Dimension] = {
    "m": (0, 1, 0, 0, 0, 0),
    "m^2": (0, 2, 0, 0, 0, 0),
    "m^3": (0, 3, 0, 0, 0, 0),
    "s": (0, 0, 1, 0, 0, 0),
    "Hz": (0, 0, -1, 0, 0, 0),
    "1/m": (0, -1, 0, 0, 0, 0),
    "K": (0, 0, 0, 0, 1, 0),
    "T": (1, 0, -2, -1, 0, 0),
    "A": (0, 0, 0, 1, 0, 0),
    "V": (1, 2, -3, -1, 0, 0),
    "ohm m": (1, 3, -3, -2, 0, 0),
    "S/m^2": (-1, -4, 3, 2, 0, 0),
    "m/s": (0, 1, -1, 0, 0, 0),
    "A/m": (0, -1, 0, 1, 0, 0),
    "m/A": (0, 1, 0, -1, 0, 0),
    "A/m^2": (0, -2, 0, 1, 0, 0),
    "J": (1, 2, -2, 0, 0, 0),
    "J/m": (1, 1, -2, 0, 0, 0),
    "J/m^2": (1, 0, -2, 0, 0, 0),
    "J/m^3": (1, -1, -2, 0, 0, 0),
    "J/(m^3 K)": (1, -1, -2, 0, -1, 0),
    "J/(m^3 K^2)": (1, -1, -2, 0, -2, 0),
    "J/T": (0, 2, 0, 1, 0, 0),
    "W": (1, 2, -3, 0, 0, 0),
    "W/m^2": (1, 0, -3, 0, 0, 0),
    "W/m^3": (1, -1, -3, 0, 0, 0),
    "W/(m K)": (1, 1, -3, 0, -1, 0),
    "W/(m^3 K)": (1, -1, -3, 0, -1, 0),
    "m/(A s)": (0, 1, -1, -1, 0, 0),
    "deg": ANGLE,  # Its values are in radians, like a bare number's.
}
# pint keeps the Gaussian units in dimensions of their own, which do not convert to SI.
MAGNETIC_UNITS = ("oersted = 250 / pi * A / m = Oe", "gauss = 1e-4 * T = G", "emu = 1e-3 * J / T")
# Importing pint takes as long as a small run, so the commonest units do without it.
PREFIXES = {"": 1.0, "G": 1e9, "M": 1e6, "k": 1e3, "c": 1e-2, "m": 1e-3, "n": 1e-9, "p": 1e-12, "f": 1e-15}
PREFIXED = {"m": "cmn", "s": "npf", "Hz": "G", "K": "", "T": "m", "A": "Mkm", "V": "m", "J": "Mkmp", "W": ""}
COMMON = {p + unit: (PREFIXES[p], SI[unit]) for unit, prefixes in PREFIXED.items() for p in ("", *prefixes)}
SPELLINGS = {"muB": "mu_B", "μB": "mu_B", "μ_B": "mu_B"}


def product(first: Dimension, second: Dimension, power: float = 1) -> Dimension:
    """The dimension of first * second^power."""
    return tuple(round(a + power * b, 9) for a, b in zip(first, second, strict=True))


def si_factor(dimension: Dimension | None, unit: str | None) -> float | None:
    """What turns a value of a dimension into this SI unit, or None if nothing does. A bare number is SI already."""
    if dimension is None or dimension == (SI[unit] if unit else PURE):
        return 1.0
    if unit == "A/m" and dimension == SI["T"]:
        return 1 / MU0
    if unit == "m/A" and dimension == product(PURE, SI["T"], -1):
        return MU0
    return None


def describe(dimension: Dimension) -> str:
    for name, known in SI.items():
        if known == dimension:
            return name
    powers = zip(BASE_UNITS.values(), dimension, strict=True)
    return " ".join(unit if power == 1 else f"{unit}^{power:g}" for unit, power in powers if power) or "1"


@functools.cache
def _registry() -> Any:
    import pint  # Slow, so only once a unit is met.

    registry: Any = pint.UnitRegistry(None, on_redefinition="ignore")
    registry.load_definitions(str(next(iter(pint.__path__))) + "/default_en.txt")
    for definition in MAGNETIC_UNITS:
        registry.define(definition)
    return registry


@functools.cache
def look_up(name: str) -> tuple[float, Dimension]:
    """The size in SI and the dimension of a unit such as "nm"."""
    if name in ("deg", "degree", "degrees"):
        return math.pi / 180, ANGLE
    return COMMON.get(name) or by_pint(name)


def by_pint(name: str) -> tuple[float, Dimension]:
    """The same for any unit that pint knows."""
    registry = _registry()
    spelling = SPELLINGS.get(name, name).replace("Ohm", "ohm")
    try:
        zero, one = (registry.Quantity(size, spelling).to_root_units() for size in (0.0, 1.0))
    except Exception:  # pint has no common base for what it raises on odd names.
        raise InputError(f"{shown(name)} is not a unit (units are case-sensitive; a product needs *)") from None
    if zero.magnitude != 0:
        raise InputError(f"the scale of {name} does not start at zero; give temperatures in K")
    powers = dict(one.dimensionality)
    # Without this, "2 alpha" would be twice the fine-structure constant.
    if powers.keys() - BASE_UNITS.keys() or not (powers or name == "rad"):
        raise InputError(f"{shown(name)} is not a unit that a case can use; use SI units, and rad or deg")
    dimension = tuple(powers.get(base, 0) for base in BASE_UNITS)
    return one.magnitude / 1000 ** dimension[0], dimension  # pint's root unit of mass is the gram.


def is_known(name: str) -> bool:
    try:
        look_up(name)
    except InputError:
        return False
    return True
