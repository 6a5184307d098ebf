"""Finding a case, and laying overrides over it."""

import json
import os
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from itertools import zip_longest
from pathlib import Path
from typing import Any

from ..errors import InputError
from .messages import closest, shown, suggestion
from .model import Case, build_case
from .overrides import overridden
from .settings import BARE, KEYS, SECTIONS, WITH_FREE_KEYS, WITH_NAMES, siblings
from .side_effects import side_effects
from .sublattices import TITLE
from .text import MAX_FILE_BYTES, PASTED, UNREADABLE, plain_name, read_tables, read_value
from .values import path

MAX_KEYS = 20_000
PATH_KEYS = ("mesh.file", "initial.from", "initial.file")
SITES = "grains.sites"  # a path too, but its file is read with the case, which then holds the rows
SPELLINGS = {
    "saturation_magnetization": "saturation_magnetisation",
    "magnetization_curve": "magnetisation_curve",
    "polarization": "polarisation",
    "non_adiabaticity": "nonadiabaticity",
    "demagnetizing": "demagnetising",
    "demagnetizing_field": "demagnetising_field",
    "center": "centre",
    "pol": "polarisation",
}


def shipped_cases() -> dict[str, Path]:
    return {file.stem: file for file in sorted((Path(__file__).parents[1] / "cases").glob("*.toml"))}


def shipped_text(file: Path) -> str:
    """That of a shipped case, with the full paths of its tables, so that a copy runs from any folder."""

    def in_full(name: re.Match[str]) -> str:
        return json.dumps(str(file.with_name(name[1])), ensure_ascii=False)

    return re.sub(r'"([\w-]+\.csv)"', in_full, file.read_text(encoding="utf-8"))


def load_case(source: str | Path | Mapping[str, Any] | Case, overrides: Mapping[str, Any] | Sequence[str] = ()) -> Case:
    """Reads a TOML file, a shipped name, a nested dict or a Case.

    Overrides are {"mesh.cells": 64} or ["mesh.cells=64"]; None or an empty value removes the key.
    Raises one InputError with all the mistakes.
    """
    return load_to_resume(source, overrides, None)


def load_to_resume(
    source: str | Path | Mapping[str, Any] | Case, overrides: Mapping[str, Any] | Sequence[str], folder: Path | None
) -> Case:
    """The same. A table whose file is gone is the one that the run in `folder` has kept, if there is such a run."""
    mistakes: list[str] = []
    origin, degree = "the case", None
    if isinstance(source, Case):
        if not overrides:
            return source
        raw = source.as_written(defaults=False)
    elif isinstance(source, Mapping):
        raw = _dotted(source, mistakes)
    else:
        origin, file = str(source), _find(source)
        raw = _dotted(read_tables(file, mistakes), mistakes)
        for key in filter(_is_path, raw):
            with suppress(InputError):  # A bad path is reported with the other keys.
                raw[key] = path(raw[key], file.parent)
        raw = {key: _each_table(value, lambda table: _beside(file.parent, table)) for key, value in raw.items()}
    changes = _changes(overrides, mistakes)
    if isinstance(source, Case) and not changes.keys() & PATH_KEYS:
        degree = None if "scheme.degree" in raw else source.scheme.degree  # The dimension is as before.
    keys = overridden(raw, changes)
    if folder:
        keys = _with_kept_tables(keys, folder)
    case = build_case(keys, origin, mistakes, degree=degree)
    for key in changes.keys() & case.unused_parameters:
        used = [
            other for other in case.named if other.startswith("parameters.") and other not in case.unused_parameters
        ]
        advice = suggestion(key, used) if used else "the case uses no parameters"
        raise InputError(f"{origin}: {key}: no formula uses it, so this override would have no effect; {advice}")
    earlier = source.remarks if isinstance(source, Case) else ()
    remarks = (*earlier, *side_effects(raw, changes, case))
    return case.model_copy(update={"remarks": tuple(dict.fromkeys(remarks))})


