"""Laying overrides, or a stage's keys, over a case."""

from collections.abc import Mapping
from typing import Any

from .analysis_sections import STARTS
from .initial import Initial
from .material import ENERGY_CURVES, ONLY_HOT, rivals_of
from .methods import SCHEME_KEYS, schemes_with
from .presets import PRESETS
from .rules import ALTERNATIVES
from .settings import DAMPINGS, KEYS, SECTIONS, WITH_FREE_KEYS, WITH_NAMES, siblings
from .sublattices import NAMES, TITLE
from .text import plain_name


def overridden(raw: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """An override also displaces those of the file's keys that cannot stand beside it. None removes a key."""
    chosen = {key for key, value in changes.items() if value is not None}
    removed = changes.keys() - chosen
    displaced = {key for key in raw if key.startswith(tuple(f"{table}." for table in removed))}
    for groups in ALTERNATIVES:
        if taken := [group for group in groups if chosen.intersection(group)]:
            displaced.update(key for group in groups if group != taken[0] for key in group)
    for prefix, _, name in (key.rpartition(".") for key in chosen):
        if "regions." in prefix or prefix.endswith(".material"):
            displaced.update(f"{prefix}.{rival}" for rival in rivals_of([name]))
    if "material.transverse_susceptibility_curve" in chosen:
        displaced.add("material.anisotropy_form")
    if isinstance(scheme_name := changes.get("scheme.name", ...), str | None):
        scheme = plain_name(scheme_name or "linear")
        displaced.update(key for key in SCHEME_KEYS if scheme not in schemes_with(key))
        if scheme != "nonlinear":  # the others take it, but have their own default
            displaced.add("scheme.mass")
    if "time.tolerance" in removed:
        displaced.add("time.max_step")
    displaced |= _of_the_other_limit(raw | changes, chosen)
    if "material.preset" in chosen:
        displaced |= _written_by_the_preset(raw)
    merged = {key: value for key, value in raw.items() if key not in displaced} | changes
    for key in chosen:
        if isinstance(changes[key], Mapping):
            merged[key] = _merged(raw.get(key), changes[key])
    # Removing a misspelt key is a mistake too, unless the file has that very key.
    return {key: value for key, value in merged.items() if value is not None or not _is_known(key, raw)}


def _merged(old: object, change: Mapping[str, Any]) -> dict[str, Any]:
    """The parts of one setting. Another file keeps the unit, but another kind of state keeps nothing."""
    parts = old.given() if isinstance(old, Initial) else old
    if not isinstance(parts, Mapping) or any(start in change and start not in parts for start in STARTS):
        parts = {}
    return {name: value for name, value in {**parts, **change}.items() if value is not None}


def _is_known(key: str, raw: dict[str, Any]) -> bool:
    is_table = key in (*SECTIONS, TITLE, *WITH_NAMES) or any(given.startswith(f"{key}.") for given in raw)
    is_key = key in KEYS or key in raw or key in siblings(key, "material") or key in siblings(key, "coefficients")
    return is_table or is_key or key.partition(".")[0] in WITH_FREE_KEYS


def needs_temperature(keys: dict[str, Any]) -> bool:
    """A cold magnet has no temperature, unless noise, heat or a barrier's height in kT needs one."""
    titles = {key.partition(".")[0] for key, value in keys.items() if value is not None}
    has_heat = bool(titles & {"heat", "laser"}) and keys.get("heat.enabled") is not False
    return has_heat or not titles.isdisjoint({"noise", "barrier"})


def _of_the_other_limit(keys: dict[str, Any], chosen: set[str]) -> set[str]:
    tables = ("material", *(f"{TITLE}.{name}" for name in NAMES))
    hot = {f"{table}.{name}" for table in tables for name in ONLY_HOT} | {f"{TITLE}.exchange_relaxation"}
    if not needs_temperature(keys):
        hot.add("material.temperature")
    if chosen.intersection(DAMPINGS):
        return hot
    return set(DAMPINGS) if chosen & hot else set()


def _written_by_the_preset(raw: dict[str, Any]) -> set[str]:
    """A run's case.toml spells out its preset's values, which would otherwise beat a new preset's."""
    old = raw.get("material.preset")
    preset = PRESETS.get(old, {}) if isinstance(old, str) else {}
    numbers = {key.removeprefix("material."): value for key, value in raw.items() if isinstance(value, float)}
    names = {key.removeprefix("material.") for key in raw}
    spelled_out = numbers.keys() | rivals_of(names.intersection(ENERGY_CURVES))
    if not {"saturation_magnetisation", "exchange_stiffness", "anisotropy"} <= spelled_out:
        return set()
    written = {name for name, value in preset.items() if numbers.get(name) == value}
    if raw.get("material.anisotropy_form") == preset.get("anisotropy_form", "axial"):
        written.add("anisotropy_form")
    return {f"material.{name}" for name in written}
