"""A matrix in two parts: a full block for each node, and between nodes only those entries that a form can fill.

With lumped mass, the exchange is all that joins two nodes. Then 6 of a block's 36 entries are stored.
"""

import math
from collections.abc import Sequence

import firedrake as fd
import numpy as np
import scipy.sparse
import ufl

from .assemblers import Linked
from .bodies import Group, entry_of, matrix_body
from .discretisation import Discretisation
from .kernels import Source
from .loops import CompiledForms
from .pattern import Slots, places_in, with_links
from .sparse import VECTOR


def with_room(*shape: int) -> np.ndarray:
    """Zeros, of which C may read or write a whole vector from any place on."""
    size = math.prod(shape)
    return np.zeros(size + VECTOR)[:size].reshape(shape)


class SplitSource(Source):
    """A matrix that has the `stored` entries of each block: those of the form, and any that are `wanted`."""

    def __init__(self, forms: Sequence[Sequence[ufl.Integral]], space: fd.FunctionSpace, wanted: set[int]) -> None:
        super().__init__(forms, 2, space)
        pairs = (pair for group in self._groups.values() for pair in group.integrands[0])
        self.stored = sorted(wanted.union(entry_of(test, trial, self._unknowns) for test, trial in pairs))

    def _macros(self) -> dict[str, int]:
        return super()._macros() | {"STORED": len(self.stored), "GHOSTS_APART": 0}

    def _body(self, groups: list[Group]) -> list[str]:
        return matrix_body(groups, self._unknowns, self.stored)


class SplitAssembler:
    """A call fills `nodal` with each node's block, by columns, and `between` with the `stored` entries of `sparsity`.

    The matrix is the sum of the two. `is_whole` is false if some integral needs Firedrake's assembly.
    """

    def __init__(self, discretisation: Discretisation, form: ufl.Form, links: scipy.sparse.csr_array | None) -> None:
        """`links` has this rank's rows of a further pattern, in which each sublattice has a 3 x 3 block."""
        self.discretisation = discretisation
        size = discretisation.unknowns
        # By sublattice, row and column.
        self._of_links = np.array([(3 * n + r) + size * (3 * n + c) for n, r, c in np.ndindex(size // 3, 3, 3)])
        wanted = set() if links is None else set(self._of_links.tolist())
        self.stored: list[int] = []

        def source(forms: Sequence[Sequence[ufl.Integral]], rank: int, space: fd.FunctionSpace) -> Source:
            made = SplitSource(forms, space, wanted)
            self.stored = made.stored
            return made

        self._compiled = CompiledForms(discretisation, [form], source)
        self.is_whole = self._compiled.left[0] is None
        rows = discretisation.mass if links is None else with_links(discretisation.mass, links)
        self._slots = Slots(discretisation, rows, ghosts_apart=False)
        self._link_slots = None if links is None else places_in(rows, links)
        self.sparsity = self._slots.sparsity
        self.diagonal = self._slots.diagonal
        self.nodal = with_room(discretisation.owned_nodes, size, size)
        self.between = with_room(self._slots.count, len(self.stored))
        self._version: list[float] | None = None
        self._without_links = self.between[:0]

    def __call__(self, linked: Linked | None = None) -> None:
        """`linked` has the values of the links."""
        self.nodal[:] = 0.0
        if sites := self._compiled.sites:
            sites([self.nodal, self.nodal], sites.maps[0], len(self.nodal))
        cells = self._compiled.cells
        version = cells.version() if cells else []
        if version is None or version != self._version:
            self.between[:] = 0.0
            if cells:
                cells([self.between], self._slots.of_cells)
            self._version = version
            if self._link_slots is not None:
                self._without_links = self.between[self._link_slots]
        if linked is not None:
            self._set_links(linked)

    def _set_links(self, linked: Linked) -> None:
        blocks = linked.scalars[:, None, None] * np.eye(3)
        if linked.blocks is not None:
            blocks += linked.blocks
        values = self._without_links.copy()
        values[:, np.searchsorted(self.stored, self._of_links)] += blocks.reshape(-1, len(self._of_links))
        self.between[self._link_slots] = values
