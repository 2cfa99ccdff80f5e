"""Whether targets are enforced, and the speed that holds in their place when they are not (OB-09, OB-27)."""

import math
from collections.abc import Iterator

from loco_client._crew import Prompt
from loco_client._failure_speeds import failure_limit
from loco_client._operation import Operation
from loco_client._panel import Offer, Question
from loco_client._restriction import Restriction
from loco_client._states import IN_SERVICE, OperatingState, Trigger
from loco_client._whereabouts import Whereabouts
from railway._io import CabReading
from railway._line import Place
from railway._lineside import Lineside
from railway._states import Aspect
from railway._trip import Trip
from railway._units import MPH

_ENGAGED = (OperatingState.ACTIVE, OperatingState.SWITCHING)
# After a failure the engineer has this long to come down to the speed for it, before it is braked for.
_SLOWING_S = 120.0
# A dead cab signal reads as restricting, and so does a live one in a drop-out zone, but only briefly.
_LONGEST_DROP_OUT_S = 60.0


class Engagement:
    def __init__(self, trip: Trip, lineside: Lineside, operation: Operation, where: Whereabouts) -> None:
        # On uncontrolled track: disengaged, yet still stopped short of controlled track.
        self.outside = False
        self.last_limit_mps = -math.inf  # of the last cycle that had targets
        self._trip, self._settings, self._lineside = trip, trip.territory.settings, lineside
        self._operation, self._where = operation, where
        self._last_known: Place | None = trip.head
        self._lost_s: float | None = None  # when an engaged train lost its place
        self._acknowledged = False
        self._cab_coded_s = -math.inf

    @property
    def engaged(self) -> bool:
        state = self._operation.state
        return state in _ENGAGED or (self.outside and state is OperatingState.DISENGAGED)

    @property
    def enforces_targets(self) -> bool:
        """Known targets stay enforced until the crew acknowledges that the place is lost."""
        return self.engaged or self._unacknowledged

    def follow(self, reading: CabReading, now_s: float, *, uncontrolled: bool) -> None:
        operation, where, engaged = self._operation, self._where, self.engaged
        self._last_known = where.position.head or self._last_known
        if reading.cab_signal not in (None, Aspect.RESTRICTING):
            self._cab_coded_s = now_s
        placed = where.located or (engaged and not where.lost)
        self.outside = uncontrolled and placed and operation.state in IN_SERVICE
        if where.lost and engaged:
            operation.fire(Trigger.LOST)
            self._lost_s, self._acknowledged = now_s, False
        elif placed:
            operation.fire(Trigger.LOST if self.outside and not operation.switching else Trigger.LOCATED)
        if placed or operation.state is not OperatingState.DISENGAGED:
            self._lost_s = None

    def limit(self, reading: CabReading, now_s: float, *, reversing: bool) -> tuple[Restriction, bool]:
        """The speed for a train without targets, and whether it is braked for."""
        operation, settings = self._operation, self._settings
        if reading.cut_out:
            return self._failure_limit(now_s), False
        if self._lost_s is None or operation.switching or reversing:
            reason = f"restricted speed while {operation.state.replace('_', ' ')}"
            return Restriction(-math.inf, math.inf, settings.restricted_mph * MPH, reason), True
        # The time to slow is no leave to run faster than the train could before.
        faster = abs(reading.speed_mps) >= self.last_limit_mps + settings.overspeed_brake_mph * MPH
        return self._failure_limit(now_s), faster or round(now_s - self._lost_s) >= _SLOWING_S

    def demand(self, now_s: float, *, blind: bool) -> str | None:
        """A reason for the penalty. `blind` says that there is not even a doubtful place to go by."""
        if not self._unacknowledged:
            return None
        if blind:
            return self._where.lost or "the position is unknown"
        return None if self._to_answer_s(now_s) else f"no answer: {self._where.position.reason}"

    def items(self, now_s: float) -> Iterator[Question]:
        if self._unacknowledged:
            text = f"Disengaged: {self._where.position.reason}. Signals will no longer be enforced."
            answer = Offer("Acknowledge", self._acknowledge, "disengaged")
            yield Question(Prompt(text, seconds_left=self._to_answer_s(now_s)), (answer,))

    @property
    def _unacknowledged(self) -> bool:
        return self._lost_s is not None and not self._acknowledged

    def _acknowledge(self) -> None:
        self._acknowledged = True

    def _to_answer_s(self, now_s: float) -> float:
        assert self._lost_s is not None
        return max(round(self._lost_s + self._settings.answer_s - now_s), 0)

    def _failure_limit(self, now_s: float) -> Restriction:
        cab = now_s - self._cab_coded_s < _LONGEST_DROP_OUT_S
        return failure_limit(self._trip, self._operation.consist, self._lineside, self._last_known, cab=cab)
