"""A board's pins. A role lists what it needs, checks the list at load, and opens it when it runs:

    uses = [
        PinUse(17, "penalty", Mode.OUTPUT, key="pins.penalty"),
        PinUse(27, "reset button", Mode.INPUT, key="pins.reset", active_low=True),
        PinUse(22, "tachometer", Mode.COUNTER, key="pins.tachometer"),
    ]
    file.gpio.check(uses)  # `gpio: GpioTable` in the role's file; raises Mistake

    with open_pins(file.gpio, uses) as pins, PulseTrain(pins, 17) as penalty:
        penalty.hold_off(2.0)
        pins.levels()[27], pins.count(22), pins.write(pin, True)

With `backend = "mock"` and `folder = "pins"` in [gpio], another process plays the field through `MockField`.
"""

from firmware._gpio._driven import DrivenPins
from firmware._gpio._lines import Mode, PinUse
from firmware._gpio._mock import MockField
from firmware._gpio._pins import Pins, open_pins
from firmware._gpio._pulses import PulseTrain
from firmware._gpio._table import Backend, GpioTable, Pin

__all__ = [
    "Backend",
    "DrivenPins",
    "GpioTable",
    "MockField",
    "Mode",
    "Pin",
    "PinUse",
    "Pins",
    "PulseTrain",
    "open_pins",
]
