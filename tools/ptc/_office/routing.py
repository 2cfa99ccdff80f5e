"""The `ptc office` commands that work an interlocking."""

import time
from collections.abc import Iterator
from typing import Annotated, Any

import typer

from ptc._cli.common import Json
from ptc._office.common import LAB_OFFICE, Subdivision, Where, ask, naming_options, tabulate, tell

commands = typer.Typer()
entries = typer.Typer(name="entry", help="Other railroads' requests to come in.", no_args_is_help=True)

_POLL_S = 0.25

Train = Annotated[str | None, typer.Option("--train", metavar="TRAIN", help="The train that it is for.")]
Signal = Annotated[
    str | None, typer.Option("--signal", metavar="SIGNAL", help="Or else the signal that it starts from.")
]
ToSignal = Annotated[str | None, typer.Option(metavar="SIGNAL", help="End it at this signal.")]
Track = Annotated[str | None, typer.Option("--track", metavar="TRACK", help="The track of the milepost.")]
To = Annotated[float | None, typer.Option("--to", metavar="MP", help="End it here, on --track.")]
Via = Annotated[
    list[str] | None, typer.Option(metavar="TRACK", help="Go by this track. May be repeated, in order.")
]
BlockedTrack = Annotated[str, typer.Option("--track", help="The track that the mileposts are on.")]
BlockFrom = Annotated[float, typer.Option("--from", metavar="MP", help="Where it starts.")]
BlockTo = Annotated[float, typer.Option("--to", metavar="MP", help="Where it ends.")]
Lock = Annotated[str, typer.Argument(metavar="ID", help="An electric lock, a mixed diamond or a WIU.")]
Entry = Annotated[int, typer.Argument(metavar="NUMBER", help="As `ptc office interlocking` shows it.")]


def _work(
    verb: str, given: dict[str, Any], subdivision: str | None, office: str, as_json: bool, **typed_as: str
) -> None:
    _show(_post(("interlocking", verb), given, subdivision, office, as_json, **typed_as), as_json)


def _post(
    path: tuple[object, ...],
    given: dict[str, Any],
    subdivision: str | None,
    office: str,
    as_json: bool,
    **typed_as: str,
) -> Any:
    body = {key: value for key, value in given.items() if value is not None}
    with naming_options(device="DEVICE", state="STATE", id="ID", **typed_as):
        return ask(office, as_json, "POST", *path, body=body or None, subdivision=subdivision)


def _show(state: Any, as_json: bool) -> None:
    if as_json or not (rows := list(_rows(state))):
        tell(state, as_json, "Nothing is set, held, blocked or waiting.")
    else:
        tabulate("", rows, False, "What,State,Where,Why", tuple)


def _limits(stretches: list[Any]) -> str:
    return ", ".join(
        f"{s['track']} {round(s['from_mp'], 3):g} to {round(s['to_mp'], 3):g}" for s in stretches
    )


def _left(row: Any) -> str:
    return f", {row['left_s']} s left" if row["left_s"] else ""


def _rows(state: Any) -> Iterator[tuple[str, str, str, str]]:
    for row in state["routes"]:
        name = f"route {row['id']}" + (f" for {row['train']}" if row["train"] else "")
        phase = row["phase"] + ", fleeted" * row["fleet"] + _left(row)
        yield name, phase, _limits(row["limits"]), row["reason"]
    for row in state["authorities"]:
        kind = "held" + ", both ways" * row["work"] + ", by voice" * (not row["enforcing"])
        yield f"authority of {row['train']}", kind, _limits(row["limits"]), ""
        if row["truncating"]:
            yield f"truncation of {row['train']}", "pending", _limits(row["truncating"]), "not yet confirmed"
    for row in state["plans"]:
        yield (
            f"way of {row['train']}",
            "waiting" if row["reason"] else "routed",
            _limits(row["way"]),
            row["reason"],
        )
    for row in state["blocks"]:
        yield "block", "in force", _limits([row]), ""
    for device, position in state["throws"].items():
        yield f"throw of {device}", position, "", ""
    for row in state["releases"]:
        yield f"release of {row['id']}", "in force" if row["effective"] else "waiting" + _left(row), "", ""
    for row in state["controllers"]:
        faults = [f"{device} failed to move" for device in row["failed"]]
        faults += [f"{device}: {why}" for device, why in row["refused"].items()]
        faults += [f"a foreign train waits at {diamond}" for diamond in row["waiting"]]
        if faults or row["silent"] or row["mode"] != "office":
            mode = "silent" if row["silent"] else f"{row['mode']} mode"
            yield f"controller {row['id']}", mode, "", "; ".join(faults)
    for row in state["entries"]:
        yield f"entry request {row['id']}", "waiting", row["text"], f"asked by {row['who']}"


