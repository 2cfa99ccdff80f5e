"""What the commands share: options, output, and running a service until it is told to stop."""

import asyncio
import json
import logging
import signal
import sys
from collections.abc import Coroutine, Iterable
from contextlib import suppress
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer

from firmware._watchdog import feed_watchdog
from railway._errors import BadInput

_Choice = TypeVar("_Choice", bound=StrEnum)

Json = Annotated[bool, typer.Option("--json", help="Print JSON and nothing else.")]
BoardPath = Annotated[Path, typer.Argument(metavar="BOARD.toml", help="A board file.")]
LinkUrl = Annotated[str | None, typer.Option("--link", metavar="URL", help="Use this link, not the file's.")]


def chosen(option: str, text: str, choices: Iterable[_Choice]) -> _Choice:
    """An option's word is read as a file's is, so `Moving-Block` will do."""
    from railway._schema import member

    try:
        return member(choices, text)
    except ValueError as error:
        raise BadInput(f"{option}: {error}") from None


def print_json(value: object) -> None:
    print(json.dumps(value, allow_nan=False), flush=True)


def serve(service: Coroutine[Any, Any, None], *, quiet: bool = False) -> None:
    """Runs a service, logging to standard error, until SIGTERM or Ctrl-C cancels it."""
    level = logging.ERROR if quiet else logging.INFO
    logging.basicConfig(level=level, format="%(asctime)s %(message)s", datefmt="%H:%M:%S")
    # The link reports its own troubles once; paho would repeat them at every retry.
    logging.getLogger("mqtt").setLevel(logging.CRITICAL)

    async def until_stopped() -> None:
        loop, task = asyncio.get_running_loop(), asyncio.ensure_future(service)
        for number in (signal.SIGTERM, signal.SIGINT):
            if sys.platform == "win32":
                signal.signal(number, lambda *_: loop.call_soon_threadsafe(task.cancel))
            else:
                loop.add_signal_handler(number, task.cancel)
        watchdog = loop.create_task(feed_watchdog(), name="watchdog")
        try:
            with suppress(asyncio.CancelledError):
                await task
        finally:
            watchdog.cancel()

    # The MQTT client needs a selector loop, which is not the default on Windows.
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        runner.run(until_stopped())
