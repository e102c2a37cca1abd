"""Controllers with no memory: the paper's Braitenberg vehicle, and a compass pilot."""

from collections.abc import Callable, Mapping
from math import atan2, copysign, cos

import numpy as np

from hdcsim.sim.robot import RAY_RANGE, TOP_SPEED, TRACK

# For the front sonars at 10°, 30°, 50° and 90° on each side. The values come from a random search
# for wide margins and no stalls in mazes and among pillars.
_SONARS = (  # distance (m) at which it starts to steer, steering weight, distance at which to stop
    (0.94, 0.76, 0.41),
    (0.54, 2.25, 0.22),
    (1.66, 1.25, 0.08),
    (0.39, 1.70, -1.0),
)
_BRAKING_DISTANCE = 0.22  # m
_FRONT = [  # sonar, reach, signed weight, distance at which braking starts
    (sonar, reach, side * weight, stop + _BRAKING_DISTANCE)
    for left, (reach, weight, stop) in enumerate(_SONARS)
    for sonar, side in ((left, -1), (15 - left, 1))
]


def act_on_batch(policy: Callable[..., np.ndarray], batch: Mapping[str, np.ndarray]) -> np.ndarray:
    """Return a policy's action for each row of a vector environment's observation."""
    return np.array([policy(row) for row in split_batch(batch)])


def split_batch(batch: Mapping[str, np.ndarray]) -> list[dict[str, np.ndarray]]:
    """Split a vector environment's observation into one for each environment."""
    return [dict(zip(batch, row, strict=True)) for row in zip(*batch.values(), strict=True)]


def avoid_obstacles(proximity: np.ndarray) -> tuple[float, float]:
    """Return how hard to steer left (−1 to 1), and how blocked it is ahead (0 to 1)."""
    readings = proximity.tolist()
    steer = blocked = 0.0
    for sonar, reach, weight, braking in _FRONT:
        distance = (1.0 - readings[sonar]) * RAY_RANGE
        if distance < reach:
            steer += weight * (1.0 - distance / reach)
            if distance < braking:
                blocked = max(blocked, min(1.0, (braking - distance) / _BRAKING_DISTANCE))
    return steer if -1.0 < steer < 1.0 else copysign(1.0, steer), blocked


def wheel_action(speed: float, turn_rate: float) -> np.ndarray:
    """Convert a forward speed and a turn rate to an action: the two wheels' speeds."""
    forward, turn = speed / TOP_SPEED, turn_rate * TRACK / 2 / TOP_SPEED
    return np.array((forward - turn, forward + turn), np.float32)


class Braitenberg:
    """Steers away from walls, using the proximity readings alone.

    Each front sonar's activation rises linearly as a wall nears, and slows the opposite wheel.
    Head-on, the two sides would cancel and stall the robot, so a wall close ahead turns it left.
    """

    _SPEED = 0.48  # m/s
    _TURN_RATE = 0.7  # rad/s, the paper's 40°/s

    def __call__(self, observation: Mapping[str, np.ndarray]) -> np.ndarray:
        """Return the action for an observation, or the actions for a batch of them."""
        if observation["proximity"].ndim > 1:
            return act_on_batch(self, observation)
        steer, blocked = avoid_obstacles(observation["proximity"])
        speed = self._SPEED * (1 - blocked) * (1 - 0.72 * abs(steer))
        return wheel_action(speed, self._TURN_RATE * ((1 - blocked) * steer + blocked))


class CompassPilot:
    """Steers the decoded heading toward the bearing in hdcsim/Compass-v0, around obstacles."""

    def __call__(self, observation: Mapping[str, np.ndarray]) -> np.ndarray:
        """Return the action for an observation, or the actions for a batch of them."""
        if observation["proximity"].ndim > 1:
            return act_on_batch(self, observation)
        goal, heading = (complex(*observation[key].tolist()) for key in ("goal", "heading"))
        offset = goal * heading.conjugate()
        error = atan2(offset.imag, offset.real)
        steer, blocked = avoid_obstacles(observation["proximity"])
        free = (1 - blocked) * (1 - abs(steer))
        turn = 4 * error * free + 3 * (steer + blocked * (1 if steer >= 0 else -1))
        turn = max(-4, min(4, turn))
        speed = TOP_SPEED * (1 - blocked) * max(cos(error), 0)
        return wheel_action(min(speed, TOP_SPEED - abs(turn) * TRACK / 2), turn)
