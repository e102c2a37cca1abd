"""The network on recorded and on noisy input: KITTI, a cheap gyro, and the time for a sample."""

import time
from math import radians
from pathlib import Path
from typing import Any

import numpy as np

from hdcsim.angles import integrate, wrap
from hdcsim.errors import InputError
from hdcsim.experiments.follow import Method, follow
from hdcsim.experiments.live import sample_timing
from hdcsim.experiments.paper.findings import NOT_RUN, Finding, Report, finding
from hdcsim.experiments.paper.kitti_table import ROWS
from hdcsim.logs.log import GyroLog, LogOptions
from hdcsim.logs.read import read_log
from hdcsim.network.network import HeadDirectionNetwork
from hdcsim.results.track import Track
from hdcsim.sim.gyro import Gyro, GyroSettings
from hdcsim.style import BASELINE, DECODED, TRUE

_TOLERANCE = 0.01  # degrees
_TABLE, _LONGEST = "KITTI: largest and mean error", "KITTI 2011_10_03_drive_0027"
_SEEDS = 20


def kitti(drives: list[Path]) -> Report:
    matched: dict[tuple[float, float, float], Track] = {}
    for drive in drives:
        log = read_log(drive, LogOptions())
        if row := next((row for row in ROWS if abs(row[0] - log.times[-1]) < 1.5e-4), None):
            matched[row] = follow(log, Method())[0]
    if drives and not matched:
        raise InputError("None of these drives is in the paper's table. Use the synced raw drives.")
    longest = matched.get(max(ROWS))
    findings = [Finding(_TABLE, f"{len(ROWS)} drives", "needs --kitti", NOT_RUN)]
    if not matched:
        return Report([*findings, *_longest_drive(None)])

    summaries = [track.summary("", "") for track in matched.values()]
    printed = np.array(list(matched))[:, 1:]
    ours = np.array(
        [[summary["max_error_deg"], summary["mean_error_deg"]] for summary in summaries]
    )
    trapezoid = np.array([summary["baseline"]["mean_error_deg"] for summary in summaries])
    miss = np.abs(ours - printed).max()
    findings = [
        finding(
            _TABLE,
            f"{len(ROWS)} drives",
            f"{len(matched)} drives, all within {miss:.4f}°",
            miss <= _TOLERANCE,
        ),
        finding(
            "KITTI: mean over those drives",
            f"{printed[:, 1].mean():.3f}°",
            f"{ours[:, 1].mean():.3f}° (trapezoid {trapezoid.mean():.3f}°, better on {np.sum(trapezoid < ours[:, 1])})",
            abs(ours[:, 1].mean() - printed[:, 1].mean()) <= _TOLERANCE,
        ),
    ]
    if missing := len(ROWS) - len(matched):
        findings.append(
            Finding("KITTI: the other drives", f"{missing} drives", "not in the folder", NOT_RUN)
        )

    def draw(figure: Any) -> None:
        from hdcsim.results.plotting import plot_errors, plot_yaw_rate

        panels = figure.subplot_mosaic("TY;TE", width_ratios=(1, 1.6))
        table, track = panels["T"], longest or next(iter(matched.values()))
        table.axline((0, 0), slope=1, color=TRUE, linewidth=0.6)
        table.plot(printed[:, 1], ours[:, 1], "o", color=DECODED, markersize=4, label="network")
        table.plot(
            printed[:, 1], trapezoid, "x", color=BASELINE, markersize=4, label="trapezoid rule"
        )
        table.set(
            xlabel="The paper's mean error (°)", ylabel="Mean error here (°)", title="Each drive"
        )
        table.legend()
        plot_yaw_rate(panels["Y"], track)
        plot_errors(panels["E"], track)
        panels["Y"].set_title(_LONGEST if longest else "The first drive")
        panels["E"].set_xlabel("Time (s)")

    return Report([*findings, *_longest_drive(longest)], draw, (10, 4))


