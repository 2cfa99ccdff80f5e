"""Switches, derails, detectors, bridges and track circuits on the route (OB-18 to OB-20)."""

import math
from collections.abc import Container, Iterator
from functools import lru_cache

from loco_client._restriction import Restriction
from loco_client._situation import Situation
from railway._devices import Bridge, Detector, Response, TrackCircuit
from railway._layout import moving_block
from railway._route import Passage
from railway._states import State, SwitchPosition
from railway._territory import Territory
from railway._units import MPH


def enters_main(passage: Passage) -> bool:
    return passage.switch.entry_authority and not passage.facing and passage.leg is SwitchPosition.REVERSE


def switch_stops(now: Situation, granted: Container[str]) -> Iterator[Restriction]:
    for passage in now.outlook.route.passages:
        switch, at_m = passage.switch, passage.turnout_m[0] - now.outlook.head_m
        position = now.wayside.state(switch) or SwitchPosition.UNKNOWN
        if passage.at_m < now.outlook.head_m:
            continue
        if position is SwitchPosition.UNKNOWN:
            yield Restriction.stop(at_m, f"{switch.label} unknown", switch)
        elif position is not passage.leg:
            yield Restriction.stop(at_m, f"{switch.label} lined against the train", switch)
        elif enters_main(passage) and switch.id not in granted:
            yield Restriction.stop(at_m, f"no authority to enter the main track at {switch.label}", switch)


class Hazards:
    def __init__(self, territory: Territory) -> None:
        self.trusting = False  # for one cycle: the train is known to be what occupies the circuits under it
        self.circuits: dict[str, State | None] = {}  # those on the route, as they count for this train
        self._restricted_mps = territory.settings.restricted_mph * MPH
        self._superseded = _superseded(territory)

    def restrictions(self, now: Situation) -> list[Restriction]:
        found = []
        circuits: dict[str, State | None] = {}
        # A train that stands where it may yet be outside a circuit does not take the occupancy for its own.
        entered_m = -now.uncertainty_m if now.standing else now.uncertainty_m
        for seen in now.outlook.route.hazards():
            device, state = seen.thing, now.wayside.state(seen.thing)
            from_m, to_m = seen.from_m - now.outlook.head_m, seen.to_m - now.outlook.head_m
            if device.id in self._superseded:
                continue
            if isinstance(device, TrackCircuit):
                if self.trusting:
                    self.circuits[device.id] = device.usual
                # Once entered, the train itself occupies the circuit, so the state before entry stands.
                state = circuits.setdefault(
                    device.id, self.circuits.get(device.id, state) if from_m < entered_m else state
                )
            if state is device.usual:
                continue
            reason = f"{device.label} {state or 'unknown'}"
            if isinstance(device, TrackCircuit):
                found.append(Restriction(from_m, to_m, self._restricted_mps, reason, device.label))
            elif isinstance(device, Detector | Bridge) and device.response is Response.RESTRICTED:
                to_m += now.consist.length_m
                found.append(Restriction(from_m, to_m, self._restricted_mps, reason, device.label))
            elif to_m >= -now.uncertainty_m:
                found.append(Restriction(from_m, math.inf, 0.0, reason))
        self.circuits, self.trusting = circuits, False
        return found


@lru_cache(maxsize=8)
def _superseded(territory: Territory) -> frozenset[str]:
    """A follower enters an occupied circuit at speed only if rears and rails are proved (MB-06)."""
    if not ((layout := moving_block(territory)) and layout.settings.vital_rear):
        return frozenset()
    proved = {each.track for each in territory.file.broken_rail_detection if each.provided} & layout.inside
    plain = {name for name, span in layout.circuits.items() if span.track in proved}
    return frozenset(plain - {name for plant in layout.plants for name in plant.circuits})
