"""The service between stand-in channels and stand-in outputs, in virtual time."""

import asyncio
from dataclasses import replace
from types import SimpleNamespace
from unittest.mock import Mock

import pytest

from loco_client._channel import Channel, LocalWorker, Verdict
from loco_client._crew import Credentials, Press, SignOn
from loco_client._decision import Alarm, CabEvent, Decision
from loco_client._inputs import Frame, Inputs
from loco_client._orders import Reply
from loco_client._service import Aerial, Fittings, supervise
from loco_client._states import OperatingState
from ptc._sim.virtual_time import run_in_virtual_time
from radio._clock import Instant
from railway._io import CabReading

RUN = Decision(None, None, OperatingState.ACTIVE)
BRAKE = replace(RUN, penalty="signal", emergency=True, horn=True, alarm=Alarm.PENALTY)
FEWER, STALLED = "fewer than two channels are healthy", "the computer stalled"


def now_s():
    return round(asyncio.get_running_loop().time(), 6)


class Scripted:
    """A channel that gives each (delay, decision) in turn, and then the last again. None is a dead one."""

    def __init__(self, *script):
        self.script, self.given = list(script), []

    def decide(self, inputs):
        self.given.append(inputs)
        delay_s, decision = self.script.pop(0) if len(self.script) > 1 else self.script[0]
        loop = asyncio.get_running_loop()
        loop.call_later(
            delay_s, (answer := loop.create_future()).set_result, decision and Verdict(decision, ())
        )
        return answer


class Rig:
    """`permits` has the time and length of each. `stalls` holds the computer up after a cycle, by number."""

    def __init__(self, *channels, for_s=2.5, stalls=None, recorder=None, prepare=None):
        self.permits, self.decisions, self.stalls = [], [], stalls or {}
        self.io = Mock(read=lambda: CabReading(0, 0), hold_off_penalty=self._permit)
        self.console, self.office, self.mobile = Mock(collect=list), Mock(collect=list), Mock()

        async def main():
            self._began_s = now_s()
            self.aerial = Aerial(
                self.mobile, SimpleNamespace(read=lambda: Instant(now_s() - self._began_s, 0))
            )
            if prepare:
                prepare(self)
            joined = (
                self.io,
                self.aerial,
                list,
                channels,
                self.console,
                self._decided,
                recorder,
                self.office,
            )
            service = asyncio.create_task(supervise(Fittings(*joined)))
            await asyncio.wait([service], timeout=for_s)
            assert service.cancel()
            await asyncio.wait([service])

        run_in_virtual_time(main())

    def _permit(self, for_s):
        self.permits.append((round(now_s() - self._began_s, 3), for_s))

    def _decided(self, decision, _):
        self.decisions.append(decision)
        asyncio.get_running_loop()._warp.now_s += self.stalls.get(len(self.decisions), 0)


@pytest.mark.covers("OB-44", "OB-36")
def test_each_second_renews_a_2_s_permit_or_withdraws_it_and_the_end_leaves_the_brake_on():
    rig = Rig(Scripted((0, RUN), (0, RUN), (0, BRAKE)))
    assert rig.permits == [(0, 2), (1, 2), (2, 0), (2.5, 0)]
    assert [call.args for call in rig.io.set_emergency.mock_calls] == [(False,), (False,), (True,)]
    sounds = [(call.kwargs["horn"], call.kwargs["alarm"]) for call in rig.io.sound.mock_calls]
    assert sounds == [(False, False), (False, False), (True, True), (False, False)]


@pytest.mark.covers("OB-43")
@pytest.mark.parametrize(
    ("delays_s", "first"),
    [
        ((0.89,), (0.89, 2)),
        ((5,), (0.9, 0)),
        ((0, 0.5), (0.5, 2)),
        ((0, 0.1, 0.25), (0.25, 2)),
        ((0, 0.1, 5), (0.3, 2)),
        ((0, 0.8, 5), (0.9, 2)),
        ((0, 5, 5), (0.9, 0)),
    ],
)
def test_channels_have_0_9_s_to_answer_and_a_straggler_0_2_s_after_enough_agree(delays_s, first):
    assert Rig(*(Scripted((each, RUN)) for each in delays_s), for_s=0.95).permits[0] == first


@pytest.mark.covers("OB-43", "236.506")
def test_the_channels_are_told_of_a_penalty_that_they_did_not_ask_for():
    steady = Scripted((0, RUN))
    rig = Rig(steady, Scripted((0, None), (0, RUN)))
    assert [each.braked_for for each in steady.given] == [None, FEWER, None]
    assert [each.penalty for each in rig.decisions] == [FEWER, None, None]


