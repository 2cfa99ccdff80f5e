"""`ptc sim`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ptc._cli.common import Json, chosen, print_json
from ptc._quiet import boards_quiet
from railway._errors import BadInput

if TYPE_CHECKING:
    from ptc._sim.results import Results

Report = Annotated[Path | None, typer.Option(metavar="OUT.html", help="Write the run as one web page.")]


def sim(
    scenario: Annotated[Path, typer.Argument(metavar="SCENARIO.toml", help="A scenario file.")],
    seed: Annotated[
        int | None, typer.Option(min=0, help="Draw each train's real braking from the allowed spread.")
    ] = None,
    report: Report = None,
    record: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Run each train's recorder, for `ptc replay`.")
    ] = None,
    signalling: Annotated[
        str | None,
        typer.Option(
            metavar="KIND", help="Run under interlocked, moving_block or field, whatever the files say."
        ),
    ] = None,
    compare: Annotated[
        bool, typer.Option("--compare", help="Run under fixed and moving block, and compare their capacity.")
    ] = False,
    timing_mp: Annotated[
        float | None, typer.Option(metavar="MP", help="Where --compare times and counts the trains.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Run a scenario through the real services in virtual time."""
    from ptc._cli.sim_progress import Pacer, progress_bars
    from ptc._sim.scenario import Scenario
    from ptc._sim.simulation import simulate
    from railway._signalling import Signalling

    if compare and (signalling is not None or record):
        other = "--record" if record else "--signalling"
        raise BadInput(f"{other}: cannot go with --compare, which makes two runs. Remove one of them.")
    if timing_mp is not None and not compare:
        raise BadInput("--timing-mp: is for a comparison. Add --compare.")
    if report:
        from ptc._report.frame import require_writable

        require_writable(report)
    if compare:
        from ptc._capacity import command

        raise typer.Exit(0 if command.compare(scenario, seed, timing_mp, report, as_json) else 1)
    kind = None if signalling is None else chosen("--signalling", signalling, Signalling)
    loaded = Scenario.load(scenario, kind)
    with boards_quiet(), progress_bars(["Simulating"], loaded.file.duration_s) as (show,):
        results = simulate(loaded, seed, record, Pacer(show))
    if report:
        from ptc._report import findings_of, write_report

        logs = [train.log for train in results.trains.values()]
        consists = {name: trip.consist for name, trip in loaded.trips.items()}
        write_report(report, scenario.name, loaded.territory, logs, findings_of(results), consists)
    if record and not any(record.glob("*/*.jsonl")):
        raise BadInput(f"{record}: cannot hold a recording. Name a folder that can be written.")
    if as_json:
        print_json(results.as_json())
    else:
        _describe(results)
    raise typer.Exit(0 if results.passed else 1)


def _describe(results: "Results") -> None:
    for name, record in results.trains.items():
        first, last = record.trace[0], record.trace[-1]
        rows = [
            (first.t_s, first.mp, "starts", f"on {first.track} at {first.speed_mph:.0f} mph"),
            *((event.t_s, event.mp, event.kind.replace("_", " "), event.reason) for event in record.events),
            (last.t_s, last.mp, "ends", f"on {last.track} at {last.speed_mph:.0f} mph"),
        ]
        rejected = "".join(f", {count} {cause}" for cause, count in record.rejections.most_common())
        print(f"{name} (beacons: {record.beacons_verified} verified{rejected})")
        for t_s, mp, kind, text in rows:
            print(f"  {t_s:6.0f} s  mp {mp:7.3f}  {kind:15}  {text}")
    if results.interlocking:
        print("Interlocking")
    for entry in results.interlocking:
        print(f"  {entry.t_s:6.0f} s  {entry.kind.replace('_', ' '):18}  {entry.text}")
    print()
    for check in results.checks:
        print(f"{'ok    ' if check.held else 'FAILED'}  {check.train}: {check.expected} ({check.found})")
    for violation in results.violations:
        print(f"UNSAFE  {violation.train}: {violation.what} ({violation.t_s:g} s)")
    print(f"{'Passed' if results.passed else 'Failed'} after {results.simulated_s:g} simulated seconds.")
