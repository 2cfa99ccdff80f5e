"""The one place where the offices' directives become restrictions, and questions for the crew.

What an `Office` delivers travels in `Inputs.directives`, so it reaches every channel, is recorded, and is
replayed. Each channel converts it to track limits for itself. This book is pure, like the rest of a channel.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

from loco_client._authority import Authority
from loco_client._bars import Bars
from loco_client._bulletins import Bulletins
from loco_client._contacts import Contacts
from loco_client._crew import Prompt
from loco_client._crew_requests import CrewRequests
from loco_client._exclusive import ExclusiveAuthority
from loco_client._orders import Asking, Contact, Granted, OfficeInput, Orders, Request
from loco_client._panel import Item, Question
from loco_client._placing import Order
from loco_client._restriction import Restriction
from loco_client._situation import Situation
from radio._clock import Instant
from radio._dispatch.messages import Issued
from railway._directives import Bulletin, EnterMain, PassSignal, TrainAuthority, Warrant, parse_directive
from railway._layout import moving_block
from railway._territory import Territory
from railway._track_limits import track_limits

_MOST_SHOWN = 4
_REPLY_SHOWN_S = 30.0


class DirectiveBook:
    def __init__(self, territory: Territory) -> None:
        self.contacts = Contacts(territory.settings)
        self.requests = CrewRequests(self.contacts)
        self.granted: set[str] = set()  # signals and switches, on the dispatcher's authority
        self._territory, self._bars = territory, Bars(territory.settings.answer_s)
        self._authority, self._bulletins = Authority(territory, self._bars), Bulletins(self._bars)
        self.exclusive = ExclusiveAuthority(layout) if (layout := moving_block(territory)) else None
        self._held: dict[str, list[Order[Any]]] = {}  # by office
        self._unacknowledged: dict[str, tuple[int, ...]] = {}
        self._reply, self._reply_s = "", -math.inf
        self._now_s = 0.0
        self._utc_offset_s: float | None = None  # as it was when the clock was last trusted
        self._offers: list[Item] = []
        self._shown: list[str] = []

    @property
    def demand(self) -> str | None:
        """A reason for the penalty that is no target."""
        return self._bulletins.demand or self._bars.demand

    @property
    def warning(self) -> str | None:
        return self._bulletins.warning

    @property
    def violation(self) -> str | None:
        return self._authority.violation

    def receive(self, inputs: Iterable[OfficeInput], now: Instant) -> None:
        self._now_s = now.monotonic_s
        if not now.doubted(self._territory.settings.clock_error_s):
            self._utc_offset_s = now.utc_s - now.monotonic_s
        for each in inputs:
            if isinstance(each, Orders):
                earlier = {order.id: order for order in self._held.get(each.office, ())}
                self._held[each.office] = [
                    self._place(each.office, i, earlier.get(i.id)) for i in each.issued
                ]
                self._unacknowledged[each.office] = each.unacknowledged
            elif isinstance(each, Contact):
                self.contacts[each.office] = each
            elif isinstance(each, Granted):
                if self.exclusive:
                    self.exclusive.take(each.grant)
            else:
                self._reply, self._reply_s = f"{each.office}: {each.text}", self._now_s

    def restrictions(
        self, now: Situation, stop_m: float = math.inf, *, braked: bool = False
    ) -> list[Restriction]:
        utc_s = None if self._utc_offset_s is None else self._now_s + self._utc_offset_s
        held = self._authorities()
        counted = [self._within_its_railroad(order) for order in held if _counts(order.directive, utc_s)]
        self._bars.begin_cycle()
        found = self.exclusive.restrictions(now, stop_m) if self.exclusive else []
        warrants = [o for o in counted if isinstance(o.directive, Warrant)]
        found += self._authority.restrictions(now, warrants, self.exclusive.spans if self.exclusive else ())
        passes = [o for o in counted if isinstance(o.directive, PassSignal | EnterMain)]
        self.granted = set(self._authority.granted(now, passes))
        end = self._authority.end
        bulletins = [o for each in self._held.values() for o in each if isinstance(o.directive, Bulletin)]
        found += self._bulletins.restrictions(
            now, bulletins, utc_s, end.distance_m if end else math.inf, braked=braked
        )
        self._offers = self.requests.items(now, end, held) if self.contacts else []
        self._shown = [text for _, text in sorted(self._bulletins.shown)] + [o.wording for o in held[::-1]]
        return [*self.contacts.restrictions(now, stop_m), *found]

    def forget_place(self) -> None:
        self._bars.begin_cycle()
        self._authority, self._bulletins = Authority(self._territory, self._bars), Bulletins(self._bars)
        self._offers, self._shown, self.contacts.leaving = [], [], False
        if self.exclusive:
            self.exclusive.progress = None

    def items(self) -> Iterator[Item]:
        """A question with a time limit comes first, and one that may stand for long comes last."""
        standing = sorted([*self._bars.questions(), *self._authority.questions], key=lambda each: each[0])
        yield from (question for _, question in standing if question.prompt.seconds_left is not None)
        yield from self._bulletins.questions
        for office, orders in self._held.items():
            for order in (order for order in orders if order.id in self._unacknowledged[office]):
                accept = self.requests.offer("Accept", Request(office, Asking.ACCEPT, order.id))
                yield Question(Prompt(order.wording), (accept,))
        yield from self._offers
        yield from (question for _, question in standing)

    def items_at_a_stand(self) -> Iterator[Item]:
        for contact in self.contacts.values():
            if contact.downloaded:
                yield self.requests.offer("Load track", Request(contact.office, Asking.LOAD_TRACK_DATA))

    def shown(self, *, outside: bool) -> Iterator[str]:
        """For the crew to read."""
        yield from self.contacts.notices()
        if self.exclusive and self.exclusive.notice:
            yield self.exclusive.notice
        if outside or self.contacts.leaving:
            yield "outside controlled track" if outside else "leaving controlled track"
        if self._now_s - self._reply_s < _REPLY_SHOWN_S:
            yield self._reply
        yield from self._shown[:_MOST_SHOWN]

    def _place(self, office: str, issued: Issued, earlier: Order[Any] | None) -> Order[Any]:
        if earlier and earlier.revision == issued.revision:
            return earlier
        directive = parse_directive(issued.stated)
        limits = track_limits(directive, self._territory)
        if limits.crc(directive) != issued.crc:
            # The ledger has found them equal, so this channel is corrupt. The voter goes on without it.
            raise ValueError(f"this channel's limits for directive {issued.id} are not the office's")
        order = Order(office, issued.id, issued.revision, directive, limits, self._now_s)
        if earlier and _is_the_same(earlier.directive, directive):
            order.received_s, order.done = earlier.received_s, earlier.done
        return order

    def _authorities(self) -> list[Order[Any]]:
        """Those that the crew has accepted, and that no other of them voids."""
        held = []
        for office, orders in self._held.items():
            unacknowledged = self._unacknowledged[office]
            accepted = [
                o for o in orders if isinstance(o.directive, TrainAuthority) and o.id not in unacknowledged
            ]
            void = {id for order in accepted for id in getattr(order.directive, "voids", ())}
            held += [order for order in accepted if order.id not in void]
        return held

    def _within_its_railroad(self, order: Order[Any]) -> Order[Any]:
        """An office may restrict any track, but can give only its own."""
        contact = self.contacts.get(order.office)
        if contact is None or not contact.tracks:
            return order
        spans = tuple(span for span in order.limits.spans if contact.dispatches(span.track))
        return replace(order, limits=replace(order.limits, spans=spans))


def _counts(authority: TrainAuthority, utc_s: float | None) -> bool:
    return authority.in_force(utc_s) if utc_s else not (authority.effective or authority.expires)


def _is_the_same(before: object, after: object) -> bool:
    """A warrant that has been rolled up still is."""
    if isinstance(before, Warrant) and isinstance(after, Warrant):
        return (before.segments[-1].to_mp, before.waits_for) == (after.segments[-1].to_mp, after.waits_for)
    return before == after
