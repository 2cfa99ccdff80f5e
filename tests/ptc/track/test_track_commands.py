import json

import pytest

from ptc._track.drawings import draw_chart, draw_map
from ptc._track.grades import read_grades
from railway._changes import changes
from railway._errors import BadInput
from railway._territory import Territory
from tests.support.audit import surveyed_mesa
from tests.support.maps import Osm, command, line, place
from tests.support.processes import ptc
from tests.support.railway import MESA, tables_of, write_toml


@pytest.fixture(scope="module")
def imported(tmp_path_factory):
    folder = tmp_path_factory.mktemp("imported")
    osm = Osm().way((0, 0), (500, 0), (1000, 0), (2000, 0), name="Main $x^$").way((1000, 0), (2000, 90))
    osm.mark((500, 0), "signal", ref='A"1', railway__signal__direction="backward").mark((1000, 0), "switch")
    (folder / "map.osm").write_text(osm.xml())
    heights = [(*place(east_m, 3), height_m) for east_m, height_m in ((0, 10), (500, 15), (900, 13))]
    (folder / "heights.csv").write_text(
        "lat,lon,elevation_m\n" + "".join(f"{a},{b},{c}\n" for a, b, c in heights)
    )
    result = ptc(
        "track", "import", "map.osm", "-o", "t.toml", "--grades", "heights.csv", "--json", cwd=folder
    )
    assert result.returncode == 0, result.stderr
    return folder / "t.toml", json.loads(result.stdout)


def test_import_counts_what_it_wrote_and_takes_grades_from_elevations(imported):
    path, said = imported
    assert (said["tracks"], said["switches"], said["signals"]) == (2, 1, 1)
    assert [percent for _, percent in Territory.load(path).file.track[0].grade_pct] == [1, -0.5]
    assert [note["source"] for note in said["guessed"] if note["kind"] == "grade"] == ["T1"]


def test_an_export_imports_as_the_very_same_territory(tmp_path):
    mesa = write_toml(tmp_path / "mesa.toml", surveyed_mesa())
    command("track", "export", mesa, "-o", tmp_path / "out.geojson")
    # Laid out afresh, as by a JSON formatter.
    document = json.loads((tmp_path / "out.geojson").read_text().replace(".0,", ","))
    (tmp_path / "out.geojson").write_text(json.dumps(document, indent=1, sort_keys=True))
    said = command("track", "import", tmp_path / "out.geojson", "-o", tmp_path / "back.toml")
    assert (said["skipped"], said["wius"]) == ([], len(Territory.load(mesa).wius))
    assert changes(Territory.load(mesa), Territory.load(tmp_path / "back.toml")) == []


def edited_export(territory, folder):
    command("track", "export", territory, "-o", folder / "out.geojson")
    document = json.loads((folder / "out.geojson").read_text())
    document["features"].append(line((0, 900), (500, 900), id="new"))
    (folder / "out.geojson").write_text(json.dumps(document))
    return command("track", "import", folder / "out.geojson", "-o", folder / "back.toml")


def test_an_edited_export_keeps_the_edit_the_credit_and_the_layout(imported, tmp_path):
    assert "OpenStreetMap" in edited_export(imported[0], tmp_path)["credit"]
    before, after = Territory.load(imported[0]), Territory.load(tmp_path / "back.toml")
    assert (after.name, list(after.lines)) == (before.name, [*before.lines, "new"])
    for name, device in before.devices.items():
        again = after.devices[name]
        assert (again.track, again.facing) == (device.track, device.facing)
        assert again.mp == pytest.approx(device.mp, abs=1e-5)


def test_an_edited_export_says_what_it_loses(tmp_path):
    tables = surveyed_mesa()
    tables["track"][1]["method"] = "twc"
    said = edited_export(write_toml(tmp_path / "mesa.toml", tables), tmp_path)
    lost = {(note["kind"], note["source"]) for note in said["skipped"]}
    assert lost >= {("milepost", "main"), ("grade", "main"), ("speed", "main"), ("method", "siding")}
    assert lost >= {("wiu", "9U"), ("detector", tables["detector"][0]["id"])}


def test_drawings_show_names_as_they_are_and_the_credit(imported, tmp_path):
    territory = Territory.load(imported[0])
    draw_map(territory, tmp_path / "map.svg")
    draw_chart(territory, tmp_path / "chart.svg", territory.lines["Main $x^$"], 0, 1.3)
    for name in ("map.svg", "chart.svg"):
        assert all(text in (tmp_path / name).read_text() for text in ("Main $x^$", 'A"1', "OpenStreetMap"))
    with pytest.raises(BadInput, match="geometry"):
        draw_map(Territory.load(MESA), tmp_path / "mesa.svg")


def test_a_grade_table_changes_the_grades_and_nothing_else(tmp_path):
    (tmp_path / "g.csv").write_text("Track;Milepost;Grade %\nmain;4,5;-0,8\nmain;2;0,25\n")
    command("track", "grades", MESA, tmp_path / "g.csv", "-o", tmp_path / "new.toml")
    (change,) = command("check", tmp_path / "new.toml", "--against", MESA)["changes"]
    assert (change["id"], list(change["keys"])) == ("main", ["grade_pct"])
    assert change["keys"]["grade_pct"][1] == [[2, 0.25], [4.5, -0.8]]


@pytest.mark.parametrize("way", ["grades", "export"])
def test_a_copy_of_a_signalled_territory_is_as_it_was_written(tmp_path, way):
    """Moving block drops the signals and derives track circuits, and neither may reach the copy."""
    tables = surveyed_mesa() | {"signalling": "moving_block"}
    original, copy = write_toml(tmp_path / "mesa.toml", tables), tmp_path / "copy.toml"
    if way == "grades":
        (tmp_path / "g.csv").write_text("track,mp,grade_pct\nmain,2,0.25\n")
        command("track", "grades", original, tmp_path / "g.csv", "-o", copy)
    else:
        command("track", "export", original, "-o", tmp_path / "out.geojson")
        command("track", "import", tmp_path / "out.geojson", "-o", copy)
    copied = tables_of(copy)
    assert (copied["signal"], copied.get("track_circuit")) == (tables["signal"], tables.get("track_circuit"))
    assert [each["speed_mph"] for each in copied["track"]] == [each["speed_mph"] for each in tables["track"]]


def test_an_import_does_not_write_over_its_grades(imported):
    folder = imported[0].parent
    heights = folder / "heights.csv"
    with pytest.raises(BadInput, match="is the file being read"):
        command("track", "import", folder / "map.osm", "--grades", heights, "-o", heights)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("track,mp,elevation_ft\nmain,0,0\nmain,0.1,300\n", "row 3: makes a grade of 57%"),
        ("track,mp,grade_pct\nmian,0,1\n", 'row 2.*"main"'),
        ("track,mp,grade_pct\nsiding,0,1\n", "row 2.*Give 9 to 11"),
        ("track,mp,grade_pct\nmain,0,1\nmain,0,2\n", "row 3: gives another value"),
        ("mp,grade_pct\n0,1\n", "which track"),
        ("track,mp,elevation\nmain,0,1\n", "elevation_ft or elevation_m"),
    ],
)
def test_a_bad_grade_table_is_refused(tmp_path, text, said):
    (tmp_path / "g.csv").write_text(text)
    with pytest.raises(BadInput, match=said):
        read_grades(tmp_path / "g.csv", Territory.load(MESA))
