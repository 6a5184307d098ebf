"""Pieces of the messages about mistakes."""

import difflib
from collections.abc import Iterable

from ..errors import InputError

MAX_REPORTED = 40


def shown(value: object) -> str:
    """A user's value, short and with control characters escaped."""
    try:
        text = repr(value)
    except (ValueError, RecursionError):
        return "a huge value"
    return text if len(text) <= 70 else text[:67] + "..."


def closest(word: str, names: Iterable[str]) -> str | None:
    by_lower_case = {name.lower(): name for name in names}
    matches = difflib.get_close_matches(word[:100].lower(), by_lower_case, n=1)
    return by_lower_case[matches[0]] if matches else None


def suggestion(word: str, names: Iterable[str]) -> str:
    names = list(names)
    match = closest(word, names)
    return f"did you mean {match}?" if match else f"choose from {', '.join(names)}"


def refusal(origin: str, mistakes: list[str]) -> InputError:
    if len(mistakes) == 1:
        return InputError(f"{origin}: {mistakes[0]}")
    lines = mistakes[:MAX_REPORTED] + ["..."] * (len(mistakes) > MAX_REPORTED)
    return InputError("\n  ".join([f"{origin} has {len(mistakes)} mistakes:", *lines]))
