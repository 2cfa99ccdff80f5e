"""`ptc doctor`"""

import asyncio
import logging
import os
import time
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from ptc._cli.common import Json, LinkUrl, print_json

commands = typer.Typer()

_INSTALLED = Path("/var/lib/ptc/board.toml")


@commands.command()
def doctor(
    board_file: Annotated[
        Path | None, typer.Argument(metavar="[BOARD.toml]", help=f"By default, {_INSTALLED}.")
    ] = None,
    link_url: LinkUrl = None,
    software: Annotated[str | None, typer.Option(help="The version that this site should run.")] = None,
    wait_s: Annotated[
        float,
        typer.Option(
            "--wait",
            metavar="S",
            min=0.1,
            max=600,
            help="Seconds to wait for the clock, and again for the link.",
        ),
    ] = 6,
    as_json: Json = False,
) -> None:
    """Check a board's pins, clock, link, keys and versions, and say how to mend each. Safe while it runs."""
    from firmware._load import load_board
    from ptc._doctor import keys, live, pins, service, versions
    from ptc._doctor.verdict import Health, warning

    logging.basicConfig(handlers=[logging.NullHandler()])
    verdicts = list(versions.check_versions(software))
    if board_file is None and not os.access(_INSTALLED, os.R_OK):
        fix = "Name one, as in `ptc doctor lab/boards/wiu-1.toml`. On an installed board, use sudo."
        verdicts.append(warning("board", "there is no board file, so nothing else was checked", fix))
    else:
        board = load_board(board_file or _INSTALLED, link_url)
        pids = service.running(board.file.path)
        verdicts += [service.check_service(pids), *pins.check_pins(board, running=bool(pids))]
        verdicts += keys.check_keys(board, time.time())
        with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
            verdicts += runner.run(live.check_live(board, wait_s, running=bool(pids)))
    passed = all(verdict.status is not Health.FAILED for verdict in verdicts)
    if as_json:
        print_json({"passed": passed, "checks": list(map(asdict, verdicts))})
    else:
        for verdict in verdicts:
            print(f"{verdict.status:8} {verdict.subject:9}{verdict.detail}")
            if verdict.fix:
                print(f"{'':18}{verdict.fix}")
    raise typer.Exit(0 if passed else 1)
