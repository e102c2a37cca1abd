"""Wheel odometry."""

import numpy as np
from gymnasium.spaces import Box
from pydantic import Field

from hdcsim.sensors.base import GroundTruth, Readings, Sensor
from hdcsim.settings import Settings

_MAX_SPEED = 10.0  # m/s; far above what the wheels do, with any error


class WheelSettings(Settings):
    """The wheel encoders, which give the grid cells their speed and are ideal by default."""

    scale_error: float = Field(
        default=0.0, ge=-0.5, le=0.5, description="As from a wrong wheel radius"
    )
    noise_m_s: float = Field(default=0.0, ge=0, le=1, description="Rms error of each reading")


class WheelEncoders(Sensor):
    """Reads `speed`, in m/s. Encoders count the wheels' turning, so they also count any slip."""

    key = "wheels"
    Settings = WheelSettings
    optional = False
    needs_grid = True

    def spaces(self) -> dict[str, Box]:
        """Observe the forward speed."""
        return {"speed": Box(-_MAX_SPEED, _MAX_SPEED, (1,), np.float32)}

    def reset(self, truth: GroundTruth) -> Readings:
        """Start counting from where the wheels stand."""
        self.distance = truth.physics.wheel_distance()
        return {"speed": 0.0}

    def read(self, truth: GroundTruth) -> Readings:
        """Measure the mean forward speed over the tick, with scale error and noise."""
        distance = truth.physics.wheel_distance()
        speed = (distance - self.distance) / truth.dt * (1 + self.settings.scale_error)
        self.distance = distance
        if self.settings.noise_m_s:
            speed += self.settings.noise_m_s * self.random.normal()
        return {"speed": speed}
