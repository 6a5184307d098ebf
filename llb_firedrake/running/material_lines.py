"""What `llb check` says of a hot material: its effective values at 0 K and at the start, and which lack a source."""

from collections.abc import Mapping

import numpy as np

from ..case import Region
from ..case.effective import effective_values
from ..case.presets import PAIR_PRESETS, PRESETS, unsourced
from ..model import Model
from ..model.findings import Lines
from ..parallel import maxima
from ..physics.coefficient_fields import Local

NEARLY_ZERO = 1e-6  # K; the mean field's κ is infinite at 0 K


def material_lines(model: Model) -> Lines:
    """For each magnet with one sublattice, or each family of many. Collective."""
    case = model.case
    coefficients = model.coefficients.first
    if not case.material:
        return {}
    moments = {}
    if model.length.relaxes:
        moments = {"at 0 K": coefficients.at_temperature(NEARLY_ZERO), "at the start": coefficients.values}
    lines = {}
    for n, family in coefficients.families.items():
        region = case.regions[n]
        if region.second:
            continue
        where = f" in {region.name}" * bool(region.name)
        if len(family.members) > 1:
            where = f" in {region.name or 'the rest'} and {len(family.members) - 1} regions like it"
        for label, values in moments.items():
            lines[label + where] = _effective(model, values, n)
        if names := _unsourced(region):
            lines[f"unsourced values{where}"] = f"the preset {region.medium.preset}'s {', '.join(names)}"
    return lines


def span(low: float, high: float, unit: str, digits: int) -> str:
    """One value, or a range. Adding 0 takes the sign from a zero."""
    if low == high:
        return f"{high + 0:.{digits}g} {unit}".rstrip()
    return f"{low + 0:.4g} to {high + 0:.4g} {unit}".rstrip()


def _effective(model: Model, values: Mapping[int, Local], n: int) -> str:
    parts = []
    for quantity, value in effective_values(model.case.regions[n].medium, vars(values[n])).items():
        high, least = maxima(model.comm, [np.max(value, initial=-np.inf), np.max(-value, initial=-np.inf)])
        if np.isfinite(high):
            parts.append(f"{quantity.symbol} = {span(-least, high, quantity.unit, 5)}")
    return ", ".join(parts)


def _unsourced(region: Region) -> list[str]:
    """Those that are in force."""
    preset = region.medium.preset
    if not preset or preset in PAIR_PRESETS:
        return []
    return [name for name in unsourced(preset) if getattr(region.medium, name) == PRESETS[preset][name]]
