"""The operator (J + sF)⁻¹ of small motions, from which equilibria under a torque, modes and responses all follow."""

import math

import numpy as np

from ..errors import SolverError
from ..model.small_motions import SmallMotions
from ..parallel import maxima, sums
from ..physics.nodal import Nodal, lengths, set_vectors, vectors
from ..solvers.operators import Inverse
from .preconditioner import Preconditioner

SHIFT = 3e-3  # s, of the rate of precession in all the fields together. It keeps a free direction from being singular
STRAY_SHARE = 0.25  # between what a film's two components feel
TOLERANCE = 1e-6  # the eigenvalues come from J and F themselves, so their error is about its square
MOST_NEWTON_STEPS = 100
LONGEST_STEP = 0.2  # of max|u|
ROUNDING = 1e-12  # of max|u|: a step that changes nothing but the last digits


class Resolvent:
    """For one wave vector. `like` is a vector of zeros, which is complex unless that is zero."""

    def __init__(self, motions: SmallMotions, wavevector: tuple[float, ...] = (0.0, 0.0, 0.0)) -> None:
        self.motions = motions
        self.model = model = motions.model
        size = model.body.largest(motions.u)
        motions.set_wavevector(wavevector)
        self._preconditioner = Preconditioner(model, size, STRAY_SHARE, math.hypot(*wavevector))
        mobility = model.coefficients.largest(lambda c: np.hypot(c.gamma * size, c.alpha_perp))
        self.rate = mobility * self._preconditioner.field
        self.shift = SHIFT * self.rate
        self.like = np.zeros(vectors(motions.u).shape, complex if any(wavevector) else float)
        name = "the linear solve for small motions"
        self.solve = Inverse(model.comm, self._shifted, self.precondition, self.like, name, "modes_", TOLERANCE)

    def __call__(self, v: Nodal) -> Nodal:
        """(J + sF)⁻¹F v, times `rate`. A mode with J v = λ F v has the eigenvalue rate/(λ + s)."""
        return self.solve(self.rate * self.motions.friction(v))

    def precondition(self, load: Nodal) -> Nodal:
        """Roughly J⁻¹."""
        return self._preconditioner(load, self.motions.directions)

    def products(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """The matrix of Euclidean products of two stacks of vectors, over all ranks. The first is conjugated."""
        size = self.like.size
        own = first.reshape(len(first), size).conj() @ second.reshape(len(second), size).T
        if np.iscomplexobj(own):
            return sums(self.model.comm, own.real) + 1j * sums(self.model.comm, own.imag)
        return sums(self.model.comm, own)

    def norm(self, v: Nodal) -> float:
        """The Euclidean one."""
        return math.sqrt(sums(self.model.comm, np.vdot(v, v).real))

    def balance(self, tolerance: float, reach: float = math.inf) -> bool:
        """Move u to where R = 0, by Newton's method. False if that fails, or takes a node further than `reach` max|u|.

        The state need not be stable.
        """
        model = self.model
        motions = self.motions
        start = vectors(motions.u).copy()
        size = model.body.largest(motions.u) or 1.0
        for _ in range(MOST_NEWTON_STEPS):
            motions.linearise()
            if motions.torque <= tolerance:
                return True
            try:
                step = self.solve(-motions.imbalance)
            except SolverError:  # far from an equilibrium, J may be indefinite or singular
                return False
            u = vectors(motions.u)
            longest, distance = maxima(model.comm, [lengths(v).max(initial=0.0) for v in (step, u + step - start)])
            if distance > reach * size:
                return False
            set_vectors(motions.u, model.length.moved(u, step / max(longest / (LONGEST_STEP * size), 1.0)))
        if longest < ROUNDING * size:
            raise SolverError(
                f"u is at rest, but rounding leaves a torque of {motions.torque:.2g}, so relax.torque = "
                f"{tolerance:.3g} cannot be met; raise it"
            )
        return False

    def _shifted(self, v: Nodal) -> Nodal:
        return self.motions.stiffness(v) + self.shift * self.motions.friction(v)
