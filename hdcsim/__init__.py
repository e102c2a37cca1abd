"""A head direction cell network on a simulated robot, and on real gyro logs.

The names below are the public interface. Each is imported on first use, so that the command line
starts quickly and the network never loads PyBullet or Matplotlib.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hdcsim.errors import BumpCollapsedError, InputError
from hdcsim.registration import register_with_gymnasium

if TYPE_CHECKING:
    from hdcsim.envs.base import RobotEnv as RobotEnv
    from hdcsim.envs.controllers import Braitenberg as Braitenberg
    from hdcsim.envs.controllers import CompassPilot as CompassPilot
    from hdcsim.experiments.calibrate import calibrate as calibrate
    from hdcsim.experiments.replay import replay as replay
    from hdcsim.experiments.reproduce import reproduce as reproduce
    from hdcsim.experiments.run import run as run
    from hdcsim.experiments.sweep import sweep as sweep
    from hdcsim.network.network import HeadDirectionNetwork as HeadDirectionNetwork
    from hdcsim.world.load import load_world as load_world

__version__ = "0.1.0"

_HOMES = {
    "Braitenberg": "envs.controllers",
    "CompassPilot": "envs.controllers",
    "HeadDirectionNetwork": "network.network",
    "RobotEnv": "envs.base",
    "calibrate": "experiments.calibrate",
    "load_world": "world.load",
    "replay": "experiments.replay",
    "reproduce": "experiments.reproduce",
    "run": "experiments.run",
    "sweep": "experiments.sweep",
}
__all__ = ["BumpCollapsedError", "InputError"]
__all__ += _HOMES


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hdcsim' has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"hdcsim.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__


register_with_gymnasium()
