"""Runs a scenario: the real WIU and locomotive services, joined only by pins, bytes and slots."""

import asyncio
import math
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

import numpy as np

from ptc._montecarlo.draw import draw_truth
from ptc._sim.checks import check_run
from ptc._sim.field import Field
from ptc._sim.results import Entry, Results, TrainEvent, Violation
from ptc._sim.runner import Runner
from ptc._sim.scenario import Scenario
from ptc._sim.scenario_file import Event, ScenarioTrain
from ptc._sim.script import Script
from ptc._sim.sensors import Sensors
from ptc._sim.spectator import Spectator
from ptc._sim.traffic import Traffic
from ptc._sim.train import Truth
from ptc._sim.trouble_table import Kind
from ptc._sim.troubles import Troubles
from ptc._sim.virtual_time import run_in_virtual_time
from ptc._sim.wire import Wire
from radio.links._link import Link, Station
from railway._course import Course
from railway._route import Route
from railway._signalling import Signalling
from railway._states import State

if TYPE_CHECKING:
    from ptc._sim.dispatching import Dispatching

_EARLY_S = 1e-4
# Long enough for the slowest aspect to be proved, a receiver to start, and a beacon to be heard.
LEAD_IN_S = 16
# And for an interlocking to prove its circuits clear, throw its switches and clear its signals.
_SIGNALLED_LEAD_IN_S = 50


