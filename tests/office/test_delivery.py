"""The running office and a locomotive's ledger, over real endpoints."""

from asyncio import sleep

import pytest

from office._errors import Conflicting, Refused
from office._records import Delivery, Standing, zoned
from radio._beacon import BeaconFormat
from radio._dispatch import messages as m
from radio._dispatch.credentials import Crew, sign_on_request
from radio._dispatch.digests import track_hash
from railway._consist import Consist
from railway._directives import Bulletin
from railway._states import SwitchPosition
from tests.support.office import KEYS, SALT_FORK, TABLES, Wire, in_virtual_time, railroad, warrant
from tests.support.railway import territory

SLOW = Bulletin(kind="speed", track="main", from_mp=106, to_mp=107, speed_mph=25)


def kinds(office):
    return sorted(alert.kind for alert in office.alerts() if alert.kind != "silent_wiu")


@pytest.mark.covers("OF-01", "OF-03")
@pytest.mark.parametrize("bits_per_s", [None, 1200])
@in_virtual_time
async def test_directives_are_delivered_and_reported_so(bits_per_s):
    async with railroad(bits_per_s) as road:
        office = road.office
        early = office.issue(warrant(), "ann")
        assert early.delivery == {"Z1": Delivery.UNREACHABLE}
        z1 = await road.locomotive("Z1")
        slow = office.issue(SLOW, "ann")
        assert slow.delivery == {"Z1": Delivery.SENDING}
        await sleep(8)
        assert [held.directive for held in z1.ledger.held.values()] == [warrant(), SLOW]
        assert [each.delivery for each in office.directives()] == [{"Z1": Delivery.DELIVERED}] * 2
        office.void(slow.id, "bob")
        await sleep(200)
        assert z1.in_step
        assert not z1.ledger.bulletins()
        assert [(e.who, e.action) for e in office.audit_log(directive=slow.id)] == [
            ("bob", "void"),
            ("ann", "issue"),
        ]


@pytest.mark.covers("OB-33", "OF-03")
@in_virtual_time
async def test_a_train_falls_out_of_step_in_silence_and_catches_up_after():
    async with railroad() as road:
        z1 = await road.locomotive("Z1")
        z1.link.up = False
        road.office.issue(SLOW, "ann")
        await sleep(45)
        assert z1.in_step
        await sleep(900)
        assert z1.ledger.trouble(road.clock.read().monotonic_s) == "no heartbeat from the office"
        z1.link.up = True
        await sleep(15)
        assert z1.in_step
        assert len(z1.ledger.bulletins()) == 1


@pytest.mark.covers("OF-03")
@in_virtual_time
async def test_a_digest_that_differs_starts_resynchronisation():
    async with railroad() as road:
        road.office.issue(SLOW, "ann")
        z1 = await road.locomotive("Z1")
        z1.ledger.held.clear()
        await sleep(12)
        assert len(z1.ledger.bulletins()) == 1


@pytest.mark.covers("OF-03")
@in_virtual_time
async def test_an_office_restart_does_not_disturb_a_train():
    async with railroad() as road:
        id = road.office.issue(warrant(), "ann").id
        z1 = await road.locomotive("Z1")
        office = road.start_office()
        for _ in range(90):
            await sleep(1)
            assert z1.in_step
            assert z1.ledger.quoted() == (id,)
        assert office.directive(id).delivery == {"Z1": Delivery.DELIVERED}


@pytest.mark.covers("OF-02")
@in_virtual_time
async def test_voided_track_is_kept_until_the_train_confirms_and_is_clear():
    async with railroad() as road:
        office, z1 = road.office, await road.locomotive("Z1")
        id = office.issue(warrant(from_mp=104), "ann").id
        await z1.tell(z1.position(103.5, speed_mph=40))
        z1.link.up = False
        office.void(id, "ann")
        await sleep(20)
        with pytest.raises(Conflicting):
            office.issue(warrant("Z2", 108, 104), "ann")
        with pytest.raises(Refused, match="has not confirmed"):
            office.release(id, "ann", by_voice=True)
        z1.link.up = True
        await sleep(12)
        assert not z1.ledger.held
        assert office.directive(id).standing is Standing.WITHDRAWING  # it cannot stop short of 104
        await z1.tell(z1.position(103.9))
        assert office.directive(id).standing is Standing.ENDED
        office.issue(warrant("Z2", 108, 104), "ann")
        with pytest.raises(Conflicting, match=r"Z1 was last reported at MP 103\.4 to 103\.9"):
            office.issue(warrant("Z2", 104, 100), "ann")


