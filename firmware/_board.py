"""What every board has: a territory, keys, a clock and a link or two."""

import asyncio
import math
from collections.abc import Iterator
from dataclasses import dataclass, field

from firmware._board_file import BoardFile, Role
from firmware._clock import start_clock
from radio._beacon import beacon_formats
from radio._clock import BoardClock, Clock
from radio._dispatch.controls import controller_unit
from radio._endpoint import Endpoint
from radio._keys import Key, Keyring
from radio._mobile import Mobile, Path
from radio._paths import BothLinks
from radio._profile import Radio, load_profile, usual_profile
from radio._superframe import Superframe, wayside_slots
from radio._tdma import Slot
from radio.links._link import Link, Station
from radio.links._url import LinkAddress
from railway._errors import BadInput
from railway._schema import Mistake, blamed_on
from railway._territory import Territory
from wiu._service import WiuPlan
from wiu._wiring import Timing, Wiring

# A status must outlive this many beacons, or one lost frame would stop a train.
_BEACONS_PER_STALE_TIME = 3
# For the drift between a GPS receiver's sentences.
_SPARE_ERROR_S = 0.005
_LINK_KEYS = ("link", "second_link")


class _OneUnit(Keyring):
    """One unit's part of a ring that follows its file. A message under any other key is not heard."""

    def __init__(self, ring: Keyring, unit: str) -> None:
        self._ring, self._unit = ring, unit

    def __contains__(self, unit: str) -> bool:
        return unit == self._unit and unit in self._ring

    def __iter__(self) -> Iterator[Key]:
        return (key for key in self._ring if key.unit == self._unit)

    def find(self, unit: str, number: int, utc_s: float) -> Key | None:
        return self._ring.find(unit, number, utc_s) if unit == self._unit else None

    def signing_key(self, unit: str, utc_s: float) -> Key | None:
        return self._ring.signing_key(unit, utc_s) if unit == self._unit else None


