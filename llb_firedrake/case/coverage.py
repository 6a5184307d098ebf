"""Which scheme can take a case, and the defaults that follow from that."""

from collections.abc import Iterator

import numpy as np

from .formula import formulas_in
from .material import MEASURED
from .methods import (
    ADAPTIVE_STEPS,
    COLD_LIMIT,
    DRIVES,
    FROZEN,
    FULL_MODEL,
    INTERFACES,
    NOISE,
    SCHEME_KEYS,
    SCHEMES,
    STRAY_FIELD,
    SUBLATTICES,
    TIMELESS,
    either,
    not_taken,
    schemes_that_take,
    schemes_with,
)
from .settings import KEYS, Settings
from .signals import telling_times

FULL_SECTIONS = ("regions", "interfaces", "laser", "heat", "noise", "grains", "slonczewski", "spin_orbit")
FULL_KEYS = ("material.damping", "coefficients.alpha_perp", "current.contacts")
MORE_ENERGIES = ("material.dmi", "material.cubic_anisotropy", "field.demagnetising")  # which every scheme takes


def is_staged(s: Settings) -> bool:
    """Such a case is only a source of settings for the cases of its stages."""
    has_time = any(key.startswith("time.") for key in s.raw)
    return "stages" in s.sections or (has_time and not s.sections.isdisjoint(TIMELESS))


def _reason_for_full_model(s: Settings) -> str | None:
    """The first thing in a case that is beyond the paper's equation from the start."""
    if s.has_sublattices:
        return "[sublattices]"
    medium = s.media()[f"{s.medium}."]
    reasons = [f"[{title}]" for title in FULL_SECTIONS if title in s.sections] + s.given(*FULL_KEYS)
    reasons += ["the stray field"] * (s["field.demagnetising"] is True)
    reasons += ["field.oersted"] * bool(s["field.oersted"])
    reasons += [f"material.{name}" for name in MEASURED if medium.get(name) is not None]
    reasons += ["an exchange_stiffness of zero"] * (medium.get("exchange_stiffness") == 0)
    for name, value in medium.items():
        if any(name != "temperature" or formula.varies_in_space for formula in formulas_in(value)):
            reasons.append(f"a formula for {s.medium}.{name}")
    if reasons:
        return reasons[0]
    if s.medium == "coefficients":
        return "a mu that is not positive" if medium["mu"] <= 0 else None
    return "a temperature at or below Tc" if _coldest(s, 0.0) <= 1 else None


def _coldest(s: Settings, end: float) -> float:
    """The lowest T/Tc of a uniform temperature."""
    temperature, curie = s["material.temperature"], s["material.curie_temperature"]
    if temperature is None or curie is None:
        return np.inf
    times = telling_times(temperature, end, 2001) if end and temperature.variables else 0.0
    return float(np.fmin.reduce(temperature(t=times), axis=None)) / curie


def _terms(s: Settings) -> dict[str, str]:
    """All but the full model, each with the words for it."""
    terms = {title: f"[{title}]" for title in DRIVES if title in s.sections}
    if s.is_cold:
        terms[COLD_LIMIT] = "material.damping"
    if s.has_sublattices:
        terms[SUBLATTICES] = "[sublattices]"
    if s["field.demagnetising"] is True:
        terms[STRAY_FIELD] = "the stray field"
    if any(s.get(f"regions.{name}.frozen") for name in s.names("regions")):
        terms[FROZEN] = "a frozen region"
    if "interfaces" in s.sections:
        terms[INTERFACES] = "[interfaces]"
    if s.get("grains.exchange"):
        terms[INTERFACES] = "grains.exchange"
    if s.given("time.tolerance"):
        terms[ADAPTIVE_STEPS] = "time.tolerance"
    return terms


