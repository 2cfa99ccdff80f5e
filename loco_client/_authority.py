"""Where a train may go: methods of operation, warrants and their conditions (OB-17, OB-23 to OB-27)."""

from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

from loco_client._bars import ASKED_FROM_M, Bars
from loco_client._crew import Prompt
from loco_client._panel import Offer, Question
from loco_client._placing import Order, on_route
from loco_client._restriction import Restriction
from loco_client._situation import Situation
from railway._directives import EnterMain, PassSignal, Warrant
from railway._layout import layout_of, moving_block
from railway._line import Line, Place
from railway._signalling import Signalling
from railway._states import Aspect, SignalRule
from railway._territory import Territory
from railway._track import Direction, Method
from railway._track_limits import Span
from railway._units import FOOT, MPH

_BEHIND_M = 50.0  # an authority to pass outlasts its signal or switch by this much
_SAME_STOP_M = 50.0


@dataclass(frozen=True, slots=True)
class End:
    """The first track ahead that needs authority and has none."""

    distance_m: float
    place: Place
    warrant: Order[Warrant] | None  # the one that ends there
    exclusive: bool  # it is under moving block


def needs_warrant(line: Line, direction: Direction, *, reversing: bool) -> bool:
    """The current of traffic is the way that all of a track's signals face."""
    if line.track.method is Method.CURRENT_OF_TRAFFIC and not reversing:
        return {signal.facing for _, _, signal in line.signals.within(0.0, line.length_m)} == {
            direction.opposite
        }
    return line.track.method is Method.TRACK_WARRANT


class Authority:
    def __init__(self, territory: Territory, bars: Bars) -> None:
        self.end: End | None = None
        self.violation: str | None = None  # for one cycle, once the train is surely past the end
        self.questions: list[tuple[float, Question]] = []
        self._territory, self._bars = territory, bars
        self._restricted_mps = territory.settings.restricted_mph * MPH
        self._spare_m = -1.0
        self._exclusive = layout.inside if (layout := moving_block(territory)) else frozenset()
        self._unsignalled = layout_of(territory).unsignalled_ways

    def restrictions(
        self, now: Situation, warrants: Sequence[Order[Warrant]], granted: Sequence[Span] = ()
    ) -> list[Restriction]:
        """`granted` is the train's exclusive authority. A warrant serves under moving block too (MB-40)."""
        waiting = [w for w in warrants if w.directive.waits_for and "arrived" not in w.done]
        usable = [warrant for warrant in warrants if warrant not in waiting]
        self.questions = [question for warrant in waiting for question in _ask_of_arrival(warrant, now)]
        found = [each for warrant in usable for each in self._conditions(warrant, now)]
        found += self._permissive_signal(now)
        self.end, self.violation = _end_of(usable, granted, self._exclusive, self._unsignalled, now), None
        spare_m, self._spare_m = self._spare_m, self.end.distance_m + now.uncertainty_m if self.end else -1.0
        if self.end:
            found.append(Restriction.stop(self.end.distance_m, reason := _reason(self.end, waiting)))
            # An authority that is taken from under a train moves its end at a leap, and is no violation.
            if spare_m >= 0 > self._spare_m > spare_m - now.moved_m - _SAME_STOP_M:
                self.violation = f"ran past its stop for {reason}"
        return found

    def granted(self, now: Situation, orders: Sequence[Order[PassSignal | EnterMain]]) -> Iterator[str]:
        """Signals and switches. Each stays a stop until the train is near and slow, and serves once."""
        for order in orders:
            given = order.directive
            device = self._territory.devices[given.signal if isinstance(given, PassSignal) else given.switch]
            reaches = on_route(order.limits.spans, now)
            if "used" in order.done or not reaches:
                continue
            at_m, state = reaches[0][0], now.wayside.state(device)
            cleared = isinstance(state, Aspect) and state.rank > 0
            near_ft = self._territory.settings.near_ft + getattr(device, "clearance_ft", 0)
            passed = "begun" in order.done and at_m < -now.uncertainty_m - _BEHIND_M
            # A signal that has since cleared may be taken away again, for a reason that this does not cover.
            if passed or (cleared and "needed" in order.done):
                order.done.add("used")
            if passed or cleared:
                continue
            order.done.add("needed")
            near = -now.uncertainty_m <= at_m <= near_ft * FOOT + now.uncertainty_m
            if "begun" in order.done or (near and now.pace_mps <= self._restricted_mps):
                order.done.add("begun")
                yield device.id

    def _permissive_signal(self, now: Situation) -> list[Restriction]:
        """Behind another train only the crew's eyes keep the two apart, so it must show that it is awake."""
        territory = self._territory
        if territory.file.signalling is not Signalling.INTERLOCKED:
            return []
        # Any nearer, the train's own wheels may have put it to stop. Further off, it is a stop (OB-40).
        near_m = territory.settings.near_ft * FOOT + now.uncertainty_m
        for at_m, signal in (each for each in now.signals if now.uncertainty_m < each[0] <= near_m):
            aspect = Aspect(now.wayside.state(signal) or Aspect.FAILED)
            if aspect.rank == 0 and territory.rule(signal, aspect) is SignalRule.RESTRICTED_SPEED:
                reason = f"{signal.label} not acknowledged"
                question = f"A train may stand beyond {signal.label}. Be ready to stop short of it."
                return self._bars.meet(
                    now, f"block:{signal.id}", (at_m, at_m), reason, question, key="Acknowledge"
                )
        return []

    def _conditions(self, warrant: Order[Warrant], now: Situation) -> Iterator[Restriction]:
        given, limits, label = warrant.directive, warrant.limits, f"warrant {warrant.id}"
        for span, speed_mps in limits.speeds:
            for from_m, to_m in on_route([span], now):
                reason = f"{speed_mps / MPH:g} mph on {label}"
                yield Restriction(from_m, to_m + now.consist.length_m, speed_mps, reason)
        for point, span in zip(given.stop_short_of, limits.stops, strict=True):
            reason = f"stop short of milepost {point.mp:g} on {label}"
            question = f"Warrant {warrant.id} says to stop short of milepost {point.mp:g}. May you go on?"
            for reach in on_route([span], now):
                yield from self._bars.meet(now, f"short {point.mp:g}:{warrant.name}", reach, reason, question)
        others = ", ".join(given.joint_with)
        ahead = (reach for reach in on_route(limits.joint, now) if reach[1] > -now.uncertainty_m)
        for reach in ahead:
            reason = f"limits joint with {others} on {label}"
            question = f"Warrant {warrant.id} is joint with {others}. Will you run at restricted speed?"
            yield from self._bars.meet(now, f"joint:{warrant.name}", reach, reason, question)
            yield Restriction(*reach, self._restricted_mps, reason, gate=reason)


