"""The grid's reference engine: its equation as written, in NumPy.

u ← (1 − h/τ) u + inverse FFT of Ŵ f̂ (h/τ + exp(−i h (p k₁ + q k₂)·v) − 1),   f = φ(u)
"""

import numpy as np

from hdcsim.network.grid.torus import NEURON, WAVES, Torus, decode


class DenseGrid:
    """Runs the grid modules by FFTs, as the reference for the compiled engine."""

    def __init__(self, torus: Torus, spacings: tuple[float, ...]) -> None:
        self._torus = torus
        self._waves = WAVES / np.reshape(spacings, (-1, 1, 1))
        self._spacings = np.array(spacings)
        self.activity = np.zeros((len(spacings), torus.side, torus.side))

    @property
    def rates(self) -> np.ndarray:
        """The cells' rates in Hz, as [module, a, b]."""
        return NEURON.phi(self.activity)

    def advance(self, vx: float, vy: float, h: float, substeps: int) -> complex:
        """Run substeps of h seconds at a velocity, and return the decoded position as x + iy."""
        torus = self._torus
        step = h / NEURON.tau
        weights = torus.recurrent * (step + torus.shifts(h * self._waves @ (vx, vy)) - 1)
        for _ in range(substeps):
            inflow = np.fft.ifft2(weights * np.fft.fft2(self.rates)).real
            self.activity = (1 - step) * self.activity + inflow
        preferred = np.exp(1j * torus.angles) / torus.side**2
        rates = self.rates
        vectors = np.column_stack([rates.sum(axis) @ preferred for axis in (2, 1)])
        return decode(vectors, self._spacings)
