"""What a locomotive and its offices say to each other, through the running services."""

import asyncio
from dataclasses import replace

import pytest

from loco_client._crew import Credentials
from loco_client._decision import Decision
from loco_client._liaison import Liaison, Railroad
from loco_client._signing_on import software_version
from office._office import Office
from office._settings import OfficeSettings
from ptc._sim import dispatching
from ptc._sim.virtual_time import run_in_virtual_time, virtual_clock
from radio._beacon import BeaconFormat
from radio._dispatch.ledger import Held
from radio._endpoint import Endpoint
from radio._keys import Keyring
from radio._mobile import Approach
from radio.links._link import Reception
from railway._consist import Consist
from railway._directives import Warrant
from railway._states import SwitchPosition
from railway._track_limits import TrackLimits, track_limits
from railway._units import MPH
from tests.support.cab import commuter, do, keys, willow
from tests.support.office import KEYS, SALT_FORK, Wire, railroad
from tests.support.railway import COAL, mesa, show, territory
from tests.support.sage import TWO_OFFICES, bulletin, ride, sage, until, warrant

SILENT = {"at_s": 0, "office_fault": "silent"}
COLD = commuter(5.3, initialized=False)


@pytest.fixture
def settings(monkeypatch):
    """Gives the scenario's offices other settings."""
    return lambda **given: monkeypatch.setattr(
        dispatching, "OfficeSettings", lambda **_: OfficeSettings(**given)
    )


def watching(seen, read, last_s, act=lambda office, t_s: None):
    async def dispatcher(simulation):
        for t_s in range(last_s):
            office = await until(simulation, t_s + 0.5)
            seen.append(read(office))
            act(office, t_s)

    return dispatcher


def news(seen):
    return [t_s for t_s in range(1, len(seen)) if seen[t_s] != seen[t_s - 1]]


def position(office):
    return office.trains()[0].position


@pytest.mark.covers("OB-12")
def test_position_is_reported_on_a_timer_and_on_request(tmp_path):
    seen = []
    asking = watching(seen, position, 36, lambda office, t_s: t_s == 18 and office.ask_position("Z1"))
    run = ride(tmp_path, [warrant()], 36, dispatcher=asking)
    assert news(seen) == [15, 19, 34]
    assert (seen[15].mp, seen[15].speed_mph) == pytest.approx((run.record.trace[15].mp, 40), abs=0.2)
    assert (seen[0].authorities, seen[0].length_ft) == ((1,), 495)


@pytest.mark.covers("OB-12", "OB-01")
def test_position_is_reported_on_a_start_a_stop_and_a_change_of_state(tmp_path):
    seen, reports = [], []
    events = [warrant(), do(2, speed_mph=2), do(5, speed_mph=0), do(13, cut_out=True)]
    watch = watching(seen, position, 15, lambda office, t_s: t_s == 14 and reports.extend(office.reports()))
    ride(tmp_path, events, 15, commuter(5.3), dispatcher=watch)
    assert [(seen[t_s].speed_mph > 0, seen[t_s].state) for t_s in news(seen)] == [
        (True, "active"),
        (False, "active"),
        (False, "cut_out"),
    ]
    assert "state: cut_out" in [report.text for report in reports]


@pytest.mark.covers("OB-12")
@pytest.mark.parametrize(("start", "tables", "mp"), [(19.95, sage(), 20), (8.95, mesa(), 9)])
def test_position_is_reported_at_a_boundary_and_at_a_switch(tmp_path, start, tables, mp):
    seen, events = [], [warrant(0, 2, 20), warrant(0, 20, 30, "foreign")] if mp == 20 else [warrant()]
    ride(tmp_path, events, 8, commuter(start, 40), tables, dispatcher=watching(seen, position, 8))
    assert [seen[t_s].mp for t_s in news(seen)] == pytest.approx([mp], abs=0.015)


