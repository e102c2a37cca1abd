"""The environments that one process steps. The results are those of Gymnasium's SyncVectorEnv."""

from collections.abc import Callable, Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium import wrappers
from gymnasium.vector import AutoresetMode

from hdcsim.envs.base import RobotEnv
from hdcsim.envs.vector_batches import batch_infos, batch_observations, fields_of, pack
from hdcsim.errors import InputError
from hdcsim.sim.shared import SharedClient

GROUP = 8  # environments whose data fit in the cache together
_PASS_ACTIONS_ON = (
    wrappers.TimeLimit,
    wrappers.OrderEnforcing,
    wrappers.PassiveEnvChecker,
    wrappers.RenderCollection,
)


def can_go_ahead(env: gymnasium.Env) -> bool:
    """Whether each call of its `step` surely comes down to one of ours, with the same action."""
    while isinstance(env, gymnasium.Wrapper) and type(env) in _PASS_ACTIONS_ON:
        env = env.env
    return type(env).step is RobotEnv.step


def share_physics(envs: Sequence[RobotEnv]) -> SharedClient:
    return SharedClient([env._physics for env in envs])


def go_ahead(
    envs: Sequence[RobotEnv],
    speeds: Sequence[Sequence[float]],
    shared_client: SharedClient | None = None,
    after_stage: Callable[[str], None] = lambda stage: None,
) -> None:
    """Takes a step in each, with speeds that are in range. Its next `step` then only reports it."""
    if shared_client:
        shared_client.rebuild_if_needed()
    for env, (left, right) in zip(envs, speeds, strict=True):
        env._require_reset("step()")
        (env._physics.command if shared_client else env._physics.drive)(left, right)
    if shared_client:
        shared_client.run()
    after_stage("motors, step, contacts")
    for env in envs:
        env._sense()
    after_stage("pose and rays")
    for env in envs:
        env._think()
        env._ahead = True
    after_stage("gyro and network")


class Shard:
    def __init__(
        self, make: Callable[[], gymnasium.Env], size: int, mode: AutoresetMode, shared: bool
    ) -> None:
        self.envs = [make() for _ in range(size)]
        self._cores: list[Any] = [env.unwrapped for env in self.envs]
        self._together = can_go_ahead(self.envs[0])
        if shared and not self._together:
            raise InputError(
                "shared_physics needs a RobotEnv with no wrapper and no `step` of its own. Put the "
                "task in `score` and `task_observation`, or leave shared_physics out."
            )
        self._groups = [range(size)[first : first + GROUP] for first in range(0, size, GROUP)]
        self._halls = [
            share_physics([self._cores[index] for index in group]) if shared else None
            for group in self._groups
        ]
        self._mode, self._space = mode, self.envs[0].observation_space
        self._fields = fields_of(self._space)
        self._observations: list[Any] = [None] * size
        self._ended = [False] * size

    def reset(self, seeds: Sequence[int | None], mask: Sequence[bool], options: Any) -> Any:
        if not all(
            chosen or seen is not None
            for chosen, seen in zip(mask, self._observations, strict=True)
        ):
            raise gymnasium.error.ResetNeeded("Reset them all once, before a reset_mask.")
        infos: list[dict[str, Any]] = [{} for _ in self.envs]
        for index in np.flatnonzero(mask).tolist():
            infos[index] = self._reset(index, seed=seeds[index], options=options)
        return batch_observations(self._space, self._observations), batch_infos(infos)

    def step(self, actions: Sequence[Any]) -> Any:
        if any(self._ended) and self._mode == AutoresetMode.DISABLED:
            raise gymnasium.error.ResetNeeded("Autoreset is off, so reset with a reset_mask.")
        steps = []
        try:
            for group, shared_client in zip(self._groups, self._halls, strict=True):
                if self._together:
                    running = [index for index in group if not self._ended[index]]
                    go_ahead(
                        [self._cores[i] for i in running],
                        [actions[i] for i in running],
                        shared_client,
                    )
                steps += [self._step(index, actions[index]) for index in group]
        except BaseException:
            for core in self._cores if self._together else ():
                core._ahead = False  # or it would pass over its next action
            raise
        if records := pack(steps, self._fields):
            return records
        observations, *outcomes, infos = zip(*steps, strict=True)
        columns = map(np.array, outcomes, (float, bool, bool))
        return batch_observations(self._space, observations), *columns, batch_infos(infos)

    def call(self, name: str, args: Sequence[Any], kwargs: dict[str, Any]) -> list[Any]:
        found = (env.get_wrapper_attr(name) for env in self.envs)
        return [value(*args, **kwargs) if callable(value) else value for value in found]

    def set_attr(self, values: Sequence[Any], name: str) -> None:
        for env, value in zip(self.envs, values, strict=True):
            env.set_wrapper_attr(name, value)

    def close(self) -> None:
        for env in self.envs:
            env.close()
        for shared_client in filter(None, self._halls):
            shared_client.close()

    def _reset(self, index: int, **arguments: Any) -> dict[str, Any]:
        self._observations[index], info = self.envs[index].reset(**arguments)
        self._ended[index] = False
        return info

    def _step(self, index: int, action: Any) -> tuple[Any, ...]:
        if self._ended[index]:
            info = self._reset(index)
            return self._observations[index], 0.0, False, False, info
        observation, reward, terminated, truncated, info = self.envs[index].step(action)
        self._observations[index], self._ended[index] = observation, terminated or truncated
        if self._ended[index] and self._mode == AutoresetMode.SAME_STEP:
            info = self._reset(index) | {"final_obs": observation, "final_info": info}
        return self._observations[index], reward, terminated, truncated, info
