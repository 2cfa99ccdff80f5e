"""Verifies beacons, and keeps the newest status of each WIU until it expires."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

from radio._beacon import BeaconFormat, beacon_formats
from radio._clock import Instant
from radio._emp import Corrupt
from radio._freshness import Freshness, signed_at
from radio._keys import Keyring
from radio._packet import is_packet
from radio._seal import VERSION, Cause, MessageType, Sealed
from radio._segment import Segment
from railway._devices import Device
from railway._states import State
from railway._territory import Territory

__all__ = ["BeaconReceiver", "Cause", "Rejection", "Status", "Wayside"]

# In a simulator many receivers take one frame apart. Each still checks its tag and its time for itself.
_recently_parsed = lru_cache(maxsize=128)(Sealed.from_bytes)
_LONGEST_KEPT_BYTES = 256
_READ_BEFORE_S = 0.1  # a live beacon may have been read from the pins a moment before this board started


@dataclass(frozen=True, slots=True)
class Rejection:
    cause: Cause
    wiu: str | None = None  # as the frame claims


@dataclass(frozen=True, slots=True)
class Status:
    """An accepted beacon. Its times are on the receiver's monotonic clock."""

    wiu: str
    devices: Mapping[str, State]
    number: int
    signed_s: float
    expires_s: float


@dataclass(frozen=True, slots=True)
class Wayside:
    """What is known of every device at one moment."""

    statuses: Mapping[str, Status]
    now_s: float

    def state(self, device: Device) -> State | None:
        """A device's state, or None if there is no fresh status for it."""
        status = self.statuses.get(device.wiu or "")
        return status.devices[device.id] if status and self.now_s < status.expires_s else None

    def last_state(self, device: Device) -> State | None:
        """The state last heard, however old. It may add a restriction, never lift one."""
        status = self.statuses.get(device.wiu or "")
        return status.devices[device.id] if status else None


def _is_for_others(message: Sealed) -> bool:
    if message.type in (MessageType.WAKE_UP, MessageType.STATUS_REQUEST):
        return message.version == VERSION
    return Segment.within(message) is not None


class BeaconReceiver:
    """Pure: it takes frames and times. It needs nothing saved to refuse a replay after a restart."""

    def __init__(self, territory: Territory, keys: Keyring, started: Instant) -> None:
        self.statuses: dict[str, Status] = {}
        self.rejections: Counter[Cause] = Counter()
        self._formats = beacon_formats(territory)
        self._keys = keys
        self._stale_s = territory.settings.stale_s
        self._newest_ms: dict[str, int] = {}
        self._freshness = Freshness(territory.settings.clock_error_s, started)

    def wayside(self, now_s: float) -> Wayside:
        return Wayside(self.statuses, now_s)

    def receive(self, frame: bytes, now: Instant) -> Status | Rejection | None:
        """None is other traffic, or a beacon that came too soon after the start to be told from a replay."""
        parse = _recently_parsed if len(frame) <= _LONGEST_KEPT_BYTES else Sealed.from_bytes
        try:
            outcome = self._judge(parse(bytes(frame)), now)
        except Corrupt:
            outcome = None if is_packet(frame) else Rejection(Cause.CORRUPT)
        if isinstance(outcome, Status):
            self.statuses[outcome.wiu] = outcome
        elif outcome:
            self.rejections[outcome.cause] += 1
        return outcome

    def _judge(self, message: Sealed, now: Instant) -> Status | Rejection | None:
        if message.type != MessageType.BEACON or message.version != VERSION:
            return None if _is_for_others(message) else Rejection(Cause.UNSUPPORTED)
        layout = self._formats.get(message.source)
        if layout is None:
            return Rejection(Cause.MISADDRESSED)
        if cause := self._inauthentic(message, layout, now) or self._untimely(message, layout.wiu, now):
            return Rejection(cause, layout.wiu)
        self._newest_ms[layout.wiu] = message.time_ms
        if self._freshness.may_be_replayed(message.time_ms):
            return None
        signed_s, devices = signed_at(message.time_ms / 1000, now), layout.decode(message.payload)
        return Status(layout.wiu, devices, message.number, signed_s, signed_s + self._stale_s)

    def _inauthentic(self, message: Sealed, layout: BeaconFormat, now: Instant) -> Cause | None:
        key = self._keys.find(layout.wiu, message.key_number, now.utc_s)
        if key is None:
            return Cause.NO_KEY
        if not layout.fits(message.payload):
            return Cause.DEVICE_LIST
        return None if message.is_authentic(key, layout.digest) else Cause.UNAUTHENTIC

    def _untimely(self, message: Sealed, wiu: str, now: Instant) -> Cause | None:
        if cause := self._freshness.out_of_date(message.time_ms, self._stale_s, now):
            return cause
        newest_ms = self._newest_ms.get(wiu)
        if newest_ms is not None and message.time_ms <= newest_ms:
            return Cause.REPEATED if message.time_ms == newest_ms else Cause.OUT_OF_ORDER
        early = message.time_ms / 1000 < self._freshness.started_utc_s - _READ_BEFORE_S
        return Cause.BEFORE_START if early else None
