"""The second opinion, without which no authority goes out (AT-13).

It shares no logic or data with `_conflicts`, `_fouls` and `railway._track_limits`, and must stay that way.
They work in metres on parsed directives in memory. This works in mileposts on the stored form, keeps its own
table of holds, and asks the database what overlaps.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import Any

from sqlalchemy import Connection, bindparam, select

from office._store.tables import directives, holds
from railway._territory import Territory

_SLACK_MP = 0.0001  # six inches, so that rounding never makes the two opinions differ
_METRES_PER_FOOT = 0.3048
_FURTHEST_HOME_MP = 1.0

Stated = Mapping[str, Any]
_Hold = tuple[str, float, float]

_OVERLAPPING = (
    select(holds.c.low_mp, holds.c.high_mp, directives.c.id, directives.c.reserved)
    .join(directives, directives.c.id == holds.c.directive)
    .where(holds.c.subdivision == bindparam("name"), holds.c.place == bindparam("place"))
    .where(holds.c.low_mp < bindparam("high"), holds.c.high_mp > bindparam("low"))
)


class Checker:
    def __init__(self, territory: Territory) -> None:
        self._name, self._file, self._lines = territory.name, territory.file, territory.lines
        self._joints: dict[tuple[str, float], tuple[str, float]] = {}
        for joint in self._file.joint:
            one = self._end(joint.track, joint.mp)
            other = self._end(joint.to_track, joint.mp if joint.to_mp is None else joint.to_mp)
            self._joints |= {one: other, other: one}
        self._fouling = [
            (id, signalled, ours, theirs)
            for id, signalled, one, other in self._sides()
            for ours, theirs in (*product(one, other), *product(other, one))
        ]

    def objection(self, connection: Connection, new: Stated) -> str | None:
        for where, signalled, fouling, (track, low, high) in self._wanted(new):
            asked = {"name": self._name, "place": track, "low": low + _SLACK_MP, "high": high - _SLACK_MP}
            rows = connection.execute(_OVERLAPPING, asked).all()
            for row in rows:
                old, shared = row.reserved, (track, max(low, row.low_mp), min(high, row.high_mp))
                theirs = [each.reserved for each in rows if _party(each.reserved) == _party(old)]
                if not (
                    _party(new) == _party(old)
                    or (signalled and new["kind"] == old["kind"] == "warrant")
                    or (_awaits(new, old) and _run_one_way(theirs, (track, low, high)))
                    or (_joint(new, old, fouling or shared) and _joint(old, new, shared))
                ):
                    return f"it overlaps authority {row.id} at {where}"
        return None

    def hold(self, connection: Connection, id: int, stated: Stated | None) -> None:
        """Records all that an authority now keeps from others."""
        connection.execute(holds.delete().where(holds.c.directive == id))
        rows = [
            {"directive": id, "subdivision": self._name, "place": place, "low_mp": low, "high_mp": high}
            for place, low, high in (self._ranges(stated) if stated else ())
        ]
        if rows:
            connection.execute(holds.insert(), rows)

    def _wanted(self, stated: Stated) -> Iterator[tuple[str, bool, _Hold | None, _Hold]]:
        """A name, whether signals guard it, any range that only fouls it, and what others must be off."""
        for hold in self._ranges(stated):
            yield hold[0], False, None, hold
            for id, signalled, ours, theirs in self._fouling:
                if fouling := _common(hold, ours):
                    yield id, signalled, fouling, theirs

    def _ranges(self, stated: Stated) -> list[_Hold]:
        if stated["kind"] == "pass_signal":
            signal = next(each for each in self._file.signal if each.id == stated["signal"])
            return [self._block(signal.track, signal.mp, signal.facing.value)]
        if stated["kind"] == "enter_main":
            switch = next(each for each in self._file.switch if each.id == stated["switch"])
            return [self._block(switch.track, switch.mp, stated["direction"])]
        return [_ascending(part) for part in _parts(stated)]

    def _block(self, name: str, mp: float, facing: str) -> _Hold:
        track = self._lines[name].track
        posts = [each.mp for each in self._file.signal if each.track == name and each.facing.value == facing]
        if facing == "up":
            return name, mp, min([post for post in posts if post > mp] + [track.to_mp])
        return name, max([post for post in posts if post < mp] + [track.from_mp]), mp

    def _sides(self) -> Iterator[tuple[str, bool, list[_Hold], list[_Hold]]]:
        """The two legs of each switch, and the two tracks of each diamond."""
        for switch in self._file.switch:
            branch = self._end(
                switch.reverse_to, switch.mp if switch.reverse_mp is None else switch.reverse_mp
            )
            rises, clear_m = self._is_low_end(*branch), switch.clearance_ft * _METRES_PER_FOOT
            faces_up = rises if switch.facing is None else switch.facing.value == "up"
            normal = self._onward(switch.track, switch.mp, clear_m, up=faces_up)
            yield switch.id, False, normal, self._onward(*branch, clear_m, up=rises)
        for diamond in self._file.diamond:
            clear_m = diamond.clearance_ft * _METRES_PER_FOOT
            middles = (diamond.track, diamond.mp), (diamond.other_track, diamond.other_mp)
            one, other = (
                self._onward(*middle, clear_m, up=True) + self._onward(*middle, clear_m, up=False)
                for middle in middles
            )
            yield diamond.id, all(self._has_homes(*middle, clear_m) for middle in middles), one, other

    def _has_homes(self, name: str, mp: float, clear_m: float) -> bool:
        """Whether the office works an absolute signal on each side, with no switch between the two."""
        file, line = self._file, self._lines[name]
        posts = sorted((each for each in file.signal if each.track == name), key=lambda each: each.mp)
        homes = [each for each in posts if each.facing.value == "up" and each.mp <= mp][-1:]
        homes += [each for each in posts if each.facing.value == "down" and each.mp >= mp][:1]
        return (
            file.signalling.value == "interlocked"
            and name not in file.interlocking.outside
            and len(homes) == 2
            and all(
                each.kind.value == "absolute"
                and each.wiu
                and each.id not in file.locally_worked
                and abs(line.metres(each.mp) - line.metres(mp)) >= clear_m
                and abs(each.mp - mp) < _FURTHEST_HOME_MP
                for each in homes
            )
            and not any(each.track == name and homes[0].mp <= each.mp <= homes[1].mp for each in file.switch)
        )

    def _onward(self, name: str, mp: float, left_m: float, *, up: bool) -> list[_Hold]:
        found = []
        while True:
            line = self._lines[name]
            end_mp = line.track.to_mp if up else line.track.from_mp
            clear_mp = line.milepost(line.metres(mp) + (left_m if up else -left_m))
            found.append((name, mp, min(clear_mp, end_mp)) if up else (name, max(clear_mp, end_mp), mp))
            left_m -= abs(line.metres(end_mp) - line.metres(mp))
            if left_m <= 0 or (name, end_mp) not in self._joints:
                return found
            name, mp = self._joints[name, end_mp]
            up = self._is_low_end(name, mp)

    def _end(self, name: str, near_mp: float) -> tuple[str, float]:
        track = self._lines[name].track
        return name, min(track.from_mp, track.to_mp, key=lambda mp: abs(mp - near_mp))

    def _is_low_end(self, name: str, mp: float) -> bool:
        return mp == self._lines[name].track.from_mp


def _parts(stated: Stated) -> list[Stated]:
    return [stated, *stated.get("then", ())]


def _ascending(part: Stated) -> _Hold:
    return part["track"], min(part["from_mp"], part["to_mp"]), max(part["from_mp"], part["to_mp"])


def _common(one: _Hold, other: _Hold) -> _Hold | None:
    low, high = max(one[1], other[1]), min(one[2], other[2])
    return (one[0], low, high) if one[0] == other[0] and high - low > _SLACK_MP else None


def _party(stated: Stated) -> tuple[str | None, str | None]:
    return stated.get("train"), stated.get("employee")


def _awaits(new: Stated, old: Stated) -> bool:
    return old.get("train") in (*new.get("after_arrival_of", ()), *new.get("do_not_foul_ahead_of", ()))


def _run_one_way(authorities: Sequence[Stated], hold: _Hold) -> bool:
    if any(each["kind"] != "warrant" or each.get("work_between") for each in authorities):
        return False
    parts = [part for each in authorities for part in _parts(each) if _common(_ascending(part), hold)]
    return len({part["from_mp"] < part["to_mp"] for part in parts}) == 1


def _joint(one: Stated, other: Stated, hold: _Hold) -> bool:
    if other.get("train", other.get("employee")) not in one.get("joint_with", ()):
        return False
    if "joint_limits" not in one:
        return True
    track, reached, high = hold
    limits = [(start, end) for name, start, end in map(_ascending, one["joint_limits"]) if name == track]
    for start, end in sorted([*limits, (high, high)]):
        if min(start, high) - reached >= _SLACK_MP:
            return False
        reached = max(reached, end)
    return True
