"""The EMP envelope (AAR S-9354): a header, a body and a CRC-32. Integers are big-endian."""

import struct

from crcmod.predefined import mkCrcFun

HEADER = struct.Struct(">BHBBBHIIB")
CRC_BYTES = 4
MAX_FRAME_BYTES = 65_535

_HEADER_VERSION = 4
_ABSOLUTE_TIME_AND_CRC = 0x09
_crc32 = mkCrcFun("crc-32")


class Corrupt(ValueError):
    """The bytes are not a whole, undamaged message."""


def enclose(kind: int, version: int, number: int, time_s: int, body: bytes, variable_header: bytes) -> bytes:
    """A frame without its CRC. The time is in POSIX seconds, without the leap seconds that EMP counts."""
    high, low = divmod(len(body), 0x10000)
    header = HEADER.pack(
        _HEADER_VERSION,
        kind,
        version,
        _ABSOLUTE_TIME_AND_CRC,
        high,
        low,
        number,
        time_s,
        len(variable_header),
    )
    return header + variable_header + body


def disclose(frame: bytes) -> tuple[int, int, int, int, bytes, bytes]:
    """What `enclose` was given, from a whole frame."""
    if not HEADER.size + CRC_BYTES <= len(frame) <= MAX_FRAME_BYTES:
        raise Corrupt(f"{len(frame)} bytes cannot be a message")
    if _crc32(frame[:-CRC_BYTES]) != int.from_bytes(frame[-CRC_BYTES:]):
        raise Corrupt("the CRC does not match")
    header_version, kind, version, flags, high, low, number, time_s, variable = HEADER.unpack_from(frame)
    if header_version != _HEADER_VERSION or flags != _ABSOLUTE_TIME_AND_CRC:
        raise Corrupt("the header is not EMP version 4 with absolute time and a CRC")
    start = HEADER.size + variable
    if start + (high << 16 | low) + CRC_BYTES != len(frame):
        raise Corrupt("the stated length is wrong")
    return kind, version, number, time_s, frame[start:-CRC_BYTES], frame[HEADER.size : start]


def with_crc(covered: bytes) -> bytes:
    crc: int = _crc32(covered)
    return covered + crc.to_bytes(CRC_BYTES)
