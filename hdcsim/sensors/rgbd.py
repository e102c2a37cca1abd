"""The robot's first-person view, drawn on the processor with no display."""

from math import atan, cos, degrees, radians, sin, tan
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from pydantic import Field

from hdcsim.bullet import Client, pybullet
from hdcsim.sensors.base import GroundTruth, Readings, Sensor
from hdcsim.settings import Settings
from hdcsim.sim.scene import VisualScene

HEIGHT, AHEAD = 0.3, 0.1  # m above the floor, and in front of the axle
_NEAR = 0.02  # m


class VisionSettings(Settings):
    """A forward RGB-D camera, whose images are observed as `rgb` and `depth`."""

    width: int = Field(default=64, ge=1, le=2048, description="In pixels")
    height: int = Field(default=64, ge=1, le=2048, description="In pixels")
    field_of_view_deg: float = Field(default=90.0, ge=1, le=170, description="From left to right")
    range_m: float = Field(default=20.0, ge=0.1, le=200, description="The greatest depth")


class RgbdCamera(Sensor):
    """Reads `rgb` and `depth`. It has a client of its own, so seeing cannot change the physics."""

    key = "vision"
    Settings = VisionSettings

    def __init__(self, settings: VisionSettings) -> None:
        super().__init__(settings)
        self._shape = settings.height, settings.width
        self._client: Any = None
        self._walls: np.ndarray | None = None
        aspect = settings.width / settings.height
        upright = degrees(2 * atan(tan(radians(settings.field_of_view_deg) / 2) / aspect))
        self._lens = [
            *pybullet.computeProjectionMatrixFOV(upright, aspect, _NEAR, settings.range_m)
        ]
        # The renderer samples a pixel at its corner. This shifts that to its centre.
        self._lens[8:10] = 1 / settings.width, 1 / settings.height

    def spaces(self) -> dict[str, Box]:
        return {
            "rgb": Box(0, 255, (*self._shape, 3), np.uint8),
            "depth": Box(0, self.settings.range_m, self._shape, np.float32),
        }

    def read(self, truth: GroundTruth) -> Readings:
        world, pose, placements = truth.world, truth.pose, truth.physics.placements()
        self._client = self._client or Client(pybullet.DIRECT)
        if world.walls is not self._walls:
            # The renderer works in single precision, and maps may lie far away.
            self._origin = (world.original or world).start[:2]
            self._stage, self._walls = (
                VisualScene(self._client.id, world, self._origin),
                world.walls,
            )
        self._stage.arrange(world.goal, placements)
        way = np.array([cos(pose.heading), sin(pose.heading), 0])
        place = np.array([*np.subtract(pose[:2], self._origin), HEIGHT]) + AHEAD * way
        *_, colours, buffer, _ = pybullet.getCameraImage(
            *self._shape[::-1],
            pybullet.computeViewMatrix(place, place + way, (0, 0, 1)),
            self._lens,
            # From over its shoulder: a fixed sun would be a compass, and leave corners unlit.
            lightDirection=(-cos(pose.heading + 0.4), -sin(pose.heading + 0.4), 0.8),
            renderer=pybullet.ER_TINY_RENDERER,
            flags=pybullet.ER_NO_SEGMENTATION_MASK,
            physicsClientId=self._client.id,
        )
        far, buffer = self.settings.range_m, np.reshape(buffer, self._shape).astype(float)
        depth = far * _NEAR / (far - (far - _NEAR) * buffer)
        return {
            "rgb": np.reshape(colours, (*self._shape, 4))[..., :3].astype(np.uint8),
            "depth": depth.clip(0, far).astype(np.float32),
        }

    def close(self) -> None:
        if self._client:
            self._client.close()

    def get_state(self) -> dict[str, Any]:
        """Save nothing: a copy builds its scene anew."""
        return {}
