import asyncio
import signal
import socket
import subprocess
import threading
import time
from contextlib import AsyncExitStack
from importlib.resources import files

import aiomqtt
import pytest

from radio.links._dial import dial
from radio.links._link import Station
from radio.links._mqtt_client import QUEUE_LIMIT, MqttClient
from radio.links._url import LinkAddress
from tests.support.links import eventually, running
from tests.support.processes import Broker, free_port, listening, program, wait_until


def link_to(broker, unit="loco", role="locomotive"):
    return LinkAddress.parse(broker.url).open(Station("Mesa", role, unit))


def no_delay(link):
    return link._client._client.socket().getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)


@pytest.mark.covers("fault-11", "fault-14")
async def test_a_link_outlasts_a_broker_that_is_absent_and_then_restarts(broker):
    sender, listener = link_to(broker, "cp9", "wiu"), link_to(broker)
    async with running(sender, wait=False), running(listener, wait=False) as heard:
        for frame in (b"first", b"second"):
            await eventually(lambda: not sender.up and not listener.up)
            await asyncio.to_thread(broker.start)
            await eventually(lambda: sender.up and listener.up)
            assert no_delay(sender)
            await sender.send(frame)
            await eventually(lambda frame=frame: frame in heard)
            broker.process.kill()


@pytest.mark.covers("fault-12")
async def test_nothing_is_retained_and_a_retained_frame_is_ignored(broker):
    broker.start()
    sender = link_to(broker, "cp9", "wiu")
    async with aiomqtt.Client("127.0.0.1", broker.port) as other, running(sender):
        await sender.send(b"ours")
        await other.publish("ptc/Mesa/from/cp11", b"retained", qos=1, retain=True)
        await other.subscribe("#")
        assert (await anext(other.messages)).payload == b"retained"
        async with running(link_to(broker)) as heard:
            await sender.send(b"live")
            await eventually(lambda: heard)
    assert heard == [b"live"]


@pytest.mark.covers("fault-13")
async def test_a_paused_consumer_keeps_a_bounded_queue_that_ends_with_the_stop(processes, tmp_path):
    broker = Broker("mosquitto", processes, tmp_path).start()
    client = MqttClient(await dial("127.0.0.1", broker.port, 60), "paused")
    async with client as paused, aiomqtt.Client("127.0.0.1", broker.port) as sender:
        await paused.subscribe("#")
        for frame in [b"clear"] * 10_000 + [b"stop"]:
            await sender.publish("ptc/Mesa/from/cp9", frame)
        await eventually(lambda: b"stop" in paused.frames._queue)
        assert paused.frames.qsize() == QUEUE_LIMIT


@pytest.mark.covers("fault-14")
def test_the_sample_broker_settings_turn_nagle_off_and_load(processes, tmp_path):
    text, port = (files("board_configs") / "mosquitto.conf").read_text(), free_port()
    assert {"set_tcp_nodelay true", "listener 1883 127.0.0.1"} <= set(text.splitlines())
    (tmp_path / "m.conf").write_text(text.replace("1883", str(port)))
    processes.start(program("mosquitto"), "-c", tmp_path / "m.conf")
    assert wait_until(lambda: listening(port))


@pytest.mark.covers("fault-15")
async def test_two_clients_from_one_file_both_stay_connected(broker):
    broker.start()
    one, twin = link_to(broker, "cp9", "wiu"), link_to(broker, "cp9", "wiu")
    assert one.client_id.startswith("ptc-wiu-cp9-")
    async with running(one) as heard:
        first_connection = one._client
        async with running(twin):
            await twin.send(b"twin")
            await eventually(lambda: heard)
            assert one._client is first_connection


@pytest.mark.covers("fault-15")
async def test_rapid_reconnects_are_reported(processes, tmp_path, caplog):
    broker = Broker("mosquitto", processes, tmp_path).start()
    link = link_to(broker)
    async with running(link):
        for _ in range(3):
            async with aiomqtt.Client("127.0.0.1", broker.port, identifier=link.client_id):
                await eventually(lambda: not link.up)
            await eventually(lambda: link.up)
    assert "Reconnected 4 times" in caplog.text
    assert "(it hung up, or stopped answering); still trying" in caplog.text


@pytest.mark.covers("RA-01")
async def test_each_role_hears_what_it_needs(broker):
    broker.start()
    roles = {"cp9": "wiu", "cp11": "wiu", "L1": "locomotive", "L2": "locomotive", "B": "base", "M": "monitor"}
    links = {unit: link_to(broker, unit, role) for unit, role in roles.items()}
    async with AsyncExitStack() as stack:
        heard = {unit: await stack.enter_async_context(running(link)) for unit, link in links.items()}
        await links["cp9"].send(b"beacon")
        await links["L1"].send(b"wake", to="cp11")
        await links["B"].send(b"grant", to="L1")
        await eventually(lambda: len(heard["M"]) == 3)
        for unit in links:
            await links["M"].send(b"end", to=unit)
        await eventually(lambda: all(b"end" in heard[unit] for unit in links if unit != "M"))
    assert {unit: set(frames) - {b"end"} for unit, frames in heard.items()} == {
        "cp9": set(),
        "cp11": {b"wake"},
        "L1": {b"beacon", b"grant"},
        "L2": {b"beacon"},
        "B": {b"beacon", b"wake"},
        "M": {b"beacon", b"wake", b"grant"},
    }


