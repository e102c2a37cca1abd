"""Finds its way to a target that it knows only as an offset from the start."""

import warnings
from collections.abc import Mapping
from math import copysign, radians

import numpy as np

from hdcsim.controllers.navigator.kernels import BLOCKED, CELL, ROOMY
from hdcsim.controllers.navigator.occupancy import MAX_CELLS, Chart, MapFullError
from hdcsim.controllers.navigator.steering import CREEP, Motion, is_safe, steer
from hdcsim.controllers.reactive import split_batch, wheel_action
from hdcsim.errors import GaveUpWarning, InputError
from hdcsim.network.limits import Range
from hdcsim.sim.robot import HULL_CENTRES, HULL_RADIUS, RAY_RANGE, SONARS

_MOUNTS, _AIMS = SONARS[:, 0] + 1j * SONARS[:, 1], np.exp(1j * SONARS[:, 2])
_BUMPER = HULL_RADIUS * np.exp([-0.5j, 0, 0.5j])
_WATCHED = 25  # cells of the way ahead; the rays reach no further
_ACCELERATION, _BRAKING = 1.0, 2.0  # m/s²; the motors do 2.3, and then cannot steer
_STALLED, _BACKING, _PATIENCE = 0.5, 2.0, 8.0  # s
_ATTEMPTS = 3  # at one target, each with a new map


