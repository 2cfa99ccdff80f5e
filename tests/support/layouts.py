"""Track plans for tests of the interlocking. One WIU reads each, unless a device names another."""

from tests.support.railway import territory


def track(name, from_mp, to_mp, **more):
    return {"id": name, "from_mp": from_mp, "to_mp": to_mp, "speed_mph": 30, **more}


def switch(name, on, mp, to, **more):
    return {"id": name, "track": on, "mp": mp, "reverse_to": to, "wiu": "cp", **more}


def signal(name, on, mp, **more):
    """It faces up if its name has a U. Its name ends in `i` if it is an intermediate."""
    kind = "intermediate" if name.endswith("i") else "absolute"
    facing = "up" if "U" in name else "down"
    return {"id": name, "track": on, "mp": mp, "facing": facing, "kind": kind, "wiu": "cp", **more}


def signals(on, places, **more):
    return [signal(name, on, mp, **more) for name, mp in places.items()]


def joint(one, mp, other, to_mp):
    return {"track": one, "mp": mp, "to_track": other, "to_mp": to_mp}


def plus(tables, **more):
    """With lists extended, and other keys replaced."""
    return tables | {k: tables.get(k, []) + v if isinstance(v, list) else v for k, v in more.items()}


def signalled(tables, signalling, **settings):
    interlocking = {"release_s": 60} | tables.get("interlocking", {}) | settings
    return territory(
        tables | {"format": 1, "name": "Test", "signalling": signalling, "interlocking": interlocking}
    )


SIDING = {
    "track": [track("main", 0, 12), track("siding", 5, 7)],
    "switch": [switch("W5", "main", 5, "siding", wiu="west"), switch("W7", "main", 7, "siding", wiu="east")],
    "signal": [
        *signals("main", {"2Ui": 2.5, "2Di": 2.5, "5U": 4.95, "5D": 5.1}, wiu="west"),
        *signals("main", {"7U": 6.9, "7D": 7.05, "9Ui": 9, "9Di": 9}, wiu="east"),
        signal("5DS", "siding", 5.1, wiu="west"),
        signal("7US", "siding", 6.9, wiu="east"),
    ],
}
# Single track between two control points, with no switch.
LINE = {
    "track": [track("main", 0, 12)],
    "signal": [
        *signals("main", {"3U": 3, "3D": 3, "5Ui": 5, "5Di": 5}, wiu="west"),
        *signals("main", {"7Ui": 7, "7Di": 7, "9U": 9, "9D": 9}, wiu="east"),
    ],
}
SPUR = plus(
    SIDING,
    track=[track("spur", 10, 11, method="yard")],
    switch=[switch("H", "main", 10, "spur", wiu="east", operation="electric_lock")],
)
DERAIL = plus(SIDING, derail=[{"id": "D", "track": "siding", "mp": 5.06, "wiu": "west"}])
BRIDGE = plus(
    LINE,
    bridge=[{"id": "B", "track": "main", "from_mp": 3.05, "to_mp": 3.1, "wiu": "west", "operation": "power"}],
)
CROSSOVERS = {
    "track": [track("one", 0, 8), track("two", 0, 8), track("x", 3.9, 4), track("y", 4.05, 4.15)],
    "switch": [
        switch("X1", "one", 3.9, "x"),
        switch("X2", "two", 4, "x"),
        switch("Y2", "two", 4.05, "y"),
        switch("Y1", "one", 4.15, "y"),
    ],
    "signal": [*signals("one", {"1U": 3.85, "1D": 4.2}), *signals("two", {"2U": 3.85, "2D": 4.2})],
}
HAND_CROSSOVER = {
    "track": CROSSOVERS["track"][:3],
    "switch": [each | {"operation": "electric_lock"} for each in CROSSOVERS["switch"][:2]],
    "signal": [signal("1Ui", "one", 3), signal("2Di", "two", 5)],
}
# The branch's mileposts fall as a train leaves the main.
JUNCTION = {
    "track": [track("main", 0, 8), track("branch", 20, 24)],
    "switch": [switch("J", "main", 4, "branch", reverse_mp=24, facing="up")],
    "signal": [*signals("main", {"U": 3.95, "D": 4.1}), signal("BU", "branch", 23.9)],
}
WYE = {
    "track": [track("main", 0, 8), track("stem", 3, 6), track("leg", 0, 0.7)],
    "switch": [
        switch("A", "main", 3, "stem"),
        switch("B", "main", 4, "leg", reverse_mp=0, facing="down"),
        switch("C", "stem", 3.7, "leg", reverse_mp=0.7, facing="down"),
    ],
    "signal": [
        *signals("main", {"AU": 2.95, "BD": 4.05}),
        signal("CD", "stem", 3.75),
    ],
}
OVAL = {
    "track": [track("main", 0, 4), track("siding", 1, 2)],
    "joint": [joint("main", 4, "main", 0)],
    "switch": [switch("W1", "main", 1, "siding"), switch("W2", "main", 2, "siding")],
    "signal": [
        *signals("main", {"1U": 0.95, "1D": 1.1, "2U": 1.9, "2D": 2.05, "3Ui": 3.5, "3Di": 3.5}),
        *signals("siding", {"1DS": 1.1, "2US": 1.9}),
    ],
}
BALLOON = {
    "track": [track("main", 0, 4), track("loop", 2, 3)],
    "joint": [joint("main", 4, "loop", 3)],
    "switch": [switch("W", "main", 2, "loop")],
    "signal": [*signals("main", {"U": 1.95, "D": 2.1}), signal("LD", "loop", 2.1)],
}
DIAMOND = {
    "track": [track("a", 0, 6), track("b", 0, 6)],
    "diamond": [{"id": "X", "track": "a", "mp": 3, "other_track": "b", "other_mp": 3, "automatic": True}],
    "signal": [*signals("a", {"aU": 2.95, "aD": 3.05}), *signals("b", {"bU": 2.95, "bD": 3.05})],
}
BACK_TO_BACK = {
    "track": [track("main", 0, 8), track("in", 1, 4), track("out", 4, 8)],
    "switch": [switch("T", "main", 4, "in"), switch("F", "main", 4, "out")],
    "signal": [
        *signals("main", {"U": 3.9, "D": 4.1}),
        signal("IU", "in", 3.9),
        signal("OD", "out", 4.1),
    ],
}
THREE_WAY = {
    "track": [track("main", 0, 8), track("left", 4, 8), track("right", 4, 8)],
    "switch": [switch("L", "main", 4, "left"), switch("R", "main", 4, "right")],
    "signal": [
        *signals("main", {"U": 3.9, "D": 4.1}),
        signal("LD", "left", 4.1),
        signal("RD", "right", 4.1),
    ],
}


