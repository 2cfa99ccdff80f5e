"""Class D over TCP: an application's end, and the message router's."""

import asyncio
import logging
import socket
from collections.abc import Callable
from contextlib import suppress

from radio._emp import MAX_FRAME_BYTES
from radio.links._classd_codec import ANSWER_S, Broken, Session
from radio.links._dial import dial
from radio.links._ip import ClassDSettings
from radio.links._link import LAST_RETRY_S, Backoff, Deliver, Reception

_log = logging.getLogger(__name__)

MAX_CLIENTS = 256
_TICK_S = 0.25
_READ_BYTES = 16_384
# A peer that is this far behind would only be sent stale frames. The kernel holds about as much again.
_BACKLOG_BYTES = 2 * MAX_FRAME_BYTES
# The router sends no keep-alives of its own, so TCP's find a client that has lost its power.
_TCP_KEEPALIVE = {"TCP_KEEPIDLE": 10, "TCP_KEEPINTVL": 5, "TCP_KEEPCNT": 3}


class _Connection:
    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, session: Session) -> None:
        self._reader, self._writer, self._session = reader, writer, session
        self._now = asyncio.get_running_loop().time
        self._dropped_for = "the peer closed the connection"
        with suppress(OSError):
            raw = writer.get_extra_info("socket")
            raw.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _BACKLOG_BYTES // 2)
            raw.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
            for name, value in _TCP_KEEPALIVE.items():
                if hasattr(socket, name):
                    raw.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)

    def send(self, frame: bytes) -> bool:
        if not 0 < len(frame) <= MAX_FRAME_BYTES:
            return False
        self._session.send(frame, self._now())
        return self._flush()

    async def serve(self, receive: Callable[[bytes], None]) -> str:
        """Passes frames on until the connection ends, and says why it did."""
        try:
            while (data := await self._read()) != b"":
                frames: list[bytes] = []
                try:
                    self._session.feed(data or b"", self._now(), frames)
                    self._session.tick(self._now())
                except Broken as error:
                    return str(error)
                finally:
                    self._flush()
                    for frame in frames:
                        receive(frame)
                # A read does not yield while bytes are waiting, and a flood must not starve other tasks.
                await asyncio.sleep(0)
            return self._dropped_for
        finally:
            self._writer.transport.abort()

    async def _read(self) -> bytes | None:
        """None when nothing came for a while, and no bytes at the end of the connection."""
        try:
            async with asyncio.timeout(_TICK_S) as limit:
                return await self._reader.read(_READ_BYTES)
        except OSError:
            return None if limit.expired() else b""

    def _flush(self) -> bool:
        data, transport = self._session.outgoing(), self._writer.transport
        if transport.get_write_buffer_size() > _BACKLOG_BYTES:
            self._dropped_for = "the peer has stopped reading"
            transport.abort()
        if data and not transport.is_closing():
            transport.write(data)
        return not transport.is_closing()


class ClassDClient:
    def __init__(self, host: str, port: int, settings: ClassDSettings) -> None:
        self._host, self._port, self._settings = host, port, settings
        self._connection: _Connection | None = None

    @property
    def up(self) -> bool:
        return self._connection is not None

    async def run(self, deliver: Deliver) -> None:
        loop, place = asyncio.get_running_loop(), f"{self._host}:{self._port}"
        backoff, reported = Backoff(), False
        while True:
            try:
                streams = await asyncio.open_connection(sock=await dial(self._host, self._port, ANSWER_S))
            except OSError as error:
                if not reported:
                    _log.warning("No Class D router at %s (%s); still trying", place, error)
                reported = True
            else:
                _log.info("Connected to the Class D router at %s", place)
                began_s, reported, settings = loop.time(), False, self._settings
                session = Session(began_s, ack=settings.ack, keepalive_s=settings.keepalive_ms / 1000)
                self._connection = _Connection(*streams, session)
                try:
                    why = await self._connection.serve(lambda frame: deliver(Reception(frame)))
                finally:
                    self._connection = None
                _log.warning("Lost the Class D router at %s: %s", place, why)
                backoff.held(loop.time() - began_s)
            await backoff.pause()

    async def send(self, frame: bytes, *, to: str | None = None) -> bool:
        return self._connection is not None and self._connection.send(frame)


class ClassDRouter:
    """Like a radio channel, it lets everyone hear everyone else: a client's frame goes to the others too."""

    def __init__(self, host: str, port: int, settings: ClassDSettings) -> None:
        self._host, self._port, self._settings = host, port, settings
        self._clients: set[_Connection] = set()
        self._listening = False

    @property
    def up(self) -> bool:
        return self._listening

    async def run(self, deliver: Deliver) -> None:
        async with asyncio.TaskGroup() as tasks:

            def accept(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
                if not self._listening or len(self._clients) >= MAX_CLIENTS:
                    writer.transport.abort()
                    return
                session = Session(asyncio.get_running_loop().time(), ack=self._settings.ack)
                self._clients.add(client := _Connection(reader, writer, session))
                tasks.create_task(self._serve(client, deliver), name="Class D client")

            server = await self._listen(accept)
            self._listening = True
            try:
                await asyncio.Event().wait()
            finally:
                self._listening = False
                server.close()

    async def send(self, frame: bytes, *, to: str | None = None) -> bool:
        self._pass_on(frame)
        return self._listening and 0 < len(frame) <= MAX_FRAME_BYTES

    async def _listen(
        self, accept: Callable[[asyncio.StreamReader, asyncio.StreamWriter], None]
    ) -> asyncio.Server:
        place, reported = f"{self._host}:{self._port}", False
        while True:
            try:
                server = await asyncio.start_server(accept, self._host, self._port)
            except (OSError, UnicodeError) as error:
                if not reported:
                    _log.warning("Cannot listen for Class D on %s (%s); still trying", place, error)
                reported = True
                await asyncio.sleep(LAST_RETRY_S)
            else:
                _log.info("Listening for Class D on %s", place)
                return server

    async def _serve(self, client: _Connection, deliver: Deliver) -> None:
        def receive(frame: bytes) -> None:
            self._pass_on(frame, sender=client)
            deliver(Reception(frame))

        try:
            _log.info("A Class D client has gone: %s", await client.serve(receive))
        finally:
            self._clients.discard(client)

    def _pass_on(self, frame: bytes, sender: _Connection | None = None) -> None:
        for client in self._clients:
            if client is not sender:
                client.send(frame)
