"""Finds a URDF's two driven wheels, and refuses any that could not drive it."""

from dataclasses import dataclass

import numpy as np

from hdcsim.errors import InputError, shorten, shown
from hdcsim.robots.outline import unit_circle
from hdcsim.robots.urdf import Joint, Link

_PARALLEL = 0.995  # the cosine of about 6°
_TURNING = ("continuous", "revolute")
_ENDLESS = 100.0  # rad between a joint's limits, beyond which they are only a formality


@dataclass(frozen=True, eq=False)
class Axle:
    """The two driven wheels."""

    middle: np.ndarray  # in the root's frame
    track: float
    radius: float
    links: list[Link]  # the wheels, and all that turns with them
    warnings: list[str]


def find_axle(
    links: list[Link], names: list[str], reversed_names: list[str], given_radius: float | None
) -> Axle:
    """Return the axle of the left and the right wheel's joints.

    `given_radius` serves for wheels that have no shape that can be read.
    """
    left, right = (_wheel(links, name) for name in names)
    (left_centre, left_radius), (right_centre, right_radius) = _tread(left), _tread(right)
    apart = left_centre - right_centre
    pair = f"The wheels {shown(names[0])} and {shown(names[1])}"
    if abs(apart[1]) <= 0.9995 * np.linalg.norm(apart):
        raise InputError(
            f"{pair} are not on one axle: they are {np.abs(apart).round(3).tolist()} m apart along "
            "x, y and z. Name the left and the right wheel of one axle."
        )
    if apart[1] < 0:
        raise InputError(
            f"{pair} are swapped: the first is on the right, as seen along the root link's x axis. "
            "Name the left wheel first in wheel_joints."
        )
    for wheel, name in zip((left, right), names, strict=True):
        _check_direction(wheel, name, reversed_names)
    middle = (left_centre + right_centre) / 2
    warnings = []
    if left_radius and right_radius:
        radius = (left_radius + right_radius) / 2
        if abs(left_radius - right_radius) > 0.03 * radius:
            raise InputError(
                f"{pair} have radii of {left_radius:.3g} and {right_radius:.3g} m. Make them equal."
            )
    elif not (radius := left_radius or right_radius or given_radius or 0.0):
        radius = _height_over_footprint(links, middle, left)
        warnings.append(
            f"The wheels have no shape that can be read, so their radius was taken to be their "
            f"height, {radius:.3g} m. Give wheel_radius_m to be sure."
        )
    turning = left.with_descendants() + right.with_descendants()
    axle = Axle(middle, float(apart[1]), radius, turning, warnings)
    _check_no_other_axle(links, axle)
    return axle


def _wheel(links: list[Link], name: str) -> Link:
    """Return the link that a joint carries, if that joint can be a driven wheel's."""
    joints = {link.joint.name: (link, link.joint) for link in links if link.joint}
    if name not in joints:
        turning = [each for each, (_, joint) in joints.items() if joint.kind in _TURNING]
        raise InputError(
            f"It has no joint {shown(name)}. Choose wheel_joints from those that turn: "
            f"{shorten(', '.join(turning), 300) or 'there are none'}."
        )
    link, joint = joints[name]
    refusal = f"The joint {shown(name)} is not a driven wheel's"
    if joint.kind not in _TURNING:
        raise InputError(
            f"{refusal}: its type is {shown(joint.kind)}. Name a continuous joint, or make it one."
        )
    if joint.kind == "revolute" and 0 < joint.travel < _ENDLESS:
        raise InputError(
            f"{refusal}: its limits stop it after {np.degrees(joint.travel):.0f}°. Name a "
            "continuous joint, or make it one."
        )
    if abs(joint.axis[1]) < _PARALLEL:
        raise InputError(
            f"{refusal}: its axis is {(joint.axis.round(2) + 0.0).tolist()} in the root link's "
            "frame, and a wheel's is along y, with x forward and z up. Name another, or turn it."
        )
    if swivel := _swivel_above(link):
        raise InputError(
            f"{refusal}: it swivels with the joint {shown(swivel.name)}, as a caster or a steered "
            "wheel does. Name the two wheels that are fixed to the body."
        )
    return link


