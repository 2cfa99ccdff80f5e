"""The voter, and the figures that it compares."""

import math
from dataclasses import replace
from itertools import product

import pytest

from loco_client._channel import Verdict
from loco_client._crew import Prompt, SoftKey
from loco_client._decision import Alarm, Decision, cab_events, essence, from_essence
from loco_client._orders import Asking, Request
from loco_client._restriction import Target
from loco_client._states import OperatingState
from loco_client._voter import Voter, voted
from radio._dispatch.controls import Progress
from railway._io import CabReading
from railway._track import Direction
from tests.support.scene import line

LINE = line()
ACTIVE = Decision(None, None, OperatingState.ACTIVE)
RUN, PENALTY = Verdict(ACTIVE, ("run",)), Verdict(replace(ACTIVE, penalty="signal"), ("penalty",))
ANSWERS = {
    "run": RUN,
    "penalty": PENALTY,
    "emergency": Verdict(replace(ACTIVE, penalty="signal", emergency=True), ()),
    "silent": None,
}
ROWS = [row for channels in (1, 2, 3) for row in product(ANSWERS, repeat=channels)]
FEWER = "fewer than two channels are healthy"
BUSY = replace(
    ACTIVE,
    head=LINE.place("main", 1.5, Direction.UP),
    speed_mps=1.0,
    targets=(Target(100.0, 0.0, "signal"), Target(-math.inf, 5.0, "limit")),
    alarm=Alarm.PROMPT,
    prompt=Prompt("Sure?"),
    pressed=(SoftKey("Yes", "yes"),),
)
PROGRESS = Progress(0, 0, 5, (("main", 0.0, 200.0),), 900, 10, 230)


@pytest.mark.covers("OB-43", "236.C(b)(4)")
@pytest.mark.parametrize("row", ROWS, ids="-".join)
def test_every_row_of_the_voting_table(row):
    vote = Voter(len(row)).vote([ANSWERS[answer] for answer in row])
    decision = voted(vote.verdict and vote.verdict.decision, vote.fault, None, ())
    # Two of three, either of two, or the only one; and silence asks for the penalty.
    asking = sum(answer != "run" for answer in row)
    assert bool(decision.penalty) == (asking >= (2 if len(row) == 3 else 1))
    assert decision.emergency == (row.count("emergency") >= min(len(row), 2))


@pytest.mark.covers("OB-43")
def test_an_outvoted_channel_never_makes_up_a_majority_again():
    voter = Voter(3)
    vote = voter.vote([RUN, PENALTY, PENALTY])
    assert (vote.verdict, vote.statuses, vote.notices) == (PENALTY, ("penalty",), ("channel 1 was outvoted",))
    vote = voter.vote([RUN, None, PENALTY])
    assert (vote.fault, vote.statuses) == (FEWER, ("penalty",))
    assert voter.vote([RUN, RUN, PENALTY]).fault == FEWER
    assert voter.vote([RUN, PENALTY, PENALTY]).verdict is PENALTY


@pytest.mark.covers("OB-43")
def test_a_late_channel_comes_back_and_is_reported_only_after_three_cycles():
    voter = Voter(3)
    notices = [voter.vote([RUN, RUN, third]).notices for third in (None, None, None, RUN, None, None)]
    assert notices == [(), (), ("channel 3 is silent",), (), (), ()]
    assert voter.vote([None, RUN, RUN]).verdict is RUN
    assert Voter(1).vote([None]).fault == "the only channel is silent"


