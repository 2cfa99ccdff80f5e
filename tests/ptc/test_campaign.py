"""A short campaign, and the faults that one must find."""

import json
import os
import re
import subprocess
import sys
from concurrent.futures import Future, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from dataclasses import replace

import pytest
from typer.testing import CliRunner

from loco_client._onboard import Onboard
from ptc._campaign import campaign
from ptc._campaign.campaign import Plan, run_campaign
from ptc._campaign.draw import KINDS, draw_trial
from ptc._campaign.judge import Finding, Judged, Verdict, judge
from ptc._campaign.plants import PLANTS, UNENFORCED, patched
from ptc._campaign.shrink import _until, shrink
from ptc._campaign.surprises import is_surprise
from ptc._campaign.trial import Trial
from ptc._cli.app import app
from ptc._sim.scenario import Scenario
from ptc._sim.trouble_table import Kind
from railway._errors import BadInput
from tests.support.cab import commuter, willow
from tests.support.railway import COMMUTER, ROOT, show, tables_of

pytestmark = pytest.mark.covers("campaign")

# The first run of seed 0 that finds each, and by when. If the generator changes, find them again with
# `ptc campaign --plant NAME --kind KIND`.
FOUND = {
    "green-wins": ("field", 23, 235),
    "any-tag": ("field", 49, 520),
    "never-stale": ("field", 7, 220),
    "dated-on-arrival": ("field", 270, 396),
    "no-switch-stops": ("field", 161, 376),
    "head-end-only": ("field", 15, 370),
    "twice-the-brake": ("field", 3, 375),
    "overspeed-only-warns": ("field", 25, 520),
    "no-work-zones": ("warrants", 6, 570),
    "lapped-warrants": ("warrants", 48, 560),
    "lapped-routes": ("moving_block", 0, 5),
}


def ptc(*words):
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)


def on_willow(start, events, duration_s=70):
    start = {key: value for key, value in start.items() if key != "consist"}
    return Trial(willow(), {"Z1": tables_of(COMMUTER)}, [start], events, duration_s, 1)


@pytest.fixture
def brief(monkeypatch, tmp_path):
    """Every run is a sleeping driver who comes to a stop signal in 45 s."""
    events = [
        show(0, "4U", "stop"),
        show(5, "6U", "stop"),
        {"at_s": 9, "trouble": {"kind": "replay", "link": "air"}},
    ]
    monkeypatch.setattr(campaign, "draw_trial", lambda *_: on_willow(commuter(3.5, 40), events, 60))
    monkeypatch.chdir(tmp_path)


def test_a_short_campaign_is_safe_and_the_same_in_other_processes(tmp_path):
    words = ["campaign", "--runs", "3", "--workers", "2", "--json", "--results", "results.jsonl"]
    done = subprocess.run(
        [sys.executable, "-m", "ptc", *words], cwd=tmp_path, capture_output=True, env=os.environ.copy()
    )
    said = json.loads(done.stdout)
    assert (done.returncode, said["runs"], said["violations"], said["crashes"]) == (0, 3, [], [])
    assert said["train_hours"] >= 3 / 6
    assert said["needless_penalties"]["healthy"] == []
    theirs = json.loads((tmp_path / "results.jsonl").read_text().splitlines()[1])["judged"]
    [ours] = run_campaign(Plan(), [0])
    assert (ours.judged.moving_s, len(ours.judged.findings)) == (theirs["moving_s"], len(theirs["findings"]))


@pytest.mark.parametrize("plant", PLANTS)
def test_each_planted_fault_is_found(plant):
    kind, number, by_s = FOUND[plant]
    found = judge(_until(draw_trial(0, number, kind), by_s), plant).findings
    assert "violation" in [each.verdict for each in found]
    assert f"| `{kind}` | {number} |" in next(
        line for line in (ROOT / "docs/campaign.md").read_text().splitlines() if f"`{plant}`" in line
    )


def test_what_is_drawn_is_valid_and_has_every_trouble(tmp_path):
    trials = [draw_trial(1, number) for number in range(160)]
    assert {fault for trial in trials for fault in trial.faults} > set(Kind)
    assert min(trial.duration_s for trial in trials) >= 600
    assert trials[5] == draw_trial(1, 5) != draw_trial(2, 5)
    for trial in trials[: 2 * len(KINDS)]:
        assert len(Scenario.load(trial.save(tmp_path)).file.event) == len(trial.events)


