"""Joins a locomotive board's pins, GPS, link, channels and recorder to the onboard service."""

import asyncio
import logging
import os
from collections.abc import Callable, Sequence
from contextlib import AsyncExitStack
from dataclasses import replace
from pathlib import Path
from typing import Protocol

from firmware._gpio import PulseTrain, open_pins
from firmware._gps import FixInbox
from firmware._locomotive_board import CabTable, LocomotiveBoard, RecorderTable
from firmware._locomotive_cab import open_cab
from firmware._locomotive_pins import PinLocomotive
from firmware._sweep import sweep
from firmware._track_data import keep_track_data, with_kept_track_data
from loco_client._channel import Channel, LocalWorker, Worker
from loco_client._channel_process import channel_processes
from loco_client._console import Console
from loco_client._decision import CabEvent, Decision
from loco_client._liaison import Liaison, Railroad
from loco_client._office import NoOffice
from loco_client._service import Aerial, Fittings, supervise
from loco_client._states import IN_SERVICE
from loco_client.recorder._upload import Uploader
from loco_client.recorder._writer import Recorder
from radio._clock import Clock, uptime
from radio._keys import Key
from radio._listener import Listener
from radio._receiver import Wayside
from railway._errors import BadInput
from railway._fix import Fix
from railway._io import CabReading, LocomotiveIO
from railway._schema import blamed_on
from railway._territory import Territory
from railway._trip import Trip

_log = logging.getLogger(__name__)

# The clock error that a receiver waits out after it starts, and then a beacon or two from each WIU.
_FIRST_HEARING_S = 6.0


class SimulatedTrain(LocomotiveIO, Protocol):
    def fixes(self) -> Sequence[Fix]: ...


Simulate = Callable[[Trip, Clock, Callable[[], Wayside], Console], SimulatedTrain]


class _Bench:
    """A simulated train whose outputs are also on real pins, as are the cab's switches and lamps."""

    def __init__(self, train: LocomotiveIO, pins: LocomotiveIO) -> None:
        self._train, self._pins = train, pins

    def read(self) -> CabReading | None:
        moving, wired = self._train.read(), self._pins.read()
        if moving is None or wired is None:
            return None
        return replace(
            moving,
            reset=moving.reset or wired.reset,
            horn=moving.horn or wired.horn,
            cut_out=wired.cut_out,
            cab_signal=wired.cab_signal or moving.cab_signal,
            supply=wired.supply,
        )

    def hold_off_penalty(self, for_s: float) -> None:
        for each in (self._pins, self._train):
            each.hold_off_penalty(for_s)

    def set_emergency(self, applied: bool) -> None:
        for each in (self._pins, self._train):
            each.set_emergency(applied)

    def sound(self, *, horn: bool, alarm: bool) -> None:
        self._pins.sound(horn=horn, alarm=alarm)


async def run_board(
    board: LocomotiveBoard, simulate: Simulate, on_decision: Callable[[Decision, Sequence[CabEvent]], None]
) -> None:
    """`simulate` is called only if the board's file has a [simulation].

    Everything holds the track data, so everything starts again when an office's is loaded.
    """
    stated = board.territory
    kept = _state("track-data.json") or board.file.path.with_suffix(".track-data.json")
    board = with_kept_track_data(board, kept)
    while True:
        try:
            await _run(board, simulate, on_decision)
        except* _NewTrackData as raised:
            [news] = raised.exceptions
            assert isinstance(news, _NewTrackData)
            board = _with_track_data(board, *news.args)
            keep_track_data(board.territory, stated, kept)


class _NewTrackData(Exception):
    pass


def _start_again(territory: Territory, decision: Decision) -> None:
    raise _NewTrackData(territory, decision)


def _with_track_data(board: LocomotiveBoard, territory: Territory, last: Decision) -> LocomotiveBoard:
    """The train keeps its consist. One that GPS cannot find is at the same milepost, if that was known."""
    trip, place = board.trip, None
    head = last.head or (trip.head if board.file.simulation else None)
    if head and not board.file.gps:
        with blamed_on(board.file.path):
            place = territory.place(head.track, head.mp, head.direction, "the office's track data")
    in_service = last.state in IN_SERVICE
    trip = replace(
        trip,
        territory=territory,
        consist=last.consist if in_service and last.consist else trip.consist,
        head=place,
        initialized=trip.initialized and in_service,
    )
    return replace(board, territory=territory, trip=trip)


