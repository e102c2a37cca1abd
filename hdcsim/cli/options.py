"""The flags that several commands share, and the values inside flags."""

import tomllib
from typing import Annotated, Any

from typer import BadParameter, Option

from hdcsim.errors import InputError


def text(metavar: str, explanation: str) -> Any:
    return Option(metavar=metavar, help=explanation, show_default=False)


Model = Annotated[str | None, text("NAME", "paper (the default) or precise.")]
Out = Annotated[str | None, text("DIR", "Where results go. By default, a new folder in results/.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace earlier results.")]
NoPlot = Annotated[bool, Option("--no-plot", help="Draw no figures.")]
Json = Annotated[bool, Option("--json", help="Print the summary as JSON, and nothing else.")]
Set = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change a setting, such as gyro.preset=bno055."),
]
World = Annotated[str | None, text("NAME_OR_PATH", "A bundled world, random:8x8, or a file.")]
Duration = Annotated[float | None, text("SECONDS", "The longest that a run may last.")]

Time = Annotated[str | None, text("COL", "The time column: its name, or its number from 1.")]
Rate = Annotated[str | None, text("COL", "The yaw rate column. -COL negates it.")]
Heading = Annotated[str | None, text("COL", "The reference heading column, -COL or none.")]
TimeUnit = Annotated[str | None, text("UNIT", "s, ms, us or ns.")]
RateUnit = Annotated[str | None, text("UNIT", "deg/s or rad/s.")]
HeadingUnit = Annotated[str | None, text("UNIT", "deg or rad.")]
Axis = Annotated[
    str | None, text("x|y|z", "The sensor's axis that points up; -z if z points down.")
]
Topic = Annotated[str | None, text("NAME", "The IMU topic in a ROS bag.")]


def only_paper(model: str) -> str:
    if model != "paper":
        raise BadParameter("the paper's results are those of its own model. Leave --model out.")
    return model


def settings(assignments: list[str] | None) -> dict[str, Any]:
    return {key: _value(value) for key, value in _pairs(assignments, "--set", "tick_s=0.025")}


def grid(assignments: list[str] | None) -> dict[str, list[Any]]:
    varied: dict[str, list[Any]] = {}
    for key, values in _pairs(assignments, "--vary", "model=paper,precise"):
        varied.setdefault(key, []).extend(_value(value.strip()) for value in values.split(","))
    return varied


def _pairs(assignments: list[str] | None, flag: str, example: str) -> list[tuple[str, str]]:
    pairs = []
    for assignment in assignments or ():
        key, _, value = (part.strip() for part in assignment.partition("="))
        if not (key and value):
            raise InputError(f"{flag} takes KEY=VALUE, such as {example}, not {assignment!r}.")
        pairs.append((key, value))
    return pairs


def _value(written: str) -> Any:
    """The value as TOML reads it. A bare word needs no quotes."""
    try:
        return tomllib.loads(f"value = {written}")["value"]
    except (ValueError, RecursionError):
        return written
