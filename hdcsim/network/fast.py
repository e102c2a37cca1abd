"""The default engine: lays the ring out for the compiled kernel."""

from dataclasses import dataclass
from functools import lru_cache, partial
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
        self._rows = [kernel.RATE, kernel.LEFT, kernel.RIGHT] if paper else [kernel.CURRENT]
        self._layout = layout = _layout(ring.cells)
        self._cells = _aligned(np.zeros((kernel.CELL_ROWS, *layout.cell_at.shape)))
        self._rate_slots = self._cells[kernel.RATE].reshape(-1)

        spectra = _aligned(np.zeros((kernel.SPECTRUM_ROWS, 4, WIDTH)))
        spectra[kernel.RECURRENT] = ring.recurrent[_NUMBERS]
        spectra[kernel.SHIFT] = -ring.shift.imag[_NUMBERS]
        spectra[kernel.NUMBER] = _NUMBERS
        spectra[kernel.FIRST] = (_NUMBERS == 1) / 2

        opposite = float(ring.cells % 2 == 0)
        arrays = self._cells, spectra, layout.analysis, layout.synthesis
        self.advance = partial(compiled, *arrays, opposite)  # as DenseEngine.advance
        self.activity = ring.resting_activity(0.0)

    @property
    def activity(self) -> np.ndarray:
        return self._cells[self._rows].reshape(len(self._rows), -1)[:, self._layout.slot_of]

    @activity.setter
    def activity(self, activity: np.ndarray) -> None:
        self._cells[self._rows] = activity[:, self._layout.cell_at]
        self.advance(0.0, 0.0, 0.0, 0)  # brings the rates in line with the currents

    @property
    def rates(self) -> np.ndarray:
        return self._rate_slots[self._layout.slot_of]


@dataclass(frozen=True, eq=False)
class _Layout:
    cell_at: np.ndarray  # [image, spoke]; a slot with −1 is simulated too, but enters no sum
    slot_of: np.ndarray  # [cell], into the flattened slots
    analysis: np.ndarray  # [spoke, family, order]
    synthesis: np.ndarray  # [block of spokes and order, family, spoke in the block]


@lru_cache(maxsize=16)  # networks that take turns then share these in the processor's cache
def _layout(cells: int) -> _Layout:
    if cells % 2:  # no cell lies opposite another, so only the mirror image helps
        spoke = np.arange(cells // 2 + 1)
        images = np.array([spoke, -spoke % cells, *np.full((2, len(spoke)), -1)])
    else:
        spoke = np.arange(cells // 4 + 1)
        images = np.array([spoke, -spoke, cells // 2 - spoke, cells // 2 + spoke]) % cells
    cell_at = np.pad(images, ((0, 0), (0, -len(spoke) % WIDTH)), constant_values=-1)
    cell, slot = np.unique(cell_at, return_index=True)

    phase = np.arange(cell_at.shape[1])[:, None, None] * tau / cells * _NUMBERS
    basis = np.where([[True], [False], [True], [False]], np.cos(phase), np.sin(phase))
    # A spoke on an axis has each of its cells twice. Exact zeros keep the two copies equal.
    basis[np.abs(basis) < 1e-12] = 0
    share = np.where((images[0] == images[1]) | (images[0] == images[2]), 0.5, 1.0)
    analysis = basis[spoke] * share[:, None, None] / cells
    synthesis = (basis * np.where(_NUMBERS == 0, 1, 2))[:, :, : kernel.ORDERS]
    by_block = synthesis.reshape(-1, WIDTH, 4, kernel.ORDERS).transpose(0, 3, 2, 1)
    tables = _aligned(analysis), _aligned(by_block.reshape(-1, 4, WIDTH))
    return _Layout(cell_at, slot[cell >= 0], *tables)


def _aligned(values: np.ndarray) -> np.ndarray:
    """A copy that starts on a cache line, so that no vector straddles two."""
    spare = np.empty(values.size + WIDTH)
    start = -spare.ctypes.data % 64 // 8
    copy = spare[start : start + values.size].reshape(values.shape)
    copy[...] = values
    return copy
