"""The reference engine: a model's equations as written, with full weight matrices in NumPy."""

import numpy as np

from hdcsim.network.damage import Tissue
from hdcsim.network.model import Model


class DenseEngine:
    def __init__(self, model: Model, tissue: Tissue) -> None:
        self._model, self._tissue = model, tissue
        self._cos, self._sin = np.cos(model.angles), np.sin(model.angles)
        self.activity = model.resting_activity(0.0)
        self.current = np.zeros(model.cells)  # from outside, into the head direction cells

    @property
    def rates(self) -> np.ndarray:
        return self._all_rates()[0]

    def advance(self, omega: float, pull: float, h: float, substeps: int) -> tuple[float, float]:
        """Runs forward Euler substeps of h seconds, and returns the population vector."""
        substep, tissue = self._model.euler(omega, h), self._tissue
        for _ in range(substeps):
            sent = self._all_rates()
            if tissue.neurons:
                spread = np.sqrt(self._model.variances(sent).clip(0) / (tissue.neurons * h))
                sent[: len(spread)] += spread * tissue.random.standard_normal(spread.shape)
            current = self.current + self._cue_current(sent[0], pull) if pull else self.current
            self.activity = substep(self.activity, sent, current)
        return self._population_vector(self.rates)

    def _all_rates(self) -> np.ndarray:
        rates = np.array(self._model.rates(self.activity))
        rates[0] *= self._tissue.living
        return rates

    def _cue_current(self, f: np.ndarray, pull: float) -> np.ndarray:
        """Excites the cells on one side of the bump and inhibits those on the other."""
        x, y = self._population_vector(f)
        return pull * (self._sin * x - self._cos * y)

    def _population_vector(self, f: np.ndarray) -> tuple[float, float]:
        return float(f @ self._cos) / len(f), float(f @ self._sin) / len(f)
