"""The few points of each cluster on which charges stand for it from afar. They are chosen from its children's."""

import numpy as np
import scipy.linalg

from ..assembly.library import Library
from ..parallel import sums
from .integrals import Integrals
from .shares import ByCluster, Shares

TOLERANCE = 3e-4  # bounds a skeleton's error for the worst charge at its reach; fields are good to 1e-5 Ms
LARGEST_SKELETON = 256

# The matrices that carry charges up the tree, by the segment of hmatrix.py that they fill and the one that they read.
Transfers = dict[tuple[int, int], np.ndarray]


class Skeletons:
    """`points` has those of this rank's clusters and their children, and `transfers` the matrices above its leaves.

    `sizes` has the number of points for every cluster of the tree.
    """

    def __init__(self, shares: Shares, is_wanted: np.ndarray, integrals: Integrals, library: Library) -> None:
        """Collective. The children of a wanted cluster are wanted too. The library is that of blocks.c."""
        self._shares = shares
        self._tree = tree = shares.tree
        self._integrals = integrals
        self._library = library
        self.points: ByCluster = {}
        self.transfers: Transfers = {}
        is_own = is_wanted & (shares.owner == shares.comm.rank)
        for depth in np.unique(tree.depth[is_wanted])[::-1]:
            self._add_level(np.flatnonzero(is_own & (tree.depth == depth)))
        own_sizes = np.zeros(len(tree))
        own_sizes[is_own] = [len(self.points[cluster]) for cluster in np.flatnonzero(is_own).tolist()]
        self.sizes = sums(shares.comm, own_sizes).astype(int)

    def _add_level(self, clusters: np.ndarray) -> None:
        """For this rank's clusters of one depth, when those below are done. Collective."""
        shares = self._shares
        parents = clusters[~self._tree.is_leaf[clusters]]
        self.points = shares.completed(self.points, self._tree.children[parents])
        for_others: list[Transfers] = [{} for _ in range(shares.comm.size)]
        for cluster in clusters.tolist():
            self.points[cluster], transfers = self._skeleton(cluster)
            for (target, source), matrix in transfers.items():
                below = source % len(self._tree)
                for rank in range(shares.owner[below], shares.last_owner[below] + 1):
                    receiver = self.transfers if rank == shares.comm.rank else for_others[rank]
                    receiver[target, source] = matrix
        for transfers in shares.comm.alltoall(for_others):
            self.transfers.update(transfers)

    def _skeleton(self, cluster: int) -> tuple[np.ndarray, Transfers]:
        """A cluster's skeleton, and the transfers to it from its densities or from its children's skeletons."""
        tree = self._tree
        if tree.is_leaf[cluster]:
            points, charges = self._integrals.point_charges(self._shares.elements[cluster])
            chosen, interpolation = self._interpolation(cluster, points)
            by_source = {cluster: interpolation @ charges}
        else:
            left, right = tree.children[cluster].tolist()
            points = np.concatenate([self.points[left], self.points[right]])
            chosen, interpolation = self._interpolation(cluster, points)
            from_left, from_right = np.hsplit(interpolation, [len(self.points[left])])
            by_source = {len(tree) + left: from_left, len(tree) + right: from_right}
        target = len(tree) + cluster
        transfers = {(target, source): matrix.astype(np.float32) for source, matrix in by_source.items()}
        return points[chosen], transfers

    def _interpolation(self, cluster: int, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Some of the points, and the matrix that moves charges from all points to those."""
        from_centre = points - self._tree.centre[cluster]
        scaled = np.ascontiguousarray(from_centre.T / self._tree.reach[cluster])
        most = min(len(points), LARGEST_SKELETON)
        pivots = np.zeros(most, np.intc)
        rows = np.empty((most, len(points)))
        work = np.empty(len(points))
        rank = int(self._library("skeleton", len(points), scaled, TOLERANCE, most, pivots, rows, work))
        chosen = pivots[:rank]
        factor = rows[:rank]
        return chosen, scipy.linalg.solve_triangular(factor[:, chosen], factor, check_finite=False)
