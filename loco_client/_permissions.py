"""What the crew may vouch for: passing a stop signal, entering the main track, a switch (OB-17, OB-18)."""

import math
from collections.abc import Iterator
from functools import partial

from loco_client._crew import Prompt
from loco_client._panel import Item, Offer, Question
from loco_client._restriction import Target
from loco_client._situation import Situation
from railway._devices import Signal, Switch
from railway._layout import layout_of
from railway._route import Passage
from railway._states import Aspect, SwitchPosition
from railway._territory import Territory
from railway._units import FOOT

_BEHIND_M = 50.0  # a permission outlasts its signal or switch by this much, and then must be sought again
_THROW_S = 30.0  # the longest for a switch, where the territory's own time allows for a bridge


class Permissions:
    def __init__(self, territory: Territory) -> None:
        self.granted: set[str] = set()  # signals that may be passed, and switches that may be entered by
        self.stated: dict[str, SwitchPosition] = {}
        self._settings, self._layout = territory.settings, layout_of(territory)
        self._stop: Target | None = None  # the first stop ahead, if it is near
        self._passage: Passage | None = None  # if that stop is for a switch
        self._unknown = self._lined = False
        self._moved_s, self._stood_s = -math.inf, 0.0
        self._known_s = math.inf  # when the train last ran, or the stop ahead was last no unknown switch

    def lapse(self, now: Situation) -> None:
        """In switching an answer stands until switching ends (OB-42). Otherwise it serves one movement."""
        if now.switching or not (self.granted or self.stated):
            return
        head_m = now.outlook.head_m
        places = [(p.at_m - head_m, p.switch.id) for p in now.outlook.route.passages]
        places += [(at_m, signal.id) for at_m, signal in now.signals]
        self.granted &= {name for at_m, name in places if at_m > -now.uncertainty_m - _BEHIND_M}
        # A signal that has since cleared may be taken away again, and the old authority does not cover that.
        shown = ((signal.id, now.wayside.state(signal)) for _, signal in now.signals)
        self.granted -= {name for name, aspect in shown if isinstance(aspect, Aspect) and aspect.rank > 0}
        fouled = {name for at_m, name in places if at_m > -now.uncertainty_m - now.consist.length_m}
        self.stated = {name: position for name, position in self.stated.items() if name in fouled}

    def face(self, now: Situation, stop: Target) -> None:
        """Notes the first stop ahead, and how long the train has stood near it."""
        near = stop if stop.distance_m <= self._settings.near_ft * FOOT else None
        if not (now.standing and near and self._stop and near.device is self._stop.device):
            self._moved_s = now.wayside.now_s
        self._stop, self._stood_s = near, now.wayside.now_s - self._moved_s
        ahead = (p for p in now.outlook.route.passages if p.at_m >= now.outlook.head_m)
        self._passage = next((p for p in ahead if near and p.switch is near.device), None)
        self._unknown = bool(self._passage and _is_unknown(now, self._passage.switch))
        waiting = self._unknown and now.standing
        self._known_s = min(self._known_s, now.wayside.now_s) if waiting else now.wayside.now_s
        if self._passage and (plant := self._layout.movables.get(self._passage.switch.id)) and plant.is_power:
            # It is unknown during every throw, and nobody should vouch for points that are moving.
            self._unknown &= now.wayside.now_s - self._known_s > min(self._layout.settings.throw_s, _THROW_S)
        self._lined = bool(self._passage and now.wayside.state(self._passage.switch) is self._passage.leg)

    def steps(self) -> Iterator[tuple[Offer, str]]:
        """Each takes a second press, and is offered only after the train has stood for the set time."""
        device = self._stop.device if self._stop and self._stood_s >= self._settings.stand_s else None
        if isinstance(device, Signal):
            offer = Offer("Pass signal", partial(self.granted.add, device.id), device.id)
            yield offer, f"Do you have authority to pass {device.label}?"
        elif isinstance(device, Switch) and self._lined:
            offer = Offer("Enter main", partial(self.granted.add, device.id), device.id)
            yield offer, f"Do you have authority to enter the main track at {device.label}?"

    def items(self, *, standing: bool) -> Iterator[Item]:
        if (passage := self._passage) and self._unknown and passage.switch.id not in self.stated:
            switch = passage.switch

            def answer(label: str, position: SwitchPosition) -> Offer:
                return Offer(label, partial(self.stated.__setitem__, switch.id, position), switch.id)

            if passage.facing:
                answers = (answer("Normal", SwitchPosition.NORMAL), answer("Reverse", SwitchPosition.REVERSE))
                yield Question(Prompt(f"Which way does {switch.label} lie?"), answers)
            else:
                yield Question(Prompt(f"Is {switch.label} lined for you?"), (answer("Lined", passage.leg),))
        if standing and self.stated:
            # The crew may throw a switch after stating it, and must then be able to say so.
            yield Offer("Restate switch", self.stated.clear)


def _is_unknown(now: Situation, switch: Switch) -> bool:
    return now.wayside.state(switch) in (None, SwitchPosition.UNKNOWN)
