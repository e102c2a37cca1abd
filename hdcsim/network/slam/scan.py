"""Range readings, in the one form that SLAM takes from sonars and lasers alike."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

_MAX_BEAMS = 720
_MAX_RANGE = 20.0  # m
_SPACING = 0.06  # m between echoes; closer ones tell nothing more about a wall


@dataclass(frozen=True, eq=False)
class Scan:
    """The beams that had an echo, in order. A point is x + iy, at first in the robot's frame."""

    origins: np.ndarray
    ends: np.ndarray
    noise: float  # m rms, of each range

    def __len__(self) -> int:
        return len(self.ends)

    def __getitem__(self, beams: np.ndarray | slice) -> "Scan":
        return Scan(self.origins[beams], self.ends[beams], self.noise)

    def moved(self, rotation: complex, shift: complex) -> "Scan":
        """Return the scan multiplied by a rotation of length 1, and then shifted."""
        return Scan(self.origins * rotation + shift, self.ends * rotation + shift, self.noise)

    def thinned(self) -> "Scan":
        """Return the scan without echoes that are very far, or crowd their neighbours."""
        scan = self[:: len(self) // _MAX_BEAMS + 1]
        scan = scan[np.abs(scan.ends - scan.origins) < _MAX_RANGE]
        outline = np.abs(np.diff(scan.ends, prepend=0)).cumsum()
        return scan[np.diff(outline // _SPACING, prepend=-1) > 0]


NO_ECHOES = Scan(np.empty(0, complex), np.empty(0, complex), 0.0)


def joined(scans: Sequence[Scan]) -> Scan:
    """Return one scan with the beams of them all, and the noise of the noisiest."""
    if len(scans) == 1:
        return scans[0]
    return Scan(
        np.concatenate([scan.origins for scan in scans]),
        np.concatenate([scan.ends for scan in scans]),
        max(scan.noise for scan in scans),
    )
