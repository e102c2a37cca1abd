"""Observations and infos in Gymnasium's vector form.

Gymnasium merges each `info` on its own, which takes back much of what a second core gains.
"""

from collections.abc import Sequence
from functools import lru_cache
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
from gymnasium import Space, spaces
from gymnasium.vector.utils import concatenate, create_empty_array


def batch_observations(space: Space, observations: Sequence[Any]) -> Any:
    empty: Any = create_empty_array(space, len(observations))
    return concatenate(space, observations, empty)


def batch_infos(infos: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """An array for each key, and under _key a mask of the environments that gave it."""
    every: dict[str, Any] = {}
    for info in infos:
        every |= info
    batch: dict[str, Any] = {}
    for key, example in every.items():
        values = [info[key] for info in infos if key in info]
        given = np.array([key in info for info in infos])
        if isinstance(example, dict) and key != "final_obs":
            batch[key] = batch_infos([info.get(key, {}) for info in infos])
        else:
            is_numeric = isinstance(example, float | int | np.number | np.ndarray)
            column = np.array(values) if is_numeric else np.fromiter(values, object)
            batch[key] = column
            if len(values) < len(infos):
                batch[key] = _blank(column, len(infos))
                batch[key][given] = column
        batch[f"_{key}"] = given
    return batch


def join(pieces: Sequence[Any], sizes: Sequence[int]) -> Any:
    """Batches from several shards as one. A piece is None where a shard lacks that key."""
    known = next(piece for piece in pieces if piece is not None)
    if isinstance(known, dict):
        keys = dict.fromkeys(key for piece in pieces for key in piece or ())
        return {key: join([(piece or {}).get(key) for piece in pieces], sizes) for key in keys}
    if isinstance(known, tuple):
        if all(isinstance(part, np.ndarray | dict | tuple) for part in known):
            return tuple(join(parts, sizes) for parts in zip(*pieces, strict=True))
        return sum(pieces, ())  # of a space such as Text
    pairs = zip(pieces, sizes, strict=True)
    return np.concatenate(
        [_blank(known, size) if piece is None else piece for piece, size in pairs]
    )


def _blank(like: np.ndarray, size: int) -> np.ndarray:
    return np.full((size, *like.shape[1:]), None if like.dtype == object else 0, like.dtype)


Fields = tuple[tuple[str, str, tuple[int, ...]], ...]  # the key, type and shape of each entry
_OUTCOMES = (("reward", "d", ()), ("terminated", "?", ()), ("truncated", "?", ()))


class Records(NamedTuple):
    observed: Fields
    told: Fields  # in `info`
    data: bytes


def fields_of(space: Space) -> Fields:
    """Empty, unless it is a dict of several boxes."""
    parts = space.spaces if isinstance(space, spaces.Dict) else {}
    boxes = {key: part for key, part in parts.items() if isinstance(part, spaces.Box)}
    fields = tuple((key, np.dtype(box.dtype).char, box.shape) for key, box in boxes.items())
    return fields if len(parts) == len(boxes) > 1 else ()


def pack(steps: Sequence[Any], observed: Fields) -> Records | None:
    first = steps[0][4]
    numeric = all(
        isinstance(value, float | int | np.number | np.ndarray) for value in first.values()
    )
    if not (observed and numeric and len(first) > 1):
        return None
    if any(step[4].keys() != first.keys() for step in steps):
        return None
    arrays = map(np.asarray, first.values())
    told = tuple(
        (key, each.dtype.char, each.shape) for key, each in zip(first, arrays, strict=True)
    )
    if any(kind in "OSUVMm" for _, kind, _ in told):  # objects, text and dates
        return None
    seen, said = itemgetter(*(field[0] for field in observed)), itemgetter(*first)
    rows = [(*seen(step[0]), *step[1:4], *said(step[4])) for step in steps]
    return Records(observed, told, np.array(rows, _record(observed, told)).tobytes())


def unpack(observed: Fields, told: Fields, data: bytes) -> tuple[Any, ...]:
    """In Gymnasium's vector form."""
    records = np.frombuffer(data, _record(observed, told))
    columns = (records[name].copy() for name in records.dtype.names or ())
    observations = {key: next(columns) for key, _, _ in observed}
    outcomes = [next(columns) for _ in _OUTCOMES]
    infos = {}
    for (key, _, _), given in zip(told, np.ones((len(told), len(records)), bool), strict=True):
        infos[key], infos[f"_{key}"] = next(columns), given
    return observations, *outcomes, infos


@lru_cache(maxsize=32)
def _record(observed: Fields, told: Fields) -> np.dtype:
    return np.dtype([("", kind, shape) for _, kind, shape in (*observed, *_OUTCOMES, *told)])
