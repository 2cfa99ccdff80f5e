"""`ptc set`"""

from typing import Annotated

import typer

from ptc._cli.common import BoardPath, Json, print_json
from railway._errors import BadInput


def set_inputs(
    board_file: BoardPath,
    changes: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="CHANGE",
            help="DEVICE=STATE, as in 4U=stop or W4=reverse; or DEVICE.PIN=RELAY, as in 4U.green=off. "
            "A relay is on, off, flashing, cut or shorted. "
            "An object controller also takes W4.machine=obstructed, W4.button=reverse and key=panel.",
        ),
    ] = None,
    as_json: Json = False,
) -> None:
    """Set a WIU's virtual relays, which a running WIU reads at once. With no change, show them."""
    from firmware._load import load_board
    from firmware._wiu_board import InputDriver, WiuBoard
    from ptc._lock import locked
    from ptc._relay_file import load_hands, load_relays, save_relays
    from ptc._sim.relays import relay_change
    from ptc._virtual_plant import FAULTS, hands_change, refuse_to_set_a_worked_signal

    board = load_board(board_file)
    if not isinstance(board, WiuBoard):
        raise BadInput(f'{board_file}: key "role": only a WIU has relays. Name a WIU\'s board file.')
    path, wiring = board.file.inputs.file, board.plan.wiring
    if board.file.inputs.driver is not InputDriver.VIRTUAL or path is None:
        raise BadInput(
            f'{board_file}: key "inputs.driver": only virtual relays can be set. '
            'Under [inputs], set driver = "virtual" and name a file.'
        )
    with locked(path):
        relays, hands = load_relays(path, wiring), load_hands(path)
        for change in changes or ():
            name, _, value = change.rpartition("=")
            try:
                if not name:
                    raise ValueError("should be DEVICE=STATE, as in 4U=stop.")
                if board.drives and (by_hand := hands_change(board.drives, hands, name, value)):
                    hands = by_hand
                    continue
                device, changed = relay_change(wiring.devices, name, value)
                if board.drives:
                    refuse_to_set_a_worked_signal(board.drives, name)
            except ValueError as error:
                raise BadInput(f"{change}: {error}") from None
            relays[device] |= changed
        if changes:
            save_relays(path, relays, hands)
    if as_json:
        plant = {"key": hands.key, "obstructed": hands.obstructed} if board.drives else {}
        print_json({"wiu": wiring.wiu, "relays": relays, **plant})
        return
    for device, named in relays.items():
        said = [f"{pin}={relay}" for pin, relay in named.items()]
        if board.drives and device in board.drives.lamps:
            said = ["worked by the controller", *(f"{pin}={r}" for pin, r in named.items() if r in FAULTS)]
        said += ["machine=obstructed"] * (device in hands.obstructed)
        print(f"{device:{max(map(len, relays))}}  " + "  ".join(said))
    if board.drives:
        print(f"key={hands.key}")
