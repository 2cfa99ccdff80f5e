"""The maintainer's key switch and buttons. Pure."""

import math
from collections.abc import Mapping

from radio._dispatch.controls import Mode
from railway._states import State
from wiu._contact import Contact
from wiu._drives import Drives

_TURNING_S = 1.0  # for which a key may be between its two contacts


class Panel:
    def __init__(self, drives: Drives) -> None:
        self.mode = Mode.OFFICE
        self.settled = True  # no contact is picking up, and the key is not being turned
        self._office_from_s = -math.inf
        self._table, self._buttons = drives.table, drives.buttons
        self._contacts = {pin: Contact(pin, None, 0.0) for pin in drives.input_pins}
        # A button counts only once it has been seen open, so one that is stuck moves nothing at boot.
        self._armed: set[int] = set()

    def scan(self, levels: Mapping[int, bool], now_s: float) -> list[tuple[str, State]]:
        """The buttons that have just been pressed."""
        made = {pin for pin, contact in self._contacts.items() if contact.update(levels, now_s)}
        panel, override = self._table.panel_pin in made, self._table.override_pin in made
        self._office_from_s = math.inf if panel or override else min(self._office_from_s, now_s + _TURNING_S)
        # Both at once is a fault, and neither may be a key on its way. The panel is what allows least.
        if override and not panel:
            self.mode = Mode.OVERRIDE
        else:
            self.mode = Mode.PANEL if now_s < self._office_from_s else Mode.OFFICE
        turning = now_s < self._office_from_s < math.inf
        self.settled = not turning and all(pin in made for pin in self._contacts if levels.get(pin))
        pressed = sorted(made & self._armed)
        self._armed = self._armed - made | {pin for pin in self._buttons if levels.get(pin) is False}
        return [self._buttons[pin] for pin in pressed]