class Navigator:
    """Explores by a map of its own, which it draws from the sonars and the decoded pose.

    It needs the observations of `grid=True`. On the way out it takes unseen floor to be free, and
    on the way home it keeps to floor that it has seen.

    Args:
        turn_rate: The fastest that it turns, in rad/s. The default suits the paper's ring.
        tick: The seconds between observations.
    """

    def __init__(self, turn_rate: float = radians(33), tick: float = 0.05) -> None:
        self._turn_rate = Range(0.05, 4).check("turn_rate", turn_rate)
        self._tick = Range(0.001, 0.25).check("tick", tick)
        self._each: list[Navigator] = []  # for the rows of a batch
        self.reset()

    def reset(self) -> None:
        """Forgets its map. The first observation of an episode does this too."""
        self._chart, self._steps, self._speed = Chart(), 0, 0.0
        self._aim_at(None)

    @property
    def walls(self) -> np.ndarray:
        """The learnt map, as rows of x, y (from the start) and the time at which it was found."""
        places, steps = self._chart.walls()
        return np.column_stack([places, (steps - 1) * self._tick])

    def __call__(self, observation: Mapping[str, np.ndarray]) -> np.ndarray:
        if "target" not in observation:
            raise InputError("The navigator steers by the grid cells. Add grid=True.")
        if observation["proximity"].ndim > 1:
            rows = split_batch(observation)
            self._each += (Navigator(self._turn_rate, self._tick) for _ in rows[len(self._each) :])
            return np.array([each(row) for each, row in zip(self._each, rows, strict=False)])
        here, facing, target = (
            complex(*observation[key].tolist()) for key in ("position", "heading", "target")
        )
        speed, yaw_rate = observation["speed"].item(), observation["yaw_rate"].item()
        if not np.isfinite([here, facing, target, observation["proximity"].sum()]).all():
            raise InputError("The navigator was given an observation that is not finite.")
        if self._steps and speed == yaw_rate == 0 and abs(here) < 1e-6:
            self.reset()
        if target != self._target:
            self._aim_at(target)
        self._steps += 1
        try:
            self._look(here, facing, observation["proximity"])
            speed, turn = (0.0, 0.0) if self.gave_up else self._drive(here, facing, target, speed)
        except MapFullError:
            speed, turn = self._give_up(f"its map is full, at {MAX_CELLS * CELL**2:,.0f} m²")
        faster = abs(speed) > abs(self._speed)
        most = (_ACCELERATION if faster else _BRAKING) * self._tick
        self._speed += max(-most, min(most, speed - self._speed))
        return wheel_action(self._speed, turn)

    def _aim_at(self, target: complex | None) -> None:
        self._target, self._attempt = target, 1
        self.gave_up: str | None = None  # why it has stopped
        self._way, self._rooms = np.empty(0, complex), np.empty(0)
        self._stalled = self._backing = self._waited = 0.0
        self._last_place, self._backward = 0j, -1.0

    def _look(self, here: complex, facing: complex, proximity: np.ndarray) -> None:
        self._chart.cover(here)
        ends = _MOUNTS + (1 - proximity.clip(0, 1)) * RAY_RANGE * _AIMS
        self._chart.mark(here, here + ends * facing, proximity > 0, self._steps)

    def _drive(self, here: complex, facing: complex, target: complex, speed: float) -> Motion:
        if obstacle := self._obstacle(here, facing, speed):
            self._chart.mark(here, np.array(obstacle), np.full(len(obstacle), True), self._steps)
            self._backing, self._backward = _BACKING, -copysign(CREEP, self._speed)
            self._speed = self._stalled = self._waited = 0.0
        if self._backing > 0:
            self._backing -= self._tick
            if is_safe(self._chart, here, facing, (self._backward, 0.0)):
                return self._backward, 0.0
        if not self._keeps_its_way(here, target):
            self._way = self._chart.way(here, target, known_floor=not target)
            self._rooms = self._chart.room(self._way)
        if not len(self._way):
            return self._try_again(here)
        if abs(self._way[-1] - here) < CELL and abs(target - here) < 0.5:
            return self._give_up("it is where it believes its target to be")
        return steer(self._chart, self._way, here, facing, self._turn_rate)

    def _obstacle(self, here: complex, facing: complex, speed: float) -> list[complex]:
        """Places to count as walls, if something that the rays missed is holding the robot up."""
        if abs(here - self._last_place) > 0.2:
            self._last_place, self._waited = here, 0.0
        self._waited += self._tick
        held = abs(self._speed) > CREEP / 2 and speed / self._speed < 0.3
        self._stalled = self._stalled + self._tick if held else 0.0
        if self._stalled > _STALLED:  # the wheels will not turn
            way = copysign(1, self._speed)
            return [here + facing * (HULL_CENTRES[way < 0] + way * edge) for edge in _BUMPER]
        if self._waited > _PATIENCE + 4 / self._turn_rate:  # the way is too tight to drive
            return [*self._way[:4][-1:]]
        return []

    def _keeps_its_way(self, here: complex, target: complex) -> bool:
        """Drops the part that lies behind, and tells whether what lies ahead is still good."""
        if not len(self._way):
            return False
        passed = np.abs(self._way[:_WATCHED] - here).argmin()
        self._way, self._rooms = self._way[passed:], self._rooms[passed:]
        if abs(self._way[0] - here) > 0.4 or (
            len(self._way) < _WATCHED and abs(self._way[-1] - target) > 0.5
        ):
            return False
        now, then = self._chart.room(self._way[:_WATCHED]), self._rooms[:_WATCHED]
        return bool(
            (now >= np.minimum(then, np.maximum(then.clip(0, ROOMY) - 0.05, BLOCKED))).all()
        )

    def _try_again(self, here: complex) -> Motion:
        """Drift may have smeared walls across a way, or what blocked it may have moved."""
        if (attempt := self._attempt) == _ATTEMPTS:
            return self._give_up("there is no way, also with its map drawn anew")
        self._aim_at(self._target)
        self._chart, self._attempt = Chart(here), attempt + 1
        return 0.0, 0.0

    def _give_up(self, reason: str) -> Motion:
        if not self.gave_up:
            leg = "to the goal" if self._target else "home"
            self.gave_up = f"The navigator stopped on its way {leg}: {reason}."
            warnings.warn(self.gave_up, GaveUpWarning, stacklevel=2)
        return 0.0, 0.0
