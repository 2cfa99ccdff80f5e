"""A recording as a spreadsheet, a row a second, in railroad units."""

import csv
import math
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from io import StringIO
from pathlib import Path

from loco_client._decision import Decision
from loco_client._drawing import in_units
from loco_client.recorder._format import Cycle
from loco_client.recorder._replay import OnCycle
from railway._files import ends_in, require_replaceable, write_atomically
from railway._io import NOTCHES
from railway._units import FOOT, MPH, PSI


@contextmanager
def csv_rows(path: Path) -> Iterator[OnCycle]:
    """The file is written once the whole recording has been read."""
    require_replaceable(path, "a .csv file", ends_in(".csv"))
    text = StringIO()
    writer = csv.writer(text, lineterminator="\n")

    def add(t_s: float, cycle: Cycle, decision: Decision) -> None:
        row = _row(t_s, cycle, decision)
        if not text.tell():
            writer.writerow(row)
        writer.writerow(map(_as_text, row.values()))

    yield add
    write_atomically(path, text.getvalue())


def _as_text(value: object) -> object:
    """A spreadsheet would run a name that starts like a formula."""
    return (
        f"'{value}" if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")) else value
    )


def _row(t_s: float, cycle: Cycle, decision: Decision) -> dict[str, object]:
    now, cab, head = cycle.inputs.now, cycle.inputs.cab, decision.head
    target = next((t for t in decision.targets if t.speed_mps < decision.limit_mps), None)
    trusted = math.isfinite(now.error_s)
    return {
        "t_s": t_s,
        "utc": datetime.fromtimestamp(now.utc_s, UTC).isoformat(timespec="seconds") if trusted else None,
        "state": decision.state.value,
        "crew": decision.crew,
        "track": head and head.track,
        "mp": head and round(head.mp, 4),
        "uncertainty_ft": in_units(decision.uncertainty_m, FOOT),
        "speed_mph": in_units(decision.speed_mps, MPH, 1),
        "limit_mph": in_units(decision.limit_mps, MPH, 1),
        "limit": decision.limit_reason,
        "throttle_notch": cab and in_units(cab.throttle, 1 / NOTCHES, 1),
        "dynamic_notch": cab and in_units(cab.dynamic_brake, 1 / NOTCHES, 1),
        "reverser": cab and cab.reverser.value,
        "pipe_psi": cab and in_units(cab.pipe_pa, PSI, 1),
        "cut_out": cab and int(cab.cut_out),
        "cab_signal": cab and cab.cab_signal,
        "target_ft": target and in_units(target.distance_m, FOOT),
        "target_mph": target and in_units(target.speed_mps, MPH, 1),
        "target": target and target.reason,
        "stopping_ft": in_units(decision.stop_m, FOOT),
        "seconds_to_penalty": in_units(decision.seconds_to_penalty, 1, 1),
        "warning": decision.warning,
        "penalty": decision.penalty,
        "emergency": int(decision.emergency),
        "horn": int(decision.horn),
        "prompt": decision.prompt and decision.prompt.text,
        "keys_pressed": "; ".join(key.label for key in decision.pressed),
        "directives": "; ".join(decision.directives),
        "notices": "; ".join((*decision.notices, *decision.exceptions)),
    }
