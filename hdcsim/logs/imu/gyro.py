"""Finds a log's yaw rate: its axis, its column and its unit."""

import re
from dataclasses import dataclass

import numpy as np

from hdcsim.errors import InputError
from hdcsim.logs.columns.column import find, known_by, meaning_of, of_kind, vectors
from hdcsim.logs.columns.devices import Source
from hdcsim.logs.formats.table import Table
from hdcsim.logs.imu import units
from hdcsim.logs.imu.gravity import Gravity
from hdcsim.logs.log import RATE_UNITS, LogOptions, Remarks

_FASTEST_ROBOT = 10.0  # rad/s; a ROS log that is often faster is probably in deg/s


@dataclass(frozen=True)
class RateColumn:
    column: int
    sign: int
    axis: str  # signed; the sensor's axis that is taken to point up
    description: str
    triple: tuple[int, ...] = ()  # the x, y and z columns of its gyro, if it has all three
    is_certain: bool = False  # whether an accelerometer or a known device agrees on the axis
    vertical: bool | None = None  # whether the tilt is followed; None leaves that to the readings


def gyro_columns(table: Table, options: LogOptions) -> list[int]:
    """All that may hold the gyro."""
    given = [] if options.rate is None else [find(table, options.rate, "--rate")[0]]
    if not any(table.names) and len(table.names) <= 2:
        return given or [len(table.names) - 1]
    return given + of_kind(table, "rate")[:12]


def choose_rate(
    source: Source, gravity: Gravity | None, options: LogOptions, remarks: Remarks
) -> RateColumn:
    table, device = source.table, source.device
    up, shown_by = device.up, f"as {device.name} has it" if device.up != "z" else ""
    if gravity:
        up, shown_by = gravity.up_axis, f"by the accelerometer at {gravity.label}"
    if options.rate is not None:
        column, sign = find(table, options.rate, "--rate")
        letter, given = meaning_of(table, column).axis, options.fixed_axis
        if letter and given and letter != given[-1]:
            raise InputError(f"--rate names the {letter} axis, but --axis is {given}. Give one.")
        sign = sign or (-1 if "-" in (given or "") else 1)
        axis = "-" * (sign < 0) + (letter if letter in ("x", "y") else (given or "z")[-1])
        reason = "as given"
        # A column that names no axis, such as a yaw rate, may be about the vertical already.
        shown_by = shown_by if letter or given or device.up != "z" else ""
    else:
        axis = options.fixed_axis or up
        column, sign = (
            _column_for(source, axis, chosen=not options.fixed_axis),
            1 - 2 * ("-" in axis),
        )
        reason = f"{axis} is up, {shown_by}" if shown_by else "taken to point up"
        reason = f"axis {axis} as given" if options.fixed_axis else reason
    triple = next((tuple(xyz) for xyz in vectors(table, "rate", "xyz") if column in xyz), ())
    if options.vertical and not (triple and gravity):
        lacking = "an accelerometer that shows gravity" if triple else "three gyro axes"
        raise InputError(f"--axis {options.axis} needs {lacking}. Give --axis x, y or z instead.")

    is_free = options.rate is None and not options.fixed_axis
    doubtful = bool(gravity and gravity.is_doubtful and options.axis != "-vertical")
    if shown_by and axis == opposite(up) and not options.vertical:
        unless = ", unless the device reports gravity with Apple's sign" * doubtful
        remarks.warnings.append(
            f"The axis {axis} points down ({shown_by}), so the turn is mirrored{unless}. Leave "
            "--rate and --axis out, or change the sign before the one that you gave."
        )
    elif doubtful and (is_free or options.vertical or (axis == up and not options.fixed_axis)):
        other = "-vertical" if triple and (is_free or options.vertical) else opposite(axis)
        usual = "Apple's" if device.gravity == -1 else "the usual"
        remarks.warnings.append(
            f"{up} was taken to point up, {shown_by} with {usual} sign. But Apple's devices report "
            "gravity with the opposite sign to others, and the file does not settle which it has. "
            f"If it is the other, the turn is mirrored: give --axis {other}."
        )
    return RateColumn(
        column,
        sign,
        up if options.vertical else axis,
        f"{'minus ' * (sign < 0)}{table.label(column)} ({reason})",
        triple,
        is_certain=bool(shown_by) and (axis == up or options.vertical) and not doubtful,
        vertical=options.vertical or (None if is_free and triple and gravity else False),
    )


