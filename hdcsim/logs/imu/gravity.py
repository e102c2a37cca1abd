"""What an accelerometer tells of which way is up, and of how far the sensor tilts."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import degrees

import numpy as np

from hdcsim.angles import integrate
from hdcsim.errors import InputError
from hdcsim.logs.columns.column import vectors
from hdcsim.logs.columns.devices import Device, Source, recognise
from hdcsim.logs.formats.table import Columns, Table
from hdcsim.logs.imu import clock as clocks
from hdcsim.logs.log import LogOptions, Remarks

_MOMENT, _WHILE = 0.25, 30.0  # s over which jolts, and over which a vehicle's swerves, average out


@dataclass(frozen=True, eq=False)
class Gravity:
    label: str
    columns: list[int]
    times: np.ndarray  # by the gyro's clock, in order
    readings: list[np.ndarray]  # x, y and z
    per_g: float  # the reading of an axis that points up
    sign_is_known: bool | None  # None for a device that is not known at all

    @cached_property
    def mean(self) -> np.ndarray:
        return self._thinned().mean(axis=0)

    def _thinned(self) -> np.ndarray:
        return self.at(
            np.linspace(self.times[0], self.times[-1], 100_000 if len(self.times) > 1 else 1)
        )

    @cached_property
    def up_axis(self) -> str:
        """The signed axis that points up on the whole, or at first if the sensor tumbles."""
        up = self.mean if np.linalg.norm(self.mean) > 0.5 else self._thinned()[:1000].mean(axis=0)
        strongest = int(np.abs(up).argmax())
        return "-" * int(up[strongest] < 0) + "xyz"[strongest]

    @property
    def is_doubtful(self) -> bool:
        """Apple's devices report gravity with the other sign, and in g."""
        if self.sign_is_known is not None:
            return not self.sign_is_known
        return "-" in self.up_axis or (abs(self.per_g) == 1 and self.up_axis != "z")

    def at(self, times: np.ndarray) -> np.ndarray:
        """In g and pointing up, as [time, xyz]."""
        first, last = np.searchsorted(self.times, times[[0, -1]])
        near = slice(max(first - 1, 0), last + 1)
        axes = [np.interp(times, self.times[near], axis[near]) for axis in self.readings]
        return np.column_stack(axes) / self.per_g


def accelerometers(source: Source) -> list[list[int]]:
    found = vectors(source.table, "gravity", "xyz")
    liked = source.preferred(found)
    return [*liked, *(columns for columns in found if columns not in liked)][:3]


def first_gravity(source: Source, row: dict[int, float]) -> Gravity | None:
    """From one row, for a stream."""
    loaded = {column: np.array([value]) for column, value in row.items()}
    return next(_candidates(source, source.device, loaded, np.zeros(1), ""), None)


def find_gravity(
    source: Source, loaded: Columns, clock: clocks.Clock, beside: Sequence[Table], remarks: Remarks
) -> Gravity | None:
    """From the first accelerometer, in the table or beside it, that has not had gravity removed."""
    if own := next(_candidates(source, source.device, loaded, clock.seconds, ""), None):
        return own
    for columns in accelerometers(source):
        if empty := [source.table.label(c) for c in columns if np.isnan(loaded[c]).all()]:
            remarks.warnings.append(f"{empty[0]} holds no plain numbers, so it cannot show a tilt.")
    for table in beside:
        other = recognise(table)
        if not (triples := accelerometers(other)):
            continue
        try:
            # Its columns and units are its own, but it is as likely to have no clock.
            options = LogOptions(
                sample_rate=None
                if clock.column is not None
                else 1 / clocks.typical_step(clock.seconds)
            )
            columns = clocks.clock_columns(other, options)
            values = other.load(
                [*clocks.columns_to_load(other.table, columns), *np.ravel(triples).tolist()]
            )
            its = clocks.choose_clock(other.table, columns, values, options, Remarks())
        except InputError as error:
            remarks.warnings.append(f"{table.title} beside it was not used: {error}")
            continue
        times, span = its.seconds + (its.origin - clock.origin), np.nanmax(clock.seconds)
        if max(abs(np.nanmin(times)), abs(np.nanmax(times) - span)) > 0.1 * span + 1:
            remarks.warnings.append(
                f"{table.title} beside it covers other times, so it was not used."
            )
            continue
        device = source.device if source.device.name else other.device
        if found := next(_candidates(other, device, values, times, f" in {table.title}"), None):
            return found
    return None