def _longest_drive(track: Track | None) -> list[Finding]:
    _, largest, mean = max(ROWS)
    paper = f"mean {mean}°, largest {largest}°"
    if track is None:
        return [Finding(_LONGEST, paper, "needs that drive", NOT_RUN)]
    summary = track.summary("", "")
    ours, baseline = (
        [part["mean_error_deg"], part["max_error_deg"]] for part in (summary, summary["baseline"])
    )
    text = "{:.4f}°, {:.4f}° (trapezoid {:.2f}°, {:.2f}°)".format(*ours, *baseline)
    return [
        finding(_LONGEST, paper, text, np.allclose(ours, [mean, largest], rtol=0, atol=_TOLERANCE))
    ]


def noise() -> Report:
    """The paper's recording is not public, so its claim is tried on simulated drives."""
    bno055 = GyroSettings(preset="bno055")
    gyros = {
        "noise only": GyroSettings(
            noise_deg_s=bno055.noise_deg_s, resolution_deg_s=bno055.resolution_deg_s
        ),
        "with bias and scale error": bno055,
    }
    errors = {
        label: np.array([_noisy_drive(gyro, seed) for seed in range(_SEEDS)])
        for label, gyro in gyros.items()
    }

    def draw(figure: Any) -> None:
        for axes, (label, pairs) in zip(figure.subplots(1, 2), errors.items(), strict=True):
            axes.axline((0, 0), slope=1, color=TRUE, linewidth=0.6, label="equal")
            axes.plot(pairs[:, 1], pairs[:, 0], "o", color=DECODED, markersize=4, label="one seed")
            axes.set(
                title=f"Simulated BNO055, {label}",
                xlabel="Mean error of the trapezoid rule (°)",
                ylabel="Mean error of the network (°)",
            )
            axes.legend(loc="lower right")

    findings = []
    for label, pairs in errors.items():
        (network, trapezoid), wins = pairs.mean(axis=0), int(np.sum(pairs[:, 0] < pairs[:, 1]))
        findings.append(
            Finding(
                f"Simulated BNO055, {label}",
                "1.11° (trapezoid 3.4°)",
                f"{network:.2f}° (trapezoid {trapezoid:.2f}°), better on {wins} of {_SEEDS}",
                # 15 of 20 is the least that a sign test takes as more than chance.
                "supported" if wins >= 15 and network < trapezoid else "not supported",
            )
        )
    return Report(findings, draw)


def _noisy_drive(settings: GyroSettings, seed: int) -> tuple[float, float]:
    """The mean errors of network and trapezoid over five minutes of gentle turns at 100 Hz."""
    times, random = np.arange(30_000) / 100, np.random.default_rng([seed, 1])
    waves = np.sin(np.outer(times, random.uniform(0.05, 1, 8)) + random.uniform(0, 2 * np.pi, 8))
    rates = waves.sum(axis=1) * radians(5)  # 10°/s rms
    gyro = Gyro(settings, seed)
    readings = np.array([gyro.read(rate, 0.01) for rate in rates.tolist()])
    summary = follow(GyroLog("", times, readings, wrap(integrate(times, rates))), Method())[
        0
    ].summary("", "")
    return summary["mean_error_deg"], summary["baseline"]["mean_error_deg"]


def sample_time() -> Report:
    network, spent = HeadDirectionNetwork(), []
    for rate in np.sin(np.arange(10_000) / 100).tolist():
        started = time.perf_counter()
        network.step(rate / 2, 0.01)
        spent.append(time.perf_counter() - started)
    timing = sample_timing(np.array(spent))

    def draw(figure: Any) -> None:
        axes = figure.subplots()
        axes.hist(
            np.array(spent) * 1e3,
            np.geomspace(1e-3, 100, 80),
            color=DECODED,
            log=True,
            label="this machine",
        )
        axes.axvline(7.7, color=BASELINE, label="the paper's mean, Raspberry Pi 3")
        axes.set(xscale="log", xlabel="Time for one sample at 100 Hz (ms)", ylabel="Samples")
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)

    ours = "mean {mean_ms:.3f} ms, {over_10_ms_percent:.2f}% over 10 ms, on this machine".format(
        **timing
    )
    paper = "mean 7.70 ms, 4.79% over 10 ms, on a Pi 3"
    return Report(
        [finding("Keeps up with 100 Hz", paper, ours, timing["mean_ms"] < 10)], draw, (5, 3.5)
    )
