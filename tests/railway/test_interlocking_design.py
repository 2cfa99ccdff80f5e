"""What `ptc check` and `ptc interlocking table` say of a signalled territory."""

import json
from itertools import permutations

import pytest
from typer.testing import CliRunner

from office.interlocking._interlocking import interlocking_for
from office.interlocking._view import View
from ptc._cli.app import app
from ptc._track.design import check_design
from railway._errors import BadInput
from tests.support.railway import territory, write_toml
from tests.support.tower import CEDAR


def cedar(signalling="interlocked", without=None, **more):
    tables = CEDAR | {"signalling": signalling, "signal": [s for s in CEDAR["signal"] if s["id"] != without]}
    return tables | {k: tables.get(k, []) + v if isinstance(v, list) else v for k, v in more.items()}


def warned(check, tables):
    return {each.id: each.message for each in check_design(territory(tables)) if each.check == check}


def table(folder, tables, *options):
    path = write_toml(folder / "cedar.toml", tables)
    done = CliRunner().invoke(app, ["interlocking", "table", str(path), *options], catch_exceptions=False)
    return json.loads(done.stdout) if "--json" in options else " ".join(done.stdout.split())


@pytest.mark.parametrize("signalling", ["interlocked", "moving_block"])
def test_cedar_is_sound(signalling):
    tables = cedar(signalling, interlocking={})
    tables["track"] = [each | {"speed_mph": 55} if each["id"] == "main" else each for each in tables["track"]]
    assert check_design(territory(tables)) == []


def test_a_power_switch_needs_a_controlled_signal_on_every_approach():
    # The signal at the siding's far end is then the last before W5, and its route locks that too.
    assert warned("unprotected_plant", cedar(without="5DS")) == {}
    tables = cedar()
    tables["switch"] = [*tables["switch"][:2], tables["switch"][2] | {"operation": "power"}]
    assert "by a move down on main or down on spur." in warned("unprotected_plant", tables)["H10"]
    assert warned("unprotected_plant", tables | {"signalling": "moving_block"}) == {}
    tables = cedar(without="5U", signal=[{"id": "5U", "track": "main", "mp": 4.95, "facing": "up"}])
    assert "by a move up on main." in warned("unprotected_plant", tables)["W5"]


@pytest.mark.parametrize("signalling", ["interlocked", "moving_block"])
def test_another_railroads_track_needs_signals_at_a_diamond(signalling):
    tables = cedar(
        signalling,
        track=[{"id": "theirs", "from_mp": 50, "to_mp": 52, "speed_mph": 20}],
        diamond=[{"id": "X", "track": "main", "mp": 3.5, "other_track": "theirs", "other_mp": 51}],
        interlocking={"outside": ["theirs"]},
    )
    assert "by a move down on theirs or up on theirs." in warned("unprotected_plant", tables)["X"]
    assert "foreign_signals" in warned("unprotected_plant", tables)["X"]


def test_a_signal_on_outside_track_protects_no_switch_and_the_remedy_says_so():
    tables = cedar(interlocking={"outside": ["siding"]})
    assert 'on a track of ours: divide "siding"' in warned("unprotected_plant", tables)["W5"]


@pytest.mark.covers("236.55")
@pytest.mark.parametrize(
    ("gap_ft", "trap", "flagged"), [(34, False, False), (36, False, True), (80, True, False)]
)
def test_a_dead_section_over_35_ft_needs_a_trap(gap_ft, trap, flagged):
    on, far_mp = {"track": "main", "wiu": "west"}, 1 + gap_ft / 5280
    circuits = [on | {"id": "A", "from_mp": 0, "to_mp": 1}, on | {"id": "B", "from_mp": far_mp, "to_mp": 2}]
    traps = [on | {"id": "T", "from_mp": 1, "to_mp": far_mp, "trap": ["A", "B"]}] * trap
    found = warned("dead_section", cedar(track_circuit=circuits, detector=traps))
    assert [f"of {gap_ft} ft from milepost 1," in each for each in found.values()] == [True] * flagged


def test_time_release_must_outlast_the_worst_trains_stop():
    (message,) = warned("short_release", cedar(interlocking={"release_s": 40})).values()
    assert "release_s is 40, but the 11,440-ton freight train at 30 mph" in message
    assert warned("short_release", cedar()) == {}


def test_the_table_gives_each_route_with_what_it_needs(tmp_path):
    shown = table(tmp_path, cedar())
    assert "5U to 7US: controlled, 10,296 ft over main 4.95 to 5, siding 5 to 6.9 needs W5 reverse" in shown
    assert "2U to 5U: automatic" in shown
    assert "main-4.95T main 4.95 5.1 792 west derived" in shown
    moving = table(tmp_path, CEDAR, "--signalling", "moving_block", "--json")
    assert (moving["routes"], [each["id"] for each in moving["plants"]]) == ([], ["W5", "W7", "H10"])
    with pytest.raises(BadInput, match="give --signalling"):
        table(tmp_path, CEDAR)


def test_the_table_lists_as_conflicting_just_the_routes_that_the_locking_refuses(tmp_path):
    routes = {each["id"]: each for each in table(tmp_path, cedar(), "--json")["routes"] if each["controlled"]}
    line = territory(cedar())
    view = View({name: device.usual for name, device in line.devices.items()})
    assert len(routes) == 8
    for first, second in permutations(routes, 2):
        logic = interlocking_for(line)
        for _ in range(2):
            logic.step(view, 100)
        assert logic.locking.set(logic.table.blocks[first]) is None
        refused = logic.locking.set(logic.table.blocks[second]) is not None
        assert refused == (second in routes[first]["conflicts"]), (first, second)


def test_fixed_block_is_not_taken_for_a_misspelling_of_moving_block(tmp_path):
    with pytest.raises(BadInput, match='for fixed block, write "interlocked"'):
        table(tmp_path, cedar("Fixed block"))
