"""A world as bodies that can only be seen: for the window, and for the robot's own view."""

from math import cos, sin

import numpy as np
from PIL.ImageColor import getrgb

from hdcsim.bullet import links, pybullet
from hdcsim.sim import bodies
from hdcsim.sim.bodies import wall_shapes
from hdcsim.style import GOAL, object_colour
from hdcsim.world.floor import Point
from hdcsim.world.world import World

_WALL, _FLOOR = "#9aa0a6", "#e8e4dc"


class VisualScene:
    def __init__(self, client: int, world: World, origin: Point = (0.0, 0.0)) -> None:
        """Replaces all that the client held. `origin` is the place that becomes its own."""
        self._client, self._origin, ours = client, origin, {"physicsClientId": client}
        pybullet.resetSimulation(**ours)
        colour = {"rgbaColor": rgba(_WALL), "specularColor": (0, 0, 0)}
        walls = world.walls - [*origin, 0, 0, 0]
        for mesh in wall_shapes(walls, pybullet.createVisualShape, faceted=True, **colour, **ours):
            pybullet.createMultiBody(baseVisualShapeIndex=mesh, **ours)
        self.place(
            self.add_slab(_FLOOR, 4000, 4000), *(world.original or world).start[:2], -0.01, 0
        )
        self._goal = self.add_slab(GOAL, 0.5, 0.5)
        self._object_bodies = [bodies.add_visible(each, client) for each in world.objects]
        for body, item in zip(self._object_bodies, world.objects, strict=True):
            if item.colour or not item.urdf:
                for link in links(body, client):
                    paint = {"rgbaColor": rgba(object_colour(item.colour, item.pushable))}
                    pybullet.changeVisualShape(body, link, **paint, **ours)

    def arrange(self, goal: Point, placements: np.ndarray) -> None:
        self.place(self._goal, *goal, 0, 0)
        for body, row in zip(
            self._object_bodies, placements - [*self._origin, 0, 0, 0, 0, 0], strict=True
        ):
            bodies.move(body, self._client, row.tolist())

    def add_slab(self, colour: str, length: float, width: float) -> int:
        client = {"physicsClientId": self._client}
        size = (length / 2, width / 2, 0.01)
        shape = pybullet.createVisualShape(
            pybullet.GEOM_BOX, halfExtents=size, rgbaColor=rgba(colour), **client
        )
        return pybullet.createMultiBody(baseVisualShapeIndex=shape, **client)

    def place(
        self, body: int, x: float, y: float, z: float, heading: float, ahead: float = 0.0
    ) -> None:
        x, y = x - self._origin[0], y - self._origin[1]
        position = x + ahead * cos(heading), y + ahead * sin(heading), z
        orientation = 0, 0, sin(heading / 2), cos(heading / 2)
        pybullet.resetBasePositionAndOrientation(body, position, orientation, self._client)


def rgba(colour: str) -> list[float]:
    return [*(channel / 255 for channel in getrgb(colour)[:3]), 1.0]
