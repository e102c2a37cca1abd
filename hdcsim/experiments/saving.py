"""Saves the results of any command, as one set."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hdcsim.analysis.estimates import HeadingEstimate
from hdcsim.analysis.populations import Population
from hdcsim.errors import InputError
from hdcsim.output.files import write_json, write_log, write_rows, write_tum
from hdcsim.output.folders import Out, atomic_write, staging_folder


def save_results(
    folder: Path,
    summary: Mapping[str, Any],
    *,
    estimate: HeadingEstimate | None = None,
    populations: Sequence[Population] = (),
    write_more: Callable[[Path], None] | None = None,
    draw: Callable[[Path], None] | None = None,
) -> None:
    """Write a summary and its files, which replace the folder's earlier results once all are whole.

    `write_more` and `draw` are called with the folder to write to. With no `draw`, the populations
    get no figures either.
    """
    with staging_folder(folder) as staging:
        write_json(staging / "summary.json", summary)
        if write_more:
            write_more(staging)
        if estimate:
            _write_estimate(staging, estimate, populations)
        if draw:
            from hdcsim.plots.cells import draw_population  # Matplotlib is slow to import

            for population in populations:
                draw_population(staging, summary["name"], population)
            draw(staging)


def require_folder(record: bool, out: Out) -> None:
    """Refuse to record the cells when there is no folder to save them in."""
    if record and not out:
        raise InputError("record=True writes activity.npz, so it needs a folder. Give `out`.")


def _write_estimate(
    folder: Path, estimate: HeadingEstimate, populations: Sequence[Population]
) -> None:
    """Write the log, any trajectories, and the tables and rates of any recorded cells."""
    columns = estimate.columns()
    write_log(folder / "log.csv", columns)
    if position := estimate.position:
        headings = estimate.decoded + position.rotation
        write_tum(folder / "trajectory.tum", estimate.times, position.decoded, headings)
        if position.reference is not None:
            headings = estimate.baseline if estimate.reference is None else estimate.reference
            headings = headings + position.rotation
            write_tum(folder / "reference.tum", estimate.times, position.reference, headings)
    if not populations:
        return
    arrays: dict[str, Any] = {"format_version": 1}
    arrays |= {key: columns[key] for key in ("time_s", "true_heading_deg")}
    for population in populations:
        write_rows(folder / population.table, population.rows())
        arrays |= population.arrays()
    with atomic_write(folder / "activity.npz") as unfinished:
        np.savez(unfinished, **arrays)