@pytest.mark.covers("OF-02")
@pytest.mark.parametrize("doubt", ["never located", "off the map", "an old report"])
@in_virtual_time
async def test_a_train_whose_place_is_in_doubt_is_not_taken_to_be_clear(doubt):
    async with railroad() as road:
        office, z1 = road.office, await road.locomotive("Z1")
        id = office.issue(warrant(from_mp=104), "ann").id
        if doubt == "never located":
            await z1.tell(z1.position(0)._replace(track=None))
        elif doubt == "off the map":
            await z1.tell(z1.position(105))
            await z1.tell(z1.position(130))
        else:
            await z1.tell(z1.position(102.5, speed_mph=40))  # it could stop short of 104 then
            await sleep(40)
        office.void(id, "ann")
        await sleep(3)
        assert (z1.ledger.held, office.directive(id).standing) == ({}, Standing.WITHDRAWING)
        await z1.tell(z1.position(103.5))
        assert office.directive(id).standing is Standing.ENDED


@pytest.mark.covers("OF-02")
@in_virtual_time
async def test_a_dead_locomotive_gives_up_its_track_only_by_voice():
    async with railroad() as road:
        office, z1 = road.office, await road.locomotive("Z1")
        id = office.issue(warrant(), "ann").id
        await z1.tell(z1.position(103))
        z1.task.cancel()
        office.release(id, "ann")
        await sleep(70)
        assert kinds(office) == ["silent_train"]
        assert office.check(warrant("Z2"))
        office.release(id, "ann", by_voice=True)
        assert office.check(warrant("Z2"))
        office.forget_train("Z1", "ann")
        assert not office.check(warrant("Z2"))


@pytest.mark.covers("OB-25", "OB-26")
@in_virtual_time
async def test_a_warrant_voids_another_only_once_the_crew_has_acknowledged_it():
    async with railroad() as road:
        office, z1 = road.office, await road.locomotive("Z1")
        old = office.issue(warrant(), "ann").id
        await z1.tell(z1.position(104))
        new = office.issue(warrant(from_mp=103, to_mp=109, voids=[old], needs_acknowledgement=True), "ann").id
        await sleep(3)
        assert z1.ledger.quoted() == (old,)
        assert office.directive(new).delivery == {"Z1": Delivery.AWAITING_CREW}
        z1.ledger.acknowledge(new)
        assert z1.ledger.quoted() == (new,)
        await sleep(3)
        assert [each.id for each in office.directives()] == [new]


@pytest.mark.covers("OF-09")
@in_virtual_time
async def test_a_crew_gets_extends_rolls_up_and_releases():
    async with railroad() as road:
        office, z1, z2 = road.office, await road.locomotive("Z1"), await road.locomotive("Z2")
        await z1.tell(z1.position(106))
        get = m.CrewRequest(1, m.RequestKind.GET, track="main", from_mp=100, to_mp=105)
        assert await z1.tell(get) is None
        await z1.tell(get)
        (asked,) = office.requests()
        first = office.grant_request(asked.id, "ann").id
        await z1.tell(m.CrewRequest(2, m.RequestKind.EXTEND, first, to_mp=109))
        second = office.grant_request(office.requests()[0].id, "ann")
        assert second.directive == warrant(from_mp=105, to_mp=109)
        assert not (await z2.tell(m.CrewRequest(3, m.RequestKind.RELEASE, first))).granted
        assert (await z1.tell(m.CrewRequest(3, m.RequestKind.ROLL_UP, first, from_mp=103))).granted
        assert not office.check(warrant("Z2", 100, 103))
        assert office.check(warrant("Z2", 100, 104))
        assert (await z1.tell(m.CrewRequest(4, m.RequestKind.RELEASE, first))).granted
        assert z1.ledger.quoted() == (second.id,)
        assert not office.check(warrant("Z2", 100, 105))
        await z2.tell(get)
        office.deny_request(office.requests()[0].id, "ann", "Wait for Z1.")
        await sleep(1)
        assert z2.heard[-1] == (1, False, "Wait for Z1.")
        assert not (await z2.tell(get._replace(number=5, to_mp=500))).granted


