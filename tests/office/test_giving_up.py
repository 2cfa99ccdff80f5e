"""When the track of a voided, released, replaced or rolled-up authority may go to another."""

from dataclasses import replace
from types import SimpleNamespace

import pytest

from office._errors import Conflict, Conflicting, Invalid, Refused, Unavailable
from office._lifecycle import Lifecycle
from office._records import Standing, zoned
from radio._dispatch import messages as m
from railway._directives import Bulletin, PassSignal
from tests.support.office import warrant
from tests.support.sheet import FT, Sheet, stretch, worker

pytestmark = pytest.mark.covers("OF-02", "OF-09")

SLOW = Bulletin(kind="speed", speed_mph=25, **stretch(106, 107))


def holding(*directives, mp=118):
    """Z1 stands at this milepost, and has accepted these."""
    sheet = Sheet()
    sheet.report(mp)
    ids = [sheet.issue(each) for each in directives or [warrant()]]
    sheet.confirm()
    sheet.sent.clear()
    return sheet, *ids


def is_free(sheet, from_mp=100, to_mp=101, track="main"):
    """In both opinions, since it is issued."""
    try:
        sheet.void(sheet.issue(worker(from_mp, to_mp, track=track, after_arrival_of="Z9")))
    except Conflicting:
        return False
    return True


def state(sheet, id):
    entry = sheet.book.entries.get(id)
    return (entry.standing, entry.ending) if entry else "ended"


def updated(sheet):
    return [train for train, body in sheet.sent if isinstance(body, m.Update)]


def test_voided_track_is_free_once_its_train_has_confirmed():
    sheet, id = holding()
    before = sheet.book.revision
    sheet.void(id)
    assert (state(sheet, id), is_free(sheet), updated(sheet)) == (("withdrawing", "void"), False, ["Z1"])
    sheet.confirm(revision=before)
    assert not is_free(sheet)
    sheet.confirm(held=((id, before),))
    assert not is_free(sheet)
    sheet.confirm()
    assert is_free(sheet)
    assert sheet.log(id) == [("ann", "issue"), ("Z1", "accepted"), ("ann", "void"), ("Z1", "given up")]
    with pytest.raises(Refused, match=f"Directive {id} is not open on Salt Fork"):
        sheet.void(id)


def test_a_second_void_changes_nothing():
    sheet, id = holding()
    first = sheet.directives.release(id, "ann")
    assert (sheet.void(id), first.ending) == (first, "released")


def test_a_train_that_has_not_spoken_since_a_restart_has_confirmed_nothing():
    sheet, id = holding()
    sheet.void(id)
    sheet.restart()
    sheet.report(118)
    assert not is_free(sheet)


def test_an_old_or_an_impossible_holding_is_ignored_but_a_restarted_locomotive_is_heard():
    sheet, id = holding()
    train, revision = sheet.trains["Z1"], sheet.book.revision
    for ignored in (revision - 1, revision + 1):
        sheet.confirm(revision=ignored, held=())
        assert (list(train.held), sheet.sent) == ([id], [])
    sheet.confirm(held=())
    assert (train.held, [type(body) for _, body in sheet.sent]) == ({}, [m.Update])
    sheet.confirm(session=8, revision=0, held=())
    assert [type(body) for _, body in sheet.sent[1:]] == [m.Update, m.Heartbeat]


@pytest.mark.parametrize(
    ("place", "free"),
    [
        ({"mp": 104}, True),
        ({"mp": 104 + FT}, False),
        ({"mp": 108.5}, True),
        ({"mp": 108.5 - FT}, False),
        ({"mp": 104 - 9 * FT, "uncertainty_ft": 10}, False),
        ({"mp": 108.5 + 9 * FT, "uncertainty_ft": 10}, False),
        ({"mp": 103.5, "speed_mph": 20}, True),
        ({"mp": 103.6, "speed_mph": 20}, False),
        ({"mp": 0, "track": None}, False),
        ({"mp": 0, "track": None, "state": m.LEFT}, True),
    ],
    ids=str,
)
def test_track_is_kept_while_its_train_is_on_it_or_could_run_onto_it(place, free):
    sheet, id = holding(warrant(from_mp=104), mp=105)
    sheet.void(id)
    sheet.confirm()
    sheet.report(**place)
    assert (state(sheet, id) == "ended") == free


def test_a_report_reaches_further_as_it_ages():
    sheet, id = holding(warrant(from_mp=104))
    sheet.report(103.5, speed_mph=20)
    sheet.now_s += 20
    sheet.void(id)
    sheet.confirm()
    assert state(sheet, id) != "ended"


