"""A hull's outline from above: its polygon, the discs that cover it, and sonars along it."""

from math import ceil, hypot, pi

import numpy as np

from hdcsim.robots.robot import PIONEER, Mount, Polygon

_DIRECTIONS = 64  # in which an outline is measured
# Where each sonar of the left side sits, as seen from the middle. The two that look straight to
# the side stand apart, so that each sees something of its own.
_BEARINGS = np.radians([10, 30, 50, 75, 105, 130, 150, 170])


def unit_circle(count: int) -> np.ndarray:
    """Return points spread evenly around the unit circle, as [point, xy]."""
    angles = np.arange(count) * 2 * pi / count
    return np.column_stack([np.cos(angles), np.sin(angles)])


def convex_outline(points: np.ndarray) -> Polygon:
    """Return the outermost of these [point, xy], counter-clockwise, to a tenth of a millimetre."""
    # Half a step off the axes, so that a box's side does not tie its two corners.
    directions = unit_circle(2 * _DIRECTIONS)[1::2]
    corners = [points[(points @ direction).argmax()].round(4).tolist() for direction in directions]
    return tuple(dict.fromkeys((x, y) for x, y in corners))


def covering_discs(polygon: Polygon) -> tuple[float, tuple[float, ...]]:
    """Return the radius and centres of a row of discs that covers a polygon in the least area."""
    x, y = np.transpose(polygon)
    rows = []
    for radius in np.linspace(np.abs(y).max(), np.hypot(x, y).max(), 50).tolist():
        reach = np.sqrt(np.maximum(radius**2 - y**2, 0))
        front, back = float((x - reach).max()), float((x + reach).min())
        if front - back < 0.05 * radius:  # one disc is enough
            front = back = (front + back) / 2
            radius = float(np.hypot(x - front, y).max())
        rows.append((pi * radius**2 + 2 * radius * (front - back), radius, front, back))
    _, radius, front, back = min(rows)
    gaps = ceil((front - back) / (0.5 * radius))
    # A little wider, to cover the notches between them too.
    radius = hypot(radius, (front - back) / max(gaps, 1) / 2)
    return radius, tuple(np.linspace(front, back, gaps + 1).tolist())


def sonars_on_disc(radius: float) -> tuple[Mount, ...]:
    """Return sonars with the Pioneer's 16 directions, on the rim of a round hull."""
    return _aimed(radius * np.exp(1j * _both_sides()))


def sonars_on_polygon(polygon: Polygon) -> tuple[Mount, ...]:
    """Return sonars with the Pioneer's 16 directions, on a convex outline around the axle."""
    corners = np.array([complex(*corner) for corner in polygon])
    middle = (corners.real.min() + corners.real.max()) / 4  # near enough the axle to be inside
    bearings = _both_sides()
    rays = np.ptp(corners.real) * np.cos(bearings) + 1j * np.ptp(corners.imag) * np.sin(bearings)
    normals = -1j * (np.roll(corners, -1) - corners)
    distances = ((corners - middle) * normals.conj()).real
    approach = np.outer(rays, normals.conj()).real / distances
    return _aimed(middle + rays / approach.max(axis=1))


def _both_sides() -> np.ndarray:
    """Return all 16 sonars' bearings, counter-clockwise from the nose."""
    return np.concatenate([_BEARINGS, -_BEARINGS[::-1]])


def _aimed(places: np.ndarray) -> tuple[Mount, ...]:
    """Give the Pioneer's directions to sonars at these places, which are x + iy."""
    pairs = zip(places.tolist(), PIONEER.sonars, strict=True)
    return tuple((place.real, place.imag, direction) for place, (_, _, direction) in pairs)
