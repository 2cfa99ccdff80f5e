"""The fuzz targets still run, and what they once found stays mended."""

import base64
import json
import subprocess
import sys

import pytest
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from firmware._load import load_board
from ptc._check import check_file
from ptc._keys.bundle import _purpose, open_bundle
from radio._key_file import KeySet
from radio.links._url import LinkAddress
from railway._consist import Consist
from railway._errors import BadInput
from railway._territory import Territory
from tests.support.railway import MESA, ROOT, tables_of, write_toml

pytestmark = pytest.mark.covers("fault-21")

# Runs the fuzzer with a fault planted in a parser.
PLANTED = """
import runpy, sys, radio._grants
radio._grants.unpack_wants = lambda packed: 1 / packed[0]
sys.path.insert(0, "tools/fuzz")
runpy.run_path("tools/fuzz/run.py", run_name="__main__")
"""


def fuzz(*arguments, program=("tools/fuzz/run.py",)):
    done = subprocess.run([sys.executable, *program, *arguments], cwd=ROOT, capture_output=True, text=True)
    return done, [json.loads(line) for line in done.stdout.splitlines()]


def test_every_target_reads_its_seeds_and_survives_their_mutations(tmp_path):
    done, targets = fuzz("--inputs", "20", "--seconds", "0.15", "--faults", tmp_path)
    assert done.returncode == 0, done.stderr
    assert len(targets) >= 16
    assert all(each["read"] and each["read"] + each["refused"] > 1 for each in targets)


def test_the_fuzzer_finds_a_planted_fault_and_keeps_its_input(tmp_path):
    done, [target] = fuzz("packets", "--inputs", "200", "--faults", tmp_path, program=("-c", PLANTED))
    assert done.returncode == 1
    assert target["failed"]
    assert list(tmp_path.glob("packets-ZeroDivisionError-*"))


@pytest.mark.parametrize("plain", [b"format = ", b"\xff\xfe\0"])
def test_an_authentic_bundle_that_is_not_toml_is_refused(tmp_path, plain):
    sealed = bytes(12) + AESGCM(bytes(32)).encrypt(bytes(12), plain, _purpose("wiu-1"))
    tables = {"format": 1, "board": "wiu-1", "sealed": base64.b64encode(sealed).decode()}
    with pytest.raises(BadInput, match=r"bundle\.toml"):
        open_bundle(write_toml(tmp_path / "bundle.toml", tables), "wiu-1", KeySet((), 0, bytes(32)))


def test_no_refusal_steers_the_terminal(lab):
    with pytest.raises(BadInput, match=r'"\?\[2J" is not known'):
        load_board(lab / "boards" / "wiu-1.toml", "rylr:///dev/none?encoding=%1b[2J")


def test_an_id_given_as_a_number_is_as_short_as_any_other(tmp_path):
    with pytest.raises(BadInput, match="1 to 100 printable"):
        Territory.load(write_toml(tmp_path / "t.toml", tables_of(MESA) | {"name": 10**100}))


def test_a_file_copied_with_its_markdown_fence_says_so(tmp_path):
    (tmp_path / "c.toml").write_text("```toml\nformat = 1\n```\n")
    with pytest.raises(BadInput, match="Remove the ``` lines"):
        Consist.load(tmp_path / "c.toml")


def test_a_radio_profile_is_not_taken_for_a_board():
    assert check_file(ROOT / "board_configs" / "radios" / "rylr.toml").kind == "radio profile"


@pytest.mark.parametrize("device", ["/dev/a%3Fb", "/dev/a%253Fb"])
def test_a_link_is_shown_as_it_can_be_given_again(device):
    address = LinkAddress.parse(f"serial://{device}?baud=9600")
    assert LinkAddress.parse(str(address)) == address
