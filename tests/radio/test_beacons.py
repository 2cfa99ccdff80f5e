import hashlib
import hmac
import math
import re
import zlib
from binascii import crc_hqx

import pytest

from ptc._sim.virtual_time import EPOCH_UTC_S
from radio._beacon import BeaconFormat
from radio._emp import Corrupt, disclose, enclose, with_crc
from radio._freshness import Freshness
from radio._keys import Key, Keyring
from radio._message import Priority
from radio._packet import Packet, PacketKind, seal_packet
from radio._receiver import BeaconReceiver, Cause, Rejection, Status
from radio._requests import KEEP_AWAKE_S, KEEP_LIT_S, LEAST_AWAKE_S, LIT_S, SLEEPER_NUMBERS, Ask, Request
from radio._seal import MessageType, Sealed, address, claimed_beacon, seal
from radio._segment import Segment
from railway._errors import BadInput
from railway._states import Aspect, SwitchPosition
from tests.support.railway import ROOT, at, mesa, territory

MESA = territory(mesa())
KEY = Key("cp9", 1, bytes(range(32)))
OTHER_KEY = Key("cp11", 1, bytes(range(1, 33)))
CLEAR = {"9U": Aspect.CLEAR, "W9": SwitchPosition.NORMAL}
STOP = {"9U": Aspect.STOP, "W9": SwitchPosition.NORMAL}
SIGNAL = MESA.devices["9U"]


def keys():
    return Keyring([KEY, OTHER_KEY])


def cp9():
    return BeaconFormat(MESA, "cp9")


def beacon(signed_s, states=CLEAR, key=KEY, layout=None, number=1):
    return (layout or cp9()).encode(states, round((EPOCH_UTC_S + signed_s) * 1000), number, key)


def receiver(started_s=0, on=MESA):
    return BeaconReceiver(on, keys(), at(started_s))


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


@pytest.mark.covers("WS-11")
def test_one_wiu_cannot_speak_for_another():
    assert cause(receiver().receive(beacon(10, key=OTHER_KEY), at(10))) is Cause.UNAUTHENTIC


@pytest.mark.covers("RA-10")
def test_a_restarted_wiu_is_heard_at_once_and_its_old_beacons_are_not():
    listener, old = receiver(), beacon(10, number=5000)
    listener.receive(beacon(9, number=4999), at(9))
    assert listener.receive(beacon(14, STOP, number=1), at(14)).devices == STOP
    assert cause(listener.receive(old, at(15))) is Cause.OUT_OF_ORDER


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
        seal(MessageType.BEACON, cp9().address, 0, 1, b"abc", KEY),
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
        MessageType.BEACON, cp9().address, round((EPOCH_UTC_S + 10) * 1000), 1, payload, KEY, cp9().digest
    )
    assert cause(receiver(on=other).receive(disguised, at(10))) is Cause.UNAUTHENTIC


@pytest.mark.covers("WS-12")
def test_the_order_of_the_territory_file_does_not_matter():
    tables = mesa()
    tables["signal"].reverse()
    assert BeaconFormat(territory(tables), "cp11").digest == BeaconFormat(MESA, "cp11").digest


@pytest.mark.covers("RA-10", "WS-11")
def test_a_frame_is_corrupt_unless_its_size_crc_header_and_stated_length_are_all_right():
    def frame(size, kind=5100):
        return with_crc(enclose(kind, 1, 0, 0, bytes(size - 21), b""))

    def changed(place, value):
        return with_crc(frame(40)[:place] + bytes([value]) + frame(40)[place + 1 : -4])

    assert [len(disclose(frame(size))[4]) for size in (21, 65_535)] == [0, 65_514]
    assert enclose(0, 0, 0, 0, bytes(0x10203), b"")[5:8] == b"\x01\x02\x03"
    short, flipped = with_crc(frame(21)[:12]), frame(40)[:20] + b"\x01" + frame(40)[21:]
    for bad in (short, frame(65_536), flipped, changed(0, 3), changed(4, 1), changed(5, 1), changed(7, 18)):
        with pytest.raises(Corrupt):
            disclose(bad)
    assert Sealed.from_bytes(frame(37)).payload == b""
    with pytest.raises(Corrupt, match="too short to be signed"):
        Sealed.from_bytes(frame(36))


