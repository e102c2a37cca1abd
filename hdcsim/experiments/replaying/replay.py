"""`hdcsim replay`: the network over a recording, beside plain integration."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, replace
from math import degrees
from pathlib import Path
from typing import Any

import numpy as np

from hdcsim.analysis.estimates import (
    ERROR_KEYS,
    POSITION_KEYS,
    HeadingEstimate,
    flat_row,
    summary_header,
)
from hdcsim.analysis.populations import Cells, require_folder
from hdcsim.errors import InputError
from hdcsim.experiments.changes import changed, changes
from hdcsim.experiments.replaying.calibration import read_calibration
from hdcsim.experiments.replaying.heading import (
    HeadingIntegrator,
    ReplayMethod,
    RingSettings,
    estimate_heading,
)
from hdcsim.experiments.replaying.live_input import OnHeading, estimate_heading_live
from hdcsim.experiments.replaying.position import estimate_position
from hdcsim.experiments.stopping import Progress, Stop, quiet, stoppable
from hdcsim.logs.log import LogOptions, Remarks
from hdcsim.logs.read import expand, read_log
from hdcsim.network.factory import describe_network, make_grid
from hdcsim.output.files import Result, write_json, write_log, write_rows
from hdcsim.output.folders import Out, refuse_to_replace, result_folder, staging_folder
from hdcsim.output.nwb import claim_nwb, write_nwb
from hdcsim.plugins import Choice, is_from_users_code, name_of
from hdcsim.settings import check


def replay(
    log: str | Path | Iterable[str],
    *,
    model: Choice = "paper",
    settings: Mapping[str, Any] | None = None,
    seed: int | None = None,
    grid: bool = False,
    record: bool = False,
    nwb: str | Path | None = None,
    rest_bias: bool = False,
    calibration: str | Path | None = None,
    out: Out = None,
    overwrite: bool = False,
    plot: bool = True,
    progress: Progress = quiet,
    on_heading: OnHeading | None = None,
    **columns: Any,
) -> Result:
    """Replays a table, a ROS bag, a KITTI drive, a folder of drives, or lines as they arrive.

    Args:
        model: As for `run`.
        settings: "cells", "engine", and keys such as "network.tau_ms", as in a scenario.
        seed: Of the network's noise, and of the spikes.
        grid: Also find the position, with grid cells. `speed` and "grid.side" imply it.
        record, nwb: As for `run`.
        out: A folder for the results, or True for a new one under results/.
        on_heading: Called with the time and the heading for each line of a stream.
        columns: The command's flags time, rate, heading, cue, time_unit, rate_unit, heading_unit,
            cue_unit, axis, topic, sample_rate, speed, speed_unit, front, back and length_unit.
    """
    options = LogOptions(**columns)
    given: Any = {"grid": {}} if grid or options.speed is not None or options.speed_unit else {}
    ring = check(RingSettings, changed(given, changes(settings, {"seed": seed})), "Replay")
    options = replace(options, grid=ring.grid is not None)
    if ring.grid:
        make_grid(ring.grid, 0)
    correction = None if calibration is None else read_calibration(calibration)
    method = ReplayMethod(
        model, rest_bias, correction, ring, record or nwb is not None, nwb is not None
    )
    network = HeadingIntegrator(
        method
    ).network  # a fault in the settings is found before a long read
    used = {
        "log": str(log) if isinstance(log, str | Path) else "-",
        **asdict(options),
        "model": name_of(model),
        **ring.model_dump(),
        "rest_bias": rest_bias,
        "calibration": method.calibration and method.calibration.model_dump(),
    }
    paths = expand(log) if isinstance(log, str | Path) else []
    name = Path(log).resolve().stem if isinstance(log, str | Path) else "stdin"
    require_folder(record, out)
    if method.record and len(paths) != 1:
        raise InputError("--record and --nwb take one whole log. Give one file or one drive.")
    with (
        claim_nwb(nwb, overwrite) as spikes,
        result_folder(out, name, overwrite) as folder,
        stoppable() as stop,
    ):
        refuse_to_replace(paths or [Path("/dev/stdin")], folder)
        track, cells, fault = None, None, None
        if len(paths) > 1:
            summary = _replay_many(name, paths, options, method, stop, progress)
        elif isinstance(log, str | Path):
            track, summary, cells = _replay_one(paths[0], options, method, stop, progress)
        else:
            live = estimate_heading_live(log, options, method, on_heading, stop)
            track, fault, whole = live.track, live.fault, not (live.fault or stop.signal_number)
            summary = _summary(name, track, live.integrator, live.remarks, whole)
            summary["time_per_sample"] = live.timing
        summary |= {"network": describe_network(network), "settings": used}
        if cells and record:
            summary = cells.added_to(summary)
        if spikes and track and track.positions is None:
            summary["notes"].append(
                "NWB: no position, which takes --grid or a track's --length-unit"
            )
        result = Result(summary, track.columns() if track else {}, folder)
        if folder:
            progress("Saving", 1)
            _save(folder, result, track, cells if record else None, plot)
        if spikes and cells and not stop.signal_number:
            write_nwb(spikes, cells, summary)
    if fault and (isinstance(fault, BrokenPipeError) or is_from_users_code(fault)):
        raise fault
    if fault:
        raise InputError(f"{fault} The log so far is in {folder}." if folder else str(fault))
    return stop.finish(result)


def _replay_one(
    path: Path, options: LogOptions, method: ReplayMethod, stop: Stop, progress: Progress
) -> tuple[HeadingEstimate, dict[str, Any], Cells | None]:
    progress("Reading", 0)
    log = read_log(path, options)
    track, integrator = estimate_heading(log, method, stop, progress)
    grid_rates = None
    if log.travel:
        track, grid_rates = estimate_position(track, log.travel, method, log.remarks, progress)
    summary = _summary(log.name, track, integrator, log.remarks, len(track.times) == len(log.times))
    if method.calibration and log.name in method.calibration.fitted_on:
        summary["warnings"].append("The calibration was fitted to this log, which flatters it.")
    if log.repairs:
        summary["repairs"] = log.repairs
    if not integrator.recorder:
        return track, summary, None
    return track, summary, Cells(track, replace(integrator.recorder.snapshots(), grid=grid_rates))


def _summary(
    name: str,
    track: HeadingEstimate,
    integrator: HeadingIntegrator,
    remarks: Remarks,
    complete: bool,
) -> dict[str, Any]:
    return track.summary("replay", name, complete) | {
        "samples": len(track.times),
        "learnt_bias_deg_s": degrees(integrator.network.gyro_bias) or None,
        "notes": remarks.chosen,
        "warnings": [
            *track.range_warnings(integrator.network.accurate_up_to),
            *remarks.warnings,
            *integrator.warnings(),
        ],
    }


def _replay_many(
    name: str,
    paths: list[Path],
    options: LogOptions,
    method: ReplayMethod,
    stop: Stop,
    progress: Progress,
) -> dict[str, Any]:
    drives: list[dict[str, Any]] = []
    for path in paths:
        progress("Replaying", len(drives) / len(paths))
        drives.append(_replay_one(path, options, method, stop, quiet)[1])
        if stop.signal_number:
            break

    def overall(parts: list[dict[str, Any]]) -> dict[str, float | None]:
        """The largest error of any drive, and the means over drives of the others."""
        keys = [key for key in (*ERROR_KEYS, *POSITION_KEYS) if key in parts[0]]
        values = {key: [part[key] for part in parts if part[key] is not None] for key in keys}
        combine: Any = {"max_error_deg": np.max, "max_position_error_m": np.max}
        return {k: float(combine.get(k, np.mean)(v)) if v else None for k, v in values.items()}

    return {
        **summary_header("drives", name),
        "complete": not stop.signal_number,
        "model": name_of(method.model),
        "duration_s": sum(drive["duration_s"] for drive in drives),
        **overall(drives),
        **({"path_m": sum(drive["path_m"] for drive in drives)} if options.grid else {}),
        "baseline": overall([drive["baseline"] for drive in drives]),
        "notes": drives[0]["notes"],
        "warnings": [f"{d['name']}: {warning}" for d in drives for warning in d["warnings"]],
        "drives": [{"drive": drive["name"], **flat_row(drive)} for drive in drives],
    }


def _save(
    folder: Path, result: Result, track: HeadingEstimate | None, cells: Cells | None, plot: bool
) -> None:
    summary, drives = result.summary, result.summary.get("drives", [])
    with staging_folder(folder) as staging:
        write_json(staging / "summary.json", summary)
        if track:
            write_log(staging / "log.csv", result.log)
            track.write_trajectories(staging)
        else:
            write_rows(staging / "drives.csv", drives)
        if cells:
            cells.write(staging, summary["name"], plot)
        if plot:
            from hdcsim.plots.figures import draw_replay, draw_spread

            if track:
                draw_replay(staging / "replay.png", summary["name"], track)
            else:
                title = "{name}: {model} model".format(**summary)
                draw_spread(staging / "drives.png", title, [d["drive"] for d in drives], drives)
