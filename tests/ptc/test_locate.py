import json
import math
import random
import time
from itertools import groupby, pairwise

import pytest

from ptc._locate.command import locate_log
from ptc._locate.logs import read_log
from ptc._sim.sensors import SimulatedGps
from railway._earth import displaced, offset_m
from railway._errors import BadInput
from railway._territory import Territory
from railway._track import Direction
from railway._units import FOOT, MILE
from tests.support.nmea import rmc, sentence
from tests.support.processes import ptc
from tests.support.railway import MESA, ROOT, write_toml

GNSS = ROOT.parent / "shared" / "data" / "gnss"
NOON_UTC_S = 1_800_014_400


def at(east_m, north_m):
    return displaced(48.0, 11.0, east_m, north_m)


def track(name, *points):
    geometry = [[east_m / MILE, *at(east_m, north_m)] for east_m, north_m in points]
    ends = {"from_mp": geometry[0][0], "to_mp": geometry[-1][0]}
    return {"id": name, **ends, "speed_mph": 60, "geometry": geometry}


@pytest.fixture
def junction(tmp_path):
    """A branch that runs beside the main track before it turns away, and a line that joins neither."""
    tracks = [
        track("main", (0, 0), (4000, 0)),
        track("branch", (500, 0), (560, 4), (1200, 4), (2000, 150)),
        track("other", (0, -200), (4000, -200)),
    ]
    switch = {"id": "W", "track": "main", "mp": 500 / MILE, "reverse_to": "branch"}
    return write_toml(tmp_path / "t.toml", {"format": 1, "name": "J", "track": tracks, "switch": [switch]})


@pytest.fixture
def locate(junction, tmp_path, capsys):
    def run(points, every_s=1, noise_m=1.5):
        draw = random.Random(0)
        rows = [
            ",".join(
                map(
                    str,
                    (NOON_UTC_S + n * every_s, *at(x + draw.gauss(0, noise_m), y + draw.gauss(0, noise_m))),
                )
            )
            for n, (x, y) in enumerate(points)
        ]
        (tmp_path / "log.csv").write_text("\n".join(["time,lat,lon", *rows]))
        locate_log(junction, tmp_path / "log.csv", 500, None, as_json=True)
        lines = [json.loads(line) for line in capsys.readouterr().out.splitlines()]
        assert len(lines) == len(points)
        return lines

    return run


def tracks_of(lines):
    return [name for name, _ in groupby(line["track"] for line in lines)]


def on_branch(east_m):
    return east_m, min(max(east_m - 500, 0) / 15, 4) + max(east_m - 1200, 0) * 146 / 800


@pytest.mark.covers("OB-07")
@pytest.mark.parametrize("every_s", [1, 10])
def test_a_branch_is_kept_until_the_fixes_decide(locate, every_s):
    easts = range(100, 1900, 20 * every_s)
    # Until the branch turns away, the receiver's error puts the train on the main track.
    lines = locate([(x, on_branch(x)[1] if x > 1200 else 0) for x in easts], every_s)
    assert tracks_of(lines) == ["main", "branch"]
    assert [line["mp"] * MILE for line in lines] == pytest.approx(list(easts), abs=8)
    assert tracks_of(locate([(x, 0) for x in easts], every_s)) == ["main"]


@pytest.mark.covers("OB-07")
def test_a_train_stops_and_reverses_onto_another_track(locate):
    easts = [*range(1500, 400, -10), *(400 - 10 * t + t * t / 4 for t in range(20)), *[300] * 30]
    back = [*(300 + t * t / 4 for t in range(20)), *range(400, 1800, 10)]
    lines = locate([(x, 0) for x in easts] + [on_branch(x) for x in back])
    assert tracks_of(lines) == ["main", "branch"]
    assert [line["mp"] * MILE for line in lines] == pytest.approx(easts + back, abs=8)


@pytest.mark.covers("OB-08", "OB-09")
@pytest.mark.parametrize("jump_m", [(0, -200), (200, 0)])
def test_a_jump_never_moves_the_train_where_the_rails_do_not_lead(locate, jump_m):
    easts = range(1400, 3800, 20)
    lines = locate([(x + jump_m[0], jump_m[1]) if 2000 <= x < 3200 else (x, 0) for x in easts])
    assert tracks_of(lines) == ["main", None, "main"]
    for line, east_m in zip(lines, easts, strict=True):
        if line["track"]:
            assert abs(line["mp"] * MILE - east_m) <= line["uncertainty_ft"] * FOOT
        else:
            assert {line[key] for key in ("mp", "latitude", "longitude", "uncertainty_ft")} == {None}


