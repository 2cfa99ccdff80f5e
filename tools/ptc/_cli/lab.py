"""`ptc lab`"""

from pathlib import Path
from typing import Annotated

import typer

from ptc._cli.common import Json, print_json, serve

commands = typer.Typer()


@commands.command()
def lab(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A lab that `ptc init` wrote.")] = Path(),
    port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, help="The broker's port; 0 takes any. Else 1883 if it is free."),
    ] = None,
    without: Annotated[
        list[str] | None,
        typer.Option(metavar="BOARD", help="Leave this board out, to run it by hand. May be repeated."),
    ] = None,
    reset: Annotated[
        bool, typer.Option("--reset", help="Start over: trains at their first places, and an empty office.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Run a whole lab until Ctrl-C: a broker, and a process for each of its boards."""
    from ptc._lab.addresses import Addresses
    from ptc._lab.launch import plan_lab, run_lab

    def announce(addresses: Addresses) -> None:
        if as_json:
            print_json(addresses.as_json())
        else:
            print(addresses.for_people(), flush=True)

    failed: list[str] = []
    serve(run_lab(plan_lab(folder, without or [], reset=reset), port, announce, failed), quiet=True)
    raise typer.Exit(1 if failed else 0)
