"""Recognises the device that wrote a table, and reads its columns as devices.toml says."""

import re
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

from hdcsim.logs.columns.names import meaning
from hdcsim.logs.formats.fields import number
from hdcsim.logs.formats.table import Columns, Table

# What a file or sheet holds whose columns are only called x, y and z.
_TITLES = {
    "gyro": r"gyr|angular.?vel|rotation.?rate",
    "linear": r"linear|user",
    "gravity": r"gravity",
    "acc": r"acc",
    "quaternion": r"quat|orientation",
}


@dataclass(frozen=True)
class Device:
    name: str = ""  # empty if it is not known
    columns: Sequence[str] = ()
    text: str = ""
    gravity: int | None = None
    up: str = "z"
    clockwise: str | None = None
    prefer: str | None = None
    instance: str | None = None
    read: Sequence[Sequence[Any]] = ()
    warning: str | None = None
    source: str = ""


@dataclass(frozen=True)
class Source:
    """A table whose columns are understood as far as its device tells."""

    table: Table
    device: Device
    factors: dict[int, float]

    def load(self, columns: Sequence[int]) -> Columns:
        return self.scaled(self.table.load(list(dict.fromkeys(columns))))

    def scaled(self, values: dict[int, Any]) -> dict[int, Any]:
        for column in self.factors.keys() & values.keys():
            values[column] = values[column] * self.factors[column]
        return values

    def matching(self, pattern: str | None) -> list[int]:
        names = self.table.names
        return [c for c, name in enumerate(names) if pattern and _search(pattern, name)]

    def preferred(self, choices: list[list[int]]) -> list[list[int]]:
        """Of several sensors, each a list of columns, those that the device puts first."""
        liked = self.matching(self.device.prefer)
        return [columns for columns in choices if columns[0] in liked] or choices


@cache
def devices() -> list[Device]:
    listed = tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8"))["device"]
    return [Device(**entry) for entry in listed]


def recognise(table: Table) -> Source:
    device = next((device for device in devices() if _fits(device, table)), Device())
    read_as, factors = _named_by_title(table), {}
    for column, name in enumerate(table.names):
        for pattern, template, *scale in device.read:
            match = _search(pattern, read_as.get(column, name))
            if match and (factor := _factor(table.preamble, *scale)):
                read_as[column] = match.expand(template)
                factors[column] = factor
                break
    return Source(
        replace(table, read_as=read_as), device, {c: f for c, f in factors.items() if f != 1}
    )


def sensor_in_title(title: str) -> str | None:
    """By the last such word, since a name often begins with the user's own."""
    places = {
        kind: max((match.start() for match in re.finditer(pattern, title, re.I)), default=-1)
        for kind, pattern in _TITLES.items()
    }
    last = max(places, key=places.__getitem__)
    if places[last] < 0:
        return None
    return "linear" if last == "acc" and places["linear"] >= 0 else last


def _search(pattern: str, name: str) -> re.Match[str] | None:
    """Also where someone has tidied GyrX or Gyr_X into "Gyr X"."""
    spellings = name, name.replace(" ", ""), name.replace(" ", "_")
    return next(filter(None, (re.search(pattern, each, re.I) for each in spellings)), None)


def _fits(device: Device, table: Table) -> bool:
    named = (any(_search(p, name) for name in table.names) for p in device.columns)
    return all(named) and bool(re.search(device.text, f"{table.title}\n{table.preamble}", re.I))


def _named_by_title(table: Table) -> dict[int, str]:
    sensor, names = sensor_in_title(table.title), {}
    for column, name in enumerate(table.names if sensor else ()):
        found = meaning(name)
        if (axis := found.axis or found.stem) in tuple("wxyz") and found.stem in ("", "w", "xyz"):
            names[column] = f"{sensor} {name if found.unit else axis}"
    return names


def _factor(preamble: str, scale: float | str = 1.0) -> float | None:
    """None if the file should give it and does not."""
    if not isinstance(scale, str):
        return scale
    given = re.search(rf"^{scale}\W([^;\t\n]*)", preamble.replace('"', ""), re.M | re.I)
    text = given[1].strip(", ") if given else ""
    value = number(text, "," if "," in text else ".")
    return value if 1e-15 < value < 1e9 else None
