"""The locomotive's logic with the navigator and the braking physics replaced by what each test says."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from loco_client._crew import Press
from loco_client._inputs import Inputs
from loco_client._onboard import Onboard
from loco_client.navigation import Outlook, Position, Status
from radio._clock import Instant
from railway._io import CabReading
from railway._track import Direction
from railway._trip import Trip
from railway._units import MPH
from tests.support.orders import UTC_S
from tests.support.scene import INF, PASSENGER, Scene, line

PLAIN = line()


class Navigator:
    def __init__(self, cab, _, length_m, *start):
        self.cab, self.length_m, cab.navigated_from = cab, length_m, start

    def cycle(self, now_s, odometer_m, fixes, lining):
        cab, self.lining = self.cab, lining
        head = cab.head_m and self.outlook(reverse=False).head
        reason = "" if cab.status == "located" else cab.status
        found = Position(Status(cab.status), reason, head, uncertainty_m=cab.doubt_m, speed_mps=cab.gps_mps)
        return replace(found, candidates=cab.candidates)

    def outlook(self, *, reverse):
        territory, start, head_m = self.cab.territory, self.cab.start, self.cab.head_m
        if reverse:
            start, head_m = territory.place("main", 16, Direction.DOWN), 16_000 - head_m + self.length_m
        route = territory.walk(start, 20_000, self.lining)
        return Outlook(route, head_m, route.place(head_m))

    def pick(self, place):
        self.cab.picked = place


class Braking:
    """Any slowing takes 100 m. What it is asked is left on the cab."""

    def __init__(self, cab, consist):
        self.cab, cab.braked_consist = cab, consist

    def observe(self, now_s, reading, profile, *, penalty):
        self.cab.observed = reading.speed_mps, penalty

    def forecast(self, profile, distances_m, speeds_mps):
        pace_mps = self.cab.observed[0]
        self.cab.judged = judged = list(
            zip(distances_m.tolist(), (speeds_mps / MPH).round(6).tolist(), strict=True)
        )
        seconds = [(at_m - 100) / pace_mps if pace_mps > mph * MPH else INF for at_m, mph in judged]
        return SimpleNamespace(seconds_to_penalty=np.array(seconds), stop_m=100)

    def needs_emergency(self, profile, distances_m, speeds_mps, doubt_m):
        self.cab.emergency_judged = distances_m.tolist(), doubt_m
        return self.cab.overruns


class Cab(Scene):
    """The train stays where it is put, at the speed that it is given, until a cycle says otherwise."""

    def __init__(self, monkeypatch, territory=PLAIN, consist=PASSENGER, initialized=True, **states):
        super().__init__(territory, **states)
        monkeypatch.setattr("loco_client._whereabouts.Navigator", lambda *given: Navigator(self, *given))
        monkeypatch.setattr("loco_client._supervision.TrainBraking", lambda given: Braking(self, given))
        self.head_m, self.doubt_m, self.status, self.gps_mps, self.candidates = 1000, 0, "located", None, ()
        self.overruns, self.reading = False, CabReading(0, 0)
        self.onboard = Onboard(Trip(territory, consist, self.start, initialized))

    def cycle(self, *crew, after_s=1, inputs=None, **changes):
        """A change is to the cab's own attribute if it has one, and otherwise to the instruments."""
        if "mph" in changes:
            changes["speed_mps"] = changes.pop("mph") * MPH
        vars(self).update({name: changes.pop(name) for name in list(changes) if name in vars(self)})
        self.reading = replace(self.reading, **{"odometer_m": self.head_m or 0} | changes)
        self.now_s += after_s
        crew = tuple(Press(each) if isinstance(each, str) else each for each in crew)
        given = Inputs(Instant(self.now_s, UTC_S + self.now_s, 0), self.reading, crew=crew)
        self.decision = self.onboard.cycle(replace(given, **inputs or {}), self.wayside())
        return self.decision

    @property
    def keys(self):
        return {key.label for key in self.decision.keys if key.label}

    @property
    def limit(self):
        return round(self.decision.limit_mps / MPH, 6), self.decision.limit_reason

    @property
    def stop(self):
        return self.decision.targets[-1].reason


@pytest.fixture
def board(monkeypatch):
    """Makes a `Cab`."""
    return lambda *given, **more: Cab(monkeypatch, *given, **more)
