"""`ptc check`"""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ptc._cli.common import Json, print_json
from railway._errors import BadInput

if TYPE_CHECKING:
    from railway._territory import Territory


def check(
    file: Annotated[Path, typer.Argument(help="A territory, consist, scenario, board or key file.")],
    consist: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="CONSIST.toml", help="Check a territory's blocks for this train. May be repeated."
        ),
    ] = None,
    against: Annotated[
        Path | None, typer.Option(metavar="OLD.toml", help="List what has changed since this territory.")
    ] = None,
    strict: Annotated[bool, typer.Option("--strict", help="Exit with 1 if there is a warning.")] = False,
    as_json: Json = False,
) -> None:
    """Validate a file, and every file that it names. Warn of faults in a territory's design."""
    from ptc._check import check_file

    checked = check_file(file)
    more: dict[str, Any] = {}
    lines = [f"{file}: a valid {checked.kind} file: {checked.summary}"]
    if checked.territory:
        more["warnings"] = _warnings(checked.territory, consist or [])
        lines += [f"warning: {found['message']} (49 CFR {found['rule']})" for found in more["warnings"]]
        if against:
            more |= _compare(against, checked.territory, lines)
    elif consist or against:
        raise BadInput(f"{file}: is a {checked.kind} file, and --consist and --against are for a territory.")
    if as_json:
        print_json({"kind": checked.kind.replace(" ", "_"), **checked.document.as_understood(), **more})
    else:
        print("\n".join(lines))
    if strict and more.get("warnings"):
        raise typer.Exit(1)


def _warnings(territory: "Territory", consists: list[Path]) -> list[dict[str, str]]:
    from ptc._track.design import check_design
    from railway._consist import Consist

    return [asdict(found) for found in check_design(territory, [Consist.load(path) for path in consists])]


def _compare(path: Path, new: "Territory", lines: list[str]) -> dict[str, Any]:
    from railway._changes import changed_beacons, changes
    from railway._territory import Territory

    old = Territory.load(path)
    found, wius = changes(old, new), changed_beacons(old, new)
    lines.append(f"Changes since {path}: {len(found) or 'none'}")
    lines += [f"  {change}" for change in found]
    if wius:
        lines.append(f"Boards with different versions will reject the beacons of: {', '.join(wius)}")
    return {"changes": [asdict(change) for change in found], "changed_beacons": wius}
