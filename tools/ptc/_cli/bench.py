"""`ptc bench`"""

from dataclasses import asdict
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ptc._cli.common import Json, print_json
from railway._errors import BadInput, suggest

if TYPE_CHECKING:
    from ptc.bench._record import Record, StepResult

commands = typer.Typer(name="bench", help="Commission a WIU, and keep test records.", no_args_is_help=True)

_LOCOMOTIVE = "Test a locomotive with pytest's `bench` fixture, and enter its tests with `ptc bench record`."

_Wiring = Annotated[Path, typer.Argument(metavar="WIRING.toml", help="A wiring file, or one board's file.")]
_Records = Annotated[
    Path | None, typer.Option(help="The records' folder. By default, `records` beside the file.")
]
_Day = Annotated[
    datetime | None, typer.Option("--date", formats=["%Y-%m-%d"], metavar="YYYY-MM-DD", help="If not today.")
]


def _entry(help_text: str) -> Any:
    return typer.Option(metavar="TEXT", help=help_text, rich_help_panel="The record")


_Tester = Annotated[str | None, _entry("Who made the test.")]
_Railroad = Annotated[str | None, _entry("Whose equipment it is, if the wiring file does not say.")]
_Place = Annotated[str | None, _entry("Where it was tested, if the wiring file does not say.")]
_Repairs = Annotated[str | None, _entry("What was repaired, if anything.")]
_Replacements = Annotated[str | None, _entry("What was replaced, if anything.")]
_Adjustments = Annotated[str | None, _entry("What was adjusted, if anything.")]
_Condition = Annotated[str | None, _entry("By default, in working order or out of service, by the result.")]


@commands.command()
def commission(
    wiring: _Wiring,
    wiu: Annotated[str | None, typer.Option(help="Test this WIU alone.")] = None,
    on: Annotated[str, typer.Option(metavar="mock|mqtt|harness", help="Where the boards are.")] = "mock",
    software: Annotated[str | None, typer.Option(help="On a harness: the board's `ptc --version`.")] = None,
    records: _Records = None,
    tester: _Tester = None,
    railroad: _Railroad = None,
    place: _Place = None,
    repairs: _Repairs = None,
    replacements: _Replacements = None,
    adjustments: _Adjustments = None,
    condition_left: _Condition = None,
    as_json: Json = False,
) -> None:
    """Walk every input through every state and fault, time each to the air, and name any wrong wire."""
    from firmware._board_file import Role
    from ptc.bench import _commission
    from ptc.bench._diagnosis import Diagnosis
    from ptc.bench._file import Target
    from ptc.bench._paperwork import commissioning_record
    from ptc.bench._record import Result, records_folder
    from ptc.bench._rig import open_rig, run_on
    from ptc.bench._setup import Setup
    from railway._schema import member

    try:
        target = member(Target, on)
    except ValueError as error:
        raise BadInput(f"--on {error}") from None
    setup = Setup.load(wiring, runs=[Role.WIU])
    locomotives = [board.file.id for board in setup.boards if board.file.role is Role.LOCOMOTIVE]
    if not setup.wius or wiu in locomotives:
        raise BadInput(f"{wiring}: only a WIU is commissioned. {_LOCOMOTIVE if locomotives else 'Name one.'}")
    if wiu and wiu not in setup.wius:
        raise BadInput(f"{wiring}: has no WIU {wiu}. {suggest(wiu, setup.wius)}")
    stated: dict[str, Any] = {
        "software": software and software.removeprefix("wayside-ptc "),
        "tester": tester,
        "railroad": railroad,
        "place": place,
        "repairs": repairs,
        "replacements": replacements,
        "adjustments": adjustments,
        "condition_left": condition_left,
    }
    names = [wiu] if wiu else list(setup.wius)
    # A record that could not be written should be refused before the walk, not minutes after.
    commissioning_record(setup, names[0], target, _commission.Outcome([], Diagnosis([], [], [])), stated)
    folder = records_folder(records or wiring.parent / "records")
    reports: list[dict[str, Any]] = []
    on_step = _ignore if as_json else partial(_print_step, max(map(len, setup.devices), default=0))

    async def walk() -> None:
        async with open_rig(setup, target) as rig:
            for name in names:
                outcome = await _commission.commission(rig, name, on_step)
                record = commissioning_record(setup, name, target, outcome, stated)
                path, found = record.save(folder), outcome.diagnosis
                wires = [
                    {"kind": each.kind, "wires": list(map(str, each.wires)), "certain": each in found.certain}
                    for each in (*found.certain, *found.possible)
                ]
                reports.append({"path": str(path), "wrong_wires": wires, **record.as_understood()})
                if not as_json:
                    _print_verdict(record, path)

    run_on(target, walk())
    passed = all(report["result"] == Result.PASSED for report in reports)
    if as_json:
        print_json({"passed": passed, "records": reports})
    elif locomotives and not wiu:
        print(f"Not tested: {', '.join(locomotives)}. {_LOCOMOTIVE}")
    raise typer.Exit(0 if passed else 1)


