"""Which circuits guard a mixed diamond, and the tables that one controller could not work."""

import pytest

from railway._field_logic import mixed_diamonds, require_field_logic
from railway._schema import Mistake
from railway._units import FOOT
from tests.railway.test_fouling import plan
from tests.support.layouts import signal, switch, track

covers = pytest.mark.covers


def circuit(name, on, from_m, to_m, **more):
    return {"id": name, "track": on, "from_mp": from_m / 1000, "to_mp": to_m / 1000, "wiu": "cp", **more}


def crossing(*more, **changes):
    """The diamond is at 1,000 m on each track, with 50 m of clearance. Changes are by id."""
    signals = [("HU", "a", 0.875), ("FU", "b", 0.875), ("FD", "b", 1.125), ("YU", "a", 2), ("ZU", "c", 1)]
    circuits = [("A0", "a", 0, 875), ("A1", "a", 875, 1000), ("A2", "a", 1000, 1500), ("A3", "a", 1510, 2000)]
    circuits += [("B0", "b", 0, 875), ("B1", "b", 875, 1125), ("B2", "b", 1125, 2000)]
    diamond = {"track": "a", "mp": 1, "other_track": "b", "other_mp": 1, "clearance_ft": 50 / FOOT}
    worked = {"home_signals": ["HU"], "foreign_signals": ["FU", "FD"], "approach_circuits": ["A0"]}
    tables = {
        "signal": [signal(*each) for each in signals],
        "track_circuit": [circuit(*each) for each in circuits],
        "detector": [circuit("TRAP", "a", 1500, 1510, trap=["A2", "A3"]), *more],
        "diamond": [diamond | {"id": "X"} | worked, diamond | {"id": "PLAIN", "mp": 3, "other_mp": 3}],
        "bridge": [circuit("BRIDGE", "b", 900, 920)],
        "switch": [switch("Y", "a", 2.5, "c", reverse_mp=0, facing="up")],
        "yard_lead": [{"switch": "Y", "indicators": ["YU"]}],
    }
    tables = {k: [each | changes.get(each.get("id", "lead"), {}) for each in v] for k, v in tables.items()}
    return plan(*(track(name, 0, 4) for name in "abc"), **tables)


def refusal(*more, **changes):
    try:
        require_field_logic(crossing(*more, **changes))
    except Mistake as mistake:
        return f"{mistake.key}: {mistake}"
    return ""


@covers("MB-33")
def test_a_diamond_is_guarded_from_each_signal_to_the_far_clearance_point_and_called_from_in_rear():
    (mixed,) = mixed_diamonds(crossing())
    assert (mixed.within, mixed.approaches) == (("A1", "A2", "B1"), (("FU", "B0"), ("FD", "B2")))
    (mixed,) = mixed_diamonds(crossing(HU={"mp": 1.75, "facing": "down"}))
    assert mixed.within == ("A1", "A2", "TRAP", "A3", "B1")
    (mixed,) = mixed_diamonds(crossing(circuit("NESTED", "a", 1010, 1020, trap=["A1", "A2"])))
    assert mixed.within == ("A1", "A2", "NESTED", "B1")
    assert refusal() == refusal(circuit("SLIDE", "a", 900, 950)) == ""


@covers("MB-33")
@pytest.mark.parametrize(
    ("changes", "said"),
    [
        (lambda m: {"A2": {"from_mp": 1 + m / 1000}}, "no circuit covers"),
        (lambda m: {"A2": {"to_mp": 1.05 - m / 1000}}, "no circuit covers"),
        (lambda m: {"HU": {"mp": 0.95 + m / 1000}}, "should face"),
        (lambda m: {"B0": {"to_mp": 0.875 + m / 1000}}, "runs past signal FU"),
        (lambda m: {"B0": {"from_mp": 0.873 + m / 1000}}, "no circuit covers"),
        (lambda m: {"B2": {"to_mp": 1.127 - m / 1000}}, "no circuit covers"),
    ],
    ids=["gap", "short", "signal", "overhang", "approach up", "approach down"],
)
def test_half_a_metre_is_forgiven_and_no_more(changes, said):
    assert refusal(**changes(0.5)) == ""
    assert said in refusal(**changes(0.51))


@covers("MB-33")
def test_a_detector_that_is_no_trap_does_not_stand_for_a_circuit():
    assert "no circuit covers" in refusal(circuit("SLIDE", "a", 1000, 1100), A2={"from_mp": 1.1})


@covers("MB-33", "MB-34", "236.54")
@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"TRAP": {"trap": ["A2", "HU"]}}, 'no track circuit "HU"'),
        ({"TRAP": {"trap": ["A2", "A2"]}}, "one circuit twice"),
        ({"A3": {"wiu": "far"}}, 'trap: detector TRAP has WIU "cp"'),
        ({"YU": {"wiu": None}}, "has no WIU"),
        ({"ZU": {"wiu": "cp.oc"}}, "object controller"),
        ({"ZU": {"wiu": "é" * 30 + "e"}}, "object controller"),
        ({"Y": {"operation": "hand"}}, "by hand"),
        ({"lead": {"switch": "HU"}}, 'no switch "HU"'),
        ({"lead": {"indicators": ["HU"]}}, 'home_signals: "HU" is named twice'),
        ({"lead": {"indicators": ["FD"]}}, 'foreign_signals: "FD" is named twice'),
        ({"X": {"home_signals": []}}, "home_signals: is needed"),
        ({"X": {"foreign_signals": []}}, "foreign_signals: is needed"),
        ({"X": {"home_signals": ["ZU"]}}, "one track"),
        ({"X": {"home_signals": ["HU", "FU"]}}, "one track"),
        ({"X": {"approach_circuits": ["HU"]}}, 'no track circuit "HU"'),
        *(({name: {"wiu": "far"}}, "one WIU") for name in ("YU", "FD", "A0", "B1", "B2")),
    ],
    ids=str,
)
def test_what_one_controller_could_not_see_or_work_is_refused(changes, said):
    assert said in refusal(**changes)


def test_a_wiu_may_have_an_id_of_60_bytes():
    assert refusal(ZU={"wiu": "é" * 30}) == ""
