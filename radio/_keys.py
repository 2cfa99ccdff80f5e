"""Each unit's secret key, and the ring of keys that one board holds."""

import math
import secrets
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

from cryptography.hazmat.primitives import hashes, hmac

from railway._schema import Mistake, item

KEY_BYTES = 32
TAG_BYTES = 8


@lru_cache(maxsize=16_384)
def _keyed(secret: bytes) -> hmac.HMAC:
    """Copying a keyed state is quicker than keying a new one."""
    return hmac.HMAC(secret, hashes.SHA256())


@dataclass(frozen=True, slots=True)
class Key:
    """The number travels in each message, so that a receiver knows which of a unit's keys to try.

    A new key is accepted at once but signs only later, which gives it time to reach every receiver.
    """

    unit: str
    number: int
    secret: bytes = field(repr=False)
    signs_from_utc_s: float = -math.inf
    expires_utc_s: float = math.inf

    @classmethod
    def generate(cls, unit: str, number: int = 1) -> "Key":
        return cls(unit, number, secrets.token_bytes(KEY_BYTES))

    def tag(self, signed: bytes) -> bytes:
        mac = _keyed(self.secret).copy()
        mac.update(signed)
        return mac.finalize()[:TAG_BYTES]


def by_unit_and_number(keys: Iterable[Key]) -> dict[str, dict[int, Key]]:
    units: dict[str, dict[int, Key]] = {}
    owners: dict[bytes, str] = {}
    for key in keys:
        if units.setdefault(key.unit, {}).setdefault(key.number, key) is not key:
            raise Mistake("number", f"{key.number} is given twice. Keep one.", item("key", key.unit))
        if (owner := owners.setdefault(key.secret, key.unit)) != key.unit:
            raise Mistake("secret", f'is also that of "{owner}". Make a new one.', item("key", key.unit))
    return units


class Keyring:
    def __init__(self, keys: Iterable[Key]) -> None:
        self._keys = by_unit_and_number(keys)

    @classmethod
    def load(cls, path: Path | str) -> "Keyring":
        """A ring that follows its file, so keys are rotated and revoked without a restart."""
        from radio._key_file import FileKeyring

        return FileKeyring(Path(path))

    def save(self, path: Path) -> None:
        from radio._key_file import KeySet

        KeySet(tuple(self)).save(path)

    def __contains__(self, unit: str) -> bool:
        return unit in self._keys

    def __iter__(self) -> Iterator[Key]:
        return (key for numbered in self._keys.values() for key in numbered.values())

    def find(self, unit: str, number: int, utc_s: float) -> Key | None:
        """The key to verify with. `utc_s` is the receiver's own time, never the one that a message claims."""
        key = self._of(unit, utc_s).get(number)
        return key if key and utc_s < key.expires_utc_s else None

    def signing_key(self, unit: str, utc_s: float) -> Key | None:
        valid = [k for k in self._of(unit, utc_s).values() if k.signs_from_utc_s <= utc_s < k.expires_utc_s]
        return max(valid, key=lambda key: (key.signs_from_utc_s, key.number), default=None)

    def _of(self, unit: str, utc_s: float) -> dict[int, Key]:
        return self._keys.get(unit, {})
