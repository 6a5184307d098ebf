"""A case as one flat table of dotted keys, and the reading of each key on its own."""

from collections.abc import Mapping
from typing import Any

from pydantic.fields import FieldInfo

from ..errors import InputError
from .material import PRESETS, Material
from .messages import closest, shown, suggestion
from .sections import Coefficients, Current, Exact, Field, Initial, Mesh, Output, Scheme, Section, Time
from .text import UNREADABLE
from .values import petsc_value

SECTIONS: dict[str, type[Section]] = {
    "mesh": Mesh, "coefficients": Coefficients, "material": Material, "initial": Initial, "current": Current,
    "field": Field, "exact": Exact, "scheme": Scheme, "time": Time, "output": Output,
}  # fmt: skip
ALWAYS_PRESENT = ("initial", "scheme", "time", "output")
KEYS: dict[str, FieldInfo] = {
    f"{section}.{field.alias or name}": field
    for section, model in SECTIONS.items()
    for name, field in model.model_fields.items()
}


class Unreadable(Exception):
    """A rule asked for a setting whose own mistake is reported already."""


class Settings(dict[str, Any]):
    """The value or the default of every key that could be read."""

    def __init__(self, raw: Mapping[str, Any], mistakes: list[str]) -> None:
        self.raw = dict(raw)
        for key, value in raw.items():
            if key not in KEYS and not key.startswith("petsc."):
                mistakes.append(self._unknown(key))
            elif not (isinstance(value, str) and value == UNREADABLE):
                try:
                    self[key] = KEYS[key].metadata[-1].func(value) if key in KEYS else petsc_value(value)
                except InputError as error:
                    mistakes.append(f"{key}: {error}")
        self.sections = {key.partition(".")[0] for key in self.raw} | set(ALWAYS_PRESENT)
        preset = PRESETS.get(self.get("material.preset", ""), {})
        self.from_preset = {f"material.{key}": value for key, value in preset.items()}
        if self.given("material.susceptibility"):
            self.from_preset.pop("material.atomic_moment", None)
        # With both of these, the one mistake to report is that there are both.
        rivals = {"material", "coefficients"} if {"material", "coefficients"} <= self.sections else set()
        for key, field in KEYS.items():
            section = key.partition(".")[0]
            if key in self.raw or (section == "material" and self.given("material.preset") and not preset):
                continue
            if key in self.from_preset or not field.is_required():
                self[key] = self.from_preset.get(key, field.default)
            elif section in self.sections and section not in rivals:
                mistakes.append(f"{key}: is missing ({str(field.description).rstrip('.')})")

    def __missing__(self, key: str) -> Any:
        raise Unreadable(key)

    def given(self, *keys: str) -> list[str]:
        return [key for key in keys if key in self.raw]

    def _unknown(self, key: str) -> str:
        section, _, name = key.partition(".")
        siblings = [known.partition(".")[2] for known in KEYS if known.startswith(f"{section}.")]
        elsewhere = [known for known in KEYS if known.endswith(f".{name or section}")]
        label = shown(key)[1:-1]
        if not name:
            return f"{label}: is outside any section" + (f"; did you mean {elsewhere[0]}?" if elsewhere else "")
        if elsewhere:
            return f"{label}: unknown key; did you mean {' or '.join(elsewhere)}?"
        if match := closest(name, siblings):  # The key that was meant is not reported as missing too.
            self.raw.setdefault(f"{section}.{match}", UNREADABLE)
        return f"{label}: unknown key; {suggestion(name, siblings)}"
