"""Takes each event of a scenario to the office, device, WIU or train that it is for."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from ptc._sim.field import Field
from ptc._sim.runner import Runner
from ptc._sim.scenario_file import ControllerFault, Event
from ptc._sim.wire import Wire
from radio._dispatch.controls import controller_unit
from railway._schema import member
from railway._territory import Territory

if TYPE_CHECKING:
    from ptc._sim.dispatching import Dispatching


class Script:
    def __init__(
        self,
        territory: Territory,
        field: Field,
        network: Mapping[str, Wire],
        runners: Mapping[str, Runner],
        dispatching: "Dispatching | None",
    ) -> None:
        self._territory, self._field, self._network = territory, field, network
        self._runners, self._dispatching = runners, dispatching
        self._early: dict[str, list[Event]] = {}  # for trains that are late in entering

    def happen(self, event: Event) -> None:
        if self._dispatching and event.is_at_the_office:
            self._dispatching.happen(event)
        elif event.device is not None:
            device = self._territory.devices[event.device]
            if event.obstructed is not None:
                self._field.obstruct(device.id, event.obstructed)
            elif event.press is not None:
                self._field.press(device.wiu or "", device.id, member(device.states, event.press))
            else:
                self._field.show(device, member(device.states, event.state))
        elif event.wiu is not None:
            if event.fault is not None:
                self._field.inflict(event.wiu, event.fault)
            elif event.mode is not None:
                self._field.set_mode(event.wiu, event.mode)
            else:
                self._network[controller_unit(event.wiu)].up = event.controller_fault is ControllerFault.NONE
        elif runner := self._runners.get(event.train or ""):
            runner.happen(event)
        elif event.train is not None:
            self._early.setdefault(event.train, []).append(event)

    def catch_up(self, runner: Runner) -> None:
        for event in self._early.pop(runner.table.id, ()):
            runner.happen(event)
