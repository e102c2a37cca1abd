"""The robot's first-person view, drawn on the processor with no display."""

from math import atan, cos, degrees, radians, sin, tan
from typing import Annotated, Any

import numpy as np
from gymnasium.spaces import Box
from pydantic import Field

from hdcsim.bullet import Client, pybullet
from hdcsim.settings import Settings
from hdcsim.sim.scene import VisualScene
from hdcsim.world.world import Pose, World

HEIGHT, AHEAD = 0.3, 0.1  # m above the floor, and in front of the axle
_NEAR = 0.02  # m


class VisionSettings(Settings):
    width: Annotated[int, Field(ge=1, le=2048)] = 64
    height: Annotated[int, Field(ge=1, le=2048)] = 64
    field_of_view_deg: Annotated[float, Field(ge=1, le=170)] = 90.0  # from left to right
    range_m: Annotated[float, Field(ge=0.1, le=200)] = 20.0


class Eye:
    """It has a client of its own, so that seeing cannot change the physics."""

    def __init__(self, settings: VisionSettings) -> None:
        self._settings, self._shape = settings, (settings.height, settings.width)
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
            "depth": Box(0, self._settings.range_m, self._shape, np.float32),
        }

    def look(self, world: World, pose: Pose, placements: np.ndarray) -> dict[str, np.ndarray]:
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
        far, buffer = self._settings.range_m, np.reshape(buffer, self._shape).astype(float)
        depth = far * _NEAR / (far - (far - _NEAR) * buffer)
        return {
            "rgb": np.reshape(colours, (*self._shape, 4))[..., :3].astype(np.uint8),
            "depth": depth.clip(0, far).astype(np.float32),
        }

    def close(self) -> None:
        if self._client:
            self._client.close()

    def __reduce__(self) -> tuple[type, tuple[VisionSettings]]:
        return Eye, (self._settings,)
