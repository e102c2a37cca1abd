"""Draws the world from above into an array. Needs no display and no OpenGL."""

from math import cos, sin
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageDraw

from hdcsim.robots.robot import PIONEER, Robot
from hdcsim.sim.bodies import flat_poses
from hdcsim.style import DECODED, ECHO, GOAL, RAY, REFERENCE, ROBOT, TRUE, WALL
from hdcsim.world.geometry import corners
from hdcsim.world.objects import patches
from hdcsim.world.world import Pose, World

SIZE = 480  # pixels a side
_OVERSAMPLING = 2  # Pillow draws no smooth edges
_WIDEST = 19.0  # m; in a larger world the view follows the robot
_FOLLOWING = 12.0  # m


class Frame(NamedTuple):
    """What a picture of one tick shows."""

    world: World
    pose: Pose
    decoded: float  # the heading
    proximity: np.ndarray
    echoes: np.ndarray  # [point, xy], NaN for a beam that has none
    placements: np.ndarray  # of the objects


def top_view(frame: Frame) -> np.ndarray:
    """Draw the world, the robot, its rays and its true and decoded heading, as an RGB array."""
    world, pose, decoded, proximity, echoes, placements = frame
    outlines = corners(world.walls)
    centre, span = view_of(world, pose)
    side = SIZE * _OVERSAMPLING
    image = Image.new("RGB", (side, side), "white")
    pen = ImageDraw.Draw(image)

    def pixels(points: object) -> list[float]:
        return (((np.asarray(points) - centre) * [1, -1] / span + 0.5) * side).ravel().tolist()

    def ahead(angle: float, length: float) -> tuple[float, float]:
        return pose.x + length * cos(angle), pose.y + length * sin(angle)

    def disc(point: tuple[float, float], radius: float, colour: str) -> None:
        pen.ellipse(pixels(np.add(point, [[-radius, radius], [radius, -radius]])), colour)

    near = (outlines.min(axis=1) < centre + span) & (outlines.max(axis=1) > centre - span)
    for outline in outlines[near.all(axis=1)]:
        pen.polygon(pixels(outline), WALL)
    for outline, colour in patches(world.objects, flat_poses(placements)):
        pen.polygon(pixels(outline), colour)
    disc(world.start[:2], 0.12, REFERENCE)
    disc(world.goal, 0.25, GOAL)
    robot = world.robot
    for ray in robot.sonar_rays(*pose, proximity):
        pen.line(pixels(ray), RAY, width=2)
    for x, y in np.reshape(pixels(echoes[np.isfinite(echoes[:, 0])]), (-1, 2)).tolist():
        pen.ellipse((x - 3, y - 3, x + 3, y + 3), ECHO)
    if robot.polygon:
        pen.polygon(pixels(robot.outlines(*pose)[0]), ROBOT)
    else:
        for offset in robot.hull_centres:
            disc(ahead(pose.heading, offset), robot.hull_radius, ROBOT)
    size = arrow_scale(robot)
    pen.line(pixels([pose[:2], ahead(pose.heading, 0.9 * size)]), TRUE, width=round(9 * size))
    pen.line(pixels([pose[:2], ahead(decoded, 1.1 * size)]), DECODED, width=round(5 * size))
    return np.array(image.reduce(_OVERSAMPLING))


def arrow_scale(robot: Robot) -> float:
    """Return the size of the heading arrows, as a multiple of the Pioneer's."""
    return max(0.5, robot.turning_radius / PIONEER.turning_radius)


def whole_view(world: World) -> tuple[np.ndarray, float] | None:
    """Return the centre and width of a square around the world, or None if it is large."""
    low, high = world.extent
    span = float((high - low).max()) + 0.4
    return ((low + high) / 2, span) if span <= _WIDEST and len(world.walls) >= 4 else None


def view_of(world: World, pose: Pose) -> tuple[np.ndarray, float]:
    """Return the centre and width of the view: the whole world, or the part around the robot."""
    return whole_view(world) or (np.array(pose[:2]), _FOLLOWING)
