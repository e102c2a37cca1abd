"""Scenario files: reading them, changing their settings, and finding their world."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator, model_validator

from hdcsim.bundled import bundled_names, exists, locate, user_path
from hdcsim.errors import InputError
from hdcsim.experiments.changes import changed
from hdcsim.network.factory import GridSettings
from hdcsim.plugins import Choice, names_code, resolve
from hdcsim.sensors.gyro import GyroSettings
from hdcsim.sensors.landmarks import CameraSettings
from hdcsim.sensors.sonar import SonarSettings
from hdcsim.sensors.wheels import WheelSettings
from hdcsim.settings import Settings, check, parse_json, parse_toml, table_or_none
from hdcsim.text import read_text
from hdcsim.world.formats.entries import Goal, Start
from hdcsim.world.formats.maze_map import as_text, is_maze_map
from hdcsim.world.formats.native import WorldFile, with_endpoints
from hdcsim.world.generate import MazeRecipe, maze_recipe
from hdcsim.world.load import read_world
from hdcsim.world.world import World, complete

_Bound = Annotated[float, Field(ge=0)]


class Expect(Settings):
    """A number is an upper bound on the summary's key, unless its name begins with min_."""

    max_error_deg: _Bound | None = None
    mean_error_deg: _Bound | None = None
    rms_error_deg: _Bound | None = None
    max_position_error_m: _Bound | None = None
    max_yaw_rate_deg_s: _Bound | None = None
    min_total_turn_deg: _Bound | None = None
    collisions: Annotated[int, Field(ge=0)] | None = None
    reached_goal: bool | None = None
    returned: bool | None = None


def check_expectations(expected: dict[str, Any], summary: dict[str, Any]) -> list[dict[str, Any]]:
    checks = []
    for key, bound in expected.items():
        measured = summary[key.removeprefix("min_")]
        if isinstance(bound, bool):
            met, rule = measured == bound, ""
        elif key.startswith("min_"):
            met, rule = measured >= bound, "at least "
        else:
            met, rule = measured is not None and measured <= bound, "at most "
        message = f"{key}: expected {rule}{_shown(bound)}, measured {_shown(measured)}"
        checks.append(
            {"key": key, "expected": bound, "measured": measured, "met": met, "message": message}
        )
    return checks


def _shown(value: float | None) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value).lower()


MAX_TICKS = 5_000_000
_CODE = ("model", "controller")  # the keys that may name a user's own
_NAVIGATOR = ("navigator", "hdcsim:Navigator", "hdcsim.controllers.navigator.navigator:Navigator")


class Scenario(Settings):
    format_version: Literal[1] = 1
    name: str
    description: str = ""
    world: str = "maze"
    start: Start | None = None
    goal: Goal | None = None
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 0
    duration_s: Annotated[float, Field(gt=0, le=86_400)] = 900.0
    until: Literal["returned", "goal", "duration"] = "returned"
    tick_s: Annotated[float, Field(gt=0)] = 0.05
    substeps: int | None = None
    physics_step_s: float | None = None
    model: str = "paper"
    cells: int = 100
    engine: Literal["fast", "dense"] = "fast"
    network: dict[str, Any] = Field(default_factory=dict)  # its keys depend on the model
    controller: str = "braitenberg"
    gyro: GyroSettings = GyroSettings()
    camera: CameraSettings | None = None
    grid: GridSettings | None = None
    sonar: SonarSettings = SonarSettings()
    wheels: WheelSettings = WheelSettings()
    expect: Expect = Expect()
    expect_in: dict[str, Expect] = Field(default_factory=dict)

    _list_as_text = field_validator("world", mode="before")(as_text)

    _switches = field_validator("camera", "grid", mode="before")(table_or_none)

    @model_validator(mode="before")
    @classmethod
    def _grid_for_the_navigator(cls, data: Any) -> Any:
        if isinstance(data, dict) and data.get("controller") in _NAVIGATOR:
            return data | {"grid": {}} if data.get("grid") is None else data
        return data

    @property
    def ticks(self) -> int:
        return max(1, round(self.duration_s / self.tick_s))

    @property
    def expected(self) -> dict[str, Any]:
        here = self.expect_in.get(self.world, Expect())
        return here.model_dump(exclude_none=True) | self.expect.model_dump(exclude_none=True)


