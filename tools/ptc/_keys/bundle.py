"""A board's keys, encrypted so that they can travel by any means and only that board can open them."""

import base64
import binascii
import secrets
from pathlib import Path

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from ptc._keys.store import goes_back
from radio._key_file import KeyFile, KeySet
from railway._errors import BadInput
from railway._files import parse_toml, toml_text
from railway._schema import Document, Name

_NONCE_BYTES = 12


class BundleFile(Document):
    board: Name
    sealed: str


def is_bundle(path: Path) -> bool:
    try:
        BundleFile.load(path)
    except BadInput:
        return False
    return True


def _purpose(board: str) -> bytes:
    return f"wayside-ptc key bundle 1\n{board}".encode()


def bundle_text(board: str, keys: KeySet) -> str:
    assert keys.wrapping_key is not None
    nonce = secrets.token_bytes(_NONCE_BYTES)
    sealed = nonce + AESGCM(keys.wrapping_key).encrypt(nonce, keys.text().encode(), _purpose(board))
    return (
        "# Encrypted keys for one board. Open them there with `ptc keys import`.\n"
        f'format = 1\nboard = {toml_text(board)}\nsealed = """\n{base64.encodebytes(sealed).decode()}"""\n'
    )


def open_bundle(path: Path, board: str, present: KeySet) -> KeySet:
    bundle = BundleFile.load(path)
    if bundle.board != board:
        raise BadInput(f'{path}: key "board": is for "{bundle.board}", not "{board}". Export one for it.')
    if present.wrapping_key is None:
        raise BadInput(
            f'{path}: "{board}" has no wrapping key. Give it its first keys with `ptc keys install`.'
        )
    try:
        sealed = base64.b64decode(bundle.sealed)
        text = AESGCM(present.wrapping_key).decrypt(
            sealed[:_NONCE_BYTES], sealed[_NONCE_BYTES:], _purpose(board)
        )
    except (InvalidTag, binascii.Error, ValueError):
        raise BadInput(
            f'{path}: key "sealed": is damaged, or is from another key store. Export it again.'
        ) from None
    keys = KeyFile._parse(parse_toml(path, text), path).as_set()
    if goes_back(present, keys):
        raise BadInput(
            f"{path}: is older than this board's keys, and might undo a revocation. "
            "Export it again, from the newest store."
        )
    return keys
