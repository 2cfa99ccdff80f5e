"""The voter in the running service."""

import asyncio

import pytest

from loco_client._onboard import Onboard
from tests.support.cab import Ride, commuter, do
from tests.support.railway import show


def fail(at_s, channel, fault):
    return do(at_s, channel=channel, channel_fault=fault)


@pytest.mark.covers("OB-43")
@pytest.mark.parametrize(
    ("fault", "channel"), [("dead", 1), ("late", 2), ("permissive", 1), ("restrictive", 3)]
)
def test_losing_one_of_three_changes_nothing(tmp_path, fault, channel):
    def ride(*faults):
        return Ride(tmp_path, commuter(3.7, 30, channels=3), [show(0, "4U", "stop"), *faults], 30)

    sound, faulty = ride(), ride(fail(2, channel, fault))
    assert sound.kinds == ["warning", "penalty"] == [kind for kind in faulty.kinds if kind != "notice"]
    assert faulty.first("penalty").t_s == pytest.approx(sound.first("penalty").t_s, abs=0.21)
    assert [notice.split()[:2] for notice in faulty.said("notice")] == [["channel", str(channel)]]


@pytest.mark.covers("OB-43", "AT-17")
@pytest.mark.parametrize(
    ("channels", "faults"),
    [
        (3, ("dead", "dead")),
        (3, ("dead", "permissive")),
        (3, ("restrictive", "late")),
        (3, ("permissive", "permissive")),
        (3, ("restrictive", "restrictive")),
        (2, ("none", "dead")),
        (2, ("none", "permissive")),
        (1, ("none", "dead")),
    ],
)
def test_losing_two_applies_the_penalty_and_never_emergency(tmp_path, channels, faults):
    events = [fail(2, 1, faults[0]), fail(5, min(channels, 2), faults[1])]
    ride = Ride(tmp_path, commuter(2, 10, channels=channels), events, 20)
    assert 5 <= ride.first("penalty").t_s < 6
    assert (ride.seconds[-1].state, ride.end.speed_mph, "emergency" in ride.kinds) == ("failed", 0, False)


@pytest.mark.covers("OB-43", "236.506")
def test_a_penalty_for_late_channels_is_held_to_a_stop_after_they_catch_up(tmp_path):
    events = [fail(2, 1, "late"), fail(3, 1, "none"), do(5, key="Reset"), do(25, key="Reset")]
    ride = Ride(tmp_path, commuter(2, 10, channels=2), events, 27)
    assert (ride.said("key_ignored"), ride.first("released").t_s) == (["Reset"], 25)
    assert ride.said("state") == ["failed", "active"]


@pytest.mark.covers("OB-43")
def test_only_the_cut_out_switch_frees_a_train_whose_channels_are_dead(tmp_path):
    events = [fail(1, 1, "dead"), do(3, key="Reset"), do(5, cut_out=True)]
    ride = Ride(tmp_path, commuter(2), events, 7)
    assert (ride.first("released").t_s, ride.said("state")) == (5, ["failed", "cut_out"])


@pytest.mark.covers("OB-43", "AT-17")
def test_a_channel_that_raises_is_a_dead_one(tmp_path, monkeypatch):
    monkeypatch.setattr(Onboard, "cycle", lambda *_: 1 / 0)
    assert Ride(tmp_path, commuter(2, 10), duration_s=2).said("penalty") == ["the only channel is silent"]


@pytest.mark.covers("OB-44", "OB-36", "fault-5")
def test_the_permit_is_renewed_each_second_and_withdrawn_when_the_service_ends(tmp_path, monkeypatch):
    permits = []
    monkeypatch.setattr(
        "ptc._sim.locomotive.SimulatedLocomotive.hold_off_penalty", lambda _, for_s: permits.append(for_s)
    )
    ride = Ride(tmp_path, commuter(2), duration_s=3)
    assert permits == [2] * len(ride.decisions) + [0]
    assert [second.t_s for second in ride.seconds[:3]] == [0, 1, 2]


@pytest.mark.covers("OB-44", "236.506")
def test_a_stall_that_lets_the_permit_lapse_is_held_to_a_stop(tmp_path):
    async def crew(runner):
        await runner.console.next_display()
        asyncio.get_running_loop()._warp.now_s += 2.5

    ride = Ride(tmp_path, commuter(2, 30), duration_s=10, crew=crew)
    assert (ride.said("penalty"), ride.said("released")) == (["the computer stalled"], [])
