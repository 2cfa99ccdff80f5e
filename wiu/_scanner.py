"""Turns pin levels into device states: restrictive changes at once, permissive ones once they have held."""

import math
from collections.abc import Mapping
from functools import lru_cache

from railway._states import Aspect, State
from wiu._aspects import AspectTable
from wiu._contact import PICK_UP_S, Contact
from wiu._lamp import LONGEST_PHASE_S, Lamp
from wiu._wiring import Timing, WiredDevice, Wiring

# Time in which the pins were not read proves nothing, so a longer gap between scans counts as only this.
# A run of such gaps is timed in full for falls, or a slow scan would stretch every allowance.
_LONGEST_STEP_S = 0.1


class _SignalDecoder:
    def __init__(self, table: AspectTable, transit_s: float) -> None:
        self._read = lru_cache(maxsize=256)(table.read)
        self._lamps = [Lamp(flashes=name in table.flashing) for name in table.lamps]
        self._changeover_s = transit_s + PICK_UP_S
        self._first_gap_s = self._last_gap_s = -math.inf
        self._last_shown, self._in_gap = Aspect.DARK, False
        self._left: set[Aspect] = set()

    def steady_for_s(self, now_s: float) -> float:
        """A gap between aspects is timed scan by scan."""
        return 0.0 if self._in_gap else min([lamp.steady_for_s(now_s) for lamp in self._lamps])

    def decode(self, made: list[bool], now_s: float) -> tuple[State | None, State]:
        glows = tuple(lamp.update(lit, now_s) for lamp, lit in zip(self._lamps, made, strict=True))
        shown, proved = self._read(glows)
        was_in_gap, self._in_gap = self._in_gap, shown in (Aspect.DARK, Aspect.FAILED)
        if not self._in_gap:
            self._last_shown = shown
            return shown, proved
        # Between two aspects the relays pass through no lamp or two. Reporting that would stop a train at
        # a signal that went from clear to approach. In a run of gaps, leaving each aspect is allowed once.
        # A gap that two scans both find is one gap, however far apart they were.
        if not was_in_gap and now_s - self._last_gap_s > LONGEST_PHASE_S:
            self._left.clear()
        if self._last_shown not in self._left:
            self._left.add(self._last_shown)
            self._first_gap_s = now_s
        self._last_gap_s = now_s
        return (None if now_s - self._first_gap_s < self._changeover_s else shown), proved


class _DeviceScanner:
    def __init__(self, wired: WiredDevice, timing: Timing, dwell_s: float) -> None:
        self._worst = self.state = wired.device.states[0]
        self.settled = False
        self._named = {state.value: state for state in wired.device.states}
        self._contacts = {
            name: Contact(p.front, p.back, timing.transit_s) for name, p in wired.contacts.items()
        }
        self._fronts = [pins.front for pins in wired.contacts.values()]
        self._signal = wired.table and _SignalDecoder(wired.table, timing.transit_s)
        self._hold_s, self._dwell_s = timing.hold_s, dwell_s
        self._proved, self._proved_s = self._worst, 0.0
        self._fell_s = -math.inf

    def scan(self, levels: Mapping[int, bool], now_s: float, timed_s: float) -> None:
        shown, proved = self._decode(levels, timed_s)
        # A red lit beside a flashing lamp is failed throughout, not stop between the flashes.
        if shown is not None and shown is not self.state and not self.state is proved is Aspect.FAILED:
            fallen = self._fall_toward(shown)
            if fallen is not self.state and not self._is_worst(self.state):
                self._fell_s = now_s
            self.state = fallen
        if proved is not self._proved:
            self._proved, self._proved_s = proved, now_s
        held = now_s - self._proved_s >= self._hold_s and now_s - self._fell_s >= self._dwell_s
        if held and shown is proved:
            self.state = proved
        self.settled = self.state is shown

    def steady_for_s(self, timed_s: float) -> float:
        """How long after the last scan another of the same levels would change nothing."""
        if not self.settled:
            return 0.0
        if not all(contact.is_steady(timed_s) for contact in self._contacts.values()):
            return 0.0
        return self._signal.steady_for_s(timed_s) if self._signal else math.inf

    def _decode(self, levels: Mapping[int, bool], now_s: float) -> tuple[State | None, State]:
        """The state that the pins show, if they can be said to show one, and the state that they prove."""
        made = {name: contact.update(levels, now_s) for name, contact in self._contacts.items()}
        if None in made.values():
            return self._worst, self._worst
        if self._signal:
            return self._signal.decode([bool(lit) for lit in made.values()], now_s)
        closed = [name for name, is_made in made.items() if is_made]
        # A rival contact counts from its first touch: it may be chattering too fast ever to pick up.
        alone = len(closed) == 1 and sum(levels[front] for front in self._fronts) == 1
        state = self._named[closed[0]] if alone else self._worst
        return state, state

    def _fall_toward(self, shown: State) -> State:
        """The state to report at once when the pins show another."""
        if isinstance(shown, Aspect) and isinstance(self.state, Aspect):
            return shown if shown.rank <= self.state.rank else self.state
        return self._worst

    def _is_worst(self, state: State) -> bool:
        return state.rank == 0 if isinstance(state, Aspect) else state is self._worst


