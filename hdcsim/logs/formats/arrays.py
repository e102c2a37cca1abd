"""NumPy's .npy and .npz, and MATLAB's .mat. Neither is ever unpickled."""

import struct
import zlib
from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from hdcsim.errors import InputError
from hdcsim.logs.columns.names import meaning
from hdcsim.logs.formats.table import MAX_SAMPLES, Table, table_of
from hdcsim.logs.log import LogOptions

_MOST_COLUMNS = 100  # of one array
_MOST_IN_MEMORY = 2**30  # bytes
_COMPRESSED = 15  # a .mat element's type


def read_numpy(path: Path, options: LogOptions) -> list[Table]:
    if isinstance(loaded := np.load(path, allow_pickle=False), np.ndarray):
        return _tables({"": loaded}, path.stem)
    with loaded:
        arrays = {}
        for name in loaded.files:
            try:
                arrays[name] = loaded[name]
            except ValueError as error:
                if "pickle" not in str(error):  # Python objects are passed over
                    raise
    return _tables(arrays, path.stem)


def read_matlab(path: Path, options: LogOptions) -> list[Table]:
    from scipy.io import loadmat

    unpacked = 0
    for size in _matlab_pieces(path):
        check_unpacked(unpacked := unpacked + size)
    variables = loadmat(path, appendmat=False, simplify_cells=True)
    return _tables({k: v for k, v in variables.items() if not k.startswith("__")}, path.stem)


def check_unpacked(size: int) -> None:
    """Refuse a file that would take this many bytes in memory, if that is too many."""
    if size > _MOST_IN_MEMORY:
        raise InputError(f"It unpacks to over {_MOST_IN_MEMORY >> 30} GB. Save it as CSV.")


def _matlab_pieces(path: Path) -> Iterator[int]:
    """Unpack a .mat file's variables piece by piece, keeping nothing, and yield the sizes."""
    with path.open("rb") as file:
        byte_order = ">" if file.read(128).endswith(b"MI") else "<"
        while len(tag := file.read(8)) == 8:
            kind, left = struct.unpack(f"{byte_order}II", tag)
            unpacker = zlib.decompressobj()
            while piece := file.read(min(left, 2**14)):
                left -= len(piece)
                yield len(unpacker.decompress(piece) if kind == _COMPRESSED else piece)


def _tables(variables: Mapping[str, Any], title: str) -> list[Table]:
    """Make a table of the arrays of each length, with single numbers as its preamble."""
    by_length: dict[int, list[tuple[str, np.ndarray]]] = defaultdict(list)
    preamble = ""
    for name, array in _numeric(variables):
        if array.ndim == 0:
            preamble += f"{name}: {array}\n"
        elif array.ndim <= 2 and array.size:
            rows = array.reshape(len(array), -1)
            rows = rows.T if rows.shape[1] > len(rows) else rows
            if len(rows) > MAX_SAMPLES:
                raise InputError(f"{name!r} has over {MAX_SAMPLES:,} rows. Split it.")
            if rows.shape[1] <= _MOST_COLUMNS:
                by_length[len(rows)] += zip(_names(name, rows), rows.T, strict=True)
    if not by_length:
        raise InputError("It holds no array of numbers. Save the readings as plain arrays.")
    return [table_of(dict(by_length[n]), title, preamble) for n in sorted(by_length, reverse=True)]


def _numeric(variables: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, np.ndarray]]:
    """Yield each array of numbers, also from within structs, under its dotted name."""
    for name, value in variables.items():
        if isinstance(value, np.ndarray) and value.dtype.names:
            value = {field: value[field] for field in value.dtype.names}
        if isinstance(value, dict):
            yield from _numeric(value, f"{prefix}{name}." if name else prefix)
        elif isinstance(value, np.ndarray | int | float) and np.asarray(value).dtype.kind in "fiu":
            yield prefix + name, np.squeeze(value)


def _names(name: str, rows: np.ndarray) -> list[str]:
    """Name an array's columns: as times and angles, as a sensor's axes, or by number."""
    if (width := rows.shape[1]) == 1:
        return [name]
    meant = meaning(name)
    is_angle = meant.kind == "angle" or (not meant.kind and meant.says("ang", "angle", "angles"))
    if width == 2 and is_angle and (np.diff(rows[:, 0].astype(float)) >= 0).all():
        return [f"time [{name}]", f"angle [{name}]"]
    if width == 3 and meant.kind in ("rate", "gravity", "angle", "quaternion"):
        return [f"{name} {axis}" for axis in "xyz"]
    if width == 4 and meant.kind == "quaternion":
        return [f"{name}[{part}]" for part in range(4)]
    return [f"column {number} of {name or 'the array'}" for number in range(1, width + 1)]
