"""One endpoint, frame by frame. test_messages.py has both ends and a network between them."""

import asyncio
import hmac
from dataclasses import replace
from types import SimpleNamespace

import pytest

from ptc._sim.virtual_time import EPOCH_UTC_S, virtual_clock
from radio._emp import with_crc
from radio._endpoint import Endpoint
from radio._inbox import Inbox
from radio._keys import Key, Keyring
from radio._message import Message, MessageKind, NotReady, Outcome, Priority
from radio._seal import address, seal
from radio._segment import Segment, overhead_bytes, read_segment
from tests.radio.test_beacons import MESA, beacon
from tests.support.stand_ins import Line, in_virtual_time, now, until

OURS, OFFICE, WIU = (Key(unit, 1, bytes([n] * 32)) for n, unit in enumerate(["loco", "office", "cp9"]))
WARRANT = MessageKind(6000, Priority.TRAIN_CONTROL, life_s=10)
BEAT = MessageKind(6001, Priority.STATUS, acknowledged=False, latest_only=True)
HELD, DELIVERED, REFUSED = b"\0", b"\1", b"\2"


def segment(signed_s=0, **changes):
    usual = Segment(6000, "office", "loco", Priority.TRAIN_CONTROL, True, False, 0, 10, 1, 2, 3, 0, 1, b"go")
    return replace(usual, time_ms=round((EPOCH_UTC_S + signed_s) * 1000), **changes)


class Loco:
    def __init__(self, *keys, links=1, unit="loco", others=None):
        self.lines, self.error_s, self.taken, exact = [Line() for _ in range(links)], 0.0, [], virtual_clock()
        self.skew_s = 0.0
        clock = SimpleNamespace(
            read=lambda: replace(exact.read(), monotonic_s=now() + self.skew_s, error_s=self.error_s)
        )
        self.endpoint = Endpoint(MESA, unit, Keyring(keys or [OURS, WIU]), clock, self.lines)
        self.task = asyncio.create_task(self.endpoint.run(others))

    async def started(self, *kinds):
        for kind in kinds:
            self.endpoint.on(kind, self.taken.append)
        await asyncio.sleep(20)
        return self

    async def hear(self, heard=None, key=OURS, link=0, age_s=0, **changes):
        """What it sends at once in answer."""
        line = self.lines[link]
        count = len(line.sent)
        line.hear((heard or segment(now() - age_s, **changes)).seal("Mesa", key))
        await asyncio.sleep(1 / 64)
        return [read_segment(frame)[0].data for frame in line.sent[count:]]

    async def post(self, kind=WARRANT, body=b"hi", to="office"):
        outcome = self.endpoint.post(to, kind, body)
        await asyncio.sleep(1 / 64)
        return outcome

    async def answer(self, data=DELIVERED, key=OURS, link=0, age_s=0, **changes):
        receipt = self.last(link).receipt(data, segment(now() - age_s).time_ms)
        return await self.hear(replace(receipt, **changes), key, link)

    def last(self, link=0):
        return read_segment(self.lines[link].sent[-1])[0]


@pytest.mark.covers("AT-01")
def test_a_segment_and_its_receipt_are_what_the_protocol_page_says():
    sent = segment(0.25, latest_only=True, index=4, count=5)
    signed = (
        bytes.fromhex("04 1770 01 09 000019 00000003 6b49d200 10 000a 4208")
        + b"office\0loco\0"
        + address("Mesa", "loco")
        + bytes.fromhex("01 00fa 01 0002 0004 0005")
        + b"go"
    )
    frame = with_crc(signed + hmac.digest(OURS.secret, signed, "sha256")[:8])
    assert (sent.seal("Mesa", OURS), read_segment(frame)[0]) == (frame, sent)
    assert (overhead_bytes("office", "loco"), sent.expires_utc_s) == (len(frame) - 2, EPOCH_UTC_S + 10.25)
    receipt = Segment(5400, "loco", "office", sent.priority, False, False, 9, 120, 1, 2, 3, 4, 5, HELD)
    assert sent.receipt(HELD, 9) == read_segment(receipt.seal("Mesa", OURS))[0] == receipt