def test_without_enforcement_a_failure_is_shrunk_and_saved_for_the_simulator(brief, tmp_path):
    assert ptc("campaign", "--runs", 1).exit_code == 0
    assert not (tmp_path / "campaign").exists()
    done = ptc("campaign", "--runs", 1, "--enforcement", "off", "--json")
    [violation] = json.loads(done.stdout)["violations"]
    assert (done.exit_code, violation["what"]) == (1, "ran past signal 4U at stop")
    saved = tables_of(violation["shrunk"])
    assert (saved["event"], saved["duration_s"] < 50) == ([show(0, "4U", "stop")], True)
    assert violation["scenario"] in ptc("campaign", "--runs", 1, "--enforcement", "off", "--shrink", 0).stdout
    with patched(UNENFORCED):
        assert "ran past signal 4U at stop" in ptc("sim", violation["shrunk"]).stdout


def test_shrinking_drops_a_train_and_numbers_each_void_anew():
    bulletins = [{"at_s": n, "bulletin": {"kind": "speed", "speed_mph": n}} for n in (1, 2)]
    events = [*bulletins, {"at_s": 3, "void": 1}, {"at_s": 4, "void": 2}, {"at_s": 5, "train": "B"}]
    trial, finding = (
        Trial({}, {}, [{"id": "A"}, {"id": "B"}], events, 600, 7),
        Finding(Verdict.VIOLATION, "x", "A", 9),
    )

    def fails(trial):
        needed = bulletins[1] in trial.events and any(e["at_s"] == 4 for e in trial.events)
        return Judged(1, 1, (finding,) * needed)

    least = Trial({}, {}, [{"id": "A"}], [bulletins[1], {"at_s": 4, "void": 1}], 11, None)
    assert shrink(trial, finding, fails) == (least, finding)


def test_a_campaign_goes_on_from_its_results(brief, tmp_path, monkeypatch):
    def hours(minutes, *more):
        return ptc(
            "campaign", "--hours", minutes / 60, "--workers", 1, "--results", "r.jsonl", "--json", *more
        )

    assert json.loads(hours(1.5).stdout)["runs"] == 2
    with (tmp_path / "r.jsonl").open("a") as file:
        file.write('{"number": 2, "ki')
    ran, real = [], campaign.run_one
    monkeypatch.setattr(campaign, "run_one", lambda plan, number: ran.append(number) or real(plan, number))
    assert [json.loads(hours(2.5).stdout)["runs"] for _ in range(2)] == [3, 3]
    assert ran == [2]
    with pytest.raises(BadInput, match="holds no results of `--seed 1`"):
        hours(1, "--seed", 1)


UNENFORCED_RUN = ("campaign", "--runs", 1, "--enforcement", "off", "--shrink", 0, "--results", "r.jsonl")


@pytest.mark.parametrize(
    ("pattern", "damage"),
    [
        ('"violation"', '"Violation"'),
        ('"train_s":', '"train_s":-'),
        (r'"cpu_s":[\d.]+', '"cpu_s":NaN'),
        (r'(.*"findings":\[).*(\].*\n)', r"\g<0>\1\2"),
    ],
)
def test_damaged_results_hide_no_violation(brief, tmp_path, pattern, damage):
    ptc(*UNENFORCED_RUN)
    file = tmp_path / "r.jsonl"
    damaged, places = re.subn(pattern, damage, file.read_text())
    file.write_text(damaged)
    done = ptc(*UNENFORCED_RUN, "--json")
    assert (places, done.exit_code, json.loads(done.stdout)["train_hours"]) == (1, 1, 0.0167)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_results_that_an_editor_saved_are_gone_on_from(brief, tmp_path, monkeypatch, encoding):
    ptc(*UNENFORCED_RUN)
    kept = (file := tmp_path / "r.jsonl").read_text()
    file.write_text("\n" + kept.strip(), encoding, newline="\r\n")
    monkeypatch.delattr(campaign, "run_one")
    assert len(json.loads(ptc(*UNENFORCED_RUN, "--json").stdout)["violations"]) == 1
    assert file.read_text() == kept
    file.write_text(kept.replace('"format": 1', '"format": 2'), encoding)
    with pytest.raises(BadInput, match="newer release"):
        ptc(*UNENFORCED_RUN)


