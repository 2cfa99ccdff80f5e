"""The periodic tests of 49 CFR Part 236 (2011 edition), and when each next falls due."""

import calendar
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from enum import StrEnum, auto

from firmware._wiu_board import InputDriver, WiuBoard
from ptc.bench._file import Target
from ptc.bench._record import COMMISSIONING, Record, Result, configuration
from ptc.bench._setup import Setup

SOON_DAYS = 14

_ONBOARD = ("locomotive",)


@dataclass(frozen=True)
class Periodic:
    what: str
    months: int = 0
    days: int = 0
    always: tuple[str, ...] = ()  # kinds that need it; any other equipment does from its first record on
    only: tuple[str, ...] = ()  # kinds that can have it, if not everything at the wayside
    keep: str = "until the next record, and at least one year"

    def suits(self, kind: str) -> bool:
        return kind in self.only if self.only else kind not in _ONBOARD

    def due_after(self, made: date) -> date:
        year, month = divmod(made.year * 12 + made.month - 1 + self.months, 12)
        day = min(made.day, calendar.monthrange(year, month + 1)[1])
        return date(year, month + 1, day) + timedelta(self.days)


TESTS = {
    "236.102-inspection": Periodic("semaphore or searchlight inspection", 6),
    "236.102": Periodic("signal mechanism", 24),
    "236.103": Periodic(
        "switch circuit controller or point detector",
        3,
        always=("switch", "derail"),
        only=("switch", "derail", "bridge"),
    ),
    "236.104": Periodic("shunt fouling circuit", 3),
    "236.105": Periodic("electric lock", 24),
    "236.106": Periodic("relays", 48, always=("wiu",)),
    "236.106-centrifugal": Periodic("AC centrifugal relays", 12),
    "236.106-vane": Periodic("vane, polar and soft-iron relays", 24),
    "236.107": Periodic("grounds", 3, always=("wiu",)),
    "236.108": Periodic("insulation resistance", 120, always=("wiu",)),
    "236.109": Periodic("timers", 12),
    "236.376": Periodic("mechanical locking", 24),
    "236.377": Periodic("approach locking", 24),
    "236.378": Periodic("time locking", 24),
    "236.379": Periodic("route locking", 24),
    "236.380": Periodic("indication locking", 24),
    "236.381": Periodic("traffic locking", 24),
    "236.382": Periodic("switch obstruction", 1),
    "236.383-locks": Periodic("valve locks", 3),
    "236.383": Periodic("valves and valve magnets", 12),
    "236.384": Periodic("cross protection", 6),
    "236.386": Periodic("restoring feature of a power switch", 3),
    "236.387": Periodic("movable bridge locking", 12, always=("bridge",), only=("bridge",)),
    "236.576-gauging": Periodic("gauging of roadway elements", 1),
    "236.576": Periodic("roadway elements", 6),
    "236.577": Periodic("test, acknowledgement and cut-in circuits", 12),
    "236.586": Periodic("daily or after-trip test", days=1, only=_ONBOARD),
    "236.587": Periodic("departure test", days=1, always=_ONBOARD, only=_ONBOARD, keep="92 days"),
    "236.588": Periodic("periodic test of onboard equipment", days=92, always=_ONBOARD, only=_ONBOARD),
    "236.589": Periodic("onboard relays", 72, always=_ONBOARD, only=_ONBOARD),
    "236.589-master": Periodic("onboard torque master relays", 24, only=_ONBOARD),
    "236.590": Periodic("cleaning of pneumatic apparatus", days=736, only=_ONBOARD),
}


class Status(StrEnum):
    OK = auto()
    DUE_SOON = auto()
    OVERDUE = auto()
    FAILED = auto()
    NEVER_MADE = auto()
    CHANGED = auto()  # since it was commissioned


@dataclass(frozen=True)
class Standing:
    equipment: str
    test: str
    what: str
    last: date | None
    due: date | None
    status: Status
    detail: str | None = None

    @property
    def outstanding(self) -> bool:
        return self.status not in (Status.OK, Status.DUE_SOON)


def equipment(setup: Setup) -> dict[str, str]:
    """The kind of each thing that can be tested."""
    boards = {board.file.id: board.file.role.value for board in setup.boards}
    return {name: wired.device.noun for name, wired in setup.devices.items()} | boards


def standings(setup: Setup, records: Sequence[Record], today: date) -> Iterator[Standing]:
    for board in setup.boards:
        if isinstance(board, WiuBoard) and board.file.inputs.driver is not InputDriver.JMRI:
            yield _commissioning(setup, board, records)
    latest = {(record.equipment, record.test): record for record in records}
    for name, kind in equipment(setup).items():
        for test, periodic in TESTS.items():
            if (record := latest.get((name, test))) is None:
                if kind in periodic.always:
                    yield Standing(name, test, periodic.what, None, None, Status.NEVER_MADE)
            elif record.result is Result.FAILED:
                yield Standing(name, test, periodic.what, record.date.date(), None, Status.FAILED)
            else:
                due = periodic.due_after(record.date.date())
                yield Standing(name, test, periodic.what, record.date.date(), due, _by_date(due, today))


def _by_date(due: date, today: date) -> Status:
    if today > due:
        return Status.OVERDUE
    return Status.DUE_SOON if (due - today).days < SOON_DAYS else Status.OK


def _commissioning(setup: Setup, board: WiuBoard, records: Sequence[Record]) -> Standing:
    ours = [record for record in records if (record.equipment, record.test) == (board.file.id, COMMISSIONING)]
    real = next((record for record in reversed(ours) if record.bench is Target.HARNESS), None)
    if real is None:
        status, detail = Status.NEVER_MADE, "only rehearsed" if ours else None
    elif real.result is Result.FAILED:
        status, detail = Status.FAILED, None
    elif real.configuration != configuration(board):
        status, detail = Status.CHANGED, "wiring or devices"
    elif setup.file.software not in (None, real.software):
        status, detail = Status.CHANGED, f"tested {real.software}, not {setup.file.software}"
    else:
        status, detail = Status.OK, None
    last = real.date.date() if real else None
    return Standing(board.file.id, COMMISSIONING, "every input, end to end", last, None, status, detail)