def _swivel_above(link: Link) -> Joint | None:
    """Return any joint that turns this link about the vertical."""
    while link.parent:
        link = link.parent
        if link.joint and link.joint.kind in _TURNING and abs(link.joint.axis[2]) > 0.7:
            return link.joint
    return None


def _tread(wheel: Link) -> tuple[np.ndarray, float]:
    """Return a wheel's centre and its radius, which is 0 if its shape is unknown."""
    parts = wheel.with_descendants()
    points = np.concatenate([part.points for part in parts]) - wheel.origin
    if not len(points) or any(part.missing for part in parts):
        return wheel.origin, 0.0
    side_view = points[:, ::2]
    reaches = np.array([(side_view @ direction).max() for direction in unit_circle(32)])
    if reaches.min() <= 0.9 * reaches.max():
        raise InputError(
            f"The link {shown(wheel.name)} is not a wheel: it is not round about its joint's axis, "
            f"but reaches from {reaches.min():.3g} to {reaches.max():.3g} m. Name a wheel's joint, "
            "or give it a cylinder along that axis."
        )
    radii = np.hypot(*side_view.T)
    tread = points[radii > 0.99 * radii.max(), 1]
    return wheel.origin + np.array([0, (tread.min() + tread.max()) / 2, 0]), float(radii.max())


def _check_direction(wheel: Link, name: str, reversed_names: list[str]) -> None:
    """Refuse a joint that drives backward unless the robot file says so, and the converse."""
    is_reversed = wheel.joint is not None and wheel.joint.axis[1] < 0
    if is_reversed and name not in reversed_names:
        raise InputError(
            f"The wheel {shown(name)} is reversed: its axis is along −y, so a positive speed would "
            "drive it backward. Negate its <axis>, or list it in reversed_joints if that is meant."
        )
    if name in reversed_names and not is_reversed:
        raise InputError(
            f"The wheel {shown(name)} is not reversed: its axis is along +y. Take it out of "
            "reversed_joints."
        )


def is_named_caster(name: str) -> bool:
    """Return whether a link's name calls it a caster, in either spelling."""
    return "caster" in name.lower() or "castor" in name.lower()


def is_footprint(link: Link) -> bool:
    """Return whether a link is the one that, by ROS's convention, only marks the floor."""
    return link.name.endswith("base_footprint")


def _height_over_footprint(links: list[Link], middle: np.ndarray, wheel: Link) -> float:
    """Return the axle's height above the floor, or ask for the wheels' radius."""
    for link in filter(is_footprint, links):
        if (height := float(middle[2] - link.origin[2])) > 0.005:
            return height
    cause = f"its mesh {shown(wheel.missing[0])} cannot be read" if wheel.missing else "it has none"
    raise InputError(
        f"The shape of the wheel {shown(wheel.name)} is unknown, since {cause}. Give "
        "wheel_radius_m in the robot file."
    )


def _check_no_other_axle(links: list[Link], axle: Axle) -> None:
    """Refuse further wheels of the same kind, which would have to skid or steer."""
    others = []
    for link in links:
        x, y, z = np.abs(link.origin - axle.middle)
        is_placed_alike = x > axle.radius and y > axle.track / 4 and z < 0.2 * axle.radius
        joint = link.joint
        rolls = joint and joint.kind in _TURNING and abs(joint.axis[1]) > _PARALLEL
        if joint and rolls and is_placed_alike and not is_named_caster(link.name):
            others.append(joint.name)
    if len(others) > 1:
        raise InputError(
            f"It also rolls on {shorten(', '.join(others), 200)}, so it has to skid or steer in "
            "order to turn. hdcsim supports two driven wheels and casters, not four wheels. If "
            "these are casters, say so in their links' names."
        )
