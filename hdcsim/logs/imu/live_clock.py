"""A stream's time, one row after another."""

from dataclasses import replace
from math import inf, isfinite, nan

from hdcsim.errors import InputError
from hdcsim.logs.formats.table import Table
from hdcsim.logs.imu import clock
from hdcsim.logs.imu.jumps import MAX_GAP, rollover
from hdcsim.logs.log import TIME_UNITS, LogOptions, Remarks
from hdcsim.network.limits import MAX_DURATION


class LiveClock:
    """Its unit comes from the first step. With a sample rate, it counts the rows."""

    def __init__(
        self,
        table: Table,
        columns: list[int],
        first: dict[int, float],
        options: LogOptions,
        remarks: Remarks,
    ) -> None:
        self._table, self._options, self._remarks = table, options, remarks
        filled = [column for column in columns if isfinite(first[column])]
        self._rate = options.sample_rate or (None if filled else clock.stated_sample_rate(table))
        columns = filled or columns
        self.columns: list[int] = []
        if self._rate:
            remarks.chosen.append(f"time: {self._rate:g} rows a second")
        elif len(columns) == 1:
            self.columns = [*columns, *filter(None, [clock.fractions(table).get(columns[0])])]
            remarks.chosen.append(f"time: {table.label(columns[0])}")
        else:
            names = " and ".join(map(table.label, columns))
            raise InputError(f"The stream has several clocks: {names}. Choose one with --time.")
        self._note = len(remarks.chosen) - 1
        self._unit: str | None = None
        self._rows, self._time = -1, 0.0
        self._start = self._last = nan  # in the column's own unit, like the next three
        self._step, self._rolled, self._lowest = 0.0, 0.0, inf

    def skip(self) -> None:
        """A row that cannot be read has still taken its time."""
        self._rows += self._rows >= 0

    def read(self, row: dict[int, float], line: int) -> float | None:
        """Seconds from the first row, or None for one that is out of order."""
        self._rows += 1
        time = self._rows / self._rate if self._rate else self._stamped(row)
        step = time - self._time
        if abs(step) > MAX_GAP:
            raise InputError(f"The time jumps by {step:.6g} s at line {line}. Check the clock.")
        if step < -clock.LONGEST_STEP:
            raise InputError(f"The clock starts again at line {line}. Start the replay again too.")
        if time > MAX_DURATION:
            raise InputError(
                f"The stream has reached {MAX_DURATION / 3600:.0f} hours. Start it again."
            )
        self._time = max(time, self._time)
        return time if step >= 0 else None

    def settled(self, options: LogOptions) -> LogOptions:
        """The options under which the whole log gets the same clock."""
        if self._rate:
            return options
        return replace(options, time=self.columns[0] + 1, time_unit=options.time_unit or self._unit)

    def _stamped(self, row: dict[int, float]) -> float:
        column = self.columns[0]
        stamp = clock.stamps(self._table, column, row) if len(self.columns) > 1 else row[column]
        self._start = self._start if isfinite(self._start) else stamp
        self._lowest = min(self._lowest, stamp)
        if stamp > self._last:
            self._step = stamp - self._last
        elif stamp < self._last:
            self._rolled += rollover(self._last - stamp, self._step, self._last - self._lowest)
        self._last, elapsed = stamp, stamp + self._rolled - self._start
        if self._unit is None:
            if elapsed <= 0:
                return -1.0 if elapsed else 0.0
            unit, reason = clock.time_unit(self._table, column, self._options, self._start, elapsed)
            clock.check_step(self._table, column, unit, elapsed)
            self._unit = unit
            self._remarks.chosen[self._note] += f" in {reason}"
        return elapsed * TIME_UNITS[self._unit]
