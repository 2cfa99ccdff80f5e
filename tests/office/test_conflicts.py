"""Which authorities may stand together, in the opinion of the office and of its checker."""

import asyncio

import pytest

from office._conflicts import Conflicts
from office._errors import Conflict, Conflicting, Invalid, NotFound, Refused
from office._office import Office
from radio._clock import BoardClock
from radio._keys import Keyring
from railway._directives import Bulletin, EnterMain, PassSignal
from tests.support.office import SALT_FORK, warrant
from tests.support.railway import territory
from tests.support.sheet import FT, Sheet, joint, stretch, worker


@pytest.fixture
def office():
    return Office([SALT_FORK], Keyring([]), BoardClock(trusted=True))


def passing(signal, train="Z2"):
    return PassSignal(train=train, signal=signal)


def entering(direction):
    return EnterMain(train="Z2", switch="W", direction=direction)


PASS = passing("4U")
THROUGH = warrant(to_mp=120)
WAITING = {"after_arrival_of": "Z1"}
FOUL = ("Z2", 111.9, 110.02, "siding")
# Those that stand, the new one, and whether it is allowed.
PAIRS = {
    "adjoining": (warrant(), warrant("Z2", 115, 108), True),
    "opposing": (warrant(), warrant("Z2", 115, 107.99), False),
    "following": (warrant(), warrant("Z2", 100, 102), False),
    "its own": (warrant(), warrant(to_mp=115), True),
    "a later segment": (
        warrant(to_mp=110, then={"track": "siding", "from_mp": 110, "to_mp": 111}),
        warrant("Z2", 111.5, 110.5, "siding"),
        False,
    ),
    "after arrival": (warrant(), warrant("Z2", 108, 100, after_arrival_of="Z1"), True),
    "after another's arrival": (warrant(), warrant("Z2", 108, 100, after_arrival_of="Z3"), False),
    "waiting the wrong way round": (warrant(after_arrival_of="Z2"), warrant("Z2", 108, 100), False),
    "waiting for a work train": (warrant(work_between=True), warrant("Z2", after_arrival_of="Z1"), False),
    "a worker": (worker(), warrant(), False),
    "a worker named as the train": (worker(employee="Z1"), warrant(), False),
    "a worker in a warrant": (warrant(), worker(), False),
    "a worker behind a train": (warrant(), worker(do_not_foul_ahead_of="Z1"), True),
    "waiting for a worker": (worker(), warrant(after_arrival_of="Ortiz"), False),
    "joint": (worker(joint_with="Z1"), warrant(**joint("Ortiz", 102, 103)), True),
    "joint on one side": (worker(), warrant(joint_with="Ortiz"), False),
    "joint in part": (worker(joint_with="Z1"), warrant(**joint("Ortiz", 102, 102.5)), False),
    "past a signal to workers": (worker(105, 105.5), PASS, False),
    "workers past the next signal": (worker(106, 107), PASS, True),
    "entering toward workers": (worker(106, 107), entering("down"), False),
    "entering away from them": (worker(106, 107), entering("up"), True),
    "in the clear": (THROUGH, warrant("Z2", 111.9, 110.1, "siding"), True),
    "foul of a switch": (THROUGH, warrant(*FOUL), False),
    "short of that switch": (warrant(to_mp=110), warrant(*FOUL), True),
    "lapping by a foot from above": (warrant(), warrant("Z2", 115, 108 - FT), False),
    "lapping by a foot from below": (warrant("Z2", 115, 108), warrant(to_mp=108 + FT), False),
    "adjoining from below": (warrant("Z2", 115, 108), warrant(), True),
    "the same mileposts on another track": (warrant(), warrant("Z2", track="north"), True),
    "two workers": (worker(), worker(employee="Bell"), False),
    "a worker's own": (worker(), worker(102.5, 104), True),
    "a bulletin": (Bulletin(kind="out_of_service", **stretch(101, 102)), warrant(), True),
    "the second of two": (warrant("Z2", 100, 101), worker(103, 104), warrant("Z2"), False),
    "after a train that runs down": (warrant("Z1", 108, 100), warrant("Z2", **WAITING), True),
    "after a train with two warrants": (
        warrant(),
        warrant("Z1", 108, 109),
        worker(107, 109, **WAITING),
        True,
    ),
    "after a train that may come back": (warrant(), warrant("Z1", 108, 100), worker(**WAITING), False),
    "after a train that turns back": (warrant(then=stretch(108, 100)), worker(**WAITING), False),
    "after one that turns back elsewhere": (warrant(then=stretch(108, 103)), worker(**WAITING), True),
    "after one that comes back on another track": (
        warrant(then=stretch(108, 100, "north")),
        worker(**WAITING),
        True,
    ),
    "after each of two opposing trains": (
        warrant(),
        warrant("Z2", 108, 100, **WAITING),
        worker(after_arrival_of=["Z1", "Z2"]),
        True,
    ),
    "after a train that also works there": (
        warrant(),
        warrant(work_between=True),
        worker(**WAITING),
        False,
    ),
    "after a train that passes a signal": (passing("4U", "Z1"), worker(105, 105.5, **WAITING), False),
    "joint on the older side": (worker(joint_with="Z1"), warrant(), False),
    "joint with a third": (worker(joint_with="Z3"), warrant(joint_with="Ortiz"), False),
    "the newer joint with a third": (worker(joint_with="Z1"), warrant(joint_with="Z3"), False),
    "joint throughout": (warrant(joint_with="Z2"), warrant("Z2", 109, 101, joint_with="Z1"), True),
    "joint in part on the older side": (
        warrant(**joint("Ortiz", 102.5, 103)),
        worker(joint_with="Z1"),
        False,
    ),
    "joint over all that is shared": (
        warrant(to_mp=103, **joint("Z2", 102, 103)),
        warrant("Z2", 108, 102, **joint("Z1", 102, 103)),
        True,
    ),
    "joint in pieces": (
        worker(joint_with="Z1"),
        warrant(**joint("Ortiz", 102.5, 103, 101, 102.5, 101.1, 101.2, 105, 106)),
        True,
    ),
    "joint but for a foot between": (
        worker(joint_with="Z1"),
        warrant(**joint("Ortiz", 102, 102.5, 102.5 + FT, 103)),
        False,
    ),
    "joint but for the last foot": (worker(joint_with="Z1"), warrant(**joint("Ortiz", 102, 103 - FT)), False),
    "joint on another track": (
        worker(joint_with="Z1"),
        warrant(then=stretch(100, 108, "north"), **joint("Ortiz", 102, 103, track="north")),
        False,
    ),
    "foul, and joint throughout": (
        warrant(to_mp=120, joint_with="Z2"),
        warrant(*FOUL, joint_with="Z1"),
        True,
    ),
    "foul, and joint just there": (
        warrant(to_mp=110.03, **joint("Z2", 110, 110.03)),
        warrant(*FOUL, **joint("Z1", 110.02, 110.04, track="siding")),
        True,
    ),
    "foul, the older joint elsewhere": (
        warrant(to_mp=120, **joint("Z2", 101, 102)),
        warrant(*FOUL, joint_with="Z1"),
        False,
    ),
    "foul, the newer joint elsewhere": (
        warrant(to_mp=120, joint_with="Z2"),
        warrant(*FOUL, **joint("Z1", 111, 111.5, track="siding")),
        False,
    ),
    "foul after its arrival": (THROUGH, warrant(*FOUL, **WAITING), True),
    "foul of its own": (THROUGH, warrant("Z1", *FOUL[1:]), True),
    "both tracks of a short crossover": (warrant(), warrant("Z2", 108, 100, "north"), True),
    "workers up to the signal": (worker(103, 104), PASS, True),
    "workers a foot past it": (worker(103, 104 + FT), PASS, False),
    "workers a foot short of the next": (worker(106 - FT, 107), PASS, False),
    "workers past a signal for the other way": (worker(105.6, 105.7), PASS, False),
    "workers at the end of the last block": (worker(120 - 2 * FT, 120), passing("6U"), False),
    "workers behind a down signal": (worker(105.5, 106), passing("5D"), True),
    "workers a foot past a down signal": (worker(105.5 - FT, 106), passing("5D"), False),
    "workers a foot short of the next down": (worker(102, 103 + FT), passing("5D"), False),
    "workers past the next down": (worker(102, 103), passing("5D"), True),
    "workers at the end of the last down block": (worker(100, 100 + 2 * FT), passing("3D"), False),
    "workers in an older block": (PASS, worker(105, 105.5), False),
    "entering at another switch": (
        worker(110.5, 111),
        EnterMain(train="Z2", switch="E", direction="up"),
        True,
    ),
}


