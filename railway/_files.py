"""Reads users' text and TOML files as editors really save them, and writes files that survive a power cut."""

import codecs
import json
import os
import re
import tempfile
import tomllib
from collections.abc import Callable
from itertools import chain, islice
from pathlib import Path
from typing import Any

from railway._errors import BadInput

MAX_BYTES = 16 * 2**20
MAX_NESTING = 32
# A parser's memory goes by these counts, which a file of a lawful size can push to gigabytes.
MAX_VALUES = 2_000_000
MAX_TABLES = 200_000
_LONGEST_WORD = 200

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_TEXT_OR_REMARK = re.compile(
    r'"""(?:[^"\\]++|\\.|"(?!""))*+"{0,5}|"(?:[^"\\\n]++|\\.)*+"?|#[^\n]*+'
    r"|'''(?:[^']++|'(?!''))*+'{0,5}|'[^'\n]*+'?",
    re.DOTALL,
)
_HEADING = re.compile(r"^[ \t]*+\[[^,=\n]*+$", re.MULTILINE)
_DOTTED_KEY = re.compile(r"(?:^|[,{])[^=,{.\n]*+\.[^=,{\n]*+=", re.MULTILINE)
_DEEP_KEY = re.compile(rf"(?:^|[,=])(?:[^.,=\n]*+\.){{{MAX_NESTING}}}", re.MULTILINE)
_LONG_WORD = re.compile(rf"(?<![\w-])[\w-]{{{_LONGEST_WORD + 1}}}")
_HINTS = (
    (r"^```", "Remove the ``` lines that were copied with it."),
    (r"[\u2018\u2019\u201c\u201d]", 'Replace the curly quotes with straight ones (").'),
    (r"[\u00a0\u200b\u202f\ufeff]", "The line holds an invisible character; type it again."),
    (r"[\u2212\u2013]\d", "Write a minus sign as a hyphen (-)."),
    (r"=\s*-?\d+,\d+\s*(#|$)", "Write a number with a decimal point and no commas, as in 8.95 or 11440."),
    (r'=\s*"[^"]*\\', "Write a path with forward slashes, or in 'single quotes'."),
    (r"=\s*(?!true|false)(?i:true|false|yes|no)\s*(#|$)", "Write true or false, in lower case."),
    (r"=\s*(?!true|false)[A-Za-z]", 'Put text in "double quotes".'),
    (r"=\s*-?[\d.]+\s*[A-Za-z%]", "Write the number alone; the key names its unit."),
    (r";", "TOML has no semicolons: separate values with commas, and start comments with #."),
    (r"^[^=\[\]#]+$", "Start a title or a remark with #."),
)


def read_toml(path: Path) -> dict[str, Any]:
    """The tables of a TOML file. No error quotes the file's text, which may be a key."""
    return parse_toml(path, read_bytes(path))


def parse_toml(path: Path, data: bytes) -> dict[str, Any]:
    text, guessed = decode_text(path, data)
    too_deep = BadInput(f"{path}: is nested more than {MAX_NESTING} deep. Is it the right file?")
    if excess := _excess(text):
        raise BadInput(f"{path}: {excess}. Is it the right file?")
    try:
        tables = tomllib.loads(text)
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        hint = "It is not UTF-8; save it as that first." if guessed else _hint(text, str(error))
        raise BadInput(f"{path}: is not valid TOML: {error}. {hint}") from None
    if not tables:
        raise BadInput(f"{path}: is empty. It should start with `format = 1`; `ptc init` writes examples.")
    if _deeper_than(tables, MAX_NESTING):
        raise too_deep
    # Code pages differ only beyond ASCII, so the guess is harmless while that stays in comments.
    if guessed and not json.dumps(tables, ensure_ascii=False, default=str).isascii():
        lines = (n for n, line in enumerate(text.split("\n"), 1) if not line.partition("#")[0].isascii())
        raise BadInput(
            f"{path}: line {next(lines, 1)} has a letter in an unmarked code page, which could be read "
            "several ways. Save the file as UTF-8."
        )
    return tables


def toml_text(text: str) -> str:
    """Printable text as a TOML string or key, whatever quotes it holds."""
    return json.dumps(text, ensure_ascii=False)


