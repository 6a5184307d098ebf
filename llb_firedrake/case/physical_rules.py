"""What the material, its regions and what acts on them need of each other. See rules.py."""

from collections.abc import Iterator
from fnmatch import fnmatchcase
from typing import Any

import numpy as np

from .formula import Formula
from .material import MEAN_FIELD
from .messages import shown, suggestion
from .pairing import BODY, is_paired
from .settings import Settings, missing
from .values import LAYERS

NEED_MATERIAL = ("heat", "laser", "noise", "grains", "interfaces", "slonczewski", "spin_orbit", "spin_transport")
NEEDED_WHEN_HOT = ("material.temperature", "material.curie_temperature")
STIFFNESSES = ("atomic_moment", "susceptibility", "susceptibility_curve")  # of the length of u
COUPLINGS = ("bath_coupling", "damping_curve", "bath_coupling_curve")


def _has_material(s: Settings) -> bool:
    return s.sections & {"coefficients", "material"} == {"material"}


def _lacking(media: dict[str, dict[str, Any]], name: str, why: str) -> Iterator[str]:
    """For the first medium that lacks a key, since the others may only have inherited the gap."""
    for prefix in [prefix for prefix, medium in media.items() if medium[name] is None][:1]:
        yield f"{prefix}{name}: is missing, and needed {why}"


def sections(s: Settings) -> Iterator[str]:
    if "material" not in s.sections:
        needy = [f"[{title}]" for title in NEED_MATERIAL if title in s.sections] + s.given("current.contacts")
        for name in needy + ["field.demagnetising"] * bool(s["field.demagnetising"]):
            yield f"{name}: needs [material], for its SI units"
    if s.given("exact.u") and (s["field.demagnetising"] is True or "noise" in s.sections):
        yield "exact.u: no source can be derived with noise or the stray field"
    if s["output.demagnetising_field"] and s["field.demagnetising"] is not True:
        yield "output.demagnetising_field: needs field.demagnetising = true"


def regions(s: Settings) -> Iterator[str]:
    for prefix in (f"regions.{name}." for name in s.names("regions")):
        if len(s.given(prefix + "where", prefix + "tag")) != 1:
            yield f"{prefix[:-1]}: give either where, a comparison in x, y and z, or a tag of the mesh file"
        if s.given(prefix + "tag") and "mesh" in s.sections and not s.given("mesh.file"):
            yield f"{prefix}tag: needs mesh.file; on a box or a shape, give where"
        if s.given(prefix + "damping") and not s.is_cold:
            yield f"{prefix}damping: the cold limit (LLG) holds for the whole body or not at all; give material.damping"
        if s.get(prefix + "frozen") and s.get(prefix + "magnetic") is False:
            yield f"{prefix}frozen: a region that is not magnetic has no u to hold; remove one of the two keys"
        if s.get(prefix + "transparent") and s.given(prefix + "absorption_depth"):
            yield f"{prefix}absorption_depth: a transparent region absorbs nothing; remove one of the two keys"


def region_columns(s: Settings) -> Iterator[str]:
    names = s.names("regions")
    chosen = s["output.region_columns"]
    for pattern in chosen if isinstance(chosen, tuple) else ():
        if not any(fnmatchcase(name, pattern) for name in names):
            advice = suggestion(pattern, names) if names else "the case has none"
            yield f"output.region_columns: no region is called {shown(pattern)}; {advice}"


def temperature(s: Settings) -> Iterator[str]:
    if not _has_material(s):
        return
    if not s.is_cold and is_paired(s, BODY):  # see pairing.py for the rest
        yield from [missing("material.temperature")] * (s["material.temperature"] is None)
        return
    if not s.is_cold:
        yield from (missing(key) for key in NEEDED_WHEN_HOT if s[key] is None)
        if all(s[f"material.{name}"] is None for name in COUPLINGS):
            yield missing("material.bath_coupling")
        # The body's own is looked at first and alone, since the regions need all its keys.
        is_lacking = all(s[f"material.{name}"] is None for name in STIFFNESSES)
        for prefix, medium in [("material.", {})] if is_lacking else s.magnets().items():
            if all(medium.get(name) is None for name in STIFFNESSES):
                yield f"{prefix}atomic_moment: is missing; give it, or {prefix}susceptibility, or a preset"
                return
        return
    is_used = bool(s.sections & {"noise", "heat"})
    unused = (
        ()
        if "stages" in s.sections
        else (*MEAN_FIELD, *["temperature"] * (not is_used and "barrier" not in s.sections))
    )  # each stage is asked
    for key in s.given(*(prefix + name for prefix in s.media() for name in unused)):
        yield f"{key}: has no effect in the cold limit (LLG), which material.damping selects; remove one of them"
    if is_used and s["material.temperature"] is None:
        yield "material.temperature: is missing, and needed for [noise] and [heat] in the cold limit (LLG) too"


