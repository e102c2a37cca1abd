"""The navigator's own map. It starts empty, and grows where the robot goes.

A place is a complex number: metres from the start, as the grid cells decode them.
"""

from typing import Any

import numpy as np

from hdcsim.controllers.navigator import kernels
from hdcsim.controllers.navigator.kernels import BLOCKED, CELL, FAR
from hdcsim.network.compiled.compiling import prepare

_MARGIN = 35  # cells kept around the robot: beyond its rays, and the room around their ends
MAX_CELLS = 16_000_000
_LAYERS = {  # and what each holds where nothing is known
    "room": np.float32(FAR),  # m to the nearest echo
    "nearest": np.complex64(1000),  # the way to that echo, in cells
    "seen": np.False_,
    "walls": np.int32(0),  # the step at which the first echo came from there
    "at_least": np.float64(0),
    "spent": np.float64(np.inf),
}


class MapFullError(Exception):
    pass


class Chart:
    def __init__(self, around: complex = 0j) -> None:
        prepare("the navigator", kernels.mark, kernels.measure, kernels.search)
        self._corner = complex(np.round(around / CELL)) * CELL  # the place of cell [0, 0]
        self._layers: dict[str, Any] = {
            name: np.full((1, 1), blank) for name, blank in _LAYERS.items()
        }
        self._goal: tuple[complex, bool, float] | None = None
        self.cover(around)

    def cover(self, place: complex) -> None:
        """Makes room for all that can be seen from a place."""
        at, shape = self._in_cells(place), self._layers["room"].shape
        lacking = [
            (_MARGIN - along, along + _MARGIN - size)
            for along, size in zip((at.real, at.imag), shape, strict=True)
        ]
        if max(*lacking[0], *lacking[1]) <= 0:
            return
        # By a share of its size, so that copying stays rare.
        more = [
            [int(cells) + 32 + size // 4 if cells > 0 else 0 for cells in ends]
            for ends, size in zip(lacking, shape, strict=True)
        ]
        if (shape[0] + sum(more[0])) * (shape[1] + sum(more[1])) > MAX_CELLS:
            raise MapFullError
        for name, blank in _LAYERS.items():
            self._layers[name] = np.pad(self._layers[name], more, constant_values=blank)
        self._corner -= complex(more[0][0], more[1][0]) * CELL

    def mark(self, here: complex, ends: np.ndarray, echoes: np.ndarray, step: int) -> None:
        layers = (self._layers[name] for name in ("room", "nearest", "seen", "walls"))
        kernels.mark(*layers, self._in_cells(here), self._in_cells(ends), echoes, step)

    def room(self, places: np.ndarray) -> np.ndarray:
        """The distance from each place to the nearest known wall, up to FAR."""
        rooms = kernels.measure(self._layers["nearest"], self._in_cells(places).ravel())
        return rooms.reshape(places.shape)

    def way(self, start: complex, goal: complex, known_floor: bool) -> np.ndarray:
        """Places a cell apart, or none if there is no way. Unseen floor is taken to be free."""
        layers, ends = self._layers, np.array([start, goal])
        near = 0.4 * (self.room(ends)[1] < 1.5 * BLOCKED)  # drift can put a wall on the goal
        if self._goal != (goal, known_floor, near):
            self._goal, layers["at_least"][:] = (goal, known_floor, near), 0
        arrays = (layers[name] for name in ("room", "seen", "at_least", "spent"))
        nodes = np.rint(self._in_cells(ends).view(float)).astype(int)
        cells = kernels.search(*arrays, *nodes, near, 10.0 * known_floor)
        return cells * CELL + self._corner

    def walls(self) -> tuple[np.ndarray, np.ndarray]:
        """Where echoes came from, as [wall, xy], and the step at which each first did."""
        steps = self._layers["walls"]
        return np.argwhere(steps) * CELL + (self._corner.real, self._corner.imag), steps[steps > 0]

    def _in_cells(self, places: Any) -> Any:
        return (places - self._corner) / CELL
