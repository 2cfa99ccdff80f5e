"""An authenticated message: an EMP body of source, key number, milliseconds, payload and tag."""

import hashlib
import struct
from dataclasses import dataclass
from enum import IntEnum, StrEnum
from functools import lru_cache

from cryptography.hazmat.primitives.constant_time import bytes_eq

from radio._emp import CRC_BYTES, HEADER, Corrupt, disclose, enclose, with_crc
from radio._keys import TAG_BYTES, Key

VERSION = 1
ADDRESS_BYTES = 5

_PREFIX = struct.Struct(f">{ADDRESS_BYTES}sBH")
OVERHEAD_BYTES = HEADER.size + _PREFIX.size + TAG_BYTES + CRC_BYTES


class MessageType(IntEnum):
    BEACON = 5100
    WAKE_UP = 5200
    STATUS_REQUEST = 5201
    RECEIPT = 5400


class Cause(StrEnum):
    """Why a frame was discarded, in the order of checking."""

    CORRUPT = "corrupt"
    UNSUPPORTED = "unsupported"
    MISADDRESSED = "misaddressed"
    NO_KEY = "no_key"
    DEVICE_LIST = "device_list"
    UNAUTHENTIC = "unauthentic"
    CLOCK_UNTRUSTED = "clock_untrusted"
    FUTURE = "future"
    STALE = "stale"
    REPEATED = "repeated"
    OUT_OF_ORDER = "out_of_order"
    BEFORE_START = "before_start"


@lru_cache(maxsize=16_384)
def address(territory: str, unit: str) -> bytes:
    """A unit's address comes from its name, so nobody has to hand out numbers."""
    return hashlib.sha256(f"{territory}\n{unit}".encode()).digest()[:ADDRESS_BYTES]


def seal(
    kind: int,
    source: bytes,
    time_ms: int,
    number: int,
    payload: bytes,
    key: Key,
    context: bytes = b"",
    variable_header: bytes = b"",
) -> bytes:
    """A whole frame. `context` is signed but not sent: the receiver must already hold the same bytes."""
    seconds, milliseconds = divmod(time_ms, 1000)
    body = _PREFIX.pack(source, key.number, milliseconds) + payload + bytes(TAG_BYTES)
    signed = enclose(kind, VERSION, number % 2**32, seconds, body, variable_header)[:-TAG_BYTES]
    return with_crc(signed + key.tag(signed + context))


@dataclass(frozen=True, slots=True)
class Sealed:
    """What a frame claims. None of it can be believed until `is_authentic` says so."""

    type: int
    version: int
    source: bytes
    key_number: int
    time_ms: int
    number: int
    payload: bytes
    frame: bytes
    variable_header: bytes = b""

    @classmethod
    def from_bytes(cls, frame: bytes) -> "Sealed":
        kind, version, number, time_s, body, variable_header = disclose(frame)
        if len(body) < _PREFIX.size + TAG_BYTES:
            raise Corrupt("the body is too short to be signed")
        source, key_number, milliseconds = _PREFIX.unpack_from(body)
        time_ms, payload = time_s * 1000 + milliseconds, body[_PREFIX.size : -TAG_BYTES]
        return cls(kind, version, source, key_number, time_ms, number, payload, frame, variable_header)

    def is_authentic(self, key: Key, context: bytes = b"") -> bool:
        end = -TAG_BYTES - CRC_BYTES
        return bytes_eq(key.tag(self.frame[:end] + context), self.frame[end:-CRC_BYTES])


def claimed_beacon(frame: bytes) -> tuple[bytes, int] | None:
    """A quick look, with nothing checked: the source and number of a frame that says it is a beacon."""
    if len(frame) < OVERHEAD_BYTES:
        return None
    _, kind, _, _, _, _, number, _, _ = HEADER.unpack_from(frame)
    source = frame[HEADER.size : HEADER.size + ADDRESS_BYTES]
    return (source, number) if kind == MessageType.BEACON else None
