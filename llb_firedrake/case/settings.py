"""A case as one flat table of dotted keys, and the reading of each key on its own."""

import re
from collections.abc import Mapping
from functools import cached_property
from typing import Any

from pydantic.fields import FieldInfo

from ..errors import InputError
from .analysis_sections import Barrier, Modes
from .coefficients import Coefficients
from .drives import Current, Field, Heat, Laser, Noise, Slonczewski, SpinOrbit, SpinTransport
from .granular import Grains, Track
from .initial import Initial
from .interfaces import Interface
from .material import INTRINSIC, ONLY_HOT, Material, rivals_of
from .messages import closest, shown, suggestion
from .methods import FULL_MODEL
from .pairing import BODY, is_paired, sublattices_of, table_of
from .parameters import PARAMETERS, read_parameter
from .presets import PRESETS
from .regions import RegionKeys
from .scope import Scope
from .section import Section
from .sections import Exact, Hysteresis, Mesh, Output, Probe, Relax, Scheme, Time
from .sublattices import MAGNETIC, NAMES, TITLE, Pair, Sublattice
from .text import UNREADABLE
from .values import petsc_value

SECTIONS: dict[str, type[Section]] = {
    "mesh": Mesh, "grains": Grains, "coefficients": Coefficients, "material": Material, "initial": Initial,
    "current": Current, "field": Field, "slonczewski": Slonczewski, "spin_orbit": SpinOrbit,
    "spin_transport": SpinTransport, "heat": Heat, "laser": Laser, "noise": Noise, "exact": Exact, "scheme": Scheme,
    "relax": Relax, "hysteresis": Hysteresis, "modes": Modes, "barrier": Barrier, "track": Track, "time": Time,
    "output": Output,
}  # fmt: skip
NAMED: dict[str, type[Section]] = {"regions": RegionKeys, "interfaces": Interface, "probes": Probe}  # [regions.NAME]
WITH_NAMES = (*NAMED, "stages")
ALWAYS_PRESENT = ("initial", "scheme", "time", "output")
BARE = ("heat", "relax", "modes", "spin_transport")  # sections whose heading alone says something
WITH_FREE_KEYS = ("parameters", "petsc")
DAMPINGS = ("material.damping", *(f"{TITLE}.{name}.damping" for name in NAMES))  # each selects the cold limit
IN_A_PAIR = re.compile(rf"((?:regions\.[^.]+\.)?{TITLE}\.)([{''.join(NAMES)}]\.)?")


def keys_of(model: type[Section], prefix: str = "") -> dict[str, FieldInfo]:
    return {prefix + (field.alias or name): field for name, field in model.model_fields.items()}


KEYS = {key: field for title, model in SECTIONS.items() for key, field in keys_of(model, f"{title}.").items()}


def siblings(key: str, medium: str) -> dict[str, FieldInfo]:
    """The keys that may stand in the same table as this one. `medium` is material or coefficients."""
    title, *rest = key.split(".")
    if title == "stages" and len(rest) > 1:
        prefix = f"stages.{rest[0]}."
        return {prefix + name: field for name, field in siblings(".".join(rest[1:]), medium).items()}
    if match := IN_A_PAIR.match(key):
        if match[2]:
            return {match[0] + name: Sublattice.model_fields[name] for name in MAGNETIC}
        return keys_of(Pair, match[0])
    if title in NAMED and rest:
        prefix = f"{title}.{rest[0]}."
        return keys_of(NAMED[title], prefix) | (keys_of(SECTIONS[medium], prefix) if title == "regions" else {})
    return keys_of(SECTIONS[title], f"{title}.") if title in SECTIONS else {}


class Unreadable(Exception):
    """A rule asked for a setting whose own mistake is reported already."""


