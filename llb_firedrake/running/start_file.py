"""A start from a file of another program: placed on the magnet and divided by Ms, or refused."""

import math
from collections.abc import Sequence

import numpy as np

from ..case.sublattices import NAMES
from ..case.units import MU0
from ..errors import InputError
from ..model import Model
from ..parallel import anywhere, maxima, sums, together
from ..storage.exchange import StoredState, has_sublattices, read_state

# Lengths of u. Sources differ by some per cent on a material's Ms, and a wrong unit is a factor of 1000 or more.
_NOTABLY_LONG = 1.02
_TOO_LONG = 1.2
_TOO_SHORT = 0.01
_LEAST_SATURATION = 100.0  # in A/m. In a weaker magnet, vectors of length 1 may really be in A/m.
OFF_A_CUT = 0.01  # of the way into a node's cells, so that it reads the file on its own side


def from_file(model: Model) -> np.ndarray:
    """u with a row for each of this rank's nodes. Collective, and changes nothing but the notes.

    It is sublattice a's, unless the file is a snapshot of two sublattices.
    """
    file = model.case.initial.file
    assert file
    if model.sublattices == 1 or not together(model.comm, lambda: has_sublattices(file)):
        return _of_one_sublattice(model, 0, None)
    return np.hstack([_of_one_sublattice(model, n, f"u_{name}") for n, name in enumerate(NAMES)])


def _of_one_sublattice(model: Model, sublattice: int, array: str | None) -> np.ndarray:
    comm = model.comm
    coefficients = model.coefficients.parts[sublattice]
    saturations = coefficients.node_means(lambda c: c.saturation)
    inside = saturations > 0
    lower, upper = _magnet_box(model, model.masses[:: model.sublattices] > 0)
    saturation = coefficients.largest(lambda c: c.saturation)
    values = np.zeros((len(inside), 3))
    places = model.body.cut.sides(OFF_A_CUT)

    def sample() -> StoredState:
        assert model.case.initial.file
        state = read_state(model.case.initial.file, model.case.initial.scale, array)
        state = _with_unit(model, state, saturation)
        state = _placed(model, state, lower, upper)
        values[inside] = state.sample(places[inside])
        return state

    state = together(comm, sample)
    for notice in state.notices:
        model.notes.tell(f"{state.path}: {notice}")
    _check_empty_nodes(model, state, values[inside])
    values *= _factor_to_amperes_per_metre(state)
    longest = maxima(comm, np.linalg.norm(values, axis=1).max(initial=0))
    _require_plausible_length(model, state, longest, saturation)
    if state.unit != "Ms":
        model.notes.tell(f"{state.path}: its values are taken to be a magnetisation, and divided by Ms")
        values[inside] /= saturations[inside, None]
    _warn_if_long(model, state, values)
    return values


def _magnet_box(model: Model, inside: np.ndarray) -> tuple[Sequence[float], Sequence[float]]:
    if not anywhere(model.comm, not inside.all()):  # a periodic mesh has no nodes on its upper faces
        return model.facts.lower, model.facts.upper
    points = model.discretisation.positions[inside]
    lower = -maxima(model.comm, -points.min(axis=0, initial=np.inf))
    upper = maxima(model.comm, points.max(axis=0, initial=-np.inf))
    return lower.tolist(), upper.tolist()


def _placed(model: Model, state: StoredState, lower: Sequence[float], upper: Sequence[float]) -> StoredState:
    initial = model.case.initial
    if initial.stretched or not state.has_size:
        cause = "initial.stretched = true" if initial.stretched else f"the step sizes in {state.path} are 0"
        if initial.scale:
            raise InputError(f"initial.scale: has no effect, since {cause}; remove it")
        if initial.stretched is False:
            raise InputError(f"initial.stretched: is false, but {cause}, so it has no size of its own")
        if not initial.stretched:
            model.notes.tell(f"{cause}, so its grid is stretched over the magnet's box")
        return state.stretched_over(lower, upper)
    if initial.centred:
        state = state.centred_on(lower, upper)
    state.require_cover(lower, upper)
    if not initial.scale:
        state.require_like_size(lower, upper)
    if notice := state.unused_part(lower, upper):
        model.notes.tell(f"{state.path}: {notice}")
    return state


