"""The panels that show grid cells, and the position that they decode."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D
from matplotlib.ticker import StrMethodFormatter

from hdcsim.analysis.estimates import PositionEstimate
from hdcsim.network.grid.torus import NEURON
from hdcsim.plots.panels import legend_above, plot_series
from hdcsim.style import BASELINE, DECODED, LEARNT, REFERENCE

_MAX_POINTS = 40_000


def plot_course(axes: Axes, position: PositionEstimate, truth: str) -> None:
    step = len(position.decoded) // _MAX_POINTS + 1
    for places, colour, width, label in (
        (position.reference, REFERENCE, 4.0, truth),
        (position.baseline, BASELINE, 1.8, "dead reckoning"),
        (position.decoded, DECODED, 0.9, "grid cells"),
    ):
        if places is not None:
            known = places[np.isfinite(places)][::step]
            # Far-off dead reckoning must not shrink the map that a run has drawn.
            line = Line2D(known.real, known.imag, color=colour, linewidth=width, label=label)
            (axes.add_artist if axes.collections and colour == BASELINE else axes.add_line)(line)
    axes.autoscale_view()
    axes.set(aspect="equal", xlabel="x (m)", ylabel="y (m)")


def plot_learnt(axes: Axes, learnt: np.ndarray) -> Line2D:
    style: Any = {"color": LEARNT, "markersize": 2, "label": "learnt map" * bool(len(learnt))}
    return axes.plot(learnt[:, 0], learnt[:, 1], "s", markeredgewidth=0, **style)[0]


def plot_position_errors(axes: Axes, times: np.ndarray, position: PositionEstimate) -> None:
    if position.reference is None:
        apart = np.abs(position.decoded - position.baseline)
        plot_series(axes, times, apart, scale=1, color=DECODED)
        axes.set(ylabel="Grid − reckoning (m)", title="The log has no reference position")
    else:
        baseline, decoded = position.error(position.baseline), position.error(position.decoded)
        style: Any = {"color": BASELINE, "linewidth": 1.6, "label": "dead reckoning"}
        plot_series(axes, times, baseline, scale=1, **style)
        plot_series(axes, times, decoded, scale=1, color=DECODED, label="grid cells")
        if np.nanmax(baseline, initial=0) > 20 * np.nanmax(decoded, initial=0.01):
            axes.set_yscale("symlog", linthresh=0.1)
            axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axes.set_ylabel("Position error (m)")
        legend_above(axes)
    axes.set_ylim(0, max(axes.get_ylim()[1], 0.001))


def plot_modules(axes: Axes, rates: np.ndarray, spacings: Sequence[float]) -> AxesImage:
    """The sheets side by side, each with the start's phase in its middle."""
    sheets, pitch = side_by_side(rates), rates.shape[-1] + 1
    image = axes.imshow(sheets, origin="lower", cmap="magma", vmin=0, vmax=NEURON.max_rate)
    middles = pitch * np.arange(len(spacings)) + pitch / 2 - 1
    axes.set_xticks(middles, [f"{spacing:g} m" for spacing in spacings])
    axes.set(yticks=(), frame_on=False)
    axes.tick_params(length=0)
    return image


def side_by_side(rates: np.ndarray) -> np.ndarray:
    centred = np.fft.fftshift(rates, axes=(1, 2)).transpose(0, 2, 1)
    return np.hstack([*np.pad(centred, ((0, 0), (0, 0), (0, 1)), constant_values=np.nan)])[:, :-1]
