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
from hdcsim.world.world import Pose, World, check_room, check_way

RANDOM = "random"
_FORMS = {"start": ("(x, y, heading), (x, y)", (2, 3)), "goal": ("(x, y)", (2,))}
_ROOM = 0.45  # m around a random place, where the world has that much
_APART = 3.0  # m of driving between random places, where the world is that large


@dataclass(frozen=True)
class Places:
    """Each is None for the world's own, RANDOM, or its numbers."""

    start: Any = None
    goal: Any = None

    def changed(self, options: Mapping[str, Any] | None) -> "Places":
        if not isinstance(options, Mapping | None):
            raise InputError(f"The options must be a dict, not {shown(options)}.")
        given = {key: _checked(key, place) for key, place in (options or {}).items()}
        if isinstance(start := given.get("start"), tuple) and abs(sum(start[2:])) > 4 * pi:
            raise InputError(f"The start's heading is in radians, and {start[2]:g} is many turns.")
        return replace(self, **{key: place for key, place in given.items() if place is not None})

    def within(self, world: World, random: np.random.Generator) -> World:
        """The same world with these places. It draws from `random` only for random ones."""
        if self == Places():
            return world
        start = self.start if isinstance(self.start, tuple) else None
        goal = self.goal if isinstance(self.goal, tuple) else None
        for label, place in (("start", start), ("goal", goal)):
            if place:
                check_room(world.walls, world.objects, label, place[:2])
        pose = Pose(*(*start, world.start.heading)[:3]) if start else world.start
        moved = replace(world, start=pose, goal=goal or world.goal, original=world)
        if self.start == RANDOM:
            if self.goal == RANDOM:
                moved = replace(moved, goal=_draw(moved, moved.start[:2], 0.0, random))
            place = _draw(moved, moved.goal, _APART, random)
            moved = replace(moved, start=Pose(*place, random.uniform(-pi, pi)))
        elif self.goal == RANDOM:
            moved = replace(moved, goal=_draw(moved, moved.start[:2], _APART, random))
        check_way(moved)
        return moved


def _checked(key: str, place: Any) -> Any:
    if key not in _FORMS:
        raise unknown("option", key, _FORMS)
    if place is None or (isinstance(place, str) and place == RANDOM):
        return place
    forms, sizes = _FORMS[key]
    with suppress(TypeError, ValueError):
        numbers = np.asarray(place)
        is_row = numbers.ndim == 1 and len(numbers) in sizes and numbers.dtype.kind in "iuf"
        if is_row and (np.abs(numbers) < 1e8).all():
            return tuple(numbers.astype(float).tolist())
    raise InputError(f'A {key} is {forms} or "random", in finite numbers, not {shown(place)}.')


def _draw(world: World, anchor: Point, apart: float, random: np.random.Generator) -> Point:
    """A roomy place between the walls, from which the anchor is at least that long a drive."""
    floor = world.floor
    lengths = floor.route_lengths(anchor)
    pushable = outlines([each for each in world.objects if each.pushable])
    room = floor.clearance_with(pushable) * (np.isfinite(lengths) & floor.between(world.points))
    if room.max() < TURNING_RADIUS:
        raise InputError(f"World {world.name} has no room for a random place. Give one instead.")
    roomy = room >= min(_ROOM, room.max())
    nodes = np.argwhere(roomy & (lengths >= min(apart, 0.6 * lengths[roomy].max())))
    return floor.position(nodes[random.integers(len(nodes))])
