"""Memory over many new worlds, and a large map."""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import gymnasium
import numpy as np
import psutil
from PIL import Image

import hdcsim  # noqa: F401
from benchmarks.measuring import Figure


def measure() -> Iterator[Figure]:
    with gymnasium.make("hdcsim/Maze-v0", world="random:8x8") as env:
        env.reset(seed=0)
        memory = psutil.Process().memory_info
        before, started = memory().rss, time.perf_counter()
        for _ in range(5000):
            env.reset()
            env.step([0.5, 0.5])
        yield Figure("reset with a new 8 × 8 maze", (time.perf_counter() - started) / 5, "ms")
        yield Figure(
            "memory growth over 5,000 of them", (memory().rss - before) / 1e6, "MB", at_most=20
        )

    with tempfile.TemporaryDirectory() as folder:
        path = office_map(Path(folder))
        started = time.perf_counter()
        with gymnasium.make("hdcsim/Maze-v0", world=path) as env:
            env.reset(seed=0)
            elapsed = time.perf_counter() - started
            yield Figure(
                "1,000 × 1,700 pixel map, to its first observation", elapsed, "s", at_most=5
            )
            yield Figure("its wall boxes", len(env.unwrapped.world.walls), "")


def office_map(folder: Path) -> Path:
    """Rooms with doors, whose walls are as ragged as a laser scan leaves them."""
    row, column = np.indices((1000, 1700))
    walls = ((row % 100 < 3) & (column % 100 < 70)) | ((column % 100 < 3) & (row % 100 < 70))
    fringe = np.roll(walls, 1, 0) | np.roll(walls, 1, 1)
    walls |= fringe & (np.random.default_rng(0).random(walls.shape) < 0.4)
    Image.fromarray(np.where(walls, 0, 254).astype(np.uint8)).save(folder / "office.pgm")
    path = folder / "office.yaml"
    path.write_text(
        "image: office.pgm\nresolution: 0.05\norigin: [0, 0, 0]\nnegate: 0\n"
        "occupied_thresh: 0.65\nfree_thresh: 0.196\n"
    )
    return path
