"""Each trouble reaches the real services, and ends when it should."""

import pytest

from ptc._campaign.plants import PLANTS, UNENFORCED, patched
from ptc._sim.scenario import Scenario
from railway._errors import BadInput
from tests.support.cab import Ride, commuter, do
from tests.support.railway import COMMUTER, EXAMPLES, Run, mesa, show, tables_of, train, write_scenario

SLOW_ORDER = {"kind": "speed", "track": "main", "from_mp": 5, "to_mp": 6, "speed_mph": 25}


def trouble(at_s, kind, for_s=None, **keys):
    return {"at_s": at_s, "trouble": {"kind": kind, **keys, **({"for_s": for_s} if for_s else {})}}


class Watched(Ride):
    def __init__(self, *given, **named):
        self.reports, self.statuses = [], []
        super().__init__(*given, **named)

    def reported(self, t_s, device, state):
        if t_s > 0:
            self.reports.append((device, state))

    def heard(self, t_s, train, status):
        self.statuses.append((t_s, status))

    def age_s(self, t_s):
        return self.seconds[t_s].beacon_ages_s["willow"]


@pytest.mark.covers("AT-22", "AT-25")
@pytest.mark.parametrize(
    ("kind", "keys", "cause", "goes_stale"),
    [
        ("loss", {"link": "air"}, None, True),
        ("delay", {"link": "air", "size": 60}, "stale", True),
        ("corruption", {"link": "air"}, "corrupt", True),
        ("duplication", {"link": "air"}, "repeated", False),
        ("replay", {"link": "air"}, "stale", False),
        ("forgery", {"link": "air"}, "unauthentic", False),
        ("loss", {"link": "office"}, None, False),
        ("broker_outage", {}, None, True),
        ("clock_step", {"train": "Z1", "size": -30}, "clock_untrusted", True),
        ("clock_step", {"wiu": "willow", "size": 30}, None, True),
        ("clock_drift", {"wiu": "willow", "size": 5000}, None, True),
        ("reboot", {"wiu": "willow"}, None, True),
    ],
)
def test_beacons_are_troubled_for_the_time_given(tmp_path, kind, keys, cause, goes_stale):
    ride = Watched(tmp_path, commuter(3.5), [trouble(2, kind, 45, **keys)], 62)
    assert (ride.age_s(46) > 12) == goes_stale
    assert ride.age_s(1) < 2 > ride.age_s(62)
    assert cause in ride.record.rejections if cause else not ride.record.rejections


@pytest.mark.covers("AT-04")
@pytest.mark.parametrize(
    ("kind", "keys"),
    [
        ("loss", {"link": "office"}),
        ("corruption", {"link": "office"}),
        ("broker_outage", {}),
        ("clock_step", {"office": "office"}),
    ],
)
def test_a_bulletin_arrives_once_the_office_can_be_heard(tmp_path, kind, keys):
    ride = Ride(
        tmp_path, commuter(3.5), [trouble(1, kind, 10, **keys), {"at_s": 4, "bulletin": SLOW_ORDER}], 45
    )
    assert ride.first("directive").t_s > 11


@pytest.mark.covers("AT-25")
@pytest.mark.parametrize(("kind", "cause"), [("forgery", "unauthentic"), ("duplication", "repeated")])
def test_false_messages_on_the_office_link_are_refused(tmp_path, kind, cause):
    simulations = []

    async def keep(simulation):
        simulations.append(simulation)

    events = [trouble(1, kind, link="office"), {"at_s": 4, "bulletin": SLOW_ORDER}]
    ride = Ride(tmp_path, commuter(3.5), events, 15, dispatcher=keep)
    assert ride.first("directive").t_s <= 6
    assert simulations[0].dispatching._endpoints["Z1"].rejections[cause]


@pytest.mark.covers("AT-17")
@pytest.mark.parametrize(("kind", "said"), [("disk_full", "disk is full"), ("reboot", "is down")])
def test_a_troubled_office_issues_nothing_and_then_recovers(tmp_path, kind, said):
    issued = [{"at_s": at_s, "bulletin": SLOW_ORDER} for at_s in (3, 20)]
    ride = Ride(tmp_path, commuter(3.5), [trouble(1, kind, 8, office="office"), *issued], 50)
    assert said in ride.first("refused").reason
    assert ride.first("directive").t_s >= 20


@pytest.mark.covers("WS-06")
@pytest.mark.parametrize(
    ("kind", "contact", "shown", "reported"),
    [
        ("stuck", {"device": "9U", "contact": "green"}, "stop", ["failed", "stop"]),
        ("lamp_out", {"device": "9U", "contact": "green"}, "clear", ["dark", "clear"]),
        ("bouncing", {"device": "SF15", "contact": "clear"}, "clear", ["tripped", "clear"]),
        ("open", {"device": "W9", "contact": "normal"}, "normal", ["unknown", "normal"]),
        ("stuck", {"device": "W9", "contact": "normal", "back": True}, "normal", ["unknown", "normal"]),
    ],
)
def test_a_bad_contact_reads_restrictive(tmp_path, kind, contact, shown, reported):
    events = [show(0, contact["device"], shown), trouble(1, kind, 5, **contact)]
    assert [state for _, state in Watched(tmp_path, commuter(1), events, 12, mesa()).reports] == reported


