"""Measures a robot from its URDF."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hdcsim.errors import shown
from hdcsim.robots.balance import check_balance
from hdcsim.robots.outline import convex_outline, unit_circle
from hdcsim.robots.robot import Polygon
from hdcsim.robots.urdf import Link, read_urdf
from hdcsim.robots.wheels import find_axle, is_footprint

_REACH = 0.5  # m; a link that is higher than the walls, such as an arm, does not widen the outline
_TRIM = 0.03  # m by which a link with no collision shape may stick out unremarked


@dataclass(frozen=True)
class Measurements:
    """What a URDF says of its robot, from the floor under the middle of its axle."""

    dimensions: dict[str, float]  # by their keys in a robot file
    polygon: Polygon
    lidar: tuple[float, ...] | None  # x, y and z of a link that is named like one
    camera: tuple[float, ...] | None
    sha256: str
    warnings: list[str]
    outline_doubts: list[str]  # warnings that the polygon may be too small


def measure_urdf(
    path: Path, wheel_joints: list[str], reversed_joints: list[str], wheel_radius: float | None
) -> Measurements:
    """Read a URDF, check that its robot can stand and drive, and return its measurements."""
    links, sha256 = read_urdf(path, wheel_joints)
    axle = find_axle(links, wheel_joints, reversed_joints, wheel_radius)
    floor = axle.middle - [0, 0, axle.radius]
    turning = set(axle.links)
    body = [link for link in links if link not in turning and not is_footprint(link)]
    missing = [name for link in body for name in link.missing]
    solid = [link for link in body if len(link.points)]
    masses = [link.mass for link in links]
    if solid and not missing:  # otherwise its casters may be among what is missing
        centres = [link.mass_centre for link in links]
        centre = np.average(centres, axis=0, weights=masses) if any(masses) else axle.middle
        check_balance(solid, axle, centre)

    points = [link.points - floor for link in (*solid, *axle.links)]
    rim = axle.radius * unit_circle(16)
    points += [
        np.array([(x, side * axle.track / 2, z + axle.radius) for x, z in rim]) for side in (1, -1)
    ]
    if missing or not solid:  # the links' own places are then the best sign of its size
        points += [np.array([link.origin, link.mass_centre]) - floor for link in body]
    cloud = np.concatenate([part for part in points if part[:, 2].min(initial=np.inf) < _REACH])
    dimensions = {
        "wheel_radius_m": axle.radius,
        "track_m": axle.track,
        "radius_m": np.hypot(cloud[:, 0], cloud[:, 1]).max(),
        "height_m": np.concatenate(points)[:, 2].max(),
        "mass_kg": sum(masses),
    }
    doubts = _overhangs(body, cloud, floor)
    if missing or not solid:
        doubts.append(_unread_shapes(missing or ["<collision>"], dimensions["radius_m"]))
    return Measurements(
        {key: round(float(value), 6) for key, value in dimensions.items()},
        convex_outline(cloud[:, :2]),
        _place_of("lidar|laser|scan|hokuyo|velodyne", links, floor),
        _place_of("camera", links, floor),
        sha256,
        axle.warnings,
        doubts,
    )


def _unread_shapes(missing: list[str], radius: float) -> str:
    """Return the warning for a body whose shapes could not all be read."""
    names = dict.fromkeys(missing)
    more = f" and {len(names) - 1} more" if len(names) > 1 else ""
    return (
        f"The robot's shape {shown(missing[0])}{more} cannot be found or read, so its "
        f"outline, which reaches {radius:.2f} m, may be too small. "
        "Put its STL, OBJ or DAE meshes in place, or give radius_m."
    )


def _overhangs(body: list[Link], cloud: np.ndarray, floor: np.ndarray) -> list[str]:
    """Return a warning for each link that is only drawn, and sticks out of the cloud's outline."""
    directions = unit_circle(32).T
    outline = (cloud[:, :2] @ directions).max(axis=0)
    warnings = []
    for link in body:
        drawn = link.drawn - floor
        if len(link.points) or drawn[:, 2].min(initial=np.inf) >= _REACH:
            continue
        if (overhang := (drawn[:, :2] @ directions - outline).max()) > _TRIM:
            warnings.append(
                f"The link {shown(link.name)} has no <collision>, so the robot's outline leaves it "
                f"out, though it sticks out by {overhang:.2f} m. Add one, or give radius_m."
            )
    return warnings


def _place_of(pattern: str, links: list[Link], floor: np.ndarray) -> tuple[float, ...] | None:
    """Return the place of the last link whose name matches, which is past any of its mounts."""
    found = [link for link in links if re.search(pattern, link.name, re.IGNORECASE)]
    return tuple((found[-1].origin - floor).round(6).tolist()) if found else None