class Settings(dict[str, Any]):
    """The value or the default of every key that could be read."""

    def __init__(self, raw: Mapping[str, Any], mistakes: list[str]) -> None:
        self.raw = dict(raw)
        self.medium = "coefficients" if any(key.startswith("coefficients.") for key in raw) else "material"
        self.terms: dict[str, str] = {}  # see methods.py; a rule finds them
        self.uses: dict[str, set[str]] = {}  # by key, the parameters in its value
        names = {key: key.removeprefix(PARAMETERS) for key in raw if key.startswith(PARAMETERS)}
        self.scope = Scope({name: str(raw[key]) for key, name in names.items()})
        with self.scope.entered():
            for key, value in raw.items():
                self._read(key, value, mistakes)
        self._keys_under: dict[str, list[str]] = {}  # by prefix, since a case may have thousands of regions
        for key in self.raw:
            for dot in re.finditer(r"\.", key):
                self._keys_under.setdefault(key[: dot.end()], []).append(key)
        self.sections = {key.partition(".")[0] for key in self.raw} | set(ALWAYS_PRESENT)
        self.sections |= {"heat"} if "laser" in self.sections else set()
        self.sections |= {self.medium} if TITLE in self.sections else set()
        self.sections -= {title for title in BARE if self.get(f"{title}.enabled") is False}
        self._fill_in(mistakes)

    def _read(self, key: str, value: object, mistakes: list[str]) -> None:
        field = KEYS.get(key) or siblings(key, self.medium).get(key)
        if not field and not key.startswith((PARAMETERS, "petsc.")):
            mistakes.append(self._unknown(key))
            return
        if isinstance(value, str) and value == UNREADABLE:
            return
        self.scope.used = set()
        try:
            if field:
                self[key] = field.metadata[-1].func(value)
            else:
                self[key] = read_parameter(key, value) if key.startswith(PARAMETERS) else petsc_value(value)
        except InputError as error:
            mistakes.append(f"{key}: {error}")
        if self.scope.used:
            self.uses[key] = set(self.scope.used)

    @property
    def full(self) -> bool:
        """Whether the case needs the full model's forms."""
        return FULL_MODEL in self.terms

    @property
    def is_cold(self) -> bool:
        """Whether it asks for the cold limit."""
        return bool(self.given(*DAMPINGS))

    @cached_property
    def has_sublattices(self) -> bool:
        """Whether any of its magnets has two."""
        return any(is_paired(self, prefix) for prefix in (BODY, *(f"regions.{n}." for n in self.names("regions"))))

    def has_keys_under(self, prefix: str) -> bool:
        """Whether any that was given starts with this, which ends in a dot."""
        return prefix in self._keys_under

    def preset(self, prefix: str) -> dict[str, Any]:
        """What the preset of the material or of a region supplies."""
        unused = rivals_of([key.removeprefix(prefix) for key in self._keys_under.get(prefix, ())])
        if self.is_cold:
            unused.update(ONLY_HOT)
        preset = PRESETS.get(self.get(prefix + "preset", ""), {})
        return {name: value for name, value in preset.items() if name not in unused}

    def _fill_in(self, mistakes: list[str]) -> None:
        from_preset = {f"material.{name}": value for name, value in self.preset("material.").items()}
        # With both of these, the one mistake to report is that there are both.
        rivals = {"material", "coefficients"} if {"material", "coefficients"} <= self.sections else set()
        for key, field in KEYS.items():
            section = key.partition(".")[0]
            if key in self.raw or (section == "material" and self.given("material.preset") and not from_preset):
                continue
            if key in from_preset or not field.is_required():
                self[key] = from_preset.get(key, field.default)
            elif section == "material" and is_paired(self, BODY):  # each sublattice is asked for it
                self[key] = None
            elif section in self.sections and section not in rivals:
                mistakes.append(missing(key))
        if self.given("material.transverse_susceptibility_curve") and not self.given("material.anisotropy_form"):
            self["material.anisotropy_form"] = "transverse"

    def __missing__(self, key: str) -> Any:
        raise Unreadable(key)

    def given(self, *keys: str) -> list[str]:
        return [key for key in keys if key in self.raw]

    def names(self, title: str) -> list[str]:
        """Of the regions, probes or stages, in their order."""
        return list(dict.fromkeys(key.split(".")[1] for key in self._keys_under.get(f"{title}.", ())))

    def table(self, prefix: str) -> dict[str, Any]:
        """What was given under a prefix, by the rest of its key."""
        return {key.removeprefix(prefix): self[key] for key in self._keys_under.get(prefix, ())}

    def media(self) -> dict[str, dict[str, Any]]:
        """All keys of the body's own medium and of each region, by their prefix, with what a region inherits."""
        fields = keys_of(SECTIONS[self.medium])
        base = {name: field.default for name, field in keys_of(RegionKeys).items()}
        base |= {name: self[f"{self.medium}.{name}"] for name in fields}
        media = {f"{self.medium}.": base}
        for prefix in (f"regions.{name}." for name in self.names("regions")):
            own = {name: value for name, value in self.table(prefix).items() if not name.startswith(f"{TITLE}.")}
            values = dict(base)
            dropped = rivals_of(own) | (INTRINSIC if "preset" in own else set())
            values |= {name: None if fields[name].is_required() else fields[name].default for name in dropped}
            if "preset" in own:
                values |= self.preset(prefix)
            media[prefix] = values | own
        return media

    def magnets(self) -> dict[str, dict[str, Any]]:
        """The same for those that are magnetic, with each sublattice as one of its own."""
        magnets: dict[str, dict[str, Any]] = {}
        for prefix, medium in self.media().items():
            pair = sublattices_of(self, prefix, medium)
            magnets |= {f"{table_of(prefix)}{name}.": each.values for name, each in zip(NAMES, pair, strict=False)}
            if medium["magnetic"] and not pair:
                magnets[prefix] = medium
        return magnets

    def _unknown(self, key: str) -> str:
        prefix, _, name = key.rpartition(".")
        names = [known.rpartition(".")[2] for known in siblings(key, self.medium)]
        elsewhere = [known for known in KEYS if known.endswith(f".{name}")]
        label = shown(key)[1:-1]
        if not prefix:
            elsewhere = self.given(PARAMETERS + name) or elsewhere
            return f"{label}: is outside any section" + (f"; did you mean {elsewhere[0]}?" if elsewhere else "")
        if name in MAGNETIC and (pair := IN_A_PAIR.match(f"{prefix}.")):
            elsewhere = [f"{pair[1]}{sublattice}.{name}" for sublattice in NAMES]
        if elsewhere:
            stage = f"{prefix}." if prefix.startswith("stages.") and prefix.count(".") == 1 else ""
            return f"{label}: unknown key; did you mean {' or '.join(stage + known for known in elsewhere)}?"
        if match := closest(name, names):  # The key that was meant is not reported as missing too.
            self.raw.setdefault(f"{prefix}.{match}", UNREADABLE)
        return f"{label}: unknown key; {suggestion(name, names or KEYS)}"


def missing(key: str) -> str:
    meaning = str(KEYS[key].description).removeprefix("Required: ").replace("†", "").replace("‡", "")
    return f"{key}: is missing ({meaning.rstrip('.')})"
