"""Registers the environments with Gymnasium."""

from typing import NamedTuple

import gymnasium


class Entry(NamedTuple):
    """An environment's description, its two entry points and its episode's length."""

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
    "hdcsim/Navigate-v0": Entry(
        "Drive to a goal and back by grid cells, in a new world each time",
        "hdcsim.envs.navigate:NavigateEnv",
        "hdcsim.envs.vector:navigations",
        18_000,
    ),
}


def register_with_gymnasium() -> None:
    """Register each environment that Gymnasium does not know yet."""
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
