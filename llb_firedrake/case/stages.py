"""From the keys of a case with stages to the keys of each stage."""

import re
from typing import Any

from .material import ONLY_HOT
from .methods import TIMELESS
from .overrides import needs_temperature, overridden
from .rules import STARTS
from .settings import DAMPINGS, Settings
from .sublattices import TITLE

# These hold for the whole run.
FIXED = (
    "mesh.", "grains.", "track.", "exact.", "petsc.", "probes.", "stages.", "parameters.", "initial.from",
    "scheme.degree",
)  # fmt: skip
FIXED_IN_TABLES = re.compile(r"regions\..*\.(where|tag|magnetic)|interfaces\..*\.(between|gap)")


def stage_keys(s: Settings, mistakes: list[str]) -> dict[str, dict[str, Any]]:
    """By the stages' names. Each has the case's keys with its own laid over them, and one thing to do."""
    base = {key: value for key, value in s.raw.items() if not key.startswith("stages.")}
    base |= {"scheme.degree": s["scheme.degree"]} if s["scheme.degree"] else {}
    if "stages" not in s.sections:
        first = next(title for title in TIMELESS if title in s.sections)
        return {first: _without(base, "time."), "run": _without(base, *(f"{title}." for title in TIMELESS))}
    others = [title for title in TIMELESS if title != "relax"]  # [relax] may hold settings for all stages
    for title in s.sections.intersection(others):
        mistakes.append(f"{title}: with stages, put it into one of them, as in [stages.NAME.{title}]")
    stages = {}
    for name in s.names("stages"):
        prefix = f"stages.{name}."
        own = {key.removeprefix(prefix): value for key, value in s.raw.items() if key.startswith(prefix)}
        for key in own:
            if key.startswith(FIXED) or FIXED_IN_TABLES.fullmatch(key):
                mistakes.append(f"{prefix}{key}: holds for the whole run, so a stage cannot change it")
        relaxes = s.get(prefix + "relax.enabled", any(key.startswith("relax.") for key in own))
        titles = [title for title in others if any(key.startswith(f"{title}.") for key in own)]
        asked = [TIMELESS[title] for title in titles if s.get(f"{prefix}{title}.enabled", True)]
        if relaxes or asked:
            if timed := [key for key in own if key.startswith("time.")]:
                mistakes.append(f"{prefix}{timed[0]}: no time passes in this stage; give the run a stage of its own")
            stages[name] = _without(overridden(base, own), "time.") | {"relax.enabled": True}
            if not (relaxes or asked[0].relaxes):
                stages[name] = _without(stages[name], "relax.")
        else:
            stages[name] = _without(overridden(base, own), "relax.")
    for name, keys in stages.items():
        inherited = [key for key in keys if f"stages.{name}.{key}" not in s.raw]
        if "initial.u_b" in inherited and s.given(*(f"stages.{name}.{start}" for start in STARTS)):
            del keys["initial.u_b"]  # it goes with the case's own start
            inherited.remove("initial.u_b")
        for key in inherited:
            serves_another = any(key in other and _fits_the_limit(key, other) for other in stages.values())
            if serves_another and not _fits_the_limit(key, keys):
                del keys[key]
    return stages


def _fits_the_limit(key: str, stage: dict[str, Any]) -> bool:
    """Whether a key has a use in this stage's model, which is the cold limit or the hot magnet."""
    title, *_, name = key.split(".")
    is_hot = stage.keys().isdisjoint(DAMPINGS)
    if key == "noise.correction" or name == "exchange_relaxation":
        return is_hot
    if title not in ("material", "regions", TITLE):
        return True
    if is_hot:
        return name != "damping"
    return needs_temperature(stage) if name == "temperature" else name not in ONLY_HOT


def _without(keys: dict[str, Any], *prefixes: str) -> dict[str, Any]:
    return {key: value for key, value in keys.items() if not key.startswith(prefixes)}