@pytest.mark.covers("OF-02", "OB-25", "AT-13")
@pytest.mark.parametrize("pair", PAIRS)
def test_the_office_and_its_checker_each_refuse_an_unsafe_overlap(pair):
    *standing, new, allowed = PAIRS[pair]
    sheet = Sheet()
    ids = [sheet.issue(each) for each in standing]
    assert (sheet.objection(new) is None) == allowed
    assert [conflict.directive for conflict in sheet.directives.check(new)][-1:] == (
        [] if allowed else ids[-1:]
    )
    if allowed:
        sheet.issue(new)
    else:
        with pytest.raises(Conflicting):
            sheet.issue(new)
    assert len(sheet.book.entries) == len(ids) + allowed


# Each side's track, where the fouling starts, and the feet from there to the clearance point, up or down.
FOULS = {
    "a switch that faces up": (("main", 110, 200), ("siding", 110, 200)),
    "a switch that faces down": (("main", 112, -200), ("siding", 112, -200)),
    "a branch that counts the other way": (("main", 114, 300), ("spur", 1, -300)),
    "a branch that counts against a switch facing down": (("main", 115, -200), ("stub", 0, 200)),
    "a leg that runs over a joint": (("east", 10, -(200 - 52.8)), ("lead", 0, 200)),
    "a leg that runs down over two joints": (("west", 0, 2), ("pocket", 1, -107.6)),
    "a diamond": (("main", 117, 100), ("other", 55, -100)),
    "a diamond from the other sides": (("main", 117, -100), ("other", 55, 100)),
}


