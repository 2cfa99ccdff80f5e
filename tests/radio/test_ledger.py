"""Which of the office's messages a locomotive believes, and for how long."""

import hashlib
from unittest.mock import Mock

import pytest

from radio._dispatch import messages as m
from radio._dispatch.digests import digest, track_hash
from radio._dispatch.ledger import GRACE_S, Ledger
from railway._directives import parse_directive
from railway._track_limits import track_limits
from tests.support.railway import territory

MAIN = {"id": "main", "from_mp": 100, "to_mp": 120, "method": "twc", "speed_mph": 49}
SIGNAL = {"id": "4U", "track": "main", "mp": 104, "facing": "up"}
TABLES = {"format": 1, "name": "Salt Fork", "track": [MAIN], "signal": [SIGNAL]}
SALT_FORK, RELAID = territory(TABLES), territory(TABLES | {"track": [MAIN | {"speed_mph": 40}]})


def issued(id, revision=5, **stated):
    usual = {"kind": "warrant", "train": "Z1"} if "kind" not in stated else {}
    usual |= {"track": "main", "from_mp": 100, "to_mp": 108} if "signal" not in stated else {}
    directive = parse_directive(usual | stated)
    return m.Issued(id, revision, track_limits(directive, SALT_FORK).crc(directive), directive.as_stated())


WARRANT, SLOW = issued(1), issued(2, kind="speed", speed_mph=10)


def update(*issued, revision=5, session=7, on=SALT_FORK, valid_s=60):
    summary = digest((each.id, each.revision) for each in issued)
    beat = m.Heartbeat(session, revision, summary, track_hash(on), True, valid_s)
    return m.Update(beat, tuple(each.id for each in issued), issued)


def given(*bodies):
    ledger = Ledger(SALT_FORK, 7)
    for body in bodies:
        ledger.apply(body, 0)
    return ledger


@pytest.mark.covers("OB-33")
def test_a_digest_that_differs_ends_being_in_step_after_a_short_grace():
    ledger = Ledger(SALT_FORK, 7)
    assert not ledger.in_step(0)
    ledger.apply(update(), 0)
    assert ledger.in_step(59)
    assert not ledger.in_step(60)
    for sent_s in (10, 20):
        ledger.apply(update(WARRANT, revision=6).heartbeat, sent_s)
    ledger.apply(update().heartbeat, 21)  # overtaken, so it proves nothing
    assert ledger.in_step(9 + GRACE_S)
    assert not ledger.in_step(10 + GRACE_S)


@pytest.mark.covers("OB-26")
def test_nothing_late_or_for_another_session_brings_an_authority_back():
    ledger = Ledger(SALT_FORK, 7)
    for body in (
        update(WARRANT),
        update(revision=6),
        update(WARRANT),
        update(WARRANT, revision=9, session=8),
    ):
        ledger.apply(body, 0)
    assert not ledger.held


@pytest.mark.covers("OB-26")
def test_an_unusable_authority_is_refused_and_an_unusable_bulletin_restricts():
    ledger = Ledger(SALT_FORK, 7)
    ledger.apply(update(WARRANT, WARRANT._replace(id=2, crc=1)), 0)
    assert (ledger.quoted(), ledger.in_step(1)) == ((1,), True)
    ledger.apply(update(WARRANT, m.Issued(3, 6, 0, {"kind": "from_a_later_release"}), revision=6), 1)
    assert ledger.trouble(2) == "a bulletin could not be used"
    assert [id for id, *_ in ledger.holding().refused] == [3]


@pytest.mark.covers("OB-33")
def test_the_digest_and_the_track_hash_are_the_start_of_a_sha_256_in_which_order_does_not_count():
    assert digest([(2, 5), (1, 5)]) == int(hashlib.sha256(b"[[1, 5], [2, 5]]").hexdigest()[:12], 16)

    def hashed(understood):
        return track_hash(Mock(**{"file.as_understood.return_value": understood}))

    assert hashed({"b": 12, "a": "x"}) == hashlib.sha256(b'{"a": "x", "b": 12.0}').hexdigest()[:16]


@pytest.mark.covers("OB-33")
def test_a_new_ledger_holds_nothing_and_is_out_of_step():
    ledger = given()
    assert (ledger.explicit, ledger.changes, ledger.track_differs) == (False, 0, False)
    assert ledger.trouble(0) == "no heartbeat from the office"
    assert [ledger.due(now_s) for now_s in (0, 4, 5)] == [[m.Holding(7, 0, ())], [], [m.Holding(7, 0, ())]]
    assert given(update(revision=0)).in_step(0)


@pytest.mark.covers("OB-33")
def test_being_in_step_runs_from_the_newest_signing_and_a_mismatch_leaves_15_s():
    ledger = given()
    for sent_s in (10, 5):
        ledger.apply(update(), sent_s)
    assert (ledger.in_step_until_s, ledger.explicit, ledger.trouble(69)) == (70, True, None)
    ledger.apply(update(session=8), 20)
    assert ledger.in_step_until_s == 70
    ledger.apply(update(WARRANT).heartbeat, 30)
    ledger.apply(update(WARRANT).heartbeat, 29)
    assert (ledger.in_step_until_s, ledger.trouble(55)) == (44, "directives out of step")
    assert ledger.trouble(55.1) == "no heartbeat from the office"


