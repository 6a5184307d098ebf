"""The validated case, as the solver reads it."""

import re
from collections.abc import Iterator, Mapping
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from ..errors import InputError
from .analysis_sections import Barrier, Modes
from .coefficients import Coefficients
from .coverage import is_staged
from .drives import Current, Field, Heat, Laser, Noise, Slonczewski, SpinOrbit, SpinTransport
from .formula import Formula, formulas_in
from .granular import Grains, Track
from .initial import Initial
from .interfaces import REST, Interface
from .material import Material, rivals_of
from .measured_rules import curve_mistakes
from .messages import refusal
from .methods import COLD_LIMIT, EVOLVE, FULL_MODEL, NOISE, SUBLATTICES, TIMELESS, Method, schemes_with
from .pairing import hidden_keys, sublattices_of
from .parameters import PARAMETERS
from .presets import PRESETS
from .regions import Region, RegionKeys
from .rules import apply_rules
from .section import DirectionField, Section, Vector
from .sections import Exact, Hysteresis, Mesh, Output, Probe, Relax, Scheme, Time
from .settings import SECTIONS, WITH_NAMES, Settings, keys_of
from .stages import stage_keys
from .sublattices import MAGNETIC, SHARED, TITLE, Sublattice
from .table import Table
from .text import MAX_FILE_BYTES
from .thermal_laws import ANISOTROPY
from .values import LAYERS, without_tesla

MAX_ROWS_OF_A_CASE = MAX_FILE_BYTES // 64  # so that its stored case can be read again


