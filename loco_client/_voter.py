"""Compares the channels and says what the brakes do (OB-43). Pure.

| Channels fitted | Healthy | Penalty                     | Emergency and horn |
|-----------------|---------|-----------------------------|--------------------|
| 3               | 3       | if two ask                  | if two ask         |
| 3 or 2          | 2       | if either asks              | if both ask        |
| 3 or 2          | 1 or 0  | always                      | never              |
| 1               | 1       | if it asks                  | if it asks         |
| 1               | 0       | always                      | never              |

The channels are given the same inputs, so a healthy one agrees with another in every figure. One that is
silent, or agrees with no other, is not healthy. That is why one of two that asks alone applies the penalty.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from loco_client._channel import Verdict
from loco_client._decision import Alarm, Decision, essence
from loco_client._states import OperatingState
from radio._receiver import Status
from railway._io import CabReading

# A channel that is merely late comes back, and the crew need not hear of it.
_SILENT_CYCLES = 3


@dataclass(frozen=True, slots=True)
class Vote:
    verdict: Verdict | None  # that of the healthy channels
    fault: str | None  # why there is none
    notices: tuple[str, ...] = ()
    # For the recorder. A late channel takes in the same beacons, so a replay needs them even in a fault.
    statuses: tuple[Status, ...] = ()


class Voter:
    def __init__(self, channels: int) -> None:
        self.outvoted: set[int] = set()  # never heard again: nothing shows that such a channel has mended
        self._silent = [0] * channels
        self._needed = min(channels, 2)

    def healthy(self, verdicts: Sequence[Verdict | None]) -> list[int]:
        """The channels that agree, if there are enough of them."""
        heard = {n: v for n, v in enumerate(verdicts) if v and n not in self.outvoted}
        if self._needed == 1:
            return list(heard)
        figures = {number: _figures(verdict.decision) for number, verdict in heard.items()}
        groups = ([n for n in figures if figures[n] == each] for each in figures.values())
        return next((group for group in groups if len(group) >= self._needed), [])

    def vote(self, verdicts: Sequence[Verdict | None]) -> Vote:
        healthy = self.healthy(verdicts)
        for number, verdict in enumerate(verdicts):
            self._silent[number] = 0 if verdict else self._silent[number] + 1
            if healthy and verdict and number not in healthy:
                self.outvoted.add(number)
        notices = tuple(
            f"channel {number + 1} {'was outvoted' if number in self.outvoted else 'is silent'}"
            for number, cycles in enumerate(self._silent)
            if number in self.outvoted or cycles >= _SILENT_CYCLES
        )
        if healthy and (agreed := verdicts[healthy[0]]):
            return Vote(agreed, None, notices, agreed.statuses)
        fault = "fewer than two channels are healthy" if self._needed > 1 else "the only channel is silent"
        heard = (v.statuses for number, v in enumerate(verdicts) if v and number not in self.outvoted)
        return Vote(None, fault, notices, next(heard, ()))


def _figures(decision: Decision) -> tuple[object, ...]:
    """An office frees track by the train's length and extent, so those are compared too."""
    return essence(decision), decision.length_m, decision.progress


def voted(
    decision: Decision | None, fault: str | None, cab: CabReading | None, notices: Sequence[str]
) -> Decision:
    """What is done and shown. Only the cut-out switch frees a train whose channels have failed."""
    if decision is None:
        decision = Decision(None, fault, alarm=Alarm.PENALTY, speed_mps=cab.speed_mps if cab else 0.0)
        if cab and cab.cut_out:
            decision = replace(decision, penalty=None, state=OperatingState.CUT_OUT, alarm=None)
    return replace(decision, notices=(*decision.notices, *notices)) if notices else decision