@pytest.mark.parametrize("says", ["nothing", "that it is lost"])
def test_a_train_that_has_never_given_a_place_is_not_clear(says):
    sheet = Sheet()
    sheet.report(0, None) if says != "nothing" else sheet.hear()
    sheet.void(sheet.issue(warrant()))
    sheet.confirm()
    assert not is_free(sheet)
    sheet.report(118)
    assert is_free(sheet)


def test_a_siding_is_kept_until_the_rear_is_past_a_switch_that_nobody_hears():
    sheet, id = holding(warrant("Z1", 110.1, 112, "siding"), mp=112.4)
    sheet.void(id)
    sheet.confirm()
    assert state(sheet, id) != "ended"
    sheet.report(112.5)
    assert state(sheet, id) == "ended"


def test_a_train_is_clear_of_an_old_warrant_only_while_an_active_one_covers_it():
    sheet, first, second, third = holding(warrant(), warrant("Z1", 102, 104), warrant("Z1", 102, 105), mp=103)
    sheet.void(first)
    sheet.confirm()
    assert (is_free(sheet), is_free(sheet, 104, 105)) == (True, False)
    sheet.void(second)
    sheet.void(third)
    sheet.confirm()
    assert list(sheet.book.entries) == [second, third]


def test_a_worker_or_a_train_never_heard_gives_up_track_on_the_dispatchers_word():
    sheet, _ = holding(warrant("Z1", 117, 119))
    for directive in (worker(100, 108, employee="Z1"), warrant("Steam 844")):
        id = sheet.issue(directive)
        assert sheet.directives.roll_up(id, 101, None, "ann").reserved.directive.from_mp == 101
        assert (is_free(sheet), is_free(sheet, 101, 102)) == (True, False)
        sheet.directives.release(id, "ann", by_voice=True)
        assert is_free(sheet, 100, 108)
        assert sheet.log(id)[1:] == [("ann", "roll up"), ("ann", "released")]
    assert sheet.sent == []


def test_a_release_by_voice_is_for_a_train_that_is_silent():
    sheet, id = holding()
    sheet.now_s += 60
    with pytest.raises(Refused, match="Z1 is in touch"):
        sheet.directives.release(id, "ann", by_voice=True)
    sheet.now_s += 0.1
    assert sheet.directives.release(id, "ann", by_voice=True).ending == "released"
    assert (is_free(sheet), sheet.log(id)[-1]) == (True, ("ann", "released by voice"))


def test_a_release_by_voice_is_also_for_a_train_that_has_confirmed_but_seems_not_clear():
    sheet, id = holding(mp=103)
    sheet.void(id)
    with pytest.raises(Refused, match="has not confirmed"):
        sheet.directives.release(id, "ann", by_voice=True)
    sheet.confirm()
    assert sheet.directives.release(id, "ann", by_voice=True).ending == "void"
    assert (is_free(sheet), is_free(sheet, 102, 103)) == (True, False)


def test_forgetting_a_silent_train_frees_only_what_it_had_confirmed_giving_up():
    sheet, confirmed, unconfirmed = holding(warrant(), warrant("Z1", 108, 109), mp=103)
    sheet.void(confirmed)
    sheet.confirm()
    sheet.trains.save()
    sheet.void(unconfirmed)
    with pytest.raises(Refused, match="Z1 is still reporting"):
        sheet.directives.forget_train("Z1", "ann")
    sheet.now_s += 61
    sheet.directives.forget_train("Z1", "ann")
    sheet.restart()
    assert (is_free(sheet, 100, 108), is_free(sheet, 108, 109)) == (True, False)
    assert ("ann", "forget train") in sheet.log(None)


def test_the_interlocking_has_its_say_in_each_authority_and_forgets_a_train_with_the_office():
    sheet, id = holding()
    route, forgotten = Conflict("Z3", None, "main", 108, 109, "Z3 has a route."), []
    tower = SimpleNamespace(conflicts=lambda _: [route], logic=SimpleNamespace(forget=forgotten.append))
    directives = Lifecycle(sheet.book, sheet.journal, sheet.trains, sheet.served.courier, tower)
    assert [each.directive for each in directives.check(warrant("Z2", 107, 109))] == [id, None]
    with pytest.raises(Conflicting, match="Z3 has a route"):
        directives.issue(warrant("Z2", 108, 109), "ann")
    sheet.now_s += 61
    directives.forget_train("Z1", "ann")
    assert forgotten == ["Z1"]


