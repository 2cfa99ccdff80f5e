"""Whether a WIU beacons, and whether its approach-lit signals are lit. Pure.

Neither can make anything more permissive: silence goes stale, and a dark signal is reported dark.
"""

from radio._clock import Instant
from radio._freshness import signed_at
from radio._requests import LIT_S, Ask, Request


class Wakefulness:
    def __init__(self, awake_s: float | None, started_s: float) -> None:
        """With no `awake_s` it never sleeps. It starts awake and lit, since a train may be near."""
        self._awake_s = awake_s
        self._woken_s = self._lit_s = started_s
        self._status_asked_ms, self._status_owed = 0, False

    def take(self, request: Request, now: Instant) -> None:
        """Times run from when the request was signed, so a replay gains nothing."""
        signed_s = signed_at(request.time_ms / 1000, now)
        if request.ask is Ask.STATUS:
            self._status_owed |= request.time_ms > self._status_asked_ms
            self._status_asked_ms = max(self._status_asked_ms, request.time_ms)
            return
        self._woken_s = max(self._woken_s, signed_s)
        if request.ask is Ask.WAKE_AND_LIGHT:
            self._lit_s = max(self._lit_s, signed_s)

    @property
    def lit_until_s(self) -> float:
        return self._lit_s + LIT_S

    def is_lit(self, now_s: float) -> bool:
        return now_s - self._lit_s < LIT_S

    def is_awake(self, now_s: float) -> bool:
        return self._awake_s is None or now_s - self._woken_s < self._awake_s

    def beacons_now(self, now_s: float) -> bool:
        """Asked once in each slot."""
        owed, self._status_owed = self._status_owed, False
        return owed or self.is_awake(now_s)
