"""A look at a stage before any work is done: are its formulas finite, and do its mesh and its step suit it?"""

from collections.abc import Callable

import ufl
from firedrake import assemble

from ..analyses import analysis_for
from ..case import Case
from ..case.idle import idle_parts
from ..case.messages import refusal
from ..errors import InputError
from ..model import Model
from ..model.findings import Findings
from ..parallel import Notes
from ..physics.own_terms import OwnTerms
from .probes import interpolation, probe_points
from .read_out import assess_current

START = range(1)  # the steps at which a start is looked at


def require_no_idle_drive(case: Case, own: OwnTerms, notes: Notes) -> None:
    """Refuses a drive or a scheme that would be dropped, and names the keys that go unused."""
    idle = idle_parts(case, sorted(own.torques))
    if own.scheme and all(stage.is_timeless for stage in case.stages):
        idle.refusals.append(f"scheme: no time passes in this run, so {own.scheme.__name__} would have no effect")
    if idle.refusals:
        raise refusal("the case", idle.refusals)
    Findings(warnings=idle.warnings, notices=idle.notices).speak(notes)


def assess(model: Model) -> Findings:
    """Also refuses a formula that is not finite on the mesh, and a probe outside it."""
    case = model.case
    _require_finite_formulas(model)
    if case.probes:
        interpolation(model, probe_points(model))
    found = Findings(start_size=model.drives.peak(*case.start_formulas, START))
    if case.material and found.start_size > 2 and case.keeps_start_length:
        found.warnings.append(
            f"initial.u is as large as {found.start_size:.3g}, but u is M/Ms and never exceeds 1. If it is in A/m, "
            f"divide it by {case.material.reference_saturation:g}, or set initial.equilibrium = true"
        )
    found.warnings += model.body.warnings
    assess_current(model, found)
    analysis_for(case).assess(model, found)
    if case.exact:
        _boundary_condition(model, found)
    return found


def _require_finite_formulas(model: Model) -> None:
    """Names all that are not, at once."""
    case = model.case
    drives = model.drives
    errors = []

    def look_at(peak: Callable[[], float]) -> None:
        try:
            peak()
        except InputError as error:
            errors.append(str(error))

    look_at(lambda: drives.peak(*case.start_formulas, START))
    look_at(lambda: drives.peak("initial.u_b", case.initial.u_b, START))
    if case.exact and not errors:
        look_at(lambda: drives.peak(*case.start_formulas))
    look_at(lambda: drives.peak_current)
    look_at(lambda: drives.peak_field)
    if top := case.slonczewski:
        look_at(lambda: drives.peak("slonczewski.density", [top.density]))
    if below := case.spin_orbit:
        look_at(lambda: drives.peak("spin_orbit.density", below.density))
    if case.heat and (source := case.heat.source):
        look_at(lambda: drives.peak("heat.source", [source]))
    if errors:
        raise InputError("\n".join(errors))


def _boundary_condition(model: Model, found: Findings) -> None:
    eq = model.equation
    slope = eq.gradient(eq.exact)
    if isinstance(slope, ufl.classes.Zero):
        return
    if "dmi" in eq.energies:
        found.warnings.append("exact.u must meet the DMI's boundary condition, or the errors need not converge")
        return
    normal_slope = ufl.dot(slope, ufl.FacetNormal(eq.mesh))
    eq.set_time(model.case.time.step)
    on_the_boundary = assemble(ufl.dot(normal_slope, normal_slope) * ufl.ds(domain=eq.mesh, degree=4))
    inside = assemble(ufl.inner(slope, slope) * ufl.dx(domain=eq.mesh, degree=4))
    eq.set_time(0.0)
    if on_the_boundary * model.facts.spacing > 1e-10 * inside:
        found.warnings.append(
            "exact.u has a normal derivative on the boundary, where the equation demands none: "
            "the errors need not converge"
        )
