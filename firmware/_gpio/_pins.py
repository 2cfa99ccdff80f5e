"""Opens a role's pins, all or none, and leaves every output off however the process is asked to end."""

import asyncio
import logging
import signal
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from types import FrameType
from typing import Any

from firmware._gpio import _chips, _mcp23017
from firmware._gpio._gpiod import GpiodLines
from firmware._gpio._gpiozero import GpiozeroLines, chosen_by_environment, lgpio_factory
from firmware._gpio._lines import Lines, Mode, PinUse
from firmware._gpio._mock import MockLines
from firmware._gpio._table import Backend, GpioTable

_log = logging.getLogger(__name__)


class Pins:
    """True is energised. Every method raises `OSError` if the hardware fails."""

    def __init__(self, lines: Lines, outputs: Sequence[int], expanders: Sequence[_mcp23017.Expander]) -> None:
        self._lines, self._outputs, self._expanders = lines, outputs, expanders
        self._failing: set[str] = set()
        self._shut = False
        self._writing = threading.RLock()

    def levels(self) -> dict[int, bool]:
        """Every input. The pins of an expander that has failed are left out."""
        try:
            levels = self._lines.levels()
        except Exception as error:  # each backend raises its own kinds
            raise OSError(f"GPIO read failed: {error}") from error
        for expander in self._expanders:
            try:
                levels |= expander.levels()
                self._failing.discard(expander.name)
            except OSError as error:
                if expander.name not in self._failing:
                    _log.warning(
                        "The %s cannot be read, so its inputs are restrictive: %s", expander.name, error
                    )
                self._failing.add(expander.name)
        return levels

    async def read(self) -> dict[int, bool]:
        # An I2C transfer takes milliseconds, or a second on a jammed bus, and a slot will not wait.
        return await asyncio.to_thread(self.levels) if self._expanders else self.levels()

    def count(self, pin: int) -> int:
        """The pulses on a counter since it was opened."""
        try:
            return self._lines.count(pin)
        except Exception as error:
            raise OSError(f"GPIO count failed: {error}") from error

    def write(self, pin: int, on: bool) -> None:
        """Sets an output. After `shut`, does nothing."""
        with self._writing:
            try:
                if not self._shut:
                    self._lines.write(pin, on)
                    if on and self._shut:  # the signal handler ran in between
                        self._lines.write(pin, False)
            except Exception as error:
                raise OSError(f"GPIO write failed: {error}") from error

    def shut(self) -> None:
        """Drives every output off, for good."""
        with self._writing:
            self._shut = True
            for pin in self._outputs:
                with suppress(Exception):  # one failure must not leave the others on
                    self._lines.write(pin, False)


@contextmanager
def open_pins(table: GpioTable, uses: Sequence[PinUse], *, factory: Any = None) -> Iterator[Pins]:
    """Raises `BadInput`, having released everything, if any pin is refused. `factory` is gpiozero's."""
    with ExitStack() as opened:
        lines = opened.enter_context(closing(_open_lines(table, factory, opened)))
        mock = table.backend is Backend.MOCK  # whose pins stand in for the expanders' too
        for use in uses:
            try:
                if mock or not table.expander_of(use.pin):
                    lines.claim(use)
            except Exception as error:
                raise use.refused(error) from None
        outputs = [use.pin for use in uses if use.mode is Mode.OUTPUT]
        expanders = []
        for wired in () if mock else table.expander:
            numbers = [use.pin for use in uses if use.pin in wired.pins]
            bus = opened.enter_context(closing(_mcp23017.open_bus(wired.bus)))
            expanders.append(_mcp23017.Expander(wired, bus, numbers))
            with suppress(OSError):  # an absent one is a failed read, and is set up when it answers
                expanders[-1].configure()
        pins = Pins(lines, outputs, expanders)
        opened.callback(pins.shut)
        if outputs and threading.current_thread() is threading.main_thread():
            opened.enter_context(_shut_on_sigterm(pins))
        yield pins


def _open_lines(table: GpioTable, factory: Any, opened: ExitStack) -> Lines:
    if table.backend is Backend.MOCK and table.folder:
        _log.info("The pins are mock ones, in %s", table.folder)
        return MockLines(table.folder)
    if factory is not None:
        return GpiozeroLines(factory)
    if table.backend is Backend.LGPIO and (name := chosen_by_environment()):
        _log.warning("The pins are gpiozero's %s ones, because GPIOZERO_PIN_FACTORY is set", name)
        return GpiozeroLines(None)
    chip = _chips.find_chip(table, _chips.list_chips())
    _log.info("The pins are on %s, through %s", chip, table.backend)
    if table.backend is Backend.GPIOD:
        return GpiodLines(chip)
    return GpiozeroLines(opened.enter_context(closing(lgpio_factory(chip))))


@contextmanager
def _shut_on_sigterm(pins: Pins) -> Iterator[None]:
    """Acts in the signal handler itself, because a hung event loop would never get round to it."""

    def handle(number: int, frame: FrameType | None) -> None:
        pins.shut()
        if not callable(earlier):
            raise SystemExit(128 + number)
        earlier(number, frame)

    earlier = signal.signal(signal.SIGTERM, handle)
    try:
        yield
    finally:
        if signal.getsignal(signal.SIGTERM) is handle:
            signal.signal(signal.SIGTERM, earlier)
