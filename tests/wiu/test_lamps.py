"""One contact, one lamp and one aspect table, each at the very edge of its rules."""

import math
from fractions import Fraction

import pytest

from railway._schema import Mistake
from railway._states import Aspect
from wiu._aspects import AspectTable
from wiu._contact import Contact
from wiu._lamp import Glow, Lamp

UP, DOWN = {1: True, 2: False}, {1: False, 2: True}
COLOURS = ["red", "yellow", "green"]


@pytest.mark.covers("WS-05")
@pytest.mark.parametrize("back", [None, 2])
def test_a_contact_closes_after_40_ms_and_opens_at_once(back):
    contact = Contact(1, back, 0.25)
    assert contact.is_steady(0)
    for now_s, made in [(0, False), (0.039, False), (0.04, True)]:
        assert (contact.update(UP, now_s), contact.is_steady(now_s)) == (made, made)
    assert (contact.update(DOWN, 0.05), contact.is_steady(0.05)) == (False, True)
    assert [contact.update(UP, now_s) for now_s in (1, 1.03, 1.05)] == [False, False, True]
    assert contact.update(DOWN, 2) is False
    assert (contact.update(UP, 3), contact.is_steady(3.03)) == (False, False)


@pytest.mark.covers("WS-02")
@pytest.mark.parametrize("levels", [{1: True}, {2: False}])
def test_a_contact_that_could_not_be_read_must_pick_up_afresh(levels):
    contact = Contact(1, 2, 0.25)
    contact.update(UP, 0)
    assert [contact.update(levels, 1), contact.update(UP, 1), contact.update(UP, 2)] == [None, False, True]


@pytest.mark.covers("WS-06")
@pytest.mark.parametrize("level", [False, True])
def test_front_and_back_may_agree_for_the_transit_time_and_no_longer(level):
    contact, both = Contact(1, 2, 0.25), {1: level, 2: level}
    assert [contact.update(both, now_s) for now_s in (1, 1.25, 1.26)] == [False, False, None]
    assert not contact.is_steady(2)
    assert [contact.update(DOWN, 2), contact.update(both, 3)] == [False, False]


def worked(*phases_s, flashes=True):
    """A lamp that lights at 0 and changes after each of these, with its last glow and the exact time."""
    lamp, lit, now_s = Lamp(flashes=flashes), True, Fraction(0)
    glow = lamp.update(lit, now_s)
    for phase_s in phases_s:
        lit, now_s = not lit, now_s + Fraction(phase_s)
        glow = lamp.update(lit, now_s)
    return lamp, glow, now_s


@pytest.mark.covers("WS-04")
def test_a_lamp_that_can_flash_is_steady_or_out_only_after_the_longest_phase():
    assert Lamp(flashes=True).update(False, 0) is Glow.OUT
    lamp, _, _ = worked()
    assert [lamp.update(True, now_s) for now_s in (1.3, 1.31)] == [Glow.JUST_LIT, Glow.STEADY]
    assert [lamp.update(False, now_s) for now_s in (5, 6.29, 6.31)] == [*[Glow.JUST_OUT] * 2, Glow.OUT]


@pytest.mark.covers("WS-04")
@pytest.mark.parametrize(
    ("lit_s", "out_s", "flashing"),
    [
        (0.2, 0.6, True),
        (0.19, 0.6, False),
        (0.6, 0.19, False),
        (1.3, 0.5, True),
        (1.31, 0.5, False),
        (0.35, 0.35, True),
        (0.35, 0.34, False),
        (1, 1, True),
        (1, 1.01, False),
    ],
)
def test_flashing_is_phases_of_0_2_to_1_3_s_in_cycles_of_0_7_to_2_s(lit_s, out_s, flashing):
    assert worked(lit_s, out_s)[1] is (Glow.FLASH_LIT if flashing else Glow.JUST_LIT)
    assert (worked(lit_s, out_s, lit_s)[1] is Glow.FLASH_OUT) == flashing


@pytest.mark.covers("WS-04", "WS-05")
def test_a_lamp_that_should_not_flash_is_believed_at_once_unless_it_does():
    glows = [worked(*[0.5] * count, flashes=False)[1] for count in range(4)]
    assert glows == [Glow.STEADY, Glow.OUT, Glow.JUST_LIT, Glow.OUT]


@pytest.mark.covers("WS-05", "fault-1")
@pytest.mark.parametrize(
    ("phases_s", "glow"),
    [
        ([0.125], Glow.JUST_OUT),
        ([0.125, 1.875, 0.125], Glow.OUT),
        ([0.125, 1.890, 0.125], Glow.JUST_OUT),
        ([0.125, 1.5, 0.2], Glow.JUST_OUT),
        ([0.25, 0.25, 0.25], Glow.OUT),
        ([0.25, 0.25, 0.25, 0.5], Glow.JUST_LIT),
    ],
)
def test_one_stumble_is_forgiven_and_a_second_within_two_seconds_is_chatter(phases_s, glow):
    assert worked(*phases_s)[1] is glow