def axes(s: Settings) -> Iterator[str]:
    strength = "anisotropy" if s.medium == "material" else "lambda"
    body = f"{s.medium}."
    for prefix in (body, *(f"regions.{name}." for name in s.names("regions"))):
        has_axis = any(s.given(giver + "axis") or "axis" in s.preset(giver) for giver in (body, prefix))
        for name in (strength, "anisotropy_curve", "transverse_susceptibility_curve"):
            if s.get(prefix + name) and not has_axis and not is_paired(s, prefix):
                yield f"{prefix}axis: is missing, and needed because {prefix}{name} is not zero"
    for prefix, medium in s.magnets().items() if _has_material(s) else ():
        if (medium["dmi"] or medium["dmi_curve"]) and not medium["dmi_kind"]:
            yield f'{prefix}dmi_kind: is missing; give "bulk" or "interfacial"'
            return
        first, second = medium["cubic_axis_1"], medium["cubic_axis_2"]
        if (first or second) and not (first and second and abs(np.dot(first, second)) < 1e-6):
            yield f"{prefix}cubic_axis_2: give it together with cubic_axis_1, and at a right angle to that"
            return


def exchange(s: Settings) -> Iterator[str]:
    if not _has_material(s):
        return
    is_lacking = s["material.exchange_stiffness"] is None and s["material.exchange_curve"] is None
    if is_lacking and "grains" not in s.sections and not is_paired(s, BODY):
        yield missing("material.exchange_stiffness")
        return
    for prefix, medium in s.magnets().items():
        if medium["exchange_stiffness"] == 0 and (medium["dmi"] or medium["dmi_curve"]):
            yield f"{prefix}exchange_stiffness: must be positive with DMI, or the finest texture would be the best"
            return
        if medium["exchange_stiffness"] == 0 and s["noise.correction"]:
            yield f"{prefix}exchange_stiffness: must be positive with noise.correction"
            return
    if s["noise.correction"] and s.is_cold and "stages" not in s.sections:
        yield "noise.correction: acts on the length of u, which the cold limit (LLG) holds at 1"


def current(s: Settings) -> Iterator[str]:
    drives = s.given("current.voltage", "current.total")
    if s.given("current.contacts") and not drives:
        yield "current.voltage: is missing; contacts need it, or current.total"
    if drives and not s.given("current.contacts"):
        yield f"current.contacts: is missing, and needed for {drives[0]}"
    if s.given("current.density") and "material" not in s.sections:
        yield "current.density: needs [material]; with [coefficients], give current.nu"
    if not _has_material(s):
        return
    if sources := s.given("current.density", "current.contacts"):
        conductors = {prefix: medium for prefix, medium in s.media().items() if medium["conducting"]}
        magnets = {prefix: medium for prefix, medium in s.magnets().items() if medium["conducting"]}
        drift = f"to turn {sources[0]} into the drift speed of the Zhang-Li torque"
        yield from _lacking(
            magnets, "polarisation", "for [spin_transport]" if "spin_transport" in s.sections else drift
        )
        if s.given("current.contacts"):
            yield from _lacking(conductors, "resistivity", "to find the current between the contacts")
        elif "heat" in s.sections and s["heat.joule"]:
            yield from _lacking(conductors, "resistivity", "for the Joule heating; or set heat.joule = false")
    if "spin_orbit" in s.sections and not (sources or s.given("spin_orbit.density")):
        yield "spin_orbit.density: is missing; give it, or current.density, or current.contacts"
    if name := s["spin_orbit.layer"]:
        layer = s.media().get(f"regions.{name}.")
        if layer is None or layer["magnetic"] or not layer["conducting"]:
            yield f"spin_orbit.layer: {shown(name)} must be a region that conducts and has magnetic = false"
    has_tags = any(not isinstance(face, Formula) for face in s["current.contacts"] or ())
    if has_tags and "mesh" in s.sections and not s.given("mesh.file"):
        yield 'current.contacts: tags need mesh.file; on a box or a shape, give comparisons such as "x <= 0"'


