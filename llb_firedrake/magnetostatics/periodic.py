"""The stray field of a box that is periodic along some axes, or of a 1D stack of layers; also for a wave.

The potential has tensor-product elements on the box's own cells. With the amplitudes b = <M, grad ψ> and m = <M_z, ψ>
in its eigenmodes ψ, whose eigenvalues are k², the energy is

    μ₀/2 Σ |b|²/k²                                           in a body, and
    μ₀/2 (Σ (1 − p)|b|²/k² + <M_z, M_z> − Σ (1 − p)|m|²)     in a film of the thickness d, with p = (1 − exp(−kd))/kd.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from operator import add
from typing import NamedTuple

import firedrake as fd
import numpy as np
import scipy.sparse
from FIAT.quadrature_schemes import create_quadrature
from scipy.special import exprel

from ..assembly import Discretisation
from ..assembly.sparse import from_rows
from ..parallel import maxima
from .axes import Axis, Modes, OpenModes, PeriodicModes, lagrange
from .neumann import assembled_rows
from .slabs import Delivery, reslabbed, share_of

Load = Callable[[np.ndarray], np.ndarray]  # from vectors at this rank's nodes to their load

# The degree in the cells at an edge of the box, where the field is singular. A flat cell needs the higher one.
EDGE_DEGREES = (3, 6)
ENTRIES_AT_ONCE = 4_000_000  # while the integrals are summed


class Box(NamedTuple):
    """The corners in m, the cells along each axis, and the numbers of the axes that are periodic."""

    lower: Sequence[float]
    upper: Sequence[float]
    cells: Sequence[int]
    periodic: Mapping[int, object]


class PeriodicStrayField:
    """It is a `StrayField`. In 1D it gives only what a wave adds to the field −M_x of endless layers."""

    def __init__(
        self,
        discretisation: Discretisation,
        saturation: fd.Function,
        in_cells: np.ndarray,
        box: Box,
        thickness: float | None,
        is_cut: bool,
    ) -> None:
        """`saturation` is Ms in A/m, and `in_cells` has its value for each of `discretisation.cells`."""
        self._comm = comm = discretisation.comm
        self._dimension = dimension = len(box.cells)
        self._thickness = thickness if dimension == 2 else None
        highest, minus_lowest = maxima(comm, [in_cells.max(initial=0.0), (-in_cells).max(initial=-np.inf)])
        has_steps = is_cut or highest != -minus_lowest
        degree = discretisation.degree + 1 if dimension == 1 else discretisation.degree
        self._axes = _axes_of(box, 2 if dimension == 2 and has_steps else degree)
        # The transforms' first axis is the longest periodic one. The ranks share the second, and then the first.
        by_size = sorted(range(dimension), key=lambda n: -self._axes[n].size)
        first = next((n for n in by_size if self._axes[n].is_periodic), 0)
        self._order = [first, *(n for n in by_size if n != first)]
        self.method = f"{'film' if self._thickness else 'body'}, periodic, FFT"

        self._values, slopes = _integrals(discretisation, in_cells, self._axes, self._order)
        self._charges = reduce(add, (_along(part, np.eye(3)[n]) for n, part in enumerate(slopes)))
        self._mass = None
        if dimension < 3:
            u, v = fd.TrialFunction(discretisation.scalars), fd.TestFunction(discretisation.scalars)
            self._mass = from_rows(assembled_rows(saturation**2 * u * v * fd.dx), discretisation.owned_nodes, comm)
            self._component, self._product = self._mass.createVecs()
        self._at_rest = self.of_a_wave((0.0, 0.0, 0.0))

    def load(self, u: fd.Function) -> np.ndarray:
        """∫ Ms H_d φ_i for each owned node i; in a film, per unit thickness. Collective."""
        return self._at_rest(u.dat.data_ro)

    def outside(self, u: fd.Function, points: np.ndarray) -> np.ndarray:
        """A case that asks for it is refused."""
        raise NotImplementedError

    def of_a_wave(self, k: Sequence[float]) -> Load:
        """The load of v exp(ik·x) over exp(ik·x), as a function of v. It is real for k = 0. Both are collective."""
        tests = self._charges - 1j * _along(self._values, np.array(k)) if any(k) else self._charges
        if self._thickness:
            tests = scipy.sparse.hstack([tests, _along(self._values, np.eye(3)[2])], format="csr")
        modes = [self._modes_along(n, k) for n in self._order]
        shape = [2 if self._thickness else 1, *(self._axes[n].size for n in self._order), 1][: max(len(modes), 2) + 1]
        entries, columns = np.unique(tests.indices, return_inverse=True)
        delivery = Delivery(entries.astype(np.int64), tuple(shape), self._comm)
        to_nodes = scipy.sparse.csr_array(
            (tests.data.conj(), np.argsort(delivery.order)[columns], tests.indptr), shape=(tests.shape[0], len(entries))
        )
        from_nodes = to_nodes.conj().T.tocsr()
        factors = self._factors(modes, sum(part**2 for part in k[self._dimension :]))

        def load(v: np.ndarray) -> np.ndarray:
            potential = self._filtered(delivery.summed(from_nodes @ v.ravel()), modes, factors, shape[2])
            field = to_nodes @ delivery.fetched(potential if any(k) else potential.real)
            return self._with_local_part(field.reshape(-1, 3), v)

        return load

    def _modes_along(self, n: int, k: Sequence[float]) -> Modes:
        axes = self._axes
        if axes[n].is_periodic:
            return PeriodicModes(axes[n], k[n], is_real=n == self._order[0] and not any(k))
        nearest = min(*(axis.spacing for axis in axes), self._thickness or math.inf, 1 / (math.hypot(*k) or 1e-300))
        reaches = [axis.length for axis in axes] + [4 / math.hypot(*k) if any(k) else 0.0]
        if _has_edges(axes):  # the cross section's field falls only as a power of the distance
            reaches += [200 * axis.length for axis in axes if not axis.is_periodic] + [200 * (self._thickness or 0.0)]
        return OpenModes(axes[n], nearest / (64 if _has_edges(axes) else 8), max(reaches))

    def _factors(self, modes: list[Modes], square_beyond: float) -> np.ndarray:
        """What turns each amplitude into that of its field, in this rank's slab along the first axis."""
        squares = [each.squares for each in modes] + [np.zeros(1)] * (len(modes) == 1)
        squares[0] = squares[0][share_of(len(squares[0]), self._comm)]
        square = reduce(np.add.outer, squares) + square_beyond
        inverse = np.divide(1.0, square, out=np.zeros(square.shape), where=square > 0)
        if not self._thickness:
            return -inverse[None]
        in_plane = 1 - exprel(-np.sqrt(square) * self._thickness)
        return np.array([-in_plane * inverse, in_plane])

    def _filtered(self, array: np.ndarray, modes: list[Modes], factors: np.ndarray, second_length: int) -> np.ndarray:
        """Into the modes, times the factors, and back. An open axis has more modes than nodes, so it comes last."""
        first, *others = enumerate(modes, 1)
        others.sort(key=lambda pair: isinstance(pair[1], OpenModes))
        array = _on_axis(first[1].amplitudes, array, 1)
        array = reslabbed(array, 1, 2, second_length, self._comm)
        for axis, each in others:
            array = _on_axis(each.amplitudes, array, axis)
        array *= factors
        for axis, each in reversed(others):
            array = _on_axis(each.combined, array, axis)
        array = reslabbed(array, 2, 1, len(first[1].squares), self._comm)
        return _on_axis(first[1].combined, array, 1)

    def _with_local_part(self, field: np.ndarray, v: np.ndarray) -> np.ndarray:
        """A film's field has −M_z. Layers have −M_x in their forms already, so it is taken out here."""
        if self._mass is None:
            return field
        normal, sign = (2, -1) if self._thickness else (0, 1)
        for part in (np.real, np.imag) if np.iscomplexobj(v) else (np.real,):
            self._component.array_w[:] = part(v[:, normal])
            self._mass.mult(self._component, self._product)
            part(field)[:, normal] += sign * self._product.array_r
        return field


