"""How things are timed and reported."""

import subprocess
import sys
import time
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from math import inf
from statistics import median
from typing import Any

# Run from a small parent, because a child's peak memory starts at that of its parent.
_MEASURED = """
import resource, subprocess, sys, time
started = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(time.perf_counter() - started, peak / 1e6 * (1 if sys.platform == "darwin" else 1024))
"""


@dataclass(frozen=True)
class Figure:
    name: str
    value: float
    unit: str
    at_least: float = -inf
    at_most: float = inf

    @property
    def met(self) -> bool:
        return self.at_least <= self.value <= self.at_most

    def __str__(self) -> str:
        bounds = [f"≥ {self.at_least:g}"] * (self.at_least > -inf)
        bounds += [f"≤ {self.at_most:g}"] * (self.at_most < inf)
        verdict = f"{'met' if self.met else 'MISSED'} ({', '.join(bounds)})" if bounds else ""
        return f"{self.name:<62}{self.value:>10.4g} {self.unit:<8}{verdict}".rstrip()


def side_by_side(
    calls: Mapping[str, Callable[[], Any]], self_timed: Collection[str] = ()
) -> dict[str, float]:
    """Median seconds a call. They take turns of 30 ms, so a busy machine slows all alike.

    The calls named in `self_timed` return the seconds that count.
    """
    samples: dict[str, list[float]] = {name: [] for name in calls}
    for _ in range(60):
        for name, call in calls.items():
            started, results = time.perf_counter(), []
            while not results or (elapsed := time.perf_counter() - started) < 0.03:
                results.append(call())
            samples[name].append((sum(results) if name in self_timed else elapsed) / len(results))
    return {name: median(times) for name, times in samples.items()}


def command(*arguments: object) -> tuple[float, float]:
    """The seconds and the peak megabytes of Python with these arguments."""
    words = [sys.executable, "-c", _MEASURED, sys.executable, *map(str, arguments)]
    result = subprocess.run(words, capture_output=True, text=True)
    if result.returncode:
        raise RuntimeError(result.stderr)
    seconds, megabytes = map(float, result.stdout.split())
    return seconds, megabytes