def about_vertical(table: Table, rate: RateColumn, gravity: Gravity) -> str:
    x, y, z = map(table.label, rate.triple)
    return f"{x}, {y} and {z} (about the vertical, by the accelerometer at {gravity.label})"


def opposite(axis: str) -> str:
    return axis[1:] if "-" in axis else f"-{axis}"


def _column_for(source: Source, axis: str, chosen: bool) -> int:
    table = source.table
    rates = {column: meaning_of(table, column).axis for column in gyro_columns(table, LogOptions())}
    columns = [column for column, own in rates.items() if own == axis[-1]]
    if not columns and (axis[-1] == "z" or chosen or not any(table.names)):
        columns = [column for column, own in rates.items() if own is None]
    columns = [column for (column,) in source.preferred([[column] for column in columns])]
    if len(columns) == 1:
        return columns[0]
    problem = f"No gyro column for the {axis[-1]} axis was recognised"
    if columns:
        problem = f"The yaw rate could be {' or '.join(map(table.label, columns))}"
    negated = ", with a minus before it since that axis points down" * ("-" in axis)
    raise InputError(
        f"{problem}. Name the yaw rate with --rate{negated}. That axis must stay vertical; to "
        f"follow a tilt, name the columns gx, gy, gz, ax, ay and az. For a tracked head, give "
        f"--heading, or --front and --back. {table.listing()}"
    )


def stated_rate_unit(table: Table, column: int, options: LogOptions) -> tuple[str, str] | None:
    """The unit and how it is known, if the user or the header states it."""
    if options.rate_unit:
        return options.rate_unit, "as given"
    named = meaning_of(table, column).unit
    if named == "other":
        raise InputError(
            f"The unit of {table.label(column)} is not one that hdcsim reads. Convert the column "
            "to deg/s or rad/s, and give --rate-unit."
        )
    named = {"deg": "deg/s", "rad": "rad/s"}.get(named or "", named)
    return (str(named), known_by(table, column)) if named in RATE_UNITS else None


def follows_ros(table: Table, column: int) -> bool:
    return re.search(r"(^|\.)angular(_velocity)?\.[xyz]$", table.names[column].lower()) is not None


def infer_rate_unit(
    table: Table,
    column: int,
    times: np.ndarray,
    rates: np.ndarray,
    reference: tuple[np.ndarray, str | None] | None,
    remarks: Remarks,
) -> tuple[str, str]:
    """The unit of a rate that states none, and how it is known. Adds a doubt if it is not."""
    label, typical = table.label(column), float(np.quantile(np.abs(rates), 0.99))
    if not rates.any():
        return "rad/s", "all zero"
    if reference and (found := units.rate_unit(times, rates, *reference)):
        if not found[1]:
            remarks.warnings.append(
                f"Neither {label} nor the reference states a unit. They match, and the reference "
                "stays within ±2π, so radians were taken. If they are degrees, give "
                "--rate-unit deg/s."
            )
        return found[0], "it matches the reference"
    if not follows_ros(table, column):
        doubt = f"{label} states no unit, and no reference shows it. It reaches about {typical:.3g}"
    elif typical > _FASTEST_ROBOT:
        doubt = (
            f"By the ROS convention {label} is in rad/s, but it reaches about {typical:.3g}, which "
            f"would be {np.degrees(typical):.0f}°/s"
        )
    else:
        return "rad/s", "the ROS convention"
    remarks.doubts.append(f"{doubt}. Give --rate-unit deg/s or --rate-unit rad/s.")
    if typical > 100 and not (rates[:1000] % 1).any():
        remarks.doubts.append(
            "But whole numbers are more often mrad/s, as in MAVLink, or mdeg/s, which --rate-unit "
            "takes too. If they are raw counts, divide them by the sensor's scale first."
        )
    elif typical > 500:
        remarks.doubts.append("If these are raw counts, divide them by the sensor's scale first.")
    return "rad/s", "in doubt"
