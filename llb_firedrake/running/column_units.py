"""The units of the table's columns, in a run of a `[material]`."""

import re
from collections.abc import Iterable

# By the dimension of the mesh.
SI_ENERGY = {1: "J/m^2", 2: "J/m", 3: "J"}
ENERGY = {1: "A", 2: "A m", 3: "A m^2"}


def units(dimension: int, columns: Iterable[str], has_grains: bool) -> dict[str, str]:
    """The unit of each column that has one; and `length`, for the mesh."""

    def metres(power: float) -> str:
        if has_grains or power == 0:
            return ""
        if power == 1:
            return "m"
        return f"m^{power:g}"

    patterns = {
        "t": "s",
        "energy_si|heat_stored|barrier(_back)?_si": "J" if has_grains else SI_ENERGY[dimension],
        "energy_joules": "J",
        "energy(_.*)?": "A/m" if has_grains else ENERGY[dimension],
        "(norm|error)_l2": metres(dimension / 2),
        "(seminorm|error)_h1": metres(dimension / 2 - 1),
        "(lattice_)?temperature.*": "K",
        "M[xyz]_mean|torque|lowest_curvature|field|oersted_[xyz]_at_.*": "A/m",
        "current": "A",
        "voltage|(potential|s[xyz])_at_.*": "V",
        "(probe_)?resistance": "Ω",
        "power": "W",
        "wall_.*|skyrmion_(x|y|radius)_.*": "m",
        "track_(shift|jitter)": "m",
        "track_snr": "dB",
        "lowest_frequency|line_width": "Hz",
        "barrier_joules": "J",
        "growth_rate": "1/s",
    }
    table = {"length": metres(1)}
    for column in ("t", "error_l2", "error_h1", *columns):
        for pattern, unit in patterns.items():
            if re.fullmatch(pattern, column):
                table[column] = unit
                break
    return table
