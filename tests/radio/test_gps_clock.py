import math
import random

import pytest

from radio._gps_clock import GpsClock
from railway._fix import Fix
from railway._nmea import NmeaReader
from tests.support.nmea import rmc

# Ten seconds before New Year 2027.
START_UTC_S = 1_798_761_590
ROLLOVER_S = 1024 * 7 * 86_400


class Bench:
    def __init__(self, **options):
        self.now_s = 0.0
        self.reader = NmeaReader()
        self.clock = GpsClock(0.1, 0.1, monotonic=lambda: self.now_s, **options)
        self.clock.read()

    def hear(self, seconds, late_s=0.1, wrong_s=0, status="A"):
        for second in seconds:
            self.now_s = max(self.now_s, second + late_s)
            for fix in self.reader.feed(rmc(START_UTC_S + second + wrong_s, status), self.now_s):
                self.clock.hear(fix)
        return self.clock.read()

    def wrong_by_s(self):
        return abs(self.clock.read().utc_s - START_UTC_S - self.now_s)


@pytest.mark.covers("RA-12", "WS-10")
def test_only_several_valid_fixes_are_trusted():
    bench = Bench()
    assert "no fix" in bench.hear(range(10), status="V").doubted(1)
    assert bench.hear([10, 11]).doubted(1)
    assert bench.hear(range(12, 16)).error_s == pytest.approx(0.1, abs=0.001)
    assert bench.wrong_by_s() < 0.001


@pytest.mark.covers("RA-12", "fault-20")
def test_the_bound_holds_over_new_year_with_jitter_and_stalls():
    bench, draw = Bench(), random.Random(1)
    steps = bench.hear(range(6), late_s=0.19).steps
    for second in range(6, 600):
        now = bench.hear([second], late_s=4 if second % 50 == 0 else draw.uniform(0, 0.3))
        assert bench.wrong_by_s() <= now.error_s < 0.3
        assert now.steps == steps


@pytest.mark.covers("RA-12", "WS-10")
def test_the_bound_grows_while_the_receiver_is_silent():
    bench = Bench()
    assert bench.hear(range(6)).doubted(0.2) is None
    bench.clock.silent("unplugged")
    bench.now_s += 1000
    assert bench.clock.read().error_s == pytest.approx(0.15, abs=0.001)
    bench.now_s += 2000
    assert "200 ms" in bench.clock.read().doubted(0.2)


@pytest.mark.covers("RA-12", "fault-20")
def test_a_missed_week_rollover_is_distrusted_until_it_is_stated():
    assert "week_rollovers" in Bench().hear(range(9), wrong_s=-ROLLOVER_S).doubted(1)
    bench = Bench(rollovers=1)
    assert bench.hear(range(9), wrong_s=-ROLLOVER_S).doubted(1) is None
    assert bench.wrong_by_s() < 0.001


@pytest.mark.covers("RA-12", "fault-17")
@pytest.mark.parametrize("wrong_s", [1, -1, 3600, -3600])
def test_a_jump_in_the_receivers_time_is_a_step(wrong_s):
    bench = Bench()
    steps = bench.hear(range(6)).steps
    assert bench.hear(range(7, 10), wrong_s=wrong_s).doubted(1)
    now = bench.hear(range(10, 14), wrong_s=wrong_s)
    assert (now.doubted(1), now.steps) == (None, steps + 1)


@pytest.mark.covers("RA-12")
def test_a_backlog_read_at_once_is_not_trusted():
    bench = Bench()
    bench.now_s = 100
    assert bench.hear(range(60)).doubted(1)


class Sky:
    """Fixes with no delay and a stated error of 0.25 s, at times that are exact in binary."""

    def __init__(self, *times_s):
        self.now_s = 0.0
        self.clock = GpsClock(0.25, 0, monotonic=lambda: self.now_s)
        self.clock.read()
        self.fixes(*times_s)

    def fixes(self, *times_s, ahead_s=0.0):
        for self.now_s in times_s:
            self.clock.hear(Fix(self.now_s, 0, 0, utc_s=START_UTC_S + self.now_s + ahead_s))
        return self.clock.read()

    @property
    def ahead_s(self):
        return self.clock.read().utc_s - START_UTC_S - self.now_s


@pytest.mark.covers("RA-12", "WS-10")
@pytest.mark.parametrize(
    ("times_s", "is_set"),
    [((0, 0.5, 1.5), True), ((0, 1.25, 1.4375), False), ((8, 10), False), ((8, 8.5, 9), False)],
)
def test_it_takes_three_fixes_over_a_second_and_a_half(times_s, is_set):
    sky = Sky(*times_s)
    sky.now_s += 2
    assert (sky.clock.read().doubted(0.26) is None) == is_set


