"""The sections for a run's mesh, scheme, course and output."""

import math
from itertools import pairwise
from pathlib import Path

import numpy as np

from .ending import Ending, read_ending
from .formula import Formula
from .methods import SCHEMES
from .section import Direction, Section, Vector
from .values import (
    axis_names,
    direction,
    flag,
    flag_or_names,
    formula,
    listed,
    number,
    numbers_or_ranges,
    one_of,
    path,
    positive,
    setting,
    whole,
)

MAX_FIELDS = 2_000_000  # of a loop


class Mesh(Section):
    """A box (`lower`, `upper`, `cells`), a `shape` or a `file`. May be left out with `initial.from`."""

    lower: tuple[float, ...] = setting(listed(number("m"), 1), "The box's lower corner: 1 to 3 lengths.", ())
    upper: tuple[float, ...] = setting(listed(number("m"), 1), "The box's upper corner.", ())
    cells: tuple[int, ...] = setting(listed(whole(1, 10**9), 1), "Cells along every axis, or a count for each.", ())
    periodic: str | None = setting(axis_names, 'The box\'s axes that close on themselves: `"xy"`, or `true`.', None)
    file: Path | None = setting(path, "A mesh file.", None)
    shape: str | None = setting(
        one_of("disk", "ellipse", "cylinder", "ball", "ellipsoid"),
        "`disk` or `ellipse` (2D); `cylinder`, `ball` or `ellipsoid`. It is centred on the origin.",
        None,
    )
    size: tuple[float, ...] = setting(
        listed(positive("m"), 1), "The shape's extent along each axis, or its diameter (and a cylinder's height).", ()
    )
    cell_size: float | None = setting(positive("m"), "The shape's edges are about this long.", None)
    thickness: float | None = setting(
        positive("m"), "The thickness of the film or strip that a 2D or 1D mesh stands for.", None
    )
    cross_section: float | None = setting(positive("m^2"), "The area across the wire that a 1D mesh stands for.", None)
    refine: int = setting(whole(0, 30), "The number of uniform refinements.", 0)
    scale: float = setting(positive("m"), "Multiplies the coordinates; formulas see the result.", 1.0)
    allow_split: bool = setting(flag, "Accept coincident nodes that separate touching bodies.", False)
    check_memory: bool = setting(flag, "Refuse a mesh that is too large for the memory.", True)

    @property
    def periods(self) -> dict[int, tuple[float, float]]:
        """The two ends of each periodic axis."""
        ends = enumerate(zip(self.lower, self.upper, strict=True))
        return {i: (a * self.scale, b * self.scale) for i, (a, b) in ends if "xyz"[i] in (self.periodic or "")}


class Exact(Section):
    """Optional: a manufactured solution, which gives the start, the source and the errors."""

    u: Vector = setting(listed(formula()), "Three formulas, with ∂u/∂n = 0 on the boundary.")


class Scheme(Section):
    """Optional."""

    name: str = setting(
        one_of(*SCHEMES),
        "`linear`, `nonlinear`, `bdf2`, `midpoint`, `dissipative` or `explicit`. Beyond the paper the default is "
        "`bdf2`, or for noise `midpoint`.",
        "linear",
    )
    degree: int | None = setting(
        whole(1, 2), "The elements' degree, 1 or 2. By default 1, but 2 for the paper's equation in 3D.", None
    )
    order: int = setting(whole(1, 2), "`dissipative` only: its order in time, 1 or 2.", 2)
    solver: str = setting(one_of("newton", "fixed-point"), "`nonlinear` only: `newton` or `fixed-point`.", "newton")
    mass: str = setting(
        one_of("consistent", "lumped"),
        "Not for `linear`: `consistent`, or `lumped` with degree 1, which is the full model's default.",
        "consistent",
    )
    fixed_point_tolerance: float = setting(positive(), "`nonlinear` only: the change that ends the passes.", 1e-10)
    fixed_point_passes: int = setting(whole(1), "`nonlinear` only: the most passes in a step.", 200)


class Time(Section):
    """A run starts at t = 0, and so does each stage. Not needed for `[relax]` or `[hysteresis]` alone."""

    step: float = setting(positive("s"), "Required: the time step; with `tolerance`, the first one.", 0.0)
    end: float = setting(positive("s"), "Required: the end time. Without `tolerance`, a multiple of `step`.", 0.0)
    until: str | None = setting(read_ending, 'End earlier, at the first step where this holds: `"uz_mean < 0"`.', None)
    tolerance: float | None = setting(
        number(None, 1e-8, 0.1), "`bdf2` and `dissipative` only: adapt the step to this error, from 1e-8 to 0.1.", None
    )
    max_step: float | None = setting(positive("s"), "With `tolerance`: the largest step.", None)

    @property
    def steps(self) -> int:
        return max(1, round(self.end / self.step)) if self.step else 1

    @property
    def ending(self) -> Ending | None:
        if self.until is None:
            return None
        column, comparison, threshold = self.until.split()
        return Ending(column, comparison, float(threshold))