def _has_edges(axes: Sequence[Axis]) -> bool:
    """Whether the body is a strip or a wire."""
    return len(axes) > 1 and sum(axis.is_periodic for axis in axes) == 1


def _axes_of(box: Box, degree: int) -> list[Axis]:
    axes = [
        Axis(lower, (upper - lower) / cells, np.full(cells, degree), n in box.periodic)
        for n, (lower, upper, cells) in enumerate(zip(box.lower, box.upper, box.cells, strict=True))
    ]
    across = [axis for axis in axes if not axis.is_periodic]
    for axis in across if _has_edges(axes) else ():
        is_flat = len(axes) == 2 or axis.spacing > 1.5 * min(other.spacing for other in across)
        axis.degrees[[0, -1]] = EDGE_DEGREES[is_flat]
    return axes


def _on_axis(transform: Load, array: np.ndarray, axis: int) -> np.ndarray:
    return transform(array.swapaxes(axis, -1)).swapaxes(axis, -1)


def _along(matrix: scipy.sparse.csr_array, direction: np.ndarray) -> scipy.sparse.csr_array:
    """With three rows for each of its own, which are in proportion to a vector."""
    return scipy.sparse.kron(matrix, scipy.sparse.csr_array(direction[:, None]), format="csr")


def _integrals(
    discretisation: Discretisation, in_cells: np.ndarray, axes: list[Axis], order: list[int]
) -> tuple[scipy.sparse.csr_array, list[scipy.sparse.csr_array]]:
    """∫ Ms φ ψ and each ∫ Ms φ ∂ψ, with a row for each owned node's φ. The ψ are numbered with the axes in `order`."""
    dimension = len(axes)
    magnetic = np.flatnonzero(in_cells)
    corners = discretisation.vertices[discretisation.cell_vertices[magnetic]]
    corners = np.rint((corners - [axis.lower for axis in axes]) / [axis.spacing for axis in axes]).astype(int)
    blocks = corners.min(axis=1)  # the cell of the box that each simplex lies in
    degrees = np.column_stack([axis.degrees[index] for axis, index in zip(axes, blocks.T, strict=True)])
    within = (corners - blocks[:, None]).reshape(len(magnetic), dimension * (dimension + 1))
    shape = (discretisation.owned_nodes, math.prod(axis.size for axis in axes))
    totals = [scipy.sparse.csr_array(shape) for _ in range(dimension + 1)]

    for own_degrees in np.unique(degrees, axis=0):
        alike = np.flatnonzero((degrees == own_degrees).all(axis=1))
        _, samples, pattern = np.unique(within[alike] @ 2 ** np.arange(within.shape[1]), True, True)
        tables = np.array([_in_a_simplex(discretisation, within[n], own_degrees, axes) for n in alike[samples]])
        offsets = np.indices(own_degrees + 1).reshape(dimension, -1)
        parts = math.ceil(len(alike) * tables[0, 0].size / ENTRIES_AT_ONCE)
        for chosen, patterns in zip(np.array_split(alike, parts), np.array_split(pattern, parts), strict=True):
            indices = [axes[n].starts[blocks[chosen, n], None] + offsets[n] for n in order]
            functions = np.ravel_multi_index(indices, [axes[n].size for n in order], mode="wrap")
            cells = magnetic[chosen]
            rows, columns = np.broadcast_arrays(discretisation.cell_nodes[cells, :, None], functions[:, None])
            is_own = rows < shape[0]
            for n in range(dimension + 1):
                entries = in_cells[cells, None, None] * tables[patterns, n]
                totals[n] += scipy.sparse.csr_array((entries[is_own], (rows[is_own], columns[is_own])), shape=shape)
    return totals[0], totals[1:]


def _in_a_simplex(
    discretisation: Discretisation, corners: np.ndarray, degrees: np.ndarray, axes: list[Axis]
) -> np.ndarray:
    """Those integrals for Ms = 1, as [which, φ, ψ]. `corners` are the simplex's, within a cell of size 1."""
    element = discretisation.scalars.finat_element.fiat_equivalent
    rule = create_quadrature(element.get_reference_element(), int(degrees.sum()) + discretisation.degree)
    reference = rule.get_points()
    points = np.column_stack([1 - reference.sum(axis=1), reference]) @ corners.reshape(-1, len(axes))
    (hats,) = element.tabulate(0, reference).values()
    weighted = hats * rule.get_weights() * math.prod(axis.spacing for axis in axes)
    values, slopes = zip(*map(lagrange, degrees, points.T), strict=True)

    def integrals(factors: Sequence[np.ndarray]) -> np.ndarray:
        products = reduce(lambda a, b: (a[:, :, None] * b[:, None]).reshape(len(points), -1), factors)
        return weighted @ products

    derivatives = [[*values[:n], slopes[n] / axis.spacing, *values[n + 1 :]] for n, axis in enumerate(axes)]
    return np.array([integrals(factors) for factors in (values, *derivatives)])
