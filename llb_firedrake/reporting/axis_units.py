"""The unit in which an axis shows its numbers."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from ..storage.stored import Run

PREFIXES = dict(zip(range(-6, 5), ("a", "f", "p", "n", "µ", "m", "", "k", "M", "G", "T"), strict=True))
HIGHEST_PREFIX = {
    "s": 0,
    "m": 0,
    "T": 0,
    "A": 1,
    "V": 1,
    "W": 1,
    "Ω": 2,
    "A/m": 2,
    "Hz": 4,
}  # of the units that take one


class Unit(NamedTuple):
    name: str = ""  # empty in a run without a material
    size: float = 1.0

    def label(self, quantity: str) -> str:
        return f"{quantity} [{self.name}]" if self.name else quantity

    def show(self, value: float) -> str:
        return f"{value / self.size:.4g} {self.name}".strip()


def shared_units(runs: Iterable[Run]) -> dict[str, str]:
    """Those on which no two runs differ. A run without a material has none."""
    units = [run.summary["units"] for run in runs]
    merged = {name: unit for own in units for name, unit in own.items()}
    return {name: unit for name, unit in merged.items() if all(own and own.get(name, unit) == unit for own in units)}


def unit_for(name: str | None, largest: float) -> Unit:
    """With the prefix that suits the largest value."""
    if name is None or name not in HIGHEST_PREFIX or not largest > 0:
        return Unit(name or "")
    power = min(max(math.floor(math.log10(largest) / 3 + 1e-9), min(PREFIXES)), HIGHEST_PREFIX[name])
    return Unit(PREFIXES[power] + name, 1000.0**power)


def unit_of_column(column: str, units: dict[str, str], largest: float) -> Unit:
    """Energies and norms have units such as A or m only by the mesh's dimension, and take no prefix."""
    return unit_for(units.get(column), 0 if column.startswith(("energy", "norm", "seminorm", "error")) else largest)
