"""A gyro's calibration: its file, and how it corrects a rate."""

from math import radians
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from hdcsim.bundled import user_path
from hdcsim.settings import Settings, check, parse_json
from hdcsim.text import read_text

MAX_LATENCY = 0.5  # s


class Calibration(Settings):
    """A gyro's errors, in the model reading(t) = scale × true rate(t − latency) + bias."""

    format_version: Literal[1]
    latency_s: Annotated[float, Field(ge=-MAX_LATENCY, le=MAX_LATENCY)]
    scale: Annotated[float, Field(ge=0.5, le=2)]
    bias_deg_s: Annotated[float, Field(ge=-100, le=100)]
    fitted_on: list[str] = Field(default_factory=list)

    def apply(self, times: np.ndarray, readings: np.ndarray) -> np.ndarray:
        """Return the readings with the latency, the bias and the scale error removed."""
        if self.latency_s:
            readings = np.interp(times + self.latency_s, times, readings)
        return self.unscaled(readings)

    def unscaled(self, readings: Any) -> Any:
        """Return the readings with only the bias and the scale error removed."""
        return (readings - radians(self.bias_deg_s)) / self.scale


def read_calibration(path: str | Path) -> Calibration:
    """Read and check a file from `hdcsim calibrate`."""
    path = user_path(path)
    return check(Calibration, parse_json(read_text(path), str(path)), f"Calibration {path}")
