"""The way between a whole mesh, on which heat and current flow, and the same mesh cut open for u."""

from functools import cached_property

import firedrake as fd
import numpy as np

from ..meshing.cutting import CutMesh
from ..meshing.sites import barycentric_nodes
from .discretisation import Discretisation


class Uncut:
    """A mesh with no cut. `discretisation` is that of u, and `whole` that of the fields which never jump."""

    def __init__(self, whole: Discretisation) -> None:
        self.whole = whole
        self.discretisation = whole
        cells = len(whole.regions.number)
        corners = whole.cell_vertices.shape[1]
        self.cell = np.arange(cells)  # on the whole mesh, for each local cell of u's
        self.corner = np.broadcast_to(np.arange(corners), (cells, corners))  # and the same for its corners

    @property
    def whole_sites(self) -> np.ndarray | slice:
        """For each site of u, the site of the whole mesh that it lies on."""
        return slice(None)

    def from_vertices(self, values: np.ndarray) -> np.ndarray:
        """The values of P1 at the whole mesh's local nodes, as they are at the sites of u."""
        first, second = self.whole.regions.sites(self.whole.degree).ends[:, self.whole_sites]
        if self.whole.degree == 1:
            return values[first]
        return (values[first] + values[second]) / 2

    def of_cells(self, function: fd.Function) -> fd.Function:
        """One that is constant on each cell of the whole mesh, on that of u."""
        return function

    def stored(self, function: fd.Function) -> fd.Function:
        """A field of a state as a checkpoint holds it, which is on the whole mesh."""
        return function

    def restored(self, function: fd.Function) -> fd.Function:
        """The way back."""
        return function

    @property
    def stored_scalars(self) -> fd.FunctionSpace:
        """The space of one component of a stored u."""
        return self.whole.scalars

    def sides(self, share: float) -> np.ndarray:
        """The places of this rank's nodes. One on a cut goes this share of the way to the middle of its own cells."""
        return self.discretisation.places

    def from_broken(self, function: fd.Function) -> np.ndarray:
        """At this rank's nodes, the mean of a function on the whole mesh over the cells around each. Collective.

        The function may jump anywhere. Cells in which it is NaN do not count.
        """
        return self._means(function, np.ones(len(self.cell), bool))

    def _means(self, function: fd.Function, is_counted: np.ndarray) -> np.ndarray:
        """The same over only some of u's local cells. It is NaN at a node that has none of them."""
        discretisation = self.discretisation
        components = function.function_space().block_size
        space = self._broken(components)
        if function.function_space() != space:
            function = fd.Function(space).interpolate(function)
        values = function.dat.data_ro_with_halos[self._in_whole_cells(space)[discretisation.cells]]
        counts = np.isfinite(values).all(axis=2) & (discretisation.cell_nodes < discretisation.owned_nodes)
        counts &= is_counted[discretisation.cells, None]
        nodes, values = discretisation.cell_nodes[counts], values[counts]
        means = np.full((discretisation.owned_nodes, components), np.nan)
        means[nodes] = values
        # As a change of one of the values, so that equal ones keep their last bit.
        np.add.at(means, nodes, (values - means[nodes]) / np.bincount(nodes)[nodes, None])
        return means

    def _broken(self, components: int) -> fd.FunctionSpace:
        return fd.VectorFunctionSpace(self.whole.mesh, self._broken_scalars.ufl_element(), dim=components)

    @cached_property
    def _broken_scalars(self) -> fd.FunctionSpace:
        return fd.FunctionSpace(self.whole.mesh, "DG", self.whole.degree, variant="equispaced")

    def _in_whole_cells(self, broken: fd.FunctionSpace) -> np.ndarray:
        """For each node of each local cell of u, the node of that space at its place."""
        return broken.cell_node_map().values_with_halo[self.cell[:, None], self._same_nodes(self._broken_scalars)]

    def _same_nodes(self, scalars: fd.FunctionSpace) -> np.ndarray:
        """The same as a node's number within the whole mesh's cell, whose corners may be in another order."""
        degree = self.whole.degree
        digits = (degree + 1) ** np.arange(self.corner.shape[1])
        codes = np.rint(degree * barycentric_nodes(scalars) @ digits).astype(int)
        by_code = np.zeros(codes.max() + 1, int)
        by_code[codes] = np.arange(len(codes))
        return by_code[np.rint(degree * digits[self.corner] @ self.discretisation.barycentric.T).astype(int)]


