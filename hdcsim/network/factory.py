"""From settings, in the units of files, to a network or a user's own model, and back."""

from collections.abc import Mapping
from math import degrees
from typing import Any, Literal

from hdcsim.errors import InputError, unknown
from hdcsim.network.custom import CustomModel
from hdcsim.network.grid.network import GridNetwork, spacings_for
from hdcsim.network.models import model_class
from hdcsim.network.network import SUBSTEP, HeadDirectionNetwork
from hdcsim.plugins import Choice, name_of, resolve, users_code
from hdcsim.settings import Settings

Network = HeadDirectionNetwork | CustomModel
_EXPERIMENTS = ("neurons", "silenced")


def make_network(
    model: Choice,
    cells: int = 100,
    engine: str = "fast",
    table: Mapping[str, Any] | None = None,
    substep: float = SUBSTEP,
) -> Network:
    """`table` has the keys of a scenario's [network]. A user's own model is given no setting."""
    if not isinstance(table, Mapping | None):
        raise InputError(f"network must be a table, such as {{'tau_ms': 10}}, not {table!r}.")
    maker, name = resolve(model), name_of(model)
    if isinstance(maker, str):
        keywords = _keywords(maker, table or {})
        return HeadDirectionNetwork(maker, cells, engine, substep=substep, **keywords)
    with users_code(name):
        made = maker()
    return made if type(made) is HeadDirectionNetwork else CustomModel(made, name)


def unused_settings(
    model: Choice, network: Network, ring_settings: bool, corrections: list[str]
) -> list[str]:
    """Warnings of what was asked for but cannot reach a user's own model."""
    warnings = []
    if ring_settings and callable(resolve(model)):
        warnings.append(
            f"{name_of(model)} makes its own model, so cells, engine and network are not used."
        )
    if corrections and isinstance(network, CustomModel):
        warnings.append(
            f"{network.model} is told the yaw rate alone, so {' and '.join(corrections)} cannot "
            "correct it."
        )
    return warnings


def describe_network(network: Network) -> dict[str, Any] | None:
    """Every key of the [network] table as it was used, and what follows from them."""
    if isinstance(network, CustomModel):
        return None
    ranges = model_class(network.model).ranges
    return {
        **{ranges[n].key(n): ranges[n].write(value) for n, value in network.parameters.items()},
        "neurons": network.neurons,
        "silenced": list(network.silenced),
        "lag_ms": network.lag * 1e3,
        "accurate_up_to_deg_s": round(degrees(network.accurate_up_to), 9),
    }


def _keywords(model: str, table: Mapping[str, Any]) -> dict[str, Any]:
    ranges = model_class(model).ranges
    names = {allowed.key(name): name for name, allowed in ranges.items()}
    keywords = {}
    for key, value in table.items():
        if key in _EXPERIMENTS:
            keywords[key] = value
        elif key not in names:
            choices = (f"network.{choice}" for choice in (*names, *_EXPERIMENTS))
            raise unknown(f"key for the {model} model", f"network.{key}", choices)
        elif value is not None:
            keywords[names[key]] = ranges[names[key]].read(f"network.{key}", value)
    return keywords


class GridSettings(Settings):
    spacings_m: list[float] | None = None  # by default, enough to cover the journey
    side: int = 20
    engine: Literal["fast", "dense"] = "fast"


def make_grid(settings: GridSettings, distance: float, speed: float = 0.0) -> GridNetwork:
    spacings = spacings_for(distance, speed) if settings.spacings_m is None else settings.spacings_m
    return GridNetwork(spacings, settings.side, settings.engine)
