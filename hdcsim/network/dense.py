"""The reference engine: the equations as written, with full weight matrices in plain NumPy."""

import numpy as np

from hdcsim.network.model import SHIFT_GAIN, TAU, Ring, phi


class DenseEngine:
    def __init__(self, ring: Ring) -> None:
        self._model = ring.model
        self._cos, self._sin = np.cos(ring.angles), np.sin(ring.angles)
        self._recurrent = _matrix(ring, ring.recurrent)
        if ring.model == "paper":
            self._shift = _matrix(ring, ring.shift)
        else:
            self._slope = _matrix(ring, 1j * ring.harmonics * ring.recurrent)  # W′
            self._curvature = _matrix(ring, -(ring.harmonics**2) * ring.recurrent)  # W″
        self.activity = ring.resting_activity(0.0)

    @property
    def rates(self) -> np.ndarray:
        return self.activity[0].copy() if self._model == "paper" else phi(self.activity[0])

    def advance(self, omega: float, pull: float, h: float, substeps: int) -> tuple[float, float]:
        """Runs forward Euler substeps of h seconds, and returns the population vector."""
        euler = self._paper if self._model == "paper" else self._precise
        self.activity = np.array(euler(omega, pull, h, substeps))
        return self._population_vector(self.rates)

    def _paper(self, omega: float, pull: float, h: float, substeps: int) -> list[np.ndarray]:
        f, left, right = self.activity
        for _ in range(substeps):
            recurrent = self._recurrent @ f
            current = recurrent + self._shift @ (left - right)
            if pull:
                current += self._cue_current(f, pull)
            f = f + h / TAU * (phi(current) - f)
            left = left + h / TAU * (phi(recurrent / 2 + SHIFT_GAIN * max(omega, 0)) - left)
            right = right + h / TAU * (phi(recurrent / 2 + SHIFT_GAIN * max(-omega, 0)) - right)
        return [f, left, right]

    def _precise(self, omega: float, pull: float, h: float, substeps: int) -> list[np.ndarray]:
        (u,) = self.activity
        weights = (
            self._recurrent - TAU * omega * self._slope + TAU * h * omega**2 / 2 * self._curvature
        )
        for _ in range(substeps):
            f = phi(u)
            current = weights @ f
            if pull:
                current += self._cue_current(f, pull)
            u = u + h / TAU * (current - u)
        return [u]

    def _cue_current(self, f: np.ndarray, pull: float) -> np.ndarray:
        """Excites the cells on one side of the bump and inhibits those on the other."""
        x, y = self._population_vector(f)
        return pull * (self._sin * x - self._cos * y)

    def _population_vector(self, f: np.ndarray) -> tuple[float, float]:
        return float(f @ self._cos) / len(f), float(f @ self._sin) / len(f)


def _matrix(ring: Ring, spectrum: np.ndarray) -> np.ndarray:
    """Weights by (receiving, sending) cell, so that a product with rates is a convolution."""
    index = np.arange(ring.cells, dtype=np.int16)
    return ring.on_cells(spectrum)[index[:, np.newaxis] - index]
