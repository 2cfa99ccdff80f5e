"""Runs a channel as a process of its own, with its own copy of the territory and the keys.

Parent and child are the same program and speak pickle over the child's pipes, which nothing else can reach.
"""

import asyncio
import gc
import io
import logging
import pickle
import struct
import sys
import zlib
from collections import deque
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from typing import Any

from loco_client._channel import Channel, Verdict
from loco_client._inputs import Inputs
from loco_client._outset import trip_as_json, trip_from_json
from radio._clock import Instant
from radio._keys import Keyring
from railway._devices import Device
from railway._line import Line
from railway._territory import Territory
from railway._trip import Trip

_log = logging.getLogger(__name__)

_HEADER = struct.Struct("!II")  # length and CRC
_LONGEST_BYTES = 64 * 2**20
_FURTHEST_BEHIND = 30  # cycles
_STARTS_WITHIN_S = 90.0


class _Packer(pickle.Pickler):
    """Tracks and devices travel by name, since both ends hold the territory."""

    def persistent_id(self, thing: object) -> str | None:
        if type(thing) is Line:
            return f"t{thing.track.id}"
        return f"d{thing.id}" if isinstance(thing, Device) else None


class _Unpacker(pickle.Unpickler):
    territory: Territory

    def persistent_load(self, name: str) -> Line | Device:
        return self.territory.lines[name[1:]] if name[0] == "t" else self.territory.devices[name[1:]]


def _pack(thing: object) -> bytes:
    _Packer(buffer := io.BytesIO()).dump(thing)
    body = buffer.getvalue()
    return _HEADER.pack(len(body), zlib.crc32(body)) + body


def _unpack(body: bytes, crc: int, territory: Territory | None) -> Any:
    if zlib.crc32(body) != crc:
        raise ValueError("its message is damaged")
    unpacker = _Unpacker(io.BytesIO(body))
    if territory:
        unpacker.territory = territory
    return unpacker.load()


class ProcessWorker:
    def __init__(self, number: int, process: asyncio.subprocess.Process, territory: Territory) -> None:
        assert process.stdin is not None
        assert process.stdout is not None
        self._number, self._process, self._territory = number, process, territory
        self._to_child, self._from_child = process.stdin, process.stdout
        self._owed: deque[asyncio.Future[Verdict | None]] = deque()
        self._dead = False

    def decide(self, inputs: Inputs) -> asyncio.Future[Verdict | None]:
        return self.ask(inputs)

    def ask(self, message: object) -> asyncio.Future[Verdict | None]:
        """Answers come in order, so a channel that runs late misses no input and can catch up."""
        self._owed.append(answer := asyncio.get_running_loop().create_future())
        if self._dead or len(self._owed) > _FURTHEST_BEHIND:
            self.end("it has stopped answering")
        else:
            self._to_child.write(_pack(message))
        return answer

    async def listen(self) -> None:
        try:
            while True:
                length, crc = _HEADER.unpack(await self._from_child.readexactly(_HEADER.size))
                if length > _LONGEST_BYTES:
                    raise ValueError("its message is damaged")
                verdict = _unpack(await self._from_child.readexactly(length), crc, self._territory)
                self._owed.popleft().set_result(verdict if isinstance(verdict, Verdict) else None)
        except asyncio.IncompleteReadError:
            self.end("its process has ended")
        except Exception as error:  # whatever a broken channel sends, the others carry on
            self.end(str(error))

    def end(self, why: str | None = None) -> None:
        if why and not self._dead:
            _log.error("Channel %d has failed: %s", self._number, why)
        self._dead = True
        with suppress(ProcessLookupError):
            self._process.kill()
        while self._owed:
            self._owed.popleft().set_result(None)


@asynccontextmanager
async def channel_processes(
    count: int, trip: Trip, keys: Path, listening_since: Instant
) -> AsyncIterator[list[ProcessWorker]]:
    """Yields once each is ready or has died. A child ends by itself when this process does."""
    workers, processes, listening, ready = [], [], [], []
    try:
        for number in range(1, count + 1):
            pipe = asyncio.subprocess.PIPE
            command = (sys.executable, "-P", "-m", __name__)
            # In a session of its own, a child is spared the Ctrl-C that is meant for its parent.
            process = await asyncio.create_subprocess_exec(
                *command, stdin=pipe, stdout=pipe, start_new_session=True
            )
            _log.info("Channel %d is process %d", number, process.pid)
            processes.append(process)
            workers.append(worker := ProcessWorker(number, process, trip.territory))
            listening.append(asyncio.create_task(worker.listen(), name=f"channel {number}"))
            ready.append(worker.ask((trip_as_json(trip), keys, listening_since)))
        await asyncio.wait(ready, timeout=_STARTS_WITHIN_S)
        yield workers
    finally:
        for worker in workers:
            worker.end()
        await asyncio.gather(*listening, *(process.wait() for process in processes))


def _serve() -> None:
    source, sink, sys.stdout = sys.stdin.buffer, sys.stdout.buffer, sys.stderr
    channel, territory = None, None
    while len(header := source.read(_HEADER.size)) == _HEADER.size:
        length, crc = _HEADER.unpack(header)
        message, verdict = _unpack(source.read(length), crc, territory), None
        if channel is None:
            outset, keys, listening_since = message
            trip = trip_from_json(outset, Path("the trip"))
            channel, territory = Channel(trip, Keyring.load(keys), listening_since), trip.territory
            # Every channel would walk its modules and territory in the same cycle, and all be late together.
            gc.freeze()
        else:
            verdict = channel.decide(message)
        sink.write(_pack(verdict))
        sink.flush()
        gc.collect()  # now, while nothing waits for it


if __name__ == "__main__":
    with suppress(BrokenPipeError):
        _serve()
