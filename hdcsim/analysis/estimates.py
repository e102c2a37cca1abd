"""A heading over time beside plain integration and the truth, and the figures that sum it up."""

import platform
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from math import degrees
from pathlib import Path
from typing import Any

import numpy as np

from hdcsim.angles import wrap
from hdcsim.network.models.precise import Precise
from hdcsim.output.files import write_numbers
from hdcsim.version import __version__

POSITION_KEYS = ("max_position_error_m", "rms_position_error_m", "final_position_error_m")


@dataclass(frozen=True, eq=False)
class PositionEstimate:
    speeds: np.ndarray  # each the mean since the sample before
    decoded: np.ndarray
    baseline: np.ndarray
    reference: np.ndarray | None  # NaN where missing
    spacings: tuple[float, ...]
    rotation: float = 0.0  # from the frame of the headings to that of the places

    def error(self, places: np.ndarray) -> np.ndarray:
        return np.abs(places - (np.nan if self.reference is None else self.reference))

    def scores(self, places: np.ndarray) -> dict[str, float | None]:
        errors = self.error(places)
        if not len(errors := errors[np.isfinite(errors)]):
            return dict.fromkeys(POSITION_KEYS)
        figures = errors.max(), np.sqrt(np.mean(errors**2)), errors[-1]
        return dict(zip(POSITION_KEYS, map(float, figures), strict=True))

    def columns(self) -> dict[str, np.ndarray]:
        columns = {"speed_m_s": self.speeds}
        for name, places in (("grid", self.decoded), ("baseline", self.baseline)):
            columns[f"{name}_x_m"], columns[f"{name}_y_m"] = places.real, places.imag
        return columns


def velocities(speeds: np.ndarray, headings: np.ndarray) -> np.ndarray:
    """For each interval, its mean speed along the mean of the headings at its ends."""
    return speeds[1:] * np.exp(1j * (headings[:-1] + wrap(np.diff(headings)) / 2))


def dead_reckon(times: np.ndarray, velocities: np.ndarray) -> np.ndarray:
    """Plain dead reckoning, from 0."""
    return np.append(0, np.cumsum(velocities * np.diff(times)))


def length(places: np.ndarray) -> float:
    return float(np.abs(np.diff(places[np.isfinite(places)])).sum())


def write_tum(path: Path, times: np.ndarray, places: np.ndarray, headings: np.ndarray) -> None:
    """Lines of time, x, y, z and a quaternion x, y, z, w. Readers match them by time."""
    kept = np.isfinite(places) & (np.diff(times.round(6), append=np.inf) > 0)
    half, zero = np.nan_to_num(headings[kept]) / 2, np.zeros(kept.sum())
    place = places[kept].real, places[kept].imag, zero
    write_numbers(path, "", [times[kept], *place, zero, zero, np.sin(half), np.cos(half)], " ")


FORMAT_VERSION = 1
ERROR_KEYS = ("mean_error_deg", "rms_error_deg", "max_error_deg")


