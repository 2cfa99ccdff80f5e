"""Each step of a foreign move, as a table. test_field_logic.py follows whole moves through a controller.

A circuit that is named is occupied, or with "?" has only just cleared. A named signal shows a proceed.
"""

import math
from dataclasses import replace

import pytest

from railway._field_logic import mixed_diamonds
from railway._signalling import Locking
from tests.support.plants import plant_tables
from tests.support.railway import territory
from wiu._mixed_diamond import Move, Phase, Sight

PLANTS = territory(plant_tables())
[MIXED] = mixed_diamonds(PLANTS)
SIGNALS = {"HU", "HD", "FU", "FD"}
NOW_S, FULL_S, RUN = 100, 160, -math.inf


def move(phase, signal="", until_s=math.inf):
    return Move(Phase[phase.upper()], signal, until_s)


def scene(text):
    words = set(text.split())
    kind = {"automatic": "automatic" in words, "approach_circuits": ("HA", "HB") * ("watched" in words)}
    mixed = replace(MIXED, diamond=MIXED.diamond.model_copy(update=kind))
    return mixed, Sight(words, {word.rstrip("?") for word in words}, words & SIGNALS)


def settle(before, text):
    mixed, sight = scene(text)
    locking = Locking.TIME if "timed" in text else Locking.APPROACH
    settings = PLANTS.file.interlocking.model_copy(update={"locking": locking})
    return move(*before).settled(mixed, settings, sight, "released" in text, NOW_S)


@pytest.mark.covers("MB-33", "236.305", "236.307")
@pytest.mark.parametrize(
    ("before", "text", "after"),
    [
        (["idle"], "FA", ["idle"]),
        (["idle"], "released FA HU", ["timing"]),
        (["idle"], "released FA", ["timing", "", FULL_S]),
        (["idle"], "released FA watched", ["cleared", "FU"]),
        (["idle"], "released FB watched", ["cleared", "FD"]),
        (["idle"], "released FA watched timed", ["timing", "", FULL_S]),
        (["idle"], "released FA watched HA?", ["timing", "", FULL_S]),
        (["idle"], "released FA watched FX?", ["timing", "", RUN]),
        (["idle"], "released FA? watched", ["timing", "", RUN]),
        (["idle"], "released watched", ["timing", "", RUN]),
        (["idle"], "automatic released FA watched", ["cleared", "FU"]),
        (["idle"], "automatic released FA watched HA?", ["idle"]),
        (["idle"], "automatic released FA? watched", ["idle"]),
        (["idle"], "automatic FA watched", ["idle"]),
        (["timing", "", 100.5], "released FA", ["timing", "", 100.5]),
        (["timing", "", 100], "released FA", ["cleared", "FU"]),
        (["timing", "FD", 100], "released", ["timing", "FD", RUN]),
        (["timing", "FU", 130], "released FA HD", ["timing", "FU"]),
        (["timing", "", 130], "automatic released FA?", ["timing", "", 130]),
    ],
)
def test_a_foreign_signal_clears_only_once_no_train_of_ours_can_be_too_close(before, text, after):
    assert settle(before, text) == move(*after)


@pytest.mark.covers("MB-33", "236.305")
@pytest.mark.parametrize(
    ("before", "text", "after"),
    [
        (["timing", "", 130], "FA", ["idle"]),
        (["timing", "", 130], "automatic released", ["idle"]),
        (["timing", "FU", 130], "FA", ["cancelled", "", FULL_S]),
        (["cleared", "FU"], "released FA? FU", ["cleared", "FU"]),
        (["cleared", "FU"], "FA FU", ["cancelled"]),
        (["cleared", "FU"], "released FB", ["timing", "FD", FULL_S]),
        (["cancelled"], "", ["idle"]),
        (["cancelled"], "FA?", ["cancelled", "", FULL_S]),
        (["cancelled", "", 100.5], "FA", ["cancelled", "", 100.5]),
        (["cancelled", "", 100], "FA", ["idle"]),
        (["cancelled", "", 100], "automatic released FA watched HA", ["idle"]),
        (["cancelled", "", 130], "FA FD", ["cancelled"]),
        (["cancelled", "", 130], "automatic released FA watched HA", ["cancelled", "", 130]),
    ],
)
def test_the_diamond_is_ours_again_only_once_no_foreign_train_can_be_too_close(before, text, after):
    assert settle(before, text) == move(*after)


