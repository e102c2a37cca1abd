"""Round trips in 50 generated mazes, for each controller and set of sensors."""

from collections.abc import Iterator
from statistics import median

import hdcsim
from benchmarks.measuring import Figure

_CHEAP = {"gyro.preset": "bno055", "wheels.scale_error": 0.01, "sonar.noise_m": 0.02}
_CALIBRATED = _CHEAP | {"gyro.calibration_s": 3, "seed": 2000}
_CASES = {  # the settings, and the fewest trips
    "navigator": ({}, 50),
    "navigator, other seeds": ({"seed": 1000}, 50),
    "navigator, paper": ({"model": "paper"}, 50),
    "navigator, paper, other seeds": ({"model": "paper", "seed": 1000}, 50),
    "cheap sensors, walls": (_CALIBRATED | {"slam": True}, 50),
    "cheap sensors, landmarks": (_CALIBRATED | {"camera": True}, 45),
    "cheap sensors": (_CALIBRATED, 0),
    "Braitenberg": ({"controller": "braitenberg", "duration_s": 900}, 0),
}


def measure() -> Iterator[Figure]:
    for name, (settings, fewest) in _CASES.items():
        runs = hdcsim.sweep("navigate", settings=settings, seeds=50).summary["runs"]
        runs = [run for run in runs if run["status"] != "failed"]
        ideal = fewest == 50 and "slam" not in settings
        yield Figure(f"{name}: reached the goal", sum(run["reached_goal"] for run in runs), "of 50")
        clean = sum(run["passed"] for run in runs)
        yield Figure(f"{name}: round trips with no collision", clean, "of 50", fewest)
        # A leg ends 0.6 m short at each end.
        if back := [(r["return_m"] + 1.2) / r["shortest_m"] for r in runs if r["returned"]]:
            bound = {"at_most": 1.2} if ideal else {}
            yield Figure(f"{name}: longest way back, against the shortest", max(back), "×", **bound)
        for who, prefix in (("grid", ""), ("dead reckoning", "baseline_")):
            errors = [run[f"{prefix}max_position_error_m"] for run in runs]
            bound = {"at_most": 0.15} if ideal and not prefix else {}
            yield Figure(f"{name}: {who}, a run's largest error, median", median(errors), "m")
            yield Figure(f"{name}: {who}, largest error", max(errors), "m", **bound)
