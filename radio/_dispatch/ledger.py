"""The directives that a locomotive holds for one subdivision of one office. Pure.

    ledger = Ledger(territory, session=secrets.randbits(31))  # a new session at every start

    def hear(body, message):  # for Heartbeat, Update and TrackData, by `codec.listen`
        if message.source == office:
            ledger.apply(body, now_s - max(utc_s - message.signed_utc_s, 0))

    # After each message, and each cycle:
    for body in ledger.due(now_s):
        post(endpoint, office, body)
    enforce(ledger.bulletins(), ledger.authorities(), restricted=not ledger.in_step(now_s))

What `due` returns tells the office that track has been given up, so enforce what is held now no later than
the next cycle. The office sends its whole list each time, under a rising revision and this ledger's session.
So loss only delays, and nothing late, repeated or from before a restart can bring an authority back.
"""

import math
from dataclasses import dataclass, replace
from pathlib import Path

from radio._dispatch.digests import digest, track_hash
from radio._dispatch.messages import Heartbeat, Holding, Issued, TrackData, TrackDataRequest, Update
from railway._directives import KINDS, MOST_TEXT, Bulletin, Directive, Warrant, parse_directive
from railway._errors import BadInput
from railway._schema import Mistake
from railway._territory import Territory
from railway._territory_file import TerritoryFile
from railway._track_limits import TrackLimits, track_limits

# A heartbeat may overtake the update that it reflects, which is no reason to slow a train.
GRACE_S = 15.0
_GREET_S = 5.0
_QUIET_S = 25.0  # without a heartbeat for this long, the office may have forgotten this session
_USUAL_VALID_S = 60
_ASK_TRACK_S = 60.0


@dataclass(frozen=True, slots=True)
class Held:
    id: int
    revision: int
    directive: Directive
    limits: TrackLimits
    acknowledged: bool  # or in no need of it


@dataclass(frozen=True, slots=True)
class Refusal:
    revision: int
    reason: str
    restricts: bool  # a train that cannot place a bulletin is not in step


