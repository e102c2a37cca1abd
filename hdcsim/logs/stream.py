"""Reads text line by line as it arrives, with no look ahead."""

from array import array
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain
from math import isfinite, nan
from typing import NamedTuple

import numpy as np

from hdcsim.errors import InputError, shorten
from hdcsim.logs.columns.column import find
from hdcsim.logs.formats.layout import sniff
from hdcsim.logs.formats.table import MAX_SAMPLES, Columns, Table
from hdcsim.logs.formats.text import HEAD_LINES, fault_in, no_rows
from hdcsim.logs.imu import clock, cues, gyro
from hdcsim.logs.imu.gravity import accelerometers, first_gravity
from hdcsim.logs.imu.live_attitude import LiveVertical
from hdcsim.logs.imu.live_clock import LiveClock
from hdcsim.logs.imu.reference import reference_columns
from hdcsim.logs.interpret import begin, columns_in_use, interpret, signed
from hdcsim.logs.log import ANGLE_UNITS, RATE_UNITS, GyroLog, LogOptions
from hdcsim.logs.rows import dropped_rows
from hdcsim.network.limits import MAX_YAW_RATE
from hdcsim.text import check_line

_MOST_WAITING = 25  # rows, for an accelerometer that reads nothing or 0 while it starts


class Sample(NamedTuple):
    time: float  # s from the first
    rate: float
    cue: float  # NaN if there is none
    is_mean: bool  # whether the rate is the mean since the sample before, not a reading


