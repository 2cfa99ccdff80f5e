"""Tells the story of a train being stopped, as it happens, over the embedded broker."""

from collections.abc import Callable
from dataclasses import dataclass

from loco_client._decision import Decision
from ptc._broker import LOOPBACK, embedded_broker
from ptc._lab.write import FILES
from ptc._sim.results import TrainEvent
from ptc._sim.scenario import Scenario
from ptc._sim.scenario_file import Event
from ptc._sim.simulation import Simulation
from ptc._sim.spectator import Spectator
from radio._beacon import BeaconFormat
from radio._receiver import Status
from radio.links._mqtt import MqttLink
from railway._devices import Signal
from railway._states import State
from railway._units import FOOT, MILE, MPH

RATE = 10
_COUNTDOWN_STEP_S = 5
_PROGRESS_STEP_S = 15

# Takes the time, a heading and the text.
Tell = Callable[[float, str, str], None]


@dataclass(frozen=True, slots=True)
class Ending:
    passed: bool
    stopped_short_ft: float
    beacons_verified: int


class _Narrator(Spectator):
    def __init__(self, scenario: Scenario, signal: Signal, tell: Tell) -> None:
        self._scenario, self._signal, self._tell = scenario, signal, tell
        self._aspect: State | None = None
        self._told_s = -float(_PROGRESS_STEP_S)
        self._standing = False

    def scripted(self, t_s: float, event: Event) -> None:
        self._tell(t_s, "relay", f"The green relay of {self._signal.label} drops, and the red one picks up.")

    def reported(self, t_s: float, device: str, state: State) -> None:
        if t_s > 0:
            self._tell(t_s, "wayside", f"{self._signal.wiu} reads its pins: {device} is at {state}.")

    def heard(self, t_s: float, train: str, status: Status) -> None:
        aspect = status.devices.get(self._signal.id, self._aspect)
        if t_s > 0 and aspect is not self._aspect:
            size = BeaconFormat(self._scenario.territory, status.wiu).frame_bytes
            says = f"{self._signal.id} {aspect}"
            self._tell(t_s, "beacon", f"{train} verifies {size} signed bytes in {status.wiu}'s slot: {says}.")
        self._aspect = aspect

    def decided(self, t_s: float, train: str, decision: Decision, events: list[TrainEvent]) -> None:
        self._standing = decision.speed_mps == 0
        if decision.head is None:
            return
        to_go_ft = (self._signal.mp - decision.head.mp) * MILE / FOOT
        where = f"{decision.speed_mps / MPH:.0f} mph, {to_go_ft:,.0f} ft from {self._signal.id}"
        if events and decision.penalty:
            heading, text = "penalty", f"Nobody answers, so the brakes apply: {where}."
        elif decision.warning and (events or t_s - self._told_s >= _COUNTDOWN_STEP_S):
            heading, text = (
                "warning",
                f"Braking in {decision.seconds_to_penalty:.0f} s for {decision.warning}: {where}.",
            )
        elif t_s - self._told_s >= _PROGRESS_STEP_S and not self._standing:
            heading, text = "braking" if decision.penalty else "running", f"{train} is at {where}."
        else:
            return
        self._told_s = t_s
        self._tell(t_s, heading, text)

    def has_seen_enough(self) -> bool:
        return self._standing


async def run_demo(tell: Tell) -> Ending:
    scenario = Scenario.load(FILES / "scenarios" / "stop-signal.toml")
    signal = next(s for s in scenario.territory.file.signal if s.id == scenario.file.event[0].device)
    async with embedded_broker(0) as port:
        narrator = _Narrator(scenario, signal, tell)
        simulation = Simulation(scenario, None, narrator, lambda station: MqttLink(LOOPBACK, port, station))
        results = await simulation.run()
    [(train, record)] = results.trains.items()
    short_ft = (signal.mp - record.trace[-1].mp) * MILE / FOOT
    text = f"{train} stands short of {signal.label} with {short_ft:,.0f} feet to spare."
    tell(results.simulated_s, "stopped", text if short_ft > 0 else f"{train} ran past {signal.label}.")
    return Ending(results.passed, round(short_ft, 1), record.beacons_verified)
