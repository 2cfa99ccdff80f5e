import codecs
import os

import pytest

from railway._consist import Consist
from railway._errors import BadInput
from railway._files import MAX_BYTES, read_toml, write_atomically
from railway._territory import Territory
from tests.support.railway import COAL, MESA, tables_of, write_toml

SAVED_AS = {
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "bom": lambda text: codecs.BOM_UTF8 + text.encode(),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16-be": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-le"),
    "code page in a comment": lambda text: ("# Caf\xe9 \u2013 2\xb0\n" + text).encode("cp1252"),
}


def refusal(path, text, load=Territory.load):
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    with pytest.raises(BadInput) as error:
        load(path)
    assert path.name in str(error.value)
    return str(error.value)


@pytest.mark.covers("fault-21")
@pytest.mark.parametrize("form", SAVED_AS)
@pytest.mark.parametrize("name", ["territory.toml", "boards/wiu-2.toml", "keys/loco-1.toml"])
def test_a_file_reads_the_same_however_it_was_saved(lab, form, name):
    clean = read_toml(lab / name)
    (lab / name).write_bytes(SAVED_AS[form]((lab / name).read_text()))
    assert read_toml(lab / name) == clean


@pytest.mark.covers("fault-21")
@pytest.mark.parametrize("text", [b"", codecs.BOM_UTF8, b"# nothing\r\n"])
def test_an_empty_file_is_said_to_be_empty(tmp_path, text):
    assert "is empty" in refusal(tmp_path / "t.toml", text)


@pytest.mark.covers("fault-21")
def test_keys_and_keywords_may_come_in_any_letter_case(tmp_path):
    text = (
        MESA.read_text()
        .replace("facing", "Facing")
        .replace('"up"', '"UP"')
        .replace("[[signal]]", "[[Signal]]")
    )
    (tmp_path / "t.toml").write_text(text)
    assert (
        Territory.load(tmp_path / "t.toml").file.as_understood() == Territory.load(MESA).file.as_understood()
    )


@pytest.mark.covers("fault-21", "WS-12")
def test_a_name_is_the_same_however_its_accents_are_stored(tmp_path):
    (tmp_path / "t.toml").write_text(MESA.read_text().replace('"Mesa"', '"Can\u0303on"'), encoding="utf-8")
    assert Territory.load(tmp_path / "t.toml").name == "Ca\xf1on"


@pytest.mark.covers("fault-21")
def test_a_name_in_an_unmarked_code_page_is_not_guessed(tmp_path):
    text = MESA.read_text().replace('"Mesa"', '"Ca\xf1on"').encode("cp1252")
    assert "line 3" in (message := refusal(tmp_path / "t.toml", text))
    assert "UTF-8" in message


