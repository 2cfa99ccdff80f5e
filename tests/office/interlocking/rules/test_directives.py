"""Directives and routes keep off each other's track."""

from types import SimpleNamespace

import pytest

from office._conflicts import Claim
from office.interlocking._directives import bars, conflicts
from radio._clock import Instant
from railway._directives import Bulletin, EnterMain, PassSignal, Warrant, WorkerAuthority
from railway._track import Direction
from railway._track_limits import Span, TrackLimits, track_limits
from tests.support.layouts import DIAMOND, SIDING, plus, signals, switch, track
from tests.support.panel import LAPSE_S, RELEASE_S, Fixed, Moving, laid

covers = pytest.mark.covers
ONE_WAY = {"track": [track("main", 0, 12)], "signal": signals("main", {"3U": 3, "6U": 6})}
NOW_S = 1_800_000_000.0  # early in 2027


def claim(directive, layout):
    return Claim(directive, track_limits(directive, layout.territory))


def warrant(from_mp, to_mp, train="Z2"):
    return Warrant(train=train, track="main", from_mp=from_mp, to_mp=to_mp)


def worker(from_mp, to_mp, on="main", name="E1"):
    return WorkerAuthority(employee=name, track=on, from_mp=from_mp, to_mp=to_mp)


def bulletin(kind="out_of_service", **more):
    return Bulletin(kind=kind, track="main", from_mp=1, to_mp=2, **more)


def barred(directive, layout, error_s=0.0):
    """Each bar's track, direction and train."""
    train = getattr(directive, "train", None)
    entry = SimpleNamespace(id=1, directive=directive, reserved=claim(directive, layout), train=train)
    found = bars([entry], layout, Instant(0, NOW_S, error_s))
    return {(bar.span.track, bar.span.direction, bar.train) for bar in found}


def refused(directive, panel):
    return [each.text for each in conflicts(claim(directive, panel.layout), panel.logic)]


@covers("MB-10", "MB-40")
@pytest.mark.parametrize(
    ("tables", "signalling", "directive", "found"),
    [
        (SIDING, "interlocked", worker(4, 5.02), {("main", None), ("siding", None)}),
        (SIDING, "interlocked", warrant(1, 2), set()),
        (SIDING, "moving_block", warrant(1, 2), {("main", "Z2")}),
        (ONE_WAY, "interlocked", warrant(2, 1), {("main", "Z2"), ("main", None)}),
        (ONE_WAY, "interlocked", PassSignal(train="Z2", signal="3U"), {("main", "Z2")}),
        (SIDING, "interlocked", bulletin(), {("main", None)}),
        (SIDING, "interlocked", bulletin("speed", speed_mph=10), set()),
    ],
)
def test_a_directive_that_signals_do_not_protect_bars_its_track_and_plants_both_ways(
    tables, signalling, directive, found
):
    assert barred(directive, laid(tables, signalling)) == {(on, None, train) for on, train in found}


@covers("MB-10")
@pytest.mark.parametrize(("error_s", "bars_it"), [(60, False), (60.5, True)])
def test_track_is_out_of_service_before_its_time_only_if_the_time_is_in_doubt(error_s, bars_it):
    assert bool(barred(bulletin(effective="2030-01-01T00:00:00Z"), laid(SIDING), error_s)) is bars_it


@covers("MB-10", "236.308")
@pytest.mark.parametrize(
    ("directive", "conflict"),
    [
        (worker(6, 6.5), True),
        (worker(6, 6.5, name="Z1"), True),
        (worker(5, 5.05, "siding"), True),
        (worker(6, 6.5, "siding"), False),
        (bulletin(), False),
        (warrant(6.5, 6), False),
        (PassSignal(train="Z2", signal="7D"), True),
        (PassSignal(train="Z1", signal="7D"), False),
        (PassSignal(train="Z2", signal="5U"), False),
    ],
)
def test_a_route_gives_way_to_no_worker_and_no_opposing_move(directive, conflict):
    panel = Fixed(SIDING)
    panel.set("5U to 7U", "Z1")
    assert bool(refused(directive, panel)) is conflict


@covers("236.308")
def test_a_train_may_pass_a_signal_to_take_a_route_that_diverges():
    panel = Fixed(SIDING)
    panel.show("reverse", "W5")
    panel.set("5U to 7US")
    assert not refused(PassSignal(train="Z2", signal="5U"), panel)


@covers("MB-40")
def test_a_warrant_against_the_signals_may_not_overlap_a_route():
    panel = Fixed(ONE_WAY)
    panel.set("3U to 6U")
    (found,) = conflicts(claim(warrant(5.12345, 1), panel.layout), panel.logic)
    assert (found.holder, found.text) == (
        "route 3U to 6U",
        "The interlocking holds MP 3 to 5.123 on main under route 3U to 6U.",
    )


@covers("MB-40", "MB-02")
def test_under_moving_block_only_a_bulletin_may_overlap_an_authority():
    panel = Moving(SIDING)
    panel.give("Z1", panel.course("main", 0.5, 3))
    (found,) = conflicts(claim(warrant(2, 4), panel.layout), panel.logic)
    assert (found.holder, refused(bulletin(), panel)) == ("Z1", [])


@covers("236.308", "236.305")
def test_no_train_is_let_past_a_signal_across_a_route_until_its_time_has_run():
    panel = Fixed(DIAMOND | {"diamond": [DIAMOND["diamond"][0] | {"automatic": False}]})
    panel.set("bU to b")
    assert not refused(PassSignal(train="Z2", signal="bU"), panel)
    across = PassSignal(train="Z2", signal="aU")
    assert refused(across, panel)
    panel.show("occupied", "b-2.95T")  # which has failed, and holds the route for good
    assert panel.lasts(LAPSE_S + RELEASE_S, lambda: refused(across, panel))
    assert panel.routes


@covers("MB-40")
def test_one_stretch_against_the_signals_is_enough_for_a_warrant_to_need_its_track_alone():
    panel = Fixed(ONE_WAY)
    panel.set("3U to 6U")
    spans = Span("main", 0, 1000, Direction.UP), Span("main", 5000, 6000, Direction.DOWN)
    assert conflicts(Claim(warrant(1, 2), TrackLimits(spans)), panel.logic)


@covers("236.204")
def test_a_train_let_onto_the_main_against_its_signals_holds_them_at_stop():
    spur = {
        "track": [track("spur", 5, 5.5, method="yard")],
        "switch": [switch("H", "main", 5, "spur", operation="hand")],
    }
    entering = EnterMain(train="Z2", switch="H", direction="down")
    assert ("main", None, None) in barred(entering, laid(plus(ONE_WAY, **spur)))
