"""Makes a controller from its name, its class or a function."""

import inspect
from collections.abc import Callable
from math import radians
from typing import Any

from hdcsim.controllers.navigator.navigator import Navigator
from hdcsim.controllers.reactive import Braitenberg
from hdcsim.errors import InputError, unknown
from hdcsim.plugins import Choice, mark_as_users, name_of, resolve, users_code
from hdcsim.robots.load import RobotChoice


def make_controller(
    choice: Choice,
    tick: float,
    accurate_up_to: float,
    lidar: Any = None,
    robot: RobotChoice | None = None,
) -> Callable[[Any], Any]:
    """Return a built-in controller, or a user's own with its errors marked as theirs.

    `accurate_up_to` is the yaw rate that the heading model can follow, and `lidar` the settings of
    any lidar. The navigator takes both into account. The built-in controllers drive `robot`.
    """
    found = resolve(choice)
    name = name_of(choice)
    if found == "braitenberg" or found is Braitenberg:
        return Braitenberg(robot=robot)
    if found == "navigator" or found is Navigator:
        turn_rate = min(max(0.8 * accurate_up_to, radians(10)), radians(90))
        return Navigator(turn_rate, tick, lidar=lidar, robot=robot)
    if isinstance(found, str):
        raise unknown("controller", found, ["braitenberg", "navigator", "MODULE:NAME"])
    if type(found) is Navigator:
        return found
    with users_code(name):
        policy = _instantiate(found, robot) if isinstance(found, type) else found
    if not callable(policy):
        raise InputError(f"{name} is no controller. Give it a method __call__(self, observation).")

    def act(observation: Any) -> Any:
        try:
            return policy(observation)
        except Exception as error:
            mark_as_users(error, name)
            raise

    return act


def _instantiate(kind: type, robot: RobotChoice | None) -> Any:
    """Make a user's controller. One that inherits a built-in's __init__ is given the robot."""
    built_in = Braitenberg.__init__, Navigator.__init__
    return kind(robot=robot) if inspect.getattr_static(kind, "__init__") in built_in else kind()
