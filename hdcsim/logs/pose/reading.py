"""Turns a table with a head's angle, or two points on it, into a log of the head's turning."""

import re
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from hdcsim.angles import unwrap, wrap
from hdcsim.errors import InputError
from hdcsim.logs.columns.devices import Source
from hdcsim.logs.columns.keypoints import (
    Point,
    body_parts,
    counts_downward,
    find_point,
    is_in_pixels,
    scale,
)
from hdcsim.logs.formats.table import Columns, Table
from hdcsim.logs.imu.attitude import mean_rates
from hdcsim.logs.imu.odometry import place_columns, read_travel, travel_columns
from hdcsim.logs.imu.reference import read_reference, reference_columns
from hdcsim.logs.log import GyroLog, LogOptions, Remarks, Travel
from hdcsim.logs.no_gyro import head_angles, no_gyro_warning
from hdcsim.logs.pose import cleaning

LEAST_LIKELIHOOD = 0.6  # DeepLabCut's own default
_REPAIRS = {
    "missing": "frame(s) with a value missing",
    "unlikely": f"frame(s) with a likelihood under {LEAST_LIKELIHOOD}",
    "repeated": "repeated time(s)",
    "gaps": "gap(s) in time",
    "jumps": "jump(s) of over 90° in a frame",
    "stray": "frame(s) with the points too near or too far apart",
    "swapped": "frame(s) with the front and the back swapped",
    "wild": "frame(s) that turn faster than a head can",
}


@dataclass(frozen=True)
class Head:
    """Where a table has it: two points, or else an angle and perhaps one point."""

    points: tuple[Point, ...]
    angle: int | None = None

    def columns(self, table: Table, options: LogOptions) -> list[int]:
        own = [column for point in self.points for column in point.columns]
        by_speed = travel_columns(table, options) if not self.points else []
        return [*own, *by_speed, *([] if self.angle is None else [self.angle])]


def find_head(table: Table, options: LogOptions) -> Head | None:
    """For a table with no gyro. None if it has a quaternion, or nothing of use."""
    if options.front is not None:
        front, back = (
            find_point(table, getattr(options, end), f"--{end}") for end in ("front", "back")
        )
        if len({front.x, front.y, back.x, back.y}) < 4:
            raise InputError("--front and --back need four different columns. Check them.")
        if (front.x_sign, front.y_sign) != (back.x_sign, back.y_sign):
            raise InputError("Give the columns of --front and --back the same signs.")
        return Head((front, back))
    columns = reference_columns(table, "z", options)[0]
    if not columns and options.heading is None:
        parts = body_parts(table)
        if sum(part.likelihood is not None for part in parts.values()) > 1:
            raise InputError(
                "It tracks body parts. Name two on the head, such as --front nose --back neck, "
                f"from: {', '.join(parts)}."
            )
    if len(columns) != 1:
        return None
    places, points = place_columns(table), [*body_parts(table).values()]
    if places and not re.search("lat", table.names[places[1]], re.I):
        points = [Point(*places)]
    else:  # such as x_px and y_px, but no sensor's axes
        points = [point for point in points if is_in_pixels(table, point)]
    return Head(tuple(points) if len(points) == 1 and options.speed is None else (), columns[0])


def from_head(
    log: GyroLog, source: Source, head: Head, loaded: Columns, options: LogOptions, origin: float
) -> GyroLog:
    """`log` has a name, remarks, and times from `origin`. `loaded` is cut to the rows kept."""
    table, times, remarks, counts = source.table, log.times, log.remarks, Counter[str]()
    for values in (loaded[column] for column in head.columns(table, options)):
        if not ((values < 0) & (values != -1)).any():  # some trackers write −1 for "lost"
            values[values == -1] = np.nan
    downward = bool(head.points) and _say_which_way(table, head, options, remarks)
    places = [point.places(loaded, downward) for point in head.points]
    if head.angle is None:
        angles = np.angle(places[0] - places[1])
    elif reference := read_reference(source, loaded, "z", options, remarks):
        angles = head_angles(source, reference, remarks)
    else:
        raise InputError(f"It has no gyro, and its angle holds no numbers. {table.listing()}")
    remarks.warnings.append(no_gyro_warning("the head's direction"))
    good, angles = _trusted(times, angles, head, places, loaded, counts)
    # Frames that were left out between the first and the last good one are bridged.
    rows = np.arange(good[0], good[-1] + 1)
    rows = rows[np.diff(times[rows], prepend=-np.inf) > 0]
    turned = np.interp(times[rows], times[good], unwrap(angles[good]))
    _report(counts, times, good, remarks)
    for column in loaded:
        loaded[column] = loaded[column][rows]

    travel, size = None, head.points and scale(table, head.points[0], options, remarks)
    if size:
        middles = size * np.mean(places, axis=0)
        if not len(known := good[np.isfinite(middles[good])]):
            raise InputError(f"{table.label(head.points[0].x)} holds no position. Check it.")
        path = np.interp(times[rows], times[known], middles[known])
        speeds = np.append(0, np.abs(np.diff(path)) / np.diff(times[rows]))
        travel = Travel(speeds, path, is_tracked=True)
    elif options.grid:
        travel = read_travel(table, loaded, times[rows], options, remarks)
    if head.angle is None:
        _check_leading(np.mean(places, axis=0)[good], angles[good], remarks)
    start, times = times[rows[0]], times[rows] - times[rows[0]]
    if start := round(start + origin, 6):
        remarks.chosen.append(f"time 0: {start:.15g} s on the file's own clock")
    rates, repairs = mean_rates(times, turned), {key: counts[key] for key in _REPAIRS}
    return replace(
        log,
        times=times,
        yaw_rates=rates,
        reference=turned,
        means=True,
        travel=travel,
        repairs=repairs,
    )


