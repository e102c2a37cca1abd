"""From a way across the chart to a speed and a turn rate that keep the hull clear of walls."""

from cmath import phase
from itertools import product

import numpy as np

from hdcsim.controllers.navigator.kernels import ROOMY
from hdcsim.controllers.navigator.occupancy import Chart
from hdcsim.sim.robot import HULL_CENTRES, HULL_RADIUS

Motion = tuple[float, float]  # m/s and rad/s
CREEP = 0.1  # m/s
_TOP_SPEED = 0.7  # m/s; it must be able to stop for the end of a wall that its rays find late
_WIDEST_ANGLE = 0.7  # rad off course, beyond which it turns on the spot
_TURN_GAIN = 3.0  # 1/s
_MARGIN = 0.02  # m around the hull
_LOOKS = np.array([12, 9, 7, 5, 4, 3, 2])  # cells ahead on the way
_LINE = np.linspace(0, 1, 13)
_NUDGES = np.array([complex(x, y) for x, y in product((0, -0.025, 0.025, -0.05, 0.05), repeat=2)])
_MOMENTS = np.array([0, 0.15, 0.3, 0.45])  # s ahead at which a motion is tried out
_MANOEUVRES = np.array([each for each in product((1, 0, -1), (0, -0.5, 0.5, -1, 1)) if any(each)])


def steer(chart: Chart, way: np.ndarray, here: complex, facing: complex, turn: float) -> Motion:
    """`turn` is the fastest turn allowed."""
    aim, room = _aim(chart, way, here)
    angle = phase((aim - here) / facing)
    caution = min(1.0, max(0.2, (room - HULL_RADIUS) / 0.2))
    speed = _TOP_SPEED * caution * max(0.0, 1 - abs(angle) / (_WIDEST_ANGLE * caution**0.5))
    wanted = min(speed, CREEP + abs(way[-1] - here)), max(-turn, min(turn, _TURN_GAIN * angle))
    if room > ROOMY - 0.05 or is_safe(chart, here, facing, wanted):
        return wanted
    # Of the slow manoeuvres that are safe, take the one that ends best placed for the aim.
    motions = _MANOEUVRES * (CREEP, min(turn, 0.7))
    places, facings, safe = _try_out(chart, here, facing, motions)
    ahead = (aim - places) / facings
    costs = np.abs(ahead) + 0.2 * np.abs(np.angle(ahead)) - 2 * chart.room(places)
    return tuple(motions[np.where(safe, costs, np.inf).argmin()]) if safe.any() else (0.0, 0.0)


def is_safe(chart: Chart, here: complex, facing: complex, motion: Motion) -> bool:
    return _try_out(chart, here, facing, np.array([motion]))[2].item()


def _aim(chart: Chart, way: np.ndarray, here: complex) -> tuple[complex, float]:
    """The furthest place ahead that a straight line reaches with as much room, and that room."""
    places = way[: _LOOKS[0] + 1]
    rooms = chart.room(places)
    if rooms.min() < 0.35:  # the middle of a narrow gap lies between cells
        nearby = chart.room(places[:, np.newaxis] + _NUDGES)
        places, rooms = places + _NUDGES[nearby.argmax(axis=1)], nearby.max(axis=1)
    looks = np.minimum(_LOOKS, len(places) - 1)
    lines = chart.room(here + np.outer(places[looks] - here, _LINE))
    on_line = lines.min(axis=1)
    on_way = np.minimum(np.minimum.accumulate(rooms)[looks], min(ROOMY, lines[0, 0]))
    enough = on_line >= on_way - 0.15 * (on_way - HULL_RADIUS)
    best = enough.argmax() if enough.any() else on_line.argmax()
    return complex(places[looks[best]]), float(on_line[best])


def _try_out(
    chart: Chart, here: complex, facing: complex, motions: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Where each motion ends, which way it then faces, and whether it keeps clear of walls."""
    half_turns = np.exp(0.5j * motions[:, 1:] * _MOMENTS)
    places = here + motions[:, :1] * _MOMENTS * facing * half_turns
    facings = facing * half_turns**2
    hull = chart.room(places + np.multiply.outer(HULL_CENTRES, facings)).min(axis=0)
    safe = hull.min(axis=1) >= min(HULL_RADIUS + _MARGIN, hull[0, 0])
    return places[:, -1], facings[:, -1], safe
