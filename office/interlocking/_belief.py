"""What the office may believe of track circuits and signals, seen only in beacons that may be old."""

from collections.abc import Iterable, Mapping

from office.interlocking._tables import ControlTable
from office.interlocking._timers import Timers
from railway._signalling import Locking
from railway._states import Aspect, Occupancy, State


class Belief:
    """Pure. It saves nothing: after a start, any circuit may have just been occupied and any signal clear."""

    def __init__(self, table: ControlTable, timers: Timers) -> None:
        self.occupied = set(table.layout.circuits)
        self.showing = set(table.of_signal)  # those that are told to show proceed
        self.not_at_stop = set(table.of_signal)  # of those with a route that has been shown
        self._table, self._timers = table, timers
        self._states: Mapping[str, State] = {}

    def see(self, states: Mapping[str, State], shown: Iterable[str]) -> None:
        """`shown` are the signals of locked routes that may have shown proceed."""
        self._states, timers = states, self._timers
        occupied = {c for c in self._table.layout.circuits if states.get(c) is not Occupancy.CLEAR}
        self.doubt(self.occupied - occupied)
        self.occupied = occupied
        not_at_stop = {signal for signal in shown if not self.shows_stop(signal)}
        for signal in self.not_at_stop - not_at_stop:
            timers.start(timers.sighting_s, "sighting", signal)
        self.not_at_stop = not_at_stop
        for signal in filter(self.shows_proceed, self._table.of_signal.keys() - self.showing):
            # Its lamps have not followed, so its time has yet to start (236.307).
            timers.prolong(timers.sighting_s, "lapse", signal)
            timers.prolong(timers.sighting_s + timers.release_s, "release", signal)

    def show(self, signals: Iterable[str]) -> None:
        """These are told to show proceed, and the time of any other that was starts now."""
        before, self.showing, timers = self.showing, set(signals), self._timers
        for signal in before - self.showing:
            timers.start(timers.lease_heard_s, "lapse", signal)
            timers.start(timers.lease_heard_s + timers.release_s, "release", signal)

    def doubt(self, circuits: Iterable[str]) -> None:
        for circuit in circuits:
            self._timers.start(self._timers.shunt_s, "shunt", circuit)

    def is_clear(self, circuit: str) -> bool:
        """And has been for longer than a lost shunt could explain (236.309)."""
        return circuit not in self.occupied and not self._timers.runs("shunt", circuit)

    def all_clear(self, circuits: Iterable[str]) -> bool:
        return all(map(self.is_clear, circuits))

    def nobody_approaches(self, signal: str) -> bool:
        """Under time locking, somebody is always supposed to."""
        circuits = dict(self._table.distant[signal])
        by_approach = self._table.layout.settings.locking is Locking.APPROACH
        return by_approach and bool(circuits) and self.all_clear(circuits)

    def shows_proceed(self, signal: str) -> bool:
        aspect = self._states.get(signal)
        return isinstance(aspect, Aspect) and aspect.rank > 0

    def shows_stop(self, signal: str) -> bool:
        """A signal that has not followed its control keeps its route locked (236.307)."""
        aspect = self._states.get(signal)
        return isinstance(aspect, Aspect) and aspect.rank == 0 and signal not in self.showing

    def is_known_at_stop(self, signal: str) -> bool:
        """Its lamps have shown stop for so long that no train can believe otherwise."""
        return self.shows_stop(signal) and not self._timers.runs("sighting", signal)

    def is_at_stop(self, signal: str) -> bool:
        """Nor can any control that is still on its way clear it again."""
        return self.shows_stop(signal) and not self._timers.runs("lapse", signal)

    def is_time_released(self, signal: str) -> bool:
        """Any train that saw it clear has stopped by now, or is seen beyond it."""
        return signal not in self.showing and not self._timers.runs("release", signal)
