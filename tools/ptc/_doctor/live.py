"""Checks the clock, the link and a JMRI layout by using them for a few seconds. It never transmits."""

import asyncio
import logging
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from firmware._board import Board
from firmware._clock import TimeSource
from firmware._wiu_board import InputDriver, WiuBoard
from ptc._doctor.verdict import Verdict, failed, ok, refused, warning
from radio._clock import BoardClock
from radio._listener import Listener
from radio._receiver import Cause, Rejection, Status
from radio.links._link import Station
from radio.links._url import LinkAddress
from railway._errors import BadInput
from railway._schema import Mistake

_LOG = "Read the service's log: `journalctl -u ptc`."
_CLOCK_FIXES = {
    TimeSource.CHRONY: "See `chronyc sources`: chrony needs a time server or a GPS receiver.",
    TimeSource.GPS: "Check the receiver's device and baud rate, and give its antenna a view of the sky.",
    TimeSource.SYSTEM: "Set this machine's date.",
}
_COARSE_CHRONY = (
    "See `chronyc tracking`. If chrony has just started, wait a few minutes; "
    "otherwise it needs a nearer time server or a pulse-per-second line."
)
_SAME_KEYS = "Give both boards keys from one store, with `ptc keys create`."
_SAME_TIME = "Run `ptc doctor` there too: one of the two clocks is wrong."
_REJECTION_FIXES = {
    Cause.NO_KEY: _SAME_KEYS,
    Cause.UNAUTHENTIC: _SAME_KEYS,
    Cause.DEVICE_LIST: "Give both boards the same territory file.",
    Cause.FUTURE: _SAME_TIME,
    Cause.STALE: _SAME_TIME,
}


class _Complaints(logging.Handler):
    """A link says in its log why it is down."""

    last = "it did not answer"

    def emit(self, record: logging.LogRecord) -> None:
        self.last = record.getMessage().replace("; still trying", "")


@contextmanager
def _complaints() -> Iterator[_Complaints]:
    logger, handler = logging.getLogger("radio.links"), _Complaints(logging.WARNING)
    logger.addHandler(handler)
    try:
        yield handler
    finally:
        logger.removeHandler(handler)


async def _until(condition: Callable[[], object], within_s: float) -> None:
    for _ in range(round(within_s * 10)):
        if condition():
            return
        await asyncio.sleep(0.1)


async def check_live(board: Board, wait_s: float, *, running: bool) -> list[Verdict]:
    verdicts = []
    try:
        async with asyncio.TaskGroup() as tasks:
            receiver = board.file.clock.receiver
            if hopeless := _hopeless_clock(board):
                verdicts.append(hopeless)
            elif running and receiver and not receiver.device.lower().startswith("gpsd:"):
                verdicts.append(warning("clock", f"not tried, since the service has {receiver.device}", _LOG))
            else:
                verdicts.append(await _clock(board, board.start_clock(tasks), wait_s))
            for address in board.addresses:
                verdicts += await _link(board, address, wait_s, running=running)
            if isinstance(board, WiuBoard) and board.file.inputs.driver is InputDriver.JMRI:
                verdicts.append(await _jmri(board, tasks))
            raise _Done
    except* _Done:
        pass
    return verdicts


class _Done(Exception):
    """Ends the task group, whose tasks would run for ever."""


def _hopeless_clock(board: Board) -> Verdict | None:
    """No cable or antenna mends a stated error that is too large."""
    try:
        board.check_clock()
    except Mistake as mistake:
        return refused("clock", f"{mistake.key} {mistake}")
    return None


async def _clock(board: Board, clock: BoardClock, wait_s: float) -> Verdict:
    allowed_s, source = board.territory.settings.clock_error_s / 2, board.file.clock.source
    if isinstance(board, WiuBoard):
        allowed_s = board.plan.slot.guard_s
    await _until(lambda: not clock.read().doubted(allowed_s), wait_s)
    now = clock.read()
    if doubt := now.doubted(allowed_s):
        if source is TimeSource.CHRONY and math.isfinite(now.error_s):
            return failed("clock", doubt, _COARSE_CHRONY)
        detail, _, fix = doubt.partition(". ")
        return failed("clock", detail, f"{fix}." if fix else _CLOCK_FIXES[source])
    if source is TimeSource.SYSTEM:
        return ok("clock", "the system's, taken on trust, which suits only boards on one machine")
    return ok("clock", f"{source}, within {now.error_s * 1000:.1f} ms of the {allowed_s * 1000:g} allowed")


async def _link(board: Board, address: LinkAddress, wait_s: float, *, running: bool) -> list[Verdict]:
    if running and (address.is_radio or getattr(address.settings, "listen", False)):
        return [warning("link", f"not tried, since the service has {address}", _LOG)]
    try:
        link = address.open(Station(board.territory.name, "monitor", board.file.id))
    except BadInput as error:
        return [failed("link", f"{address} cannot be opened", str(error))]
    # A WIU needs to hear no other, but its own beacons show what its running service reads.
    wanted = {wiu for wiu in board.territory.wius if wiu in board.keys and (running or wiu != board.file.id)}
    outcomes: dict[str | None, Status | Rejection] = {}
    listener = Listener(
        board.territory, board.keys, BoardClock(trusted=True), link, lambda o: outcomes.update({o.wiu: o})
    )
    with _complaints() as complaints:
        listening = asyncio.create_task(listener.run())
        await _until(lambda: link.up and wanted <= listener.receiver.statuses.keys(), wait_s)
        up = link.up
        listening.cancel()
        await asyncio.gather(listening, return_exceptions=True)
    if not up:
        fix = (
            "Check the port and the cable."
            if address.is_radio
            else "Check the address, or start `ptc broker`."
        )
        return [failed("link", f"{address} is down: {complaints.last}", fix)]
    return [
        ok("link", f"{address} is up"),
        *(_heard(wiu, outcomes.get(wiu), wait_s) for wiu in sorted(wanted)),
    ]


def _heard(wiu: str, outcome: Status | Rejection | None, wait_s: float) -> Verdict:
    if isinstance(outcome, Status):
        return ok("link", f"{wiu} reports {', '.join(f'{d} {s}' for d, s in outcome.devices.items())}")
    if outcome and outcome.cause in _REJECTION_FIXES:
        return failed(
            "link", f"beacons of {wiu} are rejected as {outcome.cause}", _REJECTION_FIXES[outcome.cause]
        )
    fix = "Unless it sleeps or is out of range, start it, or run `ptc doctor` there."
    return warning("link", f"{wiu} was not heard in {wait_s:g} s", fix)


async def _jmri(board: WiuBoard, tasks: asyncio.TaskGroup) -> Verdict:
    from firmware._jmri.client import JmriPins

    assert board.file.jmri
    try:
        layout = JmriPins(board.file.jmri, board.territory)
    except BadInput as error:
        return refused("pins", error)
    tasks.create_task(layout.run())
    try:
        levels = await layout.read()
    except OSError as error:
        return failed("pins", str(error), "Start JMRI and its heartbeat; docs/wiring.md shows how.")
    devices = board.plan.wiring.devices.items()
    if unknown := [name for name, d in devices if not any(p.front in levels for p in d.contacts.values())]:
        return warning(
            "pins", f"JMRI gives no state but the worst for {', '.join(unknown)}", "Check each topic."
        )
    return ok("pins", f"JMRI is alive at {board.file.jmri.broker}")