async def test_a_burst_is_delivered_whole_and_does_not_come_back(processes, tmp_path):
    broker = Broker("mosquitto", processes, tmp_path).start()
    base, frames = link_to(broker, "B", "base"), [b"%d" % number for number in range(900)]
    async with running(base) as echoed, running(link_to(broker)) as heard:
        assert all(await asyncio.gather(*map(base.send, frames)))
        await eventually(lambda: len(heard) == len(frames))
    assert (heard, echoed) == (frames, [])


async def test_a_busy_loop_sends_and_hears_many_frames_a_turn(processes, tmp_path):
    broker = Broker("mosquitto", processes, tmp_path).start()
    base, turns, arrivals = link_to(broker, "B", "base"), [], set()

    async def keep_busy():
        while True:
            turns.append(time.sleep(0.01))  # noqa: ASYNC251
            arrivals.add(len(heard))
            await asyncio.sleep(0)

    async with running(base), running(link_to(broker)) as heard:
        busy = asyncio.create_task(keep_busy())
        assert all([await base.send(b"%d" % number) for number in range(300)])
        assert len(turns) < 100
        await eventually(lambda: len(heard) == 300)
        busy.cancel()
    assert len(arrivals) < 100


async def test_a_connection_that_closes_with_a_write_pending_logs_no_error(processes, tmp_path, caplog):
    broker = Broker("mosquitto", processes, tmp_path).start()
    async with MqttClient(await dial("127.0.0.1", broker.port, 60), "closing") as client:
        client._client.publish("ptc", b"frame")
        client._client._sock_close()
        await asyncio.sleep(0.05)
    assert "Bad file descriptor" not in caplog.text


async def test_a_stall_of_our_own_during_a_send_does_not_drop_the_connection(processes, tmp_path):
    link = link_to(Broker("mosquitto", processes, tmp_path).start())
    async with running(link):
        asyncio.get_running_loop().call_soon(time.sleep, 0.7)
        assert await link.send(b"beacon")
        assert link.up


@pytest.fixture
def secured(processes, tmp_path):
    """The port of a Mosquitto that wants TLS, a client's certificate and a password."""
    openssl = [program("openssl"), "req", "-x509", "-nodes", "-newkey", "ec", "-pkeyopt"]
    names = ["-subj", "/CN=lab", "-addext", "subjectAltName=IP:127.0.0.1", "-keyout", "key", "-out", "cert"]
    for command in (
        [*openssl, "ec_paramgen_curve:P-256", *names],
        [program("mosquitto_passwd"), "-b", "-c", "users", "cp9", "s3cret/#"],
    ):
        subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    (tmp_path / "password").write_text("s3cret/#\n")
    port = free_port()
    # As root, Mosquitto would otherwise become a user who cannot read this folder.
    (tmp_path / "m.conf").write_text(
        f"user root\npassword_file users\nlistener {port} 127.0.0.1\n"
        "certfile cert\nkeyfile key\ncafile cert\nrequire_certificate true\n"
    )
    broker = processes.start(program("mosquitto"), "-c", "m.conf", cwd=tmp_path)
    wait_until(lambda: listening(port), lambda: broker.output)
    return port


async def test_tls_with_a_password_and_each_way_that_it_can_be_wrong(secured, tmp_path, caplog):
    def opened(login, settings):
        url = f"mqtts://{login}@127.0.0.1:{secured}?cert_file=cert&key_file=key&{settings}"
        return LinkAddress.parse(url, tmp_path).open(Station("Mesa", "base", "B"))

    caplog.set_level("DEBUG")
    one, two = (
        opened("cp9:s3cret%2F%23", "ca_file=cert"),
        opened("cp9", "ca_file=cert&password_file=password"),
    )
    async with running(one), running(two) as heard:
        assert no_delay(one)
        await one.send(b"frame")
        await eventually(lambda: heard)
    for link, hint in (
        (opened("cp9:s3cret", "ca_file=cert"), "Check the user and password"),
        (opened("cp9", "password_file=password"), "is not trusted"),
    ):
        async with running(link, wait=False):
            await eventually(lambda hint=hint: hint in caplog.text)
            assert not link.up
    assert "s3cret" not in caplog.text


async def test_a_frozen_broker_takes_the_link_down_and_nothing_piles_up(processes, tmp_path):
    broker = Broker("mosquitto", processes, tmp_path).start()
    link = link_to(broker, "cp9", "wiu")
    async with running(link):
        first = link._client.connection
        broker.process.popen.send_signal(signal.SIGSTOP)
        assert not all([await link.send(bytes(60_000)) for _ in range(500)])
        await eventually(lambda: first.fileno() == -1)
        broker.process.popen.send_signal(signal.SIGCONT)
        await eventually(lambda: link.up)


@pytest.mark.parametrize("scheme", ["mqtt", "mqtts"])
def test_a_link_ends_cleanly_while_it_waits_for_a_broker_that_never_answers(scheme, caplog):
    async def start_and_cancel(server):
        url = f"{scheme}://127.0.0.1:{server.getsockname()[1]}"
        async with running(LinkAddress.parse(url).open(Station("Mesa", "wiu", "cp9")), wait=False):
            peer, _ = await asyncio.to_thread(server.accept)
            await asyncio.to_thread(peer.recv, 1)
            await asyncio.sleep(0.05)
        await asyncio.sleep(0.05)
        return peer

    with socket.create_server(("127.0.0.1", 0)) as server, asyncio.run(start_and_cancel(server)):
        # The loop has closed while the TLS handshake still waits, in a thread that cannot hold up an exit.
        dialling = [thread.daemon for thread in threading.enumerate() if thread.name.startswith("dial")]
        assert scheme == "mqtt" or dialling == [True]
    assert "Traceback" not in caplog.text
