"""The default engine: lays the ring out for the compiled kernel."""

from functools import partial
from math import tau

import numpy as np

from hdcsim.network import kernel
from hdcsim.network.compiling import prepare
from hdcsim.network.lanes import WIDTH
from hdcsim.network.model import Ring

# The harmonic number at each [family, order].
_NUMBERS = 2 * np.arange(WIDTH) + np.array([[0], [0], [1], [1]])


class FastEngine:
    def __init__(self, ring: Ring) -> None:
        paper = ring.model == "paper"
        compiled = kernel.advance_paper if paper else kernel.advance_precise
        prepare(compiled)

        spokes, cell_at = _spokes(ring.cells)
        padded = -(-spokes // WIDTH) * WIDTH
        # Slots that hold no cell are simulated like the others, but never enter a sum.
        self._cell_at = np.pad(cell_at, ((0, 0), (0, padded - spokes)), constant_values=-1)
        cell, slot = np.unique(self._cell_at, return_index=True)
        self._slot_of = slot[cell >= 0]
        self._cells = _aligned(np.zeros((kernel.CELL_ROWS, 4, padded)))
        self._flat = self._cells.reshape(kernel.CELL_ROWS, -1)

        phase = np.arange(padded)[:, None, None] * tau / ring.cells * _NUMBERS
        basis = np.where([[True], [False], [True], [False]], np.cos(phase), np.sin(phase))
        analysis = _aligned((basis[:spokes].T * _shares(cell_at)).T / ring.cells)
        synthesis = (basis * np.where(_NUMBERS == 0, 1, 2))[:, :, : kernel.ORDERS]
        by_block = synthesis.reshape(-1, WIDTH, 4, kernel.ORDERS).transpose(0, 3, 2, 1)
        synthesis = _aligned(by_block.reshape(-1, 4, WIDTH))

        spectra = _aligned(np.zeros((kernel.SPECTRUM_ROWS, 4, WIDTH)))
        spectra[kernel.RECURRENT] = ring.recurrent[_NUMBERS]
        spectra[kernel.SHIFT] = -ring.shift.imag[_NUMBERS]
        spectra[kernel.NUMBER] = _NUMBERS
        spectra[kernel.FIRST] = (_NUMBERS == 1) / 2

        opposite = float(ring.cells % 2 == 0)
        layout = self._cells, spectra, analysis, synthesis, opposite
        self.advance = partial(compiled, *layout)  # as DenseEngine.advance

        self._rows = [kernel.RATE, kernel.LEFT, kernel.RIGHT] if paper else [kernel.CURRENT]
        self.activity = ring.resting_activity(0.0)

    @property
    def activity(self) -> np.ndarray:
        return self._flat[self._rows][:, self._slot_of]

    @activity.setter
    def activity(self, activity: np.ndarray) -> None:
        self._cells[self._rows] = activity[:, self._cell_at]
        self.advance(0.0, 0.0, 0.0, 0)  # brings the rates in line with the currents

    @property
    def rates(self) -> np.ndarray:
        return self._flat[kernel.RATE].take(self._slot_of)


def _spokes(cells: int) -> tuple[int, np.ndarray]:
    """The number of spokes, and the cell at each [image, spoke], or −1 where there is none."""
    if cells % 2:  # no cell lies opposite another, so only the mirror image helps
        spoke = np.arange(cells // 2 + 1)
        return len(spoke), np.array([spoke, -spoke % cells, *np.full((2, len(spoke)), -1)])
    spoke = np.arange(cells // 4 + 1)
    return len(spoke), np.array([spoke, -spoke, cells // 2 - spoke, cells // 2 + spoke]) % cells


def _shares(cell_at: np.ndarray) -> np.ndarray:
    """For each spoke 1, or ½ where it lies on an axis and so has each of its cells twice."""
    return np.where((cell_at[0] == cell_at[1]) | (cell_at[0] == cell_at[2]), 0.5, 1.0)


def _aligned(values: np.ndarray) -> np.ndarray:
    """A copy that starts on a cache line, so that no vector straddles two."""
    spare = np.empty(values.size + WIDTH)
    start = -spare.ctypes.data % 64 // 8
    copy = spare[start : start + values.size].reshape(values.shape)
    copy[...] = values
    return copy
