"""When to warn, when to apply the penalty, and when it may be released (OB-37, OB-38).

A penalty is held until the train has stopped and the engineer resets it. The one exception is a passenger
train that was only too fast, and is now back under the limit.
"""

import math
from dataclasses import dataclass
from enum import Enum, auto

from loco_client._restriction import Restriction
from loco_client._situation import STANDING_MPS
from railway._io import CabReading
from railway._territory_file import Settings
from railway._units import MPH

CYCLE_S = 1.0
# While its target stands, a warning lingers, or the tachometer's coarseness would make it flicker.
_CLEARS_CYCLES, _CLEARS_MPH = 5, 0.5


class Offence(Enum):
    OVERSPEED = auto()
    PREDICTED = auto()
    FAULT = auto()


@dataclass(frozen=True, slots=True)
class Penalty:
    offence: Offence
    reason: str


@dataclass(frozen=True, slots=True)
class Threat:
    """The target that will call for the penalty soonest."""

    seconds: float = math.inf
    reason: str = ""
    ahead: frozenset[str] = frozenset()  # the reason for every target


class Enforcement:
    def __init__(self, settings: Settings, *, running_release: bool) -> None:
        self.warning: str | None = None
        self.penalty: Penalty | None = None
        self._clear_cycles = 0
        self.running_release, self._settings = running_release, settings

    def fail(self, reason: str) -> None:
        """The train cannot be supervised, so it is stopped."""
        self.warning = None
        # An overspeed penalty may be released while running, and this one may not.
        if self.penalty is None or self.penalty.offence is Offence.OVERSPEED:
            self.penalty = Penalty(Offence.FAULT, reason)

    def judge(self, reading: CabReading, limit: Restriction, threat: Threat, *, brakes: bool = True) -> None:
        """Without `brakes`, an overspeed only warns."""
        standing = abs(reading.speed_mps) < STANDING_MPS
        over_mph = round((abs(reading.speed_mps) - limit.speed_mps) / MPH, 3)
        overspeed = f"overspeed: {limit.reason}"
        # The next decision is a cycle away, so a penalty due before then starts now.
        due = not standing and not threat.seconds >= CYCLE_S

        if due and (self.penalty is None or self.penalty.offence is Offence.OVERSPEED):
            self.penalty = Penalty(Offence.PREDICTED, threat.reason)
        elif brakes and self.penalty is None and over_mph >= self._settings.overspeed_brake_mph:
            self.penalty = Penalty(Offence.OVERSPEED, overspeed)
        elif self.penalty and reading.reset:
            slowed = self.running_release and self.penalty.offence is Offence.OVERSPEED and over_mph <= 0
            if standing or slowed:
                self.penalty = None

        self._clear_cycles = 0 if threat.seconds <= self._settings.warning_s else self._clear_cycles + 1
        lingers = self.warning in threat.ahead and self._clear_cycles < _CLEARS_CYCLES
        if self.penalty or standing:
            self.warning = None
        elif self._clear_cycles == 0:
            self.warning = threat.reason
        elif not lingers:
            fast = over_mph >= self._settings.overspeed_warn_mph - _CLEARS_MPH * (self.warning == overspeed)
            self.warning = overspeed if fast else None
