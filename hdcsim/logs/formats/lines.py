"""Splits lines of text into fields: at a separator, or where they name each value."""

import csv
import json
import re
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

from hdcsim.logs.columns.names import is_unit, meaning
from hdcsim.logs.formats.fields import is_number

Record = tuple[int, list[str]]  # the index of its first line, and its fields
_WORD = re.compile(  # a date stays with its time of day, and a unit with its name
    r'"([^"]*)"|(\d+[-/.]\d+[-/.]\d+ \d+:\S+(?: [AP]M)?|\S+(?: [(\[][^)\]]*[)\]])?)'
)


def split(text: str, separator: str) -> list[str]:
    """Split one record. A separator of " " stands for any run of blanks."""
    if separator == " ":
        return [quoted or bare for quoted, bare in _WORD.findall(text)]
    try:
        return next(csv.reader([text], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []


def records(lines: Iterable[str], separator: str, first: int = 0) -> Iterator[Record]:
    """Yield each record with its line's number. A quoted cell may span many lines.

    Lines keep their line ends. A stray quote costs only the line that it is on.
    """
    if separator == " ":
        yield from enumerate((split(line, separator) for line in lines), first)
        return
    source, taken, again = iter(lines), list[str](), deque[str]()

    def feed() -> Iterator[str]:
        while (line := again.popleft() if again else next(source, None)) is not None:
            taken.append(line)
            yield line

    dialect: dict[str, Any] = {"delimiter": separator, "skipinitialspace": True, "strict": True}
    while True:
        try:
            for fields in csv.reader(feed(), **dialect):
                yield first, fields
                first += len(taken)
                taken.clear()
            return
        except csv.Error:  # the quote was never closed, so the lines after it are read again
            yield first, split(taken[0].rstrip("\n"), separator)
            again.extendleft(reversed(taken[1:]))
            first += 1
            taken.clear()


_VALUE = re.compile(r"""[=:]\s*+["']?([-+]?+(?:\d++\.?+\d*+|\.\d++)(?:[eE][-+]?\d++)?|nan\b)""")
_TIME_OF_DAY = re.compile(r"\W*+((?:\d{4}-\d\d-\d\d[T ])?\d\d?:\d\d:\d\d(?:\.\d+)?)")
_PUNCTUATION = re.compile(r"""[\s,;|:{}"'>=]+""")
_TRAILING_COMMA = re.compile(r",\s*+(?=\}|$)")


def labelled_values(line: str) -> dict[str, str]:
    """Read a line that names its values. "gyro x: 1 y: 2 dps" has "gyro x" and "gyro y (dps)"."""
    if line.count("{") > 1:
        with suppress(ValueError, RecursionError, AttributeError):
            return dict(_flattened(json.loads(_TRAILING_COMMA.sub("", line))))
    values, end, group, name = {}, 0, "", ""
    if stamp := _TIME_OF_DAY.match(line):  # as a serial monitor puts before each line
        values["time of day"], end = stamp[1], stamp.end()
    for match in (*_VALUE.finditer(line, end), None):
        words = _PUNCTUATION.sub(" ", line[end : match and match.start()]).strip(" -").split()
        if name and words and is_unit(words[0]) and (len(words) > 1 or not match):
            values[f"{name} ({words.pop(0).strip('()[]')})"] = values.pop(name)
        if match and words:
            if len(words) == 1 and not "".join(meaning(words[0]).words).strip("wxyz"):
                words.insert(0, group)
            elif meaning(" ".join(words)).axis:
                group = " ".join(words[:-1])
            name = " ".join(words).strip()
            if name in values:  # two lines have run together
                return {}
            values[name], end = match[1], match.end()
    return values


def _flattened(values: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """Yield the numbers in nested JSON objects, under names such as "angular_velocity.z"."""
    for key, value in values.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        elif not isinstance(value, list) and is_number(str(value)):
            yield prefix + key, str(value)