async def _run(
    board: LocomotiveBoard, simulate: Simulate, on_decision: Callable[[Decision, Sequence[CabEvent]], None]
) -> None:
    for wiu in board.territory.wius:
        if wiu not in board.keys:
            _log.warning("There is no key for %s, so its devices will stay restrictive", wiu)
    async with AsyncExitStack() as opened:
        io = _open_pins(board, opened)
        tasks = await opened.enter_async_context(asyncio.TaskGroup())
        clock = board.start_clock(tasks)
        aerial = Aerial(board.open_mobile(clock), clock)
        # The channels verify for themselves. This one only tells the log why beacons are refused.
        listener = Listener(board.territory, board.keys, clock, aerial)
        tasks.create_task(listener.run(), name="link")
        liaison = None
        if railroads := [
            Railroad(each.id, each.tracks, each.required, each.relays) for each in board.file.office
        ]:
            liaison = Liaison(
                railroads,
                board.territory,
                aerial.mobile.messages,
                board.keys,
                clock,
                _start_again,
                aerial.keep,
            )
            tasks.create_task(liaison.run(), name="offices")
            offices, table = [each.office for each in railroads], _recorder_table(board)
            uploader = Uploader(aerial.mobile.messages, offices, table.folder if table else None)
            tasks.create_task(uploader.run(), name="uploads")
        fixes: Callable[[], Sequence[Fix]] = FixInbox(board.file.gps, tasks).take
        console = Console(board.file.id, board.territory)
        # A locomotive that is not yet initialized cannot do without a display.
        if board.file.cab or not board.file.initialized:
            await open_cab(board.file.cab or CabTable(token_file=_state("cab.toml")), console, opened)
        channels = await _start_channels(board, aerial, opened)
        recorder = _open_recorder(board, aerial, opened)
        while clock.read().monotonic_s - aerial.since.monotonic_s < _FIRST_HEARING_S:
            if len(listener.receiver.statuses) == len(board.territory.wius) and (
                not liaison or liaison.ready
            ):
                break
            await asyncio.sleep(0.1)
        if board.file.simulation:
            train = simulate(board.trip, clock, listener.wayside, console)
            io, fixes = _Bench(train, io) if io else train, train.fixes
        assert io is not None
        tasks.create_task(sweep(), name="sweep")
        await supervise(
            Fittings(io, aerial, fixes, channels, console, on_decision, recorder, liaison or NoOffice())
        )


def _state(name: str) -> Path | None:
    """A place in the folder that systemd keeps for the service, which is all that an SD image may write."""
    folder = os.environ.get("STATE_DIRECTORY")
    return Path(folder.split(":")[0], name) if folder else None


def _open_pins(board: LocomotiveBoard, opened: AsyncExitStack) -> LocomotiveIO | None:
    if (table := board.file.pins) is None:
        return None
    try:
        pins = opened.enter_context(open_pins(board.file.gpio, table.uses()))
    except BadInput as error:
        raise BadInput(f"{board.file.path}: {error}") from None
    penalty = opened.enter_context(PulseTrain(pins, table.penalty))
    return PinLocomotive(table, pins, penalty, board.trip.pulse_m, uptime)


async def _start_channels(board: LocomotiveBoard, aerial: Aerial, opened: AsyncExitStack) -> Sequence[Worker]:
    if board.file.channels == 1:
        return [LocalWorker(Channel(board.trip, board.keys, aerial.since))]
    processes = channel_processes(board.file.channels, board.trip, board.file.keys, aerial.since)
    return await opened.enter_async_context(processes)


def _recorder_table(board: LocomotiveBoard) -> RecorderTable | None:
    usual = _state("recordings")
    return board.file.recorder or (RecorderTable(folder=usual) if usual else None)


def _open_recorder(board: LocomotiveBoard, aerial: Aerial, opened: AsyncExitStack) -> Recorder | None:
    if (table := _recorder_table(board)) is None:
        return None
    name, most_bytes = board.file.id, round(table.most_mb * 1e6)

    def key(utc_s: float) -> Key | None:
        # A board that does not yet know the date still signs.
        return board.keys.signing_key(name, utc_s) or next((k for k in board.keys if k.unit == name), None)

    return opened.enter_context(
        Recorder(table.folder, name, board.trip, aerial.since, most_bytes=most_bytes, key=key)
    )
