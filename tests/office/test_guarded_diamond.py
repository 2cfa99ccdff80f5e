"""Warrants cross at a diamond only where our own signals let one train at a time onto it."""

import pytest

from railway._directives import PassSignal
from tests.support.layouts import joint, plus, signal, signalled, signals, switch, track
from tests.support.office import warrant
from tests.support.sheet import FT, Sheet, worker

pytestmark = pytest.mark.covers("OF-02", "AT-13")

HOMES = {"aU": ("a", 2.95), "aD": ("a", 3.05), "bU": ("b", 12.95), "bD": ("b", 13.05)}
X = {"id": "X", "track": "a", "mp": 3, "other_track": "b", "other_mp": 13}
OVER_A, OVER_B = warrant("Z1", 0, 6, "a"), warrant("Z2", 16, 10, "b")


def crossing(**changes):
    """Each home signal may be changed, or taken away with None."""
    homes = [
        signal(name, *place) | changes.get(name, {})
        for name, place in HOMES.items()
        if changes.get(name, {}) is not None
    ]
    tracks = [track("a", 0, 6, method="twc"), track("b", 10, 16, method="twc")]
    return {"track": tracks, "diamond": [X], "signal": homes}


def with_spur(on, mp):
    spur = switch("S", on, mp, "spur", reverse_mp=0, facing="up", operation="hand")
    return plus(crossing(), track=[track("spur", 0, 1, method="yard")], switch=[spur])


def opinions(tables, old=OVER_A, new=OVER_B, signalling="interlocked", **settings):
    """Whether the office, and its checker, would allow the new authority."""
    sheet = Sheet(signalled(tables, signalling, **settings))
    sheet.issue(old)
    return not sheet.book.conflicts(new, {}), not sheet.objection(new)


GUARDED = {
    "four home signals": crossing(),
    "just in the clear": crossing(aU={"mp": 3 - 101 * FT}, bD={"mp": 13 + 101 * FT}),
    "nearly a mile out": crossing(aU={"mp": 2.01}, bD={"mp": 13.99}),
    "with distant signals": plus(crossing(), signal=signals("a", {"2Ui": 2.5, "4Di": 3.5})),
    "with signals that face away": plus(crossing(), signal=signals("a", {"2Di": 2.97, "4Ui": 3.03})),
    "at the clearance point": crossing(aU={"mp": 0}, aD={"mp": 0.2}, bU={"mp": 12.9}, bD={"mp": 13.1})
    | {"diamond": [X | {"mp": 330 / 5280, "clearance_ft": 330}]},
    "beside a track that has its own": plus(
        crossing(),
        track=[track("c", 0, 6), track("spur", 0, 1)],
        signal=[signal("cUi", "c", 2.96)],
        switch=[switch("S", "c", 2.97, "spur", reverse_mp=0, facing="up")],
    ),
    "with a switch before one": with_spur("a", 2.9),
    "with a switch before another": with_spur("b", 13.1),
}
UNGUARDED = {
    **{f"no {name}": crossing(**{name: None}) for name in HOMES},
    "an intermediate": crossing(bU={"kind": "intermediate"}),
    "an intermediate nearer": plus(crossing(), signal=[signal("Ui", "a", 2.97)]),
    "an intermediate nearer the other way": plus(crossing(), signal=[signal("Di", "a", 3.03)]),
    "a signal on the diamond": plus(crossing(), signal=[signal("U", "a", 3)]),
    "one on it the other way": plus(crossing(), signal=[signal("D", "a", 3)]),
    "no WIU": crossing(aD={"wiu": None}),
    "foul": crossing(aU={"mp": 3 - 99 * FT}),
    "foul the other way": crossing(bD={"mp": 13 + 99 * FT}),
    "a mile out": crossing(aU={"mp": 2}),
    "a mile out the other way": crossing(bD={"mp": 14}),
    "a switch within": with_spur("a", 2.96),
    "a switch within the other way": with_spur("b", 13.04),
    "a switch at one signal": with_spur("a", 2.95),
    "a switch at another": with_spur("b", 13.05),
    "a switch on the diamond": with_spur("a", 3),
}


@pytest.mark.parametrize("case", [*GUARDED, *UNGUARDED])
def test_warrants_cross_only_where_all_four_sides_are_guarded(case):
    assert opinions((GUARDED | UNGUARDED)[case]) == (case in GUARDED, case in GUARDED)


@pytest.mark.parametrize(
    "how",
    [
        {"signalling": "field"},
        {"signalling": "moving_block", "outside": ["a"]},
        {"outside": ["b"]},
    ],
    ids=str,
)
def test_signals_that_are_not_ours_guard_nothing(how):
    assert opinions(crossing(), **how) == (False, False)


@pytest.mark.parametrize(
    "other", [worker(2, 4, track="a"), PassSignal(train="Z1", signal="aU")], ids=["worker", "pass"]
)
def test_signals_keep_a_warrant_only_from_another_warrant(other):
    assert opinions(crossing(), other, OVER_B) == opinions(crossing(), OVER_B, other) == (False, False)


def test_signals_that_only_admit_trains_to_moving_block_guard_nothing():
    ends = {"a0": ("a", 0), "a6": ("a", 6), "b10": ("b", 10), "b16": ("b", 16)}
    beyond = plus(
        crossing(),
        track=[track(name, 0, 1) for name in ends],
        joint=[joint(*end, name, 0) for name, end in ends.items()],
    )
    assert opinions(beyond, signalling="moving_block") == (False, False)


def test_a_signal_that_a_controller_works_by_itself_guards_nothing():
    yard = with_spur("a", 2.9) | {"yard_lead": [{"switch": "S", "indicators": ["aU"]}]}
    yard["switch"][0]["operation"] = "power"
    assert opinions(yard) == (False, False)


def test_signals_do_not_keep_warrants_apart_on_one_track():
    assert opinions(crossing(), new=warrant("Z2", 3.01, 2.99, "a")) == (False, False)