def _ignore(step: "StepResult") -> None:
    pass


def _print_step(width: int, step: "StepResult") -> None:
    said = step.reported if step.reported == step.expected else f"{step.reported}, not {step.expected}"
    if step.reported == step.expected and step.delay_s is not None and step.limit_s is not None:
        said += f" in {step.delay_s:.2f} s" + f", over {step.limit_s:.2f} s" * (step.delay_s > step.limit_s)
    verdict, outcome = "ok" if step.passed else "FAIL", "; ".join([said, *step.others])
    print(f"{verdict:4} {step.device:{width}} {step.action:45} {outcome}", flush=True)


def _print_verdict(record: "Record", path: Path) -> None:
    print(f"\n{record.equipment} {record.result.upper()}: {record.results}")
    for line in (*record.findings, *record.notes):
        print(f"  {line}")
    print(f"Recorded in {path}\n")


@commands.command()
def record(
    wiring: _Wiring,
    equipment: Annotated[str, typer.Argument(help="The id of a board or a device.")],
    test: Annotated[str, typer.Argument(help="The test, by its section, as in 236.103.")],
    passed: Annotated[bool, typer.Option("--passed/--failed", help="The result.")],
    day: _Day = None,
    records: _Records = None,
    tester: _Tester = None,
    railroad: _Railroad = None,
    place: _Place = None,
    results: Annotated[str | None, _entry("What was found, such as the readings.")] = None,
    repairs: _Repairs = None,
    replacements: _Replacements = None,
    adjustments: _Adjustments = None,
    condition_left: _Condition = None,
    as_json: Json = False,
) -> None:
    """Record a periodic test that was made by hand."""
    from ptc.bench._paperwork import periodic_record, time_of
    from ptc.bench._record import Result, records_folder
    from ptc.bench._setup import Setup

    stated = {
        "date": day and time_of(day.date()),
        "tester": tester,
        "railroad": railroad,
        "place": place,
        "results": results,
        "repairs": repairs,
        "replacements": replacements,
        "adjustments": adjustments,
        "condition_left": condition_left,
    }
    result = Result.PASSED if passed else Result.FAILED
    made = periodic_record(Setup.load(wiring, runs=()), equipment, test, result, stated)
    path = made.save(records_folder(records or wiring.parent / "records"))
    if as_json:
        print_json({"path": str(path), **made.as_understood()})
    else:
        print(f"Recorded in {path}")


@commands.command()
def due(
    wiring: _Wiring,
    day: _Day = None,
    records: _Records = None,
    as_json: Json = False,
) -> None:
    """Show from the records which tests are due. The exit status is 1 if any is outstanding."""
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    from ptc.bench._periodic import standings
    from ptc.bench._record import load_records
    from ptc.bench._setup import Setup

    if records and not records.is_dir():
        raise BadInput(f"{records}: is not a folder. Check --records.")
    made = load_records(records or wiring.parent / "records")
    today = (day or datetime.now()).date()
    # A failure must not drop out of sight because a clock was wrong. A day allows for time zones.
    if not day and (early := [each for each in made if (each.date.date() - today).days > 1]):
        raise BadInput(
            f'{early[0].path}: key "date": has not come yet. Correct it, or this machine\'s clock.'
        )
    made = [each for each in made if not day or each.date.date() <= today]
    found = list(standings(Setup.load(wiring, runs=()), made, today))
    if as_json:
        rows = [
            {key: value and str(value) for key, value in asdict(each).items()}
            | {"outstanding": each.outstanding}
            for each in found
        ]
        print_json({"outstanding": sum(each.outstanding for each in found), "tests": rows})
    else:
        table = Table("equipment", "test", "what", "last", "due", "status", box=None)
        for each in found:
            status = each.status.replace("_", " ") + (f": {each.detail}" if each.detail else "")
            cells = (each.equipment, each.test, each.what, each.last, each.due, status)
            table.add_row(*(Text(str(cell or "")) for cell in cells), style="red" * each.outstanding)
        Console().print(table)
    raise typer.Exit(int(any(each.outstanding for each in found)))
