"""`ptc office`"""

from typing import Annotated, Any

import typer

from ptc._cli.common import Json
from ptc._office import accounts, issuing, recordings, routing
from ptc._office.common import LAB_OFFICE, Subdivision, Where, ask, local_time, tabulate, tell

commands = typer.Typer(name="office", help="Dispatch through a running office.", no_args_is_help=True)
for _group in (
    issuing.commands,
    routing.commands,
    routing.entries,
    accounts.users,
    accounts.tokens,
    accounts.crews,
):
    commands.add_typer(_group)
commands.command()(recordings.recording)

Limit = Annotated[int, typer.Option(min=1, max=1000, help="The most to show.")]


@commands.command("list")
def list_directives(
    ended: Annotated[bool, typer.Option("--ended", help="The last 100 that have ended.")] = False,
    subdivision: Subdivision = None,
    office: Where = LAB_OFFICE,
    as_json: Json = False,
) -> None:
    """List the authorities and bulletins in effect, with their delivery."""
    rows = ask(office, as_json, "GET", "directives", *["ended"] * ended, subdivision=subdivision)
    rows = [row for row in rows if subdivision in (None, row["subdivision"])]

    def cells(row: Any) -> tuple[object, ...]:
        return row["id"], row["subdivision"], row["text"], issuing.state(row), issuing.delivery(row)

    tabulate("directives", rows, as_json, "No.,Subdivision,Directive,State,Delivery", cells)


@commands.command()
def trains(subdivision: Subdivision = None, office: Where = LAB_OFFICE, as_json: Json = False) -> None:
    """List the trains, as they last reported."""

    def cells(row: Any) -> tuple[object, ...]:
        at = row["position"]
        place = f"{at['track']} MP {at['mp']:.2f}, {at['direction']}" if at and at["track"] else "unknown"
        state = "silent" if row["silent"] else "in step" if row["in_step"] else "out of step"
        return row["id"], place, at and round(at["speed_mph"]), state, ", ".join(map(str, row["authorities"]))

    rows = ask(office, as_json, "GET", "trains", subdivision=subdivision)
    tabulate("trains", rows, as_json, "Train,Place,mph,State,Authorities", cells)


@commands.command()
def alerts(subdivision: Subdivision = None, office: Where = LAB_OFFICE, as_json: Json = False) -> None:
    """List the alerts that stand."""

    def cells(row: Any) -> tuple[object, ...]:
        return local_time(row["raised"]), row["subdivision"], row["text"], row["acknowledged_by"]

    rows = ask(office, as_json, "GET", "alerts", subdivision=subdivision)
    tabulate("alerts", rows, as_json, "Raised,Subdivision,Alert,Seen by", cells)


@commands.command()
def log(limit: Limit = 20, office: Where = LAB_OFFICE, as_json: Json = False) -> None:
    """Show the audit log, newest first."""

    def cells(row: Any) -> tuple[object, ...]:
        return local_time(row["time"]), row["who"], row["action"], row["directive"], row["detail"]

    tabulate(
        "changes",
        ask(office, as_json, "GET", "log", limit=limit),
        as_json,
        "Time,Who,Action,No.,Detail",
        cells,
    )


@commands.command()
def first_login(
    board: Annotated[str, typer.Argument(metavar="BOARD.toml")] = LAB_OFFICE, as_json: Json = False
) -> None:
    """Make or reset the first administrator's password and token. The office need not be running."""
    from office.web._first_login import FIRST_USER, first_login_beside, write_first_login
    from office.web._logins import logins_beside
    from ptc._office.client import office_file

    logins = logins_beside(office_file(board, "BOARD.toml").keys)
    write_first_login(logins)
    path = first_login_beside(logins).resolve()
    tell({"user": FIRST_USER, "file": str(path)}, as_json, f"The new password for {FIRST_USER} is in {path}")
