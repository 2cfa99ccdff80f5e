"""Serves a locomotive board's cab display. Without the display, the train is enforced all the same."""

import logging
import os
import sys
from contextlib import AsyncExitStack
from pathlib import Path

from pydantic import SecretStr

from firmware._locomotive_board import CabTable
from loco_client._console import Console
from loco_client.cab._serve import Cab, serve_cab
from railway._errors import BadInput
from railway._files import toml_text, write_atomically
from railway._schema import Document

_log = logging.getLogger(__name__)


class TokenFile(Document):
    token: SecretStr
    url: SecretStr | None = None
    advice_token: SecretStr | None = None


async def open_cab(table: CabTable, console: Console, opened: AsyncExitStack) -> None:
    path = table.token_file
    try:
        token = TokenFile.load(path).token.get_secret_value() if path and path.exists() else None
        cab = await opened.enter_async_context(
            serve_cab(console, host=table.host, port=table.port, token=token)
        )
    except (BadInput, OSError) as error:
        _log.warning("There is no cab display: %s", error)
        return
    _log.info("The cab display, read-only, is at %s", cab.read_only_url)
    if sys.stderr.isatty():
        # The token goes to the person at the terminal, and never into a log.
        print(f"The engineer's cab display is at {cab.url}", file=sys.stderr)
    if path:
        _keep(cab, path)


def _keep(cab: Cab, path: Path) -> None:
    """The token is used again at the next start, so that a bookmark goes on working."""
    kept = {"token": cab.token, "url": cab.url, "advice_token": cab.advice_token}
    lines = "".join(f"{key} = {toml_text(value)}\n" for key, value in kept.items())
    try:
        write_atomically(
            path, f"# Whoever reads this file can work the cab.\nformat = 1\n{lines}", private=True
        )
    except BadInput as error:
        _log.warning("The cab display's token is not kept: %s", error)
    else:
        _log.info("The engineer's address for it is in %s", os.path.normpath(path))
