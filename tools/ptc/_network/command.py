"""What each `ptc radio` command does and prints. Those with a verdict return it."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from rich.console import Console

from firmware._load import load_board
from ptc._canvas import check_can_plot
from ptc._cli.common import print_json, serve
from ptc._network import drawing
from ptc._network.ask import ask_wiu
from ptc._network.corridor import Study, run_corridor
from ptc._network.measure import Trial, run_trials, suggest_profile
from ptc._network.plan import USUAL_BEACON_BYTES, Assessment
from ptc._quiet import boards_quiet
from radio._profile import Radio, load_profile, profile_names
from radio._requests import Ask
from radio.links._link import Station
from radio.links._url import LinkAddress
from railway._errors import BadInput, suggest
from railway._files import write_atomically
from railway._schema import Mistake, blamed_on

_RAMP = (1, 1.25, 1.5, 2, 3, 4, 6, 8, 12, 16)


def radio_of(profile: str) -> Radio:
    try:
        return Radio.as_usually_linked(load_profile(profile))
    except ValueError as error:
        raise BadInput(f"--profile {error}") from None


def profiles(as_json: bool) -> None:
    listed: list[dict[str, Any]] = [
        {
            "name": radio.name,
            "slot_s": radio.slot_s(USUAL_BEACON_BYTES),
            "description": radio.profile.description,
        }
        for radio in map(radio_of, profile_names())
    ]
    if as_json:
        print_json(listed)
    else:
        print("\n".join("{name:11} {slot_s:6.3f} s  {description}".format(**profile) for profile in listed))


def plan(assessment: Assessment, plot: Path | None, as_json: bool) -> bool:
    if plot:
        check_can_plot(plot)
        drawing.plot(assessment, plot)
    if as_json:
        print_json(assessment.as_json())
    else:
        Console().print(drawing.for_terminal(assessment))
    return assessment.problem is None


def measure(urls: tuple[str, str], count: int, output: Path | None, as_json: bool) -> bool:
    try:
        ends = [LinkAddress.parse(url) for url in urls]
    except ValueError as error:
        raise BadInput(f"A URL {error}") from None
    if not ends[0].is_radio or ends[0].scheme != ends[1].scheme or ends[0].device == ends[1].device:
        raise BadInput("Name two radios of one kind, like serial:///dev/ttyUSB0 serial:///dev/ttyUSB1.")
    if output and output.exists():
        raise BadInput(f"{output} exists already. Choose a new name.")
    trials: list[Trial] = []

    async def run() -> None:
        links = [end.open(Station("", "measure", "")) for end in ends]
        trials.extend(await run_trials(links, min(end.max_frame_bytes for end in ends), count))

    serve(run(), quiet=as_json)
    if not trials:
        raise BadInput(f"{ends[0].device} and {ends[1].device} did not both open. Check the names and plugs.")
    suggestion, lost = suggest_profile(trials, ends[0]), sum(trial.took_s is None for trial in trials)
    if suggestion and output:
        write_atomically(output, suggestion.as_toml())
    if as_json:
        figures = {"sent": len(trials), "lost": lost, "trials": [asdict(trial) for trial in trials]}
        print_json(figures | {"profile": suggestion and asdict(suggestion)})
    else:
        print(f"# {lost} of {len(trials)} frames were lost.")
        print(
            suggestion.as_toml() if suggestion else "Check the baud rate, channel and air rate of both.\n",
            end="",
        )
    return suggestion is not None


def ask(board_file: Path, link_url: str | None, wiu: str, asked: Ask, as_json: bool) -> bool:
    board = load_board(board_file, link_url)
    if wiu not in board.territory.wius:
        raise BadInput(f'There is no WIU "{wiu}". {suggest(wiu, board.territory.wius)}')
    with blamed_on(board_file):
        board.require_key(wiu)
    devices: dict[str, str] = {}

    async def run() -> None:
        status = await ask_wiu(board, wiu, asked)
        devices.update(status.devices if status else {})

    serve(run(), quiet=as_json)
    if as_json:
        print_json({"wiu": wiu, "answered": bool(devices), "devices": devices})
    else:
        print(f"{wiu}: {', '.join(f'{name} {state}' for name, state in devices.items()) or 'no answer'}")
    return bool(devices)


def corridor(study: Study, ramp: bool, as_json: bool) -> bool:
    if not study.radio.profile.collides:
        raise BadInput(f"--profile {study.radio.name} is not a radio's. Try itc-220.")
    runs = []
    for times in _RAMP if ramp else [1]:
        step = replace(study, traffic=study.traffic * times)
        try:
            with boards_quiet():
                runs.append({"traffic": step.traffic, **run_corridor(step).as_json()})
        except Mistake as mistake:
            raise BadInput(f"--profile: {mistake}") from None
        if not as_json:
            _print_findings(runs[-1])
        if "train_control" in runs[-1]["broken"]:
            break
    if as_json:
        print_json({"runs": runs} if ramp else runs[0])
    return ramp or bool(runs[0]["passed"])


def _print_findings(found: dict[str, Any]) -> None:
    print(
        "{simulated_s:,} s at {traffic:g} times the usual traffic: load {load:.0%}, on air {on_air:.0%}, "
        "stale {stale_rate:.2%}, handovers {handovers}\n"
        "Collisions: {assigned_collisions} in assigned slots, "
        "{contention_collisions:,} of {contention_frames:,} in contention".format(**found)
    )
    print(f"{'Priority':14}{'posted':>8}{'arrived':>9}{'median':>9}{'99%':>9}{'longest':>9}{'limit':>9}")
    for name, of in found["priorities"].items():
        delays = (of[key] for key in ("median_s", "p99_s", "longest_s", "limit_s"))
        times = "".join(f"{'-':>9}" if delay_s is None else f"{delay_s:7.1f} s" for delay_s in delays)
        late = "" if of["within_limit"] else "  missed"
        print(f"{name.replace('_', ' '):14}{of['posted']:8,}{of['delivered']:9,}{times}{late}", flush=True)
