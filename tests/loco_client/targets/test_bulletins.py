import pytest

from railway._units import MILE, MPH
from tests.support.orders import Book, bulletin, warrant, when
from tests.support.scene import line, switch, track

TABLES = {
    "track": [track(), track("siding", 8, 12)],
    "switch": [switch("W", 8, "siding")],
    "crossing": [{"id": "X", "track": "main", "mp": 4}],
}
LINE = line(**TABLES)
DARK = line(track=[track(method="twc")])
WHERE = "from milepost 4 to 5"
ZONE = bulletin("work_zone")
VIOLATION, BEYOND = bulletin("violation", train="X9"), f"X9 is beyond its authority {WHERE}"


def crossing(malfunction):
    return {"kind": "crossing", "crossing": "X", "malfunction": malfunction}


@pytest.mark.covers("OB-28", "OB-30", "OB-31", "OB-32")
@pytest.mark.parametrize(
    ("given", "found", "asked"),
    [
        (bulletin("speed", speed_mph=25), [(1000, 2200, 25, f"temporary 25 mph {WHERE}")], 0),
        (
            bulletin("speed", speed_mph=25, head_end_only=True),
            [(1000, 2000, 25, f"temporary 25 mph {WHERE}")],
            0,
        ),
        (ZONE, [(1000, 2200, 0, f"work zone {WHERE}")], 1),
        (bulletin("out_of_service"), [(1000, 2000, 0, f"track out of service {WHERE}")], 0),
        (
            bulletin("critical_alert", text="Flood", stop=True),
            [(1000, 2000, 0, f"critical alert {WHERE}")],
            1,
        ),
        (bulletin("notice", text="Mind"), [], 1),
        (crossing("activation_failure"), [(985, 1015, 0, "activation failure at crossing X")], 1),
        (crossing("false_activation"), [(985, 1015, 15, "false activation at crossing X")], 1),
    ],
)
def test_what_each_kind_enforces(given, found, asked):
    book = Book(LINE, given)
    assert (book.to(3000), len(book.asked), book.book.demand, book.book.warning) == (found, asked, None, None)


@pytest.mark.covers("OB-28", "OB-10")
def test_a_bulletin_is_shown_from_five_miles_and_binds_until_the_rear_is_surely_clear():
    book = Book(LINE, bulletin("speed", 10, 11, speed_mph=25))
    for head_m, binds, shown in (
        (10_000 - 5 * MILE, 1, 0),
        (10_001 - 5 * MILE, 1, 1),
        (11_209.5, 1, 1),
        (11_210, 0, 0),
    ):
        assert (len(book.to(head_m, doubt_m=10)), len(book.shown)) == (binds, shown)


@pytest.mark.covers("OB-49")
def test_the_nearest_bulletins_are_shown_first_then_the_newest_authorities_four_at_most():
    slow = [bulletin("speed", *limits, speed_mph=25) for limits in ((5, 6), (4, 7))]
    book = Book(LINE, {"kind": "notice", "text": "Mind"}, *slow, warrant(0, 4), warrant(4, 8))
    book.to(3000)
    assert [text[:5] for text in book.shown] == ["No. 3", "No. 2", "No. 1", "No. 5"]
    book.book.forget_place()
    assert (book.shown, book.asked) == ([], [])


@pytest.mark.covers("OB-29")
def test_a_timed_bulletin_binds_from_two_minutes_before_it_starts_until_it_expires():
    given = bulletin("out_of_service", effective=when(221), expires=when(300))
    book = Book(LINE, given)
    assert [len(book.to(3000, 0, after_s=each)) for each in (0, 1, 198, 1)] == [0, 1, 1, 0]
    assert Book(LINE, given, error_s=2.1).to(3000, 0)
    assert Book(LINE, given).to(6000) == []


@pytest.mark.covers("OB-29")
@pytest.mark.parametrize(("pace_mps", "through_s"), [(20, 110), (1, 300)])
def test_a_train_that_would_still_be_in_it_is_bound_up_to_five_minutes_sooner(pace_mps, through_s):
    book = Book(LINE, bulletin("out_of_service", effective=when(221 + through_s)))
    assert [len(book.to(3000, pace_mps=pace_mps, after_s=each)) for each in (0, 1)] == [0, 1]


