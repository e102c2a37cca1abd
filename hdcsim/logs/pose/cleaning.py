"""Finds the frames in which a tracker erred, so that none of them becomes a turn."""

from math import radians

import numpy as np

from hdcsim.angles import wrap
from hdcsim.logs.imu.attitude import FASTEST

_BRISK = radians(700)  # rad/s; a head's quick turn
_LONGEST_SPIKE, _LONGEST_STEP = 1.0, 0.5  # s


def jumps(times: np.ndarray, angles: np.ndarray) -> np.ndarray:
    """Which steps are over a quarter turn, with too little time for it."""
    return np.abs(wrap(np.diff(angles))) > np.maximum(np.pi / 2, _BRISK * np.diff(times))


def swapped_frames(times: np.ndarray, angles: np.ndarray) -> np.ndarray:
    """Which frames have the front and the back exchanged.

    Of all ways to begin and end swaps at large steps it takes the cheapest, by Viterbi's method.
    A swapped second costs 1, so swaps are taken to be as short as the steps allow.
    """
    steps, durations = np.abs(wrap(np.diff(angles))), np.diff(times)
    steady = np.pad(np.minimum(steps, np.pi - steps) < radians(35), 1, constant_values=True)
    costs = np.where((steps > radians(135)) & (durations < 0.25), -3.0, 1.0)
    costs[jumps(times, angles) & steady[:-2] & steady[1:-1] & steady[2:]] = -1e6  # a plain swap
    edges = np.flatnonzero((steps > radians(60)) | (durations > _LONGEST_STEP)) + 1
    lengths = np.diff(times[edges], prepend=times[0], append=times[-1] + np.median(durations))

    right, swapped, switches = 0.0, lengths[0], []
    for cost, length in zip(costs[edges - 1].tolist(), lengths[1:].tolist(), strict=True):
        switches.append((swapped + cost < right, right + cost < swapped))
        right, swapped = min(right, swapped + cost), min(swapped, right + cost) + length
    states = [bool(swapped < right)]
    for came_by_switch in reversed(switches):
        states.append(states[-1] ^ bool(came_by_switch[states[-1]]))
    return np.repeat(states[::-1], np.diff(edges, prepend=0, append=len(times)))


def wild_frames(times: np.ndarray, angles: np.ndarray) -> np.ndarray:
    """Those between a jump and its return, and enough around any other to turn at a head's pace."""
    wild, start = np.zeros(len(times), bool), None
    for step in np.flatnonzero(jumps(times, angles)).tolist():
        if start is not None and times[step] - times[start] < _LONGEST_SPIKE:
            wild[start + 1 : step + 1], start = True, None
        else:
            start = step
    for _ in range(10):  # what is left out may uncover another jump
        kept = np.flatnonzero(~wild)
        at, steps = times[kept], np.abs(wrap(np.diff(angles[kept])))
        fast = np.flatnonzero(jumps(at, angles[kept]) | (steps > FASTEST * np.diff(at)))
        margins = steps[fast] / _BRISK / 2
        firsts = np.searchsorted(times, at[fast] - margins, "right")
        ends = np.searchsorted(times, at[fast + 1] + margins)
        for first, end in zip(firsts.tolist(), ends.tolist(), strict=True):
            wild[first:end] = True
        if not len(fast):
            break
    return wild


def stray_frames(times: np.ndarray, front: np.ndarray, back: np.ndarray) -> np.ndarray:
    """Those whose points are too near for a direction, or lie on something other than the head."""
    from scipy.ndimage import median_filter

    apart, middle = np.abs(front - back), (front + back) / 2
    usual = np.median(apart)
    window = int(np.clip(0.25 / np.median(np.diff(times)), 2, 50)) * 2 + 1
    x, y = (median_filter(part, window, mode="nearest") for part in (middle.real, middle.imag))
    return (apart <= usual / 4) | (apart > 3 * usual) | (np.abs(middle - x - 1j * y) > 5 * usual)
