"""A gyro with the faults of a real one."""

from collections.abc import Mapping
from math import degrees, radians, sqrt
from typing import Annotated, Any

import numpy as np
from pydantic import Field, model_validator

from hdcsim.errors import unknown
from hdcsim.settings import Settings

PRESETS: dict[str, dict[str, float]] = {
    "ideal": {},
    "bno055": {
        "noise_deg_s": 0.1,
        "bias_spread_deg_s": 1.0,
        "bias_drift_deg_s": 0.002,
        "scale_spread": 0.01,
        "resolution_deg_s": 1 / 16,
    },
}
_Size = Annotated[float, Field(ge=0, le=100)]


class GyroSettings(Settings):
    """Also given as a preset's name, or as a table with a `preset` and changes to it."""

    preset: str = "ideal"
    noise_deg_s: _Size = 0.0  # rms in each reading
    bias_deg_s: Annotated[float, Field(ge=-100, le=100)] = 0.0
    bias_spread_deg_s: _Size = 0.0  # each episode adds a bias drawn evenly within ± this
    bias_drift_deg_s: _Size = 0.0  # rms random walk of the bias in one second
    scale_error: Annotated[float, Field(ge=-0.5, le=0.5)] = 0.0
    scale_spread: Annotated[float, Field(ge=0, le=0.5)] = 0.0
    resolution_deg_s: _Size = 0.0

    @model_validator(mode="before")
    @classmethod
    def _apply_preset(cls, given: Any) -> Any:
        if given is None or isinstance(given, str):
            given = {"preset": given or "ideal"}
        if not isinstance(given, Mapping):
            return given
        preset = given.get("preset", "ideal")
        if str(preset) not in PRESETS:
            raise unknown("gyro preset", preset, PRESETS)
        return {**PRESETS[preset], **given}


class Gyro:
    """One part off the shelf: its bias and scale error are drawn when it is made."""

    def __init__(self, settings: GyroSettings, seed: int) -> None:
        self._settings = settings
        self._ideal = settings == GyroSettings()
        self._random = np.random.default_rng(seed)
        bias, scale = self._random.uniform(-1, 1, 2).tolist()
        self._bias = settings.bias_deg_s + bias * settings.bias_spread_deg_s
        self._scale = 1 + settings.scale_error + scale * settings.scale_spread

    def read(self, yaw_rate: float, dt: float) -> float:
        """The reading for a true mean rate over dt."""
        if self._ideal:
            return yaw_rate
        settings, normal = self._settings, self._random.standard_normal
        self._bias += settings.bias_drift_deg_s * sqrt(dt) * normal()
        reading = degrees(yaw_rate) * self._scale + self._bias + settings.noise_deg_s * normal()
        if settings.resolution_deg_s > 1e-12:
            reading = round(reading / settings.resolution_deg_s) * settings.resolution_deg_s
        return radians(reading)
