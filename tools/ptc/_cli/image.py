"""`ptc image`"""

import os
import signal
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer

from ptc._cli.common import BoardPath, Json, LinkUrl, print_json
from railway._errors import BadInput

commands = typer.Typer(
    name="image", help="Build an SD image, put a board on it, and try it.", no_args_is_help=True
)

_Image = Annotated[Path, typer.Argument(metavar="IMAGE", help="An image from `ptc image build`.")]
_Value = TypeVar("_Value")
_QUIET_S = 30.0


@commands.command()
def build(
    output: Annotated[Path, typer.Option("--output", "-o", metavar="IMAGE", help="The image to write.")],
    cache: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where downloads are kept: ~/.cache/wayside-ptc.")
    ] = None,
    mirror: Annotated[
        str | None, typer.Option(metavar="URL", help="A Debian mirror, if not the one that apt uses here.")
    ] = None,
    fresh: Annotated[bool, typer.Option("--fresh", help="Ignore the cache, to take in updates.")] = False,
    as_json: Json = False,
) -> None:
    """Make a Debian image for the Pi 3, Pi 4 and Zero 2 W."""
    from firmware._image import build as builder

    cache = cache or Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "wayside-ptc")
    started_s = time.monotonic()
    with _tidy_on_sigterm(), _progress() as (step, detail):
        manifest = builder.build(output, cache, mirror=mirror, fresh=fresh, step=step, detail=detail)
    if as_json:
        print_json({**manifest, "elapsed_s": round(time.monotonic() - started_s, 1)})
    else:
        print(
            f"Wrote {output} ({manifest['image']['bytes'] // 2**20} MiB) and {builder.manifest_of(output)}."
        )
        print(f"Next: ptc image provision {output} BOARD.toml -o CARD.img")


@commands.command()
def provision(
    image: _Image,
    board_file: BoardPath,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="IMAGE", help="Write a copy, and leave IMAGE.")
    ] = None,
    link_url: LinkUrl = None,
    hostname: Annotated[str | None, typer.Option(help="The board's id, unless given.")] = None,
    wifi: Annotated[str | None, typer.Option(metavar="NAME", help="A Wi-Fi network to join.")] = None,
    wifi_password: Annotated[
        str | None,
        typer.Option(envvar="PTC_WIFI_PASSWORD", help='Asked for, unless given. "" for an open network.'),
    ] = None,
    wifi_country: Annotated[str | None, typer.Option(metavar="CODE", help="Two letters, like US.")] = None,
    ssh_key: Annotated[
        list[Path] | None, typer.Option(metavar="FILE.pub", help="Public keys that may log in as admin.")
    ] = None,
    time_server: Annotated[list[str] | None, typer.Option(metavar="HOST", help="An NTP server.")] = None,
    as_json: Json = False,
) -> None:
    """Put one board's file, territory, keys and network settings on an image."""
    from firmware._board_file import Role
    from firmware._image import provision as provisioner
    from firmware._image import settings
    from firmware._image.cautions import cautions_on_the_image

    given: dict[str, Any] = {
        "format": 1,
        "ssh_keys": [key for path in ssh_key or () for key in _public_keys(path)],
        "time_servers": [_checked("--time-server", settings.time_server, s) for s in time_server or ()],
        "wifi": _wifi(wifi, wifi_password, wifi_country),
    }
    if hostname is not None:
        given["hostname"] = _checked("--hostname", settings.host_name, hostname)
    output = output or image
    with _tidy_on_sigterm():
        done = provisioner.provision(image, board_file, settings.SystemFile(**given), output, link_url)
    file, system = done.board.file, done.system
    if as_json:
        board = {"image": str(output), "role": file.role, "id": file.id, "files": done.files}
        access = {"hostname": system.hostname, "wifi": wifi, "ssh_keys": len(system.ssh_keys)}
        print_json({**board, **access, "cautions": cautions_on_the_image(done.board)})
        return
    print(f"{output} is now {file.role} {file.id}. It holds keys: keep it private.")
    print(f"  Files    {', '.join(done.files)}")
    print(
        f"  Network  {'Ethernet' if wifi is None else f'Ethernet and Wi-Fi ({wifi})'}, as {system.hostname}"
    )
    print(f"  Login    {f'ssh admin@{system.hostname}.local' if system.ssh_keys else 'none'}")
    for caution in cautions_on_the_image(done.board):
        print(f"Note: {caution}")
    trial = f", or try it with `ptc image boot {output}`" if file.role is Role.WIU else ""
    print(f"Next: write it to a card{trial}.")


