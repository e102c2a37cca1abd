"""What an experiment does to the cells, whatever their model: lesions and noise."""

from dataclasses import dataclass
from math import inf, sqrt
from typing import Any

import numpy as np

from hdcsim.network.model import Model


@dataclass(frozen=True, eq=False)
class Damage:
    living: np.ndarray  # for each head direction cell, False if it is silenced
    neurons: float | None  # Poisson neurons that each cell stands for; None is no noise
    random: np.random.Generator


_MIN_CONTRAST = 0.25  # of the resting bump's
_GRACE, _WATCH = 25, 50  # time constants for a dim bump to come back, and then to be watched


class CollapseDetector:
    def __init__(self, model: Model, damage: Damage, engine: Any) -> None:
        self._tau, self._damage, self._engine = model.tau, damage, engine
        self._least = _MIN_CONTRAST * float(model.resting_rates.std())
        # A whole ring's contrast is at least √2 times its population vector, which comes for free.
        self.certain_above = self._least / sqrt(2) if damage.living.all() else inf

    def has_bump(self) -> bool:
        if self._has_contrast():
            return True
        # Strong noise dims a sturdy bump for moments, and a current may fade it to light it anew.
        return bool(self._damage.neurons or self._engine.current.any()) and self._recovers()

    def _has_contrast(self) -> bool:
        rates = self._engine.rates[self._damage.living]
        return len(rates) > 0 and rates.std() > self._least

    def _recovers(self) -> bool:
        """Runs the ring ahead to see, and then puts it back."""
        engine, noise = self._engine, self._damage.random.bit_generator
        saved, lit = (engine.activity, noise.state), []
        for _ in range(_GRACE + _WATCH):
            engine.advance(0.0, 0.0, self._tau / 40, 40)
            lit.append(self._has_contrast())
        engine.activity, noise.state = saved
        return sum(lit[_GRACE:]) >= 0.7 * _WATCH
