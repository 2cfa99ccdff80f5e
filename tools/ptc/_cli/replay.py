"""`ptc replay`"""

from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ptc._cli.common import Json, print_json
from ptc._cli.sim import Report
from railway._errors import printable

if TYPE_CHECKING:
    from loco_client.recorder._replay import Replay

commands = typer.Typer()


@commands.command()
def replay(
    recording: Annotated[
        Path, typer.Argument(help="A run's folder, or a recorder's folder for its last run.")
    ],
    keys: Annotated[
        Path | None,
        typer.Option(
            metavar="KEYS.toml", help="The locomotive's keys, to check signatures and beacons anew."
        ),
    ] = None,
    csv: Annotated[Path | None, typer.Option(metavar="OUT.csv", help="Write a row for each second.")] = None,
    report: Report = None,
    as_json: Json = False,
) -> None:
    """Feed a recording back through the onboard logic, and check that it decides the same."""
    from dataclasses import asdict

    from loco_client.recorder._csv import csv_rows
    from loco_client.recorder._reader import find_run
    from loco_client.recorder._replay import replay as play
    from radio._keys import Keyring

    run, ring = find_run(recording), Keyring.load(keys) if keys else None
    with ExitStack() as opened:
        result = play(run, ring, opened.enter_context(csv_rows(csv)) if csv else None)
    if report:
        from ptc._report import Finding, write_report

        findings = [Finding(False, what) for what in (*result.damage, *result.differences)]
        findings.append(Finding(result.reproduced == result.cycles, _tally(result)))
        consists = {result.log.train: result.consist}
        write_report(report, run.name, result.territory, [result.log], findings, consists)
    if as_json:
        found = {
            name: value
            for name, value in vars(result).items()
            if name not in ("run", "log", "territory", "consist")
        }
        events = [asdict(event) for event in result.log.events]
        print_json(
            {"passed": result.passed, "run": str(run), "train": result.log.train, **found, "events": events}
        )
    else:
        _describe(result)
    raise typer.Exit(0 if result.passed else 1)


def _tally(result: "Replay") -> str:
    return f"Reproduced {result.reproduced} of {result.cycles} decisions."


def _describe(result: "Replay") -> None:
    lines = [f"{result.log.train} on {result.log.territory}, from {result.run}"]
    for event in result.log.events:
        place = "mp       ?" if event.mp is None else f"mp {event.mp:7.3f}"
        lines.append(f"  {event.t_s:6.0f} s  {place}  {event.kind.replace('_', ' '):15}  {event.reason}")
    lines += ["", *(f"DAMAGED  {what}" for what in result.damage)]
    lines += [f"DIFFERS  {what}" for what in result.differences]
    if result.needs_keys:
        lines.append("Beacons came while the channels were silent. Give --keys to take them in as they did.")
    if result.after_a_gap:
        lines.append(f"{result.after_a_gap} cycles follow a gap, and cannot be decided again.")
    if not result.ended:
        lines.append("It ends abruptly: it is still being written, the power failed, or its end was removed.")
    lines.append(_tally(result))
    if not result.damage:
        lines.append("The signatures hold." if result.signed else "The seals hold. No signature was checked.")
    for line in lines:
        print(printable(line))