@dataclass(frozen=True, eq=False)
class HeadingEstimate:
    model: str
    times: np.ndarray
    yaw_rates: np.ndarray
    decoded: np.ndarray  # unwrapped
    baseline: np.ndarray  # plain integration of the same rates, unwrapped
    reference: np.ndarray | None = None  # NaN where missing
    positions: np.ndarray | None = None  # the true ones, as x + iy
    course: PositionEstimate | None = None  # with grid cells

    def error(self, headings: np.ndarray) -> np.ndarray:
        if self.reference is None:
            return np.full(len(headings), np.nan)
        return wrap(headings - self.reference)

    def columns(self) -> dict[str, np.ndarray]:
        """The contents of log.csv."""
        missing = np.full(len(self.times), np.nan)
        columns = {
            "time_s": self.times,
            "yaw_rate_deg_s": np.degrees(self.yaw_rates),
            "hdc_heading_deg": np.degrees(wrap(self.decoded)),
            "true_heading_deg": missing
            if self.reference is None
            else np.degrees(wrap(self.reference)),
            "error_deg": np.degrees(self.error(self.decoded)),
        }
        if self.positions is not None:
            columns["x_m"], columns["y_m"] = self.positions.real, self.positions.imag
        columns["baseline_heading_deg"] = np.degrees(wrap(self.baseline))
        return columns | (self.course.columns() if self.course else {})

    def write_trajectories(self, folder: Path) -> None:
        if not (course := self.course):
            return
        headings = self.decoded + course.rotation
        write_tum(folder / "trajectory.tum", self.times, course.decoded, headings)
        if course.reference is not None:
            headings = self.baseline if self.reference is None else self.reference
            headings = headings + course.rotation
            write_tum(folder / "reference.tum", self.times, course.reference, headings)

    def summary(self, kind: str, name: str, complete: bool = True) -> dict[str, Any]:
        return {
            **summary_header(kind, name),
            "complete": complete,
            "model": self.model,
            "duration_s": round(float(self.times[-1] - self.times[0]), 9),
            "max_yaw_rate_deg_s": degrees(np.abs(self.yaw_rates).max()),
            **self.scores(),
        }

    def scores(self) -> dict[str, Any]:
        """The network's turns and errors, with plain integration's under "baseline"."""
        ours, baseline = map(self._turns_and_errors, (self.decoded, self.baseline))
        if course := self.course:
            ours |= {"path_m": length(course.baseline), **course.scores(course.decoded)}
            baseline |= course.scores(course.baseline)
            return {**ours, "spacings_m": [*course.spacings], "baseline": baseline}
        return {**ours, "baseline": baseline}

    def range_warnings(self, limit: float) -> list[str]:
        """`limit` is the yaw rate up to which the model is accurate."""
        beyond = np.abs(self.yaw_rates) > limit
        if not beyond.any():
            return []
        if not limit:
            return [
                f"With these parameters the {self.model} model is accurate at no yaw rate: it is "
                "off even in a slow turn. Use --model precise, or leave any shift_gain out."
            ]
        return [
            f"The yaw rate reaches {degrees(np.abs(self.yaw_rates).max()):.0f}°/s, and in "
            f"{beyond.sum():,} of {len(beyond):,} samples is beyond the {degrees(limit):.0f}°/s up "
            f"to which the {self.model} model is accurate."
            + " Use --model precise."
            * (limit < Precise().response.accurate_up_to)
        ]

    def _turns_and_errors(self, headings: np.ndarray) -> dict[str, float | None]:
        # The first sample is where both were set to the truth, so it says nothing.
        errors = np.degrees(np.abs(self.error(headings)[1:]))
        errors = errors[np.isfinite(errors)]
        return {
            "net_turn_deg": degrees(headings[-1] - headings[0]),
            "total_turn_deg": degrees(np.abs(np.diff(headings)).sum()),
            "max_error_deg": float(errors.max()) if len(errors) else None,
            "mean_error_deg": float(errors.mean()) if len(errors) else None,
            "rms_error_deg": float(np.sqrt(np.mean(errors**2))) if len(errors) else None,
        }


def flat_row(summary: dict[str, Any]) -> dict[str, Any]:
    """A track's summary as one row of a table."""
    keys: tuple[str, ...] = (
        "duration_s",
        "net_turn_deg",
        "total_turn_deg",
        "max_yaw_rate_deg_s",
        *ERROR_KEYS,
    )
    keys += ("path_m", *POSITION_KEYS, "shortest_m", "outbound_m", "return_m")
    shared = [key for key in keys if key in summary["baseline"] and key != "total_turn_deg"]
    baseline = {f"baseline_{key}": summary["baseline"][key] for key in shared}
    return {key: summary[key] for key in keys if key in summary} | baseline


def summary_header(kind: str, name: str) -> dict[str, Any]:
    """The keys with which every summary begins."""
    return {"format_version": FORMAT_VERSION, "kind": kind, "name": name, "versions": _versions()}


@cache
def _versions() -> dict[str, str]:
    versions = {"hdcsim": __version__, "python": platform.python_version()}
    for package in ("numpy", "numba", "pybullet", "pybullet-arm64", "gymnasium"):
        with suppress(PackageNotFoundError):
            versions[package] = version(package)
    return versions
