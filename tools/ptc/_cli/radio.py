"""`ptc radio`"""

import math
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from ptc._cli.common import BoardPath, Json, LinkUrl
from railway._errors import BadInput

commands = typer.Typer(name="radio", help="Plan, measure and simulate a radio network.", no_args_is_help=True)

_PROFILE_HELP = "A name from `ptc radio profiles`, or a profile file."


@commands.command()
def profiles(as_json: Json = False) -> None:
    """List the radio profiles, with the slot that each needs for a beacon."""
    from ptc._network import command

    command.profiles(as_json)


@commands.command()
def plan(
    board_file: Annotated[
        Path | None, typer.Argument(metavar="[BOARD.toml]", help="Show this board's plan.")
    ] = None,
    profile: Annotated[str | None, typer.Option(metavar="NAME", help=_PROFILE_HELP)] = None,
    waysides: Annotated[int | None, typer.Option(min=0, max=1_000_000, help="How many WIUs.")] = None,
    trains: Annotated[int, typer.Option(min=0, max=1_000_000, help="How many trains talk to an office.")] = 0,
    bases: Annotated[int | None, typer.Option(min=0, max=255, help="One, if there are trains.")] = None,
    heartbeat_s: Annotated[
        int | None,
        typer.Option(min=1, max=120, help="The office's: 40 on a radio and 10 on IP, if not given."),
    ] = None,
    moving_block: Annotated[
        bool, typer.Option("--moving-block", help="Add its authorities and reports.")
    ] = False,
    plot: Annotated[Path | None, typer.Option(metavar="IMAGE", help="Also draw it in a file.")] = None,
    link_url: LinkUrl = None,
    as_json: Json = False,
) -> None:
    """Print the slot table and the channel's load. Exits 1 if the plan does not fit."""
    from ptc._network import command
    from ptc._network.plan import Assessment

    if board_file is None and profile is not None and waysides is not None and link_url is None:
        bases = min(trains, 1) if bases is None else bases
        assessment = Assessment.imagined(command.radio_of(profile), waysides, trains, bases)
    elif board_file is not None and (profile, waysides, bases) == (None, None, None):
        assessment = Assessment.of_board(board_file, link_url, trains)
    else:
        raise BadInput("Give --profile and --waysides, or else a board file, which --link may go with.")
    moving_block = moving_block or assessment.moving_block
    assessment = replace(assessment, asked_heartbeat_s=heartbeat_s, moving_block=moving_block)
    raise typer.Exit(0 if command.plan(assessment, plot, as_json) else 1)


@commands.command()
def measure(
    one: Annotated[str, typer.Argument(metavar="URL", help="A radio on this computer.")],
    other: Annotated[str, typer.Argument(metavar="OTHER_URL", help="Another, set up alike.")],
    count: Annotated[int, typer.Option(min=4, max=1000, help="How many frames to send.")] = 20,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="Write the profile here.")] = None,
    as_json: Json = False,
) -> None:
    """Time frames between two radios and suggest a profile. It keeps to no slot: use a quiet channel."""
    from ptc._network import command

    raise typer.Exit(0 if command.measure((one, other), count, output, as_json) else 1)


@commands.command()
def ask(
    board_file: BoardPath,
    wiu: Annotated[str, typer.Argument(help="The WIU's id.")],
    wake: Annotated[bool, typer.Option("--wake", help="Also keep it beaconing for its set time.")] = False,
    light: Annotated[bool, typer.Option("--light", help="Also wake it and light its signals.")] = False,
    link_url: LinkUrl = None,
    as_json: Json = False,
) -> None:
    """Ask a WIU for its status, with a board's keys and link. Exits 1 if it does not answer."""
    from ptc._network import command
    from radio._requests import Ask

    asked = Ask.WAKE_AND_LIGHT if light else Ask.WAKE if wake else Ask.STATUS
    raise typer.Exit(0 if command.ask(board_file, link_url, wiu, asked, as_json) else 1)


@commands.command()
def corridor(
    minutes: Annotated[int, typer.Option(min=1, max=1440, help="How long, in simulated time.")] = 60,
    profile: Annotated[str, typer.Option(metavar="NAME", help=_PROFILE_HELP)] = "itc-220",
    waysides: Annotated[int, typer.Option(min=1, max=500, help="How many WIUs.")] = 25,
    trains: Annotated[int, typer.Option(min=1, max=200, help="How many trains.")] = 21,
    bases: Annotated[int, typer.Option(min=1, max=20, help="How many base stations.")] = 2,
    range_mi: Annotated[float, typer.Option(min=0.1, max=100, help="How far a radio carries.")] = 12,
    traffic: Annotated[float, typer.Option(min=0.1, max=100, help="Times the usual traffic.")] = 1,
    heartbeat_s: Annotated[
        int | None, typer.Option(min=1, max=120, help="Carry the office's real messages, at this heartbeat.")
    ] = None,
    bit_errors: Annotated[float, typer.Option(min=0, max=0.1, help="The bit error rate.")] = 0,
    burst_loss: Annotated[float, typer.Option(min=0, max=1, help="The share lost in bursts.")] = 0,
    burst_s: Annotated[float, typer.Option(min=0.01, max=600, help="A burst's mean length.")] = 2,
    fading_db: Annotated[float, typer.Option(min=0, max=30, help="Slow fading's deviation.")] = 0,
    multipath: Annotated[bool, typer.Option("--multipath", help="Add Rayleigh fading.")] = False,
    interference: Annotated[float, typer.Option(min=0, max=1, help="The share of time jammed.")] = 0,
    ramp: Annotated[
        bool, typer.Option("--ramp", help="Raise the traffic until train control is late.")
    ] = False,
    seed: Annotated[int, typer.Option(help="The same seed repeats a run.")] = 1,
    as_json: Json = False,
) -> None:
    """Simulate 30 miles of triple track on one channel.

    Exits 1 on a collision in an assigned slot, a stale device, or a load above 80%.
    """
    from ptc._network import command
    from ptc._network.corridor import Study
    from ptc._network.traffic import REFERENCE_FLOWS, office_flows
    from radio.links._propagation import Conditions

    if any(map(math.isnan, (range_mi, traffic, bit_errors, burst_loss, burst_s, fading_db, interference))):
        raise BadInput("An option is not a number.")
    radio = command.radio_of(profile)
    conditions = Conditions(bit_errors, burst_loss, burst_s, fading_db, multipath, interference)
    flows = office_flows(heartbeat_s) if heartbeat_s else REFERENCE_FLOWS
    study = Study(radio, 60 * minutes, waysides, trains, bases, range_mi, traffic, conditions, seed, flows)
    raise typer.Exit(0 if command.corridor(study, ramp, as_json) else 1)
