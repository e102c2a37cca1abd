"""The textbook rival: a Kalman filter for heading and bias, with landmarks in its state."""

from math import radians

import numpy as np

from hdcsim.angles import wrap
from hdcsim.sensors.gyro import PRESETS

_GYRO = PRESETS["bno055"]
_BEARING_NOISE = radians(1)


def kalman_headings(
    start: float,
    rates: list[float],
    sightings: list[dict[int, float]],
    dt: float,
    tuning: float,
    scale_spread: float = 0.0,
) -> list[float]:
    """It is told the sensors' true noise. With a `scale_spread`, it estimates the scale too."""
    size = 3 + 1 + max(landmark for seen in sightings for landmark in seen)
    state, known = np.zeros(size), set()
    state[0] = start
    spreads = [0, radians(_GYRO["bias_spread_deg_s"]), scale_spread, *[10.0] * (size - 3)]
    covariance = np.diag(np.square(spreads)) / 3  # of an even draw within ± the spread
    process = np.zeros((size, size))
    process[0, 0] = (tuning * radians(_GYRO["noise_deg_s"]) * dt) ** 2
    process[1, 1] = radians(_GYRO["bias_drift_deg_s"]) ** 2 * dt
    motion, headings = np.eye(size), []
    for rate, seen in zip(rates, sightings, strict=True):
        motion[0, 1:3] = -dt, -rate * dt
        state = motion @ state
        state[0] += rate * dt
        covariance = motion @ covariance @ motion.T + process
        for landmark, bearing in seen.items():
            row = 3 + landmark
            if landmark not in known:
                known.add(landmark)
                state[row] = state[0] + bearing
            column = covariance[row] - covariance[0]
            gain = column / (column[row] - column[0] + _BEARING_NOISE**2)
            state += gain * wrap(bearing - (state[row] - state[0]))
            covariance -= np.outer(gain, column)
        headings.append(state[0])
    return headings
