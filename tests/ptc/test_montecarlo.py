"""Enforcement against the simulator's train, and the honesty of the study that judges it."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from loco_client.braking import spread_of
from ptc._montecarlo import enforce
from ptc._montecarlo.draw import draw_truth
from ptc._montecarlo.enforce import Approach, Outcome, penalty_point
from ptc._montecarlo.fleet import FLEET, TERRAINS
from ptc._montecarlo.study import run_study
from ptc._montecarlo.summary import Summary, shorts_m
from ptc._sim.train import Truth
from railway._consist import TrainType
from railway._profile import Profile
from railway._units import MPH
from tests.loco_client.braking.support import COAL, COMMUTER, Trip

pytestmark = pytest.mark.covers("OB-05", "OB-36")


def outcome(train: str, runs: int, overruns: int) -> Outcome:
    return Outcome(train, "sag", np.full(runs, 20.0), np.where(np.arange(runs) < overruns, -1.0, 100.0), 0)


def test_a_small_seeded_study_of_every_class_stops_short():
    judged = []
    summary = Summary.of(run_study(FLEET, 80, seed=3, progress=judged.append))
    assert {consist.type for consist in FLEET.values()} == set(TrainType)
    assert len(summary.by_class) == len(FLEET) * len(TERRAINS)
    assert (summary.overall.runs, sum(judged), summary.overall.overruns) == (80, 80, 0)
    assert summary.overall.short_ft["p50"] < 1200
    assert summary.passed


def test_the_study_fails_trains_that_are_weaker_than_the_spread(monkeypatch):
    monkeypatch.setattr(enforce, "draw_truth", lambda consist, rng: Truth(braking_ratio=0.6))
    summary = Summary.of(run_study({"commuter": COMMUTER}, 8, speed_mps=60 * MPH, grade=0.0))
    assert (summary.overall.overruns, summary.passed) == (8, False)


def test_the_seed_decides_a_study_and_the_executor_does_not():
    def study(**how):
        return shorts_m(run_study({"commuter": COMMUTER}, 6, **how)).tolist()

    with ThreadPoolExecutor(2) as pool:
        assert study(seed=1, executor=pool) == study(seed=1) != study(seed=2)


def test_a_train_that_can_never_stop_ends_the_study_without_passing_it():
    summary = Summary.of(run_study({"coal": COAL}, 2, speed_mps=60 * MPH, grade=-0.04))
    assert (summary.overall.runs, summary.passed) == (0, False)
    assert summary.overall.refused >= 2


def test_skipping_cycles_finds_the_penalty_point_of_running_every_one():
    sag = Profile((-1.0, 1500.0), (-0.01, 0.01), (0.0, 0.0))
    trip = Trip(COAL, 40, land=sag)
    trip.run_until_due(2700)
    run = penalty_point(COAL, sag, Approach(40 * MPH, 2700, Truth()), 0.0)
    assert run.head_m == pytest.approx(trip.train.travelled_m, abs=5)
    assert run.head_m > 500


def test_the_verdict_needs_both_the_whole_and_every_class():
    assert Summary.of([outcome("a", 10_000, 4), outcome("b", 200, 1)]).passed
    assert not Summary.of([outcome("a", 10_000, 6)]).passed
    assert not Summary.of([outcome("a", 10_000, 0), outcome("b", 200, 2)]).passed


def test_trains_are_drawn_from_the_stated_spread():
    rng, spread = np.random.default_rng(0), spread_of(COMMUTER)
    truths = [draw_truth(COMMUTER, rng) for _ in range(3000)]
    for name in vars(Truth()):
        sigmas = np.array([math.log(getattr(truth, name)) for truth in truths]) / getattr(spread, name)
        assert (sigmas.mean(), sigmas.std()) == pytest.approx((0, 1), abs=0.07)
        assert np.abs(sigmas).max() <= spread.limit_sigmas
