"""The port and the link on it, with fake radios."""

import asyncio
import os

import pytest
import serial

from radio.links._link import LAST_RETRY_S, Station
from radio.links._port import SerialPort
from radio.links._serial import SerialLink
from radio.links._transparent import Transparent
from radio.links._url import LinkAddress
from tests.support.links import eventually, running
from tests.support.radios import Air

packet = Transparent().encode


@pytest.fixture
def radio(tmp_path):
    with Air("serial", tmp_path) as air:
        yield air.radio()


def link_to(radio, settings=""):
    return LinkAddress.parse(radio.url + settings).open(Station("Mesa", "wiu", "cp9"))


@pytest.mark.covers("fault-6", "fault-16")
@pytest.mark.parametrize("as_on_windows", [False, True])
async def test_an_adapter_that_is_absent_and_then_pulled_mid_frame_is_reopened(radio, caplog, as_on_windows):
    link = SerialLink(SerialPort(str(radio.path), 9600, poll=as_on_windows), Transparent())
    radio.unplug()
    async with running(link, wait=False) as heard:
        await eventually(lambda: "Plug the adapter in" in caplog.text)
        for frame in (b"first", b"second"):
            assert not await link.send(b"lost")
            radio.plug()
            await eventually(lambda: link.up)
            radio.say(packet(frame) + packet(b"cut short")[:9])
            await eventually(lambda frame=frame: frame in heard)
            radio.unplug()
            await eventually(lambda: not link.up)
    assert heard == [b"first", b"second"]
    assert not radio.writes


@pytest.mark.covers("fault-6")
async def test_retries_back_off_to_a_bound_and_are_reported_once(tmp_path, monkeypatch, caplog):
    waits = []

    async def sleep(seconds):
        waits.append(seconds)
        if len(waits) == 20:
            raise TimeoutError

    monkeypatch.setattr(asyncio, "sleep", sleep)
    with pytest.raises(TimeoutError):
        await SerialPort(str(tmp_path / "absent"), 9600).run(print)
    assert waits == [0.1, 0.2, 0.4, 0.8, 1.6, *[LAST_RETRY_S] * 15]
    assert len(caplog.messages) == 1


@pytest.mark.covers("fault-6")
async def test_a_reader_that_dies_takes_its_link_down_with_it(radio):
    link = link_to(radio)
    task = asyncio.create_task(link.run(lambda reception: 1 / 0))
    await eventually(lambda: link.up)
    radio.say(packet(b"frame"))
    with pytest.raises(ZeroDivisionError):
        await task
    assert not link.up


@pytest.mark.covers("fault-8")
async def test_a_name_that_is_repointed_is_followed(radio, caplog):
    link = link_to(radio)
    async with running(link) as heard:
        radio.plug()
        await eventually(lambda: "no longer leads" in caplog.text and link.up)
        radio.say(packet(b"from the new one"))
        await eventually(lambda: heard)


@pytest.mark.covers("fault-8")
@pytest.mark.parametrize(
    ("device", "warned"),
    [
        ("/dev/ttyUSB0", True),
        ("/dev/ttyACM12", True),
        ("/dev/serial/by-path/x", False),
        ("/dev/serial0", False),
    ],
)
async def test_a_bare_numbered_port_is_warned_about(device, warned, monkeypatch, caplog):
    def absent(*_, **__):
        raise serial.SerialException(2, "absent")

    monkeypatch.setattr(serial, "Serial", absent)
    async with running(LinkAddress.parse(f"serial://{device}").open(Station("", "", "")), wait=False):
        await eventually(lambda: "No radio" in caplog.text)
    assert ("/dev/serial/by-id/" in caplog.text) is warned


@pytest.mark.covers("fault-8")
async def test_nmea_and_gibberish_each_bring_their_own_hint(radio, caplog):
    async with running(link_to(radio)) as heard:
        for byte in b"$GNGLL,4916.45,N,12311.12,W,225444,A*2F\r\n" * 3:
            radio.say(bytes([byte]))
            await asyncio.sleep(0)
        await eventually(lambda: "Wrong device?" in caplog.text)
        radio.say(b"\xfe\x00" * 1500)
        await eventually(lambda: "baud rate" in caplog.text)
    assert (heard, len(caplog.messages)) == ([], 2)


async def test_a_port_in_use_and_a_file_that_is_no_port_are_explained(radio, tmp_path, caplog):
    (tmp_path / "notes").write_text("text")
    notes = LinkAddress.parse(f"serial://{tmp_path}/notes").open(Station("", "", ""))
    async with running(link_to(radio)), running(link_to(radio), wait=False), running(notes, wait=False):
        await eventually(lambda: "Another program" in caplog.text and "is a serial port" in caplog.text)


@pytest.mark.covers("fault-9")
async def test_low_latency_is_asked_for_and_a_refusal_is_tolerated(radio, monkeypatch):
    asked = []

    def refuse(self, on):
        asked.append(on)
        raise ValueError("not supported")

    monkeypatch.setattr(serial.Serial, "set_low_latency_mode", refuse)
    link = link_to(radio)
    async with running(link):
        assert await link.send(b"frame")
    assert asked == [True]


@pytest.mark.covers("fault-10")
@pytest.mark.parametrize("way", ["cts", "uart"])
async def test_a_busy_radio_is_written_nothing_and_no_burst_follows(radio, monkeypatch, way):
    busy = True
    if way == "cts":
        monkeypatch.setattr(serial.Serial, "cts", property(lambda self: busy))
    if way == "uart":
        monkeypatch.setattr(serial.Serial, "out_waiting", property(lambda self: 59 * busy))
    link = link_to(radio, "busy=cts" * (way == "cts"))
    async with running(link):
        assert not any([await link.send(b"skipped") for _ in range(5)])
        busy = False
        assert await link.send(bytes(46))
        await eventually(lambda: radio.writes)
    assert radio.writes == [packet(bytes(46))]


@pytest.mark.covers("fault-10")
async def test_a_busy_line_that_cannot_be_read_counts_as_busy(radio, caplog):
    link = link_to(radio, "busy=cts")
    async with running(link):
        assert not await link.send(b"frame")
    assert "has no cts line" in caplog.text


async def test_a_port_that_nobody_drains_refuses_frames_and_never_blocks():
    master, slave = os.openpty()
    link = LinkAddress.parse(f"serial://{os.ttyname(slave)}").open(Station("", "", ""))
    async with running(link):
        assert not all([await link.send(bytes(46)) for _ in range(2000)])
    os.close(master)
    os.close(slave)


async def test_a_tnc_is_given_its_timing_again_after_it_is_replugged(tmp_path):
    with Air("kiss", tmp_path) as air:
        tnc = air.radio()
        async with running(link_to(tnc, "tail_ms=20")):
            await eventually(lambda: tnc.writes)
            tnc.plug()
            await eventually(lambda: len(tnc.writes) == 2)
    assert tnc.writes == [b"\xc0\x04\x02\xc0"] * 2
