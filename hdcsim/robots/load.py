"""Turns the `robot` keyword into a Robot."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from hdcsim.bundled import exists, user_path
from hdcsim.errors import InputError, shorten, shown, unknown
from hdcsim.robots.robot import PIONEER, TURTLEBOT3, Robot, sonars_on_disc
from hdcsim.settings import Settings, check, parse_toml, plain
from hdcsim.text import read_text

RobotChoice = str | Path | Mapping[str, Any] | Robot
BUNDLED = {robot.name: robot for robot in (PIONEER, TURTLEBOT3)}


class RobotFile(Settings):
    """The keys of a robot file."""

    format_version: Literal[1] = 1
    wheel_radius_m: float = Field(ge=0.01, le=0.4)
    track_m: float = Field(ge=0.03, le=1.8)
    radius_m: float = Field(ge=0.03, le=0.9)
    mass_kg: float = Field(ge=0.02, le=1000)
    max_speed_m_s: float = Field(ge=0.01, le=5)

    def build(self, name: str) -> Robot:
        """Return the robot that the file describes."""
        height = min(1.5 * self.radius_m, 0.4)
        return Robot(
            name=name,
            wheel_radius=self.wheel_radius_m,
            track=self.track_m,
            mass=self.mass_kg,
            top_speed=self.max_speed_m_s,
            height=height,
            hull_radius=self.radius_m,
            hull_centres=(0.0,),
            sonars=sonars_on_disc(self.radius_m),
            sonar_range=PIONEER.sonar_range,
            sonar_height=height / 2,
            lidar_height=height,
            camera_height=height,
            camera_ahead=self.radius_m / 2,
        )


def load_robot(choice: RobotChoice | None) -> Robot:
    """Return the robot for a bundled name, a TOML file or a dict. None is the Pioneer."""
    if choice is None or isinstance(choice, Robot):
        return choice or PIONEER
    if isinstance(choice, Mapping):
        return check(RobotFile, plain(choice), "Robot").build("custom")
    if not isinstance(choice, str | Path):
        raise InputError(f"A robot is a name, a TOML file or a dict, not {shown(choice)}.")
    if choice in BUNDLED:
        return BUNDLED[str(choice)]
    path = user_path(choice)
    if not (choice and exists(path)):
        raise InputError(f"{unknown('robot', str(choice), BUNDLED)} Or give a file's path.")
    source = f"Robot {shorten(str(path), 200)}"
    return check(RobotFile, parse_toml(read_text(path), source), source).build(path.stem)