class Relax(Section):
    """Optional: first go to the nearest minimum of the energy. The heading alone is enough."""

    enabled: bool = setting(flag, "`false` takes the section away.", True)
    torque: float | None = setting(
        positive("A/m"),
        "Stop when no node feels a larger field, in A/m or T. By default 1e-6 Ms, or less in a soft magnet.",
        None,
    )
    iterations: int = setting(whole(1), "The most iterations that it may take.", 50_000)
    stable: bool = setting(flag, "Go on from a saddle to a true minimum. `false` stays on the saddle.", True)


class Hysteresis(Section):
    """Optional: step a field down from `field` to its opposite and back, or through `fields`, and relax each time."""

    field: float | None = setting(
        positive("A/m"), "The largest field, in A/m or T. It is added to `field.applied`.", None
    )
    direction: Direction = setting(direction, "The direction of that field.")
    steps: int = setting(whole(1, MAX_FIELDS // 2), "The number of field steps from one end to the other.", 40)
    fields: tuple[float, ...] | None = setting(
        numbers_or_ranges("A/m", 2), "Instead of `field` and `steps`: a list of fields or ranges, in order.", None
    )
    field_step: float | None = setting(
        positive("A/m"), "With `fields`: the way from each to the next is cut into equal steps of at most this.", None
    )

    @property
    def values(self) -> np.ndarray:
        """All fields at which u relaxes, in their order."""
        if self.fields is None:
            points = np.arange(2 * self.steps + 1)
            return (self.field or 0.0) * (2 * abs(points - self.steps) - self.steps) / self.steps
        values = [self.fields[0]]
        for start, end in pairwise(self.fields):
            count = math.ceil(abs(end - start) / (self.field_step or math.inf) * (1 - 1e-9))
            values += np.linspace(start, end, max(count, 1) + 1)[1:].tolist()
        rounding = 1e-12 * max(map(abs, self.fields))
        return np.where(np.abs(values) < rounding, 0.0, values)


class Probe(Section):
    """Any number of these, each with one of `point`, `start` and `end`, `mean`, `wall`, `skyrmion` or its number."""

    point: tuple[float, ...] = setting(listed(number("m"), 1), "u and T at this point.", ())
    start: tuple[float, ...] = setting(listed(number("m"), 1), "u and T along the line from here.", ())
    end: tuple[float, ...] = setting(listed(number("m"), 1), "The other end of that line.", ())
    points: int | None = setting(whole(2, 1000), "The number of points on that line; by default 21.", None)
    mean: Formula | None = setting(
        formula(None, (*"xyzt", "ux", "uy", "uz")), "The mean of a formula in ux, uy, uz, x, y, z and t.", None
    )
    wall: str | None = setting(one_of("x", "y", "z"), "The position of a domain wall along this axis.", None)
    skyrmion: bool | None = setting(flag, "`true` records a skyrmion's position, radius and charge.", None)
    skyrmion_number: bool | None = setting(flag, "`true` records the skyrmion number in the plane of x and y.", None)
    sublattice: str | None = setting(one_of("a", "b"), "The sublattice that it follows; by default `a`.", None)


class Output(Section):
    """Optional: how often the table, the snapshots and the checkpoints are written."""

    diagnostics_every: int = setting(whole(1), "Steps between rows of `diagnostics.csv`. A loop has all.", 1)
    diagnostics_interval: float | None = setting(positive("s"), "Instead: the time between them.", None)
    fields_every: int = setting(whole(0), "Steps between snapshots; 0 writes none.", 100)
    fields_interval: float | None = setting(positive("s"), "Instead: the time between them.", None)
    fields_format: str | None = setting(
        one_of("vtu", "vtkhdf"), "`vtu`, the default, is a file for each rank; `vtkhdf` is one for a snapshot.", None
    )
    demagnetising_field: bool | None = setting(flag, "`true` adds H_d to the snapshots.", None)
    transport: bool | None = setting(flag, "`true` adds V, J and the spin accumulation s to the snapshots.", None)
    region_columns: bool | tuple[str, ...] | None = setting(
        flag_or_names,
        "The regions that get columns: names, in which `*` is any text, or `false`. By default all.",
        None,
    )
    checkpoint_every: int | None = setting(whole(1), "Steps between checkpoints.", None)
    checkpoint_seconds: float = setting(
        positive("s"), "Wall time between checkpoints, unless `checkpoint_every` is given.", 600.0
    )
    checkpoints_kept: int = setting(whole(2), "How many of the newest checkpoints stay; at least 2.", 3)
