"""Rules that must hold over very many inputs. The files beside this one state them case by case."""

import random
from itertools import combinations, product

import pytest
from hypothesis import given
from hypothesis import strategies as st

from railway._states import Aspect
from tests.support import plants
from tests.wiu.test_field_logic import HOME
from tests.wiu.test_scanner import GREEN, RED, TWO_HEAD_LAMPS, TWO_HEADS, YELLOW, Bench
from wiu._aspects import AspectTable
from wiu._lamp import Glow


@pytest.mark.covers("236.23(f)")
def test_no_lamp_out_improves_any_aspect():
    table = AspectTable(TWO_HEAD_LAMPS, TWO_HEADS)
    for glows in product((Glow.OUT, Glow.STEADY, Glow.FLASH_LIT), repeat=5):
        whole = table.read(glows)[1]
        for out in (out for count in range(1, 6) for out in combinations(range(5), count)):
            left = table.read([Glow.OUT if n in out else glow for n, glow in enumerate(glows)])[1]
            assert whole is Aspect.FAILED or left.rank <= whole.rank


@pytest.mark.covers("fault-1", "WS-05")
@given(st.sampled_from([RED, YELLOW, GREEN]), st.lists(st.integers(1, 8), min_size=40, max_size=80))
def test_chatter_never_reads_permissive(pin, scans):
    bench = Bench()
    for index, count in enumerate(scans):
        assert {aspect.rank for aspect in bench.hold(set() if index % 2 else {pin}, count * 0.02)} == {0}


@pytest.mark.covers("MB-33", "236.308")
@pytest.mark.parametrize("automatic", [False, True])
def test_whatever_happens_one_road_has_been_at_stop_for_the_locking_time_before_the_other_clears(automatic):
    chance, x = random.Random(1), plants.Bench("x", plants.plant_tables(automatic=automatic))
    home_s, foreign_moves = x.now_s, 0
    for _ in range(1200):
        had = x.lit
        step = chance.choice(["FA", "FB", "FX", "HX", "release", "release", "release", "cancel", "wait"])
        if step in x.states:
            x.show(**{step: "occupied" if chance.random() < (0.1 if "X" in step else 0.7) else "clear"})
        elif step != "wait":
            x.send(releases=["X"] * (step == "release" or chance.random() < 0.8))
        for _ in range(3):
            if x.lit - HOME:
                assert len(x.lit) == 1
                assert x.now_s - home_s >= 60
                foreign_moves += not had - HOME
            elif x.lit:
                home_s = x.now_s
            assert not x.lit or x.states["FX"] == x.states["HX"] == "clear"
            x.wait(1)
    assert foreign_moves > 5
