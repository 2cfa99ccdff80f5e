"""The life of a directive on one subdivision. It never waits.

An authority is active until it is voided, released or replaced. It is then withdrawing: its track goes to
nobody else until its train has confirmed that it no longer holds it, and is clear of it.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from office._book import Book, CheckerDisagrees, Entry
from office._delivery import Courier
from office._errors import Conflict, Conflicting, Invalid, Refused
from office._journal import OFFICE, Journal
from office._records import Standing
from office._roll_up import rolled_up
from office._trains import Train, Trains
from office.interlocking._tower import Tower
from radio._dispatch.messages import Holding
from railway._directives import Directive, Warrant, WorkerAuthority, holder_of
from railway._track_limits import Span
from railway._wording import describe

# An expired bulletin stays this long, since braking that was begun for it goes on (OB-29).
_LINGERS_S = 600.0


class Lifecycle:
    def __init__(
        self, book: Book, journal: Journal, trains: Trains, courier: Courier, tower: Tower | None
    ) -> None:
        self.counts: Counter[str] = Counter()
        self._book, self._journal, self._name = book, journal, book.name
        self._trains, self._courier, self._tower = trains, courier, tower
        self._touched: set[str | None] | None = None  # trains to update after the commit; None stands for all

    @property
    def _now_s(self) -> float:
        return self._journal.clock.read().monotonic_s

    @contextmanager
    def changing(self) -> Iterator[None]:
        """Trains hear of a change only once it is durable."""
        if self._touched is not None:
            yield
            return
        self._touched = touched = set[str | None]()
        try:
            with self._book.changing():
                yield
        finally:
            self._touched = None
        now_s = self._now_s
        for id in self._trains if None in touched else touched:
            if id and id in self._trains:
                self._courier.update(self._trains[id], now_s)

    def check(self, directive: Directive) -> list[Conflict]:
        return self._book.conflicts(directive, self._trains.bodies()) + self._locked_against(directive)

    def issue(self, directive: Directive, who: str) -> Entry:
        if self._locked_against(directive):
            raise Conflicting(self.check(directive))
        try:
            with self.changing():
                entry = self._touch(self._book.issue(directive, who, self._trains.bodies()))
                if entry.train not in self._trains:  # it is given by voice, so there is nothing to wait for
                    self._void_those_replaced(entry, who)
        except CheckerDisagrees as error:
            self._journal.alert(self._name, "checker", holder_of(directive) or "", str(error))
            raise
        self.counts["directives_issued"] += 1
        return entry

    def withdraw(self, id: int, who: str, ending: str) -> Entry:
        with self.changing():
            entry = self._open(id)
            if entry.standing is Standing.WITHDRAWING:
                return entry
            waits = not self._courier.explicit if id in self._book.bulletins else entry.train in self._trains
            standing = Standing.WITHDRAWING if waits else Standing.ENDED
            return self._change(replace(entry, standing=standing, ending=ending), who, ending)

    def release(self, id: int, who: str, *, by_voice: bool = False) -> Entry:
        with self.changing():
            if id in self._book.bulletins:
                raise Refused(f"Directive {id} is a bulletin, which nobody holds. Void it.")
            entry = self._open(id)
            if not by_voice or (train := self._trains.get(entry.train or "")) is None:
                return self.withdraw(id, who, "released")
            confirmed = entry.standing is Standing.WITHDRAWING and _confirmed(train, entry)
            if not (confirmed or self._courier.is_silent(train, self._now_s)):
                raise Refused(
                    f"{train.id} is in touch, and has not confirmed. Release it in the usual way first."
                )
            ended = replace(entry, standing=Standing.ENDED, ending=entry.ending or "released")
            return self._change(ended, who, "released by voice")

    def roll_up(self, id: int, mp: float, track: str | None, who: str) -> Entry:
        with self.changing():
            entry = self._open(id)
            if (
                not isinstance(entry.directive, Warrant | WorkerAuthority)
                or entry.standing is not Standing.ACTIVE
            ):
                raise Refused(f"Directive {id} is not an active warrant or worker's authority.")
            given = self._book.place(rolled_up(entry.directive, mp, track))
            train = self._trains.get(entry.train or "")
            body = train.body if train and who != train.id else []  # a crew knows better than its last report
            if _is_on(body, entry.given.limits.spans, but_for=given.limits.spans):
                raise Refused(
                    f"{entry.train} was last reported short of MP {mp:g}. Wait until its rear is past."
                )
            rolled = replace(entry, given=given, reserved=entry.reserved if train else given)
            return self._change(rolled, who, "roll up", describe(given.directive))

    def extension(self, id: int, to_mp: float) -> Warrant:
        """A further warrant that adjoins this one."""
        entry = self._open(id)
        if not isinstance(old := entry.directive, Warrant) or entry.standing is not Standing.ACTIVE:
            raise Refused(f"Directive {id} is not an active warrant.")
        last = old.segments[-1]
        if not (to_mp - last.to_mp) * last.direction.sign > 0.001 or abs(to_mp) > 10_000:
            raise Invalid(f"should be beyond the end of the warrant, which is {last.to_mp:g}.", "to_mp")
        kept = {"train", "work_between", "speed_mph", "needs_acknowledgement", "effective", "expires"}
        limits = {"track": last.track, "from_mp": last.to_mp, "to_mp": to_mp}
        return Warrant.model_validate({key: getattr(old, key) for key in kept} | limits)

    def forget_train(self, id: str, who: str) -> None:
        train = self._trains.named(id)
        if not self._courier.is_silent(train, self._now_s):
            raise Refused(f"{id} is still reporting. Only a silent train can be taken off the board.")
        self._journal.note(who, "forget train", id, self._name)
        self._trains.locate(train, None)
        if self._tower:
            self._tower.logic.forget(id)
        self._trains.save()
        self._free(train, [])

    def set_control(self, *, explicit: bool) -> None:
        if explicit == self._courier.explicit:
            return
        self._courier.explicit = explicit
        try:
            with self.changing():
                for entry in list(self._book.bulletins.values()) if explicit else ():
                    if entry.standing is Standing.WITHDRAWING:
                        self._change(replace(entry, standing=Standing.ENDED), OFFICE, "lifted")
        except BaseException:
            self._courier.explicit = False
            raise
        for train in self._trains.values():
            self._courier.update(train, self._now_s)
            self._courier.beat(train, self._now_s)

    def take_holding(self, train: Train, holding: Holding) -> None:
        before = train.holding
        known = before is not None and before.session == holding.session
        if holding.revision > self._book.revision:
            return
        if before and known and holding.revision < before.revision:
            return
        train.holding = holding
        train.held = dict(holding.held) | {id: revision for id, revision, _ in holding.refused}
        for refusal in holding.refused:
            if not before or refusal not in before.refused:
                text = f"{train.id} refused directive {refusal[0]}: {refusal[2]}"
                self._journal.alert(self._name, "refusal", train.id, text)
        self._note_deliveries(train, holding)
        self.settle(train)
        self._courier.update(train, self._now_s)
        if not known:
            self._courier.beat(train, self._now_s)

    def retire_expired(self) -> None:
        """Bulletins only. An expired authority keeps its track."""
        now = self._journal.clock.read()
        for entry in list(self._book.bulletins.values()):
            expires = entry.directive.expires
            over = expires and expires.timestamp() + _LINGERS_S < now.utc_s and not now.doubted(60)
            if over and entry.standing is Standing.ACTIVE:  # or each call would write to the store again
                self.withdraw(entry.id, OFFICE, "expired")

    def settle(self, train: Train) -> None:
        """Frees the track that a train has confirmed giving up, once it is known to be clear of it."""
        if self._given_up(train) and train.position and not self._trains.is_lost(train.position):
            self._free(train, self._trains.reach(train.position, self._now_s - train.located_s))

    def _given_up(self, train: Train) -> list[Entry]:
        return [
            entry for entry in self._book.of_train(train.id) if entry.giving_up and _confirmed(train, entry)
        ]

    def _free(self, train: Train, reach: Sequence[Span]) -> None:
        active = (entry for entry in self._book.of_train(train.id) if entry.standing is Standing.ACTIVE)
        kept = [span for entry in active for span in entry.given.limits.spans]
        for entry in self._given_up(train):
            if not _is_on(reach, entry.reserved.limits.spans, but_for=kept):
                standing = Standing.ACTIVE if entry.standing is Standing.ACTIVE else Standing.ENDED
                with self.changing():
                    self._change(
                        replace(entry, standing=standing, reserved=entry.given), train.id, "given up"
                    )

    def _locked_against(self, directive: Directive) -> list[Conflict]:
        return self._tower.conflicts(self._book.place(directive)) if self._tower else []

    def _open(self, id: int) -> Entry:
        if id not in self._book.entries:
            raise Refused(f"Directive {id} is not open on {self._name}.")
        return self._book.entries[id]

    def _change(self, entry: Entry, who: str, action: str, detail: str = "") -> Entry:
        return self._touch(self._book.change(entry, who, action, detail))

    def _touch(self, entry: Entry) -> Entry:
        if self._touched is not None and not isinstance(entry.directive, WorkerAuthority):
            self._touched.add(entry.train)
        return entry

    def _note_deliveries(self, train: Train, holding: Holding) -> None:
        accepted = {id for id, _ in holding.held} - set(holding.unacknowledged)
        for entry in self._book.of_train(train.id):
            if entry.id in accepted and not entry.delivered:
                # A bare receipt changes nothing that a train holds, and is noted again should it be lost.
                voids = getattr(entry.directive, "voids", ())
                with self.changing() if voids else self._journal.database.transaction(flushed=False):
                    if current := self._book.entries.get(entry.id):
                        self._book.change(replace(current, delivered=True), train.id, "accepted")
                        self._void_those_replaced(current, current.issued_by)
                self.counts["authorities_delivered"] += 1

    def _void_those_replaced(self, entry: Entry, who: str) -> None:
        for id in getattr(entry.directive, "voids", ()):
            if id in self._book.entries:
                self.withdraw(id, who, "void")


def _confirmed(train: Train, entry: Entry) -> bool:
    holding = train.holding
    if holding is None or holding.revision < entry.revision:
        return False
    # An update may have listed a rolled-up warrant without its new limits.
    return train.held.get(entry.id, entry.revision) == entry.revision


def _is_on(train: Sequence[Span], track: Sequence[Span], *, but_for: Sequence[Span]) -> bool:
    return any(part.overlap(span) for whole in track for part in whole.without(but_for) for span in train)
