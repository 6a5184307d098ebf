"""What must hold between settings, and the defaults that depend on other settings.

Each rule yields its mistakes. One that needs an unreadable setting stops there, and the others go on.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise

from . import physical_rules
from .coverage import choose_scheme, is_staged
from .formula import formulas_in
from .granular import OF_A_LAYOUT, grain_rules, track_rules
from .initial import Initial
from .interfaces import interface_rules
from .material import RIVALS
from .measured_rules import measured_keys
from .methods import TIMELESS
from .pairing import pair_rules
from .sections import MAX_FIELDS
from .settings import Settings, Unreadable, missing
from .transport_rules import oersted, read_out, spin_transport
from .values import LAYERS, formula, listed

MAX_STEPS = 10**12
MAX_PROBE_POINTS = 100_000
BOX = ("mesh.lower", "mesh.upper", "mesh.cells")
SHAPE = ("mesh.shape", "mesh.size", "mesh.cell_size")
STATE = ("initial.state", "initial.centre", "initial.size", "initial.polarity", "initial.angle", "initial.seed")
# Of the groups in a line, a case may have keys of only one.
ALTERNATIVES = [
    (("mesh.file",), SHAPE, (*BOX, "mesh.periodic")),
    (
        ("initial.from",),
        ("initial.file", "initial.scale", "initial.centred", "initial.stretched", "initial.unit"),
        STATE,
        ("initial.u", "initial.projection"),
    ),
    (("current.nu",), ("current.density",), ("current.contacts", "current.voltage", "current.total")),
    (("grains.count", "grains.volume"), ("grains.layout", *OF_A_LAYOUT)),
    (("grains.pitch",), ("grains.sites",)),
    (("current.voltage",), ("current.total",)),
    *(tuple(tuple(f"material.{name}" for name in group) for group in groups) for groups in RIVALS),
    (("hysteresis.field", "hysteresis.steps"), ("hysteresis.fields", "hysteresis.field_step")),
    (("output.diagnostics_every",), ("output.diagnostics_interval",)),
    (("output.fields_every",), ("output.fields_interval",)),
]
STARTS = ("initial.u", "initial.from", "initial.file", "initial.state")
SHAPE_SIZES = {"disk": "dd", "ellipse": "xy", "cylinder": "ddh", "ball": "ddd", "ellipsoid": "xyz"}


def apply_rules(settings: Settings, dimension: int | None) -> list[str]:
    corners = {len(settings.get(key, ())) for key in BOX[:2]}
    if dimension is None and len(corners) == 1:
        dimension = corners.pop() or len(SHAPE_SIZES.get(settings.get("mesh.shape", ""), ""))
    dimension = 1 if "grains" in settings.sections else dimension
    rules = [_alternatives, _box, _periodic, _shape, _scale, physical_rules.regions, physical_rules.axes]
    rules += [physical_rules.temperature, physical_rules.current, physical_rules.heat, _start, _probes, choose_scheme]
    rules += [physical_rules.sections, physical_rules.exchange, measured_keys, _loop, _modes, _one_analysis]
    rules += [grain_rules, track_rules, interface_rules, physical_rules.region_columns, pair_rules]
    rules += [read_out, spin_transport, _times, _steps, _adaptive]
    late = (
        [rule(settings, dimension) for rule in (_fit, physical_rules.dimensions, _waves, oersted)] if dimension else []
    )
    mistakes = []
    for rule in [*(rule(settings) for rule in rules), *late, _lumping(settings)]:
        with suppress(Unreadable):
            for mistake in rule:
                mistakes.append(mistake)
    return mistakes


def _alternatives(s: Settings) -> Iterator[str]:
    for groups in [*ALTERNATIVES, (("exact.u",), STARTS)]:
        if len(given := [keys for group in groups if (keys := s.given(*group))]) > 1:
            yield f"{given[0][0]}: cannot be given together with {', '.join(given[1])}; remove one"
    if len(s.sections & {"coefficients", "material"}) != 1:
        yield "coefficients: give exactly one of the sections [coefficients] and [material]"


def _box(s: Settings) -> Iterator[str]:
    is_inherited = s.given("initial.from") and not s.given(*BOX, "mesh.periodic", "mesh.refine", "mesh.scale")
    if s.given("mesh.file", *SHAPE) or is_inherited or "grains" in s.sections:
        return
    if lacking := [key for key in BOX if not s.given(key)]:
        yield f"{', '.join(lacking)}: missing; a mesh needs lower, upper and cells, or a shape, or a file"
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


def _periodic(s: Settings) -> Iterator[str]:
    if not (s["mesh.periodic"] and s["mesh.cells"]):
        return
    cells = dict(zip("xyz", s["mesh.cells"], strict=False))
    s["mesh.periodic"] = s["mesh.periodic"].replace("all", "".join(cells))
    for axis in s["mesh.periodic"]:
        if axis not in cells:
            yield f"mesh.periodic: a {len(cells)}D box has no axis {axis}"
        elif cells[axis] * 2 ** s["mesh.refine"] < 3:
            yield f"mesh.cells: the periodic axis {axis} needs at least 3"
    if s["output.demagnetising_field"] and not all(medium["magnetic"] for medium in s.media().values()):
        yield "output.demagnetising_field: on a periodic box, H_d is not found in a region that is not magnetic"


def _shape(s: Settings) -> Iterator[str]:
    if not s.given(*SHAPE) or s.given("mesh.file", *BOX):
        return
    if lacking := [key for key in SHAPE if not s.given(key)]:
        yield f"{', '.join(lacking)}: missing; a shape needs its name, its size and a cell size"
        return
    shape, size = s["mesh.shape"], s["mesh.size"]
    letters = SHAPE_SIZES[shape]
    distinct = list(dict.fromkeys(letters))
    if len(size) == len(distinct):
        s["mesh.size"] = tuple(size[distinct.index(letter)] for letter in letters)
    elif len(size) != len(letters) or (shape != "cylinder" and len(set(size)) > 1):
        wanted = {"dd": "its diameter", "ddd": "its diameter", "ddh": "its diameter and its height"}
        yield f"mesh.size: for a {shape}, give {wanted.get(letters, 'its extent along each axis')}"


def _scale(s: Settings) -> Iterator[str]:
    for key in s.given(*BOX[:2], *SHAPE[1:]):
        if s["mesh.scale"] != 1 and s[key] and any(item.dimension for item in listed(formula("m"), 1)(s.raw[key])):
            yield f"mesh.scale: would scale {key} again, which has a unit; remove the scale or the units"
            return


def _start(s: Settings) -> Iterator[str]:
    if not s.given(*STARTS, "exact.u"):
        yield "initial.u: is missing; give three formulas, or initial.state, initial.file, initial.from or exact.u"
    elif s.given("initial.state"):
        used = ("initial.seed",) if s["initial.state"] == "random" else STATE[1:-1]
        for key in set(s.given(*STATE[1:])).difference(used):
            yield f'{key}: has no effect on initial.state = "{s["initial.state"]}"'
        if s["initial.polarity"] == 0:
            yield "initial.polarity: must be 1 or -1"


def _probes(s: Settings) -> Iterator[str]:
    kinds = [{"point"}, {"start", "end"}, {"start", "end", "points"}, {"mean"}, {"wall"}]
    kinds += [{"skyrmion"}, {"skyrmion_number"}]
    for name in s.names("probes"):
        keys = s.table(f"probes.{name}.")
        if keys.keys() - {"sublattice"} not in kinds or any(value is False for value in keys.values()):
            yield f"probes.{name}: give one of point; start and end; mean; wall; skyrmion or skyrmion_number = true"
    tables = (s.table(f"probes.{name}.") for name in s.names("probes"))
    if (count := sum(keys.get("points", 21) if "start" in keys else 1 for keys in tables)) > MAX_PROBE_POINTS:
        yield f"probes: have {count:,} points together, and the limit is {MAX_PROBE_POINTS:,}; use snapshots for more"


def _loop(s: Settings) -> Iterator[str]:
    if "hysteresis" not in s.sections:
        return
    if not s.given("hysteresis.field", "hysteresis.fields"):
        yield "hysteresis.field: is missing; give the largest field, or a list as hysteresis.fields"
    elif s["hysteresis.fields"] and s["hysteresis.field_step"]:
        way = sum(abs(end - start) for start, end in pairwise(s["hysteresis.fields"]))
        if (count := way / s["hysteresis.field_step"]) > MAX_FIELDS:
            yield f"hysteresis.field_step: gives {count:.3g} steps, and the limit is {MAX_FIELDS:,}; check its unit"


def _modes(s: Settings) -> Iterator[str]:
    if "modes" not in s.sections:
        return
    if s.given("modes.drive") and not s.given("modes.frequencies"):
        yield "modes.frequencies: is missing, and needed for modes.drive"
    if s.given("modes.frequencies") and not s.given("modes.drive"):
        yield "modes.drive: is missing, and needed for modes.frequencies"
    if any(map(any, s["modes.wavevectors"] or ())):
        if s["field.demagnetising"] == LAYERS and s.given("mesh.file"):
            yield "modes.wavevectors: the stray field of a wave in layers needs a box, and not mesh.file"
        if "grains" in s.sections:
            yield "modes.wavevectors: grains have no place in a periodic mesh, so they carry no waves"


def _waves(s: Settings, dimension: int) -> Iterator[str]:
    for n, axis in enumerate("xyz"[:dimension]):
        has_waves = "modes" in s.sections and any(k[n] for k in s["modes.wavevectors"] or ())
        if has_waves and axis not in (s["mesh.periodic"] or "") and "grains" not in s.sections:
            yield f"modes.wavevectors: a wave cannot run along {axis}, where the mesh ends; add it to mesh.periodic"
    is_a_film = dimension == 2 and s["field.demagnetising"] is True and "modes" in s.sections
    if is_a_film and any(k[2] for k in s["modes.wavevectors"] or ()):
        yield "modes.wavevectors: a wave cannot run along z, since the stray field takes a 2D mesh as a thin film"


def _one_analysis(s: Settings) -> Iterator[str]:
    asked = [title for title in TIMELESS if title in s.sections]
    if "relax" in asked[1:] and (TIMELESS[asked[0]].relaxes or TIMELESS[asked[0]].follows_relax):
        asked.remove("relax")
    if len(asked) > 1 and "stages" not in s.sections:
        first, second, *_ = asked
        yield f"{first}: cannot be done together with [{second}]; give each a stage of its own"


def _times(s: Settings) -> Iterator[str]:
    if s.sections.isdisjoint({*TIMELESS, "stages"}):
        yield from (missing(key) for key in ("time.step", "time.end") if not s.given(key))


def _steps(s: Settings) -> Iterator[str]:
    if is_staged(s) or not (s["time.step"] and s["time.end"]):
        return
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
    if s.given("time.tolerance") and s["scheme.order"] == 1 and not is_staged(s):
        yield "time.tolerance: steps adapt only with scheme.order = 2"
    if s.given("time.max_step"):
        if not s.given("time.tolerance"):
            yield "time.max_step: applies only with time.tolerance"
        elif s["time.max_step"] < s["time.step"]:
            yield "time.max_step: must be at least time.step, the first step"


def _fit(s: Settings, dimension: int) -> Iterator[str]:
    asks_for_linear = s.given("scheme.name") and s.get("scheme.name") == "linear"
    if not s.given("scheme.degree") and not s.full and (not is_staged(s) or asks_for_linear):
        s["scheme.degree"] = 2 if dimension == 3 else 1
    for key in ("current.nu", "current.density"):
        if current := s.get(key):
            if len(current) < dimension or not all(spare.is_zero for spare in current[dimension:]):
                yield f"{key}: needs {dimension} component(s) on a {dimension}D mesh; any more must be zero"
            s[key] = current[:dimension]
    if s.given("grains.layout"):
        dimension = 2  # of the sites
    for key, value in s.items():
        formulas = formulas_in((*(value.u or ()), *(value.u_b or ())) if isinstance(value, Initial) else value)
        used = {name for item in formulas for name in item.variables}
        if key.startswith("probes.") and key.endswith(".wall"):
            used.add(value)
        if lacking := sorted(used & set("xyz"[dimension:])):
            yield f"{key}: uses {' and '.join(lacking)}, which a {dimension}D mesh does not have"
        is_place = key == "initial.centre" or (key.startswith("probes.") and key.endswith((".point", ".start", ".end")))
        if is_place and value and len(value) != dimension:
            yield f"{key}: needs {dimension} coordinate(s) on a {dimension}D mesh"
        if dimension == 1 and (
            key.endswith((".skyrmion", ".skyrmion_number")) or (key == "initial.state" and value == "vortex")
        ):
            yield f"{key}: needs a 2D or 3D mesh"


def _lumping(s: Settings) -> Iterator[str]:
    if s["scheme.mass"] == "lumped" and s["scheme.degree"] == 2:
        yield (
            "scheme.mass: lumped needs scheme.degree = 1, because vertex quadrature gives no weight "
            "to the other nodes of P2 and so makes its mass matrix singular"
        )