@pytest.mark.covers("OB-26")
def test_an_update_is_the_whole_list_and_brings_only_what_it_lists():
    ledger = given(update(WARRANT, SLOW, WARRANT._replace(id=3, crc=1)))
    assert (ledger.quoted(), [held.id for held in ledger.bulletins()], ledger.changes) == ((1,), [2], 1)
    assert ledger.unacknowledged() == []
    assert given(update(issued(4, kind="pass_signal", train="Z1", signal="4U"))).quoted() == (4,)
    ledger.apply(update(WARRANT)._replace(issued=(SLOW,)), 0)
    assert (list(ledger.held), ledger.refused, ledger.holding()) == ([1], {}, m.Holding(7, 5, ((1, 5),)))


@pytest.mark.covers("OB-26")
def test_an_amendment_that_cannot_be_used_takes_the_authority_away_until_one_can():
    ledger = given(update(WARRANT), update(WARRANT._replace(revision=6, crc=1), revision=6))
    assert (ledger.quoted(), ledger.holding().refused[0][:2]) == ((), (1, 6))
    ledger.apply(update(WARRANT._replace(revision=6, crc=1), revision=6)._replace(issued=()), 0)
    assert list(ledger.refused) == [1]
    ledger.apply(update(issued(1, 7), revision=7), 0)
    assert (ledger.quoted(), ledger.refused) == ((1,), {})


@pytest.mark.covers("OB-26", "OB-33")
def test_one_unusable_bulletin_ends_being_in_step_at_once():
    ledger = given(update(), update(WARRANT._replace(crc=1), SLOW._replace(crc=1), revision=6))
    assert (ledger.in_step(0), ledger.trouble(0)) == (False, "a bulletin could not be used")


@pytest.mark.covers("OB-26")
def test_an_authority_counts_and_voids_another_only_once_the_crew_has_acknowledged_it():
    second = issued(3, needs_acknowledgement=True, voids=[1])
    ledger = given(update(WARRANT, second), update(WARRANT, second))
    assert (ledger.quoted(), ledger.due(0)[0].unacknowledged) == ((1,), (3,))
    for id in (9, 1):
        ledger.acknowledge(id)
    assert ledger.due(0) == []
    ledger.acknowledge(3)
    assert (ledger.quoted(), ledger.due(0)[0].unacknowledged) == ((3,), ())
    ledger.apply(update(WARRANT, second), 0)
    assert ledger.quoted() == (3,)


@pytest.mark.covers("OB-33")
def test_the_office_is_told_after_an_update_a_mismatch_or_a_heartbeat_for_another_session():
    ledger = given(update())
    assert (len(ledger.due(0)), ledger.due(0)) == (1, [])
    for body, told in [(update(), 0), (update(session=8), 1), (update(SLOW), 1)]:
        ledger.apply(body.heartbeat, 0)
        assert len(ledger.due(0)) == told
    ledger.apply(update(SLOW).heartbeat, 0)
    ledger.apply(update().heartbeat, 0)
    assert ledger.due(0)


@pytest.mark.covers("OB-33")
@pytest.mark.parametrize(("valid_s", "times_s"), [(30, [0, 26, 31, 36]), (120, [0, 51, 61, 71])])
def test_after_25_s_of_silence_it_greets_every_5_s_or_more_slowly_on_a_slow_radio(valid_s, times_s):
    ledger = given(update(valid_s=valid_s))
    assert [now_s for now_s in range(times_s[-1] + 1) if ledger.due(now_s)] == times_s
    assert ledger.pace == max(valid_s / 60, 1)


@pytest.mark.covers("OB-33")
def test_other_track_data_is_out_of_step_and_is_asked_for_once_a_minute_until_it_comes():
    ledger, wanted = given(update(on=RELAID)), m.TrackDataRequest(track_hash(RELAID))
    assert ledger.trouble(0) == "the track data differs from the office's"
    assert [now_s for now_s in range(100, 200) if wanted in ledger.due(now_s)] == [100, 160]
    ledger.apply(m.TrackData(RELAID.file.as_understood()), 0)
    assert wanted not in ledger.due(300)


@pytest.mark.covers("OB-33")
def test_only_the_track_data_that_the_office_now_names_is_adopted_and_directives_then_come_afresh():
    relaid = m.TrackData(RELAID.file.as_understood())
    same = given(update(WARRANT), relaid, m.TrackData(TABLES))
    assert (same.downloaded, same.adopt(), same.quoted()) == (None, SALT_FORK, (1,))
    assert given(update(on=RELAID), m.TrackData({}), m.TrackData(TABLES)).downloaded is None
    assert given(update(on=RELAID), relaid, update()).downloaded is None
    ledger = given(update(WARRANT), update(WARRANT, on=RELAID), relaid, update(WARRANT, on=RELAID))
    changes = ledger.changes
    assert track_hash(ledger.adopt()) == track_hash(RELAID)
    assert (ledger.held, ledger.in_step(0), ledger.downloaded, ledger.changes) == (
        {},
        False,
        None,
        changes + 1,
    )
