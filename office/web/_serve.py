"""Puts the API and the board on a port. Importing this loads no web framework."""

import asyncio
import logging
import socket
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from office.web._first_login import write_address
from office.web._logins import Logins
from railway._errors import BadInput

if TYPE_CHECKING:
    from office._office import Office

_log = logging.getLogger(__name__)

USUAL_PORT = 8090
NEEDED = ("fastapi", "prometheus_client", "uvicorn")


async def serve(office: "Office", host: str, port: int, logins: Path) -> None:
    """Serves until cancelled, on the loop that runs the office. Port 0 takes any that is free.

    `logins` is the file of accounts. It raises `BadInput` if the address cannot be used.
    """
    if not all(map(find_spec, NEEDED)):
        _log.warning("There is no dispatcher's board or API: pip install 'wayside-ptc[office]'")
        return
    # Loading a web framework takes a while, and heartbeats must not wait.
    await asyncio.to_thread(import_module, "office.web._server")
    from office.web._server import run_server

    accounts = Logins(logins)
    if not accounts.accounts():
        _log.warning("%s has no logins, so nobody can sign in. Run `ptc office first-login`", accounts.path)
    with _listen(host, port) as listener:
        named = "127.0.0.1" if host in ("0.0.0.0", "::") else f"[{host}]" if ":" in host else host
        url = f"http://{named}:{listener.getsockname()[1]}/"
        try:
            write_address(accounts.path, url)
        except BadInput as error:
            _log.warning("`ptc office` will need --office %s: %s", url, error)
        await run_server(
            office, accounts, listener, lambda: _log.info("The dispatcher's board is at %s", url)
        )


def _listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family, dualstack_ipv6=host == "::")
    except (OSError, ValueError, TypeError) as error:
        why = str(getattr(error, "strerror", None) or error).partition(" (while")[0]
        if (host, port) != ("127.0.0.1", USUAL_PORT):
            raise BadInput(
                f"The office cannot listen on {host} port {port}: {why}. Correct [http]."
            ) from None
    # Only a lab keeps both defaults, and another lab may have come first.
    _log.warning("Port %d is in use, so the dispatcher's board takes another", port)
    return _listen(host, 0)
