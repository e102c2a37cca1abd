"""`hdcsim replay` on long logs: the whole command, with reading, log.csv and the figure."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.measuring import Figure, command


def measure() -> Iterator[Figure]:
    (hour, _), (ten_hours, megabytes) = _replay(1), _replay(10)
    yield Figure("an hour at 100 Hz against real time", 3600 / hour, "×", 300)
    yield Figure("ten hours against one", ten_hours / hour, "×", at_most=12)
    yield Figure("ten hours, peak memory", megabytes, "MB", at_most=1000)


def _replay(hours: int) -> tuple[float, float]:
    random = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.csv")
        with path.open("w") as file:
            file.write("time (s),gx (deg/s),gy (deg/s),gz (deg/s),ax,ay,az,yaw (deg)\n")
            for hour in range(hours):
                times = hour * 3600 + np.arange(360_000) / 100
                sensors = random.normal(0, 0.1, (len(times), 6)) + np.array([0, 0, 0, 0, 0, 9.8])
                sensors[:, 2] += 20 * np.cos(times / 5)
                np.savetxt(
                    file, np.column_stack([times, sensors, 100 * np.sin(times / 5)]), "%.4f", ","
                )
        return command("-m", "hdcsim", "replay", path, "--out", Path(folder, "out"))
