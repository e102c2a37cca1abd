"""A forward camera, reduced to the bearings of the landmarks that it sees."""

from math import radians
from typing import Annotated

import numpy as np
from pydantic import Field

from hdcsim.angles import wrap
from hdcsim.settings import Settings


class CameraSettings(Settings):
    field_of_view_deg: Annotated[float, Field(gt=0, le=360)] = 60.0
    noise_deg: Annotated[float, Field(ge=0, le=45)] = 1.0


class Camera:
    def __init__(self, settings: CameraSettings, landmarks: tuple[float, ...], seed: int) -> None:
        self._half_view = radians(settings.field_of_view_deg) / 2
        self._noise = radians(settings.noise_deg)
        self._landmarks = landmarks
        self._random = np.random.default_rng(seed)

    def look(self, heading: float) -> dict[int, float]:
        """The noisy bearing from the robot's nose of each landmark in view, by its number."""
        return {
            number: bearing + self._noise * self._random.standard_normal()
            for number, direction in enumerate(self._landmarks)
            if abs(bearing := wrap(direction - heading)) <= self._half_view
        }
