"""The keys that drive the robot in `hdcsim play`."""

from itertools import product

import numpy as np

from hdcsim.robots.robot import PIONEER, Robot

_UP, _DOWN, _LEFT, _RIGHT = 0x40000052, 0x40000051, 0x40000050, 0x4000004F  # SDL's codes
_LAYOUTS = ((_UP, _DOWN, _LEFT, _RIGHT), tuple(map(ord, "wsad")))
_FORWARD, _TURN = 0.6, 0.09  # of a Pioneer's top speed; that turn is within the paper's 40°/s


def key_bindings(robot: Robot) -> dict[tuple[int, ...], np.ndarray]:
    """Return the wheel speeds for each combination of the arrows, or of W, A, S and D."""
    slower = PIONEER.top_speed / robot.top_speed
    turning = min(_TURN * slower * robot.track / PIONEER.track, 0.4)  # the same rate, if it can
    forward = min(_FORWARD * slower, 1 - turning)
    bindings = {}
    for up, down, left, right in _LAYOUTS:
        speeds = {(): 0.0, (up,): forward, (down,): -forward}
        turns = {(): 0.0, (left,): turning, (right,): -turning}
        for (drive, speed), (steer, turn) in product(speeds.items(), turns.items()):
            if keys := tuple(sorted((*drive, *steer))):
                bindings[keys] = np.array([speed - turn, speed + turn], np.float32)
    return bindings
