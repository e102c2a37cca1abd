"""The keys of a robot file, and the Robot that they give."""

from math import radians
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from hdcsim.robots.outline import sonars_on_disc
from hdcsim.robots.robot import PIONEER, Robot
from hdcsim.settings import Settings

MAX_RADIUS = 0.9  # m; the floor's clearance is measured to 1 m
_HIGHEST_SENSOR = 0.45  # m; walls are 0.5 m high
_DIMENSIONS = ("wheel_radius_m", "track_m", "radius_m", "mass_kg")
SensorHeight = Annotated[float, Field(ge=0.02, le=_HIGHEST_SENSOR)]


class SonarEntry(Settings):
    """A sonar's mount, from the middle of the axle, with x forward and y to the left."""

    x_m: float = Field(ge=-1, le=1)
    y_m: float = Field(ge=-1, le=1)
    angle_deg: float = Field(ge=-360, le=360)


class RobotFile(Settings):
    """A robot with two driven wheels, by its dimensions or by its URDF."""

    format_version: Literal[1] = 1
    name: str = Field(default="custom", min_length=1, max_length=255)
    description: str = ""
    max_speed_m_s: float = Field(ge=0.01, le=5)
    wheel_radius_m: float | None = Field(default=None, ge=0.01, le=0.5)
    track_m: float | None = Field(default=None, ge=0.03, le=2 * MAX_RADIUS)
    radius_m: float | None = Field(default=None, ge=0.025, le=MAX_RADIUS)
    height_m: float | None = Field(default=None, ge=0.02, le=3)
    mass_kg: float | None = Field(default=None, ge=0.01, le=1000)
    sonars: list[SonarEntry] | None = Field(default=None, min_length=1, max_length=360)
    sonar_range_m: float = Field(default=PIONEER.sonar_range, ge=0.05, le=20)
    sonar_height_m: SensorHeight | None = None
    lidar_height_m: SensorHeight | None = None
    camera_height_m: SensorHeight | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        """Refuse a file that lacks a dimension."""
        if missing := [key for key in _DIMENSIONS if getattr(self, key) is None]:
            raise ValueError(f"The key {missing[0]!r} is missing. Add it.")
        return self

    def build(self) -> Robot:
        """Return the robot, or refuse one whose dimensions do not fit together."""
        given: dict[str, Any] = self.model_dump()
        radius = given["radius_m"]
        height = self.height_m or 1.5 * radius
        top = min(max(height, 0.02), _HIGHEST_SENSOR)
        sonars = [(s.x_m, s.y_m, radians(s.angle_deg)) for s in self.sonars or ()]
        return Robot(
            name=self.name,
            wheel_radius=given["wheel_radius_m"],
            track=given["track_m"],
            mass=given["mass_kg"],
            top_speed=self.max_speed_m_s,
            height=height,
            hull_radius=radius,
            hull_centres=(0.0,),
            sonars=tuple(sonars) or sonars_on_disc(radius),
            sonar_range=self.sonar_range_m,
            sonar_height=self.sonar_height_m or top / 2,
            lidar_height=self.lidar_height_m or top,
            camera_height=self.camera_height_m or top,
            camera_ahead=radius / 2,
        )
