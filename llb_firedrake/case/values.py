"""The kinds of value that a setting can have, each with its reader."""

import math
import numbers
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pydantic

from ..errors import InputError
from .formula import Formula
from .messages import shown, suggestion
from .ranges import MOST_VALUES, is_a_range, written_out
from .scope import OF_CURVES, present_scope
from .table import Table
from .table_reading import is_a_table, read_table
from .text import plain_name
from .units import MU0, SI, describe, si_factor

Reader = Callable[[Any], Any]
LAYERS = "layers"
TINY = 1e-300  # the least that counts as positive; compiled kernels make the processor read denormals as zero


def setting(read: Reader, meaning: str, default: Any = ..., key: str | None = None) -> Any:
    """Declares a key of the case file. Without a default it is required."""
    field: Any = pydantic.Field(default, description=meaning, alias=key)
    field.metadata.append(pydantic.PlainValidator(read))
    return field


def _is_finite(value: Any) -> bool:
    try:
        return math.isfinite(value)
    except OverflowError:
        return False


def formula_in_any_unit(value: object, wanted: str = "a number or a formula") -> Formula:
    """With no demand on its variables either."""
    if isinstance(value, bool) or not isinstance(value, Formula | str | numbers.Real):
        raise InputError(f"expected {wanted}, not {shown(value)}")
    if isinstance(value, numbers.Real):
        if not _is_finite(value):
            raise InputError(f"must be finite, not {shown(value)}")
        return Formula(float(value))
    return value if isinstance(value, Formula) else Formula(value)


def formula(unit: str | None = None, variables: Sequence[str] = "xyzt") -> Reader:
    """A field in A/m may also be given in tesla."""
    units = [] if unit is None else [unit, "T"] if unit == "A/m" else [unit]

    def read(value: Any) -> Formula:
        result = formula_in_any_unit(value, f"a number{' or a formula' if variables else ''}")
        if extra := sorted(result.variables - set(variables)):
            allowed = f"may depend only on {', '.join(variables)}" if variables else "must be constant"
            raise InputError(f"{allowed}, but {shown(result.text)} uses {', '.join(extra)}")
        if result.dimension and result.dimension not in [SI[name] for name in units]:
            wanted = f"the dimension of {' or '.join(units)}" if units else "no unit"
            raise InputError(f"must have {wanted}, but {shown(result.text)} is in {describe(result.dimension)}")
        return result

    return read


def waveform(unit: str, variables: Sequence[str] = "xyzt") -> Reader:
    """A formula, or a table in time."""

    def read(value: object) -> Formula:
        if is_a_table(value):
            return Formula.from_table(read_table(value, "s", unit))
        return formula(unit, variables)(value)

    return read


def curve(unit: str | None, variables: Sequence[str] = tuple(OF_CURVES)) -> Reader:
    """A table in the temperature, or a formula in T, tau and me."""

    def read(value: object) -> Table | Formula:
        if is_a_table(value):
            return read_table(value, "K", unit)
        if isinstance(value, str) and re.search(r"\.(csv|tsv|txt|dat)$", value, re.IGNORECASE):
            raise InputError(f"write a file's name as {{ file = {shown(value)} }}")
        with present_scope().for_a_curve().entered():
            result = formula_in_any_unit(value, 'a formula, rows such as [[300, 1], [400, 2]], or { file = "a.csv" }')
        if extra := sorted(result.variables - set(variables)):
            raise InputError(f"may depend only on {', '.join(variables)}, but uses {', '.join(extra)}")
        if result.dimension and si_factor(result.dimension, unit) is None:
            wanted = f"the dimension of {unit}" if unit else "no unit"
            raise InputError(f"must have {wanted}, but {shown(result.text)} is in {describe(result.dimension)}")
        return result

    return read


def without_tesla(value: Formula) -> Formula:
    return value.scaled(1 / MU0) if value.dimension == SI["T"] else value


def number(unit: str | None = None, low: float = -math.inf, high: float = math.inf) -> Reader:
    def read(value: Any) -> float:
        result = float(without_tesla(formula(unit, "")(value))())
        if not (low <= result <= high and math.isfinite(result)):
            raise InputError(f"must be between {low:g} and {high:g}, not {result:g}")
        return result

    return read


