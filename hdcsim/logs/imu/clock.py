"""Finds a log's clock and its unit."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from hdcsim.errors import InputError
from hdcsim.logs.columns.column import contradiction, find, known_by, meaning_of, of_kind
from hdcsim.logs.columns.devices import Source
from hdcsim.logs.columns.names import meaning
from hdcsim.logs.formats.fields import number
from hdcsim.logs.formats.table import Columns, Table
from hdcsim.logs.imu.jumps import bridge_jumps, unroll
from hdcsim.logs.log import TIME_UNITS, LogOptions, Remarks

SHORTEST_STEP, LONGEST_STEP = 2e-5, 4.5  # s, for the typical step
CELLS = "Check the columns: a cell must hold a plain number, such as -1.5, with no unit."
UNIT_FLAG = "--time-unit s, ms, us or ns"
_SAMPLE_RATE = re.compile(
    r"(?:(?:sampl(?:e|ing)|update|output)[ _]?(?:rate|freq(?:uency)?)|\bfs)(?:[ _(\[]*hz)?"
    r"\W{1,6}?(\d+(?:[.,]\d+)?)[ ,;]?(khz|m?s\b)?",
    re.I,
)


@dataclass(frozen=True, eq=False)
class Clock:
    column: int | None  # None if it counts the rows
    description: str
    seconds: np.ndarray  # from the origin, in the file's order, NaN where missing
    origin: float = 0.0
    warnings: tuple[str, ...] = ()
    jumps: tuple[tuple[int, float], ...] = ()  # that were bridged: the row, and the seconds


def clock_columns(source: Source, options: LogOptions) -> list[int]:
    """The columns that may be the clock, the most trusted first. None if a rate stands in."""
    table = source.table
    has_rate = options.sample_rate or stated_sample_rate(table)
    if options.time is not None:
        column = find(table, options.time, "--time")[0]
        if meaning_of(table, column).kind != "counter" or options.time_unit:
            return [column]
        if not has_rate:
            raise InputError(
                f"{table.label(column)} is a counter, and no clock. Leave --time out, and give "
                "--sample-rate in Hz."
            )
        return []
    columns = sorted({*of_kind(table, "time"), *table.dated} - set(fractions(table).values()))
    if not columns and not has_rate:
        if len(table.names) == 2 and not any(table.names):
            return [0]
        raise InputError(
            "No time column was recognised. Name it with --time, or if the samples are evenly "
            f"spaced, give --sample-rate in Hz. {table.listing()}"
        )
    columns = [column for (column,) in source.preferred([[column] for column in columns])]
    # A sensor's own stamp is free of the delays that the recorder's has.
    return sorted(columns, key=lambda column: "header" not in table.names[column].lower())


def columns_to_load(table: Table, clocks: list[int]) -> list[int]:
    return [*clocks, *fractions(table).values(), *of_kind(table, "counter")[:1]]


def stated_sample_rate(table: Table) -> float | None:
    if (match := _SAMPLE_RATE.search(table.preamble)) and (unit := (match[2] or "").lower()) in (
        "",
        "khz",
    ):
        rate = number(match[1], "," if "," in match[1] else ".") * (1000 if unit else 1)
        return rate if 1 / LONGEST_STEP <= rate <= 1 / SHORTEST_STEP else None
    return None


def fractions(table: Table) -> dict[int, int]:
    """For each column of whole seconds, the one after it that holds their fraction, as in ROS."""
    pairs = {}
    for column, (first, second) in enumerate(zip(table.names, table.names[1:], strict=False)):
        whole, part = meaning(first), meaning(second)
        named = re.search("secs?$", first, re.I) and re.search("(n|nano|u)secs?$", second, re.I)
        if named and whole.stem == part.stem and part.unit in TIME_UNITS:
            pairs[column] = column + 1
    return pairs


def stamps(table: Table, column: int, loaded: dict[int, Any]) -> Any:
    if (part := fractions(table).get(column)) is None:
        return loaded[column]
    return loaded[column] + loaded[part] * TIME_UNITS[str(meaning(table.names[part]).unit)]


def choose_clock(
    table: Table, columns: list[int], loaded: Columns, options: LogOptions, remarks: Remarks
) -> Clock:
    clocks, faults = [], []
    for column in columns:
        try:
            clocks.append(_read_clock(table, column, stamps(table, column, loaded), options))
        except InputError as fault:
            faults.append(fault)
    if options.sample_rate or (not clocks and stated_sample_rate(table) and not options.time_unit):
        return _counted_clock(table, clocks, loaded, options, remarks)
    if not clocks:
        raise faults[0] if faults else InputError("It has no clock. Leave --time-unit out.")
    first = clocks[0]
    step = typical_step(first.seconds)
    remarks.warnings += first.warnings
    if not 2e-4 < step < 0.9:
        remarks.warnings.append(
            f"Samples are {step:.3g} s apart, which is unusual for a gyro. Check --time-unit."
        )
    # Only rows with every clock count, which leaves out a spreadsheet's totals and notes.
    shared = np.logical_and.reduce([np.isfinite(clock.seconds) for clock in clocks])
    spans = [np.ptp(clock.seconds[shared]) if shared.any() else 0.0 for clock in clocks]
    names = [table.names[clock.column or 0] for clock in clocks]
    if np.ptp(spans) > 0.01 * spans[0] + 2 * step:
        told = " and ".join(
            f"{n!r} spans {span:.6g} s" for n, span in zip(names, spans, strict=True)
        )
        remarks.doubts.append(
            f"Its clocks disagree: {told}. Choose one with --time, such as --time "
            f"{names[0]!r}. The sensor's own stamp is usually the right one."
        )
    unused = [table.label(column) for column in columns if column != first.column]
    remarks.chosen.append(
        f"time: {first.description}" + (f"; not {', '.join(unused)}" if unused else "")
    )
    return first


def time_unit(
    table: Table, column: int, options: LogOptions, start: float, step: float
) -> tuple[str, str]:
    """A clock's unit, and how it is known, given a typical reading and a typical step."""
    named = meaning_of(table, column).unit
    if column in table.dated:
        return "s", "calendar time"
    if options.time_unit:
        return options.time_unit, f"{options.time_unit} (as given)"
    if named in TIME_UNITS:
        return str(named), f"{named} ({known_by(table, column)})"
    # Small whole steps in a column that is not named as a time are more likely a count.
    if named is None and (meaning_of(table, column).kind == "time" or not 1 <= step < 3):
        for unit, size in TIME_UNITS.items():  # a date from 2001 to 2096
            if 1e9 < start * size < 4e9 and 1e-4 <= step * size <= LONGEST_STEP:
                return unit, f"{unit} (it counts from 1970)"
        for shortest, longest in ((4.5e-4, 1.1), (1e-4, 2.0)):
            fitting = [u for u, size in TIME_UNITS.items() if shortest <= step * size <= longest]
            if len(fitting) == 1:
                rate = 1 / (step * TIME_UNITS[fitting[0]])
                return fitting[
                    0
                ], f"{fitting[0]} (the only unit that gives a usual rate, {rate:.3g} Hz)"
    raise InputError(
        f"The unit of the time in {table.label(column)} is in doubt: it steps by about {step:g}. "
        f"Give {UNIT_FLAG}, or if it only counts, --sample-rate in Hz."
    )


