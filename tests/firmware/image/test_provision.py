import json
import re
import shutil
import subprocess
import tomllib

import pytest
from cryptography.hazmat.primitives import serialization as form
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from typer.testing import CliRunner

from firmware._image import board_files, disk
from firmware._image.cautions import cautions
from firmware._image.settings import SystemFile
from firmware._load import load_board
from ptc._cli.app import app
from ptc._lab.ready_made import Choices, add_board
from railway._errors import BadInput
from railway._schema import ExistingFile, RelativePath, Table
from tests.firmware.test_jmri import jmri_board
from tests.support.processes import program, ptc
from tests.support.railway import edit

PRIVATE = Ed25519PrivateKey.from_private_bytes(bytes(32))
PUBLIC = PRIVATE.public_key().public_bytes(form.Encoding.OpenSSH, form.PublicFormat.OpenSSH).decode()
SAVED_AS = ["utf-8", "utf-8-sig", "utf-16"]


def provision(*arguments):
    words = ["image", "provision", *map(str, arguments), "--json"]
    return json.loads(CliRunner().invoke(app, words, catch_exceptions=False).stdout)


def secret(lab, unit):
    return re.search(r'secret = "(\w+)"', (lab / f"keys/{unit}.toml").read_text())[1].encode()


def test_a_lab_board_loads_from_the_card_alone(image, lab, card_of):
    done = ptc("image", "provision", image, lab / "boards/wiu-1.toml")
    assert done.returncode == 0, done.stderr
    assert "The link is to the board itself" in done.stdout
    original = load_board(lab / "boards/wiu-1.toml")
    keys, relays = list(original.keys), original.file.inputs.file.read_text()
    shutil.rmtree(lab)
    card = card_of(image)
    board = load_board(card / "ptc/board.toml")
    assert (list(board.keys), board.file.device) == (keys, original.file.device)
    assert board.file.inputs.file.read_text() == relays
    assert '# or "gpio"' in (card / "ptc/board.toml").read_text()
    assert (card / "vmlinuz").read_text() == "kernel"
    assert b"the root file system" in image.read_bytes()
    assert image.stat().st_mode & 0o077 == 0


def test_other_tools_read_the_partitions(image, lab, tmp_path):
    provision(image, lab / "boards/wiu-1.toml")
    table = json.loads(subprocess.check_output([program("sfdisk"), "--json", image]))["partitiontable"]
    boot = table["partitions"][0]
    assert (boot["type"], boot["start"]) == ("c", 8192)
    (tmp_path / "boot").write_bytes(image.read_bytes()[512 * boot["start"] :][: 512 * boot["size"]])
    assert subprocess.run([program("fsck.vfat"), "-n", tmp_path / "boot"], check=False).returncode == 0


def test_a_copy_leaves_the_image_as_it_was(image, lab, tmp_path, card_of):
    before = image.read_bytes()
    told = provision(image, lab / "boards/loco-1.toml", "-o", tmp_path / "loco.img")
    assert image.read_bytes() == before
    assert told["hostname"] == "loco-1"
    assert load_board(card_of(tmp_path / "loco.img") / "ptc/board.toml").file.train.consist.is_file()


def test_no_trace_of_another_boards_keys_is_left(image, lab):
    padding = "# so that the next board's files do not happen to cover the keys\n" * 500
    (lab / "keys/loco-1.toml").write_text(padding + (lab / "keys/loco-1.toml").read_text())
    provision(image, lab / "boards/loco-1.toml")
    assert secret(lab, "wiu-2") in image.read_bytes()
    provision(image, lab / "boards/wiu-1.toml")
    assert secret(lab, "wiu-1") in image.read_bytes()
    assert secret(lab, "wiu-2") not in image.read_bytes()


@pytest.mark.covers("fault-21")
@pytest.mark.parametrize("encoding", SAVED_AS)
def test_files_saved_on_windows_are_provisioned(image, lab, tmp_path, card_of, encoding):
    board, key = lab / "boards/wiu-1.toml", tmp_path / "id.pub"
    text = board.read_text().replace('territory = "../territory.toml"', "Territory = '..\\territory.toml'")
    board.write_text(text.replace("../keys", f"{lab}/keys"), encoding=encoding, newline="\r\n")
    key.write_text(f"{PUBLIC} me@laptop\n", encoding=encoding, newline="\r\n")
    provision(image, board, "--ssh-key", key)
    shutil.rmtree(lab)
    folder = card_of(image) / "ptc"
    assert load_board(folder / "board.toml").file.id == "wiu-1"
    assert SystemFile.load(folder / "system.toml").ssh_keys == (f"{PUBLIC} me@laptop",)