@pytest.mark.covers("OF-08")
def test_a_penalty_and_a_fault_reach_the_office(tmp_path):
    seen = []
    watch = watching(seen, lambda office: {(r.kind, r.text) for r in office.reports()}, 4)
    ride(tmp_path, [warrant(0, 2, 5.4), do(2, equipment="instruments")], 4, dispatcher=watch)
    assert {("enforcement", "penalty: end of authority at milepost 5.4"), ("fault", "state: failed")} <= seen[
        -1
    ]


@pytest.mark.covers("OF-09")
def test_a_crew_asks_for_track_extends_it_rolls_it_up_and_releases_it(tmp_path):
    seen = []
    events = [
        *keys(1, "Ask for track"),
        {"at_s": 2, "grant": True},
        *keys(4, "Ask for track"),
        {"at_s": 5, "grant": True},
        *keys(7, "Roll up", "Yes"),
        *keys(11, "Release", "Yes"),
    ]

    def held(office):
        return [(each.directive.from_mp, each.directive.to_mp) for each in office.directives()]

    run = ride(tmp_path, events, 15, commuter(5.3), office=[{}], dispatcher=watching(seen, held, 15))
    [(first, far)] = seen[3]
    assert (first < 5.2, far) == (True, 10.3)
    assert [seen[t_s] for t_s in (6, 10, 14)] == [
        [(first, far), (far, 15.3)],
        [(5, far), (far, 15.3)],
        [(5, far)],
    ]
    assert "office: Authority 2 is released." in run.said("directive")


@pytest.mark.covers("OB-26")
def test_a_warrant_whose_crc_differs_is_refused_and_gives_no_authority(tmp_path, monkeypatch):
    def a_metre_out(directive, territory):
        [span] = track_limits(directive, territory).spans
        return TrackLimits((replace(span, high_m=span.high_m + 1),))

    monkeypatch.setattr("radio._dispatch.ledger.track_limits", a_metre_out)
    seen = []
    run = ride(tmp_path, [warrant()], 1, dispatcher=watching(seen, lambda office: office.directive(1), 1))
    assert (run.said("penalty"), seen[0].delivery) == (["no warrant for track main"], {"Z1": "refused"})


@pytest.mark.covers("AT-11", "AT-12")
def test_a_train_that_quotes_an_authority_which_the_office_does_not_hold_is_stopped(tmp_path):
    alerts = []

    async def invent(simulation):
        await until(simulation, -0.5)
        ledger = simulation.dispatching.liaisons["Z1"].ledgers["office"]
        given = Warrant(train="Z1", track="main", from_mp=2, to_mp=12)
        ledger.held[7] = Held(7, 1, given, track_limits(given, ledger.territory), acknowledged=True)
        ledger.changes += 1
        alerts.extend((await until(simulation, 2.5)).alerts())

    run = ride(tmp_path, [], 3, office=[{}], dispatcher=invent)
    assert (run.first("penalty").t_s, run.said("penalty")) == (1, ["no warrant for track main"])
    assert any("quotes authority 7" in alert.text for alert in alerts)


@pytest.mark.covers("OB-33")
def test_a_missed_heartbeat_restricts_only_that_railroad_and_only_until_it_is_back(tmp_path, settings):
    settings(heartbeat_s=1, timeout_s=5)
    events = [
        *(warrant(0, 2, 20), warrant(0, 20, 30, "foreign")),
        {"at_s": 1, "office_fault": "silent", "office": "neighbour"},
        {"at_s": 9, "office_fault": "none", "office": "neighbour"},
    ]
    run = ride(tmp_path, events, 13, commuter(18, 40), office=TWO_OFFICES)
    slow = [
        [t for t in run.decisions[t_s].targets if "out of step with neighbour" in t.reason]
        for t_s in (2, 8, 13)
    ]
    assert list(map(len, slow)) == [0, 1, 0]
    assert slow[1][0].speed_mps == 20 * MPH
    assert slow[1][0].distance_m == pytest.approx((20 - run.record.trace[8].mp) * 1609.344, abs=30)
    assert run.said("warning") == []


