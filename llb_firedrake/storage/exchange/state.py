"""A magnetisation that another program saved, to be sampled at any points."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...meshing.formats.source import Source, open_source, read_head
from .ovf import announced_bytes, is_ovf, parse_ovf
from .samplers import Sampler

_METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "µm": 1e-6, "μm": 1e-6, "nm": 1e-9, "å": 1e-10, "pm": 1e-12}
_METRES |= {"meter": 1.0, "metre": 1.0, "micron": 1e-6, "nanometer": 1e-9, "nanometre": 1e-9, "angstrom": 1e-10}
# Each spelling, with the unit that it is converted to and the factor.
_VALUE_UNITS = {
    **dict.fromkeys(["A/m", "a/m", "A m^-1"], ("A/m", 1.0)),
    **dict.fromkeys(["kA/m", "emu/cc", "emu/cm^3", "emu/cm3"], ("A/m", 1e3)),
    "MA/m": ("A/m", 1e6),
    **dict.fromkeys(["T", "tesla", "Tesla"], ("T", 1.0)),
    "mT": ("T", 1e-3),
    **dict.fromkeys(["Ms", "M_s", "Msat"], ("Ms", 1.0)),
}
_NO_UNIT = ("", "1", "none", "unknown", "unspecified")
_LONGEST_REDUCED = 100  # a vector without a unit that is longer is no M/Ms
_FAR_LARGER = 300  # between a piece of a large sample, and lengths that are a thousand times too long
# What OOMMF and mumax3 call their fields and torques. A bare `Field` is Ubermag's title for anything.
_OTHER_QUANTITY = re.compile(
    r"Oxs_\w+[:-].*\b(?:Field|Total[ _]field|H|mxH|mxHxm|dm.dt)(?:-[-\d]+\.\w+)?$|\.o[hb]f(?:\.\w+)?$"
    r"|^[BH]_(?:eff|demag|exch|anis|ext|therm|mel|custom)|^(?:LL|ST)?[Tt]orque(?:_[xyz])?$"
)


@dataclass(frozen=True)
class StoredState:
    """Lengths are in metres if the file names its unit, and values in `unit`."""

    path: Path
    unit: str | None  # A/m, T or Ms for any unit of magnetisation; another as the file has it
    sampler: Sampler
    length_factor: np.ndarray  # along each axis
    value_factor: float = 1.0
    offset: np.ndarray = field(default_factory=lambda: np.zeros(3))
    names: tuple[str, ...] = ()  # what the file calls its quantity
    has_size: bool = True
    notices: tuple[str, ...] = ()

    @property
    def lower(self) -> tuple[float, ...]:
        return tuple((self.sampler.lower * self.length_factor + self.offset).tolist())

    @property
    def upper(self) -> tuple[float, ...]:
        return tuple((self.sampler.upper * self.length_factor + self.offset).tolist())

    @property
    def largest(self) -> float:
        """The length of the longest vector."""
        return float(np.linalg.norm(self.sampler.values, axis=-1).max()) * self.value_factor

    @property
    def other_quantity(self) -> str | None:
        """The name that tells that the vectors are a field or a torque, which have the units of a magnetisation."""
        return next((name for name in (*self.names, self.path.name) if _OTHER_QUANTITY.search(name)), None)

    @property
    def is_in_amperes_per_metre(self) -> bool:
        """By its unit, or by its size where it names none, as in any VTK file."""
        return self.unit == "A/m" or (self.unit is None and self.largest > _LONGEST_REDUCED)

    def sample(self, points: np.ndarray) -> np.ndarray:
        """(n, d) points to (n, 3) values. For d < 3, the mean through the body along the missing axes.

        A point just outside the stored body has the value at its edge, and one further out has zero.
        """
        points = np.asarray(points, np.float64)
        if not len(points):
            return np.zeros((0, 3))
        d = points.shape[1]
        return self.sampler.sample((points - self.offset[:d]) / self.length_factor[:d]) * self.value_factor

    def in_unit(self, spelling: str) -> "StoredState":
        """With its values taken in this unit, whatever the file says."""
        unit, factor = _VALUE_UNITS.get(spelling, (spelling, 1.0))
        return replace(self, unit=None if unit.lower() in _NO_UNIT else unit, value_factor=factor)

    def stretched_over(self, lower: Sequence[float], upper: Sequence[float]) -> "StoredState":
        """Scaled along each axis and moved, so that it has this box."""
        factor = self.length_factor.copy()
        for axis, extent in enumerate(np.subtract(upper, lower)):
            if own := self.sampler.upper[axis] - self.sampler.lower[axis]:
                factor[axis] = extent / own
        return replace(self, length_factor=factor).centred_on(lower, upper)

    def centred_on(self, lower: Sequence[float], upper: Sequence[float]) -> "StoredState":
        """Moved so that its box has the centre of this one. mumax3's boxes start at the origin."""
        shift = np.add(lower, upper) / 2 - np.add(self.lower, self.upper)[: len(lower)] / 2
        return replace(self, offset=self.offset + np.pad(shift, (0, 3 - len(lower))))

    def require_cover(self, lower: Sequence[float], upper: Sequence[float]) -> None:
        """Refuse a body whose box stands out of the file's. A flat file holds all along the axis that it lacks."""
        d = len(lower)
        own_lower, own_upper = np.array(self.lower[:d]), np.array(self.upper[:d])
        rounding = 1e-6 * np.maximum(np.abs(own_lower), np.abs(own_upper))  # many files have single precision
        slack = np.where(own_lower == own_upper, np.inf, (self.sampler.slack * self.length_factor)[:d] + rounding)
        if np.all((own_lower - slack <= lower) & (upper <= own_upper + slack)):
            return
        would_fit = np.all(np.subtract(upper, lower) <= own_upper - own_lower + 2 * slack)
        if would_fit and self._excess(lower, upper).max() < _FAR_LARGER:
            advice = "It is large enough, but lies elsewhere: initial.centred = true moves it onto the body"
        else:
            advice = self._advice_on_size(lower, upper)
        raise InputError(f"state file {self.path}: {self._boxes('does not cover', lower, upper)}. {advice}")

    def require_like_size(self, lower: Sequence[float], upper: Sequence[float]) -> None:
        """Refuse a body that is a mere speck in the file's box, unless the state is the same everywhere."""
        excess = self._excess(lower, upper)
        if excess[np.argmax(np.subtract(upper, lower))] >= _FAR_LARGER and not self._is_uniform():
            raise InputError(
                f"state file {self.path}: {self._boxes('is far larger than', lower, upper)}. "
                f"{self._advice_on_size(lower, upper)}. If the body is meant to take so small a part of it, "
                f"set initial.scale = {self.length_factor[0]:g}"
            )

    def unused_part(self, lower: Sequence[float], upper: Sequence[float]) -> str | None:
        """A notice, if much of the state lies outside the body's box."""
        if self._excess(lower, upper).max() < 1.5 or self._is_uniform():
            return None
        return f"{self._boxes('is larger than', lower, upper)}, so only a part of it is used"

    def _excess(self, lower: Sequence[float], upper: Sequence[float]) -> np.ndarray:
        """How many times as long as the body the file's box is, along each of the body's axes."""
        return np.subtract(self.upper, self.lower)[: len(lower)] / np.subtract(upper, lower)

    def _is_uniform(self) -> bool:
        vectors = self.sampler.values.reshape(-1, 3)
        return bool(np.all(vectors == vectors[0]))

    def _boxes(self, relation: str, lower: Sequence[float], upper: Sequence[float]) -> str:
        return f"its box {_box(self.lower, self.upper)} {relation} the body's, {_box(lower, upper)}"

    def _advice_on_size(self, lower: Sequence[float], upper: Sequence[float]) -> str:
        excess = self._excess(lower, upper)
        tightest = excess[excess > 0].min()
        if 0.1 < tightest < _FAR_LARGER:
            return "If it comes from a magnet of another size, initial.stretched = true fits it to the body"
        # A box that ends at the centres of its cells is somewhat too short.
        decades = math.floor(math.log10(tightest) + 0.3)
        scale = self.length_factor[0] / 10.0**decades
        return f"Its lengths are likely in another unit: try initial.scale = {scale:g}, or initial.stretched = true"


