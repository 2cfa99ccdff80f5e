"""Every key of one territory. It stays with whoever manages the keys, and never goes on a board."""

import secrets
from dataclasses import dataclass, field, replace
from pathlib import Path

from radio._dispatch.controls import controller_unit
from radio._key_file import KeySet, KeyTable, Secret, key_text, revealed
from radio._keys import KEY_BYTES, Key, Keyring
from railway._errors import BadInput, suggest
from railway._files import toml_text, write_atomically
from railway._schema import Count, Document, Name, Table, blamed_on, require_unique

# No board of its own: the key with which the office commands a WIU that is an object controller.
CONTROLLER = "controller"
# Besides its own, a board holds the keys of the roles that it must hear from.
_HEARS = {
    "wiu": (),
    "locomotive": ("wiu", "base"),
    "base": ("wiu", "locomotive"),
    "office": ("wiu", "locomotive", CONTROLLER),
}
_KEY_NUMBERS = 256
_RECENT_NUMBERS = 32  # numbers come round again, so one that is further behind may be new


class _UnitTable(Table):
    id: Name
    role: Name
    wrapping_key: Secret
    last_number: Count = 1


class StoreFile(Document):
    territory: Name
    serial: Count
    unit: tuple[_UnitTable, ...] = ()
    key: tuple[KeyTable, ...] = ()


def goes_back(present: KeySet, offered: KeySet) -> bool:
    """Whether a set is older than a board's, or is from a backup that has been changed since.

    Changes raise a backup's serial, but it still offers a key that the board has left behind.
    """
    held, newest = {key.secret for key in present.keys}, {key.unit: key.number for key in present.keys}
    return offered.serial < present.serial or any(
        (newest[key.unit] - key.number) % _KEY_NUMBERS < _RECENT_NUMBERS
        for key in offered.keys
        if key.secret not in held and key.unit in newest
    )


@dataclass
class Unit:
    role: str
    wrapping_key: bytes = field(default_factory=lambda: secrets.token_bytes(KEY_BYTES), repr=False)
    last_number: int = 0  # kept so that a revoked key's number is not given out again at once


@dataclass
class KeyStore:
    territory: str
    serial: int = 0
    units: dict[str, Unit] = field(default_factory=dict)
    keys: list[Key] = field(default_factory=list)

    @classmethod
    def load(cls, path: Path) -> "KeyStore":
        if not path.exists():
            raise BadInput(f"{path}: there is no key store. Name it with --store, or run `ptc keys create`.")
        file = StoreFile.load(path)
        with blamed_on(path):
            require_unique(("unit", unit.id) for unit in file.unit)
            keys = list(Keyring(table.as_key() for table in file.key))
        units = {
            unit.id: Unit(unit.role, revealed(unit.wrapping_key), unit.last_number) for unit in file.unit
        }
        return cls(file.territory, file.serial, units, keys)

    def save(self, path: Path) -> None:
        self.serial += 1
        text = (
            "# Every key of this territory. Keep it off the boards, and keep a copy somewhere safe.\n"
            f"format = 1\nterritory = {toml_text(self.territory)}\nserial = {self.serial}\n"
        )
        for name, unit in self.units.items():
            text += f"\n[[unit]]\nid = {toml_text(name)}\nrole = {toml_text(unit.role)}\n"
            text += f'wrapping_key = "{unit.wrapping_key.hex()}"\nlast_number = {unit.last_number}\n'
        write_atomically(path, text + "".join(map(key_text, self.keys)), private=True)

    def unit(self, name: str) -> Unit:
        if name not in self.units:
            raise BadInput(f'the key store has no unit "{name}". {suggest(name, self.units)}')
        return self.units[name]

    def add(self, name: str, role: str) -> bool:
        """Gives a unit its first key. False if it is here already."""
        if name in self.units:
            if (held := self.units[name].role) != role:
                raise BadInput(f'"{name}" is a {held} in the key store, not a {role}. Give it another id.')
            return False
        self.units[name] = Unit(role)
        self._issue(name)
        return True

    def rotate(self, name: str, now_utc_s: float, after_s: float, overlap_s: float) -> Key:
        """The unit changes to a new key after a time, and its old ones are accepted for a while beyond."""
        self.unit(name)
        ends_s = now_utc_s + after_s + overlap_s
        # A key still waiting to start would otherwise take over from this one.
        self.keys = [
            replace(key, expires_utc_s=min(key.expires_utc_s, ends_s)) if key.unit == name else key
            for key in self.keys
            if key.expires_utc_s > now_utc_s
            and not (key.unit == name and key.signs_from_utc_s > now_utc_s + after_s)
        ]
        return self._issue(name, signs_from_utc_s=now_utc_s + after_s)

    def revoke(self, name: str, number: int | None, now_utc_s: float) -> Key | None:
        """Withdraws one key or all of a unit's. Returns a replacement if it would have none to sign with."""
        self.unit(name)
        if number is not None and not any((key.unit, key.number) == (name, number) for key in self.keys):
            raise BadInput(f'"{name}" has no key number {number}. See `ptc keys list`.')
        self.keys = [key for key in self.keys if key.unit != name or number not in (None, key.number)]
        lasting = [key for key in self.keys if key.unit == name and key.expires_utc_s == float("inf")]
        if lasting and Keyring(self.keys).signing_key(name, now_utc_s):
            return None
        return self._issue(name, signs_from_utc_s=now_utc_s)

    def lose(self, name: str, now_utc_s: float) -> list[str]:
        """A board is in other hands: replaces every key that it held. Returns the units affected."""
        exposed = sorted({key.unit for key in self.set_for(name).keys})
        for unit in exposed:
            self.revoke(unit, None, now_utc_s)
        self.units[name].wrapping_key = secrets.token_bytes(KEY_BYTES)
        return exposed

    def holders(self, name: str) -> list[str]:
        boards = (holder for holder, unit in self.units.items() if unit.role != CONTROLLER)
        return sorted(holder for holder in boards if self._needs(holder, name))

    def set_for(self, name: str) -> KeySet:
        wrapping_key = self.unit(name).wrapping_key
        return KeySet(
            tuple(key for key in self.keys if self._needs(name, key.unit)), self.serial, wrapping_key
        )

    def _needs(self, holder: str, name: str) -> bool:
        role = self.unit(name).role
        if role == CONTROLLER and name == controller_unit(holder):
            return True
        return holder == name or role in _HEARS.get(self.units[holder].role, ())

    def _issue(self, name: str, **times: float) -> Key:
        unit, used = self.units[name], {key.number for key in self.keys if key.unit == name}
        following = ((unit.last_number + step) % _KEY_NUMBERS for step in range(1, _KEY_NUMBERS + 1))
        if (number := next((number for number in following if number not in used), None)) is None:
            raise BadInput(f'"{name}" has {_KEY_NUMBERS} keys in force. Revoke some first.')
        unit.last_number = number
        self.keys.append(Key(name, number, secrets.token_bytes(KEY_BYTES), **times))
        return self.keys[-1]
