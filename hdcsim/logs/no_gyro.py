"""A log that has an orientation and no gyro, replayed from its own differences."""

from math import radians

import numpy as np

from hdcsim.angles import unwrap
from hdcsim.errors import InputError
from hdcsim.logs.columns.devices import Source
from hdcsim.logs.imu import quaternions as orientation
from hdcsim.logs.imu import units
from hdcsim.logs.imu.attitude import UPSIDE_DOWN, bridged, mean_rates
from hdcsim.logs.imu.cues import named_clockwise
from hdcsim.logs.imu.reference import Reference
from hdcsim.logs.log import ANGLE_UNITS, GyroLog, LogOptions, Remarks


def from_orientation(
    name: str,
    source: Source,
    times: np.ndarray,
    reference: Reference,
    options: LogOptions,
    remarks: Remarks,
) -> GyroLog:
    """From a quaternion, of which every row must be valid."""
    remarks.warnings.append(no_gyro_warning(reference.label(source.table)))
    turned, undefined = _from_quaternion(source, reference, options, remarks)
    turned = bridged(times, turned, undefined, remarks)
    scored = np.where(undefined, np.nan, turned)
    return GyroLog(name, times, mean_rates(times, turned), scored, remarks=remarks, means=True)


def no_gyro_warning(stand_in: str) -> str:
    return (
        f"The log has no gyro, so the yaw rate is the change in {stand_in}, which is the reference "
        "too. The errors measure the network alone, and say nothing of a sensor."
    )


def _from_quaternion(
    source: Source, reference: Reference, options: LogOptions, remarks: Remarks
) -> tuple[np.ndarray, np.ndarray]:
    parts, axis = reference.parts or [], options.fixed_axis or source.device.up
    valid = np.ones(len(parts[0]), bool)
    angles, tilts = orientation.twist(parts, valid, orientation.unit_vector(axis))
    turned = (reference.sign or 1) * unwrap(angles)
    remarks.chosen.append(
        f"yaw rate: from {reference.label(source.table)}, with {axis} up in its world"
    )
    if not options.fixed_axis:
        # A sensor that turns about the vertical keeps that axis still in its own frame.
        inverse = orientation.some_quaternions(parts, valid)[1] * [1, -1, -1, -1]
        stillness = [
            np.linalg.norm(orientation.rotated(inverse, each).mean(axis=0)) for each in np.eye(3)
        ]
        if max(stillness) > stillness[2] + 0.01:
            other = "xyz"[np.argmax(stillness)]
            remarks.warnings.append(
                f"It turns more about its world's {other} axis than about z. If {other} is up "
                f"there, give --axis {other}. Check too that the quaternion's order is w, x, y, z."
            )
    return turned, tilts > radians(UPSIDE_DOWN)


def head_angles(source: Source, reference: Reference, remarks: Remarks) -> np.ndarray:
    """In radians and counter-clockwise."""
    label, angles = reference.label(source.table), reference.angles
    unit = reference.unit or units.evident_angle_unit(angles)
    if unit is None:
        raise InputError(
            f"It has no gyro, and {label} shows no unit. Give --heading-unit deg or --heading-unit "
            f"rad, or name the yaw rate with --rate. {source.table.listing()}"
        )
    sign = reference.sign
    if sign is None:
        sign = -1 if named_clockwise(source.table.names[reference.columns[0]]) else 1
        angles, number = sign * angles, reference.columns[0] + 1
        remarks.warnings.append(
            f"Nothing shows which way {label} counts, so its name decided. Give --heading "
            f"-{number} for clockwise, or --heading +{number} for counter-clockwise."
        )
    remarks.chosen.append(f"yaw rate: from {label} in {unit}, {'counter-' * (sign > 0)}clockwise")
    return angles * ANGLE_UNITS[unit]
