"""The parking brake (OB-45)."""

import math
from collections.abc import Iterator

from loco_client._panel import Item, Offer
from railway._io import Reverser

_MOVING_S = 5.0
PARKED = "parking brake set"


class Parking:
    def __init__(self) -> None:
        self.set = False
        self._stood_s = -math.inf

    def demand(self, now_s: float, *, standing: bool) -> str | None:
        if standing:
            self._stood_s = now_s
        return (
            "moving with the parking brake set"
            if self.set and round(now_s - self._stood_s, 0) > _MOVING_S
            else None
        )

    def items(self, reverser: Reverser, *, standing: bool) -> Iterator[Item]:
        if standing and (self.set or reverser is Reverser.NEUTRAL):
            yield Offer("Unpark" if self.set else "Park", self._toggle)

    def _toggle(self) -> None:
        self.set = not self.set
