"""`ptc demo`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ptc._cli.common import Json, print_json
from railway._errors import BadInput

if TYPE_CHECKING:
    from loco_client.cab._serve import Cab

_STYLES = {
    "relay": "cyan",
    "wayside": "cyan",
    "beacon": "cyan",
    "warning": "yellow",
    "penalty": "red",
    "stopped": "green",
}
_WATCHING = "With --watch"
_INVITATION = """\
You are driving a grain train at 50 mph, and signal 4U is about to drop.
Brake in time, or see what happens if you do not. Ctrl-C ends the demo.
"""


def demo(
    watching: Annotated[
        bool, typer.Option("--watch", help="Run slowly with the cab display, and drive the train from it.")
    ] = False,
    port: Annotated[
        int | None,
        typer.Option(
            min=0,
            max=65535,
            help="The display's; 0 takes any. Else 8236 if it is free.",
            rich_help_panel=_WATCHING,
        ),
    ] = None,
    host: Annotated[
        str | None,
        typer.Option(
            help="Listen here, not on loopback: 0.0.0.0 lets a phone in.", rich_help_panel=_WATCHING
        ),
    ] = None,
    rate: Annotated[
        int | None,
        typer.Option(min=1, max=20, help="Run at 1 to 20 times real time.", rich_help_panel=_WATCHING),
    ] = None,
    scenario: Annotated[
        Path | None,
        typer.Option(
            metavar="SCENARIO.toml", help="Ride this scenario's first train.", rich_help_panel=_WATCHING
        ),
    ] = None,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Only print the address.", rich_help_panel=_WATCHING)
    ] = False,
    as_json: Json = False,
) -> None:
    """Watch a signal drop and a train be stopped short of it."""
    if not watching and (no_browser or any(each is not None for each in (port, host, rate, scenario))):
        raise BadInput("--port, --host, --rate, --scenario and --no-browser go with --watch. Add it.")

    from dataclasses import asdict

    from rich.console import Console
    from rich.text import Text

    from ptc._lab.demo import RATE, run_demo
    from ptc._sim.virtual_time import run_in_virtual_time

    console = Console(quiet=as_json, highlight=False, soft_wrap=True)

    def tell(t_s: float, heading: str, text: str) -> None:
        style = f"bold {_STYLES[heading]}" if heading in _STYLES else "dim"
        console.print(Text.assemble((f"{t_s:6.1f} s  ", "dim"), (f"{heading.upper():9}", style), text))

    if watching:
        from ptc._lab.watch import open_browser, watch

        def announce(cab: "Cab") -> None:
            console.print(f"The cab display: {cab.url}\nA read-only one: {cab.read_only_url}", markup=False)
            console.print(f"Advice token:    {cab.advice_token}\n")
            if scenario is None:
                console.print(_INVITATION)
            if as_json:
                print_json(
                    {"url": cab.url, "read_only_url": cab.read_only_url, "advice_token": cab.advice_token}
                )
            if not no_browser:
                open_browser(cab.url)

        watch(scenario, tell, announce, host, port, rate or 1)
        return

    console.print(f"Two WIUs and a locomotive share an MQTT broker, at {RATE} times real time.")
    console.print("The engineer of a grain train has fallen asleep.\n")
    ending = run_in_virtual_time(run_demo(tell), RATE)
    console.print(
        f"\n{ending.beacons_verified} beacons were verified. To run a lab of your own: ptc init lab"
    )
    if as_json:
        print_json(asdict(ending))
    raise typer.Exit(0 if ending.passed else 1)
