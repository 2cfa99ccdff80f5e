"""A command's output does not destroy another file."""

import json
import shutil

import pytest
from typer.testing import CliRunner

from ptc._cli.app import app
from railway._errors import BadInput
from tests.support.maps import command
from tests.support.railway import MESA, train, write_scenario

pytestmark = pytest.mark.covers("api")


@pytest.mark.parametrize("option", ["--report", "--csv", "-o"])
def test_an_output_replaces_only_a_file_of_its_own_kind(tmp_path, option):
    scenario = write_scenario(tmp_path, train(1), duration_s=2)
    command("sim", scenario, "--record", tmp_path / "runs")
    arguments, suffix = {
        "--report": (["sim", scenario], "html"),
        "--csv": (["replay", next((tmp_path / "runs").iterdir())], "csv"),
        "-o": (["track", "export", tmp_path / "territory.toml"], "geojson"),
    }[option]
    if option == "-o":
        command("track", "import", a_map(tmp_path), "-o", tmp_path / "territory.toml")
    mine = shutil.copy(MESA, tmp_path / "mine.toml")
    refused = CliRunner().invoke(app, [*map(str, arguments), option, str(mine)]).exception
    assert isinstance(refused, BadInput)
    assert f"is not a .{suffix} file" in str(refused)
    assert mine.read_bytes() == MESA.read_bytes()
    command(*arguments, option, earlier := mine.rename(tmp_path / f"earlier.{suffix.upper()}"))
    assert earlier.read_bytes() != MESA.read_bytes()


def a_map(folder):
    line = {"type": "LineString", "coordinates": [[-105.0, 39.0], [-105.0, 39.02]]}
    feature = {"type": "Feature", "properties": {"railway": "rail"}, "geometry": line}
    (path := folder / "map.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": [feature]})
    )
    return path


def test_a_territory_that_an_import_replaces_is_kept(tmp_path):
    for mine in ("# mine\n", "# mine again\n", None):
        if mine:
            (tmp_path / "line.toml").write_text(mine)
        command("track", "import", a_map(tmp_path), "-o", tmp_path / "line.toml")
    kept = {path.name: path.read_text() for path in tmp_path.glob("*.bak")}
    assert kept == {"line.toml.1.bak": "# mine\n", "line.toml.2.bak": "# mine again\n"}
