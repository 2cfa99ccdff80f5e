from dataclasses import replace

import pytest

from loco_client.navigation import NavigationSettings, Navigator, Status
from ptc._sim.sensors import SensorFault, Sensors
from railway._fix import Fix
from railway._states import SwitchPosition
from railway._territory import Territory
from railway._track import Direction
from railway._units import FOOT, MILE
from tests.support.railway import MESA, territory

NORMAL, REVERSE, UNKNOWN = SwitchPosition.NORMAL, SwitchPosition.REVERSE, SwitchPosition.UNKNOWN
UP, DOWN = Direction.UP, Direction.DOWN
LENGTH_M = 400
TERRITORY = Territory.load(MESA)


class Ride:
    """A true train, its sensors and its navigator. `lying` is where switches are; `told` is their report."""

    def __init__(
        self, mp=2, speed_mps=20, *, known=True, given_mp=None, land=TERRITORY, facing=UP, **sensing
    ):
        self.land, self.speed_mps = land, speed_mps
        self.head = land.place("main", mp, facing)
        self.lying, self.told = {}, {}
        self.sensors = Sensors(land, **sensing)
        start = land.place("main", given_mp or mp, facing) if known else None
        self.navigator = Navigator(land, LENGTH_M, start, speed_mps)
        self.now_s = self.travelled_m = 0.0
        self.positions, self.errors_m = [], []
        self.cycle()

    def cycle(self):
        odometer_m, fixes = self.sensors.read(self.now_s, self.head, self.travelled_m, self.speed_mps)
        self.position = self.navigator.cycle(
            self.now_s, odometer_m, fixes, lambda s: self.told.get(s.id, self.lying.get(s.id, NORMAL))
        )
        self.positions.append(self.position)
        self.errors_m.append(self.position.head and abs(self.position.head.mp - self.head.mp) * MILE)

    def run(self, seconds, to_mps=None):
        """The positions given in this time. The speed changes toward `to_mps` as a train's would."""
        for _ in range(seconds):
            change_mps = 0 if to_mps is None else min(max(to_mps - self.speed_mps, -0.5), 0.5)
            by_m = self.speed_mps + change_mps / 2
            start = self.head if by_m >= 0 else self.head.turned()
            end = self.land.walk(start, abs(by_m), lambda s: self.lying.get(s.id, NORMAL)).end
            self.head = end if by_m >= 0 else end.turned()
            self.speed_mps += change_mps
            self.travelled_m += by_m
            self.now_s += 1
            self.cycle()
        return self.positions[-seconds:]

    @property
    def honest(self):
        return all(e <= p.uncertainty_m for e, p in zip(self.errors_m, self.positions, strict=True) if p.head)

    @property
    def statuses(self):
        return {position.status for position in self.positions}


@pytest.mark.covers("OB-07")
@pytest.mark.parametrize("seed", range(3))
def test_a_healthy_train_is_located_honestly_and_tightly(seed):
    ride = Ride(seed=seed)
    ride.run(100, to_mps=30)
    ride.run(100, to_mps=5)
    assert ride.honest
    assert ride.statuses == {Status.LOCATED}
    assert ride.position.uncertainty_m < 16
    assert ride.position.speed_mps == pytest.approx(5, abs=0.15)
    moved_m = sum(position.moved_m for position in ride.positions)
    assert moved_m == pytest.approx((ride.position.head.mp - 2) * MILE, abs=0.01)
    assert ride.position.train.length_m == pytest.approx(LENGTH_M)


@pytest.mark.covers("OB-07")
def test_a_standing_train_does_not_wander():
    ride = Ride()
    ride.run(60, to_mps=0)
    assert {(position.moved_m, position.speed_mps) for position in ride.run(300)} == {(0, 0)}


