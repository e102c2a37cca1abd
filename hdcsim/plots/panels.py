"""What the figures share. They use no pyplot, so they need no display and leave no global state."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.markers import MarkerStyle
from matplotlib.ticker import StrMethodFormatter

from hdcsim.analysis.estimates import HeadingEstimate
from hdcsim.angles import unwrap
from hdcsim.errors import shorten
from hdcsim.output.folders import atomic_write
from hdcsim.style import BASELINE, DECODED, FAINT_WALL, LANDMARK, REFERENCE, THIRD, TRUE, WALL
from hdcsim.world.geometry import corners
from hdcsim.world.objects import patches

if TYPE_CHECKING:  # a replay's figure can do without SciPy
    from hdcsim.world.world import World

_STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "lines.linewidth": 1.0,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "pdf.fonttype": 42,
    "text.usetex": False,  # names are users' text
}
COMPASS = [-180, -90, 0, 90, 180]
_POINTS = 1200  # about the pixels across a plot
_ARROWHEAD = [(1, 0), (-1, 0.7), (-0.5, 0), (-1, -0.7), (1, 0)]


@contextmanager
def styled() -> Iterator[None]:
    with rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


@contextmanager
def figure(
    path: Path, width: float, height: float, title: str = "", pdf: bool = True
) -> Iterator[Figure]:
    """A figure to draw on, then saved as PNG and, for print, as PDF."""
    with styled():
        drawing = Figure((width, height), layout="constrained")
        if title:
            drawing.suptitle(as_label(title), fontsize=11)
        yield drawing
        for suffix in (".png", ".pdf")[: 1 + pdf]:
            with atomic_write(path.with_suffix(suffix)) as partial:
                drawing.savefig(partial, dpi=160)
            drawing.set_layout_engine("none")  # it is laid out now


def as_label(text: str, length: int = 90) -> str:
    """A user's text, short enough to fit and never read as a formula."""
    text = "".join(character if character.isprintable() else " " for character in text)
    return shorten(text, length).replace("$", r"\$")


def legend_above(axes: Axes, columns: int = 4) -> None:
    axes.legend(
        loc="lower right", bbox_to_anchor=(1, 1), ncols=columns, borderaxespad=0.1, borderpad=0.1
    )