@pytest.mark.covers("WS-11")
def test_a_quick_look_gives_only_a_beacons_source_and_its_number_which_wraps():
    frame = seal(MessageType.BEACON, b"12345", 0, 2**32 + 2**31 + 5, b"", KEY)
    assert claimed_beacon(frame) == (b"12345", 2**31 + 5)
    assert claimed_beacon(frame[:-1]) is claimed_beacon(seal(5200, b"12345", 0, 1, b"", KEY)) is None


def signed(payload, kind=MessageType.BEACON):
    return seal(kind, cp9().address, round((EPOCH_UTC_S + 10) * 1000), 1, payload, KEY, cp9().digest)


@pytest.mark.covers("WS-12", "RA-10")
def test_even_an_authentic_beacon_must_have_the_right_length_type_and_codes():
    check = cp9().digest[:2]
    frames = [
        signed(check),
        signed(check + b"\xc8\0"),
        signed(check + b"\xe8"),
        signed(check + b"\xc8", 5101),
    ]
    causes = [cause(receiver().receive(frame, at(10))) for frame in frames]
    assert causes == ["device_list", "device_list", "corrupt", "unsupported"]


@pytest.mark.covers("WS-02", "WS-07")
def test_each_beacon_says_what_is_so_now_and_a_device_left_out_is_restrictive():
    layout, listener = cp9(), receiver()
    said = [CLEAR, STOP, {}, {"9U": Aspect.DARK, "W9": SwitchPosition.REVERSE}]
    heard = [listener.receive(beacon(10 + n, states, layout=layout), at(14)) for n, states in enumerate(said)]
    assert [status.devices for status in heard] == [CLEAR, STOP, {"9U": "failed", "W9": "unknown"}, said[3]]


@pytest.mark.covers("WS-01")
def test_eight_bits_of_states_take_one_byte_and_nine_take_two():
    def frame_bytes(count):
        fences = [
            {"id": f"F{n}", "track": "main", "from_mp": 1, "to_mp": 2, "wiu": "cp9"} for n in range(count)
        ]
        return BeaconFormat(territory(mesa(detector=fences)), "cp9").frame_bytes

    assert (frame_bytes(3), frame_bytes(4)) == (40, 41)


@pytest.mark.covers("WS-11")
def test_two_wius_may_not_share_an_address(monkeypatch):
    monkeypatch.setattr("radio._beacon.address", lambda *_: b"12345")
    with pytest.raises(BadInput, match="has the radio address of"):
        receiver()


@pytest.mark.covers("RA-10", "RA-12")
@pytest.mark.parametrize(
    ("started_s", "signed_s", "error_s", "outcome"),
    [
        (0, 102, 1.0, "accepted"),
        (0, 102.001, 0, "future"),
        (0, 88.001, 0, "accepted"),
        (0, 88, 0, "stale"),
        (0, 100, 1.001, "clock_untrusted"),
        (95, 97.001, 0, "accepted"),
        (95, 97, 0, None),
        (95, 94.901, 0, None),
        (95, 94.899, 0, "before_start"),
    ],
)
def test_a_beacons_time_is_judged_to_the_millisecond(started_s, signed_s, error_s, outcome):
    found = receiver(started_s).receive(beacon(signed_s), at(100, error_s=error_s))
    assert (found and getattr(found, "cause", "accepted")) == outcome


@pytest.mark.covers("RA-10", "RA-12")
def test_the_start_counts_from_when_the_clock_is_first_trusted_and_again_after_each_jump():
    freshness, time_ms = Freshness(2, at(0, error_s=math.inf)), (EPOCH_UTC_S + 50) * 1000
    assert freshness.fault(time_ms, 12, at(48)) is Cause.BEFORE_START
    assert freshness.fault(time_ms + 1, 12, at(51)) is None
    assert freshness.fault(time_ms + 1, 1, at(52)) is Cause.STALE
    assert freshness.fault(time_ms + 1, 12, at(52, steps=1)) is Cause.BEFORE_START


@pytest.mark.covers("RA-10", "OB-15")
def test_a_status_that_has_expired_is_only_the_last_heard_and_no_status_is_no_state():
    listener = receiver()
    assert listener.wayside(0).state(SIGNAL) is listener.wayside(0).last_state(SIGNAL) is None
    assert listener.receive(beacon(10), at(11)) == Status("cp9", CLEAR, 1, 10, 22)
    assert (listener.wayside(22).state(SIGNAL), listener.wayside(22).last_state(SIGNAL)) == (None, "clear")