class Ledger:
    def __init__(self, territory: Territory, session: int) -> None:
        self.territory, self.session = territory, session
        self.revision = 0
        self.explicit = False
        self.held: dict[int, Held] = {}
        self.refused: dict[int, Refusal] = {}
        self.changes = 0  # rises whenever `held` changes
        self.downloaded: Territory | None = None  # checked by hash, and waiting for `adopt`
        self._office_hash: str | None = None
        self.pace = 1.0  # an office whose heartbeats last long is on a slow radio, so every wait is longer
        self._newest = 0
        self._heard_s = self._good_until_s = self._told_s = self._asked_s = -math.inf
        self._news = True

    def apply(self, body: Heartbeat | Update | TrackData, sent_s: float) -> None:
        """`sent_s` is when the office signed it, on this locomotive's monotonic clock."""
        if isinstance(body, TrackData):
            self._check_download(body)
            return
        beat = body.heartbeat if isinstance(body, Update) else body
        self.pace = max(beat.valid_s / _USUAL_VALID_S, 1.0)
        if beat.session != self.session:
            self._news = True
            return
        if isinstance(body, Update) and beat.revision >= self.revision:
            self._update(body)
        if beat.revision >= self._newest:
            self._compare(beat, sent_s)

    def acknowledge(self, id: int) -> None:
        """The crew has read this authority and accepts it."""
        if (held := self.held.get(id)) and not held.acknowledged:
            self.held[id] = replace(held, acknowledged=True)
            self._changed()

    def adopt(self) -> Territory:
        """Changes to the downloaded track data. Directives come afresh, so do it at a stand."""
        if self.downloaded:
            self.territory, self.downloaded = self.downloaded, None
            self.held, self.refused, self._good_until_s = {}, {}, -math.inf
            self._changed()
        return self.territory

    def authorities(self) -> list[Held]:
        """Those that count. Their times and conditions are still the enforcer's to apply."""
        counted = [h for h in self.held.values() if h.acknowledged and not isinstance(h.directive, Bulletin)]
        void = {id for h in counted if isinstance(h.directive, Warrant) for id in h.directive.voids}
        return [held for held in counted if held.id not in void]

    def unacknowledged(self) -> list[Held]:
        return [held for held in self.held.values() if not held.acknowledged]

    def bulletins(self) -> list[Held]:
        return [held for held in self.held.values() if isinstance(held.directive, Bulletin)]

    def quoted(self) -> tuple[int, ...]:
        return tuple(held.id for held in self.authorities())

    def digest(self) -> int:
        refused = [(id, refusal.revision) for id, refusal in self.refused.items()]
        return digest([(id, held.revision) for id, held in self.held.items()] + refused)

    def in_step(self, now_s: float) -> bool:
        return now_s < self._good_until_s

    @property
    def in_step_until_s(self) -> float:
        return self._good_until_s

    @property
    def track_differs(self) -> bool:
        return self._office_hash not in (None, track_hash(self.territory))

    def trouble(self, now_s: float) -> str | None:
        """Why it is not in step, for the crew."""
        if self.in_step(now_s):
            return None
        if self.track_differs:
            return "the track data differs from the office's"
        if any(refusal.restricts for refusal in self.refused.values()):
            return "a bulletin could not be used"
        return "no heartbeat from the office" if self._is_quiet(now_s) else "directives out of step"

    def holding(self) -> Holding:
        return Holding(
            self.session,
            self.revision,
            tuple((id, held.revision) for id, held in self.held.items()),
            tuple(held.id for held in self.unacknowledged()),
            tuple((id, refusal.revision, refusal.reason) for id, refusal in self.refused.items()),
        )

    def due(self, now_s: float) -> list[Holding | TrackDataRequest]:
        """What to send to the office now. Usually nothing."""
        bodies: list[Holding | TrackDataRequest] = []
        if self._news or (self._is_quiet(now_s) and now_s - self._told_s >= _GREET_S * self.pace):
            self._news, self._told_s = False, now_s
            bodies.append(self.holding())
        if self.track_differs and not self.downloaded and now_s - self._asked_s >= _ASK_TRACK_S:
            self._asked_s = now_s
            bodies.append(TrackDataRequest(self._office_hash or ""))
        return bodies

    def _is_quiet(self, now_s: float) -> bool:
        return now_s - self._heard_s > _QUIET_S * self.pace

    def _update(self, update: Update) -> None:
        self.revision, listed = update.heartbeat.revision, set(update.ids)
        self.held = {id: held for id, held in self.held.items() if id in listed}
        self.refused = {id: refusal for id, refusal in self.refused.items() if id in listed}
        for issued in update.issued:
            if issued.id in listed:
                self._take(issued)
        self._changed()

    def _take(self, issued: Issued) -> None:
        before = self.held.pop(issued.id, None)
        self.refused.pop(issued.id, None)
        try:
            directive = parse_directive(issued.stated)
            limits = track_limits(directive, self.territory)
            if limits.crc(directive) != issued.crc:
                raise BadInput("the CRC of its limits differs from the office's")
        except (BadInput, Mistake) as error:
            restricts = KINDS.get(str(issued.stated.get("kind")), Bulletin) is Bulletin
            self.refused[issued.id] = Refusal(issued.revision, str(error)[:MOST_TEXT], restricts)
            return
        accepted = before.acknowledged if before else not getattr(directive, "needs_acknowledgement", False)
        self.held[issued.id] = Held(issued.id, issued.revision, directive, limits, accepted)

    def _compare(self, beat: Heartbeat, sent_s: float) -> None:
        self._newest, self._heard_s = beat.revision, max(self._heard_s, sent_s)
        if beat.track_hash != self._office_hash:
            self.downloaded = None
        self.explicit, self._office_hash = beat.explicit, beat.track_hash
        agrees = beat.digest == self.digest()
        self._news |= not agrees
        if any(refusal.restricts for refusal in self.refused.values()):
            self._good_until_s = -math.inf
        elif agrees and not self.track_differs:
            self._good_until_s = max(self._good_until_s, sent_s + beat.valid_s)
        else:
            self._good_until_s = min(self._good_until_s, sent_s + GRACE_S)

    def _check_download(self, data: TrackData) -> None:
        try:
            territory = Territory(TerritoryFile._parse(data.territory, Path("track data")))
        except BadInput:
            return
        if self.track_differs and track_hash(territory) == self._office_hash:
            self.downloaded = territory

    def _changed(self) -> None:
        self.changes += 1
        self._news = True
