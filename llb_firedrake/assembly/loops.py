"""Share the integrals of some forms among a loop over sites, a loop over cells, and Firedrake."""

from collections.abc import Callable, Sequence

import firedrake as fd
import numpy as np
import ufl
from ufl.algorithms import expand_derivatives

from .discretisation import Discretisation
from .kernels import SiteSource, Source
from .library import Library, switched_off, try_to_build

NO_RECORD = np.zeros(9, np.uintp)  # that of a loop which is absent
MakesSource = Callable[[Sequence[Sequence[ufl.Integral]], int, fd.FunctionSpace], Source]


class Loop:
    """A compiled kernel, with the arrays that tell it where its members are: cells, or sites.

    `maps` has the members' nodes for each element that the kernel reads, and first for that of the test function.
    """

    def __init__(self, discretisation: Discretisation, source: Source, library: Library) -> None:
        self._library = library
        self._inputs = inputs = source.inputs
        self._sitewise = discretisation.regions.sitewise
        maps = {inputs.field(field).element: self._places_in(discretisation, field) for field in inputs.fields}
        maps[0] = self._nodes_in(discretisation, discretisation.space)
        self.maps = [maps[element] for element in sorted(maps)]
        self._map_pointers = pointers(self.maps)
        self._geometry = self._geometry_of(discretisation)
        self._owned = self._count_owned(discretisation)
        self._has_halo = discretisation.comm.size > 1
        self._field_pointers = pointers([self._values_of(field) for field in inputs.fields])
        self._constants = np.zeros(len(inputs.constants))
        self._arrays = (*self._geometry, self._map_pointers, self._field_pointers, self._constants)
        self._over_all = library.bound("kernel", len(self.maps[0]), *self._arrays)
        self._over_owned = library.bound("kernel", self._owned, *self._arrays)

    def _nodes_in(self, discretisation: Discretisation, space: fd.FunctionSpace) -> np.ndarray:
        raise NotImplementedError

    def _places_in(self, discretisation: Discretisation, field: fd.Function) -> np.ndarray:
        """Those of the members' values, in the array that `_values_of` gives."""
        return self._nodes_in(discretisation, field.function_space())

    def _values_of(self, field: fd.Function) -> np.ndarray:
        return field.dat.data_ro_with_halos

    def _geometry_of(self, discretisation: Discretisation) -> tuple[np.ndarray, np.ndarray]:
        """The `map` and the `coordinates` of `locate` in cells.h."""
        raise NotImplementedError

    def _count_owned(self, discretisation: Discretisation) -> int:
        raise NotImplementedError

    def __call__(
        self, out: Sequence[np.ndarray], slots: np.ndarray | None = None, split: int = 0, only_owned: bool = False
    ) -> None:
        """Add to `out`. For a matrix, `slots` and `split` are as in `Slots`; for a vector, `split` counts its nodes."""
        self.refresh()
        kernel = self._over_owned if only_owned else self._over_all
        kernel(pointers(out), slots, split)

    def refresh(self) -> None:
        """Bring what the kernel reads up to date. The functions' arrays stay in place. Collective."""
        if self._has_halo:
            for field in self._inputs.fields:
                self._values_of(field)
        self._constants[:] = self._inputs.constant_values()

    def record(self, slots: np.ndarray | None = None, split: int = 0) -> np.ndarray:
        """The kernel and its arguments, as words for C code that calls it; see schemes/full/compiled_steps.c."""
        addresses = pointers(self._arrays)
        of_slots = 0 if slots is None else slots.ctypes.data
        return np.array([self._library.address("kernel"), len(self.maps[0]), *addresses, of_slots, split], np.uintp)

    def version(self) -> list[float] | None:
        """The same for as long as the result stays the same. None if it reads a function that is not ours to watch."""
        if any(field.count() not in self._sitewise for field in self._inputs.fields):
            return None
        field_versions = [self._sitewise[field.count()] for field in self._inputs.fields]
        return [*self._inputs.constant_values(), *field_versions]


class CellLoop(Loop):
    """Over the cells that touch this rank's nodes."""

    def _nodes_in(self, discretisation: Discretisation, space: fd.FunctionSpace) -> np.ndarray:
        return discretisation.nodes_in(space)

    def _geometry_of(self, discretisation: Discretisation) -> tuple[np.ndarray, np.ndarray]:
        return discretisation.cell_vertices, discretisation.vertices

    def _count_owned(self, discretisation: Discretisation) -> int:
        return discretisation.owned_cells


class SiteLoop(Loop):
    """Over this rank's sites of P1, in the order of their nodes, which is that of the arrays that it adds to."""

    def __init__(self, discretisation: Discretisation, source: Source, library: Library) -> None:
        self._sites = sites = discretisation.regions.sites(1)
        self._members = sites.owned[np.argsort(sites.node[sites.owned], kind="stable")].astype(np.intc)
        super().__init__(discretisation, source, library)

    def _nodes_in(self, discretisation: Discretisation, space: fd.FunctionSpace) -> np.ndarray:
        of_cells = space.cell_node_map().values_with_halo
        corners = self._sites.corner[self._members] % of_cells.shape[1]  # a cellwise constant has one node for all
        return of_cells[self._sites.cell[self._members], corners].astype(np.intc)

    def _places_in(self, discretisation: Discretisation, field: fd.Function) -> np.ndarray:
        return self._members if field in self._sites.compact else super()._places_in(discretisation, field)

    def _values_of(self, field: fd.Function) -> np.ndarray:
        compact = self._sites.compact.get(field)
        return super()._values_of(field) if compact is None else compact

    def _geometry_of(self, discretisation: Discretisation) -> tuple[np.ndarray, np.ndarray]:
        return self._members, np.ascontiguousarray(np.column_stack([self._sites.points, self._sites.volumes]))

    def _count_owned(self, discretisation: Discretisation) -> int:
        return len(self._members)


def pointers(arrays: Sequence[np.ndarray]) -> np.ndarray:
    """The addresses of their first entries. The caller keeps the arrays alive."""
    return np.array([array.ctypes.data for array in arrays], np.uintp)


class CompiledForms:
    """The loops that take some forms' integrals. `left` has what remains of each form for Firedrake, or None."""

    def __init__(
        self, discretisation: Discretisation, forms: Sequence[ufl.Form], cell_source: MakesSource = Source
    ) -> None:
        forms = [expand_derivatives(form) for form in forms]  # which also drops the terms that are zero
        self._discretisation = discretisation
        self._left = [form.integrals() for form in forms]
        self.sites: Loop | None = None
        self.cells: Loop | None = None
        if not switched_off(discretisation.comm):
            rank = max(len(form.arguments()) for form in forms)
            space = discretisation.space
            self.sites = self._compile(SiteSource(self._left, rank, space, discretisation.regions.sitewise), SiteLoop)
            self.cells = self._compile(cell_source(self._left, rank, space), CellLoop)
        self.loops = [loop for loop in (self.sites, self.cells) if loop]
        self.left = [ufl.Form(integrals) if integrals else None for integrals in self._left]
        if any(self._left):
            discretisation.assembled_by.add("firedrake")

    def _compile(self, source: Source, loop_type: type[Loop]) -> Loop | None:
        code = source.code()
        if not code:
            return None
        library = try_to_build(code, self._discretisation.comm)
        if not library:
            return None
        self._left = source.left
        self._discretisation.assembled_by.add("fast")
        return loop_type(self._discretisation, source, library)
