"""The columns of `[probes.NAME]`: values at points, means of formulas, walls and skyrmions."""

import math
from dataclasses import replace

import firedrake as fd
import numpy as np
import scipy.sparse
from ufl import Form, SpatialCoordinate, cross, dot, sqrt

from ..assembly import IntegralAssembler
from ..case.sublattices import NAMES
from ..errors import InputError
from ..meshing.nearest import pairs_within
from ..model import Model, State
from ..model.means import Columns
from ..parallel import maxima, sums
from ..physics.calculus import split
from .skyrmion_probe import SkyrmionProbe
from .wall_probe import WallProbe

OUTSIDE = 0.25  # a point may lie this share of a cell off the mesh, which is flat where a body is curved
ON_A_FACE = 1e-9  # a point this near a magnet, in cells, belongs to it
NO_DIRECTION = 1e-24  # the |u|² below which u counts as zero
AT_POINTS = ("ux", "uy", "uz", "temperature")

Points = dict[str, np.ndarray]  # by the ending of their columns


def probe_points(model: Model) -> Points:
    """Those of all probes with a `point` or a line."""
    points = {}
    for name, probe in model.case.probes.items():
        if probe.point:
            points[name] = np.array(probe.point)
        elif probe.start:
            line = np.linspace(probe.start, probe.end, probe.points or 21)
            points |= {f"{name}.{n}": point for n, point in enumerate(line)}
    return points


def interpolation(model: Model, points: Points) -> scipy.sparse.csr_array:
    """From this rank's sites to the points. Each point has its row on one rank; on an interface, a magnet's."""
    sites = model.coefficients.sites
    comm = model.comm
    places = np.array(list(points.values())).reshape(len(points), model.facts.dimension)
    cell, point, reference = _cells_near(model, places)
    depths = np.minimum(reference.min(axis=1), 1 - reference.sum(axis=1))  # the least barycentric coordinate
    depths += ON_A_FACE * np.isin(sites.regions.number[cell], model.coefficients.magnets)

    own_best = np.full(len(points), -np.inf)
    np.maximum.at(own_best, point, depths)
    best = maxima(comm, own_best)
    is_outside = best < -OUTSIDE
    if is_outside.any():
        name = list(points)[is_outside.argmax()]
        place = ", ".join(f"{x:g}" for x in points[name])
        raise InputError(f"probes.{name.split('.')[0]}: ({place}) is outside the mesh, which lies in {model.facts.box}")

    owners = maxima(comm, np.where(own_best == best, comm.rank, -1))
    candidates = np.flatnonzero((depths == best[point]) & (owners[point] == comm.rank))
    _, first_of_each = np.unique(point[candidates], return_index=True)
    chosen = candidates[first_of_each]
    shape = (len(points), len(sites))
    if not chosen.size:
        return scipy.sparse.csr_array(shape)
    (basis,) = sites.scalars.finat_element.fiat_equivalent.tabulate(0, reference[chosen]).values()
    rows = point[chosen].repeat(len(basis))
    columns = sites.of_cell[cell[chosen]].ravel()
    return scipy.sparse.csr_array((basis.T.ravel(), (rows, columns)), shape=shape)


