"""Framing for radios that pass raw bytes: a sync mark, the length three times, and a Reed-Solomon block.

The block is the frame, a 24-bit check and four parity bytes. Any two damaged bytes after the mark are
repaired: either two copies of the length agree and the parity mends the block, or the block is whole and
the check picks the copy that is right.
"""

import zlib
from functools import cache
from typing import Annotated

from pydantic import Field
from reedsolo import ReedSolomonError, RSCodec

from radio.links._hunter import Hunter
from radio.links._link import Reception
from radio.links._modem import Modem

SYNC = b"\xd5\x91"  # the low four bits are the version of this framing
# The copies of the length differ, so that a run of one byte does not look like a length.
_MASKS = (0x00, 0xFF, 0x5A)
_HEADER_BYTES, _CHECK_BYTES, _PARITY_BYTES = len(SYNC) + len(_MASKS), 3, 4
OVERHEAD_BYTES = _HEADER_BYTES + _CHECK_BYTES + _PARITY_BYTES
_LONGEST_PACKET = 255
# Repair is slow, and junk made of headers must not starve the brakes of processor time. Each byte
# received pays for this many bytes of repair, and only so much can be saved up.
_REPAIR_PER_BYTE, _REPAIR_SAVED = 2, 16_384


class Transparent(Modem):
    packet: Annotated[int, Field(ge=58, le=_LONGEST_PACKET)] = 58  # an Ebyte E32 splits a longer write
    rssi: bool = False  # an Ebyte E22 or E220 can add the signal strength after each packet

    @property
    def max_frame_bytes(self) -> int:
        return self.packet - OVERHEAD_BYTES

    def wire_bytes(self, frame_bytes: int) -> int:
        return frame_bytes + OVERHEAD_BYTES + self.rssi

    def air_bytes(self, frame_bytes: int) -> int:
        return frame_bytes + OVERHEAD_BYTES

    def encode(self, frame: bytes) -> bytes:
        lengths = bytes(len(frame) ^ mask for mask in _MASKS)
        return SYNC + lengths + bytes(_code().encode(frame + _check(frame)))

    def decoder(self) -> "Deframer":
        return Deframer(rssi=self.rssi)


class Deframer:
    def __init__(self, *, rssi: bool = False) -> None:
        self.damaged = 0
        self._rssi = rssi
        self._hunter = Hunter(SYNC, _HEADER_BYTES, _LONGEST_PACKET + rssi, self._sizes)
        self._credit, self._credited_to = _REPAIR_SAVED, 0

    def feed(self, data: bytes) -> list[Reception]:
        heard = []
        for end, packet in self._hunter.feed(data):
            length = len(packet) - OVERHEAD_BYTES - self._rssi
            block = packet[_HEADER_BYTES : length + OVERHEAD_BYTES]
            frame = _checked(block)
            if frame is None and _lengths(packet).count(length) > 1:
                frame = self._repair(block, end)
                self.damaged += frame is None
            if frame is not None:
                heard.append(Reception(frame, packet[-1] - 256 if self._rssi else None))
        return heard

    def _sizes(self, header: bytes) -> set[int]:
        possible = (n for n in _lengths(header) if 0 < n <= _LONGEST_PACKET - OVERHEAD_BYTES)
        return {length + OVERHEAD_BYTES + self._rssi for length in possible}

    def _repair(self, block: bytes, end: int) -> bytes | None:
        self._credit = min(_REPAIR_SAVED, self._credit + _REPAIR_PER_BYTE * (end - self._credited_to))
        self._credited_to = end
        if self._credit < len(block):
            return None
        self._credit -= len(block)
        try:
            return _checked(bytes(_code().decode(block)[1]))
        except (ReedSolomonError, ZeroDivisionError):
            return None


@cache
def _code() -> RSCodec:
    return RSCodec(_PARITY_BYTES)


def _lengths(header: bytes) -> list[int]:
    return [copy ^ mask for copy, mask in zip(header[len(SYNC) : _HEADER_BYTES], _MASKS, strict=True)]


def _check(frame: bytes) -> bytes:
    return zlib.crc32(frame).to_bytes(4)[-_CHECK_BYTES:]


def _checked(block: bytes) -> bytes | None:
    frame = block[: -_CHECK_BYTES - _PARITY_BYTES]
    return frame if _check(frame) == block[len(frame) : -_PARITY_BYTES] else None
