"""The state from which a run or a stage starts."""

import math
import re

import firedrake as fd
import numpy as np

from ..assembly.cut import is_broken
from ..case import Case
from ..errors import InputError
from ..meshing.build import measure_mesh
from ..model import Model, State
from ..parallel import anywhere, together
from ..physics import textures
from ..physics.nodal import Nodal, by_sublattice, interleaved, ratios, set_vectors, times
from ..physics.randomness import START, Stream, site_names
from ..physics.scales import lengths
from .placing import stored_start
from .projection import projected
from .start_file import from_file

NEEL = 0.0  # the angles of the two kinds of wall
BLOCH = math.pi / 2


def first_state(case: Case, model: Model, stored: fd.Function | None, stage: int = 0) -> State:
    """For a stage's model, as if that stage were the first. `stored` is the u of the run in `initial.from`."""
    if case.stage_cases and case.starts_anew(stage):
        stored = None
    state = model.new_state({})
    state.u.assign(initial_value(model, stored))
    return State({**state, **other_states(model)})


def later_state(case: Case, stage: int, model: Model, earlier: State) -> State:
    """The start of a later stage. It takes over the functions of the state that the stage before has left."""
    state = model.new_state(earlier)
    model.go_to(state)
    if case.starts_anew(stage):
        state.u.assign(initial_value(model))
    else:
        asks_for_length = model.case.initial.equilibrium and case.own_keys(stage, "initial.equilibrium")
        _set_length(model, state.u, to_equilibrium=bool(asks_for_length))
    return State({**state, **other_states(model)})


def other_states(model: Model) -> dict[str, fd.Function]:
    """Those that a stage's analysis needs beside its start, by the last part of their keys."""
    functions = {}
    for key, initial in model.case.other_states.items():
        varied = model.varied(initial=initial)
        try:
            stored = stored_start(varied.case, model.comm, model.notes)[1] if initial.from_ else None
            model.drives.peak(*varied.case.start_formulas, range(1))
            model.drives.peak("initial.u_b", initial.u_b, range(1))
            functions[key.rpartition(".")[2]] = initial_value(varied, stored)
        except InputError as error:
            raise InputError(re.sub(r"\binitial\b(?=[.:])", key, str(error))) from None
    return functions


def initial_value(model: Model, stored: fd.Function | None = None) -> fd.Function:
    """`stored` is the state of another run or stage, to start from instead of the case's own."""
    initial = model.case.initial
    u = fd.Function(model.space)
    set_vectors(u, interleaved(_of_each_sublattice(model, stored)))
    set_vectors(u, 0.0, model.outside)
    to_equilibrium = bool(initial.state) if initial.equilibrium is None else initial.equilibrium
    _set_length(model, u, to_equilibrium)
    return u


