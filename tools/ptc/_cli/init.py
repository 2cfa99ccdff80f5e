"""`ptc init`"""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from ptc._cli.common import Json, chosen, print_json

_NEXT = """\
Wrote a lab with fresh keys. The office's first login is in keys/office.first-login. Start it all:

  cd {folder}
  ptc lab

One train is already running, and comes to signal 4U in four minutes. In another terminal there, drop that
signal in front of it, and give the other train a warrant:

  ptc set boards/wiu-2.toml 4U=stop
  ptc office warrant switcher --track branch --from 20.5 --to 22

Or skip the terminals: ptc sim scenarios/stop-signal.toml"""

_NEXT_SIGNALLED = """\
Wrote a lab with fresh keys, in which two trains face each other across a passing siding. Start it all:

  cd {folder}
  ptc lab

Open the dispatcher's board at the address that it prints. The trains stand until you route them. In another
terminal there, put one in the siding, send the other down the main, and let the first go on once it can:

  ptc office route --train loco-1 --track siding
  ptc office route --train loco-2 --track main --to 0
  ptc office route --train loco-1 --via siding --track main --to 2

On the board, switch W2 throws, {then}, and the trains meet about two minutes later.
`ptc office interlocking` says why anything waits, and `ptc lab --reset` starts over.

Or skip the terminals: ptc sim scenarios/meet.toml --report meet.html"""


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write it.")],
    signalling: Annotated[
        str,
        typer.Option(
            metavar="KIND",
            help="With field, you set the signals by `ptc set`. With interlocked or moving_block, you route "
            "trains and the office does the rest.",
        ),
    ] = "field",
    as_json: Json = False,
) -> None:
    """Write a lab that needs no hardware: a territory, boards, keys and scenarios."""
    from ptc._lab.write import write_lab, write_signalled_lab
    from railway._signalling import Signalling

    kind = chosen("--signalling", signalling, Signalling)
    if kind is Signalling.FIELD:
        write_lab(folder)
    else:
        write_signalled_lab(folder, kind)
    if as_json:
        print_json({"folder": str(folder), "boards": sorted(path.name for path in folder.glob("boards/*"))})
    else:
        steps = _NEXT if kind is Signalling.FIELD else _NEXT_SIGNALLED
        then = "the signals clear" if kind is Signalling.INTERLOCKED else "the authorities grow"
        print(steps.format(folder=shlex.quote(str(folder)), then=then))
