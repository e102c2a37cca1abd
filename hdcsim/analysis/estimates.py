"""Heading and position over time: as decoded, as plainly integrated, and as they truly were.

A position is a complex number x + iy, in metres.
"""

from dataclasses import dataclass
from math import degrees

import numpy as np

from hdcsim.analysis.summaries import (
    Errors,
    EstimateSummary,
    PositionErrors,
    Scores,
    summary_header,
)
from hdcsim.angles import wrap
from hdcsim.network.models.precise import Precise

_CORRECTION_TIME = 0.5  # s in which the cells work off a correction
_LEAST_CORRECTION = 0.007  # m; twice what a learnt wheel error of 1% adds in that time
_MOST_CORRECTIONS = 30


@dataclass(frozen=True, eq=False)
class PositionEstimate:
    """The position decoded from the grid cells at each sample, beside dead reckoning."""

    speeds: np.ndarray  # each the mean since the sample before
    decoded: np.ndarray
    baseline: np.ndarray  # dead reckoning
    reference: np.ndarray | None  # NaN where missing
    spacings: tuple[float, ...]
    rotation: float = 0.0  # from the frame of the headings to that of the positions

    def error(self, positions: np.ndarray) -> np.ndarray:
        """Return each position's distance from the reference, or NaN where there is none."""
        return np.abs(positions - (np.nan if self.reference is None else self.reference))

    def scores(self, positions: np.ndarray) -> PositionErrors:
        """Return the largest, the rms and the final error of these positions."""
        errors = self.error(positions)
        errors = errors[np.isfinite(errors)]
        return {
            "max_position_error_m": float(errors.max()) if len(errors) else None,
            "rms_position_error_m": float(np.sqrt(np.mean(errors**2))) if len(errors) else None,
            "final_position_error_m": float(errors[-1]) if len(errors) else None,
        }

    def columns(self) -> dict[str, np.ndarray]:
        """Return the columns that grid cells add to log.csv."""
        columns = {"speed_m_s": self.speeds}
        for name, positions in (("grid", self.decoded), ("baseline", self.baseline)):
            columns[f"{name}_x_m"] = positions.real
            columns[f"{name}_y_m"] = positions.imag
        return columns


