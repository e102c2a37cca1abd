"""Registers the environments with Gymnasium, whichever of the two packages is imported first.

Importing Gymnasium here would double the start-up time of the command line, so if it is not loaded
yet, registration waits for its import.
"""

import sys
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any, NamedTuple


class Entry(NamedTuple):
    about: str
    single: str
    vector: str
    steps: int  # in an episode


ENVIRONMENTS = {
    "hdcsim/Maze-v0": Entry(
        "Drive from the start to the goal",
        "hdcsim.envs.maze:MazeEnv",
        "hdcsim.envs.vector:mazes",
        18_000,
    ),
    "hdcsim/Compass-v0": Entry(
        "Travel along a given bearing, among obstacles",
        "hdcsim.envs.compass:CompassEnv",
        "hdcsim.envs.vector:compasses",
        200,
    ),
}


def register_with_gymnasium() -> None:
    if "gymnasium" in sys.modules:
        _register(sys.modules["gymnasium"])
    else:
        sys.meta_path.insert(0, _AfterGymnasiumImport())


def _register(gymnasium: ModuleType) -> None:
    for env_id, (_, single, vector, steps) in ENVIRONMENTS.items():
        if env_id not in gymnasium.registry:
            gymnasium.register(
                env_id,
                single,
                max_episode_steps=steps,
                vector_entry_point=vector,
                # The environments check their own order and actions, so spare each step two layers.
                order_enforce=False,
                disable_env_checker=True,
            )


class _AfterGymnasiumImport:
    """An import hook that finds Gymnasium as usual and registers once it has loaded."""

    searching = False

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name != "gymnasium" or self.searching:
            return None
        self.searching = True
        try:
            spec: Any = find_spec(name)
        finally:
            self.searching = False
        if spec is not None:
            load = spec.loader.exec_module

            def load_and_register(module: ModuleType) -> None:
                load(module)
                if module.__name__ == name:  # frozen programs share one loader among modules
                    _register(module)

            spec.loader.exec_module = load_and_register
        return spec
