"""An episode's own start and goal: chosen, or drawn at random."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from math import pi
from typing import Any

import numpy as np

from hdcsim.errors import InputError, shown, unknown
from hdcsim.world.floor import TURNING_RADIUS, Point
from hdcsim.world.objects import outlines
from hdcsim.world.world import Pose, World, check_clearance, check_reachable

RANDOM = "random"
_FORMS = {"start": ("(x, y, heading), (x, y)", (2, 3)), "goal": ("(x, y)", (2,))}
_MIN_CLEARANCE = 0.45  # m around a random place, where the world has that much
_MIN_SEPARATION = 3.0  # m of driving between random places, where the world is that large


@dataclass(frozen=True)
class Endpoints:
    """Each is None for the world's own, RANDOM, or its numbers."""

    start: Any = None
    goal: Any = None

    def updated(self, options: Mapping[str, Any] | None) -> "Endpoints":
        if not isinstance(options, Mapping | None):
            raise InputError(f"The options must be a dict, not {shown(options)}.")
        given = {key: _parse(key, position) for key, position in (options or {}).items()}
        if isinstance(start := given.get("start"), tuple) and abs(sum(start[2:])) > 4 * pi:
            raise InputError(f"The start's heading is in radians, and {start[2]:g} is many turns.")
        return replace(
            self, **{key: position for key, position in given.items() if position is not None}
        )

    def apply_to(self, world: World, random: np.random.Generator) -> World:
        """The same world with these places. It draws from `random` only for random ones."""
        if self == Endpoints():
            return world
        start = self.start if isinstance(self.start, tuple) else None
        goal = self.goal if isinstance(self.goal, tuple) else None
        for label, position in (("start", start), ("goal", goal)):
            if position:
                check_clearance(world.walls, world.objects, label, position[:2])
        pose = Pose(*(*start, world.start.heading)[:3]) if start else world.start
        moved = replace(world, start=pose, goal=goal or world.goal, original=world)
        if self.start == RANDOM:
            if self.goal == RANDOM:
                moved = replace(moved, goal=_draw_position(moved, moved.start[:2], 0.0, random))
            position = _draw_position(moved, moved.goal, _MIN_SEPARATION, random)
            moved = replace(moved, start=Pose(*position, random.uniform(-pi, pi)))
        elif self.goal == RANDOM:
            moved = replace(
                moved, goal=_draw_position(moved, moved.start[:2], _MIN_SEPARATION, random)
            )
        check_reachable(moved)
        return moved


def _parse(key: str, position: Any) -> Any:
    if key not in _FORMS:
        raise unknown("option", key, _FORMS)
    if position is None or (isinstance(position, str) and position == RANDOM):
        return position
    forms, sizes = _FORMS[key]
    with suppress(TypeError, ValueError):
        numbers = np.asarray(position)
        is_row = numbers.ndim == 1 and len(numbers) in sizes and numbers.dtype.kind in "iuf"
        if is_row and (np.abs(numbers) < 1e8).all():
            return tuple(numbers.astype(float).tolist())
    raise InputError(f'A {key} is {forms} or "random", in finite numbers, not {shown(position)}.')


def _draw_position(world: World, anchor: Point, apart: float, random: np.random.Generator) -> Point:
    """A roomy place between the walls, from which the anchor is at least that long a drive."""
    floor = world.floor
    lengths = floor.route_lengths(anchor)
    pushable = outlines([each for each in world.objects if each.pushable])
    free = floor.clearance_with(pushable) * (np.isfinite(lengths) & floor.between(world.points))
    if free.max() < TURNING_RADIUS:
        raise InputError(f"World {world.name} has no room for a random place. Give one instead.")
    spacious = free >= min(_MIN_CLEARANCE, free.max())
    nodes = np.argwhere(spacious & (lengths >= min(apart, 0.6 * lengths[spacious].max())))
    return floor.position(nodes[random.integers(len(nodes))])
