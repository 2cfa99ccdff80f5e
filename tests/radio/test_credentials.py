"""A crew's credentials on their way to the office."""

import json

import pytest
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

from radio._dispatch.credentials import Crew, read_crew, sign_on_request
from radio._keys import Key, Keyring

pytestmark = pytest.mark.covers("OF-05")

KEY, CREW = Key("Z1", 7, bytes(32), expires_utc_s=100), Crew("4471", "1234", "C9")


def test_they_open_only_under_their_own_number_and_their_locomotives_key_while_it_is_in_force():
    request, keys = sign_on_request(CREW, KEY, "1.0", "hash"), Keyring([KEY, Key.generate("Z2", 7)])
    assert read_crew(request, "Z1", keys, 99) == CREW
    assert read_crew(request, "Z1", keys, 100) is read_crew(request, "Z2", keys, 99) is None
    for change in ({"number": request.number + 1}, {"secret": b""}, {"secret": request.secret[:-1]}):
        assert read_crew(request._replace(**change), "Z1", keys, 99) is None


def test_neither_the_length_of_a_message_nor_a_log_gives_a_pin_away():
    requests = [sign_on_request(Crew("4471", "1" * digits), KEY, "1.0", "hash") for digits in (4, 12)]
    assert [len(each.secret) for each in requests] == [1 + 12 + 48 + 16] * 2
    assert CREW.pin not in repr(CREW)


def test_the_secret_is_a_key_number_a_nonce_and_the_sealed_entries():
    request = sign_on_request(CREW, KEY, "1.0", "hash")
    cipher = AESGCM(HKDF(hashes.SHA256(), 32, None, b"wayside-ptc crew credentials 1").derive(KEY.secret))
    plain = cipher.decrypt(request.secret[1:13], request.secret[13:], str(request.number).encode())
    assert (request.secret[0], json.loads(plain)) == (7, ["4471", "1234", "C9"])
