"""One connection to a broker. Everything that reaches inside aiomqtt and paho is here."""

import asyncio
import socket
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import TypeVar

import aiomqtt
from paho.mqtt.client import MQTTMessage

from radio._emp import MAX_FRAME_BYTES

QUEUE_LIMIT = 4096
ANSWER_S = 5.0
_KEEPALIVE_S = 5
_GOODBYE_S = 0.3
# About half a second in all, counted in turns of the loop: a stall of our own is not the broker's fault.
_SEND_PAUSES_S = (0.0, 0.0, 0.0, *[0.01] * 50)
# What one connection may do in a turn of the loop. With one frame a turn, a busy board could never catch up.
_READ_BYTES, _SENDS = 16_384, 32

_Result = TypeVar("_Result")


class MqttClient(aiomqtt.Client):
    """It is given its socket, because paho's own way to connect cannot be interrupted."""

    def __init__(
        self, connection: socket.socket, client_id: str, user: str | None = None, password: str | None = None
    ) -> None:
        super().__init__(
            "connected",
            identifier=client_id,
            username=user,
            password=password,
            clean_session=True,
            keepalive=_KEEPALIVE_S,
            timeout=ANSWER_S,
        )
        self.connection = connection
        self.frames: asyncio.Queue[bytes] = asyncio.Queue(QUEUE_LIMIT)
        self._unread, self._sends = memoryview(b""), 0
        self._writing_at_once = False
        paho, self._receive = self._client, self._client._sock_recv
        paho._create_socket = lambda: connection  # type: ignore[method-assign]
        paho._sock_recv = self._take_bytes  # type: ignore[method-assign]
        paho.on_message, paho.on_publish = self._keep, None
        paho.disable_logger()  # the link says what is wrong, once, and with the remedy

    async def send(self, topic: str, frame: bytes) -> bool:
        """Whether the socket took the frame. If not, it may still be in the client's buffer."""
        self._writing_at_once = True
        try:
            message = self._client.publish(topic, frame, qos=0, retain=False)
            self._work(self._client.loop_write)
        finally:
            self._writing_at_once = False
        self._watch_for_room()
        self._sends += 1
        if self._sends % _SENDS == 0:
            await asyncio.sleep(0)
        for pause_s in _SEND_PAUSES_S:
            if message.rc:
                return False
            if message.is_published():
                return True
            await asyncio.sleep(pause_s)
        return False

    async def lost(self) -> None:
        """Raises `MqttError` when the connection ends."""
        await asyncio.wait([self._disconnected])
        cause = self._disconnected.exception()
        # paho's word for a broker that has gone is "Unspecified error".
        told = cause and not isinstance(cause, aiomqtt.MqttCodeError)
        raise aiomqtt.MqttError(str(cause) if told else "it hung up, or stopped answering")

    def hang_up(self) -> None:
        """paho sees the end of the stream, and closes the socket with whatever was still to be sent."""
        with suppress(OSError):
            socket.socket.shutdown(self.connection, socket.SHUT_RDWR)
        # Otherwise asyncio logs an error that nobody has looked at.
        self._disconnected.add_done_callback(lambda ended: ended.cancelled() or ended.exception())

    async def __aexit__(self, *_: object) -> None:
        self.timeout = _GOODBYE_S
        with suppress(aiomqtt.MqttError, OSError):
            await super().__aexit__(None, None, None)

    async def _wait_for(self, fut: Awaitable[_Result], timeout: float | None) -> _Result:  # noqa: ASYNC109
        """On Python 3.11, `asyncio.wait_for` loses a cancellation that comes together with the answer."""
        try:
            async with asyncio.timeout(timeout or self.timeout):
                # aiomqtt's callbacks fail on a future of its own that has been cancelled.
                return await (asyncio.shield(fut) if asyncio.isfuture(fut) else fut)
        except TimeoutError:
            raise aiomqtt.MqttError("it does not answer") from None

    def _keep(self, _: object, __: object, message: MQTTMessage) -> None:
        """A full queue loses its oldest frame, since the newest may be the one that says stop."""
        if not message.retain and 0 < len(message.payload) <= MAX_FRAME_BYTES:
            if self.frames.full():
                self.frames.get_nowait()
            self.frames.put_nowait(bytes(message.payload))

    def _take_bytes(self, bufsize: int) -> bytes:
        """paho would ask the system three times for each frame."""
        if not self._unread:
            self._unread = memoryview(self._receive(_READ_BYTES))
        taken, self._unread = self._unread[:bufsize], self._unread[bufsize:]
        return bytes(taken)

    def _read(self) -> None:
        # A read is as long as a TLS record can be, so none is left half taken where the loop cannot see it.
        while self._work(self._client.loop_read) and self._unread:
            pass

    def _work(self, step: Callable[[], int]) -> bool:
        """Whether the connection is still good."""
        try:
            return step() == 0
        except Exception as error:
            if not self._disconnected.done():
                self._disconnected.set_exception(error)
            return False

    # paho calls these two from any thread, and by the time that the loop acts the socket may be closed.

    def _on_socket_open(self, client: object, userdata: object, sock: object) -> None:
        self._loop.call_soon_threadsafe(self._watch)

    def _on_socket_register_write(self, client: object, userdata: object, sock: object) -> None:
        if not self._writing_at_once:
            self._loop.call_soon_threadsafe(self._watch_for_room)

    def _watch(self) -> None:
        if self._client.socket():
            self._loop.add_reader(self.connection.fileno(), self._read)
            self._misc_task = self._loop.create_task(self._misc_loop())

    def _watch_for_room(self) -> None:
        if self._client.socket() and self._client._registered_write:
            self._loop.add_writer(self.connection.fileno(), self._work, self._client.loop_write)
