"""`ptc interlocking`"""

from pathlib import Path
from typing import Annotated

import typer

from ptc._cli.common import Json, chosen
from ptc._cli.search import search

commands = typer.Typer(
    name="interlocking", help="Examine the interlocking that a territory gives.", no_args_is_help=True
)


@commands.command()
def table(
    territory: Annotated[Path, typer.Argument(metavar="TERRITORY.toml")],
    signalling: Annotated[
        str | None, typer.Option(metavar="KIND", help="Use interlocked or moving_block, not the file's.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Print the control table and the track circuits that are derived from a territory."""
    from ptc._control_table import show_table
    from railway._signalling import Signalling

    ours = (Signalling.INTERLOCKED, Signalling.MOVING_BLOCK)
    show_table(territory, None if signalling is None else chosen("--signalling", signalling, ours), as_json)


commands.command()(search)
