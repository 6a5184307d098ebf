"""What a measured material must obey, and what is worth saying of it."""

from collections.abc import Iterator, Mapping

import numpy as np

from .formula import Formula
from .material import MEASURED, RIVALS, Material
from .regions import Region
from .settings import Settings
from .table import Table
from .thermal_laws import ABOVE_TC, BELOW_TC, CURVE_UNITS, Curves

MAY_HAVE_ANY_SIGN = ("anisotropy_curve", "cubic_anisotropy_curve", "dmi_curve")
FOLLOWED_ABOVE_TC = ("susceptibility_curve", "bath_coupling_curve")
TAUS_BELOW_TC = np.linspace(1e-3, BELOW_TC, 400)
TAUS_ABOVE_TC = np.linspace(ABOVE_TC, 2, 100)
LARGEST_SUSCEPTIBILITY = 1e3  # of Ms χ, the SI volume susceptibility, far from Tc
WRONG_UNIT = 30  # a factor between M and Ms that no material explains
MOST_AT_TC = 0.3  # of the largest M. A field leaves less than that at Tc


def measured_keys(s: Settings) -> Iterator[str]:
    """The keys of the body's medium and of each region against each other."""
    if s.medium != "material" or "material" not in s.sections:
        return
    for prefix, medium in s.media().items():
        if prefix != "material.":
            yield from _rivals(s, prefix)
        if s.is_cold:
            # With stages, each is asked.
            for key in s.given(*(prefix + name for name in MEASURED)) * ("stages" not in s.sections):
                yield f"{key}: needs a temperature, which the cold limit (LLG) lacks; remove it, or material.damping"
        elif medium["magnetic"] and (mistakes := list(_of_a_hot_medium(s, prefix, medium))):
            yield from mistakes
            return  # the regions may only have inherited them


def _rivals(s: Settings, prefix: str) -> Iterator[str]:
    for groups in RIVALS:
        given = [keys for group in groups if (keys := s.given(*(prefix + name for name in group)))]
        if len(given) > 1:
            yield f"{given[0][0]}: cannot be given together with {', '.join(given[1])}; remove one"


def _of_a_hot_medium(s: Settings, prefix: str, medium: Mapping[str, object]) -> Iterator[str]:
    curves = [name for name in CURVE_UNITS if medium[name] is not None]
    curie = medium["curie_temperature"]
    reference = medium["reference_temperature"]
    if medium["kuzmin_p"] is not None and medium["kuzmin_s"] is None:
        yield f"{prefix}kuzmin_s: is missing, and needed with kuzmin_p"
    if isinstance(curie, Formula):
        for name in [*curves, *["reference_temperature"] * (reference is not None)][:1]:
            yield f"{prefix}{name}: needs one curie_temperature and no formula; take regions, or kuzmin_s and exponents"
    if isinstance(curie, float) and isinstance(reference, float) and reference >= BELOW_TC * curie:
        yield f"{prefix}reference_temperature: must be below {BELOW_TC} Tc, which is {BELOW_TC * curie:g} K"
    if "magnetisation_curve" in curves and reference is not None:
        yield (
            f"{prefix}magnetisation_curve: cannot be given together with reference_temperature, which the presets "
            '"-measured" have too. Give the constants at 0 K, or curves for them'
        )
    if "magnetisation_curve" in curves and isinstance(medium["saturation_magnetisation"], Formula):
        yield f"{prefix}magnetisation_curve: needs one saturation_magnetisation and no formula; take kuzmin_s"
    if s.given(prefix + "transverse_susceptibility_curve") and s.given(prefix + "anisotropy_form"):
        form = medium["anisotropy_form"]
        yield from [f'{prefix}anisotropy_form: must be "transverse" with that susceptibility'] * (form == "axial")
    if prefix != "material.":
        yield from _inherited_curves(s, prefix, medium, curves)


def _inherited_curves(s: Settings, prefix: str, medium: Mapping[str, object], curves: list[str]) -> Iterator[str]:
    """A curve was measured on a material with one Tc and one Ms."""
    for name in curves:
        constants = ["curie_temperature", *["saturation_magnetisation"] * (name == "magnetisation_curve")]
        changed = [constant for constant in constants if medium[constant] != s[f"material.{constant}"]]
        is_in_kelvin = isinstance(curve := medium[name], Table) or (
            isinstance(curve, Formula) and "T" in curve.variables
        )
        is_tied = is_in_kelvin or "saturation_magnetisation" in changed
        if changed and is_tied and not s.given(prefix + name):
            yield (
                f"{prefix}{changed[0]}: differs from the material's, for which material.{name} was measured; "
                "give the region a curve of its own, or what takes its place"
            )


