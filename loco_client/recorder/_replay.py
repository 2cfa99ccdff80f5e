"""Feeds a recording back through the logic, and compares each decision with the one that was recorded."""

import json
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from loco_client._channel import Channel
from loco_client._decision import Decision, cab_events, essence, from_essence
from loco_client._onboard import Onboard
from loco_client._outset import trip_from_json
from loco_client._run_log import RunLog
from loco_client._voter import voted
from loco_client.recorder._format import CYCLE, Cycle
from loco_client.recorder._reader import Reader
from radio._clock import Instant
from radio._keys import Keyring
from radio._receiver import Status, Wayside
from railway._consist import Consist
from railway._errors import BadInput
from railway._schema import member
from railway._territory import Territory

_DIFFERENCES_KEPT = 20

# Takes the seconds since the first cycle, the cycle, and the decision as it was recorded.
OnCycle = Callable[[float, Cycle, Decision], None]


@dataclass
class Replay:
    run: Path
    territory: Territory
    consist: Consist  # as the run began
    log: RunLog  # of what was recorded, whatever the logic says now
    cycles: int = 0
    reproduced: int = 0
    # Cycles after a gap cannot be decided again, since the logic's memory of the gap is lost.
    after_a_gap: int = 0
    # A fault hid which beacons the channels took in, so only the keys can settle a later difference.
    needs_keys: bool = False
    differences: list[str] = field(default_factory=list)
    damage: list[str] = field(default_factory=list)
    ended: bool = False
    signed: bool = False

    @property
    def passed(self) -> bool:
        return not self.damage and self.reproduced == self.cycles


class _Logic:
    """With keys it verifies the frames again. Without, it takes the beacons that were accepted."""

    def __init__(self, heading: dict[str, Any], run: Path, keys: Keyring | None) -> None:
        self.trip = trip_from_json(heading["trip"], run)
        self._channel = keys and Channel(self.trip, keys, Instant(**heading["listening_since"]))
        self._onboard = Onboard(self.trip)
        self.statuses: dict[str, Status] = {}

    def hear(self, cycle: Cycle) -> None:
        devices = self.trip.territory.devices
        for status in cycle.statuses:
            # Several kinds of device have a state of the same name.
            states = {name: member(devices[name].states, state) for name, state in status.devices.items()}
            self.statuses[status.wiu] = replace(status, devices=states)

    def decide(self, cycle: Cycle) -> Decision:
        inputs = cycle.inputs
        if self._channel:
            decision = self._channel.decide(inputs).decision
        else:
            decision = self._onboard.cycle(inputs, Wayside(self.statuses, inputs.now.monotonic_s))
        return voted(None if cycle.fault else decision, cycle.fault, inputs.cab, cycle.notices)


def replay(run: Path, keys: Keyring | None = None, on_cycle: OnCycle | None = None) -> Replay:
    reader = Reader(run, keys)
    try:
        result = _play(run, reader.records(), keys, on_cycle)
    except (KeyError, TypeError, ValueError, IndexError, AttributeError, ArithmeticError, OSError) as error:
        raise BadInput(
            f"{run}: holds a sealed record that this release cannot read: {error!r:.200}"
        ) from None
    if result is None:
        said = f" ({reader.damage[0]})" if reader.damage else ""
        raise BadInput(f"{run}: has no readable heading{said}. Name another run.")
    result.damage, result.ended, result.signed = reader.damage, reader.ended, reader.signed
    return result


def _play(
    run: Path, records: Iterator[dict[str, Any]], keys: Keyring | None, on_cycle: OnCycle | None
) -> Replay | None:
    heading = next((record for record in records if "format" in record), None)
    if heading is None:
        return None
    logic = _Logic(heading, run, keys)
    territory = logic.trip.territory
    log = RunLog(str(heading["locomotive"]), territory.name, territory.settings.stale_s, true_places=False)
    result, last, first_s = Replay(run, territory, logic.trip.consist, log), None, None
    unheard = False
    for record in (record for record in records if "cycle" in record):
        [cycle] = CYCLE.validate_python((record,))
        now_s = cycle.inputs.now.monotonic_s
        first_s = now_s if first_s is None else first_s
        t_s = round(now_s - first_s, 2)
        logic.hear(cycle)
        unheard = unheard or bool(cycle.fault and cycle.inputs.frames and not cycle.statuses)
        if result.after_a_gap or record["cycle"] != result.cycles:
            result.after_a_gap += 1
        elif (difference := _difference(record["decision"], essence(logic.decide(cycle)))) is None:
            result.reproduced += 1
        elif len(result.differences) < _DIFFERENCES_KEPT:
            result.differences.append(f"at {t_s:g} s, {difference}")
            result.needs_keys = unheard and not keys
        result.cycles += 1

        ages_s = {wiu: round(now_s - status.signed_s, 2) for wiu, status in logic.statuses.items()}
        decision = replace(from_essence(record["decision"], territory), beacon_ages_s=ages_s)
        log.add(t_s, decision, decision.head, decision.speed_mps)
        for event in cab_events(last, decision):
            log.note(event.kind, event.reason)
        if on_cycle:
            on_cycle(t_s, cycle, decision)
        last = decision
    return result


def _difference(recorded: dict[str, Any], decided: dict[str, object]) -> str | None:
    for name, value in decided.items():
        if not _same(recorded.get(name), value, 1.1e-5 if name == "mp" else 0.011):
            return f"{name} was {json.dumps(recorded.get(name))} and is now {json.dumps(value)}"
    return None


def _same(one: object, other: object, last_digit: float) -> bool:
    """Another processor's arithmetic may round a figure the other way."""
    if isinstance(one, float) and isinstance(other, float):
        return math.isclose(one, other, abs_tol=last_digit)
    if isinstance(one, list) and isinstance(other, list) and len(one) == len(other):
        return all(_same(a, b, last_digit) for a, b in zip(one, other, strict=True))
    return one == other
