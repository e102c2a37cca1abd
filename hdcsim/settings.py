"""Checked settings: the base class of every file format, and its messages."""

import json
import re
import tomllib
from collections.abc import Mapping
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError

from hdcsim.errors import InputError, shorten, shown, unknown

MAX_DEPTH = 30
_LONG_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){500}""")


class Settings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


Checked = TypeVar("Checked", bound=Settings)


def check(schema: type[Checked], data: object, source: str) -> Checked:
    """Validates `data`, or raises one message that names the first key at fault."""
    try:
        return schema.model_validate(data)
    except ValidationError as failure:
        # A misspelt key also shows up as a missing one; the misspelling is the cause.
        error = min(failure.errors(), key=lambda error: error["type"] != "extra_forbidden")
        raise InputError(f"{source}: {_explain(schema, error)}") from None


def table_or_none(given: object) -> object:
    """A table that may also be given as true, for its defaults, or as false, for none."""
    return {} if given is True else None if given is False else given


def check_switch(schema: type[Checked], given: object, source: str) -> Checked | None:
    return None if (table := table_or_none(given)) is None else check(schema, table, source)


def parse_toml(text: str, source: str) -> dict[str, Any]:
    if _LONG_KEY.search(text):  # the parser's time grows with the square of a key's length
        raise _too_deep(source)
    try:
        data = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source} is not valid TOML: {error}.") from None
    return check_depth(data, source)


def parse_json(text: str, source: str) -> dict[str, Any]:
    try:
        data = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source} is not valid JSON: {error}.") from None
    if not isinstance(data, dict):
        raise InputError(f"{source} must hold a JSON object. Is it the right file?")
    return check_depth(data, source)


def parse_yaml(text: str, source: str, most: int = 200_000) -> Any:
    """Every value stays text until it is checked, so that no tag can build an object."""
    import yaml

    if len(text) > most:
        raise InputError(f"{source} is over {most:,} characters of YAML. Is it the right file?")
    # An alias repeats a whole branch, so a few lines can stand for billions of values.
    count, anchors, unclosed = 0, dict[Any, int](), []
    try:
        for event in yaml.parse(text, yaml.BaseLoader):
            if isinstance(event, yaml.CollectionStartEvent):
                unclosed.append((event.anchor, count))
            elif isinstance(event, yaml.CollectionEndEvent):
                anchor, before = unclosed.pop()
                anchors[anchor] = count - before
            count += anchors.get(event.anchor, 1) if isinstance(event, yaml.AliasEvent) else 1
            if len(unclosed) > MAX_DEPTH:
                raise _too_deep(source)
            if count > most:
                raise InputError(
                    f"{source} repeats too much through aliases. Write its values out."
                )
        return yaml.load(text, yaml.BaseLoader)
    except yaml.YAMLError as error:
        raise InputError(f"{source} is not valid YAML: {' '.join(str(error).split())}") from None


def check_depth(data: Any, source: str) -> Any:
    level = [data]
    for _ in range(MAX_DEPTH):
        branches = (each.values() if isinstance(each, dict) else each for each in level)
        level = [each for branch in branches for each in branch if isinstance(each, dict | list)]
    if level:
        raise _too_deep(source)
    return data


def _too_deep(source: str) -> InputError:
    return InputError(f"{source} is nested over {MAX_DEPTH} levels deep. Is it the right file?")


def _explain(schema: type[Settings], error: Mapping[str, Any]) -> str:
    key = shorten(".".join(map(str, error["loc"])), 200)
    if error["type"] == "extra_forbidden":
        parent = "".join(f"{part}." for part in error["loc"][:-1])
        return str(unknown("key", key, (parent + name for name in _keys(schema, error["loc"]))))
    if error["type"] == "missing":
        return f"The key {key!r} is missing. Add it."
    if error["type"] == "value_error":
        return str(error["ctx"]["error"])
    if key == "format_version" and isinstance(error["input"], int):
        return f"format_version {error['input']!r} is not one this hdcsim reads. Upgrade hdcsim."
    if not key:
        keys = ", ".join(schema.model_fields)
        return f"Give a dict with any of {keys}, not {shown(error['input'])}."
    rule = "should be a table" if error["type"] == "model_type" else error["msg"]
    return f"{key!r} {rule.removeprefix('Input ')}, not {shown(error['input'])}."


def _keys(schema: Any, location: tuple[str | int, ...]) -> list[str]:
    """The keys allowed in the table that holds `location`."""
    for part in location[:-1]:
        if part in schema.model_fields:
            field = schema.model_fields[part].annotation
            schema = next(kind for kind in (field, *get_args(field)) if _is_table(kind))
    return list(schema.model_fields)


def _is_table(kind: Any) -> bool:
    return hasattr(kind, "model_fields")
