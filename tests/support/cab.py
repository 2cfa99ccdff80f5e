"""Scripts and runs for tests of the locomotive, on Willow: its one WIU makes for a quick simulation."""

import asyncio

from ptc._sim.scenario import Scenario
from ptc._sim.simulation import Simulation
from ptc._sim.spectator import Spectator
from ptc._sim.virtual_time import run_in_virtual_time
from tests.support.railway import COMMUTER, EXAMPLES, Run, tables_of, train, write_scenario


def willow(settings=None, **more):
    tables = tables_of(EXAMPLES / "willow.toml")
    tables["settings"] |= settings or {}
    return tables | more


def commuter(mp, speed_mph=0, driver="asleep", **more):
    return train(mp, speed_mph, driver, **{"consist": COMMUTER, **more})


def do(at_s, **what):
    return {"at_s": at_s, "train": "Z1", **what}


def keys(at_s, *labels):
    """One key a second."""
    return [do(at_s + n, key=label) for n, label in enumerate(labels)]


class Ride(Run, Spectator):
    """A run that keeps each second's decision. `crew` is a coroutine function, given the train's runner.

    `dispatcher` is another, given the simulation at the start of its lead-in.
    """

    def __init__(
        self,
        folder,
        start,
        events=(),
        duration_s=30,
        tables=None,
        crew=None,
        seed=None,
        dispatcher=None,
        **more,
    ):
        self.decisions = []
        scenario = Scenario.load(
            write_scenario(folder, start, events, duration_s, tables or willow(), **more)
        )

        async def main():
            simulation = Simulation(scenario, seed, self)
            async with asyncio.TaskGroup() as tasks:
                if crew:
                    tasks.create_task(crew(simulation.runners["Z1"]))
                if dispatcher:
                    tasks.create_task(dispatcher(simulation))
                return await simulation.run()

        self.results = run_in_virtual_time(main())
        self.record = self.results.trains["Z1"]
        self.end = self.record.trace[-1]
        self.kinds = [event.kind for event in self.record.events]
        self.seconds = self.record.log.seconds

    def decided(self, t_s, train, decision, events):
        if train == "Z1":
            self.decisions.append(decision)

    def said(self, kind):
        return [event.reason for event in self.record.events if event.kind == kind]

    def labels(self, t_s):
        return [key.label for key in self.decisions[t_s].keys if key.label]

    def limit_at(self, mp):
        return min(self.seconds, key=lambda second: abs(second.mp - mp)).limit_mph
