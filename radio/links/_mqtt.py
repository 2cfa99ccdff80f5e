"""MQTT used as a radio: at most once, nothing retained, nothing kept for later."""

import asyncio
import logging
import secrets
import ssl
from collections import deque
from urllib.parse import quote

import aiomqtt
from aiomqtt.exceptions import MqttConnectError

from radio._emp import MAX_FRAME_BYTES
from radio.links._dial import dial
from radio.links._echoes import Echoes
from radio.links._link import Backoff, Deliver, Reception, Station
from radio.links._mqtt_client import ANSWER_S, MqttClient

_log = logging.getLogger(__name__)

_ECHO_S = 60.0
# This many connections within this time suggest that the broker is throwing this client off.
_RAPID_COUNT, _RAPID_S = 4, 30.0


class MqttLink:
    def __init__(
        self,
        host: str,
        port: int,
        station: Station,
        *,
        user: str | None = None,
        password: str | None = None,
        tls: ssl.SSLContext | None = None,
    ) -> None:
        self._host, self._port = host, port
        self._user, self._password, self._tls = user, password, tls
        # The suffix keeps two boards with one file from evicting each other.
        self.client_id = f"ptc-{station.role}-{quote(station.unit, safe='')}-{secrets.token_hex(4)}"
        self._root = root = f"ptc/{quote(station.territory, safe='')}"
        self._topic, inbox = (f"{root}/{way}/{quote(station.unit, safe='')}" for way in ("from", "to"))
        # A WIU hears no other's beacons. On its own topic a second board with its id would show up.
        by_role = {"wiu": [self._topic, inbox], "locomotive": [f"{root}/from/#", inbox]}
        self._subscriptions = by_role.get(station.role, [f"{root}/#"])
        self._inbox = inbox if station.role in by_role else None
        self._client: MqttClient | None = None
        self._stuck = asyncio.Event()
        self._echoes = Echoes(_ECHO_S)
        self._connected_s: deque[float] = deque(maxlen=_RAPID_COUNT)

    @property
    def up(self) -> bool:
        return self._client is not None

    async def run(self, deliver: Deliver) -> None:
        backoff, reported = Backoff(), ""
        while True:
            try:
                connection = await dial(self._host, self._port, ANSWER_S, self._tls)
                client = MqttClient(connection, self.client_id, self._user, self._password)
                try:
                    async with client:
                        await client.subscribe([(topic, 0) for topic in self._subscriptions])
                        self._note_connection()
                        backoff.reset()
                        reported = ""
                        await self._listen(client, deliver)
                finally:
                    client.hang_up()
            except (aiomqtt.MqttError, OSError) as error:
                if (trouble := _trouble(error)) != reported:
                    _log.warning(trouble, self._host, self._port, error)
                reported = trouble
            await backoff.pause()

    async def send(self, frame: bytes, *, to: str | None = None) -> bool:
        if (client := self._client) is None or not 0 < len(frame) <= MAX_FRAME_BYTES:
            return False
        topic = self._topic if to is None else f"{self._root}/to/{quote(to, safe='')}"
        if to is None or self._inbox in (None, topic):
            self._echoes.expect(frame, asyncio.get_running_loop().time())
        sent = await client.send(topic, frame)
        if not sent and self._client is client:
            # Dropping the connection drops the frame, and keeps more from piling up.
            self._client = None
            self._stuck.set()
        return sent

    async def _listen(self, client: MqttClient, deliver: Deliver) -> None:
        self._client = client
        self._stuck.clear()
        waits = (self._pass_on(client, deliver), client.lost(), self._stuck.wait())
        jobs = [asyncio.ensure_future(wait) for wait in waits]
        try:
            finished, _ = await asyncio.wait(jobs, return_when=asyncio.FIRST_COMPLETED)
            for job in finished:
                job.result()
        finally:
            self._client = None
            for job in jobs:
                job.cancel()

    async def _pass_on(self, client: MqttClient, deliver: Deliver) -> None:
        loop = asyncio.get_running_loop()
        while True:
            frame = await client.frames.get()
            if not self._echoes.is_ours(frame, loop.time()):
                deliver(Reception(frame))

    def _note_connection(self) -> None:
        _log.info("Connected to the broker at %s:%d", self._host, self._port)
        self._connected_s.append(asyncio.get_running_loop().time())
        if len(self._connected_s) == _RAPID_COUNT and self._connected_s[-1] - self._connected_s[0] < _RAPID_S:
            _log.warning("Reconnected %d times within %g s; check the broker's log", _RAPID_COUNT, _RAPID_S)


def _trouble(error: Exception) -> str:
    if isinstance(error, MqttConnectError):
        return "The broker at %s:%d refused this board (%s). Check the user and password; still trying"
    if isinstance(error, ssl.SSLCertVerificationError):
        return "The broker at %s:%d is not trusted (%s). Check ?ca_file=, the host and the date; still trying"
    return "No broker at %s:%d (%s); still trying"
