"""What must be true of a lab, from what its users can see. Pure."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime
from itertools import combinations
from typing import Any, NamedTuple

from _soak.lab import BROKER, OFFICE, OFFICE_TIMEOUT_S

Json = dict[str, Any]

# The documented times. They are stated here, so that a lab which took longer would fail.
STALE_S, LEASE_S = 12.0, 20.0
SLACK_S = 3.0  # a cycle, a beacon and a poll
_RESTRICTIVE = {"failed", "unknown", "tripped", "occupied"}
_PROCEED = {"approach", "advance_approach", "clear"}
_SURELY_AHEAD_FT = 100  # a train may take a nearer signal to have been dropped by itself
_NEVER_ALERTS = {"violation", "duplicate", "refusal", "disagreement", "checker", "fault", "clock"}


class Beacon(NamedTuple):
    signed_s: float
    devices: dict[str, str]


@dataclass(frozen=True)
class Sight:
    """One look at the lab. Whatever did not answer is missing."""

    at_s: float
    utc_s: float
    down_since_s: Mapping[str, float]
    air: Mapping[str, Beacon | None]  # by WIU, as the monitor has verified; None once stale
    board: Json | None
    cabs: Mapping[str, Json | None]  # each train's display
    with_office: frozenset[str]  # the trains that have heard the office since they started
    signals: Mapping[str, str]  # the WIU of each that is in use
    switches: Mapping[str, str]  # likewise, where no signal protects them
    bodies: Mapping[str, list[Json]]  # where the trains truly are, on a lab that has rails


class Duty(NamedTuple):
    """Something that must turn restrictive because a process is dead."""

    what: str
    who: str
    since_s: float
    within_s: float
    done: bool


def _cut_off_s(sight: Sight, name: str) -> float | None:
    return min((sight.down_since_s[n] for n in (name, BROKER) if n in sight.down_since_s), default=None)


def _next(kind: str, cab: Json) -> Json | None:
    return next((f for f in cab["track"]["features"] if f["kind"] == kind and f["from_ft"] > 0), None)


def _is_held_at(device: Json, cab: Json) -> bool:
    return device["from_ft"] < _SURELY_AHEAD_FT or any(
        target["distance_ft"] <= device["from_ft"] + 1
        and (target["speed_mph"] == 0 or f"signal {device['name']}" in target["reason"])
        for target in cab["track"]["targets"]
    )


def _is_slowed_for_the_office(cab: Json) -> bool:
    """A train that is at restricted speed for another reason, or about to stop, shows only the notice."""
    slow_mph = [each["speed_mph"] for each in (*cab["track"]["limits"], *cab["track"]["targets"])]
    return _office_trouble(cab) is not None and min(slow_mph, default=0) <= 20


def _office_trouble(cab: Json) -> str | None:
    return next((notice for notice in cab["notices"] if notice.startswith(f"{OFFICE}: ")), None)


def duties(sight: Sight) -> Iterator[Duty]:
    board, cabs = sight.board or {}, {train: cab for train, cab in sight.cabs.items() if cab}
    for wiu, beacon in sight.air.items():
        if (since_s := _cut_off_s(sight, wiu)) is None:
            continue
        yield Duty("the monitor calls a WIU stale", wiu, since_s, STALE_S, beacon is None)
        for row in (row for row in board.get("wayside", ()) if row["id"] == wiu):
            done = row["silent"] and set(row["devices"].values()) <= _RESTRICTIVE
            yield Duty("the office takes a WIU's devices as restrictive", wiu, since_s, STALE_S, done)
        for train, cab in cabs.items():
            for kind, wius in (("signal", sight.signals), ("switch", sight.switches)):
                if (device := _next(kind, cab)) and wius.get(device["name"]) == wiu:
                    yield Duty(
                        f"a train is held at its {kind}", train, since_s, STALE_S, _is_held_at(device, cab)
                    )
    if (since_s := _cut_off_s(sight, OFFICE)) is not None:
        for train in cabs.keys() & sight.with_office:
            done = _is_slowed_for_the_office(cabs[train])
            yield Duty("a train that lost the office is restricted", train, since_s, OFFICE_TIMEOUT_S, done)
        for wiu, beacon in sight.air.items():
            if beacon and sight.bodies and sight.signals and _cut_off_s(sight, wiu) is None:
                done = not _PROCEED & {beacon.devices.get(signal) for signal in sight.signals}
                yield Duty("a controller drops its signals", wiu, since_s, LEASE_S, done)
    for row in board.get("trains", ()):
        if (since_s := _cut_off_s(sight, row["id"])) is not None:
            yield Duty("the office calls a train silent", row["id"], since_s, OFFICE_TIMEOUT_S, row["silent"])


def ailments(sight: Sight, since_s: float) -> Iterator[str]:
    """What keeps the lab from being well. Only what was heard after `since_s` counts."""
    for wiu, beacon in sight.air.items():
        if beacon is None or beacon.signed_s < max(since_s, sight.at_s - SLACK_S):
            yield f"no beacon of {wiu} verifies"
    for train, cab in sight.cabs.items():
        yield from (f"{train} {what}" for what in _cab_ailments(cab, sight))
    if sight.board is None:
        yield "the office does not answer"
        return
    for row in sight.board["wayside"]:
        if row["silent"] or sight.at_s - row["age_s"] < max(since_s, sight.at_s - SLACK_S):
            yield f"the office does not hear {row['id']}"
    rows = {row["id"]: row for row in sight.board["trains"]}
    for train in sight.cabs:
        row = rows.get(train)
        heard_s = row and sight.at_s + datetime.fromisoformat(row["heard"]).timestamp() - sight.utc_s
        if not row or row["silent"] or not row["in_step"] or heard_s < since_s:
            yield f"the office does not have {train} in step"
    for row in (sight.board["interlocking"] or {}).get("controllers", ()):
        if row["silent"] or row["failed"]:
            yield f"the office cannot work {row['id']}"


def _cab_ailments(cab: Json | None, sight: Sight) -> Iterator[str]:
    if cab is None or cab["state"] != "active":
        yield f"is {cab['state']}" if cab else "has no display"
        return
    if trouble := _office_trouble(cab):
        yield f"says {trouble}"
    signal = _next("signal", cab)
    if signal and (beacon := sight.air.get(sight.signals.get(signal["name"], ""))):
        name, aspect = signal["name"], beacon.devices[signal["name"]]
        stops = [
            t for t in cab["track"]["targets"] if t["speed_mph"] == 0 and f"signal {name}" in t["reason"]
        ]
        if aspect in _PROCEED and any(stop["distance_ft"] <= signal["from_ft"] + 1 for stop in stops):
            yield f"is held at {name}, which shows a proceed"
        if aspect == "stop" and not _is_held_at(signal, cab):
            yield f"is not held at {name}, which is at stop"


def dangers(sight: Sight) -> Iterator[str]:
    """What no outage excuses."""
    for alert in (sight.board or {}).get("alerts", ()):
        if alert["kind"] in _NEVER_ALERTS:
            yield f"the office raised a {alert['kind']} alert: {alert['text']}"
    for train, cab in sight.cabs.items():
        if cab and (cab["state"] == "failed" or "stalled" in (cab["penalty"] or "")):
            yield f"{train} failed: {cab['penalty']}"
    for (one, ours), (other, theirs) in combinations(sight.bodies.items(), 2):
        if any(_overlap(a, b) for a in ours for b in theirs):
            yield f"{one} and {other} are on the same rails"


def _overlap(one: Json, other: Json) -> bool:
    (low, high), (its_low, its_high) = (sorted((s["from_mp"], s["to_mp"])) for s in (one, other))
    return one["track"] == other["track"] and low < its_high and its_low < high


class Watch:
    """Times each duty from the kill, if it was not done already."""

    def __init__(self) -> None:
        self.took_s: dict[str, list[float]] = defaultdict(list)
        self.timing = True  # not after a second kill, when the time has been running since the first
        self._waiting: set[tuple[str, str, float]] = set()

    def faults(self, sight: Sight) -> Iterator[str]:
        yield from dangers(sight)
        for duty in duties(sight):
            key, age_s = (duty.what, duty.who, duty.since_s), sight.at_s - duty.since_s
            if not duty.done:
                if self.timing:
                    self._waiting.add(key)
                if age_s > duty.within_s + SLACK_S:
                    yield f"{duty.who}: it took over {duty.within_s + SLACK_S:g} s until {duty.what}"
            elif key in self._waiting:
                self._waiting.remove(key)
                self.took_s[duty.what].append(age_s)
