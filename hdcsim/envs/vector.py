"""A vector environment that steps several environments in each process.

One step is cheaper than a message between processes, so Gymnasium's own async environment, with a
process for each, is slower than a single environment.
"""

import multiprocessing
import sys
import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

import gymnasium
import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space, iterate

from hdcsim.envs.vector_batches import Records, join, unpack
from hdcsim.envs.vector_shard import Shard, can_go_ahead
from hdcsim.envs.vector_worker import attempt, receive, send, start_worker
from hdcsim.errors import InputError
from hdcsim.processes import usable_cores


class ShardedVectorEnv(VectorEnv):
    """Shares `num_envs` environments among `workers` processes, of which this is the first.

    Args:
        workers: By default, one for each core.
        context: The multiprocessing start method. By default, the platform's.
        shared_physics: Puts several robots in each PyBullet client. See `Hall`.
        kwargs: As for `gymnasium.make`.
    """

    def __init__(
        self,
        task: str | EnvSpec,
        num_envs: int = 1,
        *,
        workers: int | None = None,
        context: str | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        shared_physics: bool = False,
        **kwargs: Any,
    ) -> None:
        self._remotes: list[tuple[Any, Any]] = []
        workers = min(usable_cores() if workers is None else workers, num_envs)
        if workers < 1:
            raise InputError("num_envs and workers must each be at least 1.")
        if multiprocessing.current_process().daemon:  # as in a Pool: it may start no process
            workers = 1
        bounds = [num_envs * worker // workers for worker in range(workers + 1)]
        self._parts = [slice(*pair) for pair in pairwise(bounds)]
        self.autoreset_mode = mode = AutoresetMode(autoreset_mode)
        make = partial(
            gymnasium.make, gymnasium.spec(task) if isinstance(task, str) else task, **kwargs
        )
        self._local = Shard(make, bounds[1], mode, shared_physics)
        for part in self._parts[1:]:
            shard = partial(Shard, make, part.stop - part.start, mode, shared_physics)
            self._remotes.append(start_worker(shard, context))

        first = self._local.envs[0]
        self.num_envs, self.render_mode = num_envs, first.render_mode
        self.metadata = {**first.metadata, "autoreset_mode": mode}
        self.single_action_space = first.action_space
        self.single_observation_space = first.observation_space
        self.action_space = batch_space(first.action_space, num_envs)
        self.observation_space = batch_space(first.observation_space, num_envs)
        self._takes_wheel_speeds, self._in_step = can_go_ahead(first), True
        has_grid = getattr(first.unwrapped, "grid", None)
        if has_grid and mode == AutoresetMode.SAME_STEP and "torchrl" in sys.modules:
            warnings.warn(
                "In this mode TorchRL merges `info` into the observation, where the true position "
                'replaces the decoded one. Use autoreset_mode="Disabled".',
                stacklevel=2,
            )

    @property
    def np_random_seed(self) -> Any:
        return self.get_attr("np_random_seed")

    @property  # type: ignore[misc]
    def np_random(self) -> Any:
        return self.get_attr("np_random")

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, Any]:
        if seed is None or np.ndim(seed) == 0:
            seed = [None if seed is None else int(seed) + index for index in range(self.num_envs)]
        options = dict(options or {})
        mask = options.pop("reset_mask", [True] * self.num_envs)
        return self._joined(self._each("reset", [seed, mask], options or None))

    def step(self, actions: Any) -> Any:
        if not self._takes_wheel_speeds:
            return self._joined(self._each("step", [[*iterate(self.action_space, actions)]]))
        actions = np.asarray(actions)
        if actions.shape != (self.num_envs, 2) or not np.isfinite(actions).all():
            raise InputError(f"Actions must be finite numbers in the shape ({self.num_envs}, 2).")
        return self._joined(self._each("step", [actions.clip(-1, 1).tolist()]))

    def render(self) -> Any:
        return self.call("render")

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        return tuple(value for part in self._each("call", [], name, args, kwargs) for value in part)

    def get_attr(self, name: str) -> tuple[Any, ...]:
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        each = values if isinstance(values, list | tuple) else [values] * self.num_envs
        self._each("set_attr", [each], name)

    def close_extras(self, **kwargs: Any) -> None:
        for pipe, process in self._remotes:
            process.terminate()
            process.join()
            pipe.close()
        if hasattr(self, "_local"):
            self._local.close()

    def _each(self, method: str, per_env: Sequence[Any], *shared: Any) -> list[Any]:
        """Calls a method of every shard, with its own slice of each list in `per_env`."""
        if any(len(values) != self.num_envs for values in per_env):
            raise InputError(f"Give one value for each of the {self.num_envs} environments.")
        if self.closed or not self._in_step:
            raise RuntimeError("This vector environment was closed or interrupted. Make a new one.")
        own, *others = ([*(values[part] for values in per_env), *shared] for part in self._parts)
        self._in_step = False  # a reply left unread would answer the next call
        try:
            for (pipe, _), arguments in zip(self._remotes, others, strict=True):
                send(pipe, (method, arguments))
            replies = [attempt(self._local, method, own), *(receive(p) for p, _ in self._remotes)]
        except (EOFError, OSError) as error:
            raise RuntimeError("A worker process has died. Make a new environment.") from error
        self._in_step = True
        for reply in replies:
            if isinstance(reply, Exception):
                raise reply
        return replies

    def _joined(self, replies: list[Any]) -> Any:
        packed = [reply for reply in replies if isinstance(reply, Records)]
        if len(packed) == len(replies) and len({each.told for each in packed}) == 1:
            return unpack(
                packed[0].observed, packed[0].told, b"".join(each.data for each in packed)
            )
        replies = [unpack(*reply) if isinstance(reply, Records) else reply for reply in replies]
        sizes = [part.stop - part.start for part in self._parts]
        return tuple(join(pieces, sizes) for pieces in zip(*replies, strict=True))


def make_vec(task: str | EnvSpec, num_envs: int = 1, **keywords: Any) -> VectorEnv:
    """`gymnasium.make_vec` with this vector environment, for any registered task."""
    spec = gymnasium.spec(task) if isinstance(task, str) else task
    ours = replace(spec, vector_entry_point=partial(ShardedVectorEnv, replace(spec, kwargs={})))
    return gymnasium.make_vec(ours, num_envs, **keywords)


mazes = partial(ShardedVectorEnv, "hdcsim/Maze-v0")
compasses = partial(ShardedVectorEnv, "hdcsim/Compass-v0")
navigations = partial(ShardedVectorEnv, "hdcsim/Navigate-v0")
