"""Noise in the sonars' ranges."""

from typing import Annotated

import numpy as np
from pydantic import Field

from hdcsim.settings import Settings
from hdcsim.sim.robot import RAY_RANGE


class SonarSettings(Settings):
    noise_m: Annotated[float, Field(ge=0, le=0.5)] = 0.0  # rms


class Sonar:
    def __init__(self, settings: SonarSettings, seed: int) -> None:
        self._noise = settings.noise_m / RAY_RANGE
        self._random = np.random.default_rng(seed)

    def read(self, proximity: np.ndarray) -> np.ndarray:
        """A ray that has no echo has no range to get wrong."""
        errors = self._noise * self._random.standard_normal(len(proximity), np.float32)
        return (proximity + errors * (proximity > 0)).clip(0, 1)
