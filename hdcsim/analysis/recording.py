"""What the cells and sonars did during a run."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from hdcsim.analysis.estimates import HeadingEstimate
from hdcsim.errors import InputError
from hdcsim.network.grid.network import GridNetwork

_GRID_SAMPLE = 4
_MAX_RECORDED = 500_000_000  # rates


@dataclass(frozen=True, eq=False)
class Snapshots:
    ticks: np.ndarray  # rows of the track
    rates: np.ndarray  # [snapshot, cell], Hz; a user's own model may have no cells
    grid: np.ndarray | None = None  # [snapshot, module, a, b], Hz
    proximity: np.ndarray | None = None  # [snapshot, ray]
    objects: np.ndarray | None = None  # [snapshot, object, x y angle]


class Recorder:
    """Keeps evenly spaced snapshots. When it is full, it drops every other one."""

    def __init__(self, capacity: int, **sources: Callable[[], np.ndarray]) -> None:
        """Each source gives one field of the snapshots."""
        self._sources, self._capacity = sources, capacity + capacity % 2
        self._kept = {
            name: np.empty((self._capacity, *read().shape), np.float32)
            for name, read in sources.items()
        }
        self._count, self._stride = 0, 1

    def offer(self, tick: int) -> None:
        if tick % self._stride:
            return
        if self._count == self._capacity:
            self._count, self._stride = self._count // 2, self._stride * 2
            for kept in self._kept.values():
                kept[: self._count] = kept[::2]
        for name, read in self._sources.items():
            self._kept[name][self._count] = read()
        self._count += 1

    def snapshots(self) -> Snapshots:
        fields = {name: kept[: self._count] for name, kept in self._kept.items()}
        return Snapshots(np.arange(self._count) * self._stride, **fields)


def cell_recorder(network: Any, grid: GridNetwork | None, samples: int) -> Recorder:
    """For every sample: each cell of the ring, and 4 × 4 evenly spread cells of each module."""
    sources = {"rates": lambda: network.rates if network else np.empty(0)}
    if grid:
        picks = sampled(grid.side)
        sources["grid"] = lambda: grid.rates[:, picks[:, np.newaxis], picks]
    if (cells := sum(read().size for read in sources.values())) * samples > _MAX_RECORDED:
        raise InputError(
            f"Recording {cells} cells for {samples:,} samples is over the limit of "
            f"{_MAX_RECORDED:,} rates. Shorten it."
        )
    if network and not network.cells:
        raise InputError("This model has no `rates` to record. Give it some, or do not record.")
    return Recorder(samples, **sources)


def sampled(side: int) -> np.ndarray:
    """The grid cells that are recorded, along each side of a module."""
    return np.arange(_GRID_SAMPLE) * side // _GRID_SAMPLE


def rate_ceiling(rates: np.ndarray) -> float:
    """The top of an axis of rates."""
    return 1.1 * float(np.nanmax(rates, initial=0)) or 1.0


if TYPE_CHECKING:  # a replay's figure can do without SciPy
    from hdcsim.world.world import World


@dataclass(frozen=True, eq=False)
class RunRecording:
    name: str
    track: HeadingEstimate
    world: "World"
    snapshots: Snapshots
    learnt: np.ndarray  # the navigator's map, as rows of x, y and the time at which it was found
