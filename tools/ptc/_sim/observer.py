"""Safety invariants, judged from the true state of the field and the trains and from no target logic."""

import asyncio
import math
from collections.abc import Iterator

from ptc._sim.field import Field
from ptc._sim.hindrances import REACTION_S
from ptc._sim.limits import Limits
from ptc._sim.locomotive import Move
from ptc._sim.rule_book import RuleBook
from ptc._sim.trouble_table import Medium
from railway._devices import Bridge, Derail, Detector, Device, Response, Signal
from railway._signalling import Signalling
from railway._states import Aspect, SignalRule, State, SwitchPosition
from railway._territory import Territory
from railway._trip import Trip
from railway._units import MPH

_ROUNDING_MPH = 0.5


class Observer:
    """Watches one train. A danger that came too late to stop for is excused if the brake went on in time."""

    def __init__(self, train: str, trip: Trip, field: Field, limits: Limits) -> None:
        self.violations: dict[str, float] = {}  # each with when it first happened
        self._train, self._trip, self._field = train, trip, field
        self._book = RuleBook(trip.territory.file, trip.consist)
        self._first_braked_s = math.inf
        self._at_speed = _circuits_taken_at_speed(trip.territory)
        self._settings = trip.territory.settings
        self._now = asyncio.get_running_loop().time
        self._started_s = self._now()
        self._braked_s = math.inf
        self._fast_since_s = math.inf
        self._inside: set[str] = set()
        self._vouched: set[str] = set()
        self._limits = limits
        self._broken_since_s: dict[str, float] = {}
        self._under_m: dict[float, float] = {}  # how much further each speed holds, until the rear is clear
        self._restricting: tuple[Signal, State] | None = None  # the last signal, if it began restricted speed

    def note_penalty(self, *, applied: bool) -> None:
        self._braked_s = min(self._braked_s, self._now()) if applied else math.inf
        self._first_braked_s = min(self._first_braked_s, self._braked_s)

    @property
    def is_braked_from_the_start(self) -> bool:
        return self._first_braked_s <= self._started_s + REACTION_S

    def note_key(self, action: str) -> None:
        """A crew that claims authority for a signal, or states how a switch lies, answers for it."""
        if action.startswith(("yes:pass_signal:", "normal:", "reverse:", "lined:")):
            self._vouched.add(action.removeprefix("yes:").partition(":")[2])
        elif action.startswith("confirm:"):
            self._limits.confirmed.add(action.removeprefix("confirm:"))

    def record(self, violation: str) -> None:
        self.violations.setdefault(violation, self._now() - self._started_s)

    def watch(self, move: Move) -> None:
        tolerance_mph = self._settings.overspeed_brake_mph + _ROUNDING_MPH
        speed_mph, places = move.speed_mps / MPH, list(self._places(move))
        for name, limit_mph, device in places:
            entering = name not in self._inside
            if (
                entering
                and speed_mph > (limit_mph and limit_mph + tolerance_mph)
                and not self._excused(device)
            ):
                self.record(f"entered {name} at {speed_mph:.0f} mph" if limit_mph else f"ran past {name}")
        self._inside = {name for name, _, _ in places}
        # A device's restriction can begin around a train, so only the track's own limits are held to here.
        limit_mph = min(limit for _, limit, device in places if limit and not device)
        limit_mph = min([limit_mph, *self._left_behind(move)])
        fast = speed_mph > limit_mph + tolerance_mph and self._braked_s == math.inf
        self._fast_since_s = min(self._fast_since_s, self._now()) if fast else math.inf
        if self._now() - self._fast_since_s > REACTION_S:
            self.record(f"ran unbraked above {limit_mph:g} mph")
        self._watch_directives(move, tolerance_mph)

    def _left_behind(self, move: Move) -> Iterator[float]:
        """Speeds that still hold: until the rear is clear, or as far as the next signal."""
        consist, swept, states = self._trip.consist, move.swept, self._field.states
        under = self._under_m = {
            mph: m - swept.length_m for mph, m in self._under_m.items() if m > swept.length_m
        }
        yield from list(under)
        for limit in self._book.limits(swept):
            if not limit.head_end_only:
                under[self._book.mph(limit.speed_mph)] = consist.length_m - swept.length_m
        for signal in self._book.signals(swept):
            known = self._known_s(signal) + REACTION_S < self._now()
            restricts = self._book.rule(signal, Aspect(states[signal.id])) is SignalRule.RESTRICTED_SPEED
            self._restricting = (signal, states[signal.id]) if known and restricts else None
        # One that has changed since may have done so before the locomotive was sure of being past it.
        if self._restricting and states[self._restricting[0].id] is not self._restricting[1]:
            self._restricting = None
        if self._restricting:
            yield self._settings.restricted_mph

    def _watch_directives(self, move: Move, tolerance_mph: float) -> None:
        """A limit that begins around a train is not entered, but the train may not run on unbraked in it."""
        now_s, speed_mph, swept = self._now(), move.speed_mps / MPH, move.swept
        broken = [
            limit
            for limit in self._limits.at(swept.end, now_s)
            if speed_mph > (limit.mph and limit.mph + tolerance_mph)
        ]
        before = {limit.name for limit in self._limits.at(swept.place(0.0), now_s)} if broken else set()
        since_s, self._broken_since_s = self._broken_since_s, {}
        for limit in broken:
            known_s = self._started_s
            if limit.known_s > known_s:
                known_s = self._field.hindrances.through_s(Medium.OFFICE, limit.known_s, self._train)
            if limit.name not in before and min(self._braked_s, now_s) > known_s + REACTION_S:
                self.record(f"entered {limit.name} at {speed_mph:.0f} mph")
            if self._braked_s == math.inf:
                began_s = self._broken_since_s[limit.name] = since_s.get(limit.name, now_s)
                if now_s > max(began_s, known_s) + REACTION_S + limit.answer_s:
                    self.record(f"ran unbraked in {limit.name}")

    def _places(self, move: Move) -> Iterator[tuple[str, float, Device | None]]:
        """Everything just passed over that has a speed, zero for a stop, and the device that sets it."""
        book, states, swept = self._book, self._field.states, move.swept
        restricted_mph = self._settings.restricted_mph
        if move.off_the_end:
            yield "the end of the track", 0, None
        for leg in swept.legs:
            yield f"track {leg.line.track.id}", book.mph(leg.line.track.speed_mph), None
        for limit in book.limits(swept):
            mph = book.mph(limit.speed_mph)
            yield f"the {mph:g} mph limit at {limit.from_mp:g}", mph, None
        for signal in book.signals(swept):
            rule = book.rule(signal, Aspect(states[signal.id]))
            if signal.id in self._vouched or self._limits.may_pass(signal.id, self._now()):
                rule = max(rule, SignalRule.RESTRICTED_SPEED)
            if rule <= SignalRule.RESTRICTED_SPEED:
                yield f"{signal.label} at {states[signal.id]}", restricted_mph * (rule - 1), signal
        for switch in book.trailing_turnouts(swept):
            if states[switch.id] is SwitchPosition.REVERSE:
                yield f"the turnout of {switch.label}", book.mph(switch.turnout_mph), switch
        for passage in swept.passages:
            switch = passage.switch
            seen_by_crew = switch.id in self._vouched and states[switch.id] is SwitchPosition.UNKNOWN
            if states[switch.id] is not passage.leg and not seen_by_crew:
                yield f"{switch.label} while it was {states[switch.id]}", 0, switch
            elif passage.leg is SwitchPosition.REVERSE:
                yield f"the turnout of {switch.label}", book.mph(switch.turnout_mph), switch
        for hazard in book.hazards(swept):
            ignored = hazard.id in self._at_speed or self._field.is_shunted_by(self._train, hazard.id)
            if states[hazard.id] is not hazard.usual and not ignored:
                zone_stop = isinstance(hazard, Detector | Bridge) and hazard.response is Response.STOP
                mph = 0 if zone_stop or isinstance(hazard, Derail) else restricted_mph
                yield f"{hazard.label} while it was {states[hazard.id]}", mph, hazard

    def _excused(self, device: Device | None) -> bool:
        known_s = self._started_s
        # Our own interlocking must never move anything in front of a train that could not stop.
        if device and any(m[1] == device.id and m[0] > known_s for m in self._field.moves[-20:]):
            return False
        return min(self._braked_s, self._now()) <= (self._known_s(device) if device else known_s) + REACTION_S

    def _known_s(self, device: Device) -> float:
        """When the train should have known how bad it is. Silence must tell as much in the end."""
        history, rule = self._field.history[device.id], self._book.rule
        since_s, state = history[-1]
        if isinstance(device, Signal):
            # A stop that goes dark has been a stop all along.
            for at_s, earlier in reversed(history):
                if rule(device, Aspect(earlier)) > rule(device, Aspect(state)):
                    break
                since_s = at_s
        if since_s <= self._started_s:
            return self._started_s
        heard_s = self._field.hindrances.through_s(Medium.AIR, since_s, self._train, device.wiu)
        return min(heard_s, since_s + self._settings.stale_s)


def _circuits_taken_at_speed(territory: Territory) -> set[str]:
    """Full moving block lets a follower into its leader's circuit."""
    file = territory.file
    if file.signalling is not Signalling.MOVING_BLOCK or not file.interlocking.vital_rear:
        return set()
    proved = {each.track for each in file.broken_rail_detection if each.provided}
    return {each.id for each in file.track_circuit if each.track in proved}
