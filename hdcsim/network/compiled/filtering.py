"""The Kalman filter's two matrix updates, compiled, since NumPy's overhead would dominate."""

import numpy as np
from numba import float64, int64

from hdcsim.network.compiled.compiling import cached_kernel

_MATRIX, _VECTOR = float64[:, ::1], float64[::1]


@cached_kernel((_MATRIX, float64, float64, float64, float64, float64))
def propagate(
    covariance: np.ndarray, t: float, turned: float, heading: float, bias: float, scale: float
) -> None:
    """Advance the covariance by t seconds in place, adding the three process variances."""
    # A unit of bias moves the heading by t, and a unit of scale by all that was turned.
    for k in range(len(covariance)):
        covariance[0, k] -= t * covariance[1, k] + turned * covariance[2, k]
    for k in range(len(covariance)):
        covariance[k, 0] -= t * covariance[k, 1] + turned * covariance[k, 2]
    covariance[0, 0] += heading + bias * t * t / 3
    covariance[0, 1] -= bias * t / 2
    covariance[1, 0] -= bias * t / 2
    covariance[1, 1] += bias
    covariance[2, 2] += scale


@cached_kernel((_MATRIX, _VECTOR, int64, int64, float64, float64))
def update(
    covariance: np.ndarray,
    directions: np.ndarray,
    plus: int,
    minus: int,
    innovation: float,
    noise: float,
) -> tuple[float, float, float]:
    """Update the covariance in place on a measurement of state `plus` less state `minus`.

    A `minus` of 0 stands for none. It corrects the landmarks' directions, and returns the
    corrections to the heading, the bias and the scale.
    """
    size = len(covariance)
    column = np.empty(size)
    for k in range(size):
        column[k] = covariance[k, plus] - (covariance[k, minus] if minus else 0.0)
    total = column[plus] - (column[minus] if minus else 0.0) + noise
    for i in range(size):
        for k in range(size):
            covariance[i, k] -= column[i] * column[k] / total
    gain = innovation / total
    for k in range(3, size):
        directions[k - 3] += column[k] * gain
    return column[0] * gain, column[1] * gain, column[2] * gain
