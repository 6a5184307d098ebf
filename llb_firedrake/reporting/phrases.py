"""Numbers and the names of columns, as they stand in a sentence."""

import re

from .axis_units import Unit

PLAIN = Unit()
RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
NAMES = {  # by the pattern of a column
    "t": "the time",
    "track_level": "the track's level",
    "track_snr": "the signal-to-noise ratio",
    "track_shift": "the transitions' shift",
    "track_jitter": "the jitter",
    "reversed_share": "the share of reversed grains",
    "norm_max": "max|u|",
    "temperature": "the mean temperature",
    "temperature_max": "the highest temperature",
    "energy(?:_si)?": "the energy",
    "(current|voltage|resistance|coercivity|remanence)": "the {}",
    "probe_resistance": "the resistance between the probes",
    "lowest_frequency": "the lowest frequency",
    "line_width": "the line width",
    "barrier_joules": "the energy barrier",
    "growth_rate": "the growth rate",
    "barrier(?:_si)?": "the energy barrier",
    "barrier_over_kt": "the energy barrier in kT",
    "skyrmion_(x|y|radius|charge)_.+": "the skyrmion's {}",
    "peak_frequency": "the frequency of the ringing",
    "error_l2": "the error in L²",
    "error_h1": "the error in H¹",
    "u([xyz])_mean": "the mean of u_{}",
    "u([xyz])_mean_(.+)": "the mean of u_{} in {}",
    "u([xyz])_([ab])_mean": "the mean of sublattice {1}'s u_{0}",
    "u([xyz])_([ab])_mean_(.+)": "the mean of sublattice {1}'s u_{0} in {2}",
    "u([xyz])_at_(.+)": "u_{} at {}",
    "wall_.+": "the position of the domain wall",
    "skyrmion_number_.+": "the skyrmion number",
}


def name_of(column: str) -> str:
    """What a column of the table is called in prose."""
    for pattern, name in NAMES.items():
        if match := re.fullmatch(pattern, column):
            return name.format(*match.groups())
    return column


def quantity(value: float, unit: Unit = PLAIN, digits: int = 3) -> str:
    """A value to so many significant digits, with its unit."""
    rounded = float(f"{value / unit.size:.{digits}g}") + 0.0  # the sum turns −0 into 0
    number, _, power = f"{rounded:.{max(digits, 6)}g}".partition("e")
    number = number.replace("-", "−")
    if power:
        number += "·10" + str(int(power)).translate(RAISED)
    return f"{number} {unit.name}".strip()


def digits_to_tell(first: float, second: float) -> int:
    """Three significant digits, or up to seven if two values would look equal."""
    for digits in range(3, 8):
        if f"{first:.{digits}g}" != f"{second:.{digits}g}":
            return digits
    return 3


def from_to(first: float, last: float, unit: Unit = PLAIN) -> str:
    """The two ends of a change. An end that is mere rounding beside the other is zero."""
    size = max(abs(first), abs(last))
    digits = digits_to_tell(first, last)
    start, end = (quantity(without_rounding(value, size), unit, digits) for value in (first, last))
    return f"from {start} to {end}"


def without_rounding(value: float, size: float) -> float:
    """Zero for a value that is below the solvers' tolerance, among values of this size."""
    return value if abs(value) > 1e-9 * size else 0.0


def vector(values: list[float], size: float) -> str:
    """The components of a mean of u, to a thousandth of this size of u."""
    shown = [quantity(value * (abs(value) > 1e-3 * size)) for value in values]
    return f"({', '.join(shown)})"


def sentence(clause: str) -> str:
    """A clause that starts with a word, with its capital and its full stop."""
    return f"{clause[0].upper()}{clause[1:]}."
