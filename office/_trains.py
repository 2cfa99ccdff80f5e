"""What the office knows of the trains on one subdivision."""

import asyncio
import math
from dataclasses import dataclass, field
from typing import Any

from pydantic import TypeAdapter
from sqlalchemy import bindparam

from office._errors import NotFound
from office._store import tables as t
from office._store.database import Database
from radio._clock import Instant
from radio._dispatch.messages import LEFT, Holding, Position
from radio._message import Outcome
from railway._devices import Switch
from railway._line import Line, Place
from railway._states import SwitchPosition
from railway._territory import MOST_BRANCHES, Lining, Territory
from railway._track_limits import Span
from railway._units import FOOT, MPH

# A cautious stop, used only to decide when a train can no longer reach track that it has given up.
_DELAY_S = 30.0
_BRAKING_MPS2 = 0.1

_SAVE = t.trains.update().where(
    t.trains.c.subdivision == bindparam("on"), t.trains.c.train == bindparam("id")
)
_POSITION = TypeAdapter(Position)


def stored_position(row: Any) -> Position | None:
    return None if row is None else _POSITION.validate_python(row)


@dataclass(slots=True, eq=False)
class Train:
    id: str
    heard_utc_s: float
    heard_s: float
    position: Position | None = None
    employee: str | None = None
    body: list[Span] = field(default_factory=list)  # the track under it
    holding: Holding | None = None  # unknown until it has spoken to this server
    held: dict[int, int] = field(default_factory=dict)  # the revision of each id, refused ones too
    located_s: float = math.inf  # when it was at `position`
    beat_s: float = -math.inf
    offered: object = None  # what the last update said
    sending: asyncio.Future[Outcome] | None = None
    downloading: asyncio.Future[Outcome] | None = None


class Trains(dict[str, Train]):
    """A train is stored before anything is sent to it. So one that is not stored holds nothing."""

    def __init__(self, territory: Territory, database: Database, lining: Lining, now: Instant) -> None:
        self._territory, self._database, self._lining = territory, database, lining
        self._unsaved: set[Train] = set()
        with database.transaction() as connection:
            for row in connection.execute(t.trains.select().where(t.trains.c.subdivision == territory.name)):
                heard_s = now.monotonic_s - max(now.utc_s - row.heard_s, 0)
                self[row.train] = train = Train(row.train, row.heard_s, heard_s, employee=row.employee)
                self.locate(train, stored_position(row.position))
                train.located_s = heard_s

    def heard(self, id: str, now: Instant, *, has_authority: bool) -> Train:
        if (train := self.get(id)) is None:
            # An authority that is issued later will flush this row with its own.
            with self._database.transaction(flushed=has_authority) as connection:
                row = {"subdivision": self._territory.name, "train": id, "heard_s": now.utc_s}
                connection.execute(t.trains.insert(), row)
            self[id] = train = Train(id, now.utc_s, now.monotonic_s)
        train.heard_utc_s, train.heard_s = now.utc_s, now.monotonic_s
        self._unsaved.add(train)
        return train

    def named(self, id: str) -> Train:
        if id not in self:
            raise NotFound(f'No train "{id}" has been heard on {self._territory.name}.')
        return self[id]

    def take_position(self, train: Train, position: Position, now_s: float) -> None:
        if (last := train.position) and self.is_lost(position):
            # A train that has lost its place is still somewhere: where it was, or as far on as it has run.
            position = last._replace(
                speed_mph=max(last.speed_mph, position.speed_mph),
                state=position.state,
                revision=position.revision,
                authorities=position.authorities,
            )
        else:
            train.located_s = now_s
        self.locate(train, position)

    def locate(self, train: Train, position: Position | None) -> None:
        was_on = {span.track for span in train.body}

        def lining(switch: Switch) -> SwitchPosition:
            """A train that was not on a switch's branch has not come off it."""
            state = self._lining(switch)
            passed_by = was_on and switch.reverse_to not in was_on
            return SwitchPosition.NORMAL if state is SwitchPosition.UNKNOWN and passed_by else state

        train.position, train.body = position, self._covered(position, 0.0, lining)
        self._unsaved.add(train)

    def is_on_the_map(self, position: Position) -> bool:
        line = self._territory.lines.get(position.track or "")
        return line is not None and line.track.from_mp <= position.mp <= line.track.to_mp

    def bodies(self) -> dict[str, list[Span]]:
        return {id: train.body for id, train in self.items()}

    def is_lost(self, position: Position) -> bool:
        """Whether the train says that it is here, but not where."""
        return position.state != LEFT and not self.is_on_the_map(position)

    def reach(self, position: Position, age_s: float = 0.0) -> list[Span]:
        """All the track that a train may be on, or might run onto before it could stop."""
        speed_mps = position.speed_mph * MPH
        stop_m = speed_mps * (_DELAY_S + age_s) + speed_mps**2 / (2 * _BRAKING_MPS2)
        return self._covered(position, stop_m, self._lining)

    def _covered(self, position: Position | None, onward_m: float, behind: Lining) -> list[Span]:
        """One span a track. It takes both legs of each switch ahead, and of one behind that is unknown."""
        if not (position and self.is_on_the_map(position)):
            return []
        head = self._territory.place(position.track or "", position.mp, position.direction)
        doubt_m = position.uncertainty_ft * FOOT
        ends: dict[str, list[float]] = {}
        for line, from_m, to_m in (
            *self._within(head.turned(), position.length_ft * FOOT + doubt_m, behind),
            *self._within(head, onward_m + doubt_m, lambda _: SwitchPosition.UNKNOWN),
        ):
            ends.setdefault(line.track.id, []).extend((from_m, to_m))
        return [Span(track, min(at_m), max(at_m)) for track, at_m in ends.items() if min(at_m) < max(at_m)]

    def _within(self, start: Place, distance_m: float, lining: Lining) -> list[tuple[Line, float, float]]:
        routes = self._territory.branches(start, distance_m, lining)
        found = [(leg.line, leg.from_m, leg.to_m) for route in routes for leg in route.legs]
        if len(routes) == MOST_BRANCHES:  # there may be more, so a track that none takes counts whole
            missed = self._territory.reach([start], distance_m) - {line for line, _, _ in found}
            found += [(line, 0.0, line.length_m) for line in sorted(missed, key=lambda line: line.track.id)]
        return found

    def save(self) -> None:
        rows = [
            {"on": self._territory.name, "id": each.id}
            | {"position": each.position, "heard_s": each.heard_utc_s, "employee": each.employee}
            for each in self._unsaved
        ]
        if rows:
            with self._database.transaction(flushed=False) as connection:
                connection.execute(_SAVE, rows)
        self._unsaved.clear()
