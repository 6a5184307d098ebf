"""Keys and sections that would do nothing in a case.

A drive that would be dropped gives a wrong result, so it is refused. A key that merely goes unused is named in a
notice. Neither is a mistake of reading: a stored case with such keys still opens.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from .formula import Formula, formulas_in
from .material import MAGNETORESISTIVE, OF_SPINS
from .measured_rules import curve_notices, curve_warnings
from .methods import OWN_TORQUES, TORQUES
from .model import Case
from .presets import PAIR_PRESETS, PRESETS
from .settings import KEYS, siblings
from .thermal_laws import ANISOTROPY, CUBIC, DMI, Law

SWEEP_IN_TIME = (
    'To sweep a field in time instead, give [time] and a formula such as field.applied = [0, 0, "0.4 T * '
    'cos(2*pi * t / (10 ns))"]'
)


class Idle(NamedTuple):
    """What must be said of a case, from the gravest to the slightest."""

    refusals: list[str]
    warnings: list[str]
    notices: list[str]


def idle_parts(case: Case, own_torques: Sequence[str] = ()) -> Idle:
    """`own_torques` are the names of those that a script adds."""
    found = Idle([], list(case.remarks), list(_unused_keys(case)))
    has_time = not all(stage.is_timeless for stage in case.stages)
    names = list(case.stage_cases) or [""]
    for name, stage in zip(names, case.stages, strict=True):
        if stage.is_timeless:
            _judge_drives(case, name, stage, own_torques, has_time, found)
            found.refusals.extend(_currents_that_follow_u(stage))
        else:
            found.notices.extend(_short_tables(stage))
        for region in stage.regions:
            found.warnings.extend(curve_warnings(region))
            found.notices.extend(curve_notices(region))
    found.notices.extend(f"{key}: no effect, since no formula uses it" for key in case.unused_parameters)
    hidden = [key for key in case.hidden_keys if all(key in stage.hidden_keys for stage in case.stages)]
    found.warnings.extend(f"{key}: no effect, since both sublattices have their own" for key in hidden)
    _judge_pairs(case, found)
    _judge_relax(case, found)
    if not has_time:
        found.warnings.extend(_frozen_formulas(case))
    if any(stage.is_cold and stage.initial.equilibrium is False for stage in case.stages[:1]):
        found.warnings.append("initial.equilibrium = false has no effect in the cold limit, where |u| is always 1")
    return found


def _is_on(*formulas: Formula | None) -> bool:
    return any(formula is not None and not formula.is_zero for formula in formulas)


def _currents(stage: Case) -> Iterator[str]:
    current = stage.current
    if current and _is_on(*(current.nu or ()), *(current.density or ()), current.voltage, current.total):
        yield "current"
    if stage.slonczewski and _is_on(stage.slonczewski.density):
        yield "slonczewski"
    if stage.spin_orbit and _is_on(*(stage.spin_orbit.density or ())):
        yield "spin_orbit"


def _drives(stage: Case) -> Iterator[str]:
    """The sections that have no energy."""
    currents = list(_currents(stage))
    yield from currents
    if stage.noise:
        yield "noise"
    if stage.laser and stage.laser.fluence:
        yield "laser"
    has_joule_heat = stage.heat and stage.heat.joule and any(title in stage.analysis.takes for title in currents)
    if stage.heat and (_is_on(stage.heat.source) or has_joule_heat):
        yield "heat"
    if stage.exact:
        yield "exact"


def _judge_drives(case: Case, name: str, stage: Case, own_torques: Sequence[str], has_time: bool, found: Idle) -> None:
    """Of a stage in which no time passes."""
    task = "a loop" if stage.hysteresis else f"a {stage.task}"
    advice = SWEEP_IN_TIME if stage.hysteresis else "Add [time] to let it act afterwards, or remove it"
    takes_torques = stage.analysis.takes >= TORQUES
    reason = f"no time passes in {task}" if takes_torques else f"{task} knows only the energy, and no time passes in it"
    cause = f"{reason}, so this would have no effect. {advice}"
    waiting = []
    for title in _drives(stage):
        if title in stage.analysis.takes:
            continue
        is_own = any(key.startswith(f"stages.{name}.{title}.") for key in case.named)
        acts_later = any(getattr(other, title) for other in case.stages if not other.is_timeless)
        if is_own:
            found.refusals.append(f"stages.{name}.{title}: {cause}")
        elif acts_later:
            waiting.append(f"[{title}]")
        elif f"{title}: {cause}" not in found.refusals:
            found.refusals.append(f"{title}: {cause}")
    if OWN_TORQUES in stage.analysis.takes:
        own_torques = ()
    if own_torques and has_time:
        waiting.append("the script's torques")
    elif own_torques:
        found.refusals.append(f"torques ({', '.join(own_torques)}): {cause}")
    if waiting and (stage.hysteresis or stage.modes or stage.barrier):
        found.warnings.append(
            f"the {task.removeprefix('a ')} is without {' and '.join(waiting)}, which can act only while time passes"
        )


def _currents_that_follow_u(stage: Case) -> Iterator[str]:
    """Newton's method and the modes take a current as given."""
    if not ("current" in stage.analysis.takes and stage.has_magnetoresistance and "current" in _currents(stage)):
        return
    task = "a loop" if stage.hysteresis else f"a {stage.task}"
    if stage.spin_transport:
        yield (
            f"spin_transport: {task} cannot take its torque. Set the current to zero, since the resistance is found "
            "all the same, or follow the magnet in time"
        )
    elif stage.current and stage.current.voltage:
        yield f"current.voltage: {task} cannot take a current that follows the magnetoresistance; give current.total"