def check_step(table: Table, column: int, unit: str, step: float) -> None:
    if not SHORTEST_STEP <= step * TIME_UNITS[unit] <= LONGEST_STEP:
        raise InputError(
            f"Read as {unit}, the time in {table.label(column)} puts samples "
            f"{step * TIME_UNITS[unit]:.3g} s apart, where a gyro's are {SHORTEST_STEP:g} to "
            f"{LONGEST_STEP:g} s apart. Give the right {UNIT_FLAG}, or another column with --time."
        )


def _read_clock(table: Table, column: int, values: np.ndarray, options: LogOptions) -> Clock:
    values, rollovers = unroll(values)
    known = values[np.isfinite(values)]
    if len(known) < 2:
        raise InputError(f"{table.label(column)} holds fewer than two times. {CELLS}")
    step = typical_step(known)
    if len(np.unique(known)) < max(2, len(known) / 5):
        raise InputError(
            f"The time in {table.label(column)} is too coarse: most rows repeat it. It must be a "
            "running clock with enough digits, not a step. Name another column with --time, or "
            "give --sample-rate in Hz."
        )
    unit, reason = time_unit(table, column, options, float(np.median(known)), step)
    check_step(table, column, unit, step)
    seconds, jumps = bridge_jumps((values - known[0]) * TIME_UNITS[unit])
    warnings = _flag_warnings(table, column, options)
    rolled = f", rolled over {rollovers} time(s)" * bool(rollovers)
    description = f"{table.label(column)} in {reason}{rolled}"
    return Clock(
        column, description, seconds, known[0] * TIME_UNITS[unit], tuple(warnings), tuple(jumps)
    )


def _flag_warnings(table: Table, column: int, options: LogOptions) -> list[str]:
    if meaning_of(table, column).kind == "counter":
        return [f"{table.label(column)} is named as a counter. If it is one, give --sample-rate."]
    return contradiction(table, column, "--time-unit", options.time_unit, TIME_UNITS)


def _counted_clock(
    table: Table, clocks: list[Clock], loaded: Columns, options: LogOptions, remarks: Remarks
) -> Clock:
    stated = stated_sample_rate(table)
    rate = options.sample_rate or stated or 0.0
    description = (
        f"{rate:g} samples a second ({'as given' if options.sample_rate else 'from its head'})"
    )
    own = 1 / typical_step(clocks[0].seconds) if clocks else stated
    if own and abs(own / rate - 1) > 0.02:
        remarks.warnings.append(
            f"--sample-rate is {rate:g} Hz, but the file shows {own:.4g} Hz. Leave the flag out, "
            "unless the file is wrong."
        )
    counts = np.arange(len(next(iter(loaded.values()))), dtype=float)
    for column in of_kind(table, "counter")[:1]:
        # One that counts samples or frames shows where some were lost, unlike one of packets.
        counter = unroll(loaded[column])[0]
        steps, is_frame = np.diff(counter), "frame" in meaning_of(table, column).stem
        if len(steps) and (np.mean(steps == 1) > 0.9 or (is_frame and (steps > 0).any())):
            counts, description = (
                counter - np.nanmin(counter),
                f"{description}, by {table.label(column)}",
            )
    remarks.chosen.append(f"time: {description}")
    return Clock(None, description, counts / rate)


def typical_step(values: np.ndarray) -> float:
    """The mean step without the longest tenth, since some loggers stamp samples in bursts."""
    steps = np.diff(np.sort(values[np.isfinite(values)]))
    short = steps[steps <= np.quantile(steps, 0.9, method="lower")].mean()
    return float(short or steps.mean())
