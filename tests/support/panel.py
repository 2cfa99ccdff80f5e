"""The pure interlocking with no field behind it: a test says what beacons show, and what trains do."""

import json
from functools import cache
from pathlib import Path

from office.interlocking._authority import Authority
from office.interlocking._interlocking import Saved, interlocking_for
from office.interlocking._requests import REQUESTS
from office.interlocking._view import Bar, View
from radio._dispatch.controls import Progress
from railway._course import Course
from railway._devices import Signal
from railway._layout import layout_of
from railway._schema import member
from railway._states import Aspect
from railway._territory import Territory
from railway._territory_file import TerritoryFile
from railway._track_limits import Span

# The waiting times of the manual, with a time release of 60 s.
SHUNT_S, THROW_S, SIGHTING_S, LAPSE_S, RELEASE_S = 18, 21, 26, 46, 60 + 18
LONG_S = 1000


@cache
def _parsed(text):
    return Territory(TerritoryFile._parse(json.loads(text), Path("territory.toml")))


def laid(tables, signalling="interlocked", **settings):
    """The layout that an interlocking made now would have: plants are compared by identity."""
    interlocking = {"release_s": 60} | tables.get("interlocking", {}) | settings
    more = {"format": 1, "name": "Test", "signalling": signalling, "interlocking": interlocking}
    return layout_of(_parsed(json.dumps(tables | more)))


def along(from_m, to_m, track="main"):
    """Up the track, distances along it are the track's own."""
    return Course(((track, from_m, to_m),), from_m if to_m > from_m else -from_m)


class Panel:
    def __init__(self, tables, signalling="interlocked", **settings):
        self.layout = laid(tables, signalling, **settings)
        self.devices = self.layout.territory.devices
        self.states = {n: Aspect.STOP if isinstance(d, Signal) else d.usual for n, d in self.devices.items()}
        self.bodies, self.bars, self.serial = {}, [], 0
        self.logic = interlocking_for(self.layout.territory)
        self.wait(0)
        self.wait(LONG_S)

    def restart(self):
        saved = Saved.model_validate_json(self.logic.saved().model_dump_json())
        self.logic = interlocking_for(self.layout.territory, saved)

    def wait(self, for_s=0):
        """One step, and the messages that it sends."""
        return self.logic.step(View(dict(self.states), dict(self.bodies), list(self.bars)), for_s)

    def lasts(self, for_s, holds):
        """It holds for just so long."""
        self.wait(for_s - 0.25)
        before = holds()
        self.wait(0.25)
        return bool(before) and not holds()

    def show(self, state, *devices):
        """With no state, they are not heard."""
        for name in devices:
            self.states.pop(name, None)
            self.states |= {name: member(self.devices[name].states, state)} if state else {}
        self.wait()

    def tell(self, verb, **request):
        self.logic.request(REQUESTS[verb](**request))

    def ask(self, verb, **request):
        self.tell(verb, **request)
        return self.wait()

    def metres(self, mp, track="main"):
        return self.layout.territory.lines[track].metres(mp)

    def course(self, track, from_mp, to_mp):
        return along(self.metres(from_mp, track), self.metres(to_mp, track), track)

    def put(self, train, track, rear_mp, head_mp):
        self.bodies[train] = self.course(track, rear_mp, head_mp)
        self.wait()

    def bar(self, track, from_mp, to_mp, train=None, **more):
        span = Span(track, self.metres(from_mp, track), self.metres(to_mp, track))
        self.bars.append(Bar(span, "a directive", train, **more))
        self.wait()

    def noted(self, action):
        return [note.detail for note in self.logic.notes if note.action == action]

    @property
    def lit(self):
        return set(self.logic.wants.signals)


class Fixed(Panel):
    def set(self, block, train=None, **more):
        """What stands in its way, if anything does."""
        obstacle = self.logic.locking.set(self.logic.table.blocks[block], train, **more)
        self.wait()
        return obstacle

    def cancel(self, block):
        self.logic.locking.cancel(block)
        self.wait()

    @property
    def routes(self):
        return set(self.logic.locking.locks)

    @property
    def held(self):
        return list(self.logic.locking.held())

    def is_locked(self, device):
        return bool(self.logic.user_of(self.layout.movables[device]))


class Moving(Panel):
    def __init__(self, tables, **settings):
        super().__init__(tables, "moving_block", **settings)

    def give(self, train, held, wanted=None, **more):
        """As if it had been granted earlier."""
        manager = self.logic.manager
        assert manager.checker.grant(train, held.pieces) is None
        manager.number += 10
        manager.authorities[train] = Authority(
            manager.number, manager.number - 2, held, wanted or held, **more
        )

    def stand(self, train, body, /, **more):
        """It reports, knowing of no grant."""
        self.serial += 1
        self.logic.hear(train, Progress(7, self.serial, 0, body.pieces)._replace(**more))

    def report(self, train, tail_m, front_m, **more):
        """From so far along its latest grant."""
        ours = self.of(train)
        said = {"number": ours.number, "rear_m": tail_m, "head_m": front_m}
        self.stand(train, ours.held.part(tail_m, front_m), **said | more)

    def of(self, train="Z1"):
        return self.logic.manager.authorities[train]

    def limit_mp(self, train="Z1"):
        held = self.of(train).held
        return round(held.place(held.end_m, self.layout.territory).mp, 4)
