"""Runs a scenario at a walking pace behind the cab display, with levers for its signals and switches."""

import asyncio
import os
import signal
import sys
import threading
import time
import webbrowser
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from firmware._locomotive_board import DriverKind
from loco_client._console import Handles
from loco_client._decision import Decision
from loco_client.cab._desk import Lever
from loco_client.cab._serve import Cab, serve_cab
from ptc._broker import LOOPBACK, embedded_broker
from ptc._lab.demo import Tell
from ptc._lab.write import FILES
from ptc._sim.faults import Fault
from ptc._sim.results import TrainEvent
from ptc._sim.scenario import Scenario
from ptc._sim.scenario_file import Event
from ptc._sim.simulation import Simulation
from ptc._sim.spectator import Spectator
from ptc._sim.virtual_time import run_in_virtual_time
from radio._receiver import Status
from radio.links._mqtt import MqttLink
from railway._devices import Derail, Device, Signal, Switch
from railway._states import Aspect, State
from railway._units import MPH

_FASTEST = 50
_SLICE_S = 0.05
_LONGEST_S = 24 * 3600.0
_START_MP = 1.8  # further back than in the story, to leave time for a browser to open
_HOLDING_NOTCH = 3
_ASPECTS = (Aspect.CLEAR, Aspect.APPROACH, Aspect.RESTRICTING, Aspect.STOP)
_RADIO = {"sending": Fault.NONE, "silent": Fault.SILENT, "forged": Fault.FORGE}


class _Narrator(Spectator):
    def __init__(self, train: str, tell: Tell) -> None:
        self.ended = False
        self._train, self._tell = train, tell
        self._heard: dict[str, State] = {}
        self._moving = False

    def reported(self, t_s: float, device: str, state: State) -> None:
        if t_s > 0:
            self._tell(t_s, "wayside", f"The pins of {device} now read {state}.")

    def heard(self, t_s: float, train: str, status: Status) -> None:
        if train != self._train:
            return
        for device, state in status.devices.items():
            if t_s > 0 and self._heard.get(device, state) is not state:
                self._tell(t_s, "beacon", f"{train} verifies a beacon from {status.wiu}: {device} {state}.")
            self._heard[device] = state

    def decided(self, t_s: float, train: str, decision: Decision, events: list[TrainEvent]) -> None:
        for event in events:
            where = f"{train} at {abs(decision.speed_mps) / MPH:.0f} mph, milepost {event.mp:.2f}"
            self._tell(t_s, event.kind.rpartition("_")[2], f"{where}: {event.reason}")
        if train == self._train:
            if self._moving and decision.speed_mps == 0 and decision.head:
                self._tell(t_s, "stopped", f"{train} stands at milepost {decision.head.mp:.2f}.")
            self._moving = decision.speed_mps != 0

    def has_seen_enough(self) -> bool:
        return self.ended


class _LeverFrame:
    """A lever moves only relays or a radio. The locomotive learns of it from a beacon, or from none."""

    def __init__(self, simulation: Simulation, tell: Tell) -> None:
        self._simulation, self._field, self._tell = simulation, simulation.field, tell
        self._territory = simulation.scenario.territory

    def show(self) -> Sequence[Lever]:
        devices = [
            Lever(
                f"device {device.id}",
                device.label,
                f"{device.track} {_milepost(device):g}",
                self._field.states[device.id],
                _positions(device),
            )
            for device in sorted(self._territory.devices.values(), key=_milepost)
        ]
        radios = [
            Lever(
                f"wiu {wiu}",
                wiu,
                "radio",
                next((name for name, each in _RADIO.items() if each is fault), fault),
                tuple(_RADIO),
            )
            for wiu, fault in self._field.faults.items()
        ]
        return devices + radios

    def move(self, name: str, position: str) -> None:
        lever = next((each for each in self.show() if each.name == name), None)
        if lever is None or position not in lever.positions:
            raise ValueError("there is no such lever or position")
        trains = [run.locomotive for run in self._simulation.runners.values()]
        for train in trains:
            train.catch_up()
        kind, _, which = name.partition(" ")
        if kind == "wiu":
            self._field.inflict(which, _RADIO[position])
        elif any(passage.switch.id == which for train in trains for passage in train.occupied.passages):
            raise ValueError(f"{lever.label} is locked under the train")
        else:
            device = self._territory.devices[which]
            self._field.show(device, next(state for state in device.states if state == position))
        self._tell(self._simulation.t_s, "relay", f"You set {lever.label} to {position}.")


def _positions(device: Device) -> tuple[str, ...]:
    if isinstance(device, Signal):
        return _ASPECTS
    return (device.usual, *(state for state in reversed(device.states) if state is not device.usual))


def _milepost(device: Device) -> float:
    return device.mp if isinstance(device, Signal | Switch | Derail) else float(vars(device)["from_mp"])


def _story() -> Scenario:
    """That of `ptc demo`, with the user in the sleeping engineer's seat and no end."""
    scenario = Scenario.load(FILES / "scenarios" / "stop-signal.toml")
    [train] = scenario.file.train
    train = train.model_copy(update={"driver": DriverKind.MANUAL, "mp": _START_MP})
    head = scenario.territory.place(train.track, train.mp, train.direction)
    events = tuple(Event(at_s=20, device=each.device, state=each.state) for each in scenario.file.event)
    file = scenario.file.model_copy(update={"train": (train,), "event": events, "duration_s": _LONGEST_S})
    return replace(scenario, file=file, trips={train.id: replace(scenario.trips[train.id], head=head)})


async def _pace(simulation: Simulation, rate: int) -> None:
    """Holds the clock back once the lead-in has raced by. Time lost on a busy machine is not made up."""
    await asyncio.sleep(-simulation.t_s)
    due_s = time.monotonic()
    while True:
        await asyncio.sleep(_SLICE_S * rate)
        due_s = max(due_s + _SLICE_S, now_s := time.monotonic())
        time.sleep(due_s - now_s)  # noqa: ASYNC251 (blocking the loop is what stops virtual time)


def watch(
    path: Path | None,
    tell: Tell,
    announce: Callable[[Cab], None],
    host: str | None,
    port: int | None,
    rate: int,
) -> None:
    """Shows the first train's cab until the scenario ends, or SIGTERM or Ctrl-C comes."""
    scenario = Scenario.load(path) if path else _story()
    train = scenario.file.train[0].id
    narrator = _Narrator(train, tell)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: setattr(narrator, "ended", True))

    async def run() -> None:
        async with embedded_broker(0) as broker:
            simulation = Simulation(scenario, None, narrator, lambda unit: MqttLink(LOOPBACK, broker, unit))
            console, levers = simulation.consoles[train], _LeverFrame(simulation, tell)
            if path is None:
                console.handles = Handles(throttle=_HOLDING_NOTCH)
            serving = serve_cab(console, host=host or LOOPBACK, port=port, levers=levers)
            async with serving as cab, asyncio.TaskGroup() as tasks:
                announce(cab)
                pacing = tasks.create_task(_pace(simulation, rate))
                await simulation.run()
                pacing.cancel()

    run_in_virtual_time(run(), _FASTEST)


def open_browser(url: str) -> None:
    """With no screen, Python would start a text browser in this terminal."""
    if sys.platform in ("darwin", "win32") or os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"):
        threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()
