"""Tells from the yaw rate alone when a sensor stands still."""

from collections import deque
from math import radians

_WINDOW = 1.5  # s
_LARGEST_NOISE = radians(0.25)  # rms
_LARGEST_BIAS = radians(2.0)


class RestDetector:
    """Looks only backwards, so it works on a live stream. A slow, even turn looks like rest."""

    def __init__(self) -> None:
        self._recent: deque[tuple[float, float]] = deque()
        self._sum = self._squares = 0.0

    def __call__(self, time: float, rate: float) -> bool:
        recent = self._recent
        recent.append((time, rate))
        self._sum, self._squares = self._sum + rate, self._squares + rate * rate
        while len(recent) > 5 and time - recent[1][0] >= _WINDOW:
            _, old = recent.popleft()
            self._sum, self._squares = self._sum - old, self._squares - old * old
        mean = self._sum / len(recent)
        return (
            len(recent) >= 5
            and time - recent[0][0] >= _WINDOW
            and abs(mean) < _LARGEST_BIAS
            and self._squares / len(recent) - mean * mean < _LARGEST_NOISE**2
            and abs(rate - mean) < 3 * _LARGEST_NOISE
        )
