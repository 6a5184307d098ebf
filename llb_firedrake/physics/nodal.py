"""Arrays with a vector for each node, and their products.

With two sublattices a node has two rows, a and then b. Code that works row by row need not know of that.
"""

from collections.abc import Sequence

import firedrake as fd
import numpy as np

Nodal = np.ndarray  # [row, component], for the nodes that this rank owns
Mask = np.ndarray  # true or false for each of those rows

_ONES = np.ones(6)


def vectors(u: fd.Function) -> Nodal:
    """A function's own values, for reading."""
    return u.dat.data_ro.reshape(-1, 3)


def set_vectors(u: fd.Function, values: Nodal | float, rows: np.ndarray | slice = slice(None)) -> None:
    """Give it new values, in all rows or in some. Collective, since it makes the halo stale."""
    u.dat.data_wo.reshape(-1, 3)[rows] = values


def interleaved(parts: Sequence[np.ndarray]) -> np.ndarray:
    """The rows of all sublattices, from an array for each."""
    if len(parts) == 1:
        return parts[0]
    return np.stack(parts, axis=1).reshape(-1, *parts[0].shape[1:])


def by_sublattice(values: np.ndarray, count: int) -> list[np.ndarray]:
    """The way back, as views."""
    return [values[n::count] for n in range(count)]


def dots(first: Nodal, second: Nodal) -> np.ndarray:
    """first·second at each node."""
    return (first * second) @ _ONES[: first.shape[-1]]  # three times as fast as einsum on such short rows


def times(factors: np.ndarray, values: Nodal) -> Nodal:
    """Each node's vector times its own factor."""
    product = np.empty(values.shape)
    np.multiply(factors, values.T, out=product.T, order="C")  # twice as fast as broadcasting along the short rows
    return product


def squares(values: Nodal) -> np.ndarray:
    """|v|² at each node."""
    return dots(values, values)


def lengths(values: Nodal) -> np.ndarray:
    """|v| at each node."""
    return np.sqrt(squares(values))


def across(values: Nodal, directions: Nodal) -> Nodal:
    """v − (v·e)e, for directions e of length 1 or 0."""
    return values - times(dots(values, directions), directions)


def ratios(above: np.ndarray | float, below: np.ndarray, where: Mask, elsewhere: float) -> np.ndarray:
    """above/below at some nodes, and a fixed number at the others."""
    return np.divide(above, below, out=np.full(len(below), elsewhere), where=where)


def directions_of(values: Nodal) -> Nodal:
    """v/|v| at each node, and zero where v is."""
    sizes = lengths(values)
    return times(ratios(1.0, sizes, sizes > 0, elsewhere=0.0), values)


def add_to_diagonals(blocks: np.ndarray, values: np.ndarray) -> None:
    """Add a multiple of the identity to each node's square block, in place."""
    size = blocks.shape[1]
    blocks.reshape(-1, size * size)[:, :: size + 1] += values[:, None]
