"""Five faults, each patched into the product from outside, which the search must find."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, NamedTuple
from unittest.mock import patch

from loco_client._granting import Granting
from office.interlocking._belief import Belief
from office.interlocking._controllers import Controllers
from office.interlocking._interlocking import Saved
from ptc._search.cases import Bounds
from radio._dispatch.controls import Grant


class Planted(NamedTuple):
    what: str
    case: str
    bounds: Bounds
    planting: Callable[[], AbstractContextManager[Any]]


def _take_any(granting: Granting, grant: Grant) -> None:
    granting._grant, granting._fresh = grant, True


def _without_authorities(saved: Saved, **options: Any) -> dict[str, Any]:
    return super(Saved, saved).model_dump(**options, exclude={"authorities"})


PLANTED = {
    "no-approach-locking": Planted(
        "A cancelled route is freed as soon as its signal is seen at stop.",
        "fixed-meet",
        Bounds(0, 1),
        lambda: patch.multiple(Belief, is_at_stop=Belief.shows_stop, nobody_approaches=lambda *_: True),
    ),
    "no-shunt-timer": Planted(
        "A circuit counts as clear the moment that it reads so.",
        "fixed-automatic",
        Bounds(1, 0),
        lambda: patch.object(Belief, "is_clear", lambda belief, circuit: circuit not in belief.occupied),
    ),
    "no-wait-after-throw": Planted(
        "Authority is given over a switch that was just ordered the other way.",
        "moving-meet",
        Bounds(0, 2),
        lambda: patch.object(Controllers, "may_give", lambda *_: True),
    ),
    "old-grant-taken": Planted(
        "A train takes a repeated grant in place of a newer one.",
        "moving-diamond",
        Bounds(1, 1),
        lambda: patch.object(Granting, "take", _take_any),
    ),
    "authorities-not-stored": Planted(
        "The office does not store its authorities, and so forgets them when it restarts.",
        "moving-diamond",
        Bounds(1, 0),
        lambda: patch.object(Saved, "model_dump", _without_authorities),
    ),
}