def _each_table(value: Any, change: Callable[[Mapping[str, Any]], object]) -> Any:
    """A setting's value, with a change to each table in it that names a file or a folder."""
    if isinstance(value, Mapping) and value.keys() & {"file", "from"}:
        return change(value)
    if isinstance(value, list) and any(isinstance(item, Mapping) for item in value):
        return [_each_table(item, change) for item in value]
    return value


def _beside(folder: Path, table: Mapping[str, Any]) -> Mapping[str, Any]:
    try:
        return {key: path(value, folder) if key in ("file", "from") else value for key, value in table.items()}
    except InputError:  # it is reported with the other keys
        return table


def _with_kept_tables(keys: dict[str, Any], folder: Path) -> dict[str, Any]:
    def is_gone(value: object) -> bool:
        return isinstance(value, Mapping) and "file" in value and not os.path.exists(str(value["file"]))  # noqa: PTH110

    def restored(value: Any, kept: Any) -> Any:
        if isinstance(value, list) and isinstance(kept, tuple):
            return [restored(item, own) for item, own in zip_longest(value, kept[: len(value)])]
        return kept if is_gone(value) and kept is not None else value

    if isinstance(keys.get(SITES), str | Path):
        keys = keys | {SITES: {"file": keys[SITES]}}
    lacking = [key for key, value in keys.items() if any(map(is_gone, value if isinstance(value, list) else [value]))]
    stored = [*folder.glob("case.toml"), *sorted(folder.glob("*/case.toml"))] if lacking else []  # or a sweep's level's
    if not stored:
        return keys
    settings = load_case(stored[0]).settings()
    return keys | {key: restored(keys[key], settings.get(key)) for key in lacking}


def _is_path(key: str) -> bool:
    return key in (*PATH_KEYS, SITES) or (key.startswith("stages.") and key.endswith(".initial.file"))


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
    entries: list[tuple[str, str, Any]] = []
    for title, table in tables.items():
        section, dot, name = str(title).partition(".")
        if plain_name(section) in WITH_NAMES:
            entries += _named(plain_name(section), name.split(".") if dot else [], table, mistakes)
        elif plain_name(section) == TITLE:
            entries += _nested(name.split(".") if dot else [], table)
        elif plain_name(section) in BARE and not dot and (isinstance(table, bool) or _is_empty(table)):
            entries.append((plain_name(section), "enabled", table is not False))
        elif isinstance(table, Mapping) and not dot:
            entries += [(plain_name(section), str(name), value) for name, value in table.items()]
        else:
            entries.append((plain_name(section), name, table))
    if len(entries) > MAX_KEYS:
        mistakes.append(f"there are {len(entries)} keys, and the limit is {MAX_KEYS}")
        return {}
    raw: dict[str, Any] = {}
    titles = [*SECTIONS, TITLE, *WITH_NAMES, *WITH_FREE_KEYS]
    for section, name, value in entries:
        if section not in titles and (name or value is None):
            mistake = f"[{shown(section)[1:-1]}]: unknown section; {suggestion(section, titles)}"
            mistakes += [mistake] * (mistake not in mistakes)
            section = closest(section, titles) or ""
            if f"{section}.{plain_name(name)}" in KEYS:  # Not to be reported as missing too.
                raw.setdefault(f"{section}.{plain_name(name)}", UNREADABLE)
            continue
        if section == "petsc":
            name = name.translate(PASTED).strip().lstrip("-")
        elif section == "parameters":
            name = name.strip()
        elif section not in (TITLE, *WITH_NAMES):
            name = _spelled(name)
        key = f"{section}.{name}" if name else section
        if not name and section not in titles:  # it may be a parameter, whose letters keep their case
            key = next((str(title) for title in tables if plain_name(str(title)) == section), key)
        if key in titles and value is not None:
            mistakes.append(f"{key}: must be one section, [{key}], with named keys")
        elif section == "petsc" and name and not re.fullmatch(r"[A-Za-z][-\w]*", name):
            mistakes.append(f'petsc: {shown(name)} is not an option\'s name; write ksp_type = "gmres"')
        elif key in raw and raw[key] is not UNREADABLE:
            mistakes.append(f"{shown(key)[1:-1]}: is given twice, in different spellings; remove one")
        else:
            raw[key] = value
    return _folded(raw)