def tilt(gravity: Gravity, axis: str, times: np.ndarray, others: Sequence[np.ndarray]) -> float:
    """The most degrees by which an axis leaves the vertical. `others` are the other axes' rates.

    An accelerometer takes every swerve for a tilt, so a brief one counts only as far as the gyro
    has turned about the other axes. With no such axes, it must last for seconds.
    """
    moment = _MOMENT if len(others) else 10 * _MOMENT
    firsts = np.unique(gravity.times // moment, return_index=True)[1]
    felt = np.column_stack([np.add.reduceat(each, firsts) for each in gravity.readings])
    angles = [np.interp(gravity.times[firsts], times, integrate(times, each)) for each in others]
    swung = np.column_stack(angles or [np.zeros(len(felt))])
    most = 0.0
    for part in np.array_split(
        np.arange(len(felt)), min(int(np.ptp(times) / _WHILE) + 1, len(felt))
    ):
        lasting = float(off_axis(np.median(felt[part], axis=0), axis))
        turned = np.linalg.norm(swung[part] - np.median(swung[part], axis=0), axis=1).max()
        brief = off_axis(felt[part], axis).max()
        most = max(most, lasting, min(brief, lasting + turned) if len(others) else brief)
    return degrees(most)


def off_axis(felt: np.ndarray, axis: str) -> np.ndarray:
    along = np.abs(felt[..., "xyz".index(axis[-1])])
    return np.arctan2(np.sqrt(np.maximum((felt**2).sum(axis=-1) - along**2, 0)), along)


def _candidates(
    source: Source, device: Device, loaded: Columns, times: np.ndarray, where: str
) -> Iterator[Gravity]:
    for columns in accelerometers(source):
        rows: np.ndarray | slice = slice(None)  # which spares a long log's copies
        known = np.isfinite(times + sum(loaded[column] for column in columns))
        if not known.all() or (np.diff(times) < 0).any():
            rows = np.flatnonzero(known)[np.argsort(times[known], kind="stable")]
        readings = [loaded[column][rows] for column in columns]
        if size := _size_of_gravity(readings):
            # Under Apple's names, anything but g has been converted, and perhaps negated too.
            known_sign = device.gravity == 1 or (
                device.gravity == -1 and (size == 1 or bool(device.text))
            )
            label = source.table.label(columns[0]) + where
            yield Gravity(
                label,
                columns,
                times[rows],
                readings,
                size * (device.gravity or 1),
                known_sign if device.name else None,
            )


def _size_of_gravity(readings: list[np.ndarray]) -> float | None:
    """In g, in m/s², or in mg or counts. None if gravity has been removed."""
    felt = np.column_stack([axis[:: len(axis) // 200_000 + 1] for axis in readings])
    if not len(felt):
        return None
    sizes, mean = np.linalg.norm(felt, axis=1), float(np.linalg.norm(felt.mean(axis=0)))
    size = float(np.median(sizes))
    # It keeps its direction in a sensor that is shaken, and its size in one that tumbles.
    if mean >= 0.6 * sizes.mean():
        size = mean if size > 1.3 * mean else size
    elif np.mean(np.abs(sizes - size) < 0.07 * size) < 0.3:
        return None
    return 1.0 if 0.6 < size < 1.3 else 9.81 if 6 < size < 13 else size if size > 200 else None
