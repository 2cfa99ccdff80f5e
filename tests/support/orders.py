"""A locomotive's book of directives, given them as an office would."""

from datetime import UTC, datetime

from loco_client._directives import DirectiveBook
from loco_client._orders import Orders
from loco_client._panel import Panel, Question
from radio._clock import Instant
from radio._dispatch.messages import Issued
from railway._directives import parse_directive
from railway._track_limits import track_limits
from tests.support.scene import Scene, brief

UTC_S = 1_800_000_000  # when the monotonic clock read 0


def when(now_s):
    return datetime.fromtimestamp(UTC_S + now_s, UTC)


def warrant(from_mp, to_mp, track="main", **more):
    return {"kind": "warrant", "train": "Z1", "track": track, "from_mp": from_mp, "to_mp": to_mp, **more}


def bulletin(kind, from_mp=4, to_mp=5, **more):
    return {"kind": kind, "track": "main", "from_mp": from_mp, "to_mp": to_mp, **more}


def orders(territory, *stated, office="office", revision=1, unacknowledged=()):
    """They are numbered from 1."""
    issued = []
    for number, directive in enumerate(map(parse_directive, stated), 1):
        crc = track_limits(directive, territory).crc(directive)
        issued.append(Issued(number, revision, crc, directive.as_stated()))
    return Orders(office, tuple(issued), unacknowledged)


class Book(Scene):
    """It starts at 100 s, with a trusted clock unless `error_s` says otherwise."""

    def __init__(self, territory, *stated, start=("main", 0, "up"), error_s=0, **states):
        super().__init__(territory, start, **states)
        self.book, self.error_s = DirectiveBook(territory), error_s
        self.issue(*stated)

    def issue(self, *stated, **more):
        self.tell(orders(self.territory, *stated, **more))

    def tell(self, *inputs):
        self.book.receive(inputs, Instant(self.now_s, UTC_S + self.now_s, self.error_s))

    def to(self, head_m, *given, after_s=0, stop_m=500, braked=False, **more):
        self.now_s += after_s
        self.tell()
        self.found = self.book.restrictions(self.at(head_m, *given, **more), stop_m, braked=braked)
        return brief(self.found)

    @property
    def prompt(self):
        return Panel(self.book.items()).prompt

    @property
    def asked(self):
        return list(dict.fromkeys(i.prompt.text for i in self.book.items() if isinstance(i, Question)))

    @property
    def shown(self):
        return list(self.book.shown(outside=False))

    def press(self, label):
        Panel(self.book.items()).find(label).do()
