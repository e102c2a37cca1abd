"""PX4's ULog files."""

from contextlib import redirect_stdout
from dataclasses import replace
from io import StringIO
from pathlib import Path

import numpy as np

from hdcsim.errors import InputError, import_extra
from hdcsim.logs.columns.names import Meaning
from hdcsim.logs.formats.table import Table, table_of
from hdcsim.logs.log import LogOptions

# The topics that may hold the gyro, the best first. The last does so in old logs.
_TOPICS = ["sensor_combined", "vehicle_angular_velocity", "sensor_gyro", "vehicle_attitude"]
_ATTITUDE = [f"q[{part}]" for part in range(4)]
_RESETS = "quat_reset_counter"
_DECLARED = {  # other topics' fields are read by their names
    "timestamp": Meaning("time", None, "us"),
    **{name: Meaning("quaternion", axis) for name, axis in zip(_ATTITUDE, "wxyz", strict=True)},
    **{f"gyro_rad[{n}]": Meaning("rate", axis, "rad/s") for n, axis in enumerate("xyz")},
    **{f"accelerometer_m_s2[{n}]": Meaning("gravity", axis) for n, axis in enumerate("xyz")},
}


def read_ulog(path: Path, options: LogOptions) -> list[Table]:
    """Read one topic, with the autopilot's own attitude beside it as the reference."""
    pyulog = import_extra("pyulog", "formats", "Reading a ULog file")
    wanted = [options.topic] if options.topic else _TOPICS
    with path.open("rb") as file, redirect_stdout(StringIO()):  # it prints what it skips
        log = pyulog.ULog(file, [*wanted, "vehicle_attitude"])
    found = {d.name: d.data for d in sorted(log.data_list, key=lambda d: -d.multi_id)}
    name = next((name for name in wanted if name in found), None)
    if name is None:
        raise InputError(f"It has no topic {' or '.join(wanted)}. Name the gyro's with --topic.")
    columns, attitude = dict(found[name]), found.get("vehicle_attitude", {})
    if set(_ATTITUDE) <= set(attitude) - set(columns):
        parts = np.array([attitude[part] for part in _ATTITUDE], float)
        # q and −q are one attitude, but nothing between them is.
        parts[:, 1:] *= np.cumprod(np.where((parts[:, 1:] * parts[:, :-1]).sum(axis=0) < 0, -1, 1))
        times = columns["timestamp"], attitude["timestamp"]
        if _RESETS in attitude:
            columns[_RESETS] = np.interp(*times, attitude[_RESETS])
        for part, values in zip(_ATTITUDE, parts, strict=True):
            columns[part] = np.interp(*times, values, left=np.nan, right=np.nan)
    warnings = ("The file is damaged, and parts of it were skipped.",) * log.file_corruption
    declared = {at: _DECLARED[field] for at, field in enumerate(columns) if field in _DECLARED}
    return [replace(table_of(columns, name), declared=declared, device="PX4", warnings=warnings)]