@pytest.mark.covers("OB-33")
def test_a_digest_that_differs_restricts_the_train_though_heartbeats_arrive(tmp_path):
    async def corrupt(simulation):
        await until(simulation, 0.5)
        simulation.dispatching.liaisons["Z1"].ledgers["office"].digest = lambda: 0

    run = ride(tmp_path, [warrant()], 27, commuter(5.3, 15), dispatcher=corrupt)
    assert [round(run.decisions[t_s].limit_mps / MPH) for t_s in (0, 27)] == [49, 20]
    assert "office: directives out of step" in run.decisions[27].directives


@pytest.mark.covers("AT-14", "OB-27")
def test_a_train_that_has_not_had_its_directives_may_not_move_even_on_clear_signals(tmp_path):
    run = ride(tmp_path, [SILENT], 1, commuter(2, 40), willow())
    assert run.said("penalty") == ["no directives from office yet"]


@pytest.mark.covers("AT-21")
def test_without_an_office_a_train_that_may_do_so_runs_on_its_signals_and_is_nearly_silent(tmp_path):
    sent = []

    async def listen(simulation):
        wire = simulation.dispatching.network["Z1"]
        send = wire.send
        wire.send = lambda frame, to: sent.append(frame) or send(frame, to=to)

    events, office = [SILENT, show(0, "4U", "stop")], [{"required": False}]
    run = ride(tmp_path, events, 30, commuter(2, 40), willow(), office=office, dispatcher=listen)
    assert (run.said("warning"), run.said("directive")) == ([], [])
    assert (run.decisions[-1].targets[-1].reason, len(sent)) == ("signal 4U at stop", 3)


@pytest.mark.covers("AT-21", "OF-02")
def test_a_warrant_given_by_voice_to_an_unequipped_train_keeps_an_equipped_one_out(tmp_path):
    async def by_voice(simulation):
        (await until(simulation, 0.5)).issue(
            Warrant(train="X9", track="main", from_mp=12, to_mp=8), "dispatcher"
        )

    run = ride(tmp_path, [warrant(0, 2, 8), warrant(2, 8, 12)], 4, dispatcher=by_voice)
    assert "X9 holds MP 8 to 12 on main" in run.first("refused").reason
    assert run.decisions[-1].targets[-1].reason == "end of authority at milepost 8"


def signing_on(*tries, prepare=lambda office: None):
    async def crew(simulation):
        await until(simulation, 0.5)
        for office in simulation.dispatching.offices.values():
            await office.roster.set_crew("1042", "7731", "admin")
        prepare(office)
        for number, credentials in enumerate(tries):
            await until(simulation, 4.5 + 2 * number)
            simulation.consoles["Z1"].send(credentials)

    return crew


@pytest.mark.covers("OB-02", "OF-05")
def test_the_office_checks_the_crew_and_the_clearance_and_sends_the_consist(tmp_path, settings):
    settings(needs_clearance=True, software=(software_version(),))
    crew = signing_on(
        *(
            Credentials("1042", "0000", "88"),
            Credentials("1042", "7731", "89"),
            Credentials("1042", "7731", "88"),
        ),
        prepare=lambda office: office.roster.set_clearance("88", "Z1", "admin", Consist.load(COAL)),
    )
    run = ride(tmp_path, keys(3, "Initialize"), 10, COLD, office=[{}], dispatcher=crew)
    assert [run.decisions[t_s].crew for t_s in (6, 8, 10)] == [None, None, "1042"]
    assert "not a clearance for Z1" in run.decisions[8].prompt.problem
    assert run.decisions[10].prompt.form == "consist"
    assert run.decisions[10].consist.as_understood() == Consist.load(COAL).as_understood()