@pytest.mark.covers("OB-08")
def test_frequent_spikes_never_come_to_pass_for_scatter(locate):
    easts = range(1400, 3900, 10)
    lines = locate([(x + 150 * (x % 60 == 0) * (-1) ** (x // 60), 0) for x in easts])
    assert [line["mp"] * MILE for line in lines] == pytest.approx(list(easts), abs=8)
    assert max(line["uncertainty_ft"] for line in lines) < 100


@pytest.mark.covers("OB-09")
def test_a_receiver_that_repeats_itself_in_a_tunnel_is_no_train_at_a_stand(locate):
    easts = range(1400, 3000, 20)
    lines = locate([(1800 if 1800 < x < 2200 else x, 0) for x in easts], noise_m=0)
    assert tracks_of(lines) == ["main", None, "main"]
    assert all(abs(line["mp"] * MILE - x) < 8 for line, x in zip(lines, easts, strict=True) if line["track"])
    standing = locate(
        [(x, 0) for x in [*range(1400, 1500, 4), *[1500] * 40, *range(1500, 1600, 4)]], noise_m=0
    )
    assert tracks_of(standing) == ["main"]


@pytest.mark.covers("OB-08")
def test_nor_does_a_gap_in_the_log(junction, tmp_path, capsys):
    rows = [(t, *at(1400 + 20 * t, 0 if t < 20 else -200)) for t in [*range(20), *range(40, 90)]]
    (tmp_path / "log.csv").write_text("t,lat,lon\n" + "".join(f"{t},{a},{b}\n" for t, a, b in rows))
    locate_log(junction, tmp_path / "log.csv", 500, None, as_json=True)
    assert tracks_of(map(json.loads, capsys.readouterr().out.splitlines())) == ["main", None]


def test_simulated_sentences_are_located_by_the_command(tmp_path):
    land = Territory.load(MESA)
    gps = SimulatedGps(land)
    heads = [land.place("main", 3 + second / 100, Direction.UP) for second in range(20)]
    (tmp_path / "trip").write_bytes(b"".join(gps.sentences(t, head, 16) for t, head in enumerate(heads)))
    lines = list(
        map(json.loads, ptc("track", "locate", MESA, tmp_path / "trip", "--json").stdout.splitlines())
    )
    assert [line["mp"] for line in lines] == pytest.approx([head.mp for head in heads], abs=0.01)
    assert "20 of 20 fixes located" in ptc("track", "locate", MESA, tmp_path / "trip").stdout


def test_real_fixes_need_real_geometry(tmp_path):
    (tmp_path / "log").write_bytes(rmc(NOON_UTC_S))
    with pytest.raises(BadInput, match='no track has the key "geometry"'):
        locate_log(MESA, tmp_path / "log", 500, None, as_json=True)


def test_swapped_columns_are_pointed_out(junction, tmp_path, capsys):
    (tmp_path / "log.csv").write_text("time,lon,lat\n0,48.0,11.001\n")
    locate_log(junction, tmp_path / "log.csv", 500, None, as_json=False)
    assert "swapped" in capsys.readouterr().err


GPX = """<?xml version="1.0"?><gpx xmlns="http://www.topografix.com/GPX/1/1">
<metadata><time>2001-01-01T00:00:00Z</time></metadata><wpt lat="1" lon="1"/><trk><trkseg>
<trkpt lat="48.5" lon="11.25"><time>2027-01-15T12:00:00Z</time></trkpt>
<trkpt lon="11.5" lat="48.75"><ele>3</ele><time>2027-01-15T13:00:00.5+01:00</time></trkpt>
</trkseg></trk></gpx>"""
LOGS = {
    "gpx": GPX,
    "nmea": "# remark\n"
    + sentence("GNRMC,120000,A,4830.0,N,01115.0,E,,,150127,,,A").decode()
    + sentence("GNGGA,120000.5,4845.0,N,01130.0,E,1,9,1,0,M,0,M,,").decode(),
    "plain": "timestamp,latitude,longitude\n2027-01-15T12:00:00,48.5,11.25\n2027-01-15T12:00:00.5,48.75,11.5",
    "european": "Fahrt 7\nLon;Lat;Date;Time\n"
    "11,25;48,5;15.01.2027;12:00:00\n;;;\n11,5;48,75;15.01.2027;12:00:00,5",
    "milliseconds": "lat,lng,time\n48.5,11.25,1800014400000\n,,1800014400200\n48.75,11.5,1800014400500",
    "day numbers": "lat,lon,time\n48.5,11.25,46402.5\n48.75,11.5,46402.500005787",
    "newest first": "lat,lon,time\n48.75,11.5,1800014400.5\n48.5,11.25,1800014400",
    "rounded": "lat,lon,time\n48.5,11.25,1/15/2027 12:00:00 PM\n48.75,11.5,1/15/2027 12:00:00 PM",
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("kind", LOGS)
def test_each_kind_of_log_gives_the_same_fixes(tmp_path, kind, encoding):
    (tmp_path / "log.txt").write_text(LOGS[kind], encoding=encoding, newline="\r\n")
    log = read_log(tmp_path / "log.txt")
    fixes = [(entry.fix.at_s, entry.fix.latitude, entry.fix.longitude) for entry in log]
    assert fixes == [(NOON_UTC_S, 48.5, 11.25), (NOON_UTC_S + 0.5, 48.75, 11.5)]
    assert log[0].time == time.strftime("%Y-%m-%dT%H:%M:%S.000Z", time.gmtime(NOON_UTC_S))


@pytest.mark.covers("fault-20")
def test_times_of_day_run_on_through_midnight(tmp_path):
    (tmp_path / "log").write_text("time,lat,lon\n23:59:59,48,11\n00:00:01,48,11.1\n")
    before, after = read_log(tmp_path / "log")
    assert (after.time, after.fix.at_s - before.fix.at_s) == ("00:00:01", 2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("lat,lon\n48,11", 'no column "time"'),
        ("time,lat,lon\n0,48,11\n1,148,11", 'row 3: column "latitude"'),
        ("time,lat,lon\n03/04/2027 12:00,48,11", "--dates"),
        ("time,lat,lon\n1e99,48,11", "is not a time"),
        ("$GPGSV,1,1,00*79", "no RMC, GGA or GLL"),
        (GPX[:-30], "cut short"),
        (GPX.replace("<time>2027-01-15T12:00:00Z</time>", ""), "line 3: a point needs a <time>"),
        (GPX.replace("48.5", "nan"), "out of range"),
        ('<!DOCTYPE gpx [<!ENTITY a "b">]><gpx/>', "entities"),
        ("<kml/>", "not GPX"),
    ],
)
def test_a_bad_log_is_refused_with_its_place(tmp_path, text, message):
    (tmp_path / "log").write_text(text)
    with pytest.raises(BadInput, match=message):
        read_log(tmp_path / "log")


@pytest.fixture(scope="module")
def brussels(tmp_path_factory):
    if not GNSS.is_dir():
        pytest.skip("the Brussels logs are not here")
    path = tmp_path_factory.mktemp("brussels") / "territory.toml"
    assert ptc("track", "import", GNSS / "network_airport.geojson", "-o", path).returncode == 0

    def run(name):
        (log,) = GNSS.glob(f"log_{name}_*.csv")
        lines = ptc("track", "locate", path, log, "--json").stdout.splitlines()
        return list(zip(map(json.loads, lines), (entry.fix for entry in read_log(log)), strict=True))

    return run


def away_m(line, latitude, longitude):
    return math.hypot(*offset_m(line["latitude"], line["longitude"], latitude, longitude))


@pytest.mark.covers("OB-07")
def test_a_clean_real_log_is_located_within_8_m(brussels):
    located = brussels(28876)
    near = [line for line, fix in located if line["track"] and away_m(line, fix.latitude, fix.longitude) < 8]
    assert len(near) >= 0.9 * len(located)


@pytest.mark.covers("OB-08", "OB-09")
def test_real_jumps_of_200_m_are_rejected(brussels):
    located = brussels(29083)
    losses = 0
    for (line, fix), (after, next_fix) in pairwise(located):
        if line["track"] and after["track"]:
            assert away_m(line, after["latitude"], after["longitude"]) < 45 * (next_fix.at_s - fix.at_s)
        elif line["track"]:
            losses += 1
            assert line["uncertainty_ft"] > 450
            assert away_m(line, fix.latitude, fix.longitude) > 100
    assert losses
    assert sum(bool(line["track"]) for line, _ in located) > 0.8 * len(located)


def test_a_speed_that_the_fixes_have_yet_to_show_is_unknown_and_not_zero(junction, tmp_path, capsys):
    rows = "".join("{},{},{}\n".format(second, *at(100 + 20 * second, 0)) for second in range(8))
    (log := tmp_path / "log.csv").write_text(f"time,lat,lon\n{rows}")
    locate_log(junction, log, 500, None, as_json=True)
    first, *_, last = map(json.loads, capsys.readouterr().out.splitlines())
    assert (first["track"], first["speed_mph"], round(last["speed_mph"])) == ("main", None, 45)
