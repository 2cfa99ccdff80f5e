"""Exclusive authority under moving block: what a grant enforces, and what the train says of it."""

import pytest

from loco_client._decision import Decision
from loco_client._granting import Granting
from loco_client._orders import Granted
from radio._dispatch.controls import LONGEST_STOP_M, Grant, Progress
from tests.support.orders import Book, warrant
from tests.support.scene import INF, device, line, switch, track

TABLES = {
    "track": [track("main", 0, 12), track("siding", 6, 8), track("beyond", 12, 16)],
    "joint": [{"track": "main", "mp": 12, "to_track": "beyond"}],
    "switch": [switch("W", 6, "siding"), switch("H", 8, "siding", operation="hand")],
    "track_circuit": [device("OS", 5.75, 6.25, wiu="W")],
    "signalling": "moving_block",
}
LINE = line(**TABLES, interlocking={"outside": ["beyond"]})
BASIC = line(**TABLES, interlocking={"outside": ["beyond"], "truncation": "basic"})
END = "end of exclusive authority"
# Its distances run from 500 m where the main track's metres are 1,000.
GRANT = Grant(7, 5, (("main", 1000.0, 10_000.0),), 500.0, run=1)
DOWN = ("main", 12, "down")


def holding(*stated, territory=LINE, start=("main", 0, "up"), **changes):
    book = Book(territory, *stated, start=start)
    book.tell(Granted(GRANT._replace(**changes)))
    return book


def progress(book, *given, **more):
    book.to(*given, **{"doubt_m": 10, "pace_mps": 20} | more)
    return book.book.exclusive.progress


@pytest.mark.covers("MB-25", "MB-40")
def test_under_moving_block_a_train_may_move_only_on_a_grant_or_a_warrant():
    assert (Book(LINE).to(2000), Book(LINE).shown) == ([(-2000, INF, 0, END)], [])
    assert holding().to(2000) == holding(run=0).to(2000) == [(8000, INF, 0, END)]
    assert holding(warrant(10, 11)).to(2000) == [(9000, INF, 0, "end of authority at milepost 11")]
    assert holding(pieces=(*GRANT.pieces, ("elsewhere", 0, 1))).to(2000) == [(-2000, INF, 0, END)]
    assert holding(start=DOWN).to(9000)[0][0] < 0
    assert holding(start=DOWN, both_ways=True).to(9000) == [(2000, INF, 0, END)]


@pytest.mark.covers("MB-25")
def test_a_grant_gives_no_track_that_is_not_under_moving_block():
    dark = line(track=[track(method="twc")])
    assert holding(territory=dark).to(2000) == [(-2000, INF, 0, "no warrant for track main")]
    tracks = [*TABLES["track"][:2], track("beyond", 12, 16, method="twc")]
    partly = line(**TABLES | {"track": tracks}, interlocking={"outside": ["beyond"]})
    book = holding(territory=partly, pieces=(("main", 1000, 12_000), ("beyond", 0, 500)))
    assert book.to(2000)[-1] == (10_000, INF, 0, "no warrant for track beyond")


@pytest.mark.covers("MB-25")
def test_a_limit_beyond_the_boundary_binds_until_the_train_has_left():
    pieces = (("main", 1000, 12_000), ("beyond", 0, 500))
    book = holding(pieces=pieces)
    assert book.to(11_000) == [(1500, INF, 0, END)]
    assert book.to(12_219) == [(281, INF, 0, END)]
    assert book.to(12_221) == []
    assert [each[0] < 0 for each in holding(pieces=pieces, start=DOWN).to(1000)] == [True]


@pytest.mark.covers("MB-27")
@pytest.mark.parametrize(
    ("position", "said"),
    [("reverse", "is not lined for the authority"), ("unknown", "unknown"), (None, "unknown")],
)
def test_the_circuit_over_a_power_switch_is_a_stop_until_its_own_beacon_proves_it(position, said):
    book = holding()
    book.show(W=position, OS=position and "clear", H="reverse")
    assert book.to(5749.5)[0] == (0.5, INF, 0, f"switch W {said}")
    assert [each for each in book.to(5750) if "switch" in each[3]] == []


@pytest.mark.covers("MB-05")
def test_the_report_allows_for_the_uncertainty_and_keeps_20_m_behind_the_rear():
    book = holding()
    body = (("main", 1790.123, 2010.123),)
    assert progress(book, 2000.1234) == Progress(0, 0, 5, body, 500 + 20 * (30 + 15), 1270, 1511)
    assert progress(book, 2000, stop_m=INF).stopping_m == LONGEST_STOP_M
    assert progress(book, 2000, pace_mps=0).stopping_m == 0
    assert progress(book, 3000, switching=True) is None
    assert progress(Book(LINE), 2000)[:3] + progress(holding(pieces=()), 2000)[2:3] == (0, 0, 0, 0)
    progress(book, 2000)
    book.book.forget_place()
    assert book.book.exclusive.progress is None


@pytest.mark.covers("MB-05")
@pytest.mark.parametrize(("head_m", "along_m"), [(500, 0), (1000.4, 500.4), (10_500, 10_000)])
def test_the_train_is_placed_along_its_grant_even_when_it_is_short_of_it_or_past_it(head_m, along_m):
    assert progress(holding(), head_m, doubt_m=0).head_m == pytest.approx(along_m, abs=0.7)