def positive(unit: str | None = None) -> Reader:
    def read(value: Any) -> float:
        if (result := number(unit)(value)) <= 0:
            raise InputError(f"must be positive, not {result:g}")
        return result

    return read


def varying(unit: str | None = None, low: float = -math.inf) -> Reader:
    return _or_formula(number(unit, low), unit, low)


def varying_positive(unit: str | None = None, variables: Sequence[str] = "xyzt") -> Reader:
    return _or_formula(positive(unit), unit, TINY, variables)


def _or_formula(read_number: Reader, unit: str | None, low: float, variables: Sequence[str] = "xyzt") -> Reader:
    """A number, or a formula, whose values are checked against `low` once they are known."""

    def read(value: Any) -> float | Formula:
        result = formula(unit, variables)(value)
        return result if result.variables else read_number(result)

    read.low = low  # type: ignore[attr-defined]
    return read


def condition(value: Any) -> Formula:
    result = formula(None, "xyz")(value)
    tree = result.tree
    if not (tree in (0.0, 1.0) or (isinstance(tree, tuple) and (tree[0], *tree[2:]) == ("if", 1.0, 0.0))):
        raise InputError(f'expected a comparison such as "x > 20 nm", not {shown(result.text)}')
    return result


def tag(value: Any) -> int | str:
    """A mesh file's number or name for some cells or faces."""
    if isinstance(value, str) and value.strip() and value.isprintable():
        return value
    return whole(-(10**9), 10**9)(value)


def region_name(value: object) -> str:
    if not (isinstance(value, str) and value.strip()):
        raise InputError(f"expected the name of a region, not {shown(value)}")
    return value.strip()


def face(value: Any) -> int | str | Formula:
    is_formula = isinstance(value, Formula) or (isinstance(value, str) and re.search("[<>=≤≥]", value))
    return condition(value) if is_formula else tag(value)


def whole(low: int, high: int = 10**15) -> Reader:
    def read(value: Any) -> int:
        if isinstance(value, str) and re.fullmatch(r"\s*[0-9]{1,3}\.000\s*", value):
            raise InputError(f"{shown(value)} is ambiguous; write it without the point")
        result = number()(value)
        if isinstance(value, str) and math.isclose(result, round(result), rel_tol=1e-14):  # such as "width / (2 nm)"
            result = float(round(result))
        if not (result.is_integer() and low <= result <= high):
            limits = f"from {low} to {high}" if high < 10**6 or result > high else f"of at least {low}"
            raise InputError(f"must be a whole number {limits}, not {result:.15g}")
        return int(result)

    return read


def listed(read_item: Reader, shortest: int = 3, longest: int = 3) -> Reader:
    """Where one item is enough, it needs no brackets."""

    def read(value: Any) -> tuple[Any, ...]:
        value = value.tolist() if isinstance(value, np.ndarray) else value
        items = value if isinstance(value, list | tuple) else [value]
        if longest == 3 and is_a_table(items) and not any(map(is_a_table, items)):
            items = [value]
        if isinstance(value, str) and value.lstrip().startswith("["):
            raise InputError('put quotes around each formula or quantity, not the list: ["-y", "x", 0]')
        if not shortest <= len(items) <= longest:
            count = str(longest) if shortest == longest else f"{shortest} to {longest:,}"
            hint = "; decimals take a point" * (len(items) > longest == 3)
            raise InputError(f"expected a list of {count} values, not {shown(value)}{hint}")
        results, mistakes = [], []
        for index, item in enumerate(items, 1):
            try:
                results.append(read_item(item))
            except InputError as error:
                mistakes.append(f"entry {index}: {error}" if len(items) > 1 else str(error))
        if mistakes:
            raise InputError("; ".join(mistakes[:3]))
        return tuple(results)

    return read


def numbers_or_ranges(unit: str, fewest: int) -> Reader:
    """A list, in which an item may be a range as in a scan."""

    def read_item(value: object) -> list[float]:
        items = written_out(value.strip()) if isinstance(value, str) and is_a_range(value.strip()) else [value]
        return [number(unit)(item) for item in items]

    def read(value: object) -> tuple[float, ...]:
        values = tuple(chain.from_iterable(listed(read_item, 1, MOST_VALUES)(value)))
        if not fewest <= len(values) <= MOST_VALUES:
            raise InputError(f"has {len(values):,} value(s), and needs {fewest} to {MOST_VALUES:,}")
        return values

    return read


