"""A territory's map, and its track chart: layout, speed, elevation and curvature against milepost."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import accumulate, count, pairwise
from pathlib import Path
from typing import TYPE_CHECKING

from ptc._canvas import new_figure, save
from ptc._track.export import credit_of, point_at, stretch, surveyed_lines
from ptc._track.plane import offset_m
from railway._chart import charts
from railway._consist import TrainType
from railway._line import Line
from railway._territory import Territory
from railway._track import Direction, SpeedLimit, Track
from railway._units import FOOT

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_RAIL, _CHOSEN, _SIGNAL, _SWITCH, _OTHER = "#4d5a66", "#14508c", "#b3141c", "#16202a", "#a86d00"
_MOST_LABELS = 60

_Mark = tuple[str, float, float]


def draw_map(territory: Territory, path: Path) -> None:
    lines, file = surveyed_lines(territory), territory.file
    origin = point_at(territory, lines[0], lines[0].track.from_mp)
    figure = _figure(territory, 10, 10)
    axes = figure.subplots()
    for line in lines:
        points = stretch(territory, line, line.track.from_mp, line.track.to_mp)
        axes.plot(
            *zip(*(offset_m(origin, point) for point in points), strict=True), color=_RAIL, linewidth=0.8
        )

    def marks(things: Iterable[tuple[str, str, float]]) -> list[_Mark]:
        placed = ((name, territory.lines[track], mp) for name, track, mp in things)
        return [
            (n, *offset_m(origin, point_at(territory, line, mp)))
            for n, line, mp in placed
            if line.track.geometry
        ]

    labelled = len(territory.devices) + len(file.crossing) <= _MOST_LABELS
    _mark(axes, marks((s.id, s.track, s.mp) for s in file.switch), "o", _SWITCH, "switch", labelled, 3)
    _mark(axes, marks((c.id, c.track, c.mp) for c in file.crossing), "x", _OTHER, "crossing", labelled)
    _mark(axes, marks((d.id, d.track, d.mp) for d in file.derail), "s", _OTHER, "derail", labelled)
    signals = [signal for signal in file.signal if territory.lines[signal.track].track.geometry]
    for index, signal in enumerate(signals):
        ahead = charts(territory).surveyed.point(territory.place(signal.track, signal.mp, signal.facing))
        x, y = ahead.east, ahead.north
        arrow = [
            (1.4 * x, 1.4 * y),
            (-x - 0.7 * y, -y + 0.7 * x),
            (-x + 0.7 * y, -y - 0.7 * x),
            (1.4 * x, 1.4 * y),
        ]
        name = "signal, pointing the way it governs" if index == 0 else None
        _mark(axes, marks([(signal.id, signal.track, signal.mp)]), arrow, _SIGNAL, name, labelled, 8)
    axes.set(xlabel=f"metres east of {origin[0]:.5f}, {origin[1]:.5f}", ylabel="metres north")
    axes.set_aspect("equal", adjustable="datalim")
    _finish(figure, axes, path)


def draw_chart(territory: Territory, path: Path, chosen: Line, low: float, high: float) -> None:
    levels = _levels(territory, chosen, low, high)
    height = min(1.6 + 0.22 * len(set(levels.values())), 10)
    figure = _figure(territory, 13, height + 4.5)
    plan, speed, land, curve = figure.subplots(4, sharex=True, height_ratios=[height, 1.4, 1.4, 1])
    _plan(plan, territory, levels, chosen, (low, high))
    _speeds(speed, chosen)
    pieces = list(chosen.lie(0, chosen.length_m))
    edges = [chosen.milepost(start) for start, *_ in pieces] + [chosen.track.to_mp]
    rises_ft = accumulate(((end - start) * grade / FOOT for start, end, grade, _ in pieces), initial=0.0)
    land.plot(edges, list(rises_ft), color=_CHOSEN)
    land.set(ylabel="rise, ft", ylim=(min(land.get_ylim()[0], -5), max(land.get_ylim()[1], 5)))
    curve.stairs([degrees for *_, degrees in pieces], edges, fill=True, color=_CHOSEN)
    curve.set(
        ylabel="curve, degrees", xlabel="milepost", xlim=(low - (high - low) / 50, high + (high - low) / 50)
    )
    curve.set_ylim(0, max(curve.get_ylim()[1], 1))
    speed.set_title(f"Track {chosen.track.id}", loc="left", fontsize=10, parse_math=False)
    _finish(figure, plan, path)


def _levels(territory: Territory, chosen: Line, low: float, high: float) -> dict[str, int]:
    """A row for each track in view: the free one that is nearest to a track that it joins."""
    file, joined = territory.file, defaultdict[str, list[str]](list)
    for one, other in [(j.track, j.to_track) for j in file.joint] + [
        (s.track, s.reverse_to) for s in file.switch
    ]:
        joined[one].append(other)
        joined[other].append(one)
    levels: dict[str, int] = {}
    taken: defaultdict[int, list[tuple[float, float]]] = defaultdict(list)
    waiting = [(name, 0) for name in reversed([chosen.track.id, *territory.lines])]
    while waiting:
        name, near = waiting.pop()
        track = territory.lines[name].track
        if name in levels or track.to_mp < low or track.from_mp > high:
            continue
        rows = (near + side * step for step in count() for side in (-1, 1))
        levels[name] = next(
            row
            for row in rows
            if all(b <= track.from_mp + 1e-5 or track.to_mp <= a + 1e-5 for a, b in taken[row])
        )
        taken[levels[name]].append((track.from_mp, track.to_mp))
        waiting += [(other, levels[name]) for other in reversed(joined[name])]
    return levels


def _plan(
    axes: "Axes", territory: Territory, levels: dict[str, int], chosen: Line, view: tuple[float, float]
) -> None:
    file, width = territory.file, view[1] - view[0]
    # Each end of a track leans toward the switch or joint that it meets.
    meets = {
        (s.reverse_to, s.mp if s.reverse_mp is None else s.reverse_mp): (s.track, s.mp) for s in file.switch
    }
    meets |= {(j.to_track, j.mp if j.to_mp is None else j.to_mp): (j.track, j.mp) for j in file.joint}
    for name, level in levels.items():
        track = territory.lines[name].track
        lean = min(width / 300, (track.to_mp - track.from_mp) / 3)
        ends = [meets.get((name, mp), (name, mp)) for mp in (track.from_mp, track.to_mp)]
        rows = [levels.get(ends[0][0], level), level, level, levels.get(ends[1][0], level)]
        mileposts = [ends[0][1], track.from_mp + lean, track.to_mp - lean, ends[1][1]]
        ours = track is chosen.track
        axes.plot(mileposts, rows, color=_CHOSEN if ours else _RAIL, linewidth=2.2 if ours else 1)
        if len(levels) <= _MOST_LABELS / 3:
            middle = (max(track.from_mp, view[0]) + min(track.to_mp, view[1])) / 2
            _label(axes, (name, middle, level), _RAIL, (0, -10), "center")

    def marks(things: Iterable[tuple[str, str, float]]) -> list[_Mark]:
        return [
            (name, mp, levels[track])
            for name, track, mp in things
            if track in levels and view[0] <= mp <= view[1]
        ]

    def signals(facing: Direction) -> list[_Mark]:
        return marks((s.id, s.track, s.mp) for s in file.signal if s.facing is facing)

    zones = marks((z.id, z.track, z.from_mp) for z in file.detector + file.bridge)
    kinds = [
        (marks((s.id, s.track, s.mp) for s in file.switch), "o", _SWITCH, "switch"),
        (signals(Direction.UP), ">", _SIGNAL, "signal, up"),
        (signals(Direction.DOWN), "<", _SIGNAL, "signal, down"),
        (marks((c.id, c.track, c.mp) for c in file.crossing), "x", _OTHER, "crossing"),
        (marks((d.id, d.track, d.mp) for d in file.derail), "s", _OTHER, "derail"),
        (zones, "D", _OTHER, "detector or bridge"),
    ]
    labelled = sum(len(kind[0]) for kind in kinds) <= _MOST_LABELS
    for found, shape, colour, name in kinds:
        _mark(axes, found, shape, colour, name, labelled, 4 if shape == "o" else 6)
    axes.set(yticks=[], ylim=(min(levels.values(), default=0) - 1, max(levels.values(), default=0) + 1))


def _speeds(axes: "Axes", line: Line) -> None:
    """The lowest limit that may bind each type of train."""
    limits: list[Track | SpeedLimit] = [limit for _, _, limit in line.limits.within(0, line.length_m)]
    limits.append(line.track)
    edges = sorted({mp for extent in limits for mp in (extent.from_mp, extent.to_mp)})
    for kind, style in ((TrainType.PASSENGER, "--"), (TrainType.FREIGHT, "-")):
        speeds = [
            min(each.speed_mph.mph(kind) for each in limits if each.from_mp <= a and b <= each.to_mp)
            for a, b in pairwise(edges)
        ]
        axes.stairs(
            speeds, edges, baseline=None, color=_CHOSEN, linestyle=style, linewidth=1.5, label=kind.value
        )
    axes.set(ylabel="limit, mph", ylim=(0, 1.15 * max(line.track.speed_mph.mph(kind) for kind in TrainType)))
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False, fontsize=8, borderpad=0)


def _mark(
    axes: "Axes",
    marks: list[_Mark],
    shape: str | list[tuple[float, float]],
    colour: str,
    name: str | None,
    labelled: bool,
    size: float = 5,
) -> None:
    if marks:
        _, xs, ys = zip(*marks, strict=True)
        axes.plot(xs, ys, linestyle="", marker=shape, markersize=size, color=colour, label=name)
    for mark in marks if labelled else ():
        if shape == ">":  # it often shares a post with a signal the other way, so each keeps to its side
            _label(axes, mark, colour, (-3, 6), "right")
        else:
            _label(axes, mark, colour, (3, -11) if colour == _SWITCH else (3, 6))


def _label(axes: "Axes", mark: _Mark, colour: str, offset: tuple[float, float], side: str = "left") -> None:
    axes.annotate(
        mark[0],
        mark[1:],
        offset,
        textcoords="offset points",
        color=colour,
        ha=side,
        fontsize=7,
        parse_math=False,
    )


def _figure(territory: Territory, width: float, height: float) -> "Figure":
    figure = new_figure()
    figure.set_size_inches(width, height)
    figure.suptitle(territory.name, parse_math=False)
    if credit := credit_of(territory.file.path):
        figure.supxlabel(f"Map data: {credit}", fontsize=8, color=_RAIL, parse_math=False)
    return figure


def _finish(figure: "Figure", keyed: "Axes", path: Path) -> None:
    if keyed.get_legend_handles_labels()[0]:
        keyed.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=6, frameon=False, fontsize=8)
    _drop_crowded_labels(figure, keyed)
    save(figure, path)


def _drop_crowded_labels(figure: "Figure", axes: "Axes") -> None:
    figure.draw_without_rendering()
    boxes = {label: label.get_window_extent() for label in axes.texts}
    for label, box in list(boxes.items()):
        if any(other is not label and box.overlaps(boxes[other]) for other in boxes):
            label.remove()
            del boxes[label]
