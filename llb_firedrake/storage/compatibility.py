"""Which changes to a case still let it continue a stored run."""

import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..case import Case, load_case
from ..errors import InputError
from .inputs import file_digest

FREE = ("time.end", "output.", "petsc", "mesh.check_memory", "scheme.fixed_point_passes", "relax.iterations")
MEASURES = ("thickness", "cross_section")  # of a mesh; they do not change its cells
DISCRETISATION = ("scheme.name", "scheme.degree", "scheme.mass", "initial.projection")


def mesh_digest(case: Case) -> str | None:
    """Of the mesh file, if the case has one and it is there."""
    if not (case.mesh and case.mesh.file and case.mesh.file.is_file()):
        return None
    return file_digest(case.mesh.file)


def same_mesh(stored: Case, stored_digest: str | None, case: Case) -> bool:
    lines = differences(stored, stored_digest, case, only="mesh") if case.has_mesh else []
    return all(line.startswith(tuple(f"mesh.{name}" for name in MEASURES)) for line in lines)


def with_mesh_of(stored: Case, case: Case) -> Case:
    """The case on a stored run's mesh, with its own measures where it gives them."""
    assert stored.mesh
    own = {name: value for name in MEASURES if (value := getattr(case.mesh, name, None))}
    return case if case.grains else case.model_copy(update={"mesh": stored.mesh.model_copy(update=own)})


def continuing(stored: Case, case: Case) -> Case:
    """A run keeps its mesh, and its discretisation even if a later end takes it to Tc, where the defaults differ."""
    case = case if case.has_mesh else with_mesh_of(stored, case)
    if case.full and not case.stage_cases:
        given, kept = case.settings(defaults=False), stored.settings() | {"scheme.mass": stored.scheme.mass}
        with suppress(InputError):  # the comparison will name what has changed
            return load_case(case, {key: kept[key] for key in DISCRETISATION if key in kept and key not in given})
    return case


def differences(stored: Case, stored_digest: str | None, case: Case, only: str = "") -> list[str]:
    """A line for each key that starts with `only` and has changed, though it must not."""
    old, new, lines = stored.flat(), case.flat(), []
    old["scheme.mass"], new["scheme.mass"] = stored.scheme.mass, case.scheme.mass
    for key in sorted(old.keys() | new.keys()):
        is_free = re.sub(r"^stages\.[^.]+\.", "", key).startswith(FREE)
        if is_free or not key.startswith(only) or (key.startswith("mesh") and not case.has_mesh):
            continue
        was, now = old.get(key), new.get(key)
        if key == "mesh.file" and stored_digest and (digest := mesh_digest(case)):
            if digest != stored_digest:
                lines.append(f"mesh.file: the content of {now} is not that of the stored run's mesh")
        elif key.endswith("time.until") and was == str(now).replace("=", ""):
            continue  # earlier releases stored <= as <
        elif was != now and not _moved(key, was, now):
            lines.append(f"{key}: was {_show(was)}, is now {_show(now)}")
    return lines


def require_same(stored: Case, stored_digest: str | None, case: Case, path: Path) -> None:
    """Refuses a case that cannot continue the run in `path`."""
    lines = list(differences(stored, stored_digest, case))
    file = case.mesh and case.mesh.file
    if file and not file.exists() and any(line.startswith("mesh.file") for line in lines):
        lines.append(f"mesh.file: {file} does not exist")
    refuse_changes(lines, path)


def refuse_changes(lines: Collection[str], path: Path) -> None:
    """Raises an error that lists the changes to the case of the run in `path`, if there are any."""
    if lines:
        advice = "Undo the change, or start a new run in another folder; initial.from can take over this one's state"
        raise InputError("\n  ".join([f"the run in {path} has another case:", *lines]) + f"\n{advice}")


def require_same_terms(stored: Mapping[str, Any], own: dict[str, list[str]], path: Path) -> None:
    """`stored` is a summary or a checkpoint's header, and `own` names the terms that a script adds now."""

    def listed(names: dict[str, list[str]]) -> str:
        return "; ".join(f"the {kind} {', '.join(terms)}" for kind, terms in names.items()) or "no terms"

    if (before := stored.get("own_terms", {})) != own:
        raise InputError(
            f"a script added {listed(before)} to the run in {path}, and adds {listed(own)} now. "
            "Resume it from Python, with the same `energies`, `torques` and `scheme`"
        )


def _moved(key: str, was: Any, now: Any) -> bool:
    """Is this the same input in another place? A checkpoint needs neither the mesh file nor the first state."""
    if (
        not key.endswith(("mesh.file", "initial.from", "initial.file"))
        or not (was and now)
        or (Path(was).exists() and Path(now).exists())
    ):
        return False
    return key == "initial.from" or Path(was).name == Path(now).name


def _show(value: Any) -> str:
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(_show, value[:12]))}{', ...' * (len(value) > 12)}]"
    return "not set" if value is None else str(getattr(value, "text", value))
