"""A test record, with what 49 CFR 236.110 asks for and the software version (236.18)."""

import json
import re
from collections.abc import Iterator, Mapping
from datetime import datetime
from hashlib import sha256
from itertools import count
from pathlib import Path
from typing import Annotated, Self

from pydantic import AfterValidator, AwareDatetime, model_validator

from firmware._gpio import Backend
from firmware._wiu_board import WiuBoard
from ptc._lock import locked
from ptc.bench._file import Target
from radio._beacon import BeaconFormat
from railway._errors import BadInput
from railway._files import toml_text, write_atomically
from railway._schema import Document, Keyword, Mistake, Name, Number, Table

COMMISSIONING = "commissioning"
LONGEST_TEXT = 2000
YEARS = range(1980, 2200)  # a board that has not been told the date believes it to be 1970


def _said(text: str) -> str:
    if not (0 < len(text := " ".join(text.split())) <= LONGEST_TEXT and text.isprintable()):
        raise ValueError(
            f'should be 1 to {LONGEST_TEXT} printable characters. If there were none, say "none".'
        )
    return text


def _of_our_time(moment: datetime) -> datetime:
    if moment.year not in YEARS:
        raise ValueError(f"should be in a year from {YEARS[0]} to {YEARS[-1]}. Check it, and the clock.")
    return moment


_Text = Annotated[str, AfterValidator(_said)]


class Result(Keyword):
    PASSED = "passed"
    FAILED = "failed"


class StepResult(Table):
    device: Name
    action: str
    expected: str
    reported: str
    delay_s: Number | None = None  # from the input to the air, where the state fell
    limit_s: Number | None = None
    others: tuple[str, ...] = ()  # devices that changed though their relays did not
    passed: bool


class Record(Document):
    test: Name
    railroad: Name
    place: Name
    date: Annotated[AwareDatetime, AfterValidator(_of_our_time)]
    equipment: Name
    result: Result
    results: _Text
    repairs: _Text
    replacements: _Text
    adjustments: _Text
    condition_left: _Text
    tester: Name | None = None
    test_equipment: Name | None = None
    software: Name | None = None
    configuration: Name | None = None
    bench: Target | None = None
    keep: _Text
    findings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    step: tuple[StepResult, ...] = ()

    @model_validator(mode="after")
    def _signed(self) -> Self:
        if not (self.tester or self.test_equipment):
            raise Mistake("tester", "is missing. Say who made the test, or which test equipment.")
        return self

    def save(self, folder: Path) -> Path:
        """Writes a new file. A record is never replaced."""
        fields = self.model_dump(exclude_none=True)
        lines = ["# A test record (49 CFR 236.110).", *_lines({**fields, "step": ()})]
        for step in fields["step"]:
            lines += ["", "[[step]]", *_lines(step)]
        stem = re.sub(r"[^\w.-]+", "_", f"{self.date:%Y-%m-%d}-{self.equipment[:40]}-{self.test}")
        with locked(folder / "records"):
            path = next(path for n in count(1) if not (path := folder / f"{stem}-{n}.toml").exists())
            write_atomically(path, "\n".join(lines) + "\n")
        return path


def _lines(fields: Mapping[str, object]) -> Iterator[str]:
    return (f"{key} = {_toml(value)}" for key, value in fields.items() if value != ())


def _toml(value: object) -> str:
    if isinstance(value, tuple):
        return "[\n" + "".join(f"    {_toml(each)},\n" for each in value) + "]"
    if isinstance(value, datetime):
        return value.isoformat()
    return toml_text(value) if isinstance(value, str) else str(value).lower()


def records_folder(folder: Path) -> Path:
    """Makes the folder, and makes sure that it can be written."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise BadInput(f"{folder}: cannot hold records: {error.strerror}. Name another.") from None
    with locked(folder / "records"):
        return folder


def load_records(folder: Path) -> list[Record]:
    """Oldest first, and those of one moment in the order of their files' numbers."""
    found = (path for path in folder.glob("*") if path.suffix.lower() == ".toml" and path.name[0] != ".")
    paths = sorted(found, key=lambda path: (len(path.name), path.name))
    return sorted(map(Record.load, paths), key=lambda record: record.date)


def configuration(board: WiuBoard) -> str:
    """A digest of all that commissioning vouches for, so that a change shows. Comments do not count.

    Records keep it for good. Any change to what is digested makes every WIU due for commissioning again.
    """
    wiring, inputs, gpio = board.plan.wiring, board.file.inputs, board.file.gpio
    vouched = {
        "pins": {
            name: {contact: pins.numbers for contact, pins in wired.contacts.items()}
            for name, wired in wiring.devices.items()
        },
        "aspects": {
            name: sorted((sorted(row), aspect) for row, aspect in wired.table.rows.items())
            for name, wired in wiring.devices.items()
            if wired.table
        },
        "timing_s": (inputs.scan_s, inputs.hold_s, inputs.transit_s),
        "active_low": inputs.active_low,
        "expanders": sorted((each.first_pin, each.bus, each.address) for each in gpio.expander),
        "driver": inputs.driver,
        "mock": gpio.backend is Backend.MOCK,
        "beacon": BeaconFormat(board.territory, wiring.wiu).digest.hex(),
    }
    return sha256(json.dumps(vouched, sort_keys=True).encode()).hexdigest()[:16]
