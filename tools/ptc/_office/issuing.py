"""`ptc office warrant`, `bulletin` and `issue`, and the commands that end what they issued."""

import time
from pathlib import Path
from typing import Annotated, Any

import typer

from ptc._cli.common import Json, chosen
from ptc._office.common import LAB_OFFICE, Subdivision, Where, ask, naming_options, tell
from railway._errors import BadInput

commands = typer.Typer()

_POLL_S = 0.25

Number = Annotated[int, typer.Argument(metavar="NUMBER", help="The directive's, as `list` shows it.")]
Check = Annotated[bool, typer.Option("--check", help="Only say whether it could be issued.")]
Wait = Annotated[
    float, typer.Option(min=0, max=3600, metavar="S", help="Wait for delivery. Exit 1 if it takes longer.")
]
Time = Annotated[str | None, typer.Option(metavar="TIME", help="With its zone: 2026-05-04T14:30-06:00.")]
Text = Annotated[str, typer.Option(help="For the crew to read.")]
Speed = Annotated[float | None, typer.Option("--speed", metavar="MPH", help="Do not exceed.")]
_TRACK, _FROM, _TO = (
    typer.Option("--track", help="The track that the mileposts are on."),
    typer.Option("--from", metavar="MP", help="Where it starts."),
    typer.Option("--to", metavar="MP", help="Where it ends."),
)


def delivery(record: Any) -> str:
    return ", ".join(f"{train} {state.replace('_', ' ')}" for train, state in record["delivery"].items())


def state(record: Any) -> str:
    held = ", but still held" if record["standing"] == "withdrawing" else ""
    return f"{record['ending'] or 'active'}{held}"


def _show(record: Any, as_json: bool) -> None:
    delivered = f" Delivery: {delivery(record)}." if record["delivery"] else ""
    tell(record, as_json, f"No. {record['id']}, {record['text']}\n{state(record).capitalize()}.{delivered}")


def _issue(
    given: dict[str, Any], check: bool, wait_s: float, subdivision: str | None, office: str, as_json: bool
) -> None:
    asked = {
        "body": {key: value for key, value in given.items() if value is not None},
        "subdivision": subdivision,
    }
    if check:
        verdict = ask(office, as_json, "POST", "directives", "check", **asked)
        conflicts = [conflict["text"] for conflict in verdict["conflicts"]]
        tell(verdict, as_json, "\n".join([verdict["text"], *(conflicts or ["No conflict."])]))
        raise typer.Exit(1 if conflicts else 0)
    record, deadline_s = ask(office, as_json, "POST", "directives", **asked), time.monotonic() + wait_s
    while (waiting := set(record["delivery"].values()) - {"delivered"}) and time.monotonic() < deadline_s:
        if waiting == {"refused"}:
            break
        time.sleep(_POLL_S)
        record = ask(office, as_json, "GET", "directives", record["id"])
    _show(record, as_json)
    raise typer.Exit(1 if wait_s and waiting else 0)


@commands.command()
def warrant(
    train: str,
    track: Annotated[str, _TRACK],
    from_mp: Annotated[float, _FROM],
    to_mp: Annotated[float, _TO],
    work_between: Annotated[
        bool, typer.Option("--work-between", help="The train may move both ways.")
    ] = False,
    speed_mph: Speed = None,
    after_arrival_of: Annotated[
        list[str] | None, typer.Option(metavar="TRAIN", help="Good once it has gone by. May be repeated.")
    ] = None,
    joint_with: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Shared with this train or worker. May be repeated."),
    ] = None,
    voids: Annotated[
        list[int] | None, typer.Option(metavar="NUMBER", help="An earlier warrant. May be repeated.")
    ] = None,
    effective: Time = None,
    expires: Time = None,
    text: Text = "",
    check: Check = False,
    wait: Wait = 0,
    subdivision: Subdivision = None,
    office: Where = LAB_OFFICE,
    as_json: Json = False,
) -> None:
    """Issue a track warrant. Exit 1 if it conflicts."""
    given: dict[str, Any] = {
        "kind": "warrant",
        "train": train,
        "track": track,
        "from_mp": from_mp,
        "to_mp": to_mp,
    }
    given |= {"work_between": work_between, "speed_mph": speed_mph, "voids": voids}
    given |= {"after_arrival_of": after_arrival_of, "joint_with": joint_with}
    given |= {"effective": effective, "expires": expires, "text": text}
    with naming_options(train="TRAIN"):
        _issue(given, check, wait, subdivision, office, as_json)


