"""Angle arithmetic shared by every package."""

from math import pi, tau
from typing import TypeVar

import numpy as np

Angle = TypeVar("Angle", float, np.ndarray)


def wrap(angle: Angle) -> Angle:
    """Return the same direction in [-pi, pi)."""
    return (angle + pi) % tau - pi


def unwrap(angles: np.ndarray) -> np.ndarray:
    """Remove jumps of a whole turn, as np.unwrap does, but in a fraction of its memory."""
    laps = np.diff(angles, prepend=angles[:1]) / tau
    np.cumsum(np.rint(laps, out=laps), out=laps)
    laps *= -tau
    return np.add(laps, angles, out=laps)


def integrate(times: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """Return the turn since the first sample, by the trapezoid rule."""
    return np.concatenate([[0.0], np.cumsum(np.diff(times) * (rates[1:] + rates[:-1]) / 2)])


def circular_mean(angles: np.ndarray) -> float:
    """Return the direction of the sum of these angles' unit vectors."""
    return float(np.angle(np.exp(1j * angles).sum()))