def _is_given(state: Any, train: str | None, signal: str | None) -> bool:
    """A train that meets no controlled signal soon needs no route."""
    ours = [r for r in state["routes"] if (r["train"] == train if train else r["signal"] == signal)]
    phases = {row["phase"] for row in ours} - {"cancelled"}
    if train:
        waits = any(row["train"] == train and row["reason"] for row in state["plans"])
        return not waits and "lining" not in phases
    return bool(phases) and phases <= {"cleared", "entered"}


@commands.command()
def interlocking(subdivision: Subdivision = None, office: Where = LAB_OFFICE, as_json: Json = False) -> None:
    """Show the routes, exclusive authorities, blocks and releases, and why anything waits."""
    _show(ask(office, as_json, "GET", "interlocking", subdivision=subdivision), as_json)


@commands.command()
def route(
    train: Train = None,
    signal: Signal = None,
    to_signal: ToSignal = None,
    track: Annotated[
        str | None, typer.Option("--track", metavar="TRACK", help="End it on this track.")
    ] = None,
    to_mp: To = None,
    from_mp: Annotated[
        float | None,
        typer.Option("--from", metavar="MP", help="Arrive from here. With --by-voice, the rear."),
    ] = None,
    via: Via = None,
    fleet: Annotated[bool, typer.Option("--fleet", help="Set it again behind each train.")] = False,
    work_between: Annotated[
        bool, typer.Option("--work-between", help="Moving block: the train may move both ways.")
    ] = False,
    by_voice: Annotated[
        bool, typer.Option("--by-voice", help="Moving block: the train does not enforce.")
    ] = False,
    passes_blocks: Annotated[
        bool, typer.Option("--passes-blocks", help="It may enter blocked track.")
    ] = False,
    wait: Annotated[
        float, typer.Option(min=0, max=3600, metavar="S", help="Exit 1 if it still waits after this long.")
    ] = 0,
    subdivision: Subdivision = None,
    office: Where = LAB_OFFICE,
    as_json: Json = False,
) -> None:
    """Line a route for a train or from a signal. With no end, it goes straight ahead."""
    given: dict[str, Any] = {"train": train, "signal": signal, "to": to_signal, "track": track, "via": via}
    given |= {"to_mp": to_mp, "from_mp": from_mp, "fleet": fleet, "work": work_between}
    given |= {"enforcing": not by_voice, "passes_blocks": passes_blocks}
    state = _post(("interlocking", "route"), given, subdivision, office, as_json)
    deadline_s = time.monotonic() + wait
    while (waiting := not _is_given(state, train, signal)) and time.monotonic() < deadline_s:
        time.sleep(_POLL_S)
        state = ask(office, as_json, "GET", "interlocking", subdivision=subdivision)
    _show(state, as_json)
    raise typer.Exit(1 if wait and waiting else 0)


@commands.command()
def cancel(
    train: Train = None,
    signal: Signal = None,
    to_mp: Annotated[
        float | None, typer.Option("--to", metavar="MP", help="Moving block: the new limit.")
    ] = None,
    track: Track = None,
    by_voice: Annotated[
        bool, typer.Option("--by-voice", help="A silent train's crew says that it stands short of --to.")
    ] = False,
    subdivision: Subdivision = None,
    office: Where = LAB_OFFICE,
    as_json: Json = False,
) -> None:
    """Take back a signal's route, or a train's as far as it can still stop."""
    given = {"train": train, "signal": signal, "mp": to_mp, "track": track, "by_voice": by_voice}
    _work("cancel", given, subdivision, office, as_json)


