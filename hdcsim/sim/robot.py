"""The Pioneer 3-DX: its dimensions and its sonar ring. The body is assets/pioneer.urdf."""

import numpy as np

from hdcsim.bundled import DATA

URDF = DATA / "assets" / "pioneer.urdf"
WHEEL_RADIUS = 0.0975  # m
TRACK = 0.33  # m
TOP_SPEED = 1.2  # m/s
MOTOR_TORQUE = 1.0  # N m at each wheel; more would lift the caster when braking
MASS_CENTRE = -0.05  # m ahead of the axle. PyBullet places a body by its centre of mass.
HULL_RADIUS = 0.1905
HULL_CENTRES = (0.0195, -0.0845)  # the outline is two discs, this far ahead of the axle
RAY_RANGE = 2.0  # m
SONAR_HEIGHT = 0.1  # m above the axle

_LEFT = [  # x and y in mm, direction in degrees
    (166, 27, 10),
    (148, 78, 30),
    (114, 119, 50),
    (69, 136, 90),
    (-157, 136, 90),
    (-203, 119, 130),
    (-237, 78, 150),
    (-255, 27, 170),
]
# Counter-clockwise from the nose, so sonar 15 − i mirrors sonar i. Columns: x, y (m), direction.
SONARS = np.array(_LEFT + [(x, -y, -angle) for x, y, angle in reversed(_LEFT)]) * [
    1e-3,
    1e-3,
    np.pi / 180,
]


def ray_points(x: float, y: float, heading: float, lengths: np.ndarray | float) -> np.ndarray:
    """Return the point at a length along each sonar's ray, for a robot at this pose."""
    local = SONARS[:, 0] + 1j * SONARS[:, 1] + lengths * np.exp(1j * SONARS[:, 2])
    points = complex(x, y) + local * np.exp(1j * heading)
    return np.column_stack([points.real, points.imag])


def rays(x: float, y: float, heading: float, proximity: np.ndarray) -> np.ndarray:
    """Return each sonar's ray as far as its echo, as [ray, start or end, xy]."""
    lengths = (0.0, (1 - proximity) * RAY_RANGE)
    return np.stack([ray_points(x, y, heading, length) for length in lengths], axis=1)
