"""Supervises one consist on its route: from the outlook to the target that will call for the brake first."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from loco_client._beliefs import Believed
from loco_client._cab_signals import CabSignals
from loco_client._directives import DirectiveBook
from loco_client._enforcement import Threat
from loco_client._permissions import Permissions
from loco_client._restriction import Target
from loco_client._situation import Situation
from loco_client._targets import TargetBuilder, Targets
from loco_client.braking import TrainBraking
from loco_client.navigation import Outlook
from radio._receiver import Wayside
from railway._consist import Consist
from railway._devices import Signal
from railway._io import CabReading
from railway._line import Place
from railway._lineside import Lineside
from railway._signalling import Signalling
from railway._states import Aspect, SignalRule, SwitchPosition
from railway._trip import Trip
from railway._units import MPH

# Slack runs in and out by about this much as a train stops.
SLACK_M = 3.0
_HAIR_M = 1e-3


@dataclass(frozen=True, slots=True)
class Prospect:
    targets: Targets
    threat: Threat
    stop_m: float
    overrunning: bool  # under the penalty, and still not going to stop in time


@dataclass
class _Way:
    """What is remembered of one way of moving. It is forgotten once the train has gone the other way."""

    builder: TargetBuilder
    leading: Place
    against_m: float = 0.0


class Supervision:
    def __init__(self, trip: Trip, lineside: Lineside) -> None:
        territory = self._territory = trip.territory
        self.consist = trip.consist  # as it is supervised
        self.permissions = Permissions(territory)
        self.cab_signals = CabSignals(territory.settings, lineside)
        self._lineside, self._confirmed, self._switching = lineside, trip.consist, False
        self._braking = TrainBraking(trip.consist)
        self._ways: dict[bool, _Way] = {}
        self._reversing = False
        self._stop_m = math.inf
        # A train that starts under way has passed its last signal already.
        self._trusting = trip.initialized

    def adopt(self, consist: Consist, *, switching: bool) -> None:
        if consist is self._confirmed and switching == self._switching:
            return
        if switching != self._switching:
            self.permissions.granted.clear()
        self._confirmed, self._switching = consist, switching
        self.consist = _lone_locomotive(consist) if switching else consist
        self._braking = TrainBraking(self.consist)
        self._ways.pop(True, None)  # the rear is somewhere else now

    def forget_place(self) -> None:
        self._ways.clear()
        self.permissions = Permissions(self._territory)
        self.cab_signals = CabSignals(self._territory.settings, self._lineside)
        self._stop_m = math.inf

    def believe(self, wayside: Wayside) -> Wayside:
        """Adds what the signal system and the crew say of switches that no WIU reports (OB-18, OB-19)."""
        way, stated = self._ways.get(self._reversing), self.permissions.stated

        def is_favourable(name: str) -> bool:
            device = self._territory.devices[name]
            state = wayside.state(device)
            if isinstance(device, Signal):
                proceed = (
                    isinstance(state, Aspect)
                    and self._territory.rule(device, state) > SignalRule.RESTRICTED_SPEED
                )
                return proceed or bool(way and way.builder.signals.showed_favourably(device))
            return (way.builder.hazards.circuits.get(name, state) if way else state) is device.usual

        for name in list(stated):
            # A report is newer than what the crew said, which must not return when the report goes stale.
            if wayside.state(self._territory.devices[name]) not in (None, SwitchPosition.UNKNOWN):
                del stated[name]
        return Believed(wayside.statuses, wayside.now_s, stated, is_favourable)

    def situation(
        self, outlook: Outlook, wayside: Wayside, pace_mps: float, uncertainty_m: float, *, reversing: bool
    ) -> Situation:
        way = self._ways.get(reversing)
        moved_m = _moved_m(way.leading, outlook) if way else None
        if way is None or moved_m is None:
            way = self._ways[reversing] = _Way(TargetBuilder(self._territory, self._lineside), outlook.head)
        now = Situation(
            outlook,
            wayside,
            self.consist,
            moved_m or 0.0,
            pace_mps,
            uncertainty_m,
            reversing,
            self._switching,
        )
        # A running train cannot be dropped to restricted speed for a signal that it has already obeyed.
        restarting = moved_m is None and pace_mps <= self._territory.settings.restricted_mph * MPH
        unseen = restarting and not self._trusting and now.signals_ahead
        if unseen and self._lineside.has_block_signals(outlook.head):
            way.builder.signals.unseen = "restricted speed to the next signal"
        # Under our own signalling trains shunt circuits, and one that starts under way has entered its own.
        way.builder.hazards.trusting = (
            self._trusting and self._territory.file.signalling is not Signalling.FIELD
        )
        way.leading, way.against_m = outlook.head, 0.0
        if other := self._ways.get(not reversing):
            other.against_m += now.moved_m if not now.standing else 0.0
            if other.against_m > SLACK_M:
                del self._ways[not reversing]
        self._reversing, self._trusting = reversing, False
        return now

    def assess(
        self, now: Situation, reading: CabReading, directives: DirectiveBook, *, braked: bool
    ) -> Prospect:
        self.permissions.lapse(now)
        more = directives.restrictions(now, self._stop_m, braked=braked)
        if not now.reversing:
            more += self.cab_signals.restrictions(now, reading.cab_signal, self._stop_m)
        targets = self._ways[now.reversing].builder.build(
            now, self.permissions.granted | directives.granted, more
        )
        self.permissions.face(now, targets.ahead[-1])

        # A train is let into a limit at any speed that would not be braked inside it.
        tolerance_mps = self._territory.settings.overspeed_brake_mph * MPH
        profile = now.outlook.route.profile(now.outlook.head_m)
        judged = [*targets.ahead, *_latest_starts(targets, now.uncertainty_m)]
        distances_m = np.array([target.distance_m for target in judged])
        speeds_mps = np.array([t.speed_mps and t.speed_mps + tolerance_mps for t in judged])
        self._braking.observe(now.wayside.now_s, reading, profile, penalty=braked)
        forecast = self._braking.forecast(profile, distances_m, speeds_mps)
        first = int(np.argmin(forecast.seconds_to_penalty))
        self._stop_m = forecast.stop_m
        # Emergency is judged from the estimate itself, since it gives the train the benefit of the doubt.
        doubt_m = now.uncertainty_m
        overrunning = braked and self._braking.needs_emergency(
            profile, distances_m + doubt_m, speeds_mps, doubt_m
        )
        reasons = frozenset(target.reason for target in judged)
        threat = Threat(float(forecast.seconds_to_penalty[first]), judged[first].reason, reasons)
        return Prospect(targets, threat, forecast.stop_m, overrunning)


def _latest_starts(targets: Targets, uncertainty_m: float) -> Iterator[Target]:
    """A limit may begin as much further on as nearer, and there a train that gains speed is faster."""
    for each in targets.restrictions:
        at_m = each.from_m + 2 * uncertainty_m
        if 0 < at_m < targets.ahead[-1].distance_m:
            yield Target(at_m, each.speed_mps, each.reason)


def _lone_locomotive(consist: Consist) -> Consist:
    """The consist of the switching state (OB-42)."""
    kept = consist.model_dump(include={"format", "type", "locomotive_tons", "locomotive_hp", "max_speed_mph"})
    alone = {"locomotives": 1, "locomotive_brakes": True, "loaded_cars": 0, "trailing_tons": 0}
    return Consist.model_validate(kept | alone | {"length_ft": 75})


def _moved_m(before: Place, outlook: Outlook) -> float | None:
    """How far the leading end has come, or None if where it was is not on its route now."""
    moves = []
    for start_m, leg in outlook.route.laid_out():
        into_m = leg.direction.sign * (before.at_m - leg.from_m)
        alike = leg.line is before.line and leg.direction is before.direction
        if alike and -_HAIR_M <= into_m <= leg.length_m + _HAIR_M:
            moves.append(outlook.head_m - start_m - into_m)
    return min(moves, key=abs, default=None)
