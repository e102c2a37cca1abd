"""The parameters of the two models, and the weights and resting bump that follow from them."""

from dataclasses import dataclass
from functools import lru_cache
from math import radians, tau

import numpy as np

TAU = 0.020  # s, the cells' time constant
SUBSTEP = 0.0005  # s
MAX_RATE = 76.2  # Hz, the ceiling of the transfer function
SLOPE = 0.82
THRESHOLD = 2.46
SHIFT_GAIN = 0.178124  # input to a shift ring for each rad/s
SHIFT_OFFSET = radians(18)

# The paper's λ, for 100 cells. Its own value is near collapse; `precise` keeps further away.
FLATNESS = {"paper": 25824.0, "precise": 15000.0}
# In rad/s. Beyond its limit `paper` drifts by over a degree a lap; `precise` is tested up to its.
ACCURATE_UP_TO = {"paper": radians(42), "precise": radians(2000)}


def phi(current: np.ndarray) -> np.ndarray:
    """The transfer function: a cell's steady rate in Hz for its input."""
    return MAX_RATE / (1 + np.exp(-SLOPE * (current - THRESHOLD)))


def phi_inverse(rate: np.ndarray) -> np.ndarray:
    return THRESHOLD - np.log(MAX_RATE / rate - 1) / SLOPE


def target_rates(angles: np.ndarray) -> np.ndarray:
    """The bump that the weights are designed to hold."""
    return 1.72 + 0.344 * np.exp(5.29 * np.cos(angles))


@dataclass(frozen=True, eq=False)
class Ring:
    """One model at one cell count. A spectrum is an unnormalised real FFT over the cells."""

    model: str
    angles: np.ndarray  # the cells' preferred directions
    recurrent: np.ndarray  # spectrum of W, which is real because W is even
    resting: np.ndarray  # spectrum of the input that holds the settled bump at heading 0

    @property
    def cells(self) -> int:
        return len(self.angles)

    @property
    def harmonics(self) -> np.ndarray:
        return np.arange(len(self.recurrent))

    @property
    def shift(self) -> np.ndarray:
        """Spectrum of S(θ) = W(θ − 18°) − W(θ + 18°)."""
        return -2j * np.sin(self.harmonics * SHIFT_OFFSET) * self.recurrent

    @property
    def speed_per_pull(self) -> float:
        """How fast a weak cue current moves the bump: its projection on the bump's own slope."""
        rates = phi(self.on_cells(self.resting))
        rate_slope = self.on_cells(1j * self.harmonics * np.fft.rfft(rates))
        input_slope = self.on_cells(1j * self.harmonics * self.resting)
        current = np.mean(rates * np.cos(self.angles)) * np.sin(self.angles)
        return float(-(rate_slope @ current) / (TAU * (rate_slope @ input_slope)))

    def on_cells(self, spectrum: np.ndarray) -> np.ndarray:
        return np.fft.irfft(spectrum, self.cells)

    def resting_activity(self, heading: float) -> np.ndarray:
        """The settled state at any real angle: rows f, l, r for `paper`, u for `precise`."""
        current = self.on_cells(self.resting * np.exp(-1j * self.harmonics * heading))
        if self.model == "precise":
            return current[np.newaxis]
        return phi(np.array([current, current / 2, current / 2]))


@lru_cache(maxsize=16)
def build_ring(model: str, cells: int) -> Ring:
    """Finds the weights by the paper's regularised Fourier method, and lets the bump settle."""
    angles = np.arange(cells) * tau / cells
    rates = target_rates(angles)
    rates_hat = np.fft.rfft(rates).real
    currents_hat = np.fft.rfft(phi_inverse(rates)).real
    flatness = FLATNESS[model] * (cells / 100) ** 2
    recurrent = currents_hat * rates_hat / (flatness + rates_hat**2)

    for _ in range(5000):
        # The real part keeps the bump even, so that it settles at exactly 0.
        resting = recurrent * np.fft.rfft(rates).real
        change = phi(np.fft.irfft(resting, cells)) - rates
        rates = rates + change / 4
        if np.abs(change).max() < 1e-11:
            break
    return Ring(model, angles, recurrent, resting)
