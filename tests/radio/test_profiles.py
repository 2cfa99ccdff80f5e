import asyncio
import json
import random
from dataclasses import replace
from itertools import pairwise

import pytest
from typer.testing import CliRunner

from firmware._load import load_board
from office._settings import OfficeSettings
from ptc._check import check_file
from ptc._cli.app import app
from ptc._network.corridor import Study, run_corridor
from ptc._network.measure import run_trials, suggest_profile
from ptc._network.plan import Assessment
from ptc._sim.virtual_time import EPOCH_UTC_S, run_in_virtual_time, virtual_clock
from radio._clock import BoardClock
from radio._profile import LoRa, Radio, load_profile, profile_names
from radio._scheduler import DutyBudget, Scheduler, Transmitter
from radio._superframe import Superframe, wayside_slots
from radio._tdma import Slot
from radio.links._channel import Channel
from railway._errors import BadInput
from tests.support.network import MESA, now
from tests.support.railway import edit, run_beside

SERIAL = "serial:///dev/ttyUSB0"
RADIOS = [name for name in profile_names() if name != "ip"]


def radio(name, **changes):
    return Radio.as_usually_linked(load_profile(name).model_copy(update=changes))


def plan(*arguments):
    result = CliRunner().invoke(
        app, ["radio", "plan", "--json", *map(str, arguments)], catch_exceptions=False
    )
    found = json.loads(result.stdout)
    assert result.exit_code == (0 if found["fits"] else 1)
    return found


# From the tests of avbentem/airtime-calculator (the first four) and of lora-rs.
@pytest.mark.covers("RA-03")
@pytest.mark.parametrize(
    ("size", "factor", "khz", "ms"),
    [
        (14, 7, 125, 46.336),
        (25, 7, 125, 61.696),
        (14, 8, 125, 82.432),
        (25, 11, 125, 823.296),
        (38, 7, 250, 41.088),
        (38, 7, 125, 82.176),
        (38, 9, 125, 267.264),
        (38, 10, 125, 493.568),
        (38, 12, 125, 1974.272),
        (41, 12, 125, 2138.112),
    ],
)
def test_lora_air_time_matches_published_values(size, factor, khz, ms):
    assert 1000 * LoRa(spreading_factor=factor, bandwidth_khz=khz).air_s(size) == pytest.approx(ms, abs=1e-6)


@pytest.mark.covers("RA-03", "WS-07")
@pytest.mark.parametrize(
    "url", [None, "classd://127.0.0.1:4500", *(radio(n).profile.link for n in RADIOS if n != "itc-220")]
)
def test_changing_one_url_moves_the_lab_to_any_link(lab, url):
    first, second = (load_board(lab / f"boards/wiu-{n}.toml", url) for n in (1, 2))
    assert first.plan.slot.period_s == (4 if first.address.is_radio else 1)
    assert second.plan.slot.start_s - (first.plan.slot.start_s + first.plan.slot.late_s) >= 0.05
    assert load_board(lab / "boards/loco-1.toml", url).superframe().digest == first.superframe().digest


@pytest.mark.covers("RA-03", "fault-9")
@pytest.mark.parametrize(
    ("table", "url", "said"),
    [
        ("guard_ms = 45", SERIAL, ['key "radio.guard_ms"', "56 or more"]),
        ("slot_s = 0.1", SERIAL, ['key "radio.slot_s"', "too short"]),
        ("period_s = 1", SERIAL, ['key "radio.profile"', "does not fit"]),
        ("", f"{SERIAL}?baud=300", ["does not fit"]),
        ('bases = ["a", "b", "c"]', SERIAL, ["does not fit"]),
        ('bases = ["a"]\nslot = 2', SERIAL, ['key "radio.slot"', "0 to 1"]),
        ("wayside_slots = 1\nbases = ['a']", SERIAL, ['key "radio.slot"', "missing"]),
        ('profile = "ip"', SERIAL, ['key "radio.profile"', "is for IP"]),
        ('profile = "ebyte-e33"', None, ['key "radio.profile"', "Did you mean"]),
        ('profile = "eu.toml"', SERIAL, ["allows 1%"]),
        ("awake_s = 200", None, ['key "radio.awake_s"', "sleeps = true"]),
    ],
)
def test_a_plan_that_cannot_work_is_refused_at_load(lab, table, url, said):
    (lab / "boards/eu.toml").write_text("format = 1\nbits_per_s = 2400\nduty_cycle_pct = 1\n")
    edit(path := lab / "boards/wiu-2.toml", "[radio]", f"[radio]\n{table}")
    with pytest.raises(BadInput) as error:
        load_board(path, url)
    assert [words for words in ["wiu-2.toml", *said] if words not in str(error.value)] == []