@pytest.mark.covers("OF-02", "AT-13")
@pytest.mark.parametrize("place", FOULS)
@pytest.mark.parametrize("order", [1, -1])
def test_two_tracks_are_one_as_far_as_the_clearance_point(place, order):
    def beside(train, track, mp, clear_ft, foul_ft):
        sign = 1 if clear_ft > 0 else -1
        return warrant(train, mp + (clear_ft + sign * 9) * FT, mp + (clear_ft - sign * foul_ft) * FT, track)

    older, newer = FOULS[place][::order]
    sheet = Sheet()
    sheet.issue(beside("Z3", *older, foul_ft=-1))
    foul, clear = beside("Z2", *newer, foul_ft=1), beside("Z2", *newer, foul_ft=0)
    assert (sheet.directives.check(foul), sheet.objection(foul)) == ([], None)
    id = sheet.issue(beside("Z3", *older, foul_ft=1))
    assert (sheet.directives.check(clear), sheet.objection(clear)) == ([], None)
    assert [conflict.directive for conflict in sheet.directives.check(foul)] == [id]
    assert sheet.objection(foul)


@pytest.mark.covers("OF-02", "AT-13")
def test_a_refusal_says_who_is_in_the_way_and_where():
    sheet = Sheet()
    id = sheet.issue(warrant(from_mp=100.1234, to_mp=120))
    text = f"Z1 holds MP 100.123 to 101 on main under authority {id}."
    assert sheet.directives.check(warrant("Z2", 101, 100)) == [Conflict("Z1", id, "main", 100.123, 101, text)]
    assert sheet.objection(warrant("Z2", 101, 100)) == f"it overlaps authority {id} at main"
    (foul,) = sheet.directives.check(siding := warrant("Z2", 110, 112, "siding"))
    assert foul.text == (
        f"Z1 holds MP 110 to 110.038 on main under authority {id}, which these limits foul at switch W. "
        "End them clear of it."
    )
    assert sheet.objection(siding) == f"it overlaps authority {id} at W"
    assert "foul at diamond D." in sheet.directives.check(warrant("Z2", 50, 60, "other"))[0].text
    both = warrant("Z2", 110, 112, "siding", then=[stretch(112, 113), stretch(118, 119)])
    assert [(each.from_mp, each.to_mp) for each in sheet.directives.check(both)] == [(112, 113), (118, 119)]


