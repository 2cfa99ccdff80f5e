"""A dispatcher and engineers who shuttle the lab's trains for as long as it runs."""

from collections.abc import Iterator
from itertools import cycle
from typing import NamedTuple

from _soak.bulletins import Bulletins
from _soak.health import Json, Sight
from _soak.lab import OFFICE, Lab
from _soak.pages import Pages, Refusal

_CRUISE_MPH = 17  # a reverse move is at restricted speed
_SPARE_FT = 40
_SHORT_OF_A_PLANT_MI = 0.05


class Leg(NamedTuple):
    track: str
    up: bool
    past_mp: float  # the train stops once it has passed this
    to_mp: float  # the end of its route


def _crossing(track: str, *, up: bool) -> list[Leg]:
    if up:
        return [Leg(track, True, 1.05, 1.19), Leg("main", True, 1.81, 1.99)]
    return [Leg(track, False, 0.95, 0.81), Leg("main", False, 0.19, 0.01)]


_MEETS = {
    "loco-1": _crossing("siding", up=True) + _crossing("siding", up=False),
    "loco-2": _crossing("main", up=False) + _crossing("main", up=True),
}
_BRANCH = {"switcher": [Leg("branch", True, 21.4, 22.0), Leg("branch", False, 21.0, 20.3)]}


def _has_passed(cab: Json, leg: Leg) -> bool:
    if not (cab["head"] and cab["head"]["track"] == cab["rear"]["track"] == leg.track):
        return False
    ends = (cab["head"]["mp"], cab["rear"]["mp"])
    return max(ends) >= leg.past_mp if leg.up else min(ends) <= leg.past_mp


def handles_for(cab: Json, leg: Leg | None) -> Json:
    """Keeps short of the warning, as an engineer does who has only the display."""
    speed_mph, stopping = cab["speed_mph"], {"throttle": 0, "reduction_psi": 15}
    if leg is None or not cab["head"] or _has_passed(cab, leg):
        return stopping
    forward = (cab["head"]["mp"] > cab["rear"]["mp"]) == leg.up
    reverser = {"reverser": "forward" if forward else "reverse"}
    stops_ft = [t["distance_ft"] for t in cab["track"]["targets"] if t["speed_mph"] < _CRUISE_MPH]
    room_ft = min(stops_ft, default=5000) - (cab["warning_ft"] or 0) - _SPARE_FT
    if cab["reversing"] == forward or cab["penalty"] or cab["warning"] or room_ft < 0:
        return stopping | reverser
    if speed_mph > _CRUISE_MPH + 1 or room_ft < 12 * speed_mph:
        throttle = -6 if speed_mph > 4 else 0
    else:
        pull = 4 if room_ft > 1000 else 2
        throttle = pull if speed_mph < _CRUISE_MPH - 1 and room_ft > 100 + 30 * speed_mph else 0
    return {"throttle": throttle, "reduction_psi": 0} | reverser


class Traffic:
    """An order that was acknowledged is never sent again."""

    def __init__(self, lab: Lab, pages: Pages, bulletins: Bulletins) -> None:
        self._pages, self._bulletins, self._by_warrant = pages, bulletins, lab.kind == "plain"
        self._legs = {train: cycle(legs) for train, legs in (_BRANCH if self._by_warrant else _MEETS).items()}
        self._leg = {train: next(legs) for train, legs in self._legs.items()}
        self._ordered_s: dict[str, float] = {}
        self._moved_on_order_of_s = dict.fromkeys(self._legs, 0.0)

    def moves_on_orders_after(self, at_s: float) -> bool:
        return min(self._moved_on_order_of_s.values()) > at_s

    def losses(self, board: Json) -> Iterator[str]:
        """Warrants are held to account with the bulletins."""
        ways = {plan["train"]: plan["way"] for plan in (board["interlocking"] or {}).get("plans", ())}
        for train in () if self._by_warrant else self._ordered_s:
            # A way is empty while the office waits to hear where the train is.
            way, leg = ways.get(train), self._leg[train]
            if way is None or (way and abs(way[-1]["to_mp"] - leg.to_mp) > _SHORT_OF_A_PLANT_MI):
                yield f"the office lost the route of {train} to {leg.track} mp {leg.to_mp}"

    def work(self, sight: Sight, handles: dict[str, Json]) -> None:
        arrived = 0
        for train, leg in self._leg.items():
            if (cab := sight.cabs[train]) is None:
                continue
            if train not in self._ordered_s and sight.board and train in sight.with_office:
                self._order(train, leg, sight)
            elif train in self._ordered_s and cab["speed_mph"] > 5:
                self._moved_on_order_of_s[train] = self._ordered_s[train]
            self._drive(train, cab, handles[train], leg if train in self._ordered_s else None)
            self._answer(train, cab, sight.board)
            arrived += cab["speed_mph"] == 0 and _has_passed(cab, leg)
        if arrived == len(self._leg):
            self._pages.work["legs run"] += arrived
            self._leg, self._ordered_s = {train: next(legs) for train, legs in self._legs.items()}, {}

    def _order(self, train: str, leg: Leg, sight: Sight) -> None:
        body: Json = {"train": train, "track": leg.track}
        if self._by_warrant:
            assert sight.board
            held = [d["id"] for d in sight.board["directives"] if d["holder"] and d["standing"] == "active"]
            self._bulletins.ending.update(held)
            low_mp, high_mp = sorted((leg.to_mp, 20.7 if leg.up else 21.7))
            body |= {"kind": "warrant", "from_mp": low_mp, "to_mp": high_mp, "work_between": True}
            if answer := self._pages.post(OFFICE, "directives", body | {"voids": held}):
                self._bulletins.note(answer)
        else:
            answer = self._ask_route(body | {"to_mp": leg.to_mp})
            self._pages.work["routes"] += bool(answer)
        if answer:
            self._ordered_s[train] = sight.at_s

    def _ask_route(self, body: Json) -> object:
        """None while the office has yet to hear that the train stands, and so may reverse."""
        try:
            return self._pages.post(OFFICE, "interlocking/route", body)
        except Refusal as refusal:
            if "must stop before" not in str(refusal):
                raise
        return None

    def _drive(self, train: str, cab: Json, handles: Json, leg: Leg | None) -> None:
        wanted = handles_for(cab, leg)
        if handles | wanted != handles:
            self._pages.post(train, "handles", wanted)

    def _answer(self, train: str, cab: Json, board: Json | None) -> None:
        """A train that was stopped astride a signal that dropped is talked past it, into its own route."""
        routes = ((board or {}).get("interlocking") or {}).get("routes", ())
        entered = [r["signal"] for r in routes if (r["train"], r["phase"]) == (train, "entered")]
        asked = cab["prompt"]["text"] if cab["prompt"] else ""
        for key in cab["keys"]:
            talked_past = any(
                key["action"] == f"pass_signal:{signal}" or (key["label"] == "Yes" and signal in asked)
                for signal in entered
            )
            if talked_past or key["label"] in ("Reset", "Acknowledge"):
                self._pages.post(train, "key", {"key": key["action"]})