@commands.command()
def boot(
    image: _Image,
    timeout_s: Annotated[
        int, typer.Option("--timeout", metavar="S", min=1, help="Seconds to wait for a beacon.")
    ] = 1200,
    log: Annotated[Path | None, typer.Option(metavar="FILE", help="Keep the guest's console here.")] = None,
    as_json: Json = False,
) -> None:
    """Boot a WIU's image in QEMU, and verify a beacon from it. The image is left unchanged."""
    from firmware._image.boot import boot as boot_guest

    with _tidy_on_sigterm(), _progress() as (step, detail):
        verdict = boot_guest(image, timeout_s, log, step=step, detail=detail)
    status = verdict.status
    if as_json:
        beacon = {"wiu": status.wiu, "devices": dict(status.devices)} if status else {}
        outcome = {"verified": status is not None, "elapsed_s": round(verdict.elapsed_s, 1)}
        print_json({**outcome, **beacon, "reason": verdict.reason, "stood_in": verdict.stood_in})
    elif status:
        print(f"Verified a beacon from {status.wiu} with the image's keys, after {verdict.elapsed_s:.0f} s.")
        for device, state in status.devices.items():
            print(f"  {device} is {state}")
        print(f"Not tried: the Pi's firmware, and this board's own {', '.join(verdict.stood_in)}.")
    else:
        print(f"No beacon was verified: {verdict.reason}")
    if status is None:
        raise typer.Exit(1)


def _checked(name: str, check: Callable[[_Value], _Value], value: _Value) -> _Value:
    try:
        return check(value)
    except ValueError as error:
        raise BadInput(f"{name} {error}") from None


def _wifi(name: str | None, password: str | None, country: str | None) -> dict[str, object] | None:
    from pydantic import SecretStr

    from firmware._image import settings

    if name is None:
        if country or password not in (None, os.environ.get("PTC_WIFI_PASSWORD")):
            raise BadInput("--wifi is missing. Name the network that the password or country is for.")
        return None
    _checked("--wifi", settings.network_name, name)
    if password is None:
        if not sys.stdin.isatty():
            raise BadInput('--wifi needs PTC_WIFI_PASSWORD or --wifi-password. Give "" for an open network.')
        password = typer.prompt(f"Password of {name}", "", show_default=False, hide_input=True, err=True)
    return {
        "name": name,
        "password": _checked("--wifi-password", settings.wifi_password, SecretStr(password))
        if password
        else None,
        "country": country and _checked("--wifi-country", settings.country_code, country),
    }


def _public_keys(path: Path) -> list[str]:
    from firmware._image.settings import ssh_key
    from railway._files import read_text

    text = read_text(path)
    if "PRIVATE KEY" in text or text.startswith("PuTTY-User-Key-File"):
        raise BadInput(f"{path}: is a private key, which must stay with you. Name its .pub file.")
    lines = {n: line for n, line in enumerate(text.split("\n"), 1) if line.strip()[:1] not in ("", "#")}
    if not lines:
        raise BadInput(f"{path}: holds no key. Name a .pub file, which `ssh-keygen` makes.")
    return [_checked(f"{path}: line {number}", ssh_key, line) for number, line in lines.items()]


@contextmanager
def _tidy_on_sigterm() -> Iterator[None]:
    """Ends as Ctrl-C does, so that no emulator runs on and no copy of an image is left."""
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


@contextmanager
def _progress() -> Iterator[tuple[Callable[[str], None], Callable[[str], None]]]:
    """Steps are listed on standard error. Details pass by on one line, or in a log are thinned out."""
    from rich.console import Console
    from rich.text import Text

    console = Console(stderr=True, highlight=False, markup=False, emoji=False)
    started_s = shown_s = time.monotonic()

    def step(text: str) -> None:
        nonlocal shown_s
        shown_s = time.monotonic()
        minutes, seconds = divmod(round(shown_s - started_s), 60)
        console.print(f"{minutes:2}:{seconds:02}  {text}", soft_wrap=True)
        status.update("")

    def detail(text: str) -> None:
        if console.is_terminal:
            status.update(Text(text[: console.width - 4]))
        elif time.monotonic() - shown_s > _QUIET_S:
            step(f"  {text}")

    with console.status("", refresh_per_second=4) as status:
        yield step, detail