def _cells_near(model: Model, places: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Pairs of an own cell and a point that may lie in it, with the point's coordinates on the reference cell."""
    corners = model.discretisation.regions.corners()[: model.discretisation.owned_cells]
    centres = corners.mean(axis=1)
    radii = np.linalg.norm(corners - centres[:, None], axis=2).max(axis=1)
    margin = 1 + (corners.shape[1] + 1) * OUTSIDE
    cell, point = pairs_within(centres, margin * radii, places)
    edges = (corners[cell, 1:] - corners[cell, :1]).swapaxes(1, 2)
    offsets = places[point] - corners[cell, 0]
    return cell, point, np.linalg.solve(edges, offsets[..., None])[..., 0]


class Probes:
    """All those of a stage, on one function u."""

    def __init__(self, model: Model, u: fd.Function) -> None:
        self._model = model
        self._points = probe_points(model)
        self._interpolation = interpolation(model, self._points)
        self._walls: dict[str, WallProbe] = {}
        self._skyrmions: dict[str, SkyrmionProbe] = {}
        eq = model.equation
        dx = replace(model.dx, lumped=False, highest=4 * model.discretisation.degree)
        self._followed = {name: NAMES.index(probe.sublattice or "a") for name, probe in model.case.probes.items()}
        x = SpatialCoordinate(eq.mesh)
        forms: dict[str, Form] = {}
        for name, probe in model.case.probes.items():
            sublattice = self._followed[name]
            presence = eq.parts[sublattice].presence
            own = split(u)[sublattice]
            m = own / sqrt(dot(own, own) + NO_DIRECTION)
            if probe.mean:
                formula = eq.scalar(probe.mean, ux=own[0], uy=own[1], uz=own[2])
                forms |= _ratio(f"mean_{name}", presence * formula * dx, presence * dx)
            elif probe.wall:
                axis = "xyz".index(probe.wall)
                self._walls[name] = WallProbe(model, axis, sublattice)
                # Where walls come in pairs, the centre of the turning of u stands for them.
                turning = presence * dot(m.dx(axis), m.dx(axis))
                forms |= _ratio(f"wall_{name}", x[axis] * turning * dx, turning * dx)
            elif probe.skyrmion:
                self._skyrmions[name] = SkyrmionProbe(model, sublattice)
            elif probe.skyrmion_number:
                thickness = _extent_along_z(model, sublattice)
                density = presence * dot(m, cross(m.dx(0), m.dx(1))) / (4 * math.pi * thickness)
                forms[f"skyrmion_number_{name}"] = density * dx
        self._integrate = IntegralAssembler(model.discretisation, forms) if forms else dict

    def measure(self, state: State) -> Columns:
        """The state must hold that function."""
        columns = self._at_points(state)
        values = np.hsplit(state.u.dat.data_ro_with_halos, self._model.sublattices)
        integrals = self._integrate()
        for name, above in integrals.items():
            if not name.startswith("/"):
                below = integrals.get(f"/{name}", 1.0)
                columns[name] = above / below if below else 0.0
        for name, wall in self._walls.items():
            position = wall.position(values[self._followed[name]])
            if position is not None:
                columns[f"wall_{name}"] = position
        for name, skyrmion in self._skyrmions.items():
            columns |= skyrmion.measure(values[self._followed[name]], name)
        return columns

    def _at_points(self, state: State) -> Columns:
        model = self._model
        values = state.u.dat.data_ro_with_halos[model.coefficients.sites.node]
        values *= np.column_stack([part.magnetic_sites() for part in model.coefficients.parts]).repeat(3, axis=1)
        if model.case.temperature:
            values = np.column_stack([values, model.temperatures(state)])
        columns: Columns = {}
        for name, row in zip(self._points, sums(model.comm, self._interpolation @ values).tolist(), strict=True):
            first = 3 * self._followed[name.split(".")[0]]
            own = row[first : first + 3] + row[3 * model.sublattices :]
            columns |= {f"{quantity}_at_{name}": value for quantity, value in zip(AT_POINTS, own, strict=False)}
        return columns


def _ratio(name: str, above: Form, below: Form) -> dict[str, Form]:
    return {name: above, f"/{name}": below}


def _extent_along_z(model: Model, sublattice: int) -> float:
    """Of the magnets; 1 on a 2D mesh."""
    if model.facts.dimension == 2:
        return 1.0
    sites = model.coefficients.sites
    is_magnetic = model.coefficients.parts[sublattice].magnetic_sites()
    z = sites.points[:, 2]
    return sites.largest(np.where(is_magnetic, z, -np.inf)) + sites.largest(np.where(is_magnetic, -z, -np.inf))