@in_virtual_time
async def test_a_dispatcher_cannot_roll_a_warrant_up_from_under_its_train():
    async with railroad() as road:
        office, z1 = road.office, await road.locomotive("Z1")
        id = office.issue(warrant(), "ann").id
        await z1.tell(z1.position(103))
        with pytest.raises(Refused, match="rear"):
            office.roll_up(id, 102.8, "ann")
        assert office.roll_up(id, 102.4, "ann").reserved == warrant()
        await sleep(2)
        assert office.directive(id).reserved == warrant(from_mp=102.4)


@pytest.mark.covers("OF-04")
@pytest.mark.parametrize("fault", ["broken", "idle", "out of order", "mistimed", "zoneless", "restart"])
@in_virtual_time
async def test_without_explicit_control_only_what_restricts_goes_out(fault):
    async with railroad(dispatching_system=True) as road:
        office, z1 = road.office, await road.locomotive("Z1")

        def now(late_s=0):
            return zoned(road.clock.read().utc_s - late_s)

        assert not office.control().explicit
        assert office.dispatch_synchronise(1, now(), [], "cad").explicit
        assert office.dispatch_heard(2, now(), "cad").explicit
        kept, voided = (office.issue(warrant(from_mp=mp, to_mp=mp + 1), "cad").id for mp in (100, 101))
        lifted = office.issue(SLOW, "cad").id
        await z1.tell(z1.position(100.5))
        await sleep(3)
        match fault:
            case "broken":
                office.dispatch_fault("the link closed", "cad")
            case "idle":
                await sleep(30)
            case "out of order":
                office.dispatch_heard(4, now(), "cad")
            case "mistimed":
                office.dispatch_heard(3, now(60), "cad")
            case "zoneless":
                office.dispatch_heard(3, now().replace(tzinfo=None), "cad")
            case "restart":
                office = road.start_office()
        withheld = office.issue(warrant(from_mp=105), "cad")
        added = office.issue(SLOW, "cad").id
        office.void(lifted, "cad")
        office.void(voided, "cad")
        await sleep(20)
        assert withheld.delivery == {"Z1": Delivery.WITHHELD}
        assert (set(z1.ledger.held), z1.ledger.explicit, z1.in_step) == ({kept, lifted, added}, False, True)
        assert kinds(office) == ["control"]
        assert not office.dispatch_synchronise(9, now(), [kept], "cad").explicit
        assert office.dispatch_synchronise(9, now(), [kept, added, withheld.id], "cad").explicit
        await sleep(3)
        assert (set(z1.ledger.held), z1.ledger.explicit) == ({kept, added, withheld.id}, True)


@pytest.mark.covers("OF-05", "OB-02")
@in_virtual_time
async def test_crews_are_authenticated_and_their_pins_never_travel_readable():
    async with railroad(software=["1.0"], needs_clearance=True) as road:
        office, z1 = road.office, await road.locomotive("Z1")
        consist = Consist(
            format=1, type="freight", locomotives=1, loaded_cars=9, trailing_tons=900, length_ft=600
        )
        await office.roster.set_crew("4471", "tumbleweed", "admin")
        office.roster.set_clearance("C1", "Z1", "ann", consist)
        office.roster.set_clearance("C2", "Z2", "ann")

        async def sign_on(pin="tumbleweed", clearance="C1", software="1.0", track=None):
            crew = Crew("4471", pin, clearance)
            request = sign_on_request(crew, KEYS["Z1"], software, track or track_hash(SALT_FORK))
            assert pin.encode() not in request.secret
            return await z1.tell(request)

        assert (await sign_on())[1:] == (None, consist.as_understood())
        assert office.trains()[0].employee == "4471"
        assert "not a clearance" in (await sign_on(clearance="C2")).refusal
        assert "clearance number" in (await sign_on(clearance="")).refusal
        assert "Install 1.0" in (await sign_on(software="0.9")).refusal
        assert "track data" in (await sign_on(track="0")).refusal
        for _ in range(5):
            assert "wrong" in (await sign_on("cactus")).refusal
        assert "too many" in (await sign_on()).refusal
        await sleep(60)
        assert (await sign_on()).refusal is None
        assert "tumbleweed" not in str(office.audit_log())


@pytest.mark.covers("OF-06", "AT-14")
@in_virtual_time
async def test_stale_track_data_is_replaced_by_a_download_that_matches_the_hash():
    old = territory(TABLES | {"crossing": []})
    async with railroad() as road:
        road.office.issue(warrant(), "ann")
        z1 = await road.locomotive("Z1", track=old)
        assert not z1.in_step
        z1.ledger.apply(m.TrackData(territory(TABLES | {"signal": []}).file.as_understood()), 0)
        assert track_hash(z1.ledger.adopt()) == track_hash(SALT_FORK)
        await sleep(3)
        assert z1.in_step
        assert z1.ledger.quoted()


