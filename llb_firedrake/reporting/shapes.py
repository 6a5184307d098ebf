"""The members of a collection such as `modes.pvd` as frames, and small pictures of them."""

import numpy as np
from matplotlib.axes import Axes

from ..storage.fields import Entry
from .player import STYLES
from .views import COMPONENTS, Frame, View, component_panel

LEGEND = "Curves run along x, and colours run from blue for negative to red for positive."


def frame_of(view: View, entry: Entry, array: str, title: str = "") -> Frame:
    """One of its arrays, on the broadest cut."""
    snapshot = view.read(entry, array)
    return view.frame(snapshot, view.broadest(snapshot))._replace(title=title)


def strongest_component(*frames: Frame) -> int:
    """From 0 for x."""
    return int(np.nansum(np.reshape([frame.u for frame in frames], (-1, 3)) ** 2, axis=0).argmax())


def thumbnail(axes: Axes, view: View, frame: Frame, component: int) -> None:
    """Curves of all components in 1D, and else one component in colour, from blue for −1 to red for 1."""
    if view.dimension == 1:
        for style, label, y in zip(STYLES[:3], COMPONENTS, frame.components, strict=False):
            axes.plot(view.x, y, label=view.named(label), **style | view.marks)
        axes.set(ylim=(-1.1 * frame.largest, 1.1 * frame.largest), xticks=[])
    else:
        view.grid(frame.normal).draw(axes, component_panel(component)._replace(arrows=None), frame)
        axes.set(xticks=[], yticks=[], xlabel="", ylabel="")
    axes.set_title(frame.title)
