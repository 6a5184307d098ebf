"""Writes the key reference of docs/case-file.md from the declarations."""

import json
from pathlib import Path

from .presets import FITTED, PAIR_PRESETS, PRESETS, unsourced
from .settings import NAMED, SECTIONS, keys_of
from .sublattices import TITLE, Pair

PAGE = Path(__file__).parents[2] / "docs" / "case-file.md"
MARK = "<!-- The rest is written by `python -m llb_firedrake.case.reference`. -->\n"


def reference() -> str:
    lines = []
    named = {f"{title}.NAME": model for title, model in NAMED.items()}
    for title, model in (SECTIONS | {TITLE: Pair} | named).items():
        lines += [
            "",
            f"### `[{title}]`",
            "",
            " ".join(str(model.__doc__).split()),
            "",
            "| key | default | meaning |",
            "|---|---|---|",
        ]
        for key, field in keys_of(model).items():
            default = "required" if field.is_required() else _cell(field.default)
            meaning = str(field.description)
            if meaning.startswith("Required: "):
                default, meaning = "required", meaning[10].upper() + meaning[11:]
            lines.append(f"| `{key}` | {default} | {meaning} |")
        if title == "material":
            lines += _presets()
    return "\n".join(lines) + "\n"


def _presets() -> list[str]:
    marks = "A value that is marked * is unsourced, and one that is marked ‡ is fitted"
    lines = ["", f"{marks}; see [Materials](materials.md#presets).", ""]
    lines += [f"| preset | {' | '.join(PRESETS)} |", "|---" * (len(PRESETS) + 1) + "|"]
    for name in dict.fromkeys(name for preset in PRESETS.values() for name in preset):
        cells = [_cell(values.get(name)) + "*" * (name in unsourced(preset)) for preset, values in PRESETS.items()]
        lines.append(f"| `{name}` | {' | '.join(cells)} |")
    for preset, values in PAIR_PRESETS.items():
        lines += ["", f"| `[{TITLE}]` | {preset} |", "|---|---|"]
        for name, value in values.items():
            mark = "*" * (name in unsourced(preset)) + "‡" * (name in FITTED[preset])
            lines.append(f"| `{name}` | {_cell(value)}{mark} |")
    return lines


def _cell(value: object) -> str:
    if value in (None, ()):
        return ""
    return f"`{value:g}`" if isinstance(value, float) else f"`{json.dumps(value)}`"


def current_page() -> str:
    return PAGE.read_text(encoding="utf-8").partition(MARK)[0] + MARK + reference()


if __name__ == "__main__":
    PAGE.write_text(current_page(), encoding="utf-8")