def _at_an_end(on):
    return {
        "track": [track("west", 0, 4), track("east", 4, 8), track("branch", 4, 8)],
        "joint": [joint("west", 4, "east", 4)],
        "switch": [switch("W", on, 4, "branch")],
        "signal": [signal("U", "west", 3.95), signal("D", "east", 4.1), signal("BD", "branch", 4.1)],
    }


AT_THE_END, AT_THE_START = _at_an_end("west"), _at_an_end("east")
# Another railroad crosses ours, and the object controller works the diamond's signals by itself.
MIXED = {
    "interlocking": {"outside": ["foreign"]},
    "track": [track("main", 0, 9), track("foreign", 0, 9)],
    "signal": [
        *signals("main", {"1U": 1, "HU": 2.9, "5U": 5}, wiu="x"),
        signal("FU", "foreign", 2.9, wiu="x"),
    ],
    "track_circuit": [
        {"id": name, "track": "foreign", "from_mp": low, "to_mp": high, "wiu": "x"}
        for name, low, high in (("FA", 2, 2.9), ("FX", 2.9, 3.1))
    ],
    "diamond": [
        {"id": "X", "track": "main", "mp": 3, "other_track": "foreign", "other_mp": 3}
        | {"home_signals": ["HU"], "foreign_signals": ["FU"]}
    ],
}
# One line that crosses itself, with a signal between the two crossings.
FIGURE_OF_EIGHT = {
    "track": [track("a", 0, 4), track("b", 4, 8)],
    "joint": [joint("a", 4, "b", 4)],
    "diamond": [{"id": "X", "track": "a", "mp": 2, "other_track": "b", "other_mp": 6}],
    "signal": signals("a", {"1U": 1, "3U": 3}),
}
# Dark track at each end, and a signal that admits trains from the west.
ISLAND = {
    "track": [
        track("west", 0, 4, method="twc"),
        track("main", 4, 8),
        track("siding", 5, 7),
        track("east", 8, 12, method="twc"),
    ],
    "joint": [joint("west", 4, "main", 4), joint("main", 8, "east", 8)],
    "switch": SIDING["switch"],
    "signal": [signal("inU", "west", 3.9, wiu="west")],
}
