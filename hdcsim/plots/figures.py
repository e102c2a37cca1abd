"""The figures of a run, a replay and a sweep."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import StrMethodFormatter

from hdcsim.analysis.estimates import HeadingEstimate
from hdcsim.analysis.recording import RunRecording
from hdcsim.analysis.summaries import ReplaySummary
from hdcsim.plots.maps import plot_course, plot_learnt, plot_modules, plot_position_errors
from hdcsim.plots.panels import (
    as_label,
    figure,
    hide_rounding,
    legend_above,
    plot_errors,
    plot_headings,
    plot_landmarks,
    plot_objects,
    plot_ring,
    plot_series,
    plot_world,
    plot_yaw_rate,
)
from hdcsim.style import BASELINE, DECODED, TRUE

_MAX_GROUPS = 100


def draw_run(path: Path, scene: RunRecording) -> None:
    estimate, snapshots, position = scene.estimate, scene.snapshots, scene.estimate.position
    series = "E" + "P" * bool(position) + "Y" + "A" * bool("ring" in snapshots.series)
    with figure(
        path, 11, 7.6 if position else 5.6, f"{scene.summary['name']}: {estimate.model} model"
    ) as drawing:
        halves: Any = drawing.subfigures(1, 2, width_ratios=(1, 1 if position else 1.3))
        left, right = halves
        world = left.subplot_mosaic(
            "W;G" if position else "W", height_ratios=(4, 1)[: 1 + bool(position)]
        )
        plot_world(world["W"], scene.world, faint=bool(len(scene.learnt_walls)))
        if "objects" in snapshots.series:
            plot_objects(world["W"], scene.world, snapshots.series["objects"][-1])
            _plot_pushes(world["W"], snapshots.series["objects"])
        if position and "grid" in snapshots.series:
            plot_course(world["W"], position, "true")
            plot_learnt(world["W"], scene.learnt_walls)
            far = np.abs(position.decoded[snapshots.ticks] - position.decoded[0]).argmax()
            plot_modules(world["G"], snapshots.series["grid"][far], position.spacings)
            when = estimate.times[snapshots.ticks[far]]
            world["G"].set_title(f"The grid's modules at {when:.0f} s, farthest from the start")
        elif estimate.true_positions is not None:
            taken = estimate.true_positions[:: len(estimate.times) // 40_000 + 1]
            world["W"].plot(taken.real, taken.imag, color=DECODED, linewidth=0.8, label="path")
        plot_landmarks(world["W"], scene.world)
        legend_above(world["W"])

        panels = right.subplot_mosaic(";".join(series), sharex=True)
        plot_errors(panels["E"], estimate)
        plot_yaw_rate(panels["Y"], estimate)
        if position:
            plot_position_errors(panels["P"], estimate.times, position)
        span = 0, estimate.times[-1] or 1.0
        if "A" in series:
            plot_ring(panels["A"], snapshots.series["ring"].T, span, "")
        panels[series[-1]].set(xlabel="Time (s)", xlim=span)


def draw_replay(path: Path, summary: ReplaySummary, estimate: HeadingEstimate) -> None:
    name = summary["name"]
    position = estimate.position
    with figure(path, 13 if position else 9, 6.5, f"{name}: {estimate.model} model") as drawing:
        panels = drawing.subplot_mosaic("WY;WH;WE;WP" if position else "Y;H;E")
        plot_yaw_rate(panels["Y"], estimate)
        plot_headings(panels["H"], estimate)
        error = panels["E"]
        if estimate.reference is None:
            plot_series(error, estimate.times, estimate.decoded - estimate.baseline, color=DECODED)
            error.set(ylabel="Network − integration (°)", title="The log has no reference heading")
            hide_rounding(error)
        else:
            plot_errors(error, estimate)
        if position:
            plot_course(world := panels.pop("W"), position, "reference")
            world.set_adjustable("datalim")
            legend_above(world)
            plot_position_errors(panels["P"], estimate.times, position)
        *upper, lowest = panels.values()
        for axes in upper:
            axes.sharex(lowest)
            axes.tick_params(labelbottom=False)
        lowest.set_xlabel("Time (s)")


def draw_spread(
    path: Path, title: str, labels: Sequence[str], rows: Sequence[Mapping[str, Any]]
) -> None:
    """Each row's errors as dots, on one line for each distinct label, with a bar at the median."""
    groups = defaultdict(list)
    for label, row in zip(labels, rows, strict=True):
        groups[label].append(row)
    shown = list(groups)[:_MAX_GROUPS]
    if len(groups) > len(shown):
        title += f" (first {len(shown)} of {len(groups)})"
    measures = {
        "mean_error_deg": "Mean absolute heading error (°)",
        "max_error_deg": "Largest absolute heading error (°)",
    }
    if any(row.get("max_position_error_m") is not None for row in rows):
        measures["max_position_error_m"] = "Largest position error (m)"
    pitch = 0.2 if len(groups) == len(rows) else 0.4
    with figure(path, 10, 1.8 + pitch * len(shown), title) as drawing:
        panels = drawing.subplots(1, len(measures), sharey=True)
        for axes, (key, words) in zip(panels, measures.items(), strict=True):
            everything: list[float] = []
            for prefix, colour, label, nudge in (
                ("", DECODED, "network", -0.15),
                ("baseline_", BASELINE, "plain integration", 0.15),
            ):
                for line, group in enumerate(shown):
                    found = (row.get(prefix + key) for row in groups[group])
                    if values := [value for value in found if value is not None]:
                        axes.plot(
                            values,
                            [line + nudge] * len(values),
                            "o",
                            color=colour,
                            alpha=0.6,
                            markersize=4,
                            label=label,
                        )
                        axes.plot(np.median(values), line + nudge, "|", color=colour, markersize=11)
                        everything, label = everything + values, ""
            if everything and max(everything) > 30 * max(min(everything), 0.1):
                axes.set_xscale("symlog", linthresh=0.1)
                axes.set_xlim(-0.03, 1.5 * max(everything))
                axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
            axes.set_xlabel(words)
            axes.grid(axis="y", alpha=0.3)
        panels[0].set_yticks(range(len(shown)), [as_label(label, 60) for label in shown])
        panels[0].set_ylim(len(shown) - 0.5, -0.5)
        if everything:
            legend_above(panels[-1])


def _plot_pushes(axes: Axes, poses: np.ndarray) -> None:
    moved = np.ptp(poses[..., :2], axis=0).max(axis=1) > 0.05
    for number, (x, y, _) in enumerate(poses[:, moved].transpose(1, 2, 0)):
        label = "" if number else "pushed"
        axes.plot(x, y, ":x", color=TRUE, markevery=[0], markersize=4, label=label)