def test_a_run_without_enforcement_is_saved_apart(brief, tmp_path):
    ptc("campaign", "--runs", 1, "--save-all")
    ptc(*UNENFORCED_RUN)
    assert sorted(each.name for each in (tmp_path / "campaign").iterdir()) == ["0-0", "unenforced-0-0"]


def test_an_exception_is_a_crash_even_if_the_service_survives_it(brief, monkeypatch):
    monkeypatch.setattr(Onboard, "cycle", lambda *_: 1 / 0)
    with ThreadPoolExecutor(2) as pool:
        outcomes = list(run_campaign(Plan(), range(2), executor=pool))
    assert [each.failure.what.split()[0] for each in outcomes] == ["ZeroDivisionError"] * 2
    [crash] = judge(replace(campaign.draw_trial(), duration_s=-1)).findings
    assert crash.verdict == "crash"


def test_a_dead_worker_ends_the_campaign_with_a_crash():
    class Broken:
        def submit(self, *_):
            future = Future()
            future.set_exception(BrokenProcessPool("killed"))
            return future

    [outcome] = run_campaign(Plan(), range(9), executor=Broken())
    assert outcome.failure.verdict == "crash"


@pytest.mark.parametrize(
    ("events", "verdict"),
    [
        ([show(0, "4U", "stop")], "needless"),
        ([show(0, "4U", "stop"), show(1, "6U", "stop")], "needless"),
        ([show(1, "4U", "stop")], "surprised"),
        ([{"at_s": 1, "wiu": "willow", "fault": "silent"}], "faulted"),
    ],
)
def test_a_careful_drivers_penalty_is_counted_by_its_cause(events, verdict):
    trial = on_willow(commuter(3.7 if verdict == "faulted" else 3.85, 40, "careful"), events, 16)
    assert [each.verdict for each in judge(trial).findings if each.verdict != "violation"] == [verdict]


def warrant(train, **more):
    return {"at_s": 0, "warrant": {"train": train}, **more}


@pytest.mark.parametrize(
    ("events", "reason", "surprise"),
    [
        ([show(50, "4U", "stop")], "signal 4U at stop", True),
        ([show(30, "4U", "stop")], "signal 4U at stop", False),
        ([show(30, "4U", "stop"), show(90, "4U", "dark")], "signal 4U dark", False),
        ([show(30, "4U", "approach"), show(90, "4U", "clear")], "signal 4U dark", False),
        ([show(90, "D1", "tripped")], "detector D1 tripped", True),
        ([show(90, "D1", "clear")], "detector D1 tripped", False),
        ([warrant("Z1"), {"at_s": 90, "void": 1}], "no warrant for track main", True),
        ([warrant("Z1"), {"at_s": 90, "void": 1}], "signal 4U at stop", False),
        ([warrant("Z1"), warrant("Z2"), {"at_s": 90, "void": 2}], "no warrant for track main", False),
        ([warrant("Z1", expires_s=90)], "end of authority", True),
        ([warrant("Z2", expires_s=90)], "end of authority", False),
        ([{"at_s": 90, "cancel": {"train": "Z1"}}], "signal 4U at stop", True),
        ([{"at_s": 90, "cancel": {"train": "Z2"}}], "signal 4U at stop", False),
    ],
)
def test_only_a_fresh_turn_against_that_train_is_a_surprise(events, reason, surprise):
    assert is_surprise(on_willow(commuter(3.5, 40), events), "Z1", 100, reason) is surprise


def test_surprises_are_listed(monkeypatch):
    trial = on_willow(commuter(3.85, 40, "careful"), [show(1, "4U", "stop")], 4)
    monkeypatch.setattr(campaign, "draw_trial", lambda *_: trial)
    listed = json.loads(ptc("campaign", "--runs", 1, "--json").stdout)["surprise_penalties"]
    assert ([each["what"] for each in listed["healthy"]], listed["faulted"]) == (["signal 4U at stop"], [])
    assert "Surprise penalties  1 on healthy runs, 0 on" in ptc("campaign", "--runs", 1).stdout


@pytest.mark.parametrize(
    "words", [["--plant", "weeds"], ["--kind", "dark"], ["--hours", "nan"], ["--hours", "1", "--runs", "1"]]
)
def test_a_wrong_option_is_bad_input(words):
    with pytest.raises(BadInput, match=words[0]):
        ptc("campaign", *words)
