"""Runs the web server in a process of its own, so that no fault or flood there can delay a brake."""

import asyncio
import hmac
import json
import logging
import re
import secrets
import socket
import subprocess
import sys
from collections.abc import AsyncIterator
from contextlib import ExitStack, asynccontextmanager, suppress
from dataclasses import dataclass, field
from importlib.util import find_spec
from typing import Any

from loco_client._console import Console
from loco_client.cab._desk import Desk, Levers
from railway._errors import BadInput

_log = logging.getLogger(__name__)

_USUAL_PORT = 8236
_RESTART_S = 3.0
_BETWEEN_ASKS_S = 0.02


@dataclass(frozen=True, slots=True)
class Cab:
    """Where a cab display is, and the tokens that work it."""

    read_only_url: str
    token: str = field(repr=False)

    @property
    def url(self) -> str:
        """The engineer's address. A browser never sends the part that holds the token."""
        return f"{self.read_only_url}#token={self.token}"

    @property
    def advice_token(self) -> str:
        """For an energy-management program. It posts advice and can press no key."""
        return hmac.new(self.token.encode(), b"advice", "sha256").hexdigest()[:32]


@asynccontextmanager
async def serve_cab(
    console: Console,
    *,
    host: str = "127.0.0.1",
    port: int | None = None,
    token: str | None = None,
    levers: Levers | None = None,
) -> AsyncIterator[Cab]:
    """Serves a console's display while the block runs. With no port it takes the usual one, or else any.

        async with serve_cab(console) as cab:
            print(f"The cab display is at {cab.url}")
            await supervise(fittings)

    Entering does not wait for the server. It raises `BadInput` if the `web` extra is missing, the address
    cannot be used or the token is weak; without a token it makes one. After that it raises nothing and
    handles no signal, and a server that dies is started again.
    """
    if not (find_spec("fastapi") and find_spec("uvicorn")):
        raise BadInput("The cab display needs FastAPI and uvicorn: pip install 'wayside-ptc[web]'")
    if token is not None and not re.fullmatch(r"[A-Za-z0-9_-]{16,128}", token):
        raise BadInput("The cab display's token should be 16 to 128 letters, digits, - or _.")
    with _listen(host, port) as listener:
        named = socket.gethostname() if host in ("0.0.0.0", "::") else f"[{host}]" if ":" in host else host
        cab = Cab(f"http://{named}:{listener.getsockname()[1]}/", token or secrets.token_urlsafe(16))
        setup = {"host": host, "token": cab.token, "advice_token": cab.advice_token}
        keeper = asyncio.create_task(_keep(listener, setup, console, Desk(console, levers)), name="cab")
        try:
            yield cab
        finally:
            keeper.cancel()
            await asyncio.wait([keeper])


def _listen(host: str, port: int | None) -> socket.socket:
    if port is None:
        with suppress(BadInput):
            return _listen(host, _USUAL_PORT)
        return _listen(host, 0)  # another locomotive of the same lab has the usual one
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, OverflowError, TypeError) as error:
        why = str(getattr(error, "strerror", None) or error).partition(" (while")[0]
        raise BadInput(
            f"The cab display cannot listen on {host} port {port}: {why}. Choose another address or port."
        ) from None


async def _keep(listener: socket.socket, setup: dict[str, Any], console: Console, desk: Desk) -> None:
    while True:
        try:
            with ExitStack() as opened:
                await _attend(_start(listener, setup, opened), console, desk)
        except Exception as error:
            cause = error.exceptions[0] if isinstance(error, ExceptionGroup) else error
            _log.warning("The cab display failed, and is starting again: %s", cause)
        await asyncio.sleep(_RESTART_S)


def _start(listener: socket.socket, setup: dict[str, Any], opened: ExitStack) -> socket.socket:
    """The line to a new server, which ends by itself when that line closes."""
    ours, theirs = socket.socketpair()
    opened.enter_context(ours)
    with theirs:
        sockets = (listener, theirs)
        server = subprocess.Popen(
            [sys.executable, "-P", "-m", "loco_client.cab._server"],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            pass_fds=() if sys.platform == "win32" else [each.fileno() for each in sockets],
            process_group=0,  # Ctrl-C misses it. In a new session, Linux would ignore its niceness.
        )
        # Waiting here for a killed process to go would hold up the loop.
        opened.callback(lambda: asyncio.get_running_loop().run_in_executor(None, server.wait))
        opened.callback(server.kill)
        if sys.platform == "win32":
            handed = [each.share(server.pid).hex() for each in sockets]
        else:
            handed = [each.fileno() for each in sockets]
        assert server.stdin is not None
        with server.stdin as pipe:
            pipe.write(json.dumps(setup | {"sockets": handed}).encode())
    return ours


async def _attend(line: socket.socket, console: Console, desk: Desk) -> None:
    reader, writer = await asyncio.open_connection(sock=line)

    async def send(message: dict[str, Any]) -> None:
        writer.write(json.dumps(message, allow_nan=False).encode() + b"\n")
        await writer.drain()

    async def tell() -> None:
        while True:
            await send(desk.news(await console.next_display()))

    try:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(tell())
            with suppress(ConnectionError):
                async for asked in reader:
                    await send(desk.answer(*json.loads(asked)))
                    await asyncio.sleep(_BETWEEN_ASKS_S)
            raise ConnectionError("its web server ended")
    finally:
        writer.transport.abort()
