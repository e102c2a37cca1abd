"""Which way is up, and the heading about that axis."""

import numpy as np

from hdcsim.logs.log import Remarks

_TILT = 15.0  # degrees, at which a gyro misses 3% of a turn


def up_axis(accelerations: list[np.ndarray]) -> str | None:
    """The signed axis along which an accelerometer feels gravity, or None if it shows none."""
    readings = _thinned(accelerations)
    if not len(readings):
        return None
    mean = readings.mean(axis=0)
    size = np.linalg.norm(mean)
    # In g, in m/s², or in mg or counts. Anything else has had its gravity removed.
    is_gravity = 0.6 < size < 1.3 or 6 < size < 13 or size > 200
    if not is_gravity or size < 0.6 * np.linalg.norm(readings, axis=1).mean():
        return None
    strongest = int(np.abs(mean).argmax())
    return "-" * int(mean[strongest] < 0) + "xyz"[strongest]


def check_tilt(accelerations: list[np.ndarray], axis: str, remarks: Remarks) -> None:
    readings = _thinned(accelerations)
    blocks = np.array_split(readings, max(1, min(len(readings) // 25, 400)))  # averages out jolts
    means = np.array([block.mean(axis=0) for block in blocks])
    along = np.abs(means[:, "xyz".index(axis[-1])]) / (np.linalg.norm(means, axis=1) + 1e-12)
    tilt = float(np.degrees(np.arccos(np.quantile(along, 0.05))))
    if tilt > _TILT:
        remarks.warnings.append(
            f"The sensor tilts: its {axis[-1]} axis is {tilt:.0f}° or more from the vertical for "
            "part of the log. The rate about one axis is then not the rate of change of heading."
        )


def quaternion_heading(parts: list[np.ndarray], axis: str) -> np.ndarray | None:
    """The heading from the columns w, x, y, z, or None if they are only placeholders."""
    valid = np.abs(sum(part * part for part in parts) - 1) < 0.2
    if valid.sum() < 2 or not any(np.ptp(part[valid]) for part in parts):
        return None

    def rotation(row: int, column: int) -> np.ndarray:
        w, v = parts[0], parts[1:]
        if row == column:
            return w * w + v[row] ** 2 - v[row - 1] ** 2 - v[row - 2] ** 2
        sign = -1 if (column - row) % 3 == 1 else 1
        return 2 * (v[row] * v[column] + sign * w * v[3 - row - column])

    # The world's vertical is whichever of its axes the sensor's up axis mostly points along.
    up = "xyz".index(axis[-1])
    leaning = [rotation(row, up)[valid].mean() * (-1 if "-" in axis else 1) for row in range(3)]
    vertical, nose = int(np.abs(leaning).argmax()), (up + 1) % 3
    heading = np.arctan2(rotation((vertical + 2) % 3, nose), rotation((vertical + 1) % 3, nose))
    return np.where(valid, heading * np.sign(leaning[vertical]), np.nan)


def _thinned(columns: list[np.ndarray]) -> np.ndarray:
    readings = np.column_stack([column[:: len(column) // 200_000 + 1] for column in columns])
    return readings[np.isfinite(readings).all(axis=1)]