@pytest.mark.covers("OB-07")
@pytest.mark.parametrize("facing", [UP, DOWN])
def test_fixes_alone_find_the_train_and_which_way_it_faces(facing):
    ride = Ride(mp=4, known=False, facing=facing)
    assert (ride.position.status, ride.position.head) == (Status.UNKNOWN, None)
    ride.run(10)
    assert (ride.position.status, ride.position.head.direction) == (Status.LOCATED, facing)
    assert ride.errors_m[-1] < ride.position.uncertainty_m < 25


@pytest.mark.covers("OB-07")
def test_the_crew_picks_when_several_tracks_fit():
    ride = Ride(mp=10, speed_mps=0, known=False)
    ride.run(30)
    assert ride.position.status is Status.SEVERAL
    offered = {(place.track, place.direction): place for place in ride.position.candidates}
    assert offered.keys() == {(track, way) for track in ("main", "siding") for way in Direction}
    assert not ride.navigator.pick(
        territory({"format": 1, "name": "x", "track": [OVAL]}).place("main", 0, UP)
    )
    assert ride.navigator.pick(offered["main", UP])
    assert {(p.status, p.head.track) for p in ride.run(30, to_mps=10)} == {(Status.LOCATED, "main")}


@pytest.mark.covers("OB-08")
@pytest.mark.parametrize(
    ("fault", "size_m"),
    [(SensorFault.GPS_JUMP, 200), (SensorFault.GPS_JUMP, -20), (SensorFault.GPS_JUMP_ASIDE, 200)],
)
def test_a_jump_that_claims_a_good_fix_is_discarded(fault, size_m):
    ride = Ride()
    ride.run(60)
    ride.sensors.inject(fault, size_m)
    during = ride.run(90)
    assert max(ride.errors_m) < 12
    assert during[-1].uncertainty_m > during[0].uncertainty_m + 10
    ride.sensors.inject(SensorFault.NONE)
    assert ride.run(30)[-1].uncertainty_m < 17
    assert ride.honest
    assert ride.statuses == {Status.LOCATED}


@pytest.mark.covers("OB-08")
def test_an_unreachable_fix_is_discarded_even_with_none_before_it():
    ride = Ride()
    ride.run(30)
    ride.sensors.inject(SensorFault.GPS_OUTAGE)
    ride.run(10)
    ride.sensors.inject(SensorFault.NONE)
    ride.sensors.inject(SensorFault.GPS_JUMP, 80)
    assert ride.run(8)[-1].gps_age_s == 18
    assert max(ride.errors_m) < 12


@pytest.mark.covers("OB-08")
@pytest.mark.parametrize("better", [0, 1])
def test_the_better_dilution_wins_and_the_other_receiver_stands_in(better):
    ride = Ride(receivers=2, corrected=True)
    worse = ride.sensors.receivers[1 - better]
    worse.hdop, worse.jump_m = 1.4, (9, 0)
    ride.run(120)
    assert max(ride.errors_m[30:]) < 6
    worse.jump_m = (0, 0)
    ride.run(5)
    ride.sensors.inject(SensorFault.GPS_JUMP, receiver=better)
    assert {position.gps_age_s for position in ride.run(60)} == {0}
    assert ride.honest


@pytest.mark.covers("OB-08")
def test_waas_is_trusted_more():
    assert Ride(corrected=True).run(90)[-1].uncertainty_m < 10 < Ride().run(90)[-1].uncertainty_m


@pytest.mark.covers("OB-09")
def test_it_dead_reckons_on_a_learnt_wheel_until_the_limit_and_then_recovers():
    ride = Ride(mp=1, speed_mps=30)
    ride.sensors.inject(SensorFault.WORN_WHEEL, 0.04)
    assert ride.run(150)[-1].wheel_scale == pytest.approx(0.96, abs=0.002)
    ride.sensors.inject(SensorFault.GPS_OUTAGE)
    tunnel = ride.run(750)
    assert tunnel[300].status is Status.LOCATED
    assert all((p.status is Status.UNKNOWN) == (p.uncertainty_m > 500 * FOOT) for p in tunnel)
    assert tunnel[-1].status is Status.UNKNOWN
    assert ride.navigator.outlook().head == tunnel[-1].head
    ride.sensors.inject(SensorFault.NONE)
    assert ride.run(15)[-1].status is Status.LOCATED
    assert ride.honest