@pytest.mark.covers("RA-10")
def test_other_traffic_is_passed_over_and_not_counted():
    listener = receiver()
    segment = Segment(6000, "a", "b", Priority.BULK, True, False, 0, 9, 1, 2, 3, 0, 1, bytes(300))
    packet = seal_packet(PacketKind.GRANTS, b"", KEY, "Mesa", 0, 0)
    requests = [Request("cp9", ask, 0).seal("Mesa", KEY) for ask in Ask]
    assert {listener.receive(frame, at(10)) for frame in (segment.seal("Mesa", KEY), packet, *requests)} == {
        None
    }
    assert not listener.rejections
    assert (
        cause(listener.receive(with_crc(requests[0][:3] + b"\2" + requests[0][4:-4]), at(10)))
        == "unsupported"
    )


@pytest.mark.covers("WS-14", "WS-09")
def test_a_request_is_one_of_three_under_its_wius_key():
    def read(kind, payload, key=KEY, wiu="cp9", spoil=lambda frame: frame):
        frame = spoil(seal(kind, address("Mesa", wiu), 5, 0, payload, key))
        return Request.authentic(frame, {cp9().address: "cp9"}, keys(), 0)

    for kind, payload, ask in [
        (5201, b"\0", Ask.STATUS),
        (5200, b"\0", Ask.WAKE),
        (5200, b"\1", Ask.WAKE_AND_LIGHT),
    ]:
        assert read(kind, payload) == Request("cp9", ask, 5)
        assert Request("cp9", ask, 5).seal("Mesa", KEY) == seal(kind, cp9().address, 5, 0, payload, KEY)

    def version_2(frame):
        covered = frame[:3] + b"\2" + frame[4:-12]
        return with_crc(covered + KEY.tag(covered))

    assert {
        read(5201, b"\1"),
        read(5200, b"\0\0"),
        read(5200, b"\0", OTHER_KEY),
        read(5200, b"\0", Key("cp9", 2, KEY.secret)),
        read(5200, b"\0", OTHER_KEY, "cp11"),
        read(5200, b"\0", spoil=lambda frame: frame[::-1]),
        read(5200, b"\0", spoil=version_2),
        read(5200, b"\0", spoil=lambda _: seal(5200, cp9().address, 5, 0, b"\0", KEY, variable_header=b"x")),
    } == {None}


@pytest.mark.covers("WS-08", "WS-09")
def test_a_wake_up_and_a_lighting_last_as_the_manual_says():
    assert (SLEEPER_NUMBERS, KEEP_AWAKE_S, LEAST_AWAKE_S, KEEP_LIT_S, LIT_S) == (2**31, 30, 100, 12, 60)


@pytest.mark.covers("RA-10", "AT-01")
def test_a_packet_is_what_the_protocol_page_says_and_lives_for_two_superframes():
    def packet(kind, payload):
        tag = hmac.digest(KEY.secret, bytes([kind, 1]) + payload + b"\xff" * 8 + b"\3Mesa", "sha256")[:8]
        covered = bytes([kind, 1]) + payload + tag
        return covered + crc_hqx(covered, 0xFFFF).to_bytes(2)

    assert [seal_packet(kind, b"", KEY, "Mesa", 3, -1) for kind in PacketKind] == [
        packet(kind, b"") for kind in range(0x11, 0x15)
    ]
    read = Packet.read(packet(0x13, b"up"))
    assert (read.kind, read.key_number, read.payload) == (PacketKind.UPLINK, 1, b"up")
    assert [read.signed_in(KEY, "Mesa", 3, number) for number in (-2, -1, 0, 1)] == [None, -1, -1, None]
    assert {read.signed_in(key, "Mesa", base, -1) for key, base in [(None, 3), (OTHER_KEY, 3), (KEY, 2)]} == {
        None
    }
    short = b"\x11" + bytes(8)
    for bad in (packet(0x15, b""), packet(0x11, b"")[:-1] + b"?", short + crc_hqx(short, 0xFFFF).to_bytes(2)):
        assert Packet.read(bad) is None