@pytest.mark.covers("OF-07")
@in_virtual_time
async def test_wiu_status_is_followed_relayed_and_alerted():
    async with railroad() as road:
        office, z1, wiu = road.office, await road.locomotive("Z1"), Wire(road.wires)

        async def beacon(state):
            time_ms = int(road.clock.read().utc_s * 1000)
            frame = BeaconFormat(SALT_FORK, "west").encode({"W": state}, time_ms, 1, KEYS["west"])
            await wiu.send(frame)
            await sleep(2)
            return frame

        first = await beacon(SwitchPosition.NORMAL)
        assert (office.wayside()[0].devices, office.alerts(), z1.heard) == ({"W": "normal"}, [], [])
        assert (await z1.tell(m.Subscribe(("west", "nowhere")))).frames == (first,)
        second = await beacon(SwitchPosition.REVERSE)
        assert z1.heard[-1].frames == (second,)
        assert [alert.text for alert in office.alerts()] == ["Switch W is open."]
        await sleep(12)
        assert office.wayside()[0].devices == {"W": "unknown"}
        assert [alert.text for alert in office.alerts()] == ["WIU west is silent."]
        await beacon(SwitchPosition.NORMAL)
        assert not office.alerts()


@pytest.mark.covers("OF-08", "OB-34")
@in_virtual_time
async def test_reports_are_kept_once_and_a_violation_reaches_other_trains():
    async with railroad() as road:
        office, z1, z2 = road.office, await road.locomotive("Z1"), await road.locomotive("Z2")
        violation = m.Report(1, m.ReportKind.VIOLATION, "past the end of authority", z1.position(108.1))
        for report in (
            violation,
            violation,
            violation._replace(number=2),
            m.Report(3, m.ReportKind.LOG, "a\0b"),
        ):
            await z1.tell(report)
        assert [report.kind for report in office.reports()] == ["log", "violation", "violation"]
        (warning,) = (held.directive for held in z2.ledger.bulletins())
        assert (warning.kind, warning.train, warning.from_mp, warning.to_mp) == (
            "violation",
            "Z1",
            107.59,
            108.11,
        )
        (alert,) = (alert for alert in office.alerts() if alert.kind == "violation")
        assert office.acknowledge_alert(alert.id, "ann").cleared
        office.ask_position("Z2")
        await sleep(1)
        assert isinstance(z2.heard[-1], m.PositionRequest)


@pytest.mark.covers("AT-11", "AT-12")
@in_virtual_time
async def test_a_train_that_quotes_an_authority_unknown_to_the_office_loses_it():
    async with railroad() as road:
        id = road.office.issue(warrant(), "ann").id
        z1 = await road.locomotive("Z1")
        await z1.tell(z1.position(103))
        assert not kinds(road.office)
        z1.ledger.held[99] = z1.ledger.held[id]
        await z1.tell(z1.position(103, authorities=(id, 99)))
        assert kinds(road.office) == ["disagreement"]
        assert set(z1.ledger.held) == {id}


@pytest.mark.covers("OB-26", "OF-01", "OF-02")
@in_virtual_time
async def test_limits_that_convert_differently_on_board_are_refused():
    bent = {**TABLES["track"][0], "geometry": [[100, 40.0, -105.0], [120, 40.3, -105.0]]}
    async with railroad() as road:
        z1 = await road.locomotive("Z1", track=territory(TABLES | {"track": [bent, TABLES["track"][1]]}))
        id = road.office.issue(warrant(), "ann").id
        await sleep(3)
        assert not z1.ledger.held
        assert road.office.directive(id).delivery == {"Z1": Delivery.REFUSED}
        assert "CRC" in road.office.directive(id).refusals["Z1"]
        assert kinds(road.office) == ["refusal"]


@in_virtual_time
async def test_an_expired_bulletin_is_retired_but_an_expired_warrant_keeps_its_track():
    async with railroad() as road:
        expires = zoned(road.clock.read().utc_s + 5)
        road.office.issue(SLOW.model_copy(update={"expires": expires}), "ann")
        id = road.office.issue(warrant(expires=expires), "ann").id
        await sleep(500)
        assert len(road.office.directives()) == 2
        await sleep(120)
        assert [each.id for each in road.office.directives()] == [id]
        assert road.office.ended_directives()[0].ending == "expired"
        assert road.office.health()["directives_active"] == 1
