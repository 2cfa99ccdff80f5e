"""An interlocking's state as plain values in mileposts, for the board, the API and scripts."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum

from office.interlocking._authority import Authority
from office.interlocking._block import Block
from office.interlocking._interlocking import FixedBlock, Interlocking, MovingBlock
from office.interlocking._locking import Lock
from office.interlocking._requests import RouteRequest
from office.interlocking._tower import Tower
from radio._dispatch.controls import Mode
from railway._course import Course
from railway._signalling import Signalling
from railway._states import Aspect, Occupancy
from railway._territory import Territory
from railway._track import Direction


class Phase(StrEnum):
    WAITING = "waiting"  # asked for, and it holds nothing yet
    LINING = "lining"  # locked, with its signal at stop
    CLEARED = "cleared"  # its signal is seen to show proceed
    ENTERED = "entered"  # it is given back behind its train
    CANCELLED = "cancelled"  # and still locked, since a train may have seen its signal clear


@dataclass(frozen=True, slots=True)
class Stretch:
    """In the direction of travel, if there is one."""

    track: str
    from_mp: float
    to_mp: float


@dataclass(frozen=True, slots=True)
class RouteRecord:
    """From a controlled signal to the next. `left_s` is what remains of its time or approach locking."""

    id: str
    signal: str
    train: str | None
    phase: Phase
    fleet: bool
    limits: list[Stretch]
    left_s: int | None
    reason: str


@dataclass(frozen=True, slots=True)
class ExclusiveAuthority:
    """`truncating` is the far part of `limits`, which stays the train's until it confirms."""

    train: str
    limits: list[Stretch]
    truncating: list[Stretch]
    work: bool
    enforcing: bool


@dataclass(frozen=True, slots=True)
class PlanRecord:
    """Where a train has been routed, and why it is given no more of that way."""

    train: str
    way: list[Stretch]
    reason: str


@dataclass(frozen=True, slots=True)
class ReleaseRecord:
    """Until it is `effective`, `left_s` is what remains of its time release."""

    id: str
    effective: bool
    left_s: int | None


@dataclass(frozen=True, slots=True)
class ControllerRecord:
    """As last heard: `failed` and `refused` throws, and diamonds with a foreign train `waiting`."""

    id: str
    silent: bool
    mode: Mode | None
    failed: list[str]
    refused: dict[str, str]
    waiting: list[str]


@dataclass(frozen=True, slots=True)
class EntryRecord:
    """Another railroad's request to come in."""

    id: int
    who: str
    text: str


@dataclass(frozen=True, slots=True)
class InterlockingRecord:
    """`traffic` is by track circuit. `throws` are the dispatcher's own, outside any route."""

    signalling: Signalling
    routes: list[RouteRecord]
    traffic: dict[str, Direction]
    authorities: list[ExclusiveAuthority]
    plans: list[PlanRecord]
    blocks: list[Stretch]
    throws: dict[str, str]
    releases: list[ReleaseRecord]
    controllers: list[ControllerRecord]
    entries: list[EntryRecord]


def interlocking_record(tower: Tower) -> InterlockingRecord:
    logic, territory, levers = tower.logic, tower.territory, tower.logic.levers
    fixed = logic if isinstance(logic, FixedBlock) else None
    authorities = logic.manager.authorities if isinstance(logic, MovingBlock) else {}
    ways = {train: plan.course for train, plan in fixed.setting.plans.items()} if fixed else {}
    ways |= {train: each.wanted for train, each in authorities.items()}
    plans = [
        PlanRecord(train, stretches(way, territory), logic.reasons.get(train, ""))
        for train, way in ways.items()
        if train not in logic.pending
    ]
    plans += [PlanRecord(train, [], _unplaced(train, logic)) for train in logic.pending]
    blocked = Course(tuple(sorted((span.track, span.low_m, span.high_m) for span in levers.blocks)))
    return InterlockingRecord(
        signalling=tower.layout.signalling,
        routes=sorted(_routes(fixed), key=lambda route: route.id) if fixed else [],
        traffic=dict(fixed.locking.traffic) if fixed else {},
        authorities=[_authority(train, each, territory) for train, each in sorted(authorities.items())],
        plans=sorted(plans, key=lambda plan: plan.train),
        blocks=stretches(blocked, territory),
        throws=dict(levers.thrown),
        releases=[_release(name, logic) for name in sorted(levers.released)],
        controllers=[_controller(wiu, tower) for wiu in tower.layout.controllers],
        entries=[entry_record(tower, number) for number in tower.entries],
    )


def entry_record(tower: Tower, number: int) -> EntryRecord:
    who, route = tower.entries[number]
    return EntryRecord(number, who, _wording(route))


def stretches(course: Course, territory: Territory) -> list[Stretch]:
    return [
        Stretch(track, *(round(territory.lines[track].milepost(at_m), 4) for at_m in ends))
        for track, *ends in course.pieces
    ]


