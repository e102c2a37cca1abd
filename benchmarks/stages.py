"""Where a step's time goes, in one environment and in 32 that take turns in one process."""

import pickle
import time
from collections.abc import Iterator

import gymnasium
import numpy as np

import hdcsim
from benchmarks.measuring import Figure
from hdcsim.envs.base import wheel_speeds
from hdcsim.envs.shard import _batched, join

_STAGES = (
    "controller",
    "motors, step, contacts",
    "pose",
    "rays",
    "gyro and network",
    "reward and observation",
    "batching and messages",
)


def measure() -> Iterator[Figure]:
    groups = {
        count: [gymnasium.make("hdcsim/Maze-v0").unwrapped for _ in range(count)]
        for count in (1, 32)
    }
    seen = {count: [env.reset(seed=0)[0] for env in envs] for count, envs in groups.items()}
    times: dict[int, list[np.ndarray]] = {count: [] for count in groups}
    for _ in range(30):
        for count, envs in groups.items():
            times[count] += [_timed_step(envs, seen[count]) for _ in range(96 // count)]
    for count in groups:
        each = np.median(times[count], axis=0) / count * 1e6
        for stage, spent in zip(_STAGES[: None if count > 1 else -1], each, strict=False):
            yield Figure(f"{count} environment(s): {stage}", spent, "µs")


def _timed_step(envs: list, observations: list) -> np.ndarray:
    """The statements of RobotEnv.step and of the vector environment, with a clock between them."""
    controller, marks = hdcsim.Braitenberg(), [time.perf_counter()]
    actions = [controller(observation) for observation in observations]
    marks.append(time.perf_counter())
    for env, action in zip(envs, actions, strict=True):
        env._physics.drive(*wheel_speeds(action))
    marks.append(time.perf_counter())
    for env in envs:
        env._before, env.pose = env.pose, env._physics.pose()
    marks.append(time.perf_counter())
    for env in envs:
        env._proximity = env._physics.proximity()
    marks.append(time.perf_counter())
    for env in envs:
        env._think()
    marks.append(time.perf_counter())
    observations[:], *_, infos = zip(*(env._report() for env in envs), strict=True)
    marks.append(time.perf_counter())
    if len(envs) > 1:
        batch = _batched([seen | info for seen, info in zip(observations, infos, strict=True)])
        join([batch, pickle.loads(pickle.dumps(batch))], [len(envs)] * 2)
    return np.diff([*marks, time.perf_counter()])
