"""No two trains hold the same track, whatever the dispatcher, the crews and the radio do."""

import random
from contextlib import suppress
from itertools import combinations

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from office._desk import Desk
from office._errors import Invalid, OfficeError
from office._journal import Journal
from office._roster import Roster
from office._settings import OfficeSettings
from office._store.address import DatabaseAddress
from office._store.database import Database
from office._subdivision import Subdivision
from radio._clock import Instant
from radio._dispatch import messages as m
from radio._dispatch.codec import decode, encode
from radio._dispatch.ledger import Ledger
from radio._keys import Keyring
from railway._track import Direction
from tests.support.office import KEYS, SALT_FORK, warrant
from tests.support.sheet import Sheet, joint

TRAINS = ("Z1", "Z2", "Z3")
FAR_OFF = m.Position("main", 119, Direction.UP, 0, 100, "active")


class World:
    """Worse than any real link: whatever was ever sent may arrive at any time, again and again."""

    def __init__(self, chance):
        self.chance, self.now_s, self.air = chance, 0.0, []
        self.journal = Journal(Database.open(DatabaseAddress()), self)
        self.ledgers = {train: Ledger(SALT_FORK, chance.getrandbits(31)) for train in TRAINS}
        self.restart_office()

    def read(self):
        return Instant(self.now_s, 1_800_000_000 + self.now_s, 0.0)

    def restart_office(self):
        keys, options = Keyring(KEYS.values()), OfficeSettings()
        self.office = Subdivision(SALT_FORK, self.journal, keys, options, self.send)
        self.desk = Desk(self.office, Roster(self.journal, options), keys)
        self.office.directives.set_control(explicit=True)

    def restart_locomotive(self):
        self.ledgers[self.chance.choice(TRAINS)] = Ledger(SALT_FORK, self.chance.getrandbits(31))

    def toggle_control(self):
        self.office.directives.set_control(explicit=self.chance.random() < 0.7)

    def send(self, train, body):
        self.air.append((train, decode(type(body), encode(body)), self.now_s))

    def arrive(self, train, body, sent_s):
        if type(body) in self.desk.handlers:
            self.desk.hear(train, body)
        elif isinstance(body, m.Heartbeat | m.Update):
            self.ledgers[train].apply(body, sent_s)
        for answer in self.ledgers[train].due(self.now_s):
            self.send(train, answer)

    def deliver_recent(self):
        if self.air:
            self.arrive(*self.chance.choice(self.air[-4:]))

    def deliver_any(self):
        if self.air:
            self.arrive(*self.chance.choice(self.air))

    def wait(self):
        self.now_s += 10
        self.office.tick({})
        for train, ledger in self.ledgers.items():
            for body in ledger.due(self.now_s):
                self.send(train, body)
            if train in self.office.trains:
                self.office.take_position(self.office.trains[train], FAR_OFF)

    def clear_air(self):
        """Ten seconds without loss."""
        index = len(self.air)
        self.wait()
        while index < len(self.air):
            assert len(self.air) < index + 200, "the two ends never fall silent"
            self.arrive(*self.air[index])
            index += 1

    def some_entry(self):
        entries = list(self.office.book.entries.values())
        return self.chance.choice(entries) if entries else None

    def issue(self):
        train, ends = self.chance.choice(TRAINS), self.chance.sample(range(100, 107), 2)
        voids = [entry.id for entry in self.office.book.of_train(train) if self.chance.random() < 0.5][:16]
        asks = self.chance.random() < 0.3
        self.office.directives.issue(warrant(train, *ends, voids=voids, needs_acknowledgement=asks), "ann")

    def seize(self):
        """Gives a train miles that the office will let it have, and gets that through at once."""
        train, index = self.chance.choice(TRAINS), len(self.air)
        for mp in range(100, 106):
            if (
                not self.office.directives.check(wanted := warrant(train, mp, mp + 1))
                and self.chance.random() < 0.5
            ):
                self.office.directives.issue(wanted, "ann")
        for sent in self.air[index:]:
            self.arrive(*sent)

    def void(self):
        if entry := self.some_entry():
            self.office.directives.withdraw(entry.id, "ann", "void")

    def roll_up(self):
        for entry in list(self.office.book.entries.values()):
            with suppress(OfficeError):
                mp = entry.directive.from_mp + entry.directive.direction.sign
                self.office.directives.roll_up(entry.id, mp, None, "ann")
                return

    def release(self):
        for entry in self.office.book.of_train(self.chance.choice(TRAINS)):
            self.office.directives.release(entry.id, "ann")

    def crew_asks(self):
        if entry := self.some_entry():
            kind = self.chance.choice([m.RequestKind.ROLL_UP, m.RequestKind.RELEASE])
            mp = self.chance.randrange(100, 107)
            self.send(entry.train, m.CrewRequest(self.chance.getrandbits(31), kind, entry.id, from_mp=mp))

    def crew_acknowledges(self):
        for ledger in self.ledgers.values():
            for held in ledger.unacknowledged():
                ledger.acknowledge(held.id)

    def check(self):
        # By the mile, and counting all that a ledger holds, even if it is not in step or not acknowledged.
        miles = [
            {
                mile
                for held in ledger.held.values()
                for mile in range(*sorted((int(held.directive.from_mp), int(held.directive.to_mp))))
            }
            for ledger in self.ledgers.values()
        ]
        assert not any(one & other for one, other in combinations(miles, 2))


