"""The file that holds a board's keys."""

import logging
import math
import re
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, Field, SecretStr

from radio._keys import KEY_BYTES, Key, Keyring, by_unit_and_number
from railway._errors import BadInput
from railway._files import toml_text, write_atomically
from railway._schema import Count, Document, Name, Table, blamed_on

_log = logging.getLogger(__name__)

_LOOK_S = 1.0
_WARNING = "Whoever reads this file can forge these units' messages."


def _hexadecimal(secret: SecretStr) -> SecretStr:
    if not re.fullmatch(f"[0-9a-fA-F]{{{2 * KEY_BYTES}}}", secret.get_secret_value().strip()):
        raise ValueError(f"should be {2 * KEY_BYTES} hexadecimal digits. Copy the key file again.")
    return secret


Secret = Annotated[SecretStr, AfterValidator(_hexadecimal)]


def revealed(secret: SecretStr) -> bytes:
    return bytes.fromhex(secret.get_secret_value().strip())


def utc_text(utc_s: float) -> str:
    return datetime.fromtimestamp(utc_s, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def _a_moment(moment: datetime) -> datetime:
    if moment.tzinfo is None or not 1970 < moment.year < 9000:
        raise ValueError("should be a date and a time with its zone, like 2030-01-31T12:00:00Z.")
    return moment


_Moment = Annotated[datetime, AfterValidator(_a_moment)]


class KeyTable(Table):
    id: Name
    number: Annotated[Count, Field(le=255)] = 1
    secret: Secret
    signs_from: _Moment | None = None
    expires: _Moment | None = None

    def as_key(self) -> Key:
        signs_from_s = self.signs_from.timestamp() if self.signs_from else -math.inf
        expires_s = self.expires.timestamp() if self.expires else math.inf
        return Key(self.id, self.number, revealed(self.secret), signs_from_s, expires_s)


def key_text(key: Key) -> str:
    times = {"signs_from": key.signs_from_utc_s, "expires": key.expires_utc_s}
    lines = [f"id = {toml_text(key.unit)}", f"number = {key.number}", f'secret = "{key.secret.hex()}"']
    lines += [f"{name} = {utc_text(utc_s)}" for name, utc_s in times.items() if math.isfinite(utc_s)]
    return "\n[[key]]\n" + "\n".join(lines) + "\n"


class KeyFile(Document):
    serial: Count = 0
    wrapping_key: Secret | None = None
    key: tuple[KeyTable, ...] = ()

    def as_set(self) -> "KeySet":
        wrapping_key = revealed(self.wrapping_key) if self.wrapping_key else None
        return KeySet(tuple(table.as_key() for table in self.key), self.serial, wrapping_key)


@dataclass(frozen=True)
class KeySet:
    """What one board is given."""

    keys: tuple[Key, ...]
    serial: int = 0  # of the store when it was issued; an older set must never replace a newer
    wrapping_key: bytes | None = field(default=None, repr=False)  # opens this board's bundles

    def text(self) -> str:
        heading = f"# {_WARNING}\nformat = 1\nserial = {self.serial}\n"
        wrapping = f'wrapping_key = "{self.wrapping_key.hex()}"\n' if self.wrapping_key else ""
        return heading + wrapping + "".join(map(key_text, self.keys))

    def save(self, path: Path) -> None:
        write_atomically(path, self.text(), private=True)


class FileKeyring(Keyring):
    """Looks at its file once a second while in use. A broken file leaves the last good keys in force."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._looked_utc_s = -math.inf
        self._version = self._stat()
        self._keys = self._read()

    def _of(self, unit: str, utc_s: float) -> dict[int, Key]:
        if abs(utc_s - self._looked_utc_s) >= _LOOK_S:
            self._looked_utc_s = utc_s
            if (version := self._stat()) != self._version:
                self._version = version
                try:
                    self._keys = self._read()
                    _log.info("Reloaded the keys in %s", self._path)
                except BadInput as error:
                    _log.error("The old keys stay in force, revoked or not: %s", error)
        return super()._of(unit, utc_s)

    def _stat(self) -> tuple[int, int, int] | None:
        try:
            stat = self._path.stat()
        except OSError:
            return None
        return stat.st_ino, stat.st_mtime_ns, stat.st_size

    def _read(self) -> dict[str, dict[int, Key]]:
        with blamed_on(self._path):
            return by_unit_and_number(KeyFile.load(self._path).as_set().keys)