def _of_each_sublattice(model: Model, stored: fd.Function | None) -> list[np.ndarray]:
    """A start with one sublattice is a's. Then b lies along it or against it, as their coupling prefers."""
    initial = model.case.initial
    if stored is not None:
        values = _carried_over(model, stored)
    elif initial.file:
        values = from_file(model)
    elif initial.state:
        values = _named(model)
    else:
        values = projected(model, *model.case.start_formulas)
    parts = np.hsplit(values, values.shape[1] // 3)
    if len(parts) > model.sublattices:
        raise InputError(f"initial.from: {initial.from_} has two sublattices, and this case has no [sublattices]")
    if initial.u_b:
        return [parts[0], projected(model, "initial.u_b", initial.u_b)]
    for alignments in by_sublattice(model.coefficients.alignments(), model.sublattices)[len(parts) :]:
        parts.append(times(alignments, parts[0]))
    return parts


def _set_length(model: Model, u: fd.Function, to_equilibrium: bool) -> None:
    """To that at which the longitudinal field vanishes, or else to one that the model demands."""
    wanted = model.length.demanded(model.coefficients)
    if to_equilibrium:
        wanted = model.length.at_equilibrium(model.coefficients)
    if wanted is None:
        return
    if not anywhere(model.comm, wanted.any()):
        model.notes.warn("the start is zero, the equilibrium above Tc; initial.equilibrium = false keeps its length")
    values = u.dat.data.reshape(-1, 3)
    length = np.linalg.norm(values, axis=1)

    def scale() -> None:
        has_no_direction = (length == 0) & (wanted > 0)
        if has_no_direction.any():
            node = has_no_direction.argmax() // model.sublattices
            place = ", ".join(f"{x:.6g}" for x in model.discretisation.places[node])
            raise InputError(f"initial: u is zero at ({place}), so it has no direction to scale to the equilibrium")
        values[:] *= ratios(wanted, length, length > 0, elsewhere=0.0)[:, None]

    together(model.comm, scale)


def _carried_over(model: Model, stored: fd.Function) -> np.ndarray:
    """With a row for each node."""
    mesh = stored.function_space().mesh()
    cut = model.body.cut
    components = stored.function_space().block_size
    space = model.discretisation.with_unknowns(components).space
    if mesh is model.discretisation.mesh and not is_broken(stored):
        return fd.Function(space).interpolate(stored).dat.data_ro
    if mesh is cut.whole.mesh:
        return cut.from_broken(stored)
    if mesh.geometric_dimension == model.facts.dimension:
        if is_broken(stored):  # so it is read within the cells, where it does not jump
            space = fd.VectorFunctionSpace(cut.whole.mesh, "DG", model.case.degree, dim=components, variant="spectral")
        onto = fd.assemble(fd.interpolate(stored, space, allow_missing_dofs=True, default_missing_val=np.nan))
        values = cut.from_broken(onto) if is_broken(stored) else onto.dat.data_ro
        if not anywhere(model.comm, np.isnan(values[model.masses[:: model.sublattices] > 0]).any()):
            return np.nan_to_num(values)
    raise InputError(
        f"initial.from: the mesh in {model.case.initial.from_} does not cover this magnet. "
        f"It lies in {measure_mesh(mesh).box}, and this mesh in {model.facts.box}"
    )


def _named(model: Model) -> Nodal:
    """One of the states that `initial.state` names."""
    initial = model.case.initial
    facts = model.facts
    coefficients = model.coefficients
    if initial.state == "random":
        sites = coefficients.sites
        normals = sites.at_nodes(Stream(START, initial.seed or 0).normals(site_names(sites), 0, 3))
        return normals / np.linalg.norm(normals, axis=1, keepdims=True)

    centre = initial.centre or np.add(facts.lower, facts.upper) / 2
    offset = np.pad(model.discretisation.positions - centre, ((0, 0), (0, 3 - facts.dimension)))
    scales = lengths(model.equation)
    width = scales.get("wall width") or scales.get("exchange length") or 2 * facts.spacing
    region = model.case.regions[coefficients.magnets[0]]
    angle = initial.angle
    if angle is None:
        has_bulk_dmi = bool(model.case.material) and any(medium.dmi_kind == "bulk" for medium in region.media)
        angle = BLOCH if initial.state == "vortex" or has_bulk_dmi else NEEL
    if initial.state == "vortex":
        size = initial.size or 1.5 * scales.get("exchange length", width)
        return textures.vortex(offset, size, initial.polarity or 1, angle)
    if initial.state == "skyrmion":
        size = initial.size or min(np.subtract(facts.upper, facts.lower)[:2]) / 6
        return textures.skyrmion(offset, size, initial.polarity or -1, angle, min(width, size / 2))
    has_easy_axis = coefficients.smallest(lambda c: c.lambda_) < 0
    axis = np.array(region.setting_at("axis", centre, 0.0) if has_easy_axis else (1.0, 0.0, 0.0))
    return textures.wall(offset, initial.size or width, initial.polarity or 1, angle, axis)
