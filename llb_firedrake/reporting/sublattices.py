"""Two sublattices against time: each one's mean, their net magnetisation, and the Néel vector."""

import numpy as np
from matplotlib.figure import Figure

from ..storage.stored import Run
from .axis_units import unit_for
from .curves import decimate, mark_stages, panels
from .page import Page, legend
from .stages import has_sublattices, timed_rows

CAPTION = (
    "The means of the two sublattices; of the net magnetisation m, which is M over the sum of their Ms; and of the "
    "Néel vector n, which is half their difference."
)
STYLES = {
    "sublattice a": {"color": "C3"},
    "sublattice b": {"color": "C0"},
    "net $m$": {"color": "k"},
    "Néel vector $n$": {"color": "C2", "linestyle": "--"},
}


def add_sublattices(page: Page, runs: dict[str, Run]) -> None:
    """A figure for each run that has two."""
    for number, (label, run) in enumerate(runs.items(), 1):
        if has_sublattices(run):
            page.figure("sublattices" + f"-{number}" * (len(runs) > 1), draw_sublattices(run), f"{label}: {CAPTION}")


def draw_sublattices(run: Run) -> Figure:
    """A panel for each component."""
    rows = timed_rows(run)
    time = unit_for("s", run.table["t"][-1])
    t = run.table["t"][rows] / time.size
    size = run.table["norm_max"].max()
    figure, grid = panels(3)
    lines = {}
    for axes, axis in zip(grid, "xyz", strict=True):
        a, b, net = (run.table[f"u{axis}{which}_mean"][rows] for which in ("_a", "_b", ""))
        for (label, style), values in zip(STYLES.items(), (a, b, net, (a - b) / 2), strict=True):
            (lines[label],) = axes.plot(*decimate(t, values))
            lines[label].set(**style)
        if np.ptp(axes.get_ylim()) < 1e-9 * size:  # mere rounding
            axes.set_ylim(-size, size)
        stages = mark_stages(axes, [run], time)
        axes.set(xlabel=time.label("$t$"), ylabel=f"mean of the ${axis}$ component")
    legend(figure, lines | stages)
    return figure