def _judge_pairs(case: Case, found: Idle) -> None:
    """Values that mean something else for two sublattices than a user may think."""
    for stage, region in ((each, region) for each in case.stages for region in each.regions):
        if not region.second:
            continue
        shared = {name: key for name, key in region.given_as.items() if region.second.given_as.get(name) == key}
        preset = region.medium.preset
        for name in (name for name in shared if f"b.{name}" in PAIR_PRESETS.get(preset, ())):
            found.warnings.append(
                f"{shared[name]}: replaces the two different values of the preset {preset}, each with the whole of "
                f"this one. To change one sublattice, give sublattices.a.{name} or sublattices.b.{name}"
            )
        if "polarisation" in shared and region.medium.polarisation and _has_density(stage):
            found.notices.append(
                f"{shared['polarisation']}: each sublattice takes the whole of it. To share a measured polarisation "
                "out, give sublattices.a.polarisation and sublattices.b.polarisation"
            )
        if region.medium.g_factor != region.second.medium.g_factor:
            found.notices.append(
                "sublattices: g_factor only turns a current into a drift. For the precession and the compensation of "
                "the angular momentum, give each sublattice its gyromagnetic_ratio"
            )
        coupling, anisotropy = region.medium.coupling, region.medium.anisotropy
        if isinstance(coupling, float) and isinstance(anisotropy, float) and 0 < abs(coupling) < abs(anisotropy):
            found.warnings.append(f"{region.key('coupling')}: is weaker than the anisotropy; check that it is in J/m³")


def _judge_relax(case: Case, found: Idle) -> None:
    """Beside stages, [relax] only holds settings for those that relax."""
    if not case.relax or any(stage.relax or stage.analysis.relaxes for stage in case.stages):
        return
    has_settings = any(key.startswith("relax.") for key in _chosen_keys(case))
    message = "relax: has no effect, since no stage relaxes. Put a stage with relax = true before the others"
    (found.warnings if has_settings else found.refusals).append(message)


def _frozen_formulas(case: Case) -> Iterator[str]:
    for key, value in case.settings(defaults=False).items():
        if any("t" in formula.variables for formula in formulas_in(value)):
            yield f"{key}: depends on t, but no time passes in this run, so only its value at t = 0 counts"


def _short_tables(stage: Case) -> Iterator[str]:
    for key, formula in stage.formulas():
        if formula.table is None:
            continue
        (start, first), *_, (end, last) = formula.table.rows
        if start > 0 and first:
            yield f"{key}: its table starts at t = {start:g}, and has its first value until then"
        if end < stage.time.end * (1 - 1e-9) and last:
            yield f"{key}: its table ends at t = {end:g}, and keeps its last value from then on"


def _has_anisotropy(stage: Case) -> bool:
    if stage.material:
        return _in_any_region(stage, ANISOTROPY)
    return any(region.medium.lambda_ for region in stage.regions)


def _in_any_region(stage: Case, law: Law) -> bool:
    return bool(stage.material) and any(medium.has(law) for region in stage.regions for medium in region.media)


def _has_current(stage: Case) -> bool:
    return "current" in stage.analysis.takes and stage.current is not None


def _has_density(stage: Case) -> bool:
    """Whether a current density is turned into a drift speed, or the reverse for its heat."""
    return _has_current(stage) and bool(stage.current and (not stage.current.nu or stage.heat))


def _has_heat(stage: Case) -> bool:
    return not stage.is_timeless and stage.heat is not None