def heat(s: Settings) -> Iterator[str]:
    if "laser" in s.sections:
        if "heat" not in s.sections:
            yield "laser: has no effect with heat.enabled = false"
        if s["laser.pulses"] > 1 and not s.given("laser.period"):
            yield "laser.period: is missing, and needed for several pulses"
        if s.given("laser.centre") and not s.given("laser.spot"):
            yield "laser.spot: is missing, and needed with laser.centre"
    if "heat" not in s.sections or not _has_material(s):
        return
    media = s.media()
    for name in ("lattice_heat_capacity", "thermal_conductivity"):
        yield from _lacking(media, name, "for [heat]")
    with_electrons = {prefix: medium for prefix, medium in media.items() if medium["electron_heat_capacity"]}
    yield from _lacking(with_electrons, "electron_lattice_coupling", "with electron_heat_capacity")
    coupled = {prefix: medium for prefix, medium in media.items() if medium["electron_lattice_coupling"]}
    yield from _lacking(coupled, "electron_heat_capacity", "with electron_lattice_coupling")


def dimensions(s: Settings, dimension: int) -> Iterator[str]:
    if s["noise.correction"] and dimension < 3:
        body = "grains have no short spin waves" if "grains" in s.sections else f"in {dimension}D the long ones prevail"
        yield f"noise.correction: makes up for the short spin waves of a 3D mesh, but {body}"
    if s["field.demagnetising"] is True and dimension == 1 and "grains" not in s.sections:
        yield (
            'field.demagnetising: a 1D mesh has no shape for a stray field; give "layers" for a stack of endless '
            "layers across x, or demagnetising factors [Nx, Ny, Nz]"
        )
    if s["field.demagnetising"] == LAYERS and (dimension > 1 or "grains" in s.sections):
        yield 'field.demagnetising: "layers" needs a 1D mesh through the stack; else give true'
    if s.given("mesh.thickness") and dimension == 3:
        yield "mesh.thickness: applies only to a 1D or 2D mesh"
    if s.given("mesh.cross_section") and dimension != 1:
        yield "mesh.cross_section: applies only to a 1D mesh"
    needs = {
        "[noise]": "noise" in s.sections,
        "current.contacts": s.given("current.contacts"),
        "the stray field": s["field.demagnetising"] is True and dimension == 2,
        "field.oersted": s["field.oersted"] and dimension == 2,
    }
    key = "mesh.cross_section" if dimension == 1 else "mesh.thickness"
    for name, is_present in needs.items():
        if is_present and dimension < 3 and "grains" not in s.sections and not s[key]:
            yield f"{key}: is missing, and needed for {name} on a {dimension}D mesh"
    has_thickness = dimension == 3 or s["mesh.thickness"]
    for title in s.sections & {"slonczewski", "spin_orbit"}:
        if not (has_thickness or s.given(f"{title}.free_layer_thickness")):
            yield f"{title}.free_layer_thickness: is missing; give it, or mesh.thickness"
    if "laser" in s.sections:
        s["laser.side"] = s["laser.side"] or ("-x" if dimension == 1 else "+z")
        if s["laser.side"][1] in "xyz"[dimension:] and not has_thickness:
            yield f"mesh.thickness: is missing, and needed for a laser that enters a {dimension}D mesh from outside it"
        if s["laser.centre"] and len(s["laser.centre"]) < dimension - (s["laser.side"][1] == "xyz"[dimension - 1]):
            yield "laser.centre: needs a coordinate for each axis of the mesh, up to the last one across the beam"
