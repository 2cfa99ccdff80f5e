import hashlib
import hmac
import math
import re
import zlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ptc._sim.virtual_time import EPOCH_UTC_S
from radio._beacon import BeaconFormat
from radio._emp import disclose, enclose, with_crc
from radio._keys import Key, Keyring
from radio._receiver import BeaconReceiver, Cause, Rejection, Status
from radio._seal import MessageType, seal
from railway._errors import BadInput
from railway._states import Aspect, SwitchPosition
from tests.support.railway import ROOT, at, mesa, territory

MESA = territory(mesa())
KEY = Key("cp9", 1, bytes(range(32)))
KEYS = Keyring([KEY, Key("cp11", 1, bytes(range(1, 33)))])
CP9 = BeaconFormat(MESA, "cp9")
CLEAR = {"9U": Aspect.CLEAR, "W9": SwitchPosition.NORMAL}
STOP = {"9U": Aspect.STOP, "W9": SwitchPosition.NORMAL}
SIGNAL = MESA.devices["9U"]


def beacon(signed_s, states=CLEAR, key=KEY, layout=CP9, number=1):
    return layout.encode(states, round((EPOCH_UTC_S + signed_s) * 1000), number, key)


def receiver(started_s=0, on=MESA):
    return BeaconReceiver(on, KEYS, at(started_s))


def cause(outcome):
    assert isinstance(outcome, Rejection)
    return outcome.cause


@pytest.mark.covers("WS-11")
def test_the_envelope_matches_a_message_built_from_the_emp_table():
    frame = bytes.fromhex(
        "04 13ec 01 09 000003 00000001 6553f100 15 000c 0000"
        "6c61622e772e3030303030313a303100 00 505443 02670a75"
    )
    fields = (5100, 1, 1, 1_700_000_000, b"PTC", b"\x00\x0c\x00\x00lab.w.000001:01\x00\x00")
    assert disclose(frame) == fields
    assert with_crc(enclose(*fields)) == frame
    assert with_crc(b"123456789")[-4:] == bytes.fromhex("cbf43926")


@pytest.mark.covers("WS-11", "WS-12")
def test_a_beacon_is_what_the_protocol_page_says():
    """Built again from the page's layout with the standard library alone."""
    digest = hashlib.sha256(b"Mesa\ncp9\nsignal 9U\nswitch W9\n").digest()
    signed = (
        bytes.fromhex("04 13ec 01 09 000013 00000007 6b49d264 00")
        + hashlib.sha256(b"Mesa\ncp9").digest()[:5]
        + bytes.fromhex("01 00fa")
        + digest[:2]
        + bytes([0b110_01_000])
    )
    covered = signed + hmac.digest(bytes(range(32)), signed + digest, "sha256")[:8]
    assert beacon(100.25, number=7) == covered + zlib.crc32(covered).to_bytes(4)


@pytest.mark.covers("WS-11", "RA-10")
def test_the_published_vectors_get_their_published_results():
    page = (ROOT / "docs" / "protocol.md").read_text()
    rows = re.findall(r"^\| \d \| `([0-9a-f ]+)` \| (.+?) \|$", page, re.MULTILINE)
    assert len(rows) >= 4
    listener = receiver()
    for frame, said in rows:
        outcome = listener.receive(bytes.fromhex(frame), at(102))
        words = [outcome.cause] if isinstance(outcome, Rejection) else map(" ".join, outcome.devices.items())
        assert all(f"`{word}`" in said for word in words)


@pytest.mark.covers("WS-11")
def test_a_large_control_point_leaves_room_in_58_bytes():
    signals = [{"id": f"S{n}", "track": "main", "mp": n, "facing": "up", "wiu": "cp9"} for n in range(5)]
    spurs = [{"id": f"T{n}", "from_mp": n, "to_mp": n + 1, "speed_mph": 10} for n in range(3)]
    switches = [
        {"id": f"X{n}", "track": "main", "mp": n, "reverse_to": f"T{n}", "wiu": "cp9"} for n in range(3)
    ]
    layout = BeaconFormat(territory(mesa(signal=signals, track=spurs, switch=switches)), "cp9")
    assert len(beacon(0, layout=layout)) == layout.frame_bytes == 43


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


