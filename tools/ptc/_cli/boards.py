"""`ptc boards`"""

from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from ptc._cli.common import Json, print_json
from railway._errors import BadInput

commands = typer.Typer(
    name="boards", help="List the ready-made boards, and add one to a lab.", no_args_is_help=True
)

_USUAL_LINK = "mqtt://127.0.0.1:1883"


@commands.command("list")
def list_boards(as_json: Json = False) -> None:
    """Show the ready-made boards, and the models of Pi that have a pin map."""
    from firmware._gpio._maps import board_models, pin_map
    from ptc._lab.ready_made import ready_made

    boards = [{"name": b.name, "role": b.role, "description": b.description} for b in ready_made().values()]
    models = {model: pin_map(model).name for model in board_models()}
    if as_json:
        print_json({"boards": boards, "models": models})
        return
    for board in boards:
        print(f"{board['name']:21}{board['description']}")
    print(f"\nAdd one with `ptc boards add NAME LAB`. --pi is one of: {', '.join(models)}.")


@commands.command()
def add(
    name: Annotated[str, typer.Argument(help="From `ptc boards list`.")],
    lab: Annotated[Path, typer.Argument(help="A folder that `ptc init` wrote.")],
    unit: Annotated[
        str | None, typer.Option("--id", help="Its id: a WIU of the territory, or by default a new one.")
    ] = None,
    pi: Annotated[str, typer.Option(help="The model, from `ptc boards list`. `pi` is any of them.")] = "pi",
    link: Annotated[
        str | None, typer.Option(metavar="URL", help="By default, the one that the lab's boards share.")
    ] = None,
    track: Annotated[str | None, typer.Option(help="Its track. By default, the longest.")] = None,
    mp: Annotated[
        float | None, typer.Option(help="Where a new WIU's devices go, or a locomotive starts without GPS.")
    ] = None,
    mock: Annotated[
        bool, typer.Option("--mock", help="Mock pins and the system clock, for a laptop.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Write a board's file and keys into a lab. A new WIU's devices are added to the territory."""
    from ptc._lab.ready_made import Choices, add_board

    written = add_board(name, lab, Choices(unit, pi, link or _shared_link(lab), track, mp, mock))
    if as_json:
        print_json({**asdict(written), "path": str(written.path)})
        return
    print(f"Wrote {written.path}, and the keys of {', '.join(written.keys_installed)}.")
    if written.new_devices:
        print(
            f"Added {', '.join(written.new_devices)} to {lab / 'territory.toml'}. Restart the other boards."
        )
    print(f"Next: ptc doctor {written.path}")


def _shared_link(lab: Path) -> str:
    """Links that differ may each hold a board's own port or login, so none of those is copied."""
    from railway._files import read_toml
    from railway._schema import word

    links = set[str]()
    for path in lab.glob("boards/*.toml"):
        with suppress(BadInput):  # which `ptc check` will explain
            links |= {str(value) for key, value in read_toml(path).items() if word(key) == "link"}
    return links.pop() if len(links) == 1 else _USUAL_LINK
