"""Which media of a case have two sublattices, what each inherits, and what they need of the other settings.

A medium is known by its prefix, which is `material.` or `regions.NAME.`. From the weakest to the strongest, a
sublattice's value is that of the preset, of [material], of [sublattices.a], and then the same three in its region.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

from .coefficients import Values
from .material import INTRINSIC, MEAN_FIELD, ONLY_HOT, rivals_of
from .presets import PAIR_PRESETS
from .sublattices import MAGNETIC, NAMES, NOT_FOR_A_PAIR, OF_THE_OTHER, TITLE

if TYPE_CHECKING:
    from .settings import Settings

BODY = "material."
NEEDED_WHEN_HOT = ("curie_temperature", "atomic_moment", "bath_coupling")


class Inherited(NamedTuple):
    """All values of one sublattice, and the keys of those that were given, by their names."""

    values: Values
    keys: dict[str, str]


def table_of(prefix: str) -> str:
    """The prefix of a medium's [sublattices]."""
    return f"{prefix.removeprefix(BODY)}{TITLE}."


def is_paired(s: Settings, prefix: str) -> bool:
    """A region is like the body, unless it has a preset or [sublattices] of its own."""
    table = table_of(prefix)
    if s.medium != "material" or s.get(prefix + "magnetic") is False or s.get(table + "enabled") is False:
        return False
    if s.has_keys_under(table) or s.get(prefix + "preset") in PAIR_PRESETS:
        return True
    return prefix != BODY and not s.given(prefix + "preset") and is_paired(s, BODY)


def sublattices_of(s: Settings, prefix: str, medium: Values) -> list[Inherited]:
    """a and b, or nothing. `medium` has the values that the medium would have with one sublattice."""
    if not is_paired(s, prefix):
        return []
    a, b = (_inherited(s, prefix, name) for name in NAMES)
    for each in (a, b):
        each.values.update(medium | {"coupling": None, "exchange_relaxation": 0.0} | each.values)
    for one, other in ((a, b), (b, a)):
        one.values.update({name: other.values[its] for name, its in OF_THE_OTHER.items()})
        one.keys.update({name: other.keys[its] for name, its in OF_THE_OTHER.items() if its in other.keys})
    return [a, b]


def _inherited(s: Settings, prefix: str, sublattice: str) -> Inherited:
    found = Inherited({}, {})
    for medium in dict.fromkeys([BODY, prefix]):
        if s.given(medium + "preset"):
            for name in {*INTRINSIC, "coupling", "exchange_relaxation"}:
                found.values.pop(name, None)
                found.keys.pop(name, None)
            found.values.update(_of_the_preset(s, medium, sublattice))
        table = table_of(medium)
        for giver in (medium, table, f"{table}{sublattice}."):
            given = {name: value for name, value in s.table(giver).items() if "." not in name}
            found.values.update(given)
            found.keys.update({name: giver + name for name in given})
    return found


def _of_the_preset(s: Settings, medium: str, sublattice: str) -> Values:
    unused = (*ONLY_HOT, "exchange_relaxation") if s.is_cold else ()
    preset = PAIR_PRESETS.get(s[medium + "preset"], {})
    own = {key.removeprefix(f"{sublattice}."): value for key, value in preset.items()}
    return {name: value for name, value in own.items() if "." not in name and name not in unused}


def pair_rules(s: Settings) -> Iterator[str]:
    """A rule; see rules.py."""
    if not s.has_sublattices:
        for key in s.given("initial.u_b", "field.staggered", *(f"probes.{n}.sublattice" for n in s.names("probes"))):
            yield f"{key}: needs a magnet with [sublattices]"
        for key in ("barrier.to", "barrier.via"):
            if s.get(key) and s[key].u_b:
                yield f"{key}: its u_b needs a magnet with [sublattices]"
        if s.medium != "material" and any(f".{TITLE}." in f".{key}" for key in s.raw):
            yield "[sublattices]: needs [material], for its SI units"
        return
    if s["noise.correction"]:
        yield "noise.correction: does not know the spin waves of [sublattices]; remove one of the two"
    if s.given("exact.u"):
        yield "exact.u: no source can be derived with [sublattices]"
    mistakes = [mistake for prefix, medium in s.media().items() for mistake in _of_a_medium(s, prefix, medium)]
    yield from dict.fromkeys(mistakes)


def _of_a_medium(s: Settings, prefix: str, medium: Values) -> Iterator[str]:
    pair = sublattices_of(s, prefix, medium)
    if medium["magnetic"] and not pair and is_paired(s, BODY):
        for name in _lacking(s, medium):
            yield f"{prefix}{name}: is missing, and needed since this region has only one sublattice"
    for sublattice, (values, keys) in zip(NAMES, pair, strict=False):
        # A region is not blamed for what it has only inherited.
        table = table_of(BODY if is_paired(s, BODY) and not s.given(prefix + "preset") else prefix)
        if values["coupling"] is None:
            yield f"{table}coupling: is missing (J in J/m³, which is negative for antiparallel sublattices)"
        for name in _lacking(s, values):
            hot = ". It selects the cold limit (LLG); a hot magnet is damped by bath_coupling" * (name == "damping")
            yield f"{table}{sublattice}.{name}: is missing; give it there, or for both sublattices in [material]{hot}"
        if values["anisotropy"] and "axis" not in keys and not any("axis" in s.preset(p) for p in (BODY, prefix)):
            yield f"{table}{sublattice}.axis: is missing, and needed because the anisotropy is not zero"
        for name in NOT_FOR_A_PAIR:
            if values[name] is not None:
                yield f"{keys.get(name, prefix + name)}: cannot be used with [sublattices], which follow the mean field"
        if "stages" not in s.sections:  # each stage is asked
            yield from _of_the_limit(s, values, keys)


def _lacking(s: Settings, values: Values) -> list[str]:
    needed = ["saturation_magnetisation", *(["damping"] if s.is_cold else NEEDED_WHEN_HOT)]
    if "grains" not in s.sections:
        needed.append("exchange_stiffness")
    return [name for name in needed if all(values[each] is None for each in (name, *rivals_of([name])))]


def _of_the_limit(s: Settings, values: Values, keys: dict[str, str]) -> Iterator[str]:
    if not s.is_cold:
        if values["coupling"] == 0:
            yield f"{keys['coupling']}: must not be zero in a hot magnet, whose two sublattices share one Tc"
        if values["damping"] is not None:
            yield f"{keys['damping']}: the cold limit (LLG) holds everywhere or nowhere; give material.damping"
        return
    if values["exchange_relaxation"]:
        yield f"{keys['exchange_relaxation']}: changes the lengths of u, which the cold limit (LLG) holds at 1"
    for name in MEAN_FIELD:
        if TITLE in keys.get(name, ""):
            yield f"{keys[name]}: has no effect in the cold limit (LLG), which damping selects; remove one of them"


def hidden_keys(s: Settings) -> list[str]:
    """The magnetic keys of a medium that nothing inherits, since both sublattices have their own."""
    if not s.has_sublattices:
        return []
    media = {prefix: medium for prefix, medium in s.media().items() if medium["magnetic"]}
    pairs = {prefix: sublattices_of(s, prefix, medium) for prefix, medium in media.items()}
    taken = {key for pair in pairs.values() for each in pair for key in each.keys.values()}
    givers = [prefix for prefix, pair in pairs.items() if pair and (prefix != BODY or all(pairs.values()))]
    return [key for key in s.given(*(prefix + name for prefix in givers for name in MAGNETIC)) if key not in taken]