def curve_mistakes(region: Region) -> Iterator[str]:
    """Of the values in a magnet's curves. The length comes first, since the others are divided by it."""
    material = region.medium
    if not (region.magnetic and isinstance(material, Material)):
        return
    if (s := material.kuzmin_s) is not None and not (np.diff(Curves(material).square_length(TAUS_BELOW_TC)) <= 0).all():
        yield f"{region.key('kuzmin_s')}: with {s:g} and this kuzmin_p, M does not fall steadily to zero at Tc"
        return
    for name in CURVE_UNITS:
        if getattr(material, name) is not None and (mistake := _mistake_in(material, name)):
            yield f"{region.key(name)}: {mistake}"
            return


def _mistake_in(material: Material, name: str) -> str | None:
    curve = getattr(material, name)
    curie = material.curie_temperature
    if isinstance(curve, Table):
        if curve.arguments[0] >= curie and name != "bath_coupling_curve":
            return f"has no row below the Curie temperature of {curie:g} K"
        is_used = (curve.arguments < curie) | (name in FOLLOWED_ABOVE_TC)
        temperatures, values = curve.arguments[is_used], curve.values[is_used]
    else:
        taus = np.concatenate([TAUS_BELOW_TC, TAUS_ABOVE_TC]) if name in FOLLOWED_ABOVE_TC else TAUS_BELOW_TC
        temperatures, values = taus * curie, Curves(material).formula(name, taus)
    is_wrong = ~np.isfinite(values) | ((values <= 0) & (name not in MAY_HAVE_ANY_SIGN))
    for n in np.flatnonzero(is_wrong):
        demand = "finite" if name in MAY_HAVE_ANY_SIGN else "finite and positive"
        return f"is {values[n]:g} at {temperatures[n]:g} K, where it must be {demand}; Tc is {curie:g} K"

    saturation = material.reference_saturation
    if name == "magnetisation_curve" and not 1 / WRONG_UNIT < values.max() / saturation < WRONG_UNIT:
        return f"reaches {values.max():.3g} A/m, but saturation_magnetisation is {saturation:.3g} A/m; check the units"
    if CURVE_UNITS[name] == "m/A" and values.min() * saturation > LARGEST_SUSCEPTIBILITY and "transverse" not in name:
        return f"is at least {values.min():.3g} m/A, which no magnet has. χ is du/dH here, so divide the SI value by Ms"
    return None


def curve_warnings(region: Region) -> Iterator[str]:
    """Of a magnet whose equilibrium will not be the one that was measured."""
    material = region.medium
    if not (region.magnetic and isinstance(material, Material) and material.has_own_length):
        return
    longest = float(np.sqrt(Curves(material).square_length(np.linspace(0, 1, 2001)).max()))
    if longest > 1.001:
        yield (
            f"{region.key('magnetisation_curve')}: reaches {longest:.4g} times saturation_magnetisation, "
            "which should be M at 0 K"
        )
    table = material.magnetisation_curve
    if isinstance(table, Table):
        left = table.values[table.arguments >= material.curie_temperature].max(initial=0.0) / table.values.max()
        if left > MOST_AT_TC:
            yield (
                f"{region.key('magnetisation_curve')}: is still {left:.0%} of its largest value at Tc = "
                f"{material.curie_temperature:g} K, where M falls to zero. Is curie_temperature right, and in K?"
            )
    values = region.values((), 0.0, {"temperature": 1.0}) if not region.varies_in_space else {}
    if np.any(values.get("lambda_", 0.0) < 0) and not values["transverse"]:
        yield (
            f'{region.key("anisotropy_form")}: "axial" lengthens u along an easy axis, so M will exceed the measured '
            'curve, most of all near Tc; "transverse" does not'
        )


def curve_notices(region: Region) -> Iterator[str]:
    """Of rows that go unused, and of a Curie temperature that the table does not bear out."""
    material = region.medium
    for name in CURVE_UNITS if region.magnetic and isinstance(material, Material) else ():
        table = getattr(material, name)
        if not isinstance(table, Table) or name == "bath_coupling_curve":
            continue
        curie = material.curie_temperature
        is_ignored = table.arguments >= curie
        span = f"at or above Tc = {curie:g} K"
        if name == "susceptibility_curve":
            is_ignored &= table.arguments < ABOVE_TC * curie * (1 - 1e-12)
            span = f"from Tc = {curie:g} K to {ABOVE_TC} Tc"
        if is_ignored.any():
            yield f"{region.key(name)}: its {is_ignored.sum()} row(s) {span} are ignored"
        if name == "magnetisation_curve" and table.arguments[-1] < 0.8 * curie:
            yield f"{region.key(name)}: ends at {table.arguments[-1]:g} K, and M² goes on straight to zero at Tc"