@pytest.mark.covers("RA-12")
@pytest.mark.parametrize(("ahead_s", "set_to_s"), [(0.5, 0.5), (-0.5, 0), (0.53125, None), (-0.53125, None)])
def test_those_fixes_must_agree_to_half_a_second_and_the_promptest_sets_the_clock(ahead_s, set_to_s):
    sky = Sky(0, 1)
    sky.fixes(2, ahead_s=ahead_s)
    sky.now_s += 2
    assert (None if sky.clock.read().doubted(0.26) else sky.ahead_s) == set_to_s


@pytest.mark.covers("RA-12", "fault-17")
def test_one_early_fix_ends_trust_until_it_is_proved_again_and_late_ones_do_not_add_up():
    sky = Sky(0, 1, 2, 4)
    for at_s in (5, 7, 9):
        assert sky.fixes(at_s, ahead_s=-1).doubted(0.26) is None
        sky.fixes(at_s + 1)
    assert sky.fixes(11, ahead_s=0.5).doubted(1) is None
    assert "jumped by +0.6" in sky.fixes(12, ahead_s=0.625).doubted(1)
    assert sky.fixes(13, 14).doubted(1)
    assert sky.fixes(15).doubted(1) is None


@pytest.mark.covers("RA-12", "fault-20")
def test_an_impossible_date_ends_trust_and_the_proof_starts_again():
    for sky in (Sky(0, 1), Sky(0, 1, 2)):
        assert "before this software" in sky.fixes(4, ahead_s=-ROLLOVER_S).doubted(1)
        sky.fixes(5, 6)
        sky.now_s += 2
        assert sky.clock.read().doubted(1)
    sky = Sky()
    sky.clock.hear(Fix(0, 0, 0))
    assert "no fix" in sky.fixes(0, ahead_s=1_735_689_600 - START_UTC_S).doubted(1)


@pytest.mark.covers("RA-12")
def test_the_clock_is_steered_40_ms_at_a_fix_and_what_is_left_counts_as_error():
    sky = Sky(0, 1, 2, 4)
    error_s = sky.fixes(5, ahead_s=0.125).error_s
    assert (sky.ahead_s, error_s) == pytest.approx((0.04, 0.25 + 0.085), abs=1e-6)
    sky.fixes(6, 7, 8)
    error_s = sky.fixes(21).error_s  # that fix was the promptest of the last 16 s
    assert (sky.ahead_s, error_s) == pytest.approx((0.125, 0.25 + 16 * 50e-6), abs=1e-6)
    error_s = sky.fixes(21.5).error_s
    assert (sky.ahead_s, error_s) == pytest.approx((0.085, 0.25 + 0.085), abs=1e-6)


@pytest.mark.covers("RA-12")
def test_fixes_that_set_the_clock_do_not_count_toward_setting_it_again():
    sky = Sky(0, 1, 2, 4)
    assert sky.fixes(5, 6, 7, ahead_s=-1).steps == 2
    assert sky.fixes(9, ahead_s=-2).steps == 2
    assert sky.ahead_s == -1


@pytest.mark.covers("RA-12", "WS-10")
def test_before_its_first_fix_the_clock_only_dates_the_log_and_says_why(monkeypatch):
    for system_s, utc_s in [(0, 1_735_689_600), (START_UTC_S, START_UTC_S)]:
        monkeypatch.setattr("time.time", lambda system_s=system_s: system_s)
        clock = GpsClock(0.1, 0.1, monotonic=lambda: 50)
        clock.silent("unplugged")
        assert (clock.read().utc_s, clock.read().error_s, clock.read().doubt) == (
            utc_s,
            math.inf,
            "unplugged",
        )
    sky = Sky()
    assert "no fix" in sky.fixes(0, 0.25).doubt + sky.fixes(0.5, ahead_s=9).doubt


@pytest.mark.covers("RA-12")
@pytest.mark.parametrize(("sentences", "trusted"), [(400, True), (401, False)])
def test_sentences_that_pour_in_faster_than_any_receiver_sends_them_prove_nothing(sentences, trusted):
    bench = Bench()
    for n in range(sentences):
        bench.now_s = 1.5 * n / (sentences - 1)
        bench.clock.hear(Fix(bench.now_s, 0, 0, utc_s=START_UTC_S + bench.now_s))
    bench.now_s += 3
    assert (bench.clock.read().doubted(1) is None) is trusted
