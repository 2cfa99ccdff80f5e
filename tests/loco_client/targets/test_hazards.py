"""Switches, derails, detectors, bridges and track circuits."""

import pytest

from loco_client._hazards import Hazards, switch_stops
from tests.support.scene import INF, Scene, brief, device, line, switch, track

SIDING = {
    "track": [track(), track("siding", 4, 8)],
    "switch": [
        switch("W", 4, "siding", entry_authority=True),
        switch("E", 8, "siding", entry_authority=True),
    ],
}
HAZARDS = line(
    derail=[device("D", 1)],
    detector=[device("S", 2, 2.5), device("R", 3, 3.5, response="restricted")],
    bridge=[device("B", 4, 4.5, response="restricted")],
    track_circuit=[device("T", 6, 7)],
)


def stops(head_m, granted=(), tables=SIDING, **states):
    return brief(switch_stops(Scene(line(**tables), **states).at(head_m), granted))


class Run(Scene):
    def __init__(self, territory=HAZARDS, **states):
        super().__init__(territory, **states)
        self.hazards = Hazards(territory)

    def to(self, *given, **more):
        return brief(self.hazards.restrictions(self.at(*given, **more)))


@pytest.mark.covers("OB-18")
def test_a_switch_that_is_not_known_to_be_lined_is_a_stop_until_its_points_are_passed():
    assert stops(1000) == []
    assert stops(1000, W=None) == stops(1000, W="unknown") == [(3000, INF, 0, "switch W unknown")]
    assert stops(1000, E="reverse") == [(6950, INF, 0, "switch E lined against the train")]
    assert stops(8000, E=None) == [(-50, INF, 0, "switch E unknown")]
    assert stops(8001, E=None) == []


@pytest.mark.covers("OB-17")
def test_only_coming_out_onto_the_main_track_needs_authority_and_that_lifts_no_other_stop():
    lined = {"W": "reverse", "E": "reverse"}
    assert stops(1000, **lined) == [(6950, INF, 0, "no authority to enter the main track at switch E")]
    assert stops(1000, {"E"}, **lined) == []
    assert stops(1000, {"E"}, W="reverse") == [(6950, INF, 0, "switch E lined against the train")]
    signalled = SIDING | {"switch": [switch("W", 4, "siding"), switch("E", 8, "siding")]}
    assert stops(1000, tables=signalled, **lined) == []


@pytest.mark.covers("OB-20")
def test_a_hazard_is_a_stop_or_restricted_speed_until_the_rear_is_through():
    assert Run().to(500) == []
    assert Run(D="derailing", S=None, R="tripped", B="unlocked", T="occupied").to(500) == [
        (500, INF, 0, "derail D derailing"),
        (1500, INF, 0, "detector S unknown"),
        (2500, 3200, 20, "detector R tripped"),
        (3500, 4200, 20, "bridge B unlocked"),
        (5500, 6500, 20, "track circuit T occupied"),
    ]


@pytest.mark.covers("OB-20", "OB-10")
def test_a_detector_stays_a_stop_until_the_leading_end_is_surely_beyond_it():
    run = Run()
    run.to(1900)
    run.show(S="tripped")
    assert run.to(2510, doubt_m=10) == [(-510, INF, 0, "detector S tripped")]
    assert run.to(2511, doubt_m=10) == []
    assert run.hazards.circuits == {"T": "clear"}


@pytest.mark.covers("OB-19", "OB-10")
@pytest.mark.parametrize(
    ("head_m", "mph", "its_own"), [(5990, 5, False), (5991, 5, True), (6010, 0, False), (6011, 0, True)]
)
def test_an_occupancy_is_the_trains_own_once_it_may_have_run_in_or_surely_stands_inside(head_m, mph, its_own):
    run = Run()
    run.to(5900, doubt_m=10)
    run.show(T="occupied")
    assert (run.to(head_m, mph, 10) == []) is its_own


@pytest.mark.covers("OB-19")
def test_a_circuit_that_was_occupied_on_entry_stays_so():
    run = Run(T="occupied")
    run.to(5900)
    run.show(T="clear")
    assert run.to(6100) == [(-100, 900, 20, "track circuit T occupied")]


@pytest.mark.covers("OB-19")
@pytest.mark.parametrize(
    ("trusting", "head_m", "free"), [(False, 6500, False), (True, 5991, True), (True, 5990, False)]
)
def test_only_a_trusted_start_takes_the_circuit_under_the_train_for_its_own(trusting, head_m, free):
    run = Run(T="occupied")
    if trusting:
        run.hazards.trusting = True
    assert (run.to(head_m, doubt_m=10) == []) is free
    assert (run.to(6500, doubt_m=10) == []) is free


@pytest.mark.covers("MB-06")
@pytest.mark.parametrize(
    ("signalling", "vital_rear", "provided", "outside", "restricted"),
    [
        ("moving_block", True, True, [], ["OS"]),
        ("moving_block", False, True, [], ["T", "OS"]),
        ("moving_block", True, False, [], ["T", "OS"]),
        ("moving_block", True, True, ["main", "siding"], ["T", "OS"]),
        ("interlocked", True, True, [], ["T", "OS"]),
    ],
)
def test_a_follower_keeps_its_speed_in_plain_circuits_only_if_rears_and_rails_are_proved(
    signalling, vital_rear, provided, outside, restricted
):
    territory = line(
        track=[track(), track("siding", 4, 8)],
        switch=[switch("W", 4, "siding")],
        track_circuit=[device("T", 1, 2), device("OS", 3.75, 4.25, wiu="W")],
        signalling=signalling,
        interlocking={"vital_rear": vital_rear, "outside": outside},
        broken_rail_detection=[{"track": "main", "provided": provided}],
    )
    found = Run(territory, T="occupied", OS="occupied").to(500)
    assert list(dict.fromkeys(reason.split()[2] for *_, reason in found)) == restricted
