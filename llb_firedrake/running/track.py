"""Reading a written track. ⟨m⟩(x) is the mean of u_z/|u| over a rectangle of one bit's size, centred at x.

the level of bit k:               b = (−1)ᵏ ⟨m⟩(start + (k + ½) B)
the shift of the edge after it:   s = (−1)ᵏ ⟨m⟩(start + (k + 1) B) B/2
"""

import math

import firedrake as fd
import numpy as np
import scipy.sparse

from ..model import Model
from ..model.contacts import own_grains
from ..model.means import Columns
from ..parallel import sums
from ..physics.nodal import directions_of

FAITHFUL = 0.25  # of a bit's length, up to which s is the true shift
ROUNDING = 1e-12  # of a level


class TrackReader:
    """Each grain counts by the area that its cell shares with the rectangle."""

    def __init__(self, model: Model) -> None:
        track = model.case.track
        cells = model.body.tessellation
        assert track and cells
        self._model = model
        self._bit_length = track.bit_length
        window = np.array([track.bit_length, track.width])
        rows, grains, areas = [], [], []
        for n in range(2 * track.bits - 1):  # bits and edges take turns
            lower = np.array([track.start + n * track.bit_length / 2, track.centre - track.width / 2])
            within, overlaps = cells.overlaps(lower, lower + window)
            rows.append(np.full(len(within), n))
            grains.append(within)
            areas.append((-1) ** (n // 2) * overlaps / window.prod())
        places = np.concatenate(rows), np.concatenate(grains)
        weights = scipy.sparse.csr_array((np.concatenate(areas), places), shape=(len(rows), len(cells)))
        self._weights = weights[:, own_grains(model.discretisation)]

    def measure(self, u: fd.Function) -> Columns:
        """The ratio of signal to noise is in dB, and NaN without either. Shift and jitter are in m. Collective."""
        means = sums(self._model.comm, self._weights @ directions_of(u.dat.data_ro[:, :3])[:, 2])
        levels = means[::2]
        shifts = means[1::2] * self._bit_length / 2
        signal = abs(levels.mean())
        noise = levels.std(ddof=1)
        return {
            "track_level": float(levels.mean()),
            "track_snr": 20 * math.log10(signal / noise) if min(signal, noise) > ROUNDING else math.nan,
            "track_shift": float(shifts.mean()),
            "track_jitter": float(shifts.std(ddof=1)),
        }

    def conclude(self, u: fd.Function) -> None:
        """Warn if the last reading misleads."""
        shift = self.measure(u)["track_shift"]
        if abs(shift) > FAITHFUL * self._bit_length:
            self._model.notes.warn(
                f"the track's transitions are shifted by {shift:.3g} m, which is over a quarter of a bit. The reading "
                "saturates there, so shift, jitter and level are all too low: add the shift to track.start"
            )
