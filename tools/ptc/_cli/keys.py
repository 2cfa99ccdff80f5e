"""`ptc keys`"""

import math
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ptc._cli.common import BoardPath, Json, print_json
from railway._errors import BadInput

if TYPE_CHECKING:
    from ptc._keys.store import KeyStore

commands = typer.Typer(name="keys", help="Create, rotate, revoke and hand out keys.", no_args_is_help=True)

STORE = Path("keys", "store.toml")
_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86_400}

_Store = Annotated[Path, typer.Option("--store", help="The file that holds every key.")]
_Boards = Annotated[list[Path], typer.Argument(metavar="BOARD.toml...", help="Board files.")]
_Unit = Annotated[str, typer.Argument(help="The id of a board or a WIU, or WIU.oc for its controller.")]
_Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace a key file from elsewhere.")]


@commands.command()
def create(
    boards: _Boards, store_path: _Store = STORE, overwrite: _Overwrite = False, as_json: Json = False
) -> None:
    """Make keys for these boards and their territory's WIUs, where they lack them, and install them."""
    from ptc._keys.holder import Holder
    from ptc._keys.store import KeyStore
    from ptc._lock import locked
    from railway._territory import Territory

    holders = [Holder.read(path) for path in boards]
    territories = {path: Territory.load(path) for path in {holder.territory for holder in holders}}
    with locked(store_path):
        first = territories[holders[0].territory]
        store = KeyStore.load(store_path) if store_path.exists() else KeyStore(first.name)
        created = [name for holder in holders for name in holder.enrol(store, territories[holder.territory])]
        for holder in holders:
            holder.check(store, store_path, overwrite=overwrite)
        store.save(store_path)
    for holder in holders:
        holder.save(store.set_for(holder.id))
    installed = [holder.id for holder in holders]
    waiting = [name for name in _holders(store, created) if name not in installed]
    said = (
        f"Made keys for {', '.join(created) or 'nobody new'}, and installed those of {', '.join(installed)}."
    )
    _report(said, waiting, as_json, created=created, installed=installed)


@commands.command("list")
def list_keys(store_path: _Store = STORE, as_json: Json = False) -> None:
    """Show each key's number and state. No command ever prints a secret."""
    from ptc._keys.store import KeyStore
    from radio._key_file import utc_text
    from radio._keys import Keyring

    store, now_s, rows = KeyStore.load(store_path), time.time(), []
    ring = Keyring(store.keys)
    for key in sorted(ring, key=lambda key: key.unit):
        signs = ring.signing_key(key.unit, now_s) is key
        state = "signing" if signs else "accepted" if now_s < key.expires_utc_s else "expired"
        times = {"signs_from": key.signs_from_utc_s, "expires": key.expires_utc_s}
        dates = {name: utc_text(utc_s) if math.isfinite(utc_s) else None for name, utc_s in times.items()}
        rows.append(
            {
                "unit": key.unit,
                "role": store.unit(key.unit).role,
                "number": key.number,
                "state": state,
                **dates,
            }
        )
    if as_json:
        print_json({"territory": store.territory, "keys": rows})
        return
    table = [["unit", "role", "number", "state", "signs from", "expires"]]
    table += [["-" if value is None else str(value) for value in row.values()] for row in rows]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for line in table:
        print("  ".join(map(str.ljust, line, widths)).rstrip())


@commands.command()
def rotate(
    unit: _Unit,
    after: Annotated[
        str, typer.Option(help="Time to hand the new key out before it signs: 90s, 10m, 2h, 7d.")
    ] = "1h",
    overlap: Annotated[str, typer.Option(help="How long after that the old key is still accepted.")] = "1h",
    store_path: _Store = STORE,
    as_json: Json = False,
) -> None:
    """Give a unit a new key, without an outage."""
    from radio._key_file import utc_text

    after_s, overlap_s = _seconds("--after", after), _seconds("--overlap", overlap)
    with _changing(store_path) as store:
        key = store.rotate(unit, math.floor(time.time()), after_s, overlap_s)
    starts, ends = utc_text(key.signs_from_utc_s), utc_text(key.signs_from_utc_s + overlap_s)
    said = f"{unit} signs with key {key.number} from {starts}. Its older keys expire at {ends}."
    _report(said, store.holders(unit), as_json, number=key.number, signs_from=starts, old_keys_expire=ends)


