"""The reference engine: a model's equations as written, with full weight matrices in NumPy."""

import numpy as np

from hdcsim.network.damage import Damage
from hdcsim.network.model import Model


class DenseEngine:
    """Runs a ring by matrix products, as the reference for the compiled engine."""

    def __init__(self, model: Model, damage: Damage) -> None:
        self._model = model
        self._damage = damage
        self._cos = np.cos(model.angles)
        self._sin = np.sin(model.angles)
        self.activity = model.resting_activity(0.0)
        self.current = np.zeros(model.cells)  # from outside, into the head direction cells

    @property
    def rates(self) -> np.ndarray:
        """The head-direction cells' rates in Hz, with 0 for silenced ones."""
        return self._all_rates()[0]

    def advance(
        self, omega: float, cue_current: float, h: float, substeps: int
    ) -> tuple[float, float]:
        """Run forward Euler substeps of h seconds, and return the population vector."""
        substep = self._model.euler(omega, h)
        damage = self._damage
        for _ in range(substeps):
            sent = self._all_rates()
            if damage.neurons:
                spread = np.sqrt(self._model.variances(sent).clip(0) / (damage.neurons * h))
                sent[: len(spread)] += spread * damage.random.standard_normal(spread.shape)
            current = (
                self.current + self._cue_input(sent[0], cue_current)
                if cue_current
                else self.current
            )
            self.activity = substep(self.activity, sent, current)
        return self._population_vector(self.rates)

    def _all_rates(self) -> np.ndarray:
        """Return every ring's rates as [ring, cell], with lesions applied."""
        rates = np.array(self._model.rates(self.activity))
        rates[0] *= self._damage.living
        return rates

    def _cue_input(self, f: np.ndarray, cue_current: float) -> np.ndarray:
        """Return a current that excites one flank of the bump and inhibits the other."""
        x, y = self._population_vector(f)
        return cue_current * (self._sin * x - self._cos * y)

    def _population_vector(self, f: np.ndarray) -> tuple[float, float]:
        """Return the mean of the preferred directions' unit vectors, weighted by rate."""
        return float(f @ self._cos) / len(f), float(f @ self._sin) / len(f)