@pytest.mark.covers("OB-09")
def test_the_limit_is_a_setting():
    navigator = Navigator(TERRITORY, 20, TERRITORY.place("main", 1, UP), 10, NavigationSettings(limit_m=20))
    statuses = [navigator.cycle(second, 10 * second, []).status for second in range(20)]
    assert statuses == [Status.LOCATED] * 17 + [Status.UNKNOWN] * 3


@pytest.mark.covers("OB-07")
@pytest.mark.parametrize("tunnel", [False, True])
@pytest.mark.parametrize(("fault", "share"), [(SensorFault.WHEEL_SLIP, 0.5), (SensorFault.WHEEL_SLIDE, 1)])
def test_a_wheel_that_loses_its_grip_does_not_move_the_train(fault, share, tunnel):
    ride = Ride()
    ride.run(60)
    ride.sensors.receivers[0].outage = tunnel
    ride.sensors.inject(fault, share)
    for position in ride.run(8):
        assert position.slipping
        assert 19.5 < position.speed_mps < 23
    ride.sensors.tachometer.slip = 0
    assert not ride.run(5)[-1].slipping
    assert ride.honest
    assert ride.statuses == {Status.LOCATED}
    assert tunnel or max(ride.errors_m) < 12


@pytest.mark.covers("OB-11")
def test_the_route_follows_the_reported_switch():
    ride = Ride(mp=8.5, speed_mps=12)
    ride.lying["W9"] = REVERSE
    ride.run(150)
    assert (ride.position.head.track, ride.statuses) == ("siding", {Status.LOCATED})


@pytest.mark.covers("OB-11", "AT-19")
@pytest.mark.parametrize("answer", ["pick", "confirm"])
def test_gps_contradicts_a_wrong_report_until_the_crew_answers(answer):
    ride = Ride(mp=8.5, speed_mps=12, corrected=True)
    ride.lying["W9"], ride.told["W9"] = REVERSE, NORMAL
    ride.run(130)
    assert ride.position.status is Status.CONTRADICTED
    assert "siding" in ride.position.reason
    assert [place.track for place in ride.position.candidates] == ["main", "siding"]
    assert ride.navigator.pick(ride.position.candidates[1]) if answer == "pick" else ride.navigator.confirm()
    after = ride.run(60)
    assert {(p.status, p.head.track) for p in after} == {
        (Status.LOCATED, "siding" if answer == "pick" else "main")
    }


@pytest.mark.covers("AT-19")
def test_a_wrong_start_is_contradicted():
    ride = Ride(mp=3, given_mp=2)
    assert ride.run(15)[-1].status is Status.CONTRADICTED
    assert ride.position.candidates[1].mp == pytest.approx(ride.head.mp, abs=0.01)


@pytest.mark.covers("AT-19")
def test_fixes_that_stay_off_the_track_are_not_ignored_for_ever():
    ride = Ride()
    ride.run(30)
    ride.sensors.inject(SensorFault.GPS_JUMP_ASIDE)
    assert ride.run(125)[-1].status is Status.CONTRADICTED


@pytest.mark.covers("OB-07", "OB-11")
def test_an_unknown_switch_forks_until_it_is_reported():
    ride = Ride(mp=8.9, speed_mps=10)
    ride.lying["W9"], ride.told["W9"] = REVERSE, UNKNOWN
    assert {place.track for place in ride.run(30)[-1].candidates} == {"main", "siding"}
    assert ride.position.status is Status.SEVERAL
    del ride.told["W9"]
    assert (ride.run(1)[0].status, ride.position.head.track) == (Status.LOCATED, "siding")