@pytest.mark.covers("AT-04", "RA-10")
def test_a_frame_that_is_no_well_formed_segment_is_not_read():
    def framed(**changes):
        return segment(**changes).seal("Mesa", OURS)

    def headed(header):
        return seal(6000, b"12345", 0, 0, bytes([1, 0, 0, 0, 0, 0, 1]), OURS, variable_header=header)

    assert read_segment(framed(index=999, count=1000, data=bytes(1000)))
    assert read_segment(headed(b"\0\0\0\x58a\0b\0"))[0].priority is Priority.BULK
    for frame in [
        b"junk",
        with_crc(framed()[:3] + b"\2" + framed()[4:-4]),
        *(framed(**bad) for bad in [{"type": 5999}, {"index": 1}, {"count": 1001}, {"data": bytes(1001)}]),
        *(framed(**bad) for bad in [{"source": ""}, {"destination": ""}, {"source": "a\n"}, {"priority": 4}]),
        *map(headed, [b"", b"\0\0\0\0a\0b\0c", b"\0\0\0\0a\0"]),
    ]:
        assert read_segment(frame) is None


@pytest.mark.covers("AT-04", "RA-10")
@in_virtual_time
async def test_a_message_is_handed_over_once_and_answered_each_time_under_the_same_units_newest_key():
    newer = Key("loco", 2, bytes([9] * 32), signs_from_utc_s=0)
    loco = await Loco(OURS, newer, links=2).started(WARRANT)
    assert await loco.hear(link=1, age_s=1) == await loco.hear() == [DELIVERED]
    assert loco.taken == [Message(WARRANT, "office", b"go", 1, EPOCH_UTC_S + 19)]
    assert loco.endpoint.rejections == {"repeated": 1}
    receipt, sealed = read_segment(loco.lines[1].sent[0])
    assert (receipt.time_ms, sealed.is_authentic(newer)) == (segment(20).time_ms, True)
    await until(40)
    assert (await loco.hear(), len(loco.taken)) == ([DELIVERED], 2)  # its number may be used again


@pytest.mark.covers("RA-11")
@in_virtual_time
async def test_a_key_that_does_not_sign_yet_is_accepted_and_answered_under():
    early = replace(OURS, signs_from_utc_s=2 * EPOCH_UTC_S)
    assert await (await Loco(early).started(WARRANT)).hear() == [DELIVERED]


@pytest.mark.covers("RA-10", "AT-25")
@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"key": replace(OURS, secret=bytes([7] * 32))}, "unauthentic"),
        ({"key": WIU}, "no_key"),
        ({"key": OFFICE}, "no_key"),
        ({"age_s": 10}, "stale"),
        ({"age_s": -2.001}, "future"),
        ({"age_s": 18, "life_s": 60}, "before_start"),
        ({"source": "cp9", "destination": "office", "key": WIU}, None),
        ({"source": "loco", "destination": "office"}, None),
    ],
)
@in_virtual_time
async def test_what_is_not_authentic_fresh_and_for_this_unit_is_neither_taken_nor_answered(changes, cause):
    loco = await Loco().started(WARRANT)
    assert (await loco.hear(**changes), loco.taken) == ([], [])
    assert loco.endpoint.rejections == ({cause: 1} if cause else {})


@pytest.mark.covers("RA-10")
@in_virtual_time
async def test_beacons_and_junk_go_to_whoever_listens_for_them():
    others = []
    for loco in (await Loco(others=others.append).started(), await Loco().started()):
        await loco.hear()
        for frame in (beacon(20), b"junk" * 9, b""):
            loco.lines[0].hear(frame)
    assert [reception.frame for reception in others] == [beacon(20), b"junk" * 9, b""]