@commands.command()
def bulletin(
    kind: Annotated[
        str, typer.Argument(help="speed, work_zone, out_of_service, crossing, notice or critical_alert.")
    ],
    track: Annotated[str | None, _TRACK] = None,
    from_mp: Annotated[float | None, _FROM] = None,
    to_mp: Annotated[float | None, _TO] = None,
    speed_mph: Speed = None,
    employee: Annotated[str | None, typer.Option(metavar="NAME", help="In charge of a work zone.")] = None,
    crossing: Annotated[str | None, typer.Option(metavar="ID", help="For a crossing bulletin.")] = None,
    malfunction: Annotated[
        str | None,
        typer.Option(metavar="KIND", help="activation_failure, false_activation or partial_activation."),
    ] = None,
    effective: Time = None,
    expires: Time = None,
    text: Text = "",
    check: Check = False,
    wait: Wait = 0,
    subdivision: Subdivision = None,
    office: Where = LAB_OFFICE,
    as_json: Json = False,
) -> None:
    """Issue a bulletin to every train."""
    from railway._directives import BulletinKind

    given: dict[str, Any] = {
        "kind": chosen("KIND", kind, BulletinKind),
        "track": track,
        "from_mp": from_mp,
        "to_mp": to_mp,
        "speed_mph": speed_mph,
    }
    given |= {"employee": employee, "crossing": crossing, "malfunction": malfunction}
    given |= {"effective": effective, "expires": expires, "text": text}
    with naming_options():
        _issue(given, check, wait, subdivision, office, as_json)


@commands.command()
def issue(
    file: Annotated[Path, typer.Argument(metavar="DIRECTIVE.toml")],
    check: Check = False,
    wait: Wait = 0,
    subdivision: Subdivision = None,
    office: Where = LAB_OFFICE,
    as_json: Json = False,
) -> None:
    """Issue a directive of any kind, with any of its conditions, from a file."""
    from ptc._office.directive_file import DirectiveFile

    given = DirectiveFile.load(file).directive
    try:
        _issue(given, check, wait, subdivision, office, as_json)
    except BadInput as error:
        raise BadInput(f"{file}: {error}" if str(error).startswith("key ") else str(error)) from None


@commands.command()
def void(number: Number, office: Where = LAB_OFFICE, as_json: Json = False) -> None:
    """Void an authority or a bulletin."""
    _show(ask(office, as_json, "POST", "directives", number, "void"), as_json)


@commands.command()
def release(
    number: Number,
    by_voice: Annotated[
        bool, typer.Option("--by-voice", help="On the word of a silent train's crew.")
    ] = False,
    office: Where = LAB_OFFICE,
    as_json: Json = False,
) -> None:
    """Release an authority whose holder has reported clear."""
    _show(ask(office, as_json, "POST", "directives", number, "release", body={"by_voice": by_voice}), as_json)


@commands.command()
def roll_up(
    number: Number,
    to_mp: Annotated[float, typer.Option("--to", metavar="MP", help="Where it is to start from now on.")],
    track: Annotated[str | None, _TRACK] = None,
    office: Where = LAB_OFFICE,
    as_json: Json = False,
) -> None:
    """Give up the part of an authority that is behind its holder."""
    body = {"mp": to_mp, "track": track}
    with naming_options():
        _show(ask(office, as_json, "POST", "directives", number, "roll-up", body=body), as_json)


@commands.command()
def extend(
    number: Number, to_mp: Annotated[float, _TO], office: Where = LAB_OFFICE, as_json: Json = False
) -> None:
    """Issue a further warrant that adjoins one."""
    with naming_options():
        _show(ask(office, as_json, "POST", "directives", number, "extend", body={"to_mp": to_mp}), as_json)
