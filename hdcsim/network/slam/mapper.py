"""What SLAM does with one scan: correct the errors by known walls, and then learn new ones."""

from cmath import rect
from dataclasses import dataclass, replace

import numpy as np

from hdcsim.network.slam.alignment import align
from hdcsim.network.slam.echoes import measure_walls, offset_variance
from hdcsim.network.slam.lines import find_lines, fit_line
from hdcsim.network.slam.matching import beams_through, nearest_walls
from hdcsim.network.slam.merging import find_merges, join
from hdcsim.network.slam.motion import MotionNoise, Travel
from hdcsim.network.slam.scan import Scan, joined
from hdcsim.network.slam.states import Bodies, Measurements, SlamStates
from hdcsim.network.slam.walls import (
    MAX_LENGTH,
    MOVABLE,
    WallMap,
    distances_to,
    lengths_and_directions,
)

_MATCH = 0.1  # m from a wall within which an echo belongs to it, unless the ranges are noisy
_STRAIGHT = 0.035  # m from a line within which an echo lengthens it, before their noise
_MAX_LOOSE = 200  # unmatched echoes that are kept, besides those of the latest scan
_LOOSE_TIME = 4.0  # s
_STILL_TIME = 0.1  # s
_LOOSE_SPACING = 0.025  # m
_BEND = np.array([np.radians(0.5), 0.02, 0.02]) ** 2  # the turn, x and y at a cut in a long wall