def test_the_files_of_a_link_come_too(image, lab, tmp_path, card_of):
    (tmp_path / "broker password.txt").write_text("hunter2\n")
    link = f"mqtt://depot.local?password_file={tmp_path}/broker%20password.txt&user=wiu"
    provision(image, lab / "boards/wiu-1.toml", "--link", link)
    folder = card_of(image) / "ptc"
    address = load_board(folder / "board.toml").address
    assert (address.host, address.settings.user) == ("depot.local", "wiu")
    assert (folder / address.settings.password_file).read_text() == "hunter2\n"
    assert str(tmp_path) not in (folder / "board.toml").read_text()


def test_the_files_of_jmris_broker_come_too(lab, tmp_path):
    (lab / "jmri.txt").write_text("hunter2\n")
    board = jmri_board(
        lab,
        "wiu-1",
        ('broker = "mqtt://127.0.0.1:1883', 'broker = "mqtt://me@layout?password_file=../jmri.txt'),
    )
    copied = board_files.gather(board, tmp_path / "copy")
    shutil.rmtree(lab)
    assert copied.file.jmri.broker.settings.password_file.read_text() == "hunter2\n"


def test_a_path_that_cannot_be_looked_at_is_named(lab, tmp_path):
    edit(lab / "boards/wiu-1.toml", "../relays/wiu-1", "x" * 300)
    with pytest.raises(BadInput, match="cannot be read"):
        board_files.gather(lab / "boards/wiu-1.toml", tmp_path / "copy")


def test_an_office_is_refused_since_the_image_could_not_run_it(image, lab):
    with pytest.raises(BadInput, match="ptc install"):
        provision(image, lab / "boards/office.toml")


def test_what_suits_only_a_bench_is_pointed_out(lab):
    def told(name):
        return " ".join(cautions(load_board(lab / f"boards/{name}.toml")))

    add_board("locomotive", lab, Choices("bench", "pi", "mqtt://depot", None, mp=2.87, mock=True))
    add_board("locomotive", lab, Choices("real", "pi", "mqtt://depot", None, mp=None, mock=False))
    assert told("real") == ""
    assert all(
        words in told("bench") for words in ("mock ones", "taken to be at mp 2.87", "no departure test")
    )
    assert "simulated" in told("loco-1")
    assert "forge" not in told("wiu-1")
    edit(lab / "boards/wiu-1.toml", 'keys/wiu-1.toml"', 'keys/loco-1.toml"\nsecond_link = "mqtt://localhost"')
    assert all(words in told("wiu-1") for words in ("forge wiu-2", "second_link", "clear ones too"))


def test_a_port_that_the_service_could_never_open_is_pointed_out(image, lab):
    edit(board := lab / "boards/loco-1.toml", '"system"', '"gps"\ndevice = "gpsd://localhost"')
    told = " ".join(provision(image, board, "--link", "kiss:///tmp/kisstnc")["cautions"])
    assert all(words in told for words in ("will not find /tmp/kisstnc", "has no gpsd"))
    assert "gpsd" not in " ".join(cautions(load_board(board)))  # Raspberry Pi OS may have it


def test_a_radio_profile_of_ones_own_comes_too(image, lab, card_of):
    board = lab / "boards/wiu-1.toml"
    (lab / "my radio.toml").write_text("format = 1\nbits_per_s = 1e6\ncollides = false\n")
    board.write_text(board.read_text().replace("[radio]", '[radio]\nprofile = "../my radio.toml"'))
    provision(image, board)
    shutil.rmtree(lab)
    assert load_board(card_of(image) / "ptc/board.toml").superframe().radio.profile.bits_per_s == 1e6


def test_paths_are_found_wherever_a_role_puts_them():
    class Part(Table):
        needed: ExistingFile | None = None
        record: RelativePath | None = None

    class Role(Table):
        part: tuple[Part, ...]
        many: tuple[ExistingFile, ...]

    role = Role.model_validate({"part": [{"needed": __file__}, {"record": "log.db"}], "many": [__file__]})
    assert {place: required for place, _, required in board_files._paths(role)} == {
        ("part", 0, "needed"): True,
        ("part", 1, "record"): False,
        ("many", 0): True,
    }


