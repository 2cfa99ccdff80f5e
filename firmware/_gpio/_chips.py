"""Finds the GPIO chip by its label, because kernels renumber the chips."""

import struct
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from firmware._gpio._maps import pin_map
from firmware._gpio._table import GpioTable
from railway._errors import BadInput

# From linux/gpio.h. Asking the kernel itself serves both backends, whichever library is installed.
_GET_CHIP_INFO = 0x8044B401
_CHIP_INFO = struct.Struct("32s32sI")  # name, label, lines
_GET_LINE_INFO = 0xC100B405
_LINE_INFO = struct.Struct("32x32sI4xQ176x")  # consumer, offset, flags
_USED = 1


@dataclass(frozen=True, slots=True)
class Chip:
    path: Path
    label: str
    unreadable: str | None = None

    @property
    def number(self) -> int:
        return int(self.path.name.removeprefix("gpiochip"))

    def __str__(self) -> str:
        return f"{self.path.name} ({self.unreadable or self.label})"


def list_chips(devices: Path = Path("/dev")) -> list[Chip]:
    # Raspberry Pi OS links gpiochip4 to gpiochip0, for programs that still use the old number.
    paths = {path.resolve() for path in devices.glob("gpiochip[0-9]*")}
    return sorted(map(_describe, paths), key=lambda chip: chip.number)


def _describe(path: Path) -> Chip:
    import fcntl

    try:
        with path.open("rb", buffering=0) as device:
            _, label, _ = _CHIP_INFO.unpack(fcntl.ioctl(device, _GET_CHIP_INFO, bytes(_CHIP_INFO.size)))
    except OSError as error:
        return Chip(path, "", error.strerror)
    return Chip(path, _text(label))


def holder(chip: Chip, pin: int) -> str | None:
    """What has a pin, if anything. It only asks, so it is safe beside a running service."""
    import fcntl

    with chip.path.open("rb", buffering=0) as device:
        consumer, _, flags = _LINE_INFO.unpack(
            fcntl.ioctl(device, _GET_LINE_INFO, _LINE_INFO.pack(b"", pin, 0))
        )
    return (_text(consumer) or "the kernel") if flags & _USED else None


def _text(field: bytes) -> str:
    return field.partition(b"\0")[0].decode(errors="replace")


def find_chip(table: GpioTable, chips: Sequence[Chip]) -> Chip:
    wanted = (table.chip,) if table.chip else pin_map(table.board).chip_labels
    found = [
        chip
        for chip in chips
        if {chip.label, chip.path.name, str(chip.path), str(chip.number)}.intersection(wanted)
    ]
    if len(found) == 1:
        return found[0]
    if not chips:
        raise BadInput(
            "GPIO cannot be opened: this machine has no /dev/gpiochip. With no hardware, set "
            'backend = "mock" and a folder in [gpio], or on a WIU driver = "virtual" and a file in [inputs].'
        )
    if any(chip.unreadable for chip in chips):
        remedy = "Add this user to the gpio group, and log in again."
    else:
        remedy = "Correct gpio.board, or name one of these in gpio.chip."
    raise BadInput(
        f"{'more than one' if found else 'no'} GPIO chip is {' or '.join(wanted)}. "
        f"This machine has: {', '.join(map(str, chips))}. {remedy}"
    )
