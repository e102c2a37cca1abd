"""Recorded cells, analysed as an animal's would be, and their files."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from hdcsim.analysis.estimates import HeadingEstimate
from hdcsim.analysis.rate_maps import RateMaps, rate_maps
from hdcsim.analysis.recording import Snapshots
from hdcsim.analysis.tuning import MIN_FACED, Tuning, tuning
from hdcsim.angles import wrap
from hdcsim.errors import InputError
from hdcsim.output.files import write_rows
from hdcsim.output.folders import Out, atomic_write

Rows = list[dict[str, Any]]


@dataclass(frozen=True, eq=False)
class Cells:
    track: HeadingEstimate
    activity: Snapshots  # at every sample of the track

    @property
    def preferred(self) -> np.ndarray:
        count = self.activity.rates.shape[1]
        return np.arange(count) * 2 * np.pi / count

    @cached_property
    def tuning(self) -> Tuning:
        track = self.track
        return tuning(
            wrap(track.baseline if track.reference is None else track.reference),
            self.activity.rates,
        )

    @cached_property
    def modules(self) -> dict[float, RateMaps]:
        """By spacing."""
        course, grid = self.track.course, self.activity.grid
        if course is None or grid is None:
            return {}
        places = course.baseline if course.reference is None else course.reference
        return {
            spacing: rate_maps(places, grid[:, module].reshape(len(grid), -1), spacing)
            for module, spacing in enumerate(course.spacings)
        }

    def _ring_columns(self) -> dict[str, np.ndarray]:
        return {
            "peak_hz": self.tuning.peak,
            "width_deg": np.degrees(self.tuning.width),
            "mean_vector_length": self.tuning.vector_length,
            "information_bits_spike": self.tuning.information,
        }

    def added_to(self, summary: dict[str, Any]) -> dict[str, Any]:
        """The summary with medians over the cells, and any warnings about them."""
        modules = [
            {"spacing_m": spacing, **_medians(_grid_columns(maps))}
            for spacing, maps in self.modules.items()
        ]
        medians = {"ring": _medians(self._ring_columns()), "grid": modules}
        return summary | {"cells": medians, "warnings": summary["warnings"] + self._warnings()}

    def _warnings(self) -> list[str]:
        found, course = [], self.track.course
        if self.track.reference is None or (course and course.reference is None):
            found.append(
                "With no reference, the cells are measured against plain integration of their own "
                "input, which hides the sensor's drift."
            )
        if (faced := np.isfinite(self.tuning.curves[:, 0]).mean()) < MIN_FACED:
            found.append(
                f"Only {faced:.0%} of all headings were faced, too few to measure the shape of a "
                "tuning curve. Record for longer."
            )
        if self.modules and all(np.isnan(maps.score).all() for maps in self.modules.values()):
            found.append(
                "The path covers too little ground to show any module's lattice. That takes an "
                "open area, larger than the spacing, that is crossed many times."
            )
        return found

    def write(self, folder: Path, name: str, plot: bool) -> None:
        directions = {
            "cell": np.arange(len(self.preferred)),
            "preferred_deg": np.degrees(self.preferred),
            "mean_direction_deg": np.degrees(wrap(self.tuning.direction - np.pi) + np.pi),
        }
        write_rows(folder / "cells.csv", _rows(directions | self._ring_columns()))
        if grid_rows := [
            {"module": module, "spacing_m": spacing, "cell": cell, **row}
            for module, (spacing, maps) in enumerate(self.modules.items())
            for cell, row in enumerate(_rows(_grid_columns(maps)))
        ]:
            write_rows(folder / "grid_cells.csv", grid_rows)
        with atomic_write(folder / "activity.npz") as unfinished:
            np.savez(unfinished, **self._arrays())
        if plot:
            from hdcsim.plots.cells import draw_rate_maps, draw_tuning

            draw_tuning(folder / "tuning.png", name, self.tuning)
            if self.modules:
                draw_rate_maps(folder / "grid_cells.png", name, self.modules)

    def _arrays(self) -> dict[str, Any]:
        columns, cells = self.track.columns(), len(self.preferred)
        arrays = {
            "format_version": 1,
            "time_s": columns["time_s"],
            "true_heading_deg": columns["true_heading_deg"],
            "preferred_deg": np.arange(cells) * 360 / cells,
            "rates_hz": self.activity.rates,
            "tuning_deg": np.degrees(self.tuning.headings),
            "tuning_hz": self.tuning.curves,
        }
        for module, maps in enumerate(self.modules.values()):
            arrays["grid_rates_hz"] = self.activity.grid
            arrays[f"rate_maps_hz_{module}"] = maps.rates.astype(np.float32)
            arrays[f"autocorrelograms_{module}"] = maps.correlations.astype(np.float32)
            arrays[f"bin_m_{module}"] = maps.bin_size
            arrays["map_corner_m"] = maps.corner.real, maps.corner.imag
        return arrays


def require_folder(record: bool, out: Out) -> None:
    if record and not out:
        raise InputError("record=True writes activity.npz, so it needs a folder. Give `out`.")


def _grid_columns(maps: RateMaps) -> dict[str, np.ndarray]:
    peaks = np.nanmax(maps.rates, axis=(1, 2))
    return {"peak_hz": peaks, "measured_spacing_m": maps.spacing, "grid_score": maps.score}


def _rows(columns: dict[str, np.ndarray]) -> Rows:
    lists = ([None if np.isnan(v) else round(v, 6) for v in c.tolist()] for c in columns.values())
    return [dict(zip(columns, row, strict=True)) for row in zip(*lists, strict=True)]


def _medians(columns: dict[str, np.ndarray]) -> dict[str, float | None]:
    known = {key: values[np.isfinite(values)] for key, values in columns.items()}
    return {key: float(np.median(each)) if len(each) else None for key, each in known.items()}