@commands.command()
def revoke(
    unit: _Unit,
    number: Annotated[int | None, typer.Option(help="Only this key, not all of the unit's.")] = None,
    lost: Annotated[
        bool, typer.Option("--lost", help="The board is lost: revoke every key that it held.")
    ] = False,
    store_path: _Store = STORE,
    as_json: Json = False,
) -> None:
    """Withdraw keys at once, and make replacements. A board refuses them as soon as it is updated."""
    if lost and number is not None:
        raise BadInput("--lost revokes every key that the board held. Leave out --number.")
    with _changing(store_path) as store:
        if lost:
            units = replaced = store.lose(unit, math.floor(time.time()))
        else:
            units, replaced = [unit], [unit] if store.revoke(unit, number, math.floor(time.time())) else []
    said = f"Revoked {'the keys' if number is None else f'key {number}'} of {', '.join(units)}"
    said += f", and made {'new ones' if replaced[1:] else 'a new one'}." if replaced else "."
    if lost:
        said += (
            f"\n{unit} can open no bundle now. Write its key file with `ptc keys install --overwrite`, "
            "and take that to its replacement privately."
        )
    _report(said, _holders(store, units), as_json, revoked=units, replaced=replaced)


@commands.command()
def install(
    boards: _Boards, store_path: _Store = STORE, overwrite: _Overwrite = False, as_json: Json = False
) -> None:
    """Write each board's key file on this machine. A running board picks it up within a second."""
    from ptc._keys.holder import Holder
    from ptc._keys.store import KeyStore

    store, holders = KeyStore.load(store_path), [Holder.read(path) for path in boards]
    # All are checked first, or a refusal would leave some boards with the old keys and not say which.
    for holder in holders:
        holder.check(store, store_path, overwrite=overwrite)
    for holder in holders:
        holder.save(store.set_for(holder.id))
    installed = [holder.id for holder in holders]
    _report(f"Installed the keys of {', '.join(installed)}.", [], as_json, installed=installed)


@commands.command()
def export(
    board_file: BoardPath,
    output: Annotated[Path, typer.Option("--output", "-o", help="Where to write the bundle.")],
    store_path: _Store = STORE,
    as_json: Json = False,
) -> None:
    """Write a bundle of one board's keys that only that board can open."""
    from ptc._keys.bundle import bundle_text, is_bundle
    from ptc._keys.holder import Holder
    from ptc._keys.store import KeyStore
    from railway._files import require_replaceable, write_atomically

    board = Holder.read(board_file).id
    text = bundle_text(board, KeyStore.load(store_path).set_for(board))
    require_replaceable(output, "a bundle", is_bundle)
    write_atomically(output, text)
    _report(f"Wrote {output}. Open it on {board} with `ptc keys import`.", [], as_json, bundle=str(output))


@commands.command("import")
def import_bundle(
    board_file: BoardPath,
    bundle: Annotated[Path, typer.Argument(help="A bundle from `ptc keys export`.")],
    as_json: Json = False,
) -> None:
    """On a board, replace its keys with those in a bundle."""
    from ptc._keys.bundle import open_bundle
    from ptc._keys.holder import Holder
    from radio._key_file import KeyFile

    holder = Holder.read(board_file)
    keys = open_bundle(bundle, holder.id, KeyFile.load(holder.keys).as_set())
    holder.save(keys)
    units = sorted({key.unit for key in keys.keys})
    _report(f"{holder.id} now holds the keys of {', '.join(units)}.", [], as_json, units=units)


@contextmanager
def _changing(path: Path) -> Iterator["KeyStore"]:
    from ptc._keys.store import KeyStore
    from ptc._lock import locked

    KeyStore.load(path)  # a wrong path gets its message before a lock file is made there
    with locked(path):
        store = KeyStore.load(path)
        yield store
        store.save(path)


def _holders(store: "KeyStore", units: list[str]) -> list[str]:
    return sorted({holder for unit in units for holder in store.holders(unit)})


def _seconds(option: str, text: str) -> int:
    if not (parts := re.fullmatch(r"(\d{1,5}) ?([smhd])", text.strip().lower())):
        raise BadInput(f"{option} should be a whole number and a unit, as in 90s, 10m, 2h or 7d.")
    return int(parts[1]) * _SECONDS[parts[2]]


def _report(said: str, to_update: list[str], as_json: bool, **facts: object) -> None:
    if as_json:
        print_json({**facts, "boards_to_update": to_update})
        return
    print(said)
    if to_update:
        print(f"Now update {', '.join(to_update)}: `ptc keys install` here, or else `ptc keys export`.")
