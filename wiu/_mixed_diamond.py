"""A diamond with another railroad, whose signals the object controller works itself (MB-33). Pure."""

import math
from collections.abc import Collection
from enum import Enum, auto
from typing import NamedTuple

from railway._field_logic import MixedDiamond
from railway._signalling import InterlockingSettings, Locking

_RUN = -math.inf


class Phase(Enum):
    IDLE = auto()
    TIMING = auto()  # our signals are at stop, and a train of ours may be too close to obey
    CLEARED = auto()
    CROSSING = auto()
    LEAVING = auto()  # idle, but the train beyond the diamond is not asking to come back
    CANCELLED = auto()  # their signals are at stop, and a train of theirs may be too close to obey


class Sight(NamedTuple):
    occupied: Collection[str]
    doubted: Collection[str]  # occupied, or clear for no longer than a shunt may be lost
    proceeds: Collection[str]  # signals whose lamps show one


class Move(NamedTuple):
    phase: Phase = Phase.CANCELLED  # after a restart, a foreign signal may just have been clear
    signal: str = ""  # by which the foreign train enters; while timing, one that may have been clear
    until_s: float = math.inf  # a timer starts only once the lamps show stop

    def callers(self, mixed: MixedDiamond, occupied: Collection[str]) -> list[str]:
        """The foreign signals at which a train waits."""
        past = self.phase in (Phase.CROSSING, Phase.LEAVING)
        return [s for s, rear in mixed.approaches if rear in occupied and (s == self.signal or not past)]

    def is_waiting(self, mixed: MixedDiamond, occupied: Collection[str]) -> bool:
        entered = self.phase is Phase.CROSSING and any(name in occupied for name in mixed.within)
        return not mixed.diamond.automatic and not entered and bool(self.callers(mixed, occupied))

    def proceeds(self, mixed: MixedDiamond, sight: Sight) -> tuple[str, ...]:
        if any(name in sight.doubted for name in mixed.within):
            return ()
        if self.phase in (Phase.IDLE, Phase.LEAVING):
            conflicting = any(name in sight.proceeds for name in mixed.diamond.foreign_signals)
            return () if conflicting else mixed.diamond.home_signals
        return (self.signal,) if self.phase is Phase.CLEARED else ()

    def settled(
        self, mixed: MixedDiamond, settings: InterlockingSettings, sight: Sight, released: bool, now_s: float
    ) -> "Move":
        """`released` is the dispatcher's word, or at an automatic diamond that it is in service."""
        move = self
        for _ in Phase:
            move = move._next(mixed, settings, sight, released, now_s)
        return move

    def _next(
        self, mixed: MixedDiamond, settings: InterlockingSettings, sight: Sight, released: bool, now_s: float
    ) -> "Move":
        diamond, phase = mixed.diamond, self.phase
        fouled = any(name in sight.doubted for name in mixed.within)
        near = [signal for signal, rear in mixed.approaches if rear in sight.doubted]
        callers = self.callers(mixed, sight.occupied)
        ours_near = any(name in sight.doubted for name in diamond.approach_circuits)
        ours_proceed = any(name in sight.proceeds for name in diamond.home_signals)
        theirs_proceed = any(name in sight.proceeds for name in diamond.foreign_signals)
        # At an automatic diamond the first to approach goes first.
        wanted = released and (not diamond.automatic or (bool(callers) and not ours_near))
        runs_out_s = min(self.until_s, now_s + settings.release_s)
        # A proceed that was never given may be acted on all the same, so it is time locked like any other.
        misled = [signal for signal in near if signal in sight.proceeds]
        if phase in (Phase.IDLE, Phase.LEAVING) and misled:
            return Move(Phase.CANCELLED)
        if phase in (Phase.CLEARED, Phase.CROSSING) and ours_proceed:
            return Move(Phase.CANCELLED)
        if phase is Phase.TIMING:
            if misled and not self.signal:
                return self._replace(signal=misled[0])
            if not released or (diamond.automatic and not near):
                return Move(Phase.CANCELLED if self.signal else Phase.IDLE)
            if ours_proceed:
                return Move(phase, self.signal)
            watched = settings.locking is Locking.APPROACH and diamond.approach_circuits
            if now_s < runs_out_s and (ours_near or not watched):
                return Move(phase, self.signal, runs_out_s)
            clears = callers and not fouled
            return Move(Phase.CLEARED, callers[0]) if clears else Move(phase, self.signal, _RUN)
        if phase is Phase.CLEARED:
            if fouled:
                return Move(Phase.CROSSING, self.signal)
            return self if released and self.signal in near else Move(Phase.CANCELLED)
        if phase is Phase.CROSSING:
            # Our signals have been at stop throughout, so a second train need not wait for the timer.
            if released and callers and not fouled:
                return Move(Phase.CLEARED, self.signal)
            if fouled or self.signal in near:
                return self
            if released and not diamond.automatic:
                return self if near else Move(Phase.TIMING, until_s=_RUN)
            return Move(Phase.LEAVING, self.signal)
        if phase is Phase.CANCELLED:
            if not near or now_s >= runs_out_s:
                return Move(Phase.IDLE)
            if wanted:
                return Move(Phase.TIMING, near[0])
            return Move(phase) if theirs_proceed else Move(phase, until_s=runs_out_s)
        if phase is Phase.LEAVING and not callers:
            return self if set(near) - {self.signal} else Move(Phase.IDLE)
        return Move(Phase.TIMING) if wanted else self
