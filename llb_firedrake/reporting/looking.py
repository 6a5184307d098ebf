"""The view that suits a run, and the component of u that is most worth a look."""

import numpy as np

from ..storage.fields import Entry, list_snapshots
from ..storage.stored import Run
from .medium import MediumView
from .page import Page
from .views import Shown, View, read_snapshots


def view_of(run: Run, entries: list[Entry], pixels: int, is_a_change: bool = False, shown: Shown | None = None) -> View:
    """For these of its snapshots."""
    kind = MediumView if run.case.has_layout else View
    return kind(run, entries, pixels, is_a_change, shown)


def changing_component(run: Run) -> int:
    """The component of u, from 0 for x, that changes most between a few snapshots spread over the run.

    If none changes, it is the one that varies most in space, or else the largest.
    """
    entries = list_snapshots(run.folder)
    if not entries or view_of(run, entries, pixels=1).dimension == 1:  # curves show all three
        return 2
    few = [entries[n] for n in np.unique(np.linspace(0, len(entries) - 1, 6).round().astype(int))]
    view = view_of(run, few, pixels=40)
    frames = [view.frame(snapshot, view.broadest(snapshot)) for snapshot in read_snapshots(Page(), view, few)]
    if not frames:
        return 2
    u = np.array([frame.u.reshape(-1, 3) for frame in frames])
    u = u[:, np.isfinite(u).all(axis=(0, 2))]  # [snapshot, pixel, component]
    if not u.size:
        return 2
    size = abs(u).max(axis=(0, 1))
    in_time = np.ptp(u, axis=0).mean(axis=0)
    in_space = u.std(axis=1).max(axis=0)
    for measure in (in_time, in_space):
        if measure.max() > 1e-6 * size.max():
            return int(measure.argmax())
    return int(size.argmax())