@pytest.mark.covers("RA-11")
def test_checking_a_board_shows_no_password(lab):
    second = '"mqtt://me:hunter2@127.0.0.1:1883"\nsecond_link = "mqtt://me:hunter2@127.0.0.1:1884"'
    edit(path := lab / "boards/wiu-1.toml", '"mqtt://127.0.0.1:1883"', second)
    shown = json.dumps(check_file(path).document.as_understood())
    assert ("hunter2" in shown, shown.count("me:***@")) == (False, 2)


@pytest.mark.covers("RA-03", "fault-9")
@pytest.mark.parametrize(("name", "budgeted_ms"), [*((name, 16) for name in RADIOS), ("itc-220", 0)])
def test_no_slots_overlap_with_an_adapters_16_ms_and_clocks_at_their_bound(name, budgeted_ms):
    ours, chance = radio(name, adapter_delay_ms=budgeted_ms), random.Random(1)
    layout, channel = Superframe.lay_out(ours, 2, 43), Channel(0, air_s=ours.air_s)
    worst_s = (16 + ours.profile.late_ms + ours.profile.radio_delay_ms) / 1000

    def services():
        for index, sign in enumerate((-0.999, 0.999)):  # the first is slow, and the second fast
            error_s = sign * ours.clock_error_s
            clock = BoardClock(trusted=True, monotonic=now, wall=lambda e=error_s: EPOCH_UTC_S + now() + e)
            link = channel.link(
                delay_s=lambda size: ours.uart_s(size) + chance.choice([0, chance.random(), 1]) * worst_s
            )
            yield link.run(heard.append)
            yield Scheduler(layout.slot(layout.waysides, index), clock, link).run(lambda instant: bytes(43))

    heard = []
    run_beside(services, lambda: asyncio.sleep(199))
    assert len(heard) + channel.collisions >= 98
    assert (channel.collisions == 0) == (budgeted_ms == 16)


@pytest.mark.covers("RA-03")
def test_waysides_far_apart_share_a_slot():
    assert sorted(wayside_slots(MESA).values()) == list(range(len(MESA.wius)))
    shared = wayside_slots(MESA, reuse_mi=5)
    assert 1 < len(set(shared.values())) < len(shared)
    places = {
        wiu: [getattr(d, "mp", None) or d.from_mp for d in devices] for wiu, devices in MESA.wius.items()
    }
    for one, other in [(a, b) for a in shared for b in shared if a < b and shared[a] == shared[b]]:
        assert min(abs(x - y) for x in places[one] for y in places[other]) >= 5


@pytest.mark.covers("RA-03")
def test_a_transmitter_keeps_to_its_duty_cycle_in_any_hour():
    ours = radio("ebyte-e32", duty_cycle_pct=1)
    budget = DutyBudget(ours)
    assert 34 < sum(budget.spend(46, second) for second in range(3600)) * ours.air_s(46) <= 36

    async def script():
        transmitter = Transmitter(virtual_clock(), link, ours)
        for second in range(1, 10):
            await transmitter.transmit(
                Slot(1, 0, 0.02, 0.02), EPOCH_UTC_S + second, lambda instant: bytes(46)
            )
        return transmitter.sent, transmitter.missed

    link = Channel(9600).link()
    assert run_beside(lambda: [link.run(print)], script) == (2, 7)


