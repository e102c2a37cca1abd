"""Wheel encoders. They count the wheels' turning, so they also count any slip."""

from typing import Annotated

import numpy as np
from pydantic import Field

from hdcsim.settings import Settings


class WheelSettings(Settings):
    scale_error: Annotated[float, Field(ge=-0.5, le=0.5)] = 0.0  # as from a wrong wheel radius
    noise_m_s: Annotated[float, Field(ge=0, le=1)] = 0.0  # rms in each reading


class Encoders:
    def __init__(self, settings: WheelSettings, seed: int, wheel_distance: float) -> None:
        self._settings, self._rolled = settings, wheel_distance
        self._random = np.random.default_rng(seed)

    def read(self, wheel_distance: float, dt: float) -> float:
        """The mean forward speed over dt, given how far the wheels have rolled in all."""
        speed, self._rolled = (wheel_distance - self._rolled) / dt, wheel_distance
        noise = self._settings.noise_m_s
        return speed * (1 + self._settings.scale_error) + (noise and noise * self._random.normal())
