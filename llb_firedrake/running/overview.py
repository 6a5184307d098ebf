"""What `llb check` says of a case."""

from operator import attrgetter

import numpy as np
from mpi4py import MPI

from ..analyses import analysis_for
from ..case import Case, Formula
from ..case.parameters import PARAMETERS
from ..case.units import describe
from ..model import Body, Model
from ..model.findings import Lines
from ..parallel import Notes
from ..physics.coefficient_fields import Local, Quantity
from ..physics.own_terms import OwnTerms
from ..physics.precession import equilibrium_length
from . import memory
from .assessment import assess, require_no_idle_drive
from .body_lines import body_lines, interface_lines
from .diagnostics import require_column
from .material_lines import material_lines, span
from .placing import place
from .plain_words import plain_words
from .read_out import current_lines
from .start import initial_value, other_states
from .sublattice_lines import sublattice_lines

COEFFICIENT_UNITS = {
    "gamma": "m/(A s)", "alpha": "m/(A s)", "sigma": "A m", "kappa": "A/m", "mu": "", "lambda_": "A/m",
    "beta1": "", "beta2": "", "alpha_perp": "m/(A s)",
}  # fmt: skip


def overview(case: Case, comm: MPI.Comm, own: OwnTerms) -> Lines:
    """Of a later stage, only what differs from the first."""
    notes = Notes(comm)
    require_no_idle_drive(case, own, notes)
    case, mesh, _, stored = place(case, comm, notes)
    body = Body(case, mesh)
    stages = []
    for number, stage in enumerate(case.stages):
        model = Model(stage, body, notes, own)
        found = assess(model)
        has_own_start = bool(case.stage_cases) and case.starts_anew(number)
        if number == 0 or has_own_start:
            _, formulas = stage.start_formulas
            size = found.start_size
            if not (formulas and stage.keeps_start_length):
                size = body.largest(initial_value(model, None if has_own_start else stored))
        other_states(model)
        require_column(model)
        found.speak(notes)
        physics = _physics(model) | material_lines(model) | sublattice_lines(model)
        physics |= interface_lines(model) | plain_words(model)
        stages.append(_course(model, size) | physics | found.figures)

    first, *later = stages
    lines = body_lines(model)
    if case.stage_cases:
        lines["stages"] = ", ".join(case.stage_cases)
    lines |= first
    for name, stage_lines in zip(list(case.stage_cases)[1:], later, strict=True):
        lines |= {f"{name}: {label}": text for label, text in stage_lines.items() if first.get(label) != text}
    for key, value in case.named.items():
        if key.startswith(PARAMETERS):
            lines[f"parameter {key.removeprefix(PARAMETERS)}"] = _value(value)
    return lines | {f"own {kind}": ", ".join(names) for kind, names in own.names.items()}


def _value(parameter: Formula) -> str:
    if parameter.variables:
        return parameter.text
    unit = describe(parameter.dimension).replace("deg", "rad") if parameter.dimension else ""
    return f"{float(parameter()):.9g} {unit}".rstrip()


def _course(model: Model, size: float) -> Lines:
    """What will be done, where max|u| at the start is `size`."""
    case = model.case
    analysis = analysis_for(case)
    in_force = case.settings()
    method = [analysis.title(model), f"P{case.degree}"]
    if "scheme.solver" in in_force:
        method.append(case.scheme.solver)
    if "scheme.mass" in in_force:
        method.append(f"{case.scheme.mass} mass")
    lines = {"scheme": ", ".join(method), "unknowns": str(model.space.dim())}
    if model.configuration.name:
        lines["model"] = model.configuration.name
    description = analysis.describe(model, size)
    ranks = model.comm.size
    need = memory.estimate(case, model.facts.dimension, model.facts.cells, ranks, description.pc_type)
    lines |= description.lines
    lines["memory"] = f"about {need / 1e9:.2g} GB on {ranks} rank(s), without the factors of a direct solve"
    return lines


def _physics(model: Model) -> Lines:
    case = model.case
    lines = {}
    if case.temperature:
        T = model.coefficients.temperatures(0.0)
        largest = model.coefficients.sites.largest
        lines["temperature"] = f"{span(-largest(-T), largest(T), 'K', 6)} at t = 0, which gives the following"
    lines |= _coefficients(model)
    lines |= current_lines(model)
    if case.heat:
        has_two = any(region.medium.electron_heat_capacity for region in case.regions)
        lines["heat"] = "two temperatures" if has_two else "one temperature"
    if case.has_stray_field:
        lines["stray field"] = "of all grains, each one's own included" if case.grains else "of the whole body"
        lines["stray field"] += ", with its periodic images" * bool(case.mesh and case.mesh.periodic)
    if case.has_layers:
        lines["stray field"] = "of endless layers across x"
    return lines


def _coefficients(model: Model) -> Lines:
    """Those of a material, and the scales that follow from any, as far as the model has them."""
    has_units = bool(model.case.material)
    listed = model.configuration.listed

    def over_the_body(quantity: Quantity, unit: str = "", digits: int = 9) -> str:
        low = model.coefficients.smallest(quantity)
        high = model.coefficients.largest(quantity)
        return span(low, high, unit if has_units else "", digits)

    lines = {}
    if has_units:
        for name in filter(listed.__contains__, COEFFICIENT_UNITS):
            lines[name.rstrip("_")] = over_the_body(attrgetter(name), COEFFICIENT_UNITS[name])
        if model.drives.peak_current:
            lines["drift speed"] = f"{model.drives.peak_current:.6g} m/s at most"
    scales = {
        "equilibrium |u|": (equilibrium_length, "", 9),
        "relaxation time": (_relaxation_time, "s", 9),
        "correlation length": (_correlation_length, "m", 6),
    }
    return lines | {label: over_the_body(*how) for label, how in scales.items() if label in listed}


def _stiffness_of_length(c: Local) -> np.ndarray:
    """The longitudinal energy's curvature at its minimum."""
    return c.kappa * np.maximum(c.mu, -2 * c.mu)


def _relaxation_time(c: Local) -> np.ndarray:
    return 1 / (c.alpha * _stiffness_of_length(c))


def _correlation_length(c: Local) -> np.ndarray:
    return np.sqrt(c.sigma / _stiffness_of_length(c))
