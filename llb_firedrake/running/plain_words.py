"""What the signs of a case's keys will do, for `llb check`. Programs differ in all of these signs."""

import numpy as np

from ..case import Formula
from ..case.formula import formulas_in
from ..case.signals import telling_times
from ..model import Model
from ..model.findings import Lines
from ..parallel import sums
from ..physics.coefficient_fields import Quantity
from ..physics.precession import equilibrium_length

CHIRALITIES = {
    ("interfacial", 1): "left-handed (anticlockwise) Néel walls: along +x, u turns from +z through -x to -z",
    ("interfacial", -1): "right-handed (clockwise) Néel walls: along +x, u turns from +z through +x to -z",
    ("bulk", 1): "right-handed helices and Bloch walls: along +x, u turns from +z through -y to -z",
    ("bulk", -1): "left-handed helices and Bloch walls: along +x, u turns from +z through +y to -z",
}


def plain_words(model: Model) -> Lines:
    """A current that changes is described where it is strongest."""
    lines = _chirality(model)
    for term, describe in {"current": _wall, "slonczewski": _slonczewski, "spin_orbit": _spin_orbit}.items():
        if term in model.case.analysis.takes:
            lines |= describe(model)
    return lines


def _chirality(model: Model) -> Lines:
    def occurs(kind: str, sign: int) -> bool:
        return model.coefficients.largest(lambda c: sign * getattr(c, f"dmi_{kind}")) > 0

    found = [words for (kind, sign), words in CHIRALITIES.items() if occurs(kind, sign)]
    if not found:
        return {}
    return {"DMI favours": "; elsewhere ".join(found)}


def _strongest(model: Model, formulas: tuple[Formula, ...]) -> np.ndarray:
    """A vector of formulas where and when it is longest, among some places and times that all ranks share."""
    middle = np.add(*model.body.extent) / 2
    places = np.vstack([middle, model.body.scattered_points()]).T[..., None]
    times = np.concatenate([telling_times(formula, model.case.time.end, 201) for formula in formulas])
    values = np.nan_to_num([formula.at(places, times).ravel() for formula in formulas])
    longest = values[:, (values**2).sum(axis=0).argmax()]
    return np.pad(longest, (0, 3 - len(formulas)))


def _density(model: Model, region: int | None = None) -> np.ndarray:
    """J of `[current]`. Between contacts, its mean over the magnets or over one region."""
    current = model.case.current
    circuit = model.equation.circuit
    regions = model.body.cut.whole.regions
    assert current
    if circuit is None:
        return _strongest(model, current.density or (Formula(0),))
    drive = current.voltage or current.total
    assert drive
    voltage = _strongest(model, (drive,))[0]
    if current.total:
        voltage /= circuit.conductance
    chosen = model.coefficients.magnets if region is None else [region]
    cells = np.flatnonzero(np.isin(regions.number[: model.discretisation.owned_cells], chosen))
    moment = sums(model.comm, regions.cell_sizes[cells] @ circuit.cell_densities[cells])
    return voltage * moment / regions.volumes[chosen].sum()


def _direction(vector: np.ndarray) -> str:
    unit = vector / np.linalg.norm(vector)
    axis = int(abs(unit).argmax())
    if abs(unit[axis]) > 0.999:
        return f"{'+' if unit[axis] > 0 else '-'}{'xyz'[axis]}"
    return f"({', '.join(f'{part + 0:.2f}' for part in unit)})"


def _wall(model: Model) -> Lines:
    """A wall whose angle is held moves at -ν (β₁ - β₂ γ mₑ²/α⊥). A free texture is first carried at -β₁ν."""
    case = model.case
    coefficients = model.coefficients.first
    if not (case.current and model.drives.peak_current) or model.sublattices > 1:  # each of two has its own drift
        return {}
    own = coefficients.magnets[:1]

    def value(quantity: Quantity) -> float:
        return coefficients.largest(quantity, own)

    if case.current.nu:
        nu = _strongest(model, case.current.nu)
    else:
        nu = value(lambda c: c.drift) * _density(model)
    unit = " m/s" if case.material else ""
    lines = {}
    factors = {"the current carries a texture": value(lambda c: c.beta1)}
    if case.material and value(lambda c: -c.mu) > 0 and value(lambda c: c.alpha_perp) > 0:
        held = value(lambda c: c.beta1 - c.beta2 * c.gamma * equilibrium_length(c) ** 2 / c.alpha_perp)
        factors["a wall that keeps its angle moves"] = held * (abs(held) > 1e-12)
    for label, factor in factors.items():
        speed = float(np.linalg.norm(factor * nu))
        lines[label] = f"towards {_direction(-factor * nu)} at {speed:.4g}{unit}" if speed else "not at all"
    if case.material:
        is_gilberts = case.regions[own[0]].medium.has_gilberts_torque
        lines["nonadiabaticity"] = "as in Gilbert's equation" if is_gilberts else "as in Landau and Lifshitz's equation"
    return lines


def _thickness(model: Model, title: str) -> str:
    return " or ".join(f"{d:.4g}" for d in model.equation.layers.thicknesses[title][:5])


def _slonczewski(model: Model) -> Lines:
    if not (layer := model.case.slonczewski):
        return {}
    J = _strongest(model, (layer.density,))[0] * layer.sign
    if not (push := J * layer.polarisation):
        return {}
    if formulas_in(layer.fixed_layer):
        towards = "its own direction at each place" if push > 0 else "the opposite of its own direction at each place"
    else:
        towards = _direction(np.sign(push) * np.array(layer.fixed_layer))
    return {"the fixed layer turns u": f"towards {towards}, with d = {_thickness(model, 'slonczewski')} m"}


def _spin_orbit(model: Model) -> Lines:
    if not (layer := model.case.spin_orbit):
        return {}
    metal = model.equation.layers.metal
    J = _strongest(model, layer.density) if layer.density else _density(model, metal)
    spin = np.cross(layer.normal, J) * layer.spin_sign
    source = "the magnet's own" if metal is None else f"that in {model.case.regions[metal].name}"
    lines = {
        "spin-orbit current": f"{'as given' if layer.density else source}, {np.linalg.norm(J):.4g} A/m^2, "
        f"with d = {_thickness(model, 'spin_orbit')} m"
    }
    strengths = {"the spin-orbit torque turns u": layer.spin_hall_angle, "its field-like part points": layer.field_like}
    for label, strength in strengths.items():
        if np.linalg.norm(strength * spin) > 0:
            lines[label] = f"towards {_direction(strength * spin)}"
    return lines
