"""A long sweep on two cores against one: the whole command."""

import tempfile
from collections.abc import Iterator

from benchmarks.measuring import Figure, command


def measure() -> Iterator[Figure]:
    # In the order 1, 2, 2, 1, which cancels a steady change in the machine's load.
    times = [_sweep(jobs) for jobs in (1, 2, 2, 1)]
    one, two = (times[0] + times[3]) / 2, (times[1] + times[2]) / 2
    yield Figure("48 maze runs on one core", one, "s")
    yield Figure("speed on two cores against one", one / two, "×", 1.7)


def _sweep(jobs: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        return command(
            "-m", "hdcsim", "sweep", "maze", "--seeds", 48, "--jobs", jobs, "--out", folder
        )[0]
