"""Follows one running train, and says when its penalty and emergency brakes are due.

Whatever is missing or not a number gives the restrictive answer: due now, and unable to stop.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from loco_client.braking._arrays import Array
from loco_client.braking._countdown import seconds_left
from loco_client.braking._emergency import penalty_has_reached_rear, will_overrun
from loco_client.braking._land import Lands
from loco_client.braking._model import Model
from loco_client.braking._starts import Starts
from loco_client.braking._tracker import Tracker
from railway._consist import Consist
from railway._io import CabReading
from railway._profile import Profile

_STANDING_MPS = 1e-3
_SAME_SPEED_MPS = 1e-3


@dataclass(frozen=True, slots=True)
class Forecast:
    """`seconds_to_penalty` has an entry for each target: how long the train can run on as it is handled now
    before the penalty must start. It is 0 or less when already due, and inf beyond 75 s.
    """

    seconds_to_penalty: Array
    stop_m: float  # the enforced stopping distance if the penalty started now; inf if it cannot stop


class TrainBraking:
    """One for each train. Distances are ahead of the leading end, and profiles face the way it moves."""

    def __init__(self, consist: Consist) -> None:
        self._train = Tracker(Model(consist))
        self._profile: Profile | None = None
        self._lands: Lands | None = None

    @property
    def force_factor(self) -> float:
        """The share of the consist's braking force that is enforced, after what has been measured."""
        return self._train.learning.least_force(self._train.now_s)

    def observe(self, now_s: float, reading: CabReading, profile: Profile, *, penalty: bool = False) -> None:
        """Takes in the instruments. Call it once a cycle, before `forecast`, with a monotonic time."""
        self._train.observe(now_s, reading, None if _standing(reading) else self._lands_of(profile), penalty)

    def forecast(
        self, profile: Profile, target_m: ArrayLike, target_mps: ArrayLike, position_error_m: float = 0.0
    ) -> Forecast:
        """Tries the penalty now and at each of the next 75 seconds against every target.

        A target is a distance ahead and the speed that must not be exceeded there, 0 for a stop.
        """
        ahead_m, limit_mps, known = _targets(target_m, target_mps)
        if _standing(reading := self._train.reading):
            return Forecast(np.full(len(known), np.inf), 0.0)
        if reading is None or (lands := self._lands_of(profile)) is None:
            return Forecast(np.zeros(len(known)), math.inf)

        starts = Starts.of(self._train, reading, lands.worst)
        paths = starts.paths()
        stop_m = float(paths.rest_m[0]) + starts.case.extra_m
        if not (len(known) and math.isfinite(position_error_m + paths.head_m[-1].sum())):
            return Forecast(np.zeros(len(known)), stop_m)
        doubt_m = abs(position_error_m) + starts.case.extra_m
        seconds = seconds_left(paths, ahead_m - doubt_m, limit_mps)

        if seconds.min() == np.inf:
            return Forecast(np.where(known, seconds, 0.0), stop_m)

        # A penalty adds nothing for a speed that the train will keep to anyway, and on a downgrade would
        # first let it run faster.
        heads_m, speeds_mps = starts.expected.head_m, starts.expected.speed_mps
        fastest_at_m = ahead_m + math.copysign(doubt_m, speeds_mps[-1] - speeds_mps[0])
        kept = np.interp(fastest_at_m, heads_m, speeds_mps) <= limit_mps + _SAME_SPEED_MPS
        seconds[kept & (limit_mps > 0)] = np.inf
        return Forecast(np.where(known, seconds, 0.0), stop_m)

    def needs_emergency(
        self, profile: Profile, target_m: ArrayLike, target_mps: ArrayLike, position_error_m: float = 0.0
    ) -> bool:
        """Whether a penalty has had time to reach the rear, and the train is still predicted to overrun."""
        ahead_m, limit_mps, known = _targets(target_m, target_mps)
        reading = self._train.reading
        if not penalty_has_reached_rear(self._train) or not len(known) or _standing(reading):
            return False
        lands = self._lands_of(profile)
        if reading is None or lands is None or not known.all() or not math.isfinite(position_error_m):
            return True
        if self._train.motion.leapt:  # emergency cannot be taken back, so one odd speed is not enough
            return False
        return will_overrun(self._train, reading, lands, ahead_m, limit_mps, abs(position_error_m))

    def _lands_of(self, profile: Profile) -> Lands | None:
        # The calls of one cycle share a profile, which is immutable.
        if profile is not self._profile:
            self._profile = profile
            try:
                self._lands = self._train.model.loading.on(profile)
            except ValueError:
                self._lands = None
        return self._lands


def _standing(reading: CabReading | None) -> bool:
    return reading is not None and abs(reading.speed_mps) < _STANDING_MPS


def _targets(target_m: ArrayLike, target_mps: ArrayLike) -> tuple[Array, Array, NDArray[np.bool_]]:
    """The targets as two flat arrays with nothing unusable left in them, and which were usable."""
    ahead_m, limit_mps = (
        np.asarray(target_m, dtype=float).ravel(),
        np.asarray(target_mps, dtype=float).ravel(),
    )
    known = ~np.isnan(ahead_m) & (limit_mps >= 0)
    return np.where(known, ahead_m, 0.0), np.where(known, limit_mps, 0.0), known