@pytest.mark.covers("OB-43", "MB-05")
@pytest.mark.parametrize(
    ("changes", "agreed"),
    [
        ({"speed_mps": 1.004}, True),
        ({"speed_mps": 1.01}, False),
        ({"head": LINE.place("main", 1.500004, Direction.UP)}, True),
        ({"head": LINE.place("main", 1.50001, Direction.UP)}, False),
        ({"length_m": 1.0}, False),
        ({"progress": PROGRESS._replace(body=(("main", 100.0, 200.0),))}, False),
        ({"keys": (SoftKey("Reset", "reset"),)}, False),
        ({"keys": (SoftKey(),)}, True),
        ({"requests": (Request("office", Asking.RELEASE, 1),)}, False),
    ],
)
def test_two_channels_must_agree_in_every_figure(changes, agreed):
    ours = replace(BUSY, progress=PROGRESS)
    assert bool(Voter(2).healthy([Verdict(ours, ()), Verdict(replace(ours, **changes), ())])) is agreed


@pytest.mark.covers("OB-43", "OB-44")
def test_without_a_verdict_the_penalty_applies_unless_the_switch_is_cut_out():
    failed = voted(None, FEWER, None, ())
    assert (failed.state, failed.penalty, failed.alarm, failed.speed_mps) == ("failed", FEWER, "penalty", 0)
    assert not any([failed.testing, failed.horn, failed.reversing])
    assert (failed.limit_mps, failed.length_m, failed.uncertainty_m) == (0, 0, 0)
    assert voted(None, FEWER, CabReading(0, 9), ["late"]) == replace(failed, speed_mps=9, notices=("late",))
    assert voted(None, FEWER, CabReading(0, 0, cut_out=True), ()) == Decision(
        None, None, OperatingState.CUT_OUT
    )


@pytest.mark.covers("OB-50")
def test_the_figures_that_are_compared_are_those_that_are_recorded():
    kept = essence(replace(BUSY, progress=PROGRESS))
    assert (kept["progress"], kept["grant"], kept["stop_m"]) == ([900, 10, 230, False], 5, None)
    assert (kept["track"], kept["alarm"], kept["prompt"]) == ("main", "prompt", "Sure?")
    for decision in (BUSY, ACTIVE):
        assert from_essence(essence(decision), LINE) == decision
    again = from_essence(kept, LINE)
    assert (type(kept["alarm"]), type(again.alarm)) == (str, Alarm)
    assert str(essence(replace(ACTIVE, speed_mps=-0.001))["speed_mps"]) == "0.0"


WARNED, BRAKED, TESTING = {"warning": "w"}, {"penalty": "p"}, {"penalty": "t", "testing": True}
STANDING = {
    "horn": True,
    "prompt": Prompt("q"),
    "directives": ("d",),
    "notices": ("n",),
    "exceptions": ("e",),
}


@pytest.mark.covers("OB-01", "OB-37", "OB-50")
@pytest.mark.parametrize(
    ("before", "after", "told"),
    [
        (None, {}, ""),
        ({}, {"state": OperatingState.FAILED}, "state failed"),
        ({}, {"pressed": (SoftKey("A", "a"), SoftKey("B"))}, "key A, key_ignored B"),
        ({}, WARNED, "warning w"),
        (WARNED, WARNED, ""),
        (WARNED, {}, "warning_cleared w"),
        (WARNED, BRAKED, "penalty p"),
        ({}, BRAKED, "warning p, penalty p"),
        (BRAKED, BRAKED | {"emergency": True}, "emergency p"),
        (BRAKED | {"emergency": True}, BRAKED | {"emergency": True}, ""),
        (BRAKED, {}, "released p"),
        ({}, TESTING, "brake_test t"),
        (TESTING, TESTING, ""),
        (TESTING, {}, ""),
        (TESTING, BRAKED, "warning p, penalty p"),
        ({}, STANDING, "horn sounded by the locomotive, prompt q, directive d, notice n, exception e"),
        (STANDING, STANDING | {"violation": "v"}, "violation v"),
    ],
)
def test_the_crew_is_told_of_each_change_once(before, after, told):
    events = cab_events(None if before is None else replace(ACTIVE, **before), replace(ACTIVE, **after))
    assert ", ".join(f"{event.kind} {event.reason}" for event in events) == told
