"""`precise`: the paper's derivation taken literally, for the cells' input currents u.

    τ u̇ = −u + (W − τω W′ + ½ τh ω² W″ − ⅙ τh² ω³ W‴) * φ(u)

The last two terms cancel the error of an Euler substep h.
"""

from dataclasses import dataclass
from math import radians
from typing import Any, ClassVar

import numpy as np

from hdcsim.network.model import Model, Response, Substep


@dataclass(frozen=True)
class Precise(Model):
    """A ring attractor that integrates the yaw rate exactly. Its state is the currents u."""

    name: ClassVar[str] = "precise"

    flatness: float = 15000.0

    def settled(self, inputs: np.ndarray) -> np.ndarray:
        """Return the inputs themselves as the one ring's state."""
        return inputs[np.newaxis]

    def rates(self, activity: np.ndarray) -> np.ndarray:
        """Return the rates that these currents give."""
        return self.phi(activity)

    def euler(self, omega: float, h: float) -> Substep:
        """Return a function that takes one Euler substep of the equation above."""
        w, w1, w2, w3 = ((1j * self.harmonics) ** order * self.recurrent for order in range(4))
        turning = w1 - h * omega / 2 * w2 + (h * omega) ** 2 / 6 * w3
        weights = self.matrix(w - self.tau * omega * turning)

        def substep(u: np.ndarray, sent: np.ndarray, current: Any) -> np.ndarray:
            return u + h / self.tau * (weights @ sent[0] + current - u)

        return substep

    def shift_rates(self, rates: np.ndarray, omega: float) -> np.ndarray:
        """Return the shift cells' rates, which this model only implies: ½ f (1 ± τω)."""
        return rates / 2 * np.maximum(0.0, [[1 + self.tau * omega], [1 - self.tau * omega]])

    def weights(self) -> dict[str, np.ndarray]:
        """Return the recurrent weights, and the shift weights that they imply."""
        # −W′, which acts on the difference of the implied shift rings, τω f.
        return super().weights() | {"shift": self.matrix(-1j * self.harmonics * self.recurrent)}

    @property
    def response(self) -> Response:
        """How the bump follows a steady turn: with no lag, up to 2000°/s."""
        return Response(0.0, radians(2000), slow_error=0.001, fast_error=0.0)