def test_the_track_behind_a_roll_up_is_free_once_the_train_has_the_new_limits():
    sheet, id = holding(mp=103)
    before = sheet.book.entries[id]
    rolled = sheet.directives.roll_up(id, 102.5, None, "ann")
    assert rolled.issued() == (id, before.revision + 1, rolled.given.limits.crc(rolled.directive), {
        **before.issued().stated, "from_mp": 102.5})  # fmt: skip
    assert (is_free(sheet), updated(sheet)) == (False, ["Z1"])
    sheet.confirm(held=((id, before.revision),))
    sheet.restart()
    assert not is_free(sheet)
    sheet.report(103)
    sheet.confirm()
    assert (is_free(sheet, 100, 102.5), is_free(sheet, 107, 108)) == (True, False)
    assert (state(sheet, id), sheet.book.entries[id].revision) == (("active", ""), rolled.revision)


def test_only_its_crew_may_roll_a_warrant_up_past_the_rear_and_the_track_is_kept_even_so():
    sheet, id = holding(mp=103)
    with pytest.raises(Refused, match=r"Z1 was last reported short of MP 102\.6"):
        sheet.directives.roll_up(id, 102.6, None, "ann")
    sheet.directives.roll_up(id, 102.6, None, "Z1")
    sheet.confirm()
    assert not is_free(sheet)
    sheet.report(103.1)
    assert is_free(sheet)


def test_only_an_active_warrant_is_rolled_up_or_extended():
    sheet, voided, passing, slow, gang = holding(
        warrant(), PassSignal(train="Z1", signal="4U"), SLOW, worker(108, 109)
    )
    sheet.void(voided)
    for id in (voided, passing, slow):
        with pytest.raises(Refused, match="not an active warrant or"):
            sheet.directives.roll_up(id, 105, None, "ann")
    for id in (voided, passing, slow, gang):
        with pytest.raises(Refused, match="not an active warrant"):
            sheet.directives.extension(id, 110)
    with pytest.raises(Refused, match="is a bulletin"):
        sheet.directives.release(slow, "ann")


@pytest.mark.parametrize("sign", [1, -1])
def test_an_extension_adjoins_the_last_segment_and_keeps_what_restricts_throughout(sign):
    kept = {"speed_mph": 20, "work_between": True, "needs_acknowledgement": True}
    kept |= {"effective": "2100-01-01T00:00Z", "expires": "2100-01-02T00:00Z"}
    sheet, id = holding(warrant(then=stretch(111 - sign / 2, 111, "siding"), joint_with="Z2", **kept))
    for miles in (0.0011, 0.5):
        to_mp = 111 + sign * miles
        assert sheet.directives.extension(id, to_mp) == warrant("Z1", 111, to_mp, "siding", **kept)
    for to_mp in (111 + sign * 0.0009, 111 - sign, sign * 10_001, float("nan")):
        with pytest.raises(Invalid, match=r'"to_mp": should be beyond .* which is 111\.'):
            sheet.directives.extension(id, to_mp)


@pytest.mark.covers("OB-25")
def test_a_warrant_is_replaced_only_once_the_crew_has_accepted_the_new_one():
    sheet, gone, old = holding(warrant("Z1", 109, 110), warrant(), mp=104)
    new = sheet.issue(warrant("Z1", 103, 109, voids=[gone, old], needs_acknowledgement=True))
    sheet.void(gone)
    sheet.confirm(unacknowledged=(new,))
    assert (state(sheet, gone), state(sheet, old)) == ("ended", ("active", ""))
    sheet.confirm()
    assert (state(sheet, old), is_free(sheet)) == (("withdrawing", "void"), False)
    sheet.confirm()
    assert (list(sheet.book.entries), sheet.log(old)[2]) == ([new], ("ann", "void"))
    assert sheet.directives.counts == {"directives_issued": 3, "authorities_delivered": 3}


@pytest.mark.covers("OB-25")
def test_an_authority_given_by_voice_replaces_at_once_but_only_the_holders_own():
    sheet = Sheet()
    old, slow = sheet.issue(worker()), sheet.issue(SLOW)
    for holder, id in (("Bell", old), ("Ortiz", slow), ("Ortiz", 99)):
        with pytest.raises(Invalid, match=f'"voids": {holder} holds no authority {id} on Salt Fork'):
            sheet.issue(worker(104, 105, holder, voids=id))
    new = sheet.issue(worker(104, 105, voids=old))
    assert list(sheet.book.entries) == [slow, new]


