"""Compile forms once, then assemble them into integrals, vectors and block matrices."""

from collections.abc import Mapping
from typing import NamedTuple

import firedrake as fd
import numpy as np
import scipy.sparse
import ufl
from firedrake.petsc import PETSc
from mpi4py import MPI

from . import baij
from .by_firedrake import FiredrakeAssembler
from .discretisation import Discretisation
from .loops import NO_RECORD, CompiledForms, Loop
from .pattern import Slots, pattern_rows, places_in, with_links


class IntegralAssembler:
    """Several functionals in one pass over the cells. A call gives the value of each, by its name."""

    def __init__(self, discretisation: Discretisation, forms: Mapping[str, ufl.Form]) -> None:
        self._names = list(forms)
        self._comm = discretisation.comm
        self._compiled = CompiledForms(discretisation, list(forms.values()))

    def __call__(self) -> dict[str, float]:
        totals = np.zeros(len(self._names))
        for loop in self._compiled.loops:
            loop([totals], only_owned=True)
        self._comm.Allreduce(MPI.IN_PLACE, totals)
        for n, form in enumerate(self._compiled.left):
            if form is not None:
                totals[n] += fd.assemble(form)
        return dict(zip(self._names, totals.tolist(), strict=True))


class VectorAssembler:
    """A linear form. A call overwrites one of the discretisation's vectors with it, and returns that."""

    def __init__(self, discretisation: Discretisation, form: ufl.Form) -> None:
        self._owned_nodes = discretisation.owned_nodes
        self._compiled = CompiledForms(discretisation, [form])
        (left,) = self._compiled.left
        self._rest = None if left is None else FiredrakeAssembler(left)
        self.loops = self._compiled.loops
        self.is_compiled = left is None  # wholly

    def records(self) -> list[np.ndarray]:
        """Of the loops over sites and over cells."""
        loops = (self._compiled.sites, self._compiled.cells)
        return [loop.record(split=self._owned_nodes) if loop else NO_RECORD for loop in loops]

    def __call__(self, out: PETSc.Vec) -> PETSc.Vec:
        out.zeroEntries()
        with out as values:
            for loop in self._compiled.loops:
                loop([values], split=self._owned_nodes)
            if self._rest:
                values += self._rest.assemble().dat.data_ro.ravel()
        return out


class ScaledRows(NamedTuple):
    """The matrix with the blocks  Bᵢ sᵢⱼ,  for a matrix s of one component and a square block B at each node."""

    entries: np.ndarray  # of s
    blocks: np.ndarray


class Linked(NamedTuple):
    """A matrix with the pattern of some links. Each block is a multiple of the identity, plus any other.

    A link may have several rows of either. These lie along its block's diagonal, and share it equally.
    """

    scalars: np.ndarray
    blocks: np.ndarray | None


