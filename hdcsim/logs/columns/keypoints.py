"""Finds the columns of a tracked point, which way they count, and their unit."""

import re
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from hdcsim.errors import InputError, shown, unknown
from hdcsim.logs.columns.column import find
from hdcsim.logs.formats.table import Columns, Table
from hdcsim.logs.imu.odometry import length_unit
from hdcsim.logs.log import LENGTH_UNITS, LogOptions, Remarks, metres

_PIXELS = re.compile(r"(?<![a-z])(px|pix|pixels?)(?![a-z])", re.I)
_PART = re.compile(
    r"(.*?)[ _.:-]*(x|y|likelihood|confidence|score)(?:[ _(\[]+(?:px|pix(?:els?)?|[cm]?m)[)\]]?)?",
    re.I,
)


@dataclass(frozen=True)
class Point:
    x: int
    y: int
    likelihood: int | None = None
    x_sign: int | None = None
    y_sign: int | None = None

    @property
    def columns(self) -> list[int]:
        return [column for column in (self.x, self.y, self.likelihood) if column is not None]

    def places(self, loaded: Columns, downward: bool) -> np.ndarray:
        y_sign = self.y_sign or (-1 if downward else 1)
        return (self.x_sign or 1) * loaded[self.x] + 1j * y_sign * loaded[self.y]


def body_parts(table: Table) -> dict[str, Point]:
    """The points that have columns such as "nose x" and "nose y", by name."""
    found: dict[str, dict[str, int]] = {}
    for column, name in enumerate(table.names):
        if match := _PART.fullmatch(name[:200]):
            role = match[2].lower() if len(match[2]) == 1 else "likelihood"
            found.setdefault(match[1].lower(), {}).setdefault(role, column)
    return {name: Point(**got) for name, got in found.items() if {"x", "y"} <= set(got)}


def find_point(table: Table, given: object, flag: str) -> Point:
    """From a body part's name, or from its x and y columns."""
    words = given.split(",") if isinstance(given, str) else given
    parts = body_parts(table)
    if isinstance(words, list | tuple) and len(words) == 2:
        (x, x_sign), (y, y_sign) = (find(table, word, flag) for word in words)
        likelihood = next((part.likelihood for part in parts.values() if part.x == x), None)
        return Point(x, y, likelihood, x_sign, y_sign)
    if not (isinstance(given, str) and parts and "," not in given):
        raise InputError(
            f"{flag} takes an x and a y column, as in {flag} x1,y1, not {shown(given)}. "
            + table.listing()
        )
    name = given.strip().lower()
    # With several animals, a part's name follows its animal's.
    matches = [name] if name in parts else [each for each in parts if each.endswith(f" {name}")]
    if len(matches) > 1:
        raise InputError(f"{flag} could be {' or '.join(map(repr, matches))}. Give one of them.")
    if not matches:
        raise unknown("body part", given, parts)
    return parts[matches[0]]


def has_point(table: Table, given: object) -> bool:
    with suppress(InputError):
        return given is not None and bool(find_point(table, given, ""))
    return False


def scale(table: Table, point: Point, options: LogOptions, remarks: Remarks) -> float | None:
    """The metres in one unit of a point's columns, if that is known."""
    named, given = length_unit(table.names[point.x]), options.length_unit
    if given and named and metres(given) != metres(named):
        remarks.warnings.append(
            f"--length-unit is {given}, but {table.label(point.x)} is in {named}. Leave the flag "
            "out, unless the file is wrong."
        )
    if unit := given or named:
        remarks.chosen.append(f"position: in {unit}" + ", and it drives the grid" * options.grid)
        return metres(unit)
    if options.grid:
        raise InputError(
            f"The grid cells need metres, and {table.label(point.x)} gives no length unit. Give "
            f"--length-unit {', '.join(LENGTH_UNITS)}, or a pixel's size, such as 0.85mm."
        )
    return None


def is_in_pixels(table: Table, point: Point) -> bool:
    name = table.names[point.y]
    return not length_unit(name) and (point.likelihood is not None or bool(_PIXELS.search(name)))


def counts_downward(table: Table, point: Point, options: LogOptions) -> bool | None:
    """Whether y is an image's row. None if nothing shows it: rows may be scaled to cm too."""
    if point.y_sign:
        return point.y_sign < 0
    has_pixel_size = options.length_unit not in (None, *LENGTH_UNITS)
    return True if has_pixel_size or is_in_pixels(table, point) else None