@dataclass(frozen=True, eq=False)
class Setup:
    """All that a run needs. It refers to no file, so it can be sent to another machine."""

    scenario: Scenario
    given_world: World | MazeRecipe
    model: Choice
    controller: Choice

    @cached_property
    def world(self) -> World:
        """A generated maze is built only here, which for a sweep is in the worker."""
        if isinstance(self.given_world, World):
            return self.given_world
        draft = self.given_world.draft(self.scenario.seed)
        return complete(
            self.scenario.world, with_endpoints(draft, self.scenario.start, self.scenario.goal)
        )


class ScenarioSource:
    """A scenario file, or the summary of an earlier run, to which changes can be applied."""

    def __init__(self, source: str | Path) -> None:
        path = locate("scenario", source)
        if path.is_dir():
            path /= "summary.json"
        self._label, self._folder = f"Scenario {source}", path.parent
        self._saved_world: WorldFile | None = None
        self._worlds: dict[object, World] = {}
        text = read_text(path)
        if text.lstrip().startswith("{"):
            self._data = self._from_summary(parse_json(text, str(path)))
        else:
            self._data = parse_toml(text, str(path))
        if not self._data:
            raise InputError(f'{path} is empty. Give it at least a world, such as world = "maze".')
        self._data.setdefault("name", path.stem)

    def setup(self, changes: Mapping[str, Any]) -> Setup:
        """Applies changes, whose keys are dotted as in "gyro.noise_deg_s"."""
        own_world = as_text(self._data.get("world", "maze"))
        moved = "world" in changes and str(as_text(changes["world"])) != own_world
        # The file's places belonged to its own world.
        data = self._data | {"start": None, "goal": None} if moved else self._data
        code = {key: resolve(changes[key]) for key in _CODE if key in changes}
        scenario = check(Scenario, changed(data, changes), self._label)
        if scenario.duration_s > MAX_TICKS * scenario.tick_s:
            raise InputError(
                f"{self._label}: it would take over {MAX_TICKS:,} ticks. "
                "Shorten duration_s, or lengthen tick_s."
            )
        if scenario.grid is None and "max_position_error_m" in scenario.expected:
            raise InputError(f"{self._label}: only grid cells give a position. Add grid = true.")
        model, controller = (
            code[key] if key in code else self._built_in(scenario, key) for key in _CODE
        )
        return Setup(scenario, self._world(scenario, moved), model, controller)

    def seed(self, changes: Mapping[str, Any]) -> int:
        given = {"name": "", "seed": changes.get("seed", self._data.get("seed", 0))}
        return check(Scenario, given, self._label).seed

    def _built_in(self, scenario: Scenario, key: str) -> str:
        if names_code(name := getattr(scenario, key)):
            raise InputError(
                f"{self._label} names the code {name!r} as its {key}, and a file never makes "
                f"hdcsim run code. If you trust it, repeat it with --{key} (in Python, {key}=)."
            )
        return name

    def _world(self, scenario: Scenario, moved: bool) -> World | MazeRecipe:
        name, endpoints = scenario.world, (scenario.start, scenario.goal)
        recipe = maze_recipe(name)
        reseeded = recipe is not None and scenario.seed != self._data.get("seed")
        if recipe and (moved or reseeded or not self._saved_world):
            return recipe
        if (key := (name, *endpoints)) not in self._worlds:
            self._worlds.clear()  # only the latest is kept, since a sweep may go through many
            if self._saved_world and not moved:
                draft = self._saved_world.draft(self._folder)
                self._worlds[key] = complete(name, with_endpoints(draft, *endpoints))
            elif moved or name in bundled_names("world") or is_maze_map(name):
                self._worlds[key] = read_world(name, *endpoints)
            else:
                beside = self._folder / user_path(name)
                is_path = exists(beside) or beside.suffix
                self._worlds[key] = read_world(beside if is_path else name, *endpoints)
        return self._worlds[key]

    def _from_summary(self, summary: dict[str, Any]) -> dict[str, Any]:
        if summary.get("kind") != "run" or not isinstance(summary.get("settings"), dict):
            raise InputError(
                f"{self._label} is not the summary of a run. Give one, or a TOML file."
            )
        if summary.get("format_version") != 1:
            raise InputError(f"{self._label} is in a format that needs a later hdcsim. Upgrade it.")
        self._saved_world = check(WorldFile, summary.get("world"), f"{self._label}, world")
        saved = check(Scenario, summary["settings"], self._label)
        # Keep only the departures from the preset, so that choosing another one takes effect.
        preset = check(GyroSettings, saved.gyro.preset, self._label).model_dump()
        gyro = {key: value for key, value in saved.gyro if key == "preset" or value != preset[key]}
        return {**saved.model_dump(), "gyro": gyro}
