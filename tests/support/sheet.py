"""One subdivision of an office with no radio and no event loop: a test speaks for its trains."""

from functools import cache

from office._journal import Journal
from office._settings import OfficeSettings
from office._store.address import DatabaseAddress
from office._store.database import Database
from office._store.tables import metadata
from office._subdivision import Subdivision
from radio._dispatch import messages as m
from radio._keys import Keyring
from railway._directives import WorkerAuthority
from railway._track import Direction
from tests.support.office import TABLES
from tests.support.railway import at, territory

FT = 1 / 5280


def _track(id, from_mp, to_mp, method="twc"):
    return {"id": id, "from_mp": from_mp, "to_mp": to_mp, "method": method, "speed_mph": 20}


def _switch(id, track, mp, reverse_to, reverse_mp, **more):
    return {"id": id, "track": track, "mp": mp, "reverse_to": reverse_to, "reverse_mp": reverse_mp, **more}


_MORE = {
    "track": [
        _track("north", 100, 120, "tc"),
        _track("crossover", 0, 0.02),
        _track("spur", 0, 1),
        _track("stub", 0, 1),
        _track("lead", 0, 1, "yard"),
        _track("pocket", 0, 1),
        _track("east", 0, 10),
        _track("bridge", 7, 7.01),
        _track("west", 0, 10),
        _track("other", 50, 60),
    ],
    "switch": [
        _switch("XA", "main", 101.5, "crossover", 0),
        _switch("XB", "north", 101.52, "crossover", 0.02),
        _switch("S", "main", 114, "spur", 1, facing="up", clearance_ft=300),
        _switch("T", "main", 115, "stub", 0, facing="down"),
        _switch("L", "main", 119.99, "lead", 0),
        _switch("P", "north", 100.01, "pocket", 1, clearance_ft=107.6),
    ],
    "joint": [
        {"track": "main", "mp": 120, "to_track": "east", "to_mp": 10},
        {"track": "bridge", "mp": 7.01, "to_track": "north", "to_mp": 100},
        {"track": "bridge", "mp": 7, "to_track": "west", "to_mp": 0},
        {"track": "east", "mp": 0, "to_track": "spur"},
        {"track": "other", "mp": 60, "to_track": "other", "to_mp": 50},
    ],
    "diamond": [{"id": "D", "track": "main", "mp": 117, "other_track": "other", "other_mp": 55}],
    "signal": [
        {"id": "3D", "track": "main", "mp": 103, "facing": "down"},
        {"id": "5D", "track": "main", "mp": 105.5, "facing": "down"},
        {"id": "N5U", "track": "north", "mp": 105, "facing": "up"},
    ],
}
JUNCTION_TABLES = TABLES | {key: TABLES.get(key, []) + more for key, more in _MORE.items()}
JUNCTION = territory(JUNCTION_TABLES)


def stretch(from_mp, to_mp, track="main"):
    return {"track": track, "from_mp": from_mp, "to_mp": to_mp}


def joint(other, *mileposts, track="main"):
    limits = [stretch(*ends, track) for ends in zip(mileposts[::2], mileposts[1::2], strict=True)]
    return {"joint_with": other, "joint_limits": limits}


def worker(from_mp=102, to_mp=103, employee="Ortiz", track="main", **more):
    return WorkerAuthority(employee=employee, **stretch(from_mp, to_mp, track), **more)


def position(mp, track="main", speed_mph=0, direction=Direction.UP, state="active", **more):
    """Of a train half a mile long."""
    return m.Position(track, mp, direction, speed_mph, 2640, state, **more)


@cache
def _database():
    """Emptied for each test, since a new one would have to compile every statement again."""
    return Database.open(DatabaseAddress())


class Sheet:
    def __init__(self, track=JUNCTION):
        self.now_s, self.error_s, self.sent, self.database = 1000.0, 0.0, [], _database()
        with self.database.transaction() as connection:
            for name in metadata.tables:
                connection.exec_driver_sql(f"DELETE FROM {name}")
        self.journal = Journal(self.database, self)
        self.restart(track)

    def read(self):
        return at(self.now_s, error_s=self.error_s)

    def restart(self, track=JUNCTION):
        self.served = served = Subdivision(track, self.journal, Keyring([]), OfficeSettings(), self._send)
        self.book, self.trains, self.directives = served.book, served.trains, served.directives
        self.directives.set_control(explicit=True)

    def issue(self, directive):
        return self.directives.issue(directive, "ann").id

    def void(self, id):
        return self.directives.withdraw(id, "ann", "void")

    def objection(self, new):
        """The checker's opinion alone."""
        with self.database.transaction() as connection:
            return self.book._checker.objection(connection, new.as_stated())

    def hear(self, train="Z1"):
        return self.trains.heard(train, self.read(), has_authority=False)

    def report(self, *place, train="Z1", **more):
        self.served.take_position(self.hear(train), position(*place, **more))

    def confirm(self, train="Z1", **instead):
        """The train says that it holds just what it should."""
        held = tuple((entry.id, entry.revision) for entry in self.served.courier.view(self.hear(train)))
        holding = m.Holding(7, self.book.revision, held)._replace(**instead)
        self.directives.take_holding(self.hear(train), holding)

    def alerts(self):
        return [(each.kind, each.subject) for each in self.journal.alerts(None, False, 100)]

    def log(self, id):
        return [(each.who, each.action) for each in self.journal.audit_log(100, None, id)][::-1]

    def _send(self, train, body):
        assert not self.database._connection.in_transaction(), "a train was told of a change not yet stored"
        self.sent.append((train, body))