@dataclass(frozen=True)
class Board:
    file: BoardFile
    territory: Territory
    keys: Keyring
    address: LinkAddress  # the file's own link, or the one that `--link` names
    second_address: LinkAddress | None = field(default=None, kw_only=True)

    @property
    def addresses(self) -> list[LinkAddress]:
        return [self.address, *filter(None, [self.second_address])]

    def open_link(self, role: str | None = None) -> Link:
        links = [self._open(address, role) for address in self.addresses]
        return links[0] if len(links) == 1 else BothLinks(links)

    def open_mobile(self, clock: Clock) -> Mobile:
        plan = self.superframe()
        paths = [Path(self._open(address), plan if address.is_radio else None) for address in self.addresses]
        return Mobile(self.territory, self.file.id, self.keys, clock, paths)

    def open_endpoint(self, clock: Clock) -> Endpoint:
        """For a fixed place on IP, such as an office."""
        with blamed_on(self.file.path):
            self.require_ip()
        links = [self._open(address) for address in self.addresses]
        return Endpoint(self.territory, self.file.id, self.keys, clock, links)

    def control_addresses(self) -> list[LinkAddress]:
        """A base station would need an object controller's key to carry its controls, so none does."""
        usable = [a for a in self.addresses if not (a.is_radio or getattr(a.settings, "listen", False))]
        if not usable:
            raise Mistake(
                "link",
                "cannot carry an object controller's controls, which need an IP link to dial. "
                "Add one as second_link; the beacons go out on both.",
            )
        return usable

    def open_controls(self, clock: Clock) -> Endpoint:
        """On a connection of its own, since a broker delivers by unit."""
        unit = controller_unit(self.file.id)
        station = Station(self.territory.name, Role.WIU, unit)
        links = [address.open(station) for address in self.control_addresses()]
        return Endpoint(self.territory, unit, _OneUnit(self.keys, unit), clock, links)

    def start_clock(self, tasks: asyncio.TaskGroup) -> BoardClock:
        return start_clock(self.file.clock, tasks)

    def wiu_plan(self, wiring: Wiring, timing: Timing) -> WiuPlan:
        self.require_key(self.file.id)
        awake_s = self.file.radio.awake_s if self.file.radio.sleeps else None
        return WiuPlan(self.territory, wiring, timing, self.keys, self.slot_of(self.file.id), awake_s)

    def require_key(self, unit: str) -> None:
        if unit not in self.keys:
            raise Mistake("keys", f'{self.file.keys} has no key for "{unit}". Name the file that has.')

    def require_ip(self) -> None:
        for key, address in zip(_LINK_KEYS, self.addresses, strict=False):
            if address.is_radio:
                raise Mistake(key, "is a radio. Give an IP link, and reach the radio through a base station.")

    def superframe(self) -> Superframe:
        """The plan that this board works to. It may not fit: `check_plan` says so."""
        table, radio = self.file.radio, self._radio()
        longest_s = self.territory.settings.stale_s / _BEACONS_PER_STALE_TIME
        if (table.period_s or 0) > longest_s:
            raise Mistake("radio.period_s", f"is too long for the stale time. Give {longest_s:g} or less.")
        slots = table.wayside_slots or len(set(wayside_slots(self.territory, table.reuse_mi).values()))
        beacon_bytes = max(
            (layout.frame_bytes for layout in beacon_formats(self.territory).values()), default=0
        )
        period_s = table.period_s or min(radio.profile.period_s, longest_s)
        return Superframe.lay_out(
            radio, slots, beacon_bytes, table.bases, period_s=period_s, slot_s=table.slot_s
        )

    def check_plan(self) -> None:
        self.superframe().check()

    def check_clock(self) -> None:
        """Raises a `Mistake` for a clock that could never be good enough for this board's work."""
        error_s, plan = self.file.clock.least_error_s, self.superframe()
        better = 'Use source = "chrony" with a pulse-per-second line, or measure delay_s and lower error_s'
        if error_s >= (allowed_s := self.territory.settings.clock_error_s / 2):
            raise Mistake(
                "clock.error_s",
                f"is {error_s:g} s, and the territory allows each board under {allowed_s:g} s, half of its "
                f"clock_error_s. {better}.",
            )
        # A locomotive with no base can do its work by listening.
        keeps_slots = self.file.role is Role.WIU or (plan.bases and self.file.role is not Role.OFFICE)
        if keeps_slots and error_s >= (allowed_s := plan.slot(plan.waysides, 0).guard_s):
            guard_ms = math.ceil(2000 * (error_s + _SPARE_ERROR_S) + plan.radio.profile.adapter_delay_ms)
            raise Mistake(
                "clock.error_s",
                f"is {error_s:g} s, and a slot allows under {allowed_s:.3g} s, so this board would never "
                f"transmit. {better}, or give every board guard_ms = {guard_ms} and no slot_s in [radio].",
            )

    def check_link_files(self) -> None:
        """Not done at load, since a board may be written or examined away from its password file."""
        for key, address in zip(_LINK_KEYS, self.addresses, strict=False):
            try:
                address.check_files()
            except BadInput as error:
                with blamed_on(self.file.path):
                    raise Mistake(key, str(error)) from None

    def slot_numbers(self) -> dict[str, int]:
        """Each WIU's slot, as far as this board's file tells."""
        plan, table = self.superframe(), self.file.radio
        numbers = wayside_slots(self.territory, table.reuse_mi)
        if not plan.radio.profile.collides:
            numbers = {wiu: index % plan.wayside_places for wiu, index in numbers.items()}
        if table.slot is not None and self.file.id in numbers:
            numbers[self.file.id] = table.slot
        return numbers

    def slot_of(self, wiu: str) -> Slot:
        plan, table, index = self.superframe(), self.file.radio, self.slot_numbers()[wiu]
        if index >= plan.wayside_places:
            problem = "is missing" if table.slot is None else "is past the last wayside slot"
            raise Mistake("radio.slot", f"{problem}. Give 0 to {plan.wayside_places - 1}.")
        return plan.slot(plan.waysides, index)

    def _radio(self) -> Radio:
        table = self.file.radio
        radios = [address for address in self.addresses if address.is_radio]
        if len(radios) > 1:
            raise Mistake("second_link", "is a radio, and so is the link. One of the two must be on IP.")
        address = radios[0] if radios else self.address
        profile = load_profile(table.profile or usual_profile(address), self.file.path.parent)
        if radios and not profile.collides:
            raise Mistake(
                "radio.profile", "is for IP, and the link is a radio. Remove it, or name a radio's."
            )
        profile.check_guard(table.guard_ms, "radio.guard_ms")
        profile = profile.model_copy(update={"guard_ms": table.guard_ms or profile.guard_ms})
        # On IP, a radio's profile rehearses that radio's timing.
        return Radio(profile, address) if radios else Radio.as_usually_linked(profile)

    def _open(self, address: LinkAddress, role: str | None = None) -> Link:
        return address.open(Station(self.territory.name, role or self.file.role, self.file.id))
