"""What the state of each office means for the track that it dispatches (OB-27, OB-33, OB-35, AT-14)."""

import math
from collections.abc import Iterator

from loco_client._orders import Contact, Step
from loco_client._restriction import Restriction
from loco_client._situation import Situation
from railway._line import Line
from railway._territory_file import Settings
from railway._track import Method
from railway._units import MILE, MPH

_ANNOUNCED_M = MILE
_NOTICE_S = 15.0  # for the engineer to see that the office is lost, before any warning


class Contacts(dict[str, Contact]):
    def __init__(self, settings: Settings) -> None:
        self.leaving = False
        self._settings = settings
        self._slow_from_m: dict[str, float] = {}  # for each office that is lost

    def dispatcher_of(self, track: str) -> Contact | None:
        return next((contact for contact in self.values() if contact.dispatches(track)), None)

    def is_uncontrolled(self, line: Line) -> bool:
        """Yard track that the offices leave out."""
        return bool(self) and line.track.method is Method.YARD and not self.dispatcher_of(line.track.id)

    def restrictions(self, now: Situation, stop_m: float) -> list[Restriction]:
        found: list[Restriction] = []
        if not self:
            return found
        restricted_mps = self._settings.restricted_mph * MPH
        self._follow_losses(now, stop_m, restricted_mps)
        self.leaving = False
        for start_m, leg in now.outlook.route.laid_out():
            from_m = start_m - now.outlook.head_m
            if (to_m := from_m + leg.length_m) <= -now.uncertainty_m:
                continue
            self.leaving |= to_m > 0 and from_m < _ANNOUNCED_M and self.is_uncontrolled(leg.line)
            for contact in (each for each in self.values() if each.dispatches(leg.line.track.id)):
                if contact.step is Step.AWAITED:
                    found.append(Restriction.stop(from_m, f"no directives from {contact.office} yet"))
                elif contact.step is Step.LOST and (slow_m := self._slow_from_m[contact.office]) < to_m:
                    reason = f"restricted speed while out of step with {contact.office}"
                    found.append(Restriction(max(from_m, slow_m), to_m, restricted_mps, reason))
        return found

    def notices(self) -> Iterator[str]:
        return (f"{each.office}: {each.trouble}" for each in self.values() if each.trouble)

    def _follow_losses(self, now: Situation, stop_m: float, restricted_mps: float) -> None:
        """Restricted speed begins far enough ahead for a train that is slowed at once to get no penalty."""
        room_m = now.pace_mps * (self._settings.warning_s + _NOTICE_S) + stop_m
        fresh_m = room_m if now.pace_mps > restricted_mps and math.isfinite(room_m) else -math.inf
        self._slow_from_m = {
            office: self._slow_from_m[office] - now.moved_m
            if office in self._slow_from_m and not now.standing
            else fresh_m
            for office, contact in self.items()
            if contact.step is Step.LOST
        }
