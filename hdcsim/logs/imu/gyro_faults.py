"""Readings that no working gyro gives."""

from math import degrees, radians

import numpy as np

from hdcsim.errors import InputError
from hdcsim.logs.formats.table import Table
from hdcsim.logs.log import Remarks
from hdcsim.network.limits import MAX_YAW_RATE


def check_rates(
    table: Table, rows: np.ndarray, rates: np.ndarray, unit: str, is_alone: bool, remarks: Remarks
) -> None:
    """`is_alone` is false for one of three axes, which may well be still."""
    fastest = int(np.abs(rates).argmax())
    if abs(rates[fastest]) > MAX_YAW_RATE:
        raise InputError(
            f"Read as {unit}, the yaw rate is {degrees(rates[fastest]):.6g}°/s at "
            f"{table.place(rows[fastest])}, over the limit of {degrees(MAX_YAW_RATE):.0f}°/s. "
            "Give the right --rate-unit, or correct that row."
        )
    if not np.ptp(rates) and is_alone:
        reading = f"{degrees(rates[0]):.4g}°/s" if rates[0] else "zero"
        remarks.warnings.append(f"The gyro reads {reading} throughout, so it may be dead.")
    peak, at_peak = degrees(abs(rates[fastest])), np.count_nonzero(rates == rates[fastest])
    if peak > 100 and at_peak >= 10 and len(np.unique(rates[:100_000])) > 20:
        remarks.warnings.append(
            f"{at_peak:,} samples are at exactly {peak:.5g}°/s, so the gyro may have saturated "
            "and missed part of the turn."
        )
    steps = np.diff(rates[:100_000])
    reversals = np.sum(steps[1:] * steps[:-1] < 0)
    if degrees(np.median(np.abs(steps))) > 20 and reversals > 0.6 * len(steps):
        remarks.warnings.append(
            "The yaw rate leaps back and forth from row to row. If the rows of several sensors "
            "are mixed, keep only the gyro's."
        )


def glitches(table: Table, rows: np.ndarray, times: np.ndarray, rates: np.ndarray) -> list[str]:
    """Warnings of a lone spike, and of a reading that sticks in a log that otherwise varies."""
    warnings, steps = [], np.diff(rates)
    leaps = np.flatnonzero(np.abs(steps[:-1]) > radians(500))
    if len(spikes := leaps[np.abs(steps[leaps] + steps[leaps + 1]) < 0.1 * np.abs(steps[leaps])]):
        warnings.append(
            f"{len(spikes)} lone spike(s) in the gyro count as turns, the first at "
            f"{table.place(rows[spikes[0] + 1])}. Remove any that are faults."
        )
    stuck = np.flatnonzero(np.diff(steps == 0, prepend=False, append=False)).reshape(-1, 2)
    if np.mean(steps != 0) > 0.5:
        for first, last in stuck[np.diff(times[stuck]).ravel() >= 1]:
            if np.abs(rates[max(first - 1, 0) : last + 2] - rates[first]).max() > radians(10):
                return [
                    *warnings,
                    f"The gyro sticks at {degrees(rates[first]):.4g}°/s from {times[first]:.2f} to "
                    f"{times[last]:.2f} s. If it had stalled, the turn there is wrong.",
                ]
    return warnings
