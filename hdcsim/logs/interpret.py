"""Turns any table into a gyro log, saying what it chose and refusing what is in doubt."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from hdcsim.errors import InputError
from hdcsim.logs.columns.column import find
from hdcsim.logs.columns.devices import Source, recognise
from hdcsim.logs.formats.table import Columns, Table
from hdcsim.logs.imu import clock as clocks
from hdcsim.logs.imu import gyro
from hdcsim.logs.imu.cues import frame_offset, read_cues
from hdcsim.logs.imu.gravity import Gravity, accelerometers, find_gravity
from hdcsim.logs.imu.odometry import read_travel, travel_columns
from hdcsim.logs.imu.quaternions import is_rotation
from hdcsim.logs.imu.reference import (
    read_reference,
    reference_columns,
)
from hdcsim.logs.log import GyroLog, LogOptions, Remarks
from hdcsim.logs.no_gyro import from_orientation
from hdcsim.logs.pose.reading import Head, find_head, from_head
from hdcsim.logs.rows import check_gaps, check_width, ordered_rows
from hdcsim.logs.with_gyro import from_gyro


def interpret(
    name: str,
    table: Table,
    options: LogOptions,
    beside: Sequence[Table] = (),
    settled: gyro.RateColumn | None = None,
) -> GyroLog:
    """`beside` may hold the accelerometer. A stream has `settled` on its yaw rate already."""
    source, remarks = begin(table, options)
    table = source.table
    gyros = [] if options.front is not None else gyro.gyro_columns(table, options)
    if not gyros and (head := find_head(table, options)):
        return _from_track(name, source, head, options, remarks)
    times_in = clocks.clock_columns(source, options)
    if not gyros and not reference_columns(table, "z", options)[0]:
        gyro.choose_rate(source, None, replace(options, axis=None), remarks)  # which refuses
    loaded = source.load(in_use := columns_in_use(source, times_in, options))
    others = _blank_other_sensors(source, loaded, remarks)
    clock = clocks.choose_clock(table, times_in, loaded, options, remarks)

    if gyros:
        gravity = signed(find_gravity(source, loaded, clock, beside, remarks), options, remarks)
        rate = settled or gyro.choose_rate(source, gravity, options, remarks)
        was_guessed = settled and not (settled.vertical or options.axis or options.rate)
        if was_guessed and gravity and rate.axis == gyro.opposite(gravity.up_axis):
            remarks.warnings.append(
                f"The stream's first rows put {rate.axis} up, but the rest show it pointing down, "
                f"so the turn is mirrored. Give --axis {gravity.up_axis}."
            )
        if {*travel_columns(table, options)[:1]} & {rate.column, *rate.triple}:
            raise InputError("The speed is one of the gyro's columns. Check --speed and --rate.")
        if rate.column == clock.column:
            raise InputError("The time and the yaw rate are one column. Check --time and --rate.")
        needed = [rate.column]
    else:
        needed = reference_columns(table, "z", options)[0]
        # A row of zeros is no orientation.
        loaded[needed[0]][~is_rotation([loaded[column] for column in needed])] = np.nan
    rows = ordered_rows(table, clock, {c: loaded[c] for c in needed}, others, remarks)
    if len(rows) < len(others) or (np.diff(rows) < 0).any():
        loaded = {column: values[rows] for column, values in loaded.items()}
    start = clock.seconds[rows[0]]
    times = clock.seconds[rows] - start
    if clock.column is not None and in_use.count(clock.column) == 1:
        del loaded[clock.column]
    del clock  # a long log's columns are large

    if gyros:
        if gravity and start:
            gravity = replace(gravity, times=gravity.times - start)
        log = from_gyro(
            GyroLog(name, times, times, remarks=remarks),
            source,
            loaded,
            rows,
            rate,
            gravity,
            options,
        )
    elif reference := read_reference(source, loaded, "z", options, Remarks()):
        log = from_orientation(name, source, times, reference, options, remarks)
    else:
        raise InputError(f"It has no gyro, and its orientation never changes. {table.listing()}")
    if remarks.doubts:
        raise InputError(" ".join(remarks.doubts))
    check_gaps(table, rows, log)
    if options.grid:
        log = replace(log, travel=read_travel(table, loaded, times, options, remarks))
    return _with_cues(log, table, loaded, options)


def _from_track(
    name: str, source: Source, head: Head, options: LogOptions, remarks: Remarks
) -> GyroLog:
    table, times_in = source.table, clocks.clock_columns(source, options)
    timing = *clocks.columns_to_load(table, times_in), *source.matching(source.device.instance)
    loaded = source.load([*timing, *head.columns(table, options), *_cue_columns(table, options)])
    others = _blank_other_sensors(source, loaded, remarks)
    clock = clocks.choose_clock(table, times_in, loaded, options, remarks)
    if remarks.doubts:
        raise InputError(" ".join(remarks.doubts))
    if clock.column in head.columns(table, options):
        raise InputError("The time is one of the head's columns. Check --time.")
    rows = ordered_rows(table, clock, {}, others, remarks)
    loaded = {column: values[rows] for column, values in loaded.items()}
    raw = GyroLog(name, times := clock.seconds[rows], times, remarks=remarks)
    log = from_head(raw, source, head, loaded, options, clock.origin)
    return _with_cues(log, table, loaded, options)


def _cue_columns(table: Table, options: LogOptions) -> list[int]:
    return [] if options.cue is None else [find(table, options.cue, "--cue")[0]]


def _with_cues(log: GyroLog, table: Table, loaded: Columns, options: LogOptions) -> GyroLog:
    if options.cue is None:
        return log
    cues = loaded[find(table, options.cue, "--cue")[0]]
    cues = read_cues(table, cues, log.times, log.yaw_rates, options, log.remarks)
    if log.reference is not None:
        cues += frame_offset(cues, log.reference, log.remarks)
    return replace(log, cues=cues)


def begin(table: Table, options: LogOptions) -> tuple[Source, Remarks]:
    source, remarks = recognise(table), Remarks(warnings=list(table.warnings))
    check_width(table, options, remarks)
    if source.device.name:
        remarks.chosen.append(f"device: {source.device.name}")
    if source.device.warning:
        remarks.warnings.append(source.device.warning)
    return source, remarks


def columns_in_use(source: Source, times_in: list[int], options: LogOptions) -> list[int]:
    table = source.table
    return [
        *clocks.columns_to_load(table, times_in),
        *gyro.gyro_columns(table, options),
        *chain(*accelerometers(source)),
        *chain(*(reference_columns(table, axis, options)[0] for axis in "zx")),
        *_cue_columns(table, options),
        *travel_columns(table, options),
        *source.matching(source.device.instance),
        *source.matching("^baseline_heading_deg$"),
    ]


def signed(gravity: Gravity | None, options: LogOptions, remarks: Remarks) -> Gravity | None:
    if gravity is None or options.axis != "-vertical":
        return gravity
    if gravity.sign_is_known:
        remarks.warnings.append(
            "This device's sign of gravity is known, so --axis -vertical mirrors the turn. "
            "Leave it out."
        )
    return replace(gravity, per_g=-gravity.per_g)


def _blank_other_sensors(source: Source, loaded: Columns, remarks: Remarks) -> np.ndarray:
    """Where several sensors take turns in the rows, keeps the first's. Returns the others' rows."""
    others = np.zeros(len(next(iter(loaded.values()))), bool)
    for column in source.matching(source.device.instance)[:1]:
        first = np.nanmin(loaded[column], initial=np.inf)
        if (others := loaded[column] > first).any():
            remarks.chosen.append(
                f"sensor: the rows whose {source.table.label(column)} is {first:g}"
            )
            for values in loaded.values():
                values[others] = np.nan
    return others
