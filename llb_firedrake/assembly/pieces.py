"""The connected pieces of a mesh that is shared among ranks."""

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from .layout import Layout


def pieces(layout: Layout, chosen: np.ndarray | slice = slice(None)) -> np.ndarray:
    """For each owned node, the lowest global number in its piece of the chosen cells; -1 if it is in none.

    Each rank finds its parts of the pieces, and all join them by the nodes that ranks share.
    """
    cells = layout.cell_nodes[chosen]
    nodes, lowest = _lowest_connected(layout.global_nodes[cells])
    on_border = layout.global_nodes[cells[(cells >= layout.owned_nodes).any(axis=1)]]
    told = np.isin(nodes, on_border) | (nodes == lowest)
    known, joined = _lowest_connected(np.concatenate(layout.comm.allgather(np.column_stack([nodes, lowest])[told])))
    labels, own = np.full(layout.owned_nodes, -1), nodes - layout.first_node
    is_own = (own >= 0) & (own < layout.owned_nodes)
    labels[own[is_own]] = joined[np.searchsorted(known, lowest[is_own])]
    return labels


def _lowest_connected(groups: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row joins its nodes. Returns all nodes, and for each the lowest that it is connected to."""
    nodes, numbers = np.unique(groups, return_inverse=True)
    numbers = numbers.reshape(groups.shape)
    links = numbers[:, 0].repeat(groups.shape[1]), numbers.ravel()
    graph = scipy.sparse.csr_array((np.ones(groups.size, bool), links), shape=(len(nodes), len(nodes)))
    _, labels = connected_components(graph, directed=False)
    return nodes, nodes[np.unique(labels, return_index=True)[1]][labels]