def _has_joule_heat(stage: Case) -> bool:
    return _has_heat(stage) and bool(stage.current or stage.slonczewski or stage.spin_orbit)


def _has_resistance(stage: Case) -> bool:
    return _has_joule_heat(stage) or _has_contacts(stage)


def _has_contacts(stage: Case) -> bool:
    return bool(stage.current and stage.current.contacts)


def _has_interfacial_dmi(stage: Case) -> bool:
    media = [medium for region in stage.regions for medium in region.media]
    return bool(stage.material) and any(medium.has(DMI) and medium.dmi_kind == "interfacial" for medium in media)


class Need(NamedTuple):
    """Keys that act only in a stage which has something. Those of the medium stand without their section."""

    what: str
    is_met: Callable[[Case], bool]
    keys: str


NEEDS = [
    Need("an anisotropy", _has_anisotropy, "anisotropy_form anisotropy_exponent grains.anisotropy_spread"),
    Need(
        "a cubic anisotropy",
        lambda stage: _in_any_region(stage, CUBIC),
        "cubic_axis_1 cubic_axis_2 cubic_anisotropy_exponent",
    ),
    Need("DMI", lambda stage: _in_any_region(stage, DMI), "dmi_kind dmi_exponent"),
    Need("interfacial DMI", _has_interfacial_dmi, "dmi_convention"),
    Need("a current", _has_current, "nonadiabaticity nonadiabaticity_form beta1 beta2"),
    Need(
        "the Zhang–Li torque, which [spin_transport] replaces",
        lambda stage: not stage.spin_transport,
        "nonadiabaticity nonadiabaticity_form g_factor",
    ),
    Need(
        "a current density", lambda stage: _has_density(stage) or stage.has_magnetoresistance, "polarisation g_factor"
    ),
    Need("contacts", _has_contacts, " ".join([*MAGNETORESISTIVE, "tmr", "output.transport"])),
    Need("[spin_transport]", lambda stage: bool(stage.spin_transport), " ".join(OF_SPINS)),
    Need("contacts or Joule heat", _has_resistance, "resistivity"),
    Need("a current that heats", _has_joule_heat, "heat.joule"),
    Need(
        "[heat] and [time]",
        _has_heat,
        "electron_heat_capacity electron_lattice_coupling lattice_heat_capacity thermal_conductivity heat.cooling_time",
    ),
    Need("[laser]", lambda stage: stage.laser is not None, "transparent absorption_depth"),
    Need("a bias", lambda stage: any(each.bias for each in stage.interfaces.values()), "bias_direction"),
    Need(
        "a mesh; between grains, give grains.exchange",
        lambda stage: not stage.grains,
        "exchange_stiffness exchange_exponent",
    ),
    Need("[regions]", lambda stage: len(stage.regions) > 1, "output.region_columns"),
    Need("several pulses", lambda stage: bool(stage.laser and stage.laser.pulses > 1), "laser.period"),
    Need("a Curie temperature", lambda stage: not stage.is_cold, "grains.curie_spread"),
    Need(
        "a stage in which time passes",
        lambda stage: not stage.is_timeless,
        "time.step time.end time.until time.tolerance time.max_step output.fields_interval",
    ),
]


def _unused_keys(case: Case) -> Iterator[str]:
    chosen = list(_chosen_keys(case))
    for need in NEEDS:
        names = tuple(f".{name}" for name in need.keys.split())
        keys = [key for key in chosen if f".{key}".endswith(names)]
        keys = [key for key in keys if not any(map(need.is_met, _stages_that_take(key, case)))]
        if keys:
            yield f"{', '.join(keys)}: no effect without {need.what}"


def _stages_that_take(key: str, case: Case) -> list[Case]:
    if key.startswith("stages."):
        return [case.stage_cases[key.split(".")[1]]]
    return case.stages


def _chosen_keys(case: Case) -> Iterator[str]:
    """Those that were given a value of their own. A stored case also spells out its defaults and its preset."""
    medium = "material" if case.material else "coefficients"
    preset = PRESETS.get(case.material.preset or "", {}) if case.material else {}
    for key, value in case.settings(defaults=False).items():
        field = KEYS.get(key) or siblings(key, medium).get(key)
        is_from_preset = preset.get(key.removeprefix("material.")) == value
        is_a_namesake = any(f".{title}." in f".{key}" for title in ("slonczewski", "spin_orbit"))  # of a medium's key
        if field and value != field.default and not is_from_preset and not is_a_namesake:
            yield key
