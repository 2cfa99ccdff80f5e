"""Whom the office listens to, and what a crew may do to which authority."""

import asyncio
from types import SimpleNamespace

import pytest

from office._desk import Desk, request_record
from office._errors import Invalid, Refused, Unavailable
from office._store import tables as t
from radio._dispatch import messages as m
from radio._dispatch.controls import Indication, Progress
from radio._dispatch.credentials import Crew, sign_on_request
from radio._dispatch.digests import track_hash
from radio._keys import Key, Keyring
from railway._directives import Bulletin
from tests.office.test_giving_up import holding, state
from tests.support.office import warrant
from tests.support.sheet import JUNCTION, Sheet, position, stretch, worker

covers = pytest.mark.covers

(WIU,) = JUNCTION.wius
KEYS = {unit: Key.generate(unit) for unit in ("Z1", "Z2", WIU, f"{WIU}.oc")}
GET = stretch(112, 113)


def desk(sheet, roster=None):
    return Desk(sheet.served, roster, Keyring(KEYS.values()))


def ask(sheet, number, kind, *given, train="Z1", **more):
    """The answers that come at once."""
    sheet.sent.clear()
    desk(sheet).hear(train, m.CrewRequest(number, m.RequestKind(kind), *given, **more))
    return answers(sheet)


def answers(sheet):
    return [(body.granted, body.text) for _, body in sheet.sent if isinstance(body, m.RequestAnswer)]


def newest(sheet):
    return request_record(sheet.journal.newest(t.requests)[0])


@covers("MB-24", "AT-25")
def test_only_a_controller_indicates_and_only_a_locomotive_with_its_own_key_is_a_train():
    sheet, heard, indication, progress = Sheet(), [], Indication(1, 0), Progress(1, 1, 0)
    tower = SimpleNamespace(units={f"{WIU}.oc": WIU}, hear=lambda *given: heard.append(given))
    for sheet.served.tower in (None, tower):
        for source in (*KEYS.keys() - {"Z2"}, "stranger"):
            for body in (indication, progress):
                desk(sheet).hear(source, body)
    assert sorted(heard) == sorted([("Z1", progress), (f"{WIU}.oc", indication)])
    desk(sheet).hear("Z2", indication)
    assert (list(sheet.trains), sheet.served.messages_heard) == (["Z1"], 2)


@covers("OF-09")
@pytest.mark.parametrize("kind", ["release", "roll_up", "extend"])
def test_a_crew_can_do_nothing_to_the_authority_of_another(kind):
    sheet, id, _ = holding(warrant(), warrant("Z2", 112, 113))
    before = dict(sheet.book.entries)
    refusal = [(False, f"Z2 holds no authority {id}.")]
    assert ask(sheet, 1, kind, id, from_mp=101, to_mp=109, train="Z2") == refusal
    assert sheet.book.entries == before


@covers("OF-09")
def test_a_crew_rolls_up_and_releases_its_own_and_a_repeat_gets_the_same_answer():
    sheet, id = holding()
    for _ in range(2):
        assert ask(sheet, 1, "roll_up", id) == [(False, "The request gives no milepost to roll up to.")]
        assert ask(sheet, 2, "roll_up", id, from_mp=103) == [
            (True, f"Authority {id} is rolled up to MP 103.")
        ]
    assert sheet.book.entries[id].directive == warrant(from_mp=103)
    assert ask(sheet, 2, "release", id, train="Z2")[0][0] is False
    assert ask(sheet, 3, "release", id) == [(True, f"Authority {id} is released.")]
    assert (state(sheet, id), sheet.log(None)[-1]) == (("withdrawing", "released"), ("Z1", "request granted"))


@covers("OF-09")
def test_track_is_given_only_by_the_dispatcher_once_and_to_the_train_that_asked():
    sheet, id = holding()
    assert (ask(sheet, 1, "get", **GET), list(sheet.book.entries)) == ([], [id])
    asked = newest(sheet)
    for instead in (warrant("Z2", 112, 113), worker(112, 113), Bulletin(kind="violation", train="Z1", **GET)):
        with pytest.raises(Invalid, match="should be Z1"):
            desk(sheet).grant(asked, "ann", instead)
    entry = desk(sheet).grant(asked, "ann", None)
    assert (entry.directive, answers(sheet)[0][0]) == (warrant("Z1", 112, 113), True)
    with pytest.raises(Refused, match="answered already"):
        desk(sheet).grant(asked, "ann", warrant("Z1", 114, 115))
    assert list(sheet.book.entries) == [id, entry.id]
    assert ask(sheet, 2, "extend", id, to_mp=109) == []
    assert desk(sheet).proposal(newest(sheet)) == warrant("Z1", 108, 109)
    desk(sheet).deny(newest(sheet), "ann", "")
    assert answers(sheet) == [(False, "Denied.")]