class Cut(Uncut):
    """A mesh whose nodes on an interface have a copy for each side. A stored u is discontinuous."""

    def __init__(self, whole: Discretisation, mesh: CutMesh) -> None:
        self.whole = whole
        self.discretisation = Discretisation(mesh.regions.mesh, whole.degree, mesh.regions, whole.unknowns)
        self.cell = mesh.cell
        self.corner = mesh.corner
        self._is_magnetic = mesh.is_magnetic

    @cached_property
    def whole_sites(self) -> np.ndarray:
        sites = self.discretisation.regions.sites(self.whole.degree)
        of_whole_cells = self.whole.regions.sites(self.whole.degree).of_cell
        return of_whole_cells[self.cell[sites.cell], self._same_nodes(self.whole.scalars)[sites.cell, sites.corner]]

    def of_cells(self, function: fd.Function) -> fd.Function:
        result = fd.Function(function.function_space().reconstruct(mesh=self.discretisation.mesh))
        owned = slice(self.discretisation.owned_cells)
        places = function.cell_node_map().values[self.cell[owned], 0]
        result.dat.data_wo[result.cell_node_map().values[:, 0]] = function.dat.data_ro[places]
        return result

    def stored(self, function: fd.Function) -> fd.Function:
        if function.function_space().mesh() is self.whole.mesh:
            return function
        result = fd.Function(self._broken(function.function_space().block_size))
        owned = slice(self.discretisation.owned_cells)
        values = function.dat.data_ro_with_halos[self.discretisation.cell_nodes[owned]]
        result.dat.data_wo[self._in_whole_cells(result.function_space())[owned]] = values
        return result

    def restored(self, function: fd.Function) -> fd.Function:
        if not is_broken(function):
            return function
        components = function.function_space().block_size
        space = fd.VectorFunctionSpace(self.discretisation.mesh, "CG", self.whole.degree, dim=components)
        result = fd.Function(space, name=function.name())
        result.dat.data_wo[:] = self.from_broken(function)
        return result

    def from_broken(self, function: fd.Function) -> np.ndarray:
        """A metal at a cut's rim holds the values of one side, and may have joined the other. So the magnets decide."""
        of_magnets = self._means(function, self._is_magnetic)
        return np.where(np.isnan(of_magnets), super().from_broken(function), of_magnets)

    @property
    def stored_scalars(self) -> fd.FunctionSpace:
        return self._broken_scalars

    def sides(self, share: float) -> np.ndarray:
        discretisation = self.discretisation
        sites = discretisation.regions.sites(discretisation.degree)
        corners = discretisation.regions.corners()
        inwards = corners.mean(axis=1, keepdims=True) - discretisation.barycentric @ corners
        weights = np.broadcast_to(1.0 * self._is_magnetic[:, None], inwards.shape[:2])  # a metal lies on both sides
        moments = np.column_stack([sites.from_cells(weights * part) for part in np.moveaxis(inwards, 2, 0)])
        totals = sites.at_nodes(sites.from_cells(weights))[:, None]
        ways = sites.at_nodes(moments) / np.where(totals > 0, totals, 1.0)
        return discretisation.positions + share * self._is_a_copy()[:, None] * ways

    def _is_a_copy(self) -> np.ndarray:
        """Whether each of this rank's nodes has only some of the cells that are around its place."""
        degree = self.whole.degree
        sites = self.discretisation.regions.sites(degree)
        whole_sites = self.whole.regions.sites(degree)
        cells_around = np.bincount(whole_sites.node[whole_sites.of_cell].ravel())
        in_whole = cells_around[whole_sites.node[self.whole_sites]]
        in_cut = np.bincount(sites.node[sites.of_cell].ravel())[sites.node]
        return sites.at_nodes(1.0 * (in_cut < in_whole)) > 0


def is_broken(function: fd.Function) -> bool:
    """Whether it may jump between cells."""
    return function.ufl_element().family() == "Discontinuous Lagrange"
