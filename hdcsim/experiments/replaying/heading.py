"""Runs the network over a gyro log, sample by sample."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import repeat
from math import degrees, isnan, nan
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, field_validator

from hdcsim.analysis.estimates import HeadingEstimate
from hdcsim.analysis.recording import Recorder, cell_recorder
from hdcsim.angles import wrap
from hdcsim.errors import BumpCollapsedError, collapsed
from hdcsim.experiments.replaying.calibration import Calibration
from hdcsim.experiments.stopping import Progress, Stop, quiet
from hdcsim.logs.log import GyroLog
from hdcsim.logs.rest import RestDetector
from hdcsim.network.factory import GridSettings, make_network, unused_settings
from hdcsim.network.network import HeadDirectionNetwork, coast
from hdcsim.output.nwb import check_spikes
from hdcsim.plugins import Choice, is_from_users_code, name_of
from hdcsim.settings import Settings, table_or_none

_PIECE = 5000  # samples
_FAR_CUE = 20  # degrees


class RingSettings(Settings):
    """The keys of a scenario that a replay can set too."""

    cells: int = 100
    engine: Literal["fast", "dense"] = "fast"
    network: dict[str, Any] = Field(default_factory=dict)
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 0
    grid: GridSettings | None = None

    _switch = field_validator("grid", mode="before")(table_or_none)


@dataclass(frozen=True)
class ReplayMethod:
    model: Choice = "paper"
    rest_bias: bool = False
    calibration: Calibration | None = None
    ring: RingSettings = field(default_factory=RingSettings)
    record: bool = False  # whether to keep the cells' rates at every sample
    spikes: bool = False  # whether spikes will be drawn from them


class HeadingIntegrator:
    """Takes one sample at a time, so that a file and a live stream give the same headings."""

    def __init__(self, method: ReplayMethod) -> None:
        self._method, ring = method, method.ring
        self.network = make_network(method.model, ring.cells, ring.engine, ring.network)
        self.time_at_rest = 0.0
        self.recorder: Recorder | None = None
        self._cues = self._far_cues = 0
        self._rest = RestDetector() if method.rest_bias else None
        self._last = nan, nan
        self.start_at(0.0)

    def start_at(self, heading: float) -> None:
        self._start = heading
        self.network.reset(heading, seed=self._method.ring.seed)

    def compare(self, cues: np.ndarray, headings: np.ndarray) -> None:
        """Notes how far the headings stayed from the cues, for the warnings."""
        self._cues = int(np.isfinite(cues).sum())
        self._far_cues = int(np.sum(np.degrees(np.abs(wrap(cues - headings))) > _FAR_CUE))

    def take(self, time: float, rate: float, cue: float, is_mean: bool = False) -> float:
        """Returns the unwrapped heading at this sample."""
        (earlier, earlier_rate), network = self._last, self.network
        self._last = time, rate
        at_rest = self._rest is not None and self._rest(time, rate)
        if not isnan(earlier):
            self.time_at_rest += (time - earlier) * at_rest
            mean = rate if is_mean else network.interval_rate(earlier_rate, rate)
            try:
                network.step(mean, time - earlier, None if isnan(cue) else cue, at_rest=at_rest)
            except BumpCollapsedError as error:
                if is_from_users_code(error):
                    raise
                when = f"collapsed {time:.2f} s into the log, at {degrees(mean):.0f}°/s"
                raise collapsed(when, f"{error.advice} Check --rate-unit too.") from None
        if self.recorder:
            self.recorder.offer(0)  # it has room for every sample, so it need not count them
        return self._start + network.net_turn

    def take_all(
        self, times: np.ndarray, rates: np.ndarray, cues: np.ndarray | None, is_mean: bool
    ) -> Sequence[float]:
        """As `take` for each sample, but in one go where nothing needs weighing between them."""
        network, (earlier, earlier_rate) = self.network, self._last
        has_cues = cues is not None and not np.isnan(cues).all()
        if isinstance(network, HeadDirectionNetwork) and not (
            has_cues or self._rest or self.recorder or isnan(earlier)
        ):
            means = (
                rates
                if is_mean
                else network.interval_rate(np.append(earlier_rate, rates[:-1]), rates)
            )
            if (turns := coast(network, means, np.diff(times, prepend=earlier))) is not None:
                self._last = times[-1], rates[-1]
                return (self._start + turns).tolist()
        given = repeat(nan) if cues is None else cues.tolist()
        return list(map(self.take, times.tolist(), rates.tolist(), given, repeat(is_mean)))

    def warnings(self) -> list[str]:
        ring = self._method.ring
        changed = ring != RingSettings(seed=ring.seed, grid=ring.grid)
        corrections = ["--cue"] * bool(self._cues) + ["--rest-bias"] * bool(self._rest)
        found = unused_settings(self._method.model, self.network, changed, corrections)
        if self._rest and not self.time_at_rest:
            found.append("The sensor never stood still for long enough to learn a bias at rest.")
        if self._rest and self._rest.doubted:
            found.append(
                f"{self._rest.doubted:,} samples were slow and steady, but at another rate than "
                "the first rest. They were taken for a turn; check the learnt bias."
            )
        if self._far_cues > self._cues / 100:
            found.append(
                f"{self._far_cues:,} of {self._cues:,} cues were over {_FAR_CUE}° from the "
                "heading, which gives way to any that persist. Check --cue-unit and the sign "
                "(--cue -COLUMN is clockwise), and leave the cue empty where it has no fix."
            )
        return found


def estimate_heading(
    log: GyroLog, method: ReplayMethod, stop: Stop | None = None, progress: Progress = quiet
) -> tuple[HeadingEstimate, HeadingIntegrator]:
    """The track of a whole log, or of its start if asked to stop."""
    rates = (
        method.calibration.apply(log.times, log.yaw_rates) if method.calibration else log.yaw_rates
    )
    baseline = log.turned(rates)
    baseline += _start_heading(log, baseline)
    integrator, decoded, done = HeadingIntegrator(method), np.empty(len(rates)), 0
    integrator.start_at(float(baseline[0]))
    if method.record:
        integrator.recorder = cell_recorder(integrator.network, None, len(rates))
    if method.spikes:
        check_spikes(integrator.network.cells, log.times[-1])
    for piece in _pieces(len(rates)):
        cues = None if log.cues is None else log.cues[piece]
        decoded[piece] = integrator.take_all(log.times[piece], rates[piece], cues, log.means)
        done = min(piece.stop, len(rates))
        progress("Replaying", done / len(rates))
        if stop and stop.signal_number:
            break
    if log.cues is not None:
        integrator.compare(log.cues[:done], decoded[:done])
    reference = None if log.reference is None else log.reference[:done]
    track = HeadingEstimate(
        name_of(method.model),
        log.times[:done],
        rates[:done],
        decoded[:done],
        baseline[:done],
        reference,
    )
    return track, integrator


def _pieces(count: int) -> Iterator[slice]:
    """The first sample alone, since it only starts the clock."""
    return map(slice, (0, *range(1, count, _PIECE)), range(1, count + _PIECE, _PIECE))


def _start_heading(log: GyroLog, turned: np.ndarray) -> float:
    """Where the first reference, or else the first few cues, put the start."""
    for known, count in ((log.reference, 1), (log.cues, 9)):
        if known is not None and len(first := np.flatnonzero(np.isfinite(known))[:count]):
            starts = known[first] - turned[first]
            # The one nearest the others, which a wrong cue cannot be.
            return float(wrap(starts[np.abs(wrap(starts[:, None] - starts)).sum(axis=1).argmin()]))
    return 0.0