def _trusted(
    times: np.ndarray,
    angles: np.ndarray,
    head: Head,
    places: list[np.ndarray],
    loaded: Columns,
    counts: Counter[str],
) -> tuple[np.ndarray, np.ndarray]:
    """The rows to go by, and the angles with any swaps undone."""
    good = np.arange(len(times))

    def drop(kind: str, bad: np.ndarray) -> None:
        nonlocal good
        counts[kind] += int(bad.sum())
        if len(good := good[~bad]) < 2:
            raise InputError(
                f"Fewer than two frames are left without the {counts[kind]:,} {_REPAIRS[kind]}. "
                "Check the columns, or choose other points."
            )

    drop("missing", np.isnan(angles))
    for column in (point.likelihood for point in head.points if point.likelihood is not None):
        drop("unlikely", loaded[column][good] < LEAST_LIKELIHOOD)
    repeated = np.diff(times[good], prepend=-np.inf) == 0
    if np.mean(repeated[1:] & (np.abs(wrap(np.diff(angles[good]))) > np.pi / 6)) > 0.1:
        raise InputError(
            "Many frames have several rows that face different ways, so it tracks several animals. "
            "Save each one's rows as a file of its own."
        )
    drop("repeated", repeated)
    counts["jumps"] = int(cleaning.jumps(times[good], angles[good]).sum())
    if head.angle is None:
        drop("stray", cleaning.stray_frames(times[good], places[0][good], places[1][good]))
    swapped = good[cleaning.swapped_frames(times[good], angles[good])]
    angles[swapped], counts["swapped"] = wrap(angles[swapped] + np.pi), len(swapped)
    drop("wild", cleaning.wild_frames(times[good], angles[good]))
    steps = np.diff(np.unique(times))
    counts["gaps"] = int(np.sum(steps > 2.5 * np.median(steps)))
    return good, angles


def _report(counts: Counter[str], times: np.ndarray, good: np.ndarray, remarks: Remarks) -> None:
    if not counts.total():
        return
    found = [f"{counts[key]:,} {words}" for key, words in _REPAIRS.items() if counts[key]]
    steps = np.diff(times[good])
    into = times[good[steps.argmax()]] - times[good[0]]
    longest = f"The longest bridge is {steps.max():.3g} s, {into:.4g} s into the replay."
    cut = [
        f" The {end} {seconds:.3g} s are left out."
        for end, seconds in (
            ("first", times[good[0]] - times[0]),
            ("last", times[-1] - times[good[-1]]),
        )
        if seconds
    ]
    remarks.warnings.append(f"The track was mended: {', '.join(found)}. {longest}{''.join(cut)}")
    if counts["swapped"] > len(good) / 5:
        remarks.warnings.append(
            "So many frames are swapped that the front may be the back throughout. Check it."
        )


def _say_which_way(table: Table, head: Head, options: LogOptions, remarks: Remarks) -> bool:
    downward = counts_downward(table, head.points[0], options)
    names = (f"{table.label(point.x)}, {table.label(point.y)}" for point in head.points)
    way = "downward, as an image's rows do" if downward else "upward"
    remarks.chosen.append(f"head: {' ahead of '.join(names)}; y counts {way}")
    if downward is None and head.angle is None:
        remarks.warnings.append(
            "Nothing shows which way y counts, so it is taken to count upward. If it is an image's "
            "row, every turn is mirrored: put a minus before each y column, or else a plus."
        )
    return bool(downward)


def _check_leading(places: np.ndarray, angles: np.ndarray, remarks: Remarks) -> None:
    moves = np.diff(places[::10]) * np.exp(-1j * angles[::10][1:])
    if len(moves) > 20 and moves.real.sum() < -0.3 * np.abs(moves).sum():
        remarks.warnings.append(
            "The head mostly moves backward. If the animal does not, exchange --front and --back."
        )
