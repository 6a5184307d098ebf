"""Writes the key reference of docs/case-file.md from the declarations."""

import json
from pathlib import Path

from .material import PRESETS
from .settings import KEYS, SECTIONS

PAGE = Path(__file__).parents[2] / "docs" / "case-file.md"
MARK = "<!-- The rest is written by `python -m llb_firedrake.case.reference`. -->\n"


def reference() -> str:
    lines = []
    for title, model in SECTIONS.items():
        lines += [
            "",
            f"### `[{title}]`",
            "",
            str(model.__doc__),
            "",
            "| key | default | meaning |",
            "|---|---|---|",
        ]
        for key, field in KEYS.items():
            if key.startswith(f"{title}."):
                default = "required" if field.is_required() else _cell(field.default)
                lines.append(f"| `{key.partition('.')[2]}` | {default} | {field.description} |")
        if title == "material":
            lines += ["", f"| preset | {' | '.join(PRESETS)} |", "|---" * (len(PRESETS) + 1) + "|"]
            for name in dict.fromkeys(name for preset in PRESETS.values() for name in preset):
                lines.append(f"| `{name}` | {' | '.join(_cell(preset.get(name)) for preset in PRESETS.values())} |")
    return "\n".join(lines) + "\n"


def _cell(value: object) -> str:
    if value in (None, ()):
        return ""
    return f"`{value:g}`" if isinstance(value, float) else f"`{json.dumps(value)}`"


def current_page() -> str:
    return PAGE.read_text(encoding="utf-8").partition(MARK)[0] + MARK + reference()


if __name__ == "__main__":
    PAGE.write_text(current_page(), encoding="utf-8")
