"""Four-aspect cab signals (OB-21, OB-22). They only ever add to what the wayside signals require."""

import math
from collections.abc import Iterator

from loco_client._restriction import Restriction
from loco_client._situation import Situation
from railway._lineside import Lineside, Placed
from railway._states import Aspect
from railway._territory_file import Settings
from railway._units import MPH
from railway._zones import Zone

_GATE_M = 1.0


class CabSignals:
    def __init__(self, settings: Settings, lineside: Lineside) -> None:
        self.downgraded = False  # and not yet acknowledged (49 CFR 236.513)
        self._settings, self._lineside = settings, lineside
        self._restricted_mps = settings.restricted_mph * MPH
        self._aspect = Aspect.CLEAR
        self._heard = False  # whether there is an earlier aspect for a drop-out zone to keep
        self._restricted_from_m = math.inf  # ahead of the leading end
        self._restricted_to_m = -math.inf

    def acknowledge(self) -> None:
        self.downgraded = False

    def restrictions(self, now: Situation, shown: Aspect | None, stop_m: float) -> Iterator[Restriction]:
        self._restricted_from_m -= now.moved_m
        self._restricted_to_m -= now.moved_m
        signals = now.signals_ahead
        self._follow(self._governing(now, shown), now, stop_m)
        reason = f"cab signal at {self._aspect.replace('_', ' ')}"
        if self._restricted_to_m > -now.uncertainty_m:
            from_m, to_m = self._restricted_from_m, self._restricted_to_m
            yield Restriction(from_m, to_m, self._restricted_mps, "restricted speed by cab signal", "cab")
        if self._aspect is Aspect.ADVANCE_APPROACH and len(signals) > 1:
            yield Restriction.stop(signals[1][0], f"{signals[1][1].label}, by {reason}")
        elif self._aspect.rank <= Aspect.APPROACH.rank and signals:
            at_m, signal = signals[0]
            reason = f"{signal.label}, by {reason}"
            yield Restriction(at_m, at_m + _GATE_M, self._restricted_mps, reason, signal.label)

    def _governing(self, now: Situation, shown: Aspect | None) -> Aspect:
        """No aspect, where there should be one, is restricting."""
        aspect = shown if shown and shown.rank > 0 else Aspect.RESTRICTING
        doubt_m = now.uncertainty_m
        if not _within(self._lineside.cab_signals, now, doubt_m):
            return Aspect.CLEAR
        # The rails are silent beyond the ends of the zone too, and the train may be there.
        fringe = not (
            _within(self._lineside.cab_signals, now, 0.0, -doubt_m)
            and _within(self._lineside.cab_signals, now, 0.0, doubt_m)
        )
        silent = fringe or _within(self._lineside.drop_outs, now, doubt_m)
        if aspect is Aspect.RESTRICTING and silent and self._heard:
            return self._aspect
        return aspect

    def _follow(self, aspect: Aspect, now: Situation, stop_m: float) -> None:
        before, self._aspect, self._heard = self._aspect, aspect, True
        self.downgraded = self.downgraded or aspect.rank < before.rank
        if aspect is Aspect.RESTRICTING and before is not aspect:
            # A train any faster would be on the edge of a penalty, with no time to react.
            slow = now.pace_mps < self._restricted_mps + self._settings.overspeed_brake_mph * MPH / 2
            room_m = now.pace_mps * self._settings.cab_reaction_s + stop_m + now.uncertainty_m
            from_m = 0.0 if slow or not math.isfinite(room_m) else room_m
            # A second downgrade gives no more room than the first has left.
            if self._restricted_to_m > -now.uncertainty_m:
                from_m = min(from_m, self._restricted_from_m)
            self._restricted_from_m, self._restricted_to_m = from_m, math.inf
        elif before is Aspect.RESTRICTING and aspect is not before:
            to_m = min([now.consist.length_m, *(at_m for at_m, _ in now.signals_ahead[:1])])
            self._restricted_to_m = to_m if self._restricted_from_m < to_m else -math.inf


def _within(zones: Placed[Zone], now: Situation, margin_m: float, offset_m: float = 0.0) -> bool:
    at_m = now.outlook.head_m + offset_m
    return any(
        seen.from_m - margin_m <= at_m <= seen.to_m + margin_m for seen in zones.along(now.outlook.route)
    )
