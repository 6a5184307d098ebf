"""The section for the state from which a run starts."""

from pathlib import Path

from .section import Section, Vector
from .values import flag, formula, listed, number, one_of, path, positive, setting, whole


class Initial(Section):
    """The state at t = 0: `u`, `state`, `file` or `from`. With `[exact]`, give none of them."""

    u: Vector | None = setting(listed(formula(None, "xyz")), "Three formulas in x, y, z.", None)
    u_b: Vector | None = setting(
        listed(formula(None, "xyz")),
        "The same for sublattice b. By default −u, or u if the coupling is positive.",
        None,
    )
    from_: Path | None = setting(path, "The output folder of a run whose last state is the start.", None, "from")
    file: Path | None = setting(path, "An OVF or VTK file.", None)
    scale: float | None = setting(
        positive("m"), "Multiplies that file's lengths, in place of any unit that it names.", None
    )
    centred: bool | None = setting(flag, "`true` moves that file's box to the magnet's centre.", None)
    stretched: bool | None = setting(flag, "`true` stretches that file's box over the magnet's.", None)
    unit: str | None = setting(
        one_of("Ms", "A/m", "kA/m", "T"),
        "The unit of that file's values, whatever it says: `Ms`, `A/m`, `kA/m` or `T`.",
        None,
    )
    state: str | None = setting(
        one_of("vortex", "wall", "skyrmion", "random"), "`vortex`, `wall`, `skyrmion` or `random`.", None
    )
    centre: tuple[float, ...] = setting(listed(number("m"), 1), "The centre of that state. By default the body's.", ())
    size: float | None = setting(positive("m"), "The radius of its core, or a domain wall's width Δ.", None)
    polarity: int | None = setting(whole(-1, 1), "1 or −1: u_z in the core, or u along the axis before a wall.", None)
    angle: float | None = setting(number("deg"), "Turns u about the core's or the wall's axis; 0 is Néel's.", None)
    seed: int | None = setting(whole(0), "The seed of the random state.", None)
    equilibrium: bool | None = setting(flag, "Scale u to the length mₑ(T). By default only a `state` is scaled.", None)
    projection: str = setting(
        one_of("l2", "ritz", "nodal"),
        "`l2`, `ritz` or `nodal`. The default is `ritz` for the paper's `nonlinear`, and `nodal` for the full model.",
        "l2",
    )

    def given(self) -> dict[str, object]:
        """The values that were given, by their keys."""
        fields = type(self).model_fields
        return {
            field.alias or name: getattr(self, name) for name, field in fields.items() if name in self.model_fields_set
        }
