"""What `llb check` says of the body: its mesh and regions with their interfaces, or its grains."""

import numpy as np

from ..case import Formula
from ..case.interfaces import Interface
from ..case.units import MU0
from ..model import Model
from ..model.findings import Lines
from ..parallel import maxima, sums
from ..physics.nodal import lengths


def body_lines(model: Model) -> Lines:
    """Collective."""
    case = model.case
    if case.grains:
        return _grains(model)
    facts = model.facts
    metre = " m" if case.material else ""
    cubed = f" m^{facts.dimension}" if case.material else ""
    lines = {
        "dimension": str(facts.dimension),
        "cells": str(facts.cells),
        "bounding box": facts.box + metre,
        "volume": f"{facts.volume:g}{cubed}",
        "cell size": f"smallest {facts.smallest:.4g}{metre}, largest {facts.largest:.4g}{metre} (longest edge)",
    }
    if case.mesh and case.mesh.periodic:
        lines["periodic along"] = ", ".join(case.mesh.periodic)
    regions = model.discretisation.regions
    if regions.count == 1:
        return lines
    for n, region in enumerate(case.regions):
        traits = {
            "not magnetic": not region.magnetic,
            "frozen": region.frozen,
            "not conducting": not region.conducting,
            "transparent": region.transparent,
        }
        words = [f"{regions.cells[n]} cells", f"{regions.volumes[n]:g}{cubed}", *filter(traits.get, traits)]
        lines[f"region {region.name or '(the rest)'}"] = ", ".join(words)
    return lines


def interface_lines(model: Model) -> Lines:
    """For one stage: where each lies, and what it prefers. Collective."""
    interfaces = model.case.interfaces
    if not interfaces:
        return {}
    assert model.coupling
    bonds = model.coupling.bonds
    parts = [part.strengths for part in model.coupling.parts]
    sizes = {
        "bilinear": np.sum([abs(J.bilinear) for J in parts], axis=0),
        "biquadratic": np.sum([abs(J.biquadratic) for J in parts], axis=0),
        "bias": np.sum([lengths(J.bias) for J in parts], axis=0),
    }
    weights = model.coefficients.first.at_sites(lambda c: c.weight / c.share)
    moments = model.coefficients.sites.integrals(weights[:, None])[:, 0]
    numbers = model.case.region_numbers
    lines = {}
    for kind, (name, interface) in enumerate(interfaces.items()):
        is_counted = (bonds.list.kind == kind) & bonds.is_own
        area = sums(model.comm, bonds.list.area[is_counted].sum())
        extent = {1: f"{area:g} point(s)", 2: f"{area:.6g} m", 3: f"{area:.6g} m^2"}[model.facts.dimension]
        place = f"between {' and '.join(interface.between)}, on {extent}"
        if span := maxima(model.comm, np.linalg.norm(bonds.list.span[is_counted], axis=1).max(initial=0.0)):
            place += f", across up to {span:.4g} m"
        # |J|/Ms d in T, where d is the first region's volume over the interface's area.
        moment = moments[numbers[interface.between[0]]]
        fields = {term: MU0 * sums(model.comm, size[is_counted].sum()) / moment for term, size in sizes.items()}
        lines[f"interface {name}"] = f"{place}; {_preferences(interface, fields)}"
    return lines


def _preferences(interface: Interface, fields: dict[str, float]) -> str:
    first, _ = interface.between
    direction = ", ".join(f"{part:.3g}" for part in interface.bias_direction or ())
    terms = {
        "bilinear": ("parallel", "antiparallel"),
        "biquadratic": ("one line", "a right angle"),
        "bias": (f"{first} along ({direction})", f"{first} against ({direction})"),
    }
    words = []
    for term, (if_positive, if_negative) in terms.items():
        value = getattr(interface, term)
        if isinstance(value, Formula):
            words.append(f"its {term} term is a formula")
        elif value:
            preference = if_positive if value > 0 else if_negative
            words.append(f"its {term} term prefers {preference} (|J|/Ms d = {fields[term]:.3g} T)")
    return ", ".join(words) or "no exchange crosses it"


def _grains(model: Model) -> Lines:
    grains = model.case.grains
    assert grains
    lines = {"grains": f"{grains.total}, of {grains.mean_volume:g} m^3 on average"}
    if cells := model.body.tessellation:
        width, height = cells.size
        lines["medium"] = f"{width:g} x {height:g} m, of Voronoi cells whose areas scatter by {cells.spread:.3g}"
    if model.coupling:
        mean = sums(model.comm, model.coupling.fields().sum()) / (grains.total * model.sublattices)
        lines["exchange between grains"] = f"{mean:.4g} A/m ({MU0 * mean:.3g} T) on average, from saturated neighbours"
    if track := model.case.track:
        in_a_bit = track.bit_length * track.width * grains.total / (width * height)
        lines["track"] = f"{track.bits} bits, with {in_a_bit:.3g} grains in each"
    return lines
