"""Finds columns in a table, by what they hold or by what a flag calls them."""

import re
from collections import defaultdict
from collections.abc import Collection

from hdcsim.errors import InputError, shown
from hdcsim.logs.columns.names import Meaning, meaning
from hdcsim.logs.formats.table import Table


def meaning_of(table: Table, column: int) -> Meaning:
    return meaning(table.read_as.get(column, table.names[column]))


def known_by(table: Table, column: int) -> str:
    """What tells a column's unit."""
    return "from its name" if meaning(table.names[column]).unit else "as this device writes it"


def contradiction(
    table: Table, column: int, flag: str, given: str | None, units: Collection[str]
) -> list[str]:
    """A warning, if a flag gives one unit and the file another."""
    named = meaning_of(table, column).unit
    if not given or named == given or named not in units:
        return []
    return [
        f"{flag} is {given}, but {table.label(column)} is in {named} ({known_by(table, column)}). "
        "Leave the flag out, unless the file is wrong."
    ]


def of_kind(table: Table, kind: str) -> list[int]:
    return [column for column in range(len(table.names)) if meaning_of(table, column).kind == kind]


def vectors(table: Table, kind: str, axes: str) -> list[list[int]]:
    """The columns of each sensor of this kind that has all the axes, in the axes' order."""
    sensors: dict[str, dict[str | None, int]] = defaultdict(dict)
    for column in of_kind(table, kind):
        found = meaning_of(table, column)
        sensors[found.stem].setdefault(found.axis, column)
    return [[got[axis] for axis in axes] for got in sensors.values() if set(axes) <= set(got)]


def find(table: Table, wanted: str | int, flag: str) -> tuple[int, int | None]:
    """The column that a flag names, and the sign before it, if any."""
    text = str(wanted).strip()
    sign = {"-": -1, "+": 1}.get(text[:1]) if text not in table.names else None
    text = text[1:] if sign else text
    if text.isdecimal() and len(text) < 9 and 1 <= int(text) <= len(table.names):
        return int(text) - 1, sign
    for simplify in (str, _plain, _without_unit):
        matches = [
            i for i, name in enumerate(table.names) if name and simplify(name) == simplify(text)
        ]
        if len(matches) == 1:
            return matches[0], sign
        if matches:
            raise InputError(
                f"Several columns match {flag} {shown(text)}. Give a number. {table.listing()}"
            )
    raise InputError(f"No column matches {flag} {shown(text)}. {table.listing()}")


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower().removeprefix("field."))


def _without_unit(name: str) -> str:
    return _plain(re.sub(r"[(\[].*", "", name))
