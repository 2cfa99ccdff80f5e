"""A slot plan for people: a table and a bar in the terminal, or an image."""

from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

from rich.console import Group
from rich.table import Table
from rich.text import Text

from ptc._canvas import new_figure, save
from ptc._network.plan import Assessment
from ptc._network.traffic import USUAL_HEARTBEAT_S, timeout_s
from radio._superframe import BUSY_LOAD

# A letter, a terminal's colour and an image's.
_LOOKS = {
    "wayside": ("W", "blue", "#0072b2"),
    "grants": ("B", "magenta", "#cc79a7"),
    "granted": ("g", "green", "#009e73"),
    "contention": ("c", "yellow", "#e69f00"),
}
_BAR_LETTERS = 76


def heading(assessment: Assessment) -> str:
    plan = assessment.plan
    counts = ((len(assessment.slots), "wayside"), (assessment.trains, "train"), (len(plan.bases), "base"))
    units = ", ".join(f"{count} {noun}{'' if count == 1 else 's'}" for count, noun in counts)
    return f"{plan.radio.name}: {units}, every {plan.period_s:g} s"


def for_terminal(assessment: Assessment) -> Group:
    table = Table("Use", "Whose", "From, ms", "Slots", "Each, ms", box=None, pad_edge=False)
    for column in table.columns[2:]:
        column.justify = "right"
    rows = list(assessment.rows())
    for use, group in groupby(rows, key=lambda row: row.use):
        band = list(group)
        for slots in [[row] for row in band] if use in ("wayside", "grants") else [band]:
            owners = Text(", ".join(dict.fromkeys(row.owner for row in slots)))
            times = f"{1000 * slots[0].start_s:,.0f}", str(len(slots)), f"{1000 * slots[0].length_s:,.0f}"
            table.add_row(use, owners, *times)
    bar, key = Text(), Text()
    for place in range(_BAR_LETTERS):
        at_s = (place + 0.5) / _BAR_LETTERS * assessment.plan.period_s
        use_there = next((row.use for row in rows if 0 <= at_s - row.start_s < row.length_s), None)
        bar.append(*(_LOOKS[use_there][:2] if use_there else (".", "dim")))
    for use in dict.fromkeys(row.use for row in rows):
        key.append(*_LOOKS[use][:2]).append(f" {use}   ")
    title, verdict = Text(heading(assessment), "bold"), _verdict(assessment)
    return Group(title, table, "", bar, key.append(". free"), "", verdict, *map(Text, _pace(assessment)))


def _pace(assessment: Assessment) -> Iterator[str]:
    """The load holds only if the office is set as the plan assumes."""
    beat_s = assessment.heartbeat_s
    if assessment.trains and assessment.plan.bases and beat_s != USUAL_HEARTBEAT_S:
        yield f"That is with heartbeat_s = {beat_s:g} and timeout_s = {timeout_s(beat_s)} under [office]."
        yield f"An office left at its defaults would need {assessment.demand_at_office_defaults:.0%}."


def _verdict(assessment: Assessment) -> Text:
    load = f"Load {assessment.demand:.1%}."
    if assessment.problem:
        return Text(f"{load} It does not fit. {assessment.problem}", "red")
    if assessment.demand > BUSY_LOAD:
        return Text(
            f"{load} It fits, but is above {BUSY_LOAD:.0%}, which leaves little for retries.", "yellow"
        )
    return Text(f"{load} It fits.", "green")


def plot(assessment: Assessment, path: Path) -> None:
    figure = new_figure()
    figure.set_size_inches(9, 2.8)
    axes, rows = figure.subplots(), list(assessment.rows())
    for place, (use, (_, _, colour)) in enumerate(_LOOKS.items()):
        spans = [(row.start_s, row.length_s) for row in rows if row.use == use]
        axes.broken_barh(spans, (place - 0.35, 0.7), facecolor=colour, edgecolor="white", linewidth=0.6)
    axes.set_yticks(range(len(_LOOKS)), ["Wayside beacons", "Bases' grants", "Granted slots", "Contention"])
    axes.set(xlim=(0, assessment.plan.period_s), ylim=(len(_LOOKS) - 0.5, -0.5))
    axes.set_xlabel("Seconds into the superframe")
    verdict = "does not fit" if assessment.problem else f"load {assessment.demand:.0%}"
    if assessment.trains:
        verdict += f" with a heartbeat every {assessment.heartbeat_s:g} s"
    axes.set_title(f"{heading(assessment)}; {verdict}", loc="left", fontsize=11, parse_math=False)
    save(figure, path)
