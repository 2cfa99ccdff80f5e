"""What each train should hold, and when it is sent. test_delivery.py has real locomotives at the far end."""

from types import SimpleNamespace

import pytest

from radio._dispatch import messages as m
from radio._dispatch.digests import digest
from tests.office.test_giving_up import SLOW, holding
from tests.support.office import warrant
from tests.support.sheet import Sheet, worker

pytestmark = pytest.mark.covers("OF-01", "OF-03")


def sent(sheet):
    """The kinds of message since the last look."""
    kinds = [type(body) for _, body in sheet.sent]
    sheet.sent.clear()
    return kinds


def view(sheet):
    return [entry.id for entry in sheet.served.courier.view(sheet.trains["Z1"])]


def delivery(sheet, entry):
    entry = sheet.book.entries[entry] if isinstance(entry, int) else entry
    return sheet.served.courier.delivery(entry, sheet.now_s)[0]


@pytest.mark.covers("OF-04")
def test_without_explicit_control_a_train_keeps_what_it_had_and_gains_no_authority():
    sheet, bulletin, accepted, voided = holding(SLOW, warrant(to_mp=101), warrant("Z1", 102, 103))
    unread, unsent = sheet.issue(warrant("Z1", 104, 105)), sheet.issue(warrant("Z1", 106, 107))
    sheet.issue(warrant("Z2", 112, 113))
    sheet.void(voided)
    assert view(sheet) == [bulletin, accepted, unread, unsent]
    sheet.confirm(held=((unread, sheet.book.entries[unread].revision),), unacknowledged=(unread,))
    sheet.directives.set_control(explicit=False)
    sheet.void(bulletin)
    assert view(sheet) == [bulletin, accepted, unread]
    states = [delivery(sheet, id)["Z1"] for id in (bulletin, accepted, unread, unsent)]
    assert states == ["withheld", "sending", "awaiting_crew", "withheld"]


@pytest.mark.covers("OF-04")
def test_control_is_not_explicit_until_it_is_said_to_be(monkeypatch):
    monkeypatch.setattr("office._lifecycle.Lifecycle.set_control", lambda *_, **__: None)
    sheet = Sheet()
    sheet.report(118)
    sheet.issue(warrant())
    assert view(sheet) == []


@pytest.mark.covers("OF-02")
def test_a_train_is_silent_only_after_the_whole_timeout():
    sheet, _ = holding()
    is_silent, train = sheet.served.courier.is_silent, sheet.trains["Z1"]
    assert [is_silent(train, sheet.now_s + after_s) for after_s in (60, 60.001)] == [False, True]


def test_an_update_lists_all_and_carries_only_what_is_lacking():
    sheet, held = holding()
    assert sheet.served.courier.in_step(sheet.trains["Z1"])
    new = sheet.issue(SLOW)
    ((_, update),) = sheet.sent
    assert (update.ids, [each.id for each in update.issued]) == ((new, held), [new])
    summary = digest((entry.id, entry.revision) for entry in sheet.book.entries.values())
    assert update.heartbeat._replace(track_hash="") == (7, sheet.book.revision, summary, "", True, 60)


@pytest.mark.covers("AT-11")
def test_a_train_in_step_is_sent_an_update_only_to_confirm_or_to_correct_it():
    sheet, id = holding()
    courier, train, revision = sheet.served.courier, sheet.trains["Z1"], sheet.book.revision
    courier.update(train, sheet.now_s)
    assert sent(sheet) == []
    courier.update(train, sheet.now_s, regardless=True)
    assert sent(sheet) == [m.Update]
    sheet.issue(warrant("Z1", 112, 113))
    sheet.report(105)
    sheet.void(id)
    for confirmed, kinds in ((revision, [m.Update]), (sheet.book.revision, [])):
        sheet.sent.clear()
        sheet.confirm(revision=confirmed)
        assert (courier.in_step(train), sent(sheet)) == (True, kinds)