@pytest.mark.covers("fault-21")
@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("mp = 8.95", "mp = 8,95", ["line", "decimal point"]),
        ("mp = 8.95", 'mp = "8,95"', ['signal "9U"', 'key "mp"', "decimal point"]),
        ("mp = 8.95", "mp = true", ['signal "9U"', 'key "mp"', "number"]),
        ("mp = 8.95", "mp = nan", ['signal "9U"', 'key "mp"', "finite"]),
        ("mp = 8.95", "mp = 89.5", ['signal "9U"', 'key "mp"', "0 to 26"]),
        ("mp = 8.95", "", ['signal "9U"', 'key "mp"', "missing"]),
        ("mp = 8.95", "mp = 8.95\nMP = 9", ['signal "9U"', "twice"]),
        ('"Mesa"', "\u201cMesa\u201d", ["curly quotes"]),
        ("format = 1", "format = 2", ['key "format"', "Upgrade"]),
        ("format = 1", "Mesa Subdivision\nformat = 1", ["title"]),
        ("turnout_mph", "turnot_mph", ['switch "W9"', "turnot_mph", 'Did you mean "turnout_mph"']),
        ('"absolute"', '"absolut"', ['signal "9U"', 'key "kind"', 'Did you mean "absolute"']),
        ('id = "6U"', 'id = "3U"', ['signal "3U"', 'key "id"', "already"]),
        ('id = "6U"', 'id = "6\\u001bU"', ['key "id"', "printable"]),
        ('reverse_to = "siding"', 'reverse_to = "sidng"', ['switch "W9"', 'key "reverse_to"', '"siding"']),
        ("\nmp = 9.0", "\nmp = 9.5", ['switch "W9"', 'key "reverse_to"', "no end at milepost 9.5"]),
        ("\nmp = 11.0", "\nmp = 9.0", ['switch "W11"', "already joined"]),
        ("to_mp = 19.5", "to_mp = 18.5", ["speed_limit number 1", 'key "to_mp"']),
        ("speed_mph = 30", "speed_mph = -30", ['track "siding"', 'key "speed_mph"', "above 0"]),
        ("[16.0, 0.0]", "[11.0, 0.0]", ['track "main"', 'key "grade_pct"', "ascending"]),
        ("[12.0, -1.0]", "[12.0, -100]", ['track "main"', 'key "grade_pct[2][2]"']),
        (
            'name = "Mesa"',
            'name = "Mesa"\naspect_rules = { stop = 5 }',
            ['key "aspect_rules"', "rule 1 or 2"],
        ),
        ('name = "Mesa"', 'name = "Mesa"\nsettings = { stale_s = 900 }', ['key "settings.stale_s"', "120"]),
    ],
)
def test_a_mistake_is_named_with_its_item_key_and_remedy(tmp_path, old, new, said):
    assert old in MESA.read_text()
    message = refusal(tmp_path / "t.toml", MESA.read_text().replace(old, new, 1))
    assert [words for words in said if words not in message] == []
    assert "\x1b" not in message


@pytest.mark.covers("fault-21")
@pytest.mark.parametrize(
    ("text", "said"),
    [
        (b"#" * (MAX_BYTES + 1), "16 MiB"),
        (b"a = " + b"[" * 100_000, "nested"),
        (b"a = " + b"[" * 40 + b"]" * 40, "nested"),
        (b"a." * 100_000 + b"a = 1", "nested"),
        (b"a = " + b"9" * 10_000, "over 200 characters"),
        (bytes(range(256)), "UTF-8|TOML"),
    ],
    ids=["size", "recursion", "depth", "dotted", "digits", "binary"],
)
def test_a_file_past_the_limits_is_refused(tmp_path, text, said):
    (tmp_path / "t.toml").write_bytes(text)
    with pytest.raises(BadInput, match=said):
        read_toml(tmp_path / "t.toml")


@pytest.mark.covers("236.1015(h)")
@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("trailing_tons", 114),
        ("trailing_tons", 114_400),
        ("length_ft", 60),
        ("braking_ratio", 9),
        ("inoperative_brakes", 81),
        ("remote_locomotives_after_car", [90]),
    ],
)
def test_an_implausible_consist_is_refused(tmp_path, key, value):
    with pytest.raises(BadInput, match=f'key "{key}"'):
        Consist.load(write_toml(tmp_path / "c.toml", tables_of(COAL) | {key: value}))


@pytest.mark.covers("fault-18")
def test_a_failed_write_leaves_the_old_file_whole(tmp_path, monkeypatch):
    def disk_full(descriptor):
        raise OSError(28, "No space left on device")

    write_atomically(tmp_path / "f", "old")
    monkeypatch.setattr("os.fsync", disk_full)
    with pytest.raises(BadInput, match="No space left"):
        write_atomically(tmp_path / "f", "new")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("f", "old")]


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_writing_never_replaces_a_pipe_or_a_device(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with pytest.raises(BadInput, match="not an ordinary file"):
        write_atomically(pipe, "text")
    assert pipe.is_fifo()
