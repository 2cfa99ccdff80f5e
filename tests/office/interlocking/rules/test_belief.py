"""How long the office waits before it believes the field."""

import pytest

from office.interlocking._belief import Belief
from office.interlocking._tables import control_table
from office.interlocking._timers import Timers
from railway._states import Aspect, Occupancy
from tests.support.layouts import SIDING, signal
from tests.support.panel import LAPSE_S, LONG_S, RELEASE_S, SHUNT_S, SIGHTING_S, THROW_S, laid

covers = pytest.mark.covers


class Watch:
    def __init__(self, tables=SIDING, **settings):
        layout = laid(tables, **settings)
        self.timers = Timers(layout.territory)
        self.belief = Belief(control_table(layout), self.timers)
        self.states = dict.fromkeys(layout.circuits, Occupancy.CLEAR) | {"5U": Aspect.STOP}
        self.see({})
        self.belief.show([])

    def see(self, changes, shown=("5U",)):
        self.states |= changes
        self.belief.see(self.states, shown)

    def settled(self):
        self.timers.advance(LONG_S)
        return self

    def takes(self, for_s, believed, name="5U"):
        self.timers.advance(for_s - 0.25)
        early = believed(name)
        self.timers.advance(0.25)
        return believed(name) and not early


@covers("236.109", "236.309")
def test_the_waiting_times_are_those_of_the_manual():
    timers = Timers(laid(SIDING).territory)
    times_s = timers.shunt_s, timers.throw_heard_s, timers.sighting_s, timers.lease_heard_s, timers.release_s
    assert times_s == (SHUNT_S, THROW_S, SIGHTING_S, LAPSE_S, RELEASE_S)


@covers("236.109")
def test_a_timer_is_prolonged_but_never_shortened():
    timers = Timers(laid(SIDING).territory)
    for for_s, left_s in ((0.5, 0.5), (9, 9), (3, 9)):
        timers.prolong(for_s, "a")
        assert timers.left_s == {("a",): left_s}


@covers("236.309", "236.305")
@pytest.mark.parametrize(
    ("for_s", "what", "name"),
    [
        (SHUNT_S, "is_clear", "main-0T"),
        (LAPSE_S, "is_at_stop", "5U"),
        (LAPSE_S + RELEASE_S, "is_time_released", "5U"),
    ],
)
def test_after_a_start_any_circuit_was_just_occupied_and_any_signal_clear(for_s, what, name):
    watch = Watch()
    assert watch.takes(for_s, getattr(watch.belief, what), name)


@covers("236.309", "236.205")
@pytest.mark.parametrize("state", [Occupancy.OCCUPIED, None])
def test_a_circuit_counts_as_clear_only_once_it_has_stayed_so(state):
    watch = Watch().settled()
    watch.see({"main-0T": state})
    assert not watch.settled().belief.is_clear("main-0T")
    assert watch.belief.is_clear("main-9T")
    assert not watch.belief.all_clear(["main-0T", "main-9T"])
    watch.see({"main-0T": Occupancy.CLEAR})
    assert watch.takes(SHUNT_S, watch.belief.is_clear, "main-0T")


@covers("236.307")
@pytest.mark.parametrize("aspect", [*Aspect, None])
def test_an_unheard_signal_shows_neither_stop_nor_proceed(aspect):
    watch = Watch().settled()
    watch.see({"5U": aspect})
    belief, stop = watch.settled().belief, aspect in ("stop", "dark", "failed")
    assert [belief.shows_stop("5U"), belief.is_at_stop("5U"), belief.is_known_at_stop("5U")] == [stop] * 3
    assert belief.shows_proceed("5U") is bool(aspect and not stop)


@covers("236.305", "236.307")
def test_a_signal_that_is_told_to_clear_is_not_at_stop_whatever_its_lamps_show():
    belief = (watch := Watch()).belief
    belief.show(["5U"])
    watch.settled()
    assert not (belief.shows_stop("5U"))
    assert not (belief.is_time_released("5U"))
    belief.show([])
    assert watch.takes(LAPSE_S, belief.is_at_stop)


@covers("236.307")
@pytest.mark.parametrize(
    ("for_s", "what"),
    [
        (SIGHTING_S, "is_known_at_stop"),
        (SIGHTING_S, "is_at_stop"),
        (SIGHTING_S + RELEASE_S, "is_time_released"),
    ],
)
def test_time_runs_from_when_the_lamps_last_showed_proceed(for_s, what):
    watch = Watch().settled()
    watch.see({"5U": Aspect.RESTRICTING})
    watch.see({"5U": Aspect.STOP})
    assert watch.takes(for_s, getattr(watch.belief, what))


@covers("236.305")
def test_a_signal_that_stays_at_stop_is_not_timed_again():
    watch = Watch().settled()
    watch.see({})
    watch.settled().see({})
    assert watch.belief.is_known_at_stop("5U")


@covers("236.305", "236.768")
@pytest.mark.parametrize(
    ("locking", "occupied", "nobody"),
    [("approach", "main-5.1T", True), ("approach", "main-0T", False), ("time", "main-5.1T", False)],
)
def test_nobody_approaches_while_two_blocks_in_rear_are_clear(locking, occupied, nobody):
    watch = Watch(locking=locking).settled()
    watch.see({occupied: Occupancy.OCCUPIED})
    assert watch.belief.nobody_approaches("5U") is nobody


@covers("236.768")
def test_somebody_may_always_approach_a_signal_at_the_edge():
    watch = Watch(SIDING | {"signal": [signal("U", "main", 0)]}).settled()
    assert not watch.belief.nobody_approaches("U")
