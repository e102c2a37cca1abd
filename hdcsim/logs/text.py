"""Reads a delimited text file in pieces, so that only the columns in use are held in memory."""

from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from functools import partial
from itertools import islice
from pathlib import Path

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
    with closing(_lines(path, encoding)) as lines:  # type: ignore[type-var]
        layout = sniff(list(islice(lines, HEAD_LINES)))
    if layout is None:
        raise no_rows()
    load = partial(_load, path, encoding, layout)
    return Table(layout.names, load, layout.dated, first_line=layout.first_row + 1)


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
            yield line.rstrip("\n\x1a")


def _load(
    path: Path, encoding: str, layout: Layout, columns: Sequence[int]
) -> dict[int, np.ndarray]:
    readers = {column: layout.reader(column) for column in columns}
    pieces: dict[int, list[np.ndarray]] = {column: [] for column in columns}
    lines, count = islice(_lines(path, encoding), layout.first_row, None), 0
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
    loaded = {column: np.concatenate(pieces.pop(column)) for column in readers}
    for values in loaded.values():
        values[np.isinf(values)] = np.nan
    return loaded
