"""Figures in the house style. Nothing here touches pyplot or matplotlib's global settings."""

import warnings
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.typing import ArrayLike, NDArray
from PIL import Image

from device import kinds

# One colour for one thing, on every page. They stay distinct under the common colour blindnesses.
COLOURS = {
    "disturbance": "#8a94a0",
    "deviation": "#c2410c",
    "ideal": "#6d5bb8",
    "asked": "#1f2933",
    "fast": "#e69f00",
    "slow": "#b8608f",
    "series": "#1f83c9",
    "second series": "#009e73",
    "band": "#52606d",
}
_FOR_KINDS = (COLOURS["series"], COLOURS["second series"], "#8c5a2b", "#d6336c")
COLOURS |= zip(kinds.NAMES, cycle(_FOR_KINDS))
WIDTH_INCHES = 9.6

_INK = "#3e4c59"
_RULE = "#e4e7eb"
_ENVELOPE_BUCKETS = 1000
_LEGEND_COLUMNS = 7
_LARGEST_DRAWN = 1e100  # matplotlib's own arithmetic overflows near the largest floats


def plain(text: str) -> str:
    """A user's text for a title or label: matplotlib would read $...$ as a formula."""
    return text.replace("$", r"\$")


def panels(
    count: int, *, height_inches: float = 1.7, share_x: bool = True, share_y: bool = False
) -> tuple[Figure, list[Axes]]:
    """A figure of `count` panels, one above another, each `height_inches` high."""
    figure = Figure(figsize=(WIDTH_INCHES, count * height_inches + 0.4), layout="constrained")
    column = figure.subplots(count, sharex=share_x, sharey=share_y, squeeze=False)[:, 0]
    for axes in column:
        style_axes(axes)
        axes.margins(x=0)
    return figure, list(column)


def pixels(figure: Figure, dots_per_inch: float) -> Image.Image:
    """The figure, laid out and drawn once; `savefig` would draw it twice."""
    figure.set_dpi(dots_per_inch)
    canvas = FigureCanvasAgg(figure)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Glyph .* missing from")
        canvas.draw()
    return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def add_legend(figure: Figure) -> None:
    """A page has a legend in HTML; a picture on its own needs one drawn."""
    handles = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if handles:
        figure.legend(
            handles.values(),
            handles.keys(),
            loc="outside upper right",
            ncols=_LEGEND_COLUMNS,
            frameon=False,
            columnspacing=1.2,
            fontsize=9,
        )


def single_series(time_s: ArrayLike, values: ArrayLike, title: str, unit: str) -> Figure:
    figure, (axes,) = panels(1, height_inches=2.4)
    name_panel(axes, title, unit)
    line(axes, time_axis(axes, time_s), values, "series")
    return figure


def style_axes(axes: Any) -> None:
    for spine in axes.spines.values():
        spine.set_visible(False)
    axes.grid(color=_RULE, linewidth=0.7)
    axes.set_axisbelow(True)
    axes.tick_params(colors=_INK, labelsize=9, length=0)
    for axis in (axes.xaxis, axes.yaxis):
        axis.label.set(color=_INK, fontsize=9)


def name_panel(axes: Axes, title: str, unit: str) -> None:
    axes.set_title(plain(title), loc="left", fontsize=10, fontweight="bold", color=COLOURS["asked"])
    axes.set_ylabel(plain(unit))


def time_axis(axes: Axes, time_s: ArrayLike) -> NDArray[np.float64]:
    """Label the x axis in a unit that suits the span, and return the times in that unit."""
    times = np.asarray(time_s, dtype=float)
    span_s = times[-1] - times[0] if len(times) else 0
    unit, unit_s = "hours", 3600
    if span_s > 3 * 86_400:
        unit, unit_s = "days", 86_400
    elif span_s <= 3600:
        unit, unit_s = "minutes", 60
    axes.set_xlabel(f"Time ({unit})")
    return times / unit_s


def line(axes: Axes, x: ArrayLike, y: ArrayLike, thing: str, label: str = "", **style: Any) -> None:
    """Draw a series of any length in the colour of `thing`, with a legend entry if labelled."""
    values = np.asarray(y, dtype=float)
    values = np.where(np.abs(values) < _LARGEST_DRAWN, values, np.nan)
    kept = envelope(values)
    style = {"color": COLOURS[thing], "linewidth": 1.1, "label": plain(label) or None, **style}
    axes.plot(np.asarray(x)[kept], values[kept], **style)


def envelope(values: NDArray[np.float64], buckets: int = _ENVELOPE_BUCKETS) -> NDArray[np.intp]:
    """The indices to draw: both ends, and each bucket's lowest and highest, so no peak is lost."""
    count = len(values)
    if count <= 2 * buckets:
        return np.arange(count)
    size = -(-count // buckets)
    rows = np.pad(values, (0, -count % size), constant_values=np.nan).reshape(-1, size)
    missing = np.isnan(rows)
    starts = np.arange(len(rows)) * size
    lowest = starts + np.where(missing, np.inf, rows).argmin(axis=1)
    highest = starts + np.where(missing, -np.inf, rows).argmax(axis=1)
    return np.unique(np.concatenate([[0, count - 1], lowest, highest]))


def shade(axes: Axes, x: ArrayLike, where: ArrayLike, thing: str, label: str = "") -> None:
    """Tint the panel's full height wherever `where` is true, such as while a relay is on."""
    times = np.asarray(x)
    edges = np.flatnonzero(np.diff(np.asarray(where, dtype=np.int8), prepend=0, append=0))
    spans = times[np.minimum(edges, len(times) - 1)].reshape(-1, 2)
    axes.broken_barh(
        [(start, end - start) for start, end in spans],
        (0, 1),
        transform=axes.get_xaxis_transform(),
        facecolor=COLOURS[thing],
        alpha=0.16,
        label=plain(label) or None,
    )