class Scanner:
    """Pure. `dwell_s` is the least time for which a fall is reported, so that a beacon always carries it."""

    def __init__(self, wiring: Wiring, timing: Timing, dwell_s: float = 0.0) -> None:
        self._devices = {
            name: _DeviceScanner(wired, timing, dwell_s) for name, wired in wiring.devices.items()
        }
        self.states: Mapping[str, State] = {name: device.state for name, device in self._devices.items()}
        self.ready = False
        self._first_proof_s = timing.hold_s + 2 * PICK_UP_S
        self._slowest_s = 3 * LONGEST_PHASE_S + timing.transit_s + max(timing.hold_s, dwell_s)
        self._levels: Mapping[int, bool] | None = None
        self._last_scan_s: float | None = None
        self._watched_s = self._timed_s = self._changed_s = self._step_s = 0.0

    def idle_for_s(self) -> float:
        """How long after the last scan nothing will change, unless a pin does."""
        if self._timers_have_run_out():
            return math.inf
        return min(d.steady_for_s(self._timed_s) for d in self._devices.values()) if self.ready else 0.0

    def idled_until(self, now_s: float) -> None:
        """Stands for scans up to this time, all of which would have found the pins as they were."""
        assert self._last_scan_s is not None
        self._watched_s += now_s - self._last_scan_s
        self._timed_s += now_s - self._last_scan_s
        self._last_scan_s = now_s

    def scan(self, levels: Mapping[int, bool], now_s: float) -> None:
        if self._last_scan_s is not None:
            slow, self._step_s = self._step_s > _LONGEST_STEP_S, now_s - self._last_scan_s
            self._watched_s += min(self._step_s, _LONGEST_STEP_S)
            self._timed_s += self._step_s if slow else min(self._step_s, _LONGEST_STEP_S)
        self._last_scan_s = now_s
        if levels != self._levels:
            self._levels, self._changed_s = dict(levels), self._watched_s
        elif self._timers_have_run_out():
            return  # most of a WIU's life is spent here
        for device in self._devices.values():
            device.scan(levels, self._watched_s, self._timed_s)
        states = {name: device.state for name, device in self._devices.items()}
        if states != self.states:
            self.states = states
        # A WIU that spoke before its inputs had held would stop trains each time it restarted.
        settled = self._watched_s > self._first_proof_s and all(d.settled for d in self._devices.values())
        self.ready = self.ready or settled or self._watched_s > self._slowest_s

    def _timers_have_run_out(self) -> bool:
        return self.ready and self._watched_s - self._changed_s > self._slowest_s
