"""What a service needs of its hardware. A board supplies the real thing, and the simulator a model."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Protocol, runtime_checkable

from railway._schema import Keyword
from railway._states import Aspect
from railway._units import PSI

CHARGED_PIPE_PA = 90 * PSI
FULL_SERVICE_PA = 26 * PSI
NOTCHES = 8


class InputPins(Protocol):
    async def read(self) -> Mapping[int, bool]:
        """Whether each pin is energised now. A pin left out, like an `OSError`, is a failed read."""


@runtime_checkable
class WatchedPins(InputPins, Protocol):
    """Only simulated pins know for certain when they change. A board's can lose an edge, and are polled."""

    def watch(self, on_change: Callable[[], None]) -> bool:
        """Promises one call as soon as a read might differ from the last, or hang. False is no promise."""


class OutputPins(Protocol):
    def drive(self, steady: frozenset[int], flashing: frozenset[int]) -> None:
        """Energises these pins and no others. A board's all drop unless this is repeated at each scan."""


class Reverser(Keyword):
    NEUTRAL = "neutral"
    FORWARD = "forward"
    REVERSE = "reverse"


@dataclass(frozen=True, slots=True)
class CabReading:
    """The locomotive's own instruments at one moment."""

    odometer_m: float  # falls when the train moves backwards
    speed_mps: float  # negative when the train moves backwards
    throttle: float = 0.0  # share of the greatest pull at this speed
    dynamic_brake: float = 0.0  # share of the greatest dynamic braking at this speed
    pipe_pa: float = CHARGED_PIPE_PA  # the brake pipe at the head end
    _: KW_ONLY  # the rest are not public, and may change
    reset: bool = False  # the engineer asks for a penalty to be released
    reverser: Reverser = Reverser.FORWARD
    horn: bool = False  # the engineer is sounding it
    cut_out: bool = False  # the sealed switch that takes the penalty brake out of use
    cab_signal: Aspect | None = None  # None on a locomotive without cab signals
    supply: float = 1.0  # the supply voltage, as a share of its rating


class LocomotiveIO(Protocol):
    def read(self) -> CabReading | None:
        """The instruments now, or None if they cannot be read."""

    def hold_off_penalty(self, for_s: float) -> None:
        """Keeps the penalty brake off for this long, after which it applies. Zero applies it now."""

    def set_emergency(self, applied: bool) -> None:
        """Vents the brake pipe, or lets it recharge."""

    def sound(self, *, horn: bool, alarm: bool) -> None:
        """Sounds or silences the horn and the cab's alarm. The engineer's own horn is unaffected."""
