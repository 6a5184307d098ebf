"""A mesh with its regions and spaces, and where their nodes and cells lie on this rank."""

from collections.abc import Hashable
from copy import copy
from functools import cached_property

import firedrake as fd
import numpy as np
import scipy.sparse
from firedrake.petsc import PETSc

from ..meshing.periodic import wrapped
from ..meshing.regions import Regions
from ..meshing.sites import barycentric_nodes
from .sparse import local_rows


class Discretisation:
    """Continuous Lagrange elements of one degree on a mesh, with any number of `unknowns` at a node.

    `space` is V_h, whose functions are vectors of that length, and `scalars` is the space of one component.
    The mesh must overlap by vertices, so that each rank can complete its own rows.
    """

    def __init__(self, mesh: fd.MeshGeometry, degree: int, regions: Regions | None = None, unknowns: int = 3) -> None:
        if unknowns < 1:
            raise ValueError(f"a node needs at least one unknown, not {unknowns}")
        self.regions = regions or Regions(mesh)
        self.mesh = mesh
        self.degree = degree
        self.unknowns = unknowns
        self.comm = mesh.comm
        self.space = fd.VectorFunctionSpace(mesh, "CG", degree, dim=unknowns)
        self.scalars = fd.FunctionSpace(mesh, "CG", degree)

        self.owned_nodes = self.scalars.node_set.size
        self.global_nodes = self.scalars.dof_dset.lgmap.indices
        self.first_node = self.comm.scan(self.owned_nodes) - self.owned_nodes

        self.owned_cells = mesh.cell_set.size
        is_needed = (self.scalars.cell_node_map().values_with_halo < self.owned_nodes).any(axis=1)
        is_needed[: self.owned_cells] = True
        self.cells = np.flatnonzero(is_needed)  # those that touch this rank's nodes, its own first
        self._maps: dict[Hashable, np.ndarray] = {}
        self.cell_nodes = self.nodes_in(self.scalars)
        self.cell_vertices = self.nodes_in(mesh.coordinates.function_space())
        self.vertices = np.array(mesh.coordinates.dat.data_ro_with_halos).reshape(-1, mesh.geometric_dimension)

        self.assembled_by: set[str] = set()  # "fast", "firedrake" or both

    def with_unknowns(self, unknowns: int) -> "Discretisation":
        """The same nodes, with another number of unknowns at each."""
        if unknowns == self.unknowns:
            return self
        other = copy(self)
        other.unknowns = unknowns
        other.space = fd.VectorFunctionSpace(self.mesh, "CG", self.degree, dim=unknowns)
        return other

    def nodes_in(self, space: fd.FunctionSpace) -> np.ndarray:
        """For each of `cells`, its nodes in any space on this mesh."""
        cell_map = space.cell_node_map()
        if cell_map not in self._maps:
            self._maps[cell_map] = cell_map.values_with_halo[self.cells].astype(np.intc)
        return self._maps[cell_map]

    @property
    def positions(self) -> np.ndarray:
        """The coordinates of the nodes that this rank owns."""
        return self.positions_with_halo[: self.owned_nodes]

    @property
    def places(self) -> np.ndarray:
        """What x, y and z are in a formula at those nodes: the same, or the sites of the grains that they are."""
        if self.regions.tessellation is None:
            return self.positions
        return self.regions.tessellation.sites[np.rint(self.positions[:, 0]).astype(int)]

    @cached_property
    def positions_with_halo(self) -> np.ndarray:
        """The coordinates of all nodes of `cells`."""
        positions = np.zeros((len(self.global_nodes), self.mesh.geometric_dimension))
        positions[self.cell_nodes] = self.barycentric @ self.vertices[self.cell_vertices]
        return wrapped(positions, self.regions.periods)

    @cached_property
    def barycentric(self) -> np.ndarray:
        """The barycentric coordinates of a cell's nodes."""
        return barycentric_nodes(self.scalars)

    def scalar_matrix(self, mass: float = 0.0, stiffness: float = 0.0) -> PETSc.Mat:
        """mass <u, v> + stiffness <grad u, grad v> for one component."""
        u = fd.TrialFunction(self.scalars)
        v = fd.TestFunction(self.scalars)
        form = fd.Constant(mass) * u * v + fd.Constant(stiffness) * fd.dot(fd.grad(u), fd.grad(v))
        return fd.assemble(form * fd.dx, mat_type="aij").petscmat

    @cached_property
    def mass(self) -> scipy.sparse.csr_array:
        """This rank's rows of the mass matrix, for one component. The first call is collective."""
        matrix = self.scalar_matrix(mass=1.0)
        rows = local_rows(matrix)
        matrix.destroy()
        return rows

    def forget_mass(self) -> None:
        """Free the mass matrix, which only setting up needs."""
        vars(self).pop("mass", None)

    def vector(self) -> PETSc.Vec:
        """A new vector, with the unknowns of each node side by side."""
        size = (self.unknowns * self.owned_nodes, None)
        return PETSc.Vec().createMPI(size, bsize=self.unknowns, comm=self.comm)
