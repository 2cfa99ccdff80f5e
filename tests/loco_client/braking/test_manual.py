"""docs/braking.md is the promise, so the code must show no more and no less."""

import inspect
import re
from dataclasses import fields

import pytest

from loco_client import braking
from railway import CabReading, Profile
from tests.support.railway import ROOT

SECTION = (ROOT / "docs/braking.md").read_text("utf-8").split("## Python API")[1].split("\n## ")[0]
TABLE = "\n".join(line for line in SECTION.splitlines() if line.startswith("|"))


@pytest.mark.covers("api")
@pytest.mark.parametrize("name", braking.__all__)
def test_every_attribute_and_argument_is_in_the_manual(name):
    thing = getattr(braking, name)
    members = {key: value for key, value in vars(thing).items() if not key.startswith("_")}
    calls = {key: value for key, value in ({name: thing} | members).items() if inspect.isfunction(value)}
    assert [key for key in members if not re.search(rf"`\.?{key}\b", TABLE)] == []
    for key, call in calls.items():
        [shown] = re.findall(rf"`\.?{key}\((.*?)\)`", TABLE)
        arguments = [each for each in inspect.signature(call).parameters if each != "self"]
        assert re.findall(r"(?:^|, )([a-z_]+)", shown) == arguments


@pytest.mark.covers("api")
def test_only_the_public_fields_can_be_given_by_position():
    public = ["odometer_m", "speed_mps", "throttle", "dynamic_brake", "pipe_pa"]
    assert [each.name for each in fields(CabReading) if not each.kw_only] == public
    assert [each.name for each in fields(Profile)] == ["start_m", "grade", "curve_deg"]


@pytest.mark.covers("api")
def test_the_sample_prints_what_the_manual_shows(monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    sample, shown = re.findall(r"(?s)```\w+\n(.*?)```", SECTION)
    exec(sample, {})
    assert capsys.readouterr().out == shown
