"""How far along its route the head end is, and a bound on the error.

GPS error changes over minutes, so averaging fixes does not remove it. The bound therefore adds errors as if
they were all one way, and a fix never brings it below the fix's own.
"""

import math
from dataclasses import dataclass

from loco_client.navigation._wheel import CREEP, Motion

FASTEST_MPS = 90.0
# Half of a fix is believed when dead reckoning is this much less sure than the fix.
_HALF_GAIN_M = 20.0
_SETTLED_M = 5.0
_PULL_FADES_S = 300.0
# With no tachometer: the hardest that a train changes speed, and how restless its speed usually is.
_COASTING_MPS2 = 1.0
_RESTLESS_M2_S3 = 0.5
_LEAST_SCATTER_M = 1.5


@dataclass(slots=True)
class Reckoning:
    bound_m: float
    speed_mps: float = 0.0
    speed_bound_mps: float = FASTEST_MPS
    ahead_m: float = 0.0  # how far the estimate is beyond the end of its route
    disputed_m: float = 0.0  # how far the fixes have crept away from where the wheel allows
    coasted_s: float = 0.0
    _pulled_m: float = 0.0  # corrections that the wheel's error does not explain
    _fix_bound_m: float = math.inf
    # A Kalman filter's covariance of distance and speed, for use without a tachometer.
    _xx: float = 9.0
    _xv: float = 0.0
    _vv: float = (FASTEST_MPS / 3) ** 2

    @property
    def uncertainty_m(self) -> float:
        pulled_m = max(abs(self._pulled_m) - self._fix_bound_m / 2, 0.0)
        return self.bound_m + abs(self.ahead_m) + pulled_m + self.disputed_m

    @property
    def knows_speed(self) -> bool:
        return self.speed_bound_mps < FASTEST_MPS / 10

    def snaps_back(self, along_m: float) -> bool:
        """Whether a fix has leapt back to where the estimate was before earlier fixes pulled it away."""
        return (
            abs(self._pulled_m) > self._fix_bound_m * 0.7
            and abs(along_m + self._pulled_m) < self._fix_bound_m
        )

    def let_go(self) -> None:
        """The pull was the receiver's drift, and is now plain error for the next fixes to remove."""
        self.bound_m += abs(self._pulled_m) + _HALF_GAIN_M / 2
        self._pulled_m = self.disputed_m = 0.0

    def know_speed(self, speed_mps: float) -> None:
        self.speed_mps, self.speed_bound_mps, self.coasted_s = speed_mps, 1.0, 0.0
        self._xx, self._xv, self._vv = 9.0, 0.0, 1.0

    def roll(self, motion: Motion, elapsed_s: float) -> None:
        self.ahead_m += motion.travel_m
        self.bound_m += motion.error_m
        explained_m = max(motion.error_m - CREEP * abs(motion.travel_m), 0.0)
        self._pulled_m -= min(max(self._pulled_m, -explained_m), explained_m)
        if not self.disputed_m and motion.travel_m:
            self._pulled_m *= math.exp(-elapsed_s / _PULL_FADES_S)
        if motion.speed_mps is not None:
            self.know_speed(motion.speed_mps)

    def coast(self, elapsed_s: float) -> None:
        t = elapsed_s
        self.coasted_s += t
        self.ahead_m += self.speed_mps * t
        self.bound_m += self.speed_bound_mps * t + _COASTING_MPS2 * t * t / 2
        self.speed_bound_mps += _COASTING_MPS2 * t
        self._xx += 2 * self._xv * t + self._vv * t * t + _RESTLESS_M2_S3 * t**3 / 3
        self._xv += self._vv * t + _RESTLESS_M2_S3 * t * t / 2
        self._vv += _RESTLESS_M2_S3 * t

    def correct_wheel(self, along_m: float, fix_bound_m: float, *, standing: bool) -> None:
        excess_m, self.disputed_m, self._fix_bound_m = self.bound_m - fix_bound_m, 0.0, fix_bound_m
        # A train at a stand must not wander with its receiver.
        if excess_m <= (_SETTLED_M if standing else 0):
            return
        gain = excess_m / (excess_m + _HALF_GAIN_M)
        step_m = gain * along_m
        if excess_m < _HALF_GAIN_M / 2:
            # Fixes that keep pulling one way are drifting, or the wheel is. Stop following, and cover both.
            if abs(pulled_m := self._pulled_m + step_m) > 1.5 * fix_bound_m:
                pulled_m, self.disputed_m = self._pulled_m, abs(along_m)
            step_m, self._pulled_m = pulled_m - self._pulled_m, pulled_m
        self.ahead_m += step_m
        self.bound_m -= gain * excess_m

    def correct_coasting(self, along_m: float, fix_bound_m: float, scatter_m: float) -> None:
        spread_m2 = self._xx + max(scatter_m, _LEAST_SCATTER_M) ** 2
        gain, speed_gain = self._xx / spread_m2, self._xv / spread_m2
        self.ahead_m += gain * along_m
        self.speed_mps = min(max(self.speed_mps + speed_gain * along_m, -FASTEST_MPS), FASTEST_MPS)
        self._vv -= speed_gain * self._xv
        self._xx, self._xv = self._xx * (1 - gain), self._xv * (1 - gain)
        self.bound_m = fix_bound_m + max(2 * math.sqrt(self._xx), (1 - gain) * abs(along_m))
        self.speed_bound_mps = 3 * math.sqrt(max(self._vv, 0.0))
        self.coasted_s = self.disputed_m = self._pulled_m = 0.0
