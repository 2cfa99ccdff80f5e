"""The soak's verdict can fail. The soak itself runs in real time, and is no test."""

import sys
from dataclasses import replace
from types import SimpleNamespace

import pytest

from tests.support.railway import ROOT

if sys.platform != "linux":
    pytest.skip("the soak needs Linux", allow_module_level=True)

sys.path.append(str(ROOT / "tools/benchmarks"))
from _soak.bulletins import Bulletins
from _soak.health import Beacon, Sight, Watch, ailments
from _soak.memory import Gauges, Sample

sys.path.pop()

NOW_S = 100.0
HELD = {"distance_ft": 860, "speed_mph": 0, "reason": "signal 2U"}


def cab(*targets, notices=(), limit_mph=30):
    track = {
        "features": [
            {"kind": "signal", "name": "2U", "from_ft": 900},
            {"kind": "switch", "name": "W4", "from_ft": 950},
        ],
        "targets": targets,
        "limits": [{"speed_mph": limit_mph}],
    }
    return {"state": "active", "penalty": None, "notices": notices, "track": track}


def board(aspect="clear", *, silent=False, in_step=True):
    return {
        "wayside": [{"id": "wiu", "silent": silent, "age_s": 0.5, "devices": {"2U": aspect}}],
        "trains": [{"id": "Z1", "silent": silent, "in_step": in_step, "heard": "1970-01-01T00:01:39Z"}],
        "alerts": [],
        "interlocking": None,
    }


def air(aspect):
    return {"wiu": Beacon(NOW_S - 0.5, {"2U": aspect})}


def under(from_mp, to_mp):
    return [{"track": "main", "from_mp": from_mp, "to_mp": to_mp}]


WELL = Sight(
    NOW_S,
    NOW_S,
    {},
    air("clear"),
    board(),
    {"Z1": cab()},
    frozenset({"Z1"}),
    {"2U": "wiu"},
    {"W4": "wiu"},
    {"Z1": under(0, 1)},
)
SLOWED = {"Z1": cab(HELD, notices=["office: no heartbeat from the office"], limit_mph=20)}
NO_BROKER = replace(
    WELL, down_since_s={"broker": 70}, air={"wiu": None}, board=board("failed", silent=True), cabs=SLOWED
)
NO_OFFICE = replace(WELL, down_since_s={"office": 70}, air=air("stop"), board=None, cabs=SLOWED)


@pytest.mark.parametrize(
    ("sight", "change", "fault"),
    [
        (NO_BROKER, {"air": air("clear")}, "the monitor calls a WIU stale"),
        (NO_BROKER, {"board": board("clear", silent=True)}, "devices as restrictive"),
        (NO_BROKER, {"board": board("failed")}, "calls a train silent"),
        (NO_BROKER, {"cabs": {"Z1": cab(notices=["office: lost"], limit_mph=20)}}, "held at its signal"),
        (NO_OFFICE, {"cabs": {"Z1": cab(notices=["office: lost"])}}, "lost the office is restricted"),
        (NO_BROKER, {"signals": {}, "cabs": {"Z1": cab()}}, "held at its switch"),
        (NO_OFFICE, {"air": air("approach")}, "drops its signals"),
        (WELL, {"bodies": {"Z1": under(0, 1), "Z2": under(2, 0.9)}}, "on the same rails"),
        (WELL, {"cabs": {"Z1": cab() | {"penalty": "the computer stalled"}}}, "Z1 failed"),
    ],
)
def test_whatever_stays_permissive_is_a_fault(sight, change, fault):
    assert not list(Watch().faults(sight))
    assert fault in " ".join(Watch().faults(replace(sight, **change)))


def test_a_duty_has_its_time_and_is_timed_from_the_kill():
    watch = Watch()
    assert not list(watch.faults(replace(WELL, at_s=80, down_since_s={"broker": 70})))
    assert not list(watch.faults(replace(NO_BROKER, at_s=82)))
    assert watch.took_s["a train is held at its signal"] == [12]


@pytest.mark.parametrize(
    ("change", "ailment"),
    [
        ({"air": {"wiu": None}}, "no beacon of wiu verifies"),
        ({"board": board(in_step=False)}, "the office does not have Z1 in step"),
        ({"cabs": {"Z1": None}}, "Z1 has no display"),
        ({"cabs": {"Z1": cab(HELD)}}, "Z1 is held at 2U, which shows a proceed"),
        ({"air": air("stop")}, "Z1 is not held at 2U, which is at stop"),
    ],
)
def test_a_lab_is_well_only_when_every_part_is(change, ailment):
    assert not list(ailments(WELL, 90))
    assert list(ailments(replace(WELL, **change), 90)) == [ailment]


def test_what_was_heard_before_a_restart_is_no_recovery():
    assert len(list(ailments(WELL, NOW_S - 0.1))) == 3


def test_an_acknowledged_directive_or_void_must_last():
    bulletins = Bulletins(SimpleNamespace(territory={"track": []}), None)
    bulletins.issued, bulletins.voided, bulletins.ending = {1: 11, 2: 22}, {1}, {1}

    def losses(*held):
        rows = [{"id": id, "crc": crc, "standing": "active"} for id, crc in held]
        return list(bulletins.losses({"directives": rows}))

    assert losses((2, 22)) == []
    assert losses() == losses((2, 23)) == ["the office lost directive 2"]
    assert losses((1, 11), (2, 22)) == ["the office lost the void of directive 1"]


@pytest.mark.parametrize("gauge", ["mb", "files", "threads"])
def test_a_slow_leak_is_found_and_warming_up_is_not(gauge):
    def faults(level):
        gauges, flat = Gauges(), Sample(0, 60, 40, 7, 2)
        gauges.lives["wiu"][1] = [flat._replace(at_s=s, **{gauge: level(s)}) for s in range(0, 1800, 5)]
        return list(gauges.faults())

    assert not faults(lambda at_s: min(at_s, 500) / 50 + 9 * (at_s == 1795))
    assert [fault.split()[-1] for fault in faults(lambda at_s: at_s / 400)] == [gauge]