@pytest.mark.covers("OB-02")
def test_software_that_the_office_does_not_allow_is_refused(tmp_path, settings):
    settings(software=("0.0.1",))
    run = ride(
        tmp_path,
        keys(3, "Initialize"),
        6,
        COLD,
        office=[{}],
        dispatcher=signing_on(Credentials("1042", "7731")),
    )
    assert (run.decisions[6].crew, "is not allowed here" in run.decisions[6].prompt.problem) == (None, True)


@pytest.mark.covers("OB-02", "OB-35")
def test_each_railroad_must_accept_the_crew(tmp_path, settings):
    settings()
    crew = signing_on(
        Credentials("1042", "7731"), prepare=lambda office: office.roster.remove_crew("1042", "admin")
    )
    run = ride(tmp_path, keys(3, "Initialize"), 6, COLD, office=TWO_OFFICES, dispatcher=crew)
    assert (run.decisions[6].crew, run.decisions[6].prompt.problem[:10]) == (None, "neighbour:")


@pytest.mark.covers("AT-14")
def test_initialization_does_not_end_while_a_bulletin_is_not_on_board(tmp_path, monkeypatch):
    monkeypatch.setattr("radio._dispatch.ledger.track_limits", lambda *_: TrackLimits(()))
    events = [bulletin(0, "work_zone"), *keys(3, "Initialize"), do(4, sign_on="1042")]
    last = ride(tmp_path, events, 35, COLD).decisions[-1]
    assert (last.crew, last.prompt.problem) == (None, "office: a bulletin could not be used. Try again.")


@pytest.mark.covers("OF-07")
def test_the_office_relays_the_beacons_of_a_wiu_that_the_train_cannot_hear():
    async def relayed(ages_s):
        frames = []
        async with railroad() as road:
            keys, clock = Keyring([KEYS["Z1"]]), road.clock
            endpoint = Endpoint(SALT_FORK, "Z1", keys, clock, [Wire(road.wires)])
            liaison = Liaison(
                [Railroad("office", relays=True)], SALT_FORK, endpoint, keys, clock, None, frames.append
            )
            road._start(endpoint.run())
            await asyncio.sleep(4)
            ahead = (Approach("west", 1000.0, False),)
            liaison.report(Decision(None, None, approaching=ahead, beacon_ages_s=ages_s), [])
            await asyncio.sleep(2)
            states = {"W": SwitchPosition.NORMAL}
            beacon = BeaconFormat(SALT_FORK, "west").encode(
                states, int(1000 * clock.read().utc_s), 1, KEYS["west"]
            )
            road.link._deliver(Reception(beacon))
            await asyncio.sleep(1)
        return frames == [beacon]

    assert [run_in_virtual_time(relayed(ages_s)) for ages_s in ({}, {"west": 1.0})] == [True, False]


@pytest.mark.parametrize("clock_error_s", [0.1, 10])
def test_a_scenario_starts_in_step_whatever_the_clock_error_allowed(tmp_path, clock_error_s):
    tables = sage(settings={"clock_error_s": clock_error_s, "stale_s": 30})
    assert ride(tmp_path, [warrant()], 1, tables=tables).said("warning") == []


@pytest.mark.covers("OB-02", "OB-33")
def test_a_train_in_service_loads_the_offices_track_data_only_when_its_crew_asks(tmp_path):
    loaded, newer = [], territory(sage(settings={"horn_s": 20}))

    async def revise(simulation):
        simulation.dispatching.offices["office"].database.close()
        simulation.dispatching.offices["office"] = Office(
            [newer], simulation.dispatching._keys, virtual_clock()
        )
        simulation.dispatching.liaisons["Z1"]._on_track_data = lambda data, _: loaded.append(
            (simulation.t_s, data)
        )

    run = ride(tmp_path, keys(3, "Load track"), 4, commuter(5.3), office=[{}], dispatcher=revise)
    assert "office: the track data differs from the office's" in run.decisions[0].directives
    assert [(t_s, data.settings.horn_s) for t_s, data in loaded] == [(3, 20)]