@covers("OF-09")
def test_a_request_that_could_never_be_granted_or_is_one_too_many_is_denied_at_once():
    sheet, id = holding()
    for number, (kind, more) in enumerate([("get", {}), ("get", stretch(1, 2)), ("extend", {})], 20):
        assert ask(sheet, number, kind, id, **more)[0][0] is False
    assert ask(sheet, 0, "get", train="Z2", **GET) == []
    assert [ask(sheet, number, "get", **GET) for number in range(8)] == [[]] * 8
    assert ask(sheet, 8, "get", **GET) == [(False, "Too many requests are waiting for the dispatcher.")]


@covers("OF-08")
def test_a_violation_is_passed_on_once_for_all_the_track_that_its_train_could_be_on():
    def report(number, kind, place=None):
        desk(sheet).hear("Z1", m.Report(number, m.ReportKind(kind), "text", place))
        return [(e.directive.from_mp, e.directive.to_mp) for e in sheet.book.bulletins.values()]

    sheet = Sheet()
    assert report(1, "violation") == report(2, "violation", position(0, None)) == []
    sheet.report(103.003)
    assert report(1, "violation") == report(3, "fault") == report(4, "log") == []
    assert {kind for kind, _ in sheet.alerts()} == {"violation", "fault"}
    sheet.issue(Bulletin(kind="violation", train="Z2", **stretch(102, 104)))
    assert report(5, "violation") == report(6, "violation") == [(102, 104), (102.49, 103.01)]
    assert report(7, "violation", position(0.5, "east"))[-1] == (0, 0.51)
    assert report(8, "violation", position(10, "west"))[-1] == (9.49, 10)


@covers("OF-05")
@pytest.mark.parametrize(
    ("change", "verdict", "refusal"),
    [
        ({}, None, ""),
        ({}, "Wrong PIN.", "Wrong PIN."),
        ({"track_hash": "other"}, "Wrong PIN.", "Wrong PIN."),
        ({"track_hash": "other"}, None, "The track data"),
        ({"secret": b""}, None, "The credentials"),
        ({}, Unavailable(), "The office cannot"),
    ],
)
async def test_a_crew_signs_on_only_if_the_roster_and_the_track_data_agree(change, verdict, refusal):
    async def judge(crew, train, software):
        if isinstance(verdict, Exception):
            raise verdict
        return verdict

    sheet, consist = Sheet(), {"format": 1}
    roster = SimpleNamespace(refusal=judge, clearance=lambda crew: SimpleNamespace(consist=consist))
    request = sign_on_request(Crew("4" * 101, "1234"), KEYS["Z1"], "1.0", track_hash(JUNCTION))
    desk(sheet, roster).hear("Z1", request._replace(**change))
    await asyncio.sleep(0)
    ((_, answer),) = sheet.sent
    if refusal:
        assert answer.refusal.startswith(refusal)
        assert (answer.consist, sheet.trains["Z1"].employee) == (None, None)
        # People type their PIN into the wrong box.
        assert not any("4444" in each.detail for each in sheet.journal.audit_log(100, None, None))
        assert ("Z1", "sign on") not in sheet.log(None)
    else:
        assert (answer, sheet.trains["Z1"].employee) == ((request.number, None, consist), "4" * 100)
        assert sheet.log(None)[-1] == ("Z1", "sign on")


@covers("OF-06", "OF-07")
def test_track_data_is_sent_one_copy_at_a_time_and_beacons_to_those_who_ask():
    sheet = Sheet()
    sheet.served.wayside = SimpleNamespace(subscribe=lambda *_: [b"old"], hear=lambda *_: ["Z2"])
    for done in (None, False, True):
        sheet.hear().downloading = None if done is None else SimpleNamespace(done=lambda done=done: done)
        desk(sheet).hear("Z1", m.TrackDataRequest("hash"))
    desk(sheet).hear("Z1", m.Subscribe((WIU,)))
    desk(sheet).hear_beacon(b"new")
    data = ("Z1", m.TrackData(JUNCTION.file.as_understood()))
    assert sheet.sent == [data, data, ("Z1", m.Beacons((b"old",))), ("Z2", m.Beacons((b"new",)))]
