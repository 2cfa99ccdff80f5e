"""What the crew may vouch for, and for how long."""

import pytest

from loco_client._beliefs import Believed
from loco_client._panel import Panel
from loco_client._permissions import Permissions
from loco_client._restriction import Target
from railway._states import SwitchPosition
from tests.support.scene import Scene, labels, line, press, signal, switch, track

TABLES = {
    "track": [track(), track("siding", 4, 8)],
    "switch": [switch("W", 4, "siding"), switch("E", 8, "siding")],
    "signal": [signal("A", 2), signal("B", 3)],
}
LINE = line(**TABLES)


class Run(Scene):
    def __init__(self, territory=LINE, **states):
        super().__init__(territory, **states)
        self.permissions = Permissions(territory)

    def face(self, name, distance_m=400, after_s=0, mph=0, head_m=1000):
        self.now_s += after_s
        stop = Target(distance_m, 0, "stop", self.territory.devices.get(name))
        self.permissions.face(self.at(head_m, mph), stop)
        return [offer.label for offer, _ in self.permissions.steps()]

    def items(self, standing=False):
        return list(self.permissions.items(standing=standing))


@pytest.mark.covers("OB-17")
def test_a_signal_may_be_passed_only_after_standing_near_it_for_the_set_time():
    run = Run()
    assert (list(run.permissions.steps()), run.items()) == ([], [])
    assert [run.face("A", after_s=each) for each in (0, 59, 1)] == [[], [], ["Pass signal"]]
    next(run.permissions.steps())[0].do()
    assert run.permissions.granted == {"A"}


@pytest.mark.covers("OB-17")
@pytest.mark.parametrize("break_", [{"name": "A", "mph": 1}, {"name": "A", "distance_m": 401}, {"name": "B"}])
def test_the_time_starts_again_if_the_train_moves_or_faces_another_stop(break_):
    run = Run()
    run.face("A")
    assert run.face(after_s=60, **break_) == run.face("A", after_s=59) == []


@pytest.mark.covers("OB-17")
@pytest.mark.parametrize(
    ("name", "position", "offered"),
    [("E", "reverse", ["Enter main"]), ("E", "normal", []), ("E", None, []), (None, "reverse", [])],
)
def test_the_main_track_may_be_entered_only_over_a_switch_that_is_lined(name, position, offered):
    run = Run(W="reverse", E=position)
    run.face(name)
    assert run.face(name, after_s=60) == offered


@pytest.mark.covers("OB-18")
@pytest.mark.parametrize(
    ("name", "reported", "key", "position"),
    [("W", None, "Normal", "normal"), ("W", "unknown", "Reverse", "reverse"), ("E", None, "Lined", "normal")],
)
def test_the_crew_states_an_unknown_switch_when_near_and_may_withdraw_that_at_a_stand(
    name, reported, key, position
):
    run = Run(**{name: reported})
    run.face(name, 401)
    assert run.items(standing=True) == []
    run.face(name, mph=10)
    assert labels(run.items()) == (["Normal", "Reverse"] if name == "W" else ["Lined"])
    press(run.items(), key)
    assert (run.permissions.stated, run.items()) == ({name: position}, [])
    press(run.items(standing=True), "Restate switch")
    assert run.permissions.stated == {}


@pytest.mark.covers("OB-18")
@pytest.mark.parametrize(
    ("position", "head_m", "asked"), [("reverse", 7900, False), (None, 8000, True), (None, 8001, False)]
)
def test_the_crew_cannot_overrule_a_report_and_is_not_asked_of_a_switch_behind(position, head_m, asked):
    run = Run(E=position)
    run.face("E", head_m=head_m)
    assert bool(Panel(run.items()).prompt) is asked


@pytest.mark.covers("OB-18")
@pytest.mark.parametrize(("throw_s", "wait_s"), [(15, 15), (120, 30)])
def test_a_power_switch_is_asked_about_only_once_the_train_has_stood_for_longer_than_a_throw(throw_s, wait_s):
    run = Run(line(**TABLES, signalling="interlocked", interlocking={"throw_s": throw_s}), E=None)

    def asked(*given, **more):
        run.face("E", *given, **more)
        return bool(run.items())

    assert not asked()
    assert [asked(after_s=9, mph=5), asked(after_s=wait_s), asked(after_s=1)] == [False, False, True]
    run.show(E="reverse")
    assert not asked(after_s=100)
    run.show(E=None)
    assert not asked(after_s=1)


@pytest.mark.covers("OB-18")
def test_a_hand_switch_is_asked_about_at_once_under_our_own_signalling():
    hand = [switch("W", 4, "siding", operation="hand")]
    run = Run(line(**TABLES | {"switch": hand}, signalling="interlocked"), W=None)
    run.face("W", mph=5)
    assert run.items()


@pytest.mark.covers("OB-17", "OB-18", "OB-42")
@pytest.mark.parametrize(
    ("name", "held", "last_m"), [("A", "granted", 2059), ("E", "granted", 8059), ("E", "stated", 8209)]
)
def test_an_answer_serves_one_movement_except_in_switching(name, held, last_m):
    run = Run(A="stop")
    setattr(run.permissions, held, {name} if held == "granted" else {name: SwitchPosition.NORMAL})
    for head_m, switching, kept in (
        (last_m, False, True),
        (last_m + 1, True, True),
        (last_m + 1, False, False),
    ):
        run.permissions.lapse(run.at(head_m, doubt_m=10, switching=switching))
        assert (name in getattr(run.permissions, held)) is kept


@pytest.mark.covers("OB-17")
@pytest.mark.parametrize(("aspect", "kept"), [(None, True), ("stop", True), ("restricting", False)])
def test_leave_to_pass_a_signal_lapses_when_it_clears(aspect, kept):
    run = Run(A=aspect)
    run.permissions.granted.add("A")
    run.permissions.lapse(run.at(1900))
    assert bool(run.permissions.granted) is kept


@pytest.mark.covers("OB-18", "OB-19")
@pytest.mark.parametrize(
    ("reported", "favourable", "stated", "believed"),
    [
        (None, (), None, None),
        ("unknown", (), None, "unknown"),
        ("unknown", (), "reverse", "reverse"),
        (None, ("B",), "reverse", "normal"),
        ("reverse", ("A",), "normal", "reverse"),
    ],
)
def test_a_report_comes_before_the_signal_system_and_that_before_the_crew(
    reported, favourable, stated, believed
):
    wayside = Scene(LINE, W=reported, A=None).wayside()
    beliefs = Believed(wayside.statuses, 0, {"W": stated} if stated else {}, favourable.__contains__)
    assert beliefs.state(LINE.devices["W"].model_copy(update={"monitored_by": ("A", "B")})) == believed
    assert beliefs.state(LINE.devices["A"]) is None