@pytest.mark.covers("OB-44", "236.506")
@pytest.mark.parametrize(
    ("first", "second", "stall_s", "penalty"),
    [
        (RUN, RUN, 2, None),
        (RUN, RUN, 2.25, STALLED),
        (BRAKE, RUN, 2.25, None),
        (RUN, None, 2.25, "the only channel is silent"),
    ],
)
def test_a_permit_that_has_lapsed_is_a_penalty_and_lost_cycles_are_not_made_up(
    first, second, stall_s, penalty
):
    rig = Rig(Scripted((0, first), (0, second)), for_s=3.5, stalls={1: stall_s})
    assert rig.decisions[1].penalty == penalty
    assert [at_s for at_s, _ in rig.permits] == [0, stall_s, stall_s + 1, 3.5]


@pytest.mark.covers("OB-43", "OB-06")
def test_every_channel_gets_the_same_inputs_once_and_never_a_pin():
    credentials, reply = Credentials("1042", "7731"), Reply("office", "Refused")

    def prepare(rig):
        rig.console.collect = lambda: [Press("Reset"), credentials]
        rig.office.collect = lambda: [reply, SignOn("1042")]
        rig.mobile.up = False
        for _ in range(4097):
            rig.aerial.keep(b"frame")

    rig = Rig(one := Scripted((0, RUN)), two := Scripted((0, RUN)), for_s=1.5, prepare=prepare)
    frames = (Frame(b"frame", Instant(0, 0)),) * 4096
    crew = (Press("Reset"), SignOn("1042"))
    assert one.given[0] == Inputs(Instant(0, 0), CabReading(0, 0), frames, (), crew, (reply,), link_up=False)
    assert (one.given, one.given[1].frames) == (two.given, ())
    rig.office.sign_on.assert_called_with(credentials)


@pytest.mark.covers("OB-36", "OB-39")
def test_a_slow_read_of_the_instruments_does_not_date_the_odometer_late():
    def read():
        reading = CabReading(0, 0)
        asyncio.get_running_loop()._warp.now_s += 0.04
        return reading

    Rig(channel := Scripted((0, RUN)), for_s=0.5, prepare=lambda rig: setattr(rig.io, "read", read))
    assert channel.given[0].now.monotonic_s == 0


@pytest.mark.covers("OB-50", "OB-12")
@pytest.mark.parametrize("failed", [False, True])
def test_the_voted_decision_goes_to_the_recorder_the_cab_the_radio_and_the_office(failed):
    recorder, warned = Mock(failed=failed), replace(RUN, warning="signal", approaching=("wiu",))
    rig = Rig(Scripted((0, warned)), for_s=0.5, recorder=recorder)
    decision = replace(warned, notices=("the recorder cannot write",) * failed)
    assert rig.decisions == [decision] == [recorder.record.call_args.args[1]]
    rig.console.show.assert_called_once_with(decision)
    rig.mobile.approach.assert_called_once_with(("wiu",))
    assert rig.office.report.call_args.args[1][0] == CabEvent("warning", "signal")


@pytest.mark.covers("OB-43")
def test_the_aerial_keeps_each_frame_and_passes_it_on():
    reception, passed = SimpleNamespace(frame=b"frame"), []

    async def run(hear):
        hear(reception)

    aerial = Aerial(SimpleNamespace(run=run), SimpleNamespace(read=lambda: Instant(7, 0)))
    run_in_virtual_time(aerial.run(passed.append))
    assert (aerial.take(), passed) == ((Frame(b"frame", Instant(7, 0)),), [reception])


@pytest.mark.covers("OB-43")
@pytest.mark.parametrize("watched", [True, False])
def test_a_channel_verifies_every_frame_before_it_decides(monkeypatch, watched):
    receiver, outcomes = Mock(receive=Mock(side_effect=["accepted", None])), []
    receiver.wayside.return_value.statuses = {"wiu": "status"}
    monkeypatch.setattr("loco_client._channel.BeaconReceiver", lambda *_: receiver)
    monkeypatch.setattr("loco_client._channel.Onboard", lambda _: Mock(cycle=lambda *_: RUN))
    channel = Channel(Mock(), None, None, outcomes.append if watched else None)
    frames = (Frame(b"frame", Instant(6, 0)),) * 2
    assert channel.decide(Inputs(Instant(7, 0), None, frames)) == Verdict(RUN, ("status",))
    assert (outcomes, receiver.receive.call_count) == (["accepted"] * watched, 2)
    receiver.wayside.assert_called_once_with(7)


@pytest.mark.covers("OB-43", "AT-17")
def test_a_channel_that_has_raised_stays_dead(caplog):
    worker = LocalWorker(Mock(decide=Mock(side_effect=["verdict", ZeroDivisionError, "verdict"])))

    async def main():
        return [worker.decide(None).result() for _ in range(3)]

    assert (run_in_virtual_time(main()), len(caplog.records)) == (["verdict", None, None], 1)