@pytest.mark.covers("MB-33", "236.768")
@pytest.mark.parametrize(
    ("before", "text", "after"),
    [
        (["cleared", "FU"], "released FA FX", ["crossing", "FU"]),
        (["cleared", "FU"], "HX?", ["crossing", "FU"]),
        (["crossing", "FU"], "FA", ["crossing", "FU"]),
        (["crossing", "FU"], "released FA", ["cleared", "FU"]),
        (["crossing", "FU"], "released FA?", ["crossing", "FU"]),
        (["crossing", "FU"], "released FB", ["crossing", "FU"]),
        (["crossing", "FU"], "released", ["timing", "", RUN]),
        (["crossing", "FU"], "FB", ["leaving", "FU"]),
        (["crossing", "FU"], "automatic released FB", ["leaving", "FU"]),
        (["crossing", "FU"], "", ["idle"]),
        (["leaving", "FU"], "released FB?", ["leaving", "FU"]),
        (["leaving", "FU"], "FA?", ["idle"]),
        (["leaving", "FU"], "automatic released FA? watched", ["idle"]),
        (["leaving", "FU"], "released FA FB", ["timing", "", FULL_S]),
    ],
)
def test_a_move_keeps_the_diamond_until_it_has_crossed(before, text, after):
    assert settle(before, text) == move(*after)


@pytest.mark.covers("MB-33", "236.305", "236.308")
@pytest.mark.parametrize(
    ("before", "text", "after"),
    [
        (["idle"], "FA FU", ["cancelled"]),
        (["idle"], "FA FD", ["idle"]),
        (["leaving", "FU"], "FB FD", ["cancelled"]),
        (["timing", "", 130], "released FA FU", ["timing", "FU", 130]),
        (["timing", "FD", 130], "released FA FU", ["timing", "FD", 130]),
        (["cancelled", "", 100], "FA FU", ["cancelled"]),
        (["cleared", "FU"], "released FA HU", ["timing", "FU"]),
        (["crossing", "FU"], "released FA FX HD", ["timing", "FU"]),
        (["crossing", "FU"], "FA FX HD", ["cancelled", "", FULL_S]),
    ],
)
def test_a_proceed_that_was_never_given_starts_the_time_locking_too(before, text, after):
    assert settle(before, text) == move(*after)


@pytest.mark.covers("MB-33", "236.308")
def test_each_road_has_its_signals_only_in_its_own_phase_and_over_an_empty_diamond():
    def proceeds(text):
        shown = {phase.name: Move(phase, "FU").proceeds(*scene(text)) for phase in Phase}
        return {phase: signals for phase, signals in shown.items() if signals}

    assert proceeds("FA") == {"IDLE": ("HU", "HD"), "LEAVING": ("HU", "HD"), "CLEARED": ("FU",)}
    assert proceeds("FU") == {"CLEARED": ("FU",)}
    assert proceeds("FX?") == proceeds("HX?") == {}
    assert Move().phase is Phase.CANCELLED


@pytest.mark.covers("MB-33")
def test_the_dispatcher_hears_of_a_foreign_train_until_it_has_entered():
    def waits(phase, text):
        mixed, sight = scene(text)
        return move(phase, "FU").is_waiting(mixed, sight.occupied)

    assert all(waits(*each) for each in [("idle", "FB HX"), ("cleared", "FB"), ("crossing", "FA")])
    assert not any(waits(*each) for each in [("idle", ""), ("idle", "FA automatic"), ("crossing", "FA FX")])
