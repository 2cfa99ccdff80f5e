"""UTC from a GPS receiver's sentences, carried on the monotonic clock. The system clock is left alone."""

import time
from collections import deque
from collections.abc import Callable

from radio._clock import DRIFT, EARLIEST_UTC_S, BoardClock, uptime
from railway._fix import Fix

ROLLOVER_S = 1024 * 7 * 86_400

# Sentences further apart than this tell of different times. It is under a second, to catch a leap second.
_AGREE_S = 0.5
# A backlog read all at once cannot agree with itself over this long.
_PROOF_S = 1.5
_PROOF_FIXES = 3
_WINDOW_S = 16.0
_MOST_FIXES = 400  # that window, at 25 a second
# Small enough not to count as a jump.
_SLEW_S = 0.04


class GpsClock(BoardClock):
    """A sentence can be late but never early, so the promptest of the last few sets the clock.

    That one is taken to arrive `delay_s` after the time that it states, give or take `error_s`.
    """

    def __init__(
        self,
        error_s: float,
        delay_s: float,
        *,
        rollovers: int = 0,
        monotonic: Callable[[], float] = uptime,
    ) -> None:
        super().__init__(monotonic=monotonic, wall=lambda: monotonic() + self._utc_less_monotonic_s)
        self._stated_error_s = error_s
        self._added_s = delay_s + rollovers * ROLLOVER_S
        # Until the first fix this only dates the log; nothing trusts it.
        self._utc_less_monotonic_s = max(time.time(), EARLIEST_UTC_S) - monotonic()
        # Each is (when it arrived, UTC less monotonic by that sentence).
        self._agreeing: deque[tuple[float, float]] = deque(maxlen=_MOST_FIXES)
        self._dissenting: deque[tuple[float, float]] = deque(maxlen=_MOST_FIXES)
        self.distrust("the GPS receiver has no fix yet")

    def hear(self, fix: Fix) -> None:
        if fix.utc_s is None:
            return
        if fix.utc_s + self._added_s < EARLIEST_UTC_S:
            self._forget(
                f"the GPS receiver gives the date as {time.strftime('%Y-%m-%d', time.gmtime(fix.utc_s))}, "
                "before this software was written. If it has missed a week rollover, "
                "set week_rollovers = 1 in [clock]"
            )
            return
        offset_s = fix.utc_s + self._added_s - fix.at_s
        ahead_s = offset_s - self._utc_less_monotonic_s
        if self._agreeing and abs(ahead_s) <= _AGREE_S:
            self._dissenting.clear()
            self._agreeing.append((fix.at_s, offset_s))
            self._steer(fix.at_s)
            return
        # One late sentence is only a busy board, but an early one means that it or the clock is wrong.
        if self._agreeing and ahead_s > 0:
            self._forget(f"the GPS receiver's time jumped by {ahead_s:+.1f} s")
        if self._dissenting and abs(offset_s - self._dissenting[0][1]) > _AGREE_S:
            self._dissenting.clear()
        self._dissenting.append((fix.at_s, offset_s))
        if len(self._dissenting) >= _PROOF_FIXES and fix.at_s - self._dissenting[0][0] >= _PROOF_S:
            self._agreeing, self._dissenting = self._dissenting, deque(maxlen=_MOST_FIXES)
            self._utc_less_monotonic_s = max(offset_s for _, offset_s in self._agreeing)
            self._steer(fix.at_s)

    def silent(self, reason: str) -> None:
        """Says why there is no time yet. A clock that has been set runs on, and its error grows."""
        if not self._agreeing:
            self.distrust(reason)

    def _forget(self, reason: str) -> None:
        self._agreeing.clear()
        self._dissenting.clear()
        self.distrust(reason)

    def _steer(self, now_s: float) -> None:
        while self._agreeing[0][0] < now_s - _WINDOW_S:
            self._agreeing.popleft()
        heard_s, best_s = max(self._agreeing, key=lambda sample: sample[1] + DRIFT * sample[0])
        self._utc_less_monotonic_s += min(max(best_s - self._utc_less_monotonic_s, -_SLEW_S), _SLEW_S)
        unsteered_s = abs(best_s - self._utc_less_monotonic_s)
        self.synchronise(self._stated_error_s + unsteered_s + DRIFT * (now_s - heard_s))