def plot_series(
    axes: Axes,
    times: np.ndarray,
    series: np.ndarray,
    wraps: bool = False,
    scale: float = 180 / np.pi,
    **style: Any,
) -> None:
    """By default in degrees. A long series keeps each stretch's extremes, so no peak is lost."""
    known = np.flatnonzero(np.isfinite(series))
    if (size := len(known) // _POINTS) > 2:
        blocks = known[: len(known) // size * size].reshape(-1, size)
        values, rows = series[blocks], np.arange(len(blocks))
        extremes = blocks[rows, values.argmin(axis=1)], blocks[rows, values.argmax(axis=1)]
        known = np.unique(np.concatenate([known[:1], *extremes, known[blocks.size - 1 :]]))
    times, values = times[known], scale * series[known]
    if wraps:  # a line from +180° to −180° would show errors that never were
        breaks = np.flatnonzero(np.abs(np.diff(values)) > 180) + 1
        times, values = np.insert(times, breaks, times[breaks]), np.insert(values, breaks, np.nan)
    axes.plot(times, values, **style)


def plot_yaw_rate(axes: Axes, estimate: HeadingEstimate) -> None:
    plot_series(axes, estimate.times, estimate.yaw_rates, color=TRUE, linewidth=0.6)
    axes.set_ylabel("Yaw rate (°/s)")


def plot_headings(axes: Axes, estimate: HeadingEstimate) -> None:
    if estimate.reference is not None:
        # The reference wraps, so it is unwrapped about the network's heading.
        offset = estimate.error(estimate.decoded)
        offset[np.isfinite(offset)] = unwrap(offset[np.isfinite(offset)])
        plot_series(
            axes,
            estimate.times,
            estimate.decoded - offset,
            color=REFERENCE,
            linewidth=5,
            label="reference",
        )
    plot_series(
        axes,
        estimate.times,
        estimate.baseline,
        color=BASELINE,
        linewidth=1.8,
        label="plain integration",
    )
    plot_series(axes, estimate.times, estimate.decoded, color=DECODED, label="network")
    axes.set_ylabel("Heading (°)")
    legend_above(axes)


def plot_errors(axes: Axes, estimate: HeadingEstimate) -> None:
    baseline, decoded = estimate.error(estimate.baseline), estimate.error(estimate.decoded)
    plot_series(
        axes,
        estimate.times,
        baseline,
        wraps=True,
        color=BASELINE,
        label="plain integration",
        linewidth=1.6,
    )
    plot_series(axes, estimate.times, decoded, wraps=True, color=DECODED, label="network")
    if np.nanmax(np.abs(baseline), initial=0) > 20 * np.nanmax(np.abs(decoded), initial=0.02):
        axes.set_yscale("symlog", linthresh=1)  # or the network's error would be a flat line
        axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    hide_rounding(axes)
    axes.set_ylabel("Heading error (°)")
    legend_above(axes)


def hide_rounding(axes: Axes) -> None:
    """Keeps an axis of errors wide enough that rounding noise does not look like one."""
    low, high = axes.get_ylim()
    axes.set_ylim(min(low, -0.01), max(high, 0.01))


def plot_world(axes: Axes, world: "World", faint: bool = False) -> None:
    colour = FAINT_WALL if faint else WALL
    axes.add_collection(PolyCollection(list(corners(world.walls)), color=colour, linewidth=0.3))
    axes.plot(*world.start[:2], "o", color=TRUE, label="start", zorder=3)
    axes.plot(*world.goal, "*", color=THIRD, markersize=12, label="goal", zorder=3)
    axes.set(aspect="equal", xlabel="x (m)", ylabel="y (m)")


def plot_objects(axes: Axes, world: "World", poses: np.ndarray) -> PolyCollection:
    drawn = PolyCollection([], linewidth=0.3)
    move_objects(drawn, world, poses)
    axes.add_collection(drawn)
    return drawn


def move_objects(drawn: Any, world: "World", poses: np.ndarray) -> None:
    boxes, colours = zip(*patches(world.objects, poses), strict=True)
    drawn.set(verts=boxes, color=colours)


def plot_landmarks(axes: Axes, world: "World") -> None:
    """They are too distant to be on the map, so each is an arrowhead at its edge."""
    axes.autoscale_view()
    low, high = np.transpose([axes.get_xlim(), axes.get_ylim()])
    for number, angle in enumerate(world.landmarks):
        way = np.array([np.cos(angle), np.sin(angle)])
        place = (low + high) / 2 + way / np.max(np.abs(way) / ((high - low) / 2))
        style: Any = {"color": LANDMARK, "markersize": 9, "linestyle": "", "clip_on": False}
        arrowhead = MarkerStyle(_ARROWHEAD).rotated(rad=angle)
        axes.plot(*place, marker=arrowhead, label="" if number else "landmark", zorder=3, **style)


def rate_ceiling(rates: np.ndarray) -> float:
    """Return the top of an axis that shows these rates."""
    return 1.1 * float(np.nanmax(rates, initial=0)) or 1.0


def plot_ring(axes: Axes, by_cell: np.ndarray, span: tuple[float, float], label: str) -> None:
    cells = len(by_cell)
    bottom = (-(cells // 2) - 0.5) * 360 / cells
    image = axes.imshow(
        np.roll(by_cell, cells // 2, axis=0),
        origin="lower",
        aspect="auto",
        extent=(*span, bottom, bottom + 360),
        cmap="magma",
        vmin=0,
    )
    axes.set(xlabel=label, ylabel="Preferred direction (°)", yticks=COMPASS)
    axes.figure.colorbar(image, ax=axes, label="Rate (Hz)", pad=0.01, aspect=12)
