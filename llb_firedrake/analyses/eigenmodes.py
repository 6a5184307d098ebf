"""The slowest solutions  v exp(−λt)  of small motions:  J v = λ F v,  with λ = Γ + iω."""

import math
from typing import NamedTuple

import numpy as np
import scipy.linalg

from ..errors import SolverError
from ..parallel import maxima, sums
from ..physics.nodal import Nodal
from ..solvers.eigenvalues import Subspace, dominant_subspace
from .resolvent import Resolvent

TINY = 100  # a problem with so few free unknowns is solved as a dense one
TOLERANCE = 1e-5
ROUGH_TOLERANCE = 1e-3  # of the search that only shows that no mode was missed
DEPENDENT = 1e-6  # the squared length of what a vector adds to a basis, below which it adds nothing
NOT_OSCILLATING = 1e-6  # of |λ + s|; a smaller ω is rounding
LARGEST_RESIDUAL = 1e-3


class Mode(NamedTuple):
    """λ in 1/s, and the complex v with a largest length of 1. The residual is relative, and preconditioned."""

    eigenvalue: complex
    shape: Nodal
    residual: float


def slowest_modes(resolvent: Resolvent, count: int) -> list[Mode]:
    """Those with ω ≥ 0, by |λ|. There are fewer if the mesh has no more."""
    blocks = np.stack([resolvent.motions.allowed(np.tile(axis, (len(resolvent.like), 1))) for axis in np.eye(3)], 1)
    unknowns = round(sums(resolvent.model.comm, np.einsum("nii", blocks).sum()))
    if unknowns <= max(TINY, 6 * count):
        pairs = _RitzPairs(resolvent, _whole_basis(resolvent, blocks, unknowns))
    else:
        pairs = _by_krylov_schur(resolvent, count)
    return [pairs.mode(n) for n in pairs.wanted[:count]]


class _RitzPairs:
    """Of J and F on an invariant subspace with an orthonormal basis. `wanted` are those with ω ≥ 0, by |λ|."""

    def __init__(self, resolvent: Resolvent, basis: np.ndarray) -> None:
        self._resolvent = resolvent
        self.basis = basis
        motions = resolvent.motions
        shift = resolvent.shift
        stiffness = resolvent.products(basis, np.array([motions.stiffness(v) for v in basis]))
        friction = resolvent.products(basis, np.array([motions.friction(v) for v in basis]))
        unit = abs(stiffness).max() + shift * abs(friction).max()
        inverses, self._shares = resolvent.model.comm.bcast(  # LAPACK may round otherwise on another processor
            scipy.linalg.eig(shift * friction / unit, (stiffness + shift * friction) / unit)
        )
        with np.errstate(divide="ignore", invalid="ignore"):
            shifted = shift / inverses
        is_still = abs(shifted.imag) < NOT_OSCILLATING * abs(shifted)
        self.eigenvalues = np.where(is_still, shifted.real, shifted) - shift
        by_size = abs(self.eigenvalues).argsort(kind="stable")
        self.wanted = [n for n in by_size if self.eigenvalues[n].imag >= 0]

    def mode(self, n: int) -> Mode:
        resolvent = self._resolvent
        motions = resolvent.motions
        eigenvalue = complex(self.eigenvalues[n])
        v = _normalised(resolvent, np.tensordot(self._shares[:, n], self.basis, 1).astype(complex))
        error = resolvent.precondition(motions.stiffness(v) - eigenvalue * motions.friction(v))
        residual = resolvent.norm(error) / resolvent.norm(v) / max(abs(eigenvalue) / resolvent.rate, 1.0)
        if not residual < LARGEST_RESIDUAL:
            raise SolverError(
                f"a mode has the residual {residual:.1e}; loosen neither -modes_eps_tol nor -modes_ksp_rtol"
            )
        return Mode(eigenvalue, v, residual)


def _by_krylov_schur(resolvent: Resolvent, count: int) -> _RitzPairs:
    """A Krylov space has only one mode of a double eigenvalue. So the search starts anew until it finds none slower."""
    nothing = resolvent.like[None][:0]
    pairs = _with_more(resolvent, nothing, _search(resolvent, nothing, 2 * count, TOLERANCE))
    while True:
        lacking = count - len(pairs.wanted)
        least = 0.0  # of the resolvent's eigenvalues that are wanted
        if lacking <= 0:
            least = resolvent.rate / abs(pairs.eigenvalues[pairs.wanted[count - 1]] + resolvent.shift)
            if _search(resolvent, pairs.basis, 1, ROUGH_TOLERANCE).largest < least * (1 - ROUGH_TOLERANCE):
                return pairs
        found = _search(resolvent, pairs.basis, 2 * max(lacking, 1), TOLERANCE)
        if found.largest <= least * (1 + 10 * TOLERANCE):
            return pairs
        pairs = _with_more(resolvent, pairs.basis, found)


def _search(resolvent: Resolvent, known: np.ndarray, count: int, tolerance: float) -> Subspace:
    beside = [*known, *(1j * known)] if np.iscomplexobj(known) else [*known]
    start = _random_vector(resolvent, len(known))
    return dominant_subspace(resolvent.model.comm, resolvent, start, count, beside, tolerance)


def _with_more(resolvent: Resolvent, known: np.ndarray, found: Subspace) -> _RitzPairs:
    return _RitzPairs(resolvent, _orthonormal(resolvent, np.array([*known, *found.vectors])))


def _whole_basis(resolvent: Resolvent, projections: np.ndarray, unknowns: int) -> np.ndarray:
    """Each vector moves one node, in one of the directions that its projection allows."""
    values, directions = np.linalg.eigh(projections)
    node, which = np.nonzero(values > 0.5)
    first = resolvent.model.comm.scan(len(node)) - len(node)
    basis = np.zeros((unknowns, *resolvent.like.shape), resolvent.like.dtype)
    basis[first + np.arange(len(node)), node] = directions[node, :, which]
    return basis


def _random_vector(resolvent: Resolvent, occasion: int) -> Nodal:
    """The same on any number of ranks."""
    normals = resolvent.model.normals(2 + occasion, 6)
    if np.iscomplexobj(resolvent.like):
        return resolvent.motions.allowed(normals[:, :3] + 1j * normals[:, 3:])
    return resolvent.motions.allowed(normals[:, :3])


def _orthonormal(resolvent: Resolvent, vectors: np.ndarray) -> np.ndarray:
    """In real arithmetic, a complex problem has each v twice: also as iv."""
    squares, shares = resolvent.model.comm.bcast(np.linalg.eigh(resolvent.products(vectors, vectors)))
    is_independent = squares > DEPENDENT
    return np.tensordot((shares[:, is_independent] / np.sqrt(squares[is_independent])).T, vectors, 1)


def _normalised(resolvent: Resolvent, v: Nodal) -> Nodal:
    """With a largest length of 1, and with the phase at which the strongest component swings furthest."""
    comm = resolvent.model.comm
    strongest = v[:, sums(comm, (abs(v) ** 2).sum(axis=0) * [1, 0.999, 0.998]).argmax()]  # a tie is decided alike
    square = strongest @ strongest
    v = v * np.exp(-0.5j * math.atan2(*sums(comm, [square.imag, square.real])))
    side = sums(comm, np.vdot(_random_vector(resolvent, -1).real + resolvent.motions.allowed(np.ones(v.shape)), v.real))
    return math.copysign(1.0, side) * v / maxima(comm, np.linalg.norm(v, axis=1).max(initial=0.0))
