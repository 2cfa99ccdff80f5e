"""The observer's own reading of a territory's tables, in mileposts.

The locomotive's is in `railway`. It is written twice so that a slip in one shows against the other.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Generic, TypeVar

from railway._consist import Consist
from railway._devices import Derail, Hazard, Signal, Switch
from railway._route import Route
from railway._states import Aspect, SignalRule
from railway._territory_file import TerritoryFile
from railway._track import Direction, SpeedLimit, Speeds
from railway._units import FOOT

_HAIR_MP = 1e-9
_USUAL = {"approach": 3, "advance_approach": 4, "clear": 5}

_Thing = TypeVar("_Thing", bound=Signal | Hazard | SpeedLimit)


class _Along(Generic[_Thing]):
    """It remembers what stands in each mile, so that a long territory costs no more than a short one."""

    def __init__(self, things: Sequence[_Thing]) -> None:
        self._rows = sorted(((*_mileposts(each), each) for each in things), key=lambda row: row[0])
        self._near: dict[tuple[str, int, int], list[tuple[float, float, _Thing]]] = {}

    def met(self, swept: Route) -> Iterator[tuple[_Thing, Direction]]:
        """In the order met. A point at the edge of the move counts; a zone that only touches it does not."""
        for leg in swept.legs if self._rows else ():
            low, high = sorted(map(leg.line.milepost, (leg.from_m, leg.to_m)))
            rows = self._in_miles(leg.line.track.id, math.floor(low - _HAIR_MP), math.ceil(high + _HAIR_MP))
            for start, end, thing in rows[:: leg.direction.sign]:
                shared = min(end, high) - max(start, low)
                if shared > (-_HAIR_MP if start == end else _HAIR_MP):
                    yield thing, leg.direction

    def _in_miles(self, track: str, low: int, high: int) -> list[tuple[float, float, _Thing]]:
        if (key := (track, low, high)) not in self._near:
            self._near[key] = [r for r in self._rows if r[2].track == track and r[0] <= high and r[1] >= low]
        return self._near[key]


class RuleBook:
    """For one train."""

    def __init__(self, file: TerritoryFile, consist: Consist) -> None:
        self._aspect_rules, self._kind = file.aspect_rules, consist.type.value
        self._signals = _Along(file.signal)
        self._limits = _Along([limit for limit in file.speed_limit if _is_heavy_enough(consist, limit)])
        self._hazards = _Along[Hazard]([*file.derail, *file.detector, *file.bridge, *file.track_circuit])
        self._branches: dict[str, list[Switch]] = {}
        for switch in file.switch:
            self._branches.setdefault(switch.reverse_to, []).append(switch)

    def signals(self, swept: Route) -> list[Signal]:
        return [signal for signal, way in self._signals.met(swept) if signal.facing is way]

    def limits(self, swept: Route) -> list[SpeedLimit]:
        return [limit for limit, way in self._limits.met(swept) if limit.direction is not way.opposite]

    def hazards(self, swept: Route) -> list[Hazard]:
        return [hazard for hazard, _ in self._hazards.met(swept)]

    def trailing_turnouts(self, swept: Route) -> Iterator[Switch]:
        """Those that the move is in and has yet to leave by the points. They begin at the clearance point."""
        for leg in swept.legs:
            track, up = leg.line.track, leg.direction is Direction.UP
            end_mp, to_go_m = (track.to_mp, leg.line.length_m - leg.to_m) if up else (track.from_mp, leg.to_m)
            for switch in self._branches.get(track.id, ()):
                joins_mp = switch.mp if switch.reverse_mp is None else switch.reverse_mp
                if abs(joins_mp - end_mp) < _HAIR_MP and to_go_m < switch.clearance_ft * FOOT:
                    yield switch

    def rule(self, signal: Signal, aspect: Aspect) -> SignalRule:
        stops = signal.kind == "absolute" and aspect in ("stop", "dark", "failed")
        general = 1 if stops else self._aspect_rules.get(aspect, _USUAL.get(aspect, 2))
        return SignalRule(signal.aspect_rules.get(aspect, general))

    def mph(self, speeds: Speeds) -> float:
        stated: dict[str, float] = {kind: mph for kind, mph in vars(speeds).items() if mph}
        family = "freight" if self._kind in ("freight", "intermodal") else "passenger"
        return stated.get(self._kind) or stated.get(family) or stated.get("freight") or min(stated.values())


def _mileposts(thing: Signal | Hazard | SpeedLimit) -> tuple[float, float]:
    return (thing.mp, thing.mp) if isinstance(thing, Signal | Derail) else (thing.from_mp, thing.to_mp)


def _is_heavy_enough(consist: Consist, limit: SpeedLimit) -> bool:
    return not (
        consist.trailing_tons < limit.min_tons
        or consist.tons_per_operative_brake < limit.min_tons_per_operative_brake
        or consist.axle_count < limit.min_axles
    )
