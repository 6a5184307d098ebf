"""The sections for what acts on a magnet: currents, fields, heat and noise."""

from typing import Any

from .formula import Formula
from .section import Direction, DirectionField, Section, Vector
from .values import (
    direction,
    face,
    flag,
    flag_or_factors,
    formula,
    listed,
    number,
    one_of,
    pair,
    positive,
    region_name,
    setting,
    varying_direction,
    waveform,
    whole,
)


class Current(Section):
    """Optional: a current in the magnet, which exerts the Zhang–Li spin-transfer torque (STT).

    Give `nu` or `density`, with one formula for each axis of the mesh; spare zeros are dropped. Or give `contacts`,
    with `voltage` or `total`. Each formula may be [a table in time](#tables-in-time) instead.
    """

    nu: tuple[Formula, ...] | None = setting(
        listed(waveform("m/s"), 1), "The drift velocity ν; in m/s with a material.", None
    )
    density: tuple[Formula, ...] | None = setting(
        listed(waveform("A/m^2"), 1), "Current density J in A/m². Needs `material.polarisation`.", None
    )
    contacts: tuple[Any, Any] | None = setting(
        pair(face), "Two faces, each a mesh file's tag or name, or a comparison such as `x <= 0`.", None
    )
    voltage: Formula | None = setting(
        waveform("V", "t"), "The first contact's potential over the second's, in V.", None
    )
    total: Formula | None = setting(waveform("A", "t"), "The current from the first contact to the second, in A.", None)


class Field(Section):
    """Optional: the applied (Zeeman) field, the stray (demagnetising) field, and the current's own field."""

    applied: Vector | None = setting(
        listed(waveform("A/m")), "Three formulas or tables in time, in A/m. Values in T are divided by μ₀.", None
    )
    staggered: Vector | None = setting(
        listed(waveform("A/m")), "The same, but added to the field of sublattice a, and taken from that of b.", None
    )
    demagnetising: Any = setting(
        flag_or_factors,
        '`true` for the stray field of a `[material]`, `"layers"` for that of a 1D stack, or factors [Nx, Ny, Nz].',
        None,
    )
    oersted: bool | None = setting(flag, "`true` adds the Oersted field of the current in the mesh.", None)


class Slonczewski(Section):
    """Optional: Slonczewski's spin-transfer torque (STT), of a current along z through a fixed layer.

    The keys and signs are mumax3's.
    """

    density: Formula = setting(waveform("A/m^2"), "J along z in A/m², a formula or a table in time.")
    fixed_layer: DirectionField = setting(
        varying_direction("xyz"), "p, the direction of the fixed layer; it may be formulas in x, y, z."
    )
    polarisation: float = setting(number(None, -1, 1), "P (mumax3's `Pol`).")
    lambda_: float = setting(positive(), "Λ, the asymmetry.", 1.0, "lambda")
    epsilon_prime: float = setting(number(), "ε′, the field-like part.", 0.0)
    free_layer_thickness: float | None = setting(
        positive("m"), "The thickness d. By default each magnet's extent along z.", None
    )
    fixed_layer_position: str = setting(one_of("top", "bottom"), "`top`, or `bottom`, which reverses J.", "top")

    @property
    def sign(self) -> int:
        """The torque is that of this times J."""
        return 1 if self.fixed_layer_position == "top" else -1


class SpinOrbit(Section):
    """Optional: the spin-orbit torques (SOT) of a current in a layer next to the magnet."""

    spin_hall_angle: float = setting(number(), "θ, the strength of the damping-like torque.")
    field_like: float = setting(number(), "The strength of the field-like torque, in the same measure.", 0.0)
    density: Vector | None = setting(
        listed(waveform("A/m^2")), "Three formulas for J in that layer. By default that of `[current]` there.", None
    )
    layer: str | None = setting(
        region_name, "The name of that layer's region. By default the metal that the magnet lies on.", None
    )
    normal: Direction = setting(direction, "The normal n, from that layer to the magnet.", (0.0, 0.0, 1.0))
    free_layer_thickness: float | None = setting(
        positive("m"), "The thickness d. By default each magnet's extent along n.", None
    )
    convention: str | None = setting(
        one_of("llb", "boris"), "`llb`, the default, has spins along n×J. `boris` has them along J×n.", None
    )

    @property
    def spin_sign(self) -> int:
        """The spins point along this times n×J."""
        return -1 if self.convention == "boris" else 1


class SpinTransport(Section):
    """Optional: [the drift and diffusion of spin](transport.md) between contacts. The heading alone is enough."""

    enabled: bool = setting(flag, "`false` takes the section away.", True)


class Heat(Section):
    """Optional: solve for the temperature, by the two-temperature model. The heading alone is enough."""

    enabled: bool = setting(flag, "`false` takes the section away.", True)
    source: Formula | None = setting(
        waveform("W/m^3"), "The heat source S in W/m³, a formula or a table in time.", None
    )
    cooling_time: float | None = setting(positive("s"), "The lattice's time to cool towards the substrate.", None)
    joule: bool = setting(flag, "Whether the currents cause Joule heating.", True)


class Laser(Section):
    """Optional: Gaussian laser pulses. It implies `[heat]`."""

    fluence: float = setting(number("J/m^2", 0), "The absorbed fluence of each pulse at the spot's centre, in J/m².")
    duration: float = setting(positive("s"), "A pulse's full width at half maximum.")
    arrival: float | None = setting(number("s"), "The time of the first peak. By default three durations.", None)
    depth: float | None = setting(
        positive("m"), "The penetration depth, in which the light fades by 1/e. By default it does not fade.", None
    )
    side: str | None = setting(
        one_of("-x", "+x", "-y", "+y", "-z", "+z"),
        "The side where the light enters. By default `-x` in 1D, else `+z`.",
        None,
    )
    spot: float | None = setting(positive("m"), "The spot's full width at half maximum. By default endless.", None)
    centre: tuple[Formula, ...] | None = setting(
        listed(formula("m", "t"), 1), "The spot's x, y, z, each a formula in t. By default the body's centre.", None
    )
    pulses: int = setting(whole(1, 10**5), "The number of pulses.", 1)
    period: float | None = setting(positive("s"), "The time from one pulse to the next.", None)


class Noise(Section):
    """Optional: thermal noise, which gives the stochastic LLB or LLG equation."""

    seed: int = setting(whole(0), "The same seed gives the same noise.")
    correction: bool | None = setting(
        flag,
        "`true` takes away what the mesh's fluctuations count twice, so that M does not follow the cell size.",
        None,
    )