def _routes(logic: FixedBlock) -> Iterator[RouteRecord]:
    territory, blocks, locks = logic.layout.territory, logic.table.blocks, logic.locking.locks
    fleeted = {each.block for each in logic.setting.waiting if each.fleet}
    for (name, lock), (_, _, held) in zip(locks.items(), logic.holdings(), strict=True):
        phase, left_s, reason = _standing(blocks[name], lock, logic)
        limits = stretches(held, territory)
        yield RouteRecord(
            name, blocks[name].entry.id, lock.train, phase, name in fleeted, limits, left_s, reason
        )
    for each in logic.setting.waiting:
        if not (each.fleet and each.block in locks and not locks[each.block].cancelled):
            block, reason = blocks[each.block], logic.reasons.get(each.block, "")
            limits = stretches(block.course, territory)
            yield RouteRecord(block.id, block.entry.id, None, Phase.WAITING, each.fleet, limits, None, reason)


def _standing(block: Block, lock: Lock, logic: FixedBlock) -> tuple[Phase, int | None, str]:
    signal, belief = block.entry.id, logic.belief
    aspect = logic.view.states.get(signal)
    proceeds = belief.shows_proceed(signal)
    if lock.reached >= 0:
        return Phase.ENTERED, None, ""
    if lock.cancelled:
        timer, why = ("lapse", "approach") if belief.nobody_approaches(signal) else ("release", "time")
        if left_s := _left_s(logic, timer, signal):
            return Phase.CANCELLED, left_s, f"{why} locking"
        at_stop = isinstance(aspect, Aspect) and not proceeds
        why = next(_occupied(block, logic), "") if at_stop else f"signal {signal} is not seen at stop"
        return Phase.CANCELLED, None, why
    if proceeds and signal in belief.showing:
        return Phase.CLEARED, None, ""
    return Phase.LINING, None, next(_unproved(block, lock, logic), f"signal {signal} has not cleared")


def _occupied(block: Block, logic: FixedBlock) -> Iterator[str]:
    for circuit in block.proving:
        if not logic.belief.is_clear(circuit):
            occupied = logic.view.states.get(circuit) is Occupancy.OCCUPIED
            yield f"{circuit} is {'occupied' if occupied else 'not known to be clear'}"


def _unproved(block: Block, lock: Lock, logic: FixedBlock) -> Iterator[str]:
    yield from _occupied(block, logic)
    failed = {name for heard in logic.controllers.heard.values() for name in heard.failed}
    for device, state, _ in block.needs:
        if device in logic.view.in_hand:
            yield f"{device} is released"
        elif logic.view.states.get(device) is not state:
            yield f"{device} failed to move" if device in failed else f"{device} is not {state}"
        elif not logic.controllers.may_give(device, state):
            yield f"{device} may still be moving"
    yield from logic.locking.barred(block, lock.train, lock.passes_blocks)
    if logic.controllers.is_silent(wiu := block.entry.wiu or ""):
        yield f"the object controller of {wiu} does not answer"


def _authority(train: str, authority: Authority, territory: Territory) -> ExclusiveAuthority:
    held, stop_m = authority.held, authority.stop_m
    truncating = [] if stop_m is None else stretches(held.part(stop_m, math.inf), territory)
    return ExclusiveAuthority(
        train, stretches(held, territory), truncating, authority.both_ways, authority.enforcing
    )


def _unplaced(train: str, logic: Interlocking) -> str:
    if isinstance(logic, MovingBlock) and (train in logic.view.bodies or not logic.pending[train].enforcing):
        return "it has not reported its whole length, or stands within another's authority"
    return "it has not reported where it is"


def _release(name: str, logic: Interlocking) -> ReleaseRecord:
    effective = name in logic.levers.effective
    return ReleaseRecord(name, effective, None if effective else _left_s(logic, "unlock", name))


def _controller(wiu: str, tower: Tower) -> ControllerRecord:
    logic = tower.logic
    if (heard := logic.controllers.heard.get(wiu)) is None:
        return ControllerRecord(wiu, True, None, [], {}, [])
    silent = logic.controllers.is_silent(wiu)
    # A switch stays failed while it is tried again.
    failed = {*heard.failed, *(name for name in tower.failed if tower.territory.devices[name].wiu == wiu)}
    return ControllerRecord(wiu, silent, heard.mode, sorted(failed), dict(heard.refused), list(heard.waiting))


def _left_s(logic: Interlocking, *timer: str) -> int | None:
    return math.ceil(logic.timers.left_s.get(timer, 0)) or None


def _wording(route: RouteRequest) -> str:
    words = [route.train or f"a train from signal {route.signal}"]
    if route.to:
        words.append(f"to signal {route.to}")
    elif route.track:
        words.append(
            f"onto {route.track}" if route.to_mp is None else f"to MP {route.to_mp:g} on {route.track}"
        )
    else:
        words.append("straight ahead")
    if route.via:
        words.append(f"by way of {', '.join(route.via)}")
    return " ".join(words)
