"""The object controller's service: a WIU that also drives pins, on the office's controls."""

import asyncio
import logging
import math
import secrets
from collections.abc import Callable, Mapping

from radio._clock import Clock
from radio._dispatch.codec import listen, post
from radio._dispatch.controls import INDICATION_S, Control, Indication
from radio._endpoint import Endpoint
from radio._freshness import signed_at
from radio._message import Message
from radio.links._link import Link
from railway._io import InputPins, OutputPins, WatchedPins
from railway._states import State
from wiu._controller import Controller, Memory
from wiu._drives import Drives
from wiu._panel import Panel
from wiu._service import STALLED_S, WaysideUnit, WiuPlan

_log = logging.getLogger(__name__)

_GREETING_S = 3.0  # between indications, until a control has been taken
_JUST_AFTER_S = 0.001
_OFF: tuple[frozenset[int], frozenset[int]] = frozenset(), frozenset()


class ObjectController:
    """It stands between the WIU and its pins, so that it knows at once of a read that fails or hangs."""

    def __init__(
        self,
        plan: WiuPlan,
        drives: Drives,
        clock: Clock,
        link: Link,
        endpoint: Endpoint,
        inputs: InputPins,
        outputs: OutputPins,
        on_change: Callable[[str, State], None] | None = None,
        on_lighting: Callable[[bool], None] | None = None,
        *,
        traps_empty: bool = False,
    ) -> None:
        self.unit = WaysideUnit(plan, clock, link, self, on_change, on_lighting, self._review)
        self.logic = Controller(drives.works, 1 + secrets.randbits(52), traps_empty=traps_empty)
        self._drives, self._clock, self._endpoint = drives, clock, endpoint
        self._inputs, self._outputs, self._panel = inputs, outputs, Panel(drives)
        self._watched = inputs if isinstance(inputs, WatchedPins) else None
        self._states: Mapping[str, State] | None = None
        self._sensed: tuple[object, ...] = ()
        self._readable = False
        self._pressed: list[tuple[str, State]] = []
        self._acted_on: Memory | None = None
        self._levels, self._due_s = _OFF, math.inf
        self._reported: Mapping[str, State] = self.logic.reported
        self._told, self._owes_answer = self.logic.indication, True
        self._timer: asyncio.TimerHandle | None = None
        self._heartbeat: asyncio.TimerHandle | None = None
        self._wake: Callable[[], None] = lambda: None
        self._running = False
        listen(endpoint, Control, self._take)

    async def run(self) -> None:
        self._running = True
        try:
            self._act()
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self.unit.run(), name="wiu")
                tasks.create_task(self._endpoint.run(), name="controls")
        finally:
            self._running = False
            self._outputs.drive(*_OFF)
            for timer in filter(None, (self._timer, self._heartbeat)):
                timer.cancel()

    async def read(self) -> Mapping[int, bool]:
        if self._is_stalled(self._clock.read().monotonic_s):
            self._sense()
        alarm = asyncio.get_running_loop().call_later(STALLED_S, self._sense)
        try:
            levels = await self._inputs.read()
        except OSError:
            self._readable = False
            raise
        finally:
            alarm.cancel()
        self._readable = all(pin in levels for pin in self._drives.input_pins)
        self._pressed = self._panel.scan(levels, self._clock.read().monotonic_s)
        return levels

    def watch(self, on_change: Callable[[], None]) -> bool:
        self._wake = on_change
        return self._watched is not None and self._panel.settled and self._watched.watch(on_change)

    def _review(self, states: Mapping[str, State]) -> Mapping[str, State]:
        self._states = states
        now_s = self._sense()
        while self._pressed:
            device, state = self._pressed.pop(0)
            why = self.logic.press(device, state, now_s)
            _log.info("The %s button of %s was %s", state, device, f"refused: {why}" if why else "accepted")
            self._act()
        return self._reported

    def _take(self, control: Control, message: Message) -> None:
        if message.source != self._drives.table.office:
            return
        self._sense()
        now = self._clock.read()
        self.logic.take(control, signed_at(message.signed_utc_s, now), now.monotonic_s)
        self._owes_answer = True
        self._act()

    def _is_stalled(self, now_s: float) -> bool:
        return now_s - self.unit.scanned_s >= STALLED_S

    def _sense(self) -> float:
        now_s = self._clock.read().monotonic_s
        states = self._states if self._readable and not self._is_stalled(now_s) else None
        if (states, self._panel.mode) != self._sensed or now_s >= self._due_s:
            self._sensed = states, self._panel.mode
            self.logic.sense(states, now_s, self._panel.mode)
        self._act()
        return now_s

    def _act(self) -> None:
        if not self._running:
            return
        logic = self.logic
        if logic.memory is not self._acted_on:
            self._acted_on = logic.memory
            self._levels = self._drives.levels(logic.motors, logic.aspects, logic.unlocked)
            if (reported := logic.reported) != self._reported:
                self._reported = reported
                self._wake()
            self._set_timer(logic.due_s)
            self._owes_answer |= logic.indication != self._told
        self._outputs.drive(*self._levels)
        if self._owes_answer:
            self._indicate()

    def _set_timer(self, due_s: float) -> None:
        if self._timer:
            self._timer.cancel()
        self._due_s, self._timer = due_s, None
        if due_s < math.inf:
            wait_s = due_s - self._clock.read().monotonic_s + _JUST_AFTER_S
            self._timer = asyncio.get_running_loop().call_later(wait_s, self._sense)

    def _indicate(self) -> None:
        before, self._told, self._owes_answer = self._told, self.logic.indication, False
        _log_news(before, self._told)
        post(self._endpoint, self._drives.table.office, self._told)
        if self._heartbeat:
            self._heartbeat.cancel()
        wait_s = INDICATION_S if self._told.number else _GREETING_S
        self._heartbeat = asyncio.get_running_loop().call_later(wait_s, self._indicate)


def _log_news(before: Indication, after: Indication) -> None:
    if after.number and not before.number:
        _log.info("Taking the office's controls")
    if after.mode is not before.mode:
        _log.info("In %s mode", after.mode)
    for device, why in sorted(set(after.refused) - set(before.refused)):
        _log.info("Refused to throw %s: %s", device, why)
    for device in sorted(set(after.failed) - set(before.failed)):
        _log.info("%s did not complete its movement, and its motor is cut", device)