@pytest.mark.covers("OF-01")
def test_a_refusal_is_alerted_once_and_is_no_acceptance():
    sheet, old = holding()
    new = sheet.issue(warrant("Z1", 103, 109, voids=old))
    held = tuple(sheet.trains["Z1"].held.items())
    sheet.sent.clear()
    sheet.confirm(held=held, refused=((new, sheet.book.revision, "bad CRC"),))
    (alert,) = sheet.journal.alerts(None, False, 9)
    assert (alert.kind, alert.subject, alert.text) == (
        "refusal",
        "Z1",
        f"Z1 refused directive {new}: bad CRC",
    )
    sheet.journal.acknowledge(alert.id, "ann")
    sheet.confirm(held=held, refused=((new, sheet.book.revision, "bad CRC"),))
    assert (state(sheet, old), sheet.alerts(), sheet.sent) == (("active", ""), [], [])
    sheet.confirm("Z2", refused=((9, 1, "bad CRC"),))
    assert sheet.alerts() == [("refusal", "Z2")]


@pytest.mark.covers("OF-03")
def test_a_change_goes_to_the_trains_that_it_concerns_and_only_once_it_is_stored():
    sheet, _ = holding()
    sheet.confirm("Z2")
    sheet.sent.clear()
    with pytest.raises(Conflicting), sheet.directives.changing():  # noqa: PT012
        sheet.issue(SLOW)
        sheet.issue(warrant("Z2"))
    assert (sheet.sent, sheet.book.bulletins) == ([], {})
    sheet.issue(warrant("Z2", 108, 109))
    sheet.issue(worker(112, 113))
    assert updated(sheet) == ["Z2"]
    sheet.issue(SLOW)
    assert updated(sheet) == ["Z2", "Z1", "Z2"]


@pytest.mark.covers("OF-04")
def test_a_bulletin_is_lifted_only_under_explicit_control(monkeypatch):
    sheet, lifted, kept = holding(SLOW, SLOW)
    sheet.directives.set_control(explicit=True)
    assert sheet.sent == []
    sheet.directives.set_control(explicit=False)
    assert [(type(body), body.explicit) for _, body in sheet.sent] == [(m.Heartbeat, False)]
    sheet.void(lifted)
    with monkeypatch.context() as patch:
        patch.setattr(sheet.journal, "note", lambda *_: (_ for _ in ()).throw(Unavailable()))
        with pytest.raises(Unavailable):
            sheet.directives.set_control(explicit=True)
    assert (sheet.served.courier.explicit, list(sheet.book.bulletins)) == (False, [lifted, kept])
    withheld = sheet.issue(warrant())
    sheet.directives.set_control(explicit=True)
    assert (sheet.sent[-2][1].ids, sheet.log(lifted)[-1]) == ((kept, withheld), ("office", "lifted"))
    assert sheet.void(kept).standing == "ended"


@pytest.mark.covers("OF-04")
def test_a_withheld_warrant_goes_out_as_soon_as_control_is_explicit():
    sheet, _ = holding(SLOW)
    sheet.directives.set_control(explicit=False)
    sheet.issue(warrant())
    assert updated(sheet) == []
    sheet.directives.set_control(explicit=True)
    assert updated(sheet) == ["Z1"]


@pytest.mark.covers("OB-29")
def test_a_bulletin_is_retired_ten_minutes_after_it_expires_by_a_clock_that_is_trusted():
    sheet = Sheet()
    expires = zoned(sheet.read().utc_s + 1)
    ids = list(
        map(sheet.issue, [SLOW, warrant(expires=expires), SLOW.model_copy(update={"expires": expires})])
    )
    for sheet.now_s, sheet.error_s, left in [(1601, 0, ids), (1601.5, 60.5, ids), (1601.5, 60, ids[:2])]:
        sheet.directives.retire_expired()
        assert list(sheet.book.entries) == left
    assert sheet.log(ids[2])[-1] == ("office", "expired")


def test_an_extension_of_just_a_thousandth_of_a_mile_is_refused():
    sheet, id = holding(warrant("Z1", 1, 0, "west"))
    with pytest.raises(Invalid, match="should be beyond"):
        sheet.directives.extension(id, -0.001)


@pytest.mark.covers("OF-04")
def test_losing_explicit_control_never_lifts_a_bulletin_whoever_voided_it():
    sheet, id = holding(SLOW)
    with sheet.book.changing():
        sheet.book.change(replace(sheet.book.entries[id], standing=Standing.WITHDRAWING), "bob", "void")
    sheet.directives.set_control(explicit=False)
    assert list(sheet.book.bulletins) == [id]
