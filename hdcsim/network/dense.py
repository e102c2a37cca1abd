"""The reference engine: the equations as written, with full weight matrices in plain NumPy."""

import numpy as np

from hdcsim.network.model import SHIFT_GAIN, TAU, Ring, phi


class DenseEngine:
    def __init__(self, ring: Ring) -> None:
        self._model = ring.model
        self._cos, self._sin = np.cos(ring.angles), np.sin(ring.angles)
        index = np.arange(ring.cells, dtype=np.int16)
        # Weights indexed by this form a matrix whose product with the rates is a convolution.
        self._distance = index[:, np.newaxis] - index
        if ring.model == "paper":
            self._recurrent = ring.on_cells(ring.recurrent)[self._distance]
            self._shift = ring.on_cells(ring.shift)[self._distance]
        else:
            spectra = ((1j * ring.harmonics) ** order * ring.recurrent for order in range(4))
            self._derivatives = [ring.on_cells(spectrum) for spectrum in spectra]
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
        w, w1, w2, w3 = self._derivatives  # W, W′, W″, W‴
        weights = w - TAU * omega * (w1 - h * omega / 2 * w2 + (h * omega) ** 2 / 6 * w3)
        weights = weights[self._distance]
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