class Simulation:
    """Made and run inside a virtual-time loop."""

    def __init__(
        self,
        scenario: Scenario,
        seed: int | None = None,
        spectator: Spectator | None = None,
        open_link: Callable[[Station], Link] | None = None,
    ) -> None:
        self.scenario, self.spectator, self._seed = scenario, spectator or Spectator(), seed
        self._loop = asyncio.get_running_loop()
        self._lead_in_s = _SIGNALLED_LEAD_IN_S if scenario.is_signalled else LEAD_IN_S
        self._start_s = math.ceil(self._loop.time()) + self._lead_in_s
        self._network: dict[str, Wire] = {}
        open_control, office = partial(Wire, network=self._network), scenario.interlocking_office or "office"
        self.field = Field(scenario.territory, self._reported, open_link, open_control, office)
        self._traffic = Traffic(scenario.territory, self.field)
        self.dispatching: Dispatching | None = None
        if scenario.offices:
            # The office's store is slow to load, and most scenarios have no use for it.
            from ptc._sim import dispatching

            self.dispatching = dispatching.Dispatching(
                scenario, self.field, self._network, self._start_s, self._refused
            )
        self._recording: tuple[Path, ExitStack] | None = None
        self._histories: dict[str, list[tuple[int, str]]] = {name: [] for name in self.field.states}
        self._states: dict[str, State] = {}
        self.runners: dict[str, Runner] = {}  # of the trains that have entered, or are about to
        self._script = Script(scenario.territory, self.field, self._network, self.runners, self.dispatching)
        self._present: dict[str, Runner] = {}
        self._to_come = sorted(
            (each for each in scenario.file.trains if each.enters_s), key=lambda each: each.enters_s
        )
        for train in (each for each in scenario.file.trains if not each.enters_s):
            self._make(train)
        self.consoles = {name: runner.console for name, runner in self.runners.items()}

    @property
    def t_s(self) -> float:
        return round(self._loop.time() - self._start_s, 3) + 0.0  # never -0.0

    def record(self, folder: Path, opened: ExitStack) -> None:
        self._recording = folder, opened
        for runner in self.runners.values():
            runner.keep_record(folder, opened)

    async def run(self) -> Results:
        events = sorted(self.scenario.file.event, key=lambda event: event.at_s)
        for event in events:
            if event.is_starting_condition:
                self._script.happen(event)
        async with asyncio.TaskGroup() as group:
            tasks = [group.create_task(self.field.run())]
            tasks += [group.create_task(self.dispatching.run())] if self.dispatching else []
            tasks += [group.create_task(self._live(runner, 0)) for runner in self.runners.values()]
            tasks += [group.create_task(self._admit())] if self._to_come else []
            await self._until(0)
            for runner in [each for each in self.runners.values() if not each.table.enters_s]:
                await runner.started.wait()
            tasks.append(group.create_task(self._play([e for e in events if not e.is_starting_condition])))
            simulated_s = await self._watch()
            entries = self.dispatching.entries() if self.dispatching else []
            for task in tasks:
                task.cancel()
        return self._results(simulated_s, entries)

    def _make(self, train: ScenarioTrain) -> Runner:
        trip, seed, index = (
            self.scenario.trips[train.id],
            self._seed,
            list(self.scenario.trips).index(train.id),
        )
        truth = Truth() if seed is None else draw_truth(trip.consist, np.random.default_rng([seed, index]))
        truth = replace(truth, braking_ratio=truth.braking_ratio * train.real_braking)
        sensors = Sensors(trip.territory, f"{seed} {index}")
        if seed is None:
            sensors.tachometer.wear = 0.0
        runner = Runner(train, trip, self.field, truth, sensors, self.spectator, lambda: self.t_s)
        if self.dispatching:
            runner.office, runner.issued = self.dispatching.connect(train.id), self.dispatching.issued
        if self._recording:
            runner.keep_record(*self._recording)
        self.runners[train.id] = self._present[train.id] = runner
        return runner

    async def _admit(self) -> None:
        """Each later train has a lead-in of its own, which begins once its track is empty."""
        async with asyncio.TaskGroup() as group:
            for t_s in count(1 - self._lead_in_s):
                await self._until(t_s)
                for train in [each for each in self._to_come if each.enters_s <= t_s + self._lead_in_s]:
                    if not any(runner.is_on(train.track) for runner in self._present.values()):
                        self._to_come.remove(train)
                        group.create_task(self._live(self._make(train), t_s + self._lead_in_s))
                if not self._to_come:
                    break

    async def _live(self, runner: Runner, from_s: int) -> None:
        name, dispatching = runner.table.id, self.dispatching
        async with asyncio.TaskGroup() as group:
            tasks = [group.create_task(runner.listen())]
            if self.scenario.is_signalled:
                runner.announce()
            if dispatching:
                tasks.append(group.create_task(runner.board.run(partial(dispatching.serve, name))))
                if runner.table.route:
                    dispatching.ask(runner.table.route)
                await self._until(from_s - 2)
                dispatching.acknowledge_all(name)
            await self._until(from_s)
            self._script.catch_up(runner)
            tasks.append(group.create_task(runner.set_off()))
            await runner.gone.wait()
            for task in tasks:
                task.cancel()
        del self._present[name]
        self.field.shunt(name, ())
        if dispatching:
            await asyncio.sleep(1)  # or its last report, still on the wire, would put it back for good
            dispatching.see_off(name)

    async def _play(self, events: list[Event]) -> None:
        troubles = Troubles(self.field, self.runners, self.dispatching)
        async with asyncio.TaskGroup() as group:
            for event in events:
                # A moment early, so that the cycle due at the same time is sure to see it.
                await self._until(event.at_s - _EARLY_S * (event.train is not None))
                for runner in self._under_way():
                    runner.locomotive.catch_up()
                if event.trouble:
                    group.create_task(troubles.inflict(event.trouble))
                self._script.happen(event)
                self.spectator.scripted(self.t_s, event)

    def _under_way(self) -> list[Runner]:
        return [runner for runner in self._present.values() if runner.started.is_set()]

    async def _watch(self) -> int:
        for t_s in range(math.ceil(self.scenario.file.duration_s) + 1):
            await self._until(t_s)
            runners = self._under_way()
            for runner in runners:
                runner.sample(t_s)
            if len(runners) > 1 or self.scenario.is_signalled:
                self._watch_traffic({runner.table.id: runner.locomotive.occupied for runner in runners})
            self.spectator.reached(t_s)
            self._watch_field(t_s)
            if self.spectator.has_seen_enough():
                break
        # Timers that fall due together run in no set order, and the last second must have its cycle too.
        await asyncio.sleep(_EARLY_S)
        return t_s

    def _watch_field(self, t_s: int) -> None:
        if self.field.states != self._states:
            for name, state in self.field.states.items():
                if state is not self._states.get(name):
                    self._histories[name].append((t_s, state))
            self._states = dict(self.field.states)
        if self.dispatching:
            self.dispatching.watch()

    def _watch_traffic(self, occupied: dict[str, Route]) -> None:
        found = list(self._traffic.violations(occupied))
        if self.dispatching and (tower := self.dispatching.tower):
            for name, route in occupied.items():
                self.field.shunt(name, Course.of(route).track)
                others = [each for other, each in occupied.items() if other != name]
                self.runners[name].look_out(partial(self._traffic.sight_m, others=others))
            if tower.layout.signalling is Signalling.MOVING_BLOCK:
                held = {train or "": course.pieces for train, _, course in tower.logic.holdings()}
                supervised = {
                    name: route
                    for name, route in occupied.items()
                    if self.runners[name].is_held_to_its_authority
                }
                found += self._traffic.trespasses(supervised, held, tower.layout.inside)
        for name, what in found:
            self.runners[name].violate(what)

    async def _until(self, t_s: float) -> None:
        await asyncio.sleep(self._start_s + t_s - self._loop.time())

    def _refused(self, train: str | None, why: str) -> None:
        """An office that refuses is at its work, so the run goes on without that directive."""
        runner = self.runners.get(train or "")
        if self.dispatching and self.scenario.is_signalled:
            self.dispatching.sheet.note(self.t_s, "refused", why)
        else:
            runner = runner or next(iter(self.runners.values()), None)
        if runner:
            record, start = runner.record, self.scenario.trips[runner.table.id].head
            mp = record.trace[-1].mp if record.trace else round(start.mp if start else 0.0, 5)
            record.events.append(TrainEvent(max(self.t_s, 0.0), "refused", mp, why))

    def _reported(self, device: str, state: State) -> None:
        self.spectator.reported(self.t_s, device, state)

    def _results(self, simulated_s: int, entries: list[Entry]) -> Results:
        records = {name: runner.record for name, runner in self.runners.items() if runner.record.trace}
        gone = {name for name, runner in self.runners.items() if runner.gone.is_set()}
        checks = list(check_run(self.scenario, records, gone, self._histories, entries))
        violations = [
            Violation(round(t_s, 1), name, what)
            for name, runner in self.runners.items()
            for what, t_s in runner.violations.items()
        ]
        return Results(simulated_s, records, checks, violations, entries, self._histories)


def simulate(
    scenario: Scenario,
    seed: int | None = None,
    record: Path | None = None,
    spectator: Spectator | None = None,
) -> Results:
    """Runs a scenario over a simulated radio channel, as fast as the machine allows."""

    async def run() -> Results:
        simulation = Simulation(scenario, seed, spectator)
        with ExitStack() as opened:
            if record:
                simulation.record(record, opened)
            elif any(
                e.trouble.kind is Kind.DISK_FULL and e.trouble.train for e in scenario.file.event if e.trouble
            ):
                simulation.record(Path(opened.enter_context(TemporaryDirectory())), opened)
            return await simulation.run()

    return run_in_virtual_time(run())
