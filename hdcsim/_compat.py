"""Opens what earlier releases pickled: their module paths, and the layouts of their objects.

A pickle names each class and function by the module that defined it. Paths that no longer exist
are served from the table below, so the package is free to move its code.
"""

import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from pkgutil import resolve_name
from types import ModuleType
from typing import Any

# Each old path under hdcsim, and the present one.
_OLD_PATHS = {
    "envs.controllers.Braitenberg": "Braitenberg",
    "envs.controllers.CompassPilot": "CompassPilot",
    "experiments.calibrate.calibrate": "calibrate",
    "experiments.replay.replay": "replay",
    "experiments.reproduce.reproduce": "reproduce",
    "experiments.run.run": "run",
    "experiments.sweep.sweep": "sweep",
    "controllers.braitenberg.Braitenberg": "Braitenberg",
    "controllers.compass_pilot.CompassPilot": "CompassPilot",
    "results.tuning.tuning": "tuning",
    "results.tuning.Tuning": "analysis.tuning.Tuning",
    "results.files.Result": "output.files.Result",
    "network.cues.CueLearner": "network.kalman.CueLearner",
    "network.own.OwnModel": "network.custom.CustomModel",
    "controllers.navigator.chart.Chart": "controllers.navigator.occupancy.Chart",
    "world.places.Places": "world.endpoints.Endpoints",
    "envs.shard.Shard": "envs.vector_shard.Shard",
    "sim.gyro.Gyro": "sensors.gyro.Gyro",
    "sim.gyro.GyroSettings": "sensors.gyro.GyroSettings",
    "sim.sonar.Sonar": "sensors.sonar.Sonar",
    "sim.sonar.SonarSettings": "sensors.sonar.SonarSettings",
    "sim.wheels.Encoders": "sensors.wheels.Encoders",
    "sim.wheels.WheelSettings": "sensors.wheels.WheelSettings",
    "sim.camera.Camera": "sensors.landmarks.Camera",
    "sim.camera.CameraSettings": "sensors.landmarks.CameraSettings",
    "sim.eye.Eye": "sensors.rgbd.Eye",
    "sim.eye.VisionSettings": "sensors.rgbd.VisionSettings",
    "sim.hall.Hall": "sim.shared.SharedClient",
    "sim.room.Room": "sim.client.PhysicsClient",
}


def serve_old_paths() -> None:
    """Make the old paths importable. The finder comes last, so it never hides a real module."""
    sys.meta_path.append(_OldPathImporter())


class _OldPathImporter(MetaPathFinder, Loader):
    """Imports a module that has gone, as a stand-in that holds its old names."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        """Return a spec if an old path lies in this module or package."""
        if name.startswith("hdcsim.") and any(
            f"hdcsim.{old}".startswith(f"{name}.") for old in _OLD_PATHS
        ):
            return ModuleSpec(name, self, is_package=True)
        return None

    def exec_module(self, module: ModuleType) -> None:
        """Fill the stand-in with what its old names now refer to."""
        for old, present in _OLD_PATHS.items():
            home, _, name = f"hdcsim.{old}".rpartition(".")
            if home == module.__name__:
                setattr(module, name, resolve_name(f"hdcsim.{present}"))