def _box(lower: Sequence[float], upper: Sequence[float]) -> str:
    return " x ".join(f"[{a:g}, {b:g}]" for a, b in zip(lower, upper, strict=True))


def read_state(
    path: str | Path, scale: float | None = None, array: str | None = None, hollow: Sequence[int] | None = None
) -> StoredState:
    """An OVF or VTK file, told by its content.

    `scale` multiplies its lengths, in place of any unit that it names. `array` names the vectors in a VTK file.
    `hollow` are the regions of a snapshot that hold no magnet; by default those in which u is zero.
    """
    path = Path(path)
    try:
        head = read_head(path)
        if is_ovf(head):
            return _from_ovf(open_source(path, announced_bytes(head)), scale)
        return _from_vtk(open_source(path), scale, array, hollow)
    except InputError as error:
        cause = str(error)
    except OSError as error:
        cause = f"cannot be read: {error.strerror or error}"
    except MemoryError:
        cause = "does not fit in memory"
    raise InputError(f"state file {path}: {cause}")


def has_sublattices(path: Path) -> bool:
    """Whether a file is a snapshot of two."""
    try:
        return "u_b" in read_state(path, array="u_b").names
    except InputError:  # it has no such array, or a fault that reading it will name
        return False


def _from_ovf(source: Source, scale: float | None) -> StoredState:
    ovf = parse_ovf(source.content)
    state = StoredState(
        source.path,
        None,
        ovf.sampler,
        np.full(3, scale or _metres(ovf.length_unit)),
        names=ovf.names,
        has_size=ovf.has_size,
        notices=ovf.notices,
    )
    return state.in_unit(ovf.value_unit)


def _metres(unit: str) -> float:
    if unit.lower() in _NO_UNIT:
        return 1.0
    if factor := _METRES.get(unit.lower().removesuffix("s") if len(unit) > 2 else unit.lower()):
        return factor
    raise InputError(f"has the meshunit {unit!r}, which is unknown. Give its length in metres as initial.scale")


def _from_vtk(source: Source, scale: float | None, array: str | None, hollow: Sequence[int] | None) -> StoredState:
    from .vtk_states import read_vtk_state  # VTK is slow to load

    sampler, name = read_vtk_state(source, array, hollow)
    return StoredState(source.path, None, sampler, np.full(3, scale or 1.0), names=(name,))