class MatrixAssembler:
    """A bilinear form as a BAIJ matrix, with a block for each pair of nodes. A call fills it in place.

    To let interior facets in, give `wider`, an AIJ matrix for one component with their sparsity. `links` has this
    rank's rows of a further pattern, for nodes that share no cell.
    `values` are the matrix's two arrays, for reading, and `diagonal` has the slot of each node's own block.
    """

    def __init__(
        self,
        discretisation: Discretisation,
        form: ufl.Form,
        wider: PETSc.Mat | None = None,
        links: scipy.sparse.csr_array | None = None,
    ) -> None:
        self.discretisation = discretisation
        self.block_width = discretisation.unknowns**2  # the numbers that are stored of a block
        self._compiled = CompiledForms(discretisation, [form])
        (left,) = self._compiled.left
        self._rest = None
        if left is not None:
            self._rest = FiredrakeAssembler(left, mat_type="baij")
            self._rest_matrix = self._rest.allocate()
        self.loops = self._compiled.loops
        self.is_compiled = left is None  # wholly
        self.is_diagonal = not (self._compiled.cells or self._rest or links is not None)

        narrow = pattern_rows(discretisation, wider)
        rows = narrow if links is None else with_links(narrow, links)
        self._slots = slots = Slots(discretisation, rows, ghosts_apart=True)
        self._of_wider = None if links is None else places_in(rows, narrow)
        if links is not None:
            self._link_slots = slots.of_entries[places_in(rows, links)]
        self.sparsity = slots.sparsity
        self.diagonal = slots.diagonal
        self._sizes = (self.block_width * slots.split, self.block_width * (slots.count - slots.split))
        if self._compiled.sites:
            self._site_slots = self.diagonal[self._compiled.sites.maps[0]]
        self._row_lengths = np.diff(rows.indptr)
        self._version: list[float] | None = None
        self._kept: list[np.ndarray] = []

        size = (discretisation.unknowns * discretisation.owned_nodes, None)
        csr = (rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType, copy=False))
        self.matrix = PETSc.Mat().createBAIJ((size, size), discretisation.unknowns, csr=csr, comm=discretisation.comm)
        self.matrix.setOption(PETSc.Mat.Option.NO_OFF_PROC_ENTRIES, True)

    def __call__(
        self,
        scalar: np.ndarray | None = None,
        nodal: np.ndarray | None = None,
        scaled: ScaledRows | None = None,
        linked: Linked | None = None,
    ) -> PETSc.Mat:
        """`scalar` has entries of `wider`, to add to every component; `nodal` has a block to add for each node,
        or several smaller ones that lie along its diagonal.

        `scaled` is added too, and has the sparsity of `wider`. So is `linked`, with that of `links`.
        """
        with baij.values_of(self.matrix, self._sizes) as arrays:
            self.values = arrays  # they stay in place, since the sparsity never changes
            self._fill_from_cells(arrays, self._compiled.cells)
            if self._compiled.sites:
                self._compiled.sites(arrays, self._site_slots, self._slots.split)
            if scalar is not None:
                self._add_to_every_component(arrays, scalar)
            if scaled is not None:
                self._add_scaled_rows(arrays, scaled)
            if linked is not None:
                self._add_linked(arrays, linked)
            if nodal is not None:
                self._add_along_diagonals(arrays[0], self.diagonal, nodal)
        self.matrix.assemble()
        if self._rest:
            rest = self._rest.assemble(tensor=self._rest_matrix).petscmat
            self.matrix.axpy(1.0, rest, PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN)
        return self.matrix

    @property
    def has_steady_cells(self) -> bool:
        """Whether the loop over cells reads only constants and coefficients."""
        return self._compiled.cells is None or self._compiled.cells.version() is not None

    def records(self) -> list[np.ndarray]:
        """Of the loops over cells and over sites."""
        cells = self._compiled.cells
        sites = self._compiled.sites
        return [
            cells.record(self._slots.of_cells, self._slots.split) if cells else NO_RECORD,
            sites.record(self._site_slots, self._slots.split) if sites else NO_RECORD,
        ]

    def _fill_from_cells(self, arrays: list[np.ndarray], cells: Loop | None) -> None:
        """With lumped mass this part is often the exchange alone, which is kept once it has come twice."""
        version = cells.version() if cells else None
        is_unchanged = version is not None and version == self._version
        self._version = version
        if is_unchanged and self._kept:
            for array, kept in zip(arrays, self._kept, strict=True):
                array[:] = kept
            return
        for array in arrays:
            array[:] = 0.0
        if cells:
            cells(arrays, self._slots.of_cells, self._slots.split)
        self._kept = [array.copy() for array in arrays] if is_unchanged else []

    def _add_to_every_component(self, arrays: list[np.ndarray], scalar: np.ndarray) -> None:
        diagonal_entries = range(0, self.block_width, self.discretisation.unknowns + 1)
        for blocks, part in zip(arrays, self._split(arrays, self._spread(scalar)), strict=False):
            for entry in diagonal_entries:
                blocks[entry :: self.block_width] += part

    def _add_scaled_rows(self, arrays: list[np.ndarray], scaled: ScaledRows) -> None:
        by_columns = scaled.blocks.swapaxes(1, 2).reshape(-1, self.block_width)
        values = by_columns.repeat(self._row_lengths, axis=0)
        values *= self._spread(scaled.entries)[:, None]
        for blocks, part in zip(arrays, self._split(arrays, values), strict=False):
            blocks += part.ravel()

    def _add_linked(self, arrays: list[np.ndarray], linked: Linked) -> None:
        size = self.discretisation.unknowns
        is_first = self._link_slots < self._slots.split
        count = len(linked.scalars) // max(len(is_first), 1) or 1
        for array, chosen, first_slot in zip(arrays, (is_first, ~is_first), (0, self._slots.split), strict=True):
            slots = self._link_slots[chosen] - first_slot
            rows = chosen.repeat(count)
            scalars = linked.scalars[rows].reshape(-1, count)
            for i in range(size):
                array[i * (size + 1) :: self.block_width][slots] += scalars[:, i * count // size]
            if linked.blocks is not None:
                self._add_along_diagonals(array, slots, linked.blocks[rows])

    def _add_along_diagonals(self, array: np.ndarray, slots: np.ndarray, parts: np.ndarray) -> None:
        size = self.discretisation.unknowns
        width = parts.shape[1]
        blocks = array.reshape(-1, size, size)
        for n, first in enumerate(range(0, size, width)):
            within = slice(first, first + width)
            blocks[slots, within, within] += parts[n :: size // width].swapaxes(1, 2)  # PETSc stores by columns

    def _spread(self, entries: np.ndarray) -> np.ndarray:
        """Those of `wider`, with zeros for the links."""
        if self._of_wider is None:
            return entries
        spread = np.zeros(self._slots.count)
        spread[self._of_wider] = entries
        return spread

    def _split(self, arrays: list[np.ndarray], values: np.ndarray) -> list[np.ndarray]:
        """Values in the order of the rows, shared out between the matrix's arrays."""
        if not arrays[1].size:
            return [values]
        is_first = self._slots.is_in_first_array
        return [values[is_first], values[~is_first]]
