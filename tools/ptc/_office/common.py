"""The options of the `ptc office` commands, and how they call the office and print its answer."""

import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from typing import Annotated, Any

import typer

from ptc._cli.common import print_json
from railway._errors import BadInput

LAB_OFFICE = "boards/office.toml"

Where = Annotated[
    str,
    typer.Option(
        "--office",
        metavar="BOARD|URL",
        envvar="PTC_OFFICE",
        help="The office's board file, or its URL with a token in PTC_OFFICE_TOKEN.",
    ),
]
Subdivision = Annotated[
    str | None, typer.Option(metavar="NAME", help="A territory's name, if the office has several.")
]

# The API's keys, where an option is not simply named after one.
_OPTIONS = {"from_mp": "--from", "to_mp": "--to", "mp": "--to", "to": "--to-signal", "speed_mph": "--speed"}


def ask(office: str, as_json: bool, method: str, *path: object, **more: Any) -> Any:
    """Exits with status 1 if the office declines."""
    from ptc._office.client import Client, Declined, plain

    try:
        return Client.find(office).call(method, *path, **more)
    except Declined as declined:
        if as_json:
            print_json(declined.answer)
        else:
            print(f"refused: {plain(declined)}", file=sys.stderr)
        raise typer.Exit(1) from None


@contextmanager
def naming_options(**typed_as: str) -> Iterator[None]:
    """The office names the key that is wrong, but a person typed an option or an argument."""

    def typed(found: re.Match[str]) -> str:
        return (_OPTIONS | typed_as).get(found[1], f"--{found[1].replace('_', '-')}")

    try:
        yield
    except BadInput as error:
        raise BadInput(re.sub(r'^(?:\w+: )?key "(\w+)"(?=:)', typed, str(error), flags=re.M)) from None


def tell(answer: Any, as_json: bool, text: str) -> None:
    from ptc._office.client import plain

    if as_json:
        print_json(answer)
    else:
        print(plain(text))


def tabulate(
    name: str, rows: Sequence[Any], as_json: bool, headings: str, cells: Callable[[Any], Iterable[object]]
) -> None:
    """JSON has the rows under `name`. `headings` has commas between them."""
    if as_json or not rows:
        tell({name: rows}, as_json, f"No {name}.")
        return
    from rich.console import Console
    from rich.table import Column, Table
    from rich.text import Text

    from ptc._office.client import plain

    table = Table(*(Column(each, overflow="fold") for each in headings.split(",")), box=None, pad_edge=False)
    for row in rows:
        table.add_row(*(Text("" if cell is None else plain(cell)) for cell in cells(row)))
    Console(width=None if sys.stdout.isatty() else 1000).print(table)


def local_time(stated: str) -> str:
    return datetime.fromisoformat(stated).astimezone().strftime("%Y-%m-%d %H:%M:%S %Z")
