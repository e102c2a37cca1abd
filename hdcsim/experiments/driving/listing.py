"""`hdcsim settings`: every key that --set takes, with its value in a scenario."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from pydantic_core import PydanticUndefined

from hdcsim.experiments.driving.scenario import Scenario, ScenarioSource
from hdcsim.network.models import model_class
from hdcsim.plugins import Choice, names_code
from hdcsim.settings import table_of


class Entry(NamedTuple):
    """One setting."""

    key: str
    value: Any
    meaning: str


def list_settings(scenario: str | Path, model: Choice | None = None) -> list[Entry]:
    """List every dotted key. Those of a table that is off show what turning it on would give."""
    settings = ScenarioSource(scenario).setup({"model": model} if model else {}).scenario
    entries: list[Entry] = []
    for entry in _entries(type(settings), settings.model_dump(), ""):
        if entry.key == "network":
            entries += _network_entries(settings.model, settings.network)
        elif entry.key != "format_version":
            entries.append(entry)
    # What is particular to a scenario comes first, and then what an environment takes too.
    return sorted(
        entries, key=lambda entry: entry.key.split(".")[0] not in Scenario.__annotations__
    )


def _entries(schema: Any, values: Mapping[str, Any], prefix: str) -> Iterator[Entry]:
    """Yield a table's keys, each inner table followed by its own."""
    for name, field in schema.model_fields.items():
        value = values.get(name, field.default)
        inner = table_of(field.annotation)
        if inner is None or name == "expect_in":
            known = None if value is PydanticUndefined else value
            yield Entry(prefix + name, known, field.description or "")
            continue
        if field.description:  # a start or a goal, which cannot simply be turned on
            yield Entry(name, None if isinstance(value, dict) else value, field.description)
        elif field.default is None:
            yield Entry(name, value is not None, (inner.__doc__ or "").rstrip("."))
        yield from _entries(inner, value if isinstance(value, dict) else {}, f"{name}.")


def _network_entries(model: str, given: Mapping[str, Any]) -> Iterator[Entry]:
    """Yield the keys of the [network] table, which depend on the model."""
    if names_code(model):  # a user's own takes none
        return
    kind = model_class(model)
    defaults = {}
    for name, allowed in kind.ranges.items():
        default = getattr(kind, name)
        value = None if default is None else allowed.write(default)
        defaults[allowed.key(name)] = value, allowed.meaning
    defaults["neurons"] = None, "Poisson neurons that each cell stands for; by default no noise"
    defaults["silenced"] = None, "The numbers of lesioned cells, such as [3, 4]"
    for key, (value, meaning) in defaults.items():
        yield Entry(f"network.{key}", given.get(key, value), meaning)
