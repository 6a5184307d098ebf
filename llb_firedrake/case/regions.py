"""The parts of a body, each with its material, and the coefficients' values in one."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from .coefficients import Values
from .formula import Formula, formulas_in
from .material import Material
from .section import Section
from .values import TINY, condition, flag, number, positive, setting, tag, without_tesla


class RegionKeys(Section):
    """Any number of these. Each also takes any key of `[material]` or `[coefficients]`, and inherits the others.
    Where regions overlap, the later one wins."""

    where: Formula | None = setting(condition, "A comparison in x, y, z, tried at each cell's centre.", None)
    tag: Any = setting(tag, "Instead: a number or a physical name from the mesh file.", None)
    magnetic: bool = setting(flag, "If false, the region carries heat and current, but no u.", True)
    frozen: bool = setting(flag, "If true, u stays as it is here, and still acts on the rest.", False)
    conducting: bool = setting(flag, "If false, it carries no current.", True)
    transparent: bool = setting(flag, "If true, a laser's light passes through it, as through glass.", False)
    absorption_depth: float | None = setting(
        positive("m"), "The depth in which that light fades by 1/e here. By default `laser.depth`.", None
    )
    tmr: float | None = setting(
        number(None, -0.9, 1e3), "It is a tunnel barrier, with this (R_opposed − R_parallel)/R_parallel.", None
    )


class Region(RegionKeys):
    name: str = ""  # empty for the cells that no region takes
    medium: Any  # a Material or Coefficients, with all that it inherits. Of two sublattices, it is a
    given_as: dict[str, str] = {}  # the keys of a sublattice's settings, by their names
    second: "Region | None" = None  # the same region with sublattice b as its medium

    @property
    def media(self) -> list[Any]:
        """One for each sublattice."""
        return [self.medium, self.second.medium] if self.second else [self.medium]

    def key(self, name: str) -> str:
        """For a message."""
        if name in self.given_as:
            return self.given_as[name]
        title = "material" if isinstance(self.medium, Material) else "coefficients"
        is_own = self.name and name in self.medium.model_fields_set
        return f"{f'regions.{self.name}' if is_own else title}.{name.rstrip('_')}"

    @property
    def varies_in_space(self) -> bool:
        """Whether any setting of its medium does."""
        return any(formula.varies_in_space for value in vars(self.medium).values() for formula in formulas_in(value))

    def setting_at(self, name: str, points: Any, t: Any) -> Any:
        """A setting of the medium. An array has the axes of the points or of t, as far as the setting uses them."""
        setting = getattr(self.medium, name)
        if isinstance(setting, tuple) and formulas_in(setting):
            return unit_vectors(self.key(name), setting, points, t)
        if not isinstance(setting, Formula):
            return setting
        values = without_tesla(setting).sparingly(points, t)
        reader = type(self.medium).model_fields[name].metadata[-1].func
        low = TINY if name == "temperature" else reader.low
        if (bad := ~(np.isfinite(values) & (values >= low))).any():
            place = zip("xyz", points if setting.varies_in_space else (), strict=False)
            where = "".join(f"{axis} = {np.broadcast_to(x, bad.shape)[bad][0]:.6g}, " for axis, x in place)
            demand = "finite" + (" and positive" if low > 0 else " and not negative" if low == 0 else "")
            raise InputError(
                f"{self.key(name)}: is {values[bad][0]:g} at {where}t = {np.max(t):g}"
                f"{' s' * isinstance(self.medium, Material)}; it must stay {demand}"
            )
        return values

    def values(self, points: Any, t: Any, known: Mapping[str, Any] | None = None) -> Values:
        """The coefficients. `known` replaces settings, such as a temperature that is solved for."""

        def at(name: str) -> Any:
            return known[name] if known and name in known else self.setting_at(name, points, t)

        with np.errstate(all="ignore"):
            return self.medium.values(at)


def unit_vectors(key: str, formulas: Sequence[Formula], points: Iterable[ArrayLike], t: ArrayLike) -> tuple[Any, ...]:
    """The components of a direction that three formulas give. One that is zero everywhere stays a plain zero."""
    points = list(points)
    parts = [formula.sparingly(points, t) for formula in formulas]
    length = np.sqrt(sum(part**2 for part in parts))
    if (bad := ~(np.isfinite(length) & (length > 0))).any():
        place = zip("xyz", points, strict=False)
        where = ", ".join(f"{axis} = {np.broadcast_to(x, bad.shape)[bad][0]:.6g}" for axis, x in place)
        raise InputError(f"{key}: has no direction at {where}, where it is zero or not finite")
    return tuple(0.0 if formula.is_zero else part / length for formula, part in zip(formulas, parts, strict=True))