@pytest.mark.covers("RA-10", "MB-25")
@in_virtual_time
async def test_of_a_kind_where_only_the_latest_matters_an_older_one_is_never_taken():
    loco = await Loco().started(BEAT, WARRANT)
    for kind in (BEAT, WARRANT):
        for number, signed_s in [(5, 19), (4, 19), (9, 18), (6, 19), (1, 20)]:
            heard = segment(
                signed_s, type=kind.number, priority=kind.priority, number=number, acknowledged=False
            )
            assert await loco.hear(replace(heard, data=bytes([number]))) == []
    assert [message.body[0] for message in loco.taken] == [5, 6, 1, 5, 4, 9, 6, 1]
    assert loco.endpoint.rejections == {"out_of_order": 2}


@pytest.mark.covers("AT-02")
@in_virtual_time
async def test_an_unknown_kind_or_version_is_refused_and_the_versions_that_would_do_are_named():
    loco = await Loco().started(replace(WARRANT, versions=(2,)))
    assert await loco.hear(type=6009) == [REFUSED]
    assert await loco.hear(type=6009, acknowledged=False) == []
    assert await loco.hear(acknowledged=False) == [REFUSED + b"\x17\x70\2"]
    assert (loco.taken, loco.endpoint.rejections) == ([], {"unsupported": 3})
    with pytest.raises(ValueError, match="already has a handler"):
        loco.endpoint.on(WARRANT, print)


@pytest.mark.covers("AT-08")
@in_virtual_time
async def test_what_a_handler_did_not_take_is_not_answered_and_a_fault_is_logged_once_a_minute(caplog):
    def handler(message):
        raise NotReady if message.body == b"wait" else KeyError

    loco, logged = await Loco().started(), []
    loco.endpoint.on(WARRANT, handler)
    for at_s, data in [(21, b"wait"), (22, b""), (81.5, b""), (82, b"")]:
        await until(at_s)
        assert await loco.hear(data=data) == []
        logged.append(len(caplog.records))
    assert logged == [0, 1, 1, 2]


@pytest.mark.covers("AT-04")
@in_virtual_time
async def test_a_long_message_is_handed_over_only_when_it_is_whole():
    loco = await Loco().started(WARRANT)
    parts = [(2, 3, b"c"), (3, 4, b"?"), (0, 3, b"a"), (1, 3, b"b")]
    answers = [await loco.hear(index=index, count=count, data=data) for index, count, data in parts]
    assert (answers, [message.body for message in loco.taken]) == ([[HELD]] * 3 + [[DELIVERED]], [b"abc"])


@pytest.mark.covers("RA-10")
def test_a_message_or_a_part_is_remembered_until_no_copy_of_it_could_be_accepted():
    for after_s, remembered in [(15, True), (15.01, False)]:  # its life, two clock errors and a second
        inbox = Inbox(2)
        inbox.note_delivered(segment(), latest_only=False)
        inbox.note_delivered(segment(99, number=9), latest_only=False)
        inbox.join(segment(number=4, count=2))
        inbox.forget_expired(EPOCH_UTC_S + after_s)
        assert inbox.is_repeat(segment()) == remembered
        assert (inbox.join(segment(number=4, index=1, count=2)) == b"gogo") == remembered


@pytest.mark.covers("AT-08")
def test_sixteen_messages_may_be_under_way_from_a_source_and_the_oldest_gives_way():
    for count, kept in [(16, True), (17, False)]:
        inbox = Inbox(2)
        for number in range(count):
            inbox.join(segment(number=number, count=2))
            inbox.join(segment(number=99, count=2, priority=Priority.BULK))
            inbox.join(segment(number=98))
        assert bool(inbox.join(segment(number=0, index=1, count=2))) == kept
    inbox.note_delivered(segment(number=5), latest_only=False)
    assert inbox.join(segment(number=5, index=1, count=2)) is None


