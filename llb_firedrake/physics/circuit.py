"""The current between two contacts:  J = −∇V/ρ,  div J = 0.  It is solved once, for one volt."""

from typing import NamedTuple

import firedrake as fd
import numpy as np
from ufl import dot, dx, grad

from ..case import Case, Formula
from ..errors import InputError
from ..meshing.regions import Regions
from ..meshing.tags import Tag, marked
from ..parallel import anywhere, maxima, sums
from ..solvers.linear import LinearSolver
from ..solvers.options import Options
from .nodal import Mask

OPTIONS: Options = {"ksp_type": "cg", "pc_type": "gamg", "ksp_rtol": 1e-13, "ksp_atol": 0.0}
LEAKAGE = 1e-9  # of the conductance that the worst conductor would give the body; less is only rounding


class Flow(NamedTuple):
    """In V and A, for one unit of whichever of the two the case gives."""

    voltage: float
    current: float


class Circuit:
    """For one volt: the `potential`, and J in A/m² as the function `density` and as `cell_densities`.

    Arrays have a row for each local cell, and a column for each component of J. `conductance` is in S.
    All those are by Ohm's law. Where the current follows u, the model sets the `flow` and the heat.
    """

    def __init__(self, case: Case, regions: Regions) -> None:
        assert case.current and case.current.contacts
        self._settings = case.current
        comm = regions.comm
        conductivity = np.array([region.conducting and 1 / region.medium.resistivity for region in case.regions], float)
        first, second = (_nodes_of(face, regions, conductivity) for face in case.current.contacts)
        if anywhere(comm, (first & second).any()):
            raise InputError("current.contacts: the two touch each other")
        self.is_on_a_contact = first | second
        self.potential = _potential(regions, conductivity / conductivity.max(), first, second)
        field = _electric_field(regions, self.potential)
        self.cell_densities = conductivity[regions.number, None] * field
        cell_heats = self.cell_densities * field

        owned = slice(regions.mesh.cell_set.size)
        power = sums(comm, cell_heats[owned].sum(axis=1) @ regions.cell_sizes[owned])
        extent = maxima(comm, abs(regions.corners()).max(initial=0.0))
        worst_power = conductivity[conductivity > 0].min() * regions.volumes.sum() / extent**2
        if power < LEAKAGE * worst_power:
            raise InputError("current.contacts: no conducting path joins the two")
        self.conductance = case.depth * power
        self.density = fd.Function(fd.VectorFunctionSpace(regions.mesh, "DG", 0, dim=3))
        self.density.dat.data_wo[self.density.cell_node_map().values[:, 0]] = self.cell_densities[owned]
        self.largest_density = maxima(comm, np.linalg.norm(self.cell_densities, axis=1).max(initial=0.0))
        self._sites = regions.sites(1)
        self.flow = self.flow_at(self.conductance)
        self.heat_with(self.flow.voltage**2 * cell_heats)

    def drive(self, t: float) -> float:
        """The voltage or the current, whichever the case gives."""
        formula = self._settings.voltage if self._settings.total is None else self._settings.total
        assert formula is not None
        return float(formula(t=t))

    def flow_at(self, conductance: float) -> Flow:
        """Through a body of this conductance."""
        return Flow(1.0, conductance) if self._settings.total is None else Flow(1 / conductance, 1.0)

    def ohmic_voltage(self, t: float) -> float:
        """The one that would drive the present current by Ohm's law, and so scales `density`."""
        return self.drive(t) * self.flow.current / self.conductance

    def heat_with(self, cell_heats: np.ndarray) -> None:
        """Take this as the Joule heat in W/m³, for one unit of the drive."""
        corners = self._sites.of_cell.shape[1]
        self._powers = np.column_stack([self._sites.from_cells(heat[:, None] / corners) for heat in cell_heats.T])

    def powers(self, t: float) -> np.ndarray:
        """The Joule heat at the sites of P1, for each component of J."""
        return self.drive(t) ** 2 * self._powers

    def columns(self, t: float) -> dict[str, float]:
        """For the table, in A, V and W."""
        voltage, current = (self.drive(t) * part for part in self.flow)
        return {"current": current, "voltage": voltage, "power": current * voltage}


def _nodes_of(face: Formula | int | str, regions: Regions, conductivity: np.ndarray) -> Mask:
    """Whether each node that this rank owns lies on a contact, which is given by a condition or by a tag."""
    sites = regions.sites(1)
    chosen = np.zeros(len(sites), bool)
    if isinstance(face, Formula):
        outer = np.isin(sites.node, fd.DirichletBC(sites.scalars, 0, "on_boundary").nodes)
        # Rounded, so that "x >= 100 nm" holds at a node that scaling has put a hair below it.
        points = np.char.mod("%.12g", sites.points[outer]).astype(float)
        chosen[outer] = face.at(points.T, 0.0) != 0
    else:
        chosen[sites.of_cell[marked(regions.mesh, Tag("faces", face))]] = True
    nodes = sites.at_nodes(chosen * conductivity[sites.region]) > 0
    if not anywhere(regions.comm, nodes.any()):
        raise InputError(f'current.contacts: "{face}" has no node on the surface of a conductor')
    return nodes


def _potential(regions: Regions, conductivity: np.ndarray, first: Mask, second: Mask) -> fd.Function:
    """V in P1: 1 on the first contact, and 0 on the second."""
    scalars = regions.sites(1).scalars
    V = fd.TrialFunction(scalars)
    test = fd.TestFunction(scalars)
    matrix = fd.assemble(regions.function(conductivity) * dot(grad(V), grad(test)) * dx, mat_type="aij").petscmat
    _, largest_entry = matrix.getDiagonal().max()
    matrix.scale(1 / largest_entry)
    diagonal = matrix.getDiagonal()
    is_fixed = first | second | (diagonal.array_r == 0)
    fixed_rows = (np.flatnonzero(is_fixed) + matrix.owner_range[0]).astype(fd.PETSc.IntType)
    diagonal.scale(1 + 1e-15)  # a conductor that touches no contact would have no potential of its own
    matrix.setDiagonal(diagonal)
    potential = fd.Function(scalars)
    potential.dat.data_wo[:] = first
    load = matrix.createVecLeft()
    solver = LinearSolver(matrix, "the solve for the contacts' potential", "potential_", OPTIONS, from_guess=False)
    with potential.dat.vec as values:
        matrix.zeroRowsColumns(fixed_rows, 1.0, values, load)
        solver.solve(load, values)
    return potential


def _electric_field(regions: Regions, potential: fd.Function) -> np.ndarray:
    """−∇V in each local cell, filled up with zeros to three components."""
    corners = regions.corners()
    values = potential.dat.data_ro_with_halos[potential.cell_node_map().values_with_halo]
    edges = corners[:, 1:] - corners[:, :1]
    rises = values[:, 1:] - values[:, :1]
    field = -np.linalg.solve(edges, rises[..., None])[..., 0]
    return np.pad(field, ((0, 0), (0, 3 - field.shape[1])))
