"""Whether a mesh and a step suit the full model."""

import math
from contextlib import suppress

import numpy as np

from ...errors import InputError
from ...model import Model
from ...model.findings import Findings, advised_step, assess_mesh, check_spacing, rounded_down
from ...model.statistics_step import node_volume, statistics_step
from ...physics.precession import local_rates
from ..base import SMALL_TURN

SMALLEST_NOISY_CELL = 1.5e-9  # m
SMALLEST_CORRECTED_CELL = 0.8e-9  # as the mean of a box with cells of 1 nm, whose surface nodes stand for less
SMALLEST_CELL_NEAR_TC = 1.7e-9
NEAR_TC = 0.142  # of 1 − α∥/α⊥ below Tc, which has this value just above 0.9 Tc; and of μ above Tc
LARGEST_TURN = 1.0  # radians in a step


def assess_full_model(
    model: Model, found: Findings, accurate_turn: float, is_stabilised: bool = False, parts: int = 1
) -> None:
    """`accurate_turn` is the angle in radians by which the scheme can turn u well in each of the `parts` of a step.

    `is_stabilised` says whether it has the penalties for a strong current.
    """
    case = model.case
    assess_mesh(model, found)
    if case.laser and case.laser.spot:
        edge = model.facts.largest / math.sqrt(model.facts.dimension)
        check_spacing(model, edge, "laser's spot radius", case.laser.spot / 2, found)
    if model.drives.peak_current:
        _transport(model, found, is_stabilised)
    if case.noise:
        _noise(model, found)
    elif not case.time.tolerance:
        _precession(model, found, accurate_turn, case.time.step / parts)
    if model.coefficients.change and not case.heat:
        _later_times(model, found)


def assess_explicit_steps(model: Model, found: Findings) -> None:
    """A forward step of transport adds the diffusion −k |β₁ν|²/2, against the physical α⊥σ."""
    speed = model.extremes.transport * model.drives.peak_current
    if not speed:
        return
    diffusion = model.coefficients.smallest(lambda c: c.alpha_perp * c.sigma)
    negative = model.case.time.step * speed**2 / 2
    found.figures["negative diffusion"] = f"{negative:.3g}, against the physical {diffusion:.3g}"
    if negative > diffusion:
        found.warnings.append(
            f"explicit transport adds a negative diffusion of {negative:.3g}, against the physical {diffusion:.3g}, so "
            "ripples may grow. Take a smaller time.step, or scheme.order = 2"
        )


def _transport(model: Model, found: Findings, is_stabilised: bool) -> None:
    peclet = model.peclet_number()
    found.figures["cell Péclet number"] = f"{peclet:.3g}"
    if peclet > 1 and is_stabilised:
        found.notices.append(
            f"the cell Péclet number is {peclet:.3g}, so the transport is stabilised, which smooths textures that are "
            "only a few cells wide"
        )
    elif peclet > 1:
        remedy = ', or without noise damp them with scheme.name = "bdf2"' * (model.sublattices == 1)
        found.warnings.append(
            f"the cell Péclet number is {peclet:.3g}, so sharp textures may leave ripples behind, which can grow "
            f"where the current comes in. Refine the mesh{remedy}"
        )


def _precession(model: Model, found: Findings, accurate_turn: float, stride: float) -> None:
    """What a step certainly cannot follow. Whether it follows the motion that comes about, only the run can tell."""
    time = model.case.time
    gamma = model.coefficients.largest(lambda c: c.gamma)
    larmor = gamma * model.drives.peak_field
    if model.case.material and stride * larmor > 2 * SMALL_TURN:
        found.warnings.append(
            f"time.step is too coarse for the Larmor time of {1 / larmor:.3g} s: "
            f"take {rounded_down(SMALL_TURN / larmor):g} s or less"
        )
    rates = local_rates(model.coefficients)
    rates["spin currents'"] = gamma * model.drives.peak_spin_field
    rate = sum(rates.values())
    turn = stride * rate
    if turn > LARGEST_TURN:
        strongest = max(rates, key=rates.__getitem__)
        step = advised_step(accurate_turn / (rate + larmor), time.end)
        adaptive = ' with scheme.name = "bdf2"' * (model.case.scheme.name not in ("bdf2", "dissipative"))
        found.warnings.append(
            f"time.step is too long for the {strongest} field, in which u precesses by "
            f"{turn:.2g} rad in a step: take {step} or less, or set time.tolerance{adaptive}"
        )


def _noise(model: Model, found: Findings) -> None:
    volume = node_volume(model)
    if model.case.corrects_noise:
        _corrected_noise(model, volume, found)
    elif volume < SMALLEST_NOISY_CELL**3:
        found.warnings.append(
            f"a node stands for ({volume ** (1 / 3) * 1e9:.2g} nm)³, and under noise the model needs "
            f"({SMALLEST_NOISY_CELL * 1e9:g} nm)³ or more. Smaller cells count the short spin waves twice, so the "
            "magnet seems hotter than it is" + ". In 3D, noise.correction makes up for that" * model.length.relaxes
        )
    times = [0.0]
    if not model.heat and model.drives.signals:
        times = model.drives.telling_times(65)
    steps = []
    with suppress(InputError):  # the run will stop there, which has a notice of its own
        for t in times:
            model.equation.set_time(t)
            steps.append(statistics_step(model, model.coefficients.temperatures(t)))
    model.equation.set_time(0.0)
    step = rounded_down(min(steps))
    when = "at every temperature of the run" if len(steps) > 1 else "at the first temperature"
    found.figures["step for the statistics"] = f"{step:g} s or less, {when}"
    if model.case.time.step > 2 * step:
        found.warnings.append(f"time.step is too coarse for the statistics of the noise: take {step:g} s or less")


def _corrected_noise(model: Model, volume: float, found: Findings) -> None:
    """Where the correction is known to fail; see docs/noise.md."""
    side = volume ** (1 / 3)
    cells = f"a node stands for ({side * 1e9:.2g} nm)³, and noise.correction"
    is_near_tc = model.coefficients.smallest(lambda c: abs(c.alpha / c.alpha_perp - 1) + np.maximum(c.mu, 0)) < NEAR_TC
    if side < SMALLEST_CORRECTED_CELL:
        found.warnings.append(f"{cells} holds only down to cells of 1 nm")
    elif side < SMALLEST_CELL_NEAR_TC and (is_near_tc or model.coefficients.change):
        found.warnings.append(f"{cells} holds for cells below 2 nm only up to 0.9 Tc. Nearer to Tc, M follows the mesh")


def _later_times(model: Model, found: Findings) -> None:
    try:
        for t in model.drives.telling_times(9):
            model.equation.set_time(t)
    except InputError as error:
        found.notices.append(f"the run will stop early. {error}")
    model.equation.set_time(0.0)
