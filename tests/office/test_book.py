"""The open directives in memory are those in the store, whatever fails or restarts."""

from dataclasses import replace

import pytest

from office._book import Book
from office._desk import Desk
from office._errors import Conflicting, Invalid, Refused
from office._records import Standing, zoned
from office._store import tables as t
from radio._clock import EARLIEST_UTC_S
from radio._dispatch import messages as m
from railway._directives import Bulletin, PassSignal
from railway._errors import BadInput
from tests.support.office import warrant
from tests.support.railway import territory
from tests.support.sheet import JUNCTION, JUNCTION_TABLES, Sheet, position, worker

pytestmark = pytest.mark.covers("OF-01", "OF-02")

NOTICE = Bulletin(kind="notice", text="Deer")


def opened(sheet, **changes):
    book = Book(territory(JUNCTION_TABLES | changes) if changes else JUNCTION, sheet.journal)
    book.open("peer")
    return book


def test_a_restart_brings_back_all_that_was_open_and_nothing_else():
    sheet = Sheet()
    sheet.report(103)
    rolled, voided, notice, gang, ended = map(
        sheet.issue, [warrant(), warrant("Z1", 108, 109), NOTICE, worker(112, 113), worker(113, 114)]
    )
    sheet.confirm()
    sheet.directives.roll_up(rolled, 102, None, "ann")
    sheet.void(voided)
    sheet.void(ended)
    elsewhere = opened(sheet, name="Next")
    elsewhere.issue(warrant("Z2"), "bob", {})
    book = opened(sheet)
    assert list(book.entries.items()) == list(sheet.book.entries.items())
    assert (list(book.entries), list(book.bulletins)) == ([rolled, voided, notice, gang], [notice])
    assert [(each.id, each.delivered) for each in book.of_train("Z1")] == [(rolled, True), (voided, True)]
    assert (book.entries[gang].issued_by, book.entries[gang].issued_s) == ("ann", sheet.read().utc_s)
    assert sheet.log(None)[-1] == ("peer", "take subdivision")


def test_revisions_rise_with_each_change_and_never_fall_though_the_store_is_replaced():
    sheet = Sheet()
    first = sheet.book.revision
    id = sheet.issue(warrant())
    assert first < sheet.book.entries[id].revision == sheet.book.revision < opened(sheet).revision
    sheet = Sheet()
    sheet.now_s += 100
    assert opened(sheet).revision == opened(sheet, name="Next").revision == first + 99
    assert first + 99 == sheet.read().utc_s - EARLIEST_UTC_S


def test_a_change_by_another_writer_is_seen_before_the_next_is_judged():
    sheet = Sheet()
    peer = opened(sheet)
    notice = sheet.issue(NOTICE)
    theirs = peer.issue(warrant(), "bob", {})
    for _ in range(2):
        with pytest.raises(Conflicting):
            sheet.book.issue(warrant("Z2"), "ann", {})
    with peer.changing():
        peer.change(replace(theirs, standing=Standing.ENDED), "bob", "void")
    ours = sheet.issue(warrant("Z2"))
    assert list(sheet.book.entries) == [notice, ours]


def test_accepting_a_warrant_that_another_writer_has_ended_neither_revives_it_nor_voids_the_old_one():
    sheet = Sheet()
    sheet.report(104)
    old = sheet.issue(warrant())
    new = sheet.issue(warrant("Z1", 103, 109, voids=old))
    peer = opened(sheet)
    with peer.changing():
        peer.change(replace(peer.entries[new], standing=Standing.ENDED), "bob", "void")
    sheet.confirm()
    assert {id: entry.standing for id, entry in sheet.book.entries.items()} == {old: Standing.ACTIVE}


def test_a_change_that_does_not_commit_leaves_nothing_in_memory():
    sheet = Sheet()
    id = sheet.issue(warrant())
    before = dict(sheet.book.entries), sheet.book.revision
    with pytest.raises(Invalid, match='"who"'), sheet.directives.changing():  # noqa: PT012
        sheet.void(id)
        sheet.issue(warrant("Z2"))
        sheet.directives.issue(NOTICE, "")
    assert (sheet.book.entries, sheet.book.revision) == before
    assert (sheet.book.of_train("Z1"), sheet.book.of_train("Z2")) == ([before[0][id]], [])


@pytest.mark.covers("AT-13")
def test_the_checker_follows_what_is_reserved_and_new_track_data(monkeypatch):
    sheet = Sheet()
    sheet.report(119)
    sheet.directives.roll_up(sheet.issue(warrant(to_mp=102)), 101, None, "ann")
    sheet.issue(PassSignal(train="Z1", signal="4U"))
    sheet.issue(NOTICE)
    monkeypatch.setattr("office._conflicts.Conflicts.find", lambda *_: [])
    with pytest.raises(Refused, match="checker"):
        sheet.issue(worker(100, 101))
    book = opened(sheet, signal=JUNCTION_TABLES["signal"][:1])
    for mp in (100, 107):
        with pytest.raises(Refused, match="checker"):
            book.issue(worker(mp, mp + 1), "ann", {})


def test_track_data_without_the_place_of_an_open_directive_is_refused():
    sheet = Sheet()
    id = sheet.issue(PassSignal(train="Z1", signal="4U"))
    with pytest.raises(BadInput, match=f'open directive {id} does not fit this track data: key "signal"'):
        opened(sheet, signal=[])


def test_a_directive_that_has_expired_is_not_issued():
    sheet = Sheet()
    with pytest.raises(Invalid, match='"expires": has passed'):
        sheet.issue(NOTICE.model_copy(update={"expires": zoned(sheet.read().utc_s)}))


@pytest.mark.covers("OF-08")
def test_a_full_book_takes_no_more_but_a_violation_is_still_kept_and_alerted(monkeypatch):
    monkeypatch.setattr("office._book.MOST_OPEN", 1)
    sheet = Sheet()
    sheet.issue(NOTICE)
    with pytest.raises(Refused, match="Salt Fork has 1 open directives"):
        sheet.issue(NOTICE)
    report = m.Report(1, m.ReportKind.VIOLATION, "past the end of authority", position(103))
    Desk(sheet.served, None, None).handlers[m.Report](sheet.hear(), report)
    assert sheet.alerts() == [("violation", "Z1")]


@pytest.mark.parametrize("back", [1, 2, 3])
def test_a_store_that_is_put_back_from_a_copy_is_read_again(back):
    sheet = Sheet()
    id = sheet.issue(warrant())
    sheet.void(id)
    with sheet.database.transaction() as connection:
        connection.execute(t.directives.update().values(standing=Standing.ACTIVE.value))
        connection.execute(t.subdivisions.update().values(revision=sheet.book.revision - back))
    with pytest.raises(Conflicting):
        sheet.book.issue(warrant("Z2"), "ann", {})


def test_a_book_is_full_at_5000_open_directives(monkeypatch):
    sheet = Sheet()
    monkeypatch.setattr(sheet.book, "_load", lambda _: None)  # most of them are not in the store
    notice = sheet.book.entries[sheet.issue(NOTICE)]
    sheet.book.entries |= dict.fromkeys(range(-4998, 0), notice)
    sheet.issue(NOTICE)
    with pytest.raises(Refused, match="5,000 open directives"):
        sheet.issue(NOTICE)
