"""What must hold between settings, and the defaults that depend on other settings.

Each rule yields its mistakes. One that needs an unreadable setting stops there, and the others go on.
"""

import math
from collections.abc import Iterator
from contextlib import suppress

from ..errors import InputError
from .formula import Formula
from .material import above_curie
from .settings import KEYS, Settings, Unreadable
from .values import formula, listed

MAX_STEPS = 10**12
BOX = ("mesh.lower", "mesh.upper", "mesh.cells")
ALTERNATIVES = [
    (("mesh.file",), BOX),
    (("initial.from",), ("initial.u", "initial.projection")),
    (("current.nu",), ("current.density",)),
    (("material.atomic_moment",), ("material.susceptibility",)),
]
ONLY_FOR_SCHEME = {
    "scheme.solver": "nonlinear",
    "scheme.mass": "nonlinear",
    "scheme.fixed_point_tolerance": "nonlinear",
    "scheme.fixed_point_passes": "nonlinear",
    "time.tolerance": "bdf2",
    "time.max_step": "bdf2",
}


def apply_rules(settings: Settings, dimension: int | None) -> list[str]:
    corners = {len(settings.get(key, ())) for key in BOX[:2]}
    if dimension is None and len(corners) == 1:
        dimension = corners.pop()
    rules = [
        _alternatives,
        _box,
        _scale,
        _axis,
        _material,
        _temperature,
        _current,
        _start,
        _scheme,
        _steps,
        _adaptive,
    ]
    mistakes = []
    for rule in [*(rule(settings) for rule in rules), _fit(settings, dimension), _lumping(settings)]:
        with suppress(Unreadable):
            for mistake in rule:
                mistakes.append(mistake)
    return mistakes


def _alternatives(s: Settings) -> Iterator[str]:
    for first, second in [*ALTERNATIVES, (("exact.u",), ("initial.u", "initial.from"))]:
        if s.given(*first) and s.given(*second):
            yield f"{first[0]}: cannot be given together with {', '.join(s.given(*second))}; remove one"
    if len(s.sections & {"coefficients", "material"}) != 1:
        yield "coefficients: give exactly one of the sections [coefficients] and [material]"


def _box(s: Settings) -> Iterator[str]:
    if s.given("mesh.file") or (s.given("initial.from") and "mesh" not in s.sections):
        return
    if missing := [key for key in BOX if not s.given(key)]:
        yield f"{', '.join(missing)}: missing; a mesh needs lower, upper and cells, or a file"
        return
    lower, upper = s["mesh.lower"], s["mesh.upper"]
    if len(lower) != len(upper):
        yield f"mesh.upper: has {len(upper)} entries, but mesh.lower has {len(lower)}; decimals take a point"
        return
    if not all(0 < high - low < math.inf for low, high in zip(lower, upper, strict=True)):
        yield f"mesh.upper: {list(upper)} must exceed mesh.lower, {list(lower)}, along every axis"
    if len(s["mesh.cells"]) == 1:
        s["mesh.cells"] *= len(lower)
    if len(s["mesh.cells"]) != len(lower):
        yield f"mesh.cells: give one count, or one for each of the box's {len(lower)} axes"


def _scale(s: Settings) -> Iterator[str]:
    for key in s.given(*BOX[:2]):
        if s["mesh.scale"] != 1 and s[key] and any(item.dimension for item in listed(formula("m"), 1)(s.raw[key])):
            yield f"mesh.scale: would scale {key} again, which has a unit; remove the scale or the units"
            return


def _axis(s: Settings) -> Iterator[str]:
    for strength, axis in (
        ("coefficients.lambda", "coefficients.axis"),
        ("material.anisotropy", "material.axis"),
    ):
        if s.get(strength) and not s.given(axis) and axis not in s.from_preset:
            yield f"{axis}: is missing, and needed because {strength} is not zero"


def _material(s: Settings) -> Iterator[str]:
    has_material = s.sections & {"coefficients", "material"} == {"material"}
    if has_material and s["material.atomic_moment"] is None and s["material.susceptibility"] is None:
        yield "material.atomic_moment: is missing; give it, or material.susceptibility, or a preset"


def _temperature(s: Settings) -> Iterator[str]:
    try:
        above_curie(float(s["material.temperature"]()), s["material.curie_temperature"], 0.0)
    except InputError as error:
        yield str(error)


def _current(s: Settings) -> Iterator[str]:
    if s.given("current.density"):
        if "material" not in s.sections:
            yield "current.density: needs [material]; with [coefficients], give current.nu"
        elif not s.given("material.polarisation"):
            yield "material.polarisation: is missing, and needed to turn current.density into a drift speed"


def _start(s: Settings) -> Iterator[str]:
    if not s.given("initial.u", "initial.from", "exact.u"):
        yield "initial.u: is missing; give three formulas, or initial.from, or exact.u"
    if not s.given("initial.projection", "initial.from") and s["scheme.name"] == "nonlinear":
        s["initial.projection"] = "ritz"


def _scheme(s: Settings) -> Iterator[str]:
    for key, owner in ONLY_FOR_SCHEME.items():
        if s["scheme.name"] != owner and s.get(key, KEYS[key].default) != KEYS[key].default:
            yield f'{key}: applies only to scheme.name = "{owner}", not "{s["scheme.name"]}"'


def _steps(s: Settings) -> Iterator[str]:
    step, end = s["time.step"], s["time.end"]
    count = end / step
    if count > (1e300 if s.given("time.tolerance") else MAX_STEPS):
        yield f"time.step: gives {count:.3g} steps, and the limit is {MAX_STEPS:.0e}; check the units"
    elif not s.given("time.tolerance") and (count < 0.5 or abs(count - round(count)) > 1e-9 * count):
        fewer = max(1, math.floor(count))
        yield (
            f"time.end: {end:.12g} is {count:.12g} steps of {step:.12g}; set time.end to {fewer * step:.12g} "
            f"or {(fewer + 1) * step:.12g}, or time.step to {end / max(1, math.ceil(count)):.12g}"
        )


def _adaptive(s: Settings) -> Iterator[str]:
    if s.given("time.max_step"):
        if not s.given("time.tolerance"):
            yield "time.max_step: applies only with time.tolerance"
        elif s["time.max_step"] < s["time.step"]:
            yield "time.max_step: must be at least time.step, the first step"


def _fit(s: Settings, dimension: int | None) -> Iterator[str]:
    if not dimension:
        return
    if not s.given("scheme.degree"):
        s["scheme.degree"] = 2 if dimension == 3 else 1
    for key in ("current.nu", "current.density"):
        if current := s.get(key):
            if len(current) < dimension or not all(spare.is_zero for spare in current[dimension:]):
                yield f"{key}: needs {dimension} component(s) on a {dimension}D mesh; any more must be zero"
            s[key] = current[:dimension]
    for key, value in s.items():
        if isinstance(value, tuple):
            used = {name for item in value if isinstance(item, Formula) for name in item.variables}
            if lacking := sorted(used & set("xyz"[dimension:])):
                yield f"{key}: uses {' and '.join(lacking)}, which a {dimension}D mesh does not have"


def _lumping(s: Settings) -> Iterator[str]:
    if s["scheme.mass"] == "lumped" and s["scheme.degree"] == 2:
        yield (
            "scheme.mass: lumped needs scheme.degree = 1, because vertex quadrature gives no weight "
            "to the other nodes of P2 and so makes its mass matrix singular"
        )
