"""The field of a model's own current, which is found once and then scaled."""

import numpy as np

from ..magnetostatics.oersted import OerstedField
from ..meshing.facets import Facets
from ..parallel import maxima
from ..physics.equation import Equation
from ..physics.nodal import lengths
from .body import Body


class Oersted:
    """Making it fills in the equation's symbols. `largest` has each pattern's strongest field in a magnet."""

    def __init__(self, body: Body, equation: Equation) -> None:
        assert equation.case.mesh
        facets = Facets(body.cut.whole.regions)
        sites = equation.coefficients.sites
        is_magnetic = equation.coefficients.magnetic_sites()
        self._patterns = [pattern for pattern, _, _ in equation.oersted_parts]
        self._fields = [OerstedField(facets, each.densities, equation.case.mesh.thickness) for each in self._patterns]
        self.largest = []
        for field, (_, _, symbol) in zip(self._fields, equation.oersted_parts, strict=True):
            values = np.zeros((len(sites), 3))
            values[is_magnetic] = field(sites.points[is_magnetic])
            sites.fill(symbol, values)
            self.largest.append(maxima(body.comm, lengths(values).max(initial=0.0)))

    def at(self, points: np.ndarray) -> np.ndarray:
        """H for a unit amplitude, as [point, axis, pattern]."""
        fields = np.zeros((len(points), 3, len(self._fields)))
        for n, field in enumerate(self._fields):
            fields[..., n] = field(points)
        return fields

    def amplitudes(self, t: float) -> np.ndarray:
        """Of the patterns."""
        return np.array([pattern.amplitude(t) for pattern in self._patterns])