class Stream:
    """Settles columns and units from the header and the first row, then yields samples."""

    def __init__(self, lines: Iterable[str], options: LogOptions) -> None:
        if options.front is not None:
            raise InputError("A track is mended as a whole. Save the stream as a file.")
        if options.grid:
            raise InputError(
                "--grid needs the whole drive, to cover it. Save the stream as a file."
            )
        self._lines, self._options = map(_checked, lines), options
        head: list[str] = []
        while not (layout := sniff(head, one_column=options.sample_rate is not None)):
            if len(head) == HEAD_LINES or (line := next(self._lines, None)) is None:
                raise no_rows(head)
            head.append(line)
        self._layout, self._pending = layout, head[layout.first_row :]
        self._numbers = array("q")  # of the lines that were kept
        self._table = Table(
            layout.names,
            self._load,
            layout.dated,
            "",
            layout.preamble,
            {},
            layout.width,
            lambda row: self._numbers[row],
        )
        self._source, self.remarks = source, remarks = begin(self._table, options)
        table, times_in = source.table, clock.clock_columns(source, options)
        if not gyro.gyro_columns(table, options) and reference_columns(table, "z", options)[0]:
            raise InputError(
                "No gyro column was recognised. Name it with --rate. An orientation alone is "
                f"replayed only from a file. {table.listing()}"
            )
        self._columns = {column: array("d") for column in columns_in_use(source, times_in, options)}
        first = self._latest_row()
        self._clock = LiveClock(table, times_in, first, options, remarks)
        felt = [column for columns in accelerometers(source) for column in columns]
        for _ in range(_MOST_WAITING if felt else 0):
            if any(abs(first[c]) > 0 for c in felt) or (line := next(self._lines, None)) is None:
                break
            self._pending.append(line)
            first = self._latest_row()
        self._gravity = signed(first_gravity(source, first), options, remarks)
        self._rate = gyro.choose_rate(source, self._gravity, options, remarks)
        stated = gyro.stated_rate_unit(table, self._rate.column, options)
        if not stated and not gyro.follows_ros(table, self._rate.column):
            raise InputError(
                f"{table.label(self._rate.column)} states no unit. "
                "Give --rate-unit deg/s or --rate-unit rad/s."
            )
        self._rate_unit = stated[0] if stated else "rad/s"
        remarks.chosen.append(f"yaw rate: {self._rate.description} in {self._rate_unit}")
        self._vertical = None
        if self._gravity and self._rate.vertical is not False:
            self._vertical = LiveVertical(self._rate, self._gravity, RATE_UNITS[self._rate_unit])
        self._cue, self._cue_scale = self._choose_cue()
        self._dropped, self._first_drop = 0, ("", "", "")

    def __iter__(self) -> Iterator[Sample]:
        layout, source, rate = self._layout, self._source, self._rate
        readers = {column: layout.reader(column) for column in self._columns}
        needed = [*self._clock.columns, rate.column]
        instance = source.matching(source.device.instance)[:1]
        is_run_log = {"x_m", "hdc_heading_deg"} <= set(layout.names)  # whose rates are means
        sensor, last_cue = None, nan
        for line, given in layout.records(chain(self._pending, self._lines), layout.first_row + 1):
            fields = layout.aligned(given)
            raw = {
                column: value if abs(value := read(fields[column])) < 1e30 else nan
                for column, read in readers.items()
            }
            row = source.scaled(dict(raw))
            if not all(isfinite(row[column]) for column in needed):
                if "".join(given).strip():
                    self._drop(line, fault_in(given, layout, needed), given)
                    self._clock.skip()
                continue
            sensor = sensor or [row[column] for column in instance]
            if sensor != [row[column] for column in instance]:
                continue
            if (time := self._clock.read(row, line)) is None:
                self._drop(line, "the time goes back", given)
                continue
            reading = row[rate.column] * rate.sign * RATE_UNITS[self._rate_unit]
            self._check(line, abs(row[rate.column]))
            self._numbers.append(line)
            for column, values in self._columns.items():
                values.append(raw[column])
            cue = nan if self._cue is None else row[self._cue] * self._cue_scale
            cue, last_cue = nan if cues.is_stale(cue - last_cue, reading) else cue, cue
            mean = self._vertical.mean_rate(time, row) if self._vertical else None
            yield Sample(
                time, reading if mean is None else mean, cue, is_run_log or mean is not None
            )

    def log(self) -> GyroLog:
        """All that has arrived, with the checks that need a whole log."""
        options = self._clock.settled(self._options)
        if self._cue is not None:
            options = replace(options, cue=f"{int(np.sign(self._cue_scale)) * (self._cue + 1):+}")
        since = self._vertical.since if self._vertical else None
        log = interpret(
            "stdin", self._table, options, settled=replace(self._rate, vertical=since is not None)
        )
        notes = [note for note in log.remarks.chosen if note.startswith("reference")]
        if since is not None and self._gravity:
            how = gyro.about_vertical(self._source.table, self._rate, self._gravity)
            notes.insert(0, f"yaw rate from {since:.2f} s on: {how}")
        log.remarks.chosen[:] = self.remarks.chosen + notes
        log.remarks.warnings[:] = dict.fromkeys(self.remarks.warnings + log.remarks.warnings)
        if self._dropped:
            log.remarks.warnings.append(
                dropped_rows(self._dropped, len(self._numbers), *self._first_drop)
            )
        return log

    def _latest_row(self) -> dict[int, float]:
        fields = self._layout.aligned(list(self._layout.records(self._pending))[-1][1])
        return self._source.scaled({c: self._layout.reader(c)(fields[c]) for c in self._columns})

    def _choose_cue(self) -> tuple[int | None, float]:
        table = self._source.table
        if self._options.cue is None:
            return None, 1.0
        column, sign = find(table, self._options.cue, "--cue")
        unit = cues.stated_angle_unit(table, column, self._options.cue_unit)
        if unit is None:
            raise InputError("The cue states no unit. Give --cue-unit deg or --cue-unit rad.")
        clockwise = column in self._source.matching(self._source.device.clockwise)
        sign = sign or (-1 if clockwise or cues.named_clockwise(table.names[column]) else 1)
        way = "clockwise" if sign < 0 else "counter-clockwise"
        self.remarks.chosen.append(f"cue: {table.label(column)}, {way} (by its sign or name)")
        return column, sign * ANGLE_UNITS[unit]

    def _drop(self, line: int, cause: str, fields: list[str]) -> None:
        if not self._dropped:
            text = shorten((self._layout.separator or " ").join(fields).strip(), 100)
            self._first_drop = f"line {line}", cause, text
        self._dropped += 1

    def _check(self, line: int, reading: float) -> None:
        if (rate := reading * RATE_UNITS[self._rate_unit]) > MAX_YAW_RATE:
            raise InputError(f"The rate at line {line} is {rate:.6g} rad/s. Check --rate-unit.")
        if len(self._numbers) >= MAX_SAMPLES:
            raise InputError(f"The stream has reached {MAX_SAMPLES:,} samples. Start it again.")

    def _load(self, columns: Iterable[int]) -> Columns:
        return {column: np.array(self._columns[column]) for column in columns}


def _checked(line: str) -> str:
    check_line(len(line))
    return line.rstrip("\r\n") + "\n"
