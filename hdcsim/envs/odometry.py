"""The grid cells on the robot. The wheels give their speed, and the ring their direction."""

from math import cos, hypot, sin

import numpy as np
from gymnasium.spaces import Box

from hdcsim.angles import wrap
from hdcsim.errors import InputError
from hdcsim.network.factory import GridSettings, make_grid
from hdcsim.network.grid.network import GridNetwork, spacings_for
from hdcsim.network.grid.torus import NEURON
from hdcsim.world.world import World

_MAX_SPEED = 10.0  # m/s; far above what the wheels do, with any error
_MAX_RATE = np.float32(NEURON.max_rate)


def grid_for(world: World, settings: GridSettings) -> GridNetwork:
    return make_grid(settings, 1.2 * hypot(*np.ptp(world.points, axis=0)))


def grid_spaces(grid: GridNetwork) -> dict[str, Box]:
    place = Box(-grid.spacings[-1], grid.spacings[-1], (2,), np.float32)
    return {
        "speed": Box(-_MAX_SPEED, _MAX_SPEED, (1,), np.float32),
        "position": place,
        "grid": Box(0, 1, (grid.rates.size,), np.float32),
        "target": place,
    }


def check_reach(grid: GridNetwork, target: tuple[float, float]) -> None:
    if hypot(*target) > grid.reach:
        raise InputError(
            f"The goal is {hypot(*target):.4g} m from the start, beyond the grid's range of "
            f"{grid.reach:.4g} m. Give grid.spacings_m, such as {[*spacings_for(hypot(*target))]}."
        )


def advance(grid: GridNetwork, speed: float, before: float, after: float, dt: float) -> None:
    """Moves the bumps along the mean of the headings before and after the interval."""
    direction = before + wrap(after - before) / 2
    grid.step((speed * cos(direction), speed * sin(direction)), dt)


def grid_observation(
    grid: GridNetwork, speed: float, target: tuple[float, float]
) -> dict[str, np.ndarray]:
    return {
        "speed": np.array((speed,), np.float32),
        "position": np.array(grid.position, np.float32),
        "grid": grid.rates.ravel().astype(np.float32) / _MAX_RATE,
        "target": np.array(target, np.float32),
    }
