"""Reads a delimited text file in pieces, so that only the columns in use are held in memory."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import islice
from pathlib import Path
from typing import TextIO

import numpy as np

from hdcsim.errors import InputError
from hdcsim.logs.layout import Layout, sniff
from hdcsim.logs.log import MAX_SAMPLES, Table
from hdcsim.text import detect_encoding, read_head

HEAD_LINES = 300
MAX_LINE = 100_000
_PIECE = 500_000  # fields
_PACKED = {
    b"PK\x03\x04": "a ZIP archive or a workbook. Unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "a workbook. Save the sheet as CSV",
    b"\x1f\x8b": "compressed. Unpack it",
    b"\xfd7zXZ": "compressed. Unpack it",
}


def read_table(path: Path) -> Table:
    head = read_head(path, 2**16)
    for mark, advice in _PACKED.items():
        if head.startswith(mark):
            raise InputError(f"It is {advice}.")
    encoding = detect_encoding(head)
    layout = sniff(list(islice(_lines(path, encoding), HEAD_LINES)))
    if layout is None:
        raise no_rows()
    skipped: list[int] = []  # for each blank line, the row after it
    load = partial(_load, path, encoding, layout, skipped)
    return Table(
        layout.names,
        load,
        layout.dated,
        line_of=lambda row: layout.first_row + 1 + row + bisect_right(skipped, row),
    )


def no_rows() -> InputError:
    return InputError(
        f"No row with a time and a yaw rate was found in its first {HEAD_LINES} lines. "
        "A log is delimited text, a ROS bag or a KITTI drive."
    )


def _lines(path: Path, encoding: str) -> Iterator[str]:
    with path.open(encoding=encoding, errors="replace") as file:
        while line := file.readline(MAX_LINE):
            if len(line) == MAX_LINE:
                raise InputError(f"It has a line of over {MAX_LINE:,} characters. Is it text?")
            if line.count('"') % 2 and (rest := _rest_of_quote(file)):
                yield " ".join(part.rstrip("\n") for part in (line, *rest))
                yield from [""] * len(rest)  # keeps the line numbers
            else:
                yield line.rstrip("\n\x1a")


def _rest_of_quote(file: TextIO) -> list[str]:
    """The next few lines, if a quoted cell ends in them. Otherwise they are left unread."""
    start, lines = file.tell(), []
    for _ in range(5):
        lines.append(file.readline(MAX_LINE))
        if lines[-1].count('"') % 2:
            return lines
    file.seek(start)
    return []


def _filled(lines: Iterator[str], skipped: list[int]) -> Iterator[str]:
    skipped.clear()
    for index, line in enumerate(lines):
        if line.strip(" \t,;"):
            yield line
        else:
            skipped.append(index - len(skipped))


def _load(
    path: Path, encoding: str, layout: Layout, skipped: list[int], columns: Sequence[int]
) -> dict[int, np.ndarray]:
    readers = {column: layout.reader(column) for column in columns}
    pieces: dict[int, list[np.ndarray]] = {column: [] for column in columns}
    lines, count = _filled(islice(_lines(path, encoding), layout.first_row, None), skipped), 0
    while rows := list(map(layout.fields, islice(lines, _PIECE // len(layout.names)))):
        if (count := count + len(rows)) > MAX_SAMPLES:
            raise InputError(f"It has over {MAX_SAMPLES:,} rows. Split it.")
        for column, read in readers.items():
            texts, values = [row[column] for row in rows], None
            if column not in layout.dated and layout.decimals[column] == ".":
                with suppress(ValueError):
                    values = np.array(texts, dtype=float)
            pieces[column].append(
                np.fromiter(map(read, texts), float) if values is None else values
            )
    loaded = {column: np.concatenate([[], *pieces.pop(column)]) for column in readers}
    for values in loaded.values():
        values[np.isinf(values)] = np.nan
    return loaded