@pytest.mark.covers("MB-05", "MB-25")
def test_track_that_is_given_up_stays_so_for_the_rest_of_that_run():
    book = holding()
    progress(book, 3000)
    book.tell(Granted(GRANT._replace(number=6)))
    assert (progress(book, 2900).rear_m, book.book.exclusive.spans[0].low_m) == (2270, 2770)
    book.tell(Granted(GRANT._replace(number=7, run=2)))
    assert progress(book, 2000).rear_m == 1270
    assert progress(holding(start_m=-5000), 2000).rear_m == -4230
    assert progress(holding(both_ways=True), 3000).rear_m is None


@pytest.mark.covers("MB-11", "MB-13", "MB-14")
@pytest.mark.parametrize(
    ("how", "head_m", "pace_mps", "confirms"),
    [
        ({}, 3390, 20, True),  # a 500 m stop, 5 s in hand and the uncertainty
        ({}, 3391, 20, False),
        ({}, 3990, 0, True),
        ({}, 3990.5, 0, False),
        ({"territory": BASIC}, 2000, 20, False),
        ({"territory": BASIC}, 2000, 0, True),
        ({"both_ways": True}, 2000, 20, False),
    ],
)
def test_a_new_limit_binds_at_once_and_is_confirmed_only_when_sure(how, head_m, pace_mps, confirms):
    book = holding(stop_m=3500, **how)
    assert progress(book, head_m, pace_mps=pace_mps).stops is confirms
    assert (book.found[0].from_m, book.found[0].reason) == (4000 - head_m, "authority taken back")
    assert book.shown == ["authority is being taken back beyond main milepost 4.00"]


@pytest.mark.covers("MB-11")
def test_a_train_that_faces_against_its_grant_confirms_by_its_far_end_and_only_at_a_stand():
    book = holding(stop_m=3500, start=DOWN, both_ways=True)
    assert progress(book, 9000, pace_mps=0)[5:] == (None, 2710, True)
    assert not progress(holding(stop_m=3500, start=DOWN), 10_000).stops
    elsewhere = holding(stop_m=3500, start=("beyond", 12.5, "up"))
    assert progress(elsewhere, 1000, pace_mps=0)[5:] == (None, None, False)
    assert not progress(holding(), 2000, pace_mps=0).stops
    assert holding().shown == holding(stop_m=3500, pieces=()).shown == []


@pytest.mark.covers("MB-25")
def test_only_a_newer_grant_of_this_session_is_passed_on_and_only_once():
    granting = Granting(7, 0)
    assert granting.collect() == []
    for session, number, taken in ((7, 1, True), (7, 5, True), (7, 5, False), (7, 4, False), (8, 6, False)):
        granting.take(grant := GRANT._replace(session=session, number=number))
        assert granting.collect() == [Granted(grant)] * taken


@pytest.mark.covers("MB-05")
@pytest.mark.parametrize(("number", "stopping_m", "every_s"), [(5, 0.5, 4), (0, 0, 4), (5, 0, 15)])
def test_progress_is_reported_every_4_s_but_every_15_s_while_standing_on_a_grant(number, stopping_m, every_s):
    granting, decision = (
        Granting(7, 10),
        Decision(None, None, progress=Progress(0, 0, number, (), stopping_m)),
    )
    said = [granting.due(decision, now_s) for now_s in (9, 10, 9 + every_s, 10 + every_s)]
    assert [each and each[:3] for each in said] == [None, (7, 1, number), None, (7, 2, number)]


@pytest.mark.covers("MB-05", "MB-11")
@pytest.mark.parametrize("news", [{"stops": True}, {"stopping_m": 0.5}, {"body": (("main", 0, 1),)}])
def test_a_start_a_confirmation_or_a_place_is_reported_at_once(news):
    granting = Granting(7, 0)
    assert granting.due(None, 0) == Progress(7, 1, 0)
    assert granting.due(Decision(None, None, progress=Progress(0, 0, 0, **news)), 1)


@pytest.mark.covers("MB-05")
@pytest.mark.parametrize(("pieces", "number"), [(GRANT.pieces, 5), ((), 0)])
def test_a_train_that_is_not_supervised_names_its_grant_and_gives_nothing_up(pieces, number):
    granting = Granting(7, 0)
    granting.take(GRANT._replace(pieces=pieces))
    assert granting.due(Decision(None, None), 0) == Progress(7, 1, number)


@pytest.mark.covers("MB-05")
@pytest.mark.parametrize(("head_m", "along_m"), [(500, 0), (8999, 8499), (9000, 500), (10_000, 1500)])
def test_round_a_loop_the_train_is_placed_from_where_its_route_last_met_the_grant(head_m, along_m):
    joint = {"track": "main", "mp": 8, "to_track": "main", "to_mp": 0}
    oval = line(track=[track("main", 0, 8)], joint=[joint], signalling="moving_block")
    book = holding(territory=oval, pieces=(("main", 1000, 3000),))
    assert progress(book, head_m, doubt_m=0).head_m == along_m


@pytest.mark.covers("MB-05")
def test_half_a_metre_in_common_with_the_route_is_enough_to_place_the_train():
    assert progress(holding(pieces=(("main", 1000, 1000.5),)), 2000, doubt_m=0).head_m == 1500
