"""The accuracy of the scenario `indoors`: for an hour, in real buildings, and on a TurtleBot3."""

import os
from collections.abc import Iterator
from pathlib import Path
from statistics import median

import hdcsim
from benchmarks.measuring import Figure

_UNTUNED = {"seed": 2000}
_HOUR = {"controller": "braitenberg", "until": "duration", "duration_s": 3600}


def runs_of(settings: dict, seeds: int) -> list[dict]:
    return hdcsim.sweep("indoors", settings=_UNTUNED | settings, seeds=seeds).summary["runs"]


def errors(name: str, runs: list[dict], at_most: float = float("inf")) -> Iterator[Figure]:
    for who, prefix in (("grid", ""), ("dead reckoning", "baseline_")):
        largest = [run[f"{prefix}max_position_error_m"] for run in runs]
        bound = {} if prefix else {"at_most": at_most}
        yield Figure(f"{name}: {who}, a run's largest error, median", median(largest), "m")
        yield Figure(f"{name}: {who}, largest error", max(largest), "m", **bound)


def measure() -> Iterator[Figure]:
    for world in ("maze", "random:8x8"):
        runs = runs_of(_HOUR | {"world": world}, seeds=4)
        yield from errors(f"an hour in {world}", runs, at_most=0.25)
        for prefix, bound in (("", {"at_most": 1}), ("baseline_", {})):
            worst = max(run[f"{prefix}mean_error_deg"] for run in runs)
            yield Figure(f"an hour in {world}: worst {prefix}mean_error_deg", worst, "°", **bound)

    runs = runs_of({"robot": "turtlebot3"}, seeds=20)
    yield Figure("TurtleBot3: round trips", sum(run["passed"] for run in runs), "of 20", 18)
    yield from errors("TurtleBot3", runs)

    if "HDCSIM_DATA" not in os.environ:
        return
    maps = sorted(Path(os.environ["HDCSIM_DATA"], "buildings").glob("*/*.yaml"))
    for sensor, share in (("sonars", 0.8), ("lidar", 0.95)):
        trips = 0
        for path in maps:
            runs = runs_of({"world": str(path), "lidar": sensor == "lidar"}, seeds=5)
            trips += sum(run["passed"] for run in runs)
            yield from errors(f"{path.parent.name}, {sensor}", runs)
        total = 5 * len(maps)
        yield Figure(f"buildings, {sensor}: round trips", trips, f"of {total}", share * total)