@pytest.mark.covers("RA-08", "RA-09")
def test_the_plan_says_what_fits_and_flags_a_load_above_80_percent():
    plans = [plan("--profile", "ITC-220", "--waysides", 25, "--trains", trains) for trains in (21, 28, 60)]
    assert [(found["fits"], found["overloaded"]) for found in plans] == [
        (True, False),
        (True, True),
        (False, True),
    ]
    assert 6.8 / 14 < plans[0]["load"] < plans[1]["load"] < plans[2]["load"] == 1
    slots = plans[0]["slots"]
    assert all(a["start_s"] + a["length_s"] <= b["start_s"] + 1e-6 for a, b in pairwise(slots))
    assert not plan("--profile", "itc-220", "--waysides", 500)["fits"]
    assert plan("--profile", "ip", "--waysides", 3000, "--trains", 1000)["fits"]


@pytest.mark.covers("RA-08")
def test_the_plan_follows_the_offices_pace_and_says_which_it_assumed():
    corridor = ("--profile", "itc-220", "--waysides", 25, "--trains", 21)
    usual, paced = OfficeSettings(), plan(*corridor)
    hasty = plan(*corridor, "--heartbeat-s", round(usual.heartbeat_s))
    assert (hasty["fits"], hasty["timeout_s"]) == (False, usual.timeout_s)
    assert hasty["demand"] == paced["demand_at_office_defaults"]
    assert not plan(*corridor, "--moving-block")["fits"]
    said = CliRunner().invoke(app, ["radio", "plan", *map(str, corridor)]).stdout
    assert "heartbeat_s = 40 and timeout_s = 240" in said


@pytest.mark.covers("RA-08")
def test_the_plan_foretells_the_load_of_the_real_messages():
    size = {"waysides": 2, "trains": 6, "bases": 1}
    planned = replace(Assessment.imagined(radio("itc-220"), **size), asked_heartbeat_s=10)
    study = Study(radio("itc-220"), 60, range_mi=40, flows=planned.flows, **size)
    # The plan allows for the repeats of a busy channel, which this one is not.
    assert 0.85 * planned.demand < run_corridor(study).as_json()["load"] <= planned.demand


@pytest.mark.covers("RA-08")
def test_a_boards_plan_is_shown_and_drawn_even_if_it_does_not_fit(lab, tmp_path):
    pytest.importorskip("matplotlib")
    board = lab / "boards/wiu-1.toml"
    assert [slot["owner"] for slot in plan(board)["slots"]] == ["wiu-1", "wiu-2"]
    assert not plan(board, "--link", f"{SERIAL}?baud=300", "--plot", tmp_path / "plan.svg")["fits"]
    assert "does not fit" in (tmp_path / "plan.svg").read_text()
    assert "WWW" in CliRunner().invoke(app, ["radio", "plan", str(board)]).stdout


@pytest.mark.covers("RA-03")
@pytest.mark.parametrize("name", ["ebyte-e220", "sik", "kiss-1200"])
def test_measuring_a_radio_suggests_slots_that_hold_its_frames(name, tmp_path):
    ours, chance = radio(name), random.Random(1)
    channel = Channel(0, air_s=lambda size: ours.air_s(size) + ours.uart_s(0) + 10 * size / ours.address.baud)

    def delay_s(size):
        return (
            ours.uart_s(0)
            + 10 * size / ours.address.baud
            + chance.random() * ours.profile.radio_delay_ms / 1000
        )

    links = [channel.link(delay_s=delay_s) for _ in range(2)]
    trials = run_in_virtual_time(run_trials(links, ours.packet_bytes, 40))
    (tmp_path / "mine.toml").write_text(suggest_profile(trials, ours.address).as_toml())
    measured = Radio.as_usually_linked(load_profile("mine.toml", tmp_path))
    assert 0.98 < measured.slot_s(43) / ours.slot_s(43) < 1.25
