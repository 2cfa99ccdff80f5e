"""`ptc monitor`"""

import asyncio
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ptc._cli.common import BoardPath, Json, LinkUrl, print_json, serve
from railway._errors import BadInput

if TYPE_CHECKING:
    from firmware._board import Board

_REDRAW_S = 0.5
_QUIET_S = 60.0  # after which the same rejection is news again


def monitor(
    board_file: BoardPath,
    link_url: LinkUrl = None,
    record: Annotated[
        Path | None, typer.Option(help="Also write every frame heard to this new file.")
    ] = None,
    decode: Annotated[Path | None, typer.Option(help="Read a recorded capture instead of the link.")] = None,
    as_json: Json = False,
) -> None:
    """Listen with a board's keys, and show each WIU's devices, age, loss, signal and rejections."""
    from firmware._load import load_board

    if record and decode:
        raise BadInput("--record and --decode do not go together. Give one.")
    board = load_board(board_file, link_url)
    if decode:
        _decode(board, decode, as_json=as_json)
    else:
        board.check_link_files()
        live = sys.stdout.isatty() and not as_json
        serve(_listen(board, record, live=live, as_json=as_json), quiet=live)


async def _listen(board: "Board", record: Path | None, *, live: bool, as_json: bool) -> None:
    from rich.live import Live

    from ptc._monitor.table import table
    from ptc._monitor.tally import Tally
    from ptc._monitor.watch import watch

    emit = print_json if as_json else (lambda event: None) if live else _Changes().print
    link = board.open_link(role="monitor")
    async with asyncio.TaskGroup() as tasks:
        clock = board.start_clock(tasks)
        tally = Tally(board.territory, board.keys, clock.read())
        tasks.create_task(watch(tally, clock, link, emit, record))
        if live:
            with Live(auto_refresh=False) as screen:
                while True:
                    now = clock.read()
                    notes = [f"link {'up' if link.up else 'down'}", now.doubt]
                    screen.update(table(tally, now.monotonic_s, notes), refresh=True)
                    await asyncio.sleep(_REDRAW_S)


def _decode(board: "Board", capture: Path, *, as_json: bool) -> None:
    from rich.console import Console

    from ptc._monitor.table import table
    from ptc._monitor.watch import decode

    def print_frame(event: dict[str, Any]) -> None:
        heard = (
            time.strftime("%H:%M:%S", time.gmtime(event["utc_s"])) + f".{int(event['utc_s'] % 1 * 1000):03}Z"
        )
        header = "".join(
            f" {name} {event[name]}" for name in ("bytes", "type", "number", "key") if name in event
        )
        print(f"{heard} {event.get('source') or event.get('wiu') or '?'}{header}: {_gist(event)}")

    tally, ended = decode(board, capture, print_json if as_json else print_frame)
    if not as_json:
        Console().print(table(tally, ended.monotonic_s))


def _gist(event: dict[str, Any]) -> str:
    devices = "  ".join(f"{device}={state}" for device, state in event.get("devices", {}).items())
    return devices or f"{event['event']} {event.get('cause', '')}".strip()


class _Changes:
    """A pipe or a log file cannot show a live table, so it gets a line for each change."""

    def __init__(self) -> None:
        self._last: dict[tuple[str | None, bool], tuple[str, float]] = {}

    def print(self, event: dict[str, Any]) -> None:
        subject, gist = (event["wiu"], event["event"] == "rejected"), _gist(event)
        said, said_s = self._last.get(subject, ("", 0.0))
        self._last[subject] = gist, event["utc_s"]
        if said != gist or event["utc_s"] - said_s > _QUIET_S:
            print(f"{time.strftime('%H:%M:%S')} {event['wiu'] or '?'}  {gist}", flush=True)
