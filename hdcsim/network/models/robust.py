"""`robust`: `precise` with stronger weights, whose bump outlives noise and lesions."""

from dataclasses import dataclass
from typing import ClassVar

from hdcsim.network.models.precise import Precise


@dataclass(frozen=True)
class Robust(Precise):
    """The precise model with weights 1.2 times as strong."""

    name: ClassVar[str] = "robust"

    weight_gain: float = 1.2
