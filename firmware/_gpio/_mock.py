"""Mock pins in a shared file, so that one process can be the board and another the field.

What the board last wrote outlives the board, so a test can kill or hang it and then read its pins.
"""

import mmap
import struct
import time
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from firmware._gpio._lines import Mode, PinUse
from firmware._gpio._table import MAX_PIN
from railway._errors import BadInput

_FILE = "pins-1.bin"  # the number is the version of the layout

# Each pin has two records, each with one writer. Times are monotonic, which all processes share.
_FIELD = struct.Struct("<qq")  # voltage, pulses so far
_BOARD = struct.Struct("<qqdd")  # high, rises, time of the last rise, time of the last write
_FLOATING, _LOW, _HIGH = range(3)
_PIN_BYTES = _FIELD.size + _BOARD.size


@dataclass(frozen=True, slots=True)
class OutputRecord:
    high: bool
    rises: int
    rose_s: float  # on `time.monotonic()`; zero if it never has
    written_s: float


class MockField:
    """The far end of the wires: `MockField(folder).drive(5, True)`, `.pulse(22)`, `.output(17).rises`.

    It deals in voltages, so an active-low input is energised by `drive(pin, False)`.
    """

    def __init__(self, folder: Path) -> None:
        size = (MAX_PIN + 1) * _PIN_BYTES
        try:
            folder.mkdir(parents=True, exist_ok=True)
            with (folder / _FILE).open("a+b") as file:
                if file.tell() < size:
                    file.truncate(size)
                self._memory = mmap.mmap(file.fileno(), size)
        except OSError as error:
            raise BadInput(f"{folder}: cannot hold mock pins: {error.strerror}. Name another.") from None

    def drive(self, pin: int, high: bool | None) -> None:
        """Puts a voltage on an input. None cuts the wire."""
        voltage = _FLOATING if high is None else _HIGH if high else _LOW
        self._memory[self._field_record(pin)] = _FIELD.pack(voltage, self._field(pin)[1])

    def pulse(self, pin: int, count: int = 1) -> None:
        voltage, pulses = self._field(pin)
        self._memory[self._field_record(pin)] = _FIELD.pack(voltage, pulses + count)

    def output(self, pin: int) -> OutputRecord:
        high, rises, rose_s, written_s = _BOARD.unpack(self._memory[self._board_record(pin)])
        return OutputRecord(bool(high), rises, rose_s, written_s)

    def pulsing(self, pin: int, within_s: float = 0.5) -> bool:
        """Whether a charge pump on this output would be holding its relay up."""
        record = self.output(pin)
        return record.rises > 0 and 0 <= time.monotonic() - record.rose_s < within_s

    def close(self) -> None:
        self._memory.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _field(self, pin: int) -> tuple[int, int]:
        voltage, pulses = _FIELD.unpack(self._memory[self._field_record(pin)])
        return voltage, pulses

    @staticmethod
    def _field_record(pin: int) -> slice:
        return slice(pin * _PIN_BYTES, pin * _PIN_BYTES + _FIELD.size)

    @staticmethod
    def _board_record(pin: int) -> slice:
        return slice(pin * _PIN_BYTES + _FIELD.size, (pin + 1) * _PIN_BYTES)


class MockLines(MockField):
    """The board's end. As on a real chip a pin has one owner, whose death frees it."""

    def __init__(self, folder: Path) -> None:
        super().__init__(folder)
        self._folder, self._locks = folder, ExitStack()
        self._active: dict[int, int] = {}
        self._inverted: dict[int, bool] = {}
        self._first_count: dict[int, int] = {}

    def claim(self, use: PinUse) -> None:
        from filelock import FileLock, Timeout

        try:
            lock = FileLock(self._folder / f"pin-{use.pin}.lock", timeout=0, thread_local=False)
            self._locks.enter_context(lock)
        except Timeout:
            raise OSError("it is busy") from None
        if use.mode is Mode.INPUT:
            self._active[use.pin] = _LOW if use.active_low else _HIGH
        elif use.mode is Mode.COUNTER:
            self._first_count[use.pin] = self._field(use.pin)[1]
        else:
            self._inverted[use.pin] = use.active_low
            self.write(use.pin, False)

    def levels(self) -> dict[int, bool]:
        return {pin: self._memory[pin * _PIN_BYTES] == active for pin, active in self._active.items()}

    def write(self, pin: int, on: bool) -> None:
        high, before, now_s = on != self._inverted[pin], self.output(pin), time.monotonic()
        rose = high and not before.high
        self._memory[self._board_record(pin)] = _BOARD.pack(
            high, before.rises + rose, now_s if rose else before.rose_s, now_s
        )

    def count(self, pin: int) -> int:
        return self._field(pin)[1] - self._first_count[pin]

    def close(self) -> None:
        self._locks.close()
        super().close()
