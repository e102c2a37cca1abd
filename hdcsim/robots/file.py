"""The keys of a robot file, and the Robot that they give."""

from dataclasses import replace
from math import hypot, radians
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from hdcsim.errors import InputError, shown
from hdcsim.robots.outline import covering_discs, sonars_on_disc, sonars_on_polygon
from hdcsim.robots.robot import PIONEER, Robot
from hdcsim.settings import Settings, check

_MAX_RADIUS = 0.9  # m; the floor's clearance is measured to 1 m
_LOWEST_SENSOR, _HIGHEST_SENSOR = 0.02, 0.45  # m; walls are 0.5 m high
_DIMENSIONS = ("wheel_radius_m", "track_m", "radius_m", "mass_kg")
SensorHeight = Annotated[float, Field(ge=_LOWEST_SENSOR, le=_HIGHEST_SENSOR)]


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
    urdf: str | None = Field(default=None, min_length=1)
    wheel_joints: list[str] = Field(default_factory=list)
    reversed_joints: list[str] = Field(default_factory=list)
    wheel_radius_m: float | None = Field(default=None, ge=0.01, le=0.5)
    track_m: float | None = Field(default=None, ge=0.03, le=2 * _MAX_RADIUS)
    radius_m: float | None = Field(default=None, ge=0.025, le=_MAX_RADIUS)
    height_m: float | None = Field(default=None, ge=0.02, le=3)
    mass_kg: float | None = Field(default=None, ge=0.01, le=1000)
    sonars: list[SonarEntry] | None = Field(default=None, min_length=1, max_length=360)
    sonar_range_m: float = Field(default=PIONEER.sonar_range, ge=0.05, le=20)
    sonar_height_m: SensorHeight | None = None
    lidar_height_m: SensorHeight | None = None
    camera_height_m: SensorHeight | None = None

    @model_validator(mode="before")
    @classmethod
    def _name_the_track(cls, keys: Any) -> Any:
        """Refuse ROS's name for the track, since the nearest key in spelling is the wrong one."""
        if isinstance(keys, dict) and keys.keys() & {"wheel_separation", "wheel_separation_m"}:
            raise ValueError("The wheels' separation is called track_m here. Rename that key.")
        return keys

    @model_validator(mode="after")
    def _check(self) -> Self:
        """Refuse keys that do not fit together."""
        if self.urdf is None:
            if self.wheel_joints or self.reversed_joints:
                raise ValueError("Joints are those of a URDF. Add urdf, or remove them.")
            if missing := [key for key in _DIMENSIONS if getattr(self, key) is None]:
                raise ValueError(f"The key {missing[0]!r} is missing. Add it, or give a urdf.")
        elif len(self.wheel_joints) > 2:
            raise ValueError(
                f"wheel_joints names {len(self.wheel_joints)} wheels, and hdcsim supports two "
                "driven wheels with casters. A robot with more has to skid in order to turn."
            )
        elif len(set(self.wheel_joints)) < 2:
            raise ValueError('A URDF needs two joints, as in wheel_joints = ["LEFT", "RIGHT"].')
        elif stray := set(self.reversed_joints) - set(self.wheel_joints):
            raise ValueError(f"{shown(min(stray))} is in reversed_joints but not in wheel_joints.")
        return self

    def build(self) -> Robot:
        """Return the robot, or refuse one that could not stand or drive."""
        robot = self._from_urdf(self.urdf) if self.urdf else self._from_dimensions()
        _check_proportions(robot)
        return robot

    def _from_dimensions(self) -> Robot:
        """Return the round robot that the dimensions give, all of which are known."""
        given: dict[str, Any] = self.model_dump()
        radius = given["radius_m"]
        height = self.height_m or max(1.5 * radius, 2 * given["wheel_radius_m"])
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
            sonar_height=self.sonar_height_m or min(_below_wall_tops(height / 2), 0.2),
            lidar_height=self.lidar_height_m or _below_wall_tops(min(0.9 * height, 0.3)),
            camera_height=self.camera_height_m or _below_wall_tops(0.9 * height),
            camera_ahead=radius / 2,
        )

    def _from_urdf(self, urdf: str) -> Robot:
        """Return the robot that the URDF describes, but for the dimensions that are given."""
        from hdcsim.robots.measure import measure_urdf  # SciPy is slow to load

        found = measure_urdf(
            Path(urdf), self.wheel_joints, self.reversed_joints, self.wheel_radius_m
        )
        if not (self.mass_kg or found.dimensions["mass_kg"]):
            raise InputError("No link has a mass. Give mass_kg in the robot file.")
        read = dict(found.dimensions)
        warnings = list(found.warnings)
        for sensor, place in (("lidar", found.lidar), ("camera", found.camera)):
            key = f"{sensor}_height_m"
            if not place or place[2] <= _LOWEST_SENSOR or getattr(self, key):
                continue
            read[key] = _below_wall_tops(place[2])
            if place[2] > _HIGHEST_SENSOR:
                warnings.append(
                    f"The robot's {sensor} is lowered from {place[2]:.2f} to {_HIGHEST_SENSOR} m, "
                    f"or it would look over the walls. Give {key} to choose its height."
                )
        source = "A size is out of range, so check that the file is in metres and kilograms"
        filled = check(RobotFile, read | self.model_dump(exclude_none=True), source)
        robot = replace(
            filled._from_dimensions(),
            urdf=urdf,
            urdf_sha256=found.sha256,
            warnings=tuple(warnings),
        )
        if self.radius_m:
            return robot
        radius, centres = covering_discs(found.polygon)
        front = max(x for x, _ in found.polygon)
        return replace(
            robot,
            polygon=found.polygon,
            hull_radius=radius,
            hull_centres=centres,
            sonars=robot.sonars if self.sonars else sonars_on_polygon(found.polygon),
            # A lens that could reach into a wall would see through it.
            camera_ahead=min(found.camera[0], front - 0.03) if found.camera else front / 2,
            warnings=(*warnings, *found.outline_doubts),
        )


def _below_wall_tops(height: float) -> float:
    """Return the nearest height at which a level sensor sees the walls."""
    return min(max(height, _LOWEST_SENSOR), _HIGHEST_SENSOR)


def _check_proportions(robot: Robot) -> None:
    """Refuse wheels or sonars outside the outline, which usually means a wrong unit or measure."""
    reach = robot.turning_radius
    if robot.track > 2.02 * robot.half_width:
        raise InputError(
            f"Its wheels are {robot.track:g} m apart, and its outline is only "
            f"{2 * robot.half_width:g} m wide. Check track_m, and that radius_m encloses them."
        )
    if robot.wheel_radius > reach:
        raise InputError(
            f"Its wheels' radius of {robot.wheel_radius:g} m is more than its outline's. Check "
            "wheel_radius_m and radius_m."
        )
    for number, (x, y, _) in enumerate(robot.sonars):
        if hypot(x, y) > reach + 0.02:
            raise InputError(
                f"Sonar {number} is {hypot(x, y):.3g} m from the middle of the axle, outside the "
                f"outline's {reach:g} m. Check its x_m and y_m."
            )