@pytest.mark.covers("OB-07", "OB-11")
def test_the_rear_leads_in_reverse():
    ride = Ride(mp=11.4, speed_mps=0)
    ride.lying["W11"] = REVERSE
    ride.run(1)
    outlook = ride.navigator.outlook(reverse=True)
    assert (outlook.head.mp, outlook.head.direction) == (pytest.approx(11.4 - LENGTH_M / MILE), DOWN)
    assert outlook.route.place(outlook.head_m + 500).track == "siding"
    ride.run(100, to_mps=-5)
    assert [leg.line.track.id for leg in ride.position.train.legs] == ["siding", "main"]
    assert ride.position.moved_m < 0
    assert ride.position.speed_mps == pytest.approx(-5, abs=0.15)
    assert ride.run(60)[-1].head.track == "siding"
    assert ride.honest
    assert ride.statuses == {Status.LOCATED}


def test_a_train_that_runs_off_the_map_is_unknown():
    navigator = Navigator(TERRITORY, 20, TERRITORY.place("main", 25.95, UP), 10)
    position = [navigator.cycle(second, 10 * second, []) for second in range(15)][-1]
    assert (position.status, position.head.mp) == (Status.UNKNOWN, 26)


@pytest.mark.covers("OB-07")
def test_a_real_fix_is_not_matched_against_a_schematic():
    navigator, fix = Navigator(TERRITORY, 20), Fix(0, 44.07, -121.31)
    position = [navigator.cycle(second, 0, [replace(fix, at_s=second)]) for second in range(200)][-1]
    assert (position.status, position.head) == (Status.UNKNOWN, None)
    assert "no geometry" in position.reason


@pytest.mark.covers("fault-19")
def test_an_unknown_speed_is_not_zero():
    assert Navigator(TERRITORY, 20, TERRITORY.place("main", 1, UP)).cycle(0, 0, []).speed_mps is None


OVAL = {"id": "main", "from_mp": 0, "to_mp": 1, "speed_mph": 40}


def test_a_train_laps_an_oval_whose_schematic_has_a_seam():
    joint = {"track": "main", "mp": 1, "to_track": "main", "to_mp": 0}
    ride = Ride(mp=0.5, land=territory({"format": 1, "name": "Oval", "track": [OVAL], "joint": [joint]}))
    ride.run(400)
    assert ride.statuses == {Status.LOCATED}
    assert max(position.uncertainty_m for position in ride.positions) < 25


def test_the_same_seed_gives_the_same_ride():
    first, again, other = ([p.head.at_m for p in Ride(seed=seed).run(20)] for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.covers("OB-08", "OB-10")
def test_a_drifting_receiver_widens_the_uncertainty_and_is_believed_when_it_comes_back():
    ride = Ride()
    ride.run(60)
    ride.sensors.inject(SensorFault.GPS_DRIFT, 0.4)
    ride.run(80)
    assert ride.errors_m[-1] > 18
    ride.sensors.inject(SensorFault.NONE)
    assert ride.run(20)[-1].uncertainty_m < 20
    assert ride.honest
    assert ride.statuses == {Status.LOCATED}


@pytest.mark.covers("AT-19")
@pytest.mark.parametrize("speed_mps", [0, 20])
def test_a_frozen_receiver_does_not_stop_the_train_on_the_map(speed_mps):
    ride = Ride(speed_mps=speed_mps)
    ride.run(30)
    gps, frozen = ride.sensors.receivers[0], ride.head
    live = gps.sentences
    gps.sentences = lambda now_s, head, speed_mps: live(now_s, frozen, 0)
    assert ride.run(60, to_mps=20)[-1].speed_mps == pytest.approx(20, abs=0.5)
    assert ride.honest


@pytest.mark.covers("OB-07")
def test_gps_carries_the_train_when_its_tachometer_dies():
    ride = Ride(speed_mps=0)
    ride.sensors.inject(SensorFault.WHEEL_SLIDE, 1)
    position = ride.run(120, to_mps=20)[-1]
    assert (position.slipping, position.speed_mps) == (True, pytest.approx(20, abs=0.5))
    assert ride.honest
    assert ride.statuses == {Status.LOCATED}
