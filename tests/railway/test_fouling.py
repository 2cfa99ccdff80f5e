"""The track that each plant takes up, and the tracks that the office signals."""

from pathlib import Path
from unittest.mock import patch

import pytest

from railway._fouling import foulings, inside_tracks
from railway._signalling import Signalling
from railway._territory import Territory
from railway._territory_file import TerritoryFile
from railway._units import FOOT
from tests.support.layouts import signal, switch, track

covers = pytest.mark.covers
LEAD_M = 15.24


def plan(*tracks, **tables):
    """A mile is 1,000 m here."""
    tables = {"format": 1, "name": "Test", "track": list(tracks)} | tables
    with patch("railway._line.MILE", 1000):
        return Territory(TerritoryFile._parse(tables, Path("territory.toml")))


def brief(span):
    return span.track, round(span.low_m, 6), round(span.high_m, 6)


def fouled(territory, *inside):
    """By plant: its spans, and where each state is needed."""
    return {
        each.id: (set(map(brief, each.spans)), {(*brief(span), state) for span, state in each.needs})
        for each in foulings(territory, frozenset(inside or territory.lines))
    }


def turnout(name, mp, to, clearance_m=100):
    return switch(name, "main", mp, to, clearance_ft=clearance_m / FOOT)


@covers("236.203", "236.302")
@pytest.mark.parametrize(("clearance_m", "leg_m"), [(100, 100), (0, LEAD_M)])
def test_a_switch_takes_50_feet_before_its_points_and_both_legs_to_the_clearance_point(clearance_m, leg_m):
    territory = plan(track("main", 0, 4), track("spur", 2, 3), switch=[turnout("W", 2, "spur", clearance_m)])
    spans, needs = fouled(territory)["W"]
    assert spans == {("main", 2000 - LEAD_M, 2000), ("main", 2000, 2000 + leg_m), ("spur", 0, leg_m)}
    assert needs == {
        *(("main", 2000, 2000 + length_m, "normal") for length_m in (1, leg_m)),
        *(("spur", 0, length_m, "reverse") for length_m in (1, leg_m)),
    }


@covers("236.303")
@pytest.mark.parametrize(("apart_m", "alone_m"), [(40, 40), (1, 100), (0.5, 100)])
def test_a_switch_close_ahead_is_fouled_by_both_legs_and_ends_the_leg_that_needs_the_first(apart_m, alone_m):
    mp = apart_m / 1000
    tracks = track("main", 0, 4), track("spur", 0, 3), track("next", mp, 3)
    spans, needs = fouled(plan(*tracks, switch=[turnout("W", 0, "spur"), turnout("N", mp, "next")]))["W"]
    assert ("next", 0, 100 - apart_m) in spans
    assert max(high_m for name, _, high_m, _ in needs if name == "main") == alone_m
    assert (("next", 0, 0.5, "normal") in needs) is (apart_m < 1)
    assert {state for name, *_, state in needs if name == "spur"} == {"reverse"}


@covers("236.303", "236.312")
def test_a_derail_or_a_power_bridge_takes_50_feet_each_side_or_as_much_as_there_is():
    bridge = {"id": "B", "track": "main", "from_mp": 3.9, "to_mp": 3.99, "wiu": "cp", "operation": "power"}
    derails = [{"id": name, "track": "main", "mp": mp, "wiu": "cp"} for name, mp in (("D", 1), ("E", 0.01))]
    by_hand = bridge | {"id": "H", "from_mp": 2, "to_mp": 2.1, "operation": "hand"}
    assert fouled(plan(track("main", 0, 4), derail=derails, bridge=[bridge, by_hand])) == {
        "D": ({("main", 1000 - LEAD_M, 1000 + LEAD_M)}, {("main", 999, 1001, "clear")}),
        "E": ({("main", 0, round(10 + LEAD_M, 6))}, {("main", 9, 11, "clear")}),
        "B": ({("main", 3900 - LEAD_M, 4000)}, {("main", 3899, 3991, "locked")}),
    }


@covers("236.308")
def test_a_diamond_takes_its_clearance_each_way_and_a_plant_counts_if_any_of_its_tracks_is_ours():
    diamond = {"id": "X", "track": "main", "mp": 1, "other_track": "other", "other_mp": 3}
    territory = plan(
        *(track(name, from_mp, 4) for name, from_mp in (("main", 0), ("spur", 2), ("other", 0))),
        switch=[turnout("W", 2, "spur")],
        diamond=[diamond | {"clearance_ft": 50 / FOOT}],
        derail=[{"id": "D", "track": "spur", "mp": 3, "wiu": "cp"}],
        bridge=[
            {"id": "B", "track": "spur", "from_mp": 3.5, "to_mp": 3.6, "wiu": "cp", "operation": "power"}
        ],
    )
    arms = {("main", 950, 1000), ("main", 1000, 1050), ("other", 2950, 3000), ("other", 3000, 3050)}
    assert fouled(territory)["X"] == (arms, set())
    found = [set(fouled(territory, ours)) for ours in ("main", "spur", "other")]
    assert found == [{"W", "X"}, {"W", "D", "B"}, {"X"}]


@covers("MB-40")
@pytest.mark.parametrize(
    ("signalling", "methods", "inside"),
    [
        ("field", ["tc", "cot", "twc", "twc", "yard"], []),
        ("interlocked", ["tc", "cot", "twc", "twc", "yard"], [0, 1, 3]),
        ("moving_block", ["tc", "cot", "twc", "twc", "yard"], [0, 1]),
        ("interlocked", ["twc", "twc", "twc", "twc", "yard"], [3]),
        ("moving_block", ["twc", "twc", "twc", "twc", "yard"], [0, 1, 2, 3]),
    ],
)
def test_the_office_takes_signalled_track_and_under_moving_block_a_territory_that_is_all_dark(
    signalling, methods, inside
):
    """Track 3 has a signal, and the last is left outside."""
    tracks = [track(f"t{n}", 0, 4, method=method) for n, method in enumerate([*methods, methods[0]])]
    territory = plan(*tracks, signal=[signal("U", "t3", 1)])
    settings = territory.file.interlocking.model_copy(update={"outside": ("t5",)})
    territory.file = territory.file.model_copy(update={"interlocking": settings})
    assert inside_tracks(territory, Signalling(signalling)) == {f"t{n}" for n in inside}