@pytest.mark.covers("OB-29")
@pytest.mark.parametrize(
    "given",
    [
        bulletin("out_of_service"),
        bulletin("critical_alert", text="Flood", stop=True),
        bulletin("speed", speed_mph=5),
        bulletin("notice", text="Mind", speed_mph=5),
    ],
)
def test_a_train_that_is_surely_inside_is_only_shown_it_until_two_minutes_before(given):
    def seen(head_m):
        book = Book(LINE, given | {"effective": when(400)})
        how = {"pace_mps": 5.1 * MPH, "doubt_m": 10}
        return [(len(book.to(head_m, after_s=s, **how)), len(book.shown)) for s in (0, 179, 1)]

    assert seen(4010) == [(1, 1)] * 3
    assert seen(4011) == [(0, 1), (0, 1), (1, 1)]


@pytest.mark.covers("OB-29")
def test_a_train_inside_a_coming_speed_and_no_faster_is_bound_sooner_and_stays_so():
    book = Book(LINE, bulletin("speed", speed_mph=5, effective=when(400)))
    assert [len(book.to(4100, pace_mps=mph * MPH)) for mph in (6, 5, 6)] == [0, 1, 1]


@pytest.mark.covers("OB-29", "OB-30")
def test_a_train_inside_a_coming_work_zone_is_asked_sooner():
    book = Book(LINE, ZONE | {"effective": when(400)})
    assert (book.to(4100, pace_mps=1), book.prompt.seconds_left) == ([], 30)
    assert book.to(4100, pace_mps=0) == book.asked == []


@pytest.mark.covers("OB-29")
def test_a_train_that_was_bound_sooner_stays_so_standing_short_but_is_let_out_if_it_overran():
    book = Book(LINE, bulletin("out_of_service", effective=when(520)))
    assert all(book.to(head_m, pace_mps=pace_mps) for head_m, pace_mps in ((3000, 1), (3900, 1), (3950, 0)))
    assert book.to(4100, pace_mps=1, braked=True)
    assert book.to(4100, pace_mps=1) == book.to(3000, pace_mps=0) == book.shown == []


@pytest.mark.covers("OB-29")
def test_braking_that_began_under_a_bulletin_goes_on_though_it_expires():
    given = bulletin("out_of_service", expires=when(101))
    book = Book(LINE, given)
    book.to(3000)
    book.issue(given)
    assert book.to(3000, after_s=5, braked=True)
    assert book.to(3000) == book.to(3000, braked=True) == []


@pytest.mark.covers("OB-32")
def test_an_alert_is_read_out_until_acknowledged_and_its_grace_runs_from_when_it_first_came():
    given = bulletin("critical_alert", text="Flood", stop=True, grace_s=10)
    book = Book(LINE, given)
    assert book.to(3000, after_s=9) == []
    assert book.prompt.text.endswith(". It is enforced 10 s after it came")
    book.press("Acknowledge")
    book.issue(given, revision=2)
    assert (len(book.to(3000, after_s=1)), book.asked) == (1, [])
    book.issue(bulletin("critical_alert", text="Slide"), revision=3)
    book.to(3000)
    assert book.prompt.text.endswith("Slide")


@pytest.mark.covers("OB-30")
def test_permission_for_a_work_zone_is_asked_within_three_miles_and_serves_one_movement():
    book = Book(LINE, bulletin("work_zone", 6, 7))
    assert (len(book.to(6000 - 3 * MILE)), book.asked) == (1, [])
    book.to(6001 - 3 * MILE)
    book.press("Confirm")
    assert book.to(6000, 0) == book.to(6000) == book.to(6000, 0) == book.to(7209, doubt_m=10) == []
    assert book.to(7210, doubt_m=10) == []
    assert len(book.to(5000)) == 1


