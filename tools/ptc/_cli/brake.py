"""`ptc brake`"""

import math
from pathlib import Path
from typing import Annotated

import typer

from ptc._cli.common import Json, print_json
from railway._consist import Consist
from railway._errors import BadInput
from railway._track import Direction
from railway._units import FOOT, MPH

_FASTEST_MPH = 125
_STEEPEST_PCT = 10
_CURVES = "Curves over a territory"
_STUDY = "Monte Carlo"


def brake(
    consist: Annotated[
        Path | None,
        typer.Argument(metavar="CONSIST.toml", help="A consist file. A Monte Carlo without one tries ten."),
    ] = None,
    speed: Annotated[float | None, typer.Option(metavar="MPH", help="The speed at the penalty.")] = None,
    grade: Annotated[float | None, typer.Option(metavar="PCT", help="Negative is downhill.")] = None,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="IMAGE", help="Save the curves or the histogram: .png, .svg or .pdf."),
    ] = None,
    territory: Annotated[
        Path | None,
        typer.Option(metavar="TERRITORY.toml", help="Brake over its grades.", rich_help_panel=_CURVES),
    ] = None,
    stop_mp: Annotated[
        float | None, typer.Option(metavar="MP", help="The stop target.", rich_help_panel=_CURVES)
    ] = None,
    track: Annotated[
        str | None, typer.Option(metavar="ID", help="The first track if not given.", rich_help_panel=_CURVES)
    ] = None,
    direction: Annotated[
        Direction | None, typer.Option(help="Of travel; up if not given.", rich_help_panel=_CURVES)
    ] = None,
    monte_carlo: Annotated[
        int | None,
        typer.Option(
            metavar="RUNS", min=1, help="Enforce this many simulated trains.", rich_help_panel=_STUDY
        ),
    ] = None,
    seed: Annotated[
        int, typer.Option(min=0, help="The same seed repeats a study.", rich_help_panel=_STUDY)
    ] = 0,
    workers: Annotated[
        int, typer.Option(min=1, max=61, help="Processes to use.", rich_help_panel=_STUDY)
    ] = 1,
    as_json: Json = False,
) -> None:
    """Work out a train's stopping distance, plot its braking curves, or test them by Monte Carlo."""
    if speed is not None and not 0 <= speed <= _FASTEST_MPH:
        raise BadInput(f"--speed: give 0 to {_FASTEST_MPH} mph, not {speed:g}.")
    if grade is not None and not abs(grade) <= _STEEPEST_PCT:
        raise BadInput(f"--grade: give -{_STEEPEST_PCT} to {_STEEPEST_PCT} percent, not {grade:g}.")
    if territory is None:
        _refuse("needs --territory.", stop_mp=stop_mp, track=track, direction=direction)
    else:
        _refuse("cannot go with --territory, which has its own grades.", grade=grade, monte_carlo=monte_carlo)
    if plot is not None:
        if territory is None and monte_carlo is None:
            raise BadInput("--plot: add --territory for braking curves, or --monte-carlo for a histogram.")
        from ptc._canvas import check_can_plot

        check_can_plot(plot)

    if monte_carlo is not None:
        if speed == 0:
            raise BadInput("--speed: a standing train is never enforced. Leave it out to try every speed.")
        from ptc._montecarlo.command import monte_carlo_command

        trains = {consist.stem: Consist.load(consist)} if consist else None
        passed, found = monte_carlo_command(
            trains, monte_carlo, speed, grade, seed, workers, plot, quiet=as_json
        )
    elif consist is None:
        raise BadInput("Name a consist file, as in: ptc brake coal.toml --speed 50")
    elif territory is not None:
        if stop_mp is None:
            raise BadInput("--stop-mp: give the milepost that the train must stop short of.")
        where = (territory, track, stop_mp, direction or Direction.UP)
        passed, found = _curves(Consist.load(consist), speed, *where, plot, quiet=as_json)
    elif speed is None:
        raise BadInput("--speed: give the train's speed in mph.")
    else:
        passed, found = _stop(Consist.load(consist), speed, grade or 0.0, quiet=as_json)
    if as_json:
        print_json(found)
    raise typer.Exit(0 if passed else 1)


def _refuse(reason: str, **options: object) -> None:
    for name, value in options.items():
        if value is not None:
            raise BadInput(f"--{name.replace('_', '-')}: {reason}")


def _stop(consist: Consist, speed_mph: float, grade_pct: float, *, quiet: bool) -> tuple[bool, object]:
    from loco_client.braking import stopping_distances

    service = stopping_distances(consist, speed_mph * MPH, grade_pct / 100)
    emergency = stopping_distances(consist, speed_mph * MPH, grade_pct / 100, emergency=True)
    feet = {
        name: math.ceil(metres / FOOT) if math.isfinite(metres) else None
        for name, metres in (
            ("nominal_ft", float(service.nominal_m)),
            ("enforced_ft", float(service.enforced_m)),
            ("emergency_ft", float(emergency.nominal_m)),
        )
    }
    can_stop = feet["enforced_ft"] is not None
    notes = []
    if not can_stop:
        notes.append(
            "This train cannot be relied on to stop here: any stop target applies the penalty at once."
        )
    if speed_mph * MPH > consist.max_speed_mps:
        notes.append(f"That is over this train's limit of {consist.max_speed_mps / MPH:.0f} mph.")
    if consist.braking_ratio is None:
        notes.append("The consist states no braking_ratio, so the margin is wider.")
    if not quiet:
        print(f"From {speed_mph:g} mph on {f'a {grade_pct:+g}% grade' if grade_pct else 'the level'}:")
        labels = ("Full service, best estimate", "Full service, as enforced", "Emergency, best estimate")
        for label, distance_ft in zip(labels, feet.values(), strict=True):
            print(f"  {label:28} {'cannot stop' if distance_ft is None else f'{distance_ft:,} ft':>11}")
        for note in notes:
            print(note)
    return can_stop, {
        "speed_mph": speed_mph,
        "grade_pct": grade_pct,
        **feet,
        "can_stop": can_stop,
        "notes": notes,
    }


def _curves(
    consist: Consist,
    speed_mph: float | None,
    territory: Path,
    track: str | None,
    stop_mp: float,
    direction: Direction,
    plot: Path | None,
    *,
    quiet: bool,
) -> tuple[bool, object]:
    from ptc._brake_plots.curves import Curves, plot_curves

    curves = Curves.toward(consist, territory, track, stop_mp, direction, speed_mph)
    if plot is not None:
        plot_curves(curves, plot)
    if not quiet:
        print(f"{curves.title}, holding {curves.speed_mph:g} mph:")
        for label, mp in (("Warning", curves.warning_mp), ("Penalty", curves.penalty_mp)):
            print(f"  {label}  {f'before mp {curves.mp[0]:.2f}' if mp is None else f'at mp {mp:.2f}'}")
    return curves.penalty_mp is not None, curves.as_json()
