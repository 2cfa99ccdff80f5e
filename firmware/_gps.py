"""A board's GPS receivers, on a serial port or behind gpsd. One receiver can feed several listeners.

For a locomotive: `inbox = FixInbox(tables, tasks)`, then `inbox.take()` once a cycle. A receiver that the
clock also names is opened only once. Call `require_own_device` when the board file is loaded.
"""

import asyncio
import json
import logging
import os
import re
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Annotated
from urllib.parse import urlsplit
from weakref import WeakKeyDictionary

from pydantic import AfterValidator, Field

from radio._clock import uptime
from radio.links._link import Backoff
from radio.links._port import SerialPort
from railway._errors import BadInput
from railway._fix import Fix
from railway._nmea import NmeaReader
from railway._schema import Count, Mistake, Table

_log = logging.getLogger(__name__)

USUAL_BAUD = 9600
_GPSD_PORT = 2947
_LOOPBACK = ("localhost", "127.0.0.1", "::1")
_COM_PORT = re.compile(r"COM\d+", re.IGNORECASE)
_QUIET_S = 5.0
_READ_BYTES = 4096
_FIXES_KEPT = 64


def _a_receiver(device: str) -> str:
    device = device.strip()
    if _COM_PORT.fullmatch(device):
        return device.upper()
    if device.lower().startswith("gpsd://") and device.isprintable():
        _gpsd_address(device)
    elif not (device.startswith("/") and device.isprintable()):
        raise ValueError('should be a serial port like "/dev/serial0" or "COM3", or "gpsd://localhost".')
    return device


def _gpsd_address(url: str) -> tuple[str, int, str]:
    """The host, the port, and the one device to watch if the URL names it."""
    try:
        parts = urlsplit(url)
        host, port = parts.hostname or "localhost", parts.port or _GPSD_PORT
    except ValueError:
        raise ValueError(f'has a bad host or port. Write it like "gpsd://localhost:{_GPSD_PORT}".') from None
    if host not in _LOOPBACK:
        raise ValueError("should name gpsd on localhost: its time and position come with no authentication.")
    return host, port, parts.path.rstrip("/")


GpsDevice = Annotated[str, AfterValidator(_a_receiver)]
Baud = Annotated[Count, Field(ge=1200, le=921_600)]


class GpsTable(Table):
    device: GpsDevice
    baud: Baud = USUAL_BAUD

    @property
    def is_gpsd(self) -> bool:
        return self.device.lower().startswith("gpsd://")

    @property
    def identity(self) -> str:
        """The same for every name of one receiver."""
        if self.is_gpsd:
            _, port, device = _gpsd_address(self.device)
            return f"gpsd:{port}{device}"
        return os.path.realpath(self.device)


def require_own_device(
    receiver: GpsTable | None, radio_device: str | None, key: str = "clock.device"
) -> None:
    """Refuses a receiver and a radio whose names lead to one serial port."""
    if receiver is None or radio_device is None:
        return
    device = _gpsd_address(receiver.device)[2] if receiver.is_gpsd else receiver.device
    if device and (port := os.path.realpath(device)) == os.path.realpath(radio_device):
        raise Mistake(
            key,
            f"the GPS receiver and the radio are both on {port}. Give each its own port; "
            "two adapters that are alike differ in /dev/serial/by-path/.",
        )


class GpsReceiver:
    """Reads one receiver for as long as it runs, through unplugging and restarts of gpsd."""

    def __init__(self, table: GpsTable) -> None:
        self.table = table
        self._reader = NmeaReader()
        self._listeners: list[tuple[Callable[[Fix], None], Callable[[str], None]]] = []
        self._bytes = self._fixes = 0

    def listen(self, on_fix: Callable[[Fix], None], on_quiet: Callable[[str], None] = lambda _: None) -> None:
        """`on_quiet` is told the reason every few seconds while there is no fix."""
        self._listeners.append((on_fix, on_quiet))

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._watch(), name="gps watch")
            if self.table.is_gpsd:
                await self._follow_gpsd(*_gpsd_address(self.table.device))
            else:
                await SerialPort(self.table.device, self.table.baud, "GPS receiver").run(self._receive)

    def _receive(self, data: bytes) -> None:
        self._bytes += len(data)
        for fix in self._reader.feed(data, uptime()):
            self._fixes += 1
            for on_fix, _ in self._listeners:
                on_fix(fix)

    async def _watch(self) -> None:
        device, reported = self.table.device, ""
        while True:
            self._bytes = self._fixes = self._reader.sentences = 0
            await asyncio.sleep(_QUIET_S)
            if self._fixes:
                if reported:
                    _log.info("The GPS receiver at %s has a fix", device)
                reported = ""
                continue
            if self._reader.sentences:
                reason = f"the GPS receiver at {device} has no fix; its antenna needs a view of the sky"
            elif self._bytes and not self.table.is_gpsd:
                reason = f"{device} sends no NMEA positions; check the baud rate, and that it is the receiver"
            else:
                reason = f"nothing comes from the GPS receiver at {device}"
            if reason != reported:
                _log.warning("No GPS: %s", reason)
            reported = reason
            for _, on_quiet in self._listeners:
                on_quiet(reason)

    async def _follow_gpsd(self, host: str, port: int, device: str) -> None:
        # Sentences rather than gpsd's own reports, so that one parser judges every fix.
        watch = {"enable": True, "nmea": True} | ({"device": device} if device else {})
        backoff = Backoff()
        while True:
            try:
                reader, writer = await asyncio.open_connection(host, port)
                try:
                    writer.write(f"?WATCH={json.dumps(watch)};\n".encode())
                    while data := await reader.read(_READ_BYTES):
                        self._receive(data)
                finally:
                    writer.close()
            except OSError as error:
                _log.debug("gpsd on port %d: %s", port, error)
            await backoff.pause()


_opened: WeakKeyDictionary[asyncio.TaskGroup, dict[str, GpsReceiver]] = WeakKeyDictionary()


def open_receiver(table: GpsTable, tasks: asyncio.TaskGroup) -> GpsReceiver:
    """The receiver, started in this group unless it runs there already."""
    running = _opened.setdefault(tasks, {})
    receiver = running.get(table.identity)
    if receiver is None:
        receiver = running[table.identity] = GpsReceiver(table)
        tasks.create_task(receiver.run(), name="gps")
    elif receiver.table.baud != table.baud and not table.is_gpsd:
        raise BadInput(f"{table.device} is given {receiver.table.baud} and {table.baud} baud. Keep one.")
    return receiver


class FixInbox:
    """The fixes of a locomotive's receivers, numbered in order, kept until the navigator's next cycle."""

    def __init__(self, tables: Sequence[GpsTable], tasks: asyncio.TaskGroup) -> None:
        self._fixes: deque[Fix] = deque(maxlen=_FIXES_KEPT)
        for number, table in enumerate(tables):
            open_receiver(table, tasks).listen(self._keeper(number))

    def take(self) -> tuple[Fix, ...]:
        """Those since the last call. Their `at_s` is on the monotonic clock of `BoardClock`."""
        fixes = tuple(self._fixes)
        self._fixes.clear()
        return fixes

    def _keeper(self, number: int) -> Callable[[Fix], None]:
        return lambda fix: self._fixes.append(replace(fix, receiver=number))