def choose_scheme(s: Settings) -> Iterator[str]:
    """Finds the case's terms, fills in the defaults that depend on them, and refuses a scheme that would drop one."""
    is_named = bool(s.given("scheme.name"))
    name = s["scheme.name"]
    terms = _terms(s)
    takes_full_model = not is_named or FULL_MODEL in SCHEMES[name].takes
    reason = _reason_for_full_model(s)
    if reason and not takes_full_model:
        others = either(schemes_that_take(terms.keys() - {ADAPTIVE_STEPS} | {FULL_MODEL}))
        yield f'scheme.name: "{name}" is for the paper\'s equation, and cannot take {reason}; use {others}'
        return
    if not reason and takes_full_model and _falls_to_tc(s):
        reason = "a temperature that falls to Tc"
    has_more = any(s.get(key) for key in MORE_ENERGIES) or s.get("material.anisotropy_form") == "transverse"
    if not is_named and (reason or has_more):
        name = s["scheme.name"] = "midpoint" if NOISE in terms else "bdf2"
    scheme = SCHEMES[name]
    if not reason and FULL_MODEL in scheme.takes and s["scheme.mass"] not in scheme.paper_masses:
        reason = "the full model"
    s.terms = ({FULL_MODEL: reason} if reason else {}) | terms

    if (s.full or (is_staged(s) and takes_full_model)) and not s.given("scheme.degree"):
        s["scheme.degree"] = 1
    if s.full and not s.given("scheme.mass") and s["scheme.degree"] == 1:
        s["scheme.mass"] = "lumped"
    if not s.given("initial.projection") and (s.full or name == "nonlinear"):
        s["initial.projection"] = "nodal" if s.full else "ritz"
    if s.full and s["scheme.solver"] != "newton" and name in schemes_with("scheme.solver"):
        yield f'scheme.solver: the fixed-point iteration is the paper\'s, and cannot take {reason}; use "newton"'
    if not is_staged(s):
        yield from _keys_that_fit(s)


def _falls_to_tc(s: Settings) -> bool:
    """The fixed-point iteration goes on as far as Tc and stops there, and so does a constant susceptibility."""
    may_cross = s.medium == "material" and s["material.susceptibility"] is None and s["scheme.solver"] == "newton"
    return may_cross and _coldest(s, s["time.end"]) <= 1


def _keys_that_fit(s: Settings) -> Iterator[str]:
    name = s["scheme.name"]
    scheme = SCHEMES[name]
    dropped = not_taken(scheme.takes | {ADAPTIVE_STEPS}, s.terms)  # adaptive steps are refused by their key
    if dropped:
        term, words = next(iter(dropped.items()))
        cause = ", as it would damp it" if term == NOISE else ""
        others = either(schemes_that_take(s.terms.keys() - {ADAPTIVE_STEPS}))
        yield f'scheme.name: "{name}" cannot take {words}{cause}; use {others}'
        return
    if scheme.is_explicit and not s.is_cold:
        yield f'scheme.name: "{name}" needs the cold limit of material.damping, as the length of a hot u is too stiff'
    if scheme.is_explicit and s["scheme.mass"] != "lumped":
        yield f'scheme.name: "{name}" needs scheme.degree = 1 and scheme.mass = "lumped", to have no system to solve'
    if NOISE in s.terms and ADAPTIVE_STEPS in s.terms:
        yield (
            "time.tolerance: steps cannot adapt under [noise], since rejecting those with large kicks would "
            "cool the magnet. Remove it; `llb check` says what step to take"
        )
        return
    if NOISE in s.terms and s["scheme.mass"] != "lumped":
        yield 'noise: needs scheme.degree = 1 and scheme.mass = "lumped", which give each node a volume'
    if not s.full and s["scheme.mass"] not in scheme.paper_masses:
        yield f'scheme.mass: applies only to scheme.name = {either(schemes_that_take({FULL_MODEL}))}, not "{name}"'
    for key in SCHEME_KEYS:
        is_changed = s.get(key, KEYS[key].default) != KEYS[key].default
        if is_changed and key not in scheme.keys:
            yield f'{key}: applies only to scheme.name = {either(schemes_with(key))}, not "{name}"'
