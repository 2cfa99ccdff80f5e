"""A link through any radio on a serial port."""

import logging
import re
import time

from radio.links._echoes import Echoes
from radio.links._link import Deliver, Reception
from radio.links._modem import Modem
from radio.links._port import SerialPort

_log = logging.getLogger(__name__)

_ECHO_S = 2.0
_REMIND_S = 60.0
_NMEA = re.compile(rb"\$[A-Z]{5},[ -~]{0,100}\*[0-9A-Fa-f]{2}")
_NMEA_BYTES = 110
# This many bytes without one frame among them are more than noise.
_UNREADABLE_BYTES = 2048


class SerialLink:
    """With `tell_damage`, an empty frame stands for each packet beyond repair, so that it is counted."""

    def __init__(self, port: SerialPort, modem: Modem, *, tell_damage: bool = False) -> None:
        self._port, self._modem, self._tell_damage = port, modem, tell_damage
        self._decoder = modem.decoder()
        self._echoes = Echoes(_ECHO_S)
        self._unread_bytes, self._unread_tail = 0, b""
        self._warned_s: dict[str, float] = {}

    @property
    def up(self) -> bool:
        return self._port.up

    async def run(self, deliver: Deliver) -> None:
        await self._port.run(lambda data: self._receive(data, deliver), self._opened)

    async def send(self, frame: bytes, *, to: str | None = None) -> bool:
        longest = self._modem.max_frame_bytes
        if len(frame) > longest:
            self._warn("Not sent on %s: %d bytes, where a packet holds %d. See ?packet=", len(frame), longest)
            return False
        if not (frame and self.up):
            return False
        if self._is_busy():
            self._warn("The radio at %s is busy, so a frame was skipped")
            return False
        # One frame may follow another in a slot. Any further behind, and it would leave in another's.
        if not self._port.write(self._modem.encode(frame), behind_bytes=self._modem.wire_bytes(longest)):
            self._warn("The radio at %s is not taking bytes, so a frame was skipped")
            return False
        self._echoes.expect(frame, time.monotonic())
        return True

    def _is_busy(self) -> bool:
        if self._modem.busy is None:
            return False
        asserted = self._port.asserted(self._modem.busy)
        if asserted is None:
            self._warn("%s has no %s line. Remove ?busy=, or use an adapter that has", self._modem.busy)
        return asserted is not False

    def _opened(self) -> None:
        self._decoder = self._modem.decoder()
        if greeting := self._modem.greeting():
            self._port.write(greeting)

    def _receive(self, data: bytes, deliver: Deliver) -> None:
        damaged, heard = self._decoder.damaged, self._decoder.feed(data)
        if self._tell_damage:
            for _ in range(damaged, self._decoder.damaged):
                deliver(Reception(b""))
        if heard:
            self._unread_bytes, self._unread_tail = 0, b""
        else:
            self._diagnose(data)
        for reception in heard:
            if not self._echoes.is_ours(reception.frame, time.monotonic()):
                deliver(reception)

    def _diagnose(self, data: bytes) -> None:
        text = self._unread_tail + data
        self._unread_bytes, self._unread_tail = self._unread_bytes + len(data), text[-_NMEA_BYTES:]
        if _NMEA.search(text):
            self._unread_bytes, self._unread_tail = 0, b""
            self._warn("Wrong device? %s sends NMEA, like a GPS receiver. Are the radio and GPS swapped?")
        elif self._unread_bytes > _UNREADABLE_BYTES:
            self._warn("%s sends bytes but no frames. Check the baud rate, and the radio's mode and scheme")

    def _warn(self, message: str, *details: object) -> None:
        now_s = time.monotonic()
        if now_s - self._warned_s.get(message, now_s - _REMIND_S) >= _REMIND_S:
            self._warned_s[message] = now_s
            _log.warning(message, self._port.device, *details)