def _with_unit(model: Model, state: StoredState, saturation: float) -> StoredState:
    """The state with its values in Ms, A/m or T."""
    case = model.case
    state = state.in_unit(case.initial.unit) if case.initial.unit else _with_own_unit(model, state, saturation)
    if state.unit != "Ms" and not case.material:
        raise InputError(
            f"initial.file: the values in {state.path} are in {state.unit}, and need a [material] to divide them by "
            'Ms. If they are u itself, set initial.unit = "Ms"'
        )
    return state


def _with_own_unit(model: Model, state: StoredState, saturation: float) -> StoredState:
    remedy = "If they are one all the same, give their unit as initial.unit"
    if state.unit not in (None, "Ms", "A/m", "T"):
        raise InputError(
            f"initial.file: the values in {state.path} are in {state.unit}, which is no magnetisation. {remedy}"
        )
    if name := state.other_quantity:
        raise InputError(
            f"initial.file: the values in {state.path} are called {name!r}, which is a field or a torque and no "
            f"magnetisation. {remedy}"
        )
    if state.unit is None:
        return state.in_unit("A/m" if state.is_in_amperes_per_metre else "Ms")
    could_be_true = bool(model.case.material) and saturation < _LEAST_SATURATION
    if state.unit == "A/m" and math.isclose(state.largest, 1, rel_tol=0.01) and not could_be_true:
        model.notes.tell(f"{state.path}: its header says A/m, but its vectors have length 1, so they are taken as u")
        return state.in_unit("Ms")
    return state


def _factor_to_amperes_per_metre(state: StoredState) -> float:
    return 1 / MU0 if state.unit == "T" else 1.0


def _check_empty_nodes(model: Model, state: StoredState, values: np.ndarray) -> None:
    is_filled = values.any(axis=1)
    filled, empty = sums(model.comm, [is_filled.sum(), (~is_filled).sum()])
    if not filled:
        raise InputError(
            f"initial.file: {state.path} has only zero vectors where this magnet lies. If its magnet lies elsewhere, "
            "try initial.centred = true. To start from zero, give initial.u"
        )
    if empty:
        model.notes.warn(
            f"initial.file: {state.path} has no magnet at {empty:.0f} of this one's nodes, which start from u = 0"
        )


def _keeps_length(model: Model) -> bool:
    """Whether the lengths in the file matter, and u is M/Ms. Otherwise any length will do."""
    case = model.case
    return bool(case.material) and case.keeps_start_length


def _require_plausible_length(model: Model, state: StoredState, longest: float, saturation: float) -> None:
    """`longest` is that of the vectors on the magnet, in A/m or in Ms, and `saturation` the magnet's largest Ms."""
    if model.case.initial.unit or not _keeps_length(model):
        return
    only_directions = "initial.equilibrium = true takes only their directions"
    start = f"initial.file: the vectors in {state.path}"
    if state.unit == "Ms":
        if longest > _TOO_LONG:
            raise InputError(
                f"{start} are as long as {longest:.3g}, but u is M/Ms and does not exceed 1. "
                f"If they are in T or kA/m, give that as initial.unit; {only_directions}"
            )
        return
    if longest > _TOO_LONG * saturation:
        raise InputError(
            f"{start} are as long as {longest:.3g} A/m, but Ms is {saturation:.3g} A/m. They likely belong to another "
            f"material: {only_directions}. If they have another unit, give it as initial.unit"
        )
    in_file = state.largest * _factor_to_amperes_per_metre(state)  # layers may cancel on a film's mesh
    if in_file < _TOO_SHORT * model.coefficients.smallest(lambda c: c.saturation):
        raise InputError(
            f"{start} are no longer than {in_file:.3g} A/m, but Ms is {saturation:.3g} A/m. They likely have another "
            f"unit, such as kA/m: give it as initial.unit, even if it is {state.unit}; {only_directions}"
        )


def _warn_if_long(model: Model, state: StoredState, u: np.ndarray) -> None:
    longest = maxima(model.comm, np.linalg.norm(u, axis=1).max(initial=0))
    if longest > _NOTABLY_LONG and _keeps_length(model):
        model.notes.warn(
            f"initial.file: {state.path} gives |u| up to {longest:.3g}, so its Ms is larger than this magnet's; "
            "initial.equilibrium = true takes only its directions"
        )
