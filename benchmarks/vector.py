"""Many environments against one: their steps a second, and their memory."""

import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from statistics import median

import gymnasium
import numpy as np

from benchmarks.measuring import Figure, command

MAZE, STEPS = "hdcsim:hdcsim/Maze-v0", 2048
SHARED = "64 environments with shared physics"
FREE = "two processes that never wait for each other"
_MAKE = "import gymnasium; gymnasium.make_vec({!r}, {}, workers=1, shared_physics={}).reset()"


def measure() -> Iterator[Figure]:
    runs = [_against_one() for _ in range(3)]
    for name in runs[0]:
        target = {"at_least": 1.7} if name == SHARED else {}
        yield Figure(f"{name}, against one", median(run[name] for run in runs), "×", **target)
    for name in list(runs[0])[:-1]:  # the last shows what two cores can give at this moment
        share = median(run[name] / run[FREE] for run in runs)
        yield Figure(f"{name}, against those two", share, "×")
    for shared, target in ((False, {}), (True, {"at_most": 12})):
        one, many = (command("-c", _MAKE.format(MAZE, count, shared))[1] for count in (1, 64))
        name = f"memory for each of 64, shared_physics={shared}"
        yield Figure(name, (many - one) / 63, "MB", **target)


def _against_one() -> dict[str, float]:
    one = gymnasium.make(MAZE)
    many = {
        "Gymnasium's async, 2 environments": gymnasium.make_vec(MAZE, 2, "async"),
        "16 environments": gymnasium.make_vec(MAZE, 16),
        "64 environments": gymnasium.make_vec(MAZE, 64),
        SHARED: gymnasium.make_vec(MAZE, 64, shared_physics=True),
    }
    ratios: dict[str, list[float]] = {name: [] for name in (*many, FREE)}
    with ProcessPoolExecutor(2) as pool:
        for _ in range(15):
            for name, envs in many.items():
                ratios[name].append(_steps_a_second(envs, envs.num_envs) / _steps_a_second(one))
            ratios[FREE].append(sum(pool.map(_steps_a_second, [one, one])) / _steps_a_second(one))
    for envs in many.values():
        envs.close()
    return {name: median(each) for name, each in ratios.items()}


def _steps_a_second(env: gymnasium.Env, count: int = 1) -> float:
    action = np.broadcast_to(np.float32([0.1, 0.18]), env.action_space.shape)
    env.reset(seed=0)
    started = time.perf_counter()
    for _ in range(STEPS // count):
        env.step(action)
    return STEPS / (time.perf_counter() - started)
