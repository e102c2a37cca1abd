"""`hdcsim replay --slam` on long bags: the whole command, with reading, files and figures."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.laser_bags import Drive
from benchmarks.measuring import Figure, command


def measure() -> Iterator[Figure]:
    times = {}
    for minutes in (6, 60):
        with tempfile.TemporaryDirectory() as folder:
            drive = Drive(60 * minutes).odometry(rate=50, scale=1.02).imu(rate=100, bias=0.002)
            drive.laser(rate=40, beams=1080, sweep=0.019, noise=0.01, lazy=True).link()
            bag = drive.write(Path(folder, "drive.bag"))
            flags = "--slam", "--out", Path(folder, "out")
            times[minutes], megabytes = command("-m", "hdcsim", "replay", bag, *flags)
        name = f"{minutes} minutes of 1080 beams at 40 Hz"
        yield Figure(f"{name}, against real time", 60 * minutes / times[minutes], "×", 20)
        yield Figure(f"{name}, peak memory", megabytes, "MB", at_most=600)
    yield Figure("an hour against six minutes", times[60] / times[6], "×", at_most=12)