def _folded(raw: dict[str, Any]) -> dict[str, Any]:
    """The parts of one setting, such as a curve's file and unit, become its value."""
    folded: dict[str, Any] = {}
    for key, value in raw.items():
        parent, _, part = key.rpartition(".")
        if parent in siblings(parent, "material") and isinstance(folded.get(parent, {}), Mapping):
            folded[parent] = {**folded.get(parent, {}), part: value}
        else:
            folded[key] = value
    return folded


def _spelled(name: str) -> str:
    return SPELLINGS.get(plain_name(name), plain_name(name))


def _is_empty(table: Any) -> bool:
    return isinstance(table, Mapping) and not table


def _nested(parts: list[str], value: object) -> list[tuple[str, str, object]]:
    """The entries of [sublattices] and its two tables. `parts` of the key lead to the value."""
    if not parts and (isinstance(value, bool) or _is_empty(value)):
        return [(TITLE, "enabled", value is not False)]
    if isinstance(value, Mapping) and len(parts) < 2:
        return [entry for key, inner in value.items() for entry in _nested(parts + str(key).split("."), inner)]
    return [(TITLE, ".".join(map(_spelled, parts)), value)]


def _named(title: str, parts: list[str], value: Any, mistakes: list[str]) -> list[tuple[str, str, Any]]:
    """The entries of [title.NAME] tables. `parts` of the key, from the name on, lead to the value."""
    if isinstance(value, Mapping) and value and len(parts) < 6:
        tables = [(parts + str(key).split("."), inner) for key, inner in value.items()]
        return [entry for more, inner in tables for entry in _named(title, more, inner, mistakes)]
    if not parts and (value is None or _is_empty(value)):
        return [(title, "", None)] if value is None else []
    if not parts or (len(parts) == 1 and value is not None and not _is_empty(value)):
        mistakes.append(f"{title}: each needs a name, as in [{title}.first], and its keys under that heading")
        return []
    name, rest = parts[0].strip(), [_spelled(part) for part in parts[1:]]
    if not re.fullmatch(r"[A-Za-z0-9][-\w]{0,39}", name, re.ASCII):
        mistake = f"{title}: {shown(name)} is no name for a column; use up to 40 letters, digits, - and _"
        mistakes += [mistake] * (mistake not in mistakes)
        return []
    if rest[:1] in (["regions"], ["interfaces"], ["parameters"]) and rest[1:]:
        rest[1] = parts[2].strip()
    if title == "stages" and len(rest) == 1 and rest[0] in BARE and (isinstance(value, bool) or _is_empty(value)):
        rest, value = [*rest, "enabled"], value is not False
    if rest[-1:] == [TITLE] and (isinstance(value, bool) or _is_empty(value)):
        rest, value = [*rest, "enabled"], value is not False
    if _is_empty(value) and rest[-2:-1] == [TITLE]:  # a sublattice that inherits everything
        return []
    if _is_empty(value):
        if title != "stages" or rest:
            mistakes.append(f"{title}.{'.'.join([name, *rest])[:70]}: is empty")
            return []
        rest, value = ["relax", "enabled"], False  # a stage that changes nothing
    return [(title, ".".join([name, *rest]), value)]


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
        is_bare_path = _is_path(plain_name(key)) and text and not isinstance(value, str)
        is_bare_path = is_bare_path and not (plain_name(key) == SITES and isinstance(value, list))
        for name, change in _dotted({key: text if is_bare_path else value}, mistakes).items():
            is_a_further_part = isinstance(change, Mapping) and isinstance(changes.get(name), Mapping)
            changes[name] = {**changes[name], **change} if is_a_further_part else change
    return changes
