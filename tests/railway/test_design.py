import json

import pytest

from ptc._track.design import check_design
from railway._changes import changed_beacons, changes
from railway._consist import Consist
from railway._design import design_findings
from tests.support.processes import ptc
from tests.support.railway import COAL, COMMUTER, mesa, territory, write_toml


def signal(name, mp, track="main", facing="up"):
    return {"id": name, "track": track, "mp": mp, "facing": facing, "wiu": "mp3"}


def found(tables, *trains):
    return {(each.check, each.id) for each in check_design(territory(tables), [*map(Consist.load, trains)])}


def dark(speed_mph, method="twc", **more):
    track = {"id": "main", "from_mp": 0, "to_mp": 5, "method": method, "speed_mph": speed_mph}
    return {"format": 1, "name": "Dark", "track": [track], **more}


def test_mesa_is_sound():
    assert found(mesa()) == set()


@pytest.mark.covers("236.24")
def test_a_block_is_short_only_for_a_train_that_cannot_stop_in_it():
    tables = mesa(signal=[signal("4U", 4), signal("5D", 5, facing="down")])
    assert found(tables) == {("short_block", "3U")}
    assert found(tables, COMMUTER) == set()
    tables["speed_limit"].append({"track": "main", "from_mp": 2, "to_mp": 4, "speed_mph": 30})
    assert found(tables) == set()


@pytest.mark.covers("236.24")
def test_a_block_is_judged_on_its_own_grade():
    tables = mesa(signal=[signal("14U", 14), signal("18U", 18)])
    assert found(tables) == {("short_block", "14U")}


@pytest.mark.covers("236.24")
@pytest.mark.parametrize(("stop_m", "short"), [(1000, False), (1100, True), (float("inf"), True)])
def test_a_block_through_a_reverse_leg_is_checked_from_the_turnout(stop_m, short):
    def stopping(_, speeds_mps, grades):
        return [stop_m if speed < 14 else 3000 for speed in speeds_mps]

    tables = mesa(signal=[signal("S", 9.65, "siding")])  # 1,046 m past the points
    findings = design_findings(territory(tables), [Consist.load(COAL)], stopping)
    assert any(each.id == "9U" and "to signal S " in each.message for each in findings) == short


@pytest.mark.covers("236.1005")
def test_a_main_track_switch_must_be_monitored():
    tables = mesa()
    del tables["switch"][0]["wiu"]
    assert found(tables) == {("unmonitored_switch", "W9")}
    tables["switch"][0]["monitored_by"] = ["9U"]
    assert found(tables) == set()


@pytest.mark.covers("236.1007")
@pytest.mark.parametrize(
    ("tables", "warned"),
    [
        (dark({"freight": 49, "passenger": 59}), False),
        (dark({"freight": 50, "passenger": 59}), True),
        (dark({"freight": 49, "passenger": 60}), True),
        (dark({"freight": 49, "intermodal": 55}), True),
        (dark(60, "tc"), True),
        (dark(60, speed_limit=[{"track": "main", "from_mp": 0, "to_mp": 5, "speed_mph": 49}]), False),
        (dark(60, speed_limit=[{"track": "main", "from_mp": 0, "to_mp": 4, "speed_mph": 49}]), True),
        (dark(90, "tc", signal=[signal("A", 1)]), False),
        (dark(91, "tc", signal=[signal("A", 1)]), True),
        (
            dark(
                60,
                "tc",
                signal=[signal("A", 1)],
                broken_rail_detection=[{"track": "main", "provided": False}],
            ),
            True,
        ),
    ],
)
def test_a_line_speed_must_be_one_that_the_signalling_allows(tables, warned):
    assert found(tables) == ({("line_speed", "main")} if warned else set())


def test_check_lists_warnings_and_fails_on_them_only_when_strict(tmp_path):
    path = write_toml(tmp_path / "t.toml", mesa(signal=[signal("4U", 3.2)]))
    result = ptc("check", path, "--json")
    assert (result.returncode, [w["rule"] for w in json.loads(result.stdout)["warnings"]]) == (0, ["236.24"])
    strict = ptc("check", path, "--strict")
    assert (strict.returncode, "signal 3U to signal 4U is 1,056 ft" in strict.stdout) == (1, True)


def test_two_versions_differ_by_meaning_and_not_by_order():
    new = mesa(signal=[signal("4U", 4)], settings={"stale_s": 10})
    new["signal"].reverse()
    new["switch"][0]["clearance_ft"] = 250
    new["speed_limit"][0]["speed_mph"] = {"freight": 30, "passenger": 30}
    del new["detector"]
    old, new = territory(mesa()), territory(new)
    assert sorted(map(str, changes(old, new))) == [
        "added signal 4U",
        "modified switch W9: clearance_ft 200.0 -> 250.0",
        "modified territory settings: stale_s 12.0 -> 10.0",
        "removed detector SF15",
    ]
    assert changed_beacons(old, new) == ["mp16", "mp3"]


@pytest.mark.covers("OB-05")
def test_a_table_of_speeds_without_freight_is_warned_of():
    tables = mesa()
    tables["speed_limit"][0]["speed_mph"] = tables["switch"][0]["turnout_mph"] = {"passenger": 25}
    tables["track"][1]["speed_mph"] = {"passenger": 30, "commuter": 25}
    findings = design_findings(territory(tables), [], None)
    said = [each.message for each in findings if each.check == "no_freight_speed"]
    assert [message.split()[0] for message in said] == ["track", "switch", "the"]
    assert all("freight may do 25 mph" in message for message in said)