class Case(Section):
    """Make one with `load_case`, which also checks the settings against each other."""

    mesh: Mesh | None = None
    grains: Grains | None = None
    coefficients: Coefficients | None = None
    material: Material | None = None
    initial: Initial
    current: Current | None = None
    field: Field | None = None
    slonczewski: Slonczewski | None = None
    spin_orbit: SpinOrbit | None = None
    spin_transport: SpinTransport | None = None
    heat: Heat | None = None
    laser: Laser | None = None
    noise: Noise | None = None
    exact: Exact | None = None
    scheme: Scheme
    relax: Relax | None = None
    hysteresis: Hysteresis | None = None
    modes: Modes | None = None
    barrier: Barrier | None = None
    track: Track | None = None
    time: Time
    output: Output
    petsc: dict[str, str | int | float | bool]
    named: dict[str, Any]  # as given: the keys of parameters and of tables with names, and of sections for stages
    with_parameters: dict[str, Any] = {}  # the values that use a parameter, as they were written

    # What follows from those.
    regions: tuple[Region, ...]  # the first is for the cells that no region takes
    interfaces: dict[str, Interface] = {}
    probes: dict[str, Probe]
    stage_cases: dict[str, "Case"]  # empty for a case with one thing to do
    terms: dict[str, str]  # those that some scheme or analysis cannot take, each with the words for it
    unused_parameters: tuple[str, ...] = ()  # by their keys
    hidden_keys: tuple[str, ...] = ()  # of a medium whose sublattices both have their own
    remarks: tuple[str, ...] = ()  # on what overrides have done to it, for a run to warn of

    @property
    def stages(self) -> list["Case"]:
        return list(self.stage_cases.values()) or [self]

    def starts_anew(self, stage: int) -> bool:
        """Whether a stage has a start of its own, rather than the state that the one before has left."""
        return bool(self.own_keys(stage, "initial.") - {"initial.equilibrium"})

    def own_keys(self, stage: int, prefix: str = "") -> set[str]:
        """Those with this prefix that a stage gives itself."""
        title = f"stages.{list(self.stage_cases)[stage]}."
        return {key.removeprefix(title) for key in self.named if key.startswith(title + prefix)}

    @property
    def full(self) -> bool:
        """Whether it takes the full model's forms, rather than the paper's."""
        return FULL_MODEL in self.terms

    @property
    def is_cold(self) -> bool:
        """Whether it is the cold limit, with |u| = 1."""
        return COLD_LIMIT in self.terms

    @property
    def sublattices(self) -> list["Case"]:
        """The case as each sublattice has it. To b, a region with only one sublattice is not magnetic."""
        if SUBLATTICES not in self.terms:
            return [self]
        regions = tuple(region.second or region.model_copy(update={"magnetic": False}) for region in self.regions)
        return [self, self.model_copy(update={"regions": regions})]

    @property
    def analysis(self) -> Method:
        """What a stage asks to be done."""
        return next((method for title, method in TIMELESS.items() if getattr(self, title)), EVOLVE)

    @property
    def is_timeless(self) -> bool:
        return self.analysis is not EVOLVE

    @property
    def task(self) -> str:
        return self.analysis.label or self.scheme.name

    @property
    def corrects_noise(self) -> bool:
        """Whether the energy makes up for the fluctuations on the mesh. A relaxation has none."""
        return bool(self.noise and self.noise.correction) and NOISE in self.analysis.takes

    @property
    def other_states(self) -> dict[str, Initial]:
        """Those that its analysis needs beside the initial one, by their keys."""
        return {
            key: value for key, value in self.settings().items() if isinstance(value, Initial) and key.count(".") == 1
        }

    @property
    def has_stray_field(self) -> bool:
        """The whole one, rather than local factors."""
        return self.field is not None and self.field.demagnetising is True

    @property
    def has_layers(self) -> bool:
        """Whether it has the stray field of a stack of endless layers."""
        return self.field is not None and self.field.demagnetising == LAYERS

    @property
    def has_oersted_field(self) -> bool:
        """It acts only where the current does."""
        return bool(self.field and self.field.oersted and self.current and "current" in self.analysis.takes)

    @property
    def has_magnetoresistance(self) -> bool:
        """Whether the current between its contacts depends on u."""
        if not (self.current and self.current.contacts):
            return False
        magnets = [region.medium for region in self.regions if region.magnetic and region.conducting]
        has_anisotropy = any(medium.amr or medium.anomalous_hall_angle for medium in magnets)
        return bool(self.spin_transport or has_anisotropy or any(region.tmr is not None for region in self.regions))

    @property
    def has_demagnetising_field(self) -> bool:
        """The whole stray field, or local factors."""
        return bool(self.field and self.field.demagnetising)

    @property
    def demagnetising_factors(self) -> tuple[float, ...]:
        """The local ones, which are zero with the whole stray field."""
        if self.has_layers:
            return (1.0, 0.0, 0.0)
        if self.field and self.field.demagnetising and not self.has_stray_field:
            return self.field.demagnetising
        return (0.0, 0.0, 0.0)

    @property
    def has_layout(self) -> bool:
        """Whether it is a granular medium, whose grains have places."""
        return bool(self.grains and self.grains.layout)

    @property
    def region_numbers(self) -> dict[str, int]:
        """By their names, among which `material` is that of the cells of no region."""
        return {region.name or REST: n for n, region in enumerate(self.regions)}

    @property
    def regions_with_columns(self) -> list[int]:
        """The numbers of those that have columns of their own in the table."""
        chosen = self.output.region_columns
        named = range(1, len(self.regions))
        if isinstance(chosen, tuple):
            return [n for n in named if any(fnmatchcase(self.regions[n].name, pattern) for pattern in chosen)]
        return [] if chosen is False else list(named)

    @property
    def keeps_start_length(self) -> bool:
        """Whether |u| starts as a formula or a file gives it."""
        return not (self.is_cold or self.initial.equilibrium)

    @property
    def start_formulas(self) -> tuple[str, tuple[Formula, ...]]:
        """With their key. There are none when the run starts from a stored or a named state."""
        if self.exact:
            return "exact.u", self.exact.u
        return "initial.u", self.initial.u or ()

    def formulas(self) -> Iterator[tuple[str, Formula]]:
        """All that are in force, each with its key."""
        for key, value in self.settings().items():
            if not key.startswith(PARAMETERS):
                yield from ((key, item) for item in formulas_in(value))

    @property
    def depth(self) -> float:
        """The body's measure along the axes that its mesh lacks, if the case gives that."""
        if self.grains:
            return self.grains.mean_volume
        return (self.mesh and (self.mesh.cross_section or self.mesh.thickness)) or 1.0

    def true_depth(self, dimension: int) -> float | None:
        """The same, if it makes a volume of the mesh's measure. A strip's thickness alone does not."""
        if self.grains or dimension == 3:
            return self.depth
        assert self.mesh
        return self.mesh.cross_section if dimension == 1 else self.mesh.thickness

    @property
    def has_mesh(self) -> bool:
        """False if it leaves that to `initial.from`."""
        return self.mesh is not None and bool(self.mesh.file or self.mesh.shape or self.mesh.cells)

    @property
    def degree(self) -> int:
        """Known once the mesh's dimension is."""
        assert self.scheme.degree
        return self.scheme.degree

    @property
    def temperature(self) -> Formula | None:
        return self.material.temperature if self.material else None

    @property
    def nu(self) -> tuple[Formula, ...] | None:
        """The equation's ν, or None if it is zero."""
        nu = self.current.nu if self.current else None
        if self.current and self.current.density and self.material:
            nu = tuple(density.scaled(self.material.drift_per_density) for density in self.current.density)
        return nu if nu and not all(component.is_zero for component in nu) else None

    @property
    def current_formulas(self) -> tuple[Formula, ...]:
        """Those that the drift velocity is in proportion to: its components, or what drives the contacts."""
        current = self.current
        if not current:
            return ()
        if drive := current.voltage or current.total:
            return (drive,)
        return self.nu or current.density or ()

    @property
    def applied(self) -> Vector | None:
        """The equation's B (A/m with a material), or None if it is zero."""
        return _in_amperes_per_metre(self.field.applied if self.field else None)

    @property
    def staggered(self) -> Vector | None:
        """The same of the field that has opposite signs for the two sublattices."""
        return _in_amperes_per_metre(self.field.staggered if self.field else None)

    def coefficients_at(self, t: float) -> Coefficients:
        """Of the body's own medium; at the origin, where they vary in space."""
        values = self.regions[0].values((), t)
        plain = {name: values[name] for name in Coefficients.model_fields}
        plain = {name: value if isinstance(value, tuple) else float(value) for name, value in plain.items()}
        if not np.isfinite(np.hstack(list(plain.values()))).all():
            raise InputError(f"material: at t = {t:g} s the coefficients overflow; check the units, and that T ≠ Tc")
        return Coefficients.model_construct(None, **plain)

    def for_dimension(self, dimension: int) -> "Case":
        """Completes and checks what depends on the mesh's dimension."""
        return build_case(self.as_written(defaults=False), "the case", [], dimension)

    def settings(self, defaults: bool = True) -> dict[str, Any]:
        """The settings in force by dotted key; without defaults, only those that were given."""
        values = {}
        for title, model in SECTIONS.items():
            section = getattr(self, title)
            for name, field in model.model_fields.items() if section else ():
                key, value = f"{title}.{field.alias or name}", getattr(section, name)
                is_given = name in section.model_fields_set
                if value not in (None, ()) and (self._in_force(key, is_given) if defaults else is_given):
                    values[key] = value
        return values | self.named | {f"petsc.{name}": value for name, value in self.petsc.items()}

    def as_written(self, defaults: bool = True) -> dict[str, Any]:
        """The same, but a value that uses a parameter is still its text, which follows a change of that parameter."""
        return {key: self.with_parameters.get(key, value) for key, value in self.settings(defaults).items()}

    def _in_force(self, key: str, is_given: bool) -> bool:
        if self.regions[0].second and key.removeprefix("material.") in MAGNETIC:
            return False  # it would beat a preset's value for one sublattice. Those that were given are in `named`
        if key == "hysteresis.steps" and self.hysteresis:
            return self.hysteresis.fields is None
        if key == "material.anisotropy" and self.material:
            return "anisotropy" not in rivals_of(self.material.model_fields_set)
        # Each stage has its own defaults.
        if key in ("time.step", "time.end") or (self.stage_cases and key.startswith(("scheme.", "time."))):
            return is_given or key == "scheme.degree"
        if key.startswith("mesh.") and not (self.has_mesh and not self.grains):
            return is_given
        if key == "initial.projection":
            return not (self.initial.from_ or self.initial.file or self.initial.state) and (
                is_given or not self.stage_cases
            )
        if key == "scheme.mass":
            return self.full or self.scheme.name == "nonlinear"
        if key in ("output.diagnostics_every", "output.fields_every"):
            return getattr(self.output, key[7:].replace("every", "interval")) is None
        # Writing a default axis would let a later override of the anisotropy use it unasked.
        if key == "coefficients.axis" and self.coefficients:
            return self._needs_axis(self.coefficients.lambda_, self.coefficients.axis, is_given)
        if key == "material.axis" and self.material:
            return self._needs_axis(self.material.has(ANISOTROPY), self.material.axis, is_given)
        return self.scheme.name in schemes_with(key)

    def _needs_axis(self, strength: Any, axis: DirectionField, is_given: bool) -> bool:
        return bool(strength) or axis != (0, 0, 1) or (is_given and bool(self.named))

    def flat(self) -> dict[str, Any]:
        """Dotted keys to plain values, which are equal for cases that differ only in spelling."""
        orders = {"regions": tuple(region.name for region in self.regions[1:]), "stages": tuple(self.stage_cases)}
        values = self.settings() | {title: names for title, names in orders.items() if names}
        return {key: _plain(value, "normal_form") for key, value in values.items()}

    def to_toml(self) -> str:
        """A case file with the defaults filled in, which loads to an equal case from any folder."""
        tables: dict[str, Any] = {}
        for key, value in self.as_written().items():
            *titles, name = key.split(".")
            table = tables
            for title in titles:
                table = table.setdefault(title, {})
            table[name] = _plain(value, "text")
        return re.sub(r"(?<=\[)\n +|,\n *(?=\])|(?<=,)\n +", _on_one_line, tomli_w.dumps(tables))


