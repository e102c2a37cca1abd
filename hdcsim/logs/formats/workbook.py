"""Excel workbooks. Each sheet is written out as text, so it is read by the same rules."""

import csv
import datetime
import warnings
from functools import partial
from io import BytesIO, StringIO
from pathlib import Path
from typing import Any

from hdcsim.errors import InputError, import_extra
from hdcsim.logs.formats.table import Table
from hdcsim.logs.formats.text import read_text_table
from hdcsim.logs.log import LogOptions

_MOST_ROWS = 2**20  # Excel's own limit


def read_workbook(path: Path, options: LogOptions) -> list[Table]:
    openpyxl = import_extra("openpyxl", "formats", "Reading a workbook")
    tables, faults = [], []
    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):  # about styles
        # With data_only, a formula gives the value that was saved with it.
        for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
            try:
                tables.append(read_text_table(partial(BytesIO, _as_text(sheet)), sheet.title))
            except InputError as fault:
                faults.append(fault)
    if not tables:
        raise faults[0]
    return tables


def _as_text(sheet: Any) -> bytes:
    sheet.reset_dimensions()  # some writers state a wrong size
    text, width, written = StringIO(), 0, 0
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        if number > _MOST_ROWS:
            raise InputError(f"A sheet has over {_MOST_ROWS:,} rows. Save it as CSV.")
        cells = list(map(_cell, row[:1000]))
        while cells and not cells[-1]:  # a style alone stores a cell, however far out
            cells.pop()
        if not cells:
            continue
        text.write("\n" * (number - 1 - written))
        written = number
        width = max(width, len(cells))  # a sheet does not store the empty cells that end a row
        writer.writerow(cells + [""] * (width - len(cells)))
    return text.getvalue().encode("utf-8-sig", "replace")


def _cell(value: Any) -> str:
    if isinstance(value, datetime.timedelta):
        return repr(value.total_seconds())
    return "" if value is None else " ".join(str(value).split())
