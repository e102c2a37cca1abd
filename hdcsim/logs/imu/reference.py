"""Finds a log's reference heading, and checks it against the gyro."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from hdcsim.logs.columns.column import contradiction, find, meaning_of, of_kind, vectors
from hdcsim.logs.columns.devices import Source
from hdcsim.logs.formats.table import Columns, Table
from hdcsim.logs.imu import quaternions as orientation
from hdcsim.logs.imu import units
from hdcsim.logs.imu.cues import named_clockwise, stated_angle_unit
from hdcsim.logs.imu.gyro import RateColumn, opposite
from hdcsim.logs.log import ANGLE_UNITS, GyroLog, LogOptions, Remarks


@dataclass(frozen=True, eq=False)
class Reference:
    columns: list[int]
    angles: np.ndarray  # in their own unit, NaN where missing
    unit: str | None
    sign: int | None  # that has been applied; None if neither a flag nor the device gives one
    parts: list[np.ndarray] | None = None  # of a quaternion, with its valid rows
    valid: np.ndarray | None = None

    def label(self, table: Table) -> str:
        name = table.label(self.columns[0])
        return f"the quaternion at {name}" if self.parts else name


def reference_columns(table: Table, axis: str, options: LogOptions) -> tuple[list[int], int | None]:
    """No column, one angle or the four of a quaternion, and any sign that a flag gives."""
    quaternions = vectors(table, "quaternion", "wxyz")
    if options.heading is not None:
        if str(options.heading).lower() == "none":
            return [], None
        column, sign = find(table, options.heading, "--heading")
        return next((parts for parts in quaternions if column in parts), [column]), sign
    cue = None if options.cue is None else find(table, options.cue, "--cue")[0]
    angles = [
        column
        for column in of_kind(table, "angle")
        if column != cue and meaning_of(table, column).axis in (None, "z")
    ]
    trusted = [c for c in angles if re.search(r"true|truth|ref|^gt", table.names[c].lower())]
    if trusted or (angles and axis[-1] == "z" and not quaternions):
        return (trusted or angles)[:1], None
    return (quaternions[0] if quaternions else []), None


def read_reference(
    source: Source, loaded: Columns, axis: str, options: LogOptions, remarks: Remarks
) -> Reference | None:
    table = source.table
    columns, sign = reference_columns(table, axis, options)
    if len(columns) == 4:
        parts = [loaded[column] for column in columns]
        if (valid := orientation.valid_rows(parts)) is None:
            remarks.warnings.append(
                "The quaternion is all zero or constant, so it is no reference."
            )
            return None
        angles = orientation.quaternion_heading(parts, valid, axis)
        return Reference(columns, (sign or 1) * angles, "rad", sign, parts, valid)
    if not columns:
        return None
    (column,) = columns
    if np.isnan(loaded[column]).all():
        remarks.warnings.append(f"{table.label(column)} holds no numbers, so it is no reference.")
        return None
    if sign is None and column in source.matching(source.device.clockwise):
        sign = -1
    given = options.heading_unit
    remarks.warnings += contradiction(table, column, "--heading-unit", given, ANGLE_UNITS)
    return Reference(
        columns,
        -loaded[column] if sign == -1 else loaded[column],
        stated_angle_unit(table, column, given),
        sign,
    )


def as_twist(reference: Reference, ups: Callable[[np.ndarray], np.ndarray]) -> Reference:
    """A quaternion's heading as it is defined under tilt. `ups` gives the up-vectors of rows."""
    if reference.parts is None or reference.valid is None:
        return reference
    rows, quaternions = orientation.some_quaternions(reference.parts, reference.valid)
    vertical = orientation.world_vertical(quaternions, ups(rows))
    turned = orientation.twist(reference.parts, reference.valid, vertical)[0]
    return replace(reference, angles=reference.angles[rows[0]] + (reference.sign or 1) * turned)


def scored_angles(
    table: Table, reference: Reference, rate: RateColumn, log: GyroLog
) -> np.ndarray | None:
    """In radians and counter-clockwise, or None if it is known not to be fit to score against."""
    label, remarks, times, rates = reference.label(table), log.remarks, log.times, log.yaw_rates
    unit = reference.unit or units.angle_unit(times, rates, reference.angles)
    if unit is None:
        remarks.warnings.append(
            f"{label} states no unit and matches the gyro in neither sign nor scale, so it is not "
            "used as a reference. Give --heading-unit deg or --heading-unit rad."
        )
        return None
    angles, sign = reference.angles * ANGLE_UNITS[unit], reference.sign
    name, found = (
        table.names[reference.columns[0]],
        units.agreement(times, rates, angles, leaps=bool(rate.vertical)),
    )
    if found.telling and rates.any():
        if found.correlation < -0.5:
            may_be_clockwise = (
                named_clockwise(name) or "heading" in name.lower() or "-" in rate.axis
            )
            if sign or reference.parts or not (rate.is_certain and may_be_clockwise):
                remarks.warnings.append(_opposed(label, reference.columns[0], sign, rate))
                return None
            angles, sign = -angles, -1
        elif found.correlation > 0.5 and not sign and named_clockwise(name) and not rate.is_certain:
            remarks.warnings.append(
                f"{label} is named as if it counted clockwise, yet it turns with the gyro. If it "
                "does, the gyro's axis points down and the turn is mirrored: negate both."
            )
        _check_agreement(found, remarks)
    measure = "" if reference.parts else f" in {unit}"
    remarks.chosen.append(f"reference: {label}{measure}{', clockwise' * (sign == -1)}")
    return angles


def _opposed(label: str, column: int, sign: int | None, rate: RateColumn) -> str:
    flipped = f"--heading {'+' if sign == -1 else '-'}{column + 1}"
    cause = f"To negate the reference, give {flipped}."
    if not rate.is_certain:
        other = "-vertical" if rate.vertical else opposite(rate.axis)
        cause = f"If the turn is mirrored, give --axis {other}. If it is right, give {flipped}."
    return (
        f"The reference, {label}, turns the opposite way to the gyro, so one has the wrong sign, "
        f"and no error is scored. {cause}"
    )


def _check_agreement(found: units.Agreement, remarks: Remarks) -> None:
    if abs(found.correlation) < 0.5:
        remarks.warnings.append(
            "The reference does not follow the gyro. Check --axis and --heading."
        )
    elif not 0.9 < abs(found.slope) < 1.1:
        remarks.warnings.append(
            f"The reference turns {abs(found.slope):.3g} times as far as the gyro, so a scale is "
            "wrong. Check --rate-unit, --time-unit and --heading-unit."
        )