def _end_of(
    warrants: Sequence[Order[Warrant]],
    granted: Sequence[Span],
    exclusive: Container[str],
    unsignalled: Container[tuple[str, Direction]],
    now: Situation,
) -> End | None:
    head_m = now.outlook.head_m
    for start_m, leg in now.outlook.route.laid_out():
        track, sign = leg.line.track.id, leg.direction.sign
        against = (track, leg.direction) in unsignalled and not now.reversing
        if not (
            against or track in exclusive or needs_warrant(leg.line, leg.direction, reversing=now.reversing)
        ):
            continue
        given: list[tuple[Span, Order[Warrant] | None]] = [(s, w) for w in warrants for s in w.limits.spans]
        given += [(span, None) for span in granted if track in exclusive]
        held = [(s, w) for s, w in given if s.track == track and s.direction in (None, leg.direction)]
        whole = Span(track, min(leg.from_m, leg.to_m), max(leg.from_m, leg.to_m))
        for gap in whole.without(span for span, _ in held)[::sign]:
            near_m, far_m = (gap.low_m, gap.high_m)[::sign]
            # A warrant may start at the very head of the train, which the estimate may put just short.
            if start_m + abs(far_m - leg.from_m) - head_m > now.uncertainty_m and gap.high_m > gap.low_m:
                ending = (w for span, w in held if abs((span.high_m, span.low_m)[sign < 0] - near_m) < 0.1)
                distance_m = start_m + abs(near_m - leg.from_m) - head_m
                return End(
                    distance_m, Place(leg.line, near_m, leg.direction), next(ending, None), track in exclusive
                )
    return None


def _reason(end: End, waiting: Sequence[Order[Warrant]]) -> str:
    place = end.place
    onward_m = place.at_m + place.direction.sign * max(0.5, -end.distance_m)
    for warrant in waiting:
        if any(s.track == place.track and s.low_m <= onward_m <= s.high_m for s in warrant.limits.spans):
            return f"warrant {warrant.id} waits for {', '.join(warrant.directive.waits_for)}"
    if end.warrant:
        return f"end of authority at milepost {round(place.mp, 3):g}"
    if end.exclusive:  # with no milepost, since a follower's moves every few seconds
        return "end of exclusive authority"
    against = place.line.track.method is not Method.TRACK_WARRANT
    return f"no warrant {'against the current of traffic on' if against else 'for'} track {place.track}"


def _ask_of_arrival(warrant: Order[Warrant], now: Situation) -> Iterator[tuple[float, Question]]:
    ahead = [from_m for from_m, to_m in on_route(warrant.limits.spans, now) if to_m > 0]
    if ahead and ahead[0] < ASKED_FROM_M:
        given = warrant.directive
        events = [f"{train} has arrived" for train in given.after_arrival_of]
        events += [f"{train} has gone by" for train in given.do_not_foul_ahead_of]
        text = f"Warrant {warrant.id} counts once {' and '.join(events)}. Is that so?"
        answer = Offer("Confirm", partial(warrant.done.add, "arrived"), f"arrival:{warrant.name}")
        yield ahead[0], Question(Prompt(text), (answer,))
