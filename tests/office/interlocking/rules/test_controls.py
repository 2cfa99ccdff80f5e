"""What is sent to an object controller, and when its devices are believed again."""

import pytest

from office.interlocking._controllers import Controllers
from office.interlocking._timers import Timers
from office.interlocking._view import Proceed, Wants
from radio._dispatch.controls import Clearing, Control, Indication, Mode
from railway._states import Aspect, DetectorState, Occupancy, SwitchPosition
from tests.support.layouts import MIXED, SPUR, plus
from tests.support.panel import LAPSE_S, LONG_S, THROW_S, laid

covers = pytest.mark.covers
NORMAL, REVERSE = SwitchPosition.NORMAL, SwitchPosition.REVERSE
FENCED = plus(SPUR, detector=[{"id": "F", "track": "main", "from_mp": 6, "to_mp": 6.1, "wiu": "west"}])
THROW = Wants({"W5": REVERSE})
CLEAR = Wants(signals={"5U": Proceed(Aspect.CLEAR)})


class Link:
    """To one controller, which has answered a first control."""

    def __init__(self, wiu="west", tables=FENCED):
        layout, self.wiu, self.notes = laid(tables), wiu, []
        self.timers = Timers(layout.territory)
        self.controllers = Controllers(layout, self.timers, self.notes)
        self.controllers.take(wiu, Indication(4, 8))
        assert self.send(Wants()) == Control(4, 9)
        self.answer()
        self.timers.advance(LONG_S)
        self.notes.clear()

    def send(self, wants, after_s=0, **states):
        self.timers.advance(after_s)
        return dict(self.controllers.controls(wants, states)).get(self.wiu)

    def answer(self, **more):
        self.controllers.take(self.wiu, Indication(*self.controllers.sent[self.wiu][:2])._replace(**more))

    def repeats_after(self, for_s, wants):
        return self.send(wants, for_s - 0.01) is None and self.send(wants, 0.02) is not None

    def doubts_for(self, for_s, device, state):
        self.timers.advance(for_s - 0.25)
        early = self.controllers.may_give(device, state)
        self.timers.advance(0.25)
        return self.controllers.may_give(device, state) and not early

    @property
    def said(self):
        return [note.detail for note in self.notes]


@covers("MB-25", "236.307")
def test_after_a_start_any_throw_may_be_on_its_way():
    link = Link()
    link.controllers = Controllers(laid(FENCED), link.timers, [])
    assert link.doubts_for(THROW_S, "W7", NORMAL)


@covers("MB-25", "236.307")
def test_a_switch_is_not_believed_to_stay_while_a_throw_may_be_on_its_way():
    link = Link()
    assert link.send(THROW).throws == (("W5", REVERSE),)
    assert link.controllers.may_give("W5", REVERSE)
    assert link.controllers.may_give("W7", NORMAL)
    assert link.doubts_for(THROW_S, "W5", NORMAL)


@covers("MB-25", "236.207")
@pytest.mark.parametrize(
    ("wiu", "name", "device", "state"),
    [("west", "west", "W5", NORMAL), ("west", "west", "W5", REVERSE), ("east", "H", "H", NORMAL)],
)
def test_nothing_is_believed_to_stay_until_its_release_has_lapsed(wiu, name, device, state):
    link = Link(wiu)
    assert link.send(Wants(releases={"west", "H"})).releases == (name,)
    assert link.controllers.may_give("W7", NORMAL)
    assert link.doubts_for(LAPSE_S, device, state)


@covers("MB-33")
def test_a_mixed_diamond_is_released_by_the_controller_of_its_foreign_signals():
    link = Link("x", MIXED)
    assert link.send(Wants(releases={"X"})).releases == ("X",)
    assert [link.controllers.releaser(name) for name in ("x", "HU", "nothing")] == ["x", "x", None]


@covers("MB-36", "236.307")
@pytest.mark.parametrize("mode", [Mode.OVERRIDE, Mode.PANEL])
def test_a_switch_is_not_believed_until_beacons_could_show_its_maintainers_last_move(mode):
    link = Link()
    link.answer()
    assert link.controllers.may_give("W5", NORMAL)
    link.answer(mode=mode)
    assert [link.controllers.is_local(wiu) for wiu in ("west", "east")] == [True, False]
    link.answer()
    assert not link.controllers.is_local("west")
    assert link.controllers.may_give("F", DetectorState.CLEAR)
    assert link.doubts_for(THROW_S, "W5", NORMAL)


@covers("MB-15", "MB-20")
@pytest.mark.parametrize("states", [{"W5": REVERSE}, {"siding-5T": Occupancy.OCCUPIED}])
def test_no_throw_is_sent_to_a_switch_that_lies_right_or_is_occupied(states):
    assert Link().send(THROW, **states) is None


