"""What the office believes of the wayside, and for how long."""

import pytest

from office._records import WiuRecord
from office._wayside import WaysideWatch
from radio._beacon import BeaconFormat
from radio._requests import SLEEPER_NUMBERS
from railway._states import SwitchPosition
from tests.radio.test_beacons import CLEAR, MESA, OTHER_KEY, STOP, beacon, keys
from tests.support.railway import at, mesa, territory

pytestmark = pytest.mark.covers("OF-07")

W9 = MESA.devices["W9"]


def watching(states=CLEAR, on=MESA, **more):
    """It started at 1 s, and has heard a beacon of cp9 that was signed at 10 s and is stale at 22."""
    watch = WaysideWatch(on, keys(), at(1))
    watch.hear(beacon(10, states, layout=BeaconFormat(on, "cp9"), **more), at(11))
    return watch


def cp9(watch, now_s):
    return next(each for each in watch.records(now_s) if each.id == "cp9")


def test_a_state_is_believed_until_its_beacon_is_stale_and_no_longer():
    watch = watching()
    assert (watch.states(21.999), watch.states(22)) == (CLEAR, {})
    assert cp9(watch, 21) == WiuRecord("cp9", MESA.name, False, 11, CLEAR)
    assert cp9(watch, 22) == WiuRecord("cp9", MESA.name, True, 12, {"9U": "failed", "W9": "unknown"})
    assert {each.age_s for each in watch.records(22) if each.id != "cp9"} == {None}


@pytest.mark.parametrize("told_by", ["a tick", "another frame"])
def test_a_switch_lies_no_way_once_its_beacon_is_stale(told_by):
    watch = watching()
    assert watch.lining(W9) is SwitchPosition.NORMAL
    watch.conditions(22) if told_by == "a tick" else watch.hear(b"noise", at(22))
    assert watch.lining(W9) is SwitchPosition.UNKNOWN


def test_the_interlocking_is_told_at_once_of_every_change_and_of_nothing_forged():
    watch, told = WaysideWatch(MESA, keys(), at(0)), []
    watch.on_change = lambda: told.append(watch.states(watch.now_s))
    for now_s, states in enumerate([CLEAR, CLEAR, STOP, CLEAR], 10):
        watch.hear(beacon(now_s, states), at(now_s))
    watch.hear(beacon(14, STOP, OTHER_KEY), at(14))
    assert (told, watch.accepted) == ([CLEAR, STOP, CLEAR], 4)


def test_a_subscription_brings_the_last_fresh_beacon_once_and_then_each_new_one_for_a_minute():
    watch = watching()
    assert [watch.subscribe("Z1", ["cp9", "cp11", "nowhere"], 12) for _ in range(2)] == [[beacon(10)], []]
    assert watch.subscribe("Z2", ["cp9"], 22) == watch.subscribe("Z2", [], 22) == []
    assert [watch.hear(beacon(now_s), at(now_s)) for now_s in (71, 72)] == [["Z1"], []]
    assert watch.subscribe("Z1", ["cp9"], 72) == [beacon(72)]


@pytest.mark.parametrize(("number", "silent"), [(SLEEPER_NUMBERS - 1, True), (SLEEPER_NUMBERS, False)])
def test_a_silent_wiu_is_alerted_once_it_could_have_been_heard_unless_it_sleeps(number, silent):
    watch = watching(number=number)
    assert watch.conditions(14.999) == {}
    assert {wiu for _, wiu in watch.conditions(15)} == MESA.wius.keys() - {"cp9"}
    assert (("silent_wiu", "cp9") in watch.conditions(22)) is silent


@pytest.mark.parametrize(
    ("method", "entry_authority", "lies", "said"),
    [
        ("tc", False, "unknown", "Switch W9 is lined neither way."),
        ("tc", False, "reverse", None),
        ("yard", False, "reverse", None),
        ("tc", True, "reverse", "Switch W9 is open."),
        ("twc", False, "reverse", "Switch W9 is open."),
        ("twc", True, "normal", None),
    ],
)
def test_an_open_switch_is_alerted_where_no_signal_makes_that_routine(method, entry_authority, lies, said):
    tables = mesa()
    tables["track"] = [each | {"method": method} for each in tables["track"]]
    tables["switch"] = [each | {"entry_authority": entry_authority} for each in tables["switch"]]
    watch = watching({"W9": SwitchPosition(lies)}, territory(tables))
    assert watch.conditions(12).get(("open_switch", "W9")) == said
