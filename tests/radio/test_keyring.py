import logging
import math
from dataclasses import replace

import pytest

from radio._key_file import KeyFile, KeySet
from radio._keys import Key, Keyring
from railway._errors import BadInput
from railway._schema import Mistake
from tests.radio.test_beacons import KEY, OTHER_KEY, keys
from tests.support.railway import edit

NEXT = Key("cp9", 2, bytes(32), signs_from_utc_s=1_800_000_100, expires_utc_s=1_800_000_200)


@pytest.mark.covers("236.1033(c)")
def test_keys_are_private_and_never_shown(tmp_path):
    path, secret = tmp_path / "keys.toml", bytes(range(32)).hex()
    keys().save(path)
    assert path.stat().st_mode & 0o077 == 0
    assert Keyring.load(path).signing_key("cp9", 0).tag(b"x") == KEY.tag(b"x")
    assert secret[:12] not in repr(KEY)
    text = path.read_text()
    for broken in (f'"{secret[:-1]}"', f'"{secret}', secret):
        path.write_text(text.replace(f'"{secret}"', broken))
        with pytest.raises(BadInput) as error:
            Keyring.load(path)
        assert secret[:12] not in str(error.value)


@pytest.mark.covers("WS-11")
def test_two_wius_may_not_share_a_key(tmp_path):
    keys().save(path := tmp_path / "keys.toml")
    path.write_text(path.read_text().replace(bytes(range(1, 33)).hex(), bytes(range(32)).hex()))
    with pytest.raises(BadInput, match='key "cp11": key "secret"'):
        Keyring.load(path)


@pytest.mark.covers("RA-11")
def test_a_new_key_is_accepted_at_once_signs_from_its_time_and_is_nothing_from_its_expiry():
    ring, times_s = Keyring([NEXT, KEY]), [1_800_000_000 + s for s in (99, 100, 199, 200)]
    assert [ring.find("cp9", 2, utc_s) for utc_s in times_s] == [NEXT, NEXT, NEXT, None]
    assert [ring.signing_key("cp9", utc_s) for utc_s in times_s] == [KEY, NEXT, NEXT, KEY]
    assert (ring.find("cp9", 3, 0), ring.find("cp11", 1, 0), ring.signing_key("cp11", 0)) == (None,) * 3
    assert ("cp9" in ring, "cp11" in ring) == (True, False)


@pytest.mark.covers("RA-11", "236.1033(c)")
def test_a_key_is_32_random_bytes_and_has_one_number():
    first, second = Key.generate("cp9"), Key.generate("cp9")
    assert (first.number, len(first.secret), first.secret == second.secret) == (1, 32, False)
    assert "\\x00" not in repr(NEXT) + repr(KeySet((), 1, bytes(32)))
    with pytest.raises(Mistake, match="given twice"):
        Keyring([first, second])


@pytest.mark.covers("RA-11")
def test_a_key_file_keeps_every_time_and_is_never_newer_than_it_says(tmp_path):
    path = tmp_path / "keys.toml"
    for held in (KeySet((KEY, NEXT), 7, bytes(32)), KeySet(())):
        held.save(path)
        assert KeyFile.load(path).as_set() == held
    assert held.serial == 0
    path.write_text(f'format = 1\n[[key]]\nid = "cp9"\nsecret = "{KEY.secret.hex()}"')
    assert KeyFile.load(path).as_set() == KeySet((Key("cp9", 1, KEY.secret, -math.inf, math.inf),), 0)


@pytest.mark.covers("RA-11")
def test_an_expiry_must_name_its_zone_and_a_possible_year(tmp_path):
    path = tmp_path / "keys.toml"

    def load(expires):
        path.write_text(
            f'format = 1\n[[key]]\nid = "cp9"\nsecret = "{KEY.secret.hex()}"\nexpires = {expires}'
        )
        return Keyring.load(path).find("cp9", 1, 1_800_000_000)

    assert (load("1971-01-01T00:00:00Z"), load("8999-01-01T00:00:00Z").number) == (None, 1)
    for expires in ("2030-01-01T00:00:00", "1970-06-01T00:00:00Z", "9000-01-01T00:00:00Z"):
        with pytest.raises(BadInput, match="with its zone"):
            load(expires)


@pytest.mark.covers("RA-11")
@pytest.mark.parametrize("later_s", [1, -1])
def test_a_revoked_key_is_dropped_within_a_second_even_if_the_clock_goes_back(tmp_path, later_s):
    keys().save(path := tmp_path / "keys.toml")
    ring = Keyring.load(path)
    assert ring.find("cp9", 1, 100) == KEY
    Keyring([OTHER_KEY]).save(path)
    assert [ring.find("cp9", 1, 100 + s) for s in (0.99 * later_s, later_s)] == [KEY, None]


@pytest.mark.covers("RA-11")
def test_a_broken_or_missing_file_leaves_the_last_keys_in_force_and_is_reported_once(tmp_path, caplog):
    caplog.set_level(logging.INFO)
    Keyring([replace(KEY, number=5)]).save(path := tmp_path / "keys.toml")
    ring = Keyring.load(path)
    for index, spoil in enumerate([lambda: None, lambda: edit(path, "secret", "secrets"), path.unlink]):
        spoil()
        assert all(ring.find("cp9", 5, 10 * index + s) for s in (0, 5))
    assert [record.levelname for record in caplog.records] == ["ERROR", "ERROR"]
