"""Decides how hard a cue pulls on the bump, and learns the gyro's bias and scale from the pulls.

This holds no heading. It sees only how far each cue is from the bump, and weighs that as a Kalman
filter would, by how far the bump may have drifted since the last one. Landmarks' directions
are weighed in the same filter, so one learnt while the gyro's bias was unknown is mended later.
"""

from dataclasses import dataclass, field
from functools import cache
from math import expm1, radians
from types import ModuleType

import numpy as np

from hdcsim.angles import Angle, wrap

_PRIOR = np.array([radians(1.5), radians(1.0), 0.01]) ** 2  # heading, bias, scale
_HEADING_DIFFUSION = radians(0.03) ** 2  # rad²/s
_BIAS_DIFFUSION = radians(0.003) ** 2  # (rad/s)²/s
_SCALE_DIFFUSION = 1e-5**2  # 1/s
_REST_NOISE = radians(0.03) ** 2  # (rad/s)² s
_MIN_CUE_NOISE = radians(1.0) ** 2
_HEADING, _BIAS, _SCALE, _DIRECTIONS = range(4)
_GATE = 4.0**2  # a cue more than four standard deviations away is set aside

_PULL_TIME = 0.1  # s; longer than the cells' own response, so that corrections do not overshoot
_FASTEST_PULL = 1.0  # rad/s; a much stronger current would distort the bump


@cache
def _filtering() -> ModuleType:
    from hdcsim.network.compiled import filtering  # Numba is slow to import

    return filtering


@dataclass
class CueLearner:
    bias: float = 0.0  # rad/s
    scale_error: float = 0.0
    owed: float = 0.0  # rad of correction not yet delivered to the cells
    landmarks: dict[int, int] = field(default_factory=dict)  # each one's place in `directions`
    directions: np.ndarray = field(default_factory=lambda: np.empty(0))
    # Of the errors in the heading, the bias, the scale and each direction.
    covariance: np.ndarray = field(default_factory=lambda: np.diag(_PRIOR))
    # Since the covariance was last brought up to date:
    elapsed: float = 0.0
    turned: float = 0.0
    turn_variance: float = 0.0
    # About recent cues:
    cue_noise: float = _MIN_CUE_NOISE
    last_mismatch: float | None = None
    accepted: int = 0
    dissenters: int = 0  # cues in a row that were set aside but agree with each other
    dissent_time: float = 0.0

    def corrected(self, yaw_rate: Angle) -> Angle:
        return (yaw_rate - self.bias) / (1 + self.scale_error)

    def elapse(self, omega: float, dt: float, drift: float, diffusion: float) -> None:
        """Notes an interval in which the ring may have erred by a drift (rad/s) and by noise."""
        self.elapsed += dt
        self.dissent_time += dt
        self.turned += omega * dt
        self.turn_variance += (drift * drift * 2.0 + diffusion) * dt  # a drift lasts about 2 s

    def observe_cue(self, cue: float, bump: float) -> None:
        """Takes an observed heading. `bump` is where the gyro alone would put it, with no lag."""
        self._propagate()
        self._weigh(wrap(cue - (bump + self.owed)))

    def observe_landmark(self, landmark: int, bearing: float, bump: float) -> None:
        """Learns a new landmark's direction from the bump, or takes a known one as a cue."""
        self._propagate()
        direction = bump + self.owed + bearing
        if (position := self.landmarks.get(landmark)) is None:
            self.landmarks[landmark] = len(self.directions)
            self.directions = np.append(self.directions, direction)
            # It inherits the heading's error, and adds this sighting's.
            rows = [*range(len(self.covariance)), _HEADING]
            self.covariance = np.ascontiguousarray(self.covariance[np.ix_(rows, rows)])
            self.covariance[-1, -1] += max(self.cue_noise, _MIN_CUE_NOISE)
        else:
            self._weigh(wrap(self.directions.item(position) - direction), _DIRECTIONS + position)

    def observe_rest(self, yaw_rate: float, dt: float) -> None:
        """Takes a reading made while the sensor stood still, which is all bias and noise."""
        self._propagate()
        self._learn(yaw_rate - self.bias, _REST_NOISE / dt, _BIAS)

    def deliver(self, dt: float) -> float:
        """The speed (rad/s) at which to pull the bump during the next dt."""
        speed = max(-_FASTEST_PULL, min(_FASTEST_PULL, -self.owed * expm1(-dt / _PULL_TIME) / dt))
        self.owed -= speed * dt
        return speed

    def _weigh(self, mismatch: float, landmark: int = 0) -> None:
        """The mismatch is the heading's error, less that of the direction in the row `landmark`."""
        noise, covariance = max(self.cue_noise, _MIN_CUE_NOISE), self.covariance.item
        spread = covariance(_HEADING, _HEADING)
        if landmark:
            spread += covariance(landmark, landmark) - 2 * covariance(_HEADING, landmark)
        limit = _GATE * (spread + noise)
        change = 0.0 if self.last_mismatch is None else wrap(mismatch - self.last_mismatch) ** 2
        self.last_mismatch = mismatch
        # From differences, so that a steady offset does not pass for noise.
        self.cue_noise += (min(change / 2, 9 * noise) - self.cue_noise) / 50

        if mismatch**2 > limit:
            if not self._dissent_prevails(agrees=change <= 2 * limit):
                return
            # The bump is what is wrong. Doubt it first, or the jump would be learnt as a bias.
            self.covariance[_HEADING, _HEADING] += 100 * mismatch**2
            self.covariance[_BIAS, _BIAS] += 9 * _PRIOR[_BIAS]
            self.covariance[_SCALE, _SCALE] += _PRIOR[_SCALE]
            self.accepted = 0
        self.accepted += 1
        self.dissenters = 0
        self.last_mismatch -= self._learn(mismatch, noise, _HEADING, landmark)

    def _dissent_prevails(self, agrees: bool) -> bool:
        if not (agrees and self.dissenters):
            self.dissenters, self.dissent_time = 0, 0.0
        self.dissenters += 1
        patience = 5.0 if self.accepted >= 5 else 0.2  # a bump that cues have confirmed holds out
        return self.dissenters >= 4 and self.dissent_time >= patience

    def _propagate(self) -> None:
        t = self.elapsed
        gained = (
            _HEADING_DIFFUSION * t + self.turn_variance,
            _BIAS_DIFFUSION * t,
            _SCALE_DIFFUSION * t,
        )
        _filtering().propagate(self.covariance, t, self.turned, *gained)
        self.elapsed = self.turned = self.turn_variance = 0.0

    def _learn(self, surprise: float, noise: float, plus: int, minus: int = 0) -> float:
        """A Kalman update. Returns the heading's correction."""
        correction, bias, scale = _filtering().update(
            self.covariance, self.directions, plus, minus, surprise, noise
        )
        self.owed += correction
        self.bias += bias
        # No gyro is off by a fifth: cues that say so are wrong, and must not reverse the input.
        self.scale_error = max(-0.2, min(0.2, self.scale_error + scale))
        return correction