@pytest.mark.covers("OF-02", "OB-25")
def test_a_refusal_names_only_the_part_that_is_not_joint():
    sheet = Sheet()
    sheet.issue(worker(joint_with="Z1"))
    (found,) = sheet.directives.check(warrant(**joint("Ortiz", 102, 102.5)))
    assert (found.from_mp, found.to_mp) == (102.5, 103)


@pytest.mark.covers("AT-13")
def test_the_checker_withholds_what_a_faulty_office_would_issue(monkeypatch):
    monkeypatch.setattr(Conflicts, "find", lambda *_: [])
    sheet = Sheet()
    id = sheet.issue(warrant())
    with pytest.raises(Refused, match=f"checker withheld this authority: it overlaps authority {id}"):
        sheet.issue(warrant("Z2"))
    assert list(sheet.book.entries) == [id]
    assert sheet.alerts() == [("checker", "Z2")]


# Z1's head end, which is half a mile ahead of its rear; the new authority; and whether it is allowed.
UNDER = {
    "a warrant onto it": ((103,), warrant("Z2", 108, 103 - FT), False),
    "a warrant up to its head": ((103,), warrant("Z2", 108, 103), True),
    "a warrant up to its rear": ((103,), warrant("Z2", 100, 102.5), True),
    "a warrant onto its rear": ((103,), warrant("Z2", 100, 102.5 + FT), False),
    "its own warrant": ((103,), warrant(), True),
    "a worker of its name": ((103,), worker(employee="Z1"), False),
    "after its arrival": ((103,), warrant("Z2", **WAITING), True),
    "after another's": ((103,), warrant("Z2", after_arrival_of="Z3"), False),
    "joint with it": ((103,), warrant("Z2", **joint("Z1", 102.5, 103)), True),
    "joint with another": ((103,), warrant("Z2", joint_with="Z3"), False),
    "joint with half of it": ((103,), warrant("Z2", **joint("Z1", 102.75, 103)), False),
    "at restricted speed": ((105,), PASS, True),
    "a warrant where signals protect it": ((103, "north"), warrant("Z2", track="north"), True),
    "a worker where signals protect it": ((103, "north"), worker(track="north"), False),
    "past it in the clear": ((110.54, "siding"), warrant("Z2", 100, 120), True),
    "past its rear, which is foul": ((110.53, "siding"), warrant("Z2", 100, 120), False),
    "joint where it is foul": ((110.53, "siding"), warrant("Z2", 100, 120, **joint("Z1", 110, 111)), True),
    "joint elsewhere": ((110.53, "siding"), warrant("Z2", 100, 120, **joint("Z1", 101, 102)), False),
    "past it, foul on a yard track": ((0.51, "lead"), warrant("Z2", 119, 120), False),
    "over a diamond that it stands on": ((55.2, "other"), warrant("Z2", 116, 118), False),
}


@pytest.mark.covers("OF-02")
@pytest.mark.parametrize("case", UNDER)
def test_the_track_under_a_train_is_kept_though_it_has_no_authority(case):
    place, new, allowed = UNDER[case]
    sheet = Sheet()
    sheet.report(*place)
    found = sheet.directives.check(new)
    assert [(each.holder, each.directive) for each in found] == ([] if allowed else [("Z1", None)])


