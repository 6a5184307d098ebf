"""Where the nodes, cells and matrix entries of a function space lie on this rank."""

from functools import cached_property
from typing import Any, NamedTuple

import firedrake as fd
import numpy as np
import scipy.sparse
from firedrake.petsc import PETSc

from ..meshing.periodic import wrapped
from ..meshing.regions import Regions
from ..meshing.sites import barycentric_nodes


class Sparsity(NamedTuple):
    """This rank's rows of a scalar matrix. The columns count its own nodes first, and then the ghosts."""

    starts: np.ndarray
    columns: np.ndarray
    ghosts: np.ndarray  # global numbers

    @classmethod
    def of(cls, rows: scipy.sparse.csr_array, first: int) -> "Sparsity":
        columns, owned = (rows.indices - first).astype(np.intc), rows.shape[0]
        outside = (rows.indices < first) | (rows.indices >= first + owned)
        ghosts, places = np.unique(rows.indices[outside], return_inverse=True)
        columns[outside] = owned + places
        return cls(rows.indptr.astype(np.intc), columns, ghosts.astype(PETSc.IntType))

    @property
    def rows(self) -> int:
        return len(self.starts) - 1


class Ghosted:
    """Some numbers for each column of a sparsity. One spare follows the last, so that C may read past a node."""

    def __init__(self, sparsity: Sparsity, comm: Any, width: int = 3, real: type = np.float64) -> None:
        doubles, nodes = width * np.dtype(real).itemsize // 8, sparsity.rows + len(sparsity.ghosts)
        memory = np.zeros(doubles * nodes + 1)
        self.values: np.ndarray = memory[:-1].view(real).reshape(nodes, width)
        self.owned: np.ndarray = self.values[: sparsity.rows]
        # PETSc only copies them, so two floats travel as one double.
        size = doubles * sparsity.rows, None
        self._vector = comm.size > 1 and PETSc.Vec().createGhostWithArray(sparsity.ghosts, memory, size, doubles, comm)

    def exchange(self) -> None:
        if self._vector:
            self._vector.ghostUpdate()


class Layout:
    """The space V_h. Its mesh must overlap by vertices, so that each rank can complete its own rows."""

    def __init__(self, mesh: fd.MeshGeometry, degree: int, regions: Regions | None = None) -> None:
        self.regions = regions or Regions(mesh)
        self.mesh, self.degree, self.comm = mesh, degree, mesh.comm
        self.space = fd.VectorFunctionSpace(mesh, "CG", degree, dim=3)
        self.scalars = fd.FunctionSpace(mesh, "CG", degree)
        self.owned_nodes, self.owned_cells = self.scalars.node_set.size, mesh.cell_set.size
        nodes = self.scalars.cell_node_map().values_with_halo
        needed = (nodes < self.owned_nodes).any(axis=1)
        needed[: self.owned_cells] = True
        self.cells = np.flatnonzero(needed)  # those that touch this rank's nodes, its own first
        self._maps: dict[object, np.ndarray] = {}
        self.cell_nodes = self.nodes_in(self.scalars)
        self.cell_vertices = self.nodes_in(mesh.coordinates.function_space())
        self.vertices = np.array(mesh.coordinates.dat.data_ro_with_halos).reshape(-1, mesh.geometric_dimension)
        self.global_nodes = self.scalars.dof_dset.lgmap.indices
        self.first_node = self.comm.scan(self.owned_nodes) - self.owned_nodes
        self.assembled_by: set[str] = set()  # "fast", "firedrake" or both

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

    @cached_property
    def positions_with_halo(self) -> np.ndarray:
        positions = np.zeros((len(self.global_nodes), self.mesh.geometric_dimension))
        positions[self.cell_nodes] = self.barycentric @ self.vertices[self.cell_vertices]
        return wrapped(positions, self.regions.periods)

    @cached_property
    def barycentric(self) -> np.ndarray:
        """Of a cell's nodes."""
        return barycentric_nodes(self.scalars)

    def scalar_matrix(self, mass: float = 0.0, stiffness: float = 0.0) -> PETSc.Mat:
        """mass <u, v> + stiffness <grad u, grad v> for one component."""
        u, v = fd.TrialFunction(self.scalars), fd.TestFunction(self.scalars)
        form = fd.Constant(mass) * u * v + fd.Constant(stiffness) * fd.dot(fd.grad(u), fd.grad(v))
        return fd.assemble(form * fd.dx, mat_type="aij").petscmat

    @cached_property
    def mass(self) -> scipy.sparse.csr_array:
        """This rank's rows, for one component. The first call is collective."""
        matrix = self.scalar_matrix(mass=1.0)
        rows = local_rows(matrix)
        matrix.destroy()
        return rows

    def forget_mass(self) -> None:
        """Only setting up needs it."""
        vars(self).pop("mass", None)

    def vector(self) -> PETSc.Vec:
        return PETSc.Vec().createMPI((3 * self.owned_nodes, None), bsize=3, comm=self.comm)


def local_rows(matrix: PETSc.Mat) -> scipy.sparse.csr_array:
    """This rank's rows of an AIJ matrix, with global column numbers."""
    starts, columns, values = matrix.getValuesCSR()
    return scipy.sparse.csr_array((values, columns, starts), shape=(len(starts) - 1, matrix.size[1]))


def from_rows(rows: scipy.sparse.csr_array, local_columns: int, comm: object, components: int = 1) -> PETSc.Mat:
    """The AIJ matrix that acts as `rows` on each of several interleaved components."""
    rows = scipy.sparse.kron(rows, scipy.sparse.identity(components), format="coo").tocsr()
    sizes = (rows.shape[0], None), (components * local_columns, rows.shape[1])
    csr = rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType), rows.data
    return PETSc.Mat().createAIJ(sizes, bsize=components, csr=csr, comm=comm)