def test_an_update_on_its_way_is_not_begun_again_unless_there_is_news():
    sheet, first = holding()
    second, train = sheet.issue(warrant("Z1", 112, 113)), sheet.trains["Z1"]
    for done, kinds in ((False, []), (True, [m.Update])):
        sheet.sent.clear()
        train.sending = SimpleNamespace(done=lambda done=done: done)
        sheet.served.courier.update(train, sheet.now_s)
        assert sent(sheet) == kinds
    for id in (first, second):
        train.sending = SimpleNamespace(done=lambda: False)
        sheet.void(id)
        assert sent(sheet) == [m.Update]
    # It lists what the last did, but only its own revision can confirm that this one is given up.
    third = sheet.issue(warrant("Z1", 114, 115))
    sheet.confirm(held=())
    sheet.void(third)
    sheet.sent.clear()
    train.sending = SimpleNamespace(done=lambda: False)
    with sheet.book.changing():
        fourth = sheet.book.issue(warrant("Z1", 116, 117), "ann", {})
    sheet.void(fourth.id)
    assert sent(sheet) == [m.Update]


@pytest.mark.parametrize(("silent_s", "kinds"), [(600, [m.Update, m.Heartbeat]), (600.5, [])])
def test_nothing_is_sent_after_ten_minutes_of_silence(silent_s, kinds):
    sheet, _ = holding()
    bulletin = sheet.issue(SLOW)
    sheet.sent.clear()
    sheet.now_s += silent_s
    sheet.served.courier.beat_those_due(sheet.now_s)
    assert (sent(sheet), delivery(sheet, bulletin)) == (kinds, {"Z1": "unreachable"} if kinds else {})


def test_heartbeats_go_every_ten_seconds_and_every_two_to_a_train_that_has_not_said_what_it_holds():
    sheet, beats = Sheet(), {"Z1": [], "Z2": [], "Z3": [], "Z4": [], "Z5": []}
    sheet.hear("Z2")
    for train in ("Z3", "Z4"):
        sheet.report(0, None, state=m.LEFT, train=train)
    sheet.report(118, train="Z5")
    sheet.issue(warrant("Z4"))
    for train in ("Z1", "Z3", "Z4", "Z5"):
        sheet.confirm(train)
    assert not sheet.served.courier.in_step(sheet.trains["Z2"])
    for second in range(11):
        sheet.sent.clear()
        sheet.served.courier.beat_those_due(sheet.now_s + second)
        for train, beat in sheet.sent:
            beats[train].append(second)
            assert beat.session == 7 or (train == "Z2" and 2**31 <= beat.session < 2**53)  # no ledger's
    assert beats == {"Z1": [10], "Z2": [0, 2, 4, 6, 8, 10], "Z3": [], "Z4": [10], "Z5": [10]}


def test_the_dispatcher_is_told_that_an_authority_or_its_voiding_has_arrived_only_once_it_has():
    sheet, _ = holding(SLOW, mp=105)
    id = sheet.issue(warrant())
    revision = sheet.book.revision
    assert delivery(sheet, id) == {"Z1": "sending"}
    sheet.confirm(held=(), refused=((id, revision - 1, "old"), (id + 1, revision, "another")))
    assert delivery(sheet, id) == {"Z1": "sending"}
    sheet.confirm(held=(), refused=((id, revision, "no such track"),))
    answer = sheet.served.courier.delivery(sheet.book.entries[id], sheet.now_s)
    assert answer == ({"Z1": "refused"}, {"Z1": "no such track"})
    sheet.confirm(unacknowledged=(id,))
    assert delivery(sheet, id) == {"Z1": "awaiting_crew"}
    sheet.directives.set_control(explicit=False)
    sheet.void(id)
    assert delivery(sheet, id) == {"Z1": "sending"}
    sheet.confirm()
    assert delivery(sheet, id) == {"Z1": "delivered"}


def test_an_authority_given_by_voice_is_never_shown_as_delivered():
    sheet, bulletin, held = holding(SLOW, warrant(to_mp=101))
    assert delivery(sheet, bulletin) == delivery(sheet, held) == {"Z1": "delivered"}
    by_voice = sheet.issue(warrant("Z2", 112, 113))
    assert (delivery(sheet, by_voice), delivery(sheet, sheet.issue(worker()))) == ({"Z2": "unreachable"}, {})
    assert delivery(sheet, sheet.void(by_voice)) == {}
    sheet.directives.set_control(explicit=False)
    assert delivery(sheet, sheet.issue(SLOW)) == {"Z1": "sending"}


def test_a_voiding_has_not_reached_a_train_that_has_not_spoken_since_a_restart():
    sheet, id = holding()
    sheet.void(id)
    sheet.restart()
    assert delivery(sheet, id) == {"Z1": "sending"}