def test_network_settings_reach_the_daemons(image, lab, tmp_path, card_of):
    (tmp_path / "id.pub").write_text(PUBLIC)
    wifi = ("--wifi", "IEEE", "--wifi-password", "password", "--wifi-country", "us")
    rest = ("--hostname", "CP-West", "--ssh-key", tmp_path / "id.pub", "--time-server", "depot.local")
    provision(image, lab / "boards/wiu-1.toml", *wifi, *rest)
    written = card_of(image) / "ptc/system.toml"
    system = SystemFile.load(written)
    system.write_for_daemons(run := tmp_path / "run")
    assert system.hostname == "cp-west"
    # The test vector of IEEE 802.11i, annex H.4.
    key = "f42c6fc52df0ebef9ebb4b90b38a5f902e83fe1b135a70e23aed762e9710a12e"
    assert tomllib.loads(written.read_text())["wifi"]["password"] == key
    assert {"country=US", "ssid=49454545", f"psk={key}"} <= set((run / "wifi.conf").read_text().split())
    assert (run / "wifi.conf").stat().st_mode & 0o077 == 0
    assert (run / "authorized_keys").read_text() == f"{PUBLIC}\n"
    assert (run / "ptc.sources").read_text() == "server depot.local iburst\n"


def test_ssh_and_wifi_are_off_unless_asked_for(image, lab, tmp_path, card_of):
    provision(image, lab / "boards/wiu-1.toml")
    SystemFile.load(card_of(image) / "ptc/system.toml").write_for_daemons(tmp_path / "run")
    assert [path.name for path in (tmp_path / "run").iterdir()] == ["ptc.sources"]


@pytest.mark.covers("fault-21")
@pytest.mark.parametrize("encoding", SAVED_AS)
def test_wifi_typed_in_notepad_stays_text(tmp_path, encoding):
    text = "format = 1\n[WiFi]\nname = 'Café \"}$(x)'\npassword = ' a\"b#c$d '\n"
    (tmp_path / "system.toml").write_text(text, encoding=encoding, newline="\r\n")
    SystemFile.load(tmp_path / "system.toml").write_for_daemons(tmp_path)
    name = 'Café "}$(x)'.encode().hex()
    expected = rf"network=\{{\nssid={name}\nscan_ssid=1\npsk=[0-9a-f]{{64}}\n\}}\n"
    assert re.fullmatch(expected, (tmp_path / "wifi.conf").read_text())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--hostname", "two words"], "--hostname should be"),
        (["--wifi", "Depot"], "needs PTC_WIFI_PASSWORD"),
        (["--wifi", "Depot", "--wifi-password", "short"], "8 to 63"),
        (["--wifi", "x" * 33, "--wifi-password", ""], "32 bytes"),
        (["--wifi-password", "long enough"], "--wifi is missing"),
        (["--time-server", "a\nallow all"], "--time-server should be"),
        (["--ssh-key", "private"], "is a private key"),
        (["--ssh-key", "cut.pub"], "line 1 should be a public key"),
        (["--link", "carrier-pigeon"], "is not a known link"),
        (["-o", "."], "is not an ordinary file"),
        (["-o", "private"], "is not one of our images"),
        (["--link", "mqtt://me@depot?password_file=absent"], "absent: cannot be read"),
    ],
)
def test_a_mistake_is_named_and_changes_nothing(image, lab, tmp_path, monkeypatch, options, message):
    monkeypatch.chdir(tmp_path)
    private = PRIVATE.private_bytes(form.Encoding.PEM, form.PrivateFormat.OpenSSH, form.NoEncryption())
    (tmp_path / "private").write_bytes(private)
    (tmp_path / "cut.pub").write_text(PUBLIC[:40])
    before = image.stat()
    with pytest.raises(BadInput, match=message):
        provision(image, lab / "boards/wiu-1.toml", *options)
    assert (image.stat().st_ino, image.stat().st_mtime_ns) == (before.st_ino, before.st_mtime_ns)


def test_a_broken_board_is_refused_on_the_laptop(image, lab):
    (lab / "keys/wiu-1.toml").unlink()
    with pytest.raises(BadInput, match=r'wiu-1\.toml: key "keys"'):
        provision(image, lab / "boards/wiu-1.toml")


@pytest.mark.parametrize(
    ("kept_bytes", "message"), [(0, "is not an image"), (100, "is not an image"), (disk.MIB, "is cut short")]
)
def test_a_damaged_image_is_refused(image, lab, kept_bytes, message):
    image.write_bytes(image.read_bytes()[:kept_bytes])
    with pytest.raises(BadInput, match=message):
        provision(image, lab / "boards/wiu-1.toml")