@covers("MB-16")
def test_a_control_is_repeated_under_a_new_number_until_it_is_answered():
    link = Link()
    assert link.send(THROW).number == 10
    link.answer(number=9)
    link.answer(session=3)
    link.answer(number=9)
    assert link.repeats_after(3, THROW)
    assert link.controllers.sent["west"] == Control(4, 11, (("W5", REVERSE),))


@covers("MB-16", "MB-21")
def test_a_throw_that_was_taken_is_given_its_time_before_it_is_tried_again():
    link = Link()
    link.send(THROW)
    link.answer()
    link.timers.advance(5)
    link.answer()  # a heartbeat
    assert link.repeats_after(20, THROW)


@covers("MB-16", "MB-23")
def test_a_refused_throw_is_tried_again_soon_and_each_new_reason_logged():
    link = Link()
    link.send(THROW)
    for why in ("occupied", "occupied", "locked"):
        link.answer(refused=(("W5", why),))
        assert link.repeats_after(3, THROW)
    refusals = [note.detail for note in link.notes if note.action == "refusal"]
    assert refusals == ["west did not move W5: occupied", "west did not move W5: locked"]


@covers("MB-44")
@pytest.mark.parametrize("wants", [CLEAR, Wants(releases={"west"})])
def test_a_lease_is_renewed_three_times_in_its_life(wants):
    link = Link()
    link.send(wants)
    link.answer()
    assert link.repeats_after(20 / 3, wants)


@covers("MB-16", "236.305")
@pytest.mark.parametrize("wants", [CLEAR, Wants(releases={"west"})])
def test_a_withdrawal_is_sent_at_once_and_until_it_is_answered(wants):
    link = Link()
    link.send(wants)
    link.answer()
    assert link.send(Wants()) == Control(4, 11)
    assert link.repeats_after(3, Wants())
    link.answer()
    assert link.send(Wants(), LONG_S) is None


@covers("MB-16")
def test_a_new_throw_or_a_controller_that_has_restarted_is_not_kept_waiting():
    link = Link()
    link.send(CLEAR)
    both = Wants(THROW.positions, CLEAR.signals)
    assert link.send(both).throws
    assert link.send(CLEAR) is None
    link.answer(session=5, number=0)
    assert link.send(both)[:2] == (5, 12)


@covers("236.311")
def test_a_controller_is_given_its_own_signals_with_the_proofs_that_it_can_read():
    proofs = (("W5", NORMAL), ("W7", NORMAL))
    wants = Wants({"W7": REVERSE}, {name: Proceed(Aspect.APPROACH, proofs) for name in ("5U", "7U")})
    assert Link().send(wants) == Control(4, 10, (), (Clearing("5U", Aspect.APPROACH, proofs[:1]),))


@covers("MB-38")
def test_a_controller_is_silent_after_three_heartbeats_are_missed():
    link = Link()
    link.controllers = Controllers(laid(FENCED), link.timers, [])
    link.timers.advance(1)
    link.controllers.take("west", Indication(1, 0))
    for for_s, silent in ((58.75, []), (0.25, ["east"]), (0.75, ["east"]), (0.25, ["west", "east"])):
        link.timers.advance(for_s)
        assert list(filter(link.controllers.is_silent, ("west", "east"))) == silent


@covers("MB-23")
def test_each_change_is_logged_and_no_repeat_is():
    link = Link()
    wants = Wants(signals=CLEAR.signals, releases={"west"})
    for each in (wants, wants, Wants(), THROW):
        assert link.send(each, 3)
    for more in ({}, {"failed": ("W5",)}, {"mode": Mode.PANEL}, {"mode": Mode.PANEL}):
        link.answer(**more)
    link.controllers.take("east", Indication(1, 0))
    assert link.said == [
        "west: 5U clear, west released",
        "west: 5U stop, west restored",
        "west: W5 reverse",
        "west is in office mode, W5 failed",
        "west is in panel mode",
        "east is in office mode",
    ]


@covers("236.207")
def test_a_switch_whose_lock_is_released_is_believed_to_be_open():
    link = Link("east")
    link.send(Wants(releases={"H"}))
    assert link.controllers.may_give("H", REVERSE)


@covers("MB-16", "236.305")
def test_after_a_start_each_controller_is_told_at_once_what_is_wanted_even_if_that_is_nothing():
    controllers = Controllers(laid(FENCED), Timers(laid(FENCED).territory), [])
    for _ in range(2):
        controllers.take("west", Indication(1, 0))
    assert list(controllers.controls(Wants(), {})) == [("west", Control(1, 1))]