@pytest.mark.covers("AT-08", "RA-10")
@in_virtual_time
async def test_a_flood_is_held_back_and_never_makes_it_forget_what_it_has_taken(monkeypatch):
    monkeypatch.setattr("radio._inbox._REMEMBERED", 2)
    loco = await Loco().started(WARRANT)
    await loco.hear(number=9, count=2)
    await loco.hear(number=1, life_s=60)
    assert [await loco.hear(number=number) for number in (2, 3)] == [[DELIVERED], []]
    assert await loco.hear(number=3, priority=Priority.EMERGENCY) == [DELIVERED]
    await until(40)
    assert [await loco.hear(number=number) for number in (3, 4)] == [[DELIVERED], []]


@pytest.mark.covers("AT-10")
@in_virtual_time
async def test_a_session_that_comes_back_or_another_with_this_id_is_a_twin(caplog):
    loco = await Loco().started(WARRANT)
    await loco.post()
    await loco.hear(loco.last())
    for session in (1, 2):
        await loco.hear(session=session)
    assert loco.endpoint.duplicates == set()
    for session in (1, 2):
        await loco.hear(session=session)
    await loco.hear(source="loco", destination="office", session=loco.endpoint._session ^ 1)
    assert (loco.endpoint.duplicates, len(caplog.records)) == ({"office", "loco"}, 2)


@pytest.mark.covers("AT-04", "RA-10")
@in_virtual_time
async def test_each_repeat_is_signed_afresh_with_only_the_life_that_is_left():
    loco = await Loco().started()
    assert not loco.endpoint.in_use
    outcome = await loco.post()
    assert (loco.endpoint.in_use, loco.endpoint.unit) == (True, "loco")
    await until(30.01)
    sent = [read_segment(frame)[0] for frame in loco.lines[0].sent]
    assert [(s.time_ms / 1000 - EPOCH_UTC_S, s.life_s) for s in sent] == [
        *[(20, 10), (20.5, 10), (21.5, 9), (23.5, 7), (27.5, 3)]
    ]
    assert outcome.result() is Outcome.EXPIRED
    loco.endpoint.on(WARRANT, print)
    assert loco.endpoint.in_use


@pytest.mark.covers("AT-04", "AT-25")
@in_virtual_time
async def test_only_a_fresh_receipt_from_the_addressee_for_this_session_ends_a_message():
    loco = await Loco(OURS, OFFICE).started()
    outcome = await loco.post()
    wrong = [{"key": OURS}, {"age_s": 120}, {"data": b""}, {"session": loco.last().session ^ 1}]
    for changes in [*wrong, {"source": "loco", "destination": "office", "key": OURS}, {"source": "cp9"}]:
        await loco.answer(**{"key": OFFICE} | changes)
        assert not outcome.done()
    await loco.answer(key=OFFICE, age_s=19)  # its session shows that it is no replay from before the start
    assert outcome.result() is Outcome.DELIVERED
    await loco.answer(key=OFFICE)  # once more, for a message that no longer waits
    assert not loco.task.done()
    outcome = await loco.post(to="loco")
    await loco.answer(destination="office")
    assert not outcome.done()


@pytest.mark.covers("RA-12", "RA-11", "WS-10")
@in_virtual_time
async def test_nothing_is_signed_without_a_trusted_clock_and_a_key():
    loco = await Loco().started()
    loco.error_s = 1.5
    outcome = await loco.post(BEAT)
    await until(21.2)
    loco.error_s = 0
    await until(22)
    assert (loco.lines[0].sent_s, outcome.result()) == ([21.5], Outcome.SENT)
    assert (await (await Loco(WIU).started()).post()).result() is Outcome.NO_KEY


