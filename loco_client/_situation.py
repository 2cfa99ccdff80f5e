"""What every rule is given: the train on its route in one cycle."""

from dataclasses import dataclass
from functools import cached_property

from loco_client.navigation import Outlook
from radio._receiver import Wayside
from railway._consist import Consist
from railway._devices import Signal

STANDING_MPS = 0.02


@dataclass(frozen=True)
class Situation:
    """The outlook faces the way of the move, with the leading end as its head. Distances are estimates."""

    outlook: Outlook
    wayside: Wayside
    consist: Consist
    moved_m: float  # since the last cycle, corrections included, and so sometimes negative
    pace_mps: float  # never negative
    uncertainty_m: float
    reversing: bool = False
    switching: bool = False

    @property
    def standing(self) -> bool:
        return self.pace_mps < STANDING_MPS

    @cached_property
    def signals(self) -> list[tuple[float, Signal]]:
        """Each signal that faces the move, with its distance, which is negative once it is behind."""
        return [(seen.from_m - self.outlook.head_m, seen.thing) for seen in self.outlook.route.signals()]

    @property
    def signals_ahead(self) -> list[tuple[float, Signal]]:
        return [(at_m, signal) for at_m, signal in self.signals if at_m >= 0]
