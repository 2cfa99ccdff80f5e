"""Rules that must hold over very many frames. test_beacons.py states them case by case."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from radio._beacon import BeaconFormat
from radio._emp import with_crc
from radio._keys import Key
from radio._receiver import Cause, Status
from railway._states import Aspect
from tests.radio.test_beacons import CLEAR, SIGNAL, STOP, beacon, cause, receiver
from tests.support.railway import at, mesa, territory


@pytest.mark.covers("WS-01", "WS-07")
@given(st.data())
def test_every_state_of_every_kind_of_device_round_trips(data):
    place, zone = {"track": "main", "wiu": "cp9"}, {"from_mp": 1, "to_mp": 2}
    more = {kind: [{"id": kind, **place, **zone}] for kind in ("bridge", "detector", "track_circuit")}
    mixed = territory(mesa(derail=[{"id": "D", "mp": 1, **place}], **more))
    states = {device.id: data.draw(st.sampled_from(device.states)) for device in mixed.wius["cp9"]}
    assert len(states) == 6
    assert (
        receiver(on=mixed).receive(beacon(10, states, layout=BeaconFormat(mixed, "cp9")), at(10)).devices
        == states
    )


@pytest.mark.covers("RA-10", "WS-11")
@pytest.mark.parametrize("mend_crc", [False, True])
def test_no_single_bit_flip_is_accepted(mend_crc):
    frame = beacon(10, STOP)
    for bit in range(8 * (len(frame) - 4 * mend_crc)):
        damaged = (int.from_bytes(frame) ^ 1 << 8 * len(frame) - 1 - bit).to_bytes(len(frame))
        found = cause(receiver().receive(with_crc(damaged[:-4]) if mend_crc else damaged, at(10)))
        assert mend_crc or found is Cause.CORRUPT


@pytest.mark.covers("RA-10", "WS-11")
@given(st.sets(st.integers(0, 8 * 36 - 1), min_size=1))
def test_no_set_of_bit_flips_is_accepted_even_with_the_crc_mended(bits):
    covered = beacon(10, STOP)[:-4]
    damaged = (int.from_bytes(covered) ^ sum(1 << bit for bit in bits)).to_bytes(len(covered))
    assert cause(receiver().receive(with_crc(damaged), at(10)))


@pytest.mark.covers("RA-10")
@given(st.integers(0, 39), st.binary(max_size=80), st.booleans())
def test_no_truncation_or_junk_is_accepted(keep, junk, mend_crc):
    whole = beacon(10)
    frame = with_crc(whole[:keep] + junk) if mend_crc else whole[:keep] + junk
    assert frame == whole or cause(receiver().receive(frame, at(10)))


@pytest.mark.covers("RA-10", "WS-11")
@given(st.binary(min_size=32, max_size=32).filter(lambda secret: secret != bytes(range(32))))
def test_no_foreign_key_is_accepted(secret):
    assert cause(receiver().receive(beacon(10, key=Key("cp9", 1, secret)), at(10))) is Cause.UNAUTHENTIC


@pytest.mark.covers("RA-10")
@given(st.lists(st.integers(0, 9), max_size=30))
def test_under_any_replay_and_reordering_only_newer_beacons_are_accepted(order):
    listener, newest = receiver(), -1
    for index in order:
        outcome = listener.receive(beacon(10 + index, number=index), at(20))
        if index > newest:
            newest = outcome.number
            assert newest == index
        else:
            assert cause(outcome) is (Cause.REPEATED if index == newest else Cause.OUT_OF_ORDER)
        assert listener.statuses["cp9"].number == newest


@pytest.mark.covers("RA-10")
@given(st.floats(-1.99, 11), st.floats(0, 11), st.floats(0, 11))
def test_a_beacon_accepted_before_a_receiver_restarts_is_not_accepted_after(age_s, down_s, wait_s):
    frame = beacon(100 - age_s)
    assert isinstance(receiver().receive(frame, at(100)), Status)
    restarted = receiver(started_s=100 + down_s)
    restarted.receive(frame, at(100 + down_s + wait_s))
    assert restarted.statuses == {}


@pytest.mark.covers("RA-10", "OB-15")
@given(st.dictionaries(st.integers(5, 60), st.floats(0, 20)), st.integers(5, 60))
def test_whatever_is_lost_or_delayed_no_permission_outlives_the_stale_time(delays_s, dropped_s):
    listener = receiver()
    arrivals = sorted((signed_s + delay_s, signed_s) for signed_s, delay_s in delays_s.items())
    for now_s in (tick / 2 for tick in range(200)):
        while arrivals and arrivals[0][0] <= now_s:
            arrived_s, signed_s = arrivals.pop(0)
            listener.receive(beacon(signed_s, CLEAR if signed_s < dropped_s else STOP), at(arrived_s))
        if listener.wayside(now_s).state(SIGNAL) is Aspect.CLEAR:
            assert any(now_s - 12.001 < signed_s < dropped_s for signed_s in delays_s)