@pytest.mark.covers("RA-06")
@in_virtual_time
async def test_a_message_goes_where_its_addressee_was_heard_and_a_repeat_goes_every_way():
    loco = await Loco(links=3).started(BEAT)

    async def ways(sending):
        before = [len(line.sent) for line in loco.lines]
        await sending
        return [index for index, line in enumerate(loco.lines) if len(line.sent) > before[index]]

    assert await ways(loco.post(BEAT)) == [0, 1, 2]
    assert await ways(loco.post()) == [0]
    assert await ways(asyncio.sleep(0.5)) == [0, 1, 2]
    await loco.answer(link=2)
    assert await ways(loco.post()) == [2]
    assert await ways(asyncio.sleep(0.5)) == [0, 1, 2]
    await loco.hear(link=1, type=BEAT.number, acknowledged=False)
    assert await ways(loco.post(BEAT)) == [1]
    loco.lines[0].up = loco.lines[1].takes = False
    assert (await ways(loco.post(BEAT)), loco.endpoint.up) == ([1, 2], True)
    loco.lines[1].up = loco.lines[2].up = False
    assert not loco.endpoint.up


@pytest.mark.covers("AT-02")
@in_virtual_time
async def test_a_peers_versions_are_believed_for_ten_minutes():
    loco, kind = await Loco().started(), replace(WARRANT, versions=(1, 2, 3))
    bodies = {1: b"one", 2: b"two", 3: b"three"}
    await loco.post(kind, b"plain")
    assert loco.last().version == 3
    await loco.answer()
    await loco.post(kind, bodies)
    await until(20.25)
    assert await loco.answer(REFUSED + b"\x17\x70\2\1") == [b"two"]
    for at_s, data in [(620, b"two"), (620.25, b"three")]:
        await loco.answer()
        await until(at_s)
        await loco.post(kind, bodies)
        assert loco.last().data == data


@pytest.mark.covers("RA-05", "AT-08")
@in_virtual_time
async def test_a_sender_waits_for_room_until_its_message_expires_and_may_withdraw_one():
    loco, bulk = await Loco().started(), MessageKind(6002, Priority.EMERGENCY, life_s=600)
    loco.lines[0].up = False
    queued = [loco.endpoint.post("office", bulk, bytes(1_000_000)) for _ in range(4)]
    assert (await loco.endpoint.send("office", replace(BEAT, life_s=1), b"x"), now()) == (Outcome.EXPIRED, 21)
    waiting = asyncio.create_task(loco.endpoint.send("office", BEAT, b"x"))
    await until(22.1)
    for outcome in queued:
        outcome.cancel()
    loco.lines[0].up = True
    assert (await waiting, loco.lines[0].sent_s) == (Outcome.SENT, [22.1])


@pytest.mark.covers("RA-10")
@pytest.mark.parametrize(("over_s", "life_s"), [(0.7e-6, 10), (1.5e-6, 11)])
@in_virtual_time
async def test_a_life_is_rounded_up_but_a_rounding_error_adds_no_second(over_s, life_s):
    loco = await Loco().started()
    loco.endpoint.post("office", WARRANT, b"")
    loco.skew_s = -over_s
    await until(20.1)
    assert loco.last().life_s == life_s


@pytest.mark.covers("RA-05")
@in_virtual_time
async def test_a_message_that_is_withdrawn_makes_way_for_the_next_at_once():
    loco = await Loco().started()
    first, *_ = [await loco.post(body=bytes([n])) for n in range(9)]
    assert loco.last().data == b"\7"
    first.cancel()
    await asyncio.sleep(0.01)
    assert loco.last().data == b"\x08"


@pytest.mark.covers("RA-01")
@in_virtual_time
async def test_what_no_frame_could_carry_is_refused_at_once():
    loco = await Loco().started()
    for to in ("x", "x" * 63):
        await loco.post(to=to)
    bad = [("", b""), ("x" * 64, b""), ("a\0b", b""), ("x", {}), ("x", {9: b""}), ("x", bytes(1_000_001))]
    for to, body in bad:
        with pytest.raises(ValueError, match=r"bytes|versions"):
            loco.endpoint.post(to, WARRANT, body)


@pytest.mark.covers("AT-08")
def test_a_flood_is_16384_messages_from_one_source():
    inbox, usual = Inbox(1), segment()
    for number in range(16_384):
        assert not inbox.is_full(usual)
        inbox.note_delivered(replace(usual, number=number), latest_only=False)
    assert inbox.is_full(usual)
