"""The types that the readers share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from math import pi

import numpy as np

from hdcsim.errors import unknown

TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
RATE_UNITS = {"deg/s": pi / 180, "rad/s": 1.0}
ANGLE_UNITS = {"deg": pi / 180, "rad": 1.0}
AXES = ("x", "y", "z", "-x", "-y", "-z")
MAX_SAMPLES = 20_000_000


@dataclass(frozen=True)
class LogOptions:
    """What the user has settled. A column is a name or a number from 1; a leading − negates it."""

    time: str | int | None = None
    rate: str | int | None = None
    heading: str | int | None = None
    cue: str | int | None = None
    time_unit: str | None = None
    rate_unit: str | None = None
    heading_unit: str | None = None
    cue_unit: str | None = None
    axis: str | None = None
    topic: str | None = None

    def __post_init__(self) -> None:
        for kind, value, choices in (
            ("time unit", self.time_unit, TIME_UNITS),
            ("rate unit", self.rate_unit, RATE_UNITS),
            ("heading unit", self.heading_unit, ANGLE_UNITS),
            ("cue unit", self.cue_unit, ANGLE_UNITS),
            ("axis", self.axis, AXES),
        ):
            if value is not None and value not in choices:
                raise unknown(kind, value, choices)


@dataclass(frozen=True)
class Table:
    """Named columns of numbers, with NaN where a row has none."""

    names: list[str]
    load: Callable[[Sequence[int]], dict[int, np.ndarray]]  # large files are read only as needed
    dated: frozenset[int] = frozenset()  # columns of dates or times of day, loaded as seconds
    overflows: bool = False  # whether rows hold more numbers than the header has names
    line_of: Callable[[int], int] | None = None  # where a row stands in a text file

    def place(self, row: int) -> str:
        return f"sample {row + 1}" if self.line_of is None else f"line {self.line_of(row)}"

    def label(self, column: int) -> str:
        return repr(self.names[column]) if self.names[column] else f"column {column + 1}"

    def listing(self) -> str:
        if not any(self.names):
            return f"It has no header, so give a column's number, from 1 to {len(self.names)}."
        names = [f"{number} {name!r}" for number, name in enumerate(self.names[:60], 1) if name]
        return f"Its columns are: {', '.join(names)}."


def table_of(names: list[str], rows: np.ndarray, dated: frozenset[int] = frozenset()) -> Table:
    return Table(names, lambda columns: {column: rows[:, column] for column in columns}, dated)


@dataclass
class Remarks:
    chosen: list[str] = field(default_factory=list)  # which columns and units, and why
    warnings: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)  # each must be settled by a flag


@dataclass(frozen=True, eq=False)
class GyroLog:
    name: str
    times: np.ndarray  # s from the first sample, never decreasing
    yaw_rates: np.ndarray  # rad/s
    reference: np.ndarray | None = None  # rad, NaN where missing
    cues: np.ndarray | None = None  # rad, NaN where missing
    remarks: Remarks = field(default_factory=Remarks)
