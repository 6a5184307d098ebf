"""Where a skyrmion is, how large it is, and its topological charge."""

import math

import numpy as np

from ..model import Model
from ..model.means import Columns
from ..parallel import maxima, sums

FACES = [(1, 2, 3), (0, 3, 2), (0, 1, 3), (0, 2, 1)]  # of a tetrahedron, outward if its volume is positive


class SkyrmionProbe:
    """The core is where u_z has the sign that covers less of the magnet. In 3D, all values are means over z.

    u is taken as linear between the vertices of each cell.
    """

    def __init__(self, model: Model, sublattice: int) -> None:
        discretisation = model.discretisation
        regions = discretisation.regions
        magnets = model.coefficients.parts[sublattice].magnets
        cells = np.flatnonzero(np.isin(regions.number[: discretisation.owned_cells], magnets))
        self._comm = model.comm
        self._periods = regions.periods
        self._corners = regions.corners()[cells]
        self._nodes = discretisation.cell_nodes[cells][:, discretisation.barycentric.argmax(axis=0)]
        self._orientations = np.sign(_signed_sizes(self._corners))
        self._thickness = 1.0
        if model.facts.dimension == 3:
            z = self._corners[..., 2]
            self._thickness = maxima(model.comm, [z.max(initial=-np.inf), -z.min(initial=np.inf)]).sum()

    def measure(self, u: np.ndarray, name: str) -> Columns:
        """From the sublattice's values, with their halo. The position is NaN if there is no core."""
        values = u[self._nodes]
        pieces = _cut_at_zero(np.concatenate([self._corners, values[..., 2:]], axis=2))
        sizes = abs(_signed_sizes(pieces[..., :-1]))
        centres = pieces.mean(axis=1)
        sides = [sizes * (centres[:, -1] < 0), sizes * (centres[:, -1] > 0)]
        measures = sums(self._comm, [side.sum() for side in sides])
        core = sides[int(measures.argmin())]
        area = measures.min() / self._thickness
        x, y = (self._centroid(core, centres[:, axis], axis) if area else math.nan for axis in range(2))
        found = {"x": x, "y": y, "radius": math.sqrt(area / math.pi), "charge": self._charge(values)}
        return {f"skyrmion_{quantity}_{name}": value for quantity, value in found.items()}

    def _centroid(self, sizes: np.ndarray, places: np.ndarray, axis: int) -> float:
        if axis not in self._periods:
            moment, size = sums(self._comm, [sizes @ places, sizes.sum()])
            return float(moment / size)
        lower, upper = self._periods[axis]
        angles = 2 * np.pi * (places - lower) / (upper - lower)
        angle = math.atan2(*sums(self._comm, [sizes @ np.sin(angles), sizes @ np.cos(angles)]))
        return lower + (upper - lower) * (angle / (2 * math.pi) % 1)

    def _charge(self, values: np.ndarray) -> float:
        """In 3D the solid angles are the fluxes of a field without sources, and the charge is its mean flux along z."""
        m = values / np.maximum(np.linalg.norm(values, axis=2, keepdims=True), 1e-150)
        if m.shape[1] == 3:
            fluxes = _solid_angles(m)
        else:
            heights = self._corners[..., 2] - self._corners[..., 2].mean(axis=1, keepdims=True)
            fluxes = np.sum([_solid_angles(m[:, face]) * heights[:, face].mean(axis=1) for face in FACES], axis=0)
        return sums(self._comm, self._orientations @ fluxes) / (4 * math.pi * self._thickness)


def _signed_sizes(simplices: np.ndarray) -> np.ndarray:
    return np.linalg.det(simplices[:, 1:] - simplices[:, :1]) / math.factorial(simplices.shape[2])


def _solid_angles(triangles: np.ndarray) -> np.ndarray:
    """Of three directions each, by van Oosterom and Strackee's formula."""
    a, b, c = triangles.swapaxes(0, 1)
    return 2 * np.arctan2((a * np.cross(b, c)).sum(axis=1), 1 + (a * b + b * c + c * a).sum(axis=1))


def _cut_at_zero(simplices: np.ndarray) -> np.ndarray:
    """Splits simplices [simplex, vertex, (coordinates, level)] until the level has one sign in each."""
    done = []
    while True:
        levels = simplices[..., -1]
        is_mixed = (levels.min(axis=1) < 0) & (levels.max(axis=1) > 0)
        done.append(simplices[~is_mixed])
        simplices = simplices[is_mixed]
        if not len(simplices):
            return np.concatenate(done)
        rows = np.arange(len(simplices))
        ends = levels[is_mixed].argmin(axis=1), levels[is_mixed].argmax(axis=1)
        low, high = (simplices[rows, end] for end in ends)
        crossing = low + low[:, -1:] / (low[:, -1:] - high[:, -1:]) * (high - low)
        crossing[:, -1] = 0.0
        halves = [simplices.copy(), simplices.copy()]
        for half, end in zip(halves, ends, strict=True):
            half[rows, end] = crossing
        simplices = np.concatenate(halves)
