"""The robot in the maze, at two tick lengths."""

from typing import Any

import numpy as np

from hdcsim.experiments.driving.scenario import ScenarioSource
from hdcsim.experiments.driving.simulate import simulate
from hdcsim.experiments.paper.findings import Report, finding
from hdcsim.style import BASELINE, DECODED, REFERENCE


def maze() -> Report:
    """Drive the maze with ticks of 50 and 25 ms, and compare the errors with the paper's."""
    source = ScenarioSource("maze")
    runs = {tick: simulate(source.setup({"tick_s": tick / 1000})) for tick in (50, 25)}
    estimate, summary = runs[50].estimate, runs[50].summary
    rate_changes, error_changes = (
        np.diff(estimate.yaw_rates),
        np.diff(estimate.error(estimate.decoded)),
    )
    lag = -np.polyfit(rate_changes, error_changes, 1)[0]

    def draw(figure: Any) -> None:
        errors, changes = figure.subplots(1, 2, width_ratios=(2, 1))
        for (tick, run), colour in zip(runs.items(), (REFERENCE, DECODED), strict=True):
            error = np.degrees(run.estimate.error(run.estimate.decoded))
            errors.plot(
                run.estimate.times,
                error,
                color=colour,
                linewidth=2 if tick == 50 else 0.7,
                label=f"{tick} ms ticks",
            )
        errors.plot(
            estimate.times,
            np.degrees(estimate.error(estimate.baseline)),
            color=BASELINE,
            label="plain integration",
        )
        errors.set(xlabel="Time (s)", ylabel="Heading error (°)", ylim=(-1.6, 1.6))
        errors.legend(ncols=3, loc="upper center")
        changes.plot(
            np.degrees(rate_changes), np.degrees(error_changes), ".", color=DECODED, markersize=2
        )
        changes.set(xlabel="Change in yaw rate in a tick (°/s)", ylabel="Change in error (°)")

    turned, fastest, speed = (
        summary[key] for key in ("total_turn_deg", "max_yaw_rate_deg_s", "realtime_factor")
    )
    return Report(
        [
            *(
                finding(
                    f"Maze, {tick} ms ticks: largest error",
                    "under 1.5°",
                    f"{run.summary['max_error_deg']:.2f}° "
                    f"(integration {run.summary['baseline']['max_error_deg']:.2f}°)",
                    run.summary["passed"],
                )
                for tick, run in runs.items()
            ),
            finding("Maze: turned in all", "about 4000°", f"{turned:.0f}°", 3500 <= turned <= 4500),
            finding("Maze: fastest turn", "40°/s", f"{fastest:.1f}°/s", 35 <= fastest <= 45),
            finding(
                "Maze: error against yaw rate",
                "opposes the turn",
                f"lags by {lag * 1e3:.0f} ms",
                lag > 0,
            ),
            finding("Maze: speed", "7× real time", f"{speed:.0f}× real time", speed >= 7),
        ],
        draw,
    )
