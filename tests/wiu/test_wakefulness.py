"""When a WIU beacons and lights its signals. test_requests.py has the radio too."""

import pytest

from radio._clock import Instant
from radio._requests import Ask, Request
from wiu._wakefulness import Wakefulness


def asked(wiu, ask, signed_s, heard_s):
    wiu.take(Request("cp9", ask, signed_s * 1000), Instant(heard_s, heard_s, 0))
    return wiu


@pytest.mark.covers("WS-08", "WS-09")
@pytest.mark.parametrize(
    ("ask", "asleep_s", "dark_s"), [(Ask.STATUS, 110, 70), (Ask.WAKE, 130, 70), (Ask.WAKE_AND_LIGHT, 130, 90)]
)
def test_times_run_from_the_start_or_from_when_the_newest_request_was_signed(ask, asleep_s, dark_s):
    wiu = asked(asked(Wakefulness(100, started_s=10), ask, 30, 33), ask, 29, 34)
    assert (wiu.is_awake(asleep_s - 0.001), wiu.is_awake(asleep_s)) == (True, False)
    assert (wiu.is_lit(dark_s - 0.001), wiu.is_lit(dark_s), wiu.lit_until_s) == (True, False, dark_s)


@pytest.mark.covers("WS-08", "WS-09")
def test_a_sleeping_wiu_answers_each_status_request_once_and_a_replay_never():
    wiu = Wakefulness(100, started_s=0)
    assert (wiu.beacons_now(200), Wakefulness(None, 0).beacons_now(200)) == (False, True)
    asked(asked(wiu, Ask.STATUS, 201, 202), Ask.STATUS, 201, 202)
    assert [wiu.beacons_now(202), wiu.beacons_now(203)] == [True, False]
    assert not any(asked(wiu, Ask.STATUS, signed_s, 204).beacons_now(204) for signed_s in (200, 201))
