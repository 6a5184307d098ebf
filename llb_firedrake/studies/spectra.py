"""The spectrum of a stored run that rings."""

from typing import NamedTuple

import numpy as np

from ..storage.stored import Run
from .stages import Stage

FAINTEST = 1e-7  # of max|u|; less is the solvers' noise
MOST_PLACES = 6


class Spectrum(NamedTuple):
    frequencies: np.ndarray
    amplitudes: np.ndarray  # a steady sine shows its own
    peak: int | None  # None unless the signal rings

    @property
    def height(self) -> float:
        """Of the peak; zero without one."""
        return float(self.amplitudes[self.peak]) if self.peak else 0.0

    @property
    def frequency(self) -> float:
        """Of the peak, from the parabola through its three values."""
        assert self.peak
        before, top, after = self.amplitudes[self.peak - 1 : self.peak + 2]
        return float(self.frequencies[1] * (self.peak + (before - after) / (2 * (before - 2 * top + after))))


def spectrum_of(t: np.ndarray, y: np.ndarray, fewest_periods: int = 3) -> Spectrum:
    """At even times, less the straight line that fits best, under a Hann window."""
    count, padding = len(t), 4
    shares = np.linspace(0, 1, count)
    even = np.interp(t[0] + shares * (t[-1] - t[0]), t, y)
    even -= np.polyval(np.polyfit(shares, even, 1), shares)
    window = np.hanning(count)
    amplitudes = 2 * abs(np.fft.rfft(even * window, padding * count)) / window.sum()
    frequencies = np.fft.rfftfreq(padding * count, (t[-1] - t[0]) / (count - 1))
    peaks = 1 + np.flatnonzero((amplitudes[1:-1] > amplitudes[:-2]) & (amplitudes[1:-1] >= amplitudes[2:]))
    peaks = peaks[(peaks >= padding * (fewest_periods - 0.25)) & (amplitudes[peaks] > 1e-3 * amplitudes.max())]
    for peak in peaks[np.argsort(-amplitudes[peaks])][:3]:
        period = padding * count / peak
        if _repeats(even, period) or _repeats(np.diff(even), period):  # differences are rid of a slow drift
            return Spectrum(frequencies, amplitudes, int(peak))
    return Spectrum(frequencies, amplitudes, None)


def _repeats(y: np.ndarray, period: float) -> bool:
    """Whether it is like its opposite after half a period, and like itself after a whole one."""
    y = y - y.mean()
    half, whole = (y[lag:] @ y[:-lag] for lag in (max(round(period / 2), 1), round(period)))
    return bool(min(-half, whole) > 0.25 * (y @ y))


def places_of(run: Run) -> dict[str, str]:
    """Where u is known against time, each with the pattern of its columns. Of two sublattices, a comes first."""
    places = {"sublattice a": "u{}_a_mean"} if "ux_a_mean" in run.table else {}
    points = [name for name, probe in run.case.probes.items() if probe.point]
    return places | {"the mean": "u{}_mean"} | {f"at {name}": f"u{{}}_at_{name}" for name in points}


def spectra_of(run: Run, stage: Stage) -> dict[str, dict[str, Spectrum]]:
    """Of the mean and of each point that rings, by component."""
    table, rows, found = run.table, stage.rows, {}
    for place, pattern in places_of(run).items() if len(rows) >= 16 else ():
        signals = {axis: table[pattern.format(axis)][rows] for axis in "xyz"}
        spectra = {
            axis: spectrum_of(table["t"][rows], y, 10 if stage.case.noise else 3)
            for axis, y in signals.items()
            if np.ptp(y) > FAINTEST * table["norm_max"][rows].max()
        }
        if any(spectrum.peak for spectrum in spectra.values()):
            found[place] = spectra
    return dict(list(found.items())[:MOST_PLACES])


def ringing_spectra(run: Run, stage: Stage) -> dict[str, dict[str, Spectrum]]:
    """Those of the places whose motion is mostly that."""
    return {place: parts for place, parts in spectra_of(run, stage).items() if _is_mostly_ringing(parts)}


def _is_mostly_ringing(parts: dict[str, Spectrum]) -> bool:
    """A ripple on a much larger motion is not what happened."""
    return max(part.height for part in parts.values()) > 0.3 * max(part.amplitudes.max() for part in parts.values())
