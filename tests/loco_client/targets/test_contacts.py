"""What the state of each office means for the track that it dispatches."""

from types import SimpleNamespace

import pytest

from loco_client._orders import Contact, Reply, Step
from loco_client._tidings import Tidings
from radio._dispatch.ledger import GRACE_S
from railway._directives import parse_directive
from railway._track_limits import track_limits
from railway._units import MILE
from tests.support.orders import Book, bulletin, orders, warrant
from tests.support.scene import INF, labels, line, track

LINE = line(
    track=[track("main", 0, 4), track("next", 4, 8), track("yard", 8, 9, method="yard"), track("far", 9, 16)],
    joint=[
        {"track": one, "mp": mp, "to_track": other}
        for one, mp, other in (("main", 4, "next"), ("next", 8, "yard"), ("yard", 9, "far"))
    ],
)
LOST = "restricted speed while out of step with office"


def with_office(step, *tracks, **more):
    book = Book(LINE)
    book.tell(Contact("office", step, tracks, **more))
    return book


class Ledger(SimpleNamespace):
    def __init__(self):
        super().__init__(agrees=False, changes=0, downloaded=None, held={})

    def in_step(self, _):
        return self.agrees

    def trouble(self, _):
        return None if self.agrees else "no heartbeat"

    def unacknowledged(self):
        return list(self.held.values())[:1]


@pytest.mark.covers("AT-14", "OB-10")
def test_the_track_of_an_office_whose_directives_are_awaited_is_a_stop_until_surely_left():
    book = with_office(Step.AWAITED, "next")
    assert book.to(1000) == [(3000, INF, 0, "no directives from office yet")]
    assert [len(book.to(head_m, doubt_m=10)) for head_m in (8009, 8010)] == [1, 0]
    assert with_office(Step.IN_STEP).to(1000) == with_office(Step.ABSENT).to(1000) == []


@pytest.mark.covers("OB-33")
def test_a_lost_office_means_restricted_speed_from_a_fixed_place_that_leaves_room_to_slow():
    """At 20 m/s that is a 500 m stop, the 30 s warning and 15 s more."""
    book = with_office(Step.LOST, "main", "next")
    assert book.to(1000, pace_mps=20) == [(1400, 3000, 20, LOST), (3000, 7000, 20, LOST)]
    assert book.to(1100, 5)[0] == (1300, 2900, 20, LOST)
    assert book.to(1100, 0)[0] == book.to(1100, 30)[0] == (-1100, 2900, 20, LOST)
    book.tell(Contact("office", Step.IN_STEP, ("main",)))
    book.to(2600, pace_mps=20)
    book.tell(Contact("office", Step.LOST, ("main",)))
    assert book.to(2600, pace_mps=20) == []


@pytest.mark.covers("OB-33")
@pytest.mark.parametrize(("mph", "stop_m"), [(20, 500), (40, INF)])
def test_a_train_that_is_slow_already_or_cannot_stop_gets_no_room(mph, stop_m):
    assert with_office(Step.LOST, "main").to(1000, mph, stop_m=stop_m) == [(-1000, 3000, 20, LOST)]


@pytest.mark.covers("OB-27")
def test_only_yard_track_that_the_offices_leave_out_is_uncontrolled():
    def uncontrolled(book):
        return [name for name, each in LINE.lines.items() if book.book.contacts.is_uncontrolled(each)]

    assert uncontrolled(with_office(Step.IN_STEP, "main")) == ["yard"]
    assert uncontrolled(with_office(Step.IN_STEP)) == uncontrolled(Book(LINE)) == []


@pytest.mark.covers("OB-27")
def test_leaving_controlled_track_is_announced_from_a_mile_before():
    book, leaving = with_office(Step.IN_STEP, "main"), ["leaving controlled track"]
    assert book.shown == []
    for head_m, shown in ((7999 - MILE, []), (8001 - MILE, leaving), (9000, []), (8999.5, leaving)):
        book.to(head_m, doubt_m=10)
        assert book.shown == shown
    book.book.forget_place()
    assert (book.shown, list(book.book.shown(outside=True))) == ([], ["outside controlled track"])


@pytest.mark.covers("OB-33", "OF-09")
def test_the_crew_is_told_an_offices_trouble_and_for_30_s_its_reply():
    book = with_office(Step.IN_STEP, trouble="no heartbeat")
    book.tell(Reply("office", "Refused"), Contact("other", Step.IN_STEP))
    book.to(1000, after_s=29)
    assert book.shown == ["office: no heartbeat", "office: Refused"]
    book.to(1000, after_s=1)
    assert book.shown == ["office: no heartbeat"]


@pytest.mark.covers("OF-09", "AT-14")
def test_keys_for_an_office_are_offered_only_when_they_can_work():
    assert labels(with_office(Step.IN_STEP).book.items_at_a_stand()) == []
    book = with_office(Step.IN_STEP, downloaded=True)
    next(book.book.items_at_a_stand()).do()
    assert [each.kind for each in book.book.requests.take()] == ["load_track_data"]
    for each, offered in ((book, ["Roll up"]), (Book(LINE), [])):
        each.issue(warrant(0, 4))
        each.to(2000)
        assert labels(each.book.items()) == offered


@pytest.mark.covers("AT-14", "OB-33")
@pytest.mark.parametrize(("required", "first"), [(True, Step.AWAITED), (False, Step.ABSENT)])
def test_an_office_that_has_been_in_step_is_lost_as_soon_as_it_is_not(required, first):
    tidings = Tidings("office", ("main",), ledger := Ledger(), "Z1", required=required)
    told = []
    for ledger.agrees in (False, False, True, False):
        told += tidings.collect(0, can_load=True)
    assert tidings.expected is required
    assert told == [
        Contact("office", first, ("main",), "no heartbeat" * required),
        Contact("office", Step.IN_STEP, ("main",)),
        Contact("office", Step.LOST, ("main",), "no heartbeat"),
    ]


@pytest.mark.covers("OB-33")
def test_an_optional_office_that_has_answered_is_lost_unless_it_is_soon_in_step():
    tidings = Tidings("office", (), Ledger(), "Z1", required=False)
    tidings.heard(100)
    tidings.heard(105)
    assert tidings.expected
    assert [tidings.step(100 + GRACE_S + each) for each in (0, 1)] == [Step.ABSENT, Step.LOST]


@pytest.mark.covers("OB-26", "OB-34")
def test_the_channels_get_only_this_trains_authorities_and_other_trains_violations():
    ours = [warrant(0, 2), bulletin("violation", 1, 2, train="X9"), bulletin("work_zone", 1, 2)]
    others = [warrant(2, 4, train="X9"), bulletin("violation", 1, 2, train="Z1")]
    tidings = Tidings("office", (), ledger := Ledger(), "Z1", required=True)
    for number, given in enumerate(map(parse_directive, ours + others), 1):
        limits = track_limits(given, LINE)
        ledger.held[number] = SimpleNamespace(id=number, revision=1, directive=given, limits=limits)
    ledger.changes, ledger.downloaded = 1, LINE
    contact, told = tidings.collect(0, can_load=False)
    assert (contact.downloaded, told) == (False, orders(LINE, *ours, unacknowledged=(1,)))
    assert [each.downloaded for each in tidings.collect(0, can_load=True)] == [True]