@dataclass(frozen=True, eq=False)
class HeadingEstimate:
    """The heading decoded from the ring at each sample, beside gyro integration."""

    model: str
    times: np.ndarray
    yaw_rates: np.ndarray
    decoded: np.ndarray  # unwrapped
    baseline: np.ndarray  # the integral of the same yaw rates, unwrapped
    reference: np.ndarray | None = None  # NaN where missing
    true_positions: np.ndarray | None = None
    position: PositionEstimate | None = None  # with grid cells
    repaired: np.ndarray | None = None  # what was done to each sample of a log, as a Repair
    origin: float = 0.0  # s that the trajectory files add to the times

    def error(self, headings: np.ndarray) -> np.ndarray:
        """Return each heading less the reference, wrapped, or NaN where there is none."""
        if self.reference is None:
            return np.full(len(headings), np.nan)
        return wrap(headings - self.reference)

    def columns(self) -> dict[str, np.ndarray]:
        """Return the columns of log.csv."""
        reference = np.full(len(self.times), np.nan) if self.reference is None else self.reference
        columns = {
            "time_s": self.times,
            "yaw_rate_deg_s": np.degrees(self.yaw_rates),
            "hdc_heading_deg": np.degrees(wrap(self.decoded)),
            "true_heading_deg": np.degrees(wrap(reference)),
            "error_deg": np.degrees(self.error(self.decoded)),
        }
        if self.true_positions is not None:
            columns["x_m"] = self.true_positions.real
            columns["y_m"] = self.true_positions.imag
        columns["baseline_heading_deg"] = np.degrees(wrap(self.baseline))
        if self.position:
            columns |= self.position.columns()
        if self.repaired is not None:
            columns["repaired"] = self.repaired
        return columns

    def summary(self, kind: str, name: str, complete: bool = True) -> EstimateSummary:
        """Return the part of summary.json that runs and replays share."""
        return {
            **summary_header(kind, name),
            "complete": complete,
            "model": self.model,
            "duration_s": round(float(self.times[-1] - self.times[0]), 9),
            "max_yaw_rate_deg_s": degrees(np.abs(self.yaw_rates).max()),
            **self.scores(),
            "notes": [],
            "warnings": [],
        }

    def scores(self) -> Scores:
        """Return the cells' turns and errors, with plain integration's under "baseline"."""
        cells, baseline = self._errors(self.decoded), self._errors(self.baseline)
        if not (position := self.position):
            return {**cells, "baseline": baseline}
        return {
            **cells,
            "path_m": path_length(position.baseline),
            **position.scores(position.decoded),
            "spacings_m": [*position.spacings],
            "baseline": {**baseline, **position.scores(position.baseline)},
        }

    def range_warnings(self, limit: float) -> list[str]:
        """Warn if the yaw rate was ever above `limit`, up to which the model is accurate."""
        beyond = np.abs(self.yaw_rates) > limit
        if not beyond.any():
            return []
        if not limit:
            return [
                f"With these parameters the {self.model} model is accurate at no yaw rate: it is "
                "off even in a slow turn. Use --model precise, or leave any shift_gain out."
            ]
        warning = (
            f"The yaw rate reaches {degrees(np.abs(self.yaw_rates).max()):.0f}°/s, and in "
            f"{beyond.sum():,} of {len(beyond):,} samples is beyond the {degrees(limit):.0f}°/s up "
            f"to which the {self.model} model is accurate."
        )
        if limit < Precise().response.accurate_up_to:
            warning += " Use --model precise."
        return [warning]

    def _errors(self, headings: np.ndarray) -> Errors:
        """Return how far these headings turned, and their errors against the reference."""
        # At the first sample both were set to the truth, so it says nothing.
        errors = np.degrees(np.abs(self.error(headings)[1:]))
        errors = errors[np.isfinite(errors)]
        return {
            "net_turn_deg": degrees(headings[-1] - headings[0]),
            "total_turn_deg": degrees(np.abs(np.diff(headings)).sum()),
            "max_error_deg": float(errors.max()) if len(errors) else None,
            "mean_error_deg": float(errors.mean()) if len(errors) else None,
            "rms_error_deg": float(np.sqrt(np.mean(errors**2))) if len(errors) else None,
        }


def velocities(speeds: np.ndarray, headings: np.ndarray) -> np.ndarray:
    """Return each interval's velocity: its mean speed along the mean of its two headings."""
    return speeds[1:] * np.exp(1j * (headings[:-1] + wrap(np.diff(headings)) / 2))


def dead_reckon(times: np.ndarray, velocities: np.ndarray) -> np.ndarray:
    """Sum the intervals' velocities into a position for each sample, starting from 0."""
    return np.append(0, np.cumsum(velocities * np.diff(times)))


def large_corrections(estimate: HeadingEstimate) -> np.ndarray:
    """Return the samples from which the grid's bumps moved furthest from what the wheels said."""
    position, times = estimate.position, estimate.times
    assert position
    driven = dead_reckon(times, velocities(position.speeds, estimate.decoded))
    starts = np.unique(np.searchsorted(times, np.arange(0, times[-1], _CORRECTION_TIME)))
    moves = np.abs(np.diff((position.decoded - driven)[starts]))
    neighbours = np.pad(moves, 1)
    is_peak = (moves >= neighbours[:-2]) & (moves > neighbours[2:]) & (moves > _LEAST_CORRECTION)
    peaks = np.flatnonzero(is_peak)
    return np.sort(starts[peaks[np.argsort(-moves[peaks])[:_MOST_CORRECTIONS]]])


def path_length(positions: np.ndarray) -> float:
    """Return the length of the line through the positions that are known."""
    return float(np.abs(np.diff(positions[np.isfinite(positions)])).sum())
