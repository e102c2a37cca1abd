"""Runs the grid cells over a log, along the headings that the ring gave."""

from dataclasses import replace
from math import degrees, pi, radians

import numpy as np

from hdcsim.analysis.estimates import (
    HeadingEstimate,
    PositionEstimate,
    dead_reckon,
    length,
    velocities,
)
from hdcsim.analysis.recording import cell_recorder
from hdcsim.angles import unwrap
from hdcsim.errors import InputError
from hdcsim.experiments.replaying.heading import ReplayMethod
from hdcsim.experiments.stopping import Progress
from hdcsim.logs.log import Remarks, Travel
from hdcsim.network.factory import make_grid

_CHORDS = 50  # into which a drive is cut, to compare it with its reference through any jitter
_MIN_PATH = 1.0  # m that show a direction


def estimate_position(
    track: HeadingEstimate,
    travel: Travel,
    method: ReplayMethod,
    remarks: Remarks,
    progress: Progress,
) -> tuple[HeadingEstimate, np.ndarray | None]:
    """The track with its course, and the grid cells' rates if they are recorded."""
    times, speeds = track.times, travel.speeds[: len(track.times)]
    reference = None if travel.places is None else travel.places[: len(times)]
    if not method.ring.grid:
        return replace(track, positions=reference), None
    if travel.is_tracked and reference is not None:
        rotation: float | None = 0.0
        ours = np.diff(reference) / np.diff(times)
        plain = dead_reckon(times, ours)
    else:
        rotation = None if reference is None else _rotation(track, speeds, reference, remarks)
        reference = None if rotation is None else reference
        ours = velocities(speeds, track.decoded + (rotation or 0))
        plain = dead_reckon(times, velocities(speeds, track.baseline + (rotation or 0)))
    start = 0j if reference is None else (reference - plain)[np.isfinite(reference)][0]

    farthest = np.abs(dead_reckon(times, ours)).max()
    grid = make_grid(method.ring.grid, 1.1 * farthest, np.abs(speeds).max())
    recorder = cell_recorder(None, grid, len(times)) if method.record else None
    decoded = np.zeros(len(times), complex)
    steps = zip(np.append(0, ours), np.diff(times, prepend=times[0]).tolist(), strict=True)
    for sample, (velocity, dt) in enumerate(steps):
        if sample % 5000 == 0:
            progress("Moving the grid cells", sample / len(times))
        try:
            decoded[sample] = complex(*grid.step((velocity.real, velocity.imag), dt))
        except InputError as error:
            raise InputError(f"{error} That was {times[sample]:.2f} s into the log.") from None
        if recorder:
            recorder.offer(sample)
    course = PositionEstimate(
        speeds, start + decoded, start + plain, reference, grid.spacings, rotation or 0
    )
    located = replace(track, positions=reference, course=course)
    return located, recorder.snapshots().grid if recorder else None


def _rotation(
    track: HeadingEstimate, speeds: np.ndarray, reference: np.ndarray, remarks: Remarks
) -> float | None:
    """The direction of heading 0 among the reference's places. None if they cannot be scored."""
    headings = track.baseline
    if track.reference is not None and (known := np.isfinite(track.reference)).any():
        drift = unwrap(track.error(headings)[known])
        headings = headings - np.interp(track.times, track.times[known], drift)
    driven = dead_reckon(track.times, velocities(speeds, headings))
    plain = dead_reckon(track.times, velocities(speeds, track.baseline))
    if len(fixes := np.flatnonzero(np.isfinite(reference))) < 2:
        return None
    path = np.cumsum(np.abs(np.diff(driven, prepend=0)))[fixes]
    picks = fixes[np.unique(np.searchsorted(path, np.linspace(path[0], path[-1], _CHORDS + 1)))]
    ours, theirs = np.diff(driven[picks]), np.diff(reference[picks])
    if length(driven[picks]) < _MIN_PATH and length(reference[picks]) < 5 * _MIN_PATH:
        remarks.chosen.append("it hardly moves, so heading 0 is taken to be along the x axis")
        return 0.0
    ratios = np.abs(theirs) / (np.abs(ours) + 1e-9)
    if not 0.8 < (ratio := np.median(ratios) if len(ratios) else np.inf) < 1.25:
        remarks.warnings.append(
            f"The reference position moves {ratio:.3g} times as far as the speed says, so a scale "
            "is wrong. Check --speed and --speed-unit. A position with no unit is read as metres."
        )
    leaps = (ratios > 2 * ratio) & (np.abs(theirs) > 5 * _MIN_PATH)
    if leaps.any():
        remarks.warnings.append(
            f"The reference position leaps by up to {np.abs(theirs[leaps]).max():.3g} m, first "
            f"{track.times[picks[leaps.argmax()]]:.0f} s in. That counts as the network's error."
        )
        theirs[leaps] = 0
    fits = theirs * ours.conj()
    if abs((theirs * ours).sum()) > 1.2 * abs(fits.sum()):
        remarks.warnings.append(
            "The reference position turns the opposite way to the heading, so it is not scored. "
            "Its y must be to the left of its x. If it is, the turn is mirrored: check --axis."
        )
        return None
    if track.reference is not None and abs(fits.sum()) < 0.9 * np.abs(fits).sum():
        remarks.warnings.append("The reference position does not follow the reference heading.")
        return 0.0
    # A compass counts from north, and a yaw from east.
    found = float(np.angle(fits.sum()))
    quarters = round(found / (pi / 2)) * pi / 2
    if track.reference is not None and abs(found - quarters) < radians(5):
        if quarters:
            remarks.chosen.append(
                f"heading 0 is {degrees(quarters):.0f}° from the position's x axis"
            )
        return quarters
    first = max(_CHORDS // 20, int(np.searchsorted(np.abs(ours).cumsum(), _MIN_PATH)) + 1)
    metres = np.abs(ours[:first]).sum()
    remarks.chosen.append(f"the start's direction: fitted to the reference's first {metres:.3g} m")
    return float(np.angle((theirs * np.diff(plain[picks]).conj())[:first].sum()))