def direction(value: Any) -> tuple[float, ...]:
    vector = listed(number())(value)
    if not any(vector):
        raise InputError("must not be zero; give a direction such as [0, 0, 1]")
    if abs(math.hypot(*vector) - 1) < 1e-15:  # Normalising again could change the last digit.
        return vector
    vector = [component / max(map(abs, vector)) for component in vector]
    return tuple(component / math.hypot(*vector) for component in vector)


def varying_direction(variables: Sequence[str]) -> Reader:
    """A direction, or three formulas, which are normalised wherever they are used."""

    def read(value: object) -> tuple[float, ...] | tuple[Formula, ...]:
        formulas = listed(formula_in_any_unit)(value)
        if not any(part.variables for part in formulas):
            return direction(value)
        return listed(formula(None, variables))(formulas)

    return read


def one_of(*names: str) -> Reader:
    def read(value: Any) -> str:
        for name in names:
            if isinstance(value, str) and plain_name(value) == plain_name(name):
                return name
        raise InputError(f"{shown(value)} is unknown; {suggestion(value if isinstance(value, str) else '', names)}")

    return read


def flag(value: Any) -> bool:
    return value if isinstance(value, bool) else one_of("true", "false")(value) == "true"


def axis_names(value: Any) -> str | None:
    """Such as "xy", from that, ["x", "y"] or [true, true, false]. `true` is all of them."""
    items = list(value) if isinstance(value, list | tuple) else [value]
    if isinstance(value, bool):
        return "all" if value else None
    if len(items) <= 3 and all(isinstance(item, bool) for item in items):
        return "".join(axis for axis, item in zip("xyz", items, strict=False) if item) or None
    if all(isinstance(item, str) for item in items) and re.fullmatch("[xyz]+|all", text := "".join(items).lower()):
        return text if text == "all" else "".join(sorted(set(text)))
    raise InputError(f'expected true, or axes such as "x" or "xy"; not {shown(value)}')


def pair(read_item: Reader) -> Reader:
    def read(value: Any) -> tuple[Any, ...]:
        if not (isinstance(value, list | tuple) and len(value) == 2):
            raise InputError(f"expected a list of 2 values, not {shown(value)}")
        return listed(read_item, 2)(value)

    return read


def flag_or_factors(value: Any) -> bool | str | tuple[float, ...]:
    """Or "layers", which stands for the factors of a stack."""
    if isinstance(value, list | tuple | np.ndarray):
        return listed(number(None, 0, 1))(value)
    if isinstance(value, bool):
        return value
    word = one_of("true", "false", LAYERS)(value)
    return word if word == LAYERS else flag(word)


def flag_or_names(value: object) -> bool | tuple[str, ...]:
    if isinstance(value, bool):
        return value
    return listed(region_name, 0, MOST_VALUES)(value) or False


def path(value: Any, folder: Path = Path()) -> Path:
    if not isinstance(value, str | Path) or not str(value).strip():
        raise InputError(f"expected a path in quotes, not {shown(value)}")
    if re.search("[\0-\x1f\ud800-\udfff]", str(value)):
        raise InputError(f"{shown(str(value))} holds a control character; write paths with / and not \\")
    try:
        full = folder / Path(value).expanduser()
        # A link keeps its own name, whose extension says what the file is.
        return full.resolve() if full.name in ("", "..") else full.parent.resolve() / full.name
    except (OSError, RuntimeError) as error:
        raise InputError(f"cannot follow the path {shown(str(value))}: {error}") from None


def petsc_value(value: Any) -> str | int | float | bool:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, str) and not value.isascii():
        with suppress(InputError):  # PETSc cannot read a pasted 1×10⁻¹².
            value = number()(value)
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**31:
        return int(value)  # Nor 200.0 as a count.
    if isinstance(value, str) or (isinstance(value, int | float) and _is_finite(value)):
        return value
    raise InputError(f"expected a word, a finite number, true or false, not {shown(value)}")
