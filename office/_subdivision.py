"""One subdivision's parts, put together and kept to time. It sends through a function, and never waits."""

from contextlib import suppress

from office._book import Book
from office._delivery import Courier, Send
from office._errors import Unavailable
from office._journal import OFFICE, Conditions, Journal
from office._lifecycle import Lifecycle
from office._settings import OfficeSettings
from office._trains import Train, Trains
from office._wayside import WaysideWatch
from office.interlocking._tower import Tower
from radio._dispatch.messages import LEFT, Position
from radio._keys import Keyring
from railway._signalling import Signalling
from railway._territory import Territory

_SAVE_S = 5.0


class Subdivision:
    def __init__(
        self, territory: Territory, journal: Journal, keys: Keyring, settings: OfficeSettings, send: Send
    ) -> None:
        self.territory, self.name, self.send = territory, territory.name, send
        self.journal, self.clock = journal, journal.clock
        self.messages_heard = 0
        self.book = Book(territory, journal)
        self.book.open(settings.server or OFFICE)
        self.wayside = WaysideWatch(territory, keys, self.clock.read())
        self.trains = Trains(territory, journal.database, self.wayside.lining, self.clock.read())
        self.courier = Courier(self.book, self.trains, settings, send)
        self.tower: Tower | None = None
        if territory.file.signalling is not Signalling.FIELD and settings.interlocks:
            self.tower = Tower(self.book, journal, self.trains, self.wayside, send)
            self.wayside.on_change = self._follow_wayside
        self.directives = Lifecycle(self.book, journal, self.trains, self.courier, self.tower)
        self._saved_s = self.now_s
        self._conditions: Conditions | None = None

    @property
    def now_s(self) -> float:
        return self.clock.read().monotonic_s

    def take_position(self, train: Train, position: Position) -> None:
        self.trains.take_position(train, position, self.now_s)
        if self.tower and position.state == LEFT:
            self.tower.logic.forget(train.id)
        self.directives.settle(train)
        ours = {entry.id for entry in self.book.of_train(train.id)}
        current = train.holding is not None and position.revision >= train.holding.revision
        if current and (strange := sorted(set(position.authorities) - ours)):
            text = f"{train.id} quotes authority {strange[0]}, which the office does not hold for it."
            self.journal.alert(self.name, "disagreement", train.id, text)
            # The list leaves that authority out, and a train that loses the one it is in is braked (AT-11).
            self.courier.update(train, self.now_s, regardless=True)

    def tick(self, conditions: Conditions) -> None:
        """About once a second. `conditions` are the office's own, to be alerted with this subdivision's."""
        now = self.clock.read()
        self.courier.beat_those_due(now.monotonic_s)
        conditions = {**conditions, **self.wayside.conditions(now.monotonic_s)}
        if self.tower:
            self.tower.step()
            conditions = {
                (kind, subject): text
                for (kind, subject), text in conditions.items()
                if not (kind == "open_switch" and self.tower.expects_open(subject))
            } | dict(self.tower.conditions())
        for train in self.trains.values():
            if self.courier.is_silent(train, now.monotonic_s) and self.book.of_train(train.id):
                conditions["silent_train", train.id] = f"{train.id} holds authority and is silent."
        if conditions != self._conditions:
            self.journal.follow(self.name, conditions)
            self._conditions = conditions
        if now.monotonic_s - self._saved_s >= _SAVE_S:
            self._saved_s = now.monotonic_s
            self.trains.save()
            self.directives.retire_expired()

    def _follow_wayside(self) -> None:
        """At once, or a short occupancy could come and go between two ticks."""
        with suppress(Unavailable):  # nothing was sent, and the next tick tries again
            if self.tower:
                self.tower.step()