def write_atomically(path: Path, text: str, *, private: bool = False) -> None:
    """Replaces a file whole or not at all. A private file is readable by its owner alone."""
    try:
        # Replacing would destroy a device such as /dev/null, or a pipe.
        if path.exists() and not path.is_file():
            raise BadInput(f"{path}: cannot be written: it is not an ordinary file. Name one.")
        path.parent.mkdir(parents=True, exist_ok=True)
        descriptor, name = tempfile.mkstemp(dir=path.parent, prefix=f".{path.name}.")
        draft = Path(name)
        try:
            # JSON and file names can hold half a surrogate pair, which UTF-8 cannot.
            with os.fdopen(descriptor, "w", encoding="utf-8", errors="replace", newline="\n") as file:
                file.write(text)
                file.flush()
                os.fsync(descriptor)
            draft.chmod(0o600 if private else 0o644)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise BadInput(f"{path}: cannot be written: {error.strerror}. Check its folder.") from None


def require_replaceable(path: Path, kind: str, is_of_kind: Callable[[Path], bool]) -> None:
    """An output replaces only a file of its own kind, so that a slip of the hand loses no other."""
    if os.path.isfile(path) and path.stat().st_size and not is_of_kind(path):  # noqa: PTH113
        raise BadInput(f"{path}: exists, and is not {kind}. Choose another name, or remove it.")


def ends_in(*suffixes: str) -> Callable[[Path], bool]:
    return lambda path: path.suffix.lower() in suffixes


def read_text(path: Path) -> str:
    return decode_text(path, read_bytes(path))[0]


def read_bytes(path: Path) -> bytes:
    try:
        if path.is_dir():
            raise BadInput(f"{path}: is a folder. Name a .toml file.")
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise BadInput(f"{path}: cannot be read: {error.strerror}. Check the path.") from None
    except ValueError:
        raise BadInput(f"{str(path)!r} is not a possible file name. Check the path.") from None
    if len(data) > MAX_BYTES:
        raise BadInput(f"{path}: is over the limit of {MAX_BYTES // 2**20} MiB. Is it the right file?")
    return data


def decode_text(path: Path, data: bytes) -> tuple[str, bool]:
    """The text with plain line ends, and whether its encoding is a guess."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in data[:2]:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    try:
        text, guessed = data.decode(encoding), False
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise BadInput(f"{path}: is damaged, or is not text. Save it as UTF-8.") from None
        text, guessed = data.removeprefix(codecs.BOM_UTF8).decode("latin-1"), True
    # Some Windows tools stack byte-order marks, or end a file with Ctrl-Z.
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n"), guessed


def count_values(json_text: bytes) -> int:
    """At least as many as parsing would make, found without parsing."""
    return sum(map(json_text.count, b",[{"))


def _excess(text: str) -> str | None:
    """The limit that TOML is past, if any, found without parsing."""
    bare, quoted = _TEXT_OR_REMARK.subn("_", text, MAX_VALUES + 1)
    if _DEEP_KEY.search(bare) or "[" * (MAX_NESTING + 1) in bare:
        return f"is nested more than {MAX_NESTING} deep"
    if max(quoted, sum(map(bare.count, ",[="))) > MAX_VALUES:
        return f"has over {MAX_VALUES:,} values"
    keys = islice(chain(_HEADING.finditer(bare), _DOTTED_KEY.finditer(bare)), MAX_TABLES + 1)
    if bare.count("{") + sum(key[0].count(".") + (key.re is _HEADING) for key in keys) > MAX_TABLES:
        return f"has over {MAX_TABLES:,} tables"
    if _LONG_WORD.search(bare):
        return f"has a number or a key of over {_LONGEST_WORD} characters"
    return None


def _deeper_than(value: object, levels: int) -> bool:
    if not isinstance(value, dict | list):
        return False
    inner = value.values() if isinstance(value, dict) else value
    return levels == 0 or any(_deeper_than(item, levels - 1) for item in inner)


def _hint(text: str, error: str) -> str:
    if "overwrite" in error or "twice" in error:
        return "Give each key once; start another item with its own [[heading]]."
    place = re.search(r"at line (\d+)", error)
    lines = text.split("\n")
    line = lines[min(int(place[1]), len(lines)) - 1 if place else -1][:300]
    hints = (hint for pattern, hint in _HINTS if re.search(pattern, line))
    return next(hints, "Check the quotes, commas and brackets there.")
