"""Mends a clock that rolls over, or that is set while the log runs."""

from itertools import pairwise

import numpy as np

MAX_GAP = 600.0  # s
# Counters of these sizes, also if the logger has divided them. The last is Xsens's day.
_PERIODS = np.outer([2**8, 2**16, 2**24, 2**31, 2**32, 864e6], [1, 0.1, 1e-3, 1e-6]).ravel()
_MOST_JUMPS = 3


def rollover(fall: float, step: float, span: float) -> float:
    """The period of a counter that explains a fall, or 0. `span` is the range of its readings."""
    fitting = (span < _PERIODS) & (50 * step < _PERIODS) & (_PERIODS - fall <= 20 * step)
    return float(_PERIODS[fitting].min()) if fitting.any() else 0.0


def unroll(values: np.ndarray) -> tuple[np.ndarray, int]:
    """The readings as if they had never rolled over, and how often they did."""
    known = np.flatnonzero(np.isfinite(values))
    steps = np.diff(values[known])
    if not len(steps) or steps.min() >= 0 or steps.max() <= 0:
        return values, 0
    period = rollover(-steps.min(), np.median(steps[steps > 0]), np.ptp(values[known]))
    if not period:
        return values, 0
    values = values.copy()
    values[known] = np.unwrap(values[known], period=period)
    return values, int(np.sum(steps < -period / 2))


def bridge_jumps(seconds: np.ndarray) -> tuple[np.ndarray, list[tuple[int, float]]]:
    """Makes each lasting jump one usual step, and gives its row and size. A stray stamp stays."""
    known = np.flatnonzero(np.isfinite(seconds))
    steps = np.diff(seconds[known])
    wild = np.flatnonzero(np.abs(steps) > MAX_GAP)
    if not 1 <= len(wild) <= _MOST_JUMPS:
        return seconds, []
    stretches = sorted(np.split(seconds[known], wild + 1), key=np.min)
    apart = (later.min() - earlier.max() > MAX_GAP for earlier, later in pairwise(stretches))
    if min(map(len, stretches)) < 2 or not all(apart):
        return seconds, []
    jumps = [(int(known[at + 1]), float(steps[at])) for at in wild]
    steps[wild] = np.median(steps)
    seconds = seconds.copy()
    seconds[known] = seconds[known[0]] + np.append(0, np.cumsum(steps))
    return seconds, jumps
