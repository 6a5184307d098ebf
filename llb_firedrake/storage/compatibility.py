"""Which changes to a case still let it continue a stored run."""

import hashlib
from pathlib import Path
from typing import Any

from ..case import Case

FREE = ("time.end", "output.", "petsc", "mesh.check_memory", "scheme.fixed_point_passes")


def mesh_digest(case: Case) -> str | None:
    """Of the mesh file, if the case has one and it is there."""
    if not (case.mesh and case.mesh.file and case.mesh.file.is_file()):
        return None
    with case.mesh.file.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def differences(stored: Case, stored_digest: str | None, case: Case, only: str = "") -> list[str]:
    """A line for each key that starts with `only` and has changed, though it must not."""
    old, new, lines = stored.flat(), case.flat(), []
    for key in sorted(old.keys() | new.keys()):
        if key.startswith(FREE) or not key.startswith(only) or (key.startswith("mesh") and not case.mesh):
            continue
        was, now = old.get(key), new.get(key)
        if key == "mesh.file" and stored_digest and (digest := mesh_digest(case)):
            if digest != stored_digest:
                lines.append(f"mesh.file: the content of {now} is not that of the stored run's mesh")
        elif was != now and not _moved(key, was, now):
            lines.append(f"{key}: was {_show(was)}, is now {_show(now)}")
    return lines


def _moved(key: str, was: Any, now: Any) -> bool:
    """Is this the same input in another place? A checkpoint needs neither the mesh file nor the first state."""
    if key not in ("mesh.file", "initial.from") or not (was and now) or (Path(was).exists() and Path(now).exists()):
        return False
    return key == "initial.from" or Path(was).name == Path(now).name


def _show(value: Any) -> str:
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(_show, value))}]"
    return "not set" if value is None else str(getattr(value, "text", value))