@dataclass
class Mapper:
    """Takes one scan through the steps below, in their order. All is in the map's frame."""

    walls: WallMap
    states: SlamStates
    time: float
    position: complex  # the robot's, with the pending correction
    scan: Scan
    loose: Scan  # earlier echoes that matched no wall, and may yet make one
    loose_times: np.ndarray
    probation: int  # scans that must confirm a short wall before it corrects anything

    def __post_init__(self) -> None:
        self.walls.move(*self.states.take_wall_corrections())  # landmarks may have left some
        self._reach = np.abs(self.scan.ends - self.position).max() + 1.0
        self._tolerance = max(_MATCH, 0.05 + 2.5 * self.scan.noise)

    def drop_pushed_walls(self, shift: complex, radius: float) -> None:
        """Forget short walls that the robot drives into, since it may be pushing them."""
        slots = self.walls.slots_near(self.position, radius)
        if not len(slots):
            return
        ends = self.walls.ends[slots]
        lengths, directions = lengths_and_directions(ends)
        is_in_front = ((self.position - ends[:, 0]) / directions).imag > 0
        is_pushed = is_in_front & (-(shift / directions).imag > 0.1 * abs(shift))
        self.walls.drop(slots[is_pushed & (lengths < MOVABLE)])

    def alignment(self, travel: Travel, noise: MotionNoise) -> np.ndarray:
        """Return the turn, x and y that fit the scan to the walls, and doubt a pose so far off."""
        ends = self.walls.ends[self.walls.slots_near(self.position, self._reach)]
        pose = align(self.scan.moved(1, -self.position), ends - self.position, travel, noise)
        if (pose**2 > 4 * travel.variances(noise)).any():
            self.states.doubt(pose / 2)
        return pose

    def correct(self, alignment: np.ndarray) -> np.ndarray:
        """Update the filter on the echoes that match walls once aligned. Return which do."""
        walls = self.walls
        near = walls.slots_near(self.position, self._reach)
        turn, x, y = alignment.tolist()
        aligned = self._moved(self.scan, turn, complex(x, y))
        nearest = nearest_walls(aligned.origins, aligned.ends, walls.ends[near], self._tolerance)
        is_matched = nearest >= 0
        slots = near[nearest[is_matched]]
        if len(slots):
            position = self.position + complex(x, y)
            used = walls.trusted(self.probation)[slots]
            seen = measure_walls(
                walls, self.states, aligned[is_matched][used], slots[used], position
            )
            # The filter has yet to make the move that the alignment tried out.
            innovations = seen.innovations + seen.jacobians[..., :3] @ alignment
            self._update(replace(seen, innovations=innovations))
            walls.extend(slots, self.scan.ends[is_matched], _STRAIGHT + 1.5 * self.scan.noise)
            walls.last_seen[slots] = self.time
        hits = np.bincount(nearest[is_matched], minlength=len(near))
        misses = beams_through(
            self.scan.origins, self.scan.ends, walls.ends[near], 2 * self._tolerance
        )
        walls.vote(near, hits - misses)
        return is_matched

    def add_walls(self, unmatched: Scan) -> bool:
        """Add the walls that new and earlier unmatched echoes show, and return whether any do."""
        if not len(unmatched):
            return False
        kept = np.flatnonzero(self.loose_times > self.time - _LOOSE_TIME)
        kept = kept[max(0, len(kept) + len(unmatched) - _MAX_LOOSE) :]
        apart = np.abs(self.loose.ends[kept, np.newaxis] - unmatched.ends).min(axis=1)
        kept = kept[apart > _LOOSE_SPACING]
        loose = joined([self.loose[kept], unmatched])
        times = np.concatenate([self.loose_times[kept], np.full(len(unmatched), self.time)])
        groups = find_lines(loose.origins, loose.ends, len(kept), _STRAIGHT + loose.noise / 2)
        lines = np.unique(groups[groups >= 0])
        for line in lines:
            # Echoes that line up although they came at different times are from a thing at rest.
            stood_still = np.ptp(times[groups == line]) > _STILL_TIME
            self._add_wall(loose[groups == line], max(1, self.probation if stood_still else 0))
        self.loose = loose[groups < 0]
        self.loose_times = times[groups < 0]
        return len(lines) > 0

    def merge_walls(self) -> None:
        """Join the walls that this scan saw with any older views of them, and update on that."""
        walls = self.walls
        near = walls.slots_near(self.position, self._reach)
        near = near[walls.trusted(self.probation)[near]]
        seen = near[walls.last_seen[near] == self.time]
        frozen = walls.frozen_near(self.position, self._reach)
        merges = find_merges(walls, self.states, seen, near, frozen)
        if len(merges.slots):
            self._update(merges.measurements)
            join(walls, merges)

    def split_long_walls(self) -> None:
        """Cut each long wall in two, and let the half by the robot bend away from the other."""
        walls = self.walls
        lengths, _ = lengths_and_directions(walls.ends)
        for slot in np.flatnonzero((lengths > MAX_LENGTH) & (walls.support >= 0)).tolist():
            start, end = walls.ends[slot]
            middle = (start + end) / 2
            halves = np.array([[start, middle], [middle, end]])
            near, far = halves[distances_to(halves, self.position).argsort()]
            walls.last_seen[slot] = np.inf  # or it might make room for its own half
            half = walls.add(near, middle, self.time, walls.support[slot])
            walls.ends[slot] = far
            walls.last_seen[slot] = self.time
            self.states.inherit(self._body(half), self._body(slot), _BEND)

    def _add_wall(self, echoes: Scan, support: int) -> None:
        """Put the wall along these echoes into the map and the filter."""
        centre, direction = fit_line(echoes.origins, echoes.ends)
        along = ((echoes.ends - centre) / direction).real
        ends = centre + direction * np.array([along.min(), along.max()])
        slot = self.walls.add(ends, centre, self.time, support)
        variances = offset_variance(self.walls.scatter[slot], echoes.noise, len(echoes)) / np.array(
            [along.var(), 1, 1]
        )
        self.states.inherit(self._body(slot), self.states.robot(self.position), variances)

    def _body(self, slot: int) -> Bodies:
        """Return one wall as the filter knows it."""
        return self.states.walls(np.array([slot]), self.walls.pivots[[slot]])

    def _update(self, measurements: Measurements) -> None:
        """Update the filter, and move the walls and the echoes as it says."""
        turn, shift = self.states.update(measurements)
        self.walls.move(*self.states.take_wall_corrections())
        self.scan = self._moved(self.scan, turn, shift)
        self.loose = self._moved(self.loose, turn, shift)
        self.position += shift

    def _moved(self, scan: Scan, turn: float, shift: complex) -> Scan:
        """Return echoes turned about the robot, and shifted."""
        rotation = rect(1, turn)
        return scan.moved(rotation, self.position * (1 - rotation) + shift)
