"""Bulletins as speeds, stops and questions (OB-28 to OB-32, OB-34)."""

import math
from collections.abc import Iterator, Sequence
from functools import partial

from loco_client._bars import Bars
from loco_client._crew import Prompt
from loco_client._panel import Offer, Question
from loco_client._placing import Order, Reach, on_route
from loco_client._restriction import Restriction
from loco_client._situation import Situation
from railway._directives import Bulletin, BulletinKind, Malfunction
from railway._units import MILE, MPH

LEAD_S = 120.0  # a timed bulletin is enforced from this long before it starts
# It is enforced sooner on a train that would still be in it then, which so has time to slow.
_FORESEEN_S = 300.0
_SHOWN_FROM_M = 5 * MILE
_MALFUNCTION_MPH = 15.0  # 49 CFR 234.107
_ROAD_M = 15.0  # half the width of a crossing
_READ_OUT = (BulletinKind.NOTICE, BulletinKind.CRITICAL_ALERT)


class Bulletins:
    def __init__(self, bars: Bars) -> None:
        self.shown: list[tuple[float, str]] = []  # each with its distance
        self.questions: list[Question] = []
        self.warning: str | None = None
        self.demand: str | None = None
        self._bars = bars
        self._enforced: set[Order[Bulletin]] = set()

    def restrictions(
        self,
        now: Situation,
        orders: Sequence[Order[Bulletin]],
        utc_s: float | None,
        authority_m: float,
        *,
        braked: bool,
    ) -> list[Restriction]:
        """With the time unknown, every bulletin is in force. `authority_m` is how far the train may go."""
        self.shown, self.questions, self.warning, self.demand = [], [], None, None
        found: list[Restriction] = []
        earlier, self._enforced = self._enforced, set()
        for order in orders:
            given, tail_m = order.directive, now.consist.length_m + now.uncertainty_m
            reaches = [reach for reach in on_route(order.limits.spans, now) if reach[1] + tail_m > 0]
            bound = order in earlier
            # Braking that was begun for a bulletin goes on, though it expires.
            due = _is_due(given, utc_s) or (braked and bound)
            if not (due or _is_due(given, utc_s, _through_s(reaches, now, bound=bound))):
                continue
            if not order.limits.spans or (reaches and reaches[0][0] < _SHOWN_FROM_M):
                self.shown.append((reaches[0][0] if reaches else math.inf, order.wording))
            if not due and _is_let_out(given, reaches[0], now, bound=bound):
                continue
            self._enforced.add(order)
            if given.kind in _READ_OUT:
                grace = f". It is enforced {given.grace_s:g} s after it came" if given.grace_s else ""
                self._read_out(order, order.wording + grace)
            if given.kind is BulletinKind.VIOLATION:
                found += self._violation(order, reaches, now, authority_m)
            elif now.wayside.now_s - order.received_s >= given.grace_s:
                found += (each for reach in reaches for each in self._over(order, reach, now))
        return found

    def _over(self, order: Order[Bulletin], reach: Reach, now: Situation) -> Iterator[Restriction]:
        given, (from_m, to_m) = order.directive, reach
        cleared_m = to_m + now.consist.length_m
        if given.kind is BulletinKind.CROSSING:
            yield from self._crossing(order, from_m, now)
            return
        where = f"from milepost {given.from_mp:g} to {given.to_mp:g}"
        if given.speed_mph:
            reason = f"temporary {given.speed_mph:g} mph {where}"
            yield Restriction(
                from_m, to_m if given.head_end_only else cleared_m, given.speed_mph * MPH, reason
            )
        if given.kind is BulletinKind.WORK_ZONE:
            question = (
                f"Work zone {where}. Has {given.employee or 'the employee in charge'} given permission?"
            )
            yield from self._bars.meet(
                now,
                f"work zone:{order.name}",
                (from_m, cleared_m),
                f"work zone {where}",
                question,
                again_after_a_stop=True,
            )
        elif given.kind is BulletinKind.OUT_OF_SERVICE:
            yield Restriction(from_m, to_m, 0.0, f"track out of service {where}")
        elif given.stop:
            yield Restriction(from_m, to_m, 0.0, f"{given.kind.replace('_', ' ')} {where}")

    def _crossing(self, order: Order[Bulletin], at_m: float, now: Situation) -> list[Restriction]:
        given = order.directive
        reason = f"{str(given.malfunction).replace('_', ' ')} at crossing {given.crossing}"
        return self._bars.meet(
            now,
            f"flagging:{order.name}",
            (at_m - _ROAD_M, at_m + _ROAD_M),
            reason,
            f"{reason[0].upper()}{reason[1:]}. Is it flagged?",
            otherwise_mps=0.0
            if given.malfunction is Malfunction.ACTIVATION_FAILURE
            else _MALFUNCTION_MPH * MPH,
        )

    def _violation(
        self, order: Order[Bulletin], reaches: Sequence[Reach], now: Situation, authority_m: float
    ) -> Iterator[Restriction]:
        given = order.directive
        reason = f"{given.train} is beyond its authority from milepost {given.from_mp:g} to {given.to_mp:g}"
        ahead = [reach for reach in reaches if reach[1] > 0]
        # The train is stopped once. It may then move up to the place, which stays a stop.
        if ahead and ahead[0][0] < authority_m and "braked" not in order.done:
            order.done.add("braked")
            self.demand = None if now.standing else reason
        yield from (Restriction(*reach, 0.0, reason) for reach in ahead)
        if any(leg.line.track.id == given.track for leg in now.outlook.route.legs):
            self._read_out(order, reason)
            self.warning = self.warning if "read" in order.done else reason

    def _read_out(self, order: Order[Bulletin], text: str) -> None:
        if "read" not in order.done:
            answer = Offer("Acknowledge", partial(order.done.add, "read"), order.name)
            self.questions.append(Question(Prompt(text), (answer,)))


def _is_due(given: Bulletin, utc_s: float | None, sooner_s: float = 0.0) -> bool:
    if utc_s is None:
        return True
    if given.expires and utc_s >= given.expires.timestamp():
        return False
    return given.effective is None or utc_s + sooner_s >= given.effective.timestamp() - LEAD_S


def _through_s(reaches: Sequence[Reach], now: Situation, *, bound: bool) -> float:
    """How long the train will take to clear it. One that stopped short of it is not let go by standing."""
    if not reaches:
        return 0.0
    if now.standing:
        return _FORESEEN_S if bound and not _is_inside(reaches[0], now) else 0.0
    return min((reaches[0][1] + now.consist.length_m) / now.pace_mps, _FORESEEN_S)


def _is_let_out(given: Bulletin, reach: Reach, now: Situation, *, bound: bool) -> bool:
    """Braking a train early, once it is inside, would only keep it there."""
    if not _is_inside(reach, now):
        return False
    if given.speed_mph:
        return not bound and now.pace_mps > given.speed_mph * MPH
    return given.stop or given.kind is BulletinKind.OUT_OF_SERVICE


def _is_inside(reach: Reach, now: Situation) -> bool:
    return reach[0] < -now.uncertainty_m
