"""What the instruments have shown of one train: its motion, its air brake and its braking force."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from loco_client.braking._air import Air
from loco_client.braking._equipment import FASTEST_MPS
from loco_client.braking._land import Lands
from loco_client.braking._learning import Learning
from loco_client.braking._march import POWER_DOWN_S
from loco_client.braking._model import Model
from loco_client.braking._motion import LONGEST_GAP_S, Motion
from railway._io import CabReading
from railway._units import GRAVITY, MPH

SEEN_LATE_S = 1.0  # a reduction or a penalty is first seen up to a cycle after it is made

_SLOWEST_MEASURED_MPS = 3 * MPH  # below this, slack and the steep rise of friction spoil a measurement
_GRADE_ERROR_MPS2 = 0.0002 * GRAVITY
_DYNAMIC_ERROR = 0.3

# The shape of the build-up is known less well than its effect on a whole stop, so a measurement is compared
# with a slow and a quick one, taken as two deviations either side. A light reduction moves less air, and
# can be through the pipe several times sooner.
_SLOW = 1.1
_QUICK_AT_FULL_SERVICE = 0.85
_QUICK_AT_NO_REDUCTION = 0.25
_QUICK_LEAD_S = SEEN_LATE_S + 0.5


class Tracker:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.air = Air(model.consist, model.service)
        self.motion = Motion()
        self.learning = Learning(model.spread.force)
        self.now_s = -math.inf
        self.reading: CabReading | None = None  # None until one is usable, and after one that is not
        self._penalty_since_s: float | None = None
        self._held_back: list[Callable[[], None]] = []

    @property
    def in_penalty_s(self) -> float | None:
        return None if self._penalty_since_s is None else self.now_s - self._penalty_since_s

    def held_dynamic_mps2(self, reading: CabReading) -> float:
        """The dynamic braking that the handle asks for, if a penalty leaves it on."""
        if not self.model.consist.dynamic_brake_holds:
            return 0.0
        greatest_mps2 = float(self.model.equipment.greatest_dynamic_mps2(abs(reading.speed_mps)))
        return min(max(reading.dynamic_brake, 0.0), 1.0) * greatest_mps2

    def observe(self, now_s: float, reading: CabReading, lands: Lands | None, penalty: bool) -> None:
        before, elapsed_s = self.reading, now_s - self.now_s
        self.reading, held_back, self._held_back = None, self._held_back, []
        if not math.isfinite(now_s) or elapsed_s < 0:
            self.motion.forget()
            return
        self.now_s = now_s
        # The penalty is timed even while the instruments are unusable, or emergency could never follow.
        if not penalty:
            self._penalty_since_s = None
        elif self._penalty_since_s is None:
            self._penalty_since_s = now_s

        others = reading.throttle + reading.dynamic_brake + reading.pipe_pa
        if not (math.isfinite(others) and abs(reading.speed_mps) <= FASTEST_MPS):
            self.motion.forget()
            return
        self.reading = reading
        if before is not None and before.speed_mps * reading.speed_mps < 0:
            self.motion.forget()
        self.motion.observe(now_s, abs(reading.speed_mps))

        was_applied = self.air.applied > 0
        self.air.observe(now_s, reading.pipe_pa, penalty)
        if was_applied and not self.air.applied:
            self.learning.end_application()
        elif (
            was_applied
            and before
            and lands
            and 0 < elapsed_s <= LONGEST_GAP_S
            and self._clean(before, reading)
        ):
            # A speed that leapt would read as a failed brake, until the next one cancels its error.
            self._held_back = [*held_back, self._measurement(before, reading, elapsed_s, lands)]
            while self._held_back and not self.motion.leapt:
                self._held_back.pop(0)()

    def _clean(self, *readings: CabReading) -> bool:
        """Whether nothing unknown acted on the train beside its service brake."""
        in_penalty_s = self.in_penalty_s
        if self.air.vented or (in_penalty_s is not None and in_penalty_s <= POWER_DOWN_S):
            return False
        if min(abs(each.speed_mps) for each in readings) < _SLOWEST_MEASURED_MPS:
            return False
        # A penalty closes the throttle and settles the dynamic brake, wherever the handles are left.
        return in_penalty_s is not None or all(
            max(each.throttle, each.dynamic_brake) <= 0 for each in readings
        )

    def _measurement(
        self, before: CabReading, reading: CabReading, elapsed_s: float, lands: Lands
    ) -> Callable[[], None]:
        """Compares the speed lost in the last cycle with what the consist promises. Call it to learn."""
        from_mps, to_mps = abs(before.speed_mps), abs(reading.speed_mps)
        equipment, speed_mps = self.model.equipment, (from_mps + to_mps) / 2
        midway_m = -speed_mps * elapsed_s / 2
        land_mps2 = float(lands.mixed.at(midway_m))
        resistance_mps2 = float(equipment.resistance_mps2(speed_mps))
        dynamic_mps2 = self.held_dynamic_mps2(reading)
        unbraked_mps = from_mps + (land_mps2 - resistance_mps2 - dynamic_mps2) * elapsed_s
        unbraked_doubt_mps = elapsed_s * math.hypot(
            _GRADE_ERROR_MPS2,
            float(lands.worst.at(midway_m)) - land_mps2,
            self.model.spread.resistance * resistance_mps2,
            _DYNAMIC_ERROR * dynamic_mps2,
        )
        full_mps = equipment.full_service_mps2(speed_mps) * elapsed_s
        cycle_s = np.array([-elapsed_s, 0.0])
        applied = self.air.applied
        quickness = _QUICK_AT_NO_REDUCTION + (_QUICK_AT_FULL_SERVICE - _QUICK_AT_NO_REDUCTION) * applied
        least = float(self.air.pressure(cycle_s, _SLOW)[0])
        # An undercharge is overstated on purpose, so the cylinders may hold that much more.
        most = float(self.air.pressure(cycle_s + _QUICK_LEAD_S, quickness)[0]) + self.air.undercharge
        return partial(
            self.learning.present.add,
            self.now_s,
            measured_mps=unbraked_mps - to_mps,
            promised_mps=(least + most) / 2 * full_mps,
            doubt_mps=math.hypot(unbraked_doubt_mps, (most - least) / 4 * full_mps),
            applied=applied,
        )