WEIGHTS = {
    World.issue: 16,
    World.seize: 4,
    World.void: 3,
    World.roll_up: 3,
    World.release: 4,
    World.crew_asks: 3,
    World.crew_acknowledges: 3,
    World.deliver_recent: 25,
    World.deliver_any: 25,
    World.wait: 3,
    World.clear_air: 8,
    World.restart_office: 1,
    World.restart_locomotive: 2,
    World.toggle_control: 1,
}


@pytest.mark.covers("OF-02", "OF-03", "OF-09", "OB-33")
@settings(max_examples=25, phases=[Phase.generate])  # a seed does not shrink
@given(st.integers(0, 2**32))
def test_no_two_trains_ever_hold_the_same_track_and_all_end_in_step(seed):
    world = World(chance := random.Random(seed))
    for step in chance.choices(list(WEIGHTS), list(WEIGHTS.values()), k=300):
        with suppress(OfficeError):
            step(world)
        world.check()

    world.office.directives.set_control(explicit=True)
    for _ in range(5):
        world.clear_air()
    assert not any(entry.giving_up for entry in world.office.book.entries.values())
    for train, ledger in world.ledgers.items():
        assert ledger.in_step(world.now_s)
        ours = {entry.id: entry.directive for entry in world.office.book.of_train(train)}
        assert {id: held.directive for id, held in ledger.held.items()} == ours
    # Nothing was refused, and the checker never disagreed.
    assert {alert.kind for alert in world.journal.alerts(None, True, 1000)} <= {"silent_wiu", "silent_train"}


@pytest.mark.covers("AT-13")
def test_the_two_opinions_agree_on_random_authorities():
    chance, verdicts, sheet = random.Random(3), [], Sheet()
    for _ in range(500):
        holder, other = chance.sample(["Z1", "Z2", "Z3"], 2)
        ends = chance.sample([110, 110.02, 110.5, 111, 111.5, 111.98, 112], 2)
        track = chance.choice(["main", "siding"])
        more = chance.choice(
            [{}, {}, {"joint_with": other}, joint(other, 110, 111, track=track), {"after_arrival_of": other}]
        )
        new = warrant(holder, *ends, track, work_between=chance.random() < 0.2, **more)
        try:
            verdicts.append(not sheet.directives.check(new))
        except Invalid:
            continue
        assert (sheet.objection(new) is None) == verdicts[-1]
        if verdicts[-1]:
            sheet.issue(new)
        if len(standing := list(sheet.book.entries)) > 3:
            sheet.void(chance.choice(standing))
    assert min(verdicts.count(True), verdicts.count(False)) > 100
