"""A serial port that outlasts its adapter: it is reopened by name, and never keeps bytes for later."""

import asyncio
import errno
import logging
import os
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import serial

from radio.links._link import Backoff

if sys.platform == "win32":
    _FAILURES: tuple[type[Exception], ...] = (OSError, ValueError)
else:
    import termios

    _FAILURES = (OSError, ValueError, termios.error)

_log = logging.getLogger(__name__)

_FIRST_RETRY_S = 0.1
_READ_BYTES = 4096
_NAME_CHECK_S = 0.5
# Windows cannot wait for a COM port in a selector loop.
_POLL_S = 0.005
_NUMBERED = re.compile(r"/dev/tty(USB|ACM)\d+")
_IN_USE = "Another program has it open; stop that one."
_REMEDIES: dict[int | None, str] = {
    errno.ENOENT: "Plug the adapter in, or check its name.",
    errno.EACCES: "Add this user to the dialout group.",
    errno.EBUSY: _IN_USE,
    errno.EAGAIN: _IN_USE,
}


class SerialPort:
    """`what` names the device in the log. With `poll`, the port is read as it is on Windows."""

    def __init__(
        self, device: str, baud: int, what: str = "radio", *, poll: bool = sys.platform == "win32"
    ) -> None:
        self.device, self.baud = device, baud
        self._what, self._poll = what, poll
        self._serial: serial.Serial | None = None

    @property
    def up(self) -> bool:
        return self._serial is not None

    async def run(self, receive: Callable[[bytes], None], opened: Callable[[], None] = lambda: None) -> None:
        """Passes on what is read until cancelled. `opened` is the moment to forget half a message."""
        if _NUMBERED.fullmatch(self.device):
            _log.warning(
                "%s may be another device after a restart. Name the %s by its link in /dev/serial/by-id/, "
                "or in /dev/serial/by-path/ if two adapters are alike",
                self.device,
                self._what,
            )
        loop = asyncio.get_running_loop()
        backoff, reported = Backoff(_FIRST_RETRY_S), ""
        while True:
            try:
                port = await asyncio.to_thread(self._open)
            except _FAILURES as error:
                if (reason := _reason(error)) != reported:
                    _log.warning("No %s at %s; still trying. %s", self._what, self.device, reason)
                reported = reason
            else:
                opened_s, reported = loop.time(), ""
                why = await self._use(port, receive, opened)
                _log.warning("Lost the %s at %s: %s", self._what, self.device, why)
                backoff.held(loop.time() - opened_s)
            await backoff.pause()

    def write(self, data: bytes, *, behind_bytes: int = 0) -> bool:
        """One write, which is refused if more than `behind_bytes` are still waiting for the UART."""
        if (port := self._serial) is None:
            return False
        with suppress(*_FAILURES):
            if port.out_waiting > behind_bytes:
                return False
            # On POSIX, pyserial's own write spins for as long as the kernel's buffer is full.
            written = port.write(data) if sys.platform == "win32" else os.write(port.fileno(), data)
            if written == len(data):
                return True
        with suppress(*_FAILURES):
            port.reset_output_buffer()
        return False

    def asserted(self, line: str) -> bool | None:
        """A modem status line (cts, dsr, cd or ri), or None if the adapter cannot tell."""
        with suppress(*_FAILURES):
            if self._serial is not None:
                return bool(getattr(self._serial, line))
        return None

    def _open(self) -> serial.Serial:
        # Exclusive, because two readers of one port would each get half of the bytes.
        port = serial.Serial(self.device, self.baud, timeout=0, write_timeout=0, exclusive=True)
        # Otherwise an FTDI adapter holds received bytes for up to 16 ms. Most other ports refuse.
        with suppress(*_FAILURES, AttributeError, NotImplementedError):
            port.set_low_latency_mode(True)
        return port

    async def _use(
        self, port: serial.Serial, receive: Callable[[bytes], None], opened: Callable[[], None]
    ) -> str:
        """Reads until the port fails, and says why. An error in `receive` is not the port's: it is raised."""
        _log.info("Opened the %s at %s, %d baud", self._what, self.device, self.baud)
        self._serial = port
        try:
            opened()
            return await (self._poll_port if self._poll else self._watch_port)(port, receive)
        finally:
            self._serial = None
            # Closing waits for unsent bytes, for half a minute if the adapter is stuck.
            with suppress(*_FAILURES):
                if port.out_waiting:
                    port.reset_output_buffer()
            with suppress(*_FAILURES):
                port.close()

    async def _watch_port(self, port: serial.Serial, receive: Callable[[bytes], None]) -> str:
        loop, descriptor = asyncio.get_running_loop(), port.fileno()
        ended: asyncio.Future[str] = loop.create_future()

        def read() -> None:
            if ended.done():
                return
            try:
                data = os.read(descriptor, _READ_BYTES)
            except BlockingIOError:
                return
            except OSError:
                data = b""
            if not data:
                ended.set_result("it was unplugged, or another program is reading it")
                return
            try:
                receive(data)
            except Exception as error:
                ended.set_exception(error)

        loop.add_reader(descriptor, read)
        try:
            while not ended.done():
                if not self._still_named(descriptor):
                    return "its name no longer leads to the same device"
                await asyncio.wait([ended], timeout=_NAME_CHECK_S)
            return ended.result()
        finally:
            loop.remove_reader(descriptor)

    async def _poll_port(self, port: serial.Serial, receive: Callable[[bytes], None]) -> str:
        while True:
            try:
                data = port.read(min(port.in_waiting, _READ_BYTES))
            except _FAILURES:
                return "it was unplugged"
            if data:
                receive(data)
            await asyncio.sleep(_POLL_S)

    def _still_named(self, descriptor: int) -> bool:
        try:
            return Path(self.device).stat().st_rdev == os.fstat(descriptor).st_rdev
        except OSError:
            return False


def _reason(error: Exception) -> str:
    remedy = _REMEDIES.get(getattr(error, "errno", None))
    return remedy or f"Check that it is a serial port, and its baud rate ({error})."
