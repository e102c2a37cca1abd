"""The environments that one process steps, with results batched in Gymnasium's vector form.

SyncVectorEnv does the same, but spends a third of a step on merging each `info`.
"""

from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode


class Shard:
    def __init__(self, env_id: str, size: int, mode: AutoresetMode, kwargs: dict[str, Any]) -> None:
        self.envs = [gymnasium.make(env_id, **kwargs) for _ in range(size)]
        self._mode = mode
        self._observations: list[Any] = [None] * size
        self._ended = [False] * size

    def reset(self, seeds: Sequence[int | None], mask: Sequence[bool], options: Any) -> Any:
        infos: list[dict[str, Any]] = [{} for _ in self.envs]
        for index in np.flatnonzero(mask).tolist():
            observation, infos[index] = self.envs[index].reset(seed=seeds[index], options=options)
            self._observations[index], self._ended[index] = observation, False
        return self._batched_observations(), _batched(infos)

    def step(self, actions: Sequence[Any]) -> Any:
        outcomes, infos = [], []
        for index, (env, action) in enumerate(zip(self.envs, actions, strict=True)):
            outcome: Any = 0.0, False, False
            if not self._ended[index]:
                observation, *outcome, info = env.step(action)
            elif self._mode == AutoresetMode.NEXT_STEP:
                observation, info = env.reset()
            else:
                raise gymnasium.error.ResetNeeded("Autoreset is off: reset with a reset_mask.")
            self._ended[index] = outcome[1] or outcome[2]
            if self._ended[index] and self._mode == AutoresetMode.SAME_STEP:
                final = {"final_obs": observation, "final_info": info}
                observation, info = env.reset()
                info, self._ended[index] = info | final, False
            self._observations[index] = observation
            outcomes.append(outcome)
            infos.append(info)
        columns = map(np.array, zip(*outcomes, strict=True))
        return self._batched_observations(), *columns, _batched(infos)

    def call(self, name: str, args: Sequence[Any], kwargs: dict[str, Any]) -> list[Any]:
        found = (env.get_wrapper_attr(name) for env in self.envs)
        return [value(*args, **kwargs) if callable(value) else value for value in found]

    def set_attr(self, values: Sequence[Any], name: str) -> None:
        for env, value in zip(self.envs, values, strict=True):
            env.set_wrapper_attr(name, value)

    def close(self) -> None:
        for env in self.envs:
            env.close()

    def _batched_observations(self) -> dict[str, np.ndarray]:
        keys = self.envs[0].observation_space.keys()  # type: ignore[attr-defined]
        return {key: np.array([each[key] for each in self._observations]) for key in keys}


def join(pieces: Sequence[Any], sizes: Sequence[int]) -> Any:
    """Batches from several shards as one. A piece is None where a shard lacks that key."""
    known = next(piece for piece in pieces if piece is not None)
    if isinstance(known, dict):
        keys = dict.fromkeys(key for piece in pieces for key in piece or ())
        return {key: join([(piece or {}).get(key) for piece in pieces], sizes) for key in keys}
    pairs = zip(pieces, sizes, strict=True)
    return np.concatenate(
        [_blank(known, size) if piece is None else piece for piece, size in pairs]
    )


def _batched(infos: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """An array for each key, and under _key a mask of the environments that gave it."""
    batch: dict[str, Any] = {}
    for key in dict.fromkeys(key for info in infos for key in info):
        values, given = (
            [info[key] for info in infos if key in info],
            [key in info for info in infos],
        )
        if key == "final_info":
            batch[key] = _batched([info.get(key, {}) for info in infos])
        elif all(given):
            batch[key] = np.array(values)
        else:
            batch[key] = _blank(np.array(values), len(infos))
            batch[key][given] = values
        batch[f"_{key}"] = np.array(given)
    return batch


def _blank(like: np.ndarray, size: int) -> np.ndarray:
    return np.full((size, *like.shape[1:]), None if like.dtype == object else 0, like.dtype)
