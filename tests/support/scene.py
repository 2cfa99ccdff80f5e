"""A train on a small line, for tests of the locomotive's rules without a simulator.

A mile here is 1,000 m long, as geometry may make one, so a signal at milepost 4 is at exactly 4,000 m.
"""

import math
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

from loco_client._panel import Panel
from loco_client._situation import Situation
from loco_client.navigation import Outlook, reported
from radio._receiver import Status, Wayside
from railway._consist import Consist
from railway._schema import member
from railway._territory import Territory
from railway._territory_file import TerritoryFile
from railway._track import Direction
from railway._units import FOOT, MPH

INF = math.inf
# Each is 200 m long.
_TRAIN = {"format": 1, "locomotives": 1, "loaded_cars": 7, "trailing_tons": 460, "length_ft": 200 / FOOT}
PASSENGER = Consist.model_validate(_TRAIN | {"type": "commuter"})
FREIGHT = Consist.model_validate(_TRAIN | {"type": "freight"})


def track(name="main", from_mp=0, to_mp=16, **more):
    return {"id": name, "from_mp": from_mp, "to_mp": to_mp, "speed_mph": 60, **more}


def device(name, *mileposts, **more):
    """On the main track, at a milepost or between two, with a WIU of its own."""
    keys = ("mp",) if len(mileposts) == 1 else ("from_mp", "to_mp")
    return {"id": name, "track": "main", "wiu": name, **dict(zip(keys, mileposts, strict=True)), **more}


def signal(name, mp, **more):
    return device(name, mp, **{"facing": "up", **more})


def switch(name, mp, to, **more):
    """Its clearance point is 50 m from its points."""
    return device(name, mp, reverse_to=to, clearance_ft=50 / FOOT, **more)


def zone(from_mp, to_mp, **more):
    return {"track": "main", "from_mp": from_mp, "to_mp": to_mp, **more}


def line(settings=None, **tables):
    """Near is within 400 m."""
    usual = {"format": 1, "name": "Test", "track": [track()]}
    tables = usual | tables | {"settings": {"near_ft": 400 / FOOT} | (settings or {})}
    with patch("railway._line.MILE", 1000):
        return Territory(TerritoryFile._parse(tables, Path("territory.toml")))


class Scene:
    """Every device is clear or normal until shown otherwise. The route starts at one end of a track."""

    def __init__(self, territory, start=("main", 0, "up"), **states):
        self.territory, self.now_s, self.stale = territory, 100.0, set()
        self.start = territory.place(start[0], start[1], Direction(start[2]))
        self._states = {name: each.usual for name, each in territory.devices.items()}
        self._head_m = None
        self.show(**states)

    def show(self, **states):
        """None is a device that has never been heard."""
        for name, state in states.items():
            self._states[name] = state and member(self.territory.devices[name].states, state)

    def wayside(self):
        statuses = {}
        for name, state in self._states.items():
            if state and (wiu := self.territory.devices[name].wiu):
                expires_s = -INF if wiu in self.stale else INF
                status = Status(wiu, defaultdict(type(None)), 1, self.now_s - 1.234, expires_s)
                statuses.setdefault(wiu, status).devices[name] = state
        return Wayside(statuses, self.now_s)

    def outlook(self, head_m, far_m=20_000):
        route = self.territory.walk(self.start, far_m, reported(self.wayside()))
        return Outlook(route, head_m, route.place(head_m))

    def at(self, head_m, mph=30, doubt_m=0, **more):
        """The next cycle, with the leading end this far along the route."""
        moved_m, self._head_m = 0 if self._head_m is None else head_m - self._head_m, head_m
        now = Situation(self.outlook(head_m), self.wayside(), PASSENGER, moved_m, mph * MPH, doubt_m)
        return replace(now, **more)


def brief(restrictions):
    """Each as (from, to, mph, reason)."""
    return [
        (round(r.from_m, 6), round(r.to_m, 6), round(r.speed_mps / MPH, 6), r.reason) for r in restrictions
    ]


def extents(restrictions):
    return [each[:3] for each in brief(restrictions)]


def labels(items):
    return [key.label for key in Panel(items).keys if key.label]


def press(items, label):
    Panel(items).find(label).do()