@commands.command()
def rear(
    train: str,
    past: Annotated[float | None, typer.Option(metavar="MP", help="Its rear is past here.")] = None,
    gone: Annotated[bool, typer.Option("--gone", help="It has left, and is to hold nothing.")] = False,
    track: Track = None,
    subdivision: Subdivision = None,
    office: Where = LAB_OFFICE,
    as_json: Json = False,
) -> None:
    """Roll up the exclusive authority of a train that cannot report, on its crew's word."""
    if gone == (past is not None):
        raise typer.BadParameter("Give either --past or --gone.")
    given = {"train": train, "mp": past, "track": track}
    _work("roll-up", given, subdivision, office, as_json, train="TRAIN", mp="--past")


@commands.command()
def throw(
    device: str,
    state: Annotated[str, typer.Argument(help="normal or reverse; derailing or clear; locked or unlocked.")],
    subdivision: Subdivision = None,
    office: Where = LAB_OFFICE,
    as_json: Json = False,
) -> None:
    """Move one switch, derail or bridge outside any route."""
    _work("throw", {"device": device, "state": state}, subdivision, office, as_json)


@commands.command()
def block(
    track: BlockedTrack,
    from_mp: BlockFrom,
    to_mp: BlockTo,
    subdivision: Subdivision = None,
    office: Where = LAB_OFFICE,
    as_json: Json = False,
) -> None:
    """Keep routes and new exclusive authority off a stretch of track."""
    _work("block", {"track": track, "from_mp": from_mp, "to_mp": to_mp}, subdivision, office, as_json)


@commands.command()
def unblock(
    track: BlockedTrack,
    from_mp: BlockFrom,
    to_mp: BlockTo,
    subdivision: Subdivision = None,
    office: Where = LAB_OFFICE,
    as_json: Json = False,
) -> None:
    """Lift a block, or a part of one."""
    given = {"track": track, "from_mp": from_mp, "to_mp": to_mp, "lifted": True}
    _work("block", given, subdivision, office, as_json)


@commands.command()
def unlock(
    id: Lock, subdivision: Subdivision = None, office: Where = LAB_OFFICE, as_json: Json = False
) -> None:
    """Release an electric lock to a crew, a diamond to a foreign train, or a WIU to its panel."""
    _work("release", {"id": id}, subdivision, office, as_json)


@commands.command()
def relock(
    id: Lock, subdivision: Subdivision = None, office: Where = LAB_OFFICE, as_json: Json = False
) -> None:
    """Take back what `unlock` released."""
    _work("release", {"id": id, "restored": True}, subdivision, office, as_json)


@entries.command("ask")
def ask_entry(
    train: Train = None,
    signal: Signal = None,
    to_signal: ToSignal = None,
    track: Track = None,
    to_mp: To = None,
    via: Via = None,
    subdivision: Subdivision = None,
    office: Where = LAB_OFFICE,
    as_json: Json = False,
) -> None:
    """Ask the dispatcher for a route in. A neighbour's token may do this, and nothing else."""
    given = {
        "train": train,
        "signal": signal,
        "to": to_signal,
        "track": track,
        "to_mp": to_mp,
        "via": via or [],
    }
    entry = _post(("entries",), given, subdivision, office, as_json)
    tell(entry, as_json, f"No. {entry['id']}, {entry['text']}\nWaiting for the dispatcher.")


@entries.command()
def grant(
    number: Entry, subdivision: Subdivision = None, office: Where = LAB_OFFICE, as_json: Json = False
) -> None:
    """Line the route that was asked for."""
    _show(_post(("entries", number, "grant"), {}, subdivision, office, as_json), as_json)


@entries.command()
def deny(
    number: Entry, subdivision: Subdivision = None, office: Where = LAB_OFFICE, as_json: Json = False
) -> None:
    """Drop the request."""
    _show(_post(("entries", number, "deny"), {}, subdivision, office, as_json), as_json)