def _in_amperes_per_metre(field: Vector | None) -> Vector | None:
    if not field or all(component.is_zero for component in field):
        return None
    x, y, z = map(without_tesla, field)
    return x, y, z


def _on_one_line(gap: re.Match[str]) -> str:
    """For the line breaks within a list."""
    return " " if gap.string[gap.start() - 1] == "," else ""


def _plain(value: Any, spelling: str) -> Any:
    if isinstance(value, Initial):
        value = value.given()
    if isinstance(value, Mapping):
        return {key: _plain(item, spelling) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return tuple(_plain(item, spelling) for item in value)
    if isinstance(value, Formula) and value.table:
        value = value.table
    if isinstance(value, Table):
        return value.rows if spelling == "text" else str(value)
    if isinstance(value, Formula):
        is_number = isinstance(value.tree, float) and not value.dimension and not re.search("[<>=≤≥]", value.text)
        return value.tree if is_number else getattr(value, spelling)
    return str(value) if isinstance(value, Path) else value


def build_case(
    raw: Mapping[str, Any],
    origin: str,
    mistakes: list[str],
    dimension: int | None = None,
    degree: int | None = None,
) -> Case:
    """Validates dotted keys, and reports what is wrong together with the mistakes found before."""
    case = _built(raw, mistakes, dimension, degree)
    if case is None:
        raise refusal(origin, mistakes)
    return case


def _built(raw: Mapping[str, Any], mistakes: list[str], dimension: int | None, degree: int | None) -> Case | None:
    settings = Settings(raw, mistakes)
    if not settings.given("scheme.degree"):
        settings["scheme.degree"] = degree
    with settings.scope.entered():
        mistakes += apply_rules(settings, dimension)
    stages = {} if mistakes or not is_staged(settings) else _stages(settings, mistakes, dimension)
    if mistakes:
        return None
    parts: dict[str, Any] = {}
    for title, model in SECTIONS.items():
        if title in settings.sections:
            values = {key: settings[f"{title}.{key}"] for key in keys_of(model)}
            parts[title] = _section(model, values, settings.table(f"{title}."))
    if grains := parts.get("grains"):
        parts["mesh"] = Mesh.model_construct(
            set(), lower=(0.0,), upper=(grains.total - 1.0,), cells=(grains.total - 1,)
        )
    kept = ("parameters", TITLE, *WITH_NAMES, *_only_for_stages(settings, stages))
    named = {key: settings[key] for key in settings.raw if key.partition(".")[0] in kept}
    regions = tuple(_region(prefix, values, settings) for prefix, values in settings.media().items())
    if regions[0].second:
        parts["material"] = regions[0].medium
        named |= {key: settings[key] for key in settings.given(*(f"material.{name}" for name in MAGNETIC))}
    repeats = _repeats_of_the_preset(settings.get("material.preset"), stages)
    case = Case.model_construct(
        **parts,
        petsc=settings.table("petsc."),
        named=named | {key: value for key, value in repeats.items() if key not in named},
        regions=regions,
        interfaces={
            name: Interface.model_construct(None, **settings.table(f"interfaces.{name}."))
            for name in settings.names("interfaces")
        },
        probes={
            name: Probe.model_construct(None, **settings.table(f"probes.{name}.")) for name in settings.names("probes")
        },
        stage_cases=stages,
        terms=settings.terms,
        with_parameters={key: _written(settings.raw[key], settings[key]) for key in settings.uses},
        unused_parameters=_unused_parameters(settings),
        hidden_keys=tuple(hidden_keys(settings)),
    )
    mistakes += dict.fromkeys(mistake for region in case.regions for mistake in curve_mistakes(region))
    if sum(map(_rows_in, settings.values())) > MAX_ROWS_OF_A_CASE:
        mistakes.append(f"the tables have more than {MAX_ROWS_OF_A_CASE:,} rows together; thin them out")
    try:
        if not (mistakes or case.regions[0].varies_in_space):
            case.coefficients_at(0.0)
    except InputError as error:
        mistakes.append(str(error))
    return None if mistakes else case


def _rows_in(value: object) -> int:
    tables = [value, *(formula.table for formula in formulas_in(value))]
    return sum(len(table.rows) for table in tables if isinstance(table, Table))


def _written(raw: Any, value: Any) -> Any:
    """A table in a list stands as it was read, since its file may go."""
    if not (isinstance(raw, list | tuple) and _rows_in(value)):
        return raw
    return tuple(read if _rows_in(read) else item for item, read in zip(raw, value, strict=False))


def _unused_parameters(settings: Settings) -> tuple[str, ...]:
    used = {name for key, names in settings.uses.items() if not key.startswith(PARAMETERS) for name in names}
    return tuple(PARAMETERS + name for name in settings.scope.definitions if name not in used)


def _repeats_of_the_preset(preset: str | None, stages: Mapping[str, Case]) -> dict[str, Any]:
    """Given values that equal the preset's. In a stored case they would pass for its own, and yield to a stage's."""
    return {
        f"stages.{name}.material.{key}": getattr(stage.material, key)
        for name, stage in stages.items()
        if preset and stage.material and stage.material.preset != preset
        for key, value in PRESETS[preset].items()
        if key in stage.material.model_fields_set and _plain(getattr(stage.material, key), "text") == value
    }


def _only_for_stages(settings: Settings, stages: Mapping[str, Case]) -> list[str]:
    """Sections that are turned off, but hold settings for a stage that turns them on."""
    return [
        title
        for title in SECTIONS
        if title not in settings.sections
        and settings.table(f"{title}.").keys() - {"enabled"}
        and any(getattr(stage, title) for stage in stages.values())
    ]


def _section(model: Any, values: Mapping[str, Any], given: Mapping[str, Any]) -> Any:
    keys = {name: field.alias or name for name, field in model.model_fields.items()}
    return model.model_construct(
        {n for n, key in keys.items() if key in given}, **{n: values[key] for n, key in keys.items()}
    )


def _region(prefix: str, values: dict[str, Any], settings: Settings) -> Region:
    name = prefix.split(".")[1]  # empty for the body's own medium
    given = settings.table(prefix)
    traits = {key: values[key] for key in keys_of(RegionKeys)}
    pair = sublattices_of(settings, prefix, values)
    if not pair:
        return Region.model_construct(
            None, name=name, medium=_section(SECTIONS[settings.medium], values, given), **traits
        )
    region = None
    for own, keys in reversed(pair):
        medium = _section(Sublattice, own | {"enabled": True}, given)
        given_as = {setting: key for setting, key in keys.items() if setting not in SHARED}
        region = Region.model_construct(None, name=name, medium=medium, given_as=given_as, second=region, **traits)
    assert region
    return region


def _stages(settings: Settings, mistakes: list[str], dimension: int | None) -> dict[str, Case]:
    stages, keys = {}, stage_keys(settings, mistakes)
    for name, raw in keys.items():
        found: list[str] = []
        if stage := _built(raw, found, dimension, None):
            stages[name] = stage
        mistakes += [f"in [stages.{name}], {text}" if "stages" in settings.sections else text for text in found]
    if len({tuple(bool(region.second) for region in stage.regions) for stage in stages.values()}) > 1:
        mistakes.append("sublattices: a stage may change their values, but not which magnets have two")
    if any(stage.full and stage.scheme.mass == "lumped" for stage in stages.values()):
        # A stage that happens to be above Tc keeps the discretisation of the others, unless it asks for its own.
        for name in [name for name, stage in stages.items() if not stage.full]:
            raw = {"scheme.name": "bdf2", "scheme.mass": "lumped"} | keys[name]
            stages[name] = _built(raw, [], dimension, None) or stages[name]
    return stages