@pytest.mark.covers("WS-05", "fault-1")
def test_flashing_counts_again_only_a_whole_phase_after_chatter():
    lamp = Lamp(flashes=True)
    for index, now_s in enumerate([-0.25, -0.125, 0, 0.5, 1]):
        lamp.update(index % 2 == 0, now_s)
    assert lamp.steady_for_s(1) == pytest.approx(0.3)
    assert [lamp.update(True, now_s) for now_s in (1.29, 1.3)] == [Glow.JUST_LIT, Glow.FLASH_LIT]
    assert lamp.steady_for_s(1.3) == pytest.approx(1)


@pytest.mark.covers("WS-05")
def test_a_lamp_says_when_its_glow_may_next_change():
    lamp, _, _ = worked()
    assert [lamp.steady_for_s(now_s) for now_s in (0, 1.3, 1.31)] == [1.3, 0, math.inf]


@pytest.mark.covers("WS-04", "WS-05")
@pytest.mark.parametrize(
    ("glows", "falls_to", "proves"),
    [
        ({}, "dark", "dark"),
        ({"red": "STEADY"}, "stop", "stop"),
        ({"red": "JUST_LIT"}, "stop", "stop"),
        ({"red": "FLASH_LIT"}, "restricting", "restricting"),
        ({"yellow": "STEADY"}, "approach", "approach"),
        ({"yellow": "FLASH_OUT"}, "advance_approach", "advance_approach"),
        ({"yellow": "JUST_OUT"}, "advance_approach", "dark"),
        ({"green": "STEADY"}, "clear", "clear"),
        ({"green": "JUST_LIT"}, "clear", "failed"),
        ({"green": "FLASH_LIT"}, "failed", "failed"),
        ({"green": "STEADY", "yellow": "JUST_OUT"}, "clear", "failed"),
        ({"red": "JUST_LIT", "yellow": "FLASH_OUT"}, "stop", "failed"),
        ({"red": "JUST_OUT", "yellow": "FLASH_OUT"}, "restricting", "failed"),
        ({"red": "STEADY", "yellow": "FLASH_LIT"}, "failed", "failed"),
    ],
)
def test_a_doubtful_lamp_may_lower_an_aspect_but_proves_only_its_worst_meaning(glows, falls_to, proves):
    assert AspectTable(COLOURS).read([Glow[glows.get(lamp, "OUT")] for lamp in COLOURS]) == (falls_to, proves)


@pytest.mark.covers("WS-04")
def test_a_dark_spell_between_flashes_is_not_taken_for_a_lamp_out_or_a_steady_one():
    rows = {"stop": ["a"], "approach": ["a + b"], "clear": ["a + flashing b"]}
    table = AspectTable(["a", "b"], {Aspect(aspect): texts for aspect, texts in rows.items()})
    assert table.read([Glow.STEADY, Glow.JUST_OUT]) == ("clear", "stop")
    assert table.read([Glow.STEADY, Glow.FLASH_OUT]) == ("clear", "clear")
    steady = AspectTable(["a"], {Aspect.CLEAR: ["a"]})
    assert steady.read([Glow.FLASH_OUT]) == steady.read([Glow.JUST_OUT]) == ("failed", "failed")


@pytest.mark.covers("WS-04")
def test_only_lamps_named_by_their_colour_need_no_table():
    table = AspectTable(["red", "green"])
    assert (set(table.rows.values()), table.flashing) == ({"stop", "restricting", "clear"}, {"red"})
    with pytest.raises(Mistake, match="lunar"):
        AspectTable(["red", "lunar"])


@pytest.mark.covers("WS-04")
def test_a_table_gives_the_lamps_for_each_aspect_that_it_can_show():
    table = AspectTable(COLOURS)
    assert [table.meaning(table.display(aspect)) for aspect in Aspect] == list(Aspect)
    assert table.display(Aspect.DARK) == set()
    assert table.display(Aspect.FAILED) == {(lamp, False) for lamp in COLOURS}
    assert AspectTable(["a", "b"], {Aspect.STOP: ["a + b", "a"]}).display(Aspect.FAILED) == {("b", False)}
    assert [AspectTable(["red"]).display(aspect) for aspect in (Aspect.FAILED, Aspect.CLEAR)] == [None, None]


@pytest.mark.covers("WS-05", "236.23(f)", "236.23(a)")
@pytest.mark.parametrize(
    ("rows", "said"),
    [
        ({"approach": ["a + b"], "clear": ["a"]}, "more permissive"),
        ({"approach": ["flashing a"], "clear": ["a"]}, "more permissive"),
        ({"approach": ["a"], "clear": ["A"]}, "also means approach"),
        ({"clear": ["c"]}, "no pin named"),
        ({"clear": [""]}, "no pin named"),
        ({"dark": ["a"]}, "takes no row"),
        ({"failed": ["a"]}, "takes no row"),
        ({"clear": ["a + flashing a"]}, "twice"),
    ],
)
def test_an_unsafe_or_ambiguous_table_is_refused(rows, said):
    with pytest.raises(Mistake, match=said):
        AspectTable(["a", "b"], {Aspect(aspect): texts for aspect, texts in rows.items()})