@pytest.mark.covers("OB-30")
def test_a_work_zone_is_asked_about_again_once_after_each_stop_inside_it():
    book = Book(LINE, ZONE)
    book.to(3000)
    book.press("Confirm")
    assert book.to(4000.5) == []
    assert (len(book.to(4000.5, 0)), book.prompt.seconds_left) == (1, None)
    book.press("Confirm")
    assert book.to(4000.5, 0) == []


@pytest.mark.covers("OB-30")
def test_a_work_zone_that_starts_around_a_moving_train_is_asked_first_and_no_answer_brakes():
    book = Book(LINE, {"kind": "notice", "text": "Mind"}, crossing("false_activation"), ZONE)
    assert [each[2] for each in book.to(4001)] == [15]
    seen = []
    for after_s in (0, 29, 1, 5):
        book.to(4001, after_s=after_s)
        seen.append((book.prompt.seconds_left, book.book.demand))
    unanswered = (0, f"no answer: work zone {WHERE}")
    assert seen == [(30, None), (1, None), unanswered, unanswered]
    book.press("Confirm")
    assert (book.to(4100), book.book.demand) == ([], None)


@pytest.mark.covers("OB-30")
def test_a_work_zone_is_a_stop_at_once_for_a_train_that_stands_in_it_or_has_yet_to_enter():
    assert len(Book(LINE, ZONE).to(4000)) == 1
    book = Book(LINE, ZONE)
    assert [len(book.to(4500, mph)) for mph in (30, 0, 30)] == [0, 1, 1]


@pytest.mark.covers("OB-30")
def test_nothing_that_was_confirmed_or_demanded_outlasts_the_loss_of_the_place():
    book = Book(LINE, ZONE, bulletin("violation", 6, 7, train="X9"))
    book.to(3000)
    book.press("Acknowledge")
    book.to(3000)
    book.press("Confirm")
    book.book.forget_place()
    assert (book.book.demand, book.book.warning, book.asked) == (None, None, [])
    assert len(book.to(3000)) == 2


@pytest.mark.covers("OB-31", "OB-10")
def test_a_crossing_binds_until_it_is_flagged_or_the_head_end_is_surely_over_it():
    book = Book(LINE, crossing("partial_activation"))
    assert [len(book.to(head_m, doubt_m=10)) for head_m in (4025, 4024)] == [0, 1]
    book.press("Confirm")
    assert book.to(4000) == book.to(4000, 0) == []


@pytest.mark.covers("OB-34")
def test_a_violation_ahead_brakes_once_warns_until_acknowledged_and_stays_a_stop():
    book = Book(LINE, VIOLATION)
    assert (book.to(3000), book.book.demand, book.asked) == ([(1000, 2000, 0, BEYOND)], BEYOND, [BEYOND])
    assert (len(book.to(3000)), book.book.demand, book.book.warning) == (1, None, BEYOND)
    book.press("Acknowledge")
    assert (len(book.to(3000)), book.book.warning, book.asked) == (1, None, [])


@pytest.mark.covers("OB-34")
@pytest.mark.parametrize(
    ("to_mp", "head_m", "mph", "braked"),
    [
        (4.001, 3000, 30, True),
        (4, 3000, 30, False),
        (16, 3000, 0, False),
        (16, 4999.5, 30, True),
        (16, 5000, 30, False),
    ],
)
def test_a_violation_brakes_only_a_moving_train_whose_authority_leads_into_it(to_mp, head_m, mph, braked):
    book = Book(DARK, warrant(0, to_mp), VIOLATION)
    book.to(head_m, mph)
    assert (bool(book.book.demand), book.book.warning) == (braked, BEYOND)


@pytest.mark.covers("OB-34")
@pytest.mark.parametrize(("position", "warned"), [("normal", False), ("reverse", True)])
def test_a_violation_on_another_track_matters_only_if_the_route_takes_it(position, warned):
    book = Book(LINE, bulletin("violation", 9, 10, train="X9", track="siding"), W=position)
    assert (len(book.to(3000)), bool(book.book.warning)) == (warned, warned)