@pytest.mark.covers("OF-02")
def test_signals_do_not_protect_a_train_from_a_warrant_that_runs_against_them_all():
    signals = [{"id": f"{mp}U", "track": "north", "mp": mp, "facing": "up"} for mp in (101, 105)]
    north = {"id": "north", "from_mp": 100, "to_mp": 108, "method": "cot", "speed_mph": 20}
    sheet = Sheet(
        territory(
            {"format": 1, "name": "Up", "signalling": "interlocked", "track": [north], "signal": signals}
        )
    )
    sheet.report(103, "north")
    assert not sheet.book.conflicts(warrant("Z2", 100, 108, "north"), sheet.trains.bodies())
    assert sheet.book.conflicts(warrant("Z2", 108, 100, "north"), sheet.trains.bodies())


@pytest.mark.covers("OF-02")
def test_every_train_in_the_way_is_named_once():
    sheet = Sheet()
    sheet.report(103)
    sheet.report(105, train="Z3")
    id = sheet.issue(warrant(to_mp=104))
    with pytest.raises(Conflicting) as refusal:
        sheet.issue(warrant("Z2"))
    assert str(refusal.value) == (
        f"Z1 holds MP 100 to 104 on main under authority {id}. "
        "Z3 was last reported at MP 104.5 to 105 on main."
    )


@pytest.mark.covers("AT-13")
def test_the_checker_overlooks_less_than_six_inches_outside_joint_limits():
    sheet = Sheet()
    sheet.issue(worker(0, 0.5, track="stub", joint_with="Z1"))
    assert sheet.objection(warrant("Z1", 0, 1, "stub", **joint("Ortiz", 0.0001, 1, track="stub")))
    assert not sheet.objection(warrant("Z1", 0, 1, "stub", **joint("Ortiz", 0.00009, 1, track="stub")))


def test_a_bad_request_has_a_typed_error_and_changes_nothing(office):
    id = office.issue(warrant(), "ann").id
    bulletin = office.issue(Bulletin(kind="notice", text="Deer"), "ann").id
    log = office.audit_log()
    for error, words, request in [
        (Invalid, 'Did you mean "main"', lambda: office.issue(warrant(track="mian"), "ann")),
        (Invalid, '"to_mp": milepost 130', lambda: office.issue(warrant(to_mp=130), "ann")),
        (Invalid, '"expires"', lambda: office.issue(warrant(expires="2020-01-01T00:00Z"), "ann")),
        (Invalid, '"voids"', lambda: office.issue(warrant("Z2", 110, 115, voids=id), "ann")),
        (Invalid, '"who"', lambda: office.issue(warrant(), " ")),
        (Invalid, '"who"', lambda: office.void(id, "")),
        (Invalid, '"to_mp"', lambda: office.extend(id, 105, "ann")),
        (Invalid, '"to_mp"', lambda: office.extend(id, 125, "ann")),
        (Invalid, '"pin"', lambda: asyncio.run(office.roster.set_crew("7", "1", "ann"))),
        (NotFound, "no directive", lambda: office.void(10**30, "ann")),
        (NotFound, "no subdivision", lambda: office.trains("Mesa")),
        (NotFound, "no employee", lambda: office.roster.remove_crew("7", "ann")),
        (Refused, "bulletin", lambda: office.release(bulletin, "ann")),
    ]:
        with pytest.raises(error, match=words):
            request()
    assert office.audit_log() == log
    assert [(each.id, each.standing) for each in office.directives()] == [
        (id, "active"),
        (bulletin, "active"),
    ]


@pytest.mark.covers("AT-21")
def test_an_unequipped_train_is_dispatched_by_voice_and_still_protected(office):
    record = office.issue(warrant("Steam 844"), "ann")
    assert record.delivery == {"Steam 844": "unreachable"}
    assert office.check(warrant("Z1"))
    assert office.release(record.id, "ann").standing == "ended"
    assert not office.check(warrant("Z1"))
