"""The layout of a matrix for the passes of chebyshev.c, which work on two rows at once."""

import numpy as np

from ..assembly.sparse import Sparsity

WINDOW = 512  # rows that are sorted by their length; their neighbours' values stay in the cache


class RowPairs:
    """Rows of about the same length, two by two. A pair's entries take turns, and zeros fill up the shorter row.

    `rows` has the two of each pair, and `starts` the first of its entries, whose nodes are in `columns`.
    `places` has the first entry of each row. If a row is left over, it is its own partner, with only zeros.
    """

    def __init__(self, sparsity: Sparsity) -> None:
        self.sparsity = sparsity
        self._lengths = lengths = np.diff(sparsity.starts)
        order = np.lexsort((lengths, np.arange(sparsity.rows) // WINDOW))
        left_over = order[len(order) - len(order) % 2 :]
        self.rows = np.concatenate([order, left_over]).astype(np.intc)
        self.count = len(self.rows) // 2

        sizes = 2 * lengths[self.rows].reshape(-1, 2).max(axis=1)
        self.starts = np.concatenate([[0], np.cumsum(sizes)]).astype(np.intc)
        pair, half = np.divmod(np.arange(sparsity.rows), 2)
        self.places = np.empty(sparsity.rows, np.intc)
        self.places[order] = self.starts[pair] + half
        self.columns = self.rows[::2].repeat(sizes)
        self.columns[self._of_entries()] = sparsity.columns

    def arranged(self, entries: np.ndarray) -> np.ndarray:
        """In this layout, from the order of the sparsity."""
        arranged = np.zeros(len(self.columns), entries.dtype)
        arranged[self._of_entries()] = entries
        return arranged

    def _of_entries(self) -> np.ndarray:
        starts = self.sparsity.starts
        within_row = np.arange(starts[-1], dtype=np.intc) - starts[:-1].repeat(self._lengths)
        return self.places.repeat(self._lengths) + 2 * within_row
