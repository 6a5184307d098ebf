"""Finding a case, and laying overrides over it."""

import os
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..errors import InputError
from .material import PRESETS
from .messages import closest, shown, suggestion
from .model import Case, build_case
from .rules import ALTERNATIVES, ONLY_FOR_SCHEME
from .settings import KEYS, SECTIONS
from .text import MAX_FILE_BYTES, PASTED, UNREADABLE, plain_name, read_tables, read_value
from .values import path

MAX_KEYS = 1000
PATH_KEYS = ("mesh.file", "initial.from")
SPELLINGS = {
    "material.saturation_magnetization": "material.saturation_magnetisation",
    "material.polarization": "material.polarisation",
    "material.non_adiabaticity": "material.nonadiabaticity",
}


def shipped_cases() -> dict[str, Path]:
    return {file.stem: file for file in sorted((Path(__file__).parents[1] / "cases").glob("*.toml"))}


def load_case(source: str | Path | Mapping[str, Any] | Case, overrides: Mapping[str, Any] | Sequence[str] = ()) -> Case:
    """Reads a TOML file, a shipped name, a nested dict or a Case.

    Overrides are {"mesh.cells": 64} or ["mesh.cells=64"]; None or an empty value removes the key.
    Raises one InputError with all the mistakes.
    """
    mistakes: list[str] = []
    origin, degree = "the case", None
    if isinstance(source, Case):
        if not overrides:
            return source
        raw = source.settings(defaults=False)
    elif isinstance(source, Mapping):
        raw = _dotted(source, mistakes)
    else:
        origin, file = str(source), _find(source)
        raw = _dotted(read_tables(file, mistakes), mistakes)
        for key in raw.keys() & PATH_KEYS:
            with suppress(InputError):  # A bad path is reported with the other keys.
                raw[key] = path(raw[key], file.parent)
    changes = _changes(overrides, mistakes)
    if isinstance(source, Case) and not changes.keys() & PATH_KEYS:
        degree = None if "scheme.degree" in raw else source.scheme.degree  # The dimension is as before.
    return build_case(_overridden(raw, changes), origin, mistakes, degree=degree)


def _find(source: str | Path) -> Path:
    # Unlike Path's methods, these do not raise on a name that is too long.
    file, is_folder = os.path.expanduser(source), os.path.isdir(source)  # noqa: PTH111, PTH112
    if os.path.exists(file) and not is_folder:  # noqa: PTH110
        return Path(file)
    shipped = shipped_cases()
    for name, shipped_file in shipped.items():
        if plain_name(name) == plain_name(str(source)):
            return shipped_file
    cause = "is a folder, not a case file" if is_folder else "no such file"
    raise InputError(f"{source}: {cause}, nor a shipped case; {suggestion(str(source), shipped)}")


def _dotted(tables: Mapping[Any, Any], mistakes: list[str]) -> dict[str, Any]:
    """Dotted keys in their declared spelling, from nested tables or keys with dots."""
    entries = []
    for title, table in tables.items():
        section, dot, name = str(title).partition(".")
        if isinstance(table, Mapping) and not dot:
            entries += [(plain_name(section), str(name), value) for name, value in table.items()]
        else:
            entries.append((plain_name(section), name, table))
    if len(entries) > MAX_KEYS:
        mistakes.append(f"there are {len(entries)} keys, and the limit is {MAX_KEYS}")
        return {}
    raw: dict[str, Any] = {}
    titles = [*SECTIONS, "petsc"]
    for section, name, value in entries:
        if section not in titles and (name or value is None):
            mistake = f"[{shown(section)[1:-1]}]: unknown section; {suggestion(section, titles)}"
            mistakes += [mistake] * (mistake not in mistakes)
            section = closest(section, titles) or ""
            if f"{section}.{plain_name(name)}" in KEYS:  # Not to be reported as missing too.
                raw.setdefault(f"{section}.{plain_name(name)}", UNREADABLE)
            continue
        name = name.translate(PASTED).strip().lstrip("-") if section == "petsc" else plain_name(name)
        key = f"{section}.{name}" if name else section
        key = SPELLINGS.get(key, key)
        if key in titles and value is not None:
            mistakes.append(f"{key}: must be one section, [{key}], with named keys")
        elif section == "petsc" and name and not re.fullmatch(r"[A-Za-z][-\w]*", name):
            mistakes.append(f'petsc: {shown(name)} is not an option\'s name; write ksp_type = "gmres"')
        elif key in raw and raw[key] is not UNREADABLE:
            mistakes.append(f"{shown(key)[1:-1]}: is given twice, in different spellings; remove one")
        else:
            raw[key] = value
    return raw


def _changes(overrides: Mapping[str, Any] | Sequence[str], mistakes: list[str]) -> dict[str, Any]:
    if isinstance(overrides, Mapping):
        return _dotted(overrides, mistakes)
    changes: dict[str, Any] = {}
    for override in [overrides] if isinstance(overrides, str) else overrides:
        key, equals, text = (part.strip() for part in override.partition("="))
        if not (key and equals) or len(text) > MAX_FILE_BYTES:
            mistakes.append(f"override {shown(override)}: write it as KEY=VALUE, such as mesh.cells=64")
            continue
        value = read_value(text) if text else None
        # A folder may be called 2024 or run#2.
        is_bare_path = plain_name(key) in PATH_KEYS and text and not isinstance(value, str)
        changes |= _dotted({key: text if is_bare_path else value}, mistakes)
    return changes


def _overridden(raw: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """An override also displaces those of the file's keys that cannot stand beside it."""
    chosen = {key for key, value in changes.items() if value is not None}
    removed = changes.keys() - chosen
    displaced = {key for key in raw if key.partition(".")[0] in removed}
    for first, second in ALTERNATIVES:
        displaced.update(second if chosen.intersection(first) else first if chosen.intersection(second) else ())
    if isinstance(name := changes.get("scheme.name", ...), str | None):
        displaced.update(key for key, owner in ONLY_FOR_SCHEME.items() if owner != plain_name(name or "linear"))
    if "time.tolerance" in removed:
        displaced.add("time.max_step")
    if "material.preset" in chosen and isinstance(old := raw.get("material.preset"), str):
        # A run's case.toml spells out its preset's values, which would otherwise beat the new preset's.
        written = {f"material.{key}": value for key, value in PRESETS.get(old, {}).items() if key != "axis"}
        if all(isinstance(raw.get(key), float) for key in written.keys() - {"material.atomic_moment"}):
            displaced.update(key for key in written if isinstance(raw.get(key), float) and raw[key] == written[key])
    merged = {key: value for key, value in raw.items() if key not in displaced} | changes
    # Removing a misspelt key is a mistake too, unless the file has that very key.
    known = {*KEYS, *SECTIONS, *raw}
    return {
        key: value
        for key, value in merged.items()
        if value is not None or not (key in known or key.partition(".")[0] == "petsc")
    }