@pytest.mark.covers("WS-11")
def test_one_wiu_cannot_speak_for_another():
    assert cause(receiver().receive(beacon(10, key=KEYS.signing_key("cp11", 0)), at(10))) is Cause.UNAUTHENTIC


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


@pytest.mark.covers("RA-10")
def test_a_restarted_wiu_is_heard_at_once_and_its_old_beacons_are_not():
    listener, old = receiver(), beacon(10, number=5000)
    listener.receive(beacon(9, number=4999), at(9))
    assert listener.receive(beacon(14, STOP, number=1), at(14)).devices == STOP
    assert cause(listener.receive(old, at(15))) is Cause.OUT_OF_ORDER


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


@pytest.mark.covers("RA-10", "fault-12")
def test_age_counts_from_the_signed_time():
    listener = receiver()
    listener.receive(beacon(10), at(19))
    assert listener.wayside(21.9).state(SIGNAL) is Aspect.CLEAR
    assert listener.wayside(22.0).state(SIGNAL) is None


@pytest.mark.covers("RA-10")
def test_a_fast_clock_at_the_wiu_lengthens_nothing():
    assert receiver().receive(beacon(11.9), at(10)).expires_s == 22


@pytest.mark.covers("RA-10")
def test_each_cause_is_counted():
    listener, now = receiver(started_s=95), at(100)
    elsewhere = territory(mesa(name="Elsewhere"))
    for frame in [
        b"junk",
        with_crc(beacon(99)[:3] + b"\x02" + beacon(99)[4:-4]),
        beacon(99, layout=BeaconFormat(elsewhere, "cp9")),
        beacon(99, layout=BeaconFormat(MESA, "mp3")),
        seal(MessageType.BEACON, CP9.address, 0, 1, b"abc", KEY),
        beacon(99, key=Key.generate("cp9")),
        beacon(102.1),
        beacon(88),
        beacon(94),
        *[beacon(99), beacon(99), beacon(98)],
    ]:
        listener.receive(frame, now)
    listener.receive(beacon(100), at(100, error_s=math.inf))
    assert listener.rejections == dict.fromkeys(Cause, 1)


@pytest.mark.covers("WS-12")
def test_a_locomotive_with_another_device_list_rejects_the_beacon():
    tables = mesa()
    tables["signal"][2]["id"] = "9X"
    other = territory(tables)
    assert cause(receiver(on=other).receive(beacon(10), at(10))) is Cause.DEVICE_LIST
    # The check bytes only name the cause: with them copied, the tag still fails.
    payload = BeaconFormat(other, "cp9").digest[:2] + b"\xc8"
    disguised = seal(
        MessageType.BEACON, CP9.address, round((EPOCH_UTC_S + 10) * 1000), 1, payload, KEY, CP9.digest
    )
    assert cause(receiver(on=other).receive(disguised, at(10))) is Cause.UNAUTHENTIC


@pytest.mark.covers("WS-12")
def test_the_order_of_the_territory_file_does_not_matter():
    tables = mesa()
    tables["signal"].reverse()
    assert BeaconFormat(territory(tables), "cp11").digest == BeaconFormat(MESA, "cp11").digest


@pytest.mark.covers("236.1033(c)")
def test_keys_are_private_and_never_shown(tmp_path):
    path, secret = tmp_path / "keys.toml", bytes(range(32)).hex()
    KEYS.save(path)
    assert path.stat().st_mode & 0o077 == 0
    assert Keyring.load(path).signing_key("cp9", 0).tag(b"x") == KEY.tag(b"x")
    assert secret[:12] not in repr(KEY)
    text = path.read_text()
    for broken in (f'"{secret[:-1]}"', f'"{secret}', secret):
        path.write_text(text.replace(f'"{secret}"', broken))
        with pytest.raises(BadInput) as error:
            Keyring.load(path)
        assert secret[:12] not in str(error.value)


@pytest.mark.covers("WS-11")
def test_two_wius_may_not_share_a_key(tmp_path):
    KEYS.save(path := tmp_path / "keys.toml")
    path.write_text(path.read_text().replace(bytes(range(1, 33)).hex(), bytes(range(32)).hex()))
    with pytest.raises(BadInput, match='key "cp11": key "secret"'):
        Keyring.load(path)