@pytest.mark.covers("AT-17")
def test_a_rebooted_controller_starts_at_stop_and_takes_controls_again(tmp_path):
    start = commuter(1, track="west-in", route={"track": "main", "to_mp": 7})
    ride = Watched(
        tmp_path, start, [trouble(1, "reboot", 5, wiu="cp3")], 50, tables_of(EXAMPLES / "cedar.toml")
    )
    after = [status for t_s, status in ride.statuses if t_s > 6 and status.wiu == "cp3"]
    assert (after[0].number, after[0].devices["3U"].rank) == (1, 0)
    assert after[-1].devices["3U"].rank > 0


@pytest.mark.covers("OB-03")
def test_a_driver_does_not_let_a_rebooted_train_roll_back_down_a_hill(tmp_path):
    """The departure test's penalty takes away what held the train, so it starts to roll."""
    tables = mesa()
    tables["track"][0]["grade_pct"] = [[0, 2.0]]
    start = train(3.5, 0, "careful", consist=COMMUTER)
    run = Run(tmp_path, start, [trouble(1, "reboot", 20, train="Z1")], 55, tables)
    assert min(sample.speed_mph for sample in run.record.trace[21:]) > -0.3
    assert "penalty" not in run.kinds


@pytest.mark.covers("OB-03")
def test_a_careful_crew_starts_a_rebooted_locomotive_again(tmp_path):
    ride = Ride(tmp_path, commuter(3.5, 5, "careful"), [trouble(1, "reboot", 10, train="Z1")], 45)
    assert ride.said("brake_test") == ["self test", "departure test"]
    assert (ride.seconds[-1].state, ride.end.speed_mph > 0) == ("active", True)


@pytest.mark.covers("OB-50")
def test_a_full_recorder_is_a_notice_and_no_more(tmp_path):
    run = Run(tmp_path, commuter(1, 20), [trouble(2, "disk_full", 3, train="Z1")], 20, mesa())
    assert [(event.kind, event.reason) for event in run.record.events] == [
        ("notice", "the recorder cannot write")
    ]


@pytest.mark.parametrize(
    ("event", "said"),
    [
        (trouble(1, "loss"), "Give loss its link"),
        (trouble(1, "loss", link="air", size=2), "Give 0 to 1"),
        (trouble(1, "reboot", wiu="cp9", train="Z1"), "cannot go with reboot and wiu"),
        (trouble(1, "reboot", wiu="cp99"), 'there is no wiu "cp99"'),
        (trouble(1, "reboot", office="head"), 'there is no office "head"'),
        (trouble(1, "stuck", device="9U"), "Name the lamp"),
        (trouble(1, "stuck", device="9U", contact="blue"), 'no contact "blue"'),
        (trouble(1, "stuck", device="9U", contact="red", back=True), "no back contact"),
        (trouble(1, "lamp_out", device="W9", contact="normal"), "has no lamps"),
        (trouble(1, "broker_outage") | {"train": "Z1"}, "cannot go with trouble"),
    ],
)
@pytest.mark.covers("files")
def test_a_wrong_trouble_is_bad_input(tmp_path, event, said):
    with pytest.raises(BadInput, match=f"event number 1.*{said}"):
        Scenario.load(write_scenario(tmp_path, commuter(1), [event]))


# The signal is reached at 45 s, by a train that nothing brakes.
@pytest.mark.covers("campaign")
@pytest.mark.parametrize(
    ("events", "excused"),
    [
        ([show(42, "4U", "stop")], True),
        ([show(33, "4U", "stop")], False),
        ([show(10, "4U", "stop"), show(42, "4U", "dark")], False),
        ([show(33, "4U", "stop"), trouble(30, "loss", link="air")], True),
        ([show(20, "4U", "stop"), trouble(15, "loss", link="air")], False),
        ([show(33, "4U", "stop"), trouble(5, "loss", 5, link="air")], False),
        ([show(33, "4U", "stop"), trouble(30, "forgery", link="air")], False),
        ([show(33, "4U", "stop"), trouble(44, "loss", link="air")], False),
    ],
)
def test_only_news_that_could_not_arrive_excuses_a_train(tmp_path, events, excused):
    with patched(UNENFORCED):
        assert Ride(tmp_path, commuter(3.5, 40), events, 48).results.passed == excused


@pytest.mark.covers("campaign")
def test_the_observer_holds_a_limit_until_the_rear_clears(tmp_path):
    tables = mesa(speed_limit=[{"track": "main", "from_mp": 1, "to_mp": 1.05, "speed_mph": 10}])
    start = commuter(1.04, 10, consist=EXAMPLES / "consists/coal.toml")
    with patched(PLANTS["head-end-only"].patches):
        ride = Ride(tmp_path, start, [do(15, speed_mph=30)], 60, tables)
    assert [each.what for each in ride.results.violations] == ["ran unbraked above 10 mph"]
