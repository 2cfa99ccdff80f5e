"""Settings that suit a laptop or a bench, and are probably a slip on a board."""

import re
from collections.abc import Iterator

from firmware._board import Board
from firmware._clock import TimeSource
from firmware._gpio import Backend
from firmware._gps import GpsTable
from firmware._locomotive_board import LocomotiveBoard
from firmware._wiu_board import InputDriver, WiuBoard


def cautions(board: Board) -> list[str]:
    found = []
    own = [re.fullmatch(r"localhost|127\..*|::1", address.host) for address in board.addresses]
    if own[0]:
        found.append("The link is to the board itself. Name the broker or the radio with --link.")
    if any(own[1:]):
        found.append("The second_link is to the board itself. Name the broker there, or remove it.")
    ports = [address.device or "" for address in board.addresses] + [gps.device for gps in _receivers(board)]
    for port in sorted({port for port in ports if port.startswith(("/tmp/", "/var/tmp/"))}):
        found.append(f"The service has a /tmp of its own, so it will not find {port}. Name a port in /dev.")
    if board.file.clock.source is TimeSource.SYSTEM:
        found.append('A Pi has no battery clock. Set source = "chrony" or "gps" in [clock].')
    if isinstance(board, WiuBoard | LocomotiveBoard) and board.file.gpio.backend is Backend.MOCK:
        found.append("The pins are mock ones, so no real pin is used. Take backend and folder out of [gpio].")
    if isinstance(board, WiuBoard):
        found += _of_a_wiu(board)
    if isinstance(board, LocomotiveBoard):
        found += _of_a_locomotive(board)
    return found


def cautions_on_the_image(board: Board) -> list[str]:
    found = cautions(board)
    if any(receiver.is_gpsd for receiver in _receivers(board)):
        found.append('The image has no gpsd. Name the receiver\'s own port, like "/dev/ttyACM0".')
    return found


def _receivers(board: Board) -> list[GpsTable]:
    navigating = board.file.gps if isinstance(board, LocomotiveBoard) else ()
    return [receiver for receiver in (board.file.clock.receiver, *navigating) if receiver]


def _of_a_wiu(board: WiuBoard) -> Iterator[str]:
    if board.file.inputs.driver is InputDriver.VIRTUAL:
        yield (
            "The inputs are virtual: no pin is read, and the saved states go on air, clear ones too. "
            'Set driver = "gpio" in [inputs].'
        )
    if others := sorted(wiu for wiu in board.territory.wius if wiu in board.keys and wiu != board.file.id):
        yield f"Whoever takes this board can also forge {', '.join(others)}. Name its own key file in keys."


def _of_a_locomotive(board: LocomotiveBoard) -> Iterator[str]:
    file = board.file
    if file.simulation:
        yield "The train is simulated, so a real one is not protected. Remove [simulation], and wire [pins]."
        return
    if file.train.track is not None:
        yield (
            f"At every start and restart the train is taken to be at mp {file.train.mp:g}, wherever it is. "
            "Off a bench, take track, mp and direction out of [train], and add a [[gps]]."
        )
    if file.initialized:
        yield "It starts with no crew and no departure test. Off a bench, take initialized out of [onboard]."
