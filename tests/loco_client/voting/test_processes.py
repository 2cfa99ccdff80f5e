"""Both ends of a channel's pipes. The tests of a whole board run them between real processes."""

import asyncio
import io
import runpy
import struct
import sys
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import Mock

import pytest

from loco_client import _channel_process as pipes
from loco_client._channel import Verdict
from loco_client._decision import Decision
from loco_client._outset import trip_as_json
from loco_client._restriction import Target
from ptc._sim.virtual_time import run_in_virtual_time
from railway._track import Direction
from railway._trip import Trip
from tests.support.scene import PASSENGER, line, signal

LINE = line(signal=[signal("A", 2)])
TRIP = Trip(LINE, PASSENGER, LINE.place("main", 1, Direction.UP))
VERDICT = Verdict(Decision(TRIP.head, None, targets=(Target(9, 0, "signal", LINE.devices["A"]),)), ())


class Process:
    pid = 1

    def __init__(self):
        self.stdin, self.stdout, self.killed, self.reaped = io.BytesIO(), asyncio.StreamReader(), False, False

    def kill(self):
        if self.killed:
            raise ProcessLookupError
        self.killed = True
        self.stdout.feed_eof()

    async def wait(self):
        self.reaped = True


def exchange(asked, sent, *, then_ends=False):
    """What each question has been answered, and whether the channel was killed."""

    async def main():
        worker = pipes.ProcessWorker(1, process := Process(), LINE)
        answers = [worker.decide("inputs") for _ in range(asked)]
        listening = asyncio.create_task(worker.listen())
        if not process.killed:
            process.stdout.feed_data(sent)
        if then_ends:
            process.stdout.feed_eof()
        await asyncio.sleep(1)
        listening.cancel()
        answers.append(worker.decide("inputs"))
        return [each.result() if each.done() else "owed" for each in answers], process.killed

    return run_in_virtual_time(main())


@pytest.mark.covers("OB-43")
def test_answers_come_in_order_and_name_the_parents_own_track_and_devices():
    answers, killed = exchange(3, pipes._pack(VERDICT) + pipes._pack("no verdict"))
    assert (answers, killed) == ([VERDICT, None, "owed", "owed"], False)
    assert answers[0].decision.targets[0].device is LINE.devices["A"]


@pytest.mark.covers("OB-43", "AT-17")
@pytest.mark.parametrize("trouble", ["a wrong CRC", "too long", "ended"])
def test_a_channel_that_sends_damage_or_ends_is_dead_for_good_and_logged_once(trouble, caplog):
    sound = pipes._pack(VERDICT)
    sent = {
        "a wrong CRC": sound[:4] + bytes([sound[4] ^ 1]) + sound[5:],
        "too long": struct.pack("!II", 64 * 2**20 + 1, 0),
        "ended": sound[:-1],
    }
    assert exchange(2, sent[trouble], then_ends=trouble == "ended") == ([None] * 3, True)
    why = "its process has ended" if trouble == "ended" else "its message is damaged"
    assert caplog.messages == [f"Channel 1 has failed: {why}"]


@pytest.mark.covers("OB-43")
def test_a_channel_may_fall_30_cycles_behind_and_no_more():
    assert exchange(29, struct.pack("!II", 64 * 2**20, 0)) == (["owed"] * 30, False)
    assert exchange(30, b"") == ([None] * 31, True)


@pytest.mark.covers("OB-43")
@pytest.mark.parametrize(("ready_s", "waited_s"), [(5, 5), (500, 90)])
def test_each_channel_is_given_the_trip_waited_for_and_ended_with_the_service(
    monkeypatch, caplog, ready_s, waited_s
):
    started = []

    async def start(*_, start_new_session, **__):
        assert start_new_session
        started.append(process := Process())
        asyncio.get_running_loop().call_later(ready_s, process.stdout.feed_data, pipes._pack(None))
        return process

    async def main():
        began_s = asyncio.get_running_loop().time()
        async with pipes.channel_processes(2, TRIP, Path("keys"), "since") as workers:
            assert (len(workers), asyncio.get_running_loop().time() - began_s) == (2, waited_s)
            assert {task.get_name() for task in asyncio.all_tasks()} >= {"channel 1", "channel 2"}

    monkeypatch.setattr(asyncio, "create_subprocess_exec", start)
    run_in_virtual_time(main())
    outset = pipes._pack((trip_as_json(TRIP), Path("keys"), "since"))
    assert [(each.stdin.getvalue(), each.killed, each.reaped) for each in started] == [
        (outset, True, True)
    ] * 2
    assert "failed" not in caplog.text


@pytest.mark.covers("OB-43")
def test_the_child_builds_its_own_channel_and_answers_each_message_at_once(monkeypatch):
    asked = [(trip_as_json(TRIP), "keys", "since"), LINE.devices["A"], "inputs"]
    written, sink = io.BytesIO(), Mock()
    sink.write, sink.flush = written.write, lambda: written.write(b"|")
    monkeypatch.setattr(
        sys, "stdin", SimpleNamespace(buffer=io.BytesIO(b"".join(map(pipes._pack, asked)) + b"torn"))
    )
    monkeypatch.setattr(sys, "stdout", SimpleNamespace(buffer=sink))
    monkeypatch.setattr(pipes, "Keyring", Mock())
    monkeypatch.setattr(pipes, "Channel", lambda *_: SimpleNamespace(decide=lambda given: given))
    collector = SimpleNamespace(
        freeze=lambda: written.write(b"set aside"), collect=lambda: written.write(b"swept")
    )
    monkeypatch.setattr(pipes, "gc", collector)
    pipes._serve()
    answers = b"".join(pipes._pack(each) + b"|swept" for each in (None, *asked[1:]))
    assert written.getvalue() == b"set aside" + answers
    assert sys.stdout is sys.stderr  # a stray print cannot damage the pipe


@pytest.mark.covers("OB-43")
@pytest.mark.filterwarnings("ignore:.*found in sys.modules")
@pytest.mark.parametrize("name", ["__main__", "imported"])
def test_the_module_serves_only_when_it_is_run(monkeypatch, name):
    monkeypatch.setattr(sys, "stdin", stdin := SimpleNamespace(buffer=io.BytesIO(b"torn")))
    monkeypatch.setattr(sys, "stdout", SimpleNamespace(buffer=None))
    runpy.run_module(pipes.__name__, run_name=name)
    assert bool(stdin.buffer.tell()) is (name == "__main__")
